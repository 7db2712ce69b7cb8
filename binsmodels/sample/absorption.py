"""The absorbed factors: which levels occur, how they connect, and their degrees of freedom."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from binsmodels.common.arrays import Bools, Floats, Ints, Matrix, densify, reciprocal
from binsmodels.common.cache import cached_property
from binsmodels.common.parallel import one_blas_thread, sum_over_slices
from binsmodels.formula.controls import Layout
from binsmodels.sample.chunks import Chunks
from binsmodels.sample.cross_table import CrossTable
from binsmodels.sample.rows import Rows

# If the factors other than the largest have at most this many levels, a dense solve finds their
# effects exactly.
MOST_DENSE_LEVELS = 2_500


@dataclass(frozen=True, eq=False)
class LevelMatrix:
    """The Gram matrix D'WD of the dummies D of some factors, with the largest factor first."""

    diagonals: list[Floats]
    tables: dict[tuple[int, int], Matrix]
    """For each pair of factors in order, the sums of weights in their cross-table."""

    @property
    def is_present(self) -> Bools:
        """Which levels have rows."""
        return np.concatenate(self.diagonals) > 0

    def subset(self, factors: list[int]) -> "LevelMatrix":
        """The Gram matrix of some of the factors."""
        pairs = [(a, b) for a in range(len(factors)) for b in range(a + 1, len(factors))]
        tables = {(a, b): self.tables[factors[a], factors[b]] for a, b in pairs}
        return LevelMatrix([self.diagonals[factor] for factor in factors], tables)

    @cached_property
    def blocks(self) -> tuple[Floats, Matrix, Matrix]:
        """The blocks A, B and C of D'WD = [[diag(A), B], [B', C]]. A is the first factor's."""
        others = range(1, len(self.diagonals))
        if not others:
            return (
                self.diagonals[0],
                np.empty((len(self.diagonals[0]), 0)),
                sparse.csr_array((0, 0)),
            )
        with_largest = [self.tables[0, other] for other in others]
        if any(map(sparse.issparse, with_largest)):
            table = sparse.hstack(list(map(sparse.csr_array, with_largest)), format="csr")
        else:
            table = with_largest[0] if len(with_largest) == 1 else np.hstack(with_largest)
        rest = sparse.block_array(
            [[sparse.csr_array(self._block(a, b)) for b in others] for a in others], format="csr"
        )
        return self.diagonals[0], table, rest

    @cached_property
    def schur(self) -> Floats:
        """The Schur complement from `reduced`, as a dense matrix."""
        return densify(reduced(*self.blocks))

    def _block(self, a: int, b: int) -> Matrix:
        if a == b:
            return sparse.diags_array(self.diagonals[a])
        return self.tables[a, b] if a < b else self.tables[b, a].T


@one_blas_thread()
def reduced(diagonal: Floats, table: Matrix, rest: Matrix) -> Matrix:
    """The Schur complement S = C − B' diag(A)⁺ B of the blocks from `LevelMatrix.blocks`.

    S is the Gram matrix of the other factors' dummies after the largest factor is partialled out.
    See Golub and Van Loan, "Matrix Computations", on block elimination.
    """
    inverse = reciprocal(diagonal)
    if sparse.issparse(table):
        return rest - table.T @ (sparse.diags_array(inverse) @ table)
    return densify(rest) - sum_over_slices(
        lambda own: table[own].T @ (inverse[own, None] * table[own]), *table.shape
    )


@dataclass(frozen=True, eq=False)
class Absorption:
    """The structure of the absorbed factors: their levels, rank and connected sets.

    Arrays have an entry for each level, in the order of the layout.
    """

    shares: Floats
    """Each level's share of the weight. Effects are normalised to a mean of zero under these."""
    free: Ints | None
    """The identified levels of all factors but the largest; None above `MOST_DENSE_LEVELS`."""
    nlevels: list[int]
    is_nested: list[bool]
    """Whether a factor is nested in a cluster variable, and so costs no degrees of freedom."""
    degrees: int
    """The degrees of freedom charged, beyond the constant."""
    redundant: int
    """How many of the dummies are combinations of the others."""
    singletons: int
    components: Ints
    """The connected set of each level, or -1 where it has no rows."""

    @classmethod
    def of(cls, chunks: Chunks[Rows], layout: Layout, shares: Floats) -> "Absorption":
        """Find the structure from the rows, given each level's share of their weight."""
        counts = _count_levels(chunks, layout)
        is_nested = [
            may_nest
            and any(
                is_factor_nested(chunks, layout, factor, cluster)
                for cluster in range(layout.ncluster_variables)
            )
            for factor, may_nest in enumerate(layout.absorbed, start=layout.nreported)
        ]
        free, rank = _dummy_rank(counts)
        nlevels = [int(np.count_nonzero(diagonal)) for diagonal in counts.diagonals]
        redundant = sum(nlevels) - rank
        # In each connected set, every factor but one has a redundant dummy.
        is_connected = redundant == len(nlevels) - 1
        if any(is_nested):
            charged = [factor for factor, nested in enumerate(is_nested) if not nested]
            rank = _dummy_rank(counts.subset(charged))[1] if charged else 1
        return cls(
            shares=shares,
            free=free,
            nlevels=nlevels,
            redundant=redundant,
            is_nested=is_nested,
            degrees=rank - 1,
            singletons=sum(int(np.count_nonzero(diagonal == 1)) for diagonal in counts.diagonals),
            components=np.where(counts.is_present, 0, -1) if is_connected else _components(counts),
        )

    def at_shares_of(self, whole: "Absorption", sizes: Sequence[int]) -> "Absorption | None":
        """The structure of a subsample, with its effects averaged over the whole sample's shares.

        Levels that the subsample lacks are left out. The result is None if the subsample does not
        identify that average.
        """
        is_alike = self.nlevels == whole.nlevels and self.redundant == whole.redundant
        if not (is_alike or self.redundant == len(sizes) - 1):
            return None
        by_factor = np.split(whole.shares * (self.shares > 0), np.cumsum(sizes)[:-1])
        return replace(self, shares=np.concatenate([shares / shares.sum() for shares in by_factor]))


