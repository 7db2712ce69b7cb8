"""The bins of the fine spline behind calibrated inference. They do not depend on the dots' bins."""

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.tuning import EVENTS_PER_REFIT_BIN
from binsmodels.design.partition import (
    Partition,
    distinct_counts,
    equal_count_knots,
    from_inner_knots,
    neighbouring_values,
    with_masses,
    with_values_as_masses,
)
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.saturation import has_limits
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events
from binsmodels.selection.capacity import BinCounts, weak_knots
from binsmodels.selection.default_bins import off_masses
from binsmodels.selection.refinement import split_wide_bins


def fine_bins(
    sample: Sample,
    estimator: Estimator,
    masses: tuple[float, ...],
    nbins: int,
    degree: int,
    fewest_rows: int = 0,
) -> Partition:
    """About so many bins of equal size, on which the smoothest spline of a degree is identified.

    Mass points get bins of their own, and wide bins are split. Each bin then holds enough rows,
    events and clusters. Every knot lies halfway between two values, so a mirrored x mirrors them.
    """
    fewest_rows = max(fewest_rows, estimator.fewest_rows)
    rest = off_masses(sample, masses) if masses else sample
    bins = from_inner_knots(sample, equal_count_knots(sample if rest.is_empty else rest, nbins))
    bins = _centred_in_gaps(sample, bins.knots[1:-1], masses)
    bins = split_wide_bins(sample, bins, fewest_rows)
    bins = _identified(sample, _centred_in_gaps(sample, bins.knots[1:-1], masses), degree)
    # Without events a mean can still be fitted, but an index runs off to infinity.
    events = estimator.events(sample) if has_limits(estimator.loss_link) else Events()
    counts = BinCounts.of(sample, bins, events).without_allowance()
    return bins.without(weak_knots(counts, ~bins.is_jump, fewest_rows, EVENTS_PER_REFIT_BIN))


def _centred_in_gaps(sample: Sample, knots: Floats, masses: tuple[float, ...]) -> Partition:
    """The bins with each knot moved to the middle of its gap, and with one for each mass point."""
    below, is_value, above = neighbouring_values(sample, knots)
    below = np.where(is_value, knots, below)
    middles = below / 2 + above / 2
    # Two neighbouring doubles have none between them.
    bins = from_inner_knots(sample, np.where(middles < above, middles, below))
    return with_masses(sample, bins, masses) if masses else bins


def _identified(sample: Sample, bins: Partition, degree: int) -> Partition:
    """The bins, with those at the ends of each run merged until they hold `degree` values.

    Every other bin has a value, so the spline then meets the Schoenberg-Whitney condition. Where
    too few values lie between two mass points for a polynomial, each becomes a mass point too.
    """
    counts = distinct_counts(sample, bins)
    if short := [run for run in bins.segments if counts[run].sum() <= degree]:
        return _identified(sample, with_values_as_masses(sample, bins, short), degree)
    is_merged = np.zeros(bins.nbins - 1, dtype=bool)
    for run in bins.segments:
        before = counts[run].cumsum()[:-1]
        is_merged[run.start : run.stop - 1] = (
            np.minimum(before, counts[run].sum() - before) < degree
        )
    return bins.without(is_merged)
