"""The result of one regression discontinuity."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_alpha, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.discontinuity.anderson_rubin import AndersonRubin, anderson_rubin_set
from binsmodels.discontinuity.balance import balance_check
from binsmodels.discontinuity.binned_sides import binned_sides, dots_of, layers_of, local_fit
from binsmodels.discontinuity.curvature import bias_slopes, check_local_linear, given_bounds
from binsmodels.discontinuity.density_results import DensityTest
from binsmodels.discontinuity.descriptions import fit_notes, study_facts
from binsmodels.discontinuity.design_checks import (
    DesignCheck,
    donut_check,
    placebo_check,
)
from binsmodels.discontinuity.honest import fit_honestly
from binsmodels.discontinuity.honest_results import HonestInterval
from binsmodels.discontinuity.jumps import Jumps, jumps_over
from binsmodels.discontinuity.manipulation import density_test_of
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.discontinuity.study import Study
from binsmodels.errors import DataError, Notes
from binsmodels.formula.request import Spacing
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.wald import Contrast
from binsmodels.report.figure_options import (
    RowsOptions,
    check_keywords,
)
from binsmodels.report.formats import count, decimals_for, number
from binsmodels.report.summary_tables import coefficient_table, facts_table
from binsmodels.report.tables import Summary, Table
from binsmodels.results.fitted_model import Model
from binsmodels.results.sweep import (
    BandOptions,
    Sensitivity,
    lengths,
    note_small_window,
    snooping_band,
    tuning_values,
)
from binsmodels.treatment.binary import WEAK_F, note_weak_first_stage

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def one_or_pair(widths: Floats) -> Any:
    return float(widths[0]) if widths[0] == widths[1] else (float(widths[0]), float(widths[1]))


@documented
class RDResults:
    """The estimated jump at a cutoff.

    Attributes
    ----------
    effect, se, statistic, pvalue : float
        The conventional estimate, whose interval ignores its bias.
    robust : Contrast
        The same after robust bias correction. Report its interval and p-value where a rule
        selected the bandwidth, as it does by default.
    first_stage, robust_first_stage : Contrast or None
        The jump in the treatment, in a fuzzy design: conventional, and after bias correction.
    reduced_form, robust_reduced_form : Contrast or None
        The same for the jump in the outcome, at the same bandwidths.
    bandwidth, bias_bandwidth : float or (left, right)
        How far the estimate and its bias correction reach from the cutoff. Dates count in days.
    nobs, nobs_effective : int
        The rows used, and those within the bandwidth.
    nobs_by_side : (int, int)
        The rows within the bandwidth, on the left and on the right.
    """

    def __init__(self, model: Model, fit: RDFit) -> None:
        study, jump = fit.study, fit.jumps[0]
        widths = fit.bandwidths[0], fit.bias_bandwidths[0]
        self._fit, self._study, self._jump, self._widths = fit, study, jump, widths
        self._plain = self._contrast("effect", jump.effect, jump.se, jump.dof)
        self.robust = self._contrast(
            "robust effect", jump.robust_effect, jump.robust_se, jump.robust_dof
        )
        self.reduced_form, self.robust_reduced_form = self._stage("reduced form", 0)
        self.first_stage, self.robust_first_stage = self._stage("first stage", 1)
        self.effect, self.se = self._plain.effect, self._plain.se
        self.statistic, self.pvalue = float(self._plain.statistic), float(self._plain.pvalue)
        self.bandwidth, self.bias_bandwidth = map(one_or_pair, widths)
        self.nobs, self.nobs_effective = int(study.data.sizes.sum()), int(jump.counts.sum())
        self.nobs_by_side = tuple(jump.counts.tolist())
        self.cov_type, self.use_t = study.local.covariance.name, bool(np.isfinite(jump.dof))
        self.inference = study.local.policy.name
        self.model = model.named(["effect"])

    def _contrast(self, name: str, effect: Any, se: Any, dof: Any) -> Contrast:
        return Contrast(float(effect), float(se), ReferenceDistribution.of(float(dof)), [name])

    def _stage(self, name: str, column: int) -> tuple[Contrast | Any, Contrast | Any]:
        """The conventional and the robust jump in the outcome (0) or the treatment (1)."""
        if not self._study.local.is_fuzzy:
            return None, None
        jump = self._jump
        effect, se = jump.net_jumps[:, column], np.sqrt(jump.net_covariance[:, column, column])
        return (
            self._contrast(name, effect[0], se[0], jump.dof),
            self._contrast(f"robust {name}", effect[1], se[1], jump.robust_dof),
        )

    @property
    def notes(self) -> list[str]:
        """The warnings that the fit gave."""
        return list(self._study.notes.messages)

    @property
    def params(self) -> pd.Series:
        """`effect` as a Series, which packages for tables expect."""
        return pd.Series({"effect": self.effect})

    @property
    def bse(self) -> pd.Series:
        """`se` as a Series."""
        return pd.Series({"effect": self.se})

    @property
    def tvalues(self) -> pd.Series:
        """`statistic` as a Series."""
        return pd.Series({"effect": self.statistic})

    @property
    def pvalues(self) -> pd.Series:
        """`pvalue` as a Series."""
        return pd.Series({"effect": self.pvalue})

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The conventional confidence interval, which ignores the bias.

        Parameters
        ----------
        alpha

        Returns
        -------
        ndarray
            The lower and the upper limit.
        """
        return self._plain.conf_int(alpha)

    def anderson_rubin(self, *, alpha: float = 0.05, robust: bool = True) -> AndersonRubin:
        """A confidence set for the effect of a fuzzy design, which holds under a weak first stage.

        Parameters
        ----------
        alpha
        robust : bool, default True
            Correct the jumps in the outcome and in the treatment for their bias.

        Returns
        -------
        AndersonRubin
            An interval. Where the first stage is not significant, two rays or the whole line.
        """
        return anderson_rubin_set(self._fit, check_alpha(alpha), check_flag("robust", robust))

    def honest(
        self,
        M: float | Sequence[float] | None = None,
        *,
        bandwidth: Any = None,
        alpha: float = 0.05,
    ) -> HonestInterval:
        """An interval that allows for the largest bias of a local linear fit, given a bound M.

        It also holds where x has few values.

        Parameters
        ----------
        M : float or (outcome, treatment), optional
            A bound on the size of the second derivative in x, on each side and net of covariates.
            A fuzzy design takes a pair. By default the largest second derivative of a quartic
            that is fitted to each side.
        bandwidth : {"mse", "shortest"}, float or (left, right), optional
            "mse" has the least squared error under M, and "shortest" the shortest interval. By
            default this fit's, if that was given as a number, and otherwise "mse".
        alpha

        Returns
        -------
        HonestInterval
            The interval, with the M at which its conclusion would change.
        """
        honest = fit_honestly(self._fit, M, bandwidth, check_alpha(alpha))
        return HonestInterval(honest, study_facts(self._study, honest.rule), alpha)

    def sensitivity(
        self,
        *,
        bandwidths: Collection[Any] | None = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        npoints: int = 100,
        robust: bool = False,
        max_bias: float | Callable[[float], float] = 0,
        M: float | Sequence[float] | None = None,
    ) -> Sensitivity:
        """The estimate over a range of bandwidths, with a band over all of them.

        Parameters
        ----------
        bandwidths : (smallest, largest) or list, optional
            By default from half the bandwidth to twice it. The band of a longer list holds at its
            values alone, and is narrower.
        alpha
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            "greater" gives lower limits alone, and the result's `bound` is the highest of them.
        npoints : int, default 100
            How many values to take between a pair.
        robust : bool, default False
            Sweep the bias-corrected estimate, with each bandwidth as its own bias bandwidth.
        max_bias
        M : float or (outcome, treatment), optional
            In place of `max_bias`, a bound on the second derivative, as in `honest`. It gives the
            largest bias at each bandwidth.

        Returns
        -------
        Sensitivity
            The estimate at each value, with a band that holds over all of them.
        """
        is_robust, bounds = check_flag("robust", robust), None
        if bandwidths is None:
            bandwidths = _default_range(self._fit, is_robust)
        h = tuning_values("bandwidths", lengths(self._study.axis, bandwidths), npoints)
        asked = BandOptions.of(bandwidths, alpha, alternative, max_bias, self._study.local.policy)
        if M is not None:
            if is_robust or asked.bias_at(h).any():
                raise ValueError("M bounds the bias itself. Leave out robust and max_bias, or M.")
            check_local_linear(self._study)
            bounds = given_bounds(self._study, M)
        sweep = _sweep(self._study, h, asked, is_robust, bounds)
        return replace(sweep, _chosen=tuple(np.unique(self._widths[0]).tolist()))

    def balance(self, covariates: str | Sequence[str], *, alpha: float = 0.05) -> DesignCheck:
        """The jump in each of some covariates, at this fit's bandwidths, with a joint test.

        Parameters
        ----------
        covariates : str or list of str
            Columns or terms that the treatment cannot have changed. A factor gives a row for each
            level but the first. The factors of this fit, absorbed or not, are held fixed.
        alpha

        Returns
        -------
        DesignCheck
            A table of the estimates, which can be plotted.
        """
        return balance_check(self._fit, covariates, check_alpha(alpha))

    def placebo(
        self, cutoffs: Collection[Any] | float | None = None, *, alpha: float = 0.05
    ) -> DesignCheck:
        """The jump in the outcome at cutoffs where there should be none.

        Each uses only the rows on its own side of the true cutoff, and this fit's bandwidth or
        rule.

        Parameters
        ----------
        cutoffs : list, optional
            By default the quartiles of x on each side. If the cutoff is a column, these are
            distances from it.
        alpha

        Returns
        -------
        DesignCheck
            A table of the estimates, which can be plotted.
        """
        return placebo_check(self._fit, cutoffs, check_alpha(alpha))

    def donut(
        self, radii: Collection[Any] | float | None = None, *, alpha: float = 0.05
    ) -> DesignCheck:
        """The effect without the rows nearest the cutoff, at this fit's bandwidths.

        Parameters
        ----------
        radii : list, optional
            How far from the cutoff to leave rows out. Each takes the place of this fit's own
            donut. By default from none to a fifth of the bandwidth.
        alpha

        Returns
        -------
        DesignCheck
            A table of the estimates, which can be plotted.
        """
        return donut_check(self._fit, radii, check_alpha(alpha))

    def density_test(
        self, *, bandwidth: float | timedelta | Collection[Any] | None = None
    ) -> DensityTest:
        """Test whether the density of x jumps at the cutoff, a sign of manipulation.

        It counts this fit's rows, and those in its donut too. It uses no weights or clusters.

        Parameters
        ----------
        bandwidth : float or (left, right), optional
            By default the test selects its own for each side.

        Returns
        -------
        DensityTest
            The test, with the density on each side and exact binomial tests.
        """
        return density_test_of(self._study, bandwidth)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the design, the windows and the estimates.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        study = self._study
        sides = [
            ["observations", *map(count, study.data.sizes)],
            ["within the bandwidth", *map(count, self.nobs_by_side)],
            ["bandwidth", *map(number, self._widths[0])],
            ["bias bandwidth", *map(number, self._widths[1])],
        ]
        first = self.first_stage
        is_exact = first is not None and first.se < 1e-9 * abs(first.effect)
        contrasts = [self._plain, self.robust]
        if first is not None and not is_exact:
            contrasts += [first, self.robust_first_stage]
            contrasts += [self.reduced_form, self.robust_reduced_form]
        estimates = pd.concat([contrast.summary_frame(alpha) for contrast in contrasts])
        tables = [
            facts_table(study_facts(study, self._fit.rule)),
            Table(sides, ["", "left", "right"]),
            coefficient_table(estimates, self._plain.reference.letter, alpha),
        ]
        lines = fit_notes(self._fit)
        if is_exact:
            lines.append(f"The first stage is exactly {first.effect:.6g}.")
        if self.use_t:
            lines.append(_degrees_note(self._jump.dof, self._jump.robust_dof))
        return Summary("Regression discontinuity", tables, lines + self.notes)

    def dots(
        self,
        *,
        nbins: int | str | None = None,
        spacing: Spacing = "quantile",
        within: float | timedelta | None = None,
        treatment: bool = False,
    ) -> pd.DataFrame:
        """Binned means on each side of the cutoff, with the covariates at their mean.

        Parameters
        ----------
        nbins, spacing
        within : float, optional
            Use only the rows up to this distance from the cutoff.
        treatment : bool, default False
            Show the treatment of a fuzzy design in place of the outcome.

        Returns
        -------
        DataFrame
            The columns of `BinsResults.dots` other than ``center``, and ``side``.
        """
        return dots_of(binned_sides(self._fit, nbins, spacing, within, treatment))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        ci: bool | Literal["mean"] = False,
        nbins: int | str | None = None,
        spacing: Spacing = "quantile",
        within: float | timedelta | None = None,
        treatment: bool = False,
        annotate: bool = False,
        **options: Unpack[RowsOptions],
    ) -> "Axes":
        """Draw the binned means and the two local fits.

        Parameters
        ----------
        ax, ci, nbins, spacing, **options
        within : float, optional
            Use only the rows up to this distance from the cutoff.
        treatment : bool, default False
            Show the treatment of a fuzzy design in place of the outcome.
        annotate : bool, default False
            Print the effect and its robust 95% interval above the dots. With `treatment`, print the
            first stage.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.curve_plots import draw_curves
        from binsmodels.report.plots import draw_local_fits, local_fit_key

        check_keywords(options, RowsOptions)
        study, reach = self._study, self._study.axis.to_length(within or np.inf)
        shown = layers_of(binned_sides(self._fit, nbins, spacing, within, treatment), ci, options)
        words = str(study.treatment_name) if treatment else study.y_words
        canvas = Canvas(ax, study.axis, words, options)
        local_fit_key(canvas, study.local.degree)
        draw_curves(canvas, [shown], [None], options | {"legend": False})
        draw_local_fits(canvas, [local_fit(self._fit, side, reach, treatment) for side in (0, 1)])
        if check_flag("annotate", annotate):
            canvas.headline(self._headline(treatment, options.get("label")))
        canvas.legend(options.get("legend", True))
        return canvas.finish()

    def _headline(self, treatment: bool, label: Any) -> list[str]:
        """The estimate and its interval, each to two digits of the standard error."""
        # The effect of a fuzzy design is not the jump that is drawn, so it names its treatment.
        name = "Effect" if self.first_stage is None else f"Effect of {self._study.treatment_name}:"
        plain, robust = self._plain, self.robust
        if treatment:
            name, plain, robust = "First stage", self.first_stage, self.robust_first_stage
        name = name if label is None else f"{label}. {name}"
        if robust.se <= 1e-9 * abs(robust.effect):
            return [f"{name} exactly {plain.effect:.6g}"]
        effect, lower, upper = (
            f"{value:z,.{decimals_for(robust.se)}f}" for value in (plain.effect, *robust.conf_int())
        )
        return [f"{name} {effect},", f"robust 95% CI [{lower}, {upper}]"]

    def __repr__(self) -> str:
        return f"<RDResults: effect on {self._study.y_name} {self.effect:.4g} ({self.se:.4g})>"


def _degrees_note(plain: Any, robust: Any) -> str:
    own, other = f"{plain:.0f}", f"{robust:.0f}"
    differs = own != other and np.isfinite(robust)
    return (
        f"Tests and intervals use Student's t with {own} degrees of freedom"
        + f", or {other} for the robust ones" * bool(differs)
        + "."
    )


def _default_range(fit: RDFit, is_robust: bool) -> tuple[float, float]:
    """From half the bandwidth to twice it, or from the least that a coarse x allows."""
    low, high = fit.bandwidths.min() / 2, 2 * fit.bandwidths.max()
    data, sides, needed = fit.study.data, np.arange(2), fit.local.degree + 1 + is_robust
    if low <= data.nth_distinct(sides, needed).max():
        low = data.nth_distinct(sides, needed + 1).max()
    return low, max(low, high)


def _note_doubtful_bandwidths(study: Study, h: Floats, jumps: Jumps, notes: Notes) -> None:
    """Warn of what a fit would warn of at some of a sweep's bandwidths, though not at its own."""
    is_weak = jumps.first_stage**2 < WEAK_F * jumps.first_stage_se**2
    if study.local.is_fuzzy and is_weak.any():
        note_weak_first_stage(notes, h[is_weak])
    if jumps.is_confounded.any():
        notes.add(
            f"Within a bandwidth of {h[jumps.is_confounded][-1]:.4g}, the covariates alone tell on "
            f"which side of the cutoff a row is, so their {study.change} cannot be told from the "
            "effect. Remove those that change at the cutoff, or give bandwidths= that start higher."
        )


