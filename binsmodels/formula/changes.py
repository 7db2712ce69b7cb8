"""The variables behind a formula's terms, and how each of them moves the formula's inputs.

A column of numbers moves every input that is a differentiable function of it, as ``exper`` moves
``I(exper**2)``. An input that no column moves in that way is a variable by itself: a step such as
``I(age > 40)``, a rank, a lag, or a date.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.cache import cached_property
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.variables import Variables, combined_offset, combined_weights
from binsmodels.frames.dtypes import Codes, Values, kind_of, to_numbers
from binsmodels.frames.frame import Frame

# A step of this relative size balances the rounding of a difference against its truncation.
_STEP = 1e-6
# Where the quotients on the two sides of a point differ by this factor, the function jumps there.
_JUMP = 1e3


@dataclass(frozen=True, eq=False)
class UsedRows:
    """The rows of a fit among those of a frame, which may be one part of the data."""

    encoding: Encoding
    frame: Frame
    keep: Bools
    weight: Floats
    arguments: Mapping[str, Floats]
    """The values of ``offset=`` and ``exposure=``, where they were given."""
    argument_columns: Mapping[str, str | None]

    @classmethod
    def of(cls, encoding: Encoding, variables: Variables, keep: Bools) -> "UsedRows":
        arguments = variables.arguments
        numbers = {name: np.asarray(variables.values[name])[keep] for name in arguments.numeric()}
        weight, _ = combined_weights(numbers, variables.labels)
        weight = np.ones(keep.sum()) if weight is None else weight
        offsets = {name: numbers[name] for name in arguments.offsets()}
        return cls(encoding, variables.frame, keep, weight, offsets, arguments.offsets())

    def read(self, keys: Sequence[str]) -> dict[str, Values]:
        values = self.encoding.read(self.frame, keys)
        return values if self.keep.all() else {key: own[self.keep] for key, own in values.items()}

    @cached_property
    def values(self) -> dict[str, Values]:
        """Every input but the outcome."""
        return self.read(self.encoding.regressor_keys)

    def column(self, name: str) -> Floats:
        return self._numbers(name)[self.keep]

    def _numbers(self, name: str) -> Floats:
        return to_numbers(self.frame.column(name), name)

    def offset(self, values: Mapping[str, Values]) -> Floats | None:
        return combined_offset({**values, **self.arguments}, {}, self.encoding.formula.offsets)

    def slope_of_arguments(self, name: str) -> Floats | float:
        """How a column moves the index by being the offset or the exposure."""
        slope: Floats | float = float(self.argument_columns.get("offset") == name)
        is_exposure = self.argument_columns.get("exposure") == name
        return slope + 1 / self.arguments["exposure"] if is_exposure else slope

    def with_values(self, settings: Mapping[str, Any]) -> "UsedRows":
        """The rows with some columns set to one value each."""
        typed = {
            name: bool(own) if self.frame.column(name).dtype == bool and own in (0, 1) else own
            for name, own in settings.items()
        }
        return replace(self, frame=self.frame.with_constants(typed))

    def slope(self, key: str, name: str) -> Floats:
        """The derivative of an input in a column. It is NaN where there is none."""
        inputs = self.encoding.formula.inputs
        if inputs.column_of(key) == name:
            return np.ones(len(self.weight))
        column, here = self._numbers(name), np.asarray(self.values[key])
        step = step_sizes(np.where(self.keep, column, column[self.keep][0]))

        def quotient(steps: float) -> Floats:
            moved = column + steps * step
            frame = self.frame.with_columns({name: pd.Series(moved)})
            try:
                with np.errstate(all="ignore"):
                    there = np.asarray(self.encoding.read(frame, [key])[key])[self.keep]
            except (FormulaError, DataError):
                # The expression takes only whole numbers, or some other fixed set.
                return np.full(here.shape, np.nan)
            return ((there - here).T / (moved - column)[self.keep]).T

        return _derivative(quotient(-1), quotient(1), lambda side: quotient(2 * side))


def step_sizes(values: Floats) -> Floats:
    """For each value, a step that is small beside it and beside the spread of them all."""
    low, high = values.min(), values.max()
    # Without a zero among the values, a logarithm may bend at any scale.
    least = 0.0 if low * high > 0 else 0.01 * min(max(-low, high) or 1.0, 1.0)
    steps = _STEP * (np.abs(values) + least)
    return steps.clip(max=100 * _STEP * (high - low)) if high > low else steps


def _derivative(left: Floats, right: Floats, farther: Callable[[int], Floats]) -> Floats:
    """The mean of the quotients on both sides, or that of one side at a jump or an edge."""
    smaller = np.where(np.abs(left) < np.abs(right), left, right)
    usual = np.abs(smaller[np.isfinite(smaller)]).mean() if np.isfinite(smaller).any() else 0.0
    with np.errstate(invalid="ignore"):
        is_jump = np.maximum(np.abs(left), np.abs(right)) > _JUMP * (np.abs(smaller) + usual)
        slope = np.where(is_jump, smaller, (left + right) / 2)
    for side, near, other in ((-1, left, right), (1, right, left)):
        if (is_edge := np.isfinite(near) & ~np.isfinite(other)).any():
            # At the edge of a square root, the quotient grows as the step shrinks.
            is_settled = np.isclose(near, farther(side), rtol=1e-2, atol=1e-6 * usual)
            slope = np.where(is_edge, np.where(is_settled, near, np.nan), slope)
    return slope


@dataclass(frozen=True)
class Spread:
    """The least, the greatest and the total of a variable, and whether it is only 0 and 1."""

    low: float
    high: float
    total: float
    is_binary: bool
    ndim: int

    @classmethod
    def of(cls, values: Floats, weight: Floats) -> "Spread":
        is_binary = values.ndim == 1 and bool(((values == 0) | (values == 1)).all())
        total = float(np.sum(values.T * weight))
        return cls(values.min(), values.max(), total, is_binary, values.ndim)

    def __add__(self, other: "Spread") -> "Spread":
        low, high = min(self.low, other.low), max(self.high, other.high)
        is_binary = self.is_binary and other.is_binary
        return Spread(low, high, self.total + other.total, is_binary, self.ndim)


@dataclass(frozen=True)
class Census:
    """What a first pass over the rows finds about the variables. Those of two parts add up."""

    weight: float
    columns: dict[str, Spread]
    inputs: dict[str, Spread]
    levels: dict[str, np.ndarray]
    """For each factor, the weight of each level."""
    moving: frozenset[tuple[str, str]]
    """The pairs of an input and a column in which it has a slope in some row."""
    broken: frozenset[tuple[str, str]]
    """Those in which it has no derivative in some row."""

    @classmethod
    def of(cls, rows: UsedRows) -> "Census":
        encoding, weight = rows.encoding, rows.weight
        pairs = list(_numeric_pairs(rows))
        moving, broken = set(), set()
        for pair in pairs:
            slope = rows.slope(*pair)
            moving |= {pair} if np.any(np.abs(slope) > 0) else set()
            broken |= set() if np.isfinite(slope).all() else {pair}
        numbers = {key: own for key, own in rows.values.items() if not isinstance(own, Codes)}
        return cls(
            float(weight.sum()),
            {name: Spread.of(rows.column(name), weight) for name in {name for _, name in pairs}},
            {key: Spread.of(own, weight) for key, own in numbers.items()},
            {
                key: np.bincount(encoding.controls.codes(rows.values, key), weight, len(levels))
                for key, levels in encoding.controls.levels.items()
                if key in encoding.controls.reported_keys
            },
            frozenset(moving),
            frozenset(broken),
        )

    def __add__(self, other: "Census") -> "Census":
        def added(one: dict[str, Any], two: dict[str, Any]) -> dict[str, Any]:
            return {key: own + two[key] for key, own in one.items()}

        return Census(
            self.weight + other.weight,
            added(self.columns, other.columns),
            added(self.inputs, other.inputs),
            added(self.levels, other.levels),
            self.moving | other.moving,
            self.broken | other.broken,
        )

    def movers(self, key: str) -> list[str]:
        """The columns that move an input."""
        return [name for own, name in sorted(self.moving - self.broken) if own == key]


def _numeric_pairs(rows: UsedRows) -> Iterator[tuple[str, str]]:
    """Each numeric input with each column of numbers that it reads row by row."""
    encoding = rows.encoding
    inputs, fixed = encoding.formula.inputs, encoding.factor_columns
    for key, values in rows.values.items():
        if isinstance(values, Codes) or key in inputs.row_dependent:
            continue
        is_x = key in encoding.x.keys
        for name in inputs.columns_behind([key]) if not is_x or encoding.axis.is_numeric else ():
            if (is_x or name not in fixed) and kind_of(rows.frame.column(name)) == "number":
                yield key, name
