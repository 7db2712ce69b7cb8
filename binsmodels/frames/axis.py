"""The binned variable as numbers, and the way back to its own type."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.labels import label_text
from binsmodels.errors import DataError, listed, swapping_filters
from binsmodels.frames.decimals import as_in_single_column, as_typed, is_single
from binsmodels.frames.dtypes import kind_of, labelled_levels, to_numbers, unmasked, with_plain_gaps

_DAY = pd.Timedelta(days=1).as_unit("s")
_MICROSECONDS_PER_DAY = 86_400e6


@dataclass(frozen=True)
class Axis:
    """The type of x. Dates and durations are measured in days, and categories by their position."""

    label: str
    origin: Any = None
    """What zero stands for: a Timestamp, a Timedelta, or None for plain numbers."""
    categories: tuple | None = None
    """The labels of an ordered categorical, which stand for 0, 1, 2 and so on."""
    is_single: bool = False
    """Whether the column has single precision."""
    words: str = field(default="", compare=False)
    """What a figure calls it, if that is not `label`."""
    has_whole_days: bool = field(default=False, compare=False)
    """Whether the column holds dates without a time of day."""

    @classmethod
    def of(cls, series: pd.Series, label: str) -> "Axis":
        if (categories := labelled_levels(series)) is not None:
            if not series.cat.ordered and len(categories) > 2:
                raise DataError(
                    f"{label} must hold numbers or ordered categories, but its categories have no "
                    f"order: {listed(map(repr, categories))}. Give them one with "
                    ".cat.reorder_categories([...], ordered=True)."
                )
            return cls(label, categories=categories)
        if kind_of(series) != "time":
            return cls(label, is_single=is_single(series))
        times = _as_times(series)
        if times.dtype.kind == "m":
            return cls(label, pd.Timedelta(0).as_unit("s"))
        local = times.dropna().dt.tz_localize(None)
        origin = pd.Timestamp(0, tz=times.dt.tz).as_unit("s")
        return cls(label, origin, has_whole_days=bool((local == local.dt.normalize()).all()))

    def to_numbers(self, values: Any, label: str | None = None) -> Floats:
        """Values of x, such as the column itself, knots or a grid, as numbers."""
        series, label = (
            with_plain_gaps(pd.Series(unmasked(values), copy=False)),
            label or self.label,
        )
        if self.categories is not None:
            return self._positions(series, label)
        if self.origin is None:
            numbers = to_numbers(series, label)
            is_widened = self.is_single and not is_single(series)
            return as_in_single_column(numbers) if is_widened else numbers
        if len(series) == 0:
            return np.empty(0)
        try:
            if kind_of(series) == "number":
                raise TypeError
            times = _as_times(series, durations=isinstance(self.origin, pd.Timedelta))
            if getattr(self.origin, "tz", None) is not None and times.dt.tz is None:
                times = times.dt.tz_localize(self.origin.tz)
            return ((times - self.origin) / _DAY).to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise DataError(
                f"{label} must hold times of the same kind as {self.label} had in the fit; "
                f"got {series.iloc[0]!r}."
            ) from None

    def _positions(self, series: pd.Series, label: str) -> Floats:
        positions = pd.Index(self.categories, tupleize_cols=False).get_indexer(series)
        if len(unknown := series[(positions < 0) & series.notna()]):
            raise DataError(
                f"{label} holds {unknown.tolist()[0]!r}, which is no category of {self.label}. Use "
                f"{listed(map(repr, self.categories or ()))}."
            )
        return np.where(positions < 0, np.nan, positions)

    def to_values(self, numbers: Floats) -> Any:
        """Convert numbers back to the type of x. For categories, round to the nearest one."""
        if self.categories is not None:
            codes = np.rint(numbers).clip(0, len(self.categories) - 1).astype(np.intp)
            return pd.Categorical.from_codes(codes, list(self.categories), ordered=True)
        if self.origin is None:
            return numbers
        microseconds = np.round(numbers * _MICROSECONDS_PER_DAY).astype("int64")
        return self.origin + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))

    def to_length(self, value: Any) -> Any:
        """Convert a distance along x, such as a bandwidth, to a number. A duration becomes days."""
        if self.origin is not None and isinstance(value, timedelta | np.timedelta64):
            return pd.Timedelta(value) / _DAY
        return as_typed(value)

    def to_value(self, number: float) -> Any:
        """One number as a value of x."""
        return float(number) if self.is_numeric else self.to_values(np.array([number]))[0]

    def to_place(self, number: float) -> Any:
        """A computed point, such as a bin's mean, as a value of x. Dates stay whole days."""
        value = self.to_value(number)
        if not self.has_whole_days:
            return value
        day = value.tz_localize(None).round("D")
        return day.tz_localize(value.tz, ambiguous=True, nonexistent="shift_forward")

    def show(self, number: float) -> str:
        """One number as text for a message."""
        return f"{number:.10g}" if self.is_numeric else label_text(self.to_value(number))

    @property
    def is_numeric(self) -> bool:
        return self.origin is None and self.categories is None

    @property
    def plot_label(self) -> str:
        """The label on a plot, where durations are drawn in days."""
        words = self.words or self.label
        return f"{words} (days)" if isinstance(self.origin, pd.Timedelta) else words


@swapping_filters()
def _as_times(series: pd.Series, durations: bool = False) -> pd.Series:
    if isinstance(series.dtype, pd.PeriodDtype):
        return series.dt.to_timestamp()
    if isinstance(series.dtype, pd.ArrowDtype):
        series = series.astype(object)
    if durations or pd.api.types.infer_dtype(series).startswith("timedelta"):
        return pd.to_timedelta(series)
    return pd.to_datetime(series, cache=False)


def axis_columns(axes: Sequence[Axis], name: str, points: Floats) -> dict[str, Any]:
    """Points as columns of a table: `name`, or for a heat map ``name1`` and ``name2``."""
    if len(axes) == 1:
        return {name: axes[0].to_values(points)}
    return {f"{name}{k + 1}": axis.to_values(points[:, k]) for k, axis in enumerate(axes)}
