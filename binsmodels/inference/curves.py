"""Which function of x is wanted, and its estimates at any points."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_DEGREE, check_choice, check_spline, check_whole
from binsmodels.design.basis import SparseRows, SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.estimation.fit import Fit
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import Fits, Spline


class CurveArguments(TypedDict, total=False):
    """The keyword arguments that say which curve is wanted."""

    deriv: int
    scale: str
    at: Any
    degree: int | None
    smoothness: int | None
    bias_correction: int


@dataclass(frozen=True)
class Estimand:
    """The curve arguments, checked, other than `at`."""

    deriv: int = 0
    scale: str = "response"
    degree: int | None = None
    smoothness: int | None = None
    bias_correction: int = 1

    @classmethod
    def of(cls, arguments: CurveArguments) -> "Estimand":
        for name in arguments:
            if name not in CurveArguments.__annotations__:
                raise TypeError(
                    f"Unexpected argument {name!r}. The curve arguments are "
                    f"{', '.join(CurveArguments.__annotations__)}."
                )
        return cls(
            deriv=check_whole("deriv", arguments.get("deriv", 0), 0, MAX_DEGREE),
            scale=check_choice("scale", arguments.get("scale", "response"), ("response", "link")),
            degree=arguments.get("degree"),
            smoothness=arguments.get("smoothness"),
            bias_correction=check_whole(
                "bias_correction", arguments.get("bias_correction", 1), 0, MAX_DEGREE
            ),
        )

    def spline(self, own: Spline) -> Spline:
        """The spline to fit: the model's own unless another is asked for or needed."""
        if self.degree is not None:
            own = Spline(*check_spline(self.degree, self.smoothness))
        elif self.smoothness is not None:
            own = Spline(*check_spline(max(own.degree, self.deriv), self.smoothness))
        return own if own.degree >= self.deriv else Spline(self.deriv, self.deriv)


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """A fit as a function of x alone, its controls held at a point."""

    basis: SplineBasis
    coefficients: Floats

    @classmethod
    def of(cls, fit: Fit, point: Floats, y_shift: float) -> "FittedCurve":
        basis = fit.design.basis
        held = fit.coefficients[basis.size :] @ point + y_shift
        return cls(basis, fit.coefficients[: basis.size] + held)

    def evaluate(self, x: Floats, deriv: int) -> tuple[Floats, SparseRows]:
        """The curve or a derivative, and its gradient in the coefficients."""
        gradient = self.basis.design(x, deriv)
        return gradient @ self.coefficients, gradient


class Curve:
    """One estimand of one result: a point fit, and the refit that corrects its bias."""

    def __init__(self, fits: Fits, estimand: Estimand, point: Floats, y_shift: float) -> None:
        self.fits, self.estimand, self.point, self.y_shift = fits, estimand, point, y_shift
        self.spline = estimand.spline(fits.spline)
        self._refuse_spline_on_discrete_x()
        same_bins = estimand.degree is not None or estimand.smoothness is not None
        if estimand.deriv > 0 and fits.binning.selection is not None and not same_bins:
            partition = fits.binning_for(self.spline, estimand.deriv).partition
        else:
            partition = fits.partition
        self.fit = fits.fit(partition, self.spline)

    @property
    def partition(self) -> Partition:
        return self.fit.design.basis.partition

    def with_degree(self, degree: int) -> "Curve":
        """The same estimand from a smoothest spline of another degree on this curve's bins."""
        other = copy(self)
        other.spline = replace(self.estimand, degree=degree, smoothness=None).spline(self.spline)
        other._refuse_spline_on_discrete_x()
        other.fit = self.fits.fit(self.partition, other.spline)
        return other

    def _refuse_spline_on_discrete_x(self) -> None:
        if self.fits.discrete and self.spline.degree > 0:
            raise ValueError(
                f"{self.fits.regression.x_name} is discrete, so it has no derivative and no "
                "spline. Give bins() a number of bins to treat it as continuous."
            )

    @property
    def inference_fit(self) -> Fit:
        if self.fits.discrete or self.estimand.bias_correction == 0:
            return self.fit
        return self.fits.fit(self.partition, self.spline.raised(self.estimand.bias_correction))

    def values(self, x: Floats, fit: Fit | None = None) -> Floats:
        """The point estimates, or the same quantity from another fit."""
        curve = FittedCurve.of(fit or self.fit, self.point, self.y_shift)
        return curve.evaluate(x, self.estimand.deriv)[0]

    def estimates(self, x: Floats) -> Estimates:
        """The estimates at some points, with all that inference needs."""
        fit, fits = self.inference_fit, self.fits
        center, gradient = FittedCurve.of(fit, self.point, self.y_shift).evaluate(
            x, self.estimand.deriv
        )
        covariance = fits.curve_covariance(fit, self.point)
        estimates = Estimates(x, self.values(x), center, gradient, covariance, fits.reference)
        self._note_exact_fit(estimates)
        return estimates

    def _note_exact_fit(self, estimates: Estimates) -> None:
        size = np.abs(estimates.gradient.values).sum(axis=1)
        level = np.abs(self.inference_fit.coefficients[: estimates.gradient.ncolumns]).max()
        if (estimates.se <= 1e-12 * level * size).any():
            self.fits.notes.add(
                "The outcome is fitted exactly in some bins, so their standard errors are zero "
                "and understate the uncertainty. Use fewer bins."
            )
