"""The jump at the cutoff and its standard error, with and without bias correction."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.covariance.kinds import Covariance
from binsmodels.discontinuity.local import LocalFit, LocalModel, Windows, quadratic, ratio_gradient
from binsmodels.discontinuity.sides import sides_of


@dataclass(frozen=True, eq=False)
class Jumps:
    """Estimates for several groups or bandwidths: NaN where the rows cannot support one."""

    effect: Floats
    se: Floats
    dof: Floats
    """The rows in the window less the parameters."""
    robust_effect: Floats
    robust_se: Floats
    robust_dof: Floats
    first_stage: Floats
    first_stage_se: Floats
    counts: Ints
    """The rows within the bandwidth, on the left and on the right."""
    combinations: Floats
    """The weights on the variables that give y, and any treatment, net of the covariates."""
    polynomials: Floats
    """On each side, the coefficients of each variable on powers of distance over bandwidth."""

    def __getitem__(self, index: int | np.ndarray) -> "Jumps":
        return Jumps(*(getattr(self, field.name)[index] for field in fields(self)))


def estimate_jumps(
    local: LocalModel,
    groups: Ints,
    bandwidths: Floats,
    bias_bandwidths: Floats | None,
    corrects_dof: bool,
) -> Jumps:
    """The jump in each of some groups, each with a left and a right bandwidth.

    The bias correction is that of Calonico, Cattaneo and Titiunik, *Robust Nonparametric
    Confidence Intervals for Regression-Discontinuity Designs*.
    Without bias bandwidths it is skipped.
    """
    sides, degree = sides_of(groups), local.degree
    widths = bandwidths if bias_bandwidths is None else np.maximum(bandwidths, bias_bandwidths)
    fit_windows = partial(_fit_windows, local, bandwidths, bias_bandwidths)
    polynomials, products, *levels = local.on_windows(sides, widths, fit_windows)
    combinations = local.adjustment(products.sum(axis=1))
    jump, covariance, dof = _across(local, levels[:4], degree, corrects_dof)
    robust_jump, robust_covariance, robust_dof = _across(
        local, levels[4:], degree + 1, corrects_dof
    )
    net = np.einsum("gq,gqe->eg", jump, combinations)
    gradient = ratio_gradient(combinations, *net) if local.is_fuzzy else combinations[..., 0]
    counts = local.counts(sides.ravel(), bandwidths.ravel()).reshape(-1, 2)
    is_supported = (
        (local.data.ndistinct(sides, counts) > degree).all(axis=1)
        & (counts > degree + 1).all(axis=1)
        & (dof > 0)
    )
    # In an exact fit, rounding would pass for evidence of a jump.
    least_se = np.abs(gradient) @ local.data.resolution
    with np.errstate(all="ignore"):
        effect = np.where(is_supported, net[0] / net[1] if local.is_fuzzy else net[0], np.nan)
        return Jumps(
            effect=effect,
            se=np.maximum(np.sqrt(quadratic(gradient, covariance).clip(0)), least_se),
            dof=dof,
            robust_effect=effect + np.vecdot(gradient, robust_jump - jump),
            robust_se=np.maximum(np.sqrt(quadratic(gradient, robust_covariance).clip(0)), least_se),
            robust_dof=robust_dof,
            first_stage=net[-1],
            first_stage_se=np.sqrt(quadratic(combinations[..., -1], covariance).clip(0)),
            counts=counts,
            combinations=combinations,
            polynomials=polynomials,
        )


def _fit_windows(
    local: LocalModel, bandwidths: Floats, bias_bandwidths: Floats | None, windows: Windows
) -> list[Floats]:
    """Each window's polynomial, its residuals' products, and its plain and corrected `_level`."""
    h, degree, nvariables = (
        bandwidths.ravel()[windows.positions],
        local.degree,
        len(local.data.values),
    )
    fit = LocalFit(windows, local.kernel, h, degree)
    operator, has_covariates = fit.operator(0), nvariables > local.first_covariate
    products = (
        fit.residual_products() if has_covariates else np.zeros((len(h), nvariables, nvariables))
    )
    plain = corrected = _level(fit, operator, local.covariance)
    if bias_bandwidths is not None:
        b = bias_bandwidths.ravel()[windows.positions]
        wider = LocalFit(windows, local.kernel, b, degree + 1)
        bias = (fit.next_power(operator) * (h / b) ** (degree + 1))[:, None] * wider.operator(
            degree + 1
        )
        corrected = _level(wider, operator - bias, local.covariance)
    return [fit.coefficients, products, *plain, *corrected]


def _level(fit: LocalFit, operator: Floats, kind: Covariance) -> list[Floats]:
    """One side's levels of the variables, their covariance, squared weights and number of rows."""
    return [
        np.vecdot(fit.windows.values, operator[:, None]),
        fit.covariance(operator, kind),
        np.vecdot(operator, operator),
        np.array([np.count_nonzero(flags) for flags in fit.weight > 0]),
    ]


def _across(
    local: LocalModel, levels: list[Floats], degree: int, corrects_dof: bool
) -> tuple[Floats, Floats, Floats]:
    """The right side's levels less the left's, their covariance, and its degrees of freedom."""
    level, *by_side = levels
    covariance, squared_weights, nrows = (values.sum(axis=1) for values in by_side)
    dof = nrows - 2 * (degree + 1) - (level.shape[-1] - local.first_covariate)
    divisor = np.where(dof > 0, dof if corrects_dof else nrows, np.nan)
    covariance = local.covariance.across_cutoff(covariance, squared_weights, divisor)
    return level[:, 1] - level[:, 0], covariance, dof
