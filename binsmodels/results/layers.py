"""Work out what a plot of one curve shows."""

from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_DEGREE, check_whole
from binsmodels.design.partition import Partition
from binsmodels.inference.curves import Curve
from binsmodels.results.context import Context

POLYNOMIALS = {"constant": 0, "linear": 1, "quadratic": 2, "cubic": 3}
_LINE_POINTS = 400


def polynomial_degree(name: str, value: Any) -> int:
    """The degree of a polynomial given by number or by name."""
    if isinstance(value, str) and value in POLYNOMIALS:
        return POLYNOMIALS[value]
    return check_whole(f"{name}, if not one of {', '.join(POLYNOMIALS)},", value, 0, MAX_DEGREE)


def dots_frame(context: Context, curve: Curve, alpha: float | None) -> pd.DataFrame:
    """A row for each bin. Without `alpha` it has only the point estimates, and needs no refit."""
    partition, axis = curve.partition, context.axis
    nobs, x = context.fits.contents(partition)
    columns = {
        "bin": np.arange(1, partition.nbins + 1),
        "left": axis.to_values(partition.knots[1:] if partition.discrete else partition.knots[:-1]),
        "right": axis.to_values(partition.knots[1:]),
        "nobs": nobs,
        "x": axis.to_values(x),
    }
    if alpha is None:
        return pd.DataFrame({**columns, "estimate": curve.values(x)})
    critical_value = context.fits.reference.critical_value(alpha)
    return pd.DataFrame({**columns, **curve.estimates(x).columns(critical_value)})


def line_frame(context: Context, curve: Curve) -> pd.DataFrame:
    """The point fit on enough points to look smooth, with sharp steps at any jumps."""
    return _frame(context, x := _line_points(curve.partition), curve.values(x))


def polynomial_frame(context: Context, curve: Curve, parametric: Any) -> pd.DataFrame:
    """A polynomial fit with the curve's controls, `at`, derivative and scale."""
    fit = context.fits.polynomial(polynomial_degree("parametric", parametric))
    x = np.linspace(*curve.partition.knots[[0, -1]], _LINE_POINTS)  # type: ignore[call-overload]
    return _frame(context, x, curve.values(x, fit))


def _frame(context: Context, x: Floats, estimate: Floats) -> pd.DataFrame:
    return pd.DataFrame({"x": context.axis.to_values(x), "estimate": estimate})


def _line_points(partition: Partition) -> Floats:
    if partition.discrete:
        return partition.knots[1:]
    just_right = np.nextafter(partition.knots[1:-1], np.inf)
    inside = partition.grid(max(20, _LINE_POINTS // partition.nbins))
    return np.unique(np.concatenate((inside, just_right, partition.knots)))


def y_label(context: Context, curve: Curve) -> str:
    """What the vertical axis shows."""
    y, x, deriv = context.encoding.formula.y_name, context.axis.label, curve.estimand.deriv
    estimator = context.fits.estimator
    if curve.link != estimator.link:
        y = f"{estimator.link.name} of {y}"
    if deriv == 0:
        return y
    return f"slope of {y} in {x}" if deriv == 1 else f"derivative {deriv} of {y} in {x}"


def x_label(context: Context) -> str:
    axis = context.axis
    return f"{axis.label} (days)" if isinstance(axis.origin, pd.Timedelta) else axis.label
