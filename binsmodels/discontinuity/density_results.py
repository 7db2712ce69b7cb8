"""The result of a density test: its estimates, binomial tests, summary and figure."""

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
from scipy import special

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_alpha, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.discontinuity.descriptions import unit_notes
from binsmodels.discontinuity.local_density import bias_of_fewest_values, local_coefficient
from binsmodels.discontinuity.score import Score
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.wald import Contrast
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import count, number, p_cell, p_value
from binsmodels.report.summary_tables import coefficient_table, facts_table
from binsmodels.report.tables import Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The windows of the binomial tests hold about so many rows.
_BINOMIAL_ROWS = (20, 40, 80, 160)
_SHOWN_BANDWIDTHS = 3
_GRID_POINTS = 60
_MOST_BARS = 1_000


@documented
class DensityTest:
    """The test that the density of a running variable does not jump at the cutoff.

    Attributes
    ----------
    statistic, pvalue : float
        The difference over its standard error, and its two-sided p-value.
    difference, se : float
        The density on the right less that on the left, whichever side is treated.
    density, density_se, bandwidth : (left, right)
        With dates or durations, the unit is a day. Where a window holds only four values of x,
        the standard error includes an estimate of the bias.
    nobs : int
    nobs_by_side : (int, int)
        The rows within the bandwidths.
    binomial : DataFrame
        For a few narrow windows, the ``half_width``, the rows on the ``left`` and on the
        ``right``, and the exact ``pvalue`` of an even split. Where x moves in steps, the
        windows start halfway between the last value of the left and the first of the right.
    notes : list of str
    """

    def __init__(
        self, score: Score, axis: Axis, cutoff: float, widths: Floats, notes: list[str]
    ) -> None:
        self._score, self._axis, self._cutoff, self.notes = score, axis, cutoff, notes
        sides = list(zip(score.tails, widths, strict=True))
        density, se = np.transpose([local_coefficient(t, score.nobs, h) for t, h in sides])
        self._bias = np.array([bias_of_fewest_values(t, score.nobs, h) for t, h in sides])
        se = np.hypot(se, self._bias)
        self.density, self.density_se, self.bandwidth = (
            (float(left), float(right)) for left, right in (density, se, widths)
        )
        # No row has a share in both densities, so their variances add.
        self.difference, self.se = float(density[1] - density[0]), float(np.hypot(*se))
        self.statistic = self.difference / self.se
        self.pvalue = float(2 * special.ndtr(-abs(self.statistic)))
        self.nobs = round(score.nobs)
        self.nobs_by_side = tuple(round(t.rows_up_to(np.array([h]))[0]) for t, h in sides)
        self.binomial = _binomial_tests(score, widths.min() / 2)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the two densities, their difference, and the binomial tests.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        alpha, axis = check_alpha(alpha), self._axis
        sides = [
            ["observations", *(count(tail.size) for tail in self._score.tails)],
            ["within the bandwidth", *map(count, self.nobs_by_side)],
            ["bandwidth", *map(number, self.bandwidth)],
            ["density", *(number(value, significant=3) for value in self.density)],
            ["std err", *map(number, self.density_se)],
        ]
        normal = ReferenceDistribution.of(np.inf)
        jump = Contrast(self.difference, self.se, normal, ["right - left"])
        windows = [
            [number(width), count(left), count(right), p_cell(pvalue)]
            for width, left, right, pvalue in self.binomial.to_numpy()
        ]
        tables = [
            facts_table({"Running variable": axis.label, "Cutoff": axis.show(self._cutoff)}),
            Table(sides, ["", "left", "right"]),
            coefficient_table(jump.summary_frame(alpha), "z", alpha),
            Table(windows, ["distance", "rows left", "rows right", "p, even split"], ()),
        ]
        lines = [self._verdict(alpha)]
        if self._bias.any():
            lines.append(
                f"{axis.label} has few values near the cutoff, so the standard error includes an "
                "estimate of the bias."
            )
        return Summary("Density test", tables, [*lines, *unit_notes(axis), *self.notes])

    def _verdict(self, alpha: float) -> str:
        if self.pvalue > alpha:
            return f"No jump in the density is detected at the cutoff ({p_value(self.pvalue)})."
        return (
            f"The density is higher just {'above' if self.difference > 0 else 'below'} the cutoff "
            f"({p_value(self.pvalue)}), which suggests that {self._axis.label} was manipulated."
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        nbins: int | None = None,
        alpha: float = 0.05,
        **options: Unpack[FigureOptions],
    ) -> "Axes":
        """Draw a histogram under each side's density, by default over three bandwidths.

        Parameters
        ----------
        ax
        nbins : int, optional
            About how many bars to draw. None straddles the cutoff, and where x moves in steps,
            each is a whole number of steps wide.
        alpha, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.density_plot import draw_density

        check_keywords(options, FigureOptions)
        nbins = None if nbins is None else check_whole("nbins", nbins, 2, _MOST_BARS)
        score, alpha = self._score, check_alpha(alpha)
        canvas = Canvas(ax, self._axis, "density", options)
        edges = _bar_edges(score, self._reaches(canvas.window("x"), canvas.shows_all("x")), nbins)
        bars = [_bars(score, side, edges[side]) for side in (0, 1)]
        curves = [self._curve(side, edges[side][-1], alpha) for side in (0, 1)]
        if score.step:
            canvas.tick_values(score.boundary + score.step * (np.arange(-10, 10) + 0.5))
        return draw_density(canvas, bars, curves, score.boundary, alpha, options)

    def _reaches(self, limits: Floats | None, shows_all: bool) -> Floats:
        """How far the figure extends on each side, were there rows everywhere."""
        usual = np.full(2, np.inf if shows_all else _SHOWN_BANDWIDTHS * max(self.bandwidth))
        if limits is None:
            return usual
        asked = (limits - self._score.boundary) * [-1, 1]
        if (asked <= 0).any():
            raise ValueError("xlim must have the cutoff between its lower and its upper end.")
        return np.where(np.isfinite(asked), asked, usual)

    def _curve(self, side: int, reach: float, alpha: float) -> pd.DataFrame:
        """The density of one side with its limits, from the cutoff outward."""
        score, width = self._score, self.bandwidth[side]
        tail, grid = score.tails[side], np.linspace(0, reach, _GRID_POINTS)
        tail = tail.coarsened(min(width, tail.range) / 2_000, reach + width)
        fits = [local_coefficient(tail, score.nobs, width, at=at) for at in grid]
        estimate, se = np.transpose(fits)
        margin = special.ndtri(1 - alpha / 2) * se
        curves = {"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin}
        return pd.DataFrame(curves).clip(lower=0).assign(x=score.boundary + (2 * side - 1) * grid)

    def __repr__(self) -> str:
        return str(self.summary())


def _binomial_tests(score: Score, widest: float) -> pd.DataFrame:
    """Exact tests that a row is as likely on either side. Only the first may exceed `widest`."""
    nearest = np.hstack([tail.nearest(_BINOMIAL_ROWS[-1]) for tail in score.tails])
    distance, counts = nearest[:, nearest[0].argsort()]
    # A window needs some width, however many rows lie at the cutoff itself.
    places = np.maximum(counts.cumsum().searchsorted(_BINOMIAL_ROWS), (distance == 0).sum())
    widths = distance.take(places, mode="clip")
    if score.step:
        # Both sides get the same number of steps, and each window more than the one before.
        order = np.arange(len(widths))
        widths = score.step * (np.maximum.accumulate(np.ceil(widths / score.step) - order) + order)
    widths = np.unique(widths[widths <= max(widest, widths[0])])
    rounding = 1e-12 * widths + 1e-14 * abs(score.boundary)
    left, right = (tail.rows_up_to(widths + rounding).astype(int) for tail in score.tails)
    lower_tail = special.betainc(np.maximum(left, right), np.minimum(left, right) + 1, 0.5)
    columns = {"half_width": widths, "left": left, "right": right}
    return pd.DataFrame(columns | {"pvalue": np.minimum(2 * lower_tail, 1)})


def _bar_edges(score: Score, reaches: Floats, nbins: int | None) -> list[Floats]:
    """The edges of each side's bars, as distances from the boundary."""
    ends = np.array([tail.range for tail in score.tails]) + score.step / 2
    reaches = np.minimum(reaches, ends)
    if nbins is None:
        shown = sum(t.rows_up_to(reaches[[k]])[0] for k, t in enumerate(score.tails))
        nbins = int(np.clip(np.sqrt(shown), 10, 50))
    width = reaches.sum() / nbins
    if score.step:
        width = score.step * max(round(width / score.step), 1)
    # The last bar stops where the data do, and a sliver joins its neighbour.
    counts = np.maximum(np.round(reaches / width), 1)
    lasts = np.where(reaches < ends, np.minimum(counts * width, ends), ends)
    return [np.r_[width * np.arange(n), last] for n, last in zip(counts, lasts, strict=True)]


def _bars(score: Score, side: int, edges: Floats) -> tuple[Floats, Floats]:
    """The edges of one side's bars in order of x, and their heights as densities."""
    rows, sign = np.diff(score.tails[side].rows_up_to(edges[1:]), prepend=0), 2 * side - 1
    return (score.boundary + sign * edges)[::sign], (rows / np.diff(edges) / score.nobs)[::sign]
