"""The joint scores of several curves that share rows or clusters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix, weighted
from binsmodels.covariance.jackknife import leave_out_changes
from binsmodels.covariance.one_fit import cluster_scores
from binsmodels.covariance.scores import Factor, Inflation, Scores
from binsmodels.estimators.estimator import Fit
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# Influences are dense, so they are made for this many rows or clusters at a time.
_SLICE = 4_096


@dataclass(frozen=True, eq=False)
class Influence:
    """How the scores of a fit move the coefficients of its curve, with the controls at a point."""

    sample: Sample
    fit: Fit
    point: Floats

    @cached_property
    def selector(self) -> Floats:
        """The curve's coefficients as combinations of the fit's, one in each column."""
        fit = self.fit
        selector = np.zeros((len(fit.coefficients), fit.basis.size))
        selector[fit.own_columns] = np.eye(fit.basis.size)
        selector[fit.design.basis.size : fit.design.size] = self.point[:, None]
        return selector

    @cached_property
    def map(self) -> Floats:
        """The matrix that takes a row's score to its influence on the curve's coefficients."""
        return self.fit.bread.solve(self.selector)


class JointScores(Scores):
    """The influences of several curves side by side. A `Factor` has an entry for each curve."""

    def __init__(self, influences: Sequence[Influence]) -> None:
        self.influences = influences
        self.nobs = np.array([influence.sample.nobs for influence in influences])
        self.df_resid = self.nobs - [influence.fit.nparams for influence in influences]
        self.cluster_depths = [depth for _, depth in influences[0].sample.layout.clusters]

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        """The meat of curves that have the same rows.

        `inflation` is not applied. This meat gives only the correlations between the curves, and
        `joint_covariance` takes each curve's variances from its own covariance.
        """
        pairs = [(influence.fit, influence.map) for influence in self.influences]

        def products(rows: Rows) -> Floats:
            return _sum_of_products(
                [_row_influence(*pair, part) for pair in pairs] for part in rows.split(_SLICE)
            )

        return self.influences[0].sample.sum(products)

    def cluster_meat(self, term: int) -> Floats:
        """The curves' samples must have the same cluster codes."""
        pairs = [(_stacked_cluster_scores(each, term), each.map) for each in self.influences]
        ncodes, _ = self.influences[0].sample.layout.clusters[term]
        return _sum_of_products(
            [scores[:, start : start + _SLICE].T @ mapping for scores, mapping in pairs]
            for start in range(0, ncodes, _SLICE)
        )

    def jackknife(self, term: int) -> Floats:
        changes = [
            leave_out_changes(each.sample, each.fit, term) @ each.selector[each.fit.bread.free]
            for each in self.influences
        ]
        return _sum_of_products([changes])

    def nclusters(self, term: int) -> Ints:
        return np.array([influence.sample.cluster_counts[term] for influence in self.influences])

    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        """Each curve's own block gets its own fraction, and a pair's block the geometric mean."""
        sizes = [influence.fit.basis.size for influence in self.influences]
        roots = np.broadcast_to(np.sqrt(times / over), len(sizes)).repeat(sizes)
        return meat * np.outer(roots, roots)


def _sum_of_products(slices: Iterable[list[Floats]]) -> Floats:
    """S'S, for a matrix S that comes a few rows at a time, with a part for each curve."""
    return reduce(np.add, (stack.T @ stack for stack in map(np.hstack, slices)))


def _stacked_cluster_scores(influence: Influence, term: int) -> Matrix:
    parts = cluster_scores(influence.sample, influence.fit, term)
    return sparse.vstack([sparse.csc_array(part) for part in parts], format="csc")


def _row_influence(fit: Fit, mapping: Floats, rows: Rows) -> Floats:
    block = fit.design.block(rows)
    scores = weighted(fit.residuals.score_size(block), block.rows.weight)
    if block.rows.frequency is not None:
        scores = scores / np.sqrt(block.rows.frequency)
    return block.in_sorted_order(block.explicit().times(mapping) * scores[:, None])
