import itertools
import os
import signal
import time

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client
from helpers import linear, local_cluster, quiet
from pytest import approx

from smoothic import InputError, SmoothicError, compare, load, smoothic
from smoothic._partitions import holding
from smoothic._partitions.sample import PartitionedSample
from smoothic._solver.sample import SUBSAMPLE_ROWS, random_rows

pytestmark = [
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]
ROWS = 40_000  # more than the subsample


def make_frame():
    rng, frame, mean = linear(ROWS, 0)
    frame["g"] = rng.choice(list("uvw"), ROWS)
    frame["k"], frame["id"] = rng.integers(0, 3, ROWS), rng.integers(0, 500, ROWS)
    frame["n"] = rng.integers(0, 3, ROWS)
    frame["y"] = (
        mean + (frame.g == "v") + np.exp(0.3 * frame.c) * rng.standard_t(6, ROWS)
    )
    frame = frame.sort_values("y", ignore_index=True)
    frame.loc[::97, "a"] = np.nan
    # Levels that only the last partition holds.
    frame.loc[ROWS - 30 :, "g"] = "a last level"
    frame.loc[ROWS - 40 : ROWS - 36, "k"] = 7
    return frame


FRAME = make_frame()


def partitioned(frame, cuts=(0, 5, 5, 9000, 31_000, ROWS)):
    """Uneven partitions, one of them empty."""
    return dd.from_map(
        lambda ends: frame.iloc[ends[0] : ends[1]],
        list(itertools.pairwise(cuts)),
        meta=frame[:0],
    )


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster() as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def cluster(client):
    with client.as_current(), dask.config.set(scheduler=client):
        yield client


def assert_equal_fits(remote, local):
    assert (remote.selected, remote.nobs, remote.family) == (
        local.selected,
        local.nobs,
        local.family,
    )
    pd.testing.assert_frame_equal(
        remote.tidy().drop(columns="p_value"),
        local.tidy().drop(columns="p_value"),
        rtol=1e-6,
        atol=1e-7,
    )
    assert remote.bic == approx(local.bic, abs=1e-6)


def wait_until(condition):
    for _ in range(300):
        if condition():
            return True
        time.sleep(0.1)
    return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ . - id - n", {}),
        (
            "y ~ a + b + g | c + d",
            {"family": "t", "weights": "n", "cov_type": "robust"},
        ),
        ("y ~ a + b + g | c", {"family": "normal", "cluster": "id"}),
        (
            "I(2 * y) ~ scale(a) * g + I((b - mean(b)) / sd(b)) + offset(d) | c",
            {"search": "none", "family": "normal"},
        ),
    ],
)
def test_a_cluster_gives_the_fit_in_memory(cluster, formula, options):
    remote, local = (
        quiet(formula, data, **options) for data in (partitioned(FRAME), FRAME)
    )
    assert_equal_fits(remote, local)
    pd.testing.assert_frame_equal(remote.delta_bic(), local.delta_bic(), atol=1e-3)
    assert wait_until(lambda: not any(cluster.has_what().values()))


@pytest.mark.slow
@pytest.mark.parametrize("cuts", [(0, ROWS), tuple(range(0, ROWS + 1, 4000))])
def test_the_local_scheduler_and_levels_that_the_subsample_misses(cuts):
    unseen = np.setdiff1d(np.arange(ROWS), random_rows(ROWS, SUBSAMPLE_ROWS))
    frame = FRAME.assign(a=FRAME.a.fillna(0), twin=FRAME.b)
    frame.loc[unseen[5000:5003], "k"] = -1
    frame.loc[unseen[6000:6003], "k"] = 5
    frame.loc[unseen[7000], "twin"] = 0.5
    options = {"family": "normal", "model": "spr", "search": "none"}
    remote, local = (
        quiet("y ~ a + b + twin + factor(k)", data, **options)
        for data in (partitioned(frame, cuts), frame)
    )
    assert {"twin", "factor(k)[T.5]"} <= set(remote.params["location"].index)
    assert_equal_fits(remote, local)


@pytest.mark.slow
def test_a_cluster_fits_and_predicts_shuffled_rows(cluster):
    data = dd.from_pandas(FRAME, npartitions=3).shuffle("id")
    remote, local = (quiet("y ~ a | c", each, "normal") for each in (data, FRAME))
    assert_equal_fits(remote, local)
    residuals = (data.y - remote.predict(data)).compute().sort_index()
    assert residuals.dropna().to_numpy() == approx(local.resid.to_numpy(), abs=1e-5)


@pytest.mark.slow
def test_losing_a_worker_changes_nothing(cluster, monkeypatch):
    passes, total = itertools.count(), PartitionedSample.total
    victim = next(iter(cluster.run(os.getpid).values()))

    def total_with_a_death(*args):
        if next(passes) == 3:
            os.kill(victim, signal.SIGKILL)
        return total(*args)

    monkeypatch.setattr(PartitionedSample, "total", total_with_a_death)
    assert_equal_fits(
        *(quiet("y ~ a + b + g | c", data) for data in (partitioned(FRAME), FRAME))
    )
    assert next(passes) > 4
    assert victim not in cluster.run(os.getpid).values()


