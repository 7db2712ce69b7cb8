"""The results of discontinuities in many groups."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.discontinuity.density_results import DensityTest
from binsmodels.discontinuity.descriptions import fit_notes, study_facts
from binsmodels.discontinuity.group_effects import GroupEffects
from binsmodels.discontinuity.manipulation import density_test_of
from binsmodels.discontinuity.rd_fit import RDFit, fit_study
from binsmodels.discontinuity.rd_results import RDResults, one_or_pair
from binsmodels.discontinuity.sides import sides_of
from binsmodels.errors import listed
from binsmodels.frames.axis import Axis
from binsmodels.inference.hypothesis import SIGNS, HypothesisTest
from binsmodels.inference.wald import Contrast
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import count, fixed, p_cell
from binsmodels.report.summary_tables import coefficient_table, facts_table, frame_table
from binsmodels.report.tables import Summary, Table
from binsmodels.results.fitted_model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NARROWED = (
    "The weighted mean re-estimates each group at a narrower bandwidth, since averaging removes "
    "noise but not bias. So it differs from the mean of the effects above."
)


@documented
class PanelResults:
    """An effect for each group, with inference that holds for all of them at once.

    Attributes
    ----------
    ngroups, nobs : int
        The groups that could be estimated, and their rows.
    """

    def __init__(self, model: Model, fit: RDFit) -> None:
        self.model, self._fit, self._study = model, fit, fit.study
        self._sizes = fit.study.data.group_sizes
        self.ngroups, self.nobs = len(fit.groups), int(self._sizes[fit.groups].sum())

    def _effects(self, robust: bool) -> GroupEffects:
        return GroupEffects(self._corrected if check_flag("robust", robust) else self._fit, robust)

    @cached_property
    def _corrected(self) -> RDFit:
        return self._fit.with_bias_corrections()

    @property
    def notes(self) -> list[str]:
        """The warnings that the fit gave."""
        return list(self._study.notes.messages)

    def effects(
        self, *, alpha: float = 0.05, alternative: str = "two-sided", robust: bool = False
    ) -> pd.DataFrame:
        """The effect in each group, with limits that cover all of them at once.

        Parameters
        ----------
        alpha
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            "greater" gives lower limits alone, and "less" upper ones.
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        DataFrame
            ``effect``, ``se``, ``statistic``, ``lower``, ``upper``, ``bandwidth``, ``nobs`` and
            ``nobs_effective``, with the groups as its index. Groups with cutoffs of their own also
            have ``cutoff``.
        """
        own = self._effects(robust)
        columns = {
            "effect": own.effect,
            **own.limits(own.effect, own.se, alpha, alternative),
            "bandwidth": [one_or_pair(widths) for widths in own.fit.bandwidths],
            "nobs": self._sizes[own.fit.groups],
            "nobs_effective": own.fit.jumps.counts.sum(axis=1),
        }
        if (cutoffs := self._study.group_cutoffs) is not None:
            columns["cutoff"] = [cutoffs[label] for label in own.labels]
        return pd.DataFrame(columns, own.labels)

    def pooled(self) -> RDResults:
        """One discontinuity for all the rows, with x measured from each one's own cutoff.

        It weights each group by its rows near the cutoff. The bandwidth or its rule is this fit's.
        The groups' variances may differ, so "nn" errors take the place of "local" ones.

        Returns
        -------
        RDResults
            The same as a fit without `by`.
        """
        return self._pooled

    @cached_property
    def _pooled(self) -> RDResults:
        rule, bias_bandwidth = self._fit.bandwidth_arguments
        rule = "cct" if self._fit.rule == "common" else rule
        return RDResults(self.model, fit_study(self._study.ungrouped(), rule, bias_bandwidth))

    def weighted_mean(
        self, weights: Mapping[Any, float] | pd.Series | None = None, *, robust: bool = False
    ) -> Contrast:
        """A weighted mean of the groups' effects.

        A mean has less noise than one effect but the same bias. Under calibrated inference,
        bandwidths that a rule selected are therefore narrowed for it.

        Parameters
        ----------
        weights : dict or Series, optional
            A weight for each group, by its label. By default its rows within the median bandwidth,
            or the sum of their weights.
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        Contrast
            The mean, with its standard error, p-value and ``conf_int()``.
        """
        own = self._effects(robust)
        shares = _weight_near_cutoff(own.fit) if weights is None else _by_label(weights, own.labels)
        shares = shares / shares.sum()
        if self._narrows_mean:
            own = GroupEffects(own.fit.narrowed(1 / (shares @ shares)), robust)
        return own.weighted_mean(shares)

    @property
    def _narrows_mean(self) -> bool:
        return self._fit.rule != "user" and self._fit.local.policy.narrows_mean_of_groups

    def deviations(
        self,
        center: str = "mean",
        *,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        robust: bool = False,
    ) -> pd.DataFrame:
        """Which groups differ from the centre of the effects, with limits for all at once.

        Some group differs exactly when `test_homogeneity` rejects.

        Parameters
        ----------
        center : {"mean", "median"}, default "mean"
            What the effects are compared with.
        alpha, alternative
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        DataFrame
            ``effect``, its ``deviation`` from the centre with ``se``, ``statistic``, ``lower`` and
            ``upper``, and whether it ``differs``.
        """
        own = self._effects(robust)
        deviation, se = own.deviations(check_choice("center", center, ("mean", "median")))
        columns = {"effect": own.effect, "deviation": deviation}
        frame = pd.DataFrame(columns | own.limits(deviation, se, alpha, alternative), own.labels)
        return frame.assign(differs=(frame["lower"] > 0) | (frame["upper"] < 0))

    def contrasts(self, *, robust: bool = False) -> Contrast:
        """Each group's effect with its own t-test, not adjusted for the number of groups.

        Parameters
        ----------
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        Contrast
            An effect, a standard error and a p-value for each group.
        """
        own = self._effects(robust)
        names = [f"effect[{label}]" for label in own.labels]
        return Contrast(own.effect, own.se, own.reference, names)

    def test_effects(
        self, alternative: str = "two-sided", *, alpha: float = 0.05, robust: bool = False
    ) -> HypothesisTest:
        """Test that the effects of all groups are zero.

        Under Student's t, each group's statistic is first mapped to the normal scale.

        Parameters
        ----------
        alternative, alpha
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        HypothesisTest
            The largest statistic and its p-value. Its `x` is the group that has it.
        """
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        null = {0: "zero", 1: "at most zero", -1: "at least zero"}[sign]
        words = f"every group's effect is {null}"
        own = self._effects(robust)
        return own.test(own.effect / own.se, sign, alpha, words)

    def test_homogeneity(
        self,
        center: str = "mean",
        *,
        alternative: str = "two-sided",
        alpha: float = 0.05,
        robust: bool = False,
    ) -> HypothesisTest:
        """Test that all effects are equal, by their distance from a common value.

        Parameters
        ----------
        center : {"mean", "median", "closest"}, default "mean"
            The mean and the median are the paper's. Unless the model has `time`, they reject too
            often if many groups' running variables and errors nearly coincide. "closest" takes the
            value that fits all groups best, which is conservative but valid whenever `test_effects`
            is.
        alternative, alpha
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        HypothesisTest
            The largest statistic and its p-value. Its `x` is the group that has it.
        """
        check_choice("center", center, ("mean", "median", "closest"))
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        if sign and center == "closest":
            raise ValueError('center="closest" is two-sided. Leave alternative out.')
        own = self._effects(robust)
        deviation, se = own.deviations(center)
        return own.test(deviation / se, sign, alpha, "all groups have the same effect")

    def density_test(
        self, *, bandwidth: float | timedelta | Collection[Any] | None = None
    ) -> DensityTest:
        """Test whether the density of x jumps at the cutoff, a sign of manipulation.

        It counts the rows of all groups together, with any donut's. It uses no weights or clusters.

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

    def summary(self, alpha: float = 0.05, *, robust: bool = False) -> Summary:
        """A table of the effects and of the two tests.

        Parameters
        ----------
        alpha
        robust : bool, default False
            Use the bias-corrected effects.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        facts = study_facts(self._study, self._fit.rule) | {
            "Groups": count(self.ngroups),
            "Observations": count(self.nobs),
        }
        effects = self.effects(alpha=alpha, robust=robust)
        tests = [self.test_effects(alpha=alpha, robust=robust)]
        if len(effects) > 1:
            tests.append(self.test_homogeneity(alpha=alpha, robust=robust))
        rows = [
            [test.null, fixed(test.statistic), fixed(test.critical_value), p_cell(test.pvalue)]
            for test in tests
        ]
        tables = [
            facts_table(facts),
            frame_table(effects, with_index=True),
            Table(rows, ["null", "statistic", "critical value", "p-value"]),
        ]
        coverage = f"The limits cover all effects at once with {100 * (1 - alpha):g}% confidence."
        coverage += " The effects are bias-corrected." * robust
        means = self._means(alpha, robust) if self._study.cutoff_name else []
        lines = [coverage, *[_NARROWED] * (bool(means) and self._narrows_mean)]
        lines += [*fit_notes(self._fit), *self.notes]
        return Summary("Regression discontinuity by group", tables + means, lines)

    def _means(self, alpha: float, robust: bool) -> list[Table]:
        """The pooled and the weighted mean effect, for groups with cutoffs of their own."""
        pooled = self._pooled.robust if robust else self._pooled._plain
        rows = pooled.summary_frame(alpha), self.weighted_mean(robust=robust).summary_frame(alpha)
        frame = pd.concat(rows).set_axis(["pooled", "weighted mean"])
        return [coefficient_table(frame, pooled.reference.letter, alpha)]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        sort: bool = True,
        robust: bool = False,
        alpha: float = 0.05,
        **options: Unpack[FigureOptions],
    ) -> "Axes":
        """Draw a forest plot of the effects with their simultaneous intervals.

        Parameters
        ----------
        ax
        sort : bool, default True
            Order the groups by their effects.
        robust : bool, default False
            Use the bias-corrected effects.
        alpha, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.plots import draw_forest, forest_height

        check_keywords(options, FigureOptions)

        effects = self.effects(alpha=alpha, robust=robust)
        effects = effects.sort_values("effect") if check_flag("sort", sort) else effects.iloc[::-1]
        axis, height = (
            Axis(f"{'robust ' * robust}effect on {self._study.y_words}"),
            forest_height(len(effects)),
        )
        canvas = Canvas(ax, axis, str(self._study.group_name), options, height)
        return draw_forest(canvas, effects, alpha, options)

    # A type checker must not see this method, or it would accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if not name.startswith("_") and callable(getattr(RDResults, name, None)):
                raise AttributeError(
                    f"{name}() is for one discontinuity, and this fit has groups. Call it on "
                    "pooled(), or on a fit of one group's rows."
                )
            if name in ("effect", "se", "robust"):
                raise AttributeError(
                    f"This fit has an effect for each group. Use effects(), or pooled().{name} for "
                    "all groups together."
                )
            return super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"<PanelResults: effects on {self._study.y_name} in {self.ngroups:,} groups>"


def _weight_near_cutoff(fit: RDFit) -> Floats:
    """Each group's rows within one width. Its own bandwidth depends on its outcomes."""
    widths = np.median(fit.bandwidths, axis=0)
    local, sides = fit.local.reaching(fit.groups, widths), sides_of(fit.groups)
    counts, weight = local.counts(sides, widths), local.data.weight
    if weight is None:
        return counts.sum(axis=1).astype(float)
    running, starts = np.r_[0, weight.cumsum()], local.data.edges[sides]
    return (running[starts + counts] - running[starts]).sum(axis=1)


def _by_label(weights: Any, labels: pd.Index) -> Floats:
    if not isinstance(weights, Mapping | pd.Series):
        raise ValueError(
            "weights must be a dict or a Series, with a weight for each group's label."
        )
    if absent := [label for label in labels if label not in weights]:
        raise ValueError(f"weights has none for {listed(map(repr, absent))}. Give one, or 0.")
    values = pd.to_numeric(pd.Series([weights[label] for label in labels]), errors="coerce")
    if not (np.isfinite(values).all() and values.min() >= 0 and values.max() > 0):
        raise ValueError("weights must be finite numbers from 0 up, and not all zero.")
    return values.to_numpy(float)
