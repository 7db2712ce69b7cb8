"""The figures that are not of binned curves: local fits, sweeps, heat maps and forest plots."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from binsmodels.common.arrays import Floats
from binsmodels.frames.axis import Axis
from binsmodels.report.axes_state import claim
from binsmodels.report.canvas import Canvas
from binsmodels.report.figure_options import FigureOptions
from binsmodels.report.formats import rounded
from binsmodels.report.style import level, literal, rule, thin

_MOST_LABELS = 80


def draw_local_fits(canvas: Canvas, fits: Sequence[pd.DataFrame]) -> None:
    """Draw the fit on each side of a cutoff, at which each frame starts, and mark the cutoff."""
    ax, ink = canvas.ax, rule()["color"]
    for frame in fits:
        ax.plot(canvas.x(frame["x"]), frame["estimate"], color=ink, zorder=4)
    canvas.vertical_rule(canvas.x(fits[0]["x"])[0], linestyle=":")


def local_fit_key(canvas: Canvas, degree: int) -> None:
    name = ("constant", "linear", "quadratic", "cubic")[degree]
    canvas.key(f"local {name} fit", Line2D([], [], color=rule()["color"]))


def draw_sweep(
    canvas: Canvas,
    frame: pd.DataFrame,
    alpha: float,
    options: FigureOptions,
    has_zero: bool = False,
    chosen: Sequence[float] = (),
) -> Axes:
    """Draw estimates over a tuning parameter. A one-sided band is shaded up to the estimates."""
    ax, h, (style,) = canvas.ax, frame["h"], canvas.styles(options, ["estimate"])
    marker = None if options.get("marker") is None else style.marker
    ax.plot(h, frame["estimate"], color=style.color, marker=marker, label=style.label)
    lower, upper = (
        frame[n].where(np.isfinite(frame[n]), frame["estimate"]) for n in ("lower", "upper")
    )
    ax.fill_between(h, lower, upper, color=style.color, alpha=0.2, linewidth=0)
    canvas.key(f"{level(alpha)} uniform band", Patch(facecolor=style.color, alpha=0.2))
    for name in ("pointwise_lower", "pointwise_upper"):
        if np.isfinite(frame[name]).all():
            (line,) = ax.plot(h, frame[name], ":", color=style.color, linewidth=thin())
            canvas.key(f"{level(alpha)} pointwise", line)
    if has_zero and ax.get_yscale() != "log":
        ax.axhline(0, zorder=1, **rule())
        ax.update_datalim([(h.iloc[0], 0)])
    if marked := [value for value in chosen if h.iloc[0] <= value <= h.iloc[-1]]:
        lines = [canvas.vertical_rule(value, linestyle="--") for value in marked]
        values = " and ".join(rounded(value, trims=True) for value in marked)
        canvas.key(f"chosen bandwidth{'s' * (len(marked) > 1)}, {values}", lines[0])
    canvas.legend(options.get("legend", True))
    return canvas.finish()


def draw_cells(
    canvas: Canvas,
    second: Axis,
    edges: Sequence[Floats],
    values: Floats,
    cmap: Any,
    label: str | None,
) -> Axes:
    """Colour the cells between some edges, leaving blank those without a finite value."""
    ax, y = canvas.ax, edges[1]
    if second.categories is not None:
        ax.set_yticks(range(len(second.categories)), [literal(c) for c in second.categories])
    elif isinstance(second.origin, pd.Timestamp):
        y = second.to_values(y)
    mesh = ax.pcolormesh(canvas.x(edges[0]), y, np.ma.masked_invalid(values.T), cmap=cmap)
    if label is not None:
        claim(ax.figure.colorbar(mesh, ax=ax, label=literal(label)).ax).is_colorbar = True
    return canvas.finish()


def panels(count: int) -> list[Axes]:
    """New axes in rows of up to three, with the same limits."""
    from matplotlib import pyplot

    ncolumns, (width, height) = min(count, 3), mpl.rcParams["figure.figsize"]
    nrows = -(-count // ncolumns)
    size = 0.65 * width * ncolumns + 0.6, 0.75 * height * nrows
    figure = pyplot.figure(figsize=size, layout="constrained")
    first = figure.add_subplot(nrows, ncolumns, 1)
    return [
        first,
        *(
            figure.add_subplot(nrows, ncolumns, k + 1, sharex=first, sharey=first)
            for k in range(1, count)
        ),
    ]


def share_colors(axes: Sequence[Axes]) -> None:
    """Put the heat maps on some axes on one scale."""
    meshes = [ax.collections[-1] for ax in axes]
    limits = np.array([mesh.get_clim() for mesh in meshes])
    for mesh in meshes:
        mesh.set_clim(limits.min(), limits.max())


def forest_height(ngroups: int) -> float:
    """A figure's height, in inches, that leaves room for each group's label."""
    return 1 + 0.18 * ngroups if ngroups <= _MOST_LABELS else 0


def draw_forest(
    canvas: Canvas,
    effects: pd.DataFrame,
    alpha: float,
    options: FigureOptions,
    kind: str = "simultaneous",
    marked: int | None = None,
) -> Axes:
    """Draw an interval for each group, from the bottom up. Very many groups go without labels.

    The row at position `marked` stands out from the others.
    """
    ax, rows, (style,) = canvas.ax, np.arange(len(effects)), canvas.styles(options, [None])
    is_labelled = len(effects) <= _MOST_LABELS
    canvas.vertical_rule(0)
    look = {"color": style.color, "linewidth": thin()}
    colors = [rule()["color"] if row == marked else style.color for row in rows]
    ax.hlines(
        rows,
        effects["lower"],
        effects["upper"],
        colors,
        alpha=1 if is_labelled else 0.3,
        linewidth=thin(),
    )
    size = mpl.rcParams["lines.markersize"] * (0.8 if is_labelled else 0.3)
    ax.plot(
        effects["effect"],
        rows,
        linestyle="",
        marker=style.marker,
        markersize=size,
        label=style.label,
        **look,
    )
    if marked is not None:
        ax.plot(effects["effect"].iloc[marked], marked, "D", color=colors[marked])
    ax.set_yticks(*((rows, [literal(label) for label in effects.index]) if is_labelled else ([],)))
    ax.set_ymargin(0.05 if not is_labelled else min(0.05, 0.5 / len(effects)))
    ax.update_datalim([(0, -0.4), (0, len(effects) - 0.6)])
    canvas.key(f"{level(alpha)} {kind} intervals", Line2D([], [], **look))
    canvas.legend(options.get("legend", True))
    return canvas.finish()
