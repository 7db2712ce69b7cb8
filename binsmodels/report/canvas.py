"""The axes of a figure: their labels, scales, ticks, limits and legend."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_flag
from binsmodels.frames.axis import Axis
from binsmodels.report.corners import Crowding
from binsmodels.report.figure_options import AxesOptions, FigureOptions
from binsmodels.report.formats import rounded
from binsmodels.report.framing import Scale
from binsmodels.report.style import GREY, Style, figure_text, literal, rule, styles

# A discrete x with at most this many values gets a tick at each.
_MOST_TICKS = 13
# The labels of categories are slanted once together they have more characters than this.
_MOST_CHARACTERS = 60
# Text at the top takes at most this share of the height.
_MOST_HEAD = 0.5


@dataclass
class _AxesState:
    """What earlier calls drew on the same axes. It is stored on the axes themselves."""

    title: Artist
    """The axes' title object. Clearing the axes replaces it, which marks this state as stale."""
    nseries: int = 0
    keys: dict[str, Artist] = field(default_factory=dict)
    """The entries of the legend that explain a kind of layer."""
    support: tuple[float, float] = (np.inf, -np.inf)
    notes: list[Artist] = field(default_factory=list)
    crowding: Crowding = field(default_factory=Crowding)
    annotated: str | None = None
    """The corner of the annotations."""
    nannotations: int = 0
    nheadlines: int = 0
    rules: list[Line2D] = field(default_factory=list)
    """The vertical lines, which stop short of the room that is kept clear at the top."""
    highest: float = -np.inf
    """The top of what was drawn, without that room."""
    ceiling: float = np.inf
    """The top of the data's limits, with that room."""


