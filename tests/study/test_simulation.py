import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from smoothic import InputError, sgnd, smoothic
from smoothic.study import run_simulation, simulate
from smoothic.study.__main__ import _main


def test_the_generator_follows_the_papers_design():
    data = simulate(100_000, 4 / 3, noise_columns=1, seed=0)
    x = data.drop(columns="y")
    assert x.std().tolist() == approx([1] * 13)
    assert stats.skew(x[["x1", "x11"]]) == approx([2, 2], abs=0.1)
    assert (x[["x3", "x10"]] > 0).mean().tolist() == approx([0.75, 0.75], abs=0.01)
    expected = np.eye(13)
    correlated = np.ix_([1, 5, 8, 11], [1, 5, 8, 11])
    expected[correlated] = 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
    assert x.corr().to_numpy() == approx(expected, abs=0.015)
    location = x.eval("x1 + x2 / 2 + x3 / 2 + x4 + x5 / 2 + x6")
    scale = np.exp(x.eval("x1 / 2 + x2 + x3 / 2 + x4 + x7 / 2 + x8") / 2)
    assert (
        stats.kstest((data.y - location) / scale, sgnd(4 / 3, 0.15).cdf).pvalue > 0.01
    )
    assert simulate(20, seed=1).equals(simulate(20, seed=1))


@pytest.mark.slow
def test_a_small_run_is_near_the_published_figures():
    result = run_simulation(500, 2, 120, seed=0, progress=False)
    assert (result.replicates, result.failed, result.held) == (120, 0, 0)
    # The paper has C 5.90 and 5.89, PT 0.90; these limits are three standard errors.
    assert result.selection.C.tolist() == approx([5.9, 5.9], abs=0.09)
    assert result.selection.PT.tolist() == approx([0.9, 0.9], abs=0.085)
    table = result.inference
    assert len(table) == 15 and table.CP.mean() == approx(0.93, abs=0.03)
    published = [0.05, 0.03, 0.03, 0.02, 0.02, 0.02, 0.03]
    assert table.SE["location"].tolist() == approx(published, abs=0.011)
    assert (table.SEE / table.SE).mean() == approx(0.95, abs=0.08)


@pytest.mark.slow
def test_the_metrics_equal_a_count_by_hand():
    result = run_simulation(300, 1.5, 12, constant_scale=True, seed=4, n_jobs=2)
    frames = [
        simulate(300, 1.5, constant_scale=True, seed=np.random.default_rng(seed))
        for seed in np.random.SeedSequence(4).spawn(12)
    ]
    fits = [smoothic("y ~ .", frame, model="spr") for frame in frames]
    true_terms = [f"x{at}" for at in range(1, 7)]
    errors = [
        fit.predict() - frame[true_terms] @ [1, 0.5, 0.5, 1, 0.5, 1]
        for fit, frame in zip(fits, frames, strict=True)
    ]
    selection = result.selection.loc["location"]
    assert (
        np.mean([fit.selected["location"] == true_terms for fit in fits])
        == selection.PT
    )
    assert approx(np.mean(np.square(errors))) == selection.MSE
    x1 = pd.DataFrame([fit.tidy().iloc[1] for fit in fits])
    covered = (x1.conf_low < 1) & (x1.conf_high > 1)
    expected = [
        1,
        x1.estimate.mean(),
        x1.estimate.std(),
        x1.std_error.mean(),
        covered.mean(),
    ]
    assert result.inference.loc["location", "x1"].tolist() == approx(expected)


@pytest.mark.slow
def test_the_command_with_the_supplements_options(tmp_path, capsys):
    options = (
        "--kappa 1 --n 500 --replicates 3 --tau 0.05 --bootstrap 10 --jobs 1 --output"
    )
    _main([*options.split(), str(tmp_path / "run")])
    assert "SEE" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "run-inference.csv").SEE.between(0.01, 1).all()
    assert pd.read_csv(tmp_path / "run-selection.csv").failed.tolist() == [0, 0]


def test_bad_arguments():
    with pytest.raises(InputError, match="kappa must be"):
        run_simulation(500, 0.15)
