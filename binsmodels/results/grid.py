"""The values of x at which a curve is evaluated: the arguments `grid` and `xlim`."""

from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_whole
from binsmodels.common.limits import MAX_GRID_POINTS
from binsmodels.design.partition import Partition
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import all_finite
from binsmodels.inference.curve import Curve
from binsmodels.results.domain import check_x


def curve_grid(curve: Curve, grid: Any, axis: Axis, xlim: Any = None) -> Floats:
    """The points that `grid` stands for: so many in each bin, or the values themselves."""
    partition = curve.partition
    if np.ndim(grid) > 0:
        check_whole("The number of grid points", len(grid), 1, MAX_GRID_POINTS)
        x = axis.to_numbers(grid, "grid") if np.ndim(grid) == 1 else np.array([np.nan])
        if not all_finite(x):
            raise ValueError("grid must be a number, or a flat list of finite values of x.")
        check_x(x, axis, curve.support, partition)
        # Estimates are kept for later calls, so they must not share the caller's array.
        x = x.copy()
        _note_merged_values(curve, x, axis)
    elif curve.fitter.discrete and (partition.bounds is not None or not partition.discrete):
        # The values of a discrete x that were merged into a bin share one point.
        x = curve.fitter.contents(partition)[1]
    else:
        x = np.union1d(points_in_bins(partition.within(*curve.support), grid), curve.masses)
        x = x[curve.is_defined(x)]
    return within_limits(x, xlim, axis)


def points_in_bins(partition: Partition, size: Any) -> Floats:
    """So many points in each bin."""
    most = MAX_GRID_POINTS // partition.nbins
    return partition.grid(check_whole(f"grid, with {partition.nbins} bins,", size, 1, most))


def within_limits(x: Floats, xlim: Any, axis: Axis) -> Floats:
    """The points between two limits, either of which may be None."""
    low, high = numeric_limits(xlim, axis)
    if xlim is None:
        return x
    inside = x[(x >= low) & (x <= high)]
    if len(inside) == 0:
        raise ValueError(
            f"xlim={xlim!r} holds no point of the grid, which runs from "
            f"{axis.show(x.min())} to {axis.show(x.max())}. Widen it."
        )
    return inside


def _note_merged_values(curve: Curve, x: Floats, axis: Axis) -> None:
    partition = curve.partition
    if not partition.has_merged_values:
        return
    bins = partition.locate(x)
    if len(shared := x[x != curve.fitter.contents(partition)[1][bins]]):
        curve.fitter.notes.add(
            f"{axis.label} = {axis.show(shared[0])} shares its bin with other values, because some "
            "are rare, so its estimate and interval are for the mean of that bin. For each value "
            'by itself, use nbins="distinct".'
        )


def numeric_limits(xlim: Any, axis: Axis) -> tuple[float, float]:
    """The argument `xlim` as two numbers."""
    if xlim is None:
        return -np.inf, np.inf
    if np.shape(xlim) != (2,):
        raise ValueError(f"xlim must be a pair of limits, such as (10, None); got {xlim!r}.")
    low, high = (
        default if end is None else axis.to_numbers([end], "xlim")[0]
        for end, default in zip(xlim, (-np.inf, np.inf), strict=True)
    )
    return low, high
