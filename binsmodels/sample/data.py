"""The data that the results of one call of ``fit`` share.

`FitData` holds the sample and its encoding, and turns the argument `at` into values of the
controls. Its `Origin` maps the sorted sample back to the caller's rows, for fitted values and
residuals.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.checks import check_choice
from binsmodels.common.parallel import Result
from binsmodels.errors import listed, removed_data_error
from binsmodels.formula.changes import UsedRows
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.variables import Variables, combined_offset, combined_weights
from binsmodels.frames.decimals import as_typed
from binsmodels.frames.frame import Frame
from binsmodels.sample.quantiles import median
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

OVER_THE_ROWS = {"average": "averaged_over", "population": "sampled_from"}
"""The values of `at` that need every row's controls, each with its `RegressionFunction` field."""
PlacedValues = Callable[[Rows], list[tuple[Any, Floats]]]
"""A function that computes values on a chunk, as a list of (`Rows.position`, values) pairs."""


@dataclass(eq=False)
class Origin:
    """The link from a sample back to the caller's rows.

    This base class stands for data that were removed, so it refuses whatever needs a row.
    """

    dropped: dict[str, int]
    """How many rows were left out for each reason."""
    has_all_rows = False

    @property
    def may_collect(self) -> bool:
        """Whether a streamed table may be loaded into memory for a term that needs all rows."""
        return False

    def refusal(self, wanted: str) -> Exception:
        """The error to raise when `wanted` needs rows that are not available."""
        return removed_data_error(wanted)

    def frame(self, sample: Sample) -> Frame:
        """The rows of the data that are in a sample."""
        raise self.refusal("A prediction at the rows of the fit")

    def some_rows(self, sample: Sample) -> Frame:
        """Rows that span the range of x. For data in memory, these are all rows."""
        return self.frame(sample)

    def offset(self, sample: Sample, in_formula: Sequence[str] = ()) -> Floats | None:
        """The offset of a sample's rows in the data's order, with some ``offset()`` terms too."""
        raise self.refusal("The offset")

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        """The mean of each centred control column once some variables are set in every row."""
        raise self.refusal("A new value of at")

    def summed(
        self, sample: Sample, encoding: Encoding, function: Callable[[UsedRows], Result]
    ) -> Result:
        """The sum of a function over the parts of the data, on the rows that a sample has."""
        raise self.refusal("A marginal effect")

    def by_row(self, *parts: tuple[Sample, PlacedValues]) -> pd.Series:
        """A value for each row of some samples, in the data's order and with its index."""
        raise self.refusal("A value for each row")


class MemoryOrigin(Origin):
    """The origin of a sample from a frame in memory. `keep` marks the rows that were used."""

    has_all_rows = True

    def __init__(self, variables: Variables, keep: Bools, dropped: dict[str, int]) -> None:
        super().__init__(dropped)
        self.variables, self.keep = variables, keep

    def _used_rows(self, sample: Sample) -> Bools:
        """Which rows of the data are in a sample."""
        kept, used = np.flatnonzero(self.keep), np.zeros_like(self.keep)
        used[kept[np.concatenate(sample.map(lambda rows: rows.position))]] = True
        return used

    def _numbers(self, used: Bools, *names: str) -> dict[str, Floats]:
        values = self.variables.values
        return {name: np.asarray(values[name])[used] for name in names if name in values}

    def frame(self, sample: Sample) -> Frame:
        return self.variables.frame.rows(self._used_rows(sample))

    def offset(self, sample: Sample, in_formula: Sequence[str] = ()) -> Floats | None:
        if not (self.variables.arguments.offsets() or in_formula):
            return None
        numbers = self._numbers(self._used_rows(sample), "offset", "exposure", *in_formula)
        return combined_offset(numbers, self.variables.labels, in_formula)

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        used = self._used_rows(sample)
        numbers = self._numbers(used, "weights", "freq_weights")
        weight, _ = combined_weights(numbers, self.variables.labels)
        return encoding.means_with(settings, self.variables.frame, used, weight)

    def summed(
        self, sample: Sample, encoding: Encoding, function: Callable[[UsedRows], Result]
    ) -> Result:
        return function(UsedRows.of(encoding, self.variables, self._used_rows(sample)))

    def by_row(self, *parts: tuple[Sample, PlacedValues]) -> pd.Series:
        positions, values = in_data_order(parts)
        labels = self.variables.frame.index[self.keep]
        return pd.Series(values, labels if len(values) == len(labels) else labels[positions])


