"""A fit as a function of the binned variables alone, and its estimates at any points."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.covariance.floor import Covariances
from binsmodels.design.basis import SplineBasis
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.saturation import event_size, has_limits
from binsmodels.inference.averaging import AveragedLink
from binsmodels.inference.derivative_limits import DerivativeLimits
from binsmodels.inference.doubts import doubts
from binsmodels.inference.estimand import Estimand
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fitter import Fitter
from binsmodels.inference.held_rows import HeldRows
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
    averaged_over: HeldRows | None = field(default=None, kw_only=True)
    """With ``at="average"``, the rows whose controls the response is averaged over."""
    sampled_from: HeldRows | None = field(default=None, kw_only=True)
    """With ``at="population"``, the rows whose mean `point` is."""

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

    def link_of(self, owner: Hashable, coefficients: Floats) -> Link:
        """`link`, averaged if asked, for a fit that has these coefficients of all the controls."""
        if (rows := self.averaged_over) is None or not self.has_link:
            return self.link
        point = np.pad(self.point, (0, len(coefficients) - len(self.point)))
        return self.fitter.once(
            ("averaged", owner), lambda: AveragedLink.of(self.link, rows, coefficients, point)
        )

    def _link_of_fit(self, fit: Fit) -> Link:
        return self.link_of(fit, fit.all_controls)

    @property
    def selector(self) -> Floats:
        """What inference is about, as combinations of all the coefficients of `inference_fit`.

        Those are the curve's coefficients, and for an average the other directions that move it.
        """
        fit, link = self.inference_fit, self._link_of_fit(self.inference_fit)
        others = link.directions if isinstance(link, AveragedLink) else np.empty((1, 0))
        selector = np.zeros((len(fit.coefficients), fit.basis.size + others.shape[1]))
        selector[fit.own_columns, : fit.basis.size] = np.eye(fit.basis.size)
        selector[fit.design.basis.size : fit.design.size, : fit.basis.size] = self.point[:, None]
        selector[fit.design.basis.size :, fit.basis.size :] = others
        return selector

    @property
    def covariances_at_point(self) -> Covariances:
        """Those of the combinations in `selector`."""
        fit, fitter = self.inference_fit, self.fitter
        if isinstance(self._link_of_fit(fit), AveragedLink):
            return fitter.once(
                ("average", fit), lambda: fitter.combination_covariances(fit, self.selector)
            )
        return fitter.curve_covariances(fit, self.point)

    @property
    def covariances(self) -> Covariances:
        """The same, with any sampling error of the point itself."""
        return with_error_of_mean(self.covariances_at_point, [self])

    def evaluated_at(self, x: Floats) -> Floats:
        """Where the splines are evaluated, for estimates at some points."""
        return x

    def _least_se(self, refit: FitAtControls) -> Floats | None:
        """For each piece of the refit, a lower bound on the standard error of the index."""
        return self.inference_fit.least_se

    def values(self, x: Floats) -> Floats:
        """The point estimates."""
        return self.relative(self._values, x)

    def _values(self, x: Floats) -> Floats:
        curve, link = (
            FitAtControls.of(self.fit, self.point, self.y_shift),
            self._link_of_fit(self.fit),
        )
        return curve.evaluate(self.evaluated_at(x), self.estimand.deriv, link)[0]

    def relative(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """A function's values, less its value at the reference if there is one."""
        if (reference := self.estimand.reference) is None:
            return function(x)
        values = function(np.r_[x, reference])
        with np.errstate(invalid="ignore"):
            return np.where(x == reference, 0.0, values[:-1] - values[-1])

    def process(self, x: Floats, simulator: Simulator) -> Process:
        """The estimates with their draws. The last few are kept, for bands and tests to share."""
        held = self.point.tobytes(), self.averaged_over is None, self.sampled_from is None
        key = (self.fit, self.estimand, self.link, held, x.tobytes(), simulator)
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
        if (reference := self.estimand.reference) is None:
            return self._estimates(x)
        return self._estimates(np.r_[x, reference]).less_the_last()

    def _estimates(self, x: Floats) -> Estimates:
        refit = FitAtControls.of(self.inference_fit, self.point, self.y_shift)
        at, deriv = self.evaluated_at(x), self.estimand.deriv
        index = refit.basis.design(at, deriv) @ refit.coefficients
        gradient = self._index_gradient(refit, at, deriv)
        estimates = Estimates(
            x, self._values(x), index, gradient, self.covariances, self.fitter.reference
        )
        if (least := self._least_se(refit)) is not None:
            estimates = replace(estimates, least_se=least[refit.basis.partition.locate(x)])
        estimates = self._with_rounding(estimates)
        if self.fitter.is_calibrated:
            self._note_doubts()
        estimator = self.fitter.estimator
        if estimator.link == Identity() and np.isinf(estimator.outcome_range).all():
            return estimates
        through_the_link = self._derivative_of_mean if deriv else self._level_of_mean
        return through_the_link(estimates, refit)

    def _index_gradient(self, refit: FitAtControls, x: Floats, deriv: int) -> SparseRows:
        """The index of an average is the one that gives it, which the controls' effects move."""
        design, link = refit.basis.design(x, deriv), self._link_of_fit(self.inference_fit)
        if not isinstance(link, AveragedLink):
            return design
        if deriv:
            return design.beside(np.zeros((len(x), link.directions.shape[1])))
        index = design @ refit.coefficients
        return design.beside(
            link.gradient([index]) * reciprocal(through_link(link, [index])[1][0])[:, None]
        )

    def _of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        """The estimates on the scale that was asked for, by the delta method."""
        at, deriv, link = (
            self.evaluated_at(index.x),
            self.estimand.deriv,
            self._link_of_fit(self.inference_fit),
        )
        center, gradient = refit.evaluate(at, deriv, link)
        if isinstance(link, AveragedLink):
            derivatives = [refit.basis.design(at, k) @ refit.coefficients for k in range(deriv + 1)]
            gradient = gradient.beside(link.gradient(derivatives))
        return replace(index, center=center, gradient=gradient)

    def _level_of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        limits = self._index_limits(index)
        (slope,) = through_link(limits.link, [index.center])[1]
        least_se = np.maximum(limits.least_se(), np.abs(slope) * index.least_se)
        return replace(self._of_mean(index, refit), index_limits=limits, least_se=least_se)

    def _derivative_of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        at, of_mean = self.evaluated_at(index.x), self._of_mean(index, refit)
        if np.all(index.se <= index.least_se):
            return self._with_rounding(of_mean)
        if not (self.has_link and self.fitter.is_calibrated):
            return of_mean
        designs = [self._index_gradient(refit, at, k) for k in range(self.estimand.deriv + 1)]
        coefficients = np.pad(refit.coefficients, (0, designs[0].ncolumns - refit.basis.size))
        link = self._link_of_fit(self.inference_fit)
        limits = DerivativeLimits.of(
            link, designs, coefficients, index.covariances, self._one_event(at)
        )
        return replace(of_mean, index_limits=limits)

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
        link = self._link_of_fit(self.inference_fit)
        return IndexLimits(index.center, index.se, index.reference, link, bounds, saturated)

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


def with_error_of_mean(both: Covariances, functions: Sequence[RegressionFunction]) -> Covariances:
    """Some curves' joint covariances, with the sampling error of the controls' mean if asked.

    That error moves all of a curve's coefficients alike. It is uncorrelated with the scores, whose
    mean is zero whatever the controls are.
    """
    first, fits = functions[0], [function.inference_fit for function in functions]
    if (rows := first.sampled_from) is None:
        return both
    compute = partial(
        rows.covariance_of_means,
        first.fitter.covariance,
        [fit.all_controls for fit in fits],
        first.fitter.is_calibrated,
    )
    of_means, sizes = first.fitter.once(("means", *fits), compute), [fit.basis.size for fit in fits]
    np.fill_diagonal(of_means, of_means.diagonal().clip(0))
    return both.map(lambda matrix: matrix + of_means.repeat(sizes, axis=0).repeat(sizes, axis=1))
