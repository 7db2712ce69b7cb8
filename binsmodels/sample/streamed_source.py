"""A formula on a table that is read in parts: Dask data, a query or a set of files."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.errors import DataError, FormulaError, NeedsAllRowsError, Notes, listed
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Encoder, OutcomeRules
from binsmodels.formula.layout import Layout
from binsmodels.formula.parse import ParsedFormula, names_arrays, parse_formula
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.frame import Frame
from binsmodels.frames.lazy import lazy_table
from binsmodels.frames.parts import LazyTable, Parts
from binsmodels.sample.chunks import Chunk, Chunks
from binsmodels.sample.origin import Origin
from binsmodels.sample.part_reader import PartReader, UsedColumns
from binsmodels.sample.rows import Rows
from binsmodels.sample.sorting import sorted_chunks
from binsmodels.sample.source import AddedColumns, MemorySource, Part, Reading, ReadPart, Source
from binsmodels.sample.streamed_chunks import Fingerprint, Marked, StreamedChunks, Watch
from binsmodels.sample.streamed_origin import StreamedOrigin
from binsmodels.sample.survey import NOT_BY_PARTS, Survey


def parsed_on(
    data: Any, text: str, namespace: Mapping[str, Any], **options: Any
) -> tuple[ParsedFormula, Frame | LazyTable]:
    """A formula's parts, and the frame or the lazy table to read them from."""
    if isinstance(data, str):
        raise DataError("data must be a frame, and follows the formula: bm.ols('y ~ bins(x)', df).")

    def parse(frame: Frame) -> tuple[ParsedFormula, Frame]:
        return parse_formula(text, frame, namespace=namespace, **options)

    if (table := lazy_table(data)) is None:
        return parse(data if isinstance(data, Frame) else Frame(data))
    with _unless_collected(table):
        formula = _parsed_on_few_rows(table, parse, names_arrays(text, namespace))
        _refuse_learned_terms(formula)
        return formula, table
    return parse(Frame(data))


def source_for(formula: ParsedFormula, data: Frame | LazyTable, arguments: RowArguments) -> Source:
    if isinstance(data, Frame):
        return MemorySource(formula, data, arguments)
    with _unless_collected(data):
        return StreamedSource(formula, data, arguments)
    return MemorySource(formula, Frame(data.data), arguments)


def _unless_collected(table: LazyTable) -> AbstractContextManager:
    """Leave a block that needs all rows at once, if the table may be collected for it."""
    return suppress(NeedsAllRowsError) if table.may_collect else nullcontext()


def _parsed_on_few_rows(
    table: LazyTable, parse: Callable[[Frame], tuple[ParsedFormula, Frame]], arrays: set[str]
) -> ParsedFormula:
    """`arrays` are the names in the formula under which the caller has an array or a frame."""
    empty = Frame(table.no_rows())
    if outside := sorted(arrays.difference(empty.names)):
        # Knots or a list of values suit any rows, but a value for each row fails on a few.
        with suppress(FormulaError, DataError):
            formula, frame = parse(Frame(table.first_rows()))
            for key in formula.inputs.by_key:
                formula.inputs.series(key, frame)
            if set(frame.names) == set(empty.names):
                return formula
        raise NeedsAllRowsError(
            f"The formula cannot be read on a few rows of the data. If {listed(outside)} has a "
            "value for each row, make it a column."
        )
    # Most formulas can be parsed without rows, and then nothing is computed before the fit.
    with suppress(FormulaError, DataError):
        return parse(empty)[0]
    return parse(Frame(table.first_rows()))[0]


def _refuse_learned_terms(formula: ParsedFormula) -> None:
    inputs = formula.inputs
    codes = [
        formula.outcome,
        formula.bins.code,
        *(code for term in formula.controls for code in term),
        *formula.absorbed,
        *formula.offsets,
        *filter(None, [formula.group, formula.subset]),
    ]
    learned = [*map(inputs.label, filter(inputs.is_learned, codes)), *inputs.learned_arguments]
    if learned:
        raise NeedsAllRowsError(
            f"{learned[0]} is learned from all rows at once, {NOT_BY_PARTS}. Compute it as a "
            "column, or as a number, first."
        )


