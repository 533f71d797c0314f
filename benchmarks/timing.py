"""Timing that the benchmarks share."""

import statistics
import sys
import time
from collections.abc import Callable

import pandas as pd
import statsmodels.formula.api as smf

Task = Callable[[], object]
sys.setrecursionlimit(10_000)  # statsmodels recurses once for each term of a formula


def median_seconds(
    tasks: list[Task],
    repeats: int,
    warm_up: bool = True,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """The tasks take turns, so that drift affects them alike."""
    times: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats + warm_up):
        for task, record in zip(tasks, times, strict=True):
            start = clock()
            task()
            record.append(clock() - start)
    return [statistics.median(record[warm_up:]) for record in times]


def least_squares(data: pd.DataFrame, response: str) -> Task:
    """One fit of every column by statsmodels' formula OLS: the yardstick for speed."""
    plain = data.set_axis([f"v{at}" for at in range(data.shape[1])], axis=1)
    name = plain.columns[data.columns.get_loc(response)]
    formula = f"{name} ~ {' + '.join(plain.columns.drop(name))}"
    return lambda: smf.ols(formula, plain).fit()
