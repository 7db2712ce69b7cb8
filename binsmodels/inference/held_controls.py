"""Hold the controls with the coefficients of the fine fit, where the bins bias their own.

Within a step, a control that is correlated with x takes up the curve's slope. Its coefficient is
then biased, and so are the dots. With shared controls, all of this is about the joint fit.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.common.parallel import blas_threads_for
from binsmodels.common.tuning import CONTROL_BIAS
from binsmodels.covariance.one_fit import clip_negative_eigenvalues, curve_covariance
from binsmodels.errors import listed
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.regression import with_fixed_controls
from binsmodels.formula.encoding import Encoding
from binsmodels.inference.fits import CurveFits, note_failure
from binsmodels.inference.smooth_fit import FineSpline, smooth_fit


def fine_fit_if_bins_bias_controls(fits: CurveFits, encoding: Encoding) -> Fit | None:
    """The fine fit, if its controls differ from those on the bins by enough to matter. It warns."""
    has_controls = len(fits.main.kept) or fits.main.design.layout.absorbed
    if fits.discrete or not has_controls or fits.main.failure is not None:
        return None
    if (smooth := smooth_fit(fits, FineSpline())) is None:
        return None
    main, fine = fits.main.whole, smooth.fit.whole
    with blas_threads_for(fine.design.size):
        biased = fits.shared_cache.get_or_compute(
            ("biased", main), lambda: _biased_terms(fits, main, fine, encoding.columns.terms)
        )
    if not biased:
        return None
    fits.shared_notes.add(
        f"The bins are too coarse to separate the curve from {listed(biased)}: the coefficients "
        f"in res.params are {max(biased.values()):.1f} standard errors from those that a smooth "
        "curve in place of the bins gives. Report res.robust.params, not res.params. The dots "
        "and the plot are corrected, but predict() is not."
    )
    return fine


def _biased_terms(fits: CurveFits, main: Fit, fine: Fit, terms: Sequence[str]) -> dict[str, float]:
    """The terms that the bins bias, each with its distance in standard errors."""
    squares = _squared_distances(fits, main, fine, terms)
    if fine.design.layout.absorbed:
        squares["the absorbed effects"] = _squared_shift_of_dots(fits, main, fine)
    if max(squares.values()) <= CONTROL_BIAS**2:
        return {}
    least = _squared_distance_by_chance(fits, main, fine)
    return {term: sqrt(own) for term, own in squares.items() if own > max(least, CONTROL_BIAS**2)}


def _squared_distances(
    fits: CurveFits, main: Fit, fine: Fit, terms: Sequence[str]
) -> dict[str, float]:
    """For each term, d'Ad/trace(AV): its squared difference over its variance.

    Here d are the differences of its coefficients, V their covariance and A their information. So
    it does not depend on a factor's base level. `terms` names the term of each control column.
    """
    controls = slice(fine.bread.nbasis, None)
    differences = (main.control_coefficients - fine.control_coefficients)[fine.kept]
    covariance = fits.covariances.sandwich_and_floor(fine).sandwich[controls, controls]
    inverse = fine.bread.inverse_from_controls()[controls, controls]
    names, rounding, squares = np.array(terms, dtype=object)[fine.kept], _rounding(main, fine), {}
    for term in dict.fromkeys(names):
        own = np.flatnonzero(names == term)
        block = own[:, None], own
        information = (
            np.linalg.pinv(inverse[block], hermitian=True)
            if len(own) > 1
            else reciprocal(inverse[block])
        )
        variance = max((information * covariance[block]).sum(), rounding * len(own))
        squares[term] = float(differences[own] @ information @ differences[own] / variance)
    return squares


def _squared_shift_of_dots(fits: CurveFits, main: Fit, fine: Fit) -> float:
    """The dots' mean squared shift over the curve's variance, which judges absorbed effects."""
    point, nbasis = fits.whole_sample.control_means, main.basis.size
    one, other = (
        fit.coefficients[:nbasis] + fit.control_coefficients @ point
        for fit in (main, with_controls_of(fits, main, fine))
    )
    shifts = np.where(np.isfinite(main.spline_coefficients), one - other, 0.0)
    floor = curve_covariance(fits.covariances.sandwich_and_floor(fine).stable, point[fine.kept])
    variance = np.sum(floor * fine.bread.raw_basis.dense()) / fine.basis.size
    return float(
        shifts @ (main.bread.raw_basis @ shifts) / nbasis / max(variance, _rounding(main, fine))
    )


def _rounding(main: Fit, fine: Fit) -> float:
    """The least variance of a row that counts, so that an exact fit shows no bias."""
    resolution = max(main.resolution(0), fine.resolution(0), 1e-150)
    return resolution**2 * fine.bread.raw_basis.sum()


def _squared_distance_by_chance(fits: CurveFits, main: Fit, fine: Fit) -> float:
    """How far apart the fits can be for a control that is unrelated to x, and so is unbiased.

    What the steps miss of the curve is then only noise. If it is a share s of a row's variance, the
    squared distance has a mean of s. Up to 4s is put down to chance, but never more than the 1 + s
    that is one standard error on the bins. The scores of a quantile jump, which makes s about √s.
    """
    sample = fits.whole_sample
    on_bins, on_curve = (fit.row_variance(sample) for fit in (main, fine))
    missed = max(on_bins / max(on_curve, 1e-300) - 1, 0)
    share = missed + 2 * main.basis.size / sample.nobs
    return min(4 * (share if fits.estimator.is_mean else max(share, sqrt(share))), 1 + missed)


def with_controls_of(fits: CurveFits, fit: Fit, source: Fit) -> Fit:
    """A fit whose curve is fitted again, with its controls fixed at another fit's coefficients."""
    whole = fit.whole

    def solve() -> Fit:
        regression = with_fixed_controls(fits.whole_sample, fits.estimator, source)
        curve = fits.estimator.solve(regression.problem_without_collinear(whole.basis))
        note_failure("The fit of the dots", curve.failure, fits.shared_notes)
        coefficients = np.r_[curve.coefficients, source.all_controls]
        predictor = whole.design.predictor(coefficients, whole.residuals.predictor.has_offset)
        return replace(
            whole,
            coefficients=coefficients,
            residuals=replace(whole.residuals, predictor=predictor),
        )

    held = fits.shared_cache.get_or_compute(("held", whole, source), solve)
    return fit.same_part_of(held)


def variance_from_held_controls(fits: CurveFits, held: Fit, source: Fit, point: Floats) -> Floats:
    """What the covariance of corrected dots gains, since the fine fit knows the controls less well.

    The dots move with the controls' coefficients by L = point − B⁻¹C, in the terms of
    `NormalSystem`. So they gain L(V − V₀)L', for the fine fit's covariance V and the bins' own V₀.
    """
    fine, own = (
        fits.covariances.sandwich(fit.whole)[fit.bread.nbasis :, fit.bread.nbasis :]
        for fit in (source, fits.main)
    )
    loadings = point[held.kept] - held.bread.controls_on_basis[held.own_columns]
    extra = loadings @ (fine - own) @ loadings.T
    clipped = clip_negative_eigenvalues(extra)
    return extra if clipped is None else clipped
