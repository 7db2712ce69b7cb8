"""The weighted pass over the data that every estimator repeats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from binsmodels.common.arrays import (
    Floats,
    Ints,
    Matrix,
    densify,
    side_by_side,
    transposed,
    weighted,
)
from binsmodels.common.parallel import add
from binsmodels.design.blocks import Block, Design
from binsmodels.linalg.banded import Banded
from binsmodels.linalg.effects import AbsorbedSums
from binsmodels.linalg.normal_system import Gram
from binsmodels.loops import inner
from binsmodels.sample.absorption import Absorption, LevelMatrix
from binsmodels.sample.cross_table import CrossTable
from binsmodels.sample.margin import Margin
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import ControlSums, Sample


class RowTerms(NamedTuple):
    """What one block contributes to a pass."""

    weight: Floats | None = None
    """The weight of each row in X'WX. None stands for ones."""
    targets: Sequence[Floats] = ()
    """Vectors v, already weighted, for which X'v is wanted."""
    totals: Sequence[Any] = ()
    """Numbers or arrays to add up over the blocks."""


Terms = Callable[[Block], RowTerms]


@dataclass(frozen=True)
class Moments:
    """The result of a pass."""

    gram: Gram
    targets: Floats
    """X'v, a row for each target."""
    totals: tuple


def moments(sample: Sample, design: Design, terms: Terms) -> Moments:
    """X'WX, X'v and running totals, in one pass."""
    sums, totals = sample.sum(lambda rows: _chunk_sums(rows, design, terms, True))
    return Moments(_gram(design, sample.absorption, *sums[:3]), _targets(design, *sums), totals)


def least_squares_moments(sample: Sample, design: Design, terms: Terms) -> Moments:
    """`moments` for terms whose weights are the rows' own.

    The controls' products with each other are then the same on any bins, so the sample keeps them.
    """
    known = sample.control_sums
    with_controls = known is None
    sums, totals = sample.sum(lambda rows: _chunk_sums(rows, design, terms, True, with_controls))
    by_piece, overall, levels, _ = sums
    of_dense = slice(design.basis.order, design.basis.order + design.layout.ndense)
    known = known or ControlSums(overall[:, of_dense], [parts[1:] for parts in levels], None)
    overall[:, of_dense] = known.dense
    levels = tuple((parts[0], *rest) for parts, rest in zip(levels, known.by_level, strict=True))
    gram = _gram(design, sample.absorption, by_piece, overall, levels, known.absorbed)
    matrix = None if gram.absorbed is None else gram.absorbed.levels
    sample.control_sums = known._replace(absorbed=matrix)
    return Moments(gram, _targets(design, *sums), totals)


def projections(sample: Sample, design: Design, terms: Terms) -> tuple[Floats, tuple]:
    """X'v and running totals alone, which cost far less than X'WX."""
    sums, totals = sample.sum(lambda rows: _chunk_sums(rows, design, terms, False))
    return _targets(design, *sums), totals


def sum_over_blocks(
    sample: Sample | Margin, design: Design, of_block: Callable[[Block], Any]
) -> Any:
    """The sum of a number, an array or a tuple of them over all blocks.

    A sum that needs only x and the weights takes no pass if it is made over the margin.
    """
    return sample.sum(lambda rows: reduce(add, map(of_block, design.blocks(rows))))


def basis_sums(sample: Sample, design: Design, counts_rows: bool = False) -> Floats:
    """The weighted sum of each basis function, or with `counts_rows` its sum over observations."""

    def terms(block: Block) -> RowTerms:
        rows = block.rows
        return RowTerms(
            None, [weighted(np.ones(len(rows)), rows.frequency if counts_rows else rows.weight)]
        )

    sums, _ = projections(sample, design, terms)
    return sums[0, : design.basis.size]


def block_gram(block: Block, weight: Floats, absorption: Absorption | None) -> Gram:
    """X'WX on one block."""
    sums = _Sums(block.design, len(block.rows), 0, True)
    sums.add(block, weight, ())
    return _gram(block.design, absorption, *sums.parts()[:3])


def block_projection(block: Block, values: Floats) -> Floats:
    """X'v on one block."""
    sums = _Sums(block.design, len(block.rows), 1, False)
    sums.add(block, None, [values])
    return _targets(block.design, *sums.parts())[0]


def _chunk_sums(
    rows: Rows, design: Design, terms: Terms, with_gram: bool, with_controls: bool = True
) -> tuple[tuple, tuple]:
    sums, totals = None, []
    for block in design.blocks(rows):
        weight, targets, own_totals = terms(block)
        sums = sums or _Sums(design, len(rows), len(targets), with_gram, with_controls)
        sums.add(block, weight, targets)
        totals.append(tuple(own_totals))
    assert sums is not None
    return sums.parts(), reduce(add, totals)


