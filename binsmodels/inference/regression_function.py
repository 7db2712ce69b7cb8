"""A fit as a function of the binned variables alone: its arguments, and its estimates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate
from typing import Any, Generic, TypedDict, TypeVar

import numpy as np

from binsmodels.common.arrays import Floats, reciprocal, symmetrized
from binsmodels.common.checks import (
    check_between,
    check_choice,
    check_limit,
    check_spline,
    check_whole,
)
from binsmodels.common.limits import MAX_AVERAGED_POINTS, MAX_DEGREE
from binsmodels.common.parallel import threaded_product
from binsmodels.common.tuning import BIAS_ALLOWANCE
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.basis import Spline, SplineBasis
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.saturation import event_size, has_limits
from binsmodels.inference.averaging import AveragedLink
from binsmodels.inference.control_rows import ControlRows
from binsmodels.inference.derivative_limits import DerivativeLimits
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import Fits
from binsmodels.inference.response import IndexLimits, SaturatedPoints, through_link
from binsmodels.inference.simulation import Process, Simulator
from binsmodels.inference.smoothing import Smoother
from binsmodels.links import Identity, Link

Bins = TypeVar("Bins", SplineBasis, TensorBasis)


class SurfaceArguments(TypedDict, total=False):
    """The keyword arguments that say which surface of a heat map is wanted."""

    at: str | Mapping[str, Any]
    scale: str
    bias_correction: int | None


class CurveArguments(SurfaceArguments, total=False):
    """The keyword arguments that say which curve is wanted."""

    deriv: int
    degree: int | None
    smoothness: int | None
    df: float | None
    min_count: int | None
    reference: Any


@dataclass(frozen=True)
class CurveOptions:
    """The curve arguments, checked, other than `at`."""

    deriv: int = 0
    scale: str = "response"
    degree: int | None = None
    smoothness: int | None = None
    bias_correction: int | None = None
    """None stands for the default of the inference policy."""
    df: float | None = None
    min_count: int | None = None
    reference: float | None = None
    """The x, as a number, whose value is taken from the curve."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "CurveOptions":
        for name in arguments:
            if name not in CurveArguments.__annotations__:
                raise TypeError(
                    f"Unexpected argument {name!r}. The curve arguments are "
                    f"{', '.join(CurveArguments.__annotations__)}."
                )
        correction, df, least = map(arguments.get, ("bias_correction", "df", "min_count"))
        return cls(
            deriv=check_whole("deriv", arguments.get("deriv", 0), 0, MAX_DEGREE),
            scale=check_choice("scale", arguments.get("scale", "response"), ("response", "link")),
            reference=arguments.get("reference"),
            degree=arguments.get("degree"),
            smoothness=arguments.get("smoothness"),
            bias_correction=None
            if correction is None
            else check_whole("bias_correction", correction, 0, MAX_DEGREE),
            df=None if df is None else check_between("df", df, 1),
            min_count=None if least is None else check_whole("min_count", least, 1),
        )

    @property
    def needs_continuous_x(self) -> bool:
        return bool(self.deriv or self.degree or self.df)

    def spline(self, own: Spline) -> Spline:
        """The spline to fit: the model's own unless another is asked for or needed."""
        if self.degree is not None:
            own = Spline(*check_spline(self.degree, self.smoothness))
        elif self.smoothness is not None:
            own = Spline(*check_spline(max(own.degree, self.deriv), self.smoothness))
        return own if own.degree >= self.deriv else Spline(self.deriv, self.deriv)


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
    """The curve or surface that a user asked for: a fit for its values, a refit for inference."""

    fits: Fits[Bins]
    options: CurveOptions
    fit: Fit[Bins]
    point: Floats
    """Where the centred controls are held."""
    y_shift: float
    """What was taken from the outcome to centre it."""
    averaged_over: ControlRows | None = field(default=None, kw_only=True)
    """With ``at="average"``, the rows whose controls the response is averaged over."""
    sampled_from: ControlRows | None = field(default=None, kw_only=True)
    """With ``at="population"``, the rows whose mean `point` is."""

    @property
    @abstractmethod
    def inference_fit(self) -> Fit[Bins]:
        """The fit on which intervals are centred: of a higher degree, to correct the bias."""

    @property
    def smoother(self) -> Smoother | None:
        """What smooths the curve of `inference_fit`, if anything does."""
        return None

    @property
    def shift(self) -> float:
        """The known part of the index: `y_shift`, and for an average the rows' mean offset."""
        return self.y_shift + ((self.averaged_over and self.averaged_over.mean_offset) or 0.0)

    @property
    def inference_curve(self) -> FitAtControls:
        """The function on which intervals are centred."""
        curve = FitAtControls.of(self.inference_fit, self.point, self.shift)
        if self.smoother is None:
            return curve
        return replace(curve, coefficients=self.smoother(curve.coefficients))

    @property
    def link(self) -> Link:
        """What takes the index to the scale that was asked for."""
        return self.fits.estimator.link if self.options.scale == "response" else Identity()

    @property
    def has_link(self) -> bool:
        return self.link != Identity()

    def link_of(self, owner: Hashable, coefficients: Floats) -> Link:
        """`link`; or under ``at="average"``, its average over the rows' controls.

        The average is cached under `owner`, the fit that the coefficients are from.
        """
        if (rows := self.averaged_over) is None or not self.has_link:
            return self.link
        point = np.pad(self.point, (0, len(coefficients) - len(self.point)))
        return self.fits.cache.get_or_compute(
            ("averaged", owner), lambda: AveragedLink.of(self.link, rows, coefficients, point)
        )

    def _link_of_fit(self, fit: Fit) -> Link:
        return self.link_of(fit, fit.all_controls)

    @property
    def selector(self) -> Floats:
        """The matrix L such that inference is about L'θ, for all coefficients θ of `inference_fit`.

        Its columns give the curve's coefficients with the controls held, and for an average the
        other directions that move it.
        """
        fit, link = self.inference_fit, self._link_of_fit(self.inference_fit)
        others = link.directions if isinstance(link, AveragedLink) else np.empty((1, 0))
        selector = np.zeros((len(fit.coefficients), fit.basis.size + others.shape[1]))
        selector[fit.own_columns, : fit.basis.size] = np.eye(fit.basis.size)
        selector[fit.design.basis.size : fit.design.size, : fit.basis.size] = self.point[:, None]
        selector[fit.design.basis.size :, fit.basis.size :] = others
        return selector

    @property
    def covariances_at_point(self) -> CovariancePair:
        """The covariances of the combinations in `selector`, before any smoothing."""
        fit, fits = self.inference_fit, self.fits
        pair = fits.policy.covariances(fits.covariances, fit.whole)
        if not isinstance(self._link_of_fit(fit), AveragedLink):
            return fits.covariances.at_point(pair, fit, self.point)
        return fits.cache.get_or_compute(
            ("average", fit),
            lambda: fits.covariances.of_combinations(pair, fit.whole, self.selector),
        )

    @property
    def covariances(self) -> CovariancePair:
        """The covariances of `inference_curve`'s coefficients, and of any others in `selector`."""
        return self.fits.cache.among_recent(
            ("curve covariances",),
            self._identity,
            lambda: with_error_of_mean(after_smoothing(self.covariances_at_point, [self]), [self]),
        )

    @property
    def _identity(self) -> tuple:
        """What tells this function from the others of its result, as a key for a cache."""
        held = self.point.tobytes(), self.averaged_over is None, self.sampled_from is None
        return self.fit, self.inference_fit, self.options, self.link, held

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
            FitAtControls.of(self.fit, self.point, self.shift),
            self._link_of_fit(self.fit),
        )
        return curve.evaluate(self.evaluated_at(x), self.options.deriv, link)[0]

    def relative(self, function: Callable[[Floats], Floats], x: Floats) -> Floats:
        """A function's values, less its value at the reference if there is one."""
        if (reference := self.options.reference) is None:
            return function(x)
        values = function(np.r_[x, reference])
        with np.errstate(invalid="ignore"):
            return np.where(x == reference, 0.0, values[:-1] - values[-1])

    def process(self, x: Floats, simulator: Simulator) -> Process:
        """The estimates with their draws. The last few are kept, for bands and tests to share."""
        if not isinstance(simulator.seed, int):
            return Process(self.estimates(x), simulator)
        return self.fits.cache.among_recent(
            ("processes",),
            (self._identity, x.tobytes(), simulator),
            lambda: Process(self.estimates(x), simulator),
        )

    def estimates(self, x: Floats) -> Estimates:
        """The estimates at some points, with all that inference needs."""
        if (reference := self.options.reference) is None:
            return self._estimates(x)
        return self._estimates(np.r_[x, reference]).less_the_last()

    def _estimates(self, x: Floats) -> Estimates:
        if self.averaged_over is not None and self.has_link:
            remedy = "Use a smaller grid=."
            check_limit(len(x), MAX_AVERAGED_POINTS, 'points under at="average"', remedy)
        refit = self.inference_curve
        at, deriv = self.evaluated_at(x), self.options.deriv
        index = refit.basis.design(at, deriv) @ refit.coefficients
        gradient = self._index_gradient(refit, at, deriv)
        estimates = Estimates(
            x, self._values(x), index, gradient, self.covariances, self.fits.distribution
        )
        if (least := self._least_se(refit)) is not None:
            estimates = replace(estimates, least_se=least[refit.basis.partition.locate(x)])
        estimates = self._with_rounding(estimates)
        self.note_doubts()
        estimator = self.fits.estimator
        if estimator.link == Identity() and np.isinf(estimator.outcome_range).all():
            return estimates
        through_the_link = self._derivative_of_mean if deriv else self._level_of_mean
        return through_the_link(estimates, refit)

    def note_doubts(self) -> None:
        """Warn if these data are of a kind on which inference cannot be trusted."""
        fits, df = self.fits, None if self.smoother is None else self.smoother.df
        # A dot of one cluster has no residuals, which the other checks would take for a heavy tail.
        if fits.check_steps(self.inference_fit) < 0.5:
            fits.notes.add_all(fits.policy.doubts(fits.covariances, self.inference_fit, df))

    def _index_gradient(self, refit: FitAtControls, x: Floats, deriv: int) -> SparseRows:
        """The gradient of the index in the combinations of `selector`.

        The index of an average response is the one that would give that response, so the controls'
        coefficients move it too.
        """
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
            self.options.deriv,
            self._link_of_fit(self.inference_fit),
        )
        center, gradient = refit.evaluate(at, deriv, link)
        if isinstance(link, AveragedLink):
            derivatives = [refit.basis.design(at, k) @ refit.coefficients for k in range(deriv + 1)]
            gradient = gradient.beside(link.gradient(derivatives))
        return replace(index, center=center, gradient=gradient)

    def _level_of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        """A level through the link, whose limits are those of the index sent through it."""
        limits = self._index_limits(index)
        (slope,) = through_link(limits.link, [index.center])[1]
        least_se = np.maximum(limits.least_se(), np.abs(slope) * index.least_se)
        return replace(self._of_mean(index, refit), index_limits=limits, least_se=least_se)

    def _derivative_of_mean(self, index: Estimates, refit: FitAtControls) -> Estimates:
        """A derivative through the link, with the limits that the inference policy gives it."""
        of_mean = self._of_mean(index, refit)
        if np.all(index.se <= index.least_se):
            return self._with_rounding(of_mean)
        if not self.has_link:
            return of_mean
        limits = self.fits.policy.derivative_limits(lambda: self._ellipsoid_limits(index, refit))
        return replace(of_mean, index_limits=limits)

    def _ellipsoid_limits(self, index: Estimates, refit: FitAtControls) -> DerivativeLimits:
        at, link = self.evaluated_at(index.x), self._link_of_fit(self.inference_fit)
        designs = [self._index_gradient(refit, at, k) for k in range(self.options.deriv + 1)]
        coefficients = np.pad(refit.coefficients, (0, designs[0].ncolumns - refit.basis.size))
        return DerivativeLimits.of(
            link, designs, coefficients, index.covariances, self._effect_of_one_event(at)
        )

    def _effect_of_one_event(self, x: Floats) -> Floats | float:
        """How much one more event in a point's bin would move a derivative of the mean.

        Where there are no events the fitted mean is flat at its limit, and seems certain to be.
        """
        fit, sample = self.inference_fit, self.fits.sample
        if not (has_limits(self.link) and self.fits.estimator.events(sample).limits):
            return 0.0
        size = self.fits.cache.get_or_compute(
            ("event size",), lambda: event_size(sample, self.link)
        )
        rows = self.fits.covariances.calibration(fit.whole).variance.rows[fit.own_pieces]
        # Smoothing spreads an event over several bins.
        reach = 1 if self.smoother is None else fit.basis.size / self.smoother.df
        steps = size / (reach * rows * (reach * fit.basis.spans[1]) ** self.options.deriv)
        return steps[fit.basis.partition.locate(x)]

    def _index_limits(self, index: Estimates) -> IndexLimits:
        estimator = self.fits.estimator
        saturated = tuple(
            SaturatedPoints(
                fit.saturation,
                fit.basis.partition.locate(index.x),
                FitAtControls.of(fit, self.point, self.shift).held,
            )
            for fit in dict.fromkeys((self.fit, self.inference_fit))
            if fit.saturation is not None
        )
        bounds = estimator.outcome_range if self.link == estimator.link else (-np.inf, np.inf)
        link = self._link_of_fit(self.inference_fit)
        return IndexLimits(index.center, index.se, index.distribution, link, bounds, saturated)

    def _with_rounding(self, estimates: Estimates) -> Estimates:
        """Raise each standard error to the rounding error, which would pass for evidence."""
        size = np.abs(estimates.gradient.values).sum(axis=1)
        rounding = self.inference_fit.resolution(self.y_shift) * size
        if not ((estimates.se <= rounding) & np.isfinite(estimates.center) & (size > 0)).any():
            return estimates
        self.fits.notes.add(
            "The outcome is fitted exactly in some bins, so their standard errors are zero "
            "and understate the uncertainty. Use fewer bins."
        )
        return replace(estimates, least_se=np.maximum(estimates.least_se, rounding))


