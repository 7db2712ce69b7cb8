"""What a user can give as a null or a bound: on a grid, in bins, and in words."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import factorial
from numbers import Real
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.checks import check_choice, check_whole
from binsmodels.common.limits import MAX_DEGREE
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.null_formula import NullColumns
from binsmodels.formula.scope import caller_namespace
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import all_finite
from binsmodels.inference.bin_averages import bin_averages, expected_lines, has_linked_lines
from binsmodels.inference.curve import Curve
from binsmodels.inference.parametric import Polynomials, derivative, parametric_values
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import Sample
from binsmodels.sample.survey import NOT_BY_PARTS
from binsmodels.selection.window_bins import Range

POLYNOMIALS = {"constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}
_ROUNDING = 1e-13


class Hypothesis(ABC):
    """What a curve is compared with."""

    words: str
    is_fitted = False
    number: float | None = None
    """Its value, if that is the same at every x."""

    @abstractmethod
    def values(self, curve: Curve, x: Floats) -> Floats | float:
        """Its values at some points, on the curve's scale and for its derivative."""

    def has_bin_means(self, curve: Curve, order: int, sign: int) -> bool:
        """Whether a test about a derivative of some order can be put in terms of bins' means."""
        return True

    @abstractmethod
    def in_bins(
        self, scaled: Curve, asked: Curve, order: int, is_tested: Bools
    ) -> tuple[Floats | float, Floats]:
        """The known part of its means in some bins, and the columns whose coefficients are free.

        They are on the scale of `scaled`, which may be the link's where that of `asked` is not.
        """


@dataclass
class FittedForm(Hypothesis):
    """A constant and some functions of x, fitted to the rows within some limits."""

    functions: Polynomials | NullColumns
    words: str
    limits: Range
    is_fitted = True

    def values(self, curve: Curve, x: Floats) -> Floats:
        fit = curve.fits.null_fit(self.functions, curve.inference_fit, self.limits)
        return curve.relative(partial(parametric_values, curve, fit), x)

    def has_bin_means(self, curve: Curve, order: int, sign: int) -> bool:
        # A bound or a derivative through a link needs the fit itself, not only its form.
        return not sign and not (order and curve.has_link)

    def in_bins(
        self, scaled: Curve, asked: Curve, order: int, is_tested: Bools
    ) -> tuple[Floats | float, Floats]:
        averages = scaled.fits.cache.get_or_compute(
            ("bin averages", self.functions, scaled.partition, is_tested.tobytes()),
            lambda: bin_averages(scaled, self.functions, is_tested),
        )
        # Without its level, a function that is far from zero keeps the digits of its shape.
        spread = averages - averages.mean(axis=0)
        varies = np.ptp(averages, axis=0) > _ROUNDING * np.abs(averages).max(axis=0)
        free = np.column_stack((np.ones(len(averages)), spread[:, varies]))
        is_straight = isinstance(self.functions, Polynomials) and self.functions.degree <= 1
        if is_straight or not has_linked_lines(scaled):
            return 0.0, free
        key = "expected lines", self.functions, self.limits, scaled.fit, scaled.point.tobytes()
        compute = partial(expected_lines, scaled, partial(self.values, scaled), is_tested)
        return scaled.fits.cache.get_or_compute((*key, is_tested.tobytes()), compute), free


@dataclass
class KnownFunction(Hypothesis):
    """A function that the user gave."""

    function: Callable[[Floats], Floats]
    is_level: bool
    """Whether it is the curve's level. A bound is given for the derivative that is tested."""
    words = "the given function"

    def values(self, curve: Curve, x: Floats) -> Floats:
        if not self.is_level:
            return self.function(x)
        order = curve.options.deriv
        return curve.relative(
            partial(derivative, self.function, order=order, support=curve.support), x
        )

    def has_bin_means(self, curve: Curve, order: int, sign: int) -> bool:
        return self.is_level or not order

    def in_bins(
        self, scaled: Curve, asked: Curve, order: int, is_tested: Bools
    ) -> tuple[Floats | float, Floats]:
        def level(x: Floats) -> Floats:
            values = scaled.relative(self.function, x) if self.is_level else self.function(x)
            return _on_scale(scaled, asked, values)

        no_columns = np.empty((is_tested.sum(), 0))
        if has_linked_lines(scaled) and not order:
            return expected_lines(scaled, level, is_tested), no_columns
        return bin_averages(scaled, lambda x: level(x)[None], is_tested)[:, 0], no_columns


