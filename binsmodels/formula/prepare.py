"""From a model's variables to the sorted, centred sample that the estimators take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.design.centring import Centring, centre
from binsmodels.design.rows import Layout
from binsmodels.design.sample import Sample
from binsmodels.design.sorting import Columns, sorted_rows
from binsmodels.errors import DataError, Notes
from binsmodels.estimation.fit import Estimator
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import Codes
from binsmodels.formula.controls import Controls
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.origin import LocalOrigin, Origin
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.reading import Reading, read_rows
from binsmodels.formula.source import Source, Variable, combined_offset, combined_weights


@dataclass(frozen=True)
class Groups:
    """The variable that gives each row its curve."""

    name: str
    labels: list[Any]
    shares_controls: bool


@dataclass(frozen=True)
class Prepared:
    """An estimation sample, and what ties it to the caller's data."""

    sample: Sample
    encoding: Encoding
    origin: Origin
    cluster_names: tuple[str, ...]
    groups: Groups | None


@dataclass(frozen=True)
class Needs:
    """What a call of ``fit`` asks of the sample."""

    estimator: Estimator
    clusters: Any
    may_absorb: bool
    """Whether a factor with very many levels may be absorbed without being asked."""


class Encoder:
    """Turns readings into the columns of a sample, with the levels and names of the first."""

    def __init__(
        self, formula: ParsedFormula, axes: list[Axis], reading: Reading, needs: Needs
    ) -> None:
        self.formula, self.axis, self.estimator = formula, axes[0], needs.estimator
        self.second = (
            None if formula.second is None else (axes[1], Variable(formula, formula.second.code))
        )
        self.x, self.y = (Variable(formula, code) for code in (formula.bins.code, formula.outcome))
        values = reading.values
        self.controls = Controls(
            formula.inputs, formula.controls, values, formula.absorbed, needs.may_absorb
        )
        self.levels = {
            key: value.levels for key, value in values.items() if isinstance(value, Codes)
        }
        self.group_key = formula.group or "by"
        self.cluster_names, self.cluster_terms = reading.cluster_names, reading.cluster_terms
        self.labels = reading.labels
        self.has_offset = not values.keys().isdisjoint(("offset", "exposure"))

    def columns(self, reading: Reading) -> Columns:
        values = reading.values

        def codes(key: str) -> Any:
            return values[key].recoded(self.levels[key], key) if key in values else None  # type: ignore[union-attr]

        dense, factors = self.controls.encode(values)
        weight, frequency = combined_weights(values, self.labels)
        y, offset = self.y(values), combined_offset(values, self.labels)
        _check_outcome(y, self.formula.y_name, self.estimator)
        if self.estimator.is_equivariant and offset is not None:
            y, offset = y - offset, None
        clusters = [codes(key) for key in self.cluster_terms]
        return Columns(
            self.x(values),
            y,
            dense,
            factors,
            clusters,
            weight,
            frequency,
            offset,
            codes(self.group_key),
            None if self.second is None else self.second[1](values),
        )

    def centring(self, columns: Columns) -> Centring:
        y_shift = 0.0
        if self.estimator.is_equivariant:
            y_shift = centre(columns.y) if self.estimator.is_mean else float(np.median(columns.y))
        return Centring.of(y_shift, columns.dense)

    def encoding(self, centring: Centring) -> Encoding:
        columns = self.controls.describe()
        return Encoding(
            self.formula,
            self.axis,
            self.x,
            self.controls,
            columns,
            centring,
            self.has_offset,
            self.second,
        )

    def layout(self, encoding: Encoding) -> Layout:
        return replace(
            encoding.columns.layout,
            clusters=tuple(
                (len(self.levels[key]), depth) for key, depth in self.cluster_terms.items()
            ),
            has_offset=self.has_offset and not self.estimator.is_equivariant,
        )

    def prepared(self, sample: Sample, encoding: Encoding, origin: Origin) -> Prepared:
        refuse_constant_x(sample, self.axis)
        key, groups = self.group_key, None
        if key in self.levels:
            groups = Groups(
                self.labels[key], self.levels[key].tolist(), self.formula.group is not None
            )
        return Prepared(sample, encoding, origin, self.cluster_names, groups)


def prepare(source: Source, needs: Needs, notes: Notes) -> Prepared:
    """Drop unusable rows, learn the encoding from the rest, and sort them by x."""
    reading, mask = read_rows(source, needs.clusters)
    mask.tally.report(source.arguments.missing, notes)
    encoder = Encoder(source.formula, source.axes, reading, needs)
    columns = encoder.columns(reading)
    encoding = encoder.encoding(encoder.centring(columns))
    rows = sorted_rows(columns, encoding.centring)
    sample = Sample.from_rows(rows, encoder.layout(encoding))
    return encoder.prepared(sample, encoding, LocalOrigin(source, mask))


def _check_outcome(y: Floats, name: str, estimator: Estimator) -> None:
    low, high = estimator.outcome_range
    if np.isfinite([low, high]).any() and len(outside := y[(y < low) | (y > high)]):
        allowed = "positive" if 0 < low < 1e-300 else f"at least {low:g}"
        allowed = allowed if high == np.inf else f"from {low:g} to {high:g}"
        raise DataError(
            f"The outcome {name} must be {allowed} "
            f"for this model ({estimator.label}), but {len(outside):,} values are not, such as "
            f"{outside[0]:g}. Rescale it, or use another family."
        )


def refuse_constant_x(sample: Sample, axis: Axis) -> None:
    low, high = sample.x_range
    if low == high:
        raise DataError(
            f"{axis.label} is constant ({axis.show(low)}) in the {sample.nobs:,} rows used, so it "
            "cannot be binned. Bin a variable that varies."
        )
