"""The jump at the cutoff and its standard error, with and without bias correction."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from binsmodels.arrays import Floats, Ints
from binsmodels.discontinuity.local import (
    LocalFit,
    Setting,
    Windows,
    inner,
    quadratic,
    ratio_gradient,
)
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
    """Of the variables, that give y and any treatment net of the covariates."""
    polynomials: Floats
    """On each side, the coefficients of each variable on powers of distance over bandwidth."""

    def __getitem__(self, index: int | np.ndarray) -> "Jumps":
        return Jumps(*(getattr(self, field.name)[index] for field in fields(self)))


def estimate_jumps(
    setting: Setting,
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
    sides, degree = sides_of(groups), setting.degree
    widths = bandwidths if bias_bandwidths is None else np.maximum(bandwidths, bias_bandwidths)
    fit_windows = partial(_fit_windows, setting, bandwidths, bias_bandwidths)
    polynomials, products, *levels = setting.on_windows(sides, widths, fit_windows)
    combinations = setting.adjustment(products.sum(axis=1))
    jump, covariance, dof = _across(setting, levels[:4], degree, corrects_dof)
    robust_jump, robust_covariance, robust_dof = _across(
        setting, levels[4:], degree + 1, corrects_dof
    )
    net = np.einsum("gq,gqe->eg", jump, combinations)
    gradient = ratio_gradient(combinations, *net) if setting.is_fuzzy else combinations[..., 0]
    counts = setting.counts(sides.ravel(), bandwidths.ravel()).reshape(-1, 2)
    is_supported = (
        (setting.data.ndistinct(sides, counts) > degree).all(axis=1)
        & (counts > degree + 1).all(axis=1)
        & (dof > 0)
    )
    with np.errstate(all="ignore"):
        effect = np.where(is_supported, net[0] / net[1] if setting.is_fuzzy else net[0], np.nan)
        return Jumps(
            effect=effect,
            se=np.sqrt(quadratic(gradient, covariance).clip(0)),
            dof=dof,
            robust_effect=effect + np.vecdot(gradient, robust_jump - jump),
            robust_se=np.sqrt(quadratic(gradient, robust_covariance).clip(0)),
            robust_dof=robust_dof,
            first_stage=net[-1],
            first_stage_se=np.sqrt(quadratic(combinations[..., -1], covariance).clip(0)),
            counts=counts,
            combinations=combinations,
            polynomials=polynomials,
        )


def _fit_windows(
    setting: Setting, bandwidths: Floats, bias_bandwidths: Floats | None, windows: Windows
) -> list[Floats]:
    """Each window's polynomial, its residuals' products, and its plain and corrected `_level`."""
    h, degree, nvariables = (
        bandwidths.ravel()[windows.positions],
        setting.degree,
        len(setting.data.values),
    )
    fit = LocalFit(windows, setting.kernel, h, degree)
    operator, has_covariates = fit.operator(0), nvariables > setting.first_covariate
    products = (
        fit.residual_products() if has_covariates else np.zeros((len(h), nvariables, nvariables))
    )
    plain = corrected = _level(fit, operator, setting.cov_type)
    if bias_bandwidths is not None:
        b = bias_bandwidths.ravel()[windows.positions]
        wider = LocalFit(windows, setting.kernel, b, degree + 1)
        bias = (fit.next_power(operator) * (h / b) ** (degree + 1))[:, None] * wider.operator(
            degree + 1
        )
        corrected = _level(wider, operator - bias, setting.cov_type)
    return [fit.coefficients, products, *plain, *corrected]


def _level(fit: LocalFit, operator: Floats, kind: str) -> list[Floats]:
    """One side's level of each variable, a covariance, the squared weights and the rows fitted.

    For the local covariance, which pools the sides, the residuals' products stand in.
    """
    is_fitted = fit.weight > 0
    if kind == "local":
        covariance = inner(fit.residuals * is_fitted[:, None], fit.residuals)
    else:
        covariance = fit.covariance(operator, kind)
    level = np.vecdot(fit.windows.values, operator[:, None])
    return [
        level,
        covariance,
        np.vecdot(operator, operator),
        np.array([np.count_nonzero(flags) for flags in is_fitted]),
    ]


def _across(
    setting: Setting, levels: list[Floats], degree: int, corrects_dof: bool
) -> tuple[Floats, Floats, Floats]:
    """The right side's levels less the left's, their covariance, and its degrees of freedom."""
    level, *by_side = levels
    covariance, squared_weights, nrows = (values.sum(axis=1) for values in by_side)
    dof = nrows - 2 * (degree + 1) - (level.shape[-1] - setting.first_covariate)
    if setting.cov_type == "local":
        divisor = np.where(dof > 0, dof if corrects_dof else nrows, np.nan)
        covariance = covariance * (squared_weights / divisor)[:, None, None]
    return level[:, 1] - level[:, 0], covariance, dof
