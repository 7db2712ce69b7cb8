"""The joint covariances of the coefficients of several curves from one call of ``fit``."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.covariance.calibration import (
    Calibration,
    CovariancePair,
    cluster_effects_covariance,
)
from binsmodels.covariance.several_fits import Influence, JointScores
from binsmodels.estimators.estimator import Residuals
from binsmodels.inference.curve import Curve
from binsmodels.inference.regression_function import after_smoothing, with_error_of_mean


def separate_covariances(curves: Sequence[Curve]) -> CovariancePair:
    """The covariances of curves that are independent of each other."""
    return after_smoothing(_side_by_side(curves), curves)


def _side_by_side(curves: Sequence[Curve]) -> CovariancePair:
    own = [curve.covariances_at_point for curve in curves]
    sandwich = linalg.block_diag(*(each.sandwich for each in own))
    if all(each.floor is None for each in own):
        return CovariancePair(sandwich)
    return CovariancePair(sandwich, linalg.block_diag(*(each.stable for each in own)))


def joint_covariances(curves: Sequence[Curve]) -> CovariancePair:
    """The covariances of curves that may share coefficients, clusters or rows."""
    return with_error_of_mean(after_smoothing(_joint_at_points(curves), curves), curves)


def _joint_at_points(curves: Sequence[Curve]) -> CovariancePair:
    fits, whole = curves[0].fits, curves[0].inference_fit.whole
    pair = fits.policy.covariances(fits.covariances, whole)
    if whole is not curves[0].inference_fit and all(c.inference_fit.whole is whole for c in curves):
        # The curves are parts of one joint fit.
        selector = np.hstack([curve.selector for curve in curves])
        return fits.covariances.of_combinations(pair, whole, selector)
    if not (fits.covariances.kind.links_rows or _share_rows(curves)):
        return _side_by_side(curves)
    return CovariancePair(
        _joint_sandwich(curves), None if pair.floor is None else _joint_floor(curves)
    )


def joint_stable_covariance(curves: Sequence[Curve]) -> Floats:
    """The covariance to simulate from, for one curve on several sets of bins."""
    if curves[0].covariances_at_point.floor is None:
        return joint_covariances(curves).sandwich
    if len(curves) == 1:
        return curves[0].covariances.stable
    return with_error_of_mean(CovariancePair(_joint_floor(curves)), curves).sandwich


def _influences(curves: Sequence[Curve], scores: Sequence[Residuals] = ()) -> list[Influence]:
    """Each curve's influence, from its own scores or from others in their place."""
    refits = [curve.inference_fit for curve in curves]
    if scores:
        refits = [replace(fit, residuals=own) for fit, own in zip(refits, scores, strict=True)]
    return [
        Influence(c.fits.whole_sample, fit, c.selector)
        for c, fit in zip(curves, refits, strict=True)
    ]


def _calibrations(curves: Sequence[Curve]) -> list[Calibration]:
    return [curve.fits.covariances.calibration(curve.inference_fit.whole) for curve in curves]


def _share_rows(curves: Sequence[Curve]) -> bool:
    return all(curve.fits.whole_sample is curves[0].fits.whole_sample for curve in curves)


def _joint_sandwich(curves: Sequence[Curve]) -> Floats:
    """The sum of the products of the curves' influences, over their common rows or clusters."""
    fits = curves[0].fits
    if fits.covariances.kind.links_rows:
        scores = [fits.policy.scores(c.fits.covariances, c.inference_fit.whole) for c in curves]
        return fits.covariances.repaired(
            fits.covariances.kind.estimate(JointScores(_influences(curves, scores)))
        )
    plain = JointScores(_influences(curves)).row_meat() * _by_block(
        _score_correlations(curves), curves
    )
    # Each curve's own variances carry the corrections of its cov_type.
    own = np.concatenate([curve.covariances_at_point.sandwich.diagonal() for curve in curves])
    return _with_variances(plain, own)


def _joint_floor(curves: Sequence[Curve]) -> Floats:
    """Each curve's own floor, and between two curves what their common rows and clusters give."""
    of_scores = _score_correlations(curves) * _share_rows(curves)
    own = linalg.block_diag(*(curve.covariances_at_point.stable for curve in curves))
    of_clusters = _from_common_clusters(curves, of_scores)
    if not _share_rows(curves):
        return own + of_clusters * _by_block(1 - np.eye(len(curves)), curves)
    pooled = [calibration.variance.residuals for calibration in _calibrations(curves)]
    of_rows = JointScores(_influences(curves, pooled)).row_meat() * _by_block(of_scores, curves)
    return _with_variances(of_rows, (own - of_clusters).diagonal().clip(0)) + of_clusters


def _from_common_clusters(curves: Sequence[Curve], of_scores: Floats) -> Floats:
    """The part of the joint floor that is due to the clusters' random effects."""
    starts = np.cumsum([0, *_sizes(curves)])
    matrix, calibrations = np.zeros((starts[-1], starts[-1])), _calibrations(curves)
    for a, b in combinations_with_replacement(range(len(curves)), 2):
        first, second = calibrations[a], calibrations[b]
        if not (first.has_shared_effects and second.has_shared_effects):
            continue
        assert first.effects is not None and second.effects is not None
        # A cluster has the same effect on two fits of one curve.
        is_one_curve = of_scores[a, b] == 1 or a == b
        alike = (
            1 if is_one_curve else first.effects.correlation_with(second.effects, of_scores[a, b])
        )
        one, other = curves[a].inference_fit, curves[b].inference_fit
        block = (
            alike
            * cluster_effects_covariance(first, one, second, other)[
                one.own_columns, other.own_columns
            ]
        )
        rows, columns = (
            slice(starts[k], starts[k] + size) for k, size in zip((a, b), block.shape, strict=True)
        )
        matrix[columns, rows], matrix[rows, columns] = block.T, block
    return matrix


def _sizes(curves: Sequence[Curve]) -> list[int]:
    return [curve.selector.shape[1] for curve in curves]


def _with_variances(matrix: Floats, variances: Floats) -> Floats:
    """The covariance with the correlations of a matrix, and other variances."""
    scale = np.sqrt(variances * reciprocal(matrix.diagonal().clip(0)))
    return matrix * np.outer(scale, scale)


def _score_correlations(curves: Sequence[Curve]) -> Floats:
    estimators = [curve.fits.estimator for curve in curves]
    return np.array([[a.score_correlation(b) for b in estimators] for a in estimators])


def _by_block(by_curve: Floats, curves: Sequence[Curve]) -> Floats:
    """A number for each pair of curves, repeated for each pair of their coefficients."""
    sizes = _sizes(curves)
    return by_curve.repeat(sizes, axis=0).repeat(sizes, axis=1)