def in_data_order(parts: Sequence[tuple[Sample, PlacedValues]]) -> tuple[Ints, Floats]:
    """Compute values on the rows of some samples, and return (positions, values) by position."""
    pieces = [piece for sample, values in parts for piece in chain(*sample.map(values))]
    size = 1 + max(int(position.max()) for position, _ in pieces)
    ordered, is_used = np.empty(size), np.zeros(size, dtype=bool)
    for position, piece in pieces:
        ordered[position], is_used[position] = piece, True
    return np.flatnonzero(is_used), ordered[is_used]


@dataclass(eq=False)
class FitData:
    """The sample, its encoding and its origin, shared by all results of one call of ``fit``."""

    sample: Sample
    encoding: Encoding
    origin: Origin
    _points: dict[Hashable, Floats] = field(default_factory=dict, init=False)

    def controls_at(self, at: Any, own_group: Mapping[str, Any] | None = None) -> Floats:
        """The values of the centred control columns that the argument `at` stands for.

        Where the controls involve the column of the groups, `own_group` gives it a curve's label.
        """
        if isinstance(at, Mapping | pd.Series):
            at = {str(name): as_typed(at[name]) for name in at.keys()}  # noqa: SIM118
        if isinstance(at, str) and at in OVER_THE_ROWS and not own_group:
            at = "mean"
        if own_group and at != "zero":
            at = _with_own_group(at, own_group)
        if isinstance(at, Mapping):
            self.encoding.check_settings(at)
        else:
            check_choice(
                "at, if not a dict of variables,", at, ("mean", "median", "zero", *OVER_THE_ROWS)
            )
        key = tuple(at.items()) if isinstance(at, Mapping) else at
        if key not in self._points:
            self._points[key] = self._new_point(at)
        return self._points[key]

    def _new_point(self, at: Mapping[str, Any] | str) -> Floats:
        if isinstance(at, Mapping):
            return self.origin.means_with(at, self.encoding, self.sample)
        if at == "zero":
            return self.encoding.zero
        return self.sample.control_means if at == "mean" else self._medians()

    def _medians(self) -> Floats:
        """The median of each dense control as given, and the most common level of each factor."""
        sample, centring = self.sample, self.encoding.centring
        given = [median(sample, partial(_combination, recipe)) for recipe in centring.unmixing]
        point = np.zeros(sample.layout.size)
        point[: len(given)] = centring.mixed(np.array(given))
        for levels in sample.layout.factor_slices:
            point[levels.start + sample.control_means[levels].round(12).argmax()] = 1.0
        return point

    def remove_rows(self) -> None:
        """Drop every row, and keep what was computed from them."""
        self.encoding = self.encoding.without_data(self.sample.nrows)
        self.origin = Origin(self.origin.dropped)
        self.sample.remove_rows()


def _combination(recipe: Floats, rows: Rows) -> Floats:
    return recipe @ rows.dense


def _with_own_group(at: Any, own_group: Mapping[str, Any]) -> dict[str, Any]:
    """The argument `at` as a dict that also sets the group's columns to a curve's own values."""
    settings = {} if at == "mean" else at
    if not isinstance(settings, Mapping) or own_group.keys() & settings.keys():
        raise ValueError(
            f"The controls involve {listed(own_group)}, which each curve holds at its own "
            f'group, so at must be "mean", "zero" or a dict of other variables; got {at!r}.'
        )
    return {**settings, **own_group}
