"""Where on some axes anything is drawn, so that a text can go where it hides least.

Matplotlib's own search overlooks bars, and the inside of a band.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from binsmodels.common.arrays import Floats

_CELLS = 60
# Ink that is no darker than this is a shade, such as a band, over which text can still be read.
_SHADE = 0.25
# A line with more points than this is not traced between them.
_MOST_POINTS = 5_000


def _darkness(artist: Any) -> float:
    return 1.0 if artist.get_alpha() is None else float(np.max(artist.get_alpha()))


class Ink:
    """How dark each cell of a grid over the axes is, with x along the first dimension."""

    def __init__(self, ax: Axes) -> None:
        self._frame = ax.bbox.frozen()
        self._data, self._fixed = np.zeros((2, _CELLS, _CELLS))
        self._heights = np.zeros(_CELLS)
        """How high the dots and lines go in each column of cells, even above the axes."""
        for own in [own for own in ax.figure.axes if own.bbox.bounds == ax.bbox.bounds] or [ax]:
            for artist in (*own.lines, *own.collections, *own.patches):
                if artist.get_visible():
                    # The limits of y move neither a vertical rule nor the histogram at the foot.
                    # Raising them would only show more of a faint cloud of rows.
                    is_fixed = artist.get_transform() is own.get_xaxis_transform() or (
                        isinstance(artist, PathCollection) and _darkness(artist) <= _SHADE
                    )
                    self._add(artist, self._fixed if is_fixed else self._data)

    def hidden(self, box: Bbox) -> float:
        """The mean darkness under a box, or at least 1 if it hides more than a shade."""
        under = np.maximum(self._data, self._fixed)[self._span(box, 0), self._span(box, 1)]
        return float(under.mean() + (under.max() > _SHADE)) if under.size else 0.0

    def top(self, box: Bbox) -> float:
        """The share of the height up to which the data reach, over the width of a box."""
        columns = self._span(box, 0)
        rows = np.flatnonzero(self._data[columns].any(axis=0))
        return max(rows.max(initial=-1) + 1, self._heights[columns].max(initial=0)) / _CELLS

    def _span(self, box: Bbox, dimension: int) -> slice:
        low, high = self._in_cells(box.get_points())[:, dimension]
        return slice(max(int(low), 0), max(int(np.ceil(high)), 0))

    def _in_cells(self, pixels: Any) -> Floats:
        return (np.reshape(pixels, (-1, 2)) - self._frame.p0) / self._frame.size * _CELLS

    def _add(self, artist: Any, grid: Floats) -> None:
        darkness, transform = _darkness(artist), artist.get_transform()
        if isinstance(artist, PathCollection):
            offsets = np.ma.filled(artist.get_offsets(), np.nan)
            self._mark(grid, artist.get_offset_transform().transform(offsets), darkness)
        elif isinstance(artist, LineCollection):
            for path in artist.get_paths():
                self._mark(grid, self._traced(transform.transform(path.vertices)), darkness)
        elif isinstance(artist, PolyCollection):
            for path in artist.get_paths():
                self._fill(grid, transform.transform_path(path), darkness)
        elif hasattr(artist, "get_xydata"):
            points = transform.transform(artist.get_xydata())
            is_line = artist.get_linestyle() != "None"
            self._mark(grid, self._traced(points) if is_line else points, darkness)
        elif hasattr(artist, "get_path"):
            self._fill(grid, transform.transform_path(artist.get_path()), darkness)

    def _traced(self, points: Floats) -> Floats:
        """Points along a line, close enough together to leave out no cell."""
        if not 1 < len(points) <= _MOST_POINTS:
            return points
        steps = np.linspace(0, 1, 2 * _CELLS if len(points) < 200 else 8)[:, None, None]
        with np.errstate(invalid="ignore"):
            return points[:-1] + steps * np.diff(points, axis=0)

    def _mark(self, grid: Floats, pixels: Floats, darkness: float) -> None:
        cells = self._in_cells(pixels)
        cells = cells[(cells >= 0).all(axis=1) & (cells[:, 0] < _CELLS) & np.isfinite(cells[:, 1])]
        if grid is self._data:
            np.maximum.at(self._heights, cells[:, 0].astype(int), cells[:, 1])
        x, y = cells[cells[:, 1] < _CELLS].astype(int).T
        grid[x, y] = np.maximum(grid[x, y], darkness)

    def _fill(self, grid: Floats, outline: Path, darkness: float) -> None:
        centres = (np.indices(grid.shape).reshape(2, -1).T + 0.5) / _CELLS
        pixels = self._frame.p0 + centres * self._frame.size
        is_inside = outline.contains_points(pixels).reshape(grid.shape)
        grid[is_inside] = np.maximum(grid[is_inside], darkness)
