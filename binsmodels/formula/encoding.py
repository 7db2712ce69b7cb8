"""What a fit learned about its variables, for use on other rows and at other values."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.errors import DataError, FormulaError, listed, suggestion, swapping_filters, warn
from binsmodels.formula.centring import Centring
from binsmodels.formula.controls import ControlColumns, Controls
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.request import BinsRequest, in_numbers
from binsmodels.formula.times import Clock
from binsmodels.formula.variables import NumericTerm, combined_offset, read_input
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import Codes, Values, missing_rows, refuse_infinity
from binsmodels.frames.frame import Frame


@dataclass(frozen=True)
class NewRows:
    """The complete rows among new data, encoded and centred as the sample was."""

    complete: Bools
    x: Floats
    dense: Floats
    factors: list[Ints]
    offset: Floats | None
    """The sum of the formula's own ``offset()`` terms."""

    def only(self, keep: Bools) -> "NewRows":
        """Some of the complete rows. The others then count as incomplete."""
        complete = self.complete.copy()
        complete[complete] = keep
        factors, offset = [own[keep] for own in self.factors], self.offset
        offset = None if offset is None else offset[keep]
        return NewRows(complete, self.x[keep], self.dense[:, keep], factors, offset)


@dataclass(frozen=True)
class Groups:
    """The grouping variable, which assigns each row to a curve."""

    name: str
    words: str
    """What a figure calls it."""
    labels: list[Any]
    shares_controls: bool
    settings: list[dict[str, Any]]
    """For each group, its own value of any column that a control such as ``w:C(g)`` reads."""


