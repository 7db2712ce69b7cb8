"""A curve and its band under a shape that is taken as known."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.checks import check_choice, check_limit
from binsmodels.common.docstrings import documented
from binsmodels.common.limits import MAX_SHAPED_POINTS
from binsmodels.errors import DataError, warn
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.band import uniform_band
from binsmodels.inference.curve import Curve
from binsmodels.inference.shapes import nearest, tightened
from binsmodels.inference.simulation import Simulator
from binsmodels.report.figure_options import FigureOptions, Layers, check_keywords, in_axis_numbers
from binsmodels.results.domain import curve_grid
from binsmodels.results.dot_tables import dots_frame
from binsmodels.results.words import y_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For each shape: whether it is about the bend, and the sign that makes it increasing or convex.
_SHAPES = {
    "increasing": (False, 1),
    "decreasing": (False, -1),
    "convex": (True, 1),
    "concave": (True, -1),
}


@documented
@dataclass(frozen=True, repr=False, eq=False)
class ShapedCurve:
    """The nearest curve of a shape, and the band of all such curves inside the uniform band.

    If the true curve has the shape, this band covers it whenever the uniform band does.

    Attributes
    ----------
    frame : DataFrame
        ``x``, the shaped ``estimate``, the unconstrained ``center`` that it is nearest to with its
        ``se``, and the limits ``lower`` and ``upper``.
    admissible : bool
        Whether the uniform band holds any such curve. If not, the limits are that band's own.
    critical_value : float
    """

    frame: pd.DataFrame
    shape: str
    admissible: bool
    critical_value: float
    alpha: float
    _axis: Axis
    _ylabel: str
    _dots: Layers

    def plot(self, ax: "Axes | None" = None, **options: Unpack[FigureOptions]) -> "Axes":
        """Draw the dots, the shaped curve and its band.

        Parameters
        ----------
        ax, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.curve_plots import draw_curves

        check_keywords(options, FigureOptions)
        frame = in_axis_numbers(self.frame, self._axis)
        note = None if self.admissible else f"the band holds no {self.shape} curve"
        shown = replace(
            self._dots,
            band=frame,
            line=frame,
            annotation=note,
            line_name=f"nearest {self.shape} curve",
        )
        return draw_curves(Canvas(ax, self._axis, self._ylabel, options), [shown], [None], options)

    def __repr__(self) -> str:
        verdict = "with its band" if self.admissible else "but none lies inside the band"
        return f"<The nearest {self.shape} curve on {len(self.frame):,} points, {verdict}>"


def shaped_curve(
    curve: Curve, encoding: Encoding, shape: Any, grid: Any, alpha: float, simulator: Simulator
) -> ShapedCurve:
    is_convex, sign = _SHAPES[check_choice("shape", shape, _SHAPES)]
    axis, x = encoding.axis, np.unique(curve_grid(curve, grid, encoding.axis))
    check_limit(len(x), MAX_SHAPED_POINTS, "points of the grid", "Use a smaller grid=.")
    band = uniform_band(curve.process(x, simulator), alpha, [axis])
    center, se, *limits = (
        band.frame[name].to_numpy() for name in ("center", "se", "lower", "upper")
    )
    if not np.isfinite(center).all():
        raise DataError('The curve is infinite in some bins. Use scale="response", or fewer bins.')
    places = (x - x[0]) / (np.ptp(x) or 1)
    lower, upper = np.sort(sign * np.array(limits), axis=0)
    lower, upper = tightened(places, lower, upper, is_convex)
    admissible = band.admits(shape)
    if admissible:
        limits = list(np.sort(sign * np.array([np.minimum(lower, upper), upper]), axis=0))
    else:
        warn(
            f"No {shape} curve lies inside the band, so the data reject that shape. The band is "
            "the uniform band, with no shape imposed."
        )
    weights = np.maximum(se, 1e-4 * np.median(se[se > 0]) if se.any() else 1.0) ** -2.0
    estimate = sign * nearest(
        places, sign * center, weights, (lower, upper) if admissible else None, is_convex
    )
    frame = band.frame.assign(estimate=estimate, lower=limits[0], upper=limits[1])
    dots = Layers(
        dots_frame(curve, Axis("x"), None),
        curve.support,
        alpha,
        discrete=curve.fits.discrete,
        masses=curve.masses,
    )
    return ShapedCurve(
        frame, shape, admissible, band.critical_value, alpha, axis, y_words(encoding, curve), dots
    )
