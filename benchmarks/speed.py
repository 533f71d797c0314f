"""Time the whole default SGND MPR call, in units of one statsmodels formula OLS fit.

    python benchmarks/speed.py          # every case, in about two minutes
    python benchmarks/speed.py --quick  # Boston only

The peer is one fit by PyPI's gamlss (family PE) of all terms, with no selection.
"""

import argparse
import contextlib
import io
import statistics
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import pandas as pd
import statsmodels.formula.api as smf
from tabulate import tabulate

from smoothic import load_boston, smoothic
from smoothic.study import simulate

Task = Callable[[], object]
Row = list[str]
_MOST_PEER_ROWS = 100_000


def median_seconds(tasks: list[Task], repeats: int) -> list[float]:
    """The tasks take turns, after one warm-up, so drift affects them alike."""
    times: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats + 1):
        for task, record in zip(tasks, times, strict=True):
            start = time.perf_counter()
            task()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in times]


def peer_fit(response: str, terms: str, data: pd.DataFrame) -> None:
    import gamlss

    with (
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        gamlss.gamlss(
            f"{response} ~ {terms}",
            sigma_formula=f"~ {terms}",
            family=gamlss.PE(),
            data=data,
        )


def default_call(data: pd.DataFrame) -> object:
    return smoothic(f"{data.columns[-1]} ~ .", data, progress=False)


def timed(
    name: str,
    data: pd.DataFrame,
    task: Task,
    most: int,
    repeats: int,
    peer: bool = True,
) -> tuple[Row, float]:
    response, terms = data.columns[-1], " + ".join(data.columns[:-1])
    unit, seconds = median_seconds(
        [lambda: smf.ols(f"{response} ~ {terms}", data).fit(), task], repeats
    )
    rival = ""
    if peer and len(data) <= _MOST_PEER_ROWS and find_spec("gamlss"):
        (slow,) = median_seconds([partial(peer_fit, response, terms, data)], 1)
        rival = f"{slow / unit:.0f} units"
    figure = f"{seconds / unit:.1f} units"
    return [
        name,
        figure,
        f"{most} units",
        f"{seconds:.3f}",
        f"{unit:.3f}",
        rival,
    ], seconds


def boston_rows() -> Iterator[Row]:
    data = load_boston()
    call = partial(smoothic, "lcmedv ~ .", data, progress=False)
    yield timed("Boston", data, call, 4, 41)[0]
    yield timed(
        "Boston with summary()", data, lambda: str(call().summary()), 6, 41, False
    )[0]
    yield timed("Boston, exact", data, partial(call, search="exact"), 100, 9, False)[0]


def simulated_rows() -> Iterator[Row]:
    seconds = []
    for rows, noise, most, repeats in (
        (5000, 88, 15, 5),
        (10**5, 0, 3, 11),
        (10**6, 0, 3, 5),
    ):
        data = simulate(rows, kappa=1.5, noise_columns=noise, seed=1)
        name = f"{rows:,} rows, {12 + noise} covariates"
        row, elapsed = timed(name, data, partial(default_call, data), most, repeats)
        seconds.append(elapsed)
        yield row
    yield ["Ten times the rows", f"{seconds[2] / seconds[1]:.1f} times", "12 times"]

    tracemalloc.start()
    default_call(data)
    ratio = tracemalloc.get_traced_memory()[1] / data.memory_usage().sum()
    tracemalloc.stop()
    yield ["Extra peak memory, 1,000,000 rows", f"{ratio:.1f} frames", "4 frames"]


def import_row() -> Row:
    ours, theirs = median_seconds(
        [
            partial(
                subprocess.run, [sys.executable, "-c", f"import {name}"], check=True
            )
            for name in ("smoothic", "statsmodels.api")
        ],
        5,
    )
    figure = f"{ours / theirs:.2f} times"
    return [
        "Import, against statsmodels.api",
        figure,
        "1 time",
        f"{ours:.3f}",
        f"{theirs:.3f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true")
    is_quick = parser.parse_args().quick
    table = list(boston_rows())
    if not is_quick:
        table += [*simulated_rows(), import_row()]
    header = ["Case", "Measured", "Target", "Seconds", "Unit, seconds", "gamlss"]
    print(tabulate(table, header, "github", disable_numparse=True))
