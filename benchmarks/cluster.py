"""Data beyond the workers' memory, and the loss of a worker: python benchmarks/cluster.py

It writes 2 GB to a temporary folder.
"""

import logging
import os
import signal
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
from distributed import Client, LocalCluster
from streaming import write_folder
from workloads import formula

import binsmodels as bm

WORKER_BYTES = 800_000_000
ROWS = 35_000_000
ROWS_PER_FILE = 500_000


def timed_dots(data):
    start = time.perf_counter()
    dots = bm.ols(formula(100), data).fit().dots()
    return dots, time.perf_counter() - start


def distance(dots, expected):
    return float(((dots - expected).abs().max() / expected.abs().max()).max())


def kill_a_worker(cluster):
    os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)


@contextmanager
def local_cluster(worker_bytes):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(
            n_workers=2, memory_limit=worker_bytes, silence_logs=logging.CRITICAL, **options
        ) as cluster,
        Client(cluster),
    ):
        yield cluster


def lose_a_worker(folder, nrows):
    size = write_folder(folder, nrows, 5, ROWS_PER_FILE)
    print(f"{nrows:,} rows, {size / WORKER_BYTES / 2:.1f} times the workers' memory")
    expected, _ = timed_dots(pd.read_parquet(folder))
    with local_cluster(WORKER_BYTES) as cluster:
        timed_dots(dd.read_parquet(folder).partitions[:2])
        dots, usual = timed_dots(dd.read_parquet(folder))
        print(f"{usual:.0f} s, relative distance from memory {distance(dots, expected):.0e}")
        for share in (0.3, 0.75):
            killer = threading.Timer(share * usual, kill_a_worker, [cluster])
            killer.start()
            dots, seconds = timed_dots(dd.read_parquet(folder))
            if not killer.finished.is_set():
                raise RuntimeError("The fit was over before the worker was killed.")
            print(
                f"killed at {share:.0%}: {seconds:.0f} s, distance {distance(dots, expected):.0e}"
            )


if __name__ == "__main__":
    # The smaller data stay on the workers between passes, and the larger are read again.
    for nrows in (4_000_000, ROWS):
        with tempfile.TemporaryDirectory() as temporary:
            lose_a_worker(Path(temporary), nrows)