def _sweep(
    study: Study, h: Floats, asked: BandOptions, is_robust: bool, bounds: Floats | None
) -> Sensitivity:
    """The jump at each of some sorted bandwidths. `bounds` are those on the second derivatives."""
    local, notes = study.local.reaching(np.zeros(1, np.intp), h[-1:]), Notes()
    jumps = jumps_over(local, h, is_robust)
    plain = jumps.effect, jumps.se, jumps.dof
    effect, se, dof = (
        (jumps.robust_effect, jumps.robust_se, jumps.robust_dof) if is_robust else plain
    )
    if len(failed := h[~np.isfinite(effect + se)]):
        raise DataError(
            f"A bandwidth of {failed[-1]:g} holds too few distinct values of {study.axis.label} "
            "on a side. Give bandwidths= that start above it."
        )
    _note_doubtful_bandwidths(study, h, jumps, notes)
    if bounds is not None:
        bias = bias_slopes(local, np.column_stack((h, h)), jumps) @ bounds
        asked = replace(asked, max_bias=dict(zip(h, bias, strict=True)).get)
    weights = local.kernel(local.window(0, h[[0, 0]]).u)
    note_small_window(notes, h[0], weights.sum() ** 2 / (weights @ weights))
    return snooping_band(
        {"h": h, "estimate": effect, "se": se, "nobs": jumps.counts.sum(axis=1)},
        h,
        # At equal bandwidths, the corrected estimate is that of the next degree.
        {"kernel": local.kernel, "degree": local.degree + is_robust, "deriv": local.deriv},
        asked,
        dof,
        title=f"{'Robust effect' if is_robust else 'Effect'} on {study.y_words}",
        parameter="bandwidth",
        notes=notes.messages,
    )
