"""The estimation sample: its chunks of rows, their layout, and statistics that fits share."""

import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_GATHERED_ROWS
from binsmodels.common.parallel import PairwiseTotal, Result, add
from binsmodels.common.store import Store
from binsmodels.errors import DataError, removed_data_error
from binsmodels.formula.controls import Layout
from binsmodels.frames.axis import Axis
from binsmodels.sample.absorption import Absorption, LevelMatrix
from binsmodels.sample.chunks import Chunks, MemoryChunks
from binsmodels.sample.margin import Margin, Run, Runs
from binsmodels.sample.rows import Rows, RowValues
from binsmodels.sample.sorting import without_small_chunks
from binsmodels.sample.statistics import Events, SampleStatistics, chunk_sums


class ControlSums(NamedTuple):
    """The weighted products of the controls, which `least_squares_moments` finds once."""

    dense: Floats
    by_level: list[tuple]
    """For each factor, its products with the dense controls and with each earlier factor."""
    absorbed: LevelMatrix | None
    """D'WD, for the dummies D of the absorbed factors."""


class _RelatedSamples(weakref.WeakSet["Sample"]):
    """Weak references to all samples derived from the same rows, for `Sample.remove_rows`."""

    def __reduce__(self) -> tuple[type, tuple]:
        # Each sample that is unpickled adds itself to the set again.
        return _RelatedSamples, ()


