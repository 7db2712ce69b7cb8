"""The difference between two curves: its estimates, and the Wald test that it is zero."""

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition, merge_sparse_bins
from binsmodels.inference.curve import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.wald import WaldTest, wald

Pair = tuple[Curve, Curve]


def common_support(curves: Pair) -> tuple[float, float]:
    """The range of x that both curves cover. Its ends are reversed if there is none."""
    lows, highs = zip(*(curve.support for curve in curves), strict=True)
    return max(lows), min(highs)


def difference(curves: Pair, x: Floats, covariance: Floats) -> Estimates:
    """The first curve less the second, given the joint covariance of their coefficients."""
    first, second = (curve.estimates(x) for curve in curves)
    return first.placed(0, covariance).minus(second.placed(first.gradient.ncolumns, covariance))


def equality_test(
    estimates: Estimates, contrasts: Floats, is_clustered: bool, null: str
) -> WaldTest:
    """The Wald test that some combinations of a difference's values are all zero."""
    gradient = contrasts @ estimates.gradient.to_csr()
    with np.errstate(invalid="ignore"):
        distance = contrasts @ estimates.center
    covariance = gradient @ estimates.covariance @ gradient.T
    test = wald(distance, covariance, estimates.reference.dof, null)
    return test.by_hotelling() if is_clustered else test


def on_common_bins(curves: Pair) -> tuple[Pair, SplineBasis]:
    """Both curves on the same knots in their common support, and the basis of their difference."""
    own = [curve.partition.within(*common_support(curves)) for curve in curves]
    common = min(own, key=lambda partition: partition.nbins)
    spline = max((curve.inference_spline for curve in curves), key=lambda s: s.degree)
    for curve in curves:
        common = merge_sparse_bins(curve.fitter.sample, common, spline.degree + 1)
    first, second = (curve.on(_spliced(curve.partition, common)) for curve in curves)
    deriv = first.estimand.deriv
    if deriv == 0:
        # Levels are equal on one scale if they are on the other, and the link's scale is linear.
        first, second = first.on_link_scale(), second.on_link_scale()
    basis = SplineBasis(common, spline.degree - deriv, max(spline.smoothness - deriv, 0))
    return (first, second), basis


def _spliced(own: Partition, common: Partition) -> Partition:
    """A curve's partition, with its knots inside the range of `common` replaced by those."""
    inner, (low, high) = own.knots[1:-1], common.knots[[0, -1]]
    knots = np.concatenate(
        (own.knots[:1], inner[inner < low], common.knots[1:-1], inner[inner > high], own.knots[-1:])
    )
    return own if np.array_equal(knots, own.knots) else Partition(knots)
