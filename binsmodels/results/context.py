"""What ties a set of fits to the caller's data, names and units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats, Ints
from binsmodels.checks import MAX_GRID_POINTS, check_whole
from binsmodels.design.partition import Partition
from binsmodels.errors import DataError, listed
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import all_finite
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.origin import Origin
from binsmodels.inference.curves import Curve, CurveArguments, Estimand
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import Fits
from binsmodels.inference.hypothesis import HypothesisTest
from binsmodels.results.at import ControlPoints


@dataclass
class Context:
    """Translates a user's arguments into numbers, and estimates back into frames."""

    fits: Fits
    points: ControlPoints
    """Results from one call of ``fit`` share this."""
    cluster_names: tuple[str, ...]

    @property
    def encoding(self) -> Encoding:
        return self.points.encoding

    @property
    def origin(self) -> Origin:
        return self.points.origin

    @property
    def axis(self) -> Axis:
        return self.encoding.axis

    def curve(self, arguments: CurveArguments, point: Floats | None = None) -> Curve:
        """The curve that the curve arguments describe, or that curve at another point."""
        estimand = Estimand.of(arguments)
        point = self.points(arguments.get("at", "mean")) if point is None else point
        return Curve(self.fits, estimand, self._on_own_levels(point), self.encoding.y_shift)

    @cached_property
    def _shares(self) -> Floats:
        """The mean of each control column over the rows behind this result's coefficients."""
        return self.fits.fitter.whole.sample.control_means

    def _on_own_levels(self, point: Floats) -> Floats:
        """The point with the shares of levels that have no rows here spread over the others."""
        columns, point = self.encoding.columns, point.copy()
        for levels in columns.layout.factor_slices:
            shares, is_absent = point[levels], self._shares[levels] == 0
            if not shares[is_absent].any():
                continue
            if not shares[~is_absent].any():
                raise self._absent_level(levels.start + int(shares.argmax()))
            absent = [
                columns.names[levels.start + k] for k in np.flatnonzero(is_absent & (shares > 0))
            ]
            self.fits.notes.add(
                f"There are no rows of {listed(absent)}, so the curve averages over the other "
                "levels."
            )
            shares[is_absent] = 0.0
            shares /= shares.sum()
        return point

    def check_levels(self, factors: Sequence[Ints]) -> None:
        """Refuse levels that are in the data, but not among the rows of this result."""
        for codes, levels in zip(factors, self.encoding.columns.layout.factor_slices, strict=True):
            if len(absent := codes[self._shares[levels][codes] == 0]):
                raise self._absent_level(levels.start + absent[0])

    def _absent_level(self, column: int) -> DataError:
        return DataError(
            f"{self.encoding.columns.names[column]} has no rows in this fit, so its effect is "
            "unknown. Use other levels."
        )

    def grid(self, grid: Any, partition: Partition, xlim: Any = None) -> Floats:
        """The points that `grid` stands for: so many in each bin, or the values themselves."""
        if np.ndim(grid) == 0:
            x = self.grid_on(grid, partition.within(*self.fits.support))
        else:
            check_whole("The number of grid points", len(grid), 1, MAX_GRID_POINTS)
            x = self.axis.to_numbers(grid, "grid") if np.ndim(grid) == 1 else np.array([np.nan])
            if not all_finite(x):
                raise ValueError("grid must be a number, or a flat list of finite values of x.")
            self.check_support(x, partition)
        return self.limited(x, xlim)

    @staticmethod
    def grid_on(size: Any, partition: Partition) -> Floats:
        """So many points in each bin."""
        most = MAX_GRID_POINTS // partition.nbins
        return partition.grid(check_whole(f"grid, with {partition.nbins} bins,", size, 1, most))

    def limited(self, x: Floats, xlim: Any) -> Floats:
        """The points between two limits, either of which may be None."""
        if xlim is None:
            return x
        if np.shape(xlim) != (2,):
            raise ValueError(f"xlim must be a pair of limits, such as (10, None); got {xlim!r}.")
        low, high = (
            default if end is None else self.axis.to_numbers([end], "xlim")[0]
            for end, default in zip(xlim, (-np.inf, np.inf), strict=True)
        )
        inside = x[(x >= low) & (x <= high)]
        if len(inside) == 0:
            raise ValueError(
                f"xlim={xlim!r} holds no point of the grid, which runs from "
                f"{self.axis.show(x.min())} to {self.axis.show(x.max())}. Widen it."
            )
        return inside

    def check_support(self, x: Floats, partition: Partition) -> None:
        """Refuse values of x about which the fit says nothing."""
        axis, (low, high) = self.axis, self.fits.support
        outside = x[(x < low) | (x > high)]
        if len(outside):
            raise DataError(
                f"{axis.label} = {axis.show(outside[0])} is outside the fitted range, "
                f"{axis.show(low)} to {axis.show(high)}. "
                "Bins do not extrapolate: keep to that range."
            )
        if partition.discrete and len(unseen := x[partition.knots[1:][partition.locate(x)] != x]):
            raise DataError(
                f"{axis.label} is discrete, and the fit did not see the value "
                f"{axis.show(unseen[0])}. Use values that it saw, or give bins() a number of bins."
            )

    def frame(self, estimates: Estimates, critical_value: float) -> pd.DataFrame:
        """Estimates and their limits as a table."""
        x = self.axis.to_values(estimates.x)
        return pd.DataFrame({"x": x, **estimates.columns(critical_value)})

    def located(self, test: HypothesisTest, nbins: int) -> HypothesisTest:
        """A test with its bins, and its location in the type of x."""
        return replace(test, nbins=nbins, x=self.axis.to_value(test.x))
