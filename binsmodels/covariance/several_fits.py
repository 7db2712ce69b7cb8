"""The joint scores of combinations of the coefficients of fits that share rows or clusters."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix
from binsmodels.common.cache import cached_property
from binsmodels.covariance.jackknife import leave_out_changes
from binsmodels.covariance.lags import window_sums
from binsmodels.covariance.one_fit import cluster_scores, squared_scores
from binsmodels.covariance.scores import Factor, Inflation, Scores
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Fit
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# Influences are dense, so they are made for this many rows or clusters at a time.
_SLICE = 4_096


@dataclass(frozen=True, eq=False)
class Influence:
    """The influence function of combinations L'θ of a fit's coefficients: L'A⁻¹ times a score."""

    sample: Sample
    fit: Fit
    selector: Floats
    """The combinations, one in each column, with a row for each absorbed level too."""

    @cached_property
    def map(self) -> Floats:
        """The matrix that takes a row's score to its influence on the combinations."""
        return self.fit.bread.solve(self.selector)

    @cached_property
    def on_free(self) -> Floats:
        """The combinations over the basis and kept controls, with absorbed effects eliminated."""
        bread, size = self.fit.bread, self.fit.design.size
        if bread.effects is None or not self.selector[size:].any():
            return self.selector[bread.free]
        return (self.selector[:size] - bread.effects.of_columns.T @ self.selector[size:])[
            bread.free
        ]


class JointScores(Scores):
    """The influences of several curves side by side. A `Factor` has an entry for each curve."""

    def __init__(self, influences: Sequence[Influence]) -> None:
        self.influences = influences
        self.nobs = np.array([influence.sample.nobs for influence in influences])
        self.df_resid = self.nobs - [influence.fit.nparams for influence in influences]
        self.cluster_depths = [depth for _, depth in influences[0].sample.layout.clusters]

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        """The meat of curves that have the same rows."""
        pairs = [(i.fit, i.map, squared_scores(i.fit, inflation)) for i in self.influences]

        def products(rows: Rows) -> Floats:
            return _sum_of_products(
                [_row_influence(*pair, part) for pair in pairs] for part in rows.split(_SLICE)
            )

        return self.influences[0].sample.sum(products)

    def cluster_meat(self, term: int) -> Floats:
        """The curves' samples must have the same cluster codes."""
        pairs = [
            (stacked_cluster_scores(each.sample, each.fit, term), each.map)
            for each in self.influences
        ]
        ncodes, _ = self.influences[0].sample.layout.clusters[term]
        return _sum_of_products(
            [scores[:, start : start + _SLICE].T @ mapping for scores, mapping in pairs]
            for start in range(0, ncodes, _SLICE)
        )

    def period_meat(self, lags: int) -> Floats:
        scores = [stacked_cluster_scores(each.sample, each.fit, 0) for each in self.influences]
        is_present = np.any([each.sample.has_clusters()[0] for each in self.influences], axis=0)
        return _sum_of_products(
            [own.T @ each.map for own, each in zip(sums, self.influences, strict=True)]
            for sums in window_sums(scores, is_present, lags)
        )

    def homoskedastic(self) -> Floats:
        (only,) = self.influences
        dispersion = only.fit.residuals.dispersion(only.sample, only.fit.design, self.df_resid[0])
        return dispersion * only.selector.T @ only.map

    def jackknife(self, term: int) -> Floats:
        changes = [
            leave_out_changes(each.sample, each.fit, term) @ each.on_free
            for each in self.influences
        ]
        return _sum_of_products([changes])

    def nclusters(self, term: int) -> Ints:
        return np.array([influence.sample.cluster_counts[term] for influence in self.influences])

    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        """Each curve's own block gets its own fraction, and a pair's block the geometric mean."""
        sizes = [influence.selector.shape[1] for influence in self.influences]
        roots = np.broadcast_to(np.sqrt(times / over), len(sizes)).repeat(sizes)
        return meat * np.outer(roots, roots)


def _sum_of_products(slices: Iterable[list[Floats]]) -> Floats:
    """S'S, for a matrix S that comes a few rows at a time, with a part for each curve."""
    return reduce(np.add, (stack.T @ stack for stack in map(np.hstack, slices)))


def stacked_cluster_scores(sample: Sample, fit: Fit, term: int) -> Matrix:
    """The sums of the scores, with a row for each coefficient and a column for each cluster."""
    parts = cluster_scores(sample, fit, term)
    return sparse.vstack([sparse.csc_array(part) for part in parts], format="csc")


def _row_influence(
    fit: Fit, mapping: Floats, squares: Callable[[Block], Floats], rows: Rows
) -> Floats:
    block = fit.design.block(rows)
    scores = np.copysign(np.sqrt(squares(block)), fit.residuals.score_size(block))
    return block.in_sorted_order(block.explicit().times(mapping) * scores[:, None])
