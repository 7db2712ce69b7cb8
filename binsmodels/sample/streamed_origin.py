"""Map a streamed sample back to the rows of its table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.parallel import Result, add
from binsmodels.common.tuning import LEAST_DRIFT
from binsmodels.errors import DataError, changed_rows_error, warn
from binsmodels.formula.changes import UsedRows
from binsmodels.formula.complete_rows import CompleteRows
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.variables import combined_weights
from binsmodels.frames.dtypes import Codes
from binsmodels.frames.frame import Frame
from binsmodels.frames.row_order import FIX_THE_ORDER, RowOrder
from binsmodels.sample.data import MemoryOrigin, Origin, PlacedValues, in_data_order
from binsmodels.sample.part_reader import PartReader, ReadColumns
from binsmodels.sample.sample import Sample

_OTHER_ORDER = "The source gives its rows in another order on each reading,"


@dataclass(eq=False)
class StreamedOrigin(Origin):
    """The origin of a streamed sample. Values by row need row numbers, which Dask data lack."""

    reader: PartReader
    frames: ReadColumns
    nrows: int
    """The usable rows of the table."""

    @property
    def may_collect(self) -> bool:
        return self.frames.table.may_collect

    def refusal(self, wanted: str) -> Exception:
        return DataError(
            f"{wanted} would bring every row of the Dask data to this process. "
            "predict(data) gives the fitted values lazily, as a Dask Series."
        )

    def frame(self, sample: Sample) -> Frame:
        return self._in_one_order(
            "A prediction at the rows of the fit", lambda: self._collected().frame(sample)
        )

    def offset(self, sample: Sample, in_formula: Sequence[str] = ()) -> Floats | None:
        if not (self.reader.arguments.offsets() or in_formula):
            return None
        return self._in_one_order(
            "The offset", lambda: self._collected().offset(sample, in_formula)
        )

    def by_row(self, *parts: tuple[Sample, PlacedValues]) -> pd.Series:
        positions, values = self._in_one_order(
            "A value for each row", partial(in_data_order, parts)
        )
        return pd.Series(values, positions)

    def _in_one_order(self, wanted: str, compute: Callable[[], Result]) -> Result:
        """Run `compute`, making sure that the source gives its rows in the same order each time.

        If it does not, it is collected where that is allowed, and refused otherwise.
        """
        table = self.frames.table
        if not table.numbers_its_rows:
            raise self.refusal(wanted)
        table.warn_if_unordered("a result with a value for each row")
        if self.frames.stored is not None and self.frames.order is RowOrder.UNCERTAIN:
            with table.as_written():
                self.frames.compare_with_source()
        if self.frames.has_kept_order:
            result = compute()
            if self.frames.has_kept_order:
                return result
        if not table.may_collect:
            raise DataError(
                f"{_OTHER_ORDER} so {wanted[0].lower()}{wanted[1:]} cannot be matched to them. "
                + FIX_THE_ORDER
            )
        if self.frames.order < RowOrder.UNPROMISED:
            warn(f"{_OTHER_ORDER} so the result cannot be matched to them. {FIX_THE_ORDER}")
        if self.frames.stored is None:
            table.collected()
        return compute()

    def _collected(self) -> MemoryOrigin:
        """Load the used columns into memory, for a result that has a value for each row."""
        frame = pd.concat(self.frames.parts().mapped(lambda part: [part]).combined(add))
        keep = np.ones(len(frame), dtype=bool)
        return MemoryOrigin(self.reader.variables(frame), keep, self.dropped)

    def some_rows(self, sample: Sample) -> Frame:
        return Frame(
            pd.concat(
                self.frames.parts().mapped(partial(_spanning_rows, self.reader)).combined(add)
            )
        )

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        if sample.nrows != self.nrows and self.may_collect:
            return self._in_one_order(
                "A dict for at", lambda: self._collected().means_with(settings, encoding, sample)
            )
        if sample.nrows != self.nrows:
            raise DataError(
                "Some rows were dropped because their fixed effect or their controls predict the "
                "outcome exactly. With Dask data, a file or a query, at= cannot then be a dict. "
                "Filter those rows out first."
            )
        parts = self.frames.parts().mapped(partial(_totals_with, self.reader, settings, encoding))
        totals, mass = parts.combined(add)
        return totals / mass

    def summed(
        self, sample: Sample, encoding: Encoding, function: Callable[[UsedRows], Result]
    ) -> Result:
        members = _Members(encoding, sample.group, sample.column_means > 0, sample.separations)
        parts = self.frames.parts().mapped(partial(_on_members, self.reader, members, function))
        found, nrows = parts.combined(_added_if_any)
        if nrows != sample.nrows:
            raise changed_rows_error(f"{nrows:,} rows were read, and the fit has {sample.nrows:,}")
        return found


@dataclass(frozen=True, eq=False)
class _Members:
    """What marks the rows of one sample among the usable rows of a table."""

    encoding: Encoding
    group: int | None
    has_rows: Bools
    """For each control column and absorbed level."""
    separations: tuple[Floats, ...]

    def among(self, rows: CompleteRows, frame: Frame) -> Bools:
        encoding = self.encoding
        layout, new = encoding.columns.layout, encoding.new_rows(frame.rows(rows.keep))
        is_member = np.ones(len(new.x), dtype=bool)
        if self.group is not None and encoding.groups is not None:
            groups, label = rows.values[encoding.formula.group or "by"], encoding.groups.labels
            assert isinstance(groups, Codes)
            is_own = [level == label[self.group] for level in groups.levels.tolist()]
            is_member &= np.array(is_own)[groups.codes]
        columns = [s.start + c for s, c in zip(layout.all_factor_slices, new.factors, strict=True)]
        for own in columns:
            is_member &= self.has_rows[own]
        for direction in self.separations:
            index = direction[0] + direction[1 : 1 + layout.ndense] @ new.dense
            is_member &= np.abs(sum((direction[1 + own] for own in columns), index)) <= LEAST_DRIFT
        return is_member


def _on_members(
    reader: PartReader, members: _Members, function: Callable[[UsedRows], Any], frame: pd.DataFrame
) -> tuple[Any, int]:
    """A function's value on a sample's rows in one part, and their number."""
    if (rows := reader.usable_rows(frame)) is None:
        return None, 0
    variables, keep = reader.variables(frame), rows.keep.copy()
    keep[rows.keep] = members.among(rows, variables.frame)
    found = function(UsedRows.of(members.encoding, variables, keep)) if keep.any() else None
    return found, int(keep.sum())


def _added_if_any(one: tuple[Any, int], other: tuple[Any, int]) -> tuple[Any, int]:
    if not (one[1] and other[1]):
        return one if one[1] else other
    return one[0] + other[0], one[1] + other[1]


def _spanning_rows(reader: PartReader, frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows at a few order statistics of x."""
    if (rows := reader.usable_rows(frame)) is None:
        return []
    order = np.argsort(rows.numbers(reader.formula.bins.code))
    ranks = np.linspace(0, len(order) - 1, 9).astype(int)
    return [frame.iloc[np.flatnonzero(rows.keep)[order[ranks]]]]


def _totals_with(
    reader: PartReader, settings: Mapping[str, Any], encoding: Encoding, frame: pd.DataFrame
) -> tuple[Any, float]:
    """One part's weighted sums of the control columns under some settings, and its weight."""
    if (rows := reader.usable_rows(frame)) is None:
        return 0.0, 0.0
    weight, _ = combined_weights(rows.values, rows.labels)
    mass = float(rows.tally.kept if weight is None else weight.sum())
    return mass * encoding.means_with(settings, Frame(frame), rows.keep, weight), mass
