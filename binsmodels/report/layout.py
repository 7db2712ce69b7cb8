"""Make room around the axes of a figure for their texts."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import permutations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, PlaceHolderLayoutEngine
from matplotlib.transforms import Bbox

from binsmodels.common.arrays import Floats
from binsmodels.errors import swapping_filters
from binsmodels.report.ruler import Ruler, is_shown
from binsmodels.report.undo import Changes

# The share of a figure's width and height that matplotlib gives its axes by default.
_USUAL_SHARE = 0.775
_PAD_POINTS = 4
_PARAMETERS = ("left", "bottom", "right", "top", "wspace", "hspace")


class QuietLayout(ConstrainedLayoutEngine):
    """Constrained layout, without its warning about long texts that are yet to be wrapped."""

    def execute(self, fig: Figure) -> Any:
        with _without_layout_warnings():
            return super().execute(fig)


@contextmanager
def _without_layout_warnings() -> Iterator[None]:
    with swapping_filters(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(constrained_|Tight )layout not applied", UserWarning)
        yield


def cell_size(ax: Axes) -> Floats:
    """About how much of the figure some axes and their texts can have, in pixels."""
    spec = ax.get_subplotspec()
    parent: Any = ax.figure
    if spec is None:
        return np.minimum(np.divide(ax.bbox.size, _USUAL_SHARE), parent.bbox.size)
    own = parent.subplotpars
    share = np.divide(spec.get_position(parent).size, (own.right - own.left, own.top - own.bottom))
    return np.minimum(share, 1) * parent.bbox.size


def can_make_room(figure: Figure) -> bool:
    return _has_engine(figure) or _is_plain_grid(figure)


def make_room(figure: Figure, ruler: Ruler, changes: Changes) -> None:
    """Run the figure's layout engine. Without one, widen the margins that are too narrow."""
    engine: Any = figure.get_layout_engine()
    if _has_engine(figure):
        # A trial that leaves the axes no room is found out by its result, and is not kept.
        with _without_layout_warnings():
            engine.execute(figure)
    elif _is_plain_grid(figure):
        _widen_margins(figure, ruler, changes)


def _has_engine(figure: Figure) -> bool:
    return not isinstance(figure.get_layout_engine(), PlaceHolderLayoutEngine | None)


def _is_plain_grid(figure: Figure) -> bool:
    """Whether all axes are where ``subplots_adjust`` puts them, so that it undoes no placing."""
    engine = figure.get_layout_engine()
    return (engine is None or engine.adjust_compatible) and all(
        ax.figure is figure
        and (spec := ax.get_subplotspec()) is not None
        and np.allclose(spec.get_position(figure), ax.get_position(original=True))
        for ax in figure.axes
    )


def _widen_margins(figure: Figure, ruler: Ruler, changes: Changes) -> None:
    def read() -> tuple[float, ...]:
        return tuple(getattr(figure.subplotpars, name) for name in _PARAMETERS)

    axes, pad = [ax for ax in figure.axes if ax.get_visible()], _PAD_POINTS * ruler.point
    outer: list[Any] = [ax.get_tightbbox(ruler.renderer, for_layout_only=True) for ax in axes]
    whole, wanted = Bbox.union(outer), np.array(read())
    low, high = _free_corners(figure, Bbox.union([ax.bbox for ax in axes]), ruler)
    beyond = np.array([low - whole.p0, whole.p1 - high])
    steps = np.where(beyond > -1, beyond + pad, 0) / figure.bbox.size
    wanted[:4] += (steps * [[1], [-1]]).ravel()
    for k in (0, 1):
        # Panels that were made to touch stay so.
        if wanted[4 + k] > 0 and (overlap := _largest_overlap(axes, outer, k)) > 0:
            length = max(ax.bbox.size[k] for ax in axes)
            wanted[4 + k] += (overlap + 2 * pad) / length * (1 + wanted[4 + k] / 2)
    if (wanted[2:4] - wanted[:2] > 0.1).all():
        changes.through(read, lambda values: figure.subplots_adjust(*values), tuple(wanted))


def _free_corners(figure: Figure, panels: Bbox, ruler: Ruler) -> Floats:
    """The corners of what the figure's own title, labels and legends leave around its panels."""
    corners = figure.bbox.get_points().copy()
    for artist in (*filter(is_shown, figure.texts), *figure.legends):
        box = ruler.box(artist)
        corners[0] = np.where(box.p1 <= panels.p0, np.maximum(corners[0], box.p1), corners[0])
        corners[1] = np.where(box.p0 >= panels.p1, np.minimum(corners[1], box.p0), corners[1])
    return corners


def _largest_overlap(axes: Sequence[Axes], outer: Sequence[Bbox], dimension: int) -> float:
    """How far the texts of any two panels that follow each other in a dimension run together."""
    overlaps, across = [0.0], 1 - dimension
    for (first, first_outer), (second, second_outer) in permutations(
        zip((ax.bbox for ax in axes), outer, strict=True), 2
    ):
        is_level = first.p0[across] < second.p1[across] and second.p0[across] < first.p1[across]
        if is_level and first.p1[dimension] <= second.p0[dimension]:
            overlaps.append(first_outer.p1[dimension] - second_outer.p0[dimension])
    return max(overlaps)
