"""Averages over the rows of narrow bins: of a null's functions, and of a line through a link."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from binsmodels.common.arrays import Bools, Floats, reciprocal, weighted
from binsmodels.estimators.functions import Functions
from binsmodels.estimators.smooth import SmoothEstimator
from binsmodels.inference.curve import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.links import Identity
from binsmodels.sample.rows import Rows

# The first step starts from the null itself, so it is already close.
_SCORING_STEPS = 3


def bin_averages(curve: Curve, functions: Functions, is_tested: Bools) -> Floats:
    """The weighted mean of each function over the rows of some bins, with a column for each."""
    partition = curve.partition

    def totals(page: Rows) -> Floats:
        sizes = np.diff(partition.boundaries(page.x))
        page, sizes = page[is_tested.repeat(sizes)], sizes[is_tested]
        values = np.vstack((np.ones(len(page)), functions(page.x)))
        sums, is_held = np.zeros((len(sizes), len(values))), sizes > 0
        starts = (sizes.cumsum() - sizes)[is_held]
        sums[is_held] = np.add.reduceat(weighted(values, page.weight), starts, axis=1).T
        return sums

    pages = (page for page in curve.fits.sample.margin if is_tested[partition.locate(page.x)].any())
    sums = np.sum([totals(page) for page in pages], axis=0)
    return sums[:, 1:] / sums[:, :1]


def response_over_bins(curve: Curve, is_tested: Bools) -> Estimates:
    """The mean over each bin of a line that a link has bent.

    Its value at the mean x would miss that mean in a wide bin, and show a bend where there is none.
    The gradient need not be exact, and comes from Gauss's rule with two points.
    """
    partition, x = curve.partition, curve.fits.contents(curve.partition)[1]

    def terms(at: Floats) -> Floats:
        distance = at - x[partition.locate(at)]
        return np.array([curve.values(at), distance**2, distance**3])

    held = curve.point.tobytes(), curve.averaged_over is None
    mean, variance, third = curve.fits.cache.get_or_compute(
        ("bin responses", curve.fit, held, is_tested.tobytes()),
        lambda: bin_averages(curve, terms, is_tested).T,
    )
    middle = third * reciprocal(2 * variance)
    reach = np.sqrt(middle**2 + variance)
    # In a bin with two values the points are those values, which rounding could carry beyond it.
    below, above = (
        curve.estimates(x[is_tested] + (1 - 1e-6) * (middle + side * reach)) for side in (-1, 1)
    )
    upper_share = (1 - middle * reciprocal(reach)) / 2
    return replace(
        below,
        x=x[is_tested],
        center=mean,
        gradient=below.gradient.scaled(1 - upper_share) - above.gradient.scaled(-upper_share),
        least_se=np.maximum(below.least_se, above.least_se),
    )


def has_linked_lines(curve: Curve) -> bool:
    """Whether the curve is the index of a mean, from a line in each bin."""
    estimator = curve.fits.estimator
    is_index = estimator.loss_link != Identity() and not curve.has_link
    return estimator.is_mean and is_index and not curve.fits.discrete


def expected_lines(curve: Curve, index: Callable[[Floats], Floats], is_tested: Bools) -> Floats:
    """What the line of each bin would be at its mean x, if the true index were a given function.

    Through a link the rows of a bin do not count equally, so that is not the function's average.
    The lines are fitted to the true means by Fisher's scoring.
    """
    estimator, partition = curve.fits.estimator, curve.partition
    assert isinstance(estimator, SmoothEstimator)
    link, centres = estimator.link, curve.fits.contents(partition)[1]

    def terms(lines: Floats | None, x: Floats) -> Floats:
        bins, truth = partition.locate(x), index(x)
        distance, mean = x - centres[bins], link.inverse(truth)
        fitted = truth if lines is None else lines[0, bins] + lines[1, bins] * distance
        working = fitted + (mean - link.inverse(fitted)) / link.derivative(fitted)
        columns = np.array([np.ones(len(x)), distance, distance**2, working, distance * working])
        return estimator.loss.index_information(mean, fitted, link) * columns

    lines, is_mass = np.zeros((2, partition.nbins)), partition.is_mass[is_tested]
    with np.errstate(all="ignore"):
        for step in range(_SCORING_STEPS):
            sums = bin_averages(curve, partial(terms, lines if step else None), is_tested).T
            x, squares, y, products = sums[1:] / sums[0]
            slopes = np.where(is_mass, 0, (products - x * y) / (squares - x**2))
            lines[:, is_tested] = y - slopes * x, slopes
    if np.isfinite(found := lines[0, is_tested]).all():
        return found
    # A null that puts a whole bin at a limit of the outcome leaves no information there.
    averages = bin_averages(curve, lambda x: index(x)[None], is_tested)[:, 0]
    return np.where(np.isfinite(found), found, averages)
