"""The bins whose means the tests over many windows compare. None reaches across a limit of x."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.common.tuning import (
    EVENTS_PER_DOT,
    FEWEST_DOTS,
    PERIODS_PER_WINDOW_BIN,
    WINDOW_BINS,
)
from binsmodels.design.partition import (
    Partition,
    distinct_counts,
    from_inner_knots,
    with_masses,
)
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.estimators.saturation import has_limits
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events
from binsmodels.selection.capacity import BinCounts, weak_knots
from binsmodels.selection.fine_bins import fine_bins

Range = tuple[float, float]
"""The values of x from a lower limit to an upper one, both included. Either may be infinite."""

# A line has two coefficients, so it needs twice the values, rows and clusters of a dot.
_LINE = 2


def rows_within(sample: Sample, limits: Range) -> Sample:
    """The rows whose x is within some limits."""
    low, high = sample.x_range
    if limits[0] <= low and high <= limits[1]:
        return sample
    return sample.transformed(partial(Rows.between, low=_just_below(limits[0]), high=limits[1]))


def bins_within(sample: Sample, partition: Partition, limits: Range) -> Bools:
    """Which bins have all their rows within some limits."""
    ends = np.r_[-np.inf, partition.knots[1:]]
    low, high = sample.x_range
    if limits[0] <= low and high <= limits[1]:
        return np.ones(partition.nbins, dtype=bool)
    inside = ends.clip(_just_below(limits[0]), limits[1])
    return np.diff(sample.margin.mass_up_to(inside)) == np.diff(sample.margin.mass_up_to(ends))


def _just_below(value: float) -> float:
    return float(np.nextafter(value, -np.inf))


def shared_knots(
    curves: Sequence[tuple[Sample, Estimator]], masses: tuple[float, ...], limits: Range, least: int
) -> Floats:
    """The inner knots within some limits, for bins that the rows of every curve support."""
    inside = [(rows_within(sample, limits), estimator) for sample, estimator in curves]
    if any(sample.is_empty for sample, _ in inside):
        return np.empty(0)
    # The order does not depend on which curve was named first.
    inside.sort(key=lambda own: (own[0].nobs, -own[1].fewest_rows, np.ptp(own[0].x_range)))
    knots = _own_knots(*inside[0], masses, WINDOW_BINS, least)
    for sample, estimator in inside[1:]:
        knots = _strong_knots(sample, estimator, _bins_at(sample, knots, masses), least)
    return knots


def window_bins(
    sample: Sample,
    estimator: Estimator,
    masses: tuple[float, ...],
    limits: Range,
    inside: Floats,
    least: int,
) -> Partition:
    """The bins with given knots within some limits, and with others of their own beyond them.

    The rows beyond still inform the controls, but no bin lets them move the curve within.
    """
    knots, alone = [inside, np.array([_just_below(limits[0]), limits[1]])], list(masses)
    for beyond in ((-np.inf, _just_below(limits[0])), (np.nextafter(limits[1], np.inf), np.inf)):
        if beyond[0] > sample.x_range[1] or beyond[1] < sample.x_range[0]:
            continue
        rows = rows_within(sample, beyond)
        if rows.ndistinct == 1:
            alone.append(rows.x_range[0])
        knots.append(_own_knots(rows, estimator, masses, WINDOW_BINS // 2, least))
    return _bins_at(sample, np.concatenate(knots), tuple(alone))


def _bins_at(sample: Sample, knots: Floats, masses: tuple[float, ...]) -> Partition:
    bins = from_inner_knots(sample, knots)
    return with_masses(sample, bins, masses) if masses else bins


def _own_knots(
    sample: Sample, estimator: Estimator, masses: tuple[float, ...], nbins: int, least: int
) -> Floats:
    """The inner knots of about so many bins, each of which supports a line of its own."""
    fewest_rows = _fewest_rows(sample, estimator, least)
    # Bins of one value each would have no slope.
    nbins = max(min(nbins, sample.nobs // (fewest_rows + 1), sample.ndistinct // _LINE), 1)
    bins = fine_bins(sample, estimator, masses, nbins, 1, fewest_rows)
    if most := _limit_over_time(sample, bins):
        bins = fine_bins(sample, estimator, masses, most, 1, fewest_rows)
    return _strong_knots(sample, estimator, bins, least)


def _limit_over_time(sample: Sample, bins: Partition) -> int | None:
    """A smaller number of bins, if errors may persist and x moves so slowly that bins are spells.

    A line in each short spell takes up the errors' persistence, which the residuals then hide.
    """
    if not sample.layout.has_periods:
        return None
    most = max(sample.cluster_counts[0] // PERIODS_PER_WINDOW_BIN, FEWEST_DOTS)
    return most if most < bins.nbins and _spells(sample, bins) > most else None


def _spells(sample: Sample, bins: Partition) -> float:
    """Summed over the bins, the chance that the period after one of a bin's rows is in it too.

    It is the number of bins if x is the time, and about 1 if x has nothing to do with it.
    """
    shape = bins.nbins, sample.layout.clusters[0][0]

    def cells(rows: Rows) -> sparse.csr_array:
        places = bins.locate(rows.x), rows.clusters[0]
        return sparse.csr_array((weighted(np.ones(len(rows)), rows.frequency), places), shape)

    counts = sample.sum(cells)[:, np.flatnonzero(sample.has_clusters()[0])].toarray()
    following = counts[:, 1:] / counts[:, 1:].sum(axis=0)
    return float(np.sum(np.vecdot(counts[:, :-1], following) / counts.sum(axis=1)))


def _fewest_rows(sample: Sample, estimator: Estimator, least: int) -> int:
    # A quantile's line passes through its heaviest rows, and their density cannot be estimated.
    rows_for_one = design_effect(sample) if isinstance(estimator, QuantileEstimator) else 1
    return max(round(_LINE * estimator.rows_per_dot * rows_for_one), least)


def design_effect(sample: Sample) -> float:
    """Kish's n·Σw²/(Σw)²: how many of these rows are worth one row of an unweighted sample."""
    page = next(iter(sample.margin))
    if page.weight is page.frequency:
        return 1.0
    return sample.nobs * sample.sum(_squared_weights) / sample.total_weight**2


def _squared_weights(rows: Rows) -> float:
    assert rows.weight is not None
    return rows.total(rows.weight if rows.frequency is None else rows.weight / rows.frequency)


def _strong_knots(sample: Sample, estimator: Estimator, bins: Partition, least: int) -> Floats:
    """The inner knots that leave each bin the values, rows, events and clusters of a line."""
    events = estimator.events(sample) if has_limits(estimator.loss_link) else Events()
    counts = BinCounts.of(sample, bins, events, _LINE).without_allowance()
    # A bin with one value counts as one without rows, so that it joins a neighbour first.
    counts.rows[(distinct_counts(sample, bins) < _LINE) & ~bins.is_mass] *= 1e-9
    fewest_rows = _fewest_rows(sample, estimator, least)
    is_weak = weak_knots(counts, ~bins.is_jump, fewest_rows, EVENTS_PER_DOT)
    return bins.knots[1:-1][~is_weak]
