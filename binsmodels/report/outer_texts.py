"""Fit the texts around some axes to their length: titles, labels, ticks and the note."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Annotation, Text

from binsmodels.common.arrays import Floats
from binsmodels.report.ruler import SMALLEST_FONT, Ruler, is_shown, tick_labels
from binsmodels.report.undo import Changes

# The names of categories take at most this share of a panel's width or height.
_NAMES_SHARE = 0.3
_SLANT = 35


def titles(ax: Axes) -> list[Text]:
    """The titles at the left, in the centre and at the right that have any text."""
    return [
        child
        for child in ax.get_children()
        if isinstance(child, Text) and child not in ax.texts and is_shown(child)
    ]


def fit_labels(ax: Axes, room: Floats, ruler: Ruler, changes: Changes) -> None:
    """Break the title and the labels of the axes into lines no longer than `room`."""
    offset = ax.xaxis.get_offset_text()
    beside = 2 * (ruler.box(offset).width + ruler.em(offset)) if is_shown(offset) else 0
    lengths = [(title, room[0]) for title in titles(ax)]
    lengths += [(ax.xaxis.label, room[0] - beside), (ax.yaxis.label, room[1])]
    for text, length in lengths:
        changes.set(text, "text", ruler.wrapped(text.get_text(), text, length))


def fit_note(ax: Axes, note: Annotation, room: Floats, ruler: Ruler, changes: Changes) -> None:
    """Lift the note from under the label of x to its side, if there is space."""
    label, width = ax.xaxis.label, ruler.width(note.get_text(), note)
    free = (room[0] - ruler.width(label.get_text(), label)) / 2 if is_shown(label) else 0
    if width + 2 * ruler.em(note) < free and not is_shown(ax.xaxis.get_offset_text()):
        changes.set(note, "verticalalignment", "bottom")
        changes.set(note, "xyann", (0, 0))
        return
    changes.set(note, "text", ruler.wrapped(note.get_text(), note, room[0]))
    if is_shown(offset := ax.xaxis.get_offset_text()):
        below = ruler.box(label).y0 - ruler.box(offset).y0
        changes.set(note, "xyann", (0, -2 - max(below, 0) / ruler.point))


def fit_ticks(axis: Axis, cell: Floats, ruler: Ruler, changes: Changes) -> None:
    """Keep the ticks' labels apart. Names are wrapped, slanted or made smaller before any goes."""
    if _has_names(axis) and (labels := tick_labels(axis)):
        size = float(labels[0].get_fontsize())
        while True:
            trial = Changes()
            resize_ticks(axis, size, trial)
            _shape_names(axis, cell, ruler, trial)
            if size <= SMALLEST_FONT or not are_crowded(axis, ruler):
                break
            trial.undo()
            size = max(0.85 * size, SMALLEST_FONT)
        changes.adopt(trial)
    locator, step = axis.get_major_locator(), 1
    while are_crowded(axis, ruler):
        step += 1
        changes.set(axis, "major_locator", _Thinned(locator, step))


def resize_ticks(axis: Axis, size: float, changes: Changes) -> None:
    changes.through(
        lambda: axis.get_major_ticks(1)[0].label1.get_fontsize(),
        lambda value: axis.set_tick_params(labelsize=value),
        size,
    )


def are_crowded(axis: Axis, ruler: Ruler) -> bool:
    """Whether the labels of any two neighbouring ticks touch."""
    # The labels may be repeated on the other side of the axes.
    is_x = axis is axis.axes.xaxis
    labels = list({own.get_position()[not is_x]: own for own in tick_labels(axis)}.values())
    if len(labels) < 2:
        return False
    em = ruler.em(labels[0])
    if is_x and (slant := abs(np.sin(np.radians(labels[0].get_rotation())))):
        nlines = max(label.get_text().count("\n") for label in labels) + 1
        return _spacing(axis) * slant < 1.25 * em * nlines
    ends = sorted(tuple(ruler.box(label).get_points()[:, int(not is_x)]) for label in labels)
    gap = 0.5 * em if is_x else 0.05 * em
    return any(after[0] - before[1] < gap for before, after in pairwise(ends))


def _spacing(axis: Axis) -> float:
    """The least distance between two ticks of a horizontal axis."""
    places = [label.get_position() for label in tick_labels(axis)]
    return float(np.diff(np.unique(axis.axes.get_xaxis_transform().transform(places)[:, 0])).min())


def _has_names(axis: Axis) -> bool:
    return isinstance(axis.get_major_locator(), ticker.FixedLocator) and isinstance(
        axis.get_major_formatter(), ticker.FuncFormatter | ticker.FixedFormatter
    )


def _shape_names(axis: Axis, cell: Floats, ruler: Ruler, changes: Changes) -> None:
    """Wrap long names, and turn those along x if that is not enough."""
    if axis is axis.axes.yaxis:
        _wrap_names(axis, _NAMES_SHARE * cell[0], ruler, changes)
        return
    first, trial = tick_labels(axis)[0], Changes()
    if first.get_rotation() or not are_crowded(axis, ruler):
        return
    em = ruler.em(first)
    _wrap_names(axis, _spacing(axis) - 0.6 * em, ruler, trial)
    is_tall = any(ruler.box(own).height > _NAMES_SHARE * cell[1] for own in tick_labels(axis))
    if not (is_tall or are_crowded(axis, ruler)):
        changes.adopt(trial)
        return
    trial.undo()
    longest = max(ruler.box(label).width for label in tick_labels(axis))
    # A long name that is slanted would reach far to the left of the axes.
    is_upright = longest > 0.25 * cell[0] or _spacing(axis) < 2.2 * em
    if is_upright:
        _wrap_names(axis, 1.2 * _NAMES_SHARE * cell[1], ruler, changes)
    for label in axis.get_majorticklabels():
        changes.set(label, "rotation", 90 if is_upright else _SLANT)
        changes.set(label, "rotation_mode", "anchor")
        changes.set(label, "horizontalalignment", "right")
        changes.set(label, "verticalalignment", "center" if is_upright else "top")


def _wrap_names(axis: Axis, width: float, ruler: Ruler, changes: Changes) -> None:
    like, places = tick_labels(axis)[0], axis.get_majorticklocs()
    names = axis.get_major_formatter().format_ticks(list(places))
    wrapped = [ruler.wrapped(name, like, width) for name in names]
    if wrapped != names:
        changes.set(axis, "major_formatter", _Names(dict(zip(places, wrapped, strict=True))))


class _Names(ticker.Formatter):
    """A label for each of some places."""

    def __init__(self, names: Mapping[float, str]) -> None:
        self._names = names

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._names.get(x, "")


class _Thinned(ticker.Locator):
    """One in so many of another locator's ticks, with zero among them if it was."""

    def __init__(self, locator: ticker.Locator, step: int) -> None:
        self._locator, self._step = locator, step

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        ticks = [tick for tick in self._locator() if low <= tick <= high]
        return ticks[ticks.index(0) % self._step if 0 in ticks else 0 :: self._step]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self._locator.nonsingular(v0, v1)
