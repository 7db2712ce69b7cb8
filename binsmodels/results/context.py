"""What ties a set of fits to the caller's data, names and units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_GRID_POINTS, check_whole
from binsmodels.design.partition import Partition
from binsmodels.errors import listed
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import all_finite
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.origin import Origin
from binsmodels.inference.curves import Curve, CurveArguments, Estimand
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import Fits
from binsmodels.inference.hypothesis import HypothesisTest
from binsmodels.results.at import ControlPoints
from binsmodels.results.domain import Domain


@dataclass
class Context:
    """Translates a user's arguments into numbers, and estimates back into frames."""

    fits: Fits
    points: ControlPoints
    """Results from one call of ``fit`` share this."""
    cluster_names: tuple[str, ...]
    own_group: Mapping[str, Any]
    """The group's column with this curve's label, where the controls involve that column."""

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
        point = self.point(arguments.get("at", "mean")) if point is None else point
        point = self.domain.on_own_levels(point, self.fits.notes)
        return Curve(self.fits, estimand, point, self.encoding.y_shift)

    def point(self, at: Any) -> Floats:
        """The centred control columns that `at` stands for, for this curve."""
        at = at.to_dict() if isinstance(at, pd.Series) else at
        if not self.own_group or at == "zero":
            return self.points(at)
        settings = {} if at == "mean" else at
        if not isinstance(settings, Mapping) or self.own_group.keys() & settings.keys():
            raise ValueError(
                f"The controls involve {listed(self.own_group)}, which each curve holds at its own "
                f'group, so at must be "mean", "zero" or a dict of other variables; got {at!r}.'
            )
        return self.points({**settings, **self.own_group})

    def remove_data(self) -> None:
        self.points.remove_data()
        self.domain = replace(self.domain, encoding=self.encoding)
        for fit in self.fits.made():
            if fit.bread.effects is not None:
                fit.bread.effects.forget_levels()

    @cached_property
    def domain(self) -> Domain:
        sample = self.fits.fitter.whole.sample
        components = None if sample.absorption is None else sample.absorption.components
        return Domain(self.encoding, self.fits.support, sample.column_means, components)

    def grid(self, grid: Any, partition: Partition, xlim: Any = None) -> Floats:
        """The points that `grid` stands for: so many in each bin, or the values themselves."""
        if np.ndim(grid) == 0 and self.fits.discrete and not partition.discrete:
            x = self.fits.contents(partition)[1]  # Values that were merged share one point.
        elif np.ndim(grid) == 0:
            x = self.grid_on(grid, partition.within(*self.fits.support))
        else:
            check_whole("The number of grid points", len(grid), 1, MAX_GRID_POINTS)
            x = self.axis.to_numbers(grid, "grid") if np.ndim(grid) == 1 else np.array([np.nan])
            if not all_finite(x):
                raise ValueError("grid must be a number, or a flat list of finite values of x.")
            self.domain.check_x(x, partition)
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

    def frame(self, estimates: Estimates, critical_value: float) -> pd.DataFrame:
        """Estimates and their limits as a table."""
        x = self.axis.to_values(estimates.x)
        return pd.DataFrame({"x": x, **estimates.columns(critical_value)})

    def located(self, test: HypothesisTest, nbins: int) -> HypothesisTest:
        """A test with its bins, and its location in the type of x."""
        return replace(test, nbins=nbins, x=self.axis.to_value(test.x))
