"""The clusters' shares of the bins and their random effects, for calibrated inference."""

import operator
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix, densify, reciprocal, weighted
from binsmodels.common.cache import cached_property
from binsmodels.common.tuning import (
    DEGREES_BETWEEN_CLUSTERS,
    LARGEST_JACKKNIFE_SHARE,
    SMALL_CLUSTER_SHARE,
    WINDOW_RADIUS,
)
from binsmodels.covariance.lags import Autocovariance
from binsmodels.design.basis import Basis
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Fit, Residuals
from binsmodels.loops.inner import add_at
from binsmodels.sample.cross_table import CrossTable
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# With more pairs of a bin and a cluster than this, every window has plenty of clusters.
_MOST_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class JackknifedResiduals(Residuals):
    """Scores that are enlarged where the row's cluster holds much of its bin.

    A fit follows a large cluster, so that cluster's residuals understate its errors. A score is
    multiplied by (1 − h₀)/(1 − h), for its cluster's share h of the bin and a usual share h₀. For
    steps without controls, that is the cluster jackknife.
    """

    actual: Residuals
    term: int
    columns: Ints
    """For each cluster, its column of `factors`. All the small ones share the last."""
    factors: Floats
    """A row for each piece."""

    def score(self, block: Block) -> Floats:
        cells = self.columns.take(block.rows.clusters[self.term])
        cells += block.spread(np.arange(len(self.factors)) * self.factors.shape[1])
        return self.actual.score(block) * self.factors.take(cells)


@dataclass(frozen=True, eq=False)
class ClusterEffects:
    """Each cluster's mean score, in units of the rows' pooled standard deviations."""

    sums: Matrix | None
    """The sums of the weighted deviations times each piece's Bernstein polynomials, by cluster.

    None if the clusters' effects are absorbed, so that no random effect is left.
    """
    means: Floats
    noise: Floats
    """The variance that each mean would have if the rows were independent."""
    leverage: Floats
    """The share of the cluster's effect that the fit absorbs. It is 1 for a code without rows."""
    effective_number: float
    """The number of equal clusters that would be as concentrated as these."""
    largest_shares: Floats
    """For each piece, the share of its largest cluster."""
    concentration: Floats
    """For each piece, how much the sum of squared shares in its window exceeds that overall."""
    serial: Autocovariance = field(default_factory=Autocovariance)
    """Where the clusters are periods, the covariance of the effects of two of them."""

    @cached_property
    def correlation(self) -> float:
        """The correlation of two rows of one cluster. It is taken as 1 where it is unknown."""
        if self.sums is None:
            return 0.0
        if (1 - self.leverage).sum() < DEGREES_BETWEEN_CLUSTERS:
            return 1.0
        return min(_common_variance(self.means, self.noise, self.noise, self.leverage), 1.0)

    def correlation_with(self, other: "ClusterEffects", of_scores: float) -> float:
        """The correlation between a cluster's effects on two curves.

        `of_scores` is that between the curves' scores in one row, and 0 if they share no row.
        """
        product = self.correlation * other.correlation
        leverage = np.maximum(self.leverage, other.leverage)
        if product == 0 or (1 - leverage).sum() < DEGREES_BETWEEN_CLUSTERS:
            return 0.0
        # The difference of the means is estimated far better than their product is.
        one, two = ((1 - each.correlation) * each.noise for each in (self, other))
        noise = one + two - 2 * of_scores * np.sqrt(one * two)
        apart = _common_variance(self.means - other.means, noise, np.zeros_like(noise), leverage)
        covariance = (self.correlation + other.correlation - apart) / 2
        return float(np.clip(covariance / np.sqrt(product), -1, 1))


def _common_variance(means: Floats, noise: Floats, overlap: Floats, leverage: Floats) -> float:
    """The variance v of the clusters' random effects, by iterated weighted least squares.

    It solves E[mean²] = (1 − leverage)·(noise + v·(1 − overlap)) over the clusters.
    """
    left, slope, variance = 1 - leverage, 1 - overlap, 0.1
    for _ in range(3):
        weights = slope / (noise + variance * slope).clip(1e-12) ** 2 * (left > 1e-9)
        information = weights @ (left * slope)
        if information <= 1e-9:
            return 0.0
        estimate = max(float(weights @ (means**2 - left * noise) / information), 0.0)
        variance = max(estimate, 0.01)
    return estimate


