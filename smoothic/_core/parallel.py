"""Seeded, independent tasks run through joblib."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from smoothic._core.checks import check_count
from smoothic._core.errors import InputError
from smoothic._core.progress import Progress

_Result = TypeVar("_Result")
Seed = int | np.random.Generator | None


def spawn_seeds(seed: Seed, count: int) -> list[np.random.SeedSequence]:
    """Make a random stream for each task, so results do not depend on the workers."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    elif seed is not None:
        seed = check_count("seed", seed, 0)
    return np.random.SeedSequence(seed).spawn(count)


def run_tasks(
    task: Callable[[Any], _Result],
    inputs: Sequence[Any],
    n_jobs: int | None,
    progress: Progress,
) -> list[_Result]:
    from joblib import Parallel, delayed

    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(
            f"n_jobs must be a count, -1 for all cores or None, not {n_jobs!r}."
        )
    try:
        parallel = Parallel(n_jobs=n_jobs, return_as="generator")
    except ValueError:  # a backend that cannot stream its results
        parallel = Parallel(n_jobs=n_jobs)
    results: list[_Result] = []
    for result in parallel(map(delayed(task), inputs)):
        results.append(result)
        progress.advance()
    return results
