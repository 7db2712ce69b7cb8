"""An honest confidence interval for a jump, with its summary and its plot against M."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_alpha
from binsmodels.common.docstrings import documented
from binsmodels.discontinuity.descriptions import fit_notes
from binsmodels.discontinuity.honest import HonestFit, biased_tail, margin, tolerated_bias
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import count, number, p_value, rounded
from binsmodels.report.summary_tables import facts_table
from binsmodels.report.tables import Summary, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
class HonestInterval:
    """A jump with an interval that allows for its largest bias, if the curve bends by at most M.

    Attributes
    ----------
    effect, se : float
        The local linear estimate at `bandwidth`, and its standard error.
    M : float or (outcome, treatment)
        The bound on the size of the second derivative. Dates count in days.
    max_bias : float
        The largest bias under that bound.
    pvalue : float
        For an effect of zero. It allows for that bias.
    breakdown : float
        The least M at which the interval at this bandwidth includes zero; 0 if it always does. In
        a fuzzy design it is the outcome's M, with the treatment's held fixed.
    bandwidth : float or (left, right)
    nobs, nobs_effective : int
        The rows used, and those within the bandwidth.
    alpha : float
        One less the level of `breakdown`, the summary and the plot.
    notes : list of str
        The warnings that were given.
    """

    def __init__(self, honest: HonestFit, facts: Mapping[str, str], alpha: float) -> None:
        jump, bounds, slopes = honest.fit.jumps[0], honest.bounds, honest.slopes
        self._honest, self._study, self._facts = honest, honest.fit.study, facts
        self._reference = ReferenceDistribution.of(float(jump.dof))
        self.effect, self.se, self.alpha = float(jump.effect), float(jump.se), alpha
        self.M: Any = float(bounds[0]) if len(bounds) == 1 else tuple(bounds.tolist())
        self.max_bias = float(slopes @ bounds)
        self.pvalue = float(biased_tail(abs(self.effect), self.max_bias, self.se, self._reference))
        spare = tolerated_bias(self.effect, self.se, self._reference, alpha) - self._bias_at(0.0)
        self.breakdown = max(float(spare / slopes[0]), 0.0)
        left, right = honest.fit.bandwidths[0].tolist()
        self.bandwidth: Any = left if left == right else (left, right)
        self.nobs, self.nobs_effective = int(self._study.data.sizes.sum()), int(jump.counts.sum())
        self.notes = list(self._study.notes.messages)

    def _bias_at(self, M: Any) -> Any:
        """The largest bias under another M for the outcome."""
        slopes, bounds = self._honest.slopes, self._honest.bounds
        return slopes[0] * M + slopes[1:] @ bounds[1:]

    def _limits(self, bias: Any, alpha: float) -> Floats:
        half = margin(bias, self.se, self._reference, alpha)
        return np.array([self.effect - half, self.effect + half])

    def conf_int(self, alpha: float | None = None) -> Floats:
        """The confidence interval, which holds for every curve that bends by at most M.

        Parameters
        ----------
        alpha : float, optional
            One less the level. By default that given to `honest`.

        Returns
        -------
        ndarray
            The lower and the upper limit.
        """
        return self._limits(self.max_bias, self.alpha if alpha is None else check_alpha(alpha))

    def summary(self) -> Summary:
        """A table of the design and the interval, with the M at which its conclusion changes.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        honest, study = self._honest, self._study
        names = ["M of the outcome", "M of the treatment"] if study.local.is_fuzzy else ["M"]
        facts = {
            **self._facts,
            "Bandwidth": " / ".join(map(number, np.atleast_1d(self.bandwidth))),
            "Within the bandwidth": count(self.nobs_effective),
            **{name: rounded(M, 4, True) for name, M in zip(names, honest.bounds, strict=True)},
            "M by": "rule of thumb" if honest.is_by_thumb else "user",
        }
        limits = f"[{self.alpha / 2:g}", f"{1 - self.alpha / 2:g}]"
        values = self.effect, self.se, self.max_bias, *self.conf_int()
        table = Table(
            [["effect", *map(number, values)]], ["", "coef", "std err", "largest bias", *limits]
        )
        lines = [*self._conclusion(), *fit_notes(honest.fit), *self.notes]
        return Summary("Honest confidence interval", [facts_table(facts), table], lines)

    def _conclusion(self) -> list[str]:
        name = "the outcome's M" if self._study.local.is_fuzzy else "M"
        change = f"excludes zero only while {name} is below {rounded(self.breakdown)}"
        if not self.breakdown > 0:
            change = f"includes zero whatever {name} is"
        return [
            f"With this M, the test of no effect has {p_value(self.pvalue)}.",
            f"At this bandwidth, the interval {change}.",
            "M is an assumed bound on the second derivative, which the data cannot test.",
        ]

    def plot(self, ax: "Axes | None" = None, **options: Unpack[FigureOptions]) -> "Axes":
        """Draw the interval against M, at this bandwidth, and mark where it reaches zero.

        M runs from zero to beyond both `M` and `breakdown`, or over `xlim`.

        Parameters
        ----------
        ax, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.honest_plot import draw_against_curvature

        check_keywords(options, FigureOptions)
        study, own = self._study, float(self._honest.bounds[0])
        axis = Axis(
            "M, the bound on the second derivative" + " of the outcome" * study.local.is_fuzzy
        )
        canvas = Canvas(ax, axis, f"effect on {study.y_words}", options)
        # With nothing to mark, M runs until the bias is two standard errors.
        most = max(2 * own, 1.25 * self.breakdown) or 2 * self.se / self._honest.slopes[0]
        if (window := canvas.window("x")) is not None and np.isfinite(window[1]):
            most = window.max()
        M = np.linspace(0, most, 200)
        lower, upper = self._limits(self._bias_at(M), self.alpha)
        frame = pd.DataFrame({"M": M, "estimate": self.effect, "lower": lower, "upper": upper})
        source = "rule of thumb" if self._honest.is_by_thumb else "assumed"
        marked = f"{source}, M = {rounded(own, trims=True)}", own, self.conf_int()
        return draw_against_curvature(canvas, frame, marked, self.breakdown, self.alpha, options)

    def __repr__(self) -> str:
        return str(self.summary())
