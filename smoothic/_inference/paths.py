"""The telescope's paths as a table."""

import numpy as np
import pandas as pd

from smoothic._model.record import Record
from smoothic._solver.control import epsilons


def paths_and_final(record: Record) -> tuple[pd.DataFrame, pd.Series]:
    """Return the slopes per standard deviation, at every epsilon and in the end."""
    path, index, owners = record.path, record.index, record.design.owners
    is_slope = np.array([key in owners for key in index], bool)
    steps = epsilons(record.settings.control)
    if path is None:
        path, steps = np.zeros((1, len(index))), steps[:0]
    slopes, columns = path[:, np.flatnonzero(is_slope)], index[is_slope]
    paths = pd.DataFrame(slopes[:-1], pd.Index(steps, name="epsilon"), columns)
    return paths, pd.Series(slopes[-1], columns)
