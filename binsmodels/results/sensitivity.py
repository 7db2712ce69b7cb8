"""One band that holds over x and over several numbers of bins."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_limit, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.common.limits import (
    MAX_BINS,
    MAX_GRID_POINTS,
    MAX_JOINT_COEFFICIENTS,
)
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.partition import Partition
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.joint import joint_stable_covariance
from binsmodels.inference.simulation import Process, Simulator
from binsmodels.report.figure_options import FigureOptions, Layers, check_keywords, in_axis_numbers
from binsmodels.results.domain import curve_grid
from binsmodels.results.dot_tables import dots_frame, stacked_frames
from binsmodels.results.words import y_words
from binsmodels.selection.binning import default_selector

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
@dataclass(frozen=True, repr=False, eq=False)
class BinsSensitivity:
    """Bands for several numbers of bins that all cover at once, so any may be picked afterwards.

    Attributes
    ----------
    frame : DataFrame
        ``nbins``, and then the columns of a `Band`.
    critical_value : float
    """

    frame: pd.DataFrame
    critical_value: float
    alpha: float
    axis_labels: tuple[str, str]
    _axis: Axis
    _frame_of: Layers
    """The dots of the fit itself, which the axes of a plot follow."""

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        nbins: int | Collection[int] | None = None,
        **options: Unpack[FigureOptions],
    ) -> "Axes":
        """Draw the bands for some of the numbers of bins.

        Parameters
        ----------
        ax
        nbins : list of int, optional
            Which to draw. By default the fewest, the middle and the most.
        **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.curve_plots import draw_curves

        check_keywords(options, FigureOptions)
        tried = self.frame["nbins"].unique()
        shown = np.unique(tried[[0, len(tried) // 2, -1]] if nbins is None else np.array(nbins))
        if not np.isin(shown, tried).all():
            raise ValueError(f"nbins must be among those tried, {tried.tolist()}; got {nbins!r}.")
        frame, curves = in_axis_numbers(self.frame, self._axis), []
        for number in shown:
            band = frame[frame["nbins"] == number]
            curves.append(
                replace(self._frame_of, band=band, line=band.assign(estimate=band["center"]))
            )
        canvas = Canvas(ax, self._axis, self.axis_labels[1], options)
        return draw_curves(canvas, curves, shown.tolist(), options, "bins")

    def __repr__(self) -> str:
        return (
            f"<{100 * (1 - self.alpha):g}% band over {self.frame['nbins'].nunique()} numbers of "
            f"bins, critical value {self.critical_value:.3f}>"
        )


def bins_sensitivity(
    curve: Curve, encoding: Encoding, nbins: Any, grid: Any, alpha: float, simulator: Simulator
) -> BinsSensitivity:
    """Fit each number of bins, and simulate the largest t-statistic from their joint covariance."""
    fits, axis = curve.fits, encoding.axis
    if curve.options.df is not None:
        raise ValueError(
            "df sets the smoothing of the default band, and these bands have none. Leave df out."
        )
    if fits.discrete:
        raise ValueError(
            f"{axis.label} is discrete, so its bins are not a choice. Give bins() a number of bins."
        )
    on_bins = curve.with_refit_on_bins()
    if nbins is None:
        nbins = fits.policy.numbers_of_bins_to_try(lambda: _selected_bins(on_bins))
    numbers, deriv = _checked(nbins, on_bins, grid), curve.options.deriv
    curves = [on_bins.on(fits.binning_for(on_bins.spline, deriv, n).partition) for n in numbers]
    each = [other.estimates(curve_grid(other, grid, axis)) for other in curves]
    process = Process(_stacked(each, joint_stable_covariance(curves)), simulator)
    critical_value = process.critical_value(alpha)
    frames = [estimates.frame([axis], critical_value) for estimates in each]
    frame = stacked_frames("nbins", dict(zip(numbers, frames, strict=True)))
    labels, dots = (axis.plot_label, y_words(encoding, curve)), dots_frame(curve, Axis("x"), None)
    unseen = Layers(dots, curve.support, alpha, has_dots=False, masses=curve.masses)
    return BinsSensitivity(frame, critical_value, alpha, labels, axis, unseen)


def _selected_bins(curve: Curve) -> Partition:
    """The bins that the model's rule selects for a curve, even if the user gave others."""
    fits = curve.fits
    rule = fits.request.nbins if fits.request.is_open else None
    rule = rule or default_selector(fits.estimator, fits.sample)
    return fits.binning_for(curve.spline, curve.options.deriv, rule).partition


def _checked(nbins: Any, curve: Curve, grid: Any) -> list[int]:
    if not hasattr(nbins, "__len__") or isinstance(nbins, str) or not 0 < len(nbins) <= MAX_BINS:
        raise ValueError(
            f"nbins must be a list or range of up to {MAX_BINS:,} numbers of bins; got {nbins!r}."
        )
    numbers = sorted({check_whole("Each of nbins", number, 1, MAX_BINS) for number in nbins})
    spline = curve.inference_spline
    size = sum(numbers) * (spline.degree + 1 - spline.smoothness) + len(numbers) * spline.smoothness
    what, remedy = "coefficients of all these fits together", "Try fewer numbers of bins."
    check_limit(size, MAX_JOINT_COEFFICIENTS, what, remedy)
    npoints = (
        sum(numbers) * check_whole("grid", grid, 1)
        if np.ndim(grid) == 0
        else len(numbers) * len(grid)
    )
    check_whole("The number of grid points of all these fits together", npoints, 1, MAX_GRID_POINTS)
    return numbers


def _stacked(each: list[Estimates], covariance: Floats) -> Estimates:
    """All the points in turn, for the simulation alone."""
    starts = np.cumsum([0, *(estimates.gradient.ncolumns for estimates in each)])
    parts = [
        e.gradient.placed(start, len(covariance)) for e, start in zip(each, starts, strict=False)
    ]
    return replace(
        each[0], gradient=SparseRows.stacked(parts), covariances=CovariancePair(covariance)
    )
