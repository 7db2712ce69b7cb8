"""Discontinuities in many groups at once.

The tests are those of Chen, Keilbar, Su and Wang, *Tests for Many Treatment Effects in Regression
Discontinuity Panel Data Models*. Local estimates of different groups are independent in the limit,
even if their errors are not, so the largest statistic is the maximum of independent normals.
"""

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.common.checks import check_alpha, check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.jumps import estimating_weights
from binsmodels.discontinuity.local import Windows
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.discontinuity.rd_results import one_or_pair, study_facts
from binsmodels.discontinuity.sides import sides_of
from binsmodels.errors import DataError, warn
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.hypothesis import SIGNS, HypothesisTest
from binsmodels.inference.wald import Contrast
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import count, fixed, p_cell
from binsmodels.report.summary_tables import facts_table, frame_table
from binsmodels.report.tables import Summary, Table
from binsmodels.results.fitted_model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_COINCIDE = (
    "The groups' running variables nearly coincide. If their errors are correlated too, the test "
    "of homogeneity rejects too often. Give time= to bm.rdd, or use center='closest'."
)
# The running variables of so many groups are compared, on at most so many values in all.
_MOST_COMPARED = 50
_FEWEST_COMPARED = 5
_MOST_VALUES = 5_000_000
_LEVELS = np.linspace(0.02, 0.98, 49)


def maximum_critical_value(ngroups: int, alpha: float, sides: int) -> float:
    """The critical value of the largest of N independent normals, or of their absolute values.

    It is Φ⁻¹(1 − (1 − (1 − α)^(1/N))/s), for a test with s sides.
    """
    return float(-special.ndtri(-np.expm1(np.log1p(-check_alpha(alpha)) / ngroups) / sides))


def warn_if_running_variables_coincide(fit: RDFit) -> None:
    """Warn if the groups' estimates may be correlated, and no periods are given to allow for it."""
    if fit.local.data.period is None and _running_variables_coincide(fit):
        fit.study.notes.add(_COINCIDE)


