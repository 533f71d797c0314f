import dask
import numpy as np
import pandas as pd
import pytest
from frames import ROWS, from_pieces, plain_frame, quarters
from helpers import ols
from pytest import approx


def with_first(value, dtype=object):
    return lambda ids: pd.Series([value, *ids.tolist()[1:]], ids.index, dtype)


def dates(unit):
    return lambda ids: pd.to_datetime(ids, unit="D").dt.as_unit(unit)


def same(ids):
    return ids


@pytest.mark.slow
@pytest.mark.parametrize(
    ("usual", "last", "count"),
    [
        (same, same, 200),
        (same, with_first("A7"), 201),
        (same, with_first(2**60, "int64"), 201),
        (same, with_first("07"), 201),
        (same, with_first(0.5, float), 201),
        (same, lambda ids: ids.astype(float).replace(0.0, -0.0), 200),
        (same, lambda ids: ids.astype(str), 200),
        (same, lambda ids: ids.astype("UInt8"), 200),
        (same, lambda ids: ids.astype("category"), 200),
        (lambda ids: ids / 8, lambda ids: with_first("A7")(ids / 8), 201),
        (lambda ids: ids + 2**60, lambda ids: (ids + 2**60).astype(str), 200),
        (dates("s"), dates("ns"), 200),
    ],
)
def test_a_cluster_is_the_same_in_every_partition(usual, last, count):
    rng, frame = np.random.default_rng(1), plain_frame()
    # Each partition holds another range of ids, so its own numbering would differ.
    ids = (np.arange(ROWS) // 10_000 * 40 + rng.integers(0, 120, ROWS)) % 200
    frame = frame.assign(id=ids, y=frame.y + rng.normal(size=200)[ids])
    pieces = [
        piece.assign(id=relabel(piece.id))
        for piece, relabel in zip(quarters(frame), [usual] * 3 + [last], strict=True)
    ]
    if count == 201:
        frame.loc[30_000, "id"] = 200
    with dask.config.set({"dataframe.convert-string": False}):
        remote = ols("y ~ x", from_pieces(pieces), cluster="id")
    assert remote._record.cluster_count == count
    assert remote.bse.to_numpy() == approx(ols("y ~ x", frame, cluster="id").bse)
