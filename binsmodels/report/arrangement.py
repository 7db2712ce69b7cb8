"""Arrange the texts of a figure as it is drawn, so that none covers another and none is cut.

Only then are the figure's size, its other panels and the user's own texts known. Long texts are
wrapped, ticks are thinned, and the legend finds a place. If that is not enough, the fonts shrink.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from binsmodels.errors import warn
from binsmodels.report import legends
from binsmodels.report.axes_state import AxesState, state_of
from binsmodels.report.inner_texts import Interior, put_above
from binsmodels.report.layout import can_make_room, cell_size, make_room
from binsmodels.report.outer_texts import fit_labels, fit_note, fit_ticks, resize_ticks, titles
from binsmodels.report.ruler import SMALLEST_FONT, Ruler, is_shown, tick_labels
from binsmodels.report.undo import Changes

# The shares of their size that the fonts may keep, in the order of trying.
_FONT_SHARES = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)
# The axes keep at least this share of their panel's area, or the fonts shrink.
_LEAST_AREA = 0.3
# Texts are never wrapped to less than this share of a panel's width or height.
_LEAST_LENGTH = 0.4
# A legend that is left out counts for a little less than a text that is cut or covered.
_LOST_LEGEND = 0.9
# A figure is arranged again if any axes have grown or shrunk by more than so many points.
_TOLERANCE = 2.0
_MOST_ROUNDS = 5


def arrange_when_drawn(ax: Axes) -> None:
    figure: Any = ax.figure.figure
    if not any(isinstance(artist, _Arranger) for artist in figure.artists):
        figure.add_artist(_Arranger())


def take_back_arrangement(ax: Axes) -> None:
    """Return a figure that was drawn to how it was before, so that more can be plotted on it."""
    for artist in ax.figure.figure.artists:
        if isinstance(artist, _Arranger):
            artist.undo()


class _Arranger(Artist):
    """An artist that shows nothing. It is drawn before all axes, and arranges their texts."""

    zorder = -np.inf

    def __init__(self) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._fonts, self._margins, self._outer, self._inner = (Changes() for _ in range(4))
        self._contents: list[Any] = []
        self._sizes = np.empty((0, 2))

    def undo(self) -> None:
        for changes in (self._inner, self._outer, self._margins, self._fonts):
            changes.undo()
        self._contents = []

    def draw(self, renderer: Any) -> None:
        ruler, axes = Ruler(renderer), self._our_axes()
        if not axes or self._is_arranged(axes, ruler):
            return
        faults = {}
        for share in _FONT_SHARES:
            faults[share], panels = self._arrange(share, ruler)
            if not faults[share] or all(panel.has_smallest_fonts for panel in panels):
                break
        if (best := min(faults, key=faults.__getitem__)) != share:
            _, panels = self._arrange(best, ruler)
        self._contents, self._sizes = _contents(axes, ruler), _sizes(axes, ruler)
        if any(panel.lacks_legend for panel in panels):
            warn(
                "The legend does not fit in this figure, so it is left out. Draw on a larger "
                "figure, or pass legend=False."
            )

    def _our_axes(self) -> list[Axes]:
        every: list[Any] = [own for ax in self.figure.axes for own in (ax, *ax.child_axes)]
        return [ax for ax in every if ax.get_visible() and state_of(ax)]

    def _is_arranged(self, axes: Sequence[Axes], ruler: Ruler) -> bool:
        return self._contents == _contents(axes, ruler) and np.allclose(
            self._sizes, _sizes(axes, ruler), rtol=0, atol=_TOLERANCE
        )

    def _arrange(self, share: float, ruler: Ruler) -> tuple[float, list["_Panel"]]:
        """Arrange all texts at one size of the fonts, and count what is still wrong."""
        figure: Any = self.figure
        self.undo()
        panels = [_Panel(ax, ruler) for ax in self._our_axes()]
        for panel in panels:
            panel.prepare(share, self._fonts)
        may_leave = can_make_room(figure)
        while True:
            self._settle(panels, ruler)
            limits = [panel.ax.get_ylim() for panel in panels]
            placed = [panel.place_inside(may_leave, self._inner) for panel in panels]
            # Each failure rules out a place for one text, so this ends.
            if all(placed):
                break
            self._inner.undo()
        if limits != [panel.ax.get_ylim() for panel in panels]:
            self._settle(panels, ruler)
        return _count_faults(panels, figure.bbox), panels

    def _settle(self, panels: Sequence["_Panel"], ruler: Ruler) -> None:
        """Fit the outer texts to the axes, and the axes to those texts, until neither changes."""
        figure: Any = self.figure
        axes = [panel.ax for panel in panels]
        # Axes that an earlier attempt left small would get long texts, which would keep them small.
        rooms = np.array([np.maximum(p.ax.bbox.size, 0.7 * p.cell) for p in panels])
        for number in range(_MOST_ROUNDS):
            before = _sizes(axes, ruler)
            self._outer.undo()
            for panel, room in zip(panels, rooms, strict=True):
                panel.place_outside(room, self._outer)
            make_room(figure, ruler, self._margins)
            sizes = _sizes(axes, ruler)
            if np.abs(before - sizes).max() < 1 and (rooms / ruler.point < sizes + 1).all():
                break
            # After the first round the room only shrinks, or two layouts could take turns.
            rooms = np.minimum(sizes * ruler.point, rooms if number else np.inf)


class _Panel:
    """The texts of one of our axes, during one attempt at arranging them."""

    def __init__(self, ax: Axes, ruler: Ruler) -> None:
        state: Any = state_of(ax)
        self.ax, self._ruler, self.cell = ax, ruler, cell_size(ax)
        self._state: AxesState = state
        # What the user has removed or moved is theirs.
        self._annotations: list[Annotation] = [
            own for own in state.annotations if own in ax.texts and tuple(own.xyann) == (0, 0)
        ]
        self._note = state.note if state.note in ax.texts else None
        legend = ax.get_legend()
        is_ours = legend is not None and legend is state.legend and legend.get_visible()
        self._has_legend = is_ours and state.legend.get_bbox_to_anchor() is ax.bbox
        self._is_legend_outside = self._are_annotations_outside = self.lacks_legend = False
        self._stays_up = False
        """Whether the annotations must keep out of the lower corners."""

    def prepare(self, share: float, changes: Changes) -> None:
        """Scale the fonts, and have the layout allow for a legend that the user has moved."""
        ax, legend = self.ax, self.ax.get_legend()
        if legend is not None and legend is self._state.legend and not self._has_legend:
            changes.set(legend, "in_layout", True)
        # The note hangs from the label of x, which a twin does not draw.
        has_foot = (
            ax.axison and ax.xaxis.get_visible() and ax.xaxis.get_label_position() == "bottom"
        )
        if self._note is not None and not has_foot:
            changes.set(self._note, "visible", False)
        if share == 1:
            return

        def smaller(text: Text) -> float:
            size = float(text.get_fontsize())
            return max(share * size, min(SMALLEST_FONT, size))

        for text in self._texts():
            changes.set(text, "fontsize", smaller(text))
        for axis in (ax.xaxis, ax.yaxis):
            resize_ticks(axis, smaller(axis.get_major_ticks(1)[0].label1), changes)
        if self._has_legend and legend is not None:
            copy = legends.scaled(legend, share, self._ruler)
            copy.set_loc(legends.place_code(legend))
            changes.set(ax, "legend_", copy)

    def place_outside(self, room: Any, changes: Changes) -> None:
        ax, ruler = self.ax, self._ruler
        room = room if self._state.is_colorbar else np.maximum(room, _LEAST_LENGTH * self.cell)
        for axis in (ax.xaxis, ax.yaxis):
            fit_ticks(axis, self.cell, ruler, changes)
            axis.get_tightbbox(ruler.renderer)
        fit_labels(ax, room, ruler, changes)
        if self._note is not None:
            fit_note(ax, self._note, room, ruler, changes)
        if self._are_annotations_outside:
            put_above(ax, self._annotations, room[0], ruler, changes)
        if self._is_legend_outside:
            self.lacks_legend = not legends.put_outside(ax, room, self.cell, ruler, changes)
            if self.lacks_legend:
                changes.set(ax.get_legend(), "visible", False)

    def place_inside(self, may_leave: bool, changes: Changes) -> bool:
        """Place the annotations and the legend. False if one must go elsewhere in another try."""
        annotations = [] if self._are_annotations_outside else self._annotations
        legend = self.ax.get_legend() if self._has_legend and not self._is_legend_outside else None
        if not (annotations or legend):
            return True
        taken = self._in_the_way([*annotations, legend])
        interior = Interior(self.ax, taken, self._state.rules, self._ruler, changes)
        if annotations and not interior.place_annotations(
            annotations, self._state.has_headline, self._stays_up
        ):
            self._are_annotations_outside = True
            return False
        if legend and not interior.place_legend(legend, may_leave):
            self._is_legend_outside = True
            return False
        if interior.has_buried_annotations:
            self._stays_up = True
            return False
        return True

    def _in_the_way(self, moving: Sequence[Any]) -> list[Any]:
        """The other texts, legends and insets on these axes, and those on any twin before them."""
        ax, found = self.ax, list[Any]()
        twins = [own for own in ax.figure.axes if own.bbox.bounds == ax.bbox.bounds]
        later = twins[twins.index(ax) + 1 :] if ax in twins else []
        for own in twins or [ax]:
            if not (own in later and state_of(own)):
                found += filter(is_shown, own.texts)
                found += [child for child in own.get_children() if isinstance(child, Legend | Axes)]
        return [
            own.get_tightbbox(self._ruler.renderer)
            if isinstance(own, Axes)
            else self._ruler.box(own)
            for own in found
            if own.get_visible() and own not in moving
        ]

    def _texts(self) -> list[Text]:
        ax = self.ax
        texts = [*titles(ax), *self._annotations, *filter(None, [self._note])]
        for axis in (ax.xaxis, ax.yaxis):
            texts += [axis.label, axis.get_offset_text()] * (axis.get_visible() and ax.axison)
        return [text for text in texts if is_shown(text)]

    def boxes(self) -> list[tuple[Any, Bbox]]:
        """The box of each text, after what it belongs to. The ticks of one axis belong together."""
        ax, legend, box = self.ax, self.ax.get_legend(), self._ruler.box
        # This moves the labels and the title to where they will be drawn.
        ax.get_tightbbox(self._ruler.renderer)
        own: list[Any] = [*self._texts(), *[legend] * (self._has_legend and not self.lacks_legend)]
        ticks = [(axis, box(label)) for axis in (ax.xaxis, ax.yaxis) for label in tick_labels(axis)]
        return [*((text, box(text)) for text in own), *ticks]

    @property
    def has_smallest_fonts(self) -> bool:
        return all(float(text.get_fontsize()) <= SMALLEST_FONT for text in self._texts())

    @property
    def missing_area(self) -> float:
        """How far the axes fall short of the least area, as a share of it."""
        size = np.multiply(self.ax.get_position(original=True).size, self.ax.figure.bbox.size)
        share = np.prod(size / self.cell) / _LEAST_AREA
        return 0.0 if self._state.is_colorbar else max(1 - float(share), 0.0)


def _count_faults(panels: Sequence[_Panel], frame: Bbox) -> float:
    """The texts that are cut, left out or on top of another, and the area that the axes lack."""
    boxes = [pair for panel in panels for pair in panel.boxes()]
    x0, y0, x1, y1 = np.reshape([box.extents for _, box in boxes], (-1, 4)).T
    owners = np.array([id(owner) for owner, _ in boxes])
    meets = (x0[:, None] < x1) & (x1[:, None] > x0) & (y0[:, None] < y1) & (y1[:, None] > y0)
    is_cut = (x0 < frame.x0) | (y0 < frame.y0) | (x1 > frame.x1) | (y1 > frame.y1)
    is_covered = (meets & (owners[:, None] != owners)).any(axis=1)
    lacking = sum(panel.missing_area + _LOST_LEGEND * panel.lacks_legend for panel in panels)
    return int((is_cut | is_covered).sum()) + lacking


def _sizes(axes: Sequence[Axes], ruler: Ruler) -> Any:
    return np.array([ax.bbox.size for ax in axes]) / ruler.point


def _contents(axes: Sequence[Axes], ruler: Ruler) -> list[Any]:
    """What an arrangement depends on, beside the sizes of the axes."""
    found: list[Any] = [ruler.point]
    for ax in axes:
        legend, children = ax.get_legend(), ax.get_children()
        texts = [ax.xaxis.label, ax.yaxis.label, *(c for c in children if isinstance(c, Text))]
        texts += [] if legend is None else [legend.get_title(), *legend.get_texts()]
        texts += [label for axis in (ax.xaxis, ax.yaxis) for label in tick_labels(axis)]
        described = [(text.get_text(), text.get_fontsize()) for text in texts]
        found += [ax.get_xlim(), ax.get_ylim(), list(map(id, children)), described]
    return found
