"""Draw dots, intervals, bands and lines. This module alone imports matplotlib."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes

from binsmodels.common.arrays import Floats
from binsmodels.frames.axis import Axis
from binsmodels.report.escape import escape_latex

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Shapes tell series apart in print, too.
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_SERIES_TAG = "binsmodels series"
_MOST_LABELS = 80


@dataclass(frozen=True)
class Layers:
    """What to draw for one curve. Frames have the columns of `dots` and `curve`."""

    dots: pd.DataFrame | None = None
    intervals: pd.DataFrame | None = None
    band: pd.DataFrame | None = None
    line: pd.DataFrame | None = None
    parametric: pd.DataFrame | None = None
    residualized: pd.DataFrame | None = None
    discrete: bool = False
    masses: Collection[Any] = ()
    """The values of x at which the curve may jump, so that nothing is drawn to connect them."""


def literal(text: object) -> str:
    """Text that matplotlib shows as it is, rather than as mathematics."""
    if mpl.rcParams["text.usetex"]:
        return escape_latex(str(text))
    return str(text).replace("$", r"\$") if mpl.rcParams["text.parse_math"] else str(text)


def axes(ax: Axes | None, xlabel: str, ylabel: str, height: float = 0) -> Axes:
    """The user's axes or new ones, with labels wherever there are none yet."""
    if ax is None:
        from matplotlib import pyplot

        width, usual = mpl.rcParams["figure.figsize"]
        layout = None if mpl.rcParams["figure.autolayout"] else "constrained"
        _, ax = pyplot.subplots(figsize=(width, max(usual, height)), layout=layout)
    if not ax.get_xlabel():
        ax.set_xlabel(literal(xlabel))
    if not ax.get_ylabel():
        ax.set_ylabel(literal(ylabel))
    return ax


def next_style(ax: Axes) -> tuple[Any, str]:
    """The colour and marker of the next series: the user's own colours, if they set any."""
    drawn = sum(artist.get_gid() == _SERIES_TAG for artist in ax.get_children())
    cycle = mpl.rcParams["axes.prop_cycle"]
    is_default = cycle == mpl.rcParamsDefault["axes.prop_cycle"]
    colours = _PALETTE if is_default else cycle.by_key().get("color", _PALETTE)
    return colours[drawn % len(colours)], _MARKERS[drawn % len(_MARKERS)]


def draw(ax: Axes, layers: Layers, color: Any = None, label: object = None) -> None:
    """Draw one curve's layers, in one colour, with one entry in the legend."""
    default_color, marker = next_style(ax)
    color = default_color if color is None else color
    artists: list[Any] = []
    if layers.band is not None:
        artists.append(_draw_band(ax, layers.band, color, layers))
    if layers.parametric is not None:
        artists += ax.plot(*_xy(ax, layers.parametric), "--", color=color, linewidth=_thin())
    if layers.intervals is not None:
        frame = layers.intervals
        limits = frame["lower"], frame["upper"]
        artists.append(ax.vlines(_x(ax, frame), *limits, color=color, linewidth=_thin()))
    if layers.line is not None:
        x, y = _xy(ax, layers.line)
        artists += ax.plot(x, y.mask(layers.line["x"].isin(layers.masses)), "-", color=color)
    if layers.dots is not None:
        size = mpl.rcParams["lines.markersize"] * np.clip(5 / np.sqrt(len(layers.dots)), 0.4, 0.9)
        artists += ax.plot(*_xy(ax, layers.dots), marker, color=color, markersize=size, zorder=3)
    if not artists:
        raise ValueError("There is nothing to plot. Turn on dots, ci, band, line or parametric.")
    artists[-1].set_gid(_SERIES_TAG)
    if label is not None:
        # Matplotlib hides labels that start with an underscore.
        artists[-1].set_label(literal(f" {label}" if str(label).startswith("_") else label))
    if layers.residualized is not None:
        name = "residualized (inconsistent)"
        ax.plot(*_xy(ax, layers.residualized), "x", color="0.35", label=name, zorder=2.5)
        ax.legend()


def zero_line(ax: Axes) -> None:
    ax.axhline(
        0, color=mpl.rcParams["axes.edgecolor"], linewidth=mpl.rcParams["axes.linewidth"], zorder=1
    )


def draw_local_fits(ax: Axes, fits: Sequence[pd.DataFrame]) -> None:
    """Draw the fit on each side of a cutoff, at which each frame starts, and mark the cutoff."""
    ink = mpl.rcParams["axes.edgecolor"]
    for frame in fits:
        ax.plot(*_xy(ax, frame), color=ink, zorder=4)
    ax.axvline(
        _x(ax, fits[0]).iloc[0], color=ink, linestyle=":", linewidth=mpl.rcParams["axes.linewidth"]
    )


