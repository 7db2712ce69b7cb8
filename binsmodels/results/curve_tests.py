"""Tests of the form and of the shape of one curve: which is used, and their nulls in words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_whole
from binsmodels.common.hints import Null
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.hypothesis import (
    RELATIONS,
    HypothesisTest,
    curve_test,
    located,
)
from binsmodels.inference.simulation import Process
from binsmodels.inference.wald import Contrast
from binsmodels.results import describe
from binsmodels.results.domain import curve_grid
from binsmodels.results.nulls import POLYNOMIALS, Hypothesis, bound_hypothesis, null_hypothesis
from binsmodels.results.settings_of_tests import Settings
from binsmodels.results.window_tests import window_test
from binsmodels.sample.data import FitData
from binsmodels.selection.window_bins import Range

# For each shape: the derivative that it is about, and the sign of the evidence against it.
SHAPES = {
    "increasing": (1, -1),
    "decreasing": (1, 1),
    "convex": (2, -1),
    "concave": (2, 1),
    "above": (0, -1),
    "below": (0, 1),
    "equal": (0, 0),
}


@dataclass(frozen=True)
class CurveTests:
    """The tests of a result's curve under some arguments."""

    curve_of: Callable[[Mapping[str, Any]], Curve]
    arguments: Mapping[str, Any]
    """The curve arguments."""
    data: FitData
    settings: Settings

    @property
    def _axis(self) -> Axis:
        return self.data.encoding.axis

    def _curve(self) -> Curve:
        """The curve to test, whose rare values are kept apart if their bins do not suit xlim."""
        curve = self.curve_of(self.arguments)
        if not _needs_values_apart(curve, self.settings.limits):
            return curve
        apart = curve.fits.with_values_apart()
        return replace(curve, fits=apart).on(apart.partition)

    def of_form(self, null: Null) -> HypothesisTest:
        """Test that the curve equals a parametric fit, or a known function."""
        curve, settings = self._curve(), self.settings
        x = curve_grid(curve, settings.grid, self._axis, settings.xlim)
        hypothesis = null_hypothesis(self.data, curve, null, settings.limits)
        subject = self._label(curve, 0, "link" if hypothesis.is_fitted else curve.options.scale)
        words = f"{subject} is {hypothesis.words} in {self._axis.label}{settings.range_words}"
        test = window_test(curve, hypothesis, 0, 0, settings, words)
        return test or self._by_norm(
            curve, curve.process(x, settings.simulator), hypothesis, 0, words
        )

    def of_shape(self, shape: str, bound: Any = 0) -> HypothesisTest:
        """Test that the curve has a shape, or keeps to a bound."""
        order, sign = self._checked_shape(shape)
        curve = self._curve()
        if order:
            # A reference does not change a shape, but it keeps the values of a discrete x apart.
            curve = replace(curve, options=replace(curve.options, reference=None))
        curve_grid(curve, self.settings.grid, self._axis, self.settings.xlim)
        if order and curve.fits.discrete and isinstance(bound, str):
            raise ValueError(
                f'{self._axis.label} is discrete, so a fitted bound needs "above" or "below".'
            )
        hypothesis = bound_hypothesis(self.data, curve, bound, self.settings.limits)
        words = self._shape_words(curve, shape, hypothesis)
        test = window_test(curve, hypothesis, order, sign, self.settings, words)
        return test or self._shape_by_norm(curve, shape, hypothesis, words)

    def _checked_shape(self, shape: Any) -> tuple[int, int]:
        if isinstance(shape, str) and shape in POLYNOMIALS:
            raise ValueError(f"{shape!r} is a form, not a shape. Write res.test_spec({shape!r}).")
        order, sign = SHAPES[check_choice("shape", shape, SHAPES)]
        if order and self.arguments.get("deriv", 0) != 0:
            raise ValueError(
                f"{shape!r} is about the curve itself, so leave deriv out. To test the sign of a "
                'derivative, use "above" or "below" with deriv.'
            )
        return order, sign

    def _label(self, curve: Curve, deriv: int, scale: str) -> str:
        return describe.y_label(self.data.encoding, curve.fits.estimator.link, deriv, scale)

    def _shape_words(self, curve: Curve, shape: str, hypothesis: Hypothesis) -> str:
        (order, sign), x, scale = SHAPES[shape], self._axis.label, curve.options.scale
        if order and hypothesis.number == 0:
            return f"{self._label(curve, 0, scale)} is {shape} in {x}{self.settings.range_words}"
        subject = self._label(curve, order or curve.options.deriv, scale)
        bound = f"{'the fit that is ' * hypothesis.is_fitted}{hypothesis.words}"
        return f"{subject} is {RELATIONS[sign]} {bound} at every {x}{self.settings.range_words}"

    def _shape_by_norm(
        self, curve: Curve, shape: str, hypothesis: Hypothesis, words: str
    ) -> HypothesisTest:
        (order, sign), settings = SHAPES[shape], self.settings
        if order and not curve.fits.discrete:
            curve = self._derivative(order)
        x = curve_grid(curve, settings.grid, self._axis, settings.xlim)
        if order and curve.fits.discrete:
            process = Process(_differences(curve, x, order), settings.simulator)
        elif order == 1 and curve.masses and hypothesis.number == 0:
            process = Process(_slopes_and_jumps(curve, x, settings.limits), settings.simulator)
        else:
            process = curve.process(x, settings.simulator)
            words += ", apart from its mass points" * bool(curve.options.deriv and curve.masses)
        return self._by_norm(curve, process, hypothesis, sign, words)

    def _derivative(self, order: int) -> Curve:
        arguments = {**self.arguments, "reference": None, "deriv": order}
        is_default = arguments.get("df") is None and arguments.get("bias_correction") is None
        if is_default and not self.curve_of({}).fits.discrete:
            # The smooth fit's slopes allow for so much bias that a test on them has no power.
            arguments["bias_correction"] = 1
        return self.curve_of(arguments)

    def _by_norm(
        self,
        curve: Curve,
        process: Process,
        hypothesis: Hypothesis,
        sign: int,
        words: str,
    ) -> HypothesisTest:
        settings, values = self.settings, hypothesis.values(curve, process.estimates.x)
        test = curve_test(
            process, curve.fits.policy, values, sign, settings.norm_for(sign), settings.alpha, words
        )
        return located(replace(test, nbins=curve.partition.nbins), self._axis)

    def table(self) -> pd.DataFrame:
        """The usual tests of form and shape, with a row for each."""
        # A discrete x may have too few values to tell a form or a shape from any other curve.
        nvalues, curve, settings = np.inf, self._curve(), self.settings
        if curve.fits.discrete:
            nvalues = len(curve_grid(curve, settings.grid, self._axis, settings.xlim))
        forms = [name for name, degree in POLYNOMIALS.items() if degree + 1 < nvalues]
        shapes = [name for name, (order, _) in SHAPES.items() if 0 < order < nvalues]
        # Each shape is about a derivative of its own.
        of_level = replace(self, arguments={**self.arguments, "deriv": 0})
        tests = [*map(self.of_form, forms), *map(of_level.of_shape, shapes)]
        columns = ["statistic", "pvalue", "critical_value", "nbins", "x"]
        rows = [
            [*(getattr(t, name) for name in columns), *(t.x_range or (t.x, t.x))] for t in tests
        ]
        return pd.DataFrame(
            rows, pd.Index(forms + shapes, name="null"), [*columns, "x_low", "x_high"]
        )