class _Sums:
    """Accumulates X'v, and X'WX if it is wanted, with Bernstein polynomials for the basis.

    Without `with_controls`, the products of the controls with each other are left out.
    """

    def __init__(
        self, design: Design, nrows: int, ntargets: int, with_gram: bool, with_controls: bool = True
    ) -> None:
        basis, layout = design.basis, design.layout
        self.with_gram, self.with_controls = with_gram, with_controls
        width = basis.order + layout.ndense + ntargets
        self.by_piece = np.zeros((basis.npieces, basis.order, width))
        self.overall = np.zeros((layout.ndense, width))
        factors = enumerate(layout.nlevels if with_gram else ())
        self.levels = [
            LevelSums(design, nlevels, nrows, place if with_controls else None)
            for place, nlevels in factors
        ]
        self.level_targets = tuple(np.zeros((ntargets, nlevels)) for nlevels in layout.nlevels)

    def add(self, block: Block, weight: Floats | None, targets: Sequence[Floats]) -> None:
        columns, wanted = (block.local, block.rows.dense), (self.with_gram, self.with_controls)
        by_piece, overall = inner.products(block.edges, *columns, targets, weight, *wanted)
        self.by_piece[block.pieces] += by_piece
        self.overall += overall
        for sums, codes in zip(self.levels, block.rows.factors, strict=False):
            sums.add(block, codes, weight)
        for table, codes in zip(self.level_targets, block.rows.factors, strict=True):
            for totals, values in zip(table, targets, strict=True):
                inner.add_at(totals, None, codes, values)

    def parts(self) -> tuple:
        levels = tuple(sums.parts() for sums in self.levels)
        return self.by_piece, self.overall, levels, self.level_targets


def _targets(
    design: Design, by_piece: Floats, overall: Floats, _: tuple, level_targets: tuple
) -> Floats:
    first = design.basis.order + design.layout.ndense
    splines = design.basis.spline_sums(by_piece[:, :, first:])
    return np.hstack((splines.T, overall[:, first:].T, *level_targets))


def _gram(
    design: Design,
    absorption: Absorption | None,
    by_piece: Floats,
    overall: Floats,
    levels: tuple,
    matrix: LevelMatrix | None = None,
) -> Gram:
    """Turn sums of Bernstein polynomials into sums of B-splines, and lay out the controls."""
    basis, layout = design.basis, design.layout
    of_dense = slice(basis.order, basis.order + layout.ndense)
    local, cross, dense = (
        by_piece[:, :, : basis.order],
        by_piece[:, :, of_dense],
        overall[:, of_dense],
    )
    border = np.empty((basis.size, layout.size))
    border[:, : layout.ndense] = basis.spline_sums(cross)
    controls = np.zeros((layout.size, layout.size))
    controls[: layout.ndense, : layout.ndense] = dense
    for own, (with_basis, *with_earlier) in zip(layout.factor_slices, levels, strict=False):
        border[:, own] = densify(with_basis)
        controls[: own.start, own] = np.vstack([densify(part) for part in with_earlier])
        controls[own, : own.start] = controls[: own.start, own].T
        # The basis sums to one, so its sums within a level add up to the level's weight.
        np.fill_diagonal(controls[own, own], border[:, own].sum(axis=0))
    absorbed = (
        None
        if absorption is None
        else _absorbed_sums(design, absorption, levels[layout.nreported :], matrix)
    )
    return Gram(
        spline_gram(basis.extraction, local, basis.columns, basis.size), border, controls, absorbed
    )


def _absorbed_sums(
    design: Design, absorption: Absorption, levels: tuple, matrix: LevelMatrix | None
) -> AbsorbedSums:
    """`matrix` is D'WD, if an earlier pass has found it."""
    nparts = 2 + design.layout.nreported
    largest, *others = ([transposed(part) for part in parts[:nparts]] for parts in levels)
    with_others = np.vstack([np.empty((0, design.size)), *map(side_by_side, others)])
    if matrix is None:
        diagonals = [splines @ np.ones(design.basis.size) for splines, *_ in (largest, *others)]
        tables = {
            (a, b): own for b, parts in enumerate(levels) for a, own in enumerate(parts[nparts:])
        }
        matrix = LevelMatrix(diagonals, tables)
    return AbsorbedSums(largest, with_others, matrix, absorption)


def spline_gram(extraction: Floats, local: Floats, columns: np.ndarray, size: int) -> Banded:
    """The Gram matrix of B-splines, from that of the Bernstein polynomials in each bin."""
    return Banded.from_blocks(extraction.transpose(0, 2, 1) @ local @ extraction, columns, size)


class LevelSums:
    """Accumulates X' diag(weight) D over blocks, where D holds the dummies of some codes.

    Only the first `nfactors` factors of X are included, and with None only its basis is.
    """

    def __init__(self, design: Design, nlevels: int, nrows: int, nfactors: int | None) -> None:
        basis, layout = design.basis, design.layout
        self.columns = basis.columns
        # A level's sums lie together, so that a row of data reaches few lines of the cache.
        self.splines = CrossTable((nlevels, basis.size), nrows)
        self.dense = np.zeros((nlevels, 0 if nfactors is None else layout.ndense))
        sizes = layout.nlevels[: nfactors or 0]
        self.factors = [CrossTable((size, nlevels), nrows) for size in sizes]

    def add(self, block: Block, codes: Ints, weight: Floats | None) -> None:
        self.splines.add_rows(codes, block.edges, self.columns[block.pieces], block.splines, weight)
        if ndense := self.dense.shape[1]:
            places, dense = np.arange(ndense)[None], block.rows.dense
            inner.add_by_level(self.dense, codes, block.edges[[0, -1]], places, dense, weight)
        for table, others in zip(self.factors, block.rows.factors, strict=False):
            table.add(others, codes, weight)

    def parts(self) -> tuple[Matrix, ...]:
        """The sums for the basis, the dense controls and each factor; a column for each level."""
        return (self.splines.matrix().T, self.dense.T, *(table.matrix() for table in self.factors))
