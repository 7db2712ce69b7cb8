"""Find the corner of a figure where a legend or a line of text hides least.

Matplotlib's own search overlooks bars, and the inside of a band.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from binsmodels.common.arrays import Floats

# The width of a legend, and the height of one of its lines, in inches.
_WIDTH = 2.3
_LINE = 0.2


@dataclass
class Crowding:
    """What is drawn on some axes, as vertical strokes, each with the cost of hiding it."""

    strokes: list[Floats] = field(default_factory=list)
    foot: float = 0.0
    """The share of the height that the histogram takes. The lower corners lie above it."""
    head: float = 0.0
    """The share of the height that is kept clear for text. The upper corners lie below it."""

    def add(self, x: Any, lower: Any, upper: Any, cost: Any) -> None:
        """Record strokes in data coordinates. A point is a stroke with equal ends."""
        self.strokes.append(
            np.column_stack(np.broadcast_arrays(x, lower, upper, cost)).astype(float)
        )

    def freest(self, ax: Axes, nlines: int, taken: str | None = None) -> str:
        """The name of the best corner for so many lines of text, other than one that is taken."""
        x, lower, upper, cost = np.concatenate(self.strokes).T
        to_axes = ax.transData + ax.transAxes.inverted()
        (x, lower), (_, upper) = (to_axes.transform(np.c_[x, y]).T for y in (lower, upper))
        width, height = np.array([_WIDTH, _LINE * (nlines + 1)]) * ax.figure.dpi / ax.bbox.size
        rows = {
            "upper": (upper > 1 - self.head - height) & (lower < 1),
            "lower": (lower < self.foot + height) & (upper > self.foot),
        }
        columns = {"left": (x > 0) & (x < width), "right": (x > 1 - width) & (x < 1)}
        costs = {f"{r} {c}": cost[rows[r] & columns[c]].sum() for r in rows for c in columns}
        return min(
            costs.keys() - {taken}, key=lambda corner: (costs[corner], list(costs).index(corner))
        )
