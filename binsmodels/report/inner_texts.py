"""Put the annotations and the legend where they hide no other text, and none of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, ScaledTranslation

from binsmodels.report import legends
from binsmodels.report.ink import Ink
from binsmodels.report.outer_texts import titles
from binsmodels.report.ruler import Ruler, is_shown
from binsmodels.report.undo import Changes

_CORNERS = ("upper left", "upper right", "lower left", "lower right")
# A text may hide this much, as `Ink.hidden` counts, which is a band under a twentieth of it.
_NEGLIGIBLE = 0.01
# Room for text is made at the top only while the data keep this share of the height.
_LEAST_DATA = 0.6
# While they keep this share, making room is better than giving the legend another shape.
_MOST_DATA = 0.75
# The gap around a text, and between two lines of annotations, in points.
_GAP = 4


@dataclass(frozen=True)
class _Spot:
    """A place where a text of one shape would cover no other."""

    shape: Any
    corner: str
    box: Bbox


class Interior:
    """The inside of some axes, which fills up as texts are placed."""

    def __init__(
        self, ax: Axes, taken: Sequence[Bbox], rules: Sequence[Any], ruler: Ruler, changes: Changes
    ) -> None:
        self._ax, self._taken, self._rules = ax, list(taken), rules
        self._ruler, self._changes, self._ink = ruler, changes, Ink(ax)
        self._frame = ax.bbox.frozen().padded(-_GAP * ruler.point)
        self._kept = 1.0
        self._annotated: _Spot | None = None

    def place_annotations(
        self, texts: Sequence[Annotation], is_headline: bool, stays_up: bool
    ) -> bool:
        """Stack some texts in one corner. False if they do not fit."""
        sizes = _wrap(texts, self._frame.width, self._ruler, self._changes)
        size = sizes[:, 0].max(), sizes[:, 1].sum()
        corners = _CORNERS[:1] if is_headline else _CORNERS[:2] if stays_up else _CORNERS
        spots = list(self._spots(None, size, corners))
        spot = self._on_top(spots, is_across=True) if is_headline else self._best(spots)
        if spot is None:
            return False
        tops = spot.box.y1 - np.r_[0, sizes[:-1, 1].cumsum()]
        for text, top in zip(texts, tops, strict=True):
            place = self._ax.transAxes.inverted().transform((spot.box.x0, top))
            self._changes.set(text, "xy", tuple(place))
        self._annotated = spot
        self._taken.append(spot.box)
        return True

    @property
    def has_buried_annotations(self) -> bool:
        """Whether room for the legend has pushed the data down into annotations at the foot."""
        spot = self._annotated
        return spot is not None and "lower" in spot.corner and self._hidden(spot) >= 1

    def place_legend(self, legend: Legend, may_leave: bool) -> bool:
        """Put the legend in a free corner, or near the place that was asked for."""
        if legends.place_code(legend) == 0:
            spot = self._free_spot(legend, may_leave)
        else:
            near = ((shape, self._slid(self._box_of(shape))) for shape in self._shapes(legend))
            spot = next((_Spot(shape, "", box) for shape, box in near if box), None)
        if spot is None:
            return False
        place = spot.corner or legends.place_code(legend)
        shift = (spot.box.p0 - self._box_of(spot.shape, place).p0) / self._ax.bbox.size
        anchor = (*shift, 1, 1) if np.abs(shift).max() > 0.01 else None
        legends.move(spot.shape, place, anchor, self._changes)
        self._taken.append(spot.box)
        return True

    def _free_spot(self, legend: Legend, may_leave: bool) -> _Spot | None:
        """The first shape that has a free corner, or gets one for little room; else the best."""
        spots: list[_Spot] = []
        for shape in self._shapes(legend):
            spots += self._spots(shape, self._box_of(shape).size, _CORNERS)
            if spot := self._freed(spots, _MOST_DATA):
                return spot
        return self._best(spots, may_leave)

    def _shapes(self, legend: Legend) -> Iterator[Legend]:
        """The legend as it is, then with shorter lines, and then in a wide strip."""
        room = np.array(self._frame.size)
        if (self._box_of(legend).size <= room * (1, 0.7)).all():
            yield legend
        for share, is_wide in (((0.5, 0.6), False), ((1, 0.4), True)):
            if shape := legends.reshaped(legend, room * share, self._ruler, is_wide):
                yield shape

    def _box_of(self, legend: Legend, place: Any = None) -> Bbox:
        own = legends.place_code(legend)
        place = place or own or _CORNERS[0]
        legend.set_loc(place)
        box = self._ruler.box(legend)
        legend.set_loc(own)
        return box

    def _spots(self, shape: Any, size: Any, corners: Sequence[str]) -> Iterator[_Spot]:
        frame = self._frame
        for corner in corners:
            x = frame.x0 if "left" in corner else frame.x1 - size[0]
            y = frame.y1 - size[1] if "upper" in corner else frame.y0
            if size[0] <= frame.width and (box := self._slid(Bbox.from_bounds(x, y, *size))):
                yield _Spot(shape, corner, box)

    def _slid(self, box: Bbox) -> Bbox | None:
        """A box moved toward the middle until it covers no text, if it then is within the axes."""
        frame, gap = self._ax.bbox, self._ruler.point
        is_upper = box.y0 + box.y1 >= frame.y0 + frame.y1
        for other in sorted(self._taken, key=lambda own: -own.y1 if is_upper else own.y0):
            if box.overlaps(other.padded(gap / 2)):
                step = other.y0 - gap - box.y1 if is_upper else other.y1 + gap - box.y0
                box = box.translated(0, step)
        is_free = not any(box.overlaps(other) for other in self._taken)
        return box if is_free and frame.y0 <= box.y0 and box.y1 <= frame.y1 else None

    def _hidden(self, spot: _Spot) -> float:
        return self._ink.hidden(spot.box.padded(self._ruler.point))

    def _best(self, spots: Sequence[_Spot], may_leave: bool = True) -> _Spot | None:
        """A spot that is or can be made free; else one that hides only a shade."""
        if not spots:
            return None
        least = min(spots, key=self._hidden)
        is_tolerable = not may_leave or self._hidden(least) < 1
        return self._freed(spots, _LEAST_DATA) or (least if is_tolerable else None)

    def _freed(self, spots: Sequence[_Spot], least_data: float) -> _Spot | None:
        """A spot that is free, or is made so while the data keep a share of the height."""
        least = min(spots, key=self._hidden, default=None)
        if least is None or self._hidden(least) <= _NEGLIGIBLE:
            return least
        return self._on_top([spot for spot in spots if "upper" in spot.corner], least_data)

    def _on_top(
        self, spots: Sequence[_Spot], least_data: float = _LEAST_DATA, is_across: bool = False
    ) -> _Spot | None:
        """The spot that is freed by raising the upper limit of y least, which this then does."""
        ax, frame = self._ax, self._ax.bbox
        if not (spots and ax.get_autoscaley_on()) or ax.yaxis_inverted():
            return None

        def floor(spot: _Spot) -> float:
            return (spot.box.y0 - frame.y0 - _GAP * self._ruler.point) / frame.height

        def kept(spot: _Spot) -> float:
            return floor(spot) / max(self._ink.top(frame if is_across else spot.box), 1e-3)

        # What runs off the top of the axes would only come into view behind the text.
        spot = max(spots, key=lambda own: (self._ink.top(own.box) < 1, kept(own)))
        if self._kept * kept(spot) < least_data:
            return None
        if kept(spot) < 1:
            self._squeeze(kept(spot))
        for line in self._rules:
            x = line.get_transform().transform(line.get_xydata())[0, 0]
            if is_across or spot.box.padded(_GAP * self._ruler.point).containsx(x):
                ends = 0, min(floor(spot), line.get_ydata()[1])
                self._changes.through(lambda own=line: tuple(own.get_ydata()), line.set_ydata, ends)  # type: ignore[misc]
        self._ink = Ink(ax)
        return spot

    def _squeeze(self, share: float) -> None:
        """Raise the upper limit of y, so that what was shown takes this share of the height."""
        ax, self._kept = self._ax, self._kept * share
        top = (ax.transAxes + ax.transData.inverted()).transform((0.5, 1 / share))[1]
        self._changes.through(
            lambda: ax.get_autoscaley_on() and ax.get_ylim(),
            lambda limits: ax.set_ylim(limits, auto=None),
            (ax.get_ylim()[0], top),
        )


def put_above(
    ax: Axes, texts: Sequence[Annotation], width: float, ruler: Ruler, changes: Changes
) -> None:
    """Stack some texts between the axes and their title."""
    heights, offset = _wrap(texts, width, ruler, changes)[:, 1], ax.yaxis.get_offset_text()
    base = ruler.box(offset).height + _GAP * ruler.point if is_shown(offset) else 0
    tops = (base + heights[::-1].cumsum()[::-1]) / ruler.point + _GAP / 2
    for text, top in zip(texts, tops, strict=True):
        changes.set(text, "xyann", (0, top))
        changes.set(text, "in_layout", True)
    lift = ScaledTranslation(0, tops[0] / 72, ax.figure.dpi_scale_trans)
    for title in titles(ax):
        changes.set(title, "transform", title.get_transform() + lift)


def _wrap(texts: Sequence[Annotation], width: float, ruler: Ruler, changes: Changes) -> Any:
    """Wrap each text, and return their sizes with the gap under each."""
    for text in texts:
        changes.set(text, "text", ruler.wrapped(text.get_text(), text, width))
    return np.add([ruler.box(text).size for text in texts], (0, _GAP / 2 * ruler.point))
