"""Let dates, times and durations meet one another and typed text, however each is stored.

Left to pandas, a column of `datetime.date` equals no text and no Timestamp, and a column of
Timestamps equals no date. Neither comparison raises an error.
"""

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from binsmodels.errors import swapping_filters
from binsmodels.formula.typed_values import all_matched, matched
from binsmodels.frames.dtypes import kind_of

_DATES = date, np.datetime64, pd.Period
_DURATIONS = timedelta, np.timedelta64
_COMPARISONS = {"eq", "ne", "lt", "le", "gt", "ge", "between"}
_TAKE_TIMES = _COMPARISONS | {"isin", "clip", "fillna", "replace", "map"}
# A lambda in a formula computes on these once for each row, so they take no detour.
_PLAIN = {bool, int, float, str, np.float64, np.int64}
_OPTIONS = {"inclusive", "na_action"}


@dataclass(frozen=True)
class Clock:
    """The kind of time in a column, to which other values can be converted."""

    is_duration: bool = False
    zone: tzinfo | None = None
    period: pd.PeriodDtype | None = None
    days: Any = None
    """For a column of plain dates, its dtype."""

    @classmethod
    def of(cls, value: Any) -> "Clock | None":
        """The clock of a column or of a single value, or None if that is no time."""
        example = _example(value) if isinstance(value, pd.Series) else value
        if example is pd.NaT:
            return None
        if isinstance(example, _DURATIONS):
            return cls(is_duration=True)
        if isinstance(example, pd.Period):
            return cls(period=pd.PeriodDtype(example.freq))
        if type(example) is date:
            is_arrow = isinstance(getattr(value, "dtype", None), pd.ArrowDtype)
            return cls(days=value.dtype if is_arrow else np.dtype(object))
        return cls(zone=getattr(example, "tzinfo", None)) if isinstance(example, _DATES) else None

    def read(self, value: Any) -> Any:
        """A value or a column as pandas' own times. One without a zone is in this clock's."""
        if isinstance(value, list | tuple | np.ndarray | pd.Index) and np.ndim(value) == 1:
            return self.read(pd.Series(value)).array
        if isinstance(value, pd.Series):
            return self._read_column(value)
        if pd.isna(value):
            return pd.NaT
        if not isinstance(value, (str, *(_DURATIONS if self.is_duration else _DATES))):
            raise self._mismatch(value)
        if self.is_duration:
            return pd.Timedelta(value)
        if self.period is not None:
            return pd.Period(
                pd.Timestamp(value) if isinstance(value, np.datetime64) else value, self.period.freq
            )
        # NumPy's own text is not accepted as a Timestamp.
        time = pd.Timestamp(str(value) if isinstance(value, str) else value)
        return self._in_zone(time)

    def _read_column(self, column: pd.Series) -> pd.Series:
        own, is_dates = Clock.of(column), not self.is_duration and self.period is None
        if own is not None and (own.is_duration, own.period) == (self.is_duration, self.period):
            times = as_times(column)
        else:
            codes, distinct = pd.factorize(column)
            if is_dates:
                _refuse_ambiguous(distinct)
            dtype = self.period or ("m8[us]" if self.is_duration else None)
            values = pd.Series([*map(self.read, distinct), pd.NaT], dtype=dtype)
            times = values.take(codes).set_axis(column.index)
        return self._in_zone(times.dt, times) if is_dates else times

    def _in_zone(self, time: Any, unchanged: Any = None) -> Any:
        """Convert a Timestamp, or the ``dt`` of the column `unchanged`, to this clock's zone."""
        if self.zone is not None:
            return time.tz_localize(self.zone) if time.tz is None else time.tz_convert(self.zone)
        if time.tz is not None:
            raise _zones_differ()
        return time if unchanged is None else unchanged

    def _mismatch(self, value: Any) -> TypeError:
        kind, text = ("durations", "3 days") if self.is_duration else ("dates", "2020-01-05")
        return TypeError(f"{value} cannot be compared with {kind}. Write one as in {text!r}")

    def stored_alike(self, column: pd.Series) -> pd.Series:
        """A column of new rows, stored as the one was that this clock is of."""
        if Clock.of(column) == self:
            return column
        times = self.read(column)
        if self.days is None or (times.dropna() != times.dropna().dt.normalize()).any():
            return times
        return times.dt.date.astype(object).where(times.notna(), None).astype(self.days)


