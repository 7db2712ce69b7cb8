"""The sides of a cutoff in streamed data: the rows near it in memory, and sums over the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_GATHERED_ROWS
from binsmodels.discontinuity.sides import Records, Sides
from binsmodels.sample.chunks import Chunks
from binsmodels.sample.margin import Margin, Run, Runs

# This many distinct distances are kept for each side. No bandwidth rule needs more.
_NEAREST = 16


def sides_from(
    chunks: Chunks[Records], cutoff: float, ties_left: bool, ngroups: int
) -> Sides | None:
    """The sides of some rows, or None if there are none."""
    if chunks.is_streamed:
        return NearSides.surveyed(chunks, cutoff, ties_left, ngroups)
    parts = chunks.map(lambda records: records)
    return Sides.of(Records.joined(parts), cutoff, ties_left, ngroups) if parts else None


@dataclass(frozen=True, eq=False)
class _SideSummaries:
    """The size, range and nearest values of each whole side, from the sorted x of each group."""

    margins: list[Margin]
    """One for each group."""
    sizes: Ints
    distinct_sizes: Ints
    ranges: Floats
    nearest: Floats
    """The smallest distinct distances. The largest is repeated where a side has too few."""

    @classmethod
    def of(cls, margins: list[Margin], cutoff: float, ties_left: bool) -> "_SideSummaries":
        facts = [
            _side_summary(margin, cutoff, ties_left, sign) for margin in margins for sign in (-1, 1)
        ]
        return cls(margins, *map(np.array, zip(*facts, strict=True)))


def _side_summary(
    margin: Margin, cutoff: float, ties_left: bool, sign: int
) -> tuple[int, int, float, Floats]:
    size, ndistinct, largest, nearest, last = 0, 0, 0.0, np.empty(0), np.nan
    for page in margin:
        middle = page.x.searchsorted(cutoff, side="right" if ties_left else "left")
        if len(own := page[:middle] if sign < 0 else page[middle:]):
            # Distinct values of x can round to the same distance from the cutoff.
            distance = np.unique(np.abs(own.x - cutoff))
            size, largest = size + round(own.count), max(largest, distance[-1])
            ndistinct += len(distance) - (abs(own.x[0] - cutoff) == last)
            nearest, last = np.union1d(nearest, distance[:_NEAREST]), abs(own.x[-1] - cutoff)
    return size, ndistinct, largest, np.r_[nearest, [largest] * _NEAREST][:_NEAREST]


@dataclass(frozen=True, eq=False)
class NearSides(Sides):
    """Sides that hold only the rows within `reach`. `reaching` makes a pass to load more."""

    reach: Floats
    whole: _SideSummaries
    stream: Chunks[Sides]

    @classmethod
    def surveyed(
        cls, chunks: Chunks[Records], cutoff: float, ties_left: bool, ngroups: int
    ) -> "NearSides | None":
        """Collect the sorted x and the means in one pass, and keep no rows yet."""
        store, summaries = chunks.store_for_x(), list[tuple[Records, Floats]]()
        runs = [Runs(store) for _ in range(ngroups)]

        def receive(result: tuple[Records, Floats, dict[int, Run]]) -> None:
            summaries.append(result[:2])
            for group, run in result[2].items():
                runs[group].add(run)

        chunks.each(_summarise, receive)
        if not summaries:
            return None
        pages = chunks.store_for_x()
        whole = _SideSummaries.of([own.merged(pages) for own in runs], cutoff, ties_left)
        means = np.sum([totals for _, totals in summaries], axis=0) / whole.sizes.sum()
        arrange = partial(
            Sides.of, cutoff=cutoff, ties_left=ties_left, ngroups=ngroups, means=means
        )
        return cls(
            **vars(arrange(summaries[0][0])),
            reach=np.full(2 * ngroups, -np.inf),
            whole=whole,
            stream=chunks.transformed(arrange),
        )

    @property
    def sizes(self) -> Ints:
        return self.whole.sizes

    @property
    def distinct_sizes(self) -> Ints:
        return self.whole.distinct_sizes

    @property
    def ranges(self) -> Floats:
        return self.whole.ranges

    def nth_distinct(self, sides: Ints, n: int) -> Floats:
        return self.whole.nearest[sides, n - 1]

    def ranked(self, groups: Ints, ranks: Ints) -> Floats:
        pairs = zip(groups, ranks, strict=True)
        return np.array([self.whole.margins[g].values_at_mass(own + 1.0) for g, own in pairs])

    def deviations(self, groups: Ints) -> Floats:
        variances = [self.whole.margins[group].moments(self.cutoff)[1] for group in groups]
        sizes = self.group_sizes[groups]
        return np.sqrt(np.array(variances) * sizes / (sizes - 1))

    @property
    def chunks(self) -> Chunks[Sides]:
        return self.stream

    def reaching(self, sides: Ints, widths: Floats) -> Sides:
        # `on_windows` gives an empty window one row, so each side must keep its nearest.
        reach = np.maximum(self.reach, self.whole.nearest[:, 0])
        np.fmax.at(reach, sides.ravel(), np.broadcast_to(widths, sides.shape).ravel())
        reach[reach >= self.ranges] = np.inf
        if (reach <= self.reach).all():
            return self
        self._check_size(reach)
        near = Records.joined(self.stream.map(partial(_within, reach)))
        held = Sides.of(near, self.cutoff, self.ties_left, self.ngroups, np.zeros(len(self.means)))
        return replace(
            self, records=held.records, distance=held.distance, edges=held.edges, reach=reach
        )

    def _check_size(self, reach: Floats) -> None:
        if self.sizes.sum() <= MAX_GATHERED_ROWS:
            return
        pairs = zip(self.whole.margins, self.cutoff + reach.reshape(-1, 2) * [-1, 1], strict=True)
        check_limit(
            round(sum(np.ptp(margin.mass_up_to(ends)) for margin, ends in pairs)),
            MAX_GATHERED_ROWS,
            "rows near the cutoff, which must be held in memory,",
            "Give a bandwidth, or a narrower one.",
        )

    def with_values(self, change: Callable[[Sides], Floats]) -> Sides:
        stream = self.stream.transformed(lambda chunk: chunk.with_values(change))
        return replace(self, records=replace(self.records, values=change(self)), stream=stream)

    def counts(self, sides: Ints, widths: Floats, includes_edge: bool) -> Ints:
        assert not (widths > self.reach[sides]).any(), "A window has rows that were not fetched."
        return super().counts(sides, widths, includes_edge)


def _summarise(records: Records) -> tuple[Records, Floats, dict[int, Run]]:
    """An empty copy of a chunk, the sums of its values, and the sorted x of each of its groups."""
    if records.group is None:
        runs = {0: Run.of(np.sort(records.x))}
    else:
        order = records.group.argsort(kind="stable")
        groups, starts = np.unique(records.group[order], return_index=True)
        parts = np.split(records.x[order], starts[1:])
        runs = {g: Run.of(np.sort(x)) for g, x in zip(groups.tolist(), parts, strict=True)}
    return records[np.arange(0)], records.values.sum(axis=1), runs


def _within(reach: Floats, chunk: Sides) -> Records:
    return chunk.records[chunk.distance <= chunk.by_row(reach)]
