"""The density of a running variable as the slope of a local polynomial in its distribution.

See Cattaneo, Jansson and Ma, *Simple Local Polynomial Density Estimators*. Each side is measured in
distances from the cutoff, which leaves the odd coefficients of the polynomial as they are in x.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.discontinuity.score import Score, Tail

DEGREE = 3
"""One more than the bandwidths are chosen for, which corrects the bias."""
FEWEST_VALUES = DEGREE + 3
"""The pilot is of one degree more, and the value at the edge of its window has no weight."""
FEWEST_ROWS = 20 + DEGREE
# The constants of the normal reference rules for the two pilots, with the triangular kernel.
_BIAS_PILOT, _VARIANCE_PILOT = 1.25 * 3430865.4545, 548.571428571 / 4


def local_coefficient(
    tail: Tail, nobs: float, width: float, degree: int = DEGREE, power: int = 1, at: float = 0.0
) -> tuple[float, float]:
    """A coefficient of the polynomial about some distance, and its error. NaN if not identified.

    F(i) is the share of the other n − 1 rows below row i, and the coefficient is Σ k(j)F(j). Its
    variance is Σ L(i)², where L(i) is the sum of k over the rows above row i, over n − 1. Tied rows
    count half in both, so that neither depends on the sign of x. Since Σ k = 0, the rows outside
    the window only add a constant to F, and have L = 0.
    """
    unit = min(width, tail.range)

    def window() -> Iterator[tuple[Floats, Floats, Floats]]:
        for distance, counts in tail.within(at + width):
            kernel = 1 - np.abs(distance - at) / width
            inside = kernel > 1e-9
            powers = np.vander((distance[inside] - at) / unit, degree + 1, increasing=True).T
            yield powers, kernel[inside], counts[inside]

    gram, nvalues = np.zeros((degree + 1, degree + 1)), 0
    for powers, kernel, counts in window():
        gram, nvalues = gram + (powers * (kernel * counts)) @ powers.T, nvalues + len(counts)
    if nvalues <= degree:
        return np.nan, np.nan
    row = np.linalg.solve(gram, np.eye(degree + 1)[power])
    estimate, se = _weighted_ranks((row @ powers * w, counts) for powers, w, counts in window())
    scale = (nobs - 1) * unit**power
    return estimate / scale, se / scale


def _weighted_ranks(blocks: Iterable[tuple[Floats, Floats]]) -> tuple[float, float]:
    """Σ k(j)F(j) and its error, both times n − 1, from the k and the count of each value."""
    estimate = variance = rows_before = k_before = 0.0
    for k, counts in blocks:
        estimate += (k * counts) @ (rows_before + counts.cumsum() - counts / 2)
        variance += counts @ np.square(k * (counts - 1) / 2 - k_before - (k * counts).cumsum())
        rows_before, k_before = rows_before + counts.sum(), k_before + float(k @ counts)
    return estimate, np.sqrt(variance)


def bias_of_fewest_values(tail: Tail, nobs: float, width: float) -> float:
    """The estimated size of the density's bias, if the window cannot be narrower; otherwise 0.

    More rows then shrink the error but not the bias, so any bend would at last pass for a jump.
    The bias is taken as the change d when one more value and one more degree join the fit, and
    d² less its variance estimates its square.
    """
    distance, counts = tail.nearest(DEGREE + 2)
    if len(distance) < DEGREE + 2 or distance[-1] < width * (1 - 1e-9):
        return 0.0
    unit = distance[-1]
    narrow, wide = (
        np.linalg.inv(np.vander(own / unit, increasing=True))[1]
        for own in (distance[:-1], distance)
    )
    change, se = _weighted_ranks([((wide - np.r_[narrow, 0]) / counts, counts)])
    return float(np.sqrt(max(change**2 - se**2, 0)) / ((nobs - 1) * unit))


def density_bandwidths(score: Score) -> Floats:
    """The bandwidth of each side, for the least squared error of a local quadratic.

    For a variance V/(nh) and a bias Bh², that is h = (V/(4nB²))^(1/5). A side gets the median of
    those for its own density, for the difference of the two, and for their sum.
    """
    n, tails = score.nobs, score.tails
    ranges = np.array([tail.range for tail in tails])
    least = _least_widths(score, FEWEST_ROWS, DEGREE + 2)
    for_bias, for_variance = np.minimum(_pilots(score), ranges.max())
    for_bias = max(for_bias, _least_widths(score, FEWEST_ROWS + 2, FEWEST_VALUES + 2).max())
    for_variance = max(for_variance, least.max())
    se = np.array([local_coefficient(tail, n, for_variance, 2)[1] for tail in tails])
    cubic = np.array([local_coefficient(tail, n, for_bias, 4, 3)[0] for tail in tails])
    # Both are taken at the pilot, where they have the units of a density and cannot overflow.
    variances, bias = np.r_[se**2, se @ se, se @ se], -3 / 7 * cubic * for_variance**2
    with np.errstate(divide="ignore"):
        best = for_variance * (variances / (4 * np.r_[bias, np.diff(bias), bias.sum()] ** 2)) ** 0.2
    own = best[:2].clip(least, ranges)
    return own.clip(*np.sort(best[2:].clip(least.max(), ranges.max())))


def _pilots(score: Score) -> Floats:
    """The bandwidths at which the bias and the variance are estimated, as if x were normal."""
    n, (mean, variance) = score.nobs, score.margin.moments(score.boundary)
    deviation = np.sqrt(variance * n / (n - 1))
    z = mean / deviation
    rows = n * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    with np.errstate(divide="ignore", over="ignore"):
        for_bias = (_BIAS_PILOT / ((z**4 - 6 * z**2 + 3) ** 2 * rows)) ** (1 / 9)
        for_variance = (_VARIANCE_PILOT / ((z**2 - 1) ** 2 * rows)) ** (1 / 5)
    return deviation * np.array([for_bias, for_variance])


def _least_widths(score: Score, nrows: int, nvalues: int) -> Floats:
    """The narrowest window of each side that reaches so many rows and distinct values.

    To ask for as many values as rows would stretch the window of a coarse score over most of its
    distribution, and the bias would pass for a jump.
    """
    widths = []
    for tail in score.tails:
        distance, counts = tail.nearest(nrows)
        last = max(int(counts.cumsum().searchsorted(nrows)), nvalues - 1)
        widths.append(distance[min(last, len(distance) - 1)])
    return np.array(widths)
