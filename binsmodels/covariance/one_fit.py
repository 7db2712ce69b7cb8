"""The scores of one fit, and the covariance of its coefficients."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from binsmodels.common.arrays import (
    Bools,
    Floats,
    Ints,
    Matrix,
    densify,
    side_by_side,
    transposed,
    weighted,
)
from binsmodels.common.limits import MAX_COEFFICIENTS
from binsmodels.common.parallel import one_blas_thread, sum_over_slices
from binsmodels.covariance.jackknife import leave_out_changes
from binsmodels.covariance.kinds import HC1, Covariance
from binsmodels.covariance.lags import window_sums
from binsmodels.covariance.leverage import Leverage
from binsmodels.covariance.scores import Factor, Inflation, Scores, inflated
from binsmodels.design.blocks import Block, Design
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Fit
from binsmodels.linalg.effects import Effects
from binsmodels.linalg.passes import LevelSums, RowTerms, moments
from binsmodels.sample.margin import Ties
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# A coefficient that diverges, as under separation, gets a standard error of this many of its last
# Newton steps. The solver takes fewer, so the interval reaches back to where it started.
_DRIFT_STEPS = 100

_TIE_CELLS = 1_000_000
# Each range of x costs a stream two passes, so there they are as wide as memory allows.
_STREAMED_TIE_CELLS = 10_000_000


def fit_covariance(
    covariance: Covariance, sample: Sample, fit: Fit, known_row_meat: Floats | None = None
) -> Floats:
    """The covariance of a fit's basis coefficients and kept controls."""
    return with_divergence_variance(
        covariance.estimate(FitScores(sample, fit, known_row_meat)), fit
    )


def row_meat_and_sums(
    sample: Sample, fit: Fit, inflation: Inflation | None, of_block: Callable[[Block], tuple]
) -> tuple[Floats, tuple]:
    """The meat of independent rows, and other sums over the same blocks, in one pass."""
    squares = squared_scores(fit, inflation)
    sums = moments(sample, fit.design, lambda block: RowTerms(squares(block), (), of_block(block)))
    return fit.bread.meat(sums.gram), sums.totals


def with_divergence_variance(matrix: Floats, fit: Fit) -> Floats:
    """A covariance, with a large variance added in any direction in which the fit diverges."""
    if fit.drift is None:
        return matrix
    # Scores vanish along a diverging direction, where the sandwich would claim certainty.
    drift = fit.drift[fit.bread.free]
    fastest = np.abs(drift).argmax()
    # Rounding can leave a large negative variance there, so enough is added to make it positive.
    size = max(_DRIFT_STEPS**2, -2 * matrix[fastest, fastest] / drift[fastest] ** 2)
    return matrix + size * np.outer(drift, drift)


class FitScores(Scores):
    """The scores of a fit on its sample. Each meat takes one pass."""

    def __init__(self, sample: Sample, fit: Fit, known_row_meat: Floats | None = None) -> None:
        """`known_row_meat` is `row_meat`, where an earlier pass has found it."""
        self.sample, self.fit, self._known_row_meat = sample, fit, known_row_meat
        self.nobs, self.df_resid = sample.nobs, _residual_degrees(sample, fit)
        self.cluster_depths = [depth for _, depth in sample.layout.clusters]

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        if self._known_row_meat is not None:
            return self._known_row_meat
        return row_meat_and_sums(self.sample, self.fit, inflation, lambda block: ())[0]

    def cluster_meat(self, term: int) -> Floats:
        return _outer(self.fit, cluster_scores(self.sample, self.fit, term))

    def period_meat(self, lags: int) -> Floats:
        parts, (is_present,) = cluster_scores(self.sample, self.fit, 0), self.sample.has_clusters()
        return reduce(
            np.add, (_outer(self.fit, own) for own in window_sums(parts, is_present, lags))
        )

    def jackknife(self, term: int) -> Floats:
        changes = leave_out_changes(self.sample, self.fit, term)
        return changes.T @ changes

    def nclusters(self, term: int) -> int:
        return self.sample.cluster_counts[term]

    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        return meat * times / over

    def sandwich(self, meat: Floats) -> Floats:
        return self.fit.bread.sandwich(meat)

    def homoskedastic(self) -> Floats:
        fit = self.fit
        return (
            fit.residuals.dispersion(self.sample, fit.design, self.df_resid) * fit.bread.inverse()
        )


