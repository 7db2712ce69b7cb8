"""Which function of x is wanted, and its estimates at any points."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_DEGREE, check_choice, check_spline, check_whole
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.estimation.fit import Fit
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import Fits, Spline
from binsmodels.inference.response import (
    MAX_RESPONSE_DERIV,
    IndexLimits,
    SaturatedPoints,
    through_link,
)
from binsmodels.inference.simulation import Process, Simulator
from binsmodels.links import Identity, Link

_KEPT_PROCESSES = 4


class CurveArguments(TypedDict, total=False):
    """The keyword arguments that say which curve is wanted."""

    deriv: int
    scale: str
    at: Any
    degree: int | None
    smoothness: int | None
    bias_correction: int
    min_count: int | None


@dataclass(frozen=True)
class Estimand:
    """The curve arguments, checked, other than `at`."""

    deriv: int = 0
    scale: str = "response"
    degree: int | None = None
    smoothness: int | None = None
    bias_correction: int = 1
    min_count: int | None = None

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
            min_count=None
            if (least := arguments.get("min_count")) is None
            else check_whole("min_count", least, 1),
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
    held: float
    """What the controls add to the index."""

    @classmethod
    def of(cls, fit: Fit, point: Floats, y_shift: float) -> "FittedCurve":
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


class Curve:
    """One estimand of one result: a point fit, and the refit that corrects its bias."""

    def __init__(self, fits: Fits, estimand: Estimand, point: Floats, y_shift: float) -> None:
        self.fits, self.estimand, self.point, self.y_shift = fits, estimand, point, y_shift
        self.spline = estimand.spline(fits.spline)
        self.link = fits.estimator.link if estimand.scale == "response" else Identity()
        if self.has_link and estimand.deriv > MAX_RESPONSE_DERIV:
            raise ValueError(
                f"deriv={estimand.deriv} is over the limit of {MAX_RESPONSE_DERIV} on the response "
                "scale. Use scale='link' for higher derivatives."
            )
        self._refuse_spline_on_discrete_x()
        same_bins = estimand.degree is not None or estimand.smoothness is not None
        if estimand.deriv > 0 and fits.binning.selection is not None and not same_bins:
            partition = fits.binning_for(self.spline, estimand.deriv).partition
        else:
            partition = fits.partition
        self.fit = self._fit_on(partition)

    def _fit_on(self, partition: Partition) -> Fit:
        if self.estimand.min_count is not None:
            partition = self.fits.with_min_count(partition, self.estimand.min_count)
        return self.fits.fit(partition, self.spline)

    @property
    def partition(self) -> Partition:
        return self.fit.basis.partition

    @property
    def has_link(self) -> bool:
        return self.link != Identity()

    def on(self, partition: Partition, scale: str | None = None) -> "Curve":
        """The same estimand on other bins, and perhaps on the scale of the link."""
        other = copy(self)
        other.fit = self.fit if partition == self.partition else self._fit_on(partition)
        other.link = Identity() if scale == "link" else self.link
        return other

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
                f"{self.fits.x_name} is discrete, so it has no derivative and no "
                "spline. Give bins() a number of bins to treat it as continuous."
            )

    @property
    def inference_spline(self) -> Spline:
        return self.spline.raised(0 if self.fits.discrete else self.estimand.bias_correction)

    @property
    def inference_fit(self) -> Fit:
        spline = self.inference_spline
        return self.fit if spline == self.spline else self.fits.fit(self.partition, spline)

    @property
    def covariance(self) -> Floats:
        """The covariance of the coefficients on which inference is centred."""
        return self.fits.curve_covariance(self.inference_fit, self.point)

    def values(self, x: Floats) -> Floats:
        """The point estimates."""
        curve = FittedCurve.of(self.fit, self.point, self.y_shift)
        return curve.evaluate(x, self.estimand.deriv, self.link)[0]

    def process(self, x: Floats, simulator: Simulator) -> Process:
        """The estimates with their draws. The last few are kept, for bands and tests to share."""
        key = (self.fit, self.estimand, self.link, self.point.tobytes(), x.tobytes(), simulator)
        recent: dict[tuple, Process] = self.fits.once(("processes",), dict)
        if key not in recent or not isinstance(simulator.seed, int):
            if len(recent) >= _KEPT_PROCESSES:
                del recent[next(iter(recent))]
            recent[key] = Process(self.estimates(x), simulator)
        return recent[key]

    def estimates(self, x: Floats) -> Estimates:
        """The estimates at some points, with all that inference needs."""
        fit, fits, deriv = self.inference_fit, self.fits, self.estimand.deriv
        curve = FittedCurve.of(fit, self.point, self.y_shift)
        index, gradient = curve.evaluate(x, deriv, Identity())
        estimates = Estimates(x, self.values(x), index, gradient, self.covariance, fits.reference)
        if fit.least_se is not None:
            estimates = replace(estimates, least_se=fit.least_se[fit.basis.partition.locate(x)])
        self._note_exact_fit(estimates)
        if fits.estimator.link == Identity() and np.isinf(fits.estimator.outcome_range).all():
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
        saturated, estimator = None, self.fits.estimator
        if self.fit.saturation is not None:
            held = FittedCurve.of(self.fit, self.point, self.y_shift).held
            saturated = SaturatedPoints(self.fit.saturation, self.partition.locate(index.x), held)
        bounds = estimator.outcome_range if self.link == estimator.link else (-np.inf, np.inf)
        return IndexLimits(index.center, index.se, index.reference, self.link, bounds, saturated)

    def _note_exact_fit(self, estimates: Estimates) -> None:
        size = np.abs(estimates.gradient.values).sum(axis=1)
        coefficients = self.inference_fit.spline_coefficients
        level = np.abs(coefficients[np.isfinite(coefficients)]).max(initial=0)
        if ((estimates.se <= 1e-12 * level * size) & np.isfinite(estimates.center)).any():
            self.fits.notes.add(
                "The outcome is fitted exactly in some bins, so their standard errors are zero "
                "and understate the uncertainty. Use fewer bins."
            )
