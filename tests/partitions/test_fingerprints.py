import itertools

import dask
import dask.dataframe as dd
import numpy as np
import pytest
from frames import lazily, plain_frame, quarters
from helpers import assert_same_fit, ols

from smoothic import InputError

FRAME = plain_frame().assign(g=lambda d: np.where(d.z > 0, "u", "v"))
CURE = r"changed between two readings.*persist\(\).*seed"


def changing(change, after, frame=FRAME):
    """Its third partition changes once it has been read ``after`` times."""
    pieces, readings = quarters(frame), itertools.count()

    def read(at):
        return change(pieces[at]) if at == 2 and next(readings) >= after else pieces[at]

    return lazily(read, frame), readings


def one_cell(name, value):
    return lambda d: d.assign(**{name: d[name].mask(d.index == d.index[7], value)})


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.iloc[:50],
        lambda d: d.iloc[:0],
        one_cell("y", 3.0),
        one_cell("x", np.nan),
        one_cell("g", "w"),
        lambda d: d.assign(x=d.x.to_numpy()[::-1]),
    ],
)
def test_any_change_is_refused(change):
    with pytest.raises(InputError, match=CURE):
        ols("y ~ x + g", changing(change, after=2)[0])


@pytest.mark.slow
@pytest.mark.parametrize("rows", [400, len(FRAME)])
def test_a_change_before_any_pass_is_refused(rows):
    frame, formula = FRAME[:rows], "log(y) ~ scale(x)"
    data, readings = changing(lambda d: d, 0, frame)
    ols(formula, data)
    passes = next(readings)
    assert passes > 1
    for after in range(1, passes):
        with pytest.raises(InputError, match=CURE):
            ols(formula, changing(one_cell("y", 3.0), after, frame)[0])


def test_a_file_that_is_rewritten_before_a_refit(tmp_path):
    FRAME.to_parquet(tmp_path / "rows.parquet")
    fit = ols("y ~ x", dd.read_parquet(tmp_path / "rows.parquet"))
    FRAME.assign(y=FRAME.y.to_numpy()[::-1]).to_parquet(tmp_path / "rows.parquet")
    with pytest.raises(InputError, match=CURE):
        fit.delta_bic()


def test_a_random_filter_is_refused_until_it_is_persisted():
    rng = np.random.default_rng(0)
    data = dd.from_pandas(FRAME, npartitions=4).map_partitions(
        lambda d: d[rng.random(len(d)) < 0.9]
    )
    with pytest.raises(InputError, match=CURE):
        ols("y ~ x", data)
    kept = data.persist()
    assert_same_fit(ols("y ~ x", kept), ols("y ~ x", kept.compute()))


def test_the_order_of_the_rows_and_unused_columns_may_change():
    rng = np.random.default_rng(0)
    data, _ = changing(
        lambda d: d.sample(frac=1, random_state=rng).assign(z=rng.random()), after=0
    )
    assert_same_fit(ols("y ~ x + g", data), ols("y ~ x + g", FRAME))


def test_a_column_of_lists_gets_its_usual_error():
    frame = FRAME[:40].assign(z=[[1]] * 40)
    with (
        dask.config.set({"dataframe.convert-string": False}),
        pytest.raises(InputError, match="holds lists"),
    ):
        ols("y ~ x + z", changing(lambda d: d, 0, frame)[0])
