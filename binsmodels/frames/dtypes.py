"""Read a column as numbers or as factor codes, whatever its dtype.

`unmasked` and `with_plain_gaps` first bring the many markers of missing values to those of pandas.
`to_numbers`, `to_codes`, `to_outcome` and `to_control` then convert the column. The last functions
find the missing and infinite values in the result.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.io.stata import StataMissingValue

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.errors import DataError, listed, swapping_filters
from binsmodels.frames.arrow_columns import arrow_series
from binsmodels.frames.decimals import as_typed, is_single

_NUMBER_KINDS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIME_KINDS = {"datetime64", "datetime", "date", "timedelta64", "timedelta", "period"}
_NUMBER_AS_TEXT = re.compile(
    r"\s*[-+−(]?[$€£]?\s?(?=[.,]?\d)[\d.,' ]+([eE][-+]?\d+)?\s?[%)$€£]?\s*"
)
_DATE_AS_TEXT = re.compile(
    r"\s*(\d{4}[-/]\d\d?\b|\d{4}-?q[1-4]|(\d\d?|\d{4})([-/.])\d\d?\3\d|\d\d?/\d{4}"
    r"|(\d\d?\W?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d)",
    re.IGNORECASE,
)
_MANY_LABELS = 10_000


@dataclass(frozen=True)
class Codes:
    """A factor: each row's position in `levels`, or -1 where it is missing."""

    codes: Ints
    levels: pd.Index
    order: pd.Index | None = None
    """The categories of a categorical column, with those that do not occur."""
    rankings: tuple[pd.Index, ...] = ()
    """Those categories if they are ordered. The parts of a lazy table may have different ones."""

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Ints | Bools) -> "Codes":
        """Some of the rows, without the levels that no longer occur."""
        kept = _occurring(self.codes[rows], self.levels)
        return replace(self, codes=kept.codes, levels=kept.levels)

    def recoded(self, levels: pd.Index, label: str) -> Ints:
        """The codes against other levels, which must include every level here."""
        if levels is self.levels:
            return self.codes
        with swapping_filters():
            positions = levels.get_indexer(self.levels)
            if (positions < 0).any():
                positions = _without_decimals(levels).get_indexer(_without_decimals(self.levels))
        if (positions < 0).any():
            unseen = listed(map(repr, self.levels[positions < 0].tolist()))
            raise DataError(
                f"{label} has levels that the fit did not see: {unseen}. "
                f"Use those it saw: {listed(map(repr, levels.tolist()))}."
            )
        return positions[self.codes]


Values: TypeAlias = Floats | Codes


def _without_decimals(levels: pd.Index) -> pd.Index:
    """Levels in which each Decimal is the float that is typed the same, if there is one."""

    def typed(level: Any) -> Any:
        if isinstance(level, tuple):
            return tuple(map(typed, level))
        is_short = isinstance(level, Decimal) and Decimal(repr(float(level))) == level
        return float(level) if is_short else level

    return pd.Index([typed(level) for level in levels], dtype=object, tupleize_cols=False)


def in_native_order(values: Any) -> Any:
    """Convert an array or a Series with big-endian numbers, as FITS and NetCDF files give them."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return values.astype(dtype.newbyteorder("="))
    return values


def unmasked(values: Any) -> Any:
    """A masked array as a plain one that has missing values. Any array gets native byte order."""
    values = in_native_order(values)
    if not isinstance(values, np.ma.MaskedArray):
        return values
    plain, kind = np.asarray(values.data), values.dtype.kind
    if not np.ma.is_masked(values):
        return plain
    # Identifiers may have more digits than a double holds.
    plain = plain.astype(plain.dtype if kind in "fmM" else object)
    plain[np.ma.getmaskarray(values)] = "NaT" if kind in "mM" else np.nan
    return plain


def with_plain_gaps(series: pd.Series) -> pd.Series:
    """Normalise a column's dtype and missing values.

    An Arrow dictionary becomes a categorical, and nullable floats become NumPy floats of the same
    precision. NumPy's and Stata's markers of missing values become NaN.
    """
    series = in_native_order(series)
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype) and str(dtype).startswith(("dictionary", "month_day")):
        return (
            arrow_series(series.array.__arrow_array__()).set_axis(series.index).rename(series.name)
        )
    if dtype.kind == "f" and not isinstance(dtype, np.dtype):
        # Nullable floats can hold NaN as a value that is not missing.
        plain = getattr(dtype, "numpy_dtype", None) or dtype.subtype
        return pd.Series(series.to_numpy(plain, na_value=np.nan), series.index, name=series.name)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype == object:
        marks = [level for level in dtype.categories if _is_missing_marker(level)]
        return series.cat.remove_categories(marks) if marks else series
    if types.is_object_dtype(dtype) and types.infer_dtype(series).startswith("mixed"):
        return series.mask([_is_missing_marker(value) for value in series])
    return series


def _is_missing_marker(value: Any) -> bool:
    return value is np.ma.masked or isinstance(value, StataMissingValue)


def kind_of(series: pd.Series) -> str:
    """What a column holds: "number", "time" or "label"."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return "label"
    if types.is_numeric_dtype(series.dtype) or types.is_bool_dtype(series.dtype):
        return "number"
    inferred = types.infer_dtype(series.to_numpy() if series.dtype == object else series)
    if inferred in _TIME_KINDS or series.dtype.kind in "mM":
        return "time"
    return "number" if inferred in _NUMBER_KINDS else "label"