def cluster_effects(
    sample: Sample, fit: Fit, pooled: Residuals, term: int
) -> tuple[ClusterEffects, Residuals]:
    """The effects of one cluster variable, and the fit's scores with the jackknife's correction."""
    basis, absorption = fit.design.basis, sample.absorption
    is_absorbed = (
        absorption is not None and any(absorption.is_nested) and not sample.layout.is_multiway
    )
    order = 1 if is_absorbed else basis.order
    local, scores, squares = _cluster_sums(sample, fit, pooled, term, order)
    # The Bernstein polynomials of a piece add up to one.
    table = reduce(operator.add, (local[offset::order] for offset in range(order)))
    to_shares, totals = reciprocal(table.sum(axis=1)), table.sum(axis=0)
    large = _large_shares(table, to_shares)
    effects = ClusterEffects(
        sums=None if is_absorbed else local,
        means=scores * reciprocal(totals),
        noise=squares * reciprocal(totals) ** 2,
        leverage=np.where(totals > 0, _squares(table, to_shares) * reciprocal(totals), 1.0),
        effective_number=_effective_number(to_shares @ table),
        largest_shares=large[1].max(axis=1),
        concentration=_concentration(table, basis),
    )
    return effects, _jackknifed(fit.residuals, *large, term, sample.cluster_counts[term])


def _squares(table: Matrix, factors: Floats) -> Floats:
    """``factors @ table**2``, without a copy of a dense table."""
    if sparse.issparse(table):
        return factors @ (table * table)
    return np.einsum("p,pc,pc->c", factors, table, table)


def _large_shares(table: Matrix, to_shares: Floats) -> tuple[Ints, Floats]:
    """The clusters' shares of the pieces, in a column for each large cluster and one for the rest.

    The first result gives each cluster's column.
    """
    if sparse.issparse(table):
        pieces, codes, sums = sparse.find(table)
    else:
        is_large = table > SMALL_CLUSTER_SHARE / 2 * reciprocal(to_shares)[:, None]
        # This is many times faster than `nonzero` in two dimensions.
        pieces, codes = np.divmod(np.flatnonzero(is_large), table.shape[1])
        sums = table[pieces, codes]
    shares = sums * to_shares[pieces]
    pieces, codes, shares = (own[shares > SMALL_CLUSTER_SHARE] for own in (pieces, codes, shares))
    large, positions = np.unique(codes, return_inverse=True)
    columns, own = np.full(table.shape[1], len(large)), np.zeros((table.shape[0], len(large) + 1))
    columns[large], own[pieces, positions] = np.arange(len(large)), shares
    return columns, own


def _effective_number(sizes: Floats) -> float:
    """Kish's effective number, (Σs)²/Σs², for clusters of sizes s."""
    return float(sizes.sum() ** 2 / (sizes @ sizes)) if sizes.any() else np.inf


def _jackknifed(
    actual: Residuals, columns: Ints, shares: Floats, term: int, nclusters: int
) -> Residuals:
    """The scores as `JackknifedResiduals`, or as they are if no cluster's share is unusual."""
    # The sandwich's own correction already allows for clusters of equal size.
    usual = max(1 / nclusters, SMALL_CLUSTER_SHARE)
    if shares.max() <= usual:
        return actual
    factors = (1 - usual) / (1 - shares.clip(usual, LARGEST_JACKKNIFE_SHARE))
    return JackknifedResiduals(actual.predictor, actual, term, columns, factors)


def _concentration(table: Matrix, basis: Basis) -> Floats:
    """For each piece, the clusters' Herfindahl index in its window, less that in the sample."""
    if np.prod(table.shape) > _MOST_CELLS:
        return np.zeros(table.shape[0])
    by_cluster = densify(table).T
    windows = np.c_[basis.window_sums(by_cluster, WINDOW_RADIUS), by_cluster.sum(axis=1)]
    *local, overall = np.square(windows * reciprocal(windows.sum(axis=0))).sum(axis=0)
    return (local - overall).clip(0)


def _cluster_sums(
    sample: Sample, fit: Fit, pooled: Residuals, term: int, order: int
) -> tuple[Matrix, Floats, Floats]:
    """Weighted sums by cluster: of the deviations in each piece, the scores and the variances.

    With an `order` above 1, the deviations are multiplied by each Bernstein polynomial in turn.
    """
    basis, (ncodes, _) = fit.design.basis, sample.layout.clusters[term]

    def sums(rows: Rows) -> tuple[Matrix, Floats, Floats]:
        table = CrossTable((basis.npieces * order, ncodes), len(rows))
        scores, variances = np.zeros((2, ncodes))
        for block in fit.design.blocks(rows):
            codes, copies = block.rows.clusters[term], block.rows.frequency
            deviations = weighted(pooled.score(block), block.rows.weight)
            first = block.spread(np.arange(basis.npieces) * order)
            for offset, values in enumerate([None] if order == 1 else list(block.local)):
                table.add(first + offset, codes, values, deviations)
            add_at(scores, None, codes, fit.residuals.score(block), block.rows.weight)
            add_at(
                variances,
                None,
                codes,
                deviations,
                deviations if copies is None else deviations / copies,
            )
        return table.matrix(), scores, variances

    return sample.sum(sums)
