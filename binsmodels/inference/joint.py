"""The joint covariance of the coefficients of several curves from one call of ``fit``."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from binsmodels.common.arrays import Floats
from binsmodels.covariance.several_fits import Influence, JointScores
from binsmodels.inference.curve import Curve
from binsmodels.inference.shared_controls import SharedFitter


def separate_covariance(curves: Sequence[Curve]) -> Floats:
    """The covariance of curves that are independent of each other."""
    return linalg.block_diag(*(curve.covariance for curve in curves))


def joint_covariance(curves: Sequence[Curve]) -> Floats:
    """The covariance of curves that may share coefficients, clusters or rows."""
    fitter = curves[0].fitter
    influences = [Influence(c.fitter.whole.sample, c.inference_fit, c.point) for c in curves]
    whole = influences[0].fit.whole
    if isinstance(fitter, SharedFitter) and all(i.fit.whole is whole for i in influences):
        selector = np.hstack([influence.selector[whole.bread.free] for influence in influences])
        matrix = fitter.joint.covariance_of(whole, fitter.covariance)
        return fitter.repaired(selector.T @ matrix @ selector)
    if fitter.covariance.links_rows:
        return fitter.repaired(fitter.covariance.estimate(JointScores(influences)))
    if all(influence.sample is influences[0].sample for influence in influences):
        plain = JointScores(influences).row_meat() * _score_correlations(curves)
        return _with_own_variances(plain, curves)
    return separate_covariance(curves)


def _score_correlations(curves: Sequence[Curve]) -> Floats:
    estimators = [curve.fitter.estimator for curve in curves]
    sizes = [curve.inference_fit.basis.size for curve in curves]
    by_curve = np.array([[a.score_correlation(b) for b in estimators] for a in estimators])
    return by_curve.repeat(sizes, axis=0).repeat(sizes, axis=1)


def _with_own_variances(joint: Floats, curves: Sequence[Curve]) -> Floats:
    """Rescale to each curve's own variances, which carry the corrections of its `cov_type`."""
    own, plain = np.concatenate([c.covariance.diagonal() for c in curves]), joint.diagonal()
    scale = np.sqrt(np.divide(own, plain, out=np.zeros_like(own), where=plain > 0))
    return joint * np.outer(scale, scale)