def to_numbers(series: pd.Series, label: str) -> Floats:
    """The column as doubles, with NaN where it is missing. It may be a view of the column."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = to_numbers(pd.Series(series.cat.categories), label)
        return np.append(levels, np.nan)[series.cat.codes]
    if series.dtype == np.float64 or is_single(series):
        return as_typed(series.to_numpy())
    if (kind_of(series) == "number" and series.dtype.kind != "c") or series.isna().all():
        if series.dtype.kind not in "biuf":
            series = pd.Series([as_typed(value) for value in series], dtype=object)
        with swapping_filters():
            return series.to_numpy(dtype=float, na_value=np.nan)
    raise _not_numbers(series.dropna(), label)


def _not_numbers(present: pd.Series, label: str) -> DataError:
    example = next((value for value in present if isinstance(value, str)), present.iloc[0])
    remedy = "Convert it to numbers first."
    if isinstance(example, str) and _DATE_AS_TEXT.match(example):
        remedy = "If they are dates, convert them with pd.to_datetime first."
    elif isinstance(example, str) and not _NUMBER_AS_TEXT.fullmatch(example):
        labels = sorted(map(str, present.unique()))
        if len(labels) == 2:
            remedy = (
                f"Say which of {labels[0]!r} and {labels[1]!r} is 1, as in "
                f"I({present.name or 'y'} == {labels[1]!r})."
            )
    return DataError(
        f"{label} must hold numbers, but it holds values such as {example!r}. {remedy}"
    )


def labelled_levels(series: pd.Series) -> tuple | None:
    """The categories of a categorical column, unless they are numbers or times."""
    if not isinstance(series.dtype, pd.CategoricalDtype):
        return None
    categories = series.cat.categories
    return tuple(categories) if kind_of(pd.Series(categories)) == "label" else None


def as_values(series: pd.Series) -> pd.Series:
    """Unordered categories that are numbers or times, such as a hive key, as a plain column."""
    dtype = series.dtype
    if not isinstance(dtype, pd.CategoricalDtype) or dtype.ordered or labelled_levels(series):
        return series
    # With gaps, a nullable type keeps whole numbers whole.
    values = pd.array(dtype.categories) if series.hasnans else dtype.categories.array
    values = values.take(series.cat.codes.to_numpy(), allow_fill=True)
    return pd.Series(values, series.index, name=series.name)


def to_outcome(series: pd.Series, label: str) -> tuple[Floats, tuple | None]:
    """An outcome or a treatment as numbers, and the two categories that became 0 and 1, if any."""
    levels = labelled_levels(series)
    if levels is None or len(levels) != 2:
        return to_numbers(series, label), None
    return np.array([0.0, 1.0, np.nan])[series.cat.codes], levels


def is_in_order_of_appearance(series: pd.Series) -> bool:
    """Whether two categories may owe their order to the first row, as from a Parquet dictionary."""
    first, second = map(str, series.cat.categories)
    is_first_seen = series.cat.codes[series.notna()].iloc[:1].tolist() == [0]
    return not series.cat.ordered and first > second and is_first_seen


def to_codes(series: pd.Series) -> Codes:
    """The column as a factor. Levels are sorted, unless it is categorical and has its own order."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        order = as_typed(series.cat.categories)
        factor = _occurring(series.cat.codes.to_numpy(np.intp), order)
        return replace(factor, order=order, rankings=(order,) * bool(series.cat.ordered))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind == "i" and len(series):
        values = series.to_numpy(np.intp)
        low, high = int(values.min()), int(values.max())
        if high - low < len(values):
            # Counting is several times faster than hashing.
            return _occurring(values - low if low else values, pd.RangeIndex(low, high + 1))
    with swapping_filters():
        try:
            codes, levels = pd.factorize(as_typed(series), sort=True)
        except TypeError:
            codes, levels = pd.factorize(series.map(str, na_action="ignore"), sort=True)
    return Codes(
        codes,
        levels if levels.dtype == np.int64 else pd.Index(levels.tolist(), tupleize_cols=False),
    )


