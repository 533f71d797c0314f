import datetime
import io
import json
import math
import os
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, Logistic, quiet, warns
from pytest import approx

from smoothic import InputError, SmoothicError, load, smoothic

FORMULA = "y ~ scale(x) * C(g, Sum) + bs(p, df=4) + poly(w, 2) | z + g + ns(p, df=2)"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.smoothic"


@pytest.mark.slow
def test_a_new_process_restores_everything(data, path, tmp_path):
    fit = smoothic(FORMULA, data, search="exact")
    fit.save(path)
    data.to_csv(tmp_path / "new.csv", index=False)
    code = """
import matplotlib, pandas as pd, smoothic
matplotlib.use("agg")
fit = smoothic.load("fit.smoothic")
for plot in ("paths", "effects", "diagnostics", "delta_bic"):
    getattr(fit, "plot_" + plot)().canvas.draw()
fit.predict_interval(pd.read_csv("new.csv")).to_csv("interval.csv", index=False)
print(fit.summary(), fit.delta_bic(), fit.top_models(), fit.paths, sep="\\n")
"""
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    shown = fit.summary(), fit.delta_bic(), fit.top_models(), fit.paths
    assert run.stdout.split() == " ".join(map(str, shown)).split(), run.stderr
    restored = pd.read_csv(tmp_path / "interval.csv").to_numpy()
    assert restored == approx(fit.predict_interval().to_numpy())


def test_the_version_1_file_still_opens():
    fit = load(FIXTURES / "version-1.smoothic")
    expected = json.loads((FIXTURES / "version-1.json").read_text())
    assert fit.selected == expected["selected"]
    assert fit.bic == approx(expected["bic"])
    assert fit.delta_bic()["both"].to_dict() == approx(expected["delta_bic"])
    interval = fit.predict_interval(expected["new_data"])
    assert interval.to_numpy() == approx(np.array(expected["interval"]))
    assert f"{expected['bic']:.2f}" in str(fit.summary())
    assert fit.bootstrap(5, seed=0).n_failed == 0
    assert len(fit.top_models()) == 10 and len(fit.plot_paths().axes) == 2


def test_a_version_2_file_opens():
    fit = load(FIXTURES / "version-2.smoothic")
    expected = json.loads((FIXTURES / "version-2.json").read_text())
    assert (fit.selected, fit.bic) == (expected["selected"], approx(expected["bic"]))
    assert fit.bse.dropna().tolist() == approx(expected["bse"])
    assert fit.top_families().index.tolist() == expected["families"]
    interval = fit.predict_interval(expected["new_data"], back_transform=True)
    assert interval.to_numpy() == approx(np.array(expected["interval"]))
    mean = fit.predict(expected["new_data"], back_transform=True)
    assert mean.tolist() == approx(expected["mean"])
    assert "100 clusters" in " ".join(str(fit.summary()).split())
    assert fit.bootstrap(3, seed=0).n_failed == 0


@pytest.mark.parametrize(
    "options",
    [{"family": "normal"}, {"family": "laplace", "tau": 0.1}, {"kappa": 1.7}, {}],
)
def test_a_loaded_fit_bootstraps_and_saves_alike(data, path, options):
    fit = quiet(
        "y ~ x + g | z", data.head(45), weights=np.arange(45) % 2 + 0.5, **options
    )
    fit.save(path)
    load(path).save(path)
    assert str(load(path).summary()) == str(fit.summary())
    ours, theirs = (f.bootstrap(4, seed=1).samples for f in (fit, load(path)))
    assert ours.to_numpy() == approx(theirs.to_numpy())


def dates_in_a_dateutil_zone():
    try:
        return pd.date_range("2020", periods=400, tz="dateutil/Europe/Paris")
    except AttributeError:
        reason = "pandas 2 cannot make an index with a zone from dateutil 4"
        return pytest.param(None, marks=pytest.mark.skip(reason=reason))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"r{i % 7}" for i in range(400)], name="id"),
        pd.date_range("2020", periods=400, freq="h", tz="Europe/Dublin"),
        pd.period_range("2020", periods=400, freq="M"),
        pd.timedelta_range("1D", periods=400, name="lag")[::-1],
        pd.MultiIndex.from_product([list("ab"), pd.date_range("2020", periods=200)]),
        pd.CategoricalIndex(list("uv") * 200),
        pd.interval_range(0, 400),
        pd.date_range("1990", periods=400, freq=pd.DateOffset(months=1)),
        pd.bdate_range("2020", periods=400, freq="C", holidays=["2020-02-03"]),
        dates_in_a_dateutil_zone(),
        pd.date_range("2020-01-01T00:00+05:30", periods=400),
        pd.Index([pd.Timestamp("2020"), "total"] * 200, name=("a", 1)),
        pd.Index(range(400), dtype="int32[pyarrow]"),
        pd.Index([1, "a", (2, 3), 4.5] * 100),
    ],
)
def test_the_index_survives(data, path, index):
    smoothic("y ~ x", data.set_axis(index)).save(path)
    restored = load(path).resid.index
    assert restored.equals(index) and restored.names == index.names