def _needs_values_apart(curve: Curve, limits: Range) -> bool:
    """Whether some limits cut a bin of several values, leave one bin, or pick periods of a panel.

    A cut bin holds rows that the null is not about, and a single bin has nothing to compare with.
    """
    fits = curve.fits
    if not (fits.binning.partition.has_merged_values and np.isfinite(limits).any()):
        return False
    lows, highs = fits.partition.edges
    is_reached = (highs >= limits[0]) & (lows <= limits[1])
    is_cut = is_reached & ((lows < limits[0]) | (highs > limits[1]))
    return is_cut.any() or is_reached.sum() == 1 or len(fits.sample.layout.nlevels) >= 2


def _differences(curve: Curve, x: Floats, order: int) -> Estimates:
    """A discrete x has no derivative, so differences between neighbouring values stand in."""
    estimates = curve.estimates(np.unique(x))
    if len(estimates.x) <= order:
        raise ValueError(
            f"This shape needs {order + 1} values of x or more; there are {len(estimates.x)}."
        )
    for _ in range(order):
        estimates = estimates.differenced()
    return estimates


def _slopes_and_jumps(curve: Curve, x: Floats, limits: Range) -> Estimates:
    """The slopes of the index, and its steps into and out of each mass point within limits.

    Their signs are those of the outcome's own, so they are all that monotonicity is about.
    """
    slopes, fit = curve.on_link_scale().estimates(x), curve.inference_fit
    partition, coefficients = fit.basis.partition, curve.inference_curve.coefficients
    knots = np.flatnonzero(partition.is_jump)
    before, after = partition.edges[1, knots], partition.edges[0, knots + 1]

    left, right = (fit.basis.design(ends) for ends in (before, after))
    with np.errstate(invalid="ignore"):
        rises = right @ coefficients - left @ coefficients
    at = np.where(partition.is_mass[knots], before, after)
    is_used = np.isfinite(rises) & (at >= limits[0]) & (at <= limits[1])
    padded = slopes.gradient - slopes.gradient.scaled(np.zeros(len(x)))
    gradient = SparseRows.stacked([padded, (right - left)[is_used]])
    direction = np.sign(curve.link.derivative(np.ones(1))[0])
    values = direction * np.r_[slopes.center, rises[is_used]]
    return Estimates(
        np.r_[x, at[is_used]], values, values, gradient, slopes.covariances, slopes.distribution
    )


def bin_contrast(curve: Curve, a: int, b: int) -> Contrast:
    """The dot of one bin less that of another. Bins count from 1."""
    bins = [check_whole("A bin", number, 1, curve.partition.nbins) - 1 for number in (a, b)]
    if a == b:
        raise ValueError(f"Compare two different bins; got {a} twice.")
    estimates = curve.estimates(curve.fits.contents(curve.partition)[1][bins])
    difference = estimates.rows(slice(0, 1)).minus(estimates.rows(slice(1, 2)))
    effect, se = float(difference.center[0]), float(difference.se[0])
    return Contrast(effect, se, estimates.distribution, [f"bin {a} - bin {b}"])