@pytest.mark.slow
def test_an_interrupt_releases_the_workers(cluster, monkeypatch):
    total = PartitionedSample.total

    def interrupted(*args):
        total(*args)
        assert any(cluster.has_what().values())
        raise KeyboardInterrupt

    monkeypatch.setattr(PartitionedSample, "total", interrupted)
    with pytest.raises(KeyboardInterrupt):
        quiet("y ~ a", partitioned(FRAME))
    assert wait_until(lambda: not any(cluster.has_what().values()))


@pytest.mark.slow
@pytest.mark.parametrize("rows", [500, ROWS])
def test_reports_files_and_lazy_predictions(rows, tmp_path):
    frame = FRAME.sample(rows, random_state=0).sort_index()
    data = dd.from_pandas(frame, npartitions=3)
    fit, local = (quiet("y ~ a + b | c", each, "normal") for each in (data, frame))
    assert (
        str(fit.summary()) == str(local.summary())
        and len(fit._record.design.y) <= SUBSAMPLE_ROWS
    )
    fit.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert str(loaded.summary()) == str(fit.summary())
    for plot in (
        loaded.plot_diagnostics,
        loaded.plot_effects,
        lambda: loaded.plot_centiles("a"),
    ):
        plot().canvas.draw()
    assert "BIC" in str(
        compare({"mpr": fit, "spr": fit.update("y ~ a + b | 1", family="t")})
    )
    assert fit.marginal_effects().estimate[0] == approx(
        local.marginal_effects().estimate[0]
    )
    for model in (loaded, local):
        mean, limits = model.predict(data), model.predict_interval(data)
        assert isinstance(mean, dd.Series) and isinstance(limits, dd.DataFrame)
        pd.testing.assert_series_equal(mean.compute(), local.predict(frame))
        pd.testing.assert_frame_equal(limits.compute(), local.predict_interval(frame))
    for ask in (
        fit.predict,
        fit.residuals,
        fit.bootstrap,
        fit.cross_validate,
        fit.calibrate,
        loaded.update,
        lambda: fit.get_distribution(data),
    ):
        with pytest.raises(SmoothicError, match="every row in memory"):
            ask()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "spoil", "options", "message"),
    [
        ("y ~ aa", {}, {}, "no column 'aa'. Did you mean 'a'"),
        ("y ~ a", {}, {"missing": "raise"}, "missing in 'a'"),
        ("y ~ b", {"b": np.inf}, {}, "'b' is infinite.*row 20001"),
        ("y ~ I(1 / b)", {"b": 0.0}, {}, "infinite or undefined.*row 20001"),
        ("y ~ b", {"n": -1}, {"weights": "n"}, "not negative.*row 20001"),
        ("y ~ b", {}, {"weights": "share"}, "weights sum to only 1,"),
        ("y ~ b", {}, {"weights": np.ones(ROWS)}, "name of a column"),
        ("y ~ I(b - b.mean())", {}, {}, "other partitions"),
        ("g ~ b", {}, {}, "text or a factor"),
    ],
)
def test_bad_input_gets_the_same_errors(formula, spoil, options, message):
    frame = FRAME.assign(share=1 / ROWS)
    for name, value in spoil.items():
        frame.loc[20_001, name] = value
    with pytest.raises(InputError, match=message):
        smoothic(formula, partitioned(frame), **options)


@pytest.mark.slow
def test_the_notes_count_all_the_partitions():
    frame = FRAME[["y", "b"]].assign(
        name=[f"r{at}" for at in range(ROWS)],
        blank=np.nan,
        c=FRAME.c.where(FRAME.index % 3 > 0),
    )
    remote, local = (
        quiet("y ~ .", data, "normal") for data in (partitioned(frame), frame)
    )
    assert remote.notes == local.notes and "13334 of 40000" in " ".join(remote.notes)


@pytest.mark.slow
@pytest.mark.parametrize("max_spill", [False, 1])
def test_blocks_beyond_memory_are_spilled_as_the_workers_allow(
    tmp_path, monkeypatch, max_spill
):
    def counted(start):
        with (tmp_path / "reads").open("a") as reads:
            reads.write(f"{psutil.Process().num_fds()}\n")
        return FRAME.iloc[start : start + ROWS // 20]

    frame = dd.from_map(counted, range(0, ROWS, ROWS // 20), meta=FRAME[:0])
    monkeypatch.setattr(holding, "_OWN_BYTES", 1e15)
    memory = {"max-spill": max_spill} if max_spill else {"target": 1e-9}
    with (
        dask.config.set(
            {f"distributed.worker.memory.{k}": v for k, v in memory.items()}
        ),
        Client(
            processes=False,
            protocol="inproc://",
            n_workers=1,
            threads_per_worker=1,
            dashboard_address=None,
            local_directory=tmp_path,
        ) as client,
    ):
        before = psutil.Process().num_fds()
        fit = quiet("y ~ a | 1", frame, "normal", search="none")
        spilled = client.run(
            lambda dask_worker: dask_worker.data.cumulative_metrics[
                "disk-write", "count"
            ]
        )
    assert_equal_fits(fit, quiet("y ~ a | 1", FRAME, "normal", search="none"))
    open_files = np.loadtxt(tmp_path / "reads")
    assert open_files.max() < before + 10
    # The design takes four readings, and a fifth makes the blocks.
    if max_spill:
        assert len(open_files) > 5 * 20 and not any(spilled.values())
    else:
        assert len(open_files) == 5 * 20 and min(spilled.values()) >= 20
