"""The tables behind a binned scatter: its dots, and the lines and other layers of its plot."""

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import MAX_BINS, check_whole
from binsmodels.common.hints import Null
from binsmodels.design.partition import Partition
from binsmodels.estimators.residualize import residualized_dots
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.fitter import CurveFitter
from binsmodels.results.nulls import null_values
from binsmodels.sample.data import FitData

_LINE_POINTS = 400


def dots_frame(curve: Curve, axis: Axis, alpha: float | None) -> pd.DataFrame:
    """A row for each bin. Without `alpha` it has only the point estimates, and needs no refit."""
    partition = curve.partition
    nobs, x = curve.fitter.contents(partition)
    columns = {
        "bin": np.arange(1, partition.nbins + 1),
        "left": axis.to_values(partition.edges[0]),
        "right": axis.to_values(partition.edges[1]),
        "nobs": nobs,
        "x": axis.to_values(x),
    }
    if alpha is None:
        columns["estimate"] = curve.values(x)
    else:
        columns |= curve.estimates(x).columns(curve.fitter.reference.critical_value(alpha))
    frame = pd.DataFrame(columns)
    # A mass point has a level but no slope.
    return frame[~partition.is_mass].reset_index(drop=True) if curve.estimand.deriv else frame


def line_frame(curve: Curve, axis: Axis) -> pd.DataFrame:
    """The point fit on enough points to look smooth, with sharp steps at any jumps."""
    x = _line_points(curve.partition.within(*curve.support))
    return _frame(axis, x, curve.values(x))


def parametric_frame(curve: Curve, data: FitData, null: Null) -> pd.DataFrame:
    """A parametric fit with the curve's controls, `at`, derivative and scale."""
    x = np.linspace(*curve.support, _LINE_POINTS)
    return _frame(data.encoding.axis, x, null_values(data, curve, null, x)[0])


def residualized_frame(fitter: CurveFitter, encoding: Encoding, nbins: int) -> pd.DataFrame:
    """The dots of the residuals of y on those of x."""
    nbins = check_whole("nbins", nbins, 1, MAX_BINS)
    if fitter.sample.layout.has_offset:
        raise ValueError(
            "Residualized dots are least-squares means of y, so they cannot allow for an offset "
            "or exposure."
        )
    x, y = fitter.once(("residualized", nbins), lambda: residualized_dots(fitter.regression, nbins))
    return _frame(encoding.axis, x, y + encoding.y_shift)


def residualized_beside(curve: Curve, encoding: Encoding, nbins: int) -> pd.DataFrame:
    """The residualized dots to draw beside a curve, and no more than its `min_count` allows."""
    fitter, estimand = curve.fitter, curve.estimand
    if estimand.deriv or curve.link != fitter.estimator.link:
        raise ValueError("Residualized dots are levels of the outcome. Leave out deriv and scale.")
    most = fitter.sample.nobs // (estimand.min_count or 1)
    return residualized_frame(fitter, encoding, min(nbins, most))


def _frame(axis: Axis, x: Floats, estimate: Floats) -> pd.DataFrame:
    return pd.DataFrame({"x": axis.to_values(x), "estimate": estimate})


def _line_points(partition: Partition) -> Floats:
    if partition.discrete:
        return partition.knots[1:]
    just_right = np.nextafter(partition.knots[1:-1], np.inf)
    inside = partition.grid(max(20, _LINE_POINTS // partition.nbins))
    return np.unique(np.concatenate((inside, just_right, partition.knots)))