@dataclass
class KnownNumber(Hypothesis):
    """A bound that is the same at every x."""

    words: str
    number: float = 0.0

    def values(self, curve: Curve, x: Floats) -> float:
        return self.number

    def in_bins(
        self, scaled: Curve, asked: Curve, order: int, is_tested: Bools
    ) -> tuple[Floats | float, Floats]:
        no_columns, start = np.empty((is_tested.sum(), 0)), scaled.support[0]
        if order == 0:
            return _on_scale(scaled, asked, np.array([self.number])), no_columns
        if self.number == 0:
            return 0.0, no_columns
        powers = bin_averages(scaled, lambda x: (x[None] - start) ** order, is_tested)
        return self.number * powers[:, 0] / factorial(order), no_columns


def _on_scale(scaled: Curve, asked: Curve, values: Floats) -> Floats:
    """Levels on the scale of one curve, taken to that of another. Beyond a link's range, NaN."""
    with np.errstate(all="ignore"):
        return values if scaled.link == asked.link else asked.link(values)


def null_hypothesis(data: FitData, curve: Curve, null: Any, limits: Range) -> Hypothesis:
    """The argument of `test_spec`."""
    if callable(null):
        return KnownFunction(partial(function_values, data.encoding.axis, null), is_level=True)
    sample = curve.fits.within(limits)
    if sample.is_empty:
        raise DataError(f"xlim holds no value of {data.encoding.axis.label}. Widen it.")
    functions, words = null_functions(data, curve.fits.sample, null)
    if isinstance(functions, Polynomials) and sample.ndistinct <= functions.degree:
        raise DataError(
            f"xlim holds too few values of {data.encoding.axis.label} for a polynomial of degree "
            f"{functions.degree}. Widen it."
        )
    if isinstance(functions, Polynomials) and sample.ndistinct > 1:
        functions = Polynomials(functions.degree, *sample.x_range)
    return FittedForm(functions, words, limits)


def bound_hypothesis(data: FitData, curve: Curve, bound: Any, limits: Range) -> Hypothesis:
    """The `bound` of `test_shape`."""
    if isinstance(bound, str):
        return null_hypothesis(data, curve, bound, limits)
    if callable(bound):
        return KnownFunction(partial(function_values, data.encoding.axis, bound), is_level=False)
    if isinstance(bound, bool) or not isinstance(bound, Real) or not np.isfinite(float(bound)):
        raise ValueError(
            "bound must be a finite number, a function of x, or a null such as 'linear'; got "
            f"{bound!r}."
        )
    return KnownNumber(f"{bound:g}", float(bound))


def drawn_values(data: FitData, curve: Curve, null: Any, x: Floats) -> Floats:
    """A known function, or the regression of `fit_parametric`, on the curve's scale."""
    if callable(null):
        function = partial(function_values, data.encoding.axis, null)
        return KnownFunction(function, is_level=True).values(curve, x)
    fit = curve.fits.function_fit(null_functions(data, curve.fits.sample, null)[0])
    return curve.relative(partial(parametric_values, curve, fit), x)


def null_functions(
    data: FitData, sample: Sample, null: Any
) -> tuple[Polynomials | NullColumns, str]:
    """The regressors of a parametric null, as functions of x, and the null in words."""
    if isinstance(null, str) and null not in POLYNOMIALS:
        if null in ("increasing", "decreasing", "convex", "concave"):
            raise ValueError(f"{null!r} is a shape, not a form. Write res.test_shape({null!r}).")
        if null.isidentifier() and null not in data.encoding.formula.scope.columns.values():
            check_choice("The null, if not a formula in x,", null, POLYNOMIALS)
        frame = data.origin.some_rows(sample)
        columns = NullColumns(null, data.encoding, frame, caller_namespace(0))
        if columns.controls.has_learned_state and not data.origin.has_all_rows:
            if not data.origin.may_collect:
                raise FormulaError(
                    f"The null {null!r} is learned from all rows at once, {NOT_BY_PARTS}. Write "
                    "its terms out, or give a degree."
                )
            columns = NullColumns(
                null, data.encoding, data.origin.frame(sample), caller_namespace(0)
            )
        return columns, f"of the form {null}"
    degree = (
        POLYNOMIALS[null]
        if isinstance(null, str)
        else check_whole("The null, if not a name, a formula or a function,", null, 0, MAX_DEGREE)
    )
    if sample.ndistinct <= degree:
        raise DataError(
            f"{data.encoding.axis.label} has too few values for a polynomial of degree {degree}."
        )
    words = {value: name for name, value in POLYNOMIALS.items()}
    return Polynomials(degree, *sample.x_range), words.get(
        degree, f"a polynomial of degree {degree}"
    )


def function_values(axis: Axis, function: Any, x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = np.asarray(function(axis.to_values(x.copy())), dtype=float)
    if values.shape not in ((), x.shape) or not all_finite(values):
        raise ValueError(
            f"The function must give one finite number for each value of {axis.label} in "
            "an array, over its whole range."
        )
    return np.broadcast_to(values, x.shape)
