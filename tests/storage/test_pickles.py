"""A pickle names nothing of pandas, so it opens under any version of it."""

import datetime
import pickle
import uuid

import numpy as np
import pandas as pd
import pytest
from helpers import ols

from smoothic import smoothic
from smoothic._storage.portable import with_pandas, without_pandas

TIMES = pd.date_range("2020-03-20", periods=400, freq="7h", tz="Europe/Dublin")


def through_a_pickle(value):
    payload = pickle.dumps(value)
    assert b"pandas." not in payload and b"smoothic._" not in payload
    return pickle.loads(payload)


@pytest.mark.parametrize(
    "index",
    [
        TIMES,
        pd.Index([f"r{i}" for i in range(400)], name="id"),
        pd.MultiIndex.from_product([list("ab"), TIMES[:200]]),
        pd.Index([uuid.UUID(int=i) for i in range(400)]),
    ],
)
def test_fits_and_bootstraps_hold_no_pandas_object(data, index):
    frame = data.assign(t=TIMES, b=data.w > 0, id=[f"c{i % 50}" for i in range(400)])
    frame = frame.set_axis(index)
    frame.iloc[:5, 0] = np.nan
    table, start = pd.Series({"a": 1.0, "b": 4.0, "c": 2.0}), TIMES[99]  # noqa: F841
    formula = "y ~ x + b + g:z + t.dt.hour + I(t > start) + g.map(table).astype(float)"
    fit = smoothic(formula, frame, "normal", "spr", search="none", cluster="id")
    pd.testing.assert_series_equal(through_a_pickle(fit).predict(), fit.predict())
    assert through_a_pickle(fit).predict(frame).equals(fit.predict(frame))
    resampled = fit.bootstrap(3, seed=0)
    assert through_a_pickle(resampled).samples.equals(resampled.samples)


def test_a_frame_returns_whole():
    frame = pd.DataFrame({"n": range(400), "x": 0.5, "t": TIMES, "text": "a"})
    frame["g"] = pd.Categorical(["u", "v"] * 200, list("wvu"), ordered=True)
    frame["gappy"] = pd.array([1, None] * 200)
    frame = frame.set_axis(pd.Index([3, 1] * 200, name="row"))
    restored = with_pandas(through_a_pickle(without_pandas({"rows": frame})))
    pd.testing.assert_frame_equal(restored["rows"], frame)


def test_a_zone_that_its_name_does_not_describe_keeps_its_hours(data):
    winter = datetime.timezone(datetime.timedelta(hours=1), "CET")
    frame = data.assign(t=TIMES.tz_convert(winter))
    fit = ols("y ~ t.dt.hour", frame)
    assert pickle.loads(pickle.dumps(fit)).predict(frame).equals(fit.predict(frame))
