"""Simulated data, and dense designs built without the package, to test it against."""

import gc
import multiprocessing
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline


def expects(*messages):
    """Let a test give the warnings that match these patterns. Any other of ours fails it.

    A pattern may match anywhere in the message. It cannot hold a colon, so write a dot for one.
    The warnings need not come: `pytest.warns` asserts that one does.
    """
    return pytest.mark.filterwarnings(*(f"ignore:.*{message}" for message in messages))


def simulate(n=600, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.beta(2, 3, n)
    data = pd.DataFrame(
        {
            "x": x,
            "w": rng.normal(size=n) + x,
            "v": rng.normal(5, 2, n),
            "g": rng.choice(["north", "south", "east", "west"], n),
            "firm": rng.integers(40, size=n),
            "year": rng.integers(2000, 2030, size=n),
            "weight": rng.uniform(0.5, 3, n),
            "copies": rng.integers(1, 4, n),
        }
    )
    data["index"] = np.sin(4 * x) + 0.4 * data["w"] - 0.1 * data["v"] + 0.3 * (data["g"] == "west")
    data["y"] = data["index"] + (0.5 + x) * rng.normal(size=n)
    return data


def splines(x, knots, degree=0, smoothness=None, deriv=0):
    """SciPy's B-splines, made continuous from the left as our bins are."""
    repeats = np.full(len(knots), degree + 1 - (degree if smoothness is None else smoothness))
    repeats[[0, -1]] = degree + 1
    vector = -np.repeat(knots, repeats)[::-1]
    size = len(vector) - degree - 1
    return (-1) ** deriv * BSpline(vector, np.eye(size), degree)(-np.asarray(x), deriv)[:, ::-1]


def controls(data):
    """The columns of ``w + v + C(g)``."""
    return np.column_stack([data[["w", "v"]], pd.get_dummies(data["g"], drop_first=True)]).astype(
        float
    )


def dense_design(data, knots, degree=0, smoothness=None):
    return np.column_stack([splines(data["x"], knots, degree, smoothness), controls(data)])


def at_point(basis, point):
    """Rows of the design with the controls held at a point."""
    return np.column_stack([basis, np.tile(point, (len(basis), 1))])


def clustered(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups}}


def assert_same(left, right, rtol=1e-8):
    """Equal to a tolerance that is relative to the largest entry of each column."""
    left, right = np.asarray(left, dtype=float), np.asarray(right, dtype=float)
    assert left.shape == right.shape
    assert np.isfinite(right).all()
    scale = np.abs(right).max(axis=0, initial=1e-300) if right.ndim else abs(right)
    np.testing.assert_allclose(left / scale, right / scale, rtol=0, atol=rtol)


def replication_data(name, **options):
    path = Path(os.environ.get("BINSMODELS_REPLICATION_DATA", "missing")) / f"{name}.csv.gz"
    if not path.exists():
        pytest.skip("BINSMODELS_REPLICATION_DATA does not name the papers' data")
    return pd.read_csv(path, **options)


def succeeds_in_fork(function):
    """Whether a forked child runs a function to its end within a minute.

    The child frees nothing that earlier tests left. A DuckDB connection, for one, would wait there
    for threads that were not forked.
    """

    def run():
        function()
        os._exit(0)

    child = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    gc.freeze()
    try:
        child.start()
    finally:
        gc.unfreeze()
    child.join(60)
    has_succeeded = child.exitcode == 0
    child.kill()
    return has_succeeded
