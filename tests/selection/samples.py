"""Samples made by hand, whose right bins can be read off."""

import numpy as np
import pandas as pd

import binsmodels as bm


def sample_of(x, y=None, cluster=None):
    """The package's `Sample` of these rows. The default outcome has no ties, and so no events."""
    x = np.asarray(x, dtype=float)
    data = pd.DataFrame({"x": x, "y": np.sin(np.arange(len(x))) if y is None else y})
    return bm.ols("y ~ bins(x, 1)", data).fit(cluster=cluster)._data.sample


def tied(counts, size=1000):
    """So many rows at some values, and the rest of `size` rows untied, between 0 and 1."""
    rest = size - sum(counts.values())
    return np.r_[np.repeat(list(counts), list(counts.values())), (np.arange(rest) + 0.4321) / rest]


def rows_in(partition, x):
    """The number of rows in each bin, counted without the package."""
    bins = np.searchsorted(partition.knots[1:-1], x)
    return np.bincount(bins, minlength=len(partition.knots) - 1).tolist()
