"""The binned variable as numbers, and the way back to its own type."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.errors import DataError
from binsmodels.frames.dtypes import kind_of, to_numbers

_DAY = pd.Timedelta(days=1).as_unit("s")
_MICROSECONDS_PER_DAY = 86_400e6


@dataclass(frozen=True)
class Axis:
    """The type of x. Dates and durations are measured in days, so slopes are per day."""

    label: str
    origin: Any = None
    """What zero stands for: a Timestamp, a Timedelta, or None for plain numbers."""

    @classmethod
    def of(cls, series: pd.Series, label: str) -> "Axis":
        if kind_of(series) != "time":
            return cls(label)
        times = _as_times(series)
        if times.dtype.kind == "m":
            return cls(label, pd.Timedelta(0).as_unit("s"))
        return cls(label, pd.Timestamp(0, tz=times.dt.tz).as_unit("s"))

    def to_numbers(self, values: Any, label: str | None = None) -> Floats:
        """Values of x, such as the column itself, knots or a grid, as numbers."""
        series, label = pd.Series(values, copy=False), label or self.label
        if self.origin is None:
            return to_numbers(series, label)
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

    def to_values(self, numbers: Floats) -> Any:
        """Numbers as values of x."""
        if self.origin is None:
            return numbers
        microseconds = np.round(numbers * _MICROSECONDS_PER_DAY).astype("int64")
        return self.origin + pd.TimedeltaIndex(microseconds.astype("timedelta64[us]"))

    def to_length(self, value: Any) -> Any:
        """A distance along x. Between times it is a number of days, or a duration."""
        if self.origin is not None and isinstance(value, timedelta | np.timedelta64):
            return pd.Timedelta(value) / _DAY
        return value

    def to_value(self, number: float) -> Any:
        """One number as a value of x."""
        return float(number) if self.origin is None else self.to_values(np.array([number]))[0]

    def show(self, number: float) -> str:
        """One number as text for a message."""
        return f"{number:.10g}" if self.origin is None else str(self.to_value(number))

    @property
    def plot_label(self) -> str:
        """The label on a plot, where durations are drawn in days."""
        return f"{self.label} (days)" if isinstance(self.origin, pd.Timedelta) else self.label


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
