"""Read every variable that a fit may use, on all rows of the data.

`Variables` holds the formula's inputs and the `RowArguments`, such as weights, as numbers or codes.
Once unusable rows are dropped, `NumericTerm`, `combined_weights` and `combined_offset` turn those
into the outcome, x, the weight and the offset.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.common.checks import check_choice
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.controls import EngineTerms, InputValues
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.times import Clock
from binsmodels.frames.axis import Axis
from binsmodels.frames.decimals import is_rounded
from binsmodels.frames.dtypes import (
    Codes,
    Values,
    all_finite,
    as_values,
    crossed,
    is_in_order_of_appearance,
    kind_of,
    to_codes,
    to_numbers,
    to_outcome,
)
from binsmodels.frames.frame import Frame, is_name


@dataclass(frozen=True)
class RowArguments:
    """The arguments that hold a value for each row, as the caller gave them."""

    weights: Any = None
    freq_weights: Any = None
    offset: Any = None
    exposure: Any = None
    by: Any = None
    treatment: Any = None
    instrument: Any = None
    time: Any = None
    subset: Any = None
    missing: str = "drop"

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("drop", "raise"))

    def offsets(self) -> dict[str, str | None]:
        """The offset and exposure, where given, each with its column's name if it has one."""
        given = {name: getattr(self, name) for name in ("offset", "exposure")}
        return {
            name: str(value) if is_name(value) else None
            for name, value in given.items()
            if value is not None
        }

    def numeric(self) -> dict[str, Any]:
        """The numeric arguments that were given, by name."""
        names = ("weights", "freq_weights", "offset", "exposure", "treatment", "instrument")
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class Variables:
    """The variables of a model, before any row is dropped."""

    def __init__(self, formula: ParsedFormula, frame: Frame, arguments: RowArguments) -> None:
        self.formula, self.frame, self.arguments = formula, frame, arguments
        inputs = formula.inputs
        self.axes = read_axes(formula, frame)
        self.labels = {key: inputs.label(key) for key in inputs.by_key}
        self.codings: dict[str, tuple] = {}
        self.chance_codings: set[str] = set()
        """For each labelled outcome or treatment, the two categories that became 0 and 1."""
        self.values = {key: self._input(key) for key in inputs.by_key}
        for name, argument in arguments.numeric().items():
            is_labelled = name in ("treatment", "instrument")
            label = str(argument) if is_labelled and is_name(argument) else name
            self.labels[name] = (
                f"{name} ({argument})" if is_name(argument) and not is_labelled else label
            )
            series = frame.vector(argument, name)
            read = self._outcome if is_labelled else to_numbers
            self.values[name] = read(series, self.labels[name])
        if arguments.by is not None:
            if formula.group is not None:
                raise FormulaError("Give the groups either in the formula or as by=, not both.")
            self.values["by"], self.labels["by"] = _read_groups(arguments.by, frame)
        if arguments.time is not None:
            self.values["time"], self.labels["time"] = _read_groups(arguments.time, frame, "time")
        self.subset: Bools | None
        if formula.subset is None:
            self.subset = _read_subset(arguments.subset, frame)
        else:
            self.subset = _read_subset(self.values.pop(formula.subset), frame)
            del self.labels[formula.subset]

    def _input(self, key: str) -> Values:
        formula, inputs = self.formula, self.formula.inputs
        if key != formula.outcome or key in formula.binned_codes:
            return read_input(formula, self.frame, self.axes, key)
        values = self._outcome(inputs.series(key, self.frame), f"The outcome {formula.y_name}")
        return inputs.with_gaps(key, self.frame, values)

    def _outcome(self, series: pd.Series, label: str) -> Floats:
        values, levels = to_outcome(series, label)
        if levels is not None:
            self.codings[label] = levels
            if is_in_order_of_appearance(series):
                self.chance_codings.add(label)
        return values

    def finite(self) -> set[str]:
        """The numeric variables that have no missing and no infinite value."""
        items = self.values.items()
        return {key for key, own in items if not isinstance(own, Codes) and all_finite(own)}

    def texts(self) -> dict[str, pd.Index]:
        """The labels of each control that is a factor only because it holds text."""
        inputs = self.formula.inputs.by_key
        return {
            key: own.levels
            for key, own in self.values.items()
            if key in inputs and not inputs[key].is_factor
            if isinstance(own, Codes) and own.order is None
        }

    @property
    def group_words(self) -> str:
        """What a figure calls the groups."""
        if self.formula.group is not None:
            return self.formula.inputs.words(self.formula.group)
        name = self.labels.get("by", "")
        return self.frame.title(name) or name

    @property
    def clocks(self) -> dict[str, Clock]:
        """The kind of time in each of the formula's columns that holds times."""
        names = self.formula.inputs.columns_behind(self.formula.inputs.by_key)
        return {name: clock for name in names if (clock := Clock.of(self.frame.column(name)))}

    @property
    def rounded(self) -> frozenset[str]:
        """The controls' data columns that have lost digits by being stored in single precision."""
        names = (
            name for term in self.formula.controls for name in self.formula.inputs.columns_in(term)
        )
        return frozenset(name for name in names if is_rounded(self.frame.column(name)))


