import itertools
import uuid

import dask.dataframe as dd
import numpy as np
import pandas as pd

ROWS = 40_000  # more than the subsample


def plain_frame(rows=ROWS):
    """A positive response that x moves; z is noise."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x", "z"])
    return frame.assign(y=np.exp(1 + 0.3 * frame.x + 0.2 * rng.normal(size=rows)))


def quarters(frame):
    cuts = np.linspace(0, len(frame), 5, dtype=int)
    return [frame.iloc[start:end] for start, end in itertools.pairwise(cuts)]


def lazily(read, meta):
    """Four partitions, each exactly as ``read`` gives it whenever it is asked."""
    # Dask would reuse an earlier frame, counters and all, whose function pickles alike.
    label = f"read{uuid.uuid4().hex}"
    return dd.from_map(
        read, range(4), meta=meta[:0], label=label, enforce_metadata=False
    )


def from_pieces(pieces):
    return lazily(lambda at: pieces[at], pieces[0])
