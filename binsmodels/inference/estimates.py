"""A curve's estimates at some points, with their joint distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.frames.axis import Axis, axis_columns
from binsmodels.inference.derivative_limits import DerivativeLimits
from binsmodels.inference.distribution import ReferenceDistribution, studentize
from binsmodels.inference.response import IndexLimits


@dataclass(frozen=True, eq=False)
class Estimates:
    """Point estimates, and the bias-corrected ones on which inference is centred."""

    x: Floats
    estimate: Floats
    center: Floats
    gradient: SparseRows
    """The derivative of `center` in the coefficients that `covariances` describe."""
    covariances: CovariancePair
    distribution: ReferenceDistribution
    index_limits: IndexLimits | DerivativeLimits | None = None
    """Where the limits come from, if they are not symmetric about `center`."""
    least_se: Floats | float = 0.0
    """A lower bound on `se`: for rounding, bins without events, merged values and thin cells."""

    def delta_se(self, covariance: Floats) -> Floats:
        """√(g'Vg): the standard error by the delta method, under one of the covariances."""
        return np.sqrt(self.gradient.quadratic_form(covariance).clip(0))

    @cached_property
    def se(self) -> Floats:
        se, floor = self.delta_se(self.covariances.sandwich), self.covariances.floor
        return np.maximum(
            se if floor is None else np.maximum(se, self.delta_se(floor)), self.least_se
        )

    def t_statistics(self, null: Floats | float) -> Floats:
        """The distance from a null at each point, in standard errors."""
        with np.errstate(invalid="ignore"):
            return studentize(self.center - null, self.se)

    def limits(self, critical_value: float) -> tuple[Floats, Floats]:
        """The lower and upper limits at so many standard errors."""
        if self.index_limits is not None:
            return self.index_limits(critical_value)
        return self.center - critical_value * self.se, self.center + critical_value * self.se

    def rows(self, points: slice | Ints) -> "Estimates":
        """Some of the points, with symmetric limits."""
        gradient = self.gradient[points]
        least_se = np.broadcast_to(self.least_se, self.x.shape)[points]
        return Estimates(
            self.x[points],
            self.estimate[points],
            self.center[points],
            gradient,
            self.covariances,
            self.distribution,
            least_se=least_se,
        )

    def placed(self, first: int, covariances: CovariancePair) -> "Estimates":
        """The estimates under joint covariances, in which their coefficients start at `first`."""
        gradient = self.gradient.placed(first, len(covariances.sandwich))
        return replace(self, gradient=gradient, covariances=covariances)

    def minus(self, other: "Estimates") -> "Estimates":
        """The difference at each point. Both must have the same covariances."""
        gradient = self.gradient - other.gradient
        floors = np.hypot(self.least_se, other.least_se)
        with np.errstate(invalid="ignore"):
            estimate, center = self.estimate - other.estimate, self.center - other.center
        return Estimates(
            self.x,
            estimate,
            center,
            gradient,
            self.covariances,
            self.distribution.coarser(other.distribution),
            least_se=floors,
        )

    def less_the_last(self) -> "Estimates":
        """The estimates relative to a reference, which is the last point and is dropped."""
        difference = self.rows(slice(-1)).minus(self.rows(np.full(len(self.x) - 1, -1)))
        is_other = difference.x != self.x[-1]
        return replace(
            difference,
            estimate=np.where(is_other, difference.estimate, 0.0),
            center=np.where(is_other, difference.center, 0.0),
            gradient=difference.gradient.scaled(is_other.astype(float)),
            least_se=np.where(is_other, difference.least_se, 0.0),
        )

    def differenced(self) -> "Estimates":
        """The slopes between neighbouring points, at their midpoints."""
        rise, run = self.rows(slice(1, None)).minus(self.rows(slice(-1))), np.diff(self.x)
        return replace(
            rise,
            x=rise.x - run / 2,
            estimate=rise.estimate / run,
            center=rise.center / run,
            gradient=rise.gradient.scaled(1 / run),
            least_se=rise.least_se / run,
        )

    def frame(self, axes: Sequence[Axis], critical_value: float) -> pd.DataFrame:
        """A table of the points, in the user's own type of x, with their estimates and limits."""
        return pd.DataFrame(axis_columns(axes, "x", self.x) | self.columns(critical_value))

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
