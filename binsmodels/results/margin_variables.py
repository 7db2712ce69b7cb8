"""Which variables of a model have a marginal effect, and what a reader must be told of the rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Ints
from binsmodels.common.cache import cached_property
from binsmodels.errors import listed, warn
from binsmodels.formula.changes import Census
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.inputs import Inputs
from binsmodels.inference.margins import BinnedTerm, Continuous, DesignColumn, Switch, Variable
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class ModelVariables:
    """The variables behind x and the controls, in the formula's order."""

    encoding: Encoding
    census: Census
    changes_dummies: bool

    @property
    def _inputs(self) -> Inputs:
        return self.encoding.formula.inputs

    @cached_property
    def _behind_x(self) -> list[str]:
        return self._inputs.columns_behind(self.encoding.binned_keys)

    def of_x(self) -> list[Variable]:
        """Those that move the binned variable."""
        return self._distinct(self.encoding.binned_keys, may_switch=False)

    def of_controls(self) -> list[Variable]:
        """Those that move only controls."""
        of_x = {variable.name for variable in self.of_x()}
        found = self._distinct(self.encoding.controls.reported_keys, self.changes_dummies)
        return [variable for variable in found if variable.name not in of_x]

    def _distinct(self, keys: list[str], may_switch: bool) -> list[Variable]:
        found = {own.name: own for key in keys for own in self._behind(key, may_switch)}
        return list(found.values())

    def _behind(self, key: str, may_switch: bool) -> Iterator[Variable]:
        census, label = self.census, self._inputs.label(key)
        if key in census.levels:
            yield from self._levels(key)
        elif columns := census.movers(key):
            ordered = sorted(columns, key=self._inputs.columns_behind([key]).index)
            yield from (self._column(name, may_switch) for name in ordered)
        elif may_switch and census.inputs[key].is_binary:
            yield Switch(label, None, key, (0, 1), is_finite=True)
        elif census.inputs[key].ndim == 1:
            yield Continuous(label, None, {key: census.inputs[key]})

    def _column(self, name: str, may_switch: bool) -> Variable:
        census, label = self.census, self._label(name)
        if may_switch and census.columns[name].is_binary and name not in self._behind_x:
            return Switch(label, name, None, (0, 1), is_finite=True)
        spreads = {key: own for key, own in census.inputs.items() if name in census.movers(key)}
        return Continuous(label, name, spreads)

    def _label(self, column: str) -> str:
        """A column's name, as the formula spells it."""
        scope = self._inputs.scope
        return scope.label(next(code for code, name in scope.columns.items() if name == column))

    def _levels(self, key: str) -> Iterator[Variable]:
        """Each level of a factor, against its base level or else the first that has rows."""
        controls, inputs = self.encoding.controls, self._inputs
        levels, present = controls.levels[key], np.flatnonzero(self.census.levels[key]).tolist()
        label = f"C({inputs.label(key)})" if inputs.by_key[key].is_factor else inputs.label(key)
        names, base = [f"{label}[T.{level}]" for level in levels], present[0]
        for factor in controls.factors.values():
            if factor.key == key:
                names, base = factor.names, factor.base if factor.base in present else base
        column = None if inputs.column_of(key) in self._behind_x else inputs.column_of(key)
        for code in present:
            if code != base:
                ends = levels[base], levels[code]
                yield Switch(names[code], column, key, ends, self.changes_dummies)

    def means(self) -> dict[str, float]:
        """The mean of each column of numbers that moves controls alone, and may take any value."""
        census = self.census
        fixed = {*self._behind_x, *(name for _, name in census.broken)}
        names = {name for _, name in census.moving} - fixed
        return {name: census.columns[name].total / census.weight for name in sorted(names)}

    def notes(self, shown: list[Variable]) -> list[str]:
        """Which terms stay fixed as a variable moves, although they read it."""
        inputs, notes = self._inputs, []
        for variable in shown:
            if not isinstance(variable, Continuous) or variable.column is None:
                continue
            fixed = [
                key
                for key in self.encoding.regressor_keys
                if key not in variable.spreads and variable.column in inputs.columns_behind([key])
            ]
            steep = [key for key in fixed if (key, variable.column) in self.census.moving]
            if steps := [inputs.label(key) for key in fixed if key not in steep]:
                notes.append(
                    f"The effect of {variable.name} holds {listed(steps)} fixed, since a step, a "
                    "category, a rank or a lag has no slope."
                )
            if steep:
                notes.append(
                    f"The effect of {variable.name} is incomplete: it leaves out "
                    f"{listed(map(inputs.label, steep))}, whose slope is infinite or undefined in "
                    "some rows, as a square root's is at zero. Drop those rows, or use a term that "
                    "has a slope everywhere."
                )
                warn(notes[-1])
        return notes


@dataclass(frozen=True, eq=False)
class DesignColumns:
    """The columns of the design in place of variables, as statsmodels reports them."""

    encoding: Encoding
    sample: Sample
    kept: Ints
    changes_dummies: bool

    def of_x(self) -> list[Variable]:
        return [BinnedTerm(self.encoding.axis.label)]

    def of_controls(self) -> list[Variable]:
        return [self._column(int(column)) for column in self.kept]

    def _column(self, column: int) -> Variable:
        name, shares = self.encoding.columns.names[column], self.sample.control_means
        for levels in self.encoding.columns.layout.factor_slices:
            if levels.start <= column < levels.stop:
                is_base = ~np.isin(np.r_[levels], self.kept) & (shares[levels] > 0)
                base = levels.start + int(is_base.argmax())
                return DesignColumn(name, column, levels, base, self.changes_dummies)
        is_finite = self.changes_dummies and self._is_dummy(column)
        return DesignColumn(name, column, slice(column, column + 1), None, is_finite)

    def _is_dummy(self, column: int) -> bool:
        centring = self.encoding.centring
        recipe, shift = centring.unmixing[column], centring.dense_shift[column]

        def others(rows: Rows) -> int:
            return int((np.abs(np.abs(recipe @ rows.dense + shift - 0.5) - 0.5) > 1e-9).sum())

        return not self.sample.sum(others)

    def means(self) -> dict[str, float]:
        return {}

    def notes(self, shown: list[Variable]) -> list[str]:
        return []
