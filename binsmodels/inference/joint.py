"""The joint covariance of the coefficients of several curves from one call of ``fit``."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from binsmodels.arrays import Floats
from binsmodels.estimation.groups import SharedFitter
from binsmodels.estimation.influence import Influence, cluster_covariance, row_covariance
from binsmodels.inference.curves import Curve


def separate_covariance(curves: Sequence[Curve]) -> Floats:
    """The covariance of curves that are independent of each other."""
    return linalg.block_diag(*(curve.covariance for curve in curves))


def joint_covariance(curves: Sequence[Curve]) -> Floats:
    """The covariance of curves that may share coefficients, clusters or rows."""
    fits = curves[0].fits
    influences = [
        Influence(c.fits.fitter.whole.sample, c.fits.spec, c.inference_fit, c.point) for c in curves
    ]
    whole = influences[0].fit.whole
    if isinstance(fits.fitter, SharedFitter) and all(i.fit.whole is whole for i in influences):
        selector = np.hstack([influence.selector[whole.bread.free] for influence in influences])
        return fits.repaired(selector.T @ fits.fitter.joint.covariance(whole) @ selector)
    if fits.spec.clusters:
        return fits.repaired(cluster_covariance(influences))
    if all(influence.sample is influences[0].sample for influence in influences):
        return _with_own_variances(row_covariance(influences) * _score_correlations(curves), curves)
    return separate_covariance(curves)


def _score_correlations(curves: Sequence[Curve]) -> Floats:
    estimators = [curve.fits.estimator for curve in curves]
    sizes = [curve.inference_fit.basis.size for curve in curves]
    by_curve = np.array([[a.score_correlation(b) for b in estimators] for a in estimators])
    return by_curve.repeat(sizes, axis=0).repeat(sizes, axis=1)


def _with_own_variances(joint: Floats, curves: Sequence[Curve]) -> Floats:
    """Rescale to each curve's own variances, which carry the corrections of its `cov_type`."""
    own, plain = np.concatenate([c.covariance.diagonal() for c in curves]), joint.diagonal()
    scale = np.sqrt(np.divide(own, plain, out=np.zeros_like(own), where=plain > 0))
    return joint * np.outer(scale, scale)
