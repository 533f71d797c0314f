import itertools
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from pytest import approx

from smoothic import InputError, SmoothicError, smoothic

PANELS = {
    "plot_paths": 2,
    "plot_effects": 10,
    "plot_diagnostics": 5,
    "plot_delta_bic": 1,
}


@pytest.mark.parametrize(("method", "count"), PANELS.items())
def test_own_or_given_axes(boston_fit, method, count, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_: pytest.fail("show was called"))
    plot = getattr(boston_fit, method)
    figure = plot()
    assert isinstance(figure, Figure) and len(figure.axes) == count
    figure, axes = plt.subplots(count)
    assert plot(axes=axes) is figure and all(ax.has_data() for ax in figure.axes)
    with pytest.raises(InputError, match=f"needs {count} matplotlib axes"):
        plot(axes=[])


def test_paths_label_the_selected_and_grey_the_rest(boston_fit):
    for ax, (component, terms) in zip(
        boston_fit.plot_paths().axes, boston_fit.selected.items(), strict=True
    ):
        assert {text.get_text() for text in ax.texts} == set(terms), component
        grey = [line for line in ax.lines if to_hex(line.get_color()) == "#b5b5b5"]
        assert len(grey) == 12 - len(terms)


def test_effects_are_the_predictive_densities_of_the_users_variables(data):
    fit = smoothic("y ~ x + log(p) + g | z", data)
    by_p, by_g = fit.plot_effects(
        ["log(p)", "g"], quantiles=(0.1, 0.9), at={"z": 1.0}
    ).axes
    typical = {
        "x": data.x.median(),
        "p": data.p.median(),
        "g": data.g.mode()[0],
        "z": 1.0,
    }
    for ax, name, values in (
        (by_p, "p", data.p.quantile([0.1, 0.9])),
        (by_g, "g", "abc"),
    ):
        assert ax.get_legend().get_title().get_text() == name
        for line, value in zip(ax.lines, values, strict=True):
            x, density = line.get_data()
            assert density == approx(
                fit.get_distribution(typical | {name: value}).pdf(x)
            )


def test_effects_of_coded_and_rare_binary_variables(data):
    data = data.assign(k=data.g.map({"a": 1, "b": 2, "c": 7}), rare=data.w > 1)
    fit = smoothic("y ~ factor(k) + rare", data, search="none")
    assert [len(ax.lines) for ax in fit.plot_effects().axes] == [3, 2]


def test_diagnostic_bands_hold_most_points_of_a_right_model(data):
    qq = smoothic("y ~ x + log(p) + g | z", data).plot_diagnostics().axes[1]
    band = qq.collections[0].get_paths()[0]
    assert band.contains_points(qq.lines[1].get_xydata()[1:-1]).mean() > 0.9


def test_diagnostics_of_many_weighted_rows(data):
    fit = quiet("y ~ x", pd.concat([data] * 20), model="spr", weights=np.full(8000, 3))
    assert all(
        len(line.get_xdata()) <= 5000
        for ax in fit.plot_diagnostics().axes
        for line in ax.lines
    )


def test_delta_bic_bars(diabetes_fit):
    (ax,) = diabetes_fit.plot_delta_bic().axes
    expected = diabetes_fit.delta_bic().stack(future_stack=True).dropna().unique()
    assert sorted(bar.get_width() for bar in ax.patches) == approx(sorted(expected))


@pytest.mark.slow
def test_forty_long_awkward_names_stay_apart_and_inside():
    rng = np.random.default_rng(0)
    names = [
        f"_a $\\bad{{$ and very long name of a measurement {at}" for at in range(40)
    ]
    frame = pd.DataFrame(rng.normal(size=(2000, 40)), columns=names)
    fit = smoothic(
        "y ~ .",
        frame.assign(y=frame.sum(axis=1) + rng.normal(size=2000)),
        progress=False,
    )
    paths, bars = fit.plot_paths(), fit.plot_delta_bic()
    for figure, labels in (
        (paths, paths.axes[0].texts),
        (bars, bars.axes[0].get_yticklabels()),
    ):
        figure.canvas.draw()
        boxes = [Text.get_window_extent(label) for label in labels]
        assert len({label.get_text() for label in labels}) == 40
        assert not any(
            a.padded(-1).overlaps(b.padded(-1))
            for a, b in itertools.combinations(boxes, 2)
        )
        assert all(
            figure.bbox.contains(*corner) for box in boxes for corner in box.corners()
        )
    fit.plot_effects(names[:2]).canvas.draw()


def test_nothing_to_plot_or_an_unknown_name(data):
    empty = smoothic("y ~ 1", data)
    for plot in (empty.plot_paths, empty.plot_effects, empty.plot_delta_bic):
        with pytest.raises(SmoothicError, match=r"no (paths|effect|delta)"):
            plot()
    fit = smoothic("y ~ x + z", data)
    for options in ({"terms": ["xx"]}, {"at": {"xx": 1}}):
        with pytest.raises(InputError, match="Did you mean 'x'"):
            fit.plot_effects(**options)


def test_centile_curves_are_the_predicted_quantiles(data):
    fit = quiet("log(y) ~ s(p) + g + x | z", data.assign(y=np.exp(data.y / 4)))
    figure = fit.plot_centiles(
        "p", [0.9, 0.5], by="g", at={"x": 1, "z": 0}, back_transform=True
    )
    assert [ax.get_title() for ax in figure.axes] == ["g = a", "g = b", "g = c"]
    points, _, upper = figure.axes[1].lines
    rows = pd.DataFrame({"p": upper.get_xdata(), "g": "b", "x": 1, "z": 0})
    assert upper.get_ydata() == approx(
        fit.predict_quantiles(rows, back_transform=True, quantiles=0.9)[0.9].to_numpy()
    )
    assert points.get_xdata() == approx(data.p[data.g == "b"].to_numpy())
    for options, message in (
        ({"x": "g"}, "continuous"),
        ({"x": "p", "by": "z"}, "limit for by"),
        ({"x": "pp"}, "Did you mean"),
    ):
        with pytest.raises(InputError, match=message):
            fit.plot_centiles(**options)


def test_legends_stay_off_the_curves_and_numbers_are_plain(data):
    figure = quiet("y ~ big + g", data.assign(big=11_520 + 900 * data.x)).plot_effects()
    figure.canvas.draw()
    for ax in figure.axes:
        assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1
    assert re.fullmatch(
        r"10,\d{3} \(25%\)", figure.axes[0].get_legend().texts[0].get_text()
    )


def test_a_constant_location_or_scale_draws_no_stripe(data):
    for ax in quiet("y ~ 1", data).plot_diagnostics().axes[3:]:
        assert np.ptp(ax.lines[0].get_xdata()) > 1
