"""Sort the columns of a data set by x: the only step that costs more than linear time."""

from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.threads import thread_map
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Columns
from binsmodels.sample.rows import Rows


def sorted_rows(columns: Columns, centring: Centring | None = None) -> Rows:
    """Copy the columns in order of x, and centre them."""
    centring = centring or Centring(0.0, np.zeros(len(columns.dense)))
    order, x = sort_order(columns.x)
    jobs: list[tuple[np.ndarray, np.ndarray, float]] = []

    def planned(source: np.ndarray, shift: float = 0.0) -> np.ndarray:
        jobs.append((source, np.empty(len(order), source.dtype), shift))
        return jobs[-1][1]

    def gather(job: tuple[np.ndarray, np.ndarray, float]) -> None:
        source, target, shift = job
        # The default mode checks bounds through a buffer; the order is in bounds already.
        np.take(source, order, out=target, mode="clip")
        if shift:
            target -= shift

    dense = np.empty((len(columns.dense), len(order)))
    jobs.extend(zip(columns.dense, dense, centring.dense_shift, strict=True))
    rows = Rows(
        x=x,
        y=planned(columns.y, centring.y_shift),
        dense=dense,
        position=order,
        factors=tuple(map(planned, columns.factors)),
        clusters=tuple(map(planned, columns.clusters)),
        weight=None if columns.weight is None else planned(columns.weight),
        frequency=None if columns.frequency is None else planned(columns.frequency),
        offset=None if columns.offset is None else planned(columns.offset),
        group=None if columns.group is None else planned(columns.group),
        second=None if columns.second is None else planned(columns.second),
    )
    thread_map(gather, jobs, len(order))
    return rows if centring.mixing is None else replace(rows, dense=centring.mixed(dense))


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
