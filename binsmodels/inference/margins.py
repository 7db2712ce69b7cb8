"""Marginal effects averaged over the rows, each with its gradient in a fit's coefficients.

For a variable v, the effect is the mean of s·g(η)·∂η/∂v over the rows' indices η. For a change in
the response, g is the slope of the inverse link; for one in its log, that slope over the response.
The factor s is v itself for a change in the log of v, and 1 otherwise.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.errors import DataError
from binsmodels.formula.changes import Census, Spread, UsedRows
from binsmodels.frames.dtypes import Codes, Values
from binsmodels.inference.index_model import IndexModel, Linear
from binsmodels.inference.response import through_link
from binsmodels.links import Link


@dataclass(frozen=True)
class Change:
    """How one variable moves the index of each row."""

    difference: Linear
    """The derivative in it, or the change from one value to another."""
    start: Linear | None = None
    """For a finite change, the index at the first value less the row's own."""
    values: Floats | float = 1.0
    """The variable itself."""


class Variable(Protocol):
    """Something that has a marginal effect."""

    @property
    def name(self) -> str: ...

    @property
    def is_finite(self) -> bool:
        """Whether its effect is a difference of responses, and not a slope."""
        ...

    def change(self, model: IndexModel, rows: UsedRows, values: dict[str, Values]) -> Change: ...


@dataclass(frozen=True)
class Continuous:
    """A column of numbers with the inputs that it moves, or else one input by itself."""

    name: str
    column: str | None
    spreads: Mapping[str, Spread]
    is_finite = False

    def change(self, model: IndexModel, rows: UsedRows, values: dict[str, Values]) -> Change:
        if self.column is None:
            ((key, spread),) = self.spreads.items()
            return Change(model.slope(values, key, spread, 1.0), values=np.asarray(values[key]))
        total = Linear((), rows.slope_of_arguments(self.column))
        for key, spread in self.spreads.items():
            total += model.slope(values, key, spread, rows.slope(key, self.column))
        return Change(total, values=rows.column(self.column))


@dataclass(frozen=True)
class Switch:
    """The move from one value to another, of a column with all that reads it or of one input."""

    name: str
    column: str | None
    key: str | None
    ends: tuple[Any, Any]
    is_finite: bool
    """If not, the effect is the slope of the response along that move, as in statsmodels."""

    def change(self, model: IndexModel, rows: UsedRows, values: dict[str, Values]) -> Change:
        settings = [self._setting(rows, end) for end in self.ends]

        def moved(setting: Mapping[str, Values]) -> Linear:
            changed = {**values, **setting}
            offset = rows.offset(changed)
            return model.controls(changed, settings[0]) + Linear(
                (), 0.0 if offset is None else offset
            )

        start = moved(settings[0])
        return Change(moved(settings[1]) - start, start - moved({}) if self.is_finite else None)

    def _setting(self, rows: UsedRows, value: Any) -> dict[str, Values]:
        encoding, setting, size = rows.encoding, {}, len(rows.weight)
        if self.column is not None:
            others = [key for key in encoding.keys_reading(self.column) if key != self.key]
            setting = rows.with_values({self.column: value}).read(others) if others else {}
        if self.key is None:
            return setting
        if (levels := encoding.controls.levels.get(self.key)) is None:
            return setting | {self.key: np.full(size, float(value))}
        return setting | {self.key: Codes(np.full(size, levels.get_loc(value)), levels)}


@dataclass(frozen=True)
class BinnedTerm:
    """The expression inside ``bins()``, as if it could move while the controls stay."""

    name: str
    is_finite = False

    def change(self, model: IndexModel, rows: UsedRows, values: dict[str, Values]) -> Change:
        x = model.x(values)
        return Change(model.curve.slope(x), values=x)


@dataclass(frozen=True)
class DesignColumn:
    """One column of the controls, as if it could move while all others stay."""

    name: str
    column: int
    others: slice
    """The columns of its factor, or only itself."""
    base: int | None
    is_finite: bool

    def change(self, model: IndexModel, rows: UsedRows, values: dict[str, Values]) -> Change:
        first, entries = model.first_control, model.controls(values, values).entries
        own = range(first + self.others.start, first + self.others.stop)
        ((columns, held),) = [entry for entry in entries if np.ravel(entry[0])[0] in own]
        if self.base is None:
            held = held + model.encoding.centring.dense_shift[self.column]
        base = Linear([] if self.base is None else [(first + self.base, 1.0)])
        start = base - Linear([(columns, held)]) if self.is_finite else None
        return Change(Linear([(first + self.column, 1.0)]) - base, start, held)


