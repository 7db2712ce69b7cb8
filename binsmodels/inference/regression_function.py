"""A fit as a function of the binned variables alone, and its estimates at any points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.covariance.floor import Covariances
from binsmodels.design.basis import SplineBasis
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.saturation import event_size, has_limits
from binsmodels.inference.derivative_limits import DerivativeLimits
from binsmodels.inference.doubts import doubts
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
    def covariances(self) -> Covariances:
        """Those of the coefficients on which inference is centred."""
        return self.fitter.curve_covariances(self.inference_fit, self.point)

    def evaluated_at(self, x: Floats) -> Floats:
        """Where the splines are evaluated, for estimates at some points."""
        return x

    def _least_se(self, refit: FitAtControls) -> Floats | None:
        """For each piece of the refit, a lower bound on the standard error of the index."""
        return self.inference_fit.least_se

    def values(self, x: Floats) -> Floats:
        """The point estimates."""
        curve = FitAtControls.of(self.fit, self.point, self.y_shift)
        return curve.evaluate(self.evaluated_at(x), self.estimand.deriv, self.link)[0]

    def process(self, x: Floats, simulator: Simulator) -> Process:
        """The estimates with their draws. The last few are kept, for bands and tests to share."""
        key = (self.fit, self.estimand, self.link, self.point.tobytes(), x.tobytes(), simulator)
        recent: dict[tuple, Process] = self.fitter.once(("processes",), dict)
        process = recent.get(key)
        if process is None or not isinstance(simulator.seed, int):
            process = recent[key] = Process(self.estimates(x), simulator)
            # Another thread may be dropping the same ones.
            for old in list(recent)[:-_KEPT_PROCESSES]:
                recent.pop(old, None)
        return process

    def estimates(self, x: Floats) -> Estimates:
        """The estimates at some points, with all that inference needs."""
        refit = FitAtControls.of(self.inference_fit, self.point, self.y_shift)
        index, gradient = refit.evaluate(self.evaluated_at(x), self.estimand.deriv, Identity())
        estimates = Estimates(
            x, self.values(x), index, gradient, self.covariances, self.fitter.reference
        )
        if (least := self._least_se(refit)) is not None:
            estimates = replace(estimates, least_se=least[refit.basis.partition.locate(x)])
        estimates = self._with_rounding(estimates)
        if self.fitter.is_calibrated:
            self._note_doubts()
        estimator = self.fitter.estimator
        if estimator.link == Identity() and np.isinf(estimator.outcome_range).all():
            return estimates
        through_the_link = self._derivative_of_mean if self.estimand.deriv else self._level_of_mean
        return through_the_link(estimates, refit)

    def _level_of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        center, gradient = refit.evaluate(index.x, 0, self.link)
        limits, (slope,) = self._index_limits(index), through_link(self.link, [index.center])[1]
        least_se = np.maximum(limits.least_se(), np.abs(slope) * index.least_se)
        return replace(
            index, center=center, gradient=gradient, index_limits=limits, least_se=least_se
        )

    def _derivative_of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        at, deriv, limits = self.evaluated_at(index.x), self.estimand.deriv, None
        center, gradient = refit.evaluate(at, deriv, self.link)
        is_exact = np.all(index.se <= index.least_se)
        if self.has_link and self.fitter.is_calibrated and not is_exact:
            designs = [refit.basis.design(at, order) for order in range(deriv + 1)]
            limits = DerivativeLimits.of(
                self.link, designs, refit.coefficients, index.covariances, self._one_event(at)
            )
        of_mean = replace(index, center=center, gradient=gradient, index_limits=limits)
        return self._with_rounding(of_mean) if is_exact else of_mean

    def _one_event(self, x: Floats) -> Floats | float:
        """How much one more event in a point's bin would move a derivative of the mean.

        Where there are no events the fitted mean is flat at its limit, and seems certain to be.
        """
        fit, sample = self.inference_fit, self.fitter.sample
        if not (has_limits(self.link) and self.fitter.estimator.events(sample).limits):
            return 0.0
        size = self.fitter.once(("event size",), lambda: event_size(sample, self.link))
        rows = self.fitter.calibration_of(fit.whole).variance.rows[fit.own_pieces]
        steps = size / (rows * fit.basis.spans[1] ** self.estimand.deriv)
        return steps[fit.basis.partition.locate(x)]

    def _index_limits(self, index: Estimates) -> IndexLimits:
        estimator = self.fitter.estimator
        saturated = tuple(
            SaturatedPoints(
                fit.saturation,
                fit.basis.partition.locate(index.x),
                FitAtControls.of(fit, self.point, self.y_shift).held,
            )
            for fit in dict.fromkeys((self.fit, self.inference_fit))
            if fit.saturation is not None
        )
        bounds = estimator.outcome_range if self.link == estimator.link else (-np.inf, np.inf)
        return IndexLimits(index.center, index.se, index.reference, self.link, bounds, saturated)

    def _note_doubts(self) -> None:
        fit = self.inference_fit
        for doubt in doubts(self.fitter.calibration_of(fit.whole), fit.own_pieces):
            self.fitter.notes.add(doubt)

    def _with_rounding(self, estimates: Estimates) -> Estimates:
        """No error is below the rounding of its estimate, which would pass for evidence."""
        size = np.abs(estimates.gradient.values).sum(axis=1)
        rounding = self.inference_fit.resolution(self.y_shift) * size
        if not ((estimates.se <= rounding) & np.isfinite(estimates.center) & (size > 0)).any():
            return estimates
        self.fitter.notes.add(
            "The outcome is fitted exactly in some bins, so their standard errors are zero "
            "and understate the uncertainty. Use fewer bins."
        )
        return replace(estimates, least_se=np.maximum(estimates.least_se, rounding))
