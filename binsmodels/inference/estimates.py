"""A curve's estimates at some points, with their joint distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.design.basis import SparseRows
from binsmodels.inference.distribution import Reference
from binsmodels.inference.response import IndexLimits


@dataclass(frozen=True, eq=False)
class Estimates:
    """Point estimates, and the bias-corrected ones on which inference is centred."""

    x: Floats
    estimate: Floats
    center: Floats
    gradient: SparseRows
    """The derivative of `center` in the coefficients that `covariance` describes."""
    covariance: Floats
    reference: Reference
    index_limits: IndexLimits | None = None
    """Where the limits of a level come from, if they are not symmetric about `center`."""
    least_se: Floats | float = 0.0

    @cached_property
    def delta_se(self) -> Floats:
        """The standard error by the delta method alone."""
        return np.sqrt(self.gradient.quadratic_form(self.covariance).clip(0))

    @cached_property
    def se(self) -> Floats:
        return np.maximum(self.delta_se, self.least_se)

    def limits(self, critical_value: float) -> tuple[Floats, Floats]:
        """The lower and upper limits at so many standard errors."""
        if self.index_limits is not None:
            return self.index_limits(critical_value)
        return self.center - critical_value * self.se, self.center + critical_value * self.se

    def columns(self, critical_value: float) -> dict[str, Floats]:
        """The columns that every table of a curve ends with."""
        lower, upper = self.limits(critical_value)
        return {
            "estimate": self.estimate,
            "center": self.center,
            "se": self.se,
            "lower": lower,
            "upper": upper,
        }