class Sample:
    """The rows of a fit, in chunks that are each sorted by x.

    Estimators see them only through `map` and `sum`. Each statistic is found when it is first
    needed, and is then kept.
    """

    def __init__(
        self,
        chunks: Chunks[Rows],
        layout: Layout,
        absorption: Absorption | None = None,
        parent: "Sample | None" = None,
    ) -> None:
        """The structure of the absorbed factors is found from the rows, unless it is given.

        `parent` is the sample from whose rows these were made, so that `remove_rows` finds both.
        """
        self._chunks: Chunks[Rows] | None = chunks
        self.layout, self._given_absorption = layout, absorption
        self._related: _RelatedSamples = _RelatedSamples() if parent is None else parent._related
        self._related.add(self)
        self._store: Store = chunks.store_for_x() if parent is None else parent._store
        self._margin: Margin | None = None
        self.control_sums: ControlSums | None = None
        self.group: int | None = None if parent is None else parent.group
        """The code of the group whose rows these are, if they are one group's."""
        self.separations: tuple[Floats, ...] = () if parent is None else parent.separations
        """Directions of separation, as coefficients on a constant and the controls.

        The index of each is zero in every row that was kept.
        """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._related.add(self)

    @classmethod
    def from_rows(cls, rows: Rows, layout: Layout) -> "Sample":
        """A sample in memory, from rows that are sorted by x."""
        return cls(MemoryChunks([rows]), layout)

    @property
    def chunks(self) -> Chunks[Rows]:
        if self._chunks is None:
            raise removed_data_error("This")
        return self._chunks

    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        """The function's value on each chunk."""
        return self.chunks.map(function)

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        """The sum of the function's values over the chunks."""
        return self.chunks.sum(function)

    def gathered(self, function: Callable[[Rows], Rows]) -> Rows:
        """The rows that a function picks from each chunk, in one piece and in order of x."""
        if self.chunks.is_streamed and self.nrows > MAX_GATHERED_ROWS:
            # The picked rows are counted first, since too many would exhaust this process.
            check_limit(
                self.sum(lambda rows: len(function(rows))),
                MAX_GATHERED_ROWS,
                "rows that an exact fit must hold in memory",
                "Use fewer bins and controls, or the Huber loss in place of a quantile.",
            )
        return Rows.merged(self.map(function))

    def transformed(self, function: Callable[[Rows], Rows]) -> "Sample":
        """A new sample from applying a function to each chunk. It must keep the order of x."""
        return Sample(
            without_small_chunks(self.chunks.transformed(function)), self.layout, parent=self
        )

    def with_columns(
        self, function: Callable[[Rows], Rows], layout: Layout, absorption: Absorption | None = None
    ) -> "Sample":
        """The same rows, with the same x and weights, but with other columns."""
        other = Sample(self.chunks.transformed(function), layout, absorption, self)
        other._margin = self._margin
        return other

    def with_absorption(self, absorption: Absorption) -> "Sample":
        """The same rows with another `Absorption`, such as one with other shares of the levels."""
        other = Sample(self.chunks, self.layout, absorption, self)
        other._statistics, other._margin = self._statistics, self._margin
        return other

    def remove_rows(self) -> None:
        """Drop the rows of this sample and of all related ones, and keep their statistics."""
        for sample in self._related:
            sample._chunks, sample._margin, sample._store = None, None, Store()
            sample.control_sums = None

    def _summary_pass(self) -> tuple[SampleStatistics | None, Margin | None]:
        """Compute the statistics in one pass, and return them with the margin if that is known.

        For a streamed source, also collect the sorted x in this pass, to save another.
        """
        total, runs = PairwiseTotal(add), Runs(self.chunks.store_for_x())
        with_margin = self.chunks.is_streamed and self._margin is None

        def receive(found: tuple[tuple, Run | None]) -> None:
            total.add(found[0])
            if found[1] is not None:
                runs.add(found[1])

        self.chunks.each(partial(_summarize_chunk, self.layout, with_margin), receive)
        statistics = None if total.is_empty else SampleStatistics.of(total.value())
        return statistics, runs.merged(self._store) if with_margin else self._margin

    @cached_property
    def _statistics(self) -> SampleStatistics | None:
        """The statistics, or None if the sample has no rows."""
        statistics, self._margin = self._summary_pass()
        return statistics

    @property
    def is_empty(self) -> bool:
        return self._statistics is None

    @property
    def statistics(self) -> SampleStatistics:
        assert self._statistics is not None
        return self._statistics

    @property
    def margin(self) -> Margin:
        """The marginal distribution of x. A streamed sample finds it along with its statistics."""
        if self._margin is None and self.chunks.is_streamed:
            self._statistics, self._margin = self._summary_pass()
        if self._margin is None:
            runs = Runs(Store())
            self.chunks.each(_run, runs.add)
            self._margin = runs.merged(self._store)
        return self._margin

    @property
    def x_range(self) -> tuple[float, float]:
        return self.statistics.x_range

    @property
    def nrows(self) -> int:
        return self.statistics.nrows

    @property
    def nobs(self) -> int:
        """The number of rows, each counted as often as its frequency says."""
        return self.statistics.nobs

    @property
    def total_weight(self) -> float:
        return self.statistics.total_weight

    @cached_property
    def ndistinct(self) -> int:
        """The number of distinct values of x."""
        return self.margin.ndistinct

    def mean(self, values: RowValues) -> float:
        """The weighted mean of a function of the rows."""
        return self.sum(lambda rows: rows.total(values(rows))) / self.total_weight

    @property
    def control_means(self) -> Floats:
        """`column_means` without the absorbed levels."""
        return self.column_means[: self.layout.size]

    @property
    def column_means(self) -> Floats:
        """The weighted mean of each control column, as centred here; a share for each level."""
        return self.statistics.column_means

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
        """For each cluster variable and intersection, which of its codes have rows here."""
        return self.statistics.has_clusters

    @property
    def nclusters(self) -> int | None:
        """The smallest number of clusters of any cluster variable; None without clusters."""
        return min(self.cluster_counts, default=None)

    @property
    def coarsest_clusters(self) -> int | None:
        """The position of the cluster variable that has the fewest clusters."""
        return int(np.argmin(self.cluster_counts)) if self.cluster_counts else None

    @cached_property
    def clusters_that_set_x(self) -> list[int]:
        """The positions of the cluster variables within each of whose clusters x is constant."""
        terms = self.layout.cluster_variables
        ranges = self.map(partial(_x_ranges_by_cluster, self.layout))
        return [
            term
            for term, own in zip(terms, zip(*ranges, strict=True), strict=True)
            if (np.max(own, axis=0).sum(axis=0) <= 0).all()
        ]

    @property
    def events(self) -> Events:
        return self.statistics.events


def _x_ranges_by_cluster(layout: Layout, rows: Rows) -> list[Floats]:
    """For each cluster variable, the largest x and the largest −x of each cluster."""
    ranges = []
    for term in layout.cluster_variables:
        ends = np.full((2, layout.clusters[term][0]), -np.inf)
        np.maximum.at(ends[0], rows.clusters[term], rows.x)
        np.maximum.at(ends[1], rows.clusters[term], -rows.x)
        ranges.append(ends)
    return ranges


def _run(rows: Rows) -> Run:
    return Run.of(rows.x, rows.frequency, rows.weight)


def _summarize_chunk(layout: Layout, with_run: bool, rows: Rows) -> tuple[tuple, Run | None]:
    return chunk_sums(layout, rows), _run(rows) if with_run else None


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
