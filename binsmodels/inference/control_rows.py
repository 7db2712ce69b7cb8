"""The rows whose controls a curve is averaged over, and the sampling error of their mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from binsmodels.common.arrays import Bools, Floats, reciprocal, weighted
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.lags import window_sums
from binsmodels.covariance.scores import Factor, Inflation, Scores
from binsmodels.design.blocks import controls_index
from binsmodels.formula.controls import Layout
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class ControlRows:
    """The rows whose controls a curve is averaged over: all those of one call of ``fit``."""

    sample: Sample
    is_known: Bools
    """Which control columns and absorbed levels have rows in the curve's own fit."""
    mean_offset: float | None = None
    """None if the rows' offsets are set to zero."""

    def with_offsets(self) -> "ControlRows":
        """The rows, each with its own offset. An exposure stays at one."""
        index = replace(self, mean_offset=0.0).index
        no_controls = np.zeros(self.sample.layout.full_size)

        def totals(rows: Rows) -> Floats:
            offsets, weight = index(no_controls, rows)
            return np.array([offsets @ weight, weight.sum()])

        total, weight = self.sample.sum(totals)
        return replace(self, mean_offset=total / weight)

    @property
    def index(self) -> Callable[[Floats, Rows], tuple[Floats, Floats]]:
        """Gives what some coefficients and any offset add to each row's index, and its weight."""
        return partial(_index_and_weight, self.sample.layout, self.is_known, self.mean_offset)

    def covariance_of_means(
        self, covariance: Covariance, coefficients: Sequence[Floats], leaves_out: bool
    ) -> Floats:
        """The sampling covariance of the means of what some coefficients add to the index."""
        functions = [partial(self.index, own) for own in coefficients]
        return covariance.estimate(_MeanScores(self.sample, functions, leaves_out))


def _index_and_weight(
    layout: Layout, is_known: Bools, mean_offset: float | None, coefficients: Floats, rows: Rows
) -> tuple[Floats, Floats]:
    """A row with a level whose effect is unknown has no weight."""
    weight = weighted(np.ones(len(rows)), rows.weight)
    for levels, codes in zip(layout.all_factor_slices, rows.factors, strict=True):
        weight = weight * is_known[levels].take(codes)
    index = controls_index(layout, coefficients, rows)
    if mean_offset is not None and rows.own_offset is not None:
        index += rows.own_offset - mean_offset
    return index, weight


class _MeanScores(Scores):
    """The scores of the weighted means of some functions of the rows."""

    def __init__(
        self,
        sample: Sample,
        functions: Sequence[Callable[[Rows], tuple[Floats, Floats]]],
        leaves_out: bool,
    ) -> None:
        """With `leaves_out`, a cluster's score is always the change from leaving it out."""
        self._leaves_out = leaves_out
        self.sample, self.nobs, self.df_resid = sample, sample.nobs, sample.nobs - 1
        self.cluster_depths = [depth for _, depth in sample.layout.clusters]

        def both(rows: Rows) -> Floats:
            return np.array([function(rows) for function in functions]).swapaxes(0, 1)

        def totals(rows: Rows) -> Floats:
            values, weights = both(rows)
            return np.array([np.vecdot(values, weights), weights.sum(axis=1)])

        sums, masses = sample.sum(totals)[:, :, None]

        def scores(rows: Rows) -> Floats:
            values, weights = both(rows)
            return (values - sums / masses) * weights / masses

        self._scores, self._shares = scores, lambda rows: both(rows)[1] / masses

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        scores = self._scores

        def products(rows: Rows) -> Floats:
            own = scores(rows)
            return (own if rows.frequency is None else own / rows.frequency) @ own.T

        return self.sample.sum(products)

    def _by_cluster(self, term: int, leaves_out: bool) -> Floats:
        ncodes, _ = self.sample.layout.clusters[term]

        def sums(of_rows: Callable[[Rows], Floats]) -> Floats:
            return self.sample.sum(
                lambda rows: np.array(
                    [np.bincount(rows.clusters[term], own, ncodes) for own in of_rows(rows)]
                )
            )

        # A mean follows a large cluster, so that cluster's own score understates its error.
        return sums(self._scores) * (reciprocal(1 - sums(self._shares)) if leaves_out else 1)

    def cluster_meat(self, term: int) -> Floats:
        sums = self._by_cluster(term, self._leaves_out)
        return sums @ sums.T

    def period_meat(self, lags: int) -> Floats:
        windows = window_sums([self._by_cluster(0, False)], self.sample.has_clusters()[0], lags)
        return reduce(np.add, (sums @ sums.T for (sums,) in windows))

    def homoskedastic(self) -> Floats:
        return self.row_meat() * self.nobs / self.df_resid

    def jackknife(self, term: int) -> Floats:
        changes = self._by_cluster(term, True)
        return changes @ changes.T

    def nclusters(self, term: int) -> int:
        return self.sample.cluster_counts[term]

    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        return meat * times / over