def covariance_clustered_on_x(sample: Sample, fit: Fit) -> Floats:
    """The covariance with each value of x a cluster, which is HC1 when x has no ties.

    The plug-in rule for the number of bins uses it, since tied rows share their bias.
    """
    if sample.ndistinct == sample.nobs:
        return fit_covariance(HC1(), sample, fit)
    factor = (sample.nobs - 1) / _residual_degrees(sample, fit)
    factor *= sample.ndistinct / (sample.ndistinct - 1)
    # The sums by value are tables, so they are made for a range of x at a time.
    width = 1 + fit.design.layout.ndense + fit.design.basis.order
    width += fit.design.size * bool(fit.design.layout.absorbed)
    cells = _STREAMED_TIE_CELLS if sample.chunks.is_streamed else _TIE_CELLS
    meats = (_tie_meat(sample, fit, ties) for ties in sample.margin.ties(1 + cells // width))
    return fit.bread.sandwich(factor * reduce(np.add, meats))


def _tie_meat(whole: Sample, fit: Fit, ties: Ties) -> Floats:
    """The meat of one range of x, in which a value that is not tied is a cluster of one row."""
    low, high, tied, has_others = ties
    chunks = whole.chunks.transformed(lambda rows: rows.between(low, high))
    sample, squares = Sample(chunks, whole.layout, whole.absorption), squared_scores(fit)

    def codes(rows: Rows) -> tuple[Ints, Bools]:
        places = tied.searchsorted(rows.x)
        return places, tied.take(places, mode="clip") == rows.x

    def tied_sums(rows: Rows) -> tuple[Matrix, ...]:
        sums = _level_sums(fit.design, len(tied), len(rows))
        for block in fit.design.blocks(rows[codes(rows)[1]] if has_others else rows):
            sums.add(block, codes(block.rows)[0], weighted_scores(fit, block))
        return sums.parts()

    def other_terms(block: Block) -> RowTerms:
        return RowTerms(np.where(codes(block.rows)[1], 0.0, squares(block)))

    meat = _outer(fit, sample.sum(tied_sums))
    if has_others:
        meat += fit.bread.meat(moments(sample, fit.design, other_terms).gram)
    return meat


def squared_scores(fit: Fit, inflation: Inflation | None = None) -> Callable[[Block], Floats]:
    """A function that gives each row's squared weighted score, summed over the row's copies."""
    leverage = None if inflation is None else Leverage(fit)

    def squares(block: Block) -> Floats:
        values = weighted(fit.residuals.score_size(block), block.rows.weight) ** 2
        if block.rows.frequency is not None:
            values /= block.rows.frequency
        if inflation is not None and leverage is not None:
            values *= inflated(inflation, leverage(block))
        return values

    return squares


def weighted_scores(fit: Fit, block: Block) -> Floats:
    return weighted(fit.residuals.score(block), block.rows.weight)


def cluster_scores(sample: Sample, fit: Fit, term: int) -> tuple[Matrix, ...]:
    """The sum of the scores in each cluster of a term, in the parts of `LevelSums`."""
    ncodes, _ = sample.layout.clusters[term]

    def chunk_scores(rows: Rows) -> tuple[Matrix, ...]:
        sums = _level_sums(fit.design, ncodes, len(rows))
        for block in fit.design.blocks(rows):
            sums.add(block, block.rows.clusters[term], weighted_scores(fit, block))
        return sums.parts()

    return sample.sum(chunk_scores)


def _level_sums(design: Design, nlevels: int, nrows: int) -> LevelSums:
    return LevelSums(design, nlevels, nrows, len(design.layout.nlevels))


@one_blas_thread()
def _outer(fit: Fit, parts: Sequence[Matrix]) -> Floats:
    """The sum of the outer products of the clusters' scores, net of any absorbed effects."""
    if (effects := fit.bread.effects) is not None:
        return _net_outer(fit, effects, parts)
    blocks: list[list[Floats]] = []
    for i, left in enumerate(parts):
        mirrored = [blocks[j][i].T for j in range(i)]
        blocks.append(mirrored + [densify(left @ right.T) for right in parts[i:]])
    return np.block(blocks)


def _net_outer(fit: Fit, effects: Effects, parts: Sequence[Matrix]) -> Floats:
    """`_outer` of the scores less those of the absorbed effects, a few clusters at a time."""
    layout = fit.design.layout
    by_cluster = [transposed(part) for part in parts]
    columns, absorbed = by_cluster[: 2 + layout.nreported], by_cluster[2 + layout.nreported :]
    explained = np.split(effects.of_columns, np.cumsum(layout.nlevels[layout.nreported :]))

    def of_clusters(own: slice) -> Floats:
        scores = side_by_side(part[own] for part in columns)
        for part, of_columns in zip(absorbed, explained, strict=False):
            scores -= part[own] @ of_columns
        return scores.T @ scores

    return sum_over_slices(of_clusters, parts[0].shape[1], fit.design.size)


def _residual_degrees(sample: Sample, fit: Fit) -> int:
    if len(fit.bread.free) > MAX_COEFFICIENTS:
        raise ValueError(
            f"Inference on {len(fit.bread.free):,} coefficients is over the limit of "
            f"{MAX_COEFFICIENTS:,}. Use fewer bins, a lower degree or a higher smoothness."
        )
    if sample.nobs <= fit.nparams:
        raise DataError(
            f"{sample.nobs} rows leave nothing to estimate the variance of {fit.nparams} "
            "coefficients. Use fewer bins or controls."
        )
    return sample.nobs - fit.nparams


def clip_negative_eigenvalues(matrix: Floats) -> Floats | None:
    """The nearest positive semi-definite matrix, or None if the matrix is one already.

    See Cameron, Gelbach and Miller, *Robust Inference with Multiway Clustering*.
    """
    if matrix.size == 0:
        return None
    # The test is on correlations, so that a variable in small units cannot hide from it.
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    if np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > -1e-9:
        return None
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(0)) @ vectors.T


def curve_covariance(matrix: Floats, point: Floats) -> Floats:
    """The covariance of the curve's coefficients β + a'γ, with the controls held at a point a.

    The basis sums to one, so holding the controls adds the same number to each coefficient.
    """
    nbasis = len(matrix) - len(point)
    shared = matrix[:, nbasis:] @ point
    return (
        matrix[:nbasis, :nbasis] + shared[:nbasis, None] + shared[:nbasis] + shared[nbasis:] @ point
    )
