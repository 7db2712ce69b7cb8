"""The distribution of x by itself: its distinct values in order, with their counts and weights.

Chunks are sorted only within themselves. What needs the order of all rows, as knots do, needs it
only for x. So each chunk gives a sorted run of that one column, and the runs are merged.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.parallel import Result, add, thread_each, thread_reduce
from binsmodels.common.store import Store
from binsmodels.sample.rows import Rows

PAGE_ROWS = 500_000
# Every value this far apart in a run is a candidate for the boundary between two pages.
_STEP = 1_000
# Each slice of a run has a fixed cost, so with very many runs up to so many pages merge at once.
_MOST_PAGES_AT_ONCE = 16
# A merge sort finds the runs, and is faster than sorting anew while they are few.
_FEW_RUNS = 4


class Run(NamedTuple):
    """Sorted distinct values of x, with counts and weights. A column may be a `FileArray`."""

    x: Any
    frequency: Any = None
    """The number of observations at each value. None stands for ones."""
    weight: Any = None
    """The total weight at each value. None means that it equals the frequency."""

    @classmethod
    def of(cls, x: Floats, frequency: Floats | None = None, weight: Floats | None = None) -> "Run":
        """Collapse the ties in sorted values, adding up their counts and weights."""
        weight, is_new = None if weight is frequency else weight, x[1:] != x[:-1]
        if is_new.all():
            return cls(x, frequency, weight)
        starts = np.flatnonzero(np.r_[True, is_new])
        if frequency is None:
            counts = np.diff(starts, append=len(x)).astype(float)
        else:
            counts = np.add.reduceat(frequency, starts)
        return cls(x[starts], counts, None if weight is None else np.add.reduceat(weight, starts))

    @classmethod
    def merged(cls, runs: Sequence["Run"]) -> "Run":
        """Merge several runs that are in memory into one."""
        x, weights = np.concatenate([run.x for run in runs]), [run.weight for run in runs]
        if all(run.frequency is None and run.weight is None for run in runs):
            x.sort(kind="stable" if len(runs) <= _FEW_RUNS else None)
            return cls.of(x)
        order = x.argsort(kind="stable")
        counts = [np.ones(len(run.x)) if run.frequency is None else run.frequency for run in runs]
        has_counts = any(run.frequency is not None for run in runs)
        return cls.of(
            x[order],
            np.concatenate(counts)[order] if has_counts else None,
            None if weights[0] is None else np.concatenate(weights)[order],
        )

    def part(self, start: int = 0, stop: int | None = None) -> "Run":
        """Some consecutive values, in memory."""
        return Run(*(None if column is None else column[start:stop] for column in self))

    def pages(self) -> list["Run"]:
        """The run in equal parts of about `PAGE_ROWS` values."""
        edges = np.linspace(0, len(self.x), max(len(self.x) // PAGE_ROWS, 1) + 1).astype(int)
        return [self.part(*ends) for ends in pairwise(edges.tolist())]

    def viewed(self) -> Rows:
        """`rows` for a brief look. A search then reads only a little of a run that is in a file."""
        return Run(*(None if column is None else column.view() for column in self)).rows()

    def stored_in(self, store: Store) -> "Run":
        """The same run, with its columns put in a store."""
        return Run(*(None if column is None else store.put(column) for column in self))

    def rows(self) -> Rows:
        """The values as rows with no outcome and no control."""
        x, frequency, weight = self.part()
        weight = frequency if weight is None else weight
        return Rows(x, x, np.empty((0, len(x))), weight=weight, frequency=frequency)


class Ties(NamedTuple):
    """The values that several observations share, above `low` and up to `high`."""

    low: float
    high: float
    values: Floats
    has_others: bool
    """False only if every value in the range is tied."""


class Runs:
    """Collects the runs of a sample's chunks."""

    def __init__(self, store: Store) -> None:
        self._store, self._runs, self._candidate_cuts = store, list[Run](), list[Floats]()

    def add(self, run: Run) -> None:
        """Store one chunk's run."""
        self._candidate_cuts.append(run.x[_STEP - 1 :: _STEP].copy())
        self._runs.append(run.stored_in(self._store))

    def merged(self, store: Store) -> "Margin":
        """Merge the runs into a margin, one range of x at a time."""
        runs, pages = self._runs, list[Run]()
        if len(runs) <= 1:
            return Margin([run.part().stored_in(store) for run in runs])
        step = max(PAGE_ROWS // _STEP, 1)
        step = min(max(step, len(runs)), _MOST_PAGES_AT_ONCE * step)
        cuts = np.unique(np.sort(np.concatenate(self._candidate_cuts))[step::step])
        edges = np.array([np.r_[0, run.x.view().searchsorted(cuts), len(run.x)] for run in runs])

        def merged_range(number: int) -> Run:
            pairs = zip(runs, edges[:, number : number + 2].tolist(), strict=True)
            return Run.merged([run.part(*ends) for run, ends in pairs])

        def keep(run: Run) -> None:
            pages.extend(page.stored_in(store) for page in run.pages())

        numbers = np.flatnonzero(np.diff(edges.sum(axis=0))).tolist()
        thread_each(merged_range, numbers, keep, edges[:, -1].sum())
        return Margin(pages)


class Margin:
    """The marginal distribution of x, as runs ("pages") over consecutive ranges of x.

    Its methods read only the pages, and take no pass over the data.
    """

    def __init__(self, pages: list[Run]) -> None:
        self._pages = pages
        self.ndistinct = sum(len(page.x) for page in pages)

    def __iter__(self) -> Iterator[Rows]:
        return (page.rows() for page in self._pages)

    def __reversed__(self) -> Iterator[Rows]:
        return (page.rows() for page in reversed(self._pages))

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        """The sum of a function's values over the pages."""
        return thread_reduce(lambda page: function(page.viewed()), self._pages, add, self.ndistinct)

    def map(self, function: Callable[[Rows], np.ndarray]) -> list[np.ndarray]:
        """Apply a function to each page in order of x, in this thread."""
        # The copy lets go of a page's file.
        return [function(page.viewed()).copy() for page in self._pages]

    def values(self) -> Floats:
        """The distinct values, in order."""
        return np.concatenate([rows.x for rows in self])

    def values_at_mass(self, targets: Floats, use_weights: bool = False) -> Floats:
        """For each target, the smallest x at which the cumulative count or weight reaches it."""
        found, before = np.full(len(targets), np.nan), 0.0
        for rows in map(Run.viewed, self._pages):
            mass = rows.weight if use_weights else rows.frequency
            total = len(rows) if mass is None else mass.sum()
            if (is_here := np.isnan(found) & (targets <= before + total)).any():
                needed = targets[is_here] - before
                index = np.ceil(needed) - 1 if mass is None else mass.cumsum().searchsorted(needed)
                found[is_here] = rows.x.take(index.astype(np.intp), mode="clip")
            before, last = before + total, rows.x[-1]
        return np.where(np.isnan(found), last, found)

    def mass_up_to(self, values: Floats, use_weights: bool = False) -> Floats:
        """The number of observations, or their weight, at or below each of some values."""
        total = np.zeros(len(values))
        for rows in map(Run.viewed, self._pages):
            ends = rows.x.searchsorted(values, side="right")
            mass = rows.weight if use_weights else rows.frequency
            total += ends if mass is None else np.r_[0, mass.cumsum()][ends]
        return total

    def ties(self, most: int) -> Iterator[Ties]:
        """Split the range of x into consecutive ranges, each with at most `most` tied values."""
        low, held, has_others = -np.inf, np.empty(0), False
        for page in self:
            tied = page.x[:0] if page.frequency is None else page.x[page.frequency > 1]
            held, has_others = np.r_[held, tied], has_others or len(tied) < len(page)
            while len(held) > most:
                yield Ties(low, held[most - 1], held[:most], has_others)
                low, held = held[most - 1], held[most:]
        yield Ties(low, np.inf, held, has_others)

    def moments(self, origin: float) -> tuple[float, float]:
        """The weighted mean of x − origin, and the weighted variance of x.

        Each page's squares are taken about its own mean, which avoids the cancellation in
        E[x²] − E[x]².
        """

        def of_page(rows: Rows) -> list[tuple[float, float, float]]:
            total = rows.total()
            mean = rows.total(rows.x - origin) / total if total else 0.0
            return [(total, mean, rows.total(np.square(rows.x - (origin + mean))))]

        totals, means, squares = np.transpose(self.sum(of_page))
        mean = totals @ means / totals.sum()
        return mean, (squares.sum() + totals @ np.square(means - mean)) / totals.sum()