@dataclass(frozen=True)
class Encoding:
    """The map from a frame's columns to the numbers that the estimators see."""

    formula: ParsedFormula

    axes: list[Axis]
    binned: list[NumericTerm]
    """The binned variable, or the two of a heat map. Each has its entry in `axes`."""
    controls: Controls
    columns: ControlColumns
    centring: Centring
    has_offset: bool
    cluster_names: tuple[str, ...]
    groups: Groups | None
    codings: Mapping[str, tuple]
    """For a labelled outcome, the two categories that became 0 and 1."""
    clocks: Mapping[str, Clock]
    """The kind of time in each column that held times."""
    has_own_offset: bool = False
    """Whether there is an offset that is no exposure."""
    exposure: str | None = None
    """The name of the exposure, if there is one."""
    missing_x: int = 0
    """The rows that were dropped because x is missing."""
    weight_labels: Mapping[str, str] = field(default_factory=dict)
    """For `weights` and `freq_weights`, where they were given, a label such as "weights (pop)"."""

    @property
    def missing_x_note(self) -> str:
        """In a model with fixed effects, those rows may be the controls of an event study."""
        if not (self.missing_x and self.columns.layout.nlevels):
            return ""
        x = self.axis.label
        if not self.axis.is_numeric:
            line = f"fill {x} with the reference period"
        elif x.isidentifier():
            line = f'write df["{x}"] = df["{x}"].fillna(-1), where -1 is the reference period'
        else:
            line = f"write bins(np.nan_to_num({x}, nan=-1)), where -1 is the reference period"
        return (
            f"{self.missing_x:,} rows were dropped because {x} is missing. If they are units that "
            f"are never treated, an event study needs them. To keep them, {line}."
        )

    @property
    def axis(self) -> Axis:
        """The type of the first binned variable, which for a curve is the only one."""
        return self.axes[0]

    @property
    def x(self) -> NumericTerm:
        return self.binned[0]

    @property
    def requests(self) -> list[BinsRequest]:
        """The arguments of each call of ``bins()``, with any knots as numbers."""
        terms = zip(self.formula.binned, self.axes, strict=True)
        return [in_numbers(term.request, axis) for term, axis in terms]

    @property
    def y_shift(self) -> float:
        return self.centring.y_shift

    @property
    def term(self) -> str:
        """The binned term, without its options."""
        return ":".join(f"bins({axis.label})" for axis in self.axes)

    @property
    def zero(self) -> Floats:
        """The centred control columns where every column, as given, is zero."""
        return self.centring.inward(np.zeros(self.columns.layout.size))

    def check_groups(self, groups: Groups) -> None:
        """Refuse groups by an expression that is a control too, since it cannot be set."""
        inputs, keys = self.formula.inputs, self.controls.reported_keys
        if groups.name in map(inputs.label, keys) and groups.name not in inputs.columns_behind(
            keys
        ):
            raise FormulaError(
                f"{groups.name} gives the groups and is among the controls. Make it a column first."
            )

    def terms_of_x(self) -> list[str]:
        """The control terms that read all the columns behind the binned variable."""
        inputs = self.formula.inputs
        behind = set(inputs.columns_behind(self.x.keys))
        return [
            self.controls.term_label(term)
            for term in self.controls.terms
            if behind and behind <= set(inputs.columns_in(term))
        ]

    def without_data(self, nrows: int) -> "Encoding":
        """A copy without the caller's frames and long arrays, which the formula may have named."""
        variables = self.formula.scope.variables.values()
        held = [
            v
            for v in variables
            if isinstance(v, pd.DataFrame | pd.Series)
            or (isinstance(v, np.ndarray) and len(v) >= nrows)
        ]
        return deepcopy(self, {id(value): None for value in held})

    @property
    def binned_keys(self) -> list[str]:
        return [key for term in self.binned for key in term.keys]

    @property
    def regressor_keys(self) -> list[str]:
        """The inputs of the binned variables, of the controls and of the ``offset()`` terms."""
        return list(dict.fromkeys([*self.binned_keys, *self.controls.keys, *self.formula.offsets]))

    @property
    def factor_columns(self) -> set[str]:
        """The columns that are factors as they stand, and those behind any absorbed effect."""
        inputs, controls = self.formula.inputs, self.controls
        bare = [key for key in controls.levels if inputs.column_of(key)]
        return set(inputs.columns_behind([*bare, *controls.absorbed]))

    def keys_reading(self, column: str) -> list[str]:
        """The inputs of reported controls and of offsets that read a column row by row."""
        inputs = self.formula.inputs
        return [
            key
            for key in (*self.controls.reported_keys, *self.formula.offsets)
            if key not in inputs.row_dependent and column in inputs.columns_behind([key])
        ]

    def x_of(self, frame: Frame) -> Floats:
        """The binned variable on the rows of a frame."""
        return self.x(self.read(frame, self.x.keys))

    def new_rows(self, frame: Frame, is_lenient: bool = False) -> NewRows:
        """Encode rows to predict on. If lenient, those that cannot be encoded are incomplete."""
        values = self.read(frame, self.regressor_keys, is_lenient)
        self._warn_of_row_dependence(values)
        complete = np.ones(len(frame), dtype=bool)
        for key, value in values.items():
            if not is_lenient:
                refuse_infinity(value, self.formula.inputs.label(key))
            if (missing := missing_rows(value)) is not None:
                complete &= ~missing
        if is_lenient:
            complete = self._encodable(values, complete)
        values = {key: value[complete] for key, value in values.items()}
        if complete.any():
            binned = [term(values) for term in self.binned]
            dense, factors = self.controls.encode(values)
        else:
            layout = self.columns.layout
            binned, dense = [np.empty(0)] * len(self.binned), [np.empty(0)] * layout.ndense
            factors = [np.arange(0)] * len(layout.nlevels)
        x = binned[0] if len(binned) == 1 else np.column_stack(binned)
        shifted = np.reshape(dense, (len(dense), len(x))) - self.centring.dense_shift[:, None]
        offset = combined_offset(values, {}, self.formula.offsets)
        return NewRows(complete, x, self.centring.mixed(shifted), factors, offset)

    def _encodable(self, values: Mapping[str, Values], complete: Bools) -> Bools:
        """The complete rows with finite numbers, known levels and values that transforms take."""
        keep = complete.copy()
        for key, value in values.items():
            if isinstance(value, Codes):
                with swapping_filters():
                    is_known = self.controls.levels[key].get_indexer(value.levels) >= 0
                keep &= np.append(is_known, False)[value.codes]
            else:
                keep &= np.isfinite(value).all(axis=tuple(range(1, value.ndim)))
        transforms = [term.transform for term in self.binned if term.code not in values]
        for terms in filter(None, [*transforms, self.controls.engine_terms]):
            if keep.any():
                keep[keep] = terms.can_build({key: own[keep] for key, own in values.items()})
        return keep

    def _warn_of_row_dependence(self, keys: Iterable[str]) -> None:
        inputs = self.formula.inputs
        if moving := [inputs.label(key) for key in keys if key in inputs.row_dependent]:
            warn(
                f"{listed(moving)} depends on other rows, and is computed afresh on these, so it "
                "may not mean what it did in the fit. Make it a column before fitting."
            )

    def means_with(
        self, settings: Mapping[str, Any], frame: Frame, keep: Bools, weight: Floats | None
    ) -> Floats:
        """The mean of each centred control column once some variables are set in every row."""
        self.check_settings(settings)
        values = self.read(frame.with_constants(settings), self.controls.reported_keys)
        values = {key: value[keep] for key, value in values.items()}
        for key, value in values.items():
            refuse_infinity(value, f"With at={dict(settings)!r}, {self.formula.inputs.label(key)}")
            if missing_rows(value) is not None:
                raise DataError(
                    f"{self.formula.inputs.label(key)} is undefined at {dict(settings)!r}. "
                    "Choose values that the formula can use."
                )
        dense, factors = self.controls.encode(values, with_absorbed=False)
        means = [np.average(column, weights=weight) for column in dense]
        sizes = zip(factors, self.columns.layout.nlevels, strict=False)
        counts = [np.bincount(codes, weight, nlevels) for codes, nlevels in sizes]
        return self.centring.inward(
            np.concatenate([means, *(count / count.sum() for count in counts)])
        )

    def check_settings(self, settings: Mapping[str, Any]) -> None:
        """Refuse a dict for `at` that names a variable which cannot be set."""
        inputs, absorbed = self.formula.inputs, self.controls.absorbed
        known = inputs.columns_behind(self.controls.reported_keys)
        for name, value in settings.items():
            if name not in known and name in inputs.columns_behind(absorbed):
                raise ValueError(f"at names {name!r}, which is absorbed and so stays at its mean.")
            if name not in known:
                remedy = suggestion(name, known) if known else "The model has no controls."
                raise ValueError(f"at names {name!r}, which no control uses. {remedy}")
            if name in inputs.columns_behind(set(inputs.row_dependent) & set(self.controls.keys)):
                raise ValueError(
                    f"at names {name!r}, which a control uses together with its other rows, as a "
                    "rank or a lag does. Make that control a column, and set the column."
                )
            if np.ndim(value) > 0:
                raise ValueError(f"at needs one value for {name!r}; got {value!r}.")

    def read(
        self, frame: Frame, keys: Iterable[str], is_lenient: bool = False
    ) -> dict[str, Values]:
        """Some inputs on all rows of a frame."""
        levels, keys = self.controls.levels, list(keys)
        frame = self._with_times_of_fit(frame, keys)
        values = {
            key: read_input(self.formula, frame, self.axes, key, key in levels, is_lenient)
            for key in keys
        }
        for key, value in values.items():
            if isinstance(value, Codes) and key not in levels:
                raise DataError(
                    f"{self.formula.inputs.label(key)} held numbers in the fit, but now holds "
                    f"{value.levels[:1].tolist()}. Give it numbers."
                )
        return values

    def _with_times_of_fit(self, frame: Frame, keys: list[str]) -> Frame:
        """The frame with its times in the dtype and the zone that they had in the fit."""
        inputs, columns = self.formula.inputs, {}
        # The axis itself converts a binned variable that is a bare column.
        others = [key for key in keys if not (key in self.binned_keys and inputs.column_of(key))]
        for name in self.clocks.keys() & inputs.columns_behind(others):
            column = frame.column(name)
            try:
                columns[name] = self.clocks[name].stored_alike(column)
            except (TypeError, ValueError) as error:
                raise DataError(
                    f"{name} must hold times of the kind that it had in the fit: {error}."
                ) from None
        return frame.with_columns(columns) if columns else frame
