"""Match a Dask Series, such as the weights, to the rows of a Dask DataFrame.

Dask would join the two on their labels, which ``read_parquet`` restarts in each file. Here they are
matched as they would be in memory: on the labels where those are unambiguous, else by position.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import dask
import numpy as np
import pandas as pd
from dask.dataframe.dask_expr._expr import are_co_aligned
from dask.delayed import Delayed, delayed

from binsmodels.errors import DataError


def partitions_with(data: Any, columns: Mapping[str, Any]) -> Sequence[Delayed]:
    """The partitions of a frame, with some Series as further columns."""
    own = {name: one for name, one in columns.items() if are_co_aligned(data.expr, one.expr)}
    data = data.assign(**own) if own else data
    if not (others := {name: one for name, one in columns.items() if name not in own}):
        return data.to_delayed()
    rows, labelled = _Labelled.of(data), {name: _Labelled.of(one) for name, one in others.items()}
    by_label = [name for name, one in labelled.items() if not one.goes_by_position(rows)]
    if not by_label:
        pieces = {name: one.cut_at(rows.edges) for name, one in labelled.items()}
        return [
            delayed(_assigned)(part, {name: cut[k] for name, cut in pieces.items()})
            for k, part in enumerate(rows.parts)
        ]
    if all(one.index.nunique().compute() == len(one) for one in (data, *others.values())):
        return data.assign(**others).to_delayed()
    raise DataError(
        f"The Dask Series {others[by_label[0]].name!r} has other rows than the data, or has them "
        "in another order, and some row labels repeat, so its values cannot be matched to the "
        "rows. Make it a column of the data."
    )


@dataclass(frozen=True, eq=False)
class _Labelled:
    """The partitions of a frame or a Series, with checksums of their row labels."""

    parts: Sequence[Delayed]
    edges: np.ndarray
    """The position of each partition's first row, and last the number of rows."""
    labels: int
    order: int

    @classmethod
    def of(cls, collection: Any) -> "_Labelled":
        parts = collection.to_delayed()
        sizes, labels, order = np.array(dask.compute(*map(delayed(_checksums), parts))).T
        edges = np.r_[0, sizes.cumsum()]
        return cls(parts, edges, int(labels.sum()), int((order + edges[:-1] * labels).sum()))

    def goes_by_position(self, rows: "_Labelled") -> bool:
        """Whether it is as long as the rows, and has their labels in order or has other ones."""
        is_reordered = self.labels == rows.labels and self.order != rows.order
        return self.edges[-1] == rows.edges[-1] and not is_reordered

    def cut_at(self, edges: np.ndarray) -> list[list[Delayed]]:
        """For each span of rows, the slices of the partitions that hold it."""
        starts, cuts = self.edges[:-1], []
        for start, stop in pairwise(edges):
            first = int(starts.searchsorted(start, "right")) - 1
            held = range(first, max(int(starts.searchsorted(stop)), first + 1))
            cuts.append(
                [self.parts[k].iloc[max(start - starts[k], 0) : stop - starts[k]] for k in held]
            )
        return cuts


def _checksums(part: pd.DataFrame | pd.Series) -> np.ndarray:
    """The length, the sum of the labels' hashes, and that sum weighted by position. Both wrap."""
    hashes = pd.util.hash_pandas_object(part.index).to_numpy().view(np.int64)
    return np.array([len(part), hashes.sum(), hashes @ np.arange(len(part))])


def _assigned(part: pd.DataFrame, pieces: Mapping[str, list[pd.Series]]) -> pd.DataFrame:
    return part.assign(**{name: pd.concat(own).array for name, own in pieces.items()})
