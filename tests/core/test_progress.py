import io
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from smoothic import Normal, smoothic


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.slow
@pytest.mark.parametrize("stream", [Terminal, Notebook, io.StringIO])
@pytest.mark.parametrize("mode", [True, False, "auto"])
@pytest.mark.parametrize("wait", [0, 1e9])
def test_a_bar_shows_when_asked_or_to_someone_waiting(
    data, monkeypatch, stream, mode, wait
):
    monkeypatch.setattr("smoothic._core.progress._PATIENCE_SECONDS", wait)
    monkeypatch.setattr(sys, "stderr", stream())
    smoothic("y ~ x", data, progress=mode).bootstrap(20, progress=mode)
    shown = sys.stderr.getvalue()
    if mode is True or (mode == "auto" and not wait and stream is not io.StringIO):
        assert "[00:0" in shown and "/20" in shown and "passes" not in shown
    else:
        assert shown == ""


@pytest.mark.parametrize("search", ["telescope", "exact"])
def test_an_interrupt_stops_the_fit_and_restores_the_threads(data, search):
    calls = iter(range(20))

    class Interrupted(Normal):
        def loglik(self, y, eta):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return super().loglik(y, eta)

    with threadpool_limits(2):
        before = [pool["num_threads"] for pool in threadpool_info()]
        with pytest.raises(KeyboardInterrupt):
            smoothic("y ~ .", data, Interrupted(), search=search, progress=True)
        assert [pool["num_threads"] for pool in threadpool_info()] == before
    assert smoothic("y ~ .", data).converged
