"""Data beyond the workers' memory, and the loss of a worker: python benchmarks/cluster.py

It writes 5 GB to a temporary folder, and starts two local workers of 800 MB each.
"""

import logging
import os
import signal
import tempfile
import threading
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from workloads import CONTROLS, formula

import binsmodels as bm

WORKER_BYTES = 800_000_000
FILES, ROWS_PER_FILE = 175, 500_000


def write_folder(folder):
    for number in range(FILES):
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


def main():
    options = {
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": logging.CRITICAL,
    }
    with tempfile.TemporaryDirectory() as name:
        size = write_folder(Path(name))
        print(
            f"{FILES * ROWS_PER_FILE:,} rows, {size / 1e9:.1f} GB: {size / WORKER_BYTES / 2:.1f} "
            "times the workers' memory"
        )
        expected, seconds = timed_dots(pd.read_parquet(name))
        print(f"in memory: {seconds:.0f} s", flush=True)
        with (
            LocalCluster(n_workers=2, memory_limit=WORKER_BYTES, **options) as cluster,
            Client(cluster),
        ):
            data = dd.read_parquet(name)
            dots, seconds = timed_dots(data)
            print(
                f"on the cluster: {seconds:.0f} s, relative distance "
                f"{distance(dots, expected):.0e}",
                flush=True,
            )
            threading.Timer(seconds / 2, kill_a_worker, [cluster]).start()
            dots, seconds = timed_dots(data)
            print(
                f"with a worker killed halfway: {seconds:.0f} s, relative distance "
                f"{distance(dots, expected):.0e}"
            )


if __name__ == "__main__":
    main()
