"""The weighted pass over the data that every estimator repeats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats, densify, weighted
from binsmodels.common.combining import add
from binsmodels.design.blocks import Block, Design
from binsmodels.linalg.banded import Banded
from binsmodels.linalg.effects import AbsorbedSums
from binsmodels.linalg.gram import Gram
from binsmodels.linalg.level_sums import LevelSums
from binsmodels.sample.absorption import Absorption, LevelMatrix
from binsmodels.sample.margin import Margin
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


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
    gram, targets, totals = sample.sum(lambda rows: _chunk_sums(rows, design, terms, True))
    return Moments(_assemble(design, sample.absorption, *gram), targets, totals)


def projections(sample: Sample, design: Design, terms: Terms) -> tuple[Floats, tuple]:
    """X'v and running totals alone, which cost far less than X'WX."""
    return sample.sum(lambda rows: _chunk_sums(rows, design, terms, False))[1:]


def block_totals(sample: Sample | Margin, design: Design, totals: Callable[[Block], Any]) -> Floats:
    """The sum of a number, or of an array, over all blocks.

    A sum that needs only x and the weights takes no pass if it is made over the margin.
    """
    return sample.sum(lambda rows: np.asarray(reduce(np.add, map(totals, design.blocks(rows)))))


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
    sums = _GramSums(block.design, len(block.rows))
    sums.add(block, weight)
    return _assemble(block.design, absorption, *sums.parts())


def block_projection(block: Block, values: Floats) -> Floats:
    """X'v on one block."""
    sums = _TargetSums(block.design)
    sums.add(block, values)
    return sums.vector()


def _chunk_sums(rows: Rows, design: Design, terms: Terms, with_gram: bool) -> tuple:
    gram = _GramSums(design, len(rows)) if with_gram else None
    targets: list[_TargetSums] = []
    totals = []
    for block in design.blocks(rows):
        row_terms = terms(block)
        if gram is not None:
            gram.add(block, row_terms.weight)
        targets = targets or [_TargetSums(design) for _ in row_terms.targets]
        for sums, values in zip(targets, row_terms.targets, strict=True):
            sums.add(block, values)
        totals.append(tuple(row_terms.totals))
    vectors = np.array([sums.vector() for sums in targets])
    return () if gram is None else gram.parts(), vectors, reduce(add, totals)


class _TargetSums:
    """Accumulates X'v."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.local = np.zeros((design.basis.npieces, design.basis.order))
        self.controls = np.zeros(design.layout.full_size)

    def add(self, block: Block, values: Floats) -> None:
        layout = self.design.layout
        self.local[block.pieces] += block.local_sums(values[None])[:, :, 0]
        self.controls[: layout.ndense] += np.dot(block.rows.dense, values)
        for levels, codes in zip(layout.all_factor_slices, block.rows.factors, strict=True):
            np.add.at(self.controls[levels], codes, values)

    def vector(self) -> Floats:
        splines = self.design.basis.spline_sums(self.local[:, :, None])[:, 0]
        return np.concatenate((splines, self.controls))


class _GramSums:
    """Accumulates X'WX."""

    def __init__(self, design: Design, nrows: int) -> None:
        basis, layout = design.basis, design.layout
        self.local = np.zeros((basis.npieces, basis.order, basis.order))
        self.cross = np.zeros((basis.npieces, basis.order, layout.ndense))
        self.dense = np.zeros((layout.ndense, layout.ndense))
        self.levels = [LevelSums(design, n, nrows, f) for f, n in enumerate(layout.nlevels)]

    def add(self, block: Block, weight: Floats | None) -> None:
        rows = block.rows
        dense = weighted(rows.dense, weight)
        self.local += block.local_gram(weight)
        self.cross[block.pieces] += block.local_sums(dense)
        self.dense += _symmetric_product(dense, rows.dense)
        for sums, codes in zip(self.levels, rows.factors, strict=False):
            sums.add(block, codes, weight)

    def parts(self) -> tuple:
        return self.local, self.cross, self.dense, tuple(sums.parts() for sums in self.levels)


def _symmetric_product(left: Floats, right: Floats) -> Floats:
    """``left @ right.T``, known to be symmetric. When thin, it is fastest a column at a time."""
    if len(left) > 8:
        return left @ right.T
    product = np.empty((len(left), len(left)))
    for row, values in enumerate(left):
        product[row, row:] = product[row:, row] = np.dot(right[row:], values)
    return product


def _assemble(
    design: Design,
    absorption: Absorption | None,
    local: Floats,
    cross: Floats,
    dense: Floats,
    levels: tuple,
) -> Gram:
    """Turn sums of Bernstein polynomials into sums of B-splines, and lay out the controls."""
    basis, layout = design.basis, design.layout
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
        else _absorbed_sums(design, absorption, levels[layout.nreported :])
    )
    return Gram(
        spline_gram(basis.extraction, local, basis.columns, basis.size), border, controls, absorbed
    )


def _absorbed_sums(design: Design, absorption: Absorption, levels: tuple) -> AbsorbedSums:
    nparts = 2 + design.layout.nreported
    crosses = [np.vstack([densify(part) for part in parts[:nparts]]) for parts in levels]
    diagonals = [cross[: design.basis.size].sum(axis=0) for cross in crosses]
    tables = {
        (a, b): table for b, parts in enumerate(levels) for a, table in enumerate(parts[nparts:])
    }
    return AbsorbedSums(np.hstack(crosses).T, LevelMatrix(diagonals, tables), absorption)


def spline_gram(extraction: Floats, local: Floats, columns: np.ndarray, size: int) -> Banded:
    """The Gram matrix of B-splines, from that of the Bernstein polynomials in each bin."""
    return Banded.from_blocks(extraction.transpose(0, 2, 1) @ local @ extraction, columns, size)
