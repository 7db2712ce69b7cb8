"""The axes of a figure: their labels, scales, ticks, limits and legend."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_flag
from binsmodels.common.labels import label_text
from binsmodels.frames.axis import Axis
from binsmodels.report.arrangement import arrange_when_drawn, take_back_arrangement
from binsmodels.report.axes_state import AxesState, claim
from binsmodels.report.figure_options import AxesOptions, FigureOptions
from binsmodels.report.formats import rounded
from binsmodels.report.framing import Scale
from binsmodels.report.layout import QuietLayout
from binsmodels.report.style import GREY, Style, figure_text, literal, rule, styles

# A discrete x with at most this many values gets a tick at each.
_MOST_TICKS = 13


class Canvas:
    """The user's axes or new ones, set up for one type of x."""

    def __init__(
        self, ax: Axes | None, axis: Axis, ylabel: str, options: AxesOptions, height: float = 0
    ) -> None:
        if not (ax is None or isinstance(ax, Axes)):
            raise TypeError(
                "ax must be one matplotlib Axes, such as plt.subplots()[1]; got "
                f"{type(ax).__name__}."
            )
        self.axis, self.options, self._is_new = axis, options, ax is None
        self.ax = ax = _new_axes(height) if ax is None else ax
        take_back_arrangement(ax)
        arrange_when_drawn(ax)
        self.state = claim(ax)
        # Axes that were cleared still hold the limits of what they showed.
        self._before = Bbox.null() if ax.ignore_existing_data_limits else ax.dataLim.frozen()
        self._set_up_x()
        for name, own, usual in (("x", ax.xaxis, axis.plot_label), ("y", ax.yaxis, ylabel)):
            if (scale := options.get(f"{name}scale")) is not None:
                ax.set(**{f"{name}scale": scale})
            label = options.get(f"{name}label")
            if label is not None or not own.get_label_text():
                own.set_label_text(literal(usual if label is None else label))
        if options.get("title") is not None:
            ax.set_title(literal(options["title"]))

    def _set_up_x(self) -> None:
        ax, axis = self.ax, self.axis
        if axis.categories is not None:
            ax.set_xticks(range(len(axis.categories)), [literal(c) for c in axis.categories])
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
                f"{name}lim must be a pair (low, high), either of which may be None, or "
                f'"data" to show everything; got {limits!r}.'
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

    def note_range(self, support: tuple[float, float]) -> None:
        """Add a note if the data pass the limits of x, and update it when those change."""
        state, is_first = self.state, self.state.support[0] == np.inf
        state.support = min(state.support[0], support[0]), max(state.support[1], support[1])
        update = partial(_update_note, state, self.axis, self._shift)
        if is_first:
            self.ax.callbacks.connect("xlim_changed", update)
        update(self.ax)

    def key(self, text: str, handle: Artist) -> None:
        """Add an entry to the legend that explains a kind of layer, such as the band."""
        self.state.keys.setdefault(literal(text), handle)

    def annotate(self, text: str, color: Any = None) -> None:
        """Print a line of text. It finds a free corner when the figure is drawn."""
        self.state.annotations.append(
            self.ax.annotate(
                text,
                (0, 1),
                xycoords="axes fraction",
                xytext=(0, 0),
                textcoords="offset points",
                va="top",
                color=color,
                fontsize="small",
                in_layout=False,
            )
        )

    def vertical_rule(self, x: float, **look: Any) -> Line2D:
        """Draw a reference line that runs through no text at the top."""
        self.state.rules.append(self.ax.axvline(x, **look, **rule()))
        return self.state.rules[-1]

    def headline(self, parts: Sequence[str], color: Any = None) -> None:
        """Print phrases above all that is drawn; or above the axes, if y has fixed limits."""
        self.state.has_headline = True
        self.annotate(figure_text(" ".join(parts)), color)

    def legend(self, wanted: Any, title: str | None = None, is_reversed: bool = False) -> None:
        """Show the labelled series, and then the keys."""
        place: Any = None
        if isinstance(wanted, str):
            place = check_choice("legend, if not True or False,", wanted, list(Legend.codes))
        elif not check_flag("legend", wanted):
            return
        handles, labels = self.ax.get_legend_handles_labels()
        step, keys = -1 if is_reversed else 1, self.state.keys
        if handles or keys:
            self.state.legend = self.ax.legend(
                [*handles[::step], *keys.values()],
                [*labels[::step], *keys],
                title=None if title is None else literal(title),
                loc=place,
                **_unless_set({"legend.frameon": False, "legend.fontsize": "small"}),
                title_fontsize=mpl.rcParams["legend.title_fontsize"] or "small",
                alignment="left",
            )
            # Until it has found its place, it must not squeeze the axes.
            self.state.legend.set_in_layout(False)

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
    layout = None if mpl.rcParams["figure.autolayout"] else QuietLayout()
    _, ax = pyplot.subplots(figsize=(width, max(usual, height)), layout=layout)
    if mpl.rcParams["axes.facecolor"] == "white" and not mpl.rcParams["xtick.top"]:
        ax.spines[["top", "right"]].set_visible(False)
    return ax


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


def _update_note(state: AxesState, axis: Axis, shift: float, ax: Axes) -> None:
    """Say under the axis how far the data go, if that is beyond the current limits of x."""
    if state.note is not None and state.note in ax.texts:
        state.note.remove()
    low, high = np.sort(ax.get_xlim()) - shift
    is_below, is_above = state.support[0] < low, state.support[1] > high
    if not (is_below or is_above):
        return
    least, most = (_end_text(axis, end) for end in state.support)
    reach = f"up to {most}" if is_above else f"down to {least}"
    reach = f"from {least} to {most}" if is_below and is_above else reach
    state.note = ax.annotate(
        figure_text(f"The data extend beyond the axis, {reach}."),
        (1, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -2),
        textcoords="offset points",
        ha="right",
        va="top",
        fontsize="x-small",
        color=GREY,
    )


def _end_text(axis: Axis, end: float) -> str:
    if isinstance(axis.origin, pd.Timestamp):
        return label_text(axis.to_value(end).round("s"))
    # A duration is drawn in days.
    return rounded(end, 3, trims=True) if axis.categories is None else axis.show(end)
