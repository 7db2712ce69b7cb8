"""Calibrated inference: a floor under a fit's sandwich, and warnings where even that fails.

The floor is the covariance that the fit would have if each row's variance were the pooled one, and
the rows of a cluster shared one random effect. It is far less noisy than the fit's own sandwich. It
is exact for the basis alone. What estimating the controls and the absorbed effects adds is taken
from the bread at the rows' average variance, which saves a pass over their columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Floats, densify, reciprocal, symmetrized, transposed
from binsmodels.common.parallel import one_blas_thread
from binsmodels.common.tuning import (
    EVENTS_PER_DOT,
    ROWS_FOR_T,
    SMALL_SAMPLE_ROWS,
    WARN_ABOVE_CLUSTER_SHARE,
    WARN_ABOVE_KURTOSIS,
    WARN_ABOVE_PERSISTENT_SHARE,
    WARN_BELOW_CARRYING_ROWS,
    WARN_BELOW_EFFECTIVE_CLUSTERS,
    WARN_BELOW_EVENTS,
    WARN_BELOW_EVENTS_PER_BIN,
)
from binsmodels.covariance.cluster_effects import ClusterEffects, cluster_effects
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.lags import Autocovariance
from binsmodels.covariance.one_fit import curve_covariance, with_divergence_variance
from binsmodels.covariance.pooling import PooledVariance, pooled_variance
from binsmodels.estimators.estimator import Fit, Residuals
from binsmodels.linalg.banded import BandedFactor
from binsmodels.sample.absorption import is_factor_nested
from binsmodels.sample.sample import Sample

_ROUNDS = 3


@dataclass(frozen=True)
class CovariancePair:
    """A standard error is the larger of those from `sandwich` and, if there is one, `floor`."""

    sandwich: Floats
    floor: Floats | None = None

    def map(self, function: Callable[[Floats], Floats]) -> "CovariancePair":
        """The same operation on both matrices."""
        return CovariancePair(
            function(self.sandwich), None if self.floor is None else function(self.floor)
        )

    @property
    def stable(self) -> Floats:
        """The less noisy of the two, whose correlations a critical value is simulated from."""
        return self.sandwich if self.floor is None else self.floor


@dataclass(frozen=True, eq=False)
class Calibration:
    """A model of one fit's errors: their pooled variance, and any random effects of clusters."""

    variance: PooledVariance
    effects: ClusterEffects | None
    sandwich_scores: Residuals
    """The fit's own scores, with the jackknife's correction where clusters are large."""
    inflation: float = 1.0
    """What the floor is multiplied by, for the persistent errors that the fit has absorbed."""
    persistent_share: float = 0.0
    """The share of the variance of a period's mean error that persistence passes off as curve."""

    @classmethod
    def of(cls, sample: Sample, fit: Fit, moments: tuple, covariance: Covariance) -> "Calibration":
        variance, term = pooled_variance(sample, fit, moments), sample.coarsest_clusters
        if term is None:
            return cls(variance, None, fit.residuals)
        effects, jackknifed = _deciding_effects(sample, fit, variance.residuals, term)
        # A window's variance rests on its clusters and not on its rows, as far as they are alike.
        variance = variance.inflated(
            1 + ROWS_FOR_T * effects.correlation**2 * effects.concentration
        )
        scores = fit.residuals if covariance.corrects_for_leverage else jackknifed
        calibration = cls(variance, effects, scores)
        return (
            calibration._with_serial_correlation(fit) if sample.layout.has_periods else calibration
        )

    def _with_serial_correlation(self, fit: Fit) -> "Calibration":
        """Add an AR(1) model of the periods' effects.

        Where x moves slowly, the bins absorb a share of those effects, and that share depends on
        the model. So the two are estimated in turn.
        """
        assert self.effects is not None
        effects, found, absorbed = self.effects, self, 0.0
        series, gram = effects.means[effects.noise > 0], fit.bread.raw_basis.dense()
        typical = self.variance.meat(fit.design.basis).sum() / gram.sum()
        for _ in range(_ROUNDS):
            most = effects.correlation + absorbed if effects.noise.max() < 1 - 1e-9 else 1.0
            serial = Autocovariance.of(series, most, absorbed)
            found = replace(self, effects=replace(effects, serial=serial))
            shared = np.sum(cluster_effects_covariance(found, fit, found, fit) * gram) / typical
            absorbed = float(np.clip(shared / self.variance.rows.sum(), 0, 0.5))
        # Persistent errors make a window's variance as uncertain as fewer periods would.
        squared_shares = effects.concentration.mean() + 1 / len(series)
        uncertainty = min(ROWS_FOR_T * serial.sum_of_squares * squared_shares, 1.0)
        return replace(
            found,
            inflation=(1 + uncertainty) / (1 - absorbed),
            persistent_share=found._share_from_persistence(fit, gram, typical),
        )

    def _share_from_persistence(self, fit: Fit, gram: Floats, typical: float) -> float:
        """What persistence adds to the curve's variance about its mean, over a period's own."""
        assert self.effects is not None
        sums, noise = gram.sum(axis=0), self.effects.noise[self.effects.noise > 0].mean()
        independent = replace(self, effects=replace(self.effects, serial=Autocovariance()))
        added = np.subtract(
            *(cluster_effects_covariance(own, fit, own, fit) for own in (self, independent))
        )
        spread = np.sum(added * (gram - np.outer(sums, sums) / sums.sum()))
        of_period = typical * (self.correlation + (1 - self.correlation) * noise)
        return float(spread / self.variance.rows.sum() / of_period)

    @property
    def correlation(self) -> float:
        """The correlation of two rows of one cluster."""
        return 0.0 if self.effects is None else self.effects.correlation

    def without_sums(self) -> "Calibration":
        """A copy without the sums by cluster and by piece: a small one's disclose its rows."""
        variance = replace(self.variance, products=np.empty(0))
        scores = variance.residuals.actual
        return Calibration(variance, None, scores, persistent_share=self.persistent_share)

    @one_blas_thread()
    def floor(self, fit: Fit, of_basis: Floats) -> Floats:
        """The floor for the fit's basis coefficients and kept controls, given `floor_of_basis`."""
        bread, basis = fit.bread, slice(fit.bread.nbasis)
        average = self.variance.meat(fit.design.basis).sum() / bread.raw_basis.sum()
        floor = average * bread.inverse_from_controls()
        if bread.effects is not None:
            identity, raw = np.eye(bread.nbasis), BandedFactor(bread.raw_basis)
            floor[basis, basis] += average * symmetrized(
                bread.basis.solve(identity) - raw.solve(identity)
            )
        floor *= self.inflation
        floor[basis, basis] += of_basis
        return with_divergence_variance(floor, fit)

    @property
    def has_shared_effects(self) -> bool:
        """Whether the floor has any correlation between rows."""
        return bool(self.correlation or (self.effects is not None and self.effects.serial.size))

    @one_blas_thread()
    def floor_of_basis(self, fit: Fit) -> Floats:
        """The floor for the basis coefficients, if the controls and absorbed effects were known.

        The rows' own errors give (1 − ρ)·A⁻¹MA⁻¹, where A is the basis's block of the bread, M is
        the pooled meat and ρ is the correlation within clusters. The clusters' effects add the
        rest.
        """
        raw, meat = BandedFactor(fit.bread.raw_basis), self.variance.meat(fit.design.basis)
        floor = (1 - self.correlation) * raw.solve(raw.solve(meat.dense()).T)
        if self.has_shared_effects:
            floor += cluster_effects_covariance(self, fit, self, fit)
        return symmetrized(floor) * self.inflation