class Canvas:
    """The user's axes or new ones, set up for one type of x."""

    def __init__(
        self, ax: Axes | None, axis: Axis, ylabel: str, options: AxesOptions, height: float = 0
    ) -> None:
        self.axis, self.options, self._is_new = axis, options, ax is None
        self.ax = ax = _new_axes(height) if ax is None else ax
        state = vars(ax).get("_binsmodels")
        self.state = state if state and state.title is ax.title else _AxesState(ax.title)
        vars(ax)["_binsmodels"] = self.state
        self._before = ax.dataLim.frozen()
        self._is_all_ours = self.state.nseries > 0 or not ax.has_data()
        self._set_up_x()
        for name, own, usual in (("x", ax.xaxis, axis.plot_label), ("y", ax.yaxis, ylabel)):
            if (scale := options.get(f"{name}scale")) is not None:
                ax.set(**{f"{name}scale": scale})
            label = options.get(f"{name}label")
            if label is not None or not own.get_label_text():
                own.set_label_text(literal(_wrapped(usual, own) if label is None else label))
        if options.get("title") is not None:
            ax.set_title(literal(options["title"]))

    def _set_up_x(self) -> None:
        ax, axis = self.ax, self.axis
        if axis.categories is not None:
            is_long = sum(len(str(own)) + 2 for own in axis.categories) > _MOST_CHARACTERS
            slant: Any = (
                {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
            )
            ax.set_xticks(
                range(len(axis.categories)), [literal(c) for c in axis.categories], **slant
            )
        elif isinstance(axis.origin, pd.Timestamp) and not ax.xaxis.have_units():
            ax.xaxis_date(axis.origin.tz)
            locator = ax.xaxis.get_major_locator()
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, axis.origin.tz))

    @property
    def _shift(self) -> float:
        """The offset from our days since 1970 to matplotlib's date numbers; 0 if x is no date."""
        is_date = isinstance(self.axis.origin, pd.Timestamp)
        return float(dates.date2num(np.datetime64(0, "s"))) if is_date else 0.0

    def x(self, numbers: Any) -> Floats:
        """Convert values of x to the coordinates of the axes."""
        return np.asarray(numbers, dtype=float) + self._shift

    def scale(self, name: str) -> Scale:
        own = self.ax.xaxis if name == "x" else self.ax.yaxis
        return Scale(own.get_transform(), own.get_scale() == "log")

    def styles(
        self, options: FigureOptions, labels: Sequence[Any], is_graded: bool = False
    ) -> list[Style]:
        """The styles of the next series."""
        self.state.nseries += len(labels)
        return styles(options, labels, self.state.nseries - len(labels), is_graded)

    def window(self, name: str) -> Floats | None:
        """The limits that the user gave for an axis, as numbers. An open end is infinite."""
        limits: Any = self.options.get(f"{name}lim")
        if limits is None or self.shows_all(name):
            return None
        if isinstance(limits, str) or np.shape(limits) != (2,):
            raise ValueError(
                f'{name}lim must be a pair such as (10, None), or "data"; got {limits!r}.'
            )
        axis = self.axis if name == "x" else Axis("y")
        pairs = zip(limits, (-np.inf, np.inf), strict=True)
        return np.array(
            [end if v is None else axis.to_numbers([v], f"{name}lim")[0] for v, end in pairs]
        )

    def shows_all(self, name: str) -> bool:
        """Whether the user asked for ``xlim="data"`` or ``ylim="data"``."""
        limits = self.options.get(f"{name}lim")
        return isinstance(limits, str) and limits == "data"

    def follow(self, x_ends: Floats, y_ends: Floats) -> None:
        """Autoscale to these ends, given on the linear scale, instead of to all that was drawn.

        The axes still scale to whatever was on them before this call, or is added later.
        """
        ax, margin = self.ax, self.ax.get_xmargin()
        inner = x_ends + np.ptp(x_ends) * margin / (1 + 2 * margin) * np.array([1, -1])
        ax.dataLim.set_points(self._before.get_points().copy())
        ax.update_datalim(
            np.c_[self.x(self.scale("x").from_linear(inner)), self.scale("y").from_linear(y_ends)]
        )
        ax.autoscale_view()

    def apply_limits(self) -> None:
        """Set the limits that the user gave."""
        for name, setter in (("x", self.ax.set_xlim), ("y", self.ax.set_ylim)):
            if (window := self.window(name)) is not None:
                window = self.x(window) if name == "x" else window
                setter(*(end if np.isfinite(end) else None for end in window))

    def tick_values(self, values: Floats) -> None:
        """Put the ticks on the values of a discrete x if they are few, or else on whole numbers."""
        if not (self.axis.is_numeric and self.ax.get_xscale() == "linear"):
            return
        gaps = np.diff(values)
        if (
            1 < len(values) <= _MOST_TICKS
            and np.allclose(gaps, gaps[0])
            and np.allclose(values, values.round(3))
        ):
            self.ax.set_xticks(values)
        elif np.mean(values == values.round()) > 0.5:
            self.ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))

    def note_rows_beyond(self, support: tuple[float, float]) -> None:
        """Add a note at each end where the data pass the limits of x, and update it on zooming."""
        state, is_first = self.state, self.state.support[0] == np.inf
        state.support = min(state.support[0], support[0]), max(state.support[1], support[1])
        update = partial(_update_notes, state, self.axis, self._shift)
        if is_first:
            self.ax.callbacks.connect("xlim_changed", update)
        update(self.ax)

    def key(self, text: str, handle: Artist) -> None:
        """Add an entry to the legend that explains a kind of layer, such as the band."""
        self.state.keys.setdefault(literal(text), handle)

    def annotate(self, lines: Sequence[tuple[str, Any]]) -> None:
        """Print lines of text, each in its colour, in a free corner."""
        state = self.state
        state.annotated = state.annotated or state.crowding.freest(self.ax, len(lines))
        is_top, is_right = "upper" in state.annotated, "right" in state.annotated
        for text, color in lines if is_top else lines[::-1]:
            step = (-1.3 if is_top else 1.3) * mpl.rcParams["font.size"]
            self.ax.annotate(
                text,
                (0.97 if is_right else 0.03, 0.97 if is_top else 0.03 + state.crowding.foot),
                xycoords="axes fraction",
                xytext=(0, step * state.nannotations),
                textcoords="offset points",
                ha="right" if is_right else "left",
                va="top" if is_top else "bottom",
                color=color,
            )
            state.nannotations += 1

    def vertical_rule(self, x: float, **look: Any) -> Line2D:
        """Draw a reference line that runs through no text at the top."""
        self.state.rules.append(self.ax.axvline(x, **look, **rule()))
        return self.state.rules[-1]

    def headline(self, parts: Sequence[str], color: Any = None) -> None:
        """Print phrases above all that is drawn, on one line if the axes are wide enough.

        Where the limits of y are fixed, no room can be made within the axes, so they go over them.
        """
        ax, state, size = self.ax, self.state, mpl.rcParams["font.size"]
        text, (width, height) = " ".join(parts), np.array(ax.bbox.size) * 72 / ax.figure.dpi
        lines = [text] if 0.6 * size * len(text) < width else parts
        is_inside, step = ax.get_autoscaley_on() and not ax.yaxis_inverted(), 1.3 * size
        offset = 0.3 * size + step * state.nheadlines
        state.nheadlines += len(lines)
        ax.annotate(
            "\n".join(map(figure_text, lines)),
            (0, 1),
            xycoords="axes fraction",
            xytext=(0.8 * size, -offset if is_inside else offset),
            textcoords="offset points",
            va="top" if is_inside else "bottom",
            color=color,
        )
        needed = step * state.nheadlines + 0.5 * size
        if is_inside:
            state.crowding.head = min(needed / height, _MOST_HEAD)
        else:
            ax.set_title(
                ax.get_title(), pad=needed, fontproperties=ax.title.get_fontproperties().copy()
            )

    def clear_top(self, share: float) -> None:
        """Raise the upper limit of y until this share of the height, at the top, is empty."""
        ax, state, scale = self.ax, self.state, self.scale("y")
        if not (share and ax.get_autoscaley_on()):
            return
        # Room that an earlier call made must not be taken for something drawn.
        drawn = [np.nanmax(strokes[:, 2], initial=-np.inf) for strokes in state.crowding.strokes]
        own_top = [ax.dataLim.y1] * bool(ax.dataLim.y1 != state.ceiling)
        state.highest = min(max(state.highest, *drawn, *own_top), ax.dataLim.y1)
        ax.autoscale_view()
        low, high = scale.to_linear([min(ax.get_ylim()), state.highest])
        top = scale.from_linear([low + (high - low) / (1 - share)])[0]
        ax.update_datalim([(ax.dataLim.x0, top)], updatex=False)
        state.ceiling = ax.dataLim.y1
        ax.autoscale_view()
        for line in state.rules:
            line.set_ydata([0, 1 - share])

    def legend_above(self, wanted: Any) -> None:
        """Show the legend, by default in room of its own above what is drawn."""
        if wanted is True and mpl.rcParams["legend.loc"] == "best" and self.window("y") is None:
            nlines = len(self.ax.get_legend_handles_labels()[1]) + len(self.state.keys)
            needed = (1.3 * nlines + 0.6) * mpl.rcParams["font.size"] * self.ax.figure.dpi / 72
            self.clear_top(min(needed / self.ax.bbox.height, _MOST_HEAD))
            wanted = "upper right" if self.ax.get_autoscaley_on() else wanted
        self.legend(wanted)

    def legend(self, wanted: Any, title: str | None = None, is_reversed: bool = False) -> None:
        """Show the labelled series, and then the keys."""
        if not (wanted := wanted if isinstance(wanted, str) else check_flag("legend", wanted)):
            return
        handles, labels = self.ax.get_legend_handles_labels()
        step, keys = -1 if is_reversed else 1, self.state.keys
        if (
            wanted is True
            and self._is_all_ours
            and mpl.rcParams["legend.loc"] == "best"
            and self.state.crowding.strokes
        ):
            nlines = min(len(labels), 10) + len(keys) + (title is not None)
            wanted = self.state.crowding.freest(self.ax, nlines, self.state.annotated)
        if handles or keys:
            foot, head = self.state.crowding.foot, self.state.crowding.head
            self.ax.legend(
                [*handles[::step], *keys.values()],
                [*labels[::step], *keys],
                title=None if title is None else literal(title),
                loc=None if wanted is True else wanted,
                bbox_to_anchor=(0, foot, 1, 1 - foot - head),
                ncols=1 + len(labels) // 10,
                **_unless_set({"legend.frameon": False, "legend.fontsize": "small"}),
                title_fontsize=mpl.rcParams["legend.title_fontsize"] or "small",
                alignment="left",
            )

    def finish(self) -> Axes:
        """Apply the user's limits, format the ticks as plain numbers, and return the axes."""
        self.apply_limits()
        for name, own in (("x", self.ax.xaxis), ("y", self.ax.yaxis)):
            if self._is_new or self.options.get(f"{name}scale"):
                _plain_ticks(own)
        return self.ax