@dataclass(frozen=True, eq=False)
class Margins:
    """The effects of some variables. It holds no rows, so it can be sent to where they are."""

    model: IndexModel
    link: Link
    variables: Sequence[Variable]
    census: Census
    method: str
    at_means: Mapping[str, float] | None
    """Under ``at="mean"``, the columns that are set to their means."""
    masses: tuple[float, ...] = ()
    """The values of x at which there is no slope, and whose rows do not count."""

    def sums(self, rows: UsedRows) -> Floats:
        """One part's sums, with three rows for each variable.

        They are its effect, or under ``at="mean"`` the index; its change of the index; and the
        weight and the total of its values. A row has the coefficients and then a known part.
        """
        values, size = rows.values, len(self.model.coefficients)
        if self.at_means:
            rows = rows.with_values(self.at_means)
            moved = [key for key in values if set(self.census.movers(key)) & set(self.at_means)]
            values = values | rows.read(moved)
        index, weight = self.model.index(rows, values), rows.weight
        changes = (variable.change(self.model, rows, values) for variable in self.variables)
        counted = weight * ~np.isin(self.model.x(values), self.masses) if self.masses else weight

        def total(linear: Linear, weights: Floats) -> Floats:
            return np.r_[linear.total(weights, size), np.sum(weights * linear.known)]

        found = []
        for change in changes:
            first = (
                self._effect(index, change, counted)
                if self.at_means is None
                else total(index + (change.start or Linear()), weight)
            )
            facts = np.zeros(size + 1)
            facts[:2] = counted.sum(), np.sum(weight * change.values)
            found.append([first, total(change.difference, counted), facts])
        return np.array(found)

    def effects(self, sums: Floats) -> tuple[Floats, Floats, Floats]:
        """From all parts' sums: the effects, their gradients, and the design's mean changes."""
        first, changes, facts = sums.swapaxes(0, 1)
        changes = changes / facts[:, :1]
        if self.at_means is None:
            found = first / facts[:, :1]
        else:
            indices, means = first / self.census.weight, facts[:, 1] / self.census.weight
            found = np.array(
                [
                    self._effect_at_mean(*own)
                    for own in zip(self.variables, indices, changes, means, strict=True)
                ]
            )
        return found[:, -1], found[:, :-1], changes[:, :-1]

    def _effect_at_mean(
        self, variable: Variable, index: Floats, difference: Floats, mean: float
    ) -> Floats:
        def one_row(vector: Floats) -> Linear:
            used = np.flatnonzero(vector[:-1])
            return Linear([(int(k), vector[k : k + 1]) for k in used], vector[-1:])

        start = Linear() if variable.is_finite else None
        return self._effect(one_row(index), Change(one_row(difference), start, mean), np.ones(1))

    def _effect(self, index: Linear, change: Change, weight: Floats) -> Floats:
        """The weighted sum of the rows' gradients, followed by that of their effects."""
        coefficients, size = self.model.coefficients, len(self.model.coefficients)
        if change.start is not None:
            ends = index + change.start, index + change.start + change.difference
            low, high = (self._sums_of_level(end, weight) for end in ends)
            return high - low
        weight = weight * (change.values if self.method.endswith("ex") else 1.0)
        _, slope, bend = self._response(index(coefficients) + np.zeros(len(weight)))
        rise = change.difference(coefficients)
        gradient = index.total(weight * bend * rise, size)
        gradient += change.difference.total(weight * slope, size)
        return np.r_[gradient, np.sum(weight * slope * rise)]

    def _sums_of_level(self, index: Linear, weight: Floats) -> Floats:
        coefficients = self.model.coefficients
        level, slope, _ = self._response(index(coefficients) + np.zeros(len(weight)))
        return np.r_[index.total(weight * slope, len(coefficients)), weight @ level]

    def _response(self, index: Floats) -> tuple[Floats, Floats, Floats]:
        """The response or its log, with its first two derivatives in the index."""
        mean = through_link(self.link, [index])[0]
        slope, (bend, _) = through_link(self.link, [index, np.ones(len(index))])
        if self.method.startswith("dy"):
            return mean, slope, bend
        if not (mean > 0).all():
            raise DataError(
                f"method={self.method!r} takes the log of the fitted outcome, which is "
                f'{mean.min():.3g} in some rows. Use "dy{self.method[2:]}", or a model whose '
                "fitted values are positive."
            )
        return np.log(mean), slope / mean, bend / mean - (slope / mean) ** 2
