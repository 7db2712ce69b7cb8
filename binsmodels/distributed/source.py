"""A formula on a Dask DataFrame. Each partition is read as a frame in memory would be."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.design.centring import Centring
from binsmodels.design.sample import Sample, add
from binsmodels.distributed.sample import RemoteSample, applied, compute, total
from binsmodels.distributed.shuffle import as_frame, sorted_chunks
from binsmodels.distributed.survey import Survey, refuse_if_not_row_wise
from binsmodels.errors import DataError, FormulaError, Notes
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.frames import Frame, is_dask
from binsmodels.formula.origin import Origin
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.prepare import Encoder, Needs, Prepared
from binsmodels.formula.reading import Reading, read_rows
from binsmodels.formula.source import RowArguments, Source, combined_weights, read_axes


@dataclass(frozen=True)
class PartitionReader:
    """Reads one partition. It holds no data, so it can be sent to the workers."""

    formula: ParsedFormula
    arguments: RowArguments
    clusters: Any

    def read(self, part: pd.DataFrame) -> tuple[Reading, Any]:
        return read_rows(Source(self.formula, Frame(part), self.arguments), self.clusters)

    def survey(self, part: pd.DataFrame) -> Survey:
        reading, mask = self.read(part)
        refuse_if_not_row_wise(self.formula, part)
        return Survey.of(reading, mask.tally, self.formula.bins.code)

    def centring(self, encoder: Encoder, part: pd.DataFrame) -> Centring:
        return encoder.centring(encoder.columns(self.read(part)[0]))

    def encoded(self, encoder: Encoder, part: pd.DataFrame) -> pd.DataFrame:
        return as_frame(encoder.columns(self.read(part)[0]))

    def totals_with(
        self, settings: Mapping[str, Any], encoding: Encoding, part: pd.DataFrame
    ) -> tuple[Floats, float]:
        reading, mask = self.read(part)
        weight, _ = combined_weights(reading.values, reading.labels)
        mass = float(mask.tally.kept if weight is None else weight.sum())
        return mass * encoding.means_with(settings, Frame(part), mask.keep, weight), mass

    def some_rows(self, part: pd.DataFrame) -> pd.DataFrame:
        """The columns behind x, at a few of its order statistics."""
        reading, mask = self.read(part)
        order = np.argsort(np.asarray(reading.values[self.formula.bins.code]))
        rows = np.flatnonzero(mask.keep)[order[np.linspace(0, len(order) - 1, 9).astype(int)]]
        return part[self.formula.inputs.columns_behind([self.formula.bins.code])].iloc[rows]


class RemoteSource:
    """The counterpart of `Source` for a Dask DataFrame. Nothing is computed until a fit."""

    def __init__(self, formula: ParsedFormula, data: Any, arguments: RowArguments) -> None:
        _refuse_what_needs_all_rows(formula)
        self.formula, self.data = formula, data
        named: dict[str, Any] = {
            name: self._named(name, value)
            for name, value in vars(arguments).items()
            if name != "missing"
        }
        self.arguments = replace(arguments, **named)
        self.axes = read_axes(formula, Frame(data._meta_nonempty))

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
            Frame(self.data._meta).column(value)
        return value

    def prepare(self, needs: Needs, notes: Notes) -> Prepared:
        """Survey the partitions for their levels, then encode them and sort the rows by x."""
        clusters = needs.clusters
        if clusters is not None:
            clusters = [
                self._named("groups", c)
                for c in (clusters if isinstance(clusters, list | tuple) else [clusters])
            ]
        reader = PartitionReader(self.formula, self.arguments, clusters)
        named = [
            value for name, value in vars(self.arguments).items() if value and name != "missing"
        ]
        names = {*self.formula.scope.columns.values(), *named, *(clusters or [])}
        data = self.data[[column for column in self.data.columns if str(column) in names]]
        parts = data.to_delayed()
        survey = total(applied(reader.survey, parts), Survey.joined)
        survey.tally.report(self.arguments.missing, notes)
        template = survey.template(
            reader.read(data._meta_nonempty.iloc[:0])[0], self._category_orders(data._meta)
        )
        encoder = Encoder(self.formula, self.axes, template, needs)
        meta = as_frame(encoder.columns(template)).iloc[:0]
        # Centring is only for accuracy, so the largest partition's means will do.
        (centring,) = compute(
            applied(partial(reader.centring, encoder), [parts[np.argmax(survey.sizes)]])
        )
        encoding = encoder.encoding(centring)
        parts = [part for part, size in zip(parts, survey.sizes, strict=True) if size]
        frames = applied(partial(reader.encoded, encoder), parts)
        sample = RemoteSample.stored(
            sorted_chunks(frames, meta, survey.sketch, centring), encoder.layout(encoding)
        )
        origin = RemoteOrigin(dict(survey.tally.dropped), reader, parts, survey.tally.kept)
        return encoder.prepared(sample, encoding, origin)

    def _category_orders(self, meta: pd.DataFrame) -> dict[str, pd.Index]:
        """The order of the levels of each factor that is a categorical column."""
        columns = {
            key: self.formula.scope.columns.get(given.code)
            for key, given in self.formula.inputs.by_key.items()
        }
        columns["by"] = self.arguments.by
        return {
            key: meta[name].cat.categories
            for key, name in columns.items()
            if name in meta and isinstance(meta[name].dtype, pd.CategoricalDtype)
        }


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
class RemoteOrigin(Origin):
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
