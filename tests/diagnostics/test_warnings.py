"""Which notes warn, in what order, and what each report shows of them."""

import re

import numpy as np
import pytest
from helpers import FIXTURES, linear, quiet
from pytest import approx

from smoothic import (
    Control,
    ConvergenceWarning,
    GuardWarning,
    SmoothicWarning,
    compare,
    load,
    smoothic,
)

CODE = re.compile(r"back\\?_transform|Control|cov\\?_type|kappa=|\w\(\)|To overrule")


def sample(n, noise="normal"):
    rng, frame, mean = linear(n, 1)
    return frame.assign(y=20 + mean + getattr(rng, noise)(size=n))


def flat(summary):
    return " ".join(str(summary).split())


def test_a_held_shape_warns_only_if_the_call_asked_for_more():
    frame = sample(40)
    assert "Kappa was held" in smoothic("y ~ a + b", frame).notes[0]
    assert "was held" in smoothic("y ~ a + b", frame, "auto").notes[0]
    with pytest.warns(GuardWarning, match="the shape has no terms") as caught:
        smoothic("y ~ a + b | 1 | c", frame)
    assert len(caught) == 1 and caught[0].filename == __file__
    with pytest.warns(GuardWarning, match="the fit is symmetric"):
        smoothic("y ~ a + b", frame, "skew-t")


def test_a_shape_held_against_strong_evidence_warns_with_the_gain():
    frame = sample(2000, "uniform")
    with pytest.warns(GuardWarning, match="Kappa was held at 16") as caught:
        fit = smoothic("y ~ a + b | 1", frame)
    gain = float(re.search(r"gain of (\d+)", str(caught[0].message))[1])
    at_the_edge = quiet("y ~ a + b | 1", frame, kappa=40)
    assert gain == approx(fit.bic - at_the_edge.bic - np.log(2000), abs=0.6)


def test_a_term_refused_against_strong_evidence_warns_with_the_gain():
    rng, frame, _ = linear(18, 0)
    frame["y"] = np.exp(2 * frame.c) * rng.normal(size=18)
    with pytest.warns(GuardWarning, match="each scale term needs") as caught:
        fit = smoothic("y ~ 1 | c", frame, "normal")
    gain = float(re.search(r"gain of (\d+)", str(caught[0].message))[1])
    free = quiet("y ~ 1 | c", frame, "normal", control=Control(guard=False))
    assert gain == approx(fit.bic - free.bic, abs=0.6)


def test_the_most_serious_doubt_comes_first_and_each_has_a_line():
    frame = sample(40).assign(g=["north", "North", "south", "south"] * 10)
    with pytest.warns(GuardWarning) as caught:
        fit = smoothic("y ~ a + b + g | 1 | c", frame)
    first, second = str(caught[0].message).split("\n")
    assert first.startswith("Levels of 'g'") and second.startswith("Kappa was held")
    assert f"Warnings: - {first} - {second}" in flat(fit.summary())
    with pytest.warns(ConvergenceWarning, match="^The fit did not.*\n(.*\n)*Levels"):
        smoothic("y ~ a + b + g", frame, control=Control(max_iterations=1))


def test_exports_keep_the_facts_and_no_advice_on_code():
    fit = smoothic("log(y) ~ a + b", sample(40))
    resampled = fit.bootstrap(30, seed=0).summary()
    for report in (fit.summary(), resampled, compare({"one": fit})):
        assert "To overrule" in flat(report) and "To overrule" in report.as_html()
        assert "Warnings" not in str(report)
        for export in (report.as_latex(), report.as_markdown()):
            assert "Kappa was held" in export and not CODE.search(export)


def test_an_old_file_is_reported_by_its_fields():
    fit = load(FIXTURES / "version-1-held.smoothic")
    export = fit.summary().as_markdown()
    assert "Wald intervals" in export and not CODE.search(export)
    compared = flat(compare({"old": fit}))
    assert "old: Kappa was held" in compared and "Wald" not in compared
    assert "Wald" not in str(fit.bootstrap(10, seed=0).summary())


def test_a_column_named_lifeguard_is_not_the_guard(data):
    fit = smoothic("y ~ x + lifeguard | z", data.assign(lifeguard=1.0))
    assert "lifeguard" in fit.notes[-1]
    assert "lifeguard" not in str(compare({"one": fit}))


def test_at_a_floor_the_location_is_doubted_and_no_skewed_family_is_advised():
    frame = sample(1000).assign(y=lambda f: (f.y - 1.7 * f.a + f.b).clip(20.5))
    with pytest.warns(SmoothicWarning, match="the location's too") as caught:
        smoothic("y ~ a | 1", frame, "normal")
    assert "skewed" in str(caught[0].message) and "auto" not in str(caught[0].message)


def test_a_clustered_criterion_is_explained(data):
    options = {"family": "auto", "cluster": np.arange(400) // 10}
    assert "differs from the BIC" in flat(quiet("y ~ x", data, **options).summary())
    assert "differs" not in flat(quiet("y ~ x", data, "auto").summary())