def after_smoothing(
    pair: CovariancePair, functions: Sequence[RegressionFunction]
) -> CovariancePair:
    """Turn the joint covariances V of some curves into SVS' + B, for smoothers S with bias B."""
    if all(function.smoother is None for function in functions):
        return pair
    sizes = [function.selector.shape[1] for function in functions]
    joint, bias = np.eye(sum(sizes)), np.zeros((sum(sizes), sum(sizes)))
    for function, first in zip(functions, accumulate(sizes, initial=0), strict=False):
        if (smoother := function.smoother) is not None:
            curve = slice(first, first + len(smoother.matrix))
            joint[curve, curve] = smoother.matrix
            bias[curve, curve] = smoother.bias * (BIAS_ALLOWANCE + function.options.deriv)

    def smoothed(matrix: Floats) -> Floats:
        return symmetrized(threaded_product(threaded_product(joint, matrix), joint.T)) + bias

    return pair.map(smoothed)


def with_error_of_mean(
    both: CovariancePair, functions: Sequence[RegressionFunction]
) -> CovariancePair:
    """Some curves' joint covariances, with the sampling error of the controls' mean if asked.

    That error moves all of a curve's coefficients alike. It is uncorrelated with the scores, whose
    mean is zero whatever the controls are.
    """
    first, refits = functions[0], [function.inference_fit for function in functions]
    if (rows := first.sampled_from) is None:
        return both
    compute = partial(
        rows.covariance_of_means,
        first.fits.covariances.kind,
        [fit.all_controls for fit in refits],
        first.fits.policy.jackknifes_mean_of_controls,
    )
    of_means, sizes = (
        first.fits.cache.get_or_compute(("means", *refits), compute),
        [fit.basis.size for fit in refits],
    )
    np.fill_diagonal(of_means, of_means.diagonal().clip(0))
    return both.map(lambda matrix: matrix + of_means.repeat(sizes, axis=0).repeat(sizes, axis=1))
