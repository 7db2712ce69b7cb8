"""Families: losses that are half the deviance of a variance function, as in a GLM.

For a variance function V, the loss ρ(y, μ) has the gradient (μ − y) / V(μ), the curvature (1 + (y −
μ) V′/V) / V and the information 1 / V. See McCullagh and Nelder, "Generalized Linear Models", on
quasi-likelihood.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_between
from binsmodels.common.docstrings import documented
from binsmodels.links import Link, Log, Logit
from binsmodels.losses import Loss, Slopes

__all__ = [
    "Binomial",
    "Family",
    "Gamma",
    "Gaussian",
    "InverseGaussian",
    "NegativeBinomial",
    "Poisson",
    "Tweedie",
]

_TINY = float(np.finfo(float).tiny)


@documented
class Family(Loss):
    """A quasi-likelihood. Only the mean must be right, since the default covariance is robust."""

    outcome_range = (0.0, np.inf)
    default_link: Link = Log()
    has_dispersion = True
    """Whether the variance is known only up to a factor, which `"nonrobust"` estimates."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """The variance function.

        Parameters
        ----------
        mean

        Returns
        -------
        ndarray
            The variance at each mean, up to the dispersion.
        """

    @abstractmethod
    def variance_slope(self, mean: Floats) -> Floats:
        """The derivative of the log of the variance function.

        Parameters
        ----------
        mean

        Returns
        -------
        ndarray
            Its value at each mean.
        """

    def gradient(self, y: Floats, mean: Floats) -> Floats:
        return (mean - y) / self.variance(mean)

    def curvature(self, y: Floats, mean: Floats) -> Floats:
        return (1 + (y - mean) * self.variance_slope(mean)) / self.variance(mean)

    def information(self, y: Floats, mean: Floats) -> Floats:
        return 1 / self.variance(mean)


@dataclass(frozen=True)
class Gaussian(Family):
    """Least squares; with a link other than the identity, nonlinear least squares."""

    outcome_range = (-np.inf, np.inf)
    default_link = Loss.default_link

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def variance_slope(self, mean: Floats) -> Floats:
        return np.zeros_like(mean)

    def value(self, y: Floats, mean: Floats) -> Floats:
        return (y - mean) ** 2 / 2


@dataclass(frozen=True)
class Binomial(Family):
    """For outcomes that are 0 or 1, or fractions between them."""

    outcome_range = (0.0, 1.0)
    default_link = Logit()
    has_dispersion = False

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def variance_slope(self, mean: Floats) -> Floats:
        return (1 - 2 * mean) / self.variance(mean)

    def value(self, y: Floats, mean: Floats) -> Floats:
        return special.rel_entr(y, mean) + special.rel_entr(1 - y, 1 - mean)

    def is_canonical(self, link: Link) -> bool:
        return link == Logit()

    def slopes(self, y: Floats, index: Floats, link: Link, damping: float = 0.0) -> Slopes:
        if self.is_canonical(link):
            return _logit_slopes(y, index)
        # The loss is −y log μ − (1 − y) log(1 − μ). Its two terms are differentiated apart, since
        # 1 − μ has no digits left in the tail.
        (mean, rest), slope = _probabilities(index, link), link.derivative(index)
        up, down, bend = slope / mean, slope / rest, link.derivative(index, 2)
        curvature = y * (up**2 - bend / mean) + (1 - y) * (down**2 + bend / rest)
        return Slopes(
            value=-y * np.log(mean) - (1 - y) * np.log(rest),
            score=y * up - (1 - y) * down,
            curvature=curvature + damping * (up * down - curvature),
        )

    def index_information(self, y: Floats, index: Floats, link: Link) -> Floats:
        if self.is_canonical(link):
            odds = np.exp(-np.abs(index))
            return odds / (1 + odds) ** 2
        (mean, rest), slope = _probabilities(index, link), link.derivative(index)
        return (slope / mean) * (slope / rest)


def _probabilities(index: Floats, link: Link) -> tuple[Floats, Floats]:
    """The mean and its complement, kept from underflowing to zero."""
    return link.inverse(index) + _TINY, link.complement(index) + _TINY


def _logit_slopes(y: Floats, index: Floats) -> Slopes:
    """The slopes of the logit model, computed in place for speed.

    With μ = 1 / (1 + exp(−η)), the loss is log(1 + exp(η)) − yη, the score is y − μ, and the
    curvature is μ(1 − μ).
    """
    index = np.maximum(index, -700.0)
    odds_against = np.exp(-index)
    total = odds_against + 1
    mean = 1 / total
    value = np.log(total, out=total)
    value += index
    value -= np.multiply(index, y, out=index)
    odds_against *= mean
    odds_against *= mean
    return Slopes(value, np.subtract(y, mean, out=mean), odds_against)


class _PowerVariance(Family):
    """A family with the variance function V(μ) = μᵖ.

    Half the deviance is y²⁻ᵖ / ((1 − p)(2 − p)) − yμ¹⁻ᵖ / (1 − p) + μ²⁻ᵖ / (2 − p), or its limit at
    p = 1 or 2. See Jørgensen, "The Theory of Dispersion Models".
    """

    power: float

    def variance(self, mean: Floats) -> Floats:
        return mean**self.power

    def variance_slope(self, mean: Floats) -> Floats:
        return self.power / mean

    def value(self, y: Floats, mean: Floats) -> Floats:
        mean = np.where(mean > 0, mean, np.nan)
        if self.power == 1:
            return special.kl_div(y, mean)
        if self.power == 2:
            return y / mean - 1 - np.log(y / mean)
        one, two = 1 - self.power, 2 - self.power
        return y**two / (one * two) - y * mean**one / one + mean**two / two


@dataclass(frozen=True)
class Poisson(_PowerVariance):
    """For counts, and for any other outcome that is not negative."""

    power = 1
    has_dispersion = False

    def is_canonical(self, link: Link) -> bool:
        return link == Log()

    def slopes(self, y: Floats, index: Floats, link: Link, damping: float = 0.0) -> Slopes:
        if not self.is_canonical(link):
            return super().slopes(y, index, link, damping)
        mean = np.exp(index)
        return Slopes(mean - y * index, y - mean, mean)

    def index_information(self, y: Floats, index: Floats, link: Link) -> Floats:
        if self.is_canonical(link):
            return np.exp(index)
        return super().index_information(y, index, link)


@dataclass(frozen=True)
class Gamma(_PowerVariance):
    """For positive outcomes whose standard deviation is proportional to their mean."""

    power = 2
    outcome_range = (_TINY, np.inf)


@dataclass(frozen=True)
class InverseGaussian(_PowerVariance):
    """For positive outcomes whose variance is proportional to the cube of their mean."""

    power = 3
    outcome_range = (_TINY, np.inf)


@dataclass(frozen=True)
class Tweedie(_PowerVariance):
    """The variance is proportional to a power of the mean.

    Parameters
    ----------
    power : float, default 1.5
        At least 1. Below 2, the outcome may be zero.
    """

    power: float = 1.5

    def __post_init__(self) -> None:
        if self.power != 1:
            check_between("Tweedie's power, if not 1,", self.power, 1)

    @property
    def name(self) -> str:
        return f"Tweedie({self.power:g})"

    @property
    def outcome_range(self) -> tuple[float, float]:  # type: ignore[override]
        return (0.0 if self.power < 2 else _TINY), np.inf


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """For counts with variance ``mean + alpha * mean**2``.

    Parameters
    ----------
    alpha : float, default 1
        The overdispersion. It is given, and not estimated.
    """

    alpha: float = 1.0
    has_dispersion = False

    def __post_init__(self) -> None:
        check_between("NegativeBinomial's alpha", self.alpha, 0)

    @property
    def name(self) -> str:
        return f"NegativeBinomial({self.alpha:g})"

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 + self.alpha * mean)

    def variance_slope(self, mean: Floats) -> Floats:
        return (1 + 2 * self.alpha * mean) / self.variance(mean)

    def value(self, y: Floats, mean: Floats) -> Floats:
        size = 1 / self.alpha
        return special.rel_entr(y, mean) - special.rel_entr(y + size, mean + size)


FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "binomial": Binomial(),
    "poisson": Poisson(),
    "gamma": Gamma(),
    "inverse_gaussian": InverseGaussian(),
    "negative_binomial": NegativeBinomial(),
    "tweedie": Tweedie(),
}
