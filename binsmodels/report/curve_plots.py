"""Draw curves: their dots, intervals, bands and lines, and the rows behind them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_flag
from binsmodels.report.canvas import Canvas
from binsmodels.report.figure_options import FigureOptions, Layers
from binsmodels.report.framing import x_frame, y_frame
from binsmodels.report.style import GREY, Style, figure_text, level, rule, thin

# The height of the strip that shows the distribution of x, as a share of the axes', and its bars.
_STRIP = 0.09
_STRIP_BARS = 60


def draw_curves(
    canvas: Canvas,
    curves: Sequence[Layers],
    labels: Sequence[Any],
    options: FigureOptions,
    legend_title: str | None = None,
    is_graded: bool = False,
) -> Axes:
    """Draw each curve in its own style, and set the limits to fit them all.

    With a `legend_title`, the legend lists only the curves, and its title names the layers.
    """
    looks, shows_all = canvas.styles(options, labels, is_graded), canvas.shows_all("x")
    # The legend names each of several curves already, so their annotations join their names.
    if is_listed := len(curves) > 1 and bool(options.get("legend", True)):
        looks = [replace(s, label=_annotated(c, s)) for c, s in zip(curves, looks, strict=True)]
    x_ends = x_frame(curves, canvas.scale("x"), shows_all)
    shifts = _side_by_side(canvas, curves, x_ends)
    painters = [_Painter(canvas, *own, curves) for own in zip(curves, looks, shifts, strict=True)]
    for painter in painters:
        painter.draw()
    y_ends = y_frame(
        curves, canvas.scale("y"), canvas.window("x"), shows_all or canvas.shows_all("y")
    )
    if any(curve.histogram is not None for curve in curves):
        y_ends[0] -= 1.1 * _STRIP * np.ptp(y_ends)
    canvas.follow(x_ends, y_ends)
    canvas.apply_limits()
    if all(curve.discrete for curve in curves):
        canvas.tick_values(np.unique(np.concatenate([curve.anchors["x"] for curve in curves])))
    _draw_strips(canvas, curves, looks)
    canvas.follow(x_ends, y_ends)
    if any(curve.has_zero for curve in curves) and canvas.ax.get_yscale() != "log":
        canvas.ax.axhline(0, zorder=1, **rule())
    if not is_listed:
        _annotate(canvas, curves, looks)
    if check_flag("range_note", options.get("range_note", True)):
        for curve in curves:
            canvas.note_range(curve.support)
    keys = {text: handle for painter in painters for text, handle in painter.keys().items()}
    if legend_title is None:
        for text, handle in keys.items():
            canvas.key(text, handle)
    elif keys:
        legend_title += " (" + ",\n".join(keys) + ")"
    canvas.legend(options.get("legend", True), legend_title, is_graded)
    return canvas.finish()


class _Painter:
    """Draws the layers of one of several curves."""

    def __init__(
        self, canvas: Canvas, curve: Layers, style: Style, shift: float, curves: Sequence[Layers]
    ) -> None:
        self.canvas, self.ax, self.curve, self.style = canvas, canvas.ax, curve, style
        self.shift, self.curves, self.ncurves = shift, curves, len(curves)
        self.shade = 0.2 if len(curves) <= 3 else 0.13

    def draw(self) -> None:
        curve, color, artists = self.curve, self.style.color, list[Any]()
        if curve.rows is not None:
            self.ax.scatter(
                *self._xy(curve.rows),
                5,
                color=self._color_of_rows,
                alpha=0.2,
                linewidths=0,
                zorder=0.5,
                rasterized=True,
            )
        if curve.band is not None:
            artists.append(self._band(curve.band))
        if curve.parametric is not None:
            artists += self.ax.plot(
                *self._xy(curve.parametric), "--", color=color, linewidth=thin()
            )
        if curve.intervals is not None:
            artists.append(self._intervals(curve.intervals))
        if curve.line is not None:
            x, y = self._xy(curve.line)
            y = y.mask(curve.line["x"].isin(curve.masses))
            artists += self.ax.plot(x, y, linestyle=self.style.dashes, color=color)
        if curve.is_joined:
            artists += self._joining_line()
        if curve.has_dots:
            artists.append(self._dots())
        if not artists:
            raise ValueError("There is nothing to plot, since every layer is off. Pass dots=True.")
        if self.style.label is not None:
            artists[-1].set_label(self.style.label)
        if curve.residualized is not None:
            name = "residualized (inconsistent)"
            self.ax.plot(*self._xy(curve.residualized), "x", color=GREY, label=name, zorder=2.5)

    def keys(self) -> dict[str, Any]:
        """The legend's text and handle for each kind of layer that this curve has."""
        curve, color, keys = self.curve, self.style.color, dict[str, Any]()
        plural = "s" * (self.ncurves > 1)
        if curve.band is not None:
            name = f"{level(curve.alpha)} uniform band{plural}"
            keys[name] = Patch(facecolor=color, alpha=self.shade)
        if curve.intervals is not None:
            kind = "bias-corrected" if self._is_corrected else "pointwise"
            marker = "+" if self._is_corrected else "|"
            keys[f"{level(curve.alpha)} {kind} intervals"] = Line2D(
                [], [], color=color, marker=marker, markersize=10, linestyle=""
            )
        if curve.line_name:
            keys[curve.line_name] = Line2D([], [], color=color)
        if curve.parametric is not None:
            keys[f"{curve.parametric_name}{plural}"] = Line2D(
                [], [], color=color, linestyle="--", linewidth=thin()
            )
        if curve.rows is not None:
            is_all = len(curve.rows) == curve.nrows
            name = "rows" if is_all else f"{len(curve.rows):,} of the {curve.nrows:,} rows"
            keys[name if self._has_all_rows else "some rows"] = Line2D(
                [],
                [],
                color=self._color_of_rows,
                marker=".",
                alpha=0.4,
                linestyle="",
                markeredgewidth=0,
            )
        return keys

    @property
    def _has_all_rows(self) -> bool:
        """Whether no other curve shows rows of its own, as in a fan."""
        return sum(curve.rows is not None for curve in self.curves) == 1

    @property
    def _color_of_rows(self) -> Any:
        return GREY if self._has_all_rows else self.style.color

    def _x(self, frame: pd.DataFrame, is_shifted: bool = False) -> Floats:
        x, scale = frame["x"].to_numpy(float), self.canvas.scale("x")
        return self.canvas.x(
            scale.from_linear(scale.to_linear(x) + self.shift) if is_shifted and self.shift else x
        )

    def _xy(self, frame: pd.DataFrame, is_shifted: bool = False) -> tuple[Floats, pd.Series]:
        return self._x(frame, is_shifted), frame["estimate"]

    def _joining_line(self) -> list[Any]:
        """A line from dot to dot. It passes by a mass point, where the curve may jump."""
        x, y = self._xy(self.curve.anchors, is_shifted=True)
        if not self.curve.discrete:
            y = y.mask(self.curve.anchors["x"].isin(self.curve.masses))
        dashes = "-" if self.curve.has_dots else self.style.dashes
        return self.ax.plot(x, y, linestyle=dashes, color=self.style.color, linewidth=thin())

    def _dots(self) -> Any:
        curve, style = self.curve, self.style
        x, y = self._xy(curve.anchors, is_shifted=True)
        most = max(len(other.anchors) for other in self.curves)
        usual = mpl.rcParams["lines.markersize"] * np.clip(5.5 / np.sqrt(most), 0.5, 0.9)
        if isinstance(curve.sizes, np.ndarray):
            biggest = max(np.max(other.sizes) for other in self.curves if other.sizes is not None)
            areas = (2.2 * usual) ** 2 * curve.sizes / biggest
            return self.ax.scatter(
                x, y, areas, color=style.color, marker=style.marker, linewidths=0.5, zorder=3
            )
        look = {"marker": style.marker, "color": style.color, "markersize": curve.sizes or usual}
        return self.ax.plot(x, y, linestyle="", zorder=3, **look)[0]

    def _band(self, frame: pd.DataFrame) -> Any:
        """Shade the band. At each value of a discrete x, and at a mass point, it is a bar."""
        lower, upper, color = frame["lower"], frame["upper"], self.style.color
        is_bar = (frame["x"].isin(self.curve.masses) | self.curve.discrete).to_numpy()
        if is_bar.any():
            room = 250 / (is_bar.sum() * self.ncurves)
            artist: Any = self.ax.vlines(
                self._x(frame, is_shifted=True)[is_bar],
                lower[is_bar],
                upper[is_bar],
                color=color,
                alpha=0.3,
                linewidth=np.clip(room, 1.5, 4 * mpl.rcParams["lines.linewidth"]),
            )
        if not is_bar.all():
            artist = self.ax.fill_between(
                self._x(frame), lower, upper, ~is_bar, color=color, alpha=self.shade, linewidth=0
            )
        return artist

    @property
    def _is_corrected(self) -> bool:
        """Whether the intervals are centred elsewhere than on the dots."""
        frame = self.curve.intervals
        if frame is None or "center" not in frame:
            return False
        return not np.allclose(
            frame["center"], frame["estimate"], rtol=1e-9, atol=0, equal_nan=True
        )

    def _intervals(self, frame: pd.DataFrame) -> Any:
        x, look = self._x(frame, is_shifted=True), {"color": self.style.color, "linewidths": thin()}
        bars = self.ax.vlines(x, frame["lower"], frame["upper"], **look)
        if self._is_corrected:
            self.ax.scatter(x, frame["center"], 40, marker="_", **look)
        return bars


