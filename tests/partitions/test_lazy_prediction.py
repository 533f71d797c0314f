import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from frames import plain_frame, quarters
from helpers import ols, quiet
from pandas.testing import assert_frame_equal, assert_series_equal
from pytest import approx

from smoothic import InputError

FRAME = plain_frame(2000).assign(**{f"noise{at}": at / 2 for at in range(9)})


@pytest.fixture(scope="module")
def fit():
    return quiet("log(y) ~ x | z", FRAME, "t", search="none")


def test_each_partition_draws_its_own_censored_residuals():
    fit = ols("censored(y, left=median(y)) ~ 1", FRAME)
    rows = dd.from_pandas(FRAME.assign(y=FRAME.y.min()), npartitions=4)
    for seed in (0, np.random.default_rng(0)):
        lazy = fit.residuals("quantile", rows, seed=seed)
        scores = lazy.compute()
        correlations = np.corrcoef(scores.to_numpy().reshape(4, -1))
        assert np.abs(correlations - np.eye(4)).max() < 0.15
        assert_series_equal(lazy.compute(), scores)


@pytest.mark.slow
@pytest.mark.parametrize("divisions", [False, True])
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x + z"])
@pytest.mark.parametrize("columns", [["x", "z", "y"], list(FRAME)])
def test_residuals_of_parquet_rows(tmp_path, divisions, formula, columns):
    dd.from_pandas(FRAME[columns], npartitions=4).to_parquet(tmp_path)
    rows = dd.read_parquet(tmp_path, calculate_divisions=divisions)
    fit = ols(formula, FRAME)
    assert fit.predict(rows).divisions == rows.divisions
    for some, wanted in ((rows, FRAME.index), (rows[rows.z > 0], FRAME.z > 0)):
        residuals = (some.y - fit.predict(some)).compute()
        assert_series_equal(residuals, fit.resid[wanted], check_names=False)


@pytest.mark.parametrize("partitions", [1, 3])
def test_lazy_answers_equal_those_in_memory(fit, partitions):
    frame = FRAME[:60]
    rows = dd.from_pandas(frame, npartitions=partitions)
    assert fit.predict(rows).divisions == rows.divisions
    for which in ("mean", "sd", "median"):
        lazy, eager = (
            fit.predict(each, which, back_transform=True) for each in (rows, frame)
        )
        assert_series_equal(lazy.compute(), eager, rtol=1e-12)
    for kind in ("prediction", "confidence"):
        lazy, eager = (fit.predict_interval(each, kind=kind) for each in (rows, frame))
        assert_frame_equal(lazy.compute(), eager, rtol=1e-12)


@pytest.mark.parametrize(("which", "needed"), [("mean", {"x"}), ("sd", {"x", "z"})])
def test_only_the_needed_columns_are_read(fit, which, needed):
    asked = set()

    def read(at, columns=None):
        asked.update(FRAME if columns is None else columns)
        return quarters(FRAME)[at][list(FRAME if columns is None else columns)]

    rows = dd.from_map(read, range(4), meta=FRAME[:0])
    assert_series_equal(fit.predict(rows, which).compute(), fit.predict(FRAME, which))
    assert asked == needed


def test_a_missing_column_is_refused_at_once(fit):
    with pytest.raises(InputError, match="no column 'x'"):
        fit.predict(dd.from_pandas(FRAME[["z"]], npartitions=2))


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
def test_later_changes_to_the_arguments_change_nothing(fit, container):
    levels, rows = container([0.1, 0.9]), dd.from_pandas(FRAME, npartitions=2)
    lazy = fit.predict_quantiles(rows, levels)
    levels[0], rows["x"] = 0.5, 0.0
    assert_frame_equal(lazy.compute(), fit.predict_quantiles(FRAME, [0.1, 0.9]))


def test_two_questions_in_one_graph_stay_apart(fit):
    rows = dd.from_pandas(FRAME, npartitions=2)
    ratio = fit.predict(rows, "mean") / fit.predict(rows, "sd")
    expected = fit.predict(FRAME, "mean") / fit.predict(FRAME, "sd")
    assert ratio.compute().to_numpy() == approx(expected)