def draw_sensitivity(ax: Axes, frame: pd.DataFrame, level: str, color: Any) -> None:
    """Draw estimates over a tuning parameter. A one-sided band is shaded up to the estimates."""
    color, h = next_style(ax)[0] if color is None else color, frame["h"]
    ax.plot(h, frame["estimate"], color=color, label="estimate", gid=_SERIES_TAG)
    lower, upper = (
        frame[name].where(np.isfinite(frame[name]), frame["estimate"])
        for name in ("lower", "upper")
    )
    ax.fill_between(
        h, lower, upper, color=color, alpha=0.2, linewidth=0, label=f"{level} uniform band"
    )
    pointwise = [
        frame[name]
        for name in ("pointwise_lower", "pointwise_upper")
        if np.isfinite(frame[name]).all()
    ]
    for limit, label in zip(pointwise, (f"{level} pointwise", None), strict=False):
        ax.plot(h, limit, ":", color=color, linewidth=_thin(), label=label)
    ax.legend()


def draw_cells(
    ax: Axes,
    axes: Sequence[Axis],
    edges: Sequence[Floats],
    values: Floats,
    cmap: Any,
    label: str | None,
) -> None:
    """Colour the cells between some edges, leaving blank those without a finite value."""
    x, y = (
        own if axis.categories or isinstance(axis.origin, pd.Timedelta) else axis.to_values(own)
        for axis, own in zip(axes, edges, strict=True)
    )
    for axis, drawn in zip(axes, (ax.xaxis, ax.yaxis), strict=True):
        if axis.categories:
            drawn.set_ticks(range(len(axis.categories)), [literal(c) for c in axis.categories])
    mesh = ax.pcolormesh(x, y, np.ma.masked_invalid(values.T), cmap=cmap)
    if label is not None:
        ax.figure.colorbar(mesh, ax=ax, label=literal(label))


def forest_height(ngroups: int) -> float:
    """A figure's height, in inches, that leaves room for each group's label."""
    return 1 + 0.18 * ngroups if ngroups <= _MOST_LABELS else 0


def draw_forest(ax: Axes, effects: pd.DataFrame, color: Any) -> None:
    """Draw an interval for each group, from the bottom up. Very many groups go without labels."""
    color, rows = next_style(ax)[0] if color is None else color, np.arange(len(effects))
    is_labelled = len(effects) <= _MOST_LABELS
    ax.axvline(0, color=mpl.rcParams["axes.edgecolor"], linewidth=mpl.rcParams["axes.linewidth"])
    ax.hlines(
        rows,
        effects["lower"],
        effects["upper"],
        color=color,
        linewidth=_thin(),
        alpha=1 if is_labelled else 0.3,
    )
    size = mpl.rcParams["lines.markersize"] * (0.8 if is_labelled else 0.3)
    ax.plot(effects["effect"], rows, "o", color=color, markersize=size, gid=_SERIES_TAG)
    ax.set_yticks(*((rows, [literal(label) for label in effects.index]) if is_labelled else ([],)))
    ax.set_ylim(-1, len(effects))


def graded_colors(count: int) -> list[Any]:
    """Colours from dark to light, for series that have an order."""
    return list(mpl.colormaps["viridis"](np.linspace(0.05, 0.8, count)))


def _draw_band(ax: Axes, frame: pd.DataFrame, color: Any, layers: Layers) -> Any:
    """Shade the band. At each value of a discrete x, and at a mass point, it is a bar."""
    x, lower, upper = _x(ax, frame), frame["lower"], frame["upper"]
    is_bar = frame["x"].isin(layers.masses) | layers.discrete
    if is_bar.any():
        width = 4 * mpl.rcParams["lines.linewidth"]
        artist: Any = ax.vlines(
            x[is_bar], lower[is_bar], upper[is_bar], color=color, alpha=0.25, linewidth=width
        )
    if not is_bar.all():
        before = ax.dataLim.frozen()
        artist = ax.fill_between(
            x, lower, upper, where=~is_bar, color=color, alpha=0.2, linewidth=0
        )
        if layers.dots is not None and len(layers.dots) > 1:
            _scale_to(ax, before, frame[frame["x"].between(*layers.dots["x"].iloc[[0, -1]])])
    return artist


def _scale_to(ax: Axes, before: Any, band: pd.DataFrame) -> None:
    """Let only part of a band set the vertical axis: it flares over the last few rows."""
    limits = np.r_[before.intervaly, band["lower"], band["upper"]]
    if len(finite := limits[np.isfinite(limits)]):
        ax.dataLim.intervaly = finite.min(), finite.max()


def _thin() -> float:
    return 0.8 * mpl.rcParams["lines.linewidth"]


def _xy(ax: Axes, frame: pd.DataFrame) -> tuple[Any, pd.Series]:
    return _x(ax, frame), frame["estimate"]


def _x(ax: Axes, frame: pd.DataFrame) -> Any:
    """The x column in a type that matplotlib can place. Durations are drawn in days."""
    x = frame["x"]
    if x.dtype == "category":
        ax.set_xticks(range(len(x.cat.categories)), map(literal, x.cat.categories))
        return x.cat.codes
    if x.dtype.kind == "m":
        return x / pd.Timedelta(days=1)
    if x.dtype.kind == "M" and not ax.xaxis.have_units():
        ax.xaxis_date(x.dt.tz)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(ax.xaxis.get_major_locator(), x.dt.tz)
        )
    return x