@documented
class PanelResults:
    """An effect for each group, with inference that holds for all of them at once.

    Attributes
    ----------
    ngroups, nobs : int
        The groups that could be estimated, and their rows.
    """

    def __init__(self, model: Model, fit: RDFit) -> None:
        study, groups = fit.study, fit.groups
        assert study.labels is not None
        self.model, self._fit, self._study, self._jumps = model, fit, study, fit.jumps
        self._labels = pd.Index(
            [study.labels[group] for group in groups], name=study.group_name, tupleize_cols=False
        )
        self._sizes = study.data.group_sizes[groups]
        self._reference = ReferenceDistribution.of(fit.jumps.dof)
        self.ngroups, self.nobs = len(groups), int(self._sizes.sum())

    @property
    def notes(self) -> list[str]:
        """The fallbacks taken, each of which also gave a warning."""
        return list(self._study.notes.messages)

    def effects(self, *, alpha: float = 0.05, alternative: str = "two-sided") -> pd.DataFrame:
        """The effect in each group, with limits that cover all of them at once.

        Parameters
        ----------
        alpha
        alternative : {"two-sided", "greater", "less"}, default "two-sided"
            "greater" gives lower limits alone, and "less" upper ones.

        Returns
        -------
        DataFrame
            ``effect``, ``se``, ``statistic``, ``lower``, ``upper``, ``bandwidth``, ``nobs`` and
            ``nobs_effective``, with the groups as its index.
        """
        jumps = self._jumps
        columns = {
            "effect": jumps.effect,
            **self._limits(jumps.effect, jumps.se, alpha, alternative),
            "bandwidth": [one_or_pair(widths) for widths in self._fit.bandwidths],
            "nobs": self._sizes,
            "nobs_effective": jumps.counts.sum(axis=1),
        }
        return pd.DataFrame(columns, self._labels)

    def deviations(
        self, center: str = "mean", *, alpha: float = 0.05, alternative: str = "two-sided"
    ) -> pd.DataFrame:
        """Which groups differ from the centre of the effects, with limits for all at once.

        Some group differs exactly when `test_homogeneity` rejects.

        Parameters
        ----------
        center : {"mean", "median"}, default "mean"
            What the effects are compared with.
        alpha, alternative

        Returns
        -------
        DataFrame
            ``effect``, its ``deviation`` from the centre with ``se``, ``statistic``, ``lower`` and
            ``upper``, and whether it ``differs``.
        """
        deviation, se = self._deviations(check_choice("center", center, ("mean", "median")))
        columns = {"effect": self._jumps.effect, "deviation": deviation}
        frame = pd.DataFrame(
            columns | self._limits(deviation, se, alpha, alternative), self._labels
        )
        return frame.assign(differs=(frame["lower"] > 0) | (frame["upper"] < 0))

    def _limits(
        self, values: Floats, se: Floats, alpha: float, alternative: str
    ) -> dict[str, Floats]:
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        normal = maximum_critical_value(self.ngroups, alpha, 1 if sign else 2)
        margin = self._reference.from_normal(normal) * se
        return {
            "se": se,
            "statistic": values / se,
            "lower": values - (np.inf if sign < 0 else margin),
            "upper": values + (np.inf if sign > 0 else margin),
        }

    def contrasts(self) -> Contrast:
        """Each group's effect with its own t-test, not adjusted for the number of groups.

        Returns
        -------
        Contrast
            An effect, a standard error and a p-value for each group.
        """
        names = [f"effect[{label}]" for label in self._labels]
        return Contrast(self._jumps.effect, self._jumps.se, self._reference, names)

    def test_effects(
        self, alternative: str = "two-sided", *, alpha: float = 0.05
    ) -> HypothesisTest:
        """Test that the effects of all groups are zero.

        Under Student's t, each group's statistic is first mapped to the normal scale.

        Parameters
        ----------
        alternative, alpha

        Returns
        -------
        HypothesisTest
            The largest statistic and its p-value. Its `x` is the group that has it.
        """
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        null = {0: "zero", 1: "at most zero", -1: "at least zero"}[sign]
        words = f"every group's effect is {null}"
        return self._test(self._jumps.effect / self._jumps.se, sign, alpha, words)

    def test_homogeneity(
        self, center: str = "mean", *, alternative: str = "two-sided", alpha: float = 0.05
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

        Returns
        -------
        HypothesisTest
            The largest statistic and its p-value. Its `x` is the group that has it.
        """
        check_choice("center", center, ("mean", "median", "closest"))
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        if sign and center == "closest":
            raise ValueError('center="closest" is two-sided. Leave alternative out.')
        deviation, se = self._deviations(center)
        return self._test(deviation / se, sign, alpha, "all groups have the same effect")

    def _deviations(self, center: str) -> tuple[Floats, Floats]:
        """Each effect's distance from a centre, and its standard error.

        For N independent effects with variances v, the distance of effect j from their mean has the
        variance (1 − 2/N)vⱼ + Σv/N², as in the paper's Algorithm 2. Under Student's t, the distance
        from the median has vⱼ + (π/2)Σv/N², which is our own correction.
        """
        effect, se, size = self._jumps.effect, self._jumps.se, self.ngroups
        if size < 2:
            raise DataError("Homogeneity needs two groups or more, but only one was estimated.")
        if center == "closest":
            return effect - self._closest_value(), se
        if _COINCIDE in self.notes:
            warn(_COINCIDE)
        with_mean, of_mean = _covariances_with_mean(self._fit)
        variance = np.maximum(se**2 - 2 * with_mean + of_mean, 1e-12 * se**2)
        if center == "median" and self._study.local.uses_t:
            # The paper uses the mean's variance here too. But an extreme group does not pull the
            # median toward itself, so with ten groups that rejects twice too often.
            variance += 2 * se**2 / size + (np.pi / 2 - 1) * (se @ se) / size**2
        middle = effect.mean() if center == "mean" else np.median(effect)
        return effect - middle, np.sqrt(variance)

    def _closest_value(self) -> float:
        """The value from which the most distant groups on either side are equally far."""
        effect, se = self._jumps.effect, self._jumps.se

        def imbalance(value: float) -> float:
            distances = self._on_normal_scale((effect - value) / se)
            return float(distances.max() + distances.min())

        return float(optimize.brentq(imbalance, effect.min(), effect.max(), xtol=1e-15 * se.min()))

    def _on_normal_scale(self, statistics: Floats) -> Floats:
        normal = self._reference.to_normal(statistics)
        # Far in the tail, Student's probability underflows and its normal quantile is infinite.
        return np.where(np.isfinite(normal), normal, statistics)

    def _test(self, statistics: Floats, sign: int, alpha: float, words: str) -> HypothesisTest:
        """The test by the largest statistic T, with the p-value 1 − (1 − s·Φ(−T))^N for s sides.

        See Algorithms 1 and 2 of the paper.
        """
        normal, sides, direction = self._on_normal_scale(statistics), 1 if sign else 2, sign or 1
        against = sign * normal if sign else np.abs(normal)
        with np.errstate(divide="ignore"):
            pvalue = -np.expm1(self.ngroups * np.log1p(-sides * special.ndtr(-against.max())))
        critical_value = maximum_critical_value(self.ngroups, alpha, sides)
        # Two groups tie around the closest value, and rounding must not choose between them.
        extreme = self._labels.tolist()[against.round(9).argmax()]
        return HypothesisTest(
            words,
            direction * float(against.max()),
            float(pvalue),
            direction * critical_value,
            alpha,
            x=extreme,
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the effects and of the two tests.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        facts = study_facts(self._study, self._fit.rule) | {
            "Groups": count(self.ngroups),
            "Observations": count(self.nobs),
        }
        tests = [
            self.test_effects(alpha=alpha),
            *([self.test_homogeneity(alpha=alpha)] if self.ngroups > 1 else []),
        ]
        rows = [
            [test.null, fixed(test.statistic), fixed(test.critical_value), p_cell(test.pvalue)]
            for test in tests
        ]
        tables = [
            facts_table(facts),
            frame_table(self.effects(alpha=alpha), with_index=True),
            Table(rows, ["null", "statistic", "critical value", "p-value"]),
        ]
        coverage = f"The limits cover all effects at once with {100 * (1 - alpha):g}% confidence."
        return Summary(
            "Regression discontinuity by group",
            tables,
            [coverage, *self._study.remarks, *self.notes],
        )

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        sort: bool = True,
        alpha: float = 0.05,
        **options: Unpack[FigureOptions],
    ) -> "Axes":
        """Draw a forest plot of the effects with their simultaneous intervals.

        Parameters
        ----------
        ax
        sort : bool, default True
            Order the groups by their effects.
        alpha, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.plots import draw_forest, forest_height

        check_keywords(options, FigureOptions)

        effects = self.effects(alpha=alpha)
        effects = effects.sort_values("effect") if check_flag("sort", sort) else effects.iloc[::-1]
        axis, height = Axis(f"effect on {self._study.y_words}"), forest_height(len(effects))
        canvas = Canvas(ax, axis, str(self._study.group_name), options, height)
        return draw_forest(canvas, effects, alpha, options)

    def __repr__(self) -> str:
        return f"<PanelResults: effects on {self._study.y_name} in {self.ngroups:,} groups>"


def _covariances_with_mean(fit: RDFit) -> tuple[Floats, float]:
    """The covariance of each group's effect with their mean, and the variance of that mean."""
    se, size = fit.jumps.se, len(fit.groups)
    if fit.local.data.period is None:
        return se**2 / size, float(se @ se) / size**2
    shares = _shares_by_period(fit)
    mean = shares.sum(axis=0) / size
    return shares @ mean, float(mean @ mean)


def _shares_by_period(fit: RDFit) -> sparse.csr_array:
    """Each group's scores by period, scaled so that their squares sum to its variance."""
    local = net_of_effects(fit.local, fit.groups, fit.bandwidths, fit.local.degree)
    records, gradient = local.data.records, fit.jumps.gradient
    assert records.group is not None and records.period is not None
    terms = np.zeros(len(records.x))

    def record_terms(windows: Windows) -> list[Floats]:
        h = fit.bandwidths.ravel()[windows.positions]
        polynomials = windows.fit(local.kernel, h, local.degree)
        residuals = np.einsum("sq,sqm->sm", gradient[windows.positions // 2], polynomials.residuals)
        signs = np.where(windows.sides % 2, 1, -1)[:, None]
        windows.put(terms, signs * estimating_weights(local, polynomials, h) * residuals)
        return [h]

    local.on_windows(sides_of(fit.groups), fit.bandwidths, record_terms)
    shares = sparse.csr_array((terms, (records.group, records.period)))[fit.groups]
    sizes = np.sqrt((shares * shares).sum(axis=1))
    return sparse.diags_array(fit.jumps.se * reciprocal(sizes)) @ shares


def _running_variables_coincide(fit: RDFit) -> bool:
    """Whether the groups' standardised x are more alike than independent samples would be.

    Their quantiles must differ less than half as much, in squares, as after shuffling the rows
    among the groups. Comparing quantiles needs no pairing of the rows.
    """
    data, groups = fit.local.data, fit.groups[:_MOST_COMPARED]
    if len(groups) < _FEWEST_COMPARED:
        return False
    sizes = data.group_sizes[groups]
    # Large groups are thinned to every step-th rank. Their quantiles keep the variance of the whole
    # group, which is 1/step of that in the shuffled samples, so the comparison scales it back.
    step = 1 + sizes.sum() // _MOST_VALUES
    ranks = [np.arange(min(step // 2, size - 1), size, step)[None] for size in sizes]
    own = [_standardised(data.ranked(groups[k : k + 1], ranks[k])[0]) for k in range(len(groups))]
    pooled = np.random.default_rng(0).permutation(np.concatenate(own))
    separate = np.split(pooled, np.cumsum([len(x) for x in own])[:-1])
    return step * _disagreement(own) < _disagreement([_standardised(x) for x in separate]) / 2


def _standardised(x: Floats) -> Floats:
    return np.sort(x - x.mean()) / (x.std() or 1)


def _disagreement(samples: list[Floats]) -> float:
    """The median, over sorted samples, of the squared distance from the median quantiles."""
    quantiles = np.array([x[(_LEVELS * len(x)).astype(int)] for x in samples])
    return float(np.median(np.square(quantiles - np.median(quantiles, axis=0)).sum(axis=1)))
