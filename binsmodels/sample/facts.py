"""What one pass tells about a sample, whatever is fitted to it."""

from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.formula.layout import Layout
from binsmodels.sample.events import Events, outcome_ends
from binsmodels.sample.rows import Rows


@dataclass(frozen=True, eq=False)
class Facts:
    """Sizes, ranges and means. They disclose no row, so they outlive `remove_data`."""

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
    def of(cls, sums: tuple) -> "Facts":
        """The facts, from the total of `chunk_sums`."""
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
    """One chunk's part of the facts."""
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
