"""A uniform confidence band, and the shapes that fit inside it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from binsmodels.common.checks import check_choice
from binsmodels.frames.axis import Axis
from binsmodels.inference.shapes import convex_minorant
from binsmodels.inference.simulation import Process

SHAPES = ("constant", "linear", "increasing", "decreasing", "convex", "concave")


@dataclass(frozen=True, repr=False, eq=False)
class Band:
    """A band that covers the whole curve at once.

    Attributes
    ----------
    frame : DataFrame
        ``x``, ``estimate``, ``center``, ``se``, and the uniform limits ``lower`` and ``upper``.
    critical_value : float
        The half-width of the band, in standard errors.
    alpha : float
        One minus the coverage.
    """

    frame: pd.DataFrame
    critical_value: float
    alpha: float

    def admits(self, shape: str) -> bool:
        """Whether some function of a shape lies inside the band at every point of the grid.

        Parameters
        ----------
        shape : {"constant", "linear", "increasing", "decreasing", "convex", "concave"}
            The kind of function.

        Returns
        -------
        bool
            False means that the shape is rejected at the level of the band.
        """
        check_choice("shape", shape, SHAPES)
        if "x" not in self.frame:
            raise ValueError("Shapes are those of a curve in one variable, not of a heat map.")
        frame = self.frame.sort_values("x").drop_duplicates("x")
        values = frame["x"].cat.codes if frame["x"].dtype == "category" else frame["x"]
        distance = values - values.iloc[0]
        x = (distance / distance.iloc[-1]).to_numpy(float) if len(frame) > 1 else np.zeros(1)
        lower, upper = frame["lower"].to_numpy(), frame["upper"].to_numpy()
        if shape in ("decreasing", "concave"):
            lower, upper = -upper, -lower
        if shape == "constant":
            lower = np.full_like(lower, lower.max())
        elif shape in ("increasing", "decreasing"):
            lower = np.maximum.accumulate(lower)
        else:
            # A line separates a concave function from a convex one above it.
            lower = -convex_minorant(x, -lower) if shape == "linear" else lower
            upper = convex_minorant(x, upper)
        return bool((lower <= upper).all())

    def __repr__(self) -> str:
        return (
            f"<{100 * (1 - self.alpha):g}% uniform band on {len(self.frame):,} points, "
            f"critical value {self.critical_value:.3f}>"
        )


def uniform_band(process: Process, alpha: float, axes: Sequence[Axis]) -> Band:
    """The band of some estimates, with its critical value from their simulated process."""
    critical_value = process.critical_value(alpha)
    return Band(process.estimates.frame(axes, critical_value), critical_value, float(alpha))
