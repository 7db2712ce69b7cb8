"""How the coefficients change when each cluster is left out in turn.

The change d solves (A − A_g)·d = s_g, where A is the bread's matrix, and A_g and s_g are the
cluster's part of it and its scores. That is exact for least squares, and else one Newton step. See
MacKinnon, Nielsen and Webb, *Fast and Reliable Jackknife and Bootstrap Methods for Cluster-Robust
Inference*.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix, densify, reciprocal, weighted
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Fit
from binsmodels.linalg.passes import basis_sums
from binsmodels.sample.absorption import is_factor_nested
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

MAX_JACKKNIFE_COLUMNS = 2_000
# The rows of some clusters are brought together in batches of about this size.
_BATCH_ROWS = 1_000_000
_DENSE_CELLS = 1_000_000
# A direction of which the other clusters hold less than this share is that cluster's alone.
_UNIDENTIFIED = 1e-9


def leave_out_changes(sample: Sample, fit: Fit, term: int) -> Floats:
    """A row for each cluster code, over the basis coefficients and the kept controls.

    What only one cluster identifies, such as its own fixed effect, is taken not to change.
    """
    columns = _Columns.of(sample, fit, term)
    clusters = partial(_cluster_sums, sample, fit, term, columns)
    whiten = _whitening(reduce(np.add, (gram for _, gram, _ in clusters())))
    changes = np.zeros((sample.layout.clusters[term][0], len(columns.kept)))
    for code, gram, score in clusters():
        rest = np.eye(whiten.shape[1]) - whiten.T @ gram @ whiten
        changes[code] = whiten @ _solve_identified(rest, score @ whiten)
    return columns.at_mean_effects(changes, sample, fit)


@dataclass(frozen=True, eq=False)
class _Columns:
    """The columns that are solved for: all but the levels of one factor nested in the clusters."""

    kept: Ints
    nested: int | None
    """That factor, whose means are taken out within each cluster."""

    @classmethod
    def of(cls, sample: Sample, fit: Fit, term: int) -> "_Columns":
        layout = sample.layout
        absorbed = range(layout.nreported, len(layout.nlevels))
        nested = next(
            (f for f in absorbed if is_factor_nested(sample.chunks, layout, f, term)), None
        )
        levels = [np.r_[layout.all_factor_slices[f]] for f in absorbed if f != nested]
        kept = np.concatenate([fit.bread.free, *(fit.design.basis.size + own for own in levels)])
        if len(kept) > MAX_JACKKNIFE_COLUMNS:
            raise DataError(
                f"The cluster jackknife would solve for {len(kept):,} coefficients and absorbed "
                f"levels, over the limit of {MAX_JACKKNIFE_COLUMNS:,}; only one factor that is "
                "nested in the clusters does not count. Use cov_type='cluster'."
            )
        return cls(kept, nested)

    def at_mean_effects(self, changes: Floats, sample: Sample, fit: Fit) -> Floats:
        """The changes of the basis and the controls, with the absorbed effects at their mean."""
        nbasis, nfree = fit.design.basis.size, len(fit.bread.free)
        own, effects = changes[:, :nfree], changes[:, nfree:]
        if self.nested is None:
            own[:, :nbasis] += (effects @ sample.column_means[self.kept[nfree:] - nbasis])[:, None]
        else:
            # The nested effects absorb each cluster's mean, so the mean of the fit cannot move.
            means = np.r_[
                basis_sums(sample, fit.design) / sample.total_weight, sample.column_means[fit.kept]
            ]
            own[:, :nbasis] -= (own @ means)[:, None]
        return own


def _cluster_sums(
    sample: Sample, fit: Fit, term: int, columns: _Columns
) -> Iterator[tuple[int, Floats, Floats]]:
    """Each cluster's code, its part of the bread's matrix, and the sum of its scores."""
    nbatches = -(-sample.nrows // _BATCH_ROWS)
    for batch in range(nbatches):
        rows = sample.gathered(partial(_batch_of_rows, term, batch, nbatches))
        if len(rows) == 0:
            continue
        block = fit.design.block(rows)
        design, codes = block.explicit().to_csr()[:, columns.kept], block.rows.clusters[term]
        scores = weighted(fit.residuals.score(block), block.rows.weight)
        weights = weighted(
            weighted(np.ones(len(rows)), block.rows.weight), fit.residuals.information(block)
        )
        levels = None if columns.nested is None else block.rows.factors[columns.nested]
        order = codes.argsort(kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield (
                int(codes[own[0]]),
                *_sums(
                    design[own], weights[own], scores[own], None if levels is None else levels[own]
                ),
            )


def _batch_of_rows(term: int, batch: int, nbatches: int, rows: Rows) -> Rows:
    return rows if nbatches == 1 else rows[rows.clusters[term] % nbatches == batch]


def _sums(
    design: Matrix, weights: Floats, scores: Floats, levels: Ints | None
) -> tuple[Floats, Floats]:
    """X'WX and X's for one cluster's rows, with the means of a factor's levels taken out of X."""
    if np.prod(design.shape) <= _DENSE_CELLS:
        design = design.toarray()
    scaled = design * weights[:, None]
    gram, score = densify(design.T @ scaled), scores @ design
    if levels is None:
        return gram, score
    _, levels = np.unique(levels, return_inverse=True)
    sums = densify(sparse.csr_array((weights, (levels, np.arange(len(levels))))) @ design)
    means = sums * reciprocal(np.bincount(levels, weights).astype(float))[:, None]
    net = gram - means.T @ sums
    # Of a column that is constant within the levels, only rounding is left.
    is_left = net.diagonal() > 1e-12 * gram.diagonal()
    return net * np.outer(is_left, is_left), (score - np.bincount(levels, scores) @ means) * is_left


def _whitening(gram: Floats) -> Floats:
    """A matrix T with T'AT the identity, without the directions in which A is singular."""
    scale = np.sqrt(reciprocal(gram.diagonal().clip(0)))
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    is_real = values > 1e-12 * values.max()
    return scale[:, None] * vectors[:, is_real] / np.sqrt(values[is_real])


def _solve_identified(matrix: Floats, right: Floats) -> Floats:
    """Solve, with zero in the directions that only the omitted cluster identifies."""
    # The other clusters hold over half of every direction if their shortfalls add up to less.
    if len(matrix) - matrix.trace() < 0.5:
        return np.asarray(np.linalg.solve(matrix, right), dtype=float)
    values, vectors = np.linalg.eigh(matrix)
    is_identified = values > _UNIDENTIFIED
    return vectors[:, is_identified] @ (right @ vectors[:, is_identified] / values[is_identified])