def _deciding_effects(
    sample: Sample, fit: Fit, pooled: Residuals, coarsest: int
) -> tuple[ClusterEffects, Residuals]:
    """The `cluster_effects` of the variable that has the fewest clusters.

    A step can lie within one of its clusters, as a period of an event study does. If the model has
    an effect for each such cluster, the step compares rows within it, and another variable counts.
    """
    found, layout = cluster_effects(sample, fit, pooled, coarsest), sample.layout
    is_dominated = found[0].largest_shares.max() > WARN_ABOVE_CLUSTER_SHARE
    if not (layout.is_multiway and fit.design.basis.degree == 0 and is_dominated):
        return found
    factors = range(len(layout.nlevels))
    if not any(is_factor_nested(sample.chunks, layout, own, coarsest) for own in factors):
        return found
    others = [term for term in layout.cluster_variables if term != coarsest]
    candidates = [found, *(cluster_effects(sample, fit, pooled, term) for term in others)]
    return min(candidates, key=lambda own: own[0].largest_shares.mean())


def cluster_effects_covariance(
    first: Calibration, one: Fit, second: Calibration, other: Fit
) -> Floats:
    """The covariance of two fits' basis coefficients, if each cluster has one effect on both.

    It is √(ρ₁ρ₂)·A₁⁻¹ (Σ t₁t₂') A₂⁻¹, where t is a cluster's sum of the basis functions times the
    pooled standard deviations, A is the bread and ρ is the correlation within clusters.
    """
    assert first.effects is not None and first.effects.sums is not None
    assert second.effects is not None and second.effects.sums is not None
    # There are fewer basis functions than Bernstein polynomials, so the products come second.
    left = transposed(one.design.basis.to_bernstein) @ first.effects.sums
    is_same = first is second and one is other
    right = left if is_same else transposed(other.design.basis.to_bernstein) @ second.effects.sums
    meat = np.sqrt(first.correlation * second.correlation) * densify(left @ right.T)
    serial = Autocovariance(*np.sqrt(np.multiply(first.effects.serial, second.effects.serial)))
    if serial.size:
        meat += serial.between(left, right)
    for fit in (one, other):
        meat = BandedFactor(fit.bread.raw_basis).solve(meat).T
    return meat


