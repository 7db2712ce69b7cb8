"""Cut the columns of a data set into chunks, and sort each by x."""

from itertools import pairwise, starmap
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.parallel import thread_each
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Columns
from binsmodels.formula.controls import Layout
from binsmodels.loops.inner import gather
from binsmodels.sample.chunks import Chunks, MemoryChunks
from binsmodels.sample.rows import Rows

# A chunk of this size is reordered within the CPU cache, and its bins are long enough for BLAS.
CHUNK_ROWS = 131_072
# Each chunk makes its own tables of sums by level, so chunks grow with the number of levels.
_ROWS_PER_LEVEL = 250

# With fewer rows a level, those tables would be larger than the data, so fewer chunks are made.
_FEWEST_ROWS_PER_LEVEL = 20


def sorted_chunks(columns: Columns, centring: Centring, layout: Layout, threads: int) -> list[Rows]:
    """Sorted chunks of equal size, whose number is a multiple of the threads where possible."""
    nrows = len(columns.x)
    nlevels = max([0, *layout.nlevels, *(ncodes for ncodes, _ in layout.clusters)])
    nchunks = threads * -(-nrows // (threads * max(CHUNK_ROWS, _ROWS_PER_LEVEL * nlevels)))
    nchunks = max(1, min(nchunks, nrows // max(_FEWEST_ROWS_PER_LEVEL * nlevels, 1)))
    edges = np.linspace(0, nrows, nchunks + 1).astype(np.intp).tolist()
    # The system supplies one large array in large pages, several times faster than many small ones.
    buffer, chunks = np.empty((2 + len(columns.dense), nrows)), list[Rows]()

    def chunk(part: slice) -> Rows:
        return sorted_rows(columns, centring, part, buffer[:, part])

    thread_each(chunk, starmap(slice, pairwise(edges)), chunks.append, nrows, threads)
    return chunks


def without_small_chunks(chunks: Chunks[Rows]) -> Chunks[Rows]:
    """Merge chunks in memory into one if they are small, since each chunk has a fixed cost."""
    if not isinstance(chunks, MemoryChunks) or len(chunks.parts) < 2:
        return chunks
    is_small = sum(map(len, chunks.parts)) <= CHUNK_ROWS
    return MemoryChunks([Rows.merged(chunks.parts)]) if is_small else chunks


def sorted_rows(
    columns: Columns,
    centring: Centring | None = None,
    part: slice = slice(0, None),
    buffer: Floats | None = None,
) -> Rows:
    """Copy some consecutive rows in order of x, and centre them.

    They are written to `buffer`, if given, which has a row for each of x, y and the dense controls.
    """
    centring = centring or Centring(0.0, np.zeros(len(columns.dense)))
    buffer = np.empty((2 + len(columns.dense), len(columns.x[part]))) if buffer is None else buffer
    order, x = sort_order(columns.x[part], buffer[0])
    shifts, dense = (centring.y_shift, *centring.dense_shift), buffer[2:]
    for source, shift, out in zip((columns.y, *columns.dense), shifts, buffer[1:], strict=True):
        gather(source[part], order, shift, out)
    if centring.mixing is not None:
        dense[:] = centring.mixed(dense)
    copies: dict[tuple, np.ndarray] = {}

    def shared(source: Any) -> Any:
        """One copy serves a column that has two roles, such as a factor and a cluster."""
        if source is None:
            return None
        if (key := (source.ctypes.data, source.strides, source.dtype)) not in copies:
            # The default mode checks bounds through a buffer; the order is in bounds already.
            copies[key] = np.take(source[part], order, mode="clip")
        return copies[key]

    return Rows(
        x=x,
        y=buffer[1],
        dense=dense,
        factors=tuple(map(shared, columns.factors)),
        clusters=tuple(map(shared, columns.clusters)),
        weight=shared(columns.weight),
        frequency=shared(columns.frequency),
        offset=shared(columns.offset),
        group=shared(columns.group),
        second=shared(columns.second),
        own_offset=shared(columns.own_offset),
        position=np.add(
            order, part.start, dtype=np.min_scalar_type(-len(columns.x)), casting="unsafe"
        ),
    )


def sort_order(x: Floats, out: Floats | None = None) -> tuple[Ints, Floats]:
    """The stable order of finite values, and the values in that order.

    NumPy sorts integers several times faster than it finds an order. So each value is rounded to
    the high bits of an integer whose low bits hold its position, and those are sorted.
    """
    if len(x) == 0:
        return np.arange(0), x
    position_bits = len(x).bit_length()
    low, high = x.min(), x.max()
    scaled = np.subtract(x, low, out=out)
    if high > low:
        scaled /= high - low
        scaled *= 2.0 ** (62 - position_bits)
    order = scaled.astype(np.int64)
    order <<= position_bits
    order |= np.arange(len(x))
    order.sort()
    order &= (1 << position_bits) - 1
    values = gather(x, order, 0.0, scaled)
    if (values[1:] < values[:-1]).any():
        # Values that rounded alike may be out of order. A merge sort is quick on what is left.
        repair = values.argsort(kind="stable")
        order, values[:] = order[repair], values[repair]
    return order, values
