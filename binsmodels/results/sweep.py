"""Estimates over a range of a tuning parameter, with a band that holds over all of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels import snooping
from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.hypothesis import SIGNS
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import fixed
from binsmodels.report.summary_tables import facts_table, frame_table
from binsmodels.report.tables import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 10_000
_SHOWN_ROWS = 11


@documented
@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity:
    """An estimate at each value of a tuning parameter.

    Attributes
    ----------
    frame : DataFrame
        ``h``, ``estimate``, ``se``, the uniform limits ``lower`` and ``upper``, the unadjusted
        ``pointwise_lower`` and ``pointwise_upper``, and the rows used, ``nobs``.
    critical_value : float
        The half-width of the uniform band, in standard errors.
    ratio : float
        The ratio of bandwidths behind it.
    """

    frame: pd.DataFrame
    critical_value: float
    ratio: float
    alpha: float
    title: str
    parameter: str
    alternative: str = "two-sided"
    notes: list[str] = field(default_factory=list)

    @property
    def bound(self) -> float:
        """The tightest limit of a one-sided band over all bandwidths: the adaptive bound.

        It bounds the effect itself wherever the bias has a known sign that works against it, as
        for ``degree=0``, "greater" and a decreasing curve.
        """
        if self.alternative == "two-sided":
            raise AttributeError('A bound is one-sided. Ask for alternative="greater" or "less".')
        return float(
            self.frame["lower"].max()
            if self.alternative == "greater"
            else self.frame["upper"].min()
        )

    def summary(self) -> Summary:
        """A table of the band at up to eleven values of the parameter.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        facts = {
            "Ratio": fixed(self.ratio),
            "Critical value": fixed(self.critical_value),
            "Level": f"{100 * (1 - self.alpha):g}%",
            "Alternative": self.alternative,
        }
        rows = np.unique(np.linspace(0, len(self.frame) - 1, _SHOWN_ROWS).round().astype(int))
        shown = self.frame.iloc[rows].rename(columns={"h": self.parameter})
        return Summary(self.title, [facts_table(facts), frame_table(shown)], self.notes)

    def plot(self, ax: "Axes | None" = None, **options: Unpack[FigureOptions]) -> "Axes":
        """Draw the estimates, their uniform band, and the pointwise limits as dotted lines.

        Parameters
        ----------
        ax, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.plots import draw_sweep

        check_keywords(options, FigureOptions)
        canvas = Canvas(ax, Axis(self.parameter), self.title[:1].lower() + self.title[1:], options)
        return draw_sweep(canvas, self.frame, self.alpha, options)

    def __repr__(self) -> str:
        return (
            f"<{self.title} at {len(self.frame)} values of the {self.parameter}, "
            f"critical value {self.critical_value:.3f}>"
        )


def snooping_band(
    estimates: Mapping[str, Any],
    ratio: float,
    kernel: Any,
    degree: int,
    alpha: float,
    alternative: str = "two-sided",
    dof: Floats | None = None,
    **names: Any,
) -> Sensitivity:
    """Add uniform and pointwise limits to the columns ``h``, ``estimate``, ``se`` and ``nobs``.

    The estimates must behave as those of a local polynomial do over bandwidths in a `ratio`.
    `names` are the title, the parameter and the notes of the result.
    """
    sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
    options = {"kernel": kernel, "degree": degree, "alpha": alpha, "sides": 1 if sign else 2}
    uniform, pointwise = (snooping.critical_value(r, **options) for r in (ratio, 1))
    columns = {name: np.asarray(estimates[name]) for name in ("h", "estimate", "se")}
    for prefix, value in (("", uniform), ("pointwise_", pointwise)):
        margin = ReferenceDistribution(dof).from_normal(value) * columns["se"]
        columns[f"{prefix}lower"] = columns["estimate"] - (np.inf if sign < 0 else margin)
        columns[f"{prefix}upper"] = columns["estimate"] + (np.inf if sign > 0 else margin)
    frame = pd.DataFrame(columns | {"nobs": estimates["nobs"]})
    return Sensitivity(frame, uniform, ratio, alpha, alternative=alternative, **names)


def tuning_values(name: str, given: Any, npoints: Any, may_be_zero: bool = False) -> Floats:
    """The values that an argument stands for: evenly spaced between a pair, or those listed."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    is_valid = values.ndim == 1 and len(values) and np.isfinite(values).all()
    if not is_valid or values.min() < 0 or (values.min() == 0 and not may_be_zero):
        kind = "numbers from 0 up" if may_be_zero else "positive numbers"
        raise ValueError(
            f"{name} must be a pair (smallest, largest), or a list, of {kind}; got {given!r}."
        )
    if len(values) == 2 and values[0] > values[1]:
        raise ValueError(
            f"{name} must be (smallest, largest), so that their ratio is at least 1; got {given!r}."
        )
    if len(values) == 2:
        values = np.linspace(values[0], values[1], check_whole("npoints", npoints, 2, MAX_POINTS))
    check_whole(f"The number of values in {name}", len(values), 1, MAX_POINTS)
    return np.unique(values)
