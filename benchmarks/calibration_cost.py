"""Calibrated time over asymptotic, on a million rows: python benchmarks/calibration_cost.py

The two run in turn, so that a drift in the machine's speed affects both. Times are medians.
"""

import sys
import time
import warnings

import numpy as np
from tabulate import tabulate
from workloads import DRAWS, formula, make_data

import binsmodels as bm

REPEATS = 7
WORKLOADS = {
    "bins selected": (formula(None), {}, None),
    "100 bins": (formula(100), {}, None),
    "100 bins, weights": (formula(100), {"weights": "weight"}, None),
    "50 levels, 2,000 clusters": (formula(100, " + C(state)"), {}, "cluster"),
    "50 clusters": (formula(100), {}, "state"),
    "absorbed, clustered": (formula(50, " + absorb(firm, year)", "panel_y"), {}, "firm"),
    "logit": (formula(100, outcome="event"), {"family": "binomial"}, None),
    "median": (formula(100), {"quantile": 0.5}, None),
    "heat map": (formula(20).replace("20)", "20):bins(z, 20)"), {}, None),
}


def seconds(data, text, options, clusters, inference):
    start = time.perf_counter()
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": clusters}} if clusters else {}
    model = bm.BinsModel.from_formula(text, data, **options)
    result = model.fit(inference=inference, **clustered)
    result.dots(), result.conf_band(draws=DRAWS)
    return time.perf_counter() - start


def compare(data, name):
    modes = ("asymptotic", "calibrated")
    times = [[seconds(data, *WORKLOADS[name], mode) for mode in modes] for _ in range(REPEATS)]
    papers, ours = np.median(times, axis=0)
    return name, f"{papers:.2f} s", f"{ours:.2f} s", f"{ours / papers:.2f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = make_data(1_000_000)
    data["weight"] = np.random.default_rng(0).lognormal(size=len(data))
    names = [name for name in WORKLOADS if any(text in name for text in sys.argv[1:] or [""])]
    rows = [compare(data, name) for name in names]
    print(tabulate(rows, ["workload", "asymptotic", "calibrated", "ratio"], "github"))