def _refuse_ambiguous(values: pd.Index) -> None:
    """Read one by one, 05/01/2020 would have its month first and 13/01/2020 its day."""
    for value in values:
        if isinstance(value, str) and not value.lstrip()[:4].isdigit():
            raise ValueError(
                f"{value!r} is no date that begins with its year. Convert the column with "
                "pd.to_datetime"
            )


def _zones_differ() -> TypeError:
    return TypeError(
        "a time with a zone meets a column without one. Leave the zone out, or give the column "
        "one with .dt.tz_localize()"
    )


def _example(column: pd.Series) -> Any:
    """One value of a column of times, and None for any other column."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _example(pd.Series(column.cat.categories))
    if len(column) == 0 or column.dtype.kind in "biuf" or kind_of(column) != "time":
        return None
    example = column.iloc[column.notna().argmax()]
    return None if pd.isna(example) else example


def as_times(value: Any) -> Any:
    """A column of times in pandas' own dtype for them. Anything else is left as it is."""
    if not isinstance(value, pd.Series):
        return value
    if isinstance(value.dtype, pd.ArrowDtype) and value.dtype.kind in "mM":
        plain = value.array.__arrow_array__().to_pandas(date_as_object=False)
        return plain.set_axis(value.index).rename(value.name)
    if value.dtype.kind in "mM" or (clock := Clock.of(value)) is None:
        return value
    if clock.period is not None:
        return value.astype(clock.period)
    with swapping_filters():
        if clock.is_duration:
            return pd.to_timedelta(value.astype(object))
        times = pd.to_datetime(value.astype(object), utc=clock.zone is not None, cache=False)
    return times if clock.zone is None else times.dt.tz_convert(clock.zone)


def met(left: Any, right: Any) -> tuple[Any, Any]:
    """Two operands in one kind of time, if either is a time. A column's kind comes first."""
    if type(left) in _PLAIN and type(right) in _PLAIN:
        return left, right
    if _is_blank_beside_time(left, right) or _is_blank_beside_time(right, left):
        blank = _no_times(left if isinstance(left, pd.Series) else right)
        return blank, blank
    columns = [Clock.of(side) for side in (left, right) if isinstance(side, pd.Series)]
    values = [Clock.of(side) for side in (left, right) if not isinstance(side, pd.Series)]
    if len({clock.zone is None for clock in columns if clock}) > 1:
        raise _zones_differ()
    clock = next(filter(None, columns + values), None)
    return (left, right) if clock is None else (clock.read(left), clock.read(right))


def _is_blank(value: Any) -> bool:
    """Whether a column has no value, as in one part of a table. Its dtype then says nothing."""
    return isinstance(value, pd.Series) and value.iloc[:1].isna().all() and value.isna().all()


def _is_blank_beside_time(column: Any, other: Any) -> bool:
    return _is_blank(column) and (isinstance(other, str) or Clock.of(other) is not None)


def _no_times(column: pd.Series) -> pd.Series:
    return pd.Series(pd.NaT, column.index, "M8[us]")


def compared(name: str, left: Any, right: Any) -> Any:
    """A comparison by its name in `operator`, such as "eq"."""
    left, right = met(_unwrapped(left), _unwrapped(right))
    return getattr(operator, name)(matched(right, left), matched(left, right))


