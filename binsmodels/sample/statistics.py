"""The summary statistics of a sample, which one pass computes for any model.

`chunk_sums` is a chunk's share of that pass, and `SampleStatistics` is made from the total. Its
`Events` record whether the outcome piles up at an end of its range.
"""

from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.common.tuning import ROWS_AT_A_LIMIT, SHARE_AT_A_LIMIT
from binsmodels.formula.controls import Layout
from binsmodels.sample.rows import Rows


@dataclass(frozen=True)
class Events:
    """The ends of the outcome's range at which rows pile up, with the number of rows off each.

    A binary outcome has two, a count or a sum spent has one, and most others have none. The
    precision of a mean then depends on the rows off the limit, and hardly on the others.
    """

    limits: tuple[float, ...] = ()
    totals: tuple[float, ...] = ()

    @classmethod
    def of(cls, ends: Floats, nobs: int) -> "Events":
        """Find the limits from the `outcome_ends` of every chunk."""
        limits, totals = [], []
        for side, limit in enumerate((ends[:, 0, 0].min(), ends[:, 1, 0].max())):
            tied = ends[ends[:, side, 0] == limit, side, 1].sum()
            if max(ROWS_AT_A_LIMIT, SHARE_AT_A_LIMIT * nobs) <= tied < nobs:
                limits.append(float(limit))
                totals.append(float(nobs - tied))
        return cls(tuple(limits), tuple(totals))

    def counts(self, rows: Rows) -> list[Floats]:
        """For each limit, the number of events that each row stands for."""
        return [weighted((rows.y != limit).astype(float), rows.frequency) for limit in self.limits]

    def rarer_than(self, total: float) -> "Events":
        """Only the limits that have fewer events than a number."""
        pairs = [pair for pair in zip(self.limits, self.totals, strict=True) if pair[1] < total]
        return Events(*zip(*pairs, strict=True))


@dataclass(frozen=True, eq=False)
class SampleStatistics:
    """A sample's sizes, ranges and means. They hold no rows, so `remove_data` keeps them."""

    nrows: int
    nobs: int
    total_weight: float
    x_range: tuple[float, float]
    y_mean: float
    y_size: float
    """The root mean square of the outcome over the rows."""
    column_means: Floats
    has_clusters: tuple[Bools, ...]
    events: Events

    @classmethod
    def of(cls, sums: tuple) -> "SampleStatistics":
        """Build the statistics from `chunk_sums`, added up over the chunks."""
        (nrows, nobs, weight, y_total, y_squares), columns, clusters, x_ends, y_ends = sums
        return cls(
            nrows=nrows,
            nobs=round(nobs),
            total_weight=float(weight),
            x_range=(float(min(x_ends)), float(max(x_ends))),
            y_mean=y_total / weight,
            y_size=float(np.sqrt(y_squares / nrows)),
            column_means=columns / weight,
            has_clusters=clusters,
            events=Events.of(np.array(y_ends), round(nobs)),
        )


def chunk_sums(layout: Layout, rows: Rows) -> tuple:
    """One chunk's totals, column sums, clusters present, and extremes of x and of y."""
    by_level = [
        np.bincount(codes, rows.weight, size)
        for codes, size in zip(rows.factors, layout.nlevels, strict=True)
    ]
    clusters = tuple(
        np.bincount(codes, minlength=size) > 0
        for codes, (size, _) in zip(rows.clusters, layout.clusters, strict=False)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        totals = len(rows), rows.count, rows.total(), rows.total(rows.y), rows.y @ rows.y
    columns = np.concatenate([[rows.total(column) for column in rows.dense], *by_level])
    return totals, columns, clusters, [rows.x[0], rows.x[-1]], [outcome_ends(rows)]


def outcome_ends(rows: Rows) -> list[tuple[float, float]]:
    """The smallest and the largest outcome, each with its number of observations."""

    def count(is_tied: Bools) -> float:
        return float(
            np.count_nonzero(is_tied) if rows.frequency is None else rows.frequency[is_tied].sum()
        )

    return [(end, count(rows.y == end)) for end in (rows.y.min(), rows.y.max())]
