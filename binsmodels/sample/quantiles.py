"""Exact weighted quantiles of a function of the rows, overall or within regions."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.sample.narrowing import RegionValues, narrowed_quantiles
from binsmodels.sample.rows import Rows, RowValues
from binsmodels.sample.sample import Sample


def region_quantiles(
    sample: Sample, runs: Callable[[Rows], Iterable[RegionValues]], probabilities: Floats
) -> Floats:
    """The quantiles of the values that `runs` gives on each chunk.

    `probabilities` and the result have a row for each region.
    """
    if sample.chunks.is_streamed:
        return narrowed_quantiles(sample, runs, _with_slack(probabilities))
    held: list[list[RegionValues]] = [[] for _ in probabilities]
    for chunk in sample.map(runs):
        for run in chunk:
            held[run[0]].append(run)
    return np.array([_quantiles(own, row) for own, row in zip(held, probabilities, strict=True)])


def median(sample: Sample, values: RowValues) -> float:
    """The weighted median of a function of the rows."""
    half = np.array([[0.5]])
    return region_quantiles(sample, lambda rows: [(0, values(rows), rows.weight)], half).item()


def _quantiles(runs: list[RegionValues], probabilities: Floats) -> Floats:
    if not runs:
        return np.zeros(len(probabilities))
    _, values, weights = zip(*runs, strict=True)
    weight = None if weights[0] is None else np.concatenate(weights)
    return weighted_quantiles(np.concatenate(values), weight, probabilities)


def weighted_quantiles(
    values: Floats, weights: Floats | None, probabilities: Sequence[float] | Floats
) -> Floats:
    """Averaged inverted-CDF quantiles, which treat a whole weight as so many copies of a row."""
    shares = _with_slack(probabilities)
    if weights is None:
        values, ranks = np.sort(values), np.ceil(shares * len(values)).astype(np.intp) - 1
    else:
        order = values.argsort()
        values, mass = values[order], weights[order].cumsum()
        ranks = mass.searchsorted(shares * mass[-1])
    below, above = values[np.minimum(np.maximum(ranks, 0), len(values) - 1)]
    return (below + above) / 2


def _with_slack(probabilities: Sequence[float] | Floats) -> Floats:
    """Each probability a hair lower and higher, so that rounding cannot decide a tie in the CDF."""
    return np.multiply.outer((1 - 1e-12, 1 + 1e-12), probabilities)
