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
from binsmodels.formula.columns import Encoder, OutcomeRules
from binsmodels.formula.complete_rows import CompleteRows, complete_rows
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import RowArguments, Variables, read_axes
from binsmodels.formula.weights import combined_weights
from binsmodels.frames.dask_frames import category_orders, example_rows, is_dask
from binsmodels.frames.frame import Frame
from binsmodels.sample.chunks import add
from binsmodels.sample.dask_chunks import DaskChunks, applied, compute, total
from binsmodels.sample.dask_shuffle import as_frame, sorted_chunks
from binsmodels.sample.dask_survey import Survey, refuse_if_not_row_wise
from binsmodels.sample.data import FitData
from binsmodels.sample.origin import Origin
from binsmodels.sample.sample import Sample
from binsmodels.sample.source import Source


@dataclass(frozen=True)
class PartitionReader:
    """Reads one partition. It holds no data, so it can be sent to the workers."""

    formula: ParsedFormula
    arguments: RowArguments
    clusters: Any

    def read(self, part: pd.DataFrame) -> CompleteRows:
        return complete_rows(Variables(self.formula, Frame(part), self.arguments), self.clusters)

    def survey(self, part: pd.DataFrame) -> Survey:
        rows = self.read(part)
        refuse_if_not_row_wise(self.formula, part)
        return Survey.of(rows, self.formula.bins.code)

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
        """The columns behind x, at a few of its order statistics."""
        rows = self.read(part)
        order = np.argsort(rows.numbers(self.formula.bins.code))
        picked = np.flatnonzero(rows.keep)[order[np.linspace(0, len(order) - 1, 9).astype(int)]]
        return part[self.formula.inputs.columns_behind([self.formula.bins.code])].iloc[picked]


class DaskSource(Source):
    """A Dask DataFrame. Nothing is computed until a fit."""

    def __init__(self, formula: ParsedFormula, data: Any, arguments: RowArguments) -> None:
        _refuse_what_needs_all_rows(formula)
        self.formula, self.data = formula, data
        named: dict[str, Any] = {
            name: self._named(name, value)
            for name, value in vars(arguments).items()
            if name != "missing"
        }
        self.arguments = replace(arguments, **named)
        self.axes = read_axes(formula, Frame(example_rows(data)))

    def _named(self, argument: str, value: Any) -> str | None:
        """The column that an argument stands for. A Dask Series becomes one."""
        if is_dask(value):
            name = (
                str(value.name)
                if value.name is not None and value.name not in self.data
                else f"{argument} {len(self.data.columns)}"
            )
            self.data = self.data.assign(**{name: value})
            return name
        if value is not None and not isinstance(value, str):
            raise ValueError(
                f"With Dask data, {argument} must be a column's name or a Dask Series."
            )
        if value is not None:
            Frame(example_rows(self.data)).column(value)
        return value

    def load(self, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes) -> FitData:
        """Survey the partitions for their levels, then encode them and sort the rows by x."""
        reader, data = self._reader_and_columns(clusters)
        parts = data.to_delayed()
        survey = total(applied(reader.survey, parts), Survey.joined)
        survey.tally.report(self.arguments.missing, notes)
        template = survey.template(reader.read(example_rows(data).iloc[:0]), self._orders(data))
        encoder = Encoder(self.formula, self.axes, template, rules, may_absorb)
        meta = as_frame(encoder.columns(template)).iloc[:0]
        # Centring is only for accuracy, so the largest partition's means will do.
        largest = parts[np.argmax(survey.sizes)]
        (centring,) = compute(applied(partial(reader.centring, encoder), [largest]))
        encoding = encoder.encoding(centring)
        parts = [part for part, size in zip(parts, survey.sizes, strict=True) if size]
        frames = applied(partial(reader.encoded, encoder), parts)
        chunks = DaskChunks.stored(sorted_chunks(frames, meta, survey.sketch, centring))
        origin = DaskOrigin(dict(survey.tally.dropped), reader, parts, survey.tally.kept)
        return FitData(Sample(chunks, encoder.layout(encoding)), encoding, origin)

    def _reader_and_columns(self, clusters: Any) -> tuple[PartitionReader, Any]:
        """The reader of a partition, and the data with only the columns that it reads."""
        if clusters is not None:
            given = clusters if isinstance(clusters, list | tuple) else [clusters]
            clusters = [self._named("groups", value) for value in given]
        named = [v for name, v in vars(self.arguments).items() if v and name != "missing"]
        names = {*self.formula.scope.columns.values(), *named, *(clusters or [])}
        data = self.data[[column for column in self.data.columns if str(column) in names]]
        return PartitionReader(self.formula, self.arguments, clusters), data

    def _orders(self, data: Any) -> dict[str, pd.Index]:
        """The order of the levels of each factor that is a categorical column."""
        aliases, orders = self.formula.scope.columns, category_orders(data)
        names = {key: aliases.get(given.code) for key, given in self.formula.inputs.by_key.items()}
        names["by"] = self.arguments.by
        return {key: orders[name] for key, name in names.items() if name in orders}


def _refuse_what_needs_all_rows(formula: ParsedFormula) -> None:
    inputs = formula.inputs
    codes = [
        formula.outcome,
        formula.bins.code,
        *(code for term in formula.controls for code in term),
        *formula.absorbed,
    ]
    for code in codes:
        if inputs.is_learned(code):
            raise FormulaError(
                f"{inputs.label(code)} is learned from all rows at once, which Dask's partitions "
                "cannot do exactly. Compute it as a column first."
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
