"""The way from a sorted sample back to the rows of the caller's data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.errors import removed_data_error
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.variables import Variables
from binsmodels.formula.weights import combined_offset, combined_weights
from binsmodels.frames.frame import Frame
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

PlacedValues = Callable[[Rows], list[tuple[Any, Floats]]]
"""Gives values for the rows of a chunk, in pieces that each come with their `Rows.position`."""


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
        """Whether rows that are not at hand may be fetched for a term that needs them all."""
        return False

    def refusal(self, wanted: str) -> Exception:
        return removed_data_error(wanted)

    def frame(self, sample: Sample) -> Frame:
        """The rows of the data that are in a sample."""
        raise self.refusal("A prediction at the rows of the fit")

    def some_rows(self, sample: Sample) -> Frame:
        """Rows that span the range of x: all of them, if they are at hand."""
        return self.frame(sample)

    def offset(self, sample: Sample, in_formula: Sequence[str] = ()) -> Floats | None:
        """The offset of a sample's rows in the data's order, with some ``offset()`` terms too."""
        raise self.refusal("The offset")

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        """The mean of each centred control column once some variables are set in every row."""
        raise self.refusal("A new value of at")

    def by_row(self, *parts: tuple[Sample, PlacedValues]) -> pd.Series:
        """A value for each row of some samples, in the data's order and with its index."""
        raise self.refusal("A value for each row")


class MemoryOrigin(Origin):
    """Data in memory, and which of their rows were kept."""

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

    def by_row(self, *parts: tuple[Sample, PlacedValues]) -> pd.Series:
        positions, values = in_data_order(parts)
        labels = self.variables.frame.index[self.keep]
        return pd.Series(values, labels if len(values) == len(labels) else labels[positions])


def in_data_order(parts: Sequence[tuple[Sample, PlacedValues]]) -> tuple[Ints, Floats]:
    """The positions of the rows of some samples in order, and their values."""
    pieces = [piece for sample, values in parts for piece in chain(*sample.map(values))]
    size = 1 + max(int(position.max()) for position, _ in pieces)
    ordered, is_used = np.empty(size), np.zeros(size, dtype=bool)
    for position, piece in pieces:
        ordered[position], is_used[position] = piece, True
    return np.flatnonzero(is_used), ordered[is_used]
