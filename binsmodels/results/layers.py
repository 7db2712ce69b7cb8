"""Work out what a plot of one curve shows."""

from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_BINS, check_whole
from binsmodels.design.partition import Partition
from binsmodels.estimation.residualize import residualized_dots
from binsmodels.inference.curves import Curve
from binsmodels.links import Identity
from binsmodels.results.context import Context
from binsmodels.results.nulls import null_values

_LINE_POINTS = 400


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
    x = _line_points(curve.partition.within(*context.fits.support))
    return _frame(context, x, curve.values(x))


def parametric_frame(context: Context, curve: Curve, null: Any) -> pd.DataFrame:
    """A parametric fit with the curve's controls, `at`, derivative and scale."""
    x = np.linspace(*context.fits.support, _LINE_POINTS)
    return _frame(context, x, null_values(context, curve, null, x)[0])


def residualized_frame(context: Context, nbins: int) -> pd.DataFrame:
    """The dots of the residuals of y on those of x."""
    nbins, fits = check_whole("nbins", nbins, 1, MAX_BINS), context.fits
    if fits.sample.layout.has_offset:
        raise ValueError(
            "Residualized dots are least-squares means of y, so they cannot allow for an offset "
            "or exposure."
        )
    x, y = fits.once(("residualized", nbins), lambda: residualized_dots(fits.fitter, nbins))
    return _frame(context, x, y + context.encoding.y_shift)


def _frame(context: Context, x: Floats, estimate: Floats) -> pd.DataFrame:
    return pd.DataFrame({"x": context.axis.to_values(x), "estimate": estimate})


def _line_points(partition: Partition) -> Floats:
    if partition.discrete:
        return partition.knots[1:]
    just_right = np.nextafter(partition.knots[1:-1], np.inf)
    inside = partition.grid(max(20, _LINE_POINTS // partition.nbins))
    return np.unique(np.concatenate((inside, just_right, partition.knots)))


def on_link_scale(context: Context) -> str:
    """The name of the outcome on the scale of the link."""
    link, y = context.fits.estimator.link, context.encoding.formula.y_name
    return y if link == Identity() else f"{link.name} of {y}"


def y_label(context: Context, deriv: int, scale: str) -> str:
    """What the vertical axis shows."""
    y = on_link_scale(context) if scale == "link" else context.encoding.formula.y_name
    x = context.axis.label
    if deriv == 0:
        return y
    return f"slope of {y} in {x}" if deriv == 1 else f"derivative {deriv} of {y} in {x}"


def x_label(context: Context) -> str:
    axis = context.axis
    return f"{axis.label} (days)" if isinstance(axis.origin, pd.Timedelta) else axis.label
