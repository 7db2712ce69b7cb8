"""Cut the columns of a data set into chunks, and sort each by x."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.threads import thread_count, thread_map
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Columns
from binsmodels.formula.layout import Layout
from binsmodels.sample.chunks import Chunks, MemoryChunks
from binsmodels.sample.rows import Rows

# The gather of a chunk stays in cache, and its bins are still long enough to be summed by BLAS.
CHUNK_ROWS = 500_000
# Each chunk makes its own tables of sums by level, so it needs rows enough to repay them.
_ROWS_PER_LEVEL = 20


def sorted_chunks(columns: Columns, centring: Centring, layout: Layout) -> MemoryChunks[Rows]:
    """Chunks of equal size, as many for each thread."""
    nrows, threads = len(columns.x), thread_count(len(columns.x))
    nlevels = max([0, *layout.nlevels, *(ncodes for ncodes, _ in layout.clusters)])
    nchunks = threads * -(-nrows // (threads * max(CHUNK_ROWS, _ROWS_PER_LEVEL * nlevels)))
    edges = np.linspace(0, nrows, nchunks + 1).astype(np.intp).tolist()
    parts = [slice(*ends) for ends in pairwise(edges)]
    return MemoryChunks(thread_map(partial(sorted_rows, columns, centring), parts, nrows))


def without_small_chunks(chunks: Chunks[Rows]) -> Chunks[Rows]:
    """The chunks as one, if they are in memory and too small to repay the fixed cost of each."""
    if not isinstance(chunks, MemoryChunks) or len(chunks.parts) < 2:
        return chunks
    is_small = sum(map(len, chunks.parts)) < CHUNK_ROWS // 4
    return MemoryChunks([Rows.merged(chunks.parts)]) if is_small else chunks


def sorted_rows(
    columns: Columns, centring: Centring | None = None, part: slice = slice(0, None)
) -> Rows:
    """Copy some consecutive rows in order of x, and centre them."""
    centring = centring or Centring(0.0, np.zeros(len(columns.dense)))
    order, x = sort_order(columns.x[part])
    copies: dict[int, np.ndarray] = {}

    def gathered(source: Any, shift: float = 0.0, out: Floats | None = None) -> Any:
        # The default mode checks bounds through a buffer; the order is in bounds already.
        values = np.take(source[part], order, out=out, mode="clip")
        return np.subtract(values, shift, out=values) if shift else values

    def shared(source: Any) -> Any:
        """One copy serves a column that has two roles, such as a factor and a cluster."""
        if source is not None and id(source) not in copies:
            copies[id(source)] = gathered(source)
        return copies.get(id(source))

    dense = np.empty((len(columns.dense), len(order)))
    for source, shift, out in zip(columns.dense, centring.dense_shift, dense, strict=True):
        gathered(source, shift, out)
    return Rows(
        x=x,
        y=gathered(columns.y, centring.y_shift),
        dense=centring.mixed(dense),
        factors=tuple(map(shared, columns.factors)),
        clusters=tuple(map(shared, columns.clusters)),
        weight=shared(columns.weight),
        frequency=shared(columns.frequency),
        offset=shared(columns.offset),
        group=shared(columns.group),
        second=shared(columns.second),
        position=(order + part.start).astype(np.min_scalar_type(-len(columns.x))),
    )


def sort_order(x: Floats) -> tuple[Ints, Floats]:
    """The stable order of finite values, and the values in that order.

    NumPy sorts integers several times faster than it finds an order. So each value is rounded to
    the high bits of an integer whose low bits hold its position, and those are sorted.
    """
    if len(x) == 0:
        return np.arange(0), x
    position_bits = len(x).bit_length()
    low, high = x.min(), x.max()
    scaled = x - low
    if high > low:
        scaled /= high - low
        scaled *= 2.0 ** (62 - position_bits)
    order = scaled.astype(np.int64)
    order <<= position_bits
    order |= np.arange(len(x))
    order.sort()
    order &= (1 << position_bits) - 1
    values = np.take(x, order, out=scaled, mode="clip")
    if (values[1:] < values[:-1]).any():
        # Values that rounded alike may be out of order. A merge sort is quick on what is left.
        repair = values.argsort(kind="stable")
        return order[repair], values[repair]
    return order, values
