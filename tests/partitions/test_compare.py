import pickle
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from frames import ROWS, from_pieces, plain_frame, quarters
from helpers import ols
from pytest import approx

from smoothic import InputError, compare, load
from smoothic._design.design import Totals
from smoothic._report.observations import comparable_jacobians, observations
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

FRAME = plain_frame().assign(w=np.random.default_rng(1).uniform(0.5, 2, ROWS))
GAPPY = FRAME.assign(x=FRAME.x.mask(FRAME.index % 97 == 0))
UNSEEN = np.setdiff1d(np.arange(ROWS), random_rows(ROWS, SUBSAMPLE_ROWS))[5000]


def labelled(frame):
    return dd.from_pandas(frame, npartitions=4)


def relabelled(frame):
    """As from CSV files, whose labels start again in each partition."""
    return from_pieces([piece.reset_index(drop=True) for piece in quarters(frame)])


def jacobians(*fits):
    return comparable_jacobians(
        {str(at): observations(fit._record.design) for at, fit in enumerate(fits)}
    )


@pytest.mark.slow
@pytest.mark.parametrize("split", [labelled, relabelled])
@pytest.mark.parametrize(
    ("frame", "weights"), [(FRAME, None), (GAPPY, "w"), (GAPPY[:400], "w")]
)
def test_dask_and_pandas_fits_of_the_same_rows(split, frame, weights):
    remote, local = (
        ols("log(y) ~ x", data, weights=weights) for data in (split(frame), frame)
    )
    plain = ols("y ~ x", frame, weights=weights)
    assert jacobians(remote, local) == [0, 0]
    used = frame.dropna()
    jacobian = -(np.log(used.y) * (used.w if weights else 1)).sum()
    assert jacobians(plain, remote) == approx([0, jacobian], rel=1e-10)
    assert str(compare({"y": plain, "log": remote})) == str(
        compare({"y": plain, "log": local})
    )


def test_dates_as_labels_may_change_their_unit(tmp_path):
    frame = GAPPY.set_axis(pd.date_range("2020", periods=ROWS, freq="min", unit="s"))
    frame.to_parquet(tmp_path / "rows.parquet")
    rows = dd.read_parquet(tmp_path / "rows.parquet")
    assert jacobians(ols("y ~ x", rows), ols("y ~ x", frame)) == [0, 0]


def test_other_orders_partitions_and_libraries(tmp_path):
    remote = ols("log(y) ~ x", labelled(FRAME))
    remote.save(tmp_path / "fit")
    shuffled = FRAME.sample(frac=1, random_state=0)
    fits = {
        "dask": remote,
        "loaded": load(tmp_path / "fit"),
        "pickled": pickle.loads(pickle.dumps(remote)),
        "two partitions": ols("y ~ x", dd.from_pandas(FRAME, npartitions=2)),
        "shuffled": ols("y ~ x", shuffled),
        "statsmodels": smf.ols("np.log(y) ~ x", FRAME).fit(),
    }
    bic = remote.bic + 2 * np.log(FRAME.y).sum()
    assert str(compare(fits)).replace(",", "").count(f"{bic:.2f}") == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign(y=d.y.mask(d.index == UNSEEN, d.y * 1.0001)),
        lambda d: d.assign(y=d.y.to_numpy()[::-1]),
        lambda d: d.assign(w=d.w.to_numpy()[::-1]),
        lambda d: d.drop(index=UNSEEN),
    ],
)
def test_other_rows_are_refused_even_outside_the_subsample(change):
    remote, other = ols("y ~ x", labelled(FRAME), weights="w"), change(FRAME)
    for data in (other, labelled(other)):
        with pytest.raises(InputError, match="different rows"):
            compare({"a": remote, "b": ols("y ~ x", data, weights="w")})


def test_other_missing_rows_with_the_same_response_are_refused():
    frame = FRAME.copy()
    frame.loc[UNSEEN + 1, "y"] = frame.y[UNSEEN]
    frame.loc[UNSEEN, "x"] = frame.loc[UNSEEN + 1, "z"] = np.nan
    with pytest.raises(InputError, match="different rows"):
        compare({"x": ols("y ~ x", labelled(frame)), "z": ols("y ~ z", frame)})


def test_a_fit_that_was_saved_without_checksums_goes_by_its_subsample():
    design = ols("y ~ x", labelled(FRAME))._record.design
    old = observations(replace(design, totals=Totals(*design.totals[:3])))
    same, other = (
        observations(ols("y ~ x", frame)._record.design)
        for frame in (FRAME, FRAME.assign(y=FRAME.y + 1))
    )
    assert (
        comparable_jacobians({"old": old, "same": same, "new": observations(design)})
        == [0] * 3
    )
    with pytest.raises(InputError, match="different rows"):
        comparable_jacobians({"old": old, "other": other})
