"""Fit up to 20 million rows from Parquet on two workers that cannot hold them.

python benchmarks/partitioned.py    # writes 2 GB to a temporary folder
"""

import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import pandas as pd
import psutil
from distributed import Client, LocalCluster, get_task_stream

from smoothic import smoothic
from smoothic.study import simulate

ROWS_PER_FILE = 250_000
WORKER_MEMORY = "950MB"  # 20 million rows by 13 columns of the design take 2,080 MB


def write(folder: Path, number: int) -> Path:
    path = folder / f"{number:03}.parquet"
    simulate(ROWS_PER_FILE, 1.5, seed=number).to_parquet(path)
    return path


def watched_fit(data: Any) -> tuple[Any, float, float]:
    """The fit, its seconds, and this process's peak memory in MB."""
    sizes, is_done = [], threading.Event()

    def watch() -> None:
        while not is_done.wait(0.05):
            sizes.append(psutil.Process().memory_info().rss / 1e6)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    fit = smoothic("y ~ .", data, progress=False)
    is_done.set()
    return fit, time.perf_counter() - start, max(sizes)


if __name__ == "__main__":
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            host="127.0.0.1", memory_limit=WORKER_MEMORY, silence_logs=40, **options
        ) as cluster,
        Client(cluster) as client,
    ):
        paths = client.gather(
            [client.submit(write, Path(folder), n) for n in range(80)]
        )
        for files in (2, 8, 20, 80):
            with get_task_stream() as stream:
                fit, seconds, memory = watched_fit(dd.read_parquet(paths[:files]))
            passes = sum("_last" in str(task["key"]) for task in stream.data)
            print(
                f"{fit.nobs:,} rows: {seconds:.1f} s, {passes} passes, "
                f"client at {memory:.0f} MB"
            )
            if files == 20:
                remote = fit
        local, seconds, _ = watched_fit(pd.read_parquet(paths[:20]))
        gap = (local.params - remote.params).abs().max()
        print(
            f"{local.nobs:,} rows in memory: {seconds:.1f} s; "
            f"estimates differ by {gap:.0e}"
        )
