"""What ties a set of fits to the caller's data, names and units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Bools, Floats, Ints
from binsmodels.checks import MAX_GRID_POINTS, check_choice, check_whole
from binsmodels.design.partition import Partition
from binsmodels.errors import DataError, warn
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import all_finite, to_numbers
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.frames import Frame
from binsmodels.formula.mask import Mask
from binsmodels.formula.prepare import combined_offset, combined_weights
from binsmodels.formula.source import Source
from binsmodels.inference.curves import Curve, CurveArguments, Estimand
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import Fits


@dataclass
class Context:
    """Translates a user's arguments into numbers, and estimates back into frames."""

    fits: Fits
    encoding: Encoding
    source: Source
    mask: Mask
    cluster_names: tuple[str, ...]

    @property
    def axis(self) -> Axis:
        return self.encoding.axis

    @property
    def has_offset(self) -> bool:
        return not {"offset", "exposure"}.isdisjoint(self.source.values)

    def curve(self, arguments: CurveArguments) -> Curve:
        """The curve that the curve arguments describe."""
        estimand = Estimand.of(arguments)
        point = self.point(arguments.get("at", "mean"))
        return Curve(self.fits, estimand, point, self.encoding.y_shift)

    def point(self, at: Any) -> Floats:
        """The centred control columns that `at` stands for."""
        if isinstance(at, pd.Series):
            at = at.to_dict()
        if isinstance(at, Mapping):
            self.encoding.check_settings(at)
            return self.fits.once(("at", *at.items()), lambda: self._means_with(at))
        check_choice("at, if not a dict of variables,", at, ("mean", "median", "zero"))
        if at == "zero":
            return self.encoding.zero
        return self.fits.means() if at == "mean" else self.fits.medians()

    def _means_with(self, settings: Mapping[str, Any]) -> Floats:
        source, used = self.source, self.used_rows()
        names = [name for name in ("weights", "freq_weights") if name in source.values]
        weight, _ = combined_weights(
            {name: source.values[name][used] for name in names}, source.labels
        )
        point = self.encoding.means_with(settings, source.frame, used, weight)
        slices = self.encoding.columns.layout.factor_slices
        self.check_levels([np.flatnonzero(point[levels]) for levels in slices])
        return point

    def grid(self, grid: Any, partition: Partition) -> Floats:
        """The points that `grid` stands for: so many in each bin, or the values themselves."""
        if np.ndim(grid) == 0:
            most = MAX_GRID_POINTS // partition.nbins
            return partition.grid(check_whole(f"grid, with {partition.nbins} bins,", grid, 1, most))
        check_whole("The number of grid points", len(grid), 1, MAX_GRID_POINTS)
        x = self.axis.to_numbers(grid, "grid") if np.ndim(grid) == 1 else None
        if x is None or not all_finite(x):
            raise ValueError("grid must be a number, or a flat list of finite values of x.")
        self.check_support(x, partition)
        return x

    def check_support(self, x: Floats, partition: Partition) -> None:
        """Refuse values of x about which the fit says nothing."""
        axis, (low, high) = self.axis, partition.knots[[0, -1]]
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

    def by_row(self, values: Any) -> pd.Series:
        """A function of the main fit's blocks, in the data's order and with its index."""
        design = self.fits.main.design
        pieces = self.fits.sample.map(
            lambda rows: [(block.rows.position, values(block)) for block in design.blocks(rows)]
        )
        labels = self.source.frame.index[self.mask.keep]
        ordered, is_used = np.empty(len(labels)), np.zeros(len(labels), dtype=bool)
        for position, piece in chain(*pieces):
            ordered[position], is_used[position] = piece, True
        return pd.Series(ordered[is_used], index=labels[is_used])

    def used_rows(self) -> Bools:
        """Which rows of the data are in this result's sample."""
        kept, used = np.flatnonzero(self.mask.keep), np.zeros_like(self.mask.keep)
        used[kept[np.concatenate(self.fits.sample.map(lambda rows: rows.position))]] = True
        return used

    def offset(self) -> Floats | None:
        """The offset of the rows of the data, with a value wherever they are used."""
        names: list[str] = [name for name in ("offset", "exposure") if name in self.source.values]
        values = {
            name: np.where(self.mask.keep, np.asarray(self.source.values[name]), 1)
            for name in names
        }
        return combined_offset(values, self.source.labels)

    def new_offset(self, frame: Frame, given: Mapping[str, Any]) -> Floats | None:
        """The offset of new rows: from the arguments, or from the columns that the fit used."""
        values = {}
        for name, argument in given.items():
            fitted = getattr(self.source.arguments, name)
            if argument is None and isinstance(fitted, str) and fitted in frame.names:
                argument = fitted
            if argument is not None and fitted is None:
                raise ValueError(f"The model has no {name}, so a prediction takes none.")
            if argument is not None:
                is_number = np.ndim(argument) == 0 and not isinstance(argument, str)
                column = np.full(len(frame), argument) if is_number else argument
                values[name] = to_numbers(frame.vector(column, name), name)
            elif fitted is not None:
                warn(
                    f"The new rows have no {name}, so they are predicted without one. Pass {name}=."
                )
        return combined_offset(values, {name: name for name in values})

    def check_levels(self, factors: Sequence[Ints]) -> None:
        """Refuse levels that are in the data, but not among the rows of this result."""
        columns = self.encoding.columns
        for codes, levels in zip(factors, columns.layout.factor_slices, strict=True):
            if len(absent := codes[self.fits.means()[levels][codes] == 0]):
                raise DataError(
                    f"{columns.names[levels.start + absent[0]]} has no rows in this fit, so its "
                    "effect is unknown. Use other levels."
                )
