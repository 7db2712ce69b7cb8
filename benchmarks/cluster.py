"""Data beyond the workers' memory, and the loss of a worker: python benchmarks/cluster.py

The parts are beyond_memory, which writes 5 GB to a temporary folder, and lost_worker.
"""

import logging
import os
import signal
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from workloads import CONTROLS, formula

import binsmodels as bm

WORKER_BYTES = 800_000_000
ROWS_PER_FILE = 500_000


def write_folder(folder, nfiles):
    for number in range(nfiles):
        rng = np.random.default_rng(number)
        x = rng.random(ROWS_PER_FILE)
        data = pd.DataFrame({"x": x, **{name: rng.normal(x) for name in CONTROLS}})
        data["y"] = rng.normal(np.sin(6 * x) + 0.3 * data["w1"])
        data.to_parquet(folder / f"{number:03}.parquet", compression=None, use_dictionary=False)
    return sum(path.stat().st_size for path in folder.iterdir())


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


def beyond_memory(folder):
    size = write_folder(folder, 175)
    print(
        f"{175 * ROWS_PER_FILE:,} rows, {size / 1e9:.1f} GB: {size / WORKER_BYTES / 2:.1f} times "
        "the workers' memory"
    )
    expected, _ = timed_dots(pd.read_parquet(folder))
    with local_cluster(WORKER_BYTES):
        dots, seconds = timed_dots(dd.read_parquet(folder))
    print(f"{seconds:.0f} s, relative distance from memory {distance(dots, expected):.0e}")


def lost_worker(folder):
    write_folder(folder, 12)
    expected, _ = timed_dots(pd.read_parquet(folder))
    with local_cluster(4 * WORKER_BYTES) as cluster:
        _, usual = timed_dots(dd.read_parquet(folder))
        for share in (0.3, 0.75):
            killer = threading.Timer(share * usual, kill_a_worker, [cluster])
            killer.start()
            dots, seconds = timed_dots(dd.read_parquet(folder))
            if not killer.finished.is_set():
                raise RuntimeError("The fit was over before the worker was killed.")
            print(
                f"killed {share:.0%} into {usual:.0f} s: {seconds:.0f} s, relative distance "
                f"{distance(dots, expected):.0e}"
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("beyond_memory", "lost_worker"):
        with tempfile.TemporaryDirectory() as temporary:
            {"beyond_memory": beyond_memory, "lost_worker": lost_worker}[name](Path(temporary))