def sandwich_to_floor_ratio(floor: Floats, sandwich: Floats, point: Floats) -> float:
    """The mean ratio of the sandwich's variances of a curve to the floor's, and at least 1.

    Over time, rows can be correlated in ways that an effect of each period does not describe.
    """
    least, found = (curve_covariance(matrix, point).diagonal() for matrix in (floor, sandwich))
    return max(float(np.mean(found * reciprocal(least))), 1.0)


def doubts(calibration: Calibration, pieces: slice, df: float | None) -> list[str]:
    """Why a curve's intervals cannot be trusted, each reason with its figure and its remedy.

    `df` are those of a smoothed curve, which count in place of its pieces.
    """
    variance, effects = calibration.variance, calibration.effects
    found = [_too_few_events(variance, pieces, df) or _few_rows_carry_the_variance(variance)]
    if effects is not None:
        found.append(_few_clusters_dominate(effects, variance.rows[pieces], pieces))
    if calibration.persistent_share > WARN_ABOVE_PERSISTENT_SHARE:
        found.append(
            "the errors persist over time and x moves slowly, as a date does, so a run of errors "
            "cannot be told from a bend in the curve. Use a longer series, or model the changes "
            "from one period to the next."
        )
    return [doubt for doubt in found if doubt]


def _too_few_events(variance: PooledVariance, pieces: slice, df: float | None) -> str | None:
    events = variance.events[:, pieces]
    total, nbins = events.sum(axis=1).min(initial=np.inf), events.shape[1]
    is_spread_thin = total < WARN_BELOW_EVENTS_PER_BIN * (df or nbins)
    if is_spread_thin and df is None and total >= 3 * EVENTS_PER_DOT:
        return (
            f"the bins hold only {total / nbins:.1f} events each. Use at most "
            f"{total // EVENTS_PER_DOT:.0f} bins, or leave their number to be selected."
        )
    if is_spread_thin or total < min(WARN_BELOW_EVENTS, variance.rows[pieces].sum() / 5):
        return (
            f"there are only {total:.0f} events, which is too few for a curve. Fit a parametric "
            "model, or pool more data."
        )
    return None


def _few_rows_carry_the_variance(variance: PooledVariance) -> str | None:
    carrying, nobs = variance.carrying_rows, variance.rows.sum()
    needed = WARN_BELOW_CARRYING_ROWS * (2 if nobs < SMALL_SAMPLE_ROWS else 1)
    # An outcome between two limits has no tail.
    if len(variance.events) == 2 or carrying >= min(needed, nobs / WARN_ABOVE_KURTOSIS):
        return None
    return (
        f"the outcome's tail is so heavy that about {carrying:.0f} of the {nobs:,.0f} rows carry "
        "its variance. Take its log, or fit a median with bm.quantreg."
    )


def _few_clusters_dominate(effects: ClusterEffects, rows: Floats, pieces: slice) -> str | None:
    if effects.effective_number < WARN_BELOW_EFFECTIVE_CLUSTERS:
        return (
            "the clusters are so few or so unequal that they count as only "
            f"{effects.effective_number:.1f} equal ones. Cluster at a finer level if the design "
            "allows it, or give the largest clusters less weight."
        )
    is_dominated = effects.largest_shares[pieces] > WARN_ABOVE_CLUSTER_SHARE
    if rows[is_dominated].sum() <= 0.05 * rows.sum():
        return None
    return (
        f"in {is_dominated.sum()} of the {len(rows)} bins one cluster holds over "
        f"{WARN_ABOVE_CLUSTER_SHARE:.0%} of the weight. Give the largest clusters less weight, "
        "or use fewer bins with bias_correction=1."
    )
