"""Estimates over a range of a tuning parameter, with a band that holds over all of them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from binsmodels import snooping
from binsmodels.arrays import Floats
from binsmodels.checks import check_choice, check_whole
from binsmodels.discontinuity.jumps import estimate_jumps
from binsmodels.discontinuity.study import Study
from binsmodels.errors import DataError
from binsmodels.inference.distribution import Reference
from binsmodels.inference.hypothesis import SIGNS
from binsmodels.report.summary import facts_table, frame_table
from binsmodels.report.tables import Summary, fixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_POINTS = 10_000
_SHOWN_ROWS = 11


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
        """The band at up to eleven values of the parameter."""
        facts = {
            "Ratio": fixed(self.ratio),
            "Critical value": fixed(self.critical_value),
            "Level": f"{100 * (1 - self.alpha):g}%",
            "Alternative": self.alternative,
        }
        rows = np.unique(np.linspace(0, len(self.frame) - 1, _SHOWN_ROWS).round().astype(int))
        shown = self.frame.iloc[rows].rename(columns={"h": self.parameter})
        return Summary(self.title, [facts_table(facts), frame_table(shown)], self.notes)

    def plot(self, ax: "Axes | None" = None, *, color: Any = None) -> "Axes":
        """Draw the estimates, their uniform band, and the pointwise limits as dotted lines."""
        from binsmodels.report import plots

        ax = plots.axes(ax, self.parameter, self.title)
        plots.draw_sensitivity(ax, self.frame, f"{100 * (1 - self.alpha):g}%", color)
        return ax

    def __repr__(self) -> str:
        return (
            f"<{self.title} at {len(self.frame)} values of the {self.parameter}, "
            f"critical value {self.critical_value:.3f}>"
        )


def sweep(study: Study, h: Floats, alpha: float, alternative: str) -> Sensitivity:
    """A discontinuity at each of some sorted bandwidths."""
    setting, ratio = study.setting, h[-1] / h[0]
    sides = 1 if SIGNS[check_choice("alternative", alternative, SIGNS)] else 2
    uniform, pointwise = (
        snooping.critical_value(
            r, kernel=setting.kernel, degree=setting.degree, alpha=alpha, sides=sides
        )
        for r in (ratio, 1)
    )
    jumps = estimate_jumps(
        setting, np.zeros(len(h), np.intp), np.column_stack((h, h)), None, study.use_t
    )
    if len(failed := h[~np.isfinite(jumps.effect + jumps.se)]):
        raise DataError(
            f"A bandwidth of {failed[-1]:g} holds too few distinct values of {study.axis.label} "
            "on a side. Start the range above it."
        )
    nobs, reference = jumps.counts.sum(axis=1), study.reference(jumps.dof)
    frame = band_frame(
        h, jumps.effect, jumps.se, nobs, (uniform, pointwise), alternative, reference
    )
    return Sensitivity(
        frame, uniform, ratio, alpha, f"Effect on {study.y_name}", "bandwidth", alternative
    )


def band_frame(
    h: Floats,
    estimate: Floats,
    se: Floats,
    nobs: Any,
    critical_values: tuple[float, float],
    alternative: str = "two-sided",
    reference: Reference | None = None,
) -> pd.DataFrame:
    """The frame of a `Sensitivity`, from its uniform and pointwise normal critical values."""
    columns, sign = {"h": h, "estimate": estimate, "se": se}, SIGNS[alternative]
    for prefix, value in zip(("", "pointwise_"), critical_values, strict=True):
        margin = (reference or Reference()).from_normal(value) * se
        columns[f"{prefix}lower"] = estimate - (np.inf if sign < 0 else margin)
        columns[f"{prefix}upper"] = estimate + (np.inf if sign > 0 else margin)
    return pd.DataFrame(columns | {"nobs": nobs})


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
