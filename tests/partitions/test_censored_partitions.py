"""Censored rows in a Dask frame that is larger than its subsample."""

import dask
import dask.dataframe as dd
import numpy as np
import pytest
from helpers import assert_same_fit, linear, quiet
from pytest import approx

from smoothic import compare


@pytest.mark.slow
@pytest.mark.parametrize(
    "response", ["Surv(log(t), status)", "Surv(lower, upper, type='interval2')"]
)
def test_a_partitioned_fit_equals_that_in_memory(response):
    """The rows are sorted, so the partitions differ in their codes and kinds of row."""
    rng, frame, mean = linear(36_000, 0)
    y = mean + rng.normal(size=len(mean))
    frame = frame.assign(
        t=np.exp(y.clip(upper=2)),
        status=1 + (y < 2),
        lower=y.where(y > 0).clip(upper=2),
        upper=y.where(y < 2).clip(0),
    )
    frame = frame.iloc[np.argsort(y)].reset_index(drop=True)
    formula, options = f"{response} ~ a + b | 1", {"family": "normal", "search": "none"}
    with dask.config.set(scheduler="synchronous"):
        lazy = quiet(formula, dd.from_pandas(frame, npartitions=3), **options)
        plain = quiet(formula, frame, **options)
        assert_same_fit(lazy, plain)
        assert f"{(y >= 2).sum()} on the right" in lazy.summary().as_text()
        assert "BIC" in compare({"lazy": lazy, "plain": plain}).as_text()
        scores = lazy.residuals("quantile", dd.from_pandas(frame, npartitions=3))
        assert scores.std().compute() == approx(1, abs=0.02)
