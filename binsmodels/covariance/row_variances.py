"""The variance of the index at new rows, where that includes their absorbed effects."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Matrix
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_PREDICTION_CELLS
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.lags import window_sums
from binsmodels.covariance.one_fit import FitScores, squared_scores
from binsmodels.covariance.scores import Inflation
from binsmodels.covariance.several_fits import stacked_cluster_scores
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Fit
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.sample.sample import Sample

_CELLS_AT_ONCE = 4_000_000


def index_variances(covariance: Covariance, sample: Sample, fit: Fit, design: Matrix) -> Floats:
    """The variance of each row of a sparse design times all the coefficients."""
    if not covariance.covers_absorbed_effects:
        raise ValueError(
            "The cluster jackknife has no error for an absorbed effect, which one cluster alone "
            "may identify. Use cov_type='cluster' for the errors of predictions."
        )
    nrows, size = design.shape
    what, remedy = "rows times absorbed levels", "Ask for the errors of fewer rows at a time."
    check_limit(nrows * size, MAX_PREDICTION_CELLS, what, remedy)
    scores, step, variances = _RowScores(sample, fit), max(_CELLS_AT_ONCE // size, 1), [np.empty(0)]
    for start in range(0, nrows, step):
        scores.aim_at(design[start : start + step].toarray().T)
        variances.append(covariance.estimate(scores))
    return np.concatenate(variances)


class _RowScores(FitScores):
    """Scores whose meats are vectors, with the variance of each of some predictions."""

    def __init__(self, sample: Sample, fit: Fit) -> None:
        super().__init__(sample, fit)
        self._sums: dict[Any, Any] = {}

    def aim_at(self, rows: Floats) -> None:
        """Choose the predictions, one in each column. The sums over the sample are reused."""
        self._rows, self._map = rows, self.fit.bread.solve(rows)

    def _kept(self, key: Any, compute: Callable[[], Any]) -> Any:
        if key not in self._sums:
            self._sums[key] = compute()
        return self._sums[key]

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        gram = self._kept("rows", partial(_sparse_meat, self.sample, self.fit, inflation))
        return np.einsum("an,an->n", self._map, gram @ self._map)

    def cluster_meat(self, term: int) -> Floats:
        return self._squares([self._cluster_scores(term)])

    def period_meat(self, lags: int) -> Floats:
        (is_present,) = self._kept("periods", self.sample.has_clusters)
        return self._squares(
            own for (own,) in window_sums([self._cluster_scores(0)], is_present, lags)
        )

    def homoskedastic(self) -> Floats:
        compute = partial(
            self.fit.residuals.dispersion, self.sample, self.fit.design, self.df_resid
        )
        return self._kept("dispersion", compute) * np.einsum("an,an->n", self._rows, self._map)

    def sandwich(self, meat: Floats) -> Floats:
        return meat

    def _cluster_scores(self, term: int) -> Matrix:
        return self._kept(term, partial(stacked_cluster_scores, self.sample, self.fit, term))

    def _squares(self, parts: Iterable[Matrix]) -> Floats:
        total, step = np.zeros(self._map.shape[1]), max(_CELLS_AT_ONCE // self._map.shape[1], 1)
        for part in parts:
            for start in range(0, part.shape[1], step):
                total += np.square(part[:, start : start + step].T @ self._map).sum(axis=0)
        return total


def _sparse_meat(sample: Sample, fit: Fit, inflation: Inflation | None) -> Matrix:
    squares = squared_scores(fit, inflation)

    def of_block(block: Block) -> Matrix:
        design = block.explicit().to_csr()
        return design.T @ (sparse.diags_array(squares(block)) @ design)

    return sum_over_blocks(sample, fit.design, of_block)
