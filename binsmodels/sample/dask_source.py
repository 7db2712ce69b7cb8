"""A formula on a Dask DataFrame. Each partition is read as a frame in memory would be."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.errors import DataError, FormulaError, Notes
from binsmodels.formula.centring import Centring
from binsmodels.formula.clusters import Periods
from binsmodels.formula.columns import Encoder, OutcomeRules
from binsmodels.formula.complete_rows import CompleteRows, Tally, complete_rows
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.formula.weights import combined_weights
from binsmodels.frames.dask_frames import is_dask, no_rows
from binsmodels.frames.frame import Frame, is_name
from binsmodels.sample.chunks import add
from binsmodels.sample.dask_chunks import DaskChunks, applied, compute, total
from binsmodels.sample.dask_shuffle import as_frame, sorted_chunks
from binsmodels.sample.dask_survey import Contents, Survey, refuse_row_dependent
from binsmodels.sample.data import FitData
from binsmodels.sample.origin import Origin
from binsmodels.sample.sample import Sample
from binsmodels.sample.source import Source


@dataclass(frozen=True)
class _Attached:
    """A Dask Series that was given as an argument, and now travels as a column."""

    column: str
    name: Any


def _on_partition(argument: Any, part: pd.DataFrame) -> Any:
    """An argument as the caller would give it for one partition in memory."""
    if isinstance(argument, list):
        return [_on_partition(item, part) for item in argument]
    if isinstance(argument, Periods):
        return Periods(_on_partition(argument.time, part))
    if isinstance(argument, _Attached):
        return part[argument.column].rename(argument.name)
    return argument


@dataclass(frozen=True)
class PartitionReader:
    """Reads one partition. It holds no data, so it can be sent to the workers."""

    formula: ParsedFormula
    arguments: RowArguments
    clusters: Any

    def variables(self, part: pd.DataFrame) -> Variables:
        given = {name: _on_partition(v, part) for name, v in vars(self.arguments).items()}
        return Variables(self.formula, Frame(part), RowArguments(**given))

    def read(self, part: pd.DataFrame) -> CompleteRows:
        return complete_rows(self.variables(part), _on_partition(self.clusters, part))

    def survey(self, part: pd.DataFrame) -> Survey:
        if len(part) == 0:
            return Survey(Tally(), [0])
        inputs, variables = self.formula.inputs, self.variables(part)
        refuse_row_dependent(inputs.row_dependent_on(variables.frame), inputs)
        rows = complete_rows(variables, _on_partition(self.clusters, part))
        contents = Contents.of(variables, rows, part) if rows.tally.kept else None
        return Survey(rows.tally, [rows.tally.kept], contents)

    def centring(self, encoder: Encoder, part: pd.DataFrame) -> Centring:
        return encoder.centring(encoder.columns(self.read(part)))

    def encoded(self, encoder: Encoder, part: pd.DataFrame) -> pd.DataFrame:
        return as_frame(encoder.columns(self.read(part)))

    def totals_with(
        self, settings: Mapping[str, Any], encoding: Encoding, part: pd.DataFrame
    ) -> tuple[Floats, float]:
        rows = self.read(part)
        weight, _ = combined_weights(rows.values, rows.labels)
        mass = float(rows.tally.kept if weight is None else weight.sum())
        return mass * encoding.means_with(settings, Frame(part), rows.keep, weight), mass

    def some_rows(self, part: pd.DataFrame) -> pd.DataFrame:
        """The rows at a few order statistics of x."""
        rows = self.read(part)
        order = np.argsort(rows.numbers(self.formula.bins.code))
        picked = np.flatnonzero(rows.keep)[order[np.linspace(0, len(order) - 1, 9).astype(int)]]
        return part.iloc[picked]


class DaskSource(Source):
    """A Dask DataFrame. It is not read until a fit."""

    def __init__(self, formula: ParsedFormula, data: Any, arguments: RowArguments) -> None:
        _refuse_what_needs_all_rows(formula)
        self.formula, self.data = formula, data
        self.arguments = arguments if formula.subset is None else replace(arguments, subset=None)
        self._reader_and_columns(None)

    def load(self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes) -> FitData:
        """Survey the partitions for their levels, then encode them and sort the rows by x."""
        reader, data = self._reader_and_columns(clusters)
        parts = data.to_delayed()
        survey = total(applied(reader.survey, parts), Survey.joined)
        survey.tally.report(self.arguments.missing, notes)
        assert survey.contents is not None
        template = survey.contents.rows_to_learn_from(self.formula.inputs)
        encoder = Encoder(self.formula, survey.contents.axes, template, rules, may_absorb)
        meta = as_frame(encoder.columns(template)).iloc[:0]
        # Centring is only for accuracy, so the largest partition's means will do.
        largest = parts[np.argmax(survey.sizes)]
        (centring,) = compute(applied(partial(reader.centring, encoder), [largest]))
        encoding = encoder.encoding(centring)
        parts = [part for part, size in zip(parts, survey.sizes, strict=True) if size]
        frames = applied(partial(reader.encoded, encoder), parts)
        chunks = DaskChunks.stored(sorted_chunks(frames, meta, survey.contents.sketch, centring))
        origin = DaskOrigin(dict(survey.tally.dropped), reader, parts, survey.tally.kept)
        return FitData(Sample(chunks, encoder.layout(encoding)), encoding, origin)

    def _reader_and_columns(self, clusters: Any) -> tuple[PartitionReader, Any]:
        """The reader of a partition, and the data with only the columns that it reads."""
        columns = _UsedColumns(self.data, set(self.formula.scope.columns.values()))
        given = {k: columns.add(k, v) for k, v in vars(self.arguments).items() if k != "missing"}
        arguments = replace(self.arguments, **given)
        reader = PartitionReader(self.formula, arguments, columns.add("groups", clusters))
        return reader, columns.selected()


class _UsedColumns:
    """Collects the columns that arguments name, and the Dask Series that they give."""

    def __init__(self, data: Any, names: set[str]) -> None:
        self.data, self.names, self.frame = data, names, Frame(no_rows(data))
        self.attached: dict[str, Any] = {}

    def add(self, argument: str, value: Any) -> Any:
        """The argument in a form that holds no data."""
        if isinstance(value, Periods):
            return Periods(
                self.add("time", self._row_numbers() if value.time is None else value.time)
            )
        if isinstance(value, list | tuple) and argument in ("by", "groups"):
            return [self.add(argument, item) for item in value]
        if is_dask(value) and value.ndim == 2:
            return [self.add(argument, value[name]) for name in value.columns]
        if is_dask(value):
            column = f"{argument} {len(self.attached)} as given"
            self.attached[column] = value
            return _Attached(column, value.name)
        if value is None:
            return None
        if not is_name(value):
            raise ValueError(
                f"With Dask data, {argument} must be a column's name or a Dask Series."
            )
        for name in self.frame.names_in(str(value)):
            self.frame.column(name)
            self.names.add(name)
        return str(value)

    def _row_numbers(self) -> Any:
        ones = self.data[self.data.columns[0]].isna().astype(int) * 0 + 1
        return ones.cumsum().rename("the rows")

    def selected(self) -> Any:
        data = self.data[[column for column in self.data.columns if str(column) in self.names]]
        return data.assign(**self.attached) if self.attached else data


def _refuse_what_needs_all_rows(formula: ParsedFormula) -> None:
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
        raise FormulaError(
            f"{learned[0]} is learned from all rows at once, which Dask's partitions cannot do "
            "exactly. Compute it as a column, or as a number, first."
        )
    if formula.second is not None:
        raise FormulaError(
            "A heat map is refused with Dask data, since it needs the rows in order of each "
            "variable. Compute its columns into memory first."
        )
    if callable(formula.bins.request.spacing):
        raise FormulaError(
            "A spacing function needs every value of x in one process, so it is refused with Dask "
            "data. Give knots= instead."
        )


@dataclass(eq=False)
class DaskOrigin(Origin):
    """The partitions that a sample came from."""

    reader: PartitionReader
    parts: list[Any]
    nrows: int

    def refusal(self, wanted: str) -> Exception:
        return DataError(
            f"{wanted} would bring every row of the Dask data to this process. "
            "predict(data) gives the fitted values lazily, as a Dask Series."
        )

    def some_rows(self, sample: Sample) -> Frame:
        return Frame(pd.concat(compute(applied(self.reader.some_rows, self.parts))))

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        if sample.nrows != self.nrows:
            raise DataError(
                "With Dask data, at= cannot be a dict once levels were dropped for a constant "
                "outcome. Filter those rows out first."
            )
        totals, mass = total(
            applied(partial(self.reader.totals_with, settings, encoding), self.parts), add
        )
        return totals / mass
