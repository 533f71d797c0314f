import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from frames import ROWS, from_pieces, plain_frame, quarters
from helpers import ols

from smoothic import InputError, compare
from smoothic._report.footing import common_footing, observations
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

FRAME = plain_frame().assign(w=np.random.default_rng(1).uniform(0.5, 2, ROWS))
GAPPY = FRAME.assign(x=FRAME.x.mask(FRAME.index % 97 == 0))
UNSEEN = np.setdiff1d(np.arange(ROWS), random_rows(ROWS, SUBSAMPLE_ROWS))[5000]


def labelled(frame):
    return dd.from_pandas(frame, npartitions=4)


def relabelled(frame):
    """As from CSV files, whose labels start again in each partition."""
    return from_pieces([piece.reset_index(drop=True) for piece in quarters(frame)])


def footing(*fits):
    return common_footing(
        {str(at): observations(fit._record.design) for at, fit in enumerate(fits)}
    )


@pytest.mark.parametrize("split", [labelled, relabelled])
@pytest.mark.parametrize(
    ("frame", "weights"), [(FRAME, None), (GAPPY, "w"), (GAPPY[:400], "w")]
)
def test_dask_and_pandas_fits_of_the_same_rows(split, frame, weights):
    remote, local = (
        ols("log(y) ~ x", data, weights=weights) for data in (split(frame), frame)
    )
    assert footing(remote, local) == [0, 0]
    assert "BIC" in str(compare({"dask": remote, "pandas": local}))


def test_dates_as_labels_may_change_their_unit(tmp_path):
    frame = GAPPY.set_axis(pd.date_range("2020", periods=ROWS, freq="min", unit="s"))
    frame.to_parquet(tmp_path / "rows.parquet")
    rows = dd.read_parquet(tmp_path / "rows.parquet")
    assert footing(ols("y ~ x", rows), ols("y ~ x", frame)) == [0, 0]


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign(y=d.y.to_numpy()[::-1]),
        lambda d: d.assign(w=d.w.to_numpy()[::-1]),
        lambda d: d.drop(index=UNSEEN),
    ],
)
def test_other_rows_are_refused(change):
    remote, other = ols("y ~ x", labelled(FRAME), weights="w"), change(FRAME)
    for data in (other, labelled(other)):
        with pytest.raises(InputError, match="different rows"):
            compare({"a": remote, "b": ols("y ~ x", data, weights="w")})