def test_a_zone_that_fails_only_in_use_gives_way_to_utc(data, path, monkeypatch):
    class Unusable(datetime.tzinfo):
        def utcoffset(self, when):
            return None

    index = pd.date_range("2020", periods=400, tz="Europe/Paris")
    smoothic("y ~ x", data.set_axis(index)).save(path)
    monkeypatch.setattr("smoothic._storage.indexes._zone", lambda text: Unusable())
    assert load(path).resid.index.equals(index.tz_convert("UTC"))


def test_no_pickle_inside(data, path):
    smoothic(FORMULA, data).save(path)
    with zipfile.ZipFile(path) as zipped:
        manifest, *arrays = zipped.namelist()
        assert json.loads(zipped.read(manifest))["version"] == 4
        for name in arrays:
            with zipped.open(name) as member:
                assert np.load(member, allow_pickle=False).dtype != object


def test_damaged_foreign_missing_and_newer_files(boston_fit, path):
    with pytest.raises(InputError, match="no file"):
        load(path)
    boston_fit.save(path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 0xFF
    for content in (whole[:-200], bytes(flipped), b"", b"a,b\n1,2\n"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            load(path)
    with zipfile.ZipFile(path, "w") as zipped:
        zipped.writestr("model.json", json.dumps({"format": "smoothic", "version": 99}))
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        load(path)


def test_a_failed_save_leaves_the_old_file(boston_fit, diabetes_fit, path, monkeypatch):
    boston_fit.save(path)

    def full_disk(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        diabetes_fit.save(path)
    assert load(path).bic == boston_fit.bic and list(path.parent.iterdir()) == [path]


def test_constants_are_stored_and_functions_looked_up(data, path):
    def make():
        bend, power = np.tanh, 2  # noqa: F841

        def shrink(values):
            return values / 3

        formula = "y ~ shrink(x) + I(p^power) + bend(w * math.e)"
        fit = smoothic(formula, data, search="none")
        fit.save(path)
        return fit, shrink

    def load_with(shrink):
        return load(path)

    assert math.e
    fit, original = make()
    assert load_with(original).predict(data).to_numpy() == approx(
        fit.predict().to_numpy()
    )
    with pytest.raises(InputError, match="'shrink' the model no longer"):
        load_with(lambda values: values / 4)
    without = load(path)
    assert str(without.summary()) == str(fit.summary())
    with pytest.raises(SmoothicError, match="needs your own 'shrink'"):
        without.predict(data)


def test_a_family_of_the_users_own(data, path):
    fit = smoothic("y ~ x | z", data, Logistic())
    fit.save(path)
    with pytest.raises(InputError, match=r"family=Logistic\("):
        load(path)
    assert str(load(path, family=Logistic()).summary()) == str(fit.summary())


def test_a_version_1_file_keeps_the_meanings_of_its_day():
    fit = load(FIXTURES / "version-1-calls.smoothic")
    expected = json.loads((FIXTURES / "version-1-calls.json").read_text())
    with warns("narrow-intervals"):
        interval = fit.predict_interval(expected["new_data"])
    assert interval.to_numpy() == approx(np.array(expected["interval"]), rel=1e-10)
    assert fit.bic == approx(expected["bic"])
    assert fit.resid.index[13] == pd.Timestamp("2001-02-01")


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_saving_over_a_private_file_keeps_it_private(boston_fit, path):
    path.touch(0o600)
    boston_fit.save(path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_an_oversized_array_is_refused_unread(boston_fit, path, monkeypatch):
    boston_fit.save(path)
    with zipfile.ZipFile(path) as zipped:
        members = {name: zipped.read(name) for name in zipped.namelist()}
    huge = io.BytesIO()
    np.save(huge, np.zeros(2_000_000))
    monkeypatch.setattr(np.lib.format, "read_array", lambda *_, **__: pytest.fail())
    for name in [*list(members)[1:], "99.npy"]:
        with zipfile.ZipFile(path, "w") as zipped:
            for member, content in (members | {name: huge.getvalue()}).items():
                zipped.writestr(member, content)
        with pytest.raises(InputError, match="far more than a model of this size"):
            load(path)