def _occurring(codes: Ints, levels: pd.Index) -> Codes:
    """Drop the levels that do not occur, and renumber the codes."""
    # The spare last entry is where the missing code, -1, points.
    occurs = np.zeros(len(levels) + 1, dtype=bool)
    occurs[codes] = True
    if occurs[:-1].all():
        return Codes(codes, levels)
    return Codes(np.append(occurs[:-1].cumsum() - 1, -1)[codes], levels[occurs[:-1]])


def crossed(factors: Sequence[Codes]) -> Codes:
    """The combinations of some factors that occur. A row is missing if it is in any of them."""
    if len(factors) == 1:
        return factors[0]
    is_complete = np.min([factor.codes for factor in factors], axis=0) >= 0
    parts, codes = (
        [factor.codes[is_complete] for factor in factors],
        np.zeros(is_complete.sum(), dtype=np.intp),
    )
    for part, factor in zip(parts, factors, strict=True):
        codes = to_codes(pd.Series(codes * len(factor.levels) + part, copy=False)).codes
    example = np.zeros(codes.max(initial=-1) + 1, dtype=np.intp)
    example[codes] = np.arange(len(codes))
    levels = pd.MultiIndex(
        [f.levels for f in factors], [part[example] for part in parts], verify_integrity=False
    )
    combined = np.full(len(is_complete), -1)
    combined[is_complete] = codes
    return Codes(combined, levels)


def to_control(series: pd.Series, label: str, is_part: bool = False) -> Values:
    """Read a control as numbers, or as a factor if it holds labels.

    Numbers stored as text are refused. One part of a lazy table may hold only such labels by
    chance, so for a part the check is left to `Survey.check_texts`, which sees the labels of all
    parts. A part with over `_MANY_LABELS` labels is checked at once, before they are gathered.
    """
    kind = kind_of(series)
    if kind == "number":
        return to_numbers(series, label)
    if kind == "time":
        raise DataError(
            f"The control {label} holds dates or durations. Write C({label}) for an effect of "
            "each value, or convert it to a number such as days."
        )
    factor = to_codes(series)
    if factor.order is None and (not is_part or len(factor.levels) > _MANY_LABELS):
        refuse_numbers_as_text(factor.levels, label)
    return factor


def refuse_numbers_as_text(levels: pd.Index, label: str) -> None:
    """Refuse a control if most of its labels look like numbers."""
    probe = levels[:: max(1, len(levels) // 200)]
    numbers = [level for level in probe if _NUMBER_AS_TEXT.fullmatch(str(level))]
    if 2 * len(numbers) > len(probe):
        example = next((level for level in probe if isinstance(level, str)), numbers[0])
        raise DataError(
            f"{label} holds numbers stored as text, such as {example!r}. Convert it to numbers, "
            f"or write C({label}) if each value is a category."
        )


def missing_rows(values: Values) -> Bools | None:
    """Which rows are missing, or None if none is."""
    if isinstance(values, Codes):
        missing = values.codes < 0
    elif all_finite(values):
        return None
    else:
        missing = np.asarray(np.isnan(values).reshape(len(values), -1).any(axis=1))
    return missing if missing.any() else None


def with_missing_rows(values: Values, missing: Bools) -> Values:
    """A copy in which some more rows are missing."""
    if isinstance(values, Codes):
        return replace(values, codes=np.where(missing, -1, values.codes))
    return np.where(missing, np.nan, values.T).T


def all_finite(values: Floats) -> bool:
    """Whether no value is missing or infinite. A finite sum proves it without a temporary."""
    with np.errstate(all="ignore"):
        return bool(np.isfinite(values.sum()) or np.isfinite(values).all())


def refuse_infinity(values: Values, label: str) -> None:
    if not isinstance(values, Codes) and not all_finite(values) and np.isinf(values).any():
        raise DataError(
            f"{label} is infinite in {np.isinf(values).sum():,} of the rows. Remove them, for "
            "instance with subset=, or make them missing."
        )
