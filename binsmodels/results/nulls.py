"""What a user can give as a null or a bound, as values on a grid and in words."""

from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_whole
from binsmodels.common.limits import MAX_DEGREE
from binsmodels.errors import DataError, FormulaError
from binsmodels.estimators.functions import Functions
from binsmodels.formula.null_formula import NullColumns
from binsmodels.formula.scope import caller_namespace
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import all_finite
from binsmodels.inference.curve import Curve
from binsmodels.inference.parametric import Polynomials, derivative, parametric_values
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import Sample
from binsmodels.sample.survey import NOT_BY_PARTS

POLYNOMIALS = {"constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}


def null_values(
    data: FitData, curve: Curve, null: Any, x: Floats, is_tested: bool = True
) -> tuple[Floats, str]:
    """The curve under a null, and the null in words.

    One that is only drawn is the regression of `fit_parametric`.
    """
    if callable(null):
        function = partial(function_values, data.encoding.axis, null)
        values = partial(derivative, function, order=curve.options.deriv, support=curve.support)
        return curve.relative(values, x), "the given function"
    fits, (functions, words) = curve.fits, null_functions(data, curve.fits.sample, null)
    fit = (
        fits.null_fit(functions, curve.inference_fit) if is_tested else fits.function_fit(functions)
    )
    return curve.relative(partial(parametric_values, curve, fit), x), words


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


def is_line(functions: Functions, support: tuple[float, float]) -> bool:
    """Whether each regressor of a null is linear in x, however the null was spelt."""
    values = functions(np.linspace(*support, 101))
    bends = np.abs(np.diff(values, 2, axis=1)).max(axis=1)
    return bool((bends <= 1e-9 * np.ptp(values, axis=1)).all())


def bound_values(axis: Axis, bound: Any, x: Floats) -> tuple[Floats | float, str]:
    """A number or a function of x, and its name in a sentence."""
    if callable(bound):
        return function_values(axis, bound, x), "the given function"
    if isinstance(bound, bool) or not isinstance(bound, Real) or not np.isfinite(float(bound)):
        raise ValueError(
            "bound must be a finite number, a function of x, or a null such as 'linear'; got "
            f"{bound!r}."
        )
    return float(bound), f"{bound:g}"


def function_values(axis: Axis, function: Any, x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = np.asarray(function(axis.to_values(x.copy())), dtype=float)
    if values.shape not in ((), x.shape) or not all_finite(values):
        raise ValueError(
            f"The function must give one finite number for each value of {axis.label} in "
            "an array, over its whole range."
        )
    return np.broadcast_to(values, x.shape)
