"""Exact weighted quantiles of a function of the rows, overall or within regions."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.sample.narrowing import RegionValues, narrowed_quantiles
from binsmodels.sample.rows import Rows, RowValues
from binsmodels.sample.sample import Sample

# Up to so many streamed rows, one value of each is held: 32 MB, and as much again for weights.
# That takes one pass, where narrowing takes two or more.
_MOST_HELD = 4_000_000


def region_quantiles(
    sample: Sample, runs: Callable[[Rows], Iterable[RegionValues]], probabilities: Floats
) -> Floats:
    """The quantiles of the values that `runs` gives on each chunk.

    `probabilities` and the result have a row for each region.
    """
    is_streamed = sample.chunks.is_streamed
    if is_streamed and sample.nrows > _MOST_HELD:
        return narrowed_quantiles(sample, runs, _with_slack(probabilities))
    held: list[list[RegionValues]] = [[] for _ in probabilities]
    # A view of a streamed chunk would keep all of its columns in memory.
    for chunk in sample.map((lambda rows: deepcopy(list(runs(rows)))) if is_streamed else runs):
        for run in chunk:
            held[run[0]].append(run)
    shares = _with_slack(probabilities).swapaxes(0, 1)
    return np.mean([_quantiles(*pair) for pair in zip(held, shares, strict=True)], axis=1)


def median(sample: Sample, values: RowValues) -> float:
    """The weighted median of a function of the rows."""
    half = np.array([[0.5]])
    return region_quantiles(sample, lambda rows: [(0, values(rows), rows.weight)], half).item()


def _quantiles(runs: list[RegionValues], shares: Floats) -> Floats:
    if not runs:
        return np.zeros_like(shares)
    _, values, weights = zip(*runs, strict=True)
    weight = None if weights[0] is None else np.concatenate(weights)
    return _at_shares(np.concatenate(values), weight, shares)


def weighted_quantiles(
    values: Floats, weights: Floats | None, probabilities: Sequence[float] | Floats
) -> Floats:
    """Weighted quantiles, which treat an integer weight as so many copies of a row.

    Q(p) = (min{v: F(v) ≥ p} + min{v: F(v) > p}) / 2, for the weighted empirical CDF F. This is
    definition 2 of Hyndman and Fan, "Sample Quantiles in Statistical Packages".
    """
    return _at_shares(values, weights, _with_slack(probabilities)).mean(axis=0)


def _at_shares(values: Floats, weights: Floats | None, shares: Floats) -> Floats:
    """The inverse of the weighted empirical CDF: min{v: F(v) ≥ p} for each share p."""
    if weights is None:
        return np.sort(values).take(np.ceil(shares * len(values)).astype(np.intp) - 1, mode="clip")
    order = values.argsort()
    mass = weights[order].cumsum()
    return values[order.take(mass.searchsorted(shares * mass[-1]), mode="clip")]


def _with_slack(probabilities: Sequence[float] | Floats) -> Floats:
    """Each p as p·(1 ∓ 1e-12), so that rounding cannot decide whether the CDF equals p."""
    return np.multiply.outer((1 - 1e-12, 1 + 1e-12), probabilities)
