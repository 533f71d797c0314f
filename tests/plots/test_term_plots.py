import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from pytest import approx

from smoothic import Control, InputError, load


def fitted(formula, data, **options):
    return quiet(formula, data, family="normal", search="none", **options)


def drawn(ax, kind):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == kind]


def test_the_scale_is_a_ratio_of_spreads_and_the_response_is_named(data):
    data = data.assign(y=np.exp(data.y / 4))
    fit = fitted("log(y) ~ x | z", data)
    location, scale = fit.plot_terms().axes
    assert (location.get_title(), scale.get_title()) == ("Location: x", "Scale: z")
    assert location.get_ylabel() == "Effect on log(y)"
    assert (scale.get_ylabel(), scale.get_yscale()) == ("Ratio of spreads", "log")
    z, ratio = drawn(scale, "estimate")[0].T
    sd = fit.predict(pd.DataFrame({"z": [*z, data.z.mean()], "x": 0}), "sd").to_numpy()
    assert ratio == approx(sd[:-1] / sd[-1])
    assert drawn(scale, "rug")[0][:, 0] == approx(data.z.to_numpy())
    assert len(drawn(location, "partial")[0]) == 400 and not drawn(scale, "partial")
    band = scale.collections[0].get_paths()[0].vertices[:, 1]
    assert band.min() < ratio.min() and band.max() > ratio.max()


@pytest.fixture(scope="module")
def places():
    rng = np.random.default_rng(0)
    codes = rng.integers(28, size=1200)
    names = np.array([f"The $\\bad{{$ place {at} with a long name" for at in range(28)])
    effect = rng.normal(size=28)
    rows = pd.DataFrame({"place": names[codes], "x": rng.normal(size=1200)})
    return rows.assign(y=effect[codes] + rows.x + rng.normal(size=1200))


def test_many_levels_are_sorted_and_each_keeps_its_own_name(places):
    (ax,) = fitted("y ~ place | 1", places).plot_terms().axes
    estimate, position = drawn(ax, "estimate")[0][::3].T  # one end of each bar
    means = (places.groupby("place").y.mean() - places.y.mean()).sort_values()[::-1]
    assert estimate[np.argsort(position)] == approx(means.to_numpy(), abs=1e-5)
    sizes = places.place.value_counts()[means.index].to_numpy()
    variance = places.y.sub(places.groupby("place").y.transform("mean")).pow(2).mean()
    widths = [np.ptp(box.vertices[:, 0]) for box in ax.collections[0].get_paths()]
    assert np.array(widths)[np.argsort(position)] == approx(
        2 * 1.959964 * np.sqrt(variance * (1 / sizes - 1 / 1200)), rel=1e-4
    )
    labels = [label.get_text().replace(r"\$", "$") for label in ax.get_yticklabels()]
    assert labels == means.index.tolist()
    partial, row = drawn(ax, "partial")[0].T
    assert partial == approx((places.y - places.y.mean()).to_numpy(), abs=1e-5)
    assert (np.array(labels)[row.round().astype(int)] == places.place).all()


def test_many_curves_are_shared_among_panels_with_the_same_limits(places):
    axes = fitted("y ~ x * place | 1", places).plot_terms().axes
    assert [len(drawn(ax, "estimate")) for ax in axes] == [6, 6, 6, 5, 5]
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in axes}) == 1
    assert axes[0].get_title() == "Location: x * place"


@pytest.mark.slow
def test_thirty_terms_with_long_names_stay_apart_and_inside(places):
    rng = np.random.default_rng(0)
    names = [f"_a $\\bad{{$ and very long name of measurement {at}" for at in range(28)]
    rows = pd.DataFrame(rng.normal(size=(1200, 28)) * np.logspace(-6, 9, 28))
    rows = rows.set_axis(names, axis=1).join(places.assign(flag=places.x > 0))
    figure = fitted(f"y ~ . + x:flag | `{names[0]}`", rows).plot_terms()
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    boxes += [text.get_window_extent() for text in figure.texts]
    assert len(boxes) == 32
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*end) for box in boxes for end in box.corners())
    (tall,) = (ax for ax in figure.axes if len(ax.get_yticks()) == 28)
    names = [label.get_window_extent() for label in tall.get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(names))