def _count_levels(chunks: Chunks[Rows], layout: Layout) -> LevelMatrix:
    """D'D, from one pass: the rows in each level, and in each cell of each pair of factors."""
    first = layout.nreported
    sizes = layout.nlevels[first:]
    pairs = [(a, b) for a in range(len(sizes)) for b in range(a + 1, len(sizes))]

    def counts(rows: Rows) -> tuple:
        codes, tables = rows.factors[first:], []
        for a, b in pairs:
            table = CrossTable((sizes[a], sizes[b]), len(rows))
            table.add(codes[a], codes[b], None)
            tables.append(table.matrix())
        plain = tuple(np.bincount(c, minlength=n) for c, n in zip(codes, sizes, strict=True))
        return plain, tuple(tables)

    diagonals, tables = chunks.sum(counts)
    return LevelMatrix(
        [diagonal.astype(float) for diagonal in diagonals], dict(zip(pairs, tables, strict=True))
    )


def _dummy_rank(counts: LevelMatrix) -> tuple[Ints | None, int]:
    """The identified levels of all factors but the largest, and the rank of all the dummies.

    rank(D) = L₁ + rank(S), where L₁ counts the largest factor's levels and S is the Schur
    complement from `reduced`. A Cholesky factorisation with pivoting gives rank(S) and the
    independent columns (Higham, "Accuracy and Stability of Numerical Algorithms").

    If S is too large for that, no levels are returned, and rank(D) ≤ L₁ + Σⱼ (Lⱼ − Gⱼ) is used,
    where factors 1 and j form Gⱼ connected sets (Abowd, Creecy and Kramarz, "Computing Person and
    Firm Effects Using Linked Longitudinal Employer-Employee Data").
    """
    diagonal, _, rest = counts.blocks
    rank = int(np.count_nonzero(diagonal))
    if rest.shape[0] > MOST_DENSE_LEVELS:
        # This is exact for two factors. With more it can overstate, which is conservative.
        for other in range(1, len(counts.diagonals)):
            nsets = _components(counts.subset([0, other])).max() + 1
            rank += int(np.count_nonzero(counts.diagonals[other])) - int(nsets)
        return None, rank
    scale = np.sqrt(reciprocal(rest.diagonal()))
    matrix = counts.schur * np.outer(scale, scale)
    if matrix.diagonal().max(initial=0) < 1e-10:
        return np.arange(0), rank
    _, pivots, nfree, _ = lapack.dpstrf(matrix, tol=1e-10)
    return np.sort(pivots[:nfree] - 1), rank + int(nfree)


def _components(counts: LevelMatrix) -> Ints:
    """Each level's connected set, or -1 if it has no rows.

    The graph joins a level of the largest factor to each other level with which it shares a row.
    """
    diagonal, table, _ = counts.blocks
    links, is_present = _adjacency(table), counts.is_present
    starts = np.pad(links.indptr, (0, links.shape[1]), mode="edge")
    graph = sparse.csr_array(
        (links.data, links.indices + len(diagonal), starts), (len(is_present),) * 2
    )
    labels = np.full(len(is_present), -1)
    labels[is_present] = np.unique(
        sparse.csgraph.connected_components(graph, directed=False)[1][is_present],
        return_inverse=True,
    )[1]
    return labels


def _adjacency(table: Matrix) -> sparse.csr_array:
    """A sparse matrix of a table's non-empty cells. SciPy's conversion takes far more memory."""
    if sparse.issparse(table):
        return sparse.csr_array(table)
    is_linked = table > 0
    columns = np.broadcast_to(np.arange(table.shape[1], dtype=np.int32), table.shape)[is_linked]
    starts = np.r_[0, np.count_nonzero(is_linked, axis=1).cumsum()]
    return sparse.csr_array((np.ones(len(columns)), columns, starts), table.shape)


def is_factor_nested(chunks: Chunks[Rows], layout: Layout, factor: int, cluster: int) -> bool:
    """Whether each level of a factor lies within one cluster."""
    nlevels = layout.nlevels[factor]

    def cluster_of_levels(rows: Rows) -> tuple[Ints, bool]:
        cluster_of = np.full(nlevels, -1)
        cluster_of[rows.factors[factor]] = rows.clusters[cluster]
        return cluster_of, bool(
            (cluster_of.take(rows.factors[factor]) == rows.clusters[cluster]).all()
        )

    return chunks.combined(cluster_of_levels, _joined_nesting)[1]


def _joined_nesting(left: tuple[Ints, bool], right: tuple[Ints, bool]) -> tuple[Ints, bool]:
    """Merge two chunks' results: each level's cluster (or -1), and whether it has only one."""
    (one, is_one_nested), (other, is_other_nested) = left, right
    agree = ((one == other) | (one < 0) | (other < 0)).all()
    return np.maximum(one, other), is_one_nested and is_other_nested and bool(agree)
