"""Which notes warn, in what order, and what each report shows of them."""

import re

import numpy as np
import pytest
from helpers import FIXTURES, codes, linear, quiet, warns

from smoothic import (
    Control,
    ConvergenceWarning,
    GuardWarning,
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
    assert "guard" in codes(smoothic("y ~ a + b", frame))
    assert "guard" in codes(smoothic("y ~ a + b", frame, "auto"))
    with warns("guard-overruled") as caught:
        smoothic("y ~ a + b | 1 | c", frame)
    assert [(w.category, w.filename) for w in caught] == [(GuardWarning, __file__)]
    with warns("guard-overruled"):
        smoothic("y ~ a + b", frame, "skew-t")


def test_a_term_refused_without_a_search_warns(data):
    data.loc[0, "g"] = "lone"
    with warns("guard-overruled", "'g'"):
        fit = smoothic("y ~ x + g", data, "normal", search="none")
    assert fit.selected["scale"] == ["x"]


def test_the_most_serious_doubt_comes_first_and_each_has_a_line():
    frame = sample(40).assign(g=["north", "North", "south", "south"] * 10)
    with pytest.warns(GuardWarning) as caught:
        fit = smoothic("y ~ a + b + g | 1 | c", frame)
    first, second = str(caught[0].message).split("\n")
    assert first.endswith("[doubtful-labels]") and second.endswith("[guard-overruled]")
    assert f"Warnings: - {first} - {second}" in flat(fit.summary())
    with pytest.warns(ConvergenceWarning, match=r"^.*\[not-converged\]\n"):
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


def test_a_clustered_criterion_is_explained(data):
    options = {"family": "auto", "cluster": np.arange(400) // 10}
    assert "differs from the BIC" in flat(quiet("y ~ x", data, **options).summary())
    assert "differs" not in flat(quiet("y ~ x", data, "auto").summary())
