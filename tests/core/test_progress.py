import pytest
from threadpoolctl import threadpool_info

from smoothic import Normal, smoothic


def test_a_bar_shows_when_asked_or_after_a_wait(data, capsys, monkeypatch):
    smoothic("y ~ .", data, progress=True)
    assert "passes" in capsys.readouterr().err
    monkeypatch.setattr("smoothic._core.progress._PATIENCE_SECONDS", 1e9)
    fit = smoothic("y ~ .", data)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("smoothic._core.progress._PATIENCE_SECONDS", 0)
    fit.bootstrap(20)
    assert "/20" in capsys.readouterr().err
    smoothic("y ~ .", data, progress=False).summary()
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("search", ["telescope", "exact"])
def test_an_interrupt_stops_the_fit_and_restores_the_threads(data, search):
    calls = iter(range(20))

    class Interrupted(Normal):
        def loglik(self, y, eta):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return super().loglik(y, eta)

    before = [pool["num_threads"] for pool in threadpool_info()]
    with pytest.raises(KeyboardInterrupt):
        smoothic("y ~ .", data, Interrupted(), search=search, progress=True)
    assert [pool["num_threads"] for pool in threadpool_info()] == before
    assert smoothic("y ~ .", data).converged
