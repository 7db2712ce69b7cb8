"""A fit's index on rows of the caller's data, and its slope in each input of the formula."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.design.basis import SplineBasis
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.functions import Functions
from binsmodels.formula.changes import Spread, UsedRows, step_sizes
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.dtypes import Values


@dataclass(frozen=True)
class Linear:
    """For each row, a linear function of the coefficients: a few entries, and a known part."""

    entries: Sequence[tuple[int | Ints, Floats | float]] = ()
    """Pairs of a column and a value, either of which may be the same in all rows."""
    known: Floats | float = 0.0

    def __call__(self, coefficients: Floats) -> Any:
        return sum((coefficients[columns] * own for columns, own in self.entries), self.known)

    def __add__(self, other: "Linear") -> "Linear":
        return Linear([*self.entries, *other.entries], self.known + other.known)

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other.times(-1.0)

    def times(self, factors: Floats | float) -> "Linear":
        return Linear([(c, own * factors) for c, own in self.entries], self.known * factors)

    def total(self, weights: Floats, size: int) -> Floats:
        """The weighted sum of the rows' gradients."""
        sums = np.zeros(size)
        for columns, values in self.entries:
            if isinstance(columns, np.ndarray):
                sums += np.bincount(columns, weights * values, size)
            else:
                sums[columns] += np.sum(weights * values)
        return sums


class CurvePart(Protocol):
    """The columns of a design that are functions of x."""

    def at(self, x: Floats) -> Linear: ...

    def slope(self, x: Floats) -> Linear: ...


@dataclass(frozen=True, eq=False)
class SplinePart:
    basis: SplineBasis | TensorBasis
    first: int
    signs: Ints | None
    """For each piece, the direction in which the index is infinite there, or 0."""

    def at(self, x: Floats) -> Linear:
        if self.signs is None:
            return self._linear(x, 0)
        signs = self.signs[self.basis.partition.locate(x)]
        return self._linear(x, 0) + Linear((), np.where(signs, np.copysign(np.inf, signs), 0.0))

    def slope(self, x: Floats) -> Linear:
        return self._linear(x, 1)

    def _linear(self, x: Floats, deriv: int) -> Linear:
        design = self.basis.design(x, deriv)
        return Linear(list(zip(design.columns.T + self.first, design.values.T, strict=True)))


@dataclass(frozen=True, eq=False)
class FunctionsPart:
    """A constant, and centred functions in the columns from `first` on."""

    functions: Functions
    means: Floats
    constant: int
    first: int
    support: tuple[float, float]

    def at(self, x: Floats) -> Linear:
        values = self.functions(x) - self.means[:, None]
        return Linear([(self.constant, 1.0), *enumerate(values, self.first)])

    def slope(self, x: Floats) -> Linear:
        return Linear(list(enumerate(_inward_slope(self.functions, x, self.support), self.first)))


def _inward_slope(function: Callable[[Floats], Any], values: Floats, ends: Sequence[float]) -> Any:
    """A derivative from two steps toward the middle of a range, beyond which a spline may fail."""
    low, high = ends
    step = np.minimum(10 * step_sizes(values), (high - low) / 4 or np.inf)
    step = (values + np.where(values > (low + high) / 2, -step, step)) - values
    here, near, far = (np.asarray(function(values + k * step)) for k in range(3))
    return (4 * (near - here) - (far - here)) / (2 * step)


@dataclass(frozen=True, eq=False)
class IndexModel:
    """A fit's index as a function of the formula's inputs. It holds no rows."""

    encoding: Encoding
    curve: CurvePart
    first_control: int
    coefficients: Floats
    """Those of the dense controls are for the columns as given, apart from their shifts."""

    def x(self, values: Mapping[str, Values]) -> Floats:
        binned = [term(values) for term in self.encoding.binned]
        return binned[0] if len(binned) == 1 else np.column_stack(binned)

    def controls(self, values: Mapping[str, Values], keys: Iterable[str]) -> Linear:
        """The columns of the controls that read some inputs."""
        controls, shifts = self.encoding.controls, self.encoding.centring.dense_shift
        dense, factors = controls.columns_reading(values, set(keys))
        slices, first = self.encoding.columns.layout.all_factor_slices, self.first_control
        return Linear(
            [(first + column, own - shifts[column]) for column, own in dense.items()]
            + [(first + slices[factor].start + codes, 1.0) for factor, codes in factors.items()]
        )

    def index(self, rows: UsedRows, values: Mapping[str, Values]) -> Linear:
        offset = rows.offset(values)
        known = Linear((), self.encoding.y_shift + (0.0 if offset is None else offset))
        return self.curve.at(self.x(values)) + self.controls(values, values) + known

    def slope(
        self, values: Mapping[str, Values], key: str, spread: Spread, direction: Floats | float
    ) -> Linear:
        """The derivative of the index as one input moves in a direction."""
        here = np.asarray(values[key])
        if here.ndim == 2:
            # Every term is linear in an input that has several columns.
            moved = self.controls({**values, key: here + direction}, [key])
            return moved - self.controls(values, [key])
        return self._partial(values, key, (spread.low, spread.high)).times(direction)

    def _partial(self, values: Mapping[str, Values], key: str, ends: Sequence[float]) -> Linear:
        here = np.asarray(values[key])
        slope = Linear((), float(key in self.encoding.formula.offsets))
        if columns := [column for column, _ in self.controls(values, [key]).entries]:

            def dense(moved: Floats) -> list[Any]:
                return [own for _, own in self.controls({**values, key: moved}, [key]).entries]

            is_plain = self.encoding.controls.is_only_plain(key)
            slopes = [1.0] if is_plain else _inward_slope(dense, here, ends)
            slope += Linear(list(zip(columns, slopes, strict=True)))
        if key not in self.encoding.x.keys:
            return slope
        if key == self.encoding.x.code:
            return slope + self.curve.slope(here)
        of_x = _inward_slope(lambda moved: self.x({**values, key: moved}), here, ends)
        return slope + self.curve.slope(self.x(values)).times(of_x)
