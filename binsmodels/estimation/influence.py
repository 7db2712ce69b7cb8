"""Covariances between the curves of several fits that share rows or clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from binsmodels.arrays import Floats, weighted
from binsmodels.design.rows import Rows
from binsmodels.design.sample import Sample
from binsmodels.estimation.covariance import CovarianceSpec, cluster_scores
from binsmodels.estimation.fit import Fit

# Influences are dense, so they are made for this many rows or clusters at a time.
_SLICE = 4_096


@dataclass(frozen=True, eq=False)
class Influence:
    """How the scores of a fit move the coefficients of its curve, with the controls at a point."""

    sample: Sample
    spec: CovarianceSpec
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
        """What a row of the design is multiplied by, with its score, to give its influence."""
        return self.fit.bread.solve(self.selector)


def row_covariance(influences: Sequence[Influence]) -> Floats:
    """The joint covariance of curves fitted on the same independent rows, without corrections."""
    pairs = [(influence.fit, influence.map) for influence in influences]

    def products(rows: Rows) -> Floats:
        stacks = (
            np.hstack([_row_influence(*pair, part) for pair in pairs])
            for part in rows.split(_SLICE)
        )
        return sum(stack.T @ stack for stack in stacks)  # type: ignore[return-value]

    return influences[0].sample.sum(products)


def _row_influence(fit: Fit, mapping: Floats, rows: Rows) -> Floats:
    block = fit.design.block(rows)
    scores = weighted(fit.residuals.score_size(block), block.rows.weight)
    if block.rows.frequency is not None:
        scores = scores / np.sqrt(block.rows.frequency)
    return block.in_sorted_order(block.explicit().times(mapping) * scores[:, None])


def cluster_covariance(influences: Sequence[Influence]) -> Floats:
    """The joint covariance of curves whose samples have the same cluster codes."""
    terms = range(len(influences[0].spec.clusters))
    return sum(_cluster_term(influences, which) for which in terms)  # type: ignore[return-value]


def _cluster_term(influences: Sequence[Influence], which: int) -> Floats:
    term, scaled = influences[0].spec.clusters[which], []
    for influence in influences:
        sample, fit = influence.sample, influence.fit
        parts = cluster_scores(sample, fit, which, term.ncodes)
        scores = sparse.vstack([sparse.csc_array(part) for part in parts], format="csc")
        factor = (
            abs(influence.spec.clusters[which].factor)
            * (sample.nobs - 1)
            / (sample.nobs - fit.nparams)
        )
        scaled.append((scores, influence.map * np.sqrt(factor)))
    stacks = (
        np.hstack([scores[:, start : start + _SLICE].T @ mapping for scores, mapping in scaled])
        for start in range(0, term.ncodes, _SLICE)
    )
    return np.sign(term.factor) * sum(stack.T @ stack for stack in stacks)
