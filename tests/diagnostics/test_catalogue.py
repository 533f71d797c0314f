"""Every message has a code in the catalogue, and takes the one route."""

import ast
import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from helpers import codes, linear, warns

import smoothic as package
from smoothic import DiagnosticWarning, SmoothicWarning, smoothic
from smoothic._core.catalogue import CATALOGUE

SOURCES = sorted(Path(package.__file__).parent.rglob("*.py"))
# A code is promised to users, so it may join this list but never leave it.
STABLE = """
not-converged search-incomplete refit-failed guard-overruled no-finite-estimate
undefined-answer rough-probabilities resamples-disagree computed-response rows-dropped
doubtful-labels formula-meaning fractional-weights not-carried-over split-clusters
transformed-scores extrapolation unstable-average local-slope negative-limit
narrow-intervals mean skewness ties outlier influence scale-range sharp-peak
sample-size oversmoothing refused-term left-out as-read guard search wald-errors
within-cluster bootstrap
"""


@pytest.fixture
def skewed():
    rng, frame, mean = linear(500, 0)
    return frame.assign(y=mean + rng.exponential(size=500))


def test_the_source_uses_just_the_codes_of_the_catalogue():
    used = {
        constant.value
        for path in SOURCES
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and call.args
        if getattr(call.func, "id", "") in ("note", "warn", "Check")
        for branch in ("body", "orelse")
        if isinstance(
            constant := getattr(call.args[0], branch, call.args[0]), ast.Constant
        )
    }
    assert used == set(CATALOGUE) == set(STABLE.split())


def test_only_one_module_issues_warnings():
    texts = {path.name: path.read_text(encoding="utf-8") for path in SOURCES}
    assert [name for name in texts if "warnings.warn(" in texts[name]] == ["notes.py"]


def test_the_page_is_made_from_the_catalogue():
    script = runpy.run_path(
        Path(__file__).parents[2] / "docs" / "make_messages_page.py"
    )
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


def test_a_message_on_the_formula_joins_the_others(skewed):
    with warns("formula-meaning") as caught, warns("skewness"):
        fit = smoothic("y ~ a^2 + b", skewed)
    assert {"formula-meaning", "skewness"} <= codes(fit)
    assert [w.category for w in caught] == [SmoothicWarning]
    assert all(re.search(r" \[[a-z-]+\]$", note) for note in fit.notes)


@pytest.mark.slow
def test_a_flagged_check_is_ignored_unless_a_filter_asks_for_it():
    program = """
import warnings, numpy as np
warnings.simplefilter("{}", UserWarning) if {} else None
from smoothic import smoothic
y = np.random.default_rng(0).exponential(size=500)
assert smoothic("y ~ 1", dict(y=y)).checks().flagged.any()
"""

    def errors(*filter_):
        command = [sys.executable, "-c", program.format(*filter_)]
        return subprocess.run(command, capture_output=True, text=True).stderr

    assert errors("ignore", False) == ""
    assert "DiagnosticWarning" in errors("error", True)


def test_the_filter_for_every_doubt_includes_the_checks(skewed):
    strict = warnings.catch_warnings(action="error", category=SmoothicWarning)
    with strict, pytest.raises(DiagnosticWarning, match=r"\[skewness\]"):
        smoothic("y ~ a + b", skewed)
