"""Sources: a formula with its data, which each call of ``fit`` reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.budget import Budget
from binsmodels.common.cache import cached_property
from binsmodels.common.parallel import thread_count
from binsmodels.errors import Notes
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Columns, Encoder, OutcomeRules, learn_encoding
from binsmodels.formula.complete_rows import CompleteRows, Tally
from binsmodels.formula.controls import Layout
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.frames.frame import Frame
from binsmodels.sample.chunks import Chunk, Chunks, MemoryChunks
from binsmodels.sample.data import FitData, MemoryOrigin, Origin
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.sorting import sorted_chunks


@dataclass(frozen=True, eq=False)
class Part:
    """The usable rows of a frame, which is all of the data or one part of them."""

    frame: Any
    rows: CompleteRows
    columns: Columns


ReadPart = Callable[[Any], Part | None]
AddedColumns = Callable[[Any], Mapping[str, np.ndarray]]
"""A function that computes extra columns from the frame of a part."""


@dataclass(eq=False)
class EncodedData(ABC):
    """The usable rows of a source, with the encoder that was learned from them."""

    encoder: Encoder
    tally: Tally
    example: CompleteRows
    """Some of the rows; all, if they are in memory."""
    budget: Budget

    @cached_property
    def columns(self) -> Columns:
        """The columns of `example`."""
        return self.encoder.columns(self.example)

    @abstractmethod
    def chunks(self, make: Callable[[Part], Chunk]) -> Chunks[Chunk]:
        """One chunk for each part of the data, built by `make`."""

    @abstractmethod
    def sorted_chunks(self, centring: Centring, layout: Layout) -> Chunks[Rows]:
        """The rows in chunks that are each sorted by x."""

    @abstractmethod
    def origin(self) -> Origin:
        """The map from the sorted chunks back to the caller's rows."""

    @abstractmethod
    def part_reader(self) -> ReadPart:
        """A function that encodes the frame of one part. It can be sent to Dask's workers."""

    @abstractmethod
    def extended(self, added: AddedColumns) -> Any:
        """The data with some columns added, for another formula to be read on."""

    def fit_data(self) -> FitData:
        """Centre and sort the rows, and return them as a sample with its encoding and origin."""
        encoding = self.encoder.encoding(self.encoder.centring(self.columns))
        encoding = replace(encoding, missing_x=self.tally.incomplete[encoding.axis.label])
        layout = self.encoder.layout(encoding)
        sample = Sample(self.sorted_chunks(encoding.centring, layout), layout)
        return FitData(sample, encoding, self.origin())


class Source(ABC):
    """A model's data, in memory or in a lazy table."""

    formula: ParsedFormula
    arguments: RowArguments

    @abstractmethod
    def read(
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes, budget: Budget
    ) -> EncodedData:
        """Drop the unusable rows, and learn the encoding from the rest.

        Parameters
        ----------
        rules
            The estimator, which checks and centres the outcome.
        clusters
            The cluster variables as the user gave them, or None.
        may_absorb
            Whether a factor with very many levels may be absorbed without being asked.
        notes
            Receives any warning about the rows that are dropped.
        budget
            How much of a lazy table stays in memory.
        """


class MemorySource(Source):
    """A frame in memory. Its variables are read at once, so that errors come early."""

    def __init__(self, formula: ParsedFormula, frame: Frame, arguments: RowArguments) -> None:
        self.formula, self.arguments = formula, arguments
        self.variables = Variables(formula, frame, arguments)
        formula.inputs.row_dependent = formula.inputs.row_dependent_on(frame)

    def read(
        self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes, budget: Budget
    ) -> EncodedData:
        rows, encoder = learn_encoding(self.variables, rules, clusters, may_absorb, notes)
        return EncodedFrame(encoder, rows.tally, rows, budget, self.variables)


@dataclass(eq=False)
class EncodedFrame(EncodedData):
    """Encoded data in memory, which form a single part."""

    variables: Variables

    def chunks(self, make: Callable[[Part], Chunk]) -> Chunks[Chunk]:
        return MemoryChunks([make(self._part())])

    def _part(self) -> Part:
        return Part(self.variables.frame, self.example, self.columns)

    def part_reader(self) -> ReadPart:
        return lambda frame: self._part()

    def extended(self, added: AddedColumns) -> Frame:
        frame = self.variables.frame
        return frame.with_columns({name: pd.Series(own) for name, own in added(frame).items()})

    def sorted_chunks(self, centring: Centring, layout: Layout) -> Chunks[Rows]:
        return MemoryChunks(
            sorted_chunks(self.columns, centring, layout, thread_count(self.tally.kept))
        )

    def origin(self) -> Origin:
        return MemoryOrigin(self.variables, self.example.keep, dict(self.tally.dropped))
