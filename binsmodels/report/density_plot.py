"""The figure of a density test: a histogram, under each side's density with its band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from binsmodels.common.arrays import Floats
from binsmodels.report.canvas import Canvas
from binsmodels.report.figure_options import FigureOptions
from binsmodels.report.style import level


def draw_density(
    canvas: Canvas,
    bars: Sequence[tuple[Floats, Floats]],
    curves: Sequence[pd.DataFrame],
    boundary: float,
    alpha: float,
    options: FigureOptions,
) -> Axes:
    """Draw each side's bars, given as edges and heights, and its curve."""
    ax, (style,) = canvas.ax, canvas.styles(options, [None])
    look: dict[str, Any] = {"color": "0.6", "alpha": 0.4, "edgecolor": ax.get_facecolor()}
    for side, ((edges, heights), curve) in enumerate(zip(bars, curves, strict=True)):
        ax.bar(canvas.x(edges[:-1]), heights, np.diff(edges), align="edge", linewidth=0.5, **look)
        x, limits = canvas.x(curve["x"]), (curve["lower"], curve["upper"])
        band = ax.fill_between(x, *limits, color=style.color, alpha=0.25, linewidth=0, zorder=2)
        label = None if side else style.label
        (line,) = ax.plot(x, curve["estimate"], color=style.color, label=label)
        if style.label is None:
            canvas.key("density", line)
        canvas.key(f"{level(alpha)} pointwise band", band)
    canvas.vertical_rule(float(canvas.x(boundary)), linestyle=":")
    ax.autoscale_view()
    ax.set_ylim(bottom=0 if ax.get_yscale() == "linear" else None, auto=None)
    canvas.legend(options.get("legend", True))
    return canvas.finish()