def _new_axes(height: float) -> Axes:
    from matplotlib import pyplot

    width, usual = mpl.rcParams["figure.figsize"]
    layout = None if mpl.rcParams["figure.autolayout"] else "constrained"
    _, ax = pyplot.subplots(figsize=(width, max(usual, height)), layout=layout)
    if mpl.rcParams["axes.facecolor"] == "white" and not mpl.rcParams["xtick.top"]:
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def _wrapped(label: str, axis: mpl.axis.Axis) -> str:
    """A label in as many lines as the length of its axis calls for."""
    pixels = axis.axes.bbox.width if axis is axis.axes.xaxis else axis.axes.bbox.height
    # A character is a little over half as wide as the font is high.
    width = max(int(130 * pixels / axis.axes.figure.dpi / float(axis.label.get_fontsize()) + 8), 30)
    return label if len(label) <= width else textwrap.fill(label, width, break_long_words=False)


def _unless_set(settings: dict[str, Any]) -> dict[str, Any]:
    """Keywords for those of some rcParams that the user has left at their default."""
    params: Any = mpl.rcParams, mpl.rcParamsDefault
    return {k.rpartition(".")[2]: v for k, v in settings.items() if params[0][k] == params[1][k]}


def _plain_ticks(axis: mpl.axis.Axis) -> None:
    """Write the ticks in full, without powers of ten or offsets, unless they are very long."""
    low, high = np.abs(axis.get_view_interval())
    formatter, size = axis.get_major_formatter(), max(low, high)
    if axis.get_scale() == "log" and 1e-4 <= min(low, high) <= size < 1e10:
        if (decades := abs(np.log10(high / low))) < 3:
            subs = (1, 2, 5) if decades > 0.9 else (1, 1.5, 2, 3, 4, 5, 6, 8)
            axis.set_major_locator(
                ticker.LogLocator(subs=subs) if decades > 0.4 else ticker.AutoLocator()
            )
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter(ticker.NullFormatter())
    elif type(formatter) is ticker.ScalarFormatter:
        formatter.set_useOffset(False)
        if 1e4 <= size < 1e10:
            axis.set_major_formatter("{x:,.10g}")


def _update_notes(state: _AxesState, axis: Axis, shift: float, ax: Axes) -> None:
    """Redraw the "rows beyond" notes for the current limits of x."""
    while state.notes:
        state.notes.pop().remove()
    low, high = np.sort(ax.get_xlim()) - shift
    least, most = state.support
    # A character of the label is about a twelfth of an inch wide, and each note 1.5 inches.
    fits_beside = len(ax.get_xlabel()) / 12 + 3 < ax.bbox.width / ax.figure.dpi
    for side, end, is_beyond in ((0, least, least < low), (1, most, most > high)):
        if is_beyond:
            value = rounded(end, 3, trims=True) if axis.is_numeric else axis.show(round(end))
            note = ax.annotate(
                literal(
                    f"rows beyond, {('down', 'up')[side]} to {value.removesuffix(' 00:00:00')}"
                ),
                (side, 0),
                xycoords=("axes fraction", ax.xaxis.label),
                xytext=(0, 0 if fits_beside else -2),
                textcoords="offset points",
                ha=("left", "right")[side],
                va="bottom" if fits_beside else "top",
                fontsize="x-small",
                color=GREY,
            )
            state.notes.append(note)
