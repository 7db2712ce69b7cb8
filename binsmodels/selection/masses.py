"""Find the mass points of a continuous x, such as zero earnings or a top code."""

from functools import partial

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.design.basis import constant_basis
from binsmodels.design.partition import with_masses
from binsmodels.sample.events import Events
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.selection.capacity import BinCounts

_FEWEST_ROWS = 10
# A value with this share of the rows is a mass point, whatever its neighbours hold.
_LARGE_SHARE = 0.1
# A smaller one must hold this many times the rows of a typical value near it.
_PROMINENCE = 8
_NEIGHBOURS = 5
_LEAST_SHARE_AT_AN_END = 0.005
_LEAST_SHARE_INSIDE = 0.02
_FEWEST_ROWS_INSIDE = 30
# More small spikes than this inside the range are rounding, at which no curve jumps.
_MOST_INSIDE = 3
_FEWEST_OTHER_VALUES = 10


def find_masses(sample: Sample) -> tuple[float, ...]:
    """The values of x that hold far more rows than those around them."""
    least = max(_FEWEST_ROWS, _LEAST_SHARE_AT_AN_END * sample.nobs)
    if sample.nobs - sample.ndistinct + 1 < least:
        return ()
    values, counts = np.hstack(sample.margin.map(partial(_values_near_ties, least)))
    shares, is_inside = counts / sample.nobs, ~np.isin(values, sample.x_range)
    is_spike = counts >= least
    for position in np.flatnonzero(is_spike):
        before, after = counts[:position][-_NEIGHBOURS:], counts[position + 1 :][:_NEIGHBOURS]
        is_spike[position] = counts[position] >= _PROMINENCE * np.median(np.r_[before, after])
    is_rounding = (is_spike & is_inside).sum() > _MOST_INSIDE
    is_small = (shares < _LEAST_SHARE_INSIDE) | (counts < _FEWEST_ROWS_INSIDE)
    is_spike &= ~(is_inside & (is_rounding | is_small))
    masses = values[is_spike | ((counts >= least) & (shares >= _LARGE_SHARE))]
    if sample.ndistinct - len(masses) < _FEWEST_OTHER_VALUES:
        return ()
    return _with_several_clusters(sample, tuple(masses.tolist()))


def _values_near_ties(least: float, page: Rows) -> Floats:
    """The values with many rows, those near them or near the page's ends, and their counts."""
    counts = np.ones(len(page)) if page.frequency is None else page.frequency
    anchors = np.r_[0, np.flatnonzero(counts >= least), len(page) - 1]
    near = anchors[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    near = np.unique(near.clip(0, len(page) - 1))
    return np.array([page.x[near], counts[near]])


def _with_several_clusters(sample: Sample, masses: tuple[float, ...]) -> tuple[float, ...]:
    """Where x is set for each cluster, a large cluster is no mass point."""
    if not masses or sample.nclusters is None:
        return masses
    partition = with_masses(sample, constant_basis(sample).partition, masses)
    has_enough = BinCounts.of(sample, partition, Events()).has_enough_clusters
    return tuple(partition.knots[1:][partition.is_mass & has_enough].tolist())


def off_masses(sample: Sample, masses: tuple[float, ...]) -> Sample:
    """The rows that are at no mass point."""
    return sample.transformed(lambda rows: rows[~np.isin(rows.x, masses)])
