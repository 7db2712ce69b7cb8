"""Smooth losses: the base class for your own, and the robust ones.

Examples
--------
A loss of your own gives its value and its first two derivatives in the fitted mean.

>>> import numpy as np
>>> import binsmodels as bm
>>> class Expectile(bm.losses.Loss):
...     def curvature(self, y, mean):
...         return np.where(y > mean, 0.8, 0.2)
...     def gradient(self, y, mean):
...         return self.curvature(y, mean) * (mean - y)
...     def value(self, y, mean):
...         return self.gradient(y, mean) * (mean - y) / 2
>>> df = bm.datasets.load("savings")
>>> bm.rlm("nettfa ~ bins(inc, 10) + age", df, loss=Expectile()).fit().converged
True
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_between
from binsmodels.common.docstrings import documented
from binsmodels.links import Identity, Link

__all__ = ["Bisquare", "Huber", "Loss", "RobustLoss", "Trimmed"]


class Slopes(NamedTuple):
    """Each row's loss ρ, score −∂ρ/∂η and curvature ∂²ρ/∂η², where η is the linear index."""

    value: Floats
    score: Floats
    curvature: Floats


@documented
class Loss(ABC):
    """A loss for an outcome `y` and a fitted `mean`, which works with any link."""

    outcome_range: tuple[float, float] = (-np.inf, np.inf)
    """The outcomes that are allowed, ends included."""
    default_link: Link = Identity()

    @property
    def name(self) -> str:
        """The name in summaries."""
        return type(self).__name__

    @abstractmethod
    def value(self, y: Floats, mean: Floats) -> Floats:
        """The loss. It is NaN or infinite where the mean is impossible.

        Parameters
        ----------
        y, mean

        Returns
        -------
        ndarray
            A value for each row.
        """

    @abstractmethod
    def gradient(self, y: Floats, mean: Floats) -> Floats:
        """The first derivative of `value` in the mean.

        Parameters
        ----------
        y, mean

        Returns
        -------
        ndarray
            A value for each row.
        """

    @abstractmethod
    def curvature(self, y: Floats, mean: Floats) -> Floats:
        """The second derivative of `value` in the mean.

        Parameters
        ----------
        y, mean

        Returns
        -------
        ndarray
            A value for each row.
        """

    def information(self, y: Floats, mean: Floats) -> Floats:
        """An estimate of the expected curvature, for the bread of the covariance.

        Parameters
        ----------
        y, mean

        Returns
        -------
        ndarray
            A value for each row.
        """
        return self.curvature(y, mean)

    def safe_curvature(self, y: Floats, mean: Floats) -> Floats:
        """A positive stand-in for the curvature, used when Newton's own step fails.

        Parameters
        ----------
        y, mean

        Returns
        -------
        ndarray
            A value for each row.
        """
        return np.abs(self.information(y, mean))

    def is_canonical(self, link: Link) -> bool:
        """Whether a link is the canonical one of this loss.

        Parameters
        ----------
        link : Link
            What takes the mean to the index.

        Returns
        -------
        bool
            True if the curvature in the index equals the information, which saves a pass.
        """
        return False

    def slopes(self, y: Floats, index: Floats, link: Link, damping: float = 0.0) -> Slopes:
        """The loss as a function of the index, up to terms that do not depend on it.

        For a loss ρ(y, μ) and a mean μ = h(η), the chain rule gives the score −ρ′h′ and the
        curvature ρ″h′² + ρ′h″ in the index η.

        Parameters
        ----------
        y, index
        link : Link
            What takes the mean to the index.
        damping : float, default 0
            From 0, for the true curvature, to 1, for `safe_curvature`.

        Returns
        -------
        Slopes
            Each row's loss, score and curvature.
        """
        mean, slope = link.inverse(index), link.derivative(index)
        gradient = self.gradient(y, mean)
        curvature = self.curvature(y, mean) * slope**2 + gradient * link.derivative(index, 2)
        if damping:
            curvature += damping * (self.safe_curvature(y, mean) * slope**2 - curvature)
        return Slopes(self.value(y, mean), -gradient * slope, curvature)

    def index_information(self, y: Floats, index: Floats, link: Link) -> Floats:
        """The expected curvature in the index, E[ρ″]·h′² for a loss ρ and an inverse link h.

        Parameters
        ----------
        y, index
        link : Link
            What takes the mean to the index.

        Returns
        -------
        ndarray
            A value for each row.
        """
        return self.information(y, link.inverse(index)) * link.derivative(index) ** 2


