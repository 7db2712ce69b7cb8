"""The largest difference between two curves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.frames.axis import Axis
from binsmodels.inference.simulation import Process


@dataclass(frozen=True, repr=False, eq=False)
class LargestEffect:
    """The maximum of a difference between curves, and where it lies.

    Attributes
    ----------
    x, estimate
        Where the bias-corrected difference is largest, and its value there: its size, if
        that was asked for.
    difference : float
        The same value with its sign.
    lower, upper : float
        A confidence interval for the true maximum, wherever that lies.
    locations : array
        A confidence set for where it lies: the points of the grid that cannot be ruled out.
    intervals : list of (low, high)
        The same set, as runs of neighbouring points.
    """

    x: Any
    estimate: float
    lower: float
    upper: float
    locations: Any
    intervals: list[tuple[Any, Any]]
    alpha: float
    difference: float

    def __repr__(self) -> str:
        def shown(x: Any) -> str:
            return f"{x:.4g}" if isinstance(x, float) else str(x)

        runs = ", ".join(f"[{shown(low)}, {shown(high)}]" for low, high in self.intervals)
        return (
            f"Largest effect {self.estimate:.4g} at {shown(self.x)}; with "
            f"{100 * (1 - self.alpha):g}% confidence its value is in "
            f"[{self.lower:.4g}, {self.upper:.4g}] and its x is in {runs}"
        )


def largest_effect(process: Process, alpha: float, axis: Axis, is_absolute: bool) -> LargestEffect:
    """The maximum of some estimates, with the limits that their uniform band puts on it."""
    estimates = process.estimates
    lower, upper = estimates.limits(process.critical_value(alpha))
    values = estimates.center
    if is_absolute:
        values, lower, upper = (
            np.abs(values),
            np.maximum(lower, -upper).clip(0),
            np.maximum(upper, -lower),
        )
    order = estimates.x.argsort()
    x, is_possible = estimates.x[order], upper[order] >= lower.max()
    starts, stops = (
        np.flatnonzero(np.diff(is_possible, prepend=False, append=False)).reshape(-1, 2).T
    )
    return LargestEffect(
        x=axis.to_value(estimates.x[values.argmax()]),
        estimate=float(values.max()),
        difference=float(estimates.center[values.argmax()]),
        lower=float(lower.max()),
        upper=float(upper.max()),
        locations=axis.to_values(x[is_possible]),
        intervals=[
            (axis.to_value(a), axis.to_value(b))
            for a, b in zip(x[starts], x[stops - 1], strict=True)
        ],
        alpha=alpha,
    )
