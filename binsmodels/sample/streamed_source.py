"""A formula on a table that is read in parts: Dask data, a query or a set of files."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Ints
from binsmodels.errors import Notes
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Encoder, OutcomeRules
from binsmodels.formula.controls import Layout
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.dtypes import Codes
from binsmodels.frames.frame import Frame
from binsmodels.frames.parts import LazyTable, Parts
from binsmodels.sample.chunks import Chunk, Chunks
from binsmodels.sample.data import Origin
from binsmodels.sample.lazy_formula import unless_collected
from binsmodels.sample.part_reader import PartReader, UsedColumns
from binsmodels.sample.rows import Rows
from binsmodels.sample.sorting import sorted_chunks
from binsmodels.sample.source import AddedColumns, EncodedData, MemorySource, Part, ReadPart, Source
from binsmodels.sample.streamed_chunks import (
    ChangeDetector,
    Fingerprint,
    Fingerprinted,
    StreamedChunks,
)
from binsmodels.sample.streamed_origin import StreamedOrigin
from binsmodels.sample.survey import Survey


class StreamedSource(Source):
    """A formula with a lazy table, which is not read until a fit."""

    def __init__(self, formula: ParsedFormula, table: LazyTable, arguments: RowArguments) -> None:
        self.formula, self.table = formula, table
        self.arguments = arguments if formula.subset is None else replace(arguments, subset=None)
        # Arguments that cannot be read in parts are refused now, and not only by a fit.
        UsedColumns(table, formula).reader(self.arguments, None)

    def read(
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes
    ) -> EncodedData:
        with unless_collected(self.table):
            return self._surveyed(rules, clusters, may_absorb, notes)
        collected = MemorySource(self.formula, Frame(self.table.collected()), self.arguments)
        return collected.read(rules, clusters, may_absorb, notes)

    def _surveyed(
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes
    ) -> EncodedData:
        """Learn the encoding from a first pass over the table."""
        used = UsedColumns(self.table, self.formula)
        reader = used.reader(self.arguments, clusters)
        frames = used.parts().kept()
        survey = frames.mapped(reader.survey).combined(Survey.joined)
        survey.check_texts(self.formula.inputs)
        survey.tally.report(self.arguments.missing, notes)
        summary = survey.summary
        assert summary is not None
        template = summary.rows_to_learn_from(self.formula.inputs)
        encoder = Encoder(self.formula, summary.axes, template, rules, may_absorb)
        # The encoder learns the columns of its terms from the first rows that it sees.
        encoder.columns(template)
        return EncodedTable(
            encoder,
            survey.tally,
            summary.example,
            reader,
            used,
            ChangeDetector(survey.tally.kept),
            frames,
        )


@dataclass(eq=False)
class EncodedTable(EncodedData):
    """Encoded data in a lazy table, whose parts are read and encoded again on each pass."""

    reader: PartReader
    used: UsedColumns
    detector: ChangeDetector
    surveyed: Parts[pd.DataFrame] | None
    """The frames of the first pass, which Dask may have cached. The first chunks reuse them."""

    def chunks(self, make: Callable[[Part], Chunk]) -> Chunks[Chunk]:
        return self._streamed(lambda part: [make(part)])

    def _streamed(self, make: Callable[[Part], list[Chunk]]) -> Chunks[Chunk]:
        frames, self.surveyed = self.surveyed or self.used.parts(), None
        origin = float(np.median(self.columns.x)), float(np.median(self.columns.y))
        periods = self.encoder.levels.get("time")
        fingerprint = _Fingerprinter(origin, self.used.table.numbers_its_rows, periods)
        parts = frames.mapped(partial(_fingerprinted, self.part_reader(), fingerprint, make)).kept()
        return StreamedChunks(parts, self.detector, self.used.table)

    def sorted_chunks(self, centring: Centring, layout: Layout) -> Chunks[Rows]:
        return self._streamed(
            partial(_sorted_part, centring, layout, self.used.table.numbers_its_rows)
        )

    def part_reader(self) -> ReadPart:
        return partial(self.reader.part, self.encoder)

    def extended(self, added: AddedColumns) -> LazyTable:
        return _ExtendedTable(self.used, partial(_with_columns, added))

    def origin(self) -> Origin:
        return StreamedOrigin(dict(self.tally.dropped), self.reader, self.used, self.detector)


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


@dataclass(frozen=True, eq=False)
class _Fingerprinter:
    """Takes the fingerprint of every variable of a part."""

    origin: tuple[float, float]
    has_numbers: bool
    periods: pd.Index | None

    def __call__(self, part: Part) -> Fingerprint:
        numbers = _row_numbers(part) if self.has_numbers else np.zeros(part.rows.tally.kept)
        columns = [part.columns.x, part.columns.y, *self._others(part), numbers]
        return Fingerprint.of(columns, self.origin)

    def _others(self, part: Part) -> Iterator[np.ndarray]:
        """Each column but x and y."""
        columns, values = part.columns, part.rows.values
        yield from (*columns.dense, *columns.factors, *columns.clusters)
        optional = columns.weight, columns.frequency, columns.offset, columns.group, columns.second
        yield from (column for column in optional if column is not None)
        if "treatment" in values:
            yield part.rows.numbers("treatment")
        if self.periods is not None and isinstance(time := values["time"], Codes):
            yield time.recoded(self.periods, "time")


def _fingerprinted(
    read: ReadPart, fingerprint: _Fingerprinter, make: Callable[[Part], list], frame: pd.DataFrame
) -> Fingerprinted:
    """Read one part, and return its fingerprint with its chunks."""
    part = read(frame)
    return (Fingerprint(), []) if part is None else (fingerprint(part), make(part))


def _sorted_part(centring: Centring, layout: Layout, has_numbers: bool, part: Part) -> list[Rows]:
    chunks = sorted_chunks(part.columns, centring, layout, threads=1)
    if not has_numbers:
        return [replace(rows, position=None) for rows in chunks]
    numbers = _row_numbers(part)
    return [replace(rows, position=numbers[rows.position]) for rows in chunks]


def _row_numbers(part: Part) -> Ints:
    return np.flatnonzero(part.rows.keep) + part.frame.index[0]
