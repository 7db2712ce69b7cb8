"""Limits and tests that hold for the effects of many groups at once.

The tests are those of Chen, Keilbar, Su and Wang, *Tests for Many Treatment Effects in Regression
Discontinuity Panel Data Models*. Local estimates of different groups are independent in the limit,
even if their errors are not, so the largest statistic is the maximum of independent normals.
"""

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_alpha, check_choice
from binsmodels.discontinuity.group_links import COINCIDE, unit_scores
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.errors import DataError, warn
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.hypothesis import SIGNS, HypothesisTest
from binsmodels.inference.wald import Contrast


def maximum_critical_value(ngroups: int, alpha: float, sides: int) -> float:
    """The critical value of the largest of N independent normals, or of their absolute values.

    It is Φ⁻¹(1 − (1 − (1 − α)^(1/N))/s), for a test with s sides.
    """
    return float(-special.ndtri(-np.expm1(np.log1p(-check_alpha(alpha)) / ngroups) / sides))


class GroupEffects:
    """The conventional or the bias-corrected effect of each group of a fit."""

    def __init__(self, fit: RDFit, is_robust: bool) -> None:
        study, jumps = fit.study, fit.jumps
        assert study.labels is not None
        self.fit, self._is_robust = fit, is_robust
        self.effect, self.se = (
            (jumps.robust_effect, jumps.robust_se) if is_robust else (jumps.effect, jumps.se)
        )
        self._dof = jumps.robust_dof if is_robust else jumps.dof
        self.reference = ReferenceDistribution.of(self._dof)
        labels = [study.labels[group] for group in fit.groups]
        self.labels = pd.Index(labels, name=study.group_name, tupleize_cols=False)

    def __len__(self) -> int:
        return len(self.effect)

    def limits(
        self, values: Floats, se: Floats, alpha: float, alternative: str
    ) -> dict[str, Floats]:
        """The columns that go with a value for each group, with limits for all at once."""
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        normal = maximum_critical_value(len(self), alpha, 1 if sign else 2)
        margin = self.reference.from_normal(normal) * se
        return {
            "se": se,
            "statistic": values / se,
            "lower": values - (np.inf if sign < 0 else margin),
            "upper": values + (np.inf if sign > 0 else margin),
        }

    def weighted_mean(self, weights: Floats) -> Contrast:
        """Σ wⱼτⱼ, with the correlation of groups that share clusters, or else periods."""
        data = self.fit.local.data
        links = data.period if data.cluster is None else data.cluster
        variance = float(np.square(weights @ self._scores(links)).sum())
        # These are Satterthwaite's degrees of freedom for a sum of estimated variances.
        parts = (weights * self.se) ** 2
        with np.errstate(divide="ignore"):
            dof = parts.sum() ** 2 / np.sum(parts**2 / self._dof)
        if data.cluster is not None and np.isfinite(dof):
            dof = min(dof, len(np.unique(data.cluster)) - 1)
        name = "robust " * self._is_robust + "weighted mean"
        return Contrast(
            float(weights @ self.effect), variance**0.5, ReferenceDistribution.of(dof), [name]
        )

    def _scores(self, links: Ints | None) -> sparse.csr_array:
        """A row for each group, whose products are the covariances of the effects."""
        return sparse.diags_array(self.se) @ unit_scores(self.fit, links, self._is_robust)

    def deviations(self, center: str) -> tuple[Floats, Floats]:
        """Each effect's distance from a centre, and its standard error.

        For N independent effects with variances v, the distance of effect j from their mean has the
        variance (1 − 2/N)vⱼ + Σv/N², as in the paper's Algorithm 2. Under Student's t, the distance
        from the median has vⱼ + (π/2)Σv/N², which is our own correction.
        """
        effect, se, size = self.effect, self.se, len(self)
        if size < 2:
            raise DataError("Homogeneity needs two groups or more, but only one was estimated.")
        if center == "closest":
            return effect - self._closest_value(), se
        if COINCIDE in self.fit.study.notes.messages:
            warn(COINCIDE)
        scores = self._scores(self.fit.local.data.period)
        mean = scores.sum(axis=0) / size
        variance = np.maximum(se**2 - 2 * (scores @ mean) + mean @ mean, 1e-12 * se**2)
        if center == "median" and self.fit.local.uses_t:
            # The paper uses the mean's variance here too. But an extreme group does not pull the
            # median toward itself, so with ten groups that rejects twice too often.
            variance += 2 * se**2 / size + (np.pi / 2 - 1) * (se @ se) / size**2
        middle = effect.mean() if center == "mean" else np.median(effect)
        return effect - middle, np.sqrt(variance)

    def _closest_value(self) -> float:
        """The value from which the most distant groups on either side are equally far."""
        effect, se = self.effect, self.se

        def imbalance(value: float) -> float:
            distances = self._on_normal_scale((effect - value) / se)
            return float(distances.max() + distances.min())

        return float(optimize.brentq(imbalance, effect.min(), effect.max(), xtol=1e-15 * se.min()))

    def _on_normal_scale(self, statistics: Floats) -> Floats:
        normal = self.reference.to_normal(statistics)
        # Far in the tail, Student's probability underflows and its normal quantile is infinite.
        return np.where(np.isfinite(normal), normal, statistics)

    def test(self, statistics: Floats, sign: int, alpha: float, words: str) -> HypothesisTest:
        """The test by the largest statistic T, with the p-value 1 − (1 − s·Φ(−T))^N for s sides.

        See Algorithms 1 and 2 of the paper.
        """
        normal, sides, direction = self._on_normal_scale(statistics), 1 if sign else 2, sign or 1
        against = sign * normal if sign else np.abs(normal)
        with np.errstate(divide="ignore"):
            pvalue = -np.expm1(len(self) * np.log1p(-sides * special.ndtr(-against.max())))
        critical_value = maximum_critical_value(len(self), alpha, sides)
        # Two groups tie around the closest value, and rounding must not choose between them.
        extreme = self.labels.tolist()[against.round(9).argmax()]
        return HypothesisTest(
            words,
            direction * float(against.max()),
            float(pvalue),
            direction * critical_value,
            alpha,
            x=extreme,
        )