def summed(name: str, left: Any, right: Any) -> Any:
    """The operator "add" or "sub". In a difference, a date may be typed as text."""
    if type(left) in _PLAIN and type(right) in _PLAIN:
        return getattr(operator, name)(left, right)
    # Older versions of NumPy cannot add one of their dates to a timedelta.
    left, right = (
        pd.Timestamp(own) if isinstance(own, np.datetime64) else as_times(own)
        for own in (left, right)
    )
    for column, other in ((left, right), (right, left)):
        if isinstance(other, (*_DURATIONS, pd.DateOffset)) and _is_blank(column):
            return _no_times(column)
    if name == "sub" and _may_be_date(left) and _may_be_date(right):
        left, right = met(left, right)
    return getattr(operator, name)(left, right)


def _may_be_date(value: Any) -> bool:
    if (clock := Clock.of(value)) is not None:
        return not clock.is_duration
    return isinstance(value, str) or _is_blank(value)


def attribute(owner: Any, name: str) -> Any:
    """An attribute of any object. The methods of a column of times take every kind of time."""
    owner = _unwrapped(owner)
    if not isinstance(owner, pd.Series) or name in ("apply", "pipe"):
        return getattr(owner, name)
    if name in _TAKE_TIMES:
        return partial(_call_with_times, owner, name)
    is_untyped = name == "dt" and owner.dtype.kind == "f" and _is_blank(owner)
    # The methods of categories, such as their order, would be lost in the conversion.
    is_kept = name != "dt" and isinstance(owner.dtype, pd.CategoricalDtype)
    return getattr(_no_times(owner) if is_untyped else owner if is_kept else as_times(owner), name)


def _call_with_times(column: pd.Series, name: str, *arguments: Any, **keywords: Any) -> Any:
    given = [*arguments[:2], *(own for key, own in keywords.items() if key not in _OPTIONS)]
    if name in _COMPARISONS and any(_is_blank_beside_time(column, own) for own in given):
        return pd.Series(name == "ne", column.index)
    clock = Clock.of(column)
    if clock is None and not _is_blank(column) and name in _COMPARISONS | {"isin"}:
        is_listed = name == "isin" and given and types.is_list_like(given[0])
        clock = Clock.of(next(iter(given[0]), None) if is_listed else next(iter(given), None))
    if clock is None and arguments and name in _COMPARISONS | {"isin"}:
        match, count = all_matched if name == "isin" else matched, 2 if name == "between" else 1
        arguments = (*(match(column, own) for own in arguments[:count]), *arguments[count:])
    if clock is None or (name == "map" and not isinstance(next(iter(given), None), Mapping)):
        return getattr(column, name)(*arguments, **keywords)
    read = partial(_read_argument, clock.read, name)
    keywords = {key: own if key in _OPTIONS else read(own) for key, own in keywords.items()}
    count = 1 if name == "map" else 2
    method = getattr(clock.read(column), name)
    return method(*map(read, arguments[:count]), *arguments[count:], **keywords)


def _read_argument(read: Callable[[Any], Any], name: str, value: Any) -> Any:
    if isinstance(value, Mapping):
        return {read(key): own if name == "map" else read(own) for key, own in value.items()}
    if name == "isin" and isinstance(value, Iterable) and not isinstance(value, str):
        return [read(own) for own in value]
    return read(value)


def _comparing(name: str) -> Any:
    return lambda column, other: compared(name, column, other)


class TimeColumn(pd.Series):
    """A column of times that keeps these rules inside a user's function, which is not rewritten."""

    __eq__, __ne__, __lt__ = _comparing("eq"), _comparing("ne"), _comparing("lt")
    __le__, __gt__, __ge__ = _comparing("le"), _comparing("gt"), _comparing("ge")

    def __sub__(self, other: Any) -> Any:
        return summed("sub", _unwrapped(self), _unwrapped(other))

    def __getattribute__(self, name: str) -> Any:
        is_converted = name in _TAKE_TIMES or name == "dt"
        return attribute(self, name) if is_converted else super().__getattribute__(name)


def _unwrapped(value: Any) -> Any:
    return pd.Series(value, copy=False) if isinstance(value, TimeColumn) else value
