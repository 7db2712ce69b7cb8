"""Choose the limits of a figure, so that its dots fill it.

A band flares over the last few rows, and would set both axes if it were allowed to.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.transforms import Transform

from binsmodels.common.arrays import Floats
from binsmodels.report.figure_options import Layers

# The dots span at least this share of the width.
_FILL = 0.77
# The room beside the outer dots, as a share of their span, where not all rows can be shown.
_ROOM = 0.06
# The band may extend the vertical axis by this share of the dots' span, or by its own usual
# width.
_BAND_ROOM = 0.3


@dataclass(frozen=True)
class Scale:
    """Converts between data values and a scale that is linear on the page, such as their logs."""

    transform: Transform
    is_log: bool

    def to_linear(self, values: Any) -> Floats:
        """Convert data values to the linear scale. Those that the axis cannot show become NaN."""
        values = np.asarray(values, dtype=float)
        values = np.where(np.isfinite(values) & ((values > 0) | (not self.is_log)), values, np.nan)
        with np.errstate(invalid="ignore"):
            return self.transform.transform(values.ravel()).reshape(values.shape)

    def from_linear(self, even: Any) -> Floats:
        return self.transform.inverted().transform(np.asarray(even, dtype=float))


def x_frame(curves: Sequence[Layers], scale: Scale, shows_all: bool) -> Floats:
    """The limits of the horizontal axis, on the linear scale of `Scale`."""
    dots = _finite(scale.to_linear(np.concatenate([curve.anchors["x"] for curve in curves])))
    ends = _finite(np.r_[scale.to_linear([curve.support for curve in curves]).ravel(), dots])
    if len(dots) == 0:
        raise ValueError("No dot has a positive x, so a log scale shows nothing. Leave xscale out.")
    if shows_all or np.ptp(dots) == 0:
        return _padded(ends, 0.03)
    span, spare = np.ptp(dots), np.ptp(dots) * (1 / _FILL - 1)
    if all(curve.discrete for curve in curves):
        least = min(span / (len(np.unique(dots)) - 1) / 1.5, spare / 2)
    else:
        least = 0.04 * span
    needed = np.maximum(
        np.abs([dots.min() - ends.min(), ends.max() - dots.max()]) + 0.015 * span, least
    )
    if needed.sum() > spare:
        needed = np.where(needed <= spare / 2, needed, max(_ROOM * span, least))
    return np.array([dots.min() - needed[0], dots.max() + needed[1]])


def y_frame(
    curves: Sequence[Layers], scale: Scale, window: Floats | None, shows_all: bool
) -> Floats:
    """The range that the vertical axis must show, on the linear scale of `Scale`.

    It covers the dots and their intervals. It also covers, up to `_BAND_ROOM`, the band and the
    lines between the outer dots, or within a `window` of x that the user chose.
    """
    sure, others, reaches = [], [], []
    for curve in curves:
        between = curve.anchors["x"].agg(["min", "max"]).to_numpy() if window is None else window
        inside = partial(_within, (-np.inf, np.inf) if shows_all else between)
        sure += [
            inside(curve.anchors),
            inside(curve.intervals, "lower", "upper"),
            inside(curve.residualized),
        ]
        others += [
            inside(curve.band, "lower", "upper"),
            inside(curve.line),
            inside(curve.parametric),
        ]
        if len(rows := inside(curve.rows)):
            sure.append(np.quantile(rows, [0, 1] if shows_all else [0.02, 0.98]))
        if len(widths := _finite(np.diff(scale.to_linear(others[-3]).reshape(-1, 2)))):
            reaches.append(float(np.median(widths)))
    shown, rest = (_finite(scale.to_linear(np.concatenate(part))) for part in (sure, others))
    if len(shown) and not shows_all:
        room = max(_BAND_ROOM / len(curves) * np.ptp(shown), float(np.median(reaches or [0])))
        rest = rest.clip(shown.min() - room, shown.max() + room)
    return _padded(np.r_[shown, rest], 0.0)


def _within(ends: Any, frame: pd.DataFrame | None, *columns: str) -> Floats:
    """The values of some columns, by default the estimates, where x is between two ends."""
    if frame is None:
        return np.empty(0)
    is_inside = frame["x"].between(*ends)
    return frame.loc[is_inside, list(columns or ["estimate"])].to_numpy(float).ravel()


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _padded(values: Floats, share: float) -> Floats:
    if len(values) == 0:
        return np.array([0.0, 1.0])
    return np.array([values.min(), values.max()]) + share * np.ptp(values) * np.array([-1, 1])
