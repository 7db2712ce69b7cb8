"""The jump at the cutoff and its standard error, with and without bias correction."""

from dataclasses import dataclass, fields
from functools import partial
from math import factorial
from typing import Any, NamedTuple

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.covariance.kinds import Covariance
from binsmodels.discontinuity.absorbed import count_levels, net_of_effects
from binsmodels.discontinuity.local import (
    LocalFit,
    LocalModel,
    Windows,
    quadratic,
    ratio_gradient,
    side_weights,
)
from binsmodels.discontinuity.sides import sides_of
from binsmodels.inference.distribution import effective_degrees


@dataclass(frozen=True, eq=False)
class Jumps:
    """Estimates for several groups or bandwidths: NaN where the rows cannot support one."""

    effect: Floats
    se: Floats
    dof: Floats
    """The degrees of freedom of t. They are infinite for the normal."""
    robust_effect: Floats
    robust_se: Floats
    robust_dof: Floats
    net_jumps: Floats
    """The plain and the corrected jumps in y, and any treatment, net of the covariates."""
    net_covariance: Floats
    """The covariance matrix of the plain pair, and that of the corrected pair."""
    counts: Ints
    """The rows within the bandwidth, on the left and on the right."""
    nlevels: Ints
    """The number of absorbed effects that are estimated from those rows."""
    is_confounded: Bools
    """Whether the covariates jump in a way that cannot be told from the effect."""
    combinations: Floats
    """The weights on the variables that give y, and any treatment, net of the covariates."""
    gradient: Floats
    """The derivative of the effect in each variable's jump, for the delta method."""
    polynomials: Floats
    """On each side, the coefficients of each variable on powers of distance over bandwidth."""

    @property
    def first_stage(self) -> Floats:
        return self.net_jumps[..., 0, -1]

    @property
    def first_stage_se(self) -> Floats:
        return np.sqrt(self.net_covariance[..., 0, -1, -1])

    def __getitem__(self, index: int | np.ndarray) -> "Jumps":
        return Jumps(*(getattr(self, field.name)[index] for field in fields(self)))


class RawJumps(NamedTuple):
    """The jump in each variable, before covariates are netted out or a ratio is taken."""

    jump: Floats
    covariance: Floats
    spare_rows: Floats
    """The rows in the window less the parameters."""
    effective: Floats
    """The effective degrees of freedom of the variance."""
    local_scale: Floats
    """The jump's variance over the residual sum of squares, if all errors have one variance."""


def estimate_jumps(
    local: LocalModel, groups: Ints, bandwidths: Floats, bias_bandwidths: Floats | None
) -> Jumps:
    """The jump in each of some groups, given a left and a right bandwidth for each.

    The effect is τ = Δy − γ'Δz, for the jumps Δ in the outcome y and the covariates z, whose
    coefficients γ are common to both sides. A fuzzy design divides by the same for the treatment.
    Its variance is g'Vg, for the gradient g of τ in the jumps and their covariance V.

    Without bias bandwidths the bias correction is skipped. A group may be listed more than once,
    unless effects are absorbed.
    """
    local, sides = net_of_effects(local, groups, bandwidths, local.degree), sides_of(groups)
    nlevels = np.array(
        [count_levels(local, *pair) for pair in zip(groups, bandwidths, strict=True)]
    )
    polynomials, products, plain, robust = raw_jumps(
        local, groups, bandwidths, bias_bandwidths, nlevels
    )
    combinations = local.adjustment(products.sum(axis=1))
    net = np.einsum("gq,gqe->eg", plain.jump, combinations)
    gradient = ratio_gradient(combinations, *net) if local.is_fuzzy else combinations[..., 0]
    counts = local.counts(sides, bandwidths)
    is_supported = holds_polynomial(local, sides, counts, local.degree).all(axis=1)
    is_supported &= plain.spare_rows > 0
    covariances = np.stack((plain.covariance, robust.covariance))
    if local.covariance.refits_without_jump:
        for k in np.flatnonzero(is_supported):
            covariances[0, k] = pooled_covariance(local, groups[k], bandwidths[k], plain, k)
    errors = np.sqrt(quadratic(gradient, covariances).clip(0))
    # The error has a floor, or else in an exact fit a jump due to rounding would be significant.
    units = bandwidths.min(axis=1) ** local.deriv
    least_se = np.abs(gradient) @ local.data.resolution / units
    widest = bandwidths if bias_bandwidths is None else np.maximum(bandwidths, bias_bandwidths)
    with np.errstate(all="ignore"):
        effect = np.where(is_supported, net[0] / net[1] if local.is_fuzzy else net[0], np.nan)
        return Jumps(
            effect=effect,
            se=np.maximum(errors[0], least_se),
            dof=t_degrees(local, groups, bandwidths, plain),
            robust_effect=effect + np.vecdot(gradient, robust.jump - plain.jump),
            robust_se=np.maximum(errors[1], least_se),
            robust_dof=t_degrees(local, groups, widest, robust),
            net_jumps=np.stack((plain.jump, robust.jump), axis=1) @ combinations,
            net_covariance=_net_covariance(local, combinations, covariances, units),
            counts=counts,
            nlevels=nlevels,
            is_confounded=local.is_confounded(products.sum(axis=1), plain.jump * units[:, None]),
            combinations=combinations,
            gradient=gradient,
            polynomials=polynomials,
        )


