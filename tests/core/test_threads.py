import threading

import pytest
from helpers import quiet

from smoothic import SGND
from smoothic._core.threads import in_threads
from smoothic.study import simulate


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "noise"), [(12_000, 50), (200_000, 0)])
def test_threads_share_a_large_fit_and_change_no_digit(monkeypatch, rows, noise):
    data, workers, tables = simulate(rows, 1.5, noise_columns=noise, seed=0), set(), []
    derivatives = SGND.derivatives

    def watched(*args):
        workers.add(threading.current_thread())
        return derivatives(*args)

    monkeypatch.setattr(SGND, "derivatives", watched)
    for threads in "123":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        tables.append(quiet("y ~ .", data, cov_type="robust").tidy())
        assert (len(workers) > 1) == (threads != "1")
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])


@pytest.mark.parametrize("quota", [1, 2])
def test_threads_keep_within_a_cpu_quota(monkeypatch, quota):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: quota)
    used = set(in_threads(lambda _: threading.current_thread(), range(50), 10**6))
    assert len(used) <= quota
    assert (used == {threading.current_thread()}) == (quota == 1)