def test_held_values_and_further_variables_are_named(data):
    data = data.assign(flag=data.w > 1, h=np.where(data.z > 1, "u", "v"))
    axes = fitted("y ~ x * g * flag + x * h | 1", data).plot_terms("g").axes
    assert [ax.texts[0].get_text() for ax in axes] == [
        f"at flag = {flag}, h = v\nby g" for flag in (False, True)
    ]
    assert [text.get_text() for text in axes[0].get_legend().texts] == list("abc")


def test_a_far_row_is_marked_on_the_edge_and_many_rows_are_thinned(data):
    data.loc[0, "y"] = 500.0
    fit = quiet("y ~ x | 1", data, family="t", search="none")
    (ax,) = fit.plot_terms().axes
    (mark,) = (line for line in ax.lines if line.get_marker() == "^")
    assert ax.get_ylim()[1] < 20 and data.x[0] in mark.get_xdata()
    figure = fitted("y ~ x | 1", pd.concat([data[1:]] * 20)).plot_terms()
    assert len(drawn(figure.axes[0], "partial")[0]) == 5000
    assert "5,000 of the 7,980 rows" in figure.texts[0].get_text().replace("\n", " ")


def test_given_axes_and_a_loaded_fit(data, tmp_path):
    fit = fitted("y ~ s(p) + g | z", data)
    fit.save(tmp_path / "fit.smoothic")
    figure, axes = plt.subplots(3)
    assert load(tmp_path / "fit.smoothic").plot_terms(axes=axes) is figure
    for given, own in zip(axes, fit.plot_terms().axes, strict=True):
        assert np.array_equal(*(drawn(ax, "estimate") for ax in (given, own)), True)
    with pytest.raises(InputError, match="needs 3 matplotlib axes"):
        fit.plot_terms(axes=axes[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "origin", "unit"),
    [("x", 2000, 1), ("x", 1e5, 0.1), ("x", 0, 1e5), ("log(x)", 3, 1)],
)
def test_tick_labels_are_exact_and_apart(data, term, origin, unit):
    x = np.exp(3 * data.x) if term == "log(x)" else origin + unit * data.x
    rows = data.assign(x=x, y=unit * data.y)
    figure = fitted(f"y ~ {term} + p | z", rows).plot_terms()
    figure.draw_without_rendering()
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = axis.get_view_interval()
        ticks = [t for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
        assert len(ticks) >= 2
        for tick in ticks:
            text = tick.label1.get_text().replace("\N{MINUS SIGN}", "-")
            number = text.replace(",", "").lstrip("\N{MULTIPLICATION SIGN}")
            assert float(number) == approx(tick.get_loc(), rel=1e-9)
        boxes = [tick.label1.get_window_extent() for tick in ticks]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_a_fit_that_did_not_converge_says_so(data):
    fit = fitted("y ~ x | z", data, control=Control(max_iterations=1))
    assert "did not converge" in fit.plot_terms().texts[0].get_text()


@pytest.mark.parametrize("name", ["y", "weekly_wage_in_dollars_of_the_year_1992"])
def test_a_chosen_power_is_shown(data, name):
    noise = np.random.default_rng(0).normal(size=len(data))
    data = data.assign(**{name: np.exp(data.x + noise)})
    (ax,) = fitted(f"boxcox({name}) ~ x | 1", data).plot_terms().axes
    assert ax.get_ylabel().endswith(", power=0)")


def test_levels_in_capitals_stay_apart(data):
    names = ["IF", "VVS1", "VVS2", "VS1", "VS2", "SI1", "SI2", "I1"]
    data = data.assign(g=pd.Categorical(np.resize(names, len(data)), names))
    figure = fitted("y ~ g + x + z | 1", data).plot_terms()
    (axis,) = [
        axis
        for ax in figure.axes
        for axis in (ax.xaxis, ax.yaxis)
        if "VVS1" in [label.get_text() for label in axis.get_ticklabels()]
    ]
    boxes = [label.get_window_extent().padded(2) for label in axis.get_ticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
