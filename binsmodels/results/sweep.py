"""Estimates over a range of a tuning parameter, with a band that holds over all of them."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from binsmodels import snooping
from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_between, check_choice, check_length, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.common.limits import MAX_SWEPT_VALUES
from binsmodels.errors import Notes
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.hypothesis import SIGNS
from binsmodels.inference.policy import InferencePolicy
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import fixed
from binsmodels.report.summary_tables import facts_table, frame_table
from binsmodels.report.tables import Summary
from binsmodels.results.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_ROWS = 11
_FEWEST_EFFECTIVE_ROWS = 50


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
        The largest bandwidth over the smallest, on which the critical value depends. For trimming,
        a ratio of variances takes its place.
    """

    frame: pd.DataFrame
    critical_value: float
    ratio: float
    alpha: float
    title: str
    parameter: str
    alternative: str = "two-sided"
    notes: list[str] = field(default_factory=list)
    _subject: str = "effect"
    _chosen: tuple[float, ...] = ()
    """The bandwidth of the fit that was swept, or its left and its right one."""

    @property
    def bound(self) -> float:
        """The tightest limit of a one-sided band over all bandwidths: the adaptive bound.

        It bounds the effect itself wherever the bias has a known sign that works against it, as
        for ``degree=0``, "greater" and a decreasing curve.
        """
        if self.alternative == "two-sided":
            raise AttributeError('A bound is one-sided. Ask for alternative="greater" or "less".')
        lower, upper = self.frame["lower"], self.frame["upper"]
        return float(lower.max() if self.alternative == "greater" else upper.min())

    @property
    def verdict(self) -> Verdict:
        """What the band says about the sign of what is estimated, and about its changes."""
        return Verdict.of(self.frame, self.parameter, self._subject)

    def summary(self) -> Summary:
        """A table of the band at up to eleven values of the parameter.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        is_trimmed = self.parameter == "trimming"
        facts = {
            "Ratio of variances" if is_trimmed else "Widest / narrowest": fixed(self.ratio),
            "Critical value": fixed(self.critical_value),
            "Level": f"{100 * (1 - self.alpha):g}%",
            "Alternative": self.alternative,
        }
        rows = np.unique(np.linspace(0, len(self.frame) - 1, _SHOWN_ROWS).round().astype(int))
        shown = self.frame.iloc[rows].rename(columns={"h": self.parameter})
        meaning = (
            f"The limits lower and upper hold at every value of the {self.parameter} at once. The "
            "pointwise limits hold at one that was chosen beforehand."
        )
        lines = [str(self.verdict), *[meaning] * (len(shown) > 1), *self.notes]
        return Summary(self.title, [facts_table(facts), frame_table(shown)], lines)

    def plot(self, ax: "Axes | None" = None, **options: Unpack[FigureOptions]) -> "Axes":
        """Draw the estimates, their uniform band, and the pointwise limits as dotted lines.

        A line marks zero, unless the estimate is a mean. Another marks the bandwidth of a
        discontinuity's fit, if it is within the range.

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
        has_zero = self._subject != "mean"
        return draw_sweep(canvas, self.frame, self.alpha, options, has_zero, self._chosen)

    def __repr__(self) -> str:
        return (
            f"<{self.title} at {len(self.frame)} value{'s' * (len(self.frame) > 1)} of the "
            f"{self.parameter}, critical value {self.critical_value:.3f}>"
        )


@dataclass(frozen=True)
class BandOptions:
    """What the user asks of a band over a tuning parameter."""

    alpha: float
    alternative: str
    max_bias: Any
    is_list: bool
    """Whether it is to hold at the given values alone, and not between them."""

    @classmethod
    def of(
        cls, given: Any, alpha: float, alternative: str, max_bias: Any, policy: InferencePolicy
    ) -> "BandOptions":
        """Check the options. `given` is the user's pair or list of values of the parameter."""
        check_choice("alternative", alternative, SIGNS)
        return cls(alpha, alternative, max_bias, policy.holds_at_listed_values_only(len(given)))

    def bias_at(self, h: Floats) -> Floats:
        bias = [self.max_bias(value) for value in h] if callable(self.max_bias) else [self.max_bias]
        return np.array([0 if own == 0 else check_between("max_bias", own, 0) for own in bias])


def snooping_band(
    estimates: Mapping[str, Any],
    widths: Floats,
    estimator: Mapping[str, Any],
    asked: BandOptions,
    dof: Any = np.inf,
    **names: Any,
) -> Sensitivity:
    """Add uniform and pointwise limits to the columns ``h``, ``estimate``, ``se`` and ``nobs``.

    The estimates must behave as those of a local polynomial do at some increasing `widths`.
    `estimator` describes it to `snooping.critical_value`. `names` are the title, the parameter and
    the notes of the result.
    """
    sign, ratio = SIGNS[asked.alternative], float(widths[-1] / widths[0])
    options = {**estimator, "alpha": asked.alpha, "sides": 1 if sign else 2}
    # With its first value repeated, a list is never taken for a pair.
    searched = np.r_[widths[0], widths] if asked.is_list else ratio
    uniform, pointwise = (snooping.critical_value(own, **options) for own in (searched, 1))
    columns = {name: np.asarray(estimates[name]) for name in ("h", "estimate", "se")}
    bias = asked.bias_at(columns["h"])
    for prefix, value in (("", uniform), ("pointwise_", pointwise)):
        margin = ReferenceDistribution.of(dof).from_normal(value) * columns["se"] + bias
        columns[f"{prefix}lower"] = columns["estimate"] - (np.inf if sign < 0 else margin)
        columns[f"{prefix}upper"] = columns["estimate"] + (np.inf if sign > 0 else margin)
    frame = pd.DataFrame(columns | {"nobs": estimates["nobs"]})
    result = Sensitivity(frame, uniform, ratio, asked.alpha, alternative=asked.alternative, **names)
    if bias.any():
        result.notes.append(f"The limits allow for a bias of up to {bias.max():.4g}.")
    return result


def note_small_window(notes: Notes, h: float, effective_rows: float) -> None:
    """Warn if the smallest window of a sweep has too few rows for the normal approximation."""
    if effective_rows < _FEWEST_EFFECTIVE_ROWS:
        notes.add(
            f"A bandwidth of {h:.4g} gives only {effective_rows:.0f} effective rows. With fewer "
            f"than {_FEWEST_EFFECTIVE_ROWS}, the band is reliable only if the errors are close to "
            "normal. Give bandwidths= that start higher."
        )


def tuning_values(name: str, given: Any, npoints: Any, may_be_zero: bool = False) -> Floats:
    """The values that an argument stands for: evenly spaced between a pair, or those listed."""
    check_length(name, given, MAX_SWEPT_VALUES)
    try:
        values = np.asarray(given, dtype=float) if _is_flat(given) else np.empty(0)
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
        values = np.linspace(
            values[0], values[1], check_whole("npoints", npoints, 2, MAX_SWEPT_VALUES)
        )
    return np.unique(values)


def lengths(axis: Axis, given: Any) -> Any:
    """Bandwidths as numbers. For an x that holds times, the user may give durations."""
    check_length("bandwidths", given, MAX_SWEPT_VALUES)
    return [axis.to_length(value) for value in given] if _is_flat(given) else given


def _is_flat(given: Any) -> bool:
    """Whether it is a list of single values. NumPy would expand a nested range to find out."""
    is_list = isinstance(given, Sized) and is_list_like(given, allow_sets=False)
    return is_list and not any(map(is_list_like, given))
