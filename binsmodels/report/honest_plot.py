"""The figure of an honest interval against the bound M on the second derivative."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from binsmodels.common.arrays import Floats
from binsmodels.report.canvas import Canvas
from binsmodels.report.figure_options import FigureOptions
from binsmodels.report.formats import rounded
from binsmodels.report.style import level, rule


def draw_against_curvature(
    canvas: Canvas,
    frame: pd.DataFrame,
    marked: tuple[str, float, Floats],
    breakdown: float,
    alpha: float,
    options: FigureOptions,
) -> Axes:
    """Draw the limits at each M. `marked` is the label, the M and the limits of one interval."""
    ax, M, (style,) = canvas.ax, frame["M"], canvas.styles(options, ["estimate"])
    lower, upper, (label, own, limits) = frame["lower"], frame["upper"], marked
    ax.axhline(0, **rule())
    ax.plot(M, frame["estimate"], color=style.color, label=style.label)
    band = ax.fill_between(M, lower, upper, color=style.color, alpha=0.2, linewidth=0)
    band.sticky_edges.x[:] = M.min(), M.max()
    canvas.key(f"{level(alpha)} honest interval", Patch(facecolor=style.color, alpha=0.2))
    (bar,) = ax.plot([own, own], limits, "--", color=style.color, marker="_", zorder=3)
    canvas.key(label, bar)
    if breakdown > 0:
        (dot,) = ax.plot(breakdown, 0, "o", color=rule()["color"], zorder=3)
        canvas.key(f"reaches zero at M = {rounded(breakdown)}", dot)
    canvas.legend(options.get("legend", True))
    return canvas.finish()
