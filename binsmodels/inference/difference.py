"""The difference between two curves: its estimates, and the Wald test that it is zero."""

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.tuning import ROWS_PER_DOT
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.inference.curve import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.wald import WaldTest, wald

Pair = tuple[Curve, Curve]


def common_support(curves: Pair) -> tuple[float, float]:
    """The range of x that both curves cover. Its ends are reversed if there is none."""
    lows, highs = zip(*(curve.support for curve in curves), strict=True)
    return max(lows), min(highs)


def on_each_value(curves: Pair) -> tuple[Pair, Floats]:
    """The curves with a bin for every value of a discrete x, and the rare values.

    Two curves merge different values, and only estimates at the same value can be compared.
    """
    apart, rare = [], [np.empty(0)]
    for curve in curves:
        if curve.partition.has_merged_values:
            values = curve.fits.each_value
            rare.append(values.knots[1:][curve.fits.contents(values)[0] < ROWS_PER_DOT])
            curve = curve.on(values)
        apart.append(curve)
    return (apart[0], apart[1]), np.concatenate(rare)


def difference(curves: Pair, x: Floats, joint: CovariancePair) -> Estimates:
    """The first curve less the second, given the joint covariances of their coefficients."""
    first, second = (curve.estimates(x) for curve in curves)
    return first.placed(0, joint).minus(second.placed(first.gradient.ncolumns, joint))


def equality_test(
    estimates: Estimates, contrasts: Floats, is_clustered: bool, null: str
) -> WaldTest:
    """The Wald test that some combinations of a difference's values are all zero."""
    gradient = contrasts @ estimates.gradient.to_csr()
    with np.errstate(invalid="ignore"):
        is_rounding = np.maximum(np.abs(estimates.center), estimates.se) <= estimates.least_se
        distance = contrasts @ np.where(is_rounding, 0.0, estimates.center)
    both = estimates.covariances.map(lambda matrix: gradient @ matrix @ gradient.T)
    test = wald(distance, both.sandwich, estimates.distribution.dof, null)
    test = test.by_hotelling() if is_clustered else test
    if both.floor is None:
        return test
    # As an interval takes the larger standard error, so the test takes the larger p-value.
    return max(
        test, wald(distance, both.floor, estimates.distribution.dof, null), key=lambda t: t.pvalue
    )


def on_common_bins(curves: Pair) -> tuple[Pair, SplineBasis]:
    """Both curves on the same knots in their common support, and the basis of their difference."""
    own = [curve.partition.within(*common_support(curves)) for curve in curves]
    common = min(own, key=lambda partition: partition.nbins)
    spline = max((curve.inference_spline for curve in curves), key=lambda s: s.degree)
    for curve in curves:
        common = curve.fits.regression.merged(common, spline.degree + 1)
    first, second = (curve.on(_spliced(curve.partition, common)) for curve in curves)
    deriv = first.options.deriv
    basis = SplineBasis(common, spline.degree - deriv, max(spline.smoothness - deriv, 0))
    return on_linear_scale((first, second)), basis


def on_linear_scale(curves: Pair) -> Pair:
    """Two levels on the link's scale, where they are equal if they are on the other."""
    first, second = curves
    if (
        first.options.deriv
        or first.options.reference is not None
        or first.averaged_over is not None
    ):
        return curves
    return first.on_link_scale(), second.on_link_scale()


def _spliced(own: Partition, common: Partition) -> Partition:
    """A curve's partition, with its knots inside the range of `common` replaced by those."""
    inner, (low, high) = own.knots[1:-1], common.knots[[0, -1]]
    knots = np.concatenate(
        (own.knots[:1], inner[inner < low], common.knots[1:-1], inner[inner > high], own.knots[-1:])
    )
    return own if np.array_equal(knots, own.knots) else Partition(knots)
