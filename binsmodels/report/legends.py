"""Give a legend a shape that fits some room, and put it inside or beside its axes."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from binsmodels.common.arrays import Floats
from binsmodels.report.ruler import SMALLEST_FONT, Ruler, is_shown
from binsmodels.report.undo import Changes

# The share of its font that a legend beside the axes may keep, in the order of trying.
_SIZES = (1.0, 0.8)
# What an entry's handle and the gaps around it take, in units of the font size.
_HANDLE_WIDTH = 3.8
# An entry that is broken more often than this no longer reads as one.
_MOST_BREAKS = 1


def place_code(legend: Legend) -> Any:
    """The place that a legend was given, which is 0 for "best". Matplotlib has no getter."""
    return getattr(legend, "_loc", 0)


def move(legend: Legend, place: Any, anchor: Any, changes: Changes, transform: Any = None) -> None:
    """Put a legend at a place such as "upper left", within or at an anchor on its axes."""
    changes.through(lambda: place_code(legend), legend.set_loc, place)
    if anchor is not None:
        changes.through(
            lambda: legend.get_bbox_to_anchor() is not legend.axes.bbox,
            lambda is_on: legend.set_bbox_to_anchor(anchor if is_on else None, transform),
            True,
        )
    changes.set(legend.axes, "legend_", legend)


def reshaped(
    legend: Legend, room: Any, ruler: Ruler, is_wide: bool, size: float = 1.0
) -> Legend | None:
    """A copy that fits some room, in as few columns as will do, or if wide in as many."""
    count, line = len(legend.get_texts()), size * ruler.em(legend.get_texts()[0])
    # Building a legend takes long, so one that needs more than the whole area is not tried.
    needed = sum(
        size * ruler.width(text.get_text(), text) + 2 * line for text in legend.get_texts()
    )
    if 1.2 * line * needed > room[0] * room[1]:
        return None
    height = ruler.box(single := _copy(legend, 1, room[0], size, ruler)).height
    gap = ruler.em(single.get_texts()[0])
    entry = max(ruler.box(text).width for text in single.get_texts()) + _HANDLE_WIDTH * gap
    first = min(max(int(room[0] // entry) if is_wide else 1, ceil(height / room[1])), count)
    for ncols in range(first, min(first + 1, count) + 1):
        trial = single if ncols == 1 else _copy(legend, ncols, room[0], size, ruler)
        breaks = max(_breaks(trial) - _breaks(legend))
        if breaks <= _MOST_BREAKS and (ruler.box(trial).size <= room).all():
            return trial
    return None


def _breaks(legend: Legend) -> Any:
    return np.array([text.get_text().count("\n") for text in legend.get_texts()])


def put_outside(ax: Axes, room: Floats, cell: Floats, ruler: Ruler, changes: Changes) -> bool:
    """Put the legend at the right of the axes, or else under them. False if neither has room."""
    legend = ax.get_legend()
    assert legend is not None
    longest = max(ruler.box(text).width for text in legend.get_texts())
    sides = [("right", (0.42 * cell[0], room[1])), ("below", (room[0], 0.36 * cell[1]))]
    for size in _SIZES:
        for side, bounds in sides[:: -1 if longest > 0.3 * cell[0] else 1]:
            if shaped := reshaped(legend, bounds, ruler, side == "below", size):
                shaped.borderaxespad = 0
                shaped.set_in_layout(True)
                _put_beside(ax, shaped, side, ruler, changes)
                return True
    return False


def _put_beside(ax: Axes, legend: Legend, side: str, ruler: Ruler, changes: Changes) -> None:
    """Set a legend off from the axes by a fixed length, which clears their own texts."""
    twins = [own for own in ax.figure.axes if own.bbox.bounds == ax.bbox.bounds] or [ax]
    boxes = [own.get_tightbbox(ruler.renderer, bbox_extra_artists=[]) for own in twins]
    notes = [ruler.box(text) for text in ax.texts if is_shown(text) and text.get_in_layout()]
    anchor: tuple[float, float]
    if side == "right":
        place, anchor = "upper left", (1, 1)
        shift = max(box.x1 for box in boxes if box) - ax.bbox.x1 + 2 * ruler.point, 0.0
    else:
        place, anchor = "upper center", (0.5, 0)
        shift = 0.0, min(box.y0 for box in (*boxes, *notes) if box) - ax.bbox.y0 - 2 * ruler.point
    x, y = (length / ruler.point / 72 for length in shift)
    offset = ScaledTranslation(x, y, ax.figure.dpi_scale_trans)
    move(legend, place, anchor, changes, ax.transAxes + offset)


def scaled(legend: Legend, share: float, ruler: Ruler) -> Legend:
    """A copy in a smaller font."""
    return _copy(legend, 1, float("inf"), share, ruler)


def _copy(legend: Legend, ncols: int, width: float, share: float, ruler: Ruler) -> Legend:
    """The same entries in so many columns, wrapped to a width. The axes keep their own legend."""
    ax: Any = legend.axes
    texts, title, shown = legend.get_texts(), legend.get_title(), ax.get_legend()
    fonts = [text.get_fontproperties().copy() for text in (texts[0], title)]
    for font in fonts:
        font.set_size(max(share * font.get_size(), min(SMALLEST_FONT, font.get_size())))
    shrinkage = fonts[0].get_size() / float(texts[0].get_fontsize())
    each = width / ncols / shrinkage - _HANDLE_WIDTH * ruler.em(texts[0])
    copy = ax.legend(
        legend.legend_handles,
        [ruler.wrapped(text.get_text(), text, each) for text in texts],
        title=ruler.wrapped(title.get_text(), title, width / shrinkage - ruler.em(title)),
        loc=place_code(legend) or "upper left",
        ncols=ncols,
        columnspacing=1,
        labelspacing=0.5 if len(texts) < 8 else 0.3,
        prop=fonts[0],
        title_fontproperties=fonts[1],
        frameon=legend.get_frame_on(),
        alignment="left",
    )
    copy.set_in_layout(False)
    ax.legend_ = shown
    return copy