@dataclass(frozen=True)
class RobustLoss(Loss):
    """A loss that discounts large residuals.

    Parameters
    ----------
    threshold : float
        Where the discount begins, in multiples of the scale.
    scale : float, default 1
        The scale of the residuals. A fit estimates it.
    absolute : bool, default False
        Take the threshold in the units of the outcome, and estimate no scale.
    """

    threshold: float
    scale: float = field(default=1.0, kw_only=True, repr=False)
    absolute: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        check_between("threshold", self.threshold, 0)

    @property
    def name(self) -> str:
        return f"{type(self).__name__}({self.threshold:g}{', absolute' * self.absolute})"

    @property
    def cutoff(self) -> float:
        """The threshold in the units of the outcome."""
        return self.threshold * self.scale

    @abstractmethod
    def weight(self, residual: Floats) -> Floats:
        """The share of each residual that counts in the gradient.

        Parameters
        ----------
        residual : ndarray
            The outcomes less the fitted means.

        Returns
        -------
        ndarray
            A weight from 0 to 1 for each row.
        """

    def gradient(self, y: Floats, mean: Floats) -> Floats:
        return (mean - y) * self.weight(y - mean)

    def curvature(self, y: Floats, mean: Floats) -> Floats:
        return (np.abs(y - mean) <= self.cutoff).astype(float)

    def safe_curvature(self, y: Floats, mean: Floats) -> Floats:
        # With Huber's weights, every step of reweighted least squares lowers each of these losses.
        return _huber_weight(y - mean, self.cutoff)


def _huber_weight(residual: Floats, cutoff: float) -> Floats:
    """min(1, c / |r|), from Huber, "Robust Estimation of a Location Parameter"."""
    return cutoff / np.maximum(np.abs(residual), cutoff)


@dataclass(frozen=True)
class Huber(RobustLoss):
    """Quadratic up to the threshold, then linear. The default is 95% efficient at the normal.

    Parameters
    ----------
    threshold : float, default 1.345
        In multiples of the scale.
    scale : float, default 1
        The scale of the residuals. A fit estimates it.
    absolute : bool, default False
        Take the threshold in the units of the outcome, and estimate no scale.
    """

    threshold: float = 1.345

    def weight(self, residual: Floats) -> Floats:
        return _huber_weight(residual, self.cutoff)

    def value(self, y: Floats, mean: Floats) -> Floats:
        size = np.abs(y - mean)
        inside = np.minimum(size, self.cutoff)
        return inside * (size - inside / 2)


@dataclass(frozen=True)
class Bisquare(RobustLoss):
    """Tukey's loss, whose weights fall smoothly to zero at the threshold.

    Parameters
    ----------
    threshold : float, default 4.685
        In multiples of the scale.
    scale : float, default 1
        The scale of the residuals. A fit estimates it.
    absolute : bool, default False
        Take the threshold in the units of the outcome, and estimate no scale.
    """

    threshold: float = 4.685

    def _room(self, residual: Floats) -> Floats:
        """u = 1 − (r/c)² within the cutoff c, and 0 beyond it.

        The loss is c²(1 − u³)/6, the weight is u², and the curvature is u(5u − 4). See Maronna,
        Martin and Yohai, "Robust Statistics: Theory and Methods".
        """
        return 1 - np.minimum(np.abs(residual) / self.cutoff, 1) ** 2

    def weight(self, residual: Floats) -> Floats:
        return self._room(residual) ** 2

    def value(self, y: Floats, mean: Floats) -> Floats:
        room = self._room(y - mean)
        return self.cutoff**2 / 6 * (1 - room * room * room)

    def curvature(self, y: Floats, mean: Floats) -> Floats:
        room = self._room(y - mean)
        return room * (5 * room - 4)


@dataclass(frozen=True)
class Trimmed(RobustLoss):
    """Least squares on the rows within the threshold.

    Parameters
    ----------
    threshold : float, default 2
        In multiples of the scale.
    scale : float, default 1
        The scale of the residuals. A fit estimates it.
    absolute : bool, default False
        Take the threshold in the units of the outcome, and estimate no scale.
    """

    threshold: float = 2.0

    def weight(self, residual: Floats) -> Floats:
        return (np.abs(residual) <= self.cutoff).astype(float)

    def value(self, y: Floats, mean: Floats) -> Floats:
        return np.minimum(np.abs(y - mean), self.cutoff) ** 2 / 2

    def information(self, y: Floats, mean: Floats) -> Floats:
        # The gradient drops to zero at the cutoff, so rows that cross it count against the
        # curvature. Their density is estimated within a tenth of the cutoff on either side.
        is_near = np.abs(np.abs(y - mean) - self.cutoff) <= 0.1 * self.cutoff
        return self.curvature(y, mean) - is_near / 0.2


LOSSES: dict[str, Loss] = {"huber": Huber(), "bisquare": Bisquare(), "trimmed": Trimmed()}
