"""Growth with the rows and the bins, and the largest fits: python benchmarks/scale.py [part ...]

The parts are growth, bins, huge, imports and tests. `huge` needs 24 GB.
"""

import compileall
import importlib.util
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from speed import measure_side
from tabulate import tabulate
from timing import in_own_process, measure
from workloads import CONTROLS, DRAWS, formula, make_data, ours

GROWING = ("selected", "given", "clustered", "points", "logit", "median", "absorbed")


def growth():
    for name in GROWING:
        small, large = (in_own_process(measure_side, name, "ours", scale) for scale in (1, 10))
        yield {
            "workload": name,
            "ten times the rows": f"{large.seconds:.2f} s, {large.megabytes:,.0f} MB",
            "time": f"{large.seconds / small.seconds:.1f}×",
            "memory": f"{large.megabytes / small.megabytes:.1f}×",
        }


def bins():
    data = make_data(10**6)
    for nbins in (10, 1_000):
        yield {
            "bins": nbins,
            "fit": f"{measure(ours(formula(nbins), band=False)(), data).seconds:.3f} s",
        }


def _measure_huge():
    rng, nrows = np.random.default_rng(1), 10**8
    x = rng.beta(2, 4, nrows)
    data = pd.DataFrame({"x": x, **{name: rng.normal(x) for name in CONTROLS[:2]}}, copy=False)
    data["y"] = rng.normal(np.sin(6 * x) + 0.3 * data["w1"] - 0.2 * data["w2"])
    return measure(ours("y ~ bins(x) + w1 + w2")(), data)


def huge():
    result = in_own_process(_measure_huge)
    yield {
        "rows": "10⁸",
        "time": f"{result.seconds:.1f} s",
        "memory": f"{result.megabytes:,.0f} MB",
    }


def imports():
    # Installing compiles the modules, which a source checkout may not have done.
    compileall.compile_dir(Path(importlib.util.find_spec("binsmodels").origin).parent, quiet=1)
    dependencies = (
        "numpy, pandas, formulaic, tabulate, threadpoolctl, "
        "scipy.linalg, scipy.sparse, scipy.special"
    )
    for statement in ("import binsmodels", "from binsmodels import ols"):
        code = f"import {dependencies}; from time import perf_counter as now; start = now(); "
        command = [sys.executable, "-c", f"{code}{statement}; print(now() - start)"]
        runs = [float(subprocess.check_output(command)) for _ in range(5)]
        yield {"beyond the dependencies": statement, "time": f"{statistics.median(runs):.3f} s"}


def _measure_tests(side):
    """The eight tests of summary_tests() on the census data of the replication folder."""
    from binsreg import binstest

    import binsmodels as bm

    controls = ["bachelors", "median_age", "high_school", "unemployment"]
    path = Path(os.environ["BINSMODELS_REPLICATION_DATA"], "acs.csv.gz")
    data = pd.read_csv(path).dropna(subset=["uninsured", "income", *controls])

    def run_ours(data):
        return (
            bm.ols(f"uninsured ~ bins(income) + {' + '.join(controls)}", data)
            .fit()
            .summary_tests(draws=DRAWS)
        )

    def run_peer(data):
        arrays = (
            data["uninsured"],
            data["income"],
            (data[controls] - data[controls].mean()).to_numpy(),
        )
        options = {"nsims": DRAWS, "simsseed": 0, "randcut": 1}
        for degree in range(4):
            binstest(*arrays, testmodelpoly=degree, **options)
        for deriv in (1, 2):
            binstest(*arrays, deriv=deriv, testshapel=0, testshaper=0, **options)

    return measure(run_ours if side == "ours" else run_peer, data).seconds


def tests():
    own, peer = (in_own_process(_measure_tests, side) for side in ("ours", "peer"))
    yield {
        "summary_tests": f"{own:.3f} s",
        "binstest": f"{peer:.2f} s",
        "faster": f"{peer / own:.1f}×",
    }


PARTS = {part.__name__: part for part in (growth, bins, huge, imports, tests)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        print(
            tabulate(list(PARTS[name]()), "keys", "github", disable_numparse=True),
            end="\n\n",
            flush=True,
        )
