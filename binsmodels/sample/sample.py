"""The estimation sample: its chunks of rows, their layout, and statistics that fits share."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.errors import DataError, removed_data_error
from binsmodels.formula.layout import Layout
from binsmodels.frames.axis import Axis
from binsmodels.sample.absorption import Absorption
from binsmodels.sample.chunks import Chunks, MemoryChunks, Result
from binsmodels.sample.events import Events
from binsmodels.sample.rows import Rows, RowValues


class _Family(weakref.WeakSet["Sample"]):
    """The samples that were made from the same rows. It does not keep them alive."""

    def __reduce__(self) -> tuple[type, tuple]:
        # Each sample that is unpickled joins its family again.
        return _Family, ()


class Sample:
    """The rows of a fit. Estimators see them only through `map` and `sum`.

    Each statistic takes one pass when it is first needed, and is then kept.
    """

    def __init__(
        self,
        chunks: Chunks,
        layout: Layout,
        absorption: Absorption | None = None,
        parent: "Sample | None" = None,
    ) -> None:
        """The structure of the absorbed factors is found from the rows, unless it is given.

        `parent` is the sample from whose rows these were made, so that `remove_rows` finds both.
        """
        self._chunks: Chunks | None = chunks
        self.layout, self._given_absorption = layout, absorption
        self._family: _Family = _Family() if parent is None else parent._family
        self._family.add(self)
        self.separations: tuple[Floats, ...] = () if parent is None else parent.separations
        """Coefficients on a constant and the controls, whose index is zero but in dropped rows."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._family.add(self)

    @classmethod
    def from_rows(cls, rows: Rows, layout: Layout) -> "Sample":
        """A sample in memory, from rows that are sorted by x."""
        return cls(MemoryChunks.of(rows), layout)

    @property
    def chunks(self) -> Chunks:
        if self._chunks is None:
            raise removed_data_error("This")
        return self._chunks

    @property
    def is_empty(self) -> bool:
        return len(self.chunks) == 0

    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        """The function's value on each chunk, in order of x."""
        return self.chunks.map(function)

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        """The sum of the function's values over the chunks."""
        return self.chunks.sum(function)

    def gathered(self, function: Callable[[Rows], Rows]) -> Rows:
        """The rows that a function picks from each chunk, in one piece."""
        return self.chunks.gathered(function)

    def transformed(self, function: Callable[[Rows], Rows]) -> "Sample":
        """The sample of what a function makes of each chunk. It must keep the order of x."""
        return Sample(self.chunks.transformed(function), self.layout, parent=self)

    def remove_rows(self) -> None:
        """Drop the rows of this sample and of all its relatives, and keep their statistics."""
        for sample in self._family:
            sample._chunks = None

    @cached_property
    def _extents(self) -> Floats:
        return np.array(
            self.map(lambda rows: (rows.x[0], rows.x[-1], len(rows), rows.count, rows.total()))
        )

    @property
    def x_range(self) -> tuple[float, float]:
        return float(self._extents[0, 0]), float(self._extents[-1, 1])

    @property
    def nrows(self) -> int:
        return int(self._extents[:, 2].sum())

    @property
    def nobs(self) -> int:
        """The number of rows, each counted as often as its frequency says."""
        return round(self._extents[:, 3].sum())

    @property
    def total_weight(self) -> float:
        return float(self._extents[:, 4].sum())

    def mass_before(self, use_weights: bool) -> dict[float, float]:
        """The count, or weight, of the rows before each chunk, keyed by the chunk's first x."""
        mass = self._extents[:, 4 if use_weights else 3]
        return dict(zip(self._extents[:, 0], np.r_[0, mass.cumsum()[:-1]], strict=True))

    @cached_property
    def ndistinct(self) -> int:
        """The number of distinct values of x."""
        return self.sum(lambda rows: 1 + int(np.count_nonzero(rows.x[1:] != rows.x[:-1])))

    def distinct_values(self) -> Floats:
        """The distinct values of x, in order."""
        return np.concatenate(self.map(lambda rows: rows.x[np.r_[True, rows.x[1:] != rows.x[:-1]]]))

    def mean(self, values: RowValues) -> float:
        """The weighted mean of a function of the rows."""
        return self.sum(lambda rows: rows.total(values(rows))) / self.total_weight

    @property
    def control_means(self) -> Floats:
        """`column_means` without the absorbed levels."""
        return self.column_means[: self.layout.size]

    @cached_property
    def column_means(self) -> Floats:
        """The weighted mean of each control column, as centred here; a share for each level."""
        nlevels = self.layout.nlevels

        def totals(rows: Rows) -> Floats:
            by_level = [
                np.bincount(codes, rows.weight, size)
                for codes, size in zip(rows.factors, nlevels, strict=True)
            ]
            return np.concatenate([[rows.total(column) for column in rows.dense], *by_level])

        return self.sum(totals) / self.total_weight

    @cached_property
    def absorption(self) -> Absorption | None:
        """The structure of the absorbed factors, if there are any."""
        if self._given_absorption is not None or not self.layout.absorbed:
            return self._given_absorption
        return Absorption.of(self.chunks, self.layout, self.column_means[self.layout.size :])

    @cached_property
    def cluster_counts(self) -> tuple[int, ...]:
        """The number of clusters in each cluster variable, and in each of their intersections."""
        return tuple(int(np.count_nonzero(own)) for own in self.has_clusters())

    def has_clusters(self) -> tuple[Bools, ...]:
        """For each of those, which of its codes have rows here."""
        sizes = [ncodes for ncodes, _ in self.layout.clusters]

        def counts(rows: Rows) -> tuple[Ints, ...]:
            pairs = zip(rows.clusters, sizes, strict=True)
            return tuple(np.bincount(codes, minlength=size) for codes, size in pairs)

        return tuple(count > 0 for count in self.sum(counts)) if sizes else ()

    @property
    def nclusters(self) -> int | None:
        """The smallest number of clusters of any cluster variable; None without clusters."""
        return min(self.cluster_counts, default=None)

    @property
    def coarsest_clusters(self) -> int | None:
        """The position of the cluster variable that has the fewest clusters."""
        return int(np.argmin(self.cluster_counts)) if self.cluster_counts else None

    @cached_property
    def events(self) -> Events:
        return Events.of(self.chunks, self.nobs)


def refuse_constant_x(sample: Sample, axis: Axis) -> None:
    low, high = sample.x_range
    if low == high:
        raise DataError(
            f"{axis.label} is constant ({axis.show(low)}) in the {sample.nobs:,} rows used, so it "
            "cannot be binned. Bin a variable that varies."
        )


def group_sample(sample: Sample, code: int) -> Sample:
    """The rows of one group."""
    return sample.transformed(lambda rows: rows[np.asarray(rows.group == code)])


def sample_of_groups(sample: Sample, codes: Sequence[int], ngroups: int) -> Sample:
    """The rows of some groups, which are numbered anew in that order."""
    numbers = np.full(ngroups, -1)
    numbers[list(codes)] = np.arange(len(codes))

    def renumbered(rows: Rows) -> Rows:
        group = numbers[rows.group]
        return replace(rows, group=group)[group >= 0]

    return sample if len(codes) == ngroups else sample.transformed(renumbered)
