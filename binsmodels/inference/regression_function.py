"""A fit as a function of the binned variables alone, and its estimates at any points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.design.basis import SplineBasis
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.inference.estimand import Estimand
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fitter import Fitter
from binsmodels.inference.response import IndexLimits, SaturatedPoints, through_link
from binsmodels.inference.simulation import Process, Simulator
from binsmodels.links import Identity, Link

_KEPT_PROCESSES = 4

Bins = TypeVar("Bins", SplineBasis, TensorBasis)


@dataclass(frozen=True, eq=False)
class FitAtControls:
    """A fit as a function of x alone, its controls held at a point."""

    basis: SplineBasis | TensorBasis
    coefficients: Floats
    held: float
    """What the controls add to the index."""

    @classmethod
    def of(cls, fit: Fit, point: Floats, y_shift: float) -> "FitAtControls":
        held = float(fit.control_coefficients @ point) + y_shift
        return cls(fit.basis, fit.spline_coefficients + held, held)

    def evaluate(self, x: Floats, deriv: int, link: Link) -> tuple[Floats, SparseRows]:
        """The curve or a derivative, through a link, and its gradient in the coefficients."""
        if link == Identity():
            gradient = self.basis.design(x, deriv)
            return gradient @ self.coefficients, gradient
        designs = [self.basis.design(x, order) for order in range(deriv + 1)]
        value, partials = through_link(link, [design @ self.coefficients for design in designs])
        entries = [d.scaled(partial).values for d, partial in zip(designs, partials, strict=True)]
        return value, replace(designs[0], values=np.sum(entries, axis=0))


@dataclass(frozen=True, eq=False)
class RegressionFunction(ABC, Generic[Bins]):
    """One estimand of one result: a fit for the point estimates, and a refit for inference."""

    fitter: Fitter[Bins]
    estimand: Estimand
    fit: Fit[Bins]
    point: Floats
    """Where the centred controls are held."""
    y_shift: float
    """What was taken from the outcome to centre it."""

    @property
    @abstractmethod
    def inference_fit(self) -> Fit[Bins]:
        """The fit on which intervals are centred: of a higher degree, to correct the bias."""

    @property
    def link(self) -> Link:
        """What takes the index to the scale that was asked for."""
        return self.fitter.estimator.link if self.estimand.scale == "response" else Identity()

    @property
    def has_link(self) -> bool:
        return self.link != Identity()

    @property
    def covariance(self) -> Floats:
        """The covariance of the coefficients on which inference is centred."""
        return self.fitter.curve_covariance(self.inference_fit, self.point)

    def values(self, x: Floats) -> Floats:
        """The point estimates."""
        curve = FitAtControls.of(self.fit, self.point, self.y_shift)
        return curve.evaluate(x, self.estimand.deriv, self.link)[0]

    def process(self, x: Floats, simulator: Simulator) -> Process:
        """The estimates with their draws. The last few are kept, for bands and tests to share."""
        key = (self.fit, self.estimand, self.link, self.point.tobytes(), x.tobytes(), simulator)
        recent: dict[tuple, Process] = self.fitter.once(("processes",), dict)
        if key not in recent or not isinstance(simulator.seed, int):
            if len(recent) >= _KEPT_PROCESSES:
                del recent[next(iter(recent))]
            recent[key] = Process(self.estimates(x), simulator)
        return recent[key]

    def estimates(self, x: Floats) -> Estimates:
        """The estimates at some points, with all that inference needs."""
        fit, fitter, deriv = self.inference_fit, self.fitter, self.estimand.deriv
        curve = FitAtControls.of(fit, self.point, self.y_shift)
        index, gradient = curve.evaluate(x, deriv, Identity())
        estimates = Estimates(x, self.values(x), index, gradient, self.covariance, fitter.reference)
        if fit.least_se is not None:
            estimates = replace(estimates, least_se=fit.least_se[fit.basis.partition.locate(x)])
        self._note_exact_fit(estimates)
        if fitter.estimator.link == Identity() and np.isinf(fitter.estimator.outcome_range).all():
            return estimates
        center, gradient = curve.evaluate(x, deriv, self.link)
        if deriv > 0:
            return replace(estimates, center=center, gradient=gradient)
        limits = self._index_limits(estimates)
        (slope,) = through_link(self.link, [index])[1]
        least_se = np.maximum(limits.least_se(), np.abs(slope) * estimates.least_se)
        return replace(
            estimates,
            center=center,
            gradient=gradient,
            index_limits=limits,
            least_se=least_se,
        )

    def _index_limits(self, index: Estimates) -> IndexLimits:
        saturated, estimator = None, self.fitter.estimator
        if self.fit.saturation is not None:
            held = FitAtControls.of(self.fit, self.point, self.y_shift).held
            saturated = SaturatedPoints(
                self.fit.saturation, self.fit.basis.partition.locate(index.x), held
            )
        bounds = estimator.outcome_range if self.link == estimator.link else (-np.inf, np.inf)
        return IndexLimits(index.center, index.se, index.reference, self.link, bounds, saturated)

    def _note_exact_fit(self, estimates: Estimates) -> None:
        size = np.abs(estimates.gradient.values).sum(axis=1)
        coefficients = self.inference_fit.spline_coefficients
        level = np.abs(coefficients[np.isfinite(coefficients)]).max(initial=0)
        if ((estimates.se <= 1e-12 * level * size) & np.isfinite(estimates.center)).any():
            self.fitter.notes.add(
                "The outcome is fitted exactly in some bins, so their standard errors are zero "
                "and understate the uncertainty. Use fewer bins."
            )
