"""Log-likelihoods and the fits without regressors, for the statistics that statsmodels reports."""

from dataclasses import replace

import numpy as np
from scipy import special

from binsmodels.common.arrays import Floats
from binsmodels.design.basis import constant_basis
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.estimators.regression import Regression
from binsmodels.families import (
    Binomial,
    Family,
    Gamma,
    NegativeBinomial,
    Poisson,
    Tweedie,
)
from binsmodels.formula.controls import Layout
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.sample.quantiles import region_quantiles
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


def saturated_log_likelihood(sample: Sample, family: Family, dispersion: float) -> float:
    """The log-likelihood of a fit through every outcome.

    Any other fit's is this less half its deviance over the dispersion. Weights divide the variance
    of a row, and frequencies repeat it.
    """

    def total(rows: Rows) -> float:
        copies = np.ones(len(rows)) if rows.frequency is None else rows.frequency
        precision = (copies if rows.weight is None else rows.weight) / copies / dispersion
        return float(copies @ _log_density(family, rows.y, precision))

    return sample.sum(total)


def has_likelihood(family: Family) -> bool:
    """Whether we know the family's density. A user's own family is only a variance function."""
    is_ours = type(family).__module__ == Family.__module__
    return is_ours and not (isinstance(family, Tweedie) and not 1 < family.power < 2)


def _log_density(family: Family, y: Floats, precision: Floats) -> Floats:
    """The log of the density of each outcome, where its mean is that outcome."""
    xlogy, gammaln = special.xlogy, special.gammaln
    if isinstance(family, Binomial):
        return precision * (xlogy(y, y) + xlogy(1 - y, 1 - y) - gammaln(1 + y) - gammaln(2 - y))
    if isinstance(family, Poisson):
        return precision * (xlogy(y, y) - y - gammaln(y + 1))
    if isinstance(family, NegativeBinomial):
        size = 1 / family.alpha
        ways = gammaln(y + size) - gammaln(size) - gammaln(y + 1)
        return precision * (ways + xlogy(y, y / size) - (y + size) * np.log1p(y / size))
    if isinstance(family, Gamma):
        return xlogy(precision, precision) - precision - gammaln(precision) - np.log(y)
    if isinstance(family, Tweedie):
        return _tweedie_log_density(family.power, y, precision)
    return -np.log(2 * np.pi * family.variance(y) / precision) / 2


def _tweedie_log_density(power: float, y: Floats, precision: Floats) -> Floats:
    """The compound Poisson-gamma density, whose series is Wright's generalised Bessel function.

    See Dunn and Smyth, *Series Evaluation of Tweedie Exponential Dispersion Model Densities*.
    """
    positive, shape = np.where(y > 0, y, 1.0), (2 - power) / (power - 1)
    argument = (positive * precision / (power - 1)) ** shape * precision / (2 - power)
    series = special.log_wright_bessel(shape, 0.0, argument) - np.log(positive)
    exponent = precision * positive ** (2 - power) / ((1 - power) * (2 - power))
    return np.where(y > 0, exponent + series, 0.0)


def null_objective(sample: Sample, estimator: Estimator, keeps_absorbed: bool = False) -> float:
    """The minimised loss of a constant and any offset, and if asked of the absorbed effects too."""
    if isinstance(estimator, QuantileEstimator):
        return _check_loss_of_constant(sample, estimator.quantile)
    if not keeps_absorbed:
        sample = sample.with_columns(
            lambda rows: replace(rows, dense=rows.dense[:0], factors=()),
            Layout(has_offset=sample.layout.has_offset),
        )
    fit = estimator.solve(
        Regression(sample, np.arange(0)).problem_without_collinear(constant_basis(sample))
    )
    return float(sum_over_blocks(sample, fit.design, fit.residuals.objective))


def _check_loss_of_constant(sample: Sample, quantile: float) -> float:
    """As in statsmodels, the constant of equally weighted rows lies between two of their values."""
    rank, between = divmod((sample.nobs - 1) * quantile, 1)
    has_equal_weights = np.isclose(sample.total_weight, sample.nobs, rtol=1e-13, atol=0)
    shares = (rank + np.array([0.5, 1.5])) / sample.nobs if has_equal_weights else [quantile] * 2
    low, high = region_quantiles(
        sample, lambda rows: [(0, rows.y, rows.weight)], np.clip([shares], 0, 1)
    )[0]
    level = low + between * (high - low)
    return sample.sum(lambda rows: rows.total((rows.y - level) * (quantile - (rows.y < level))))
