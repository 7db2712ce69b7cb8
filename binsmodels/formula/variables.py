"""Read every variable that a fit may use, on all rows of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.checks import check_choice
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.controls import EngineTerms, InputValues
from binsmodels.formula.inputs import rows_of
from binsmodels.formula.parse import ParsedFormula
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import Codes, Values, crossed, kind_of, to_codes, to_numbers
from binsmodels.frames.frame import Frame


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
    subset: Any = None
    missing: str = "drop"

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("drop", "raise"))

    def offsets(self) -> dict[str, str | None]:
        """The offset and exposure, where given, each with its column's name if it has one."""
        given = {name: getattr(self, name) for name in ("offset", "exposure")}
        return {
            name: value if isinstance(value, str) else None
            for name, value in given.items()
            if value is not None
        }

    def numeric(self) -> dict[str, Any]:
        """Those given that hold numbers, by name."""
        names = ("weights", "freq_weights", "offset", "exposure", "treatment", "instrument")
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class Variables:
    """The variables of a model, before any row is dropped."""

    def __init__(self, formula: ParsedFormula, frame: Frame, arguments: RowArguments) -> None:
        self.formula, self.frame, self.arguments = formula, frame, arguments
        self.axes = read_axes(formula, frame)
        self.values = read_inputs(formula, frame, self.axes, list(formula.inputs.by_key))
        self.labels = {key: formula.inputs.label(key) for key in self.values}
        for name, argument in arguments.numeric().items():
            label = argument if name in ("treatment", "instrument") else f"{name} ({argument})"
            self.labels[name] = label if isinstance(argument, str) else name
            self.values[name] = to_numbers(frame.vector(argument, name), self.labels[name])
        if arguments.by is not None:
            if formula.group is not None:
                raise FormulaError("Give the groups either in the formula or as by=, not both.")
            self.values["by"], self.labels["by"] = _read_groups(arguments.by, frame)
        self.subset = _read_subset(arguments.subset, frame)


def read_axes(formula: ParsedFormula, frame: Frame) -> list[Axis]:
    """The type of each binned variable."""
    inputs = formula.inputs
    return [
        Axis.of(_series(formula, code, frame), inputs.label(code))
        if code in inputs.by_key
        else Axis(inputs.label(code))
        for code in formula.binned_codes
    ]


def read_inputs(
    formula: ParsedFormula, frame: Frame, axes: list[Axis], keys: list[str], factors: Any = ()
) -> dict[str, Values]:
    """The values of some inputs. Those among `factors` are read as factors whatever they hold."""

    def read(key: str) -> Values:
        if key in formula.binned_codes:
            return axes[formula.binned_codes.index(key)].to_numbers(_series(formula, key, frame))
        if key == formula.outcome:
            return to_numbers(_series(formula, key, frame), f"The outcome {formula.y_name}")
        return formula.inputs.read(key, frame, as_factor=key in factors)

    return {key: read(key) for key in keys}


def _series(formula: ParsedFormula, key: str, frame: Frame) -> pd.Series:
    value = formula.scope.evaluate(formula.inputs.by_key[key].code, frame)
    return rows_of(value, frame, formula.inputs.label(key))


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


def _read_groups(by: Any, frame: Frame) -> tuple[Codes, str]:
    """The groups and their name. A list of columns gives their combinations."""
    is_names = (
        isinstance(by, list | tuple)
        and 0 < len(by) != len(frame)
        and all(isinstance(name, str) for name in by)
    )
    columns = [frame.vector(values, "by") for values in (by if is_names else [by])]
    name = ", ".join("group" if column.name is None else str(column.name) for column in columns)
    return crossed([to_codes(column) for column in columns]), name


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
