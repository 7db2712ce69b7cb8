"""The tables behind a binned scatter: its dots, and the lines and other layers of its plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_whole
from binsmodels.common.hints import Null
from binsmodels.common.limits import MAX_BINS
from binsmodels.design.partition import Partition
from binsmodels.errors import swapping_filters
from binsmodels.estimators.residualize import residualized_dots
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.fitter import CurveFitter
from binsmodels.inference.regression_function import RegressionFunction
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
    columns |= {"estimate": curve.values(x)} if alpha is None else estimate_columns(curve, x, alpha)
    frame = pd.DataFrame(columns)
    # A mass point has a level but no slope.
    return frame[~partition.is_mass].reset_index(drop=True) if curve.estimand.deriv else frame


def estimate_columns(curve: RegressionFunction, x: Floats, alpha: float) -> dict[str, Floats]:
    """The estimates at some points with their intervals, which are missing if there are none."""
    if has_intervals(curve):
        return curve.estimates(x).columns(curve.fitter.reference.critical_value(alpha))
    unknown = np.full(len(x), np.nan)
    return {"estimate": curve.values(x)} | dict.fromkeys(
        ("center", "se", "lower", "upper"), unknown
    )


def has_intervals(curve: RegressionFunction) -> bool:
    """Whether the rows leave any residuals for the standard errors. If they do not, it warns."""
    nobs = curve.fitter.whole.sample.nobs
    if curve.inference_fit.nparams < nobs:
        return True
    curve.fitter.notes.add(
        f"{nobs} rows leave no residuals on {curve.fit.basis.npieces} bins, so the dots have no "
        "intervals. Use fewer bins for those."
    )
    return False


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


@swapping_filters()
def stacked_frames(name: str, frames: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """Tables one below another, with each one's label in a first column."""
    labelled = [pd.DataFrame({name: [label] * len(own), **own}) for label, own in frames.items()]
    return pd.concat(labelled, ignore_index=True)


def _frame(axis: Axis, x: Floats, estimate: Floats) -> pd.DataFrame:
    return pd.DataFrame({"x": axis.to_values(x), "estimate": estimate})


def _line_points(partition: Partition) -> Floats:
    if partition.discrete:
        return partition.knots[1:]
    just_right = np.nextafter(partition.knots[1:-1], np.inf)
    inside = partition.grid(max(20, _LINE_POINTS // partition.nbins))
    return np.unique(np.concatenate((inside, just_right, partition.knots)))
