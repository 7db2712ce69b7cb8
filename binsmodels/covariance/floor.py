"""The two covariances of calibrated inference: the fit's own sandwich, and a floor under it.

The floor is the covariance that the fit would have if each row's variance were the pooled one, and
the rows of a cluster shared one random effect. It is far less noisy than the fit's own sandwich. It
is exact for the basis alone. What estimating the controls and the absorbed effects adds is taken
from the bread at the rows' average variance, which saves a pass over their columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Floats, densify, symmetrized
from binsmodels.common.threads import one_blas_thread
from binsmodels.covariance.cluster_effects import ClusterEffects, cluster_effects
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.one_fit import with_drift
from binsmodels.covariance.pooling import ROWS_FOR_T, PooledVariance, pooled_variance
from binsmodels.estimators.estimator import Fit, Residuals
from binsmodels.linalg.banded import BandedFactor
from binsmodels.sample.events import Events
from binsmodels.sample.sample import Sample


@dataclass(frozen=True)
class Covariances:
    """A standard error is the larger of those from `sandwich` and, if there is one, `floor`."""

    sandwich: Floats
    floor: Floats | None = None

    def map(self, function: Callable[[Floats], Floats]) -> "Covariances":
        """The same operation on both matrices."""
        return Covariances(
            function(self.sandwich), None if self.floor is None else function(self.floor)
        )

    @property
    def stable(self) -> Floats:
        """The one whose correlations a critical value is simulated from."""
        return self.sandwich if self.floor is None else self.floor


@dataclass(frozen=True, eq=False)
class Calibration:
    """What calibrated inference learns from the scores of one fit."""

    variance: PooledVariance
    effects: ClusterEffects | None
    sandwich_scores: Residuals
    """The fit's own scores, with the jackknife's correction where clusters are large."""

    @classmethod
    def of(cls, sample: Sample, fit: Fit, events: Events, covariance: Covariance) -> "Calibration":
        variance, term = pooled_variance(sample, fit, events), sample.coarsest_clusters
        if term is None:
            return cls(variance, None, fit.residuals)
        effects, jackknifed = cluster_effects(sample, fit, variance.residuals, term)
        # A window's variance rests on its clusters and not on its rows, as far as they are alike.
        variance = variance.inflated(
            1 + ROWS_FOR_T * effects.correlation**2 * effects.concentration
        )
        return cls(
            variance, effects, fit.residuals if covariance.corrects_for_leverage else jackknifed
        )

    @property
    def correlation(self) -> float:
        """The correlation of two rows of one cluster."""
        return 0.0 if self.effects is None else self.effects.correlation

    def without_sums(self) -> "Calibration":
        """A copy without the sums by cluster and by piece: a small one's disclose its rows."""
        variance = replace(self.variance, products=np.empty(0))
        return Calibration(variance, None, variance.residuals.actual)

    @one_blas_thread()
    def floor(self, fit: Fit) -> Floats:
        """The floor for the fit's basis coefficients and kept controls."""
        floor, nbasis = self.floor_of_rows(fit), fit.bread.nbasis
        if self.correlation:
            floor[:nbasis, :nbasis] += symmetrized(from_clusters(self, fit, self, fit))
        return with_drift(floor, fit)

    def floor_of_rows(self, fit: Fit) -> Floats:
        """The part of the floor that is due to each row's own error."""
        bread, meat = fit.bread, self.variance.meat(fit.design.basis)
        raw, average = BandedFactor(bread.raw_basis), meat.sum() / bread.raw_basis.sum()
        basis = (1 - self.correlation) * raw.solve(raw.solve(meat.dense()).T)
        if bread.effects is not None:
            identity = np.eye(bread.nbasis)
            basis += average * (bread.basis.solve(identity) - raw.solve(identity))
        floor = average * bread.inverse_from_controls()
        floor[: bread.nbasis, : bread.nbasis] += symmetrized(basis)
        return floor


def from_clusters(first: Calibration, one: Fit, second: Calibration, other: Fit) -> Floats:
    """The covariance of two fits' basis coefficients, if each cluster has one effect on both."""
    assert first.effects is not None and first.effects.sums is not None
    assert second.effects is not None and second.effects.sums is not None
    meat = densify(first.effects.sums @ second.effects.sums.T)
    for fit in (one, other):
        meat = BandedFactor(fit.bread.raw_basis).solve(fit.design.basis.to_bernstein.T @ meat).T
    return np.sqrt(first.correlation * second.correlation) * meat