def _side_by_side(canvas: Canvas, curves: Sequence[Layers], x_ends: Floats) -> Floats:
    """The horizontal offset of each curve, so that bars at the same discrete x do not overlap."""
    count = len(curves)
    values = np.unique(
        canvas.scale("x").to_linear(np.concatenate([c.anchors["x"] for c in curves]))
    )
    has_bars = any(curve.band is not None or curve.intervals is not None for curve in curves)
    if count == 1 or len(values) < 2 or not (has_bars and all(c.discrete for c in curves)):
        return np.zeros(count)
    step = min(0.7 * np.nanmedian(np.diff(values)) / count, 0.022 * np.ptp(x_ends))
    return step * (np.arange(count) - (count - 1) / 2)


def _draw_strips(canvas: Canvas, curves: Sequence[Layers], looks: Sequence[Style]) -> None:
    """Draw each curve's histogram of x, if it has one, along the bottom of the axes."""
    pairs = [(c.histogram, look) for c, look in zip(curves, looks, strict=True) if c.histogram]
    if not pairs:
        return
    ax, scale = canvas.ax, canvas.scale("x")
    low, high = scale.to_linear(sorted(ax.get_xlim()))
    edges = scale.from_linear(np.linspace(low, high, _STRIP_BARS + 1))
    counts = np.array([histogram(edges - canvas.x(0)) for histogram, _ in pairs])
    for heights, (_, look) in zip(_STRIP * counts / max(counts.max(), 1), pairs, strict=True):
        ax.fill_between(
            edges,
            np.r_[heights, 0],
            step="post",
            transform=ax.get_xaxis_transform(),
            color="0.5" if len(pairs) == 1 else look.color,
            alpha=0.35,
            linewidth=0,
            zorder=0.6,
        )


def _annotated(curve: Layers, look: Style) -> str | None:
    """A curve's name, followed by any annotation."""
    if not curve.annotation:
        return look.label
    return ("" if look.label is None else f"{look.label}: ") + figure_text(curve.annotation)


def _annotate(canvas: Canvas, curves: Sequence[Layers], looks: Sequence[Style]) -> None:
    for curve, look in zip(curves, looks, strict=True):
        if curve.annotation:
            canvas.annotate(str(_annotated(curve, look)), look.color if len(curves) > 1 else None)
