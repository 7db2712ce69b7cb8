"""A formula on a table that is read in parts: Dask data, a query or a set of files."""

from collections.abc import Callable, Collection, Mapping, Sized
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.budget import Budget
from binsmodels.common.parallel import add
from binsmodels.errors import Notes
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Encoder, OutcomeRules
from binsmodels.formula.controls import Layout
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.frame import Frame
from binsmodels.frames.parts import LazyTable, Parts
from binsmodels.sample.chunks import Chunk, Chunks, MemoryChunks
from binsmodels.sample.data import Origin
from binsmodels.sample.lazy_formula import unless_collected
from binsmodels.sample.part_reader import PartReader, ReadColumns, UsedColumns
from binsmodels.sample.rows import Rows
from binsmodels.sample.sorting import sorted_chunks
from binsmodels.sample.source import AddedColumns, EncodedData, MemorySource, Part, ReadPart, Source
from binsmodels.sample.streamed_chunks import StreamedChunks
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
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes, budget: Budget
    ) -> EncodedData:
        with unless_collected(self.table):
            return self._surveyed(rules, clusters, may_absorb, notes, self.table.budget(budget))
        collected = MemorySource(self.formula, Frame(self.table.collected()), self.arguments)
        return collected.read(rules, clusters, may_absorb, notes, budget)

    def _surveyed(
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes, budget: Budget
    ) -> EncodedData:
        """Read the table, keep its used columns, and learn the encoding from them."""
        used = UsedColumns(self.table, self.formula)
        reader = used.reader(self.arguments, clusters)
        stored, survey = used.parts().kept(budget.for_frames, reader.survey, Survey.joined)
        survey.check_texts(self.formula.inputs)
        survey.tally.report(self.arguments.missing, notes)
        summary = survey.summary
        assert summary is not None
        template = summary.rows_to_learn_from(self.formula.inputs)
        encoder = Encoder(self.formula, summary.axes, template, rules, may_absorb)
        # The encoder learns the columns of its terms from the first rows that it sees.
        encoder.columns(template)
        if stored is None:
            notes.add(budget.shortage("the source is read again"))
        frames = ReadColumns(used, stored, survey.tally.kept + sum(survey.tally.dropped.values()))
        return EncodedTable(encoder, survey.tally, summary.example, budget, reader, frames, notes)


@dataclass(eq=False)
class EncodedTable(EncodedData):
    """Encoded data from a lazy table. Its chunks are made once, and kept where there is room."""

    reader: PartReader
    frames: ReadColumns
    notes: Notes

    def chunks(self, make: Callable[[Part], Chunk]) -> Chunks[Chunk]:
        return self._kept(lambda part: [make(part)])

    def sorted_chunks(self, centring: Centring, layout: Layout) -> Chunks[Rows]:
        has_numbers = self.frames.table.numbers_its_rows
        return self._kept(partial(_sorted_part, centring, layout, has_numbers))

    def _kept(self, make: Callable[[Part], list[Chunk]]) -> Chunks[Chunk]:
        parts = self.frames.parts().mapped(partial(_chunks_of, self.part_reader(), make))
        if self.frames.stored is not None:
            stored, _ = parts.kept(self.budget.for_chunks, len, add, _count_rows)
            if stored is None:
                self.notes.add(self.budget.shortage("they are sorted again"))
            elif (lists := stored.in_memory()) is not None:
                return MemoryChunks(list(chain(*lists)))
            parts = stored or parts
        return StreamedChunks(parts, self.frames.table, self.budget)

    def part_reader(self) -> ReadPart:
        return partial(self.reader.part, self.encoder)

    def extended(self, added: AddedColumns) -> LazyTable:
        return _ExtendedTable(self.frames, partial(_with_columns, added))

    def origin(self) -> Origin:
        return StreamedOrigin(dict(self.tally.dropped), self.reader, self.frames, self.tally.kept)


@dataclass(frozen=True, eq=False)
class _ExtendedTable(LazyTable):
    """A table with further columns, which are computed from some of its own."""

    frames: ReadColumns
    extend: Callable[[pd.DataFrame], pd.DataFrame]

    def no_rows(self) -> pd.DataFrame:
        return self.extend(self.frames.table.no_rows())

    def first_rows(self) -> pd.DataFrame:
        rows = self.frames.table.first_rows()
        return rows.assign(**dict.fromkeys(self.no_rows().columns.difference(rows.columns), 0.0))

    def parts(self, names: Collection[str], added: Mapping[str, Any]) -> Parts[pd.DataFrame]:
        own = set(names) & set(self.frames.used.frame.names)
        return self.frames.parts(own).mapped(self.extend)


def _with_columns(added: AddedColumns, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**added(frame))


def _chunks_of(read: ReadPart, make: Callable[[Part], list], frame: pd.DataFrame) -> list:
    part = read(frame)
    return [] if part is None else make(part)


def _count_rows(chunks: list[Sized]) -> int:
    return sum(map(len, chunks))


def _sorted_part(centring: Centring, layout: Layout, has_numbers: bool, part: Part) -> list[Rows]:
    chunks = sorted_chunks(part.columns, centring, layout, threads=1)
    if not has_numbers:
        return [replace(rows, position=None) for rows in chunks]
    first = int(part.frame.index[0])
    numbers = np.flatnonzero(part.rows.keep) + first
    numbers = numbers.astype(np.min_scalar_type(-first - len(part.frame)))
    return [replace(rows, position=numbers[rows.position]) for rows in chunks]
