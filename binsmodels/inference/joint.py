"""The joint covariances of the coefficients of several curves from one call of ``fit``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.covariance.floor import Calibration, Covariances, from_clusters
from binsmodels.covariance.several_fits import Influence, JointScores
from binsmodels.estimators.estimator import Residuals
from binsmodels.inference.curve import Curve
from binsmodels.inference.shared_controls import SharedFitter


def separate_covariances(curves: Sequence[Curve]) -> Covariances:
    """The covariances of curves that are independent of each other."""
    own = [curve.covariances for curve in curves]
    sandwich = linalg.block_diag(*(each.sandwich for each in own))
    if all(each.floor is None for each in own):
        return Covariances(sandwich)
    return Covariances(sandwich, linalg.block_diag(*(each.stable for each in own)))


def joint_covariances(curves: Sequence[Curve]) -> Covariances:
    """The covariances of curves that may share coefficients, clusters or rows."""
    fitter, influences = curves[0].fitter, _influences(curves)
    whole = influences[0].fit.whole
    if isinstance(fitter, SharedFitter) and all(i.fit.whole is whole for i in influences):
        selector = np.hstack([influence.selector[whole.bread.free] for influence in influences])
        both = fitter.whole_covariances(whole).map(lambda matrix: selector.T @ matrix @ selector)
        return replace(both, sandwich=fitter.repaired(both.sandwich))
    if not (fitter.covariance.links_rows or _share_rows(curves)):
        return separate_covariances(curves)
    return Covariances(
        _joint_sandwich(curves), _joint_floor(curves) if fitter.is_calibrated else None
    )


def joint_stable_covariance(curves: Sequence[Curve]) -> Floats:
    """`Covariances.stable` alone, for one curve on several sets of bins."""
    if not curves[0].fitter.is_calibrated:
        return joint_covariances(curves).sandwich
    return curves[0].covariances.stable if len(curves) == 1 else _joint_floor(curves)


def _influences(curves: Sequence[Curve], scores: Sequence[Residuals] = ()) -> list[Influence]:
    """Each curve's influence, from its own scores or from others in their place."""
    fits = [curve.inference_fit for curve in curves]
    if scores:
        fits = [replace(fit, residuals=own) for fit, own in zip(fits, scores, strict=True)]
    return [
        Influence(c.fitter.whole.sample, fit, c.point) for c, fit in zip(curves, fits, strict=True)
    ]


def _calibrations(curves: Sequence[Curve]) -> list[Calibration]:
    return [curve.fitter.calibration_of(curve.inference_fit.whole) for curve in curves]


def _share_rows(curves: Sequence[Curve]) -> bool:
    return all(curve.fitter.whole.sample is curves[0].fitter.whole.sample for curve in curves)


def _joint_sandwich(curves: Sequence[Curve]) -> Floats:
    fitter = curves[0].fitter
    if fitter.covariance.links_rows:
        scores = [c.sandwich_scores for c in _calibrations(curves)] if fitter.is_calibrated else []
        return fitter.repaired(fitter.covariance.estimate(JointScores(_influences(curves, scores))))
    plain = JointScores(_influences(curves)).row_meat() * _by_block(
        _score_correlations(curves), curves
    )
    # Each curve's own variances carry the corrections of its cov_type.
    own = np.concatenate([curve.covariances.sandwich.diagonal() for curve in curves])
    return _with_variances(plain, own)


def _joint_floor(curves: Sequence[Curve]) -> Floats:
    """Each curve's own floor, and between two curves what their common rows and clusters give."""
    of_scores = _score_correlations(curves) * _share_rows(curves)
    own = linalg.block_diag(*(curve.covariances.stable for curve in curves))
    of_clusters = _from_common_clusters(curves, of_scores)
    if not _share_rows(curves):
        return own + of_clusters * _by_block(1 - np.eye(len(curves)), curves)
    pooled = [calibration.variance.residuals for calibration in _calibrations(curves)]
    of_rows = JointScores(_influences(curves, pooled)).row_meat() * _by_block(of_scores, curves)
    return _with_variances(of_rows, (own - of_clusters).diagonal().clip(0)) + of_clusters


def _from_common_clusters(curves: Sequence[Curve], of_scores: Floats) -> Floats:
    """The part of the joint floor that is due to the clusters' random effects."""
    pairs = list(zip(_calibrations(curves), (curve.inference_fit for curve in curves), strict=True))

    def block(a: int, b: int) -> Floats:
        (first, one), (second, other) = pairs[a], pairs[b]
        if (
            first.effects is None
            or second.effects is None
            or not first.correlation * second.correlation
        ):
            return np.zeros((one.basis.size, other.basis.size))
        # A cluster has the same effect on two fits of one curve.
        is_one_curve = of_scores[a, b] == 1 or a == b
        alike = (
            1 if is_one_curve else first.effects.correlation_with(second.effects, of_scores[a, b])
        )
        return alike * from_clusters(first, one, second, other)[one.own_columns, other.own_columns]

    return np.block([[block(a, b) for b in range(len(pairs))] for a in range(len(pairs))])


def _with_variances(matrix: Floats, variances: Floats) -> Floats:
    """The covariance with the correlations of a matrix, and other variances."""
    scale = np.sqrt(variances * reciprocal(matrix.diagonal().clip(0)))
    return matrix * np.outer(scale, scale)


def _score_correlations(curves: Sequence[Curve]) -> Floats:
    estimators = [curve.fitter.estimator for curve in curves]
    return np.array([[a.score_correlation(b) for b in estimators] for a in estimators])


def _by_block(by_curve: Floats, curves: Sequence[Curve]) -> Floats:
    """A number for each pair of curves, repeated for each pair of their coefficients."""
    sizes = [curve.inference_fit.basis.size for curve in curves]
    return by_curve.repeat(sizes, axis=0).repeat(sizes, axis=1)
