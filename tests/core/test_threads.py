import threading

import pytest
from helpers import quiet

from smoothic import SGND
from smoothic.study import simulate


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
