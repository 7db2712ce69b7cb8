"""Where a fit may be evaluated: its range of x, its levels, and the arguments `grid` and `xlim`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.checks import check_whole
from binsmodels.common.limits import MAX_GRID_POINTS
from binsmodels.common.tuning import LEAST_DRIFT
from binsmodels.design.cells import Cells
from binsmodels.design.partition import Partition
from binsmodels.errors import DataError, Notes, listed
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import all_finite
from binsmodels.inference.curve import Curve


@dataclass(frozen=True, eq=False)
class Domain:
    """The range of x of one curve, and the levels behind its coefficients."""

    encoding: Encoding
    support: tuple[float, float]
    shares: Floats
    """The mean of every control column, absorbed levels included."""
    components: Ints | None
    """The connected set of each absorbed level."""
    separations: tuple[Floats, ...]
    """As `Sample.separations`."""

    def check_x(self, x: Floats, partition: Partition | Cells) -> None:
        """Refuse values of x, or points of a heat map, about which the fit says nothing."""
        if not isinstance(partition, Cells):
            return check_x(x, self.encoding.axis, self.support, partition)
        for values, axis, own in zip(x.T, self.encoding.axes, partition.axes, strict=True):
            check_x(values, axis, own.knots[[0, -1]], own)
        if len(empty := x[partition.locate(x) < 0]):
            where = " and ".join(
                f"{a.label} = {a.show(v)}"
                for a, v in zip(self.encoding.axes, empty[0], strict=True)
            )
            raise DataError(f"The cell at {where} has no rows in the fit. Keep to cells that have.")
        return None

    def covers(self, x: Floats, partition: Partition | Cells, factors: Sequence[Ints]) -> Bools:
        """Which rows pass `check_x` and `check_levels`."""
        if isinstance(partition, Cells):
            pairs = zip(x.T, partition.axes, strict=True)
            passed = [_is_covered(values, own.knots[[0, -1]], own) for values, own in pairs]
            passed.append(partition.locate(x) >= 0)
        else:
            passed = [_is_covered(x, self.support, partition)]
        columns = self._level_columns(factors)
        passed += [self.shares[column] != 0 for column in columns]
        return np.all(passed, axis=0) & np.logical_not(self._is_disconnected(columns))

    def check_levels(self, factors: Sequence[Ints]) -> None:
        """Refuse levels that are in the data but not in this fit, and pairs that it cannot add."""
        columns = self._level_columns(factors)
        for factor, column in enumerate(columns):
            if len(absent := factors[factor][self.shares[column] == 0]):
                raise self._absent(factor, absent[0])
        if np.any(self._is_disconnected(columns)):
            raise DataError(
                "A row combines absorbed levels that no rows of the fit connect, so the sum "
                "of their effects is not identified. Predict within a connected set."
            )

    def _level_columns(self, factors: Sequence[Ints]) -> list[Ints]:
        slices = self.encoding.columns.layout.all_factor_slices
        return [levels.start + codes for codes, levels in zip(factors, slices, strict=True)]

    def _is_disconnected(self, columns: Sequence[Ints]) -> Bools | bool:
        if self.components is None:
            return False
        layout = self.encoding.columns.layout
        sets = [self.components[column - layout.size] for column in columns[layout.nreported :]]
        return np.ptp(sets, axis=0) > 0

    def is_separated(self, index_of: Callable[[Floats], Floats]) -> Bools | bool:
        """Which rows have controls like those of the rows that were dropped for separation.

        `index_of` gives the index of the wanted rows under some coefficients of all the controls.
        """
        drifts = [constant + index_of(np.array(own)) for constant, *own in self.separations]
        return np.asarray((np.abs(drifts) > LEAST_DRIFT).any(axis=0)) if drifts else False

    def check_separation(self, index_of: Callable[[Floats], Floats]) -> None:
        """Refuse the rows of `is_separated`."""
        if np.any(self.is_separated(index_of)):
            raise DataError(
                "The controls have values at which the outcome was always at its limit. Those "
                "rows were dropped, and the effect is infinite. Use other values."
            )

    def on_own_levels(self, point: Floats, notes: Notes) -> Floats:
        """The point with the shares of levels that have no rows here spread over the others."""
        columns, point = self.encoding.columns, point.copy()
        for factor, levels in enumerate(columns.layout.factor_slices):
            shares, is_absent = point[levels], self.shares[levels] == 0
            if not shares[is_absent].any():
                continue
            if not shares[~is_absent].any():
                raise self._absent(factor, int(shares.argmax()))
            absent = np.array(columns.names[levels])[is_absent & (shares > 0)]
            notes.add(
                f"There are no rows of {listed(absent)}, so the curve averages over the other "
                "levels."
            )
            shares[is_absent] = 0.0
            shares /= shares.sum()
        return point

    def _absent(self, factor: int, code: int) -> DataError:
        controls = self.encoding.controls
        key = controls.factor_keys[factor]
        return DataError(
            f"{controls.inputs.label(key)} = {controls.levels[key].tolist()[code]!r} has no rows "
            "in this fit, so its effect is unknown. Use other levels."
        )


def _is_covered(x: Floats, support: Any, partition: Partition) -> Bools:
    is_inside = (support[0] <= x) & (x <= support[1])
    return is_inside & partition.holds(x) if partition.discrete else is_inside


def check_x(x: Floats, axis: Axis, support: Any, partition: Partition) -> None:
    """Refuse values outside a range, and values of a discrete variable that were not seen."""
    low, high = support
    if len(outside := x[(x < low) | (x > high)]):
        raise DataError(
            f"{axis.label} = {axis.show(outside[0])} is outside the fitted range, "
            f"{axis.show(low)} to {axis.show(high)}. Bins do not extrapolate: keep to that range."
        )
    if partition.discrete and len(unseen := x[~partition.holds(x)]):
        raise DataError(
            f"{axis.label} is discrete, and the fit did not see the value "
            f"{axis.show(unseen[0])}. Use values that it saw, or give bins() a number of bins."
        )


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
    elif curve.fits.discrete and (partition.bounds is not None or not partition.discrete):
        # The values of a discrete x that were merged into a bin share one point.
        x = curve.fits.contents(partition)[1]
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
    if len(shared := x[x != curve.fits.contents(partition)[1][bins]]):
        curve.fits.notes.add(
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
