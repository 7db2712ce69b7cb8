"""Links: the map between the mean of an outcome and the linear index that models it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.docstrings import documented

__all__ = ["CLogLog", "Identity", "Inverse", "Link", "Log", "Logit", "Probit", "Sqrt"]


@documented
class Link(ABC):
    """A monotone link. One of your own needs `__call__` and `inverse`, and may add `derivative`."""

    index_range: tuple[float, float] = (-np.inf, np.inf)
    mean_range: tuple[float, float] = (-np.inf, np.inf)
    """The means that an increasing link approaches at an infinite index."""

    @property
    def name(self) -> str:
        """The name in summaries and on plots."""
        return type(self).__name__.lower()

    @abstractmethod
    def __call__(self, mean: Floats) -> Floats:
        """The link function.

        Parameters
        ----------
        mean

        Returns
        -------
        ndarray
            The index of each mean.
        """

    @abstractmethod
    def inverse(self, index: Floats) -> Floats:
        """The inverse of the link function.

        Parameters
        ----------
        index

        Returns
        -------
        ndarray
            The mean at each index.
        """

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        """A derivative of `inverse`. By default it comes from finite differences.

        They are central and of fourth order: f′(η) ≈ (8Δ(h) − Δ(2h)) / 12h, where
        Δ(h) = f(η + h) − f(η − h).

        Parameters
        ----------
        index
        order : {1, 2, 3}, default 1
            Which derivative.

        Returns
        -------
        ndarray
            Its value at each index.
        """
        lower = self.inverse if order == 1 else lambda at: self.derivative(at, order - 1)
        floor = 1.0 if np.isinf(self.index_range).all() else 0.0
        step = 1e-3 * np.maximum(np.abs(index), floor)
        near, far = (lower(index + k * step) - lower(index - k * step) for k in (1, 2))
        return (8 * near - far) / (12 * step)

    def complement(self, index: Floats) -> Floats:
        """One minus the mean. Links for probabilities keep its digits when it is tiny.

        Parameters
        ----------
        index

        Returns
        -------
        ndarray
            Its value at each index.
        """
        return 1 - self.inverse(index)


@dataclass(frozen=True)
class Identity(Link):
    """The mean is the index."""

    def __call__(self, mean: Floats) -> Floats:
        return mean

    def inverse(self, index: Floats) -> Floats:
        return index

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        return np.full_like(index, order == 1)


@dataclass(frozen=True)
class Log(Link):
    """The mean is the exponential of the index."""

    mean_range = (0.0, np.inf)

    def __call__(self, mean: Floats) -> Floats:
        return np.log(mean)

    def inverse(self, index: Floats) -> Floats:
        return np.exp(index)

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        return np.exp(index)


@dataclass(frozen=True)
class Logit(Link):
    """The index is the log of the odds."""

    mean_range = (0.0, 1.0)

    def __call__(self, mean: Floats) -> Floats:
        return special.logit(mean)

    def inverse(self, index: Floats) -> Floats:
        return self.complement(np.negative(index))

    def complement(self, index: Floats) -> Floats:
        # NumPy's exponential is several times faster than SciPy's logistic function.
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(index))

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        mean, rest = self.inverse(index), self.complement(index)
        slope = mean * rest
        return slope if order == 1 else slope * (rest - mean if order == 2 else 1 - 6 * slope)


@dataclass(frozen=True)
class Probit(Link):
    """The mean is the normal distribution function of the index."""

    mean_range = (0.0, 1.0)

    def __call__(self, mean: Floats) -> Floats:
        return special.ndtri(mean)

    def inverse(self, index: Floats) -> Floats:
        return special.ndtr(index)

    def complement(self, index: Floats) -> Floats:
        return special.ndtr(-index)

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        density = np.exp(-0.5 * index**2) / np.sqrt(2 * np.pi)
        return density if order == 1 else density * (-index if order == 2 else index**2 - 1)


@dataclass(frozen=True)
class CLogLog(Link):
    """The complementary log-log link: the index is the log of a cumulative hazard."""

    mean_range = (0.0, 1.0)

    def __call__(self, mean: Floats) -> Floats:
        return np.log(-np.log1p(-mean))

    def inverse(self, index: Floats) -> Floats:
        return -np.expm1(-self._hazard(index))

    def complement(self, index: Floats) -> Floats:
        return np.exp(-self._hazard(index))

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        hazard = self._hazard(index)
        slope = hazard * np.exp(-hazard)
        return slope if order == 1 else slope * (1 - hazard * (1 if order == 2 else 3 - hazard))

    @staticmethod
    def _hazard(index: Floats) -> Floats:
        # The mean is exactly 1 long before this cap, which only prevents an overflow.
        return np.exp(np.minimum(index, 100))


@dataclass(frozen=True)
class Inverse(Link):
    """The mean is one over a positive index."""

    index_range = (0.0, np.inf)

    def __call__(self, mean: Floats) -> Floats:
        return 1 / mean

    def inverse(self, index: Floats) -> Floats:
        return 1 / index

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        return (-1.0, 2.0, -6.0)[order - 1] / index ** (order + 1)


@dataclass(frozen=True)
class Sqrt(Link):
    """The mean is the square of a positive index."""

    index_range = (0.0, np.inf)

    def __call__(self, mean: Floats) -> Floats:
        return np.sqrt(mean)

    def inverse(self, index: Floats) -> Floats:
        return index**2

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        return 2 * index if order == 1 else np.full_like(index, 2 * (order == 2))


@dataclass(frozen=True)
class Borrowed(Link):
    """A statsmodels link for which there is none here."""

    link: Any

    @property
    def name(self) -> str:
        return type(self.link).__name__

    @property
    def index_range(self) -> tuple[float, float]:  # type: ignore[override]
        return (0.0 if hasattr(self.link, "power") else -np.inf), np.inf

    @cached_property
    def mean_range(self) -> tuple[float, float]:  # type: ignore[override]
        with np.errstate(all="ignore"):
            low, high = np.round(self.inverse(np.array([-1e300, 1e300])), 12)
            is_increasing = np.diff(self(np.array([0.4, 0.6])))[0] > 0
        if not (is_increasing and self.index_range[0] == -np.inf and np.isfinite(low)):
            return -np.inf, np.inf
        return float(low), float(high) if high > low else np.inf

    @cached_property
    def _has_own_derivative(self) -> bool:
        """A subclass that changes the inverse alone inherits the derivative of another link."""
        index = self(np.array([0.3, 0.6]))
        return np.allclose(self.link.inverse_deriv(index), super().derivative(index), rtol=1e-4)

    def __call__(self, mean: Floats) -> Floats:
        return self.link(mean)

    def inverse(self, index: Floats) -> Floats:
        return self.link.inverse(index)

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        if order == 1 and self._has_own_derivative:
            return self.link.inverse_deriv(index)
        return super().derivative(index, order)


LINKS: dict[str, Link] = {
    link.name: link for link in (Identity(), Log(), Logit(), Probit(), CLogLog(), Inverse(), Sqrt())
}