class StreamedSource(Source):
    """A lazy table. It is not read until a fit."""

    def __init__(self, formula: ParsedFormula, table: LazyTable, arguments: RowArguments) -> None:
        self.formula, self.table = formula, table
        self.arguments = arguments if formula.subset is None else replace(arguments, subset=None)
        UsedColumns(table, formula).reader(self.arguments, None)

    def read(self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes) -> Reading:
        with _unless_collected(self.table):
            return self._surveyed(rules, clusters, may_absorb, notes)
        collected = MemorySource(self.formula, Frame(self.table.data), self.arguments)
        return collected.read(rules, clusters, may_absorb, notes)

    def _surveyed(
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes
    ) -> Reading:
        used = UsedColumns(self.table, self.formula)
        reader = used.reader(self.arguments, clusters)
        frames = used.parts().kept()
        survey = frames.mapped(reader.survey).combined(Survey.joined)
        survey.tally.report(self.arguments.missing, notes)
        contents = survey.contents
        assert contents is not None
        template = contents.rows_to_learn_from(self.formula.inputs)
        encoder = Encoder(self.formula, contents.axes, template, rules, may_absorb)
        # The encoder learns the columns of its terms from the first rows that it sees.
        encoder.columns(template)
        return StreamedReading(encoder, survey.tally, contents.example, reader, used, frames)


@dataclass(eq=False)
class StreamedReading(Reading):
    reader: PartReader
    used: UsedColumns
    surveyed: Parts[pd.DataFrame] | None
    """The frames of the survey. Dask may have kept them, until the chunks take their place."""

    def chunks(self, make: Callable[[Part], Chunk]) -> Chunks[Chunk]:
        return self._streamed(lambda part: [make(part)])

    def _streamed(self, make: Callable[[Part], list[Chunk]]) -> Chunks[Chunk]:
        frames, self.surveyed = self.surveyed or self.used.parts(), None
        origin = float(np.median(self.columns.x)), float(np.median(self.columns.y))
        parts = frames.mapped(partial(_marked, self.part_reader(), origin, make)).kept()
        return StreamedChunks(parts, Watch(self.tally.kept), self.used.table.may_collect)

    def sorted_chunks(self, centring: Centring, layout: Layout) -> Chunks[Rows]:
        return self._streamed(
            partial(_sorted_part, centring, layout, self.used.table.numbers_its_rows)
        )

    def part_reader(self) -> ReadPart:
        return partial(self.reader.part, self.encoder)

    def extended(self, added: AddedColumns) -> LazyTable:
        return _ExtendedTable(self.used, partial(_with_columns, added))

    def origin(self) -> Origin:
        return StreamedOrigin(dict(self.tally.dropped), self.reader, self.used, self.tally.kept)


@dataclass(frozen=True, eq=False)
class _ExtendedTable(LazyTable):
    """A table with further columns, which are computed from some of its own."""

    used: UsedColumns
    extend: Callable[[pd.DataFrame], pd.DataFrame]

    def no_rows(self) -> pd.DataFrame:
        return self.extend(self.used.table.no_rows())

    def first_rows(self) -> pd.DataFrame:
        rows = self.used.table.first_rows()
        return rows.assign(**dict.fromkeys(self.no_rows().columns.difference(rows.columns), 0.0))

    def parts(self, names: Collection[str], added: Mapping[str, Any]) -> Parts[pd.DataFrame]:
        return self.used.parts(set(names) & set(self.used.frame.names)).mapped(self.extend)


def _with_columns(added: AddedColumns, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**added(frame))


def _marked(
    read: ReadPart,
    origin: tuple[float, float],
    make: Callable[[Part], list],
    frame: pd.DataFrame,
) -> Marked:
    if (part := read(frame)) is None:
        return Fingerprint(), []
    return Fingerprint.of([part.columns.x, part.columns.y, *_others(part)], origin), make(part)


def _others(part: Part) -> Iterator[np.ndarray]:
    """Each column of a part but x and y."""
    columns, values = part.columns, part.rows.values
    yield from (*columns.dense, *columns.factors, *columns.clusters)
    optional = columns.weight, columns.frequency, columns.offset, columns.group, columns.second
    yield from (column for column in optional if column is not None)
    if "treatment" in values:
        yield part.rows.numbers("treatment")


def _sorted_part(centring: Centring, layout: Layout, has_numbers: bool, part: Part) -> list[Rows]:
    chunks = sorted_chunks(part.columns, centring, layout, threads=1)
    if not has_numbers:
        return [replace(rows, position=None) for rows in chunks]
    numbers = np.flatnonzero(part.rows.keep) + part.frame.index[0]
    return [replace(rows, position=numbers[rows.position]) for rows in chunks]