def _net_covariance(
    local: LocalModel, combinations: Floats, covariances: Floats, units: Floats
) -> Floats:
    """The plain and the corrected covariance of y and any treatment, net of the covariates."""
    net = np.einsum("gqe,kgqr,grf->gkef", combinations, covariances, combinations)
    least_se = np.abs(combinations[..., 0]) @ local.data.resolution / units
    net[..., -1, -1] = net[..., -1, -1].clip(0)
    net[..., 0, 0] = np.maximum(net[..., 0, 0], least_se[:, None] ** 2)
    return net


def jumps_over(local: LocalModel, h: Floats, is_robust: bool) -> Jumps:
    """The jump of an ungrouped study at several bandwidths, each its own bias bandwidth."""
    widths = np.column_stack((h, h))
    parts = [widths] if local.data.levels is None else widths[:, None]
    jumps = [
        estimate_jumps(local, np.zeros(len(own), np.intp), own, own if is_robust else None)
        for own in parts
    ]
    return Jumps(
        *(np.concatenate([getattr(own, field.name) for own in jumps]) for field in fields(Jumps))
    )


def holds_polynomial(local: LocalModel, sides: Ints, counts: Ints, degree: int) -> Bools:
    """Whether each window identifies a polynomial, with a row to spare."""
    return (local.data.ndistinct(sides, counts) > degree) & (counts > degree + 1)


def raw_jumps(
    local: LocalModel,
    groups: Ints,
    bandwidths: Floats,
    bias_bandwidths: Floats | None,
    nlevels: Ints,
) -> tuple[Floats, Floats, RawJumps, RawJumps]:
    """Each side's polynomials and residual products, and the plain and the corrected jumps."""
    widths = bandwidths if bias_bandwidths is None else np.maximum(bandwidths, bias_bandwidths)
    fit_windows = partial(_fit_windows, local, bandwidths, bias_bandwidths)
    polynomials, products, *by_side = local.on_windows(sides_of(groups), widths, fit_windows)
    products = products * side_weights(bandwidths)[..., None, None]
    nparams = 2 * (local.degree + 1) + local.count_covariates(products.sum(axis=1)) + nlevels
    plain, robust = (
        _across_cutoff(local, by_side[:3], nparams),
        _across_cutoff(local, by_side[3:], nparams + 2),
    )
    return polynomials, products, plain, robust


def estimating_weights(local: LocalModel, fit: LocalFit, bandwidths: Floats) -> Floats:
    """The weight of each row in its side's level, or derivative in x, at the cutoff."""
    if not local.deriv:
        return fit.operator(0)
    steps = np.where(fit.windows.sides % 2, bandwidths, -bandwidths)
    return fit.operator(local.deriv) * (factorial(local.deriv) / steps**local.deriv)[:, None]


