"""The tables behind a binned scatter."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_whole
from binsmodels.common.limits import MAX_BINS
from binsmodels.design.partition import Partition
from binsmodels.errors import swapping_filters
from binsmodels.estimators.residualize import residualized_dots
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.fits import CurveFits
from binsmodels.inference.regression_function import RegressionFunction
from binsmodels.sample.data import FitData
from binsmodels.sample.rows import Rows


def dots_frame(curve: Curve, axis: Axis, alpha: float | None) -> pd.DataFrame:
    """A row for each bin. Without `alpha` it has only the point estimates, and needs no refit."""
    partition = curve.partition
    nobs, x = curve.fits.contents(partition)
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
    return frame[~partition.is_mass].reset_index(drop=True) if curve.options.deriv else frame


def estimate_columns(curve: RegressionFunction, x: Floats, alpha: float) -> dict[str, Floats]:
    """The estimates at some points with their intervals, which are missing if there are none."""
    if has_intervals(curve):
        return curve.estimates(x).columns(curve.fits.distribution.critical_value(alpha))
    unknown = np.full(len(x), np.nan)
    return {"estimate": curve.values(x)} | dict.fromkeys(
        ("center", "se", "lower", "upper"), unknown
    )


def has_intervals(curve: RegressionFunction) -> bool:
    """Whether the rows leave any residuals for the standard errors. If they do not, it warns."""
    nobs = curve.fits.whole_sample.nobs
    if curve.inference_fit.nparams < nobs:
        return True
    curve.fits.notes.add(
        f"{nobs} rows leave no residuals on {curve.fit.basis.npieces} bins, so the dots have no "
        "intervals. Use fewer bins to get them."
    )
    return False


def residualized_frame(fits: CurveFits, encoding: Encoding, nbins: int) -> pd.DataFrame:
    """The dots of the residuals of y on those of x."""
    nbins = check_whole("nbins", nbins, 1, MAX_BINS)
    if fits.estimator.loss_link != fits.estimator.link:
        raise ValueError(
            "Residualized dots are means of y itself. Fit the quantile without a link."
        )
    if fits.sample.layout.has_offset:
        raise ValueError(
            "Residualized dots are least-squares means of y, so they cannot allow for an offset "
            "or exposure. Leave out residualized."
        )
    x, y = fits.cache.get_or_compute(
        ("residualized", nbins), lambda: residualized_dots(fits.regression, nbins)
    )
    return pd.DataFrame({"x": encoding.axis.to_values(x), "estimate": y + encoding.y_shift})


@swapping_filters()
def stacked_frames(name: str, frames: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """Tables one below another, with each one's label in a first column."""
    labelled = [pd.DataFrame({name: [label] * len(own), **own}) for label, own in frames.items()]
    return pd.concat(labelled, ignore_index=True)


def bins_by_row(data: FitData, curves: Sequence[CurveFits]) -> pd.Series:
    """The number of each row's bin, for curves that share no row."""
    pairs = [(fits.sample, partial(_numbered_bins, fits.partition)) for fits in curves]
    return data.origin.by_row(*pairs).astype(int).rename("bin")


def _numbered_bins(partition: Partition, rows: Rows) -> list[tuple[Any, Floats]]:
    return [(rows.position, partition.locate(rows.x).astype(float) + 1)]
