"""The reference distribution of a studentised estimate: normal, or Student's t."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from binsmodels.common.checks import check_alpha
from binsmodels.common.tuning import AMPLE_DEGREES


@dataclass(frozen=True)
class ReferenceDistribution:
    """Student's t with `dof` degrees of freedom, or the normal where that is None."""

    dof: Any = None
    """A number, or an array with one for each of several estimates."""

    @classmethod
    def of(cls, dof: Any) -> "ReferenceDistribution":
        """The distribution for degrees of freedom of which any may be infinite."""
        return cls() if np.isinf(dof).all() else cls(np.minimum(dof, 1e15))

    @property
    def letter(self) -> str:
        return "z" if self.dof is None else "t"

    def coarser(self, other: "ReferenceDistribution") -> "ReferenceDistribution":
        """The one with fewer degrees of freedom."""
        return min(self, other, key=lambda reference: reference.dof or np.inf)

    def tail(self, statistic: Any) -> Any:
        """The probability of exceeding a value."""
        if self.dof is None:
            return special.ndtr(-statistic)
        return special.stdtr(self.dof, -statistic)

    def pvalue(self, statistic: Any) -> Any:
        """The two-sided p-value."""
        return 2 * self.tail(np.abs(statistic))

    def critical_value(self, alpha: float) -> Any:
        """The two-sided critical value."""
        return self.from_normal(-special.ndtri(check_alpha(alpha) / 2))

    def from_normal(self, value: Any) -> Any:
        """The quantile whose tail is that of a normal value."""
        if self.dof is None:
            return value
        return -np.sign(value) * special.stdtrit(self.dof, special.ndtr(-np.abs(value)))

    def to_normal(self, value: Any) -> Any:
        """The normal quantile whose tail is that of a value."""
        if self.dof is None:
            return value
        return -np.sign(value) * special.ndtri(self.tail(np.abs(value)))


def studentize(difference: Any, se: Any) -> Any:
    """The ratio, taken as zero where there is no difference or the error is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((difference == 0) | np.isinf(se), 0.0, np.divide(difference, se))


def small_sample_degrees(effective: Any) -> Any:
    """1/(1/ν − 1/50) for ν effective degrees of freedom, and infinite from ν = 50 up.

    The correction fades out, so that an ordinary window keeps the familiar normal interval.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 / np.maximum(1 / effective - 1 / AMPLE_DEGREES, 0)


def effective_degrees(squares: Any, fourth_powers: Any) -> Any:
    """(Σw²)²/Σw⁴: the degrees of freedom of the estimated variance of a sum with weights w.

    See Satterthwaite, *An Approximate Distribution of Estimates of Variance Components*.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return squares**2 / fourth_powers