def read_axes(formula: ParsedFormula, frame: Frame) -> list[Axis]:
    """The type of each binned variable."""
    inputs, axes = formula.inputs, []
    for code in formula.binned_codes:
        label = inputs.label(code)
        axis = Axis.of(inputs.series(code, frame), label) if code in inputs.by_key else Axis(label)
        axes.append(replace(axis, words=inputs.words(code)))
    return axes


def read_input(
    formula: ParsedFormula,
    frame: Frame,
    axes: list[Axis],
    key: str,
    as_factor: bool = False,
    is_lenient: bool = False,
) -> Values:
    """The values of any input but the outcome. If lenient, an unknown category of x is missing."""
    inputs = formula.inputs
    if key in formula.binned_codes:
        axis, series = axes[formula.binned_codes.index(key)], inputs.series(key, frame)
        if is_lenient and axis.categories is not None:
            series = series.astype(object).where(series.isin(axis.categories))
        numbers = axis.to_numbers(series)
    elif key in formula.offsets:
        numbers = to_numbers(inputs.series(key, frame), f"The offset {inputs.label(key)}")
    else:
        return inputs.read(key, frame, as_factor)
    return inputs.with_gaps(key, frame, numbers)


def _read_groups(by: Any, frame: Frame, argument: str = "by") -> tuple[Codes, str]:
    """The groups and their name. A list of columns, or "a:b", gives their combinations."""
    if is_name(by):
        by = frame.names_in(str(by))
    elif not lists_names(by, frame):
        by = [by]
    columns = [frame.vector(values, argument) for values in by]
    columns = list(map(as_values, columns)) if argument == "time" else columns
    name = ", ".join("group" if column.name is None else str(column.name) for column in columns)
    return crossed([to_codes(column) for column in columns]), name


def lists_names(values: Any, frame: Frame) -> bool:
    """Whether an argument is a list of columns' names, rather than a label for each row."""
    if not isinstance(values, list | tuple) or not 0 < len(values) != len(frame):
        return False
    return all(isinstance(v, str) or (is_name(v) and str(v) in frame.names) for v in values)


def _read_subset(subset: Any, frame: Frame) -> Bools | None:
    if subset is None:
        return None
    if isinstance(subset, pd.Index) and subset.dtype != bool:
        return frame.index.isin(subset)
    series = frame.vector(subset, "subset")
    flags = to_numbers(series, "subset") if kind_of(series) == "number" else None
    if flags is None or not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
        raise DataError(
            "subset must be True or False for each row, or a pandas Index of row labels."
        )
    return flags == 1


class NumericTerm:
    """The outcome or x: an input itself, or a stateful transform of inputs such as center(x)."""

    def __init__(self, formula: ParsedFormula, code: str) -> None:
        self.code, self.label = code, formula.inputs.label(code)
        self.keys = formula.inputs.keys_in(code)
        if any(formula.inputs.by_key[key].is_factor for key in self.keys):
            raise FormulaError(f"{self.label} must be a number, not a factor. Remove C().")
        self.transform = EngineTerms(formula.inputs, [(code,)], {})

    def __call__(self, values: InputValues) -> Floats:
        value = values.get(self.code)
        if isinstance(value, np.ndarray):
            return value
        matrix = self.transform.build(values)
        if matrix.shape[1] != 1:
            raise FormulaError(f"{self.label} must be one column, but it has {matrix.shape[1]}.")
        return np.ascontiguousarray(matrix[:, 0])


def combined_weights(
    values: Mapping[str, Values], labels: Mapping[str, str]
) -> tuple[Floats | None, Floats | None]:
    """Sampling weight times frequency, and the frequency."""
    weight, frequency = (
        np.asarray(values[name]) if name in values else None for name in ("weights", "freq_weights")
    )
    for name, column in (("weights", weight), ("freq_weights", frequency)):
        if column is not None and column.min(initial=0) < 0:
            raise DataError(
                f"{labels[name]} must not be negative, but one is {column.min():g}. "
                "Correct or remove those rows."
            )
    if frequency is None:
        return weight, None
    fractions = frequency[frequency != frequency.round()]
    if len(fractions):
        raise DataError(
            f"{labels['freq_weights']} must be whole numbers, but one is {fractions[0]:g}. "
            "Use weights= for sampling or precision weights."
        )
    return weighted(frequency, weight), frequency


def combined_offset(
    values: Mapping[str, Values], labels: Mapping[str, str], in_formula: Sequence[str] = ()
) -> Floats | None:
    """The offset, plus the log of the exposure, plus the inputs of any ``offset()`` terms."""
    parts = [np.asarray(values[key]) for key in ("offset", *in_formula) if key in values]
    if "exposure" in values:
        exposure = np.asarray(values["exposure"])
        if (exposure <= 0).any():
            raise DataError(
                f"{labels['exposure']} must be positive, but one is {np.nanmin(exposure):g}. "
                "Remove those rows, for instance with subset=."
            )
        parts.append(np.log(exposure))
    return reduce(np.add, parts) if parts else None
