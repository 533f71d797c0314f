"""The guard, the notes and the diagnostics treat weights as repeated rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from pytest import approx


def both_ways(formula, frame, *args, **options):
    repeated = frame.loc[frame.index.repeat(frame.w)]
    return (
        quiet(formula, frame, *args, weights="w", **options),
        quiet(formula, repeated, *args, **options),
    )


def tails_by_group(seed, common, rare, draw):
    """Many rows of little weight, whose errors are ``draw``, beside few of much."""
    rng = np.random.default_rng(seed)
    y = np.append(rng.standard_t(4, common), draw(rng, rare))
    g = np.repeat([0.0, 1.0], [common, rare])
    return pd.DataFrame({"y": y, "g": g, "w": np.where(g, 1, 15)})


def light_tails(rng, n):
    return rng.uniform(-2, 2, n)


def test_the_guard_weighs_the_rows_whose_shape_is_out_of_range():
    weighted, repeated = both_ways(
        "y ~ 1 | g | g", tails_by_group(0, 200, 200, light_tails)
    )
    assert weighted.selected == repeated.selected
    assert weighted.selected["shape"] == ["g"]


def test_the_share_at_the_end_of_a_shapes_range_is_weighted():
    frame = tails_by_group(0, 200, 200, light_tails)
    weighted, repeated = both_ways("y ~ 1 | g | g", frame, "t", keep={"shape": ["g"]})
    assert weighted.notes == repeated.notes
    assert any("In 6.2% of the rows" in note for note in weighted.notes)


def test_an_outlier_is_far_from_most_of_the_weight():
    rng = np.random.default_rng(0)
    y = np.append(rng.normal(size=30), 1e7 * rng.uniform(1, 2, 30))
    frame = pd.DataFrame({"y": y, "w": np.repeat([10, 1], 30)})
    weighted, repeated = both_ways("y ~ 1", frame, "normal")
    assert weighted.notes == repeated.notes
    assert any("gross outlier" in note for note in weighted.notes)


def test_a_rounded_peak_suits_the_weighted_median_of_kappa():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": rng.normal(size=200), "z": rng.normal(size=200)})
    frame["y"] = frame.x + rng.laplace(size=200)
    frame["w"] = np.where(frame.z > 0.5, 6, 1)
    weighted, repeated = both_ways("y ~ x | 1 | z", frame, tau=0, search="none")
    assert weighted.params.to_numpy() == approx(repeated.params.to_numpy(), rel=1e-7)


@pytest.mark.parametrize("panel", [3, 4])
def test_the_local_means_of_the_diagnostics_are_weighted(data, panel):
    frame = data[:50].assign(w=np.where(data.x[:50] > 0, 7, 2))
    lines = [
        fit.plot_diagnostics().axes[panel].containers[0].lines[0].get_xydata()
        for fit in both_ways("y ~ x | z", frame, "normal", search="none")
    ]
    assert len(lines[1]) > 2
    assert lines[0] == approx(lines[1], abs=1e-6)
