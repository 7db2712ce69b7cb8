"""Read one part of a lazy table as a frame in memory would be read."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from binsmodels.errors import NeedsAllRowsError
from binsmodels.formula.clusters import Periods
from binsmodels.formula.columns import Encoder
from binsmodels.formula.complete_rows import CompleteRows, Tally, complete_rows
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.frames.change_check import ChangeCheck, fingerprint
from binsmodels.frames.frame import Frame, is_name
from binsmodels.frames.parts import LazyTable, Parts
from binsmodels.sample.source import Part
from binsmodels.sample.survey import RowSummary, Survey, refuse_row_dependent


@dataclass(frozen=True)
class _AttachedColumn:
    """Stands for a lazy column that was given as an argument, and is read as part of the table."""

    column: str
    name: Any


def _on_part(argument: Any, part: pd.DataFrame) -> Any:
    """An argument as the caller would give it for one part in memory."""
    if isinstance(argument, list):
        return [_on_part(item, part) for item in argument]
    if isinstance(argument, Periods):
        return Periods(_on_part(argument.time, part))
    if isinstance(argument, _AttachedColumn):
        return part[argument.column].rename(argument.name)
    return argument


@dataclass(frozen=True)
class PartReader:
    """Applies a formula and its arguments to one part. It holds no data, so Dask can ship it."""

    formula: ParsedFormula
    arguments: RowArguments
    clusters: Any

    def variables(self, frame: pd.DataFrame) -> Variables:
        given = {name: _on_part(value, frame) for name, value in vars(self.arguments).items()}
        return Variables(self.formula, Frame(frame, is_part=True), RowArguments(**given))

    def usable_rows(self, frame: pd.DataFrame) -> CompleteRows | None:
        """The complete rows of a part, or None if it has none."""
        if len(frame) == 0:
            return None
        rows = complete_rows(self.variables(frame), _on_part(self.clusters, frame))
        return rows if rows.tally.kept else None

    def part(self, encoder: Encoder, frame: pd.DataFrame) -> Part | None:
        """The complete rows of a part with their encoded columns, or None if it has none."""
        rows = self.usable_rows(frame)
        return None if rows is None else Part(frame, rows, encoder.columns(rows))

    def survey(self, frame: pd.DataFrame) -> Survey:
        """One part's contribution to the first pass."""
        if len(frame) == 0:
            return Survey(Tally())
        inputs, variables = self.formula.inputs, self.variables(frame)
        refuse_row_dependent(inputs.row_dependent_on(variables.frame), inputs)
        rows = complete_rows(variables, _on_part(self.clusters, frame))
        summary = RowSummary.of(variables, rows, frame) if rows.tally.kept else None
        return Survey(rows.tally, summary, variables.texts())


class UsedColumns:
    """Collects the columns of a lazy table that a formula and its arguments need."""

    def __init__(self, table: LazyTable, formula: ParsedFormula) -> None:
        self.table, self.formula, self.frame = table, formula, Frame(table.no_rows())
        self.names = set(formula.scope.columns.values())
        self.attached: dict[str, Any] = {}

    def reader(self, arguments: RowArguments, clusters: Any) -> PartReader:
        """Record the columns that the arguments need, and return a reader for the parts."""
        given = {k: self.add(k, v) for k, v in vars(arguments).items() if k != "missing"}
        return PartReader(self.formula, replace(arguments, **given), self.add("groups", clusters))

    def add(self, argument: str, value: Any) -> Any:
        """Record the columns that an argument needs, and return it in a form that holds no data."""
        if isinstance(value, Periods):
            if not (is_given := value.time is not None):
                self.table.warn_if_unordered("periods that are counted by row")
            return Periods(
                self.add("time", value.time) if is_given else self._attach(self.table.row_numbers())
            )
        if isinstance(value, list | tuple) and argument in ("by", "groups", "time"):
            return [self.add(argument, item) for item in value]
        if self.table.takes_column(value):
            return (
                self._attach(value)
                if value.ndim == 1
                else [self._attach(value[name]) for name in value.columns]
            )
        if value is None:
            return None
        if not is_name(value):
            self.table.warn_if_unordered(f"the values of {argument}")
            raise NeedsAllRowsError(
                f"With Dask data or a lazy source, {argument} must be a column's name, or else a "
                "Dask Series beside Dask data."
            )
        for name in self.frame.names_in(str(value)):
            self.frame.column(name)
            self.names.add(name)
        return str(value)

    def _attach(self, value: Any) -> _AttachedColumn:
        column = f"argument {len(self.attached)} as given"
        self.attached[column] = value
        return _AttachedColumn(column, value.name)

    def parts(self, others: Iterable[str] = ()) -> Parts[pd.DataFrame]:
        """The parts of the table, with only these columns and any others that are named."""
        return self.table.parts(self.names.union(others), self.attached)


class ReadColumns:
    """The used columns after the first reading: stored if there was room, and else read again."""

    def __init__(self, used: UsedColumns, stored: Parts[pd.DataFrame] | None, nrows: int) -> None:
        self.used, self.table, self.stored = used, used.table, stored
        # The plan of a query is asked for now, since its files may be gone later.
        self.order = self.table.row_order()
        names = sorted(used.names.union(used.attached))
        self._check = ChangeCheck(nrows, partial(fingerprint, names, self.table.numbers_its_rows))

    def parts(self, others: Collection[str] = ()) -> Parts[pd.DataFrame]:
        """The parts with these columns. Any others come from the source, if it is unchanged."""
        if self.stored is not None and self.used.names.issuperset(others):
            return self.stored
        return self._against_stored().on(self.used.parts(others))

    @property
    def has_kept_order(self) -> bool:
        """Whether all readings so far gave the rows in the same order."""
        return self._check.has_kept_order

    def compare_with_source(self) -> None:
        """Read the source again, to learn whether it keeps its order."""
        self._against_stored().read(self.used.parts())

    def _against_stored(self) -> ChangeCheck:
        if self.stored is not None and self._check.first is None:
            self._check.read(self.stored)
        return self._check
