"""How the coefficients change when each cluster is left out in turn.

The change d solves (A − A_g)·d = s_g, where A is the bread's matrix, and A_g and s_g are the
cluster's part of it and its scores. That is exact for least squares, and else one Newton step. See
MacKinnon, Nielsen and Webb, *Fast and Reliable Jackknife and Bootstrap Methods for Cluster-Robust
Inference*.

A cluster's rows touch only some columns, so d = A⁻¹z is found from z = s_g + A_g·A⁻¹z, which is a
system in those columns alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix, densify, reciprocal, weighted
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_JACKKNIFE_CELLS, MAX_JACKKNIFE_COLUMNS
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Fit
from binsmodels.sample.absorption import is_factor_nested
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# The rows of some clusters are brought together in batches of about this size.
_BATCH_ROWS = 1_000_000
# A cluster's design is made dense if its Gram matrix then takes at most so many multiplications.
_DENSE_PRODUCTS = 20_000_000
_MOST_ITERATIONS = 30
# A direction of which the other clusters hold less than this share is that cluster's alone.
_UNIDENTIFIED = 1e-9


def leave_out_changes(sample: Sample, fit: Fit, term: int) -> Floats:
    """A row for each cluster code, over the basis coefficients and the kept controls.

    What only one cluster identifies, such as its own fixed effect, is taken not to change.
    """
    columns = _Columns.of(sample, fit, term)
    _check_cost(sample, fit, term, len(columns.kept))
    clusters = partial(_cluster_sums, sample, fit, term, columns)
    total, level = np.zeros((len(columns.kept),) * 2), columns.shares[columns.kept]
    for own in clusters():
        total[np.ix_(own.used, own.used)] += own.gram
        level[own.used] -= own.nested_means
    whiten = _whitening(total)
    inverse = whiten @ whiten.T
    pushes = np.zeros((sample.layout.clusters[term][0], len(columns.kept)))
    for own in clusters():
        pushes[own.code, own.used] = _push(own.gram, own.score, inverse[np.ix_(own.used, own.used)])
    changes = pushes @ inverse
    # The curve is reported at the mean of the absorbed effects, so it moves with that mean.
    changes[:, : fit.design.basis.size] += (changes @ level)[:, None]
    return changes[:, : len(fit.bread.free)]


def _check_cost(sample: Sample, fit: Fit, term: int, ncolumns: int) -> None:
    nclusters, nbasis = sample.cluster_counts[term], fit.design.basis.size
    # A row touches only about two of the basis functions.
    touched = ncolumns - nbasis * np.exp(-2 * sample.nrows / nclusters / nbasis)
    check_limit(
        int(nclusters * touched**2),
        MAX_JACKKNIFE_CELLS,
        "numbers for the cluster jackknife, which has a matrix for each cluster,",
        "Use fewer bins, or cov_type='cluster', which differs little with so many clusters.",
        DataError,
    )


@dataclass(frozen=True, eq=False)
class _Columns:
    """The columns that are solved for: all but the levels of one factor nested in the clusters."""

    kept: Ints
    shares: Floats
    """For every column, its share in the mean of the absorbed effects."""
    nested: int | None
    """That factor, whose means are taken out within each cluster."""
    nested_shares: Floats

    @classmethod
    def of(cls, sample: Sample, fit: Fit, term: int) -> "_Columns":
        layout, nbasis = sample.layout, fit.design.basis.size
        absorbed = range(layout.nreported, len(layout.nlevels))
        nested = next(
            (f for f in absorbed if is_factor_nested(sample.chunks, layout, f, term)), None
        )
        levels = [np.r_[layout.all_factor_slices[f]] for f in absorbed if f != nested]
        kept = np.concatenate([fit.bread.free, *(nbasis + own for own in levels)])
        if len(kept) > MAX_JACKKNIFE_COLUMNS:
            raise DataError(
                f"The cluster jackknife would solve for {len(kept):,} coefficients and absorbed "
                f"levels, over the limit of {MAX_JACKKNIFE_COLUMNS:,}. The levels of one absorbed "
                "factor do not count if it is nested in the clusters. Use cov_type='cluster'."
            )
        shares = np.zeros(len(fit.coefficients))
        if sample.absorption is not None:
            shares[-len(sample.absorption.shares) :] = sample.absorption.shares
        if nested is None:
            return cls(kept, shares, None, shares[:0])
        return cls(kept, shares, nested, shares[nbasis:][layout.all_factor_slices[nested]])


class _Cluster(NamedTuple):
    """One cluster's sums, in the columns that it touches."""

    code: int
    used: Ints
    gram: Floats
    score: Floats
    nested_means: Floats
    """The columns' means in its nested levels, summed under the levels' shares."""


