"""Run a seeded experiment many times, on every core, and print a table of the averages."""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate
from threadpoolctl import threadpool_limits

# Fewer draws than the default add a little noise to each critical value, which averages out.
DRAWS = 1_000

Experiment = Callable[[np.random.Generator], Mapping[str, Any]]
"""One replication. It returns numbers by name; booleans are reported as percentages."""


def _replicate(experiment: Experiment, seed: int) -> Mapping[str, Any]:
    with warnings.catch_warnings(action="ignore"):
        return experiment(np.random.default_rng(seed))


def replicate(experiment: Experiment, replications: int) -> pd.DataFrame:
    """A row for each replication."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        rows = pool.map(partial(_replicate, experiment), range(replications), chunksize=10)
        return pd.DataFrame(rows)


def percent(flags: pd.Series) -> str:
    return f"{100 * flags.mean():.1f}%"


def averages(results: pd.DataFrame) -> dict[str, str]:
    return {
        name: percent(column) if column.dtype == bool else f"{column.mean():.3g}"
        for name, column in results.items()
    }


def main(
    experiments: Mapping[str, Experiment],
    summarise: Callable[[pd.DataFrame], Mapping[str, str]] = averages,
) -> pd.DataFrame:
    """The command line of a simulation script. It returns the table that it printed."""
    parser = argparse.ArgumentParser()
    parser.add_argument("only", nargs="*", help="run the designs whose names contain these texts")
    parser.add_argument("--replications", type=int, default=1_000)
    arguments = parser.parse_args()
    rows = []
    for name, experiment in experiments.items():
        if any(text in name for text in arguments.only or [""]):
            rows.append(
                {"design": name, **summarise(replicate(experiment, arguments.replications))}
            )
            print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
    print(tabulate(rows, headers="keys", tablefmt="github", disable_numparse=True))
    return pd.DataFrame(rows).set_index("design")


def covers(band: pd.DataFrame, truth: Any) -> bool:
    """Whether the limits hold the truth at every point."""
    return bool(((band["lower"] <= truth) & (truth <= band["upper"])).all())
