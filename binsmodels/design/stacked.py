"""A basis with a spline of its own for each group of rows."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.design.basis import Basis, SplineBasis
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.loops.inner import bernstein
from binsmodels.sample.rows import Rows


@dataclass(frozen=True, eq=False)
class StackedBasis(Basis):
    """Splines of one degree, side by side. `Rows.group` says which one a row belongs to."""

    parts: tuple[SplineBasis, ...]

    @property
    def degree(self) -> int:  # type: ignore[override]
        return self.parts[0].degree

    @property
    def order(self) -> int:
        return self.parts[0].order

    @cached_property
    def piece_slices(self) -> list[slice]:
        """The bins of each part."""
        return _slices([part.npieces for part in self.parts])

    @cached_property
    def column_slices(self) -> list[slice]:
        """The columns of each part."""
        return _slices([part.size for part in self.parts])

    @property
    def npieces(self) -> int:
        return self.piece_slices[-1].stop

    @property
    def size(self) -> int:
        return self.column_slices[-1].stop

    @cached_property
    def columns(self) -> Ints:
        pairs = zip(self.parts, self.column_slices, strict=True)
        return np.concatenate([part.columns + own.start for part, own in pairs])

    @cached_property
    def extraction(self) -> Floats:
        return np.concatenate([part.extraction for part in self.parts])

    @cached_property
    def spans(self) -> Floats:
        return np.concatenate([part.spans for part in self.parts], axis=1)

    @property
    def is_constant(self) -> Bools:
        return np.concatenate([part.is_constant for part in self.parts])

    def window_sums(self, values: Floats, radius: int) -> Floats:
        pairs = zip(self.parts, self.piece_slices, strict=True)
        return np.concatenate(
            [part.window_sums(values[..., own], radius) for part, own in pairs], -1
        )

    @cached_property
    def _piece_table(self) -> tuple[Floats, Ints]:
        """The inner knots of all parts, and each part's bin between any two of them."""
        knots = np.unique(np.concatenate([part.partition.knots[1:-1] for part in self.parts]))
        pairs = zip(self.parts, self.piece_slices, strict=True)
        rights = np.append(knots, np.inf)
        return knots, np.array([part.partition.locate(rights) + own.start for part, own in pairs])

    def locate(self, rows: Rows) -> Ints:
        knots, table = self._piece_table
        return table[rows.group, knots.searchsorted(rows.x)]

    def at_rows(self, rows: Rows) -> SparseRows:
        pieces = self.locate(rows)
        left, width = self.spans[:, pieces]
        local = bernstein((rows.x - left) / width, self.degree)
        values = np.einsum("an,nab->nb", local, self.extraction[pieces])
        return SparseRows(values, self.columns[pieces], self.size)

    def approximation(self, other: Basis, coefficients: Floats) -> Floats:
        assert isinstance(other, StackedBasis)
        triples = zip(self.parts, other.parts, other.column_slices, strict=True)
        return np.concatenate(
            [new.approximation(old, coefficients[own]) for new, old, own in triples]
        )

    def joined(self, pieces: Ints) -> "StackedBasis":
        parts = [
            part.joined(pieces[(pieces >= own.start) & (pieces < own.stop)] - own.start)
            for part, own in zip(self.parts, self.piece_slices, strict=True)
        ]
        return replace(self, parts=tuple(parts))

    def breaks(self, coefficients: Floats) -> Floats:
        pairs = zip(self.parts, self.column_slices, strict=True)
        return np.concatenate([part.breaks(coefficients[own]) for part, own in pairs], axis=1)


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes).tolist()])]