def _cluster_sums(sample: Sample, fit: Fit, term: int, columns: _Columns) -> Iterator[_Cluster]:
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
        design, edges = (
            design[order],
            np.flatnonzero(np.diff(codes[order].astype(np.intp), prepend=-1, append=-1)),
        )
        for start, stop in pairwise(edges.tolist()):
            own, (used, narrow) = order[start:stop], _touched_columns(design, start, stop)
            nested = None if levels is None else (levels[own], columns.nested_shares)
            sums = _sums(narrow, weights[own], scores[own], nested)
            yield _Cluster(int(codes[own[0]]), used, *sums)


def _touched_columns(design: sparse.csr_array, start: int, stop: int) -> tuple[Ints, Matrix]:
    """The columns that some rows touch, and those rows in them."""
    starts = design.indptr[start : stop + 1]
    entries = slice(starts[0], starts[-1])
    used, columns = np.unique(design.indices[entries], return_inverse=True)
    shape = stop - start, len(used)
    if shape[0] * shape[1] ** 2 > _DENSE_PRODUCTS:
        return used, sparse.csr_array((design.data[entries], columns, starts - starts[0]), shape)
    cells = np.repeat(np.arange(shape[0]) * shape[1], np.diff(starts)) + columns
    return used, np.bincount(cells, design.data[entries], shape[0] * shape[1]).reshape(shape)


def _batch_of_rows(term: int, batch: int, nbatches: int, rows: Rows) -> Rows:
    return rows if nbatches == 1 else rows[rows.clusters[term] % nbatches == batch]


def _sums(
    design: Matrix, weights: Floats, scores: Floats, nested: tuple[Ints, Floats] | None
) -> tuple[Floats, Floats, Floats]:
    """X'WX and X's for one cluster's rows, with the means of a factor's levels taken out of X."""
    scaled = design * weights[:, None]
    gram, score = densify(design.T @ scaled), scores @ design
    if nested is None:
        return gram, score, np.zeros(len(score))
    present, levels = np.unique(nested[0], return_inverse=True)
    sums = densify(sparse.csr_array((weights, (levels, np.arange(len(levels))))) @ design)
    means = sums * reciprocal(np.bincount(levels, weights).astype(float))[:, None]
    net = gram - means.T @ sums
    # Of a column that is constant within the levels, only rounding is left.
    is_left = net.diagonal() > 1e-12 * gram.diagonal()
    score = (score - np.bincount(levels, scores) @ means) * is_left
    return net * np.outer(is_left, is_left), score, nested[1][present] @ means


def _whitening(gram: Floats) -> Floats:
    """A matrix T with T'AT the identity, without the directions in which A is singular."""
    scale = np.sqrt(reciprocal(gram.diagonal().clip(0)))
    values, vectors = np.linalg.eigh(gram * np.outer(scale, scale))
    is_real = values > 1e-12 * values.max()
    return scale[:, None] * vectors[:, is_real] / np.sqrt(values[is_real])


def _push(gram: Floats, score: Floats, inverse: Floats) -> Floats:
    """Solve z = s + G·P·z, for a cluster's sums G and s, and its block P of A⁻¹.

    Iterating gains a factor of the cluster's largest share in any direction at each step, so it is
    quick unless the cluster dominates some coefficient.
    """
    total, step, change = score.copy(), score, inverse @ score
    negligible = 1e-26 * (score @ change)
    for _ in range(_MOST_ITERATIONS):
        step = gram @ change
        total, change = total + step, inverse @ step
        if step @ change <= negligible:
            return total
    # With T'PT the identity, I − T'P·G·PT holds the other clusters' shares of each direction.
    whiten = _whitening(inverse)
    root = inverse @ whiten
    shares, directions = np.linalg.eigh(np.eye(root.shape[1]) - root.T @ gram @ root)
    is_identified = shares > _UNIDENTIFIED
    directions = directions[:, is_identified]
    return whiten @ (directions @ (score @ root @ directions / shares[is_identified]))
