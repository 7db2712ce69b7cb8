"""The distribution of a running variable on each side of a cutoff, read outward from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, floor

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.sample.margin import Margin

_BLOCK = 65_536
# Arithmetic can leave two spellings of one value, such as 0.3 and 0.1 + 0.2.
_ROUNDING = 1e-10
# So many values on each side tell whether x moves in steps.
_TELLING_VALUES = 8
# A gap may miss a whole number of steps by this share of one, since months differ in length.
_STEP_TOLERANCE = 0.15

Blocks = Callable[[], Iterator[tuple[Floats, Floats]]]


@dataclass(frozen=True, eq=False)
class Tail:
    """One side of the cutoff, as its distinct distances in order and the rows at each."""

    blocks: Blocks
    """Gives the distances and their counts in pieces, so that they need not fit in memory."""
    size: float
    range: float

    @classmethod
    def of(cls, margin: Margin, cutoff: float, sign: int, ties_left: bool) -> "Tail":
        """The left (-1) or the right (1) of a cutoff."""
        blocks = partial(_blocks, margin, cutoff, sign, ties_left)
        size, largest = 0.0, 0.0
        for distance, counts in blocks():
            size, largest = size + counts.sum(), distance[-1]
        return cls(blocks, float(size), float(largest))

    def within(self, reach: float) -> Iterator[tuple[Floats, Floats]]:
        """The blocks up to some distance."""
        for distance, counts in self.blocks():
            if stop := distance.searchsorted(reach, "right"):
                yield distance[:stop], counts[:stop]
            if stop < len(distance):
                return

    def nearest(self, most: int) -> Floats:
        """Some of the smallest distances in one row, and their counts in another."""
        found = np.empty((2, 0))
        for distance, counts in self.blocks():
            found = np.hstack((found, [distance[:most], counts[:most]]))[:, :most]
            if found.shape[1] == most:
                break
        return found

    def rows_up_to(self, edges: Floats) -> Floats:
        """The number of rows at or within each of some distances."""
        total = np.zeros(len(edges))
        for distance, counts in self.within(edges.max()):
            total += np.r_[0, counts.cumsum()][distance.searchsorted(edges, "right")]
        return total

    def coarsened(self, cell: float, reach: float) -> "Tail":
        """The part within `reach` in memory, with the rows of each narrow cell at their mean."""
        pieces = []
        for distance, counts in self.within(reach):
            starts = np.flatnonzero(np.diff(distance // cell, prepend=-1))
            sizes = np.add.reduceat(counts, starts)
            pieces.append([np.add.reduceat(distance * counts, starts) / sizes, sizes])
        means, sizes = np.hstack(pieces)
        return replace(self, blocks=lambda: iter([(means, sizes)]))


@dataclass(frozen=True, eq=False)
class Score:
    """A running variable about the boundary between the two sides.

    That is the cutoff, unless x moves in steps. A whole number stands for the interval around it,
    so the boundary then lies halfway between the last value of the left and the first of the
    right. On whole numbers x ≥ 0, x > −1 and x ≥ −0.5 thus get the same test.
    """

    margin: Margin
    tails: tuple[Tail, Tail]
    boundary: float
    step: float = 0.0
    """The distance between the values of an x that moves in steps, and 0 for any other."""

    @classmethod
    def of(cls, margin: Margin, cutoff: float, ties_left: bool) -> "Score":
        tails = _tails(margin, cutoff, ties_left)
        left, right = (tail.nearest(_TELLING_VALUES) for tail in tails)
        if not (left.size and right.size and (step := _step(left, right))):
            return cls(margin, tails, cutoff)
        # The values next to the cutoff may have no rows, and still belong to their side.
        gap, steps = left[0, 0] + right[0, 0], right[0, 0] / step
        empty = ceil(steps - 1e-3) - 1 if ties_left else floor(steps + 1e-3)
        nsteps = max(round(gap / step), 1)
        boundary = cutoff + right[0, 0] - gap * (min(max(empty, 0), nsteps - 1) + 0.5) / nsteps
        return cls(margin, _tails(margin, boundary, ties_left), float(boundary), step)

    @property
    def nobs(self) -> float:
        return self.tails[0].size + self.tails[1].size


def _blocks(
    margin: Margin, cutoff: float, sign: int, ties_left: bool
) -> Iterator[tuple[Floats, Floats]]:
    for page in margin if sign > 0 else reversed(margin):
        middle = page.x.searchsorted(cutoff, "right" if ties_left else "left")
        own = (page[middle:] if sign > 0 else page[:middle])[::sign]
        for rows in own.split(_BLOCK):
            counts = np.ones(len(rows)) if rows.frequency is None else rows.frequency
            distance = np.abs(rows.x - cutoff)
            is_new = np.diff(distance, prepend=-np.inf) > _ROUNDING * distance
            yield distance[is_new], np.add.reduceat(counts, np.flatnonzero(is_new))


def _tails(margin: Margin, cutoff: float, ties_left: bool) -> tuple[Tail, Tail]:
    return Tail.of(margin, cutoff, -1, ties_left), Tail.of(margin, cutoff, 1, ties_left)


def _step(left: Floats, right: Floats) -> float:
    """The step between the values nearest the cutoff, if they are tied and on a grid; else 0."""
    gaps = np.diff(np.r_[-left[0, ::-1], right[0]])
    gaps = gaps[gaps > _ROUNDING * gaps.max()]
    multiples = gaps / gaps.min()
    is_on_grid = np.abs(multiples - multiples.round()).max() < _STEP_TOLERANCE
    is_tied = max(left[1].max(), right[1].max()) > 1
    return float(gaps.sum() / multiples.round().sum()) if is_on_grid and is_tied else 0.0