def corrected_weights(
    local: LocalModel, fit: LocalFit, h: Floats, b: Floats
) -> tuple[LocalFit, Floats]:
    """The fit of the next degree, and the weight of each row in the bias-corrected estimate.

    The plain estimate Σ wᵢyᵢ has degree p and bandwidth h. Let Σ vᵢyᵢ be the top coefficient of a
    fit of degree p + 1 at the bias bandwidth b. The corrected estimate has the weights

        wᵢ − (h/b)ᵖ⁺¹·(Σ wⱼuⱼᵖ⁺¹)·vᵢ,   where u = distance/h.

    Its variance is computed from these weights, so it includes the noise of the correction. See
    Calonico, Cattaneo and Titiunik, *Robust Nonparametric Confidence Intervals for
    Regression-Discontinuity Designs*.
    """
    operator, power = estimating_weights(local, fit, h), local.degree + 1
    wider = fit.windows.fit(local.kernel, b, power)
    bias = fit.bias_constant(operator) * (h / b) ** power
    return wider, operator - bias[:, None] * wider.operator(power)


def _fit_windows(
    local: LocalModel, bandwidths: Floats, bias_bandwidths: Floats | None, windows: Windows
) -> list[Floats]:
    """Each window's coefficients and residual products, and its two `_side_estimate`."""
    h = bandwidths.ravel()[windows.positions]
    degree, nvariables = local.degree, len(local.data.values)
    fit = windows.fit(local.kernel, h, degree)
    operator, has_covariates = estimating_weights(local, fit, h), nvariables > local.first_covariate
    products = (
        fit.residual_products() if has_covariates else np.zeros((len(h), nvariables, nvariables))
    )
    plain = corrected = _side_estimate(fit, operator, local.covariance)
    if bias_bandwidths is not None:
        b = bias_bandwidths.ravel()[windows.positions]
        corrected = _side_estimate(*corrected_weights(local, fit, h, b), local.covariance)
    return [fit.coefficients, products, *plain, *corrected]


def _side_estimate(fit: LocalFit, operator: Floats, kind: Covariance) -> list[Floats]:
    """One side's estimates at the cutoff, their covariance, and Σw², Σw⁴ and its number of rows."""
    squares, nrows = operator**2, [np.count_nonzero(flags) for flags in fit.weight > 0]
    return [
        np.vecdot(fit.windows.values, operator[:, None]),
        fit.covariance(operator, kind),
        np.column_stack((squares.sum(axis=1), np.vecdot(squares, squares), nrows)),
    ]


def _across_cutoff(local: LocalModel, levels: list[Floats], nparams: Ints) -> RawJumps:
    """Combine the `_side_estimate` of the two sides into jumps."""
    level, covariance, sums = levels
    squares, fourth_powers, nrows = sums.sum(axis=1).T
    spare_rows = nrows - nparams
    divisor = np.where(spare_rows > 0, spare_rows if local.asked_use_t else nrows, np.nan)
    return RawJumps(
        local.sign * (level[:, 1] - level[:, 0]),
        local.covariance.across_cutoff(covariance.sum(axis=1), squares, divisor),
        spare_rows,
        effective_degrees(squares, fourth_powers) / local.covariance.noisiness,
        squares / divisor,
    )


def t_degrees(local: LocalModel, groups: Ints, widths: Floats, jumps: RawJumps) -> Floats:
    """The degrees of freedom of each group's t-statistic. They are infinite for the normal."""
    if not local.uses_t:
        return np.full(len(groups), np.inf)
    if local.is_clustered:
        return local.count_clusters(groups, widths).astype(float) - 1
    return jumps.spare_rows if local.asked_use_t else local.policy.local_degrees(jumps.effective)


def pooled_covariance(
    local: LocalModel, group: int, widths: Floats, jumps: RawJumps, place: Any
) -> Floats:
    """The covariance at one place of `jumps`, from polynomials through both sides without them.

    See section 2.3 of Chen, Keilbar, Su and Wang, *Tests for Many Treatment Effects in Regression
    Discontinuity Panel Data Models*.
    """
    window, deriv = local.window(group, widths), local.deriv
    step = local.sign * window.is_right * (window.u * widths.max()) ** deriv / factorial(deriv)
    y = local.data.values[:, window.rows].T - np.outer(step, jumps.jump[place])
    powers, roots = np.vander(window.u, local.degree + 1), np.sqrt(window.weight)[:, None]
    if not np.isfinite(y).all():
        return np.full_like(jumps.covariance[place], np.nan)
    residuals = y - powers @ np.linalg.lstsq(powers * roots, y * roots)[0]
    return jumps.local_scale[place] * residuals.T @ residuals
