"""A formula with its data: every variable that a fit may use, read on all rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Bools, Floats
from binsmodels.checks import check_choice
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import Codes, Values, kind_of, to_codes, to_numbers
from binsmodels.formula.controls import EngineTerms, InputValues
from binsmodels.formula.frames import Frame, as_series
from binsmodels.formula.inputs import rows_of
from binsmodels.formula.parse import ParsedFormula


@dataclass(frozen=True)
class RowArguments:
    """The arguments that hold a value for each row, as the caller gave them."""

    weights: Any = None
    freq_weights: Any = None
    offset: Any = None
    exposure: Any = None
    subset: Any = None
    missing: str = "drop"

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ("drop", "raise"))

    def numeric(self) -> dict[str, Any]:
        """Those given that hold numbers, by name."""
        names = ("weights", "freq_weights", "offset", "exposure")
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class Source:
    """The variables of a model, before any row is dropped."""

    def __init__(self, formula: ParsedFormula, frame: Frame, arguments: RowArguments) -> None:
        self.formula, self.frame, self.arguments = formula, frame, arguments
        self.axis = read_axis(formula, frame)
        self.values = read_inputs(formula, frame, self.axis, list(formula.inputs.by_key))
        self.labels = {key: formula.inputs.label(key) for key in self.values}
        for name, argument in arguments.numeric().items():
            self.labels[name] = f"{name} ({argument})" if isinstance(argument, str) else name
            self.values[name] = to_numbers(frame.vector(argument, name), self.labels[name])
        self.subset = _read_subset(arguments.subset, frame)


def read_axis(formula: ParsedFormula, frame: Frame) -> Axis:
    """The type of the binned variable."""
    if formula.bins.code not in formula.inputs.by_key:
        return Axis(formula.x_name)
    return Axis.of(_series(formula, formula.bins.code, frame), formula.x_name)


def read_inputs(
    formula: ParsedFormula, frame: Frame, axis: Axis, keys: list[str], factors: Any = ()
) -> dict[str, Values]:
    """The values of some inputs. Those among `factors` are read as factors whatever they hold."""

    def read(key: str) -> Values:
        if key == formula.bins.code:
            return axis.to_numbers(_series(formula, key, frame))
        if key == formula.outcome:
            return to_numbers(_series(formula, key, frame), f"The outcome {formula.y_name}")
        return formula.inputs.read(key, frame, as_factor=key in factors)

    return {key: read(key) for key in keys}


def _series(formula: ParsedFormula, key: str, frame: Frame) -> pd.Series:
    value = formula.scope.evaluate(formula.inputs.by_key[key].code, frame)
    return rows_of(value, frame, formula.inputs.label(key))


class Variable:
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


def read_clusters(groups: Any, frame: Frame) -> dict[str, Codes]:
    """Cluster variables by label. An array may be shorter than the data: see `prepare`."""
    if isinstance(groups, pd.DataFrame):
        groups = [column for _, column in groups.items()]
    elif isinstance(groups, np.ndarray) and groups.ndim == 2:
        groups = list(groups.T)
    elif not (isinstance(groups, list | tuple) and _lists_variables(groups, frame)):
        groups = [groups]
    clusters = {}
    for position, group in enumerate(groups, start=1):
        series = frame.column(group) if isinstance(group, str) else as_series(group, "groups")
        label = f"groups {position}" if series.name is None else str(series.name)
        if not isinstance(group, str) and len(series) >= len(frame):
            series = frame.vector(series, "groups")
        clusters[label if label not in clusters else f"{label} {position}"] = to_codes(series)
    return clusters


def _lists_variables(groups: Any, frame: Frame) -> bool:
    """Whether a list holds several variables, rather than one label for each row."""
    if len(groups) == 0:
        raise ValueError("groups is empty. Name at least one cluster variable.")
    return np.ndim(groups[0]) > 0 or (isinstance(groups[0], str) and len(groups) <= 10)
