"""The way from a sorted sample back to the rows of the caller's data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Bools, Floats
from binsmodels.design.blocks import Block, Design
from binsmodels.design.sample import Sample
from binsmodels.errors import removed_data_error
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.frames import Frame
from binsmodels.formula.mask import Mask
from binsmodels.formula.source import Source, combined_offset, combined_weights


@dataclass(eq=False)
class Origin:
    """What is known of the data of a fit. This base class has none of their rows."""

    dropped: dict[str, int]
    """How many rows were left out for each reason."""
    has_all_rows = False

    def refusal(self, wanted: str) -> Exception:
        return removed_data_error(wanted)

    def frame(self, sample: Sample) -> Frame:
        """The rows of the data that are in a sample."""
        raise self.refusal("A prediction at the rows of the fit")

    def some_rows(self, sample: Sample) -> Frame:
        """Rows that span the range of x: all of them, if they are at hand."""
        return self.frame(sample)

    def offset(self, sample: Sample) -> Floats | None:
        """The offset of a sample's rows, in the order of the data."""
        raise self.refusal("The offset")

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        """The mean of each centred control column once some variables are set in every row."""
        raise self.refusal("A new value of at")

    def by_row(
        self, sample: Sample, design: Design, values: Callable[[Block], Floats]
    ) -> pd.Series:
        """A function of a sample's blocks, in the data's order and with its index."""
        raise self.refusal("A value for each row")


class LocalOrigin(Origin):
    """Data in memory, and which of their rows were kept."""

    has_all_rows = True

    def __init__(self, source: Source, mask: Mask) -> None:
        super().__init__(dict(mask.tally.dropped))
        self.source, self.mask = source, mask

    def used_rows(self, sample: Sample) -> Bools:
        """Which rows of the data are in a sample."""
        kept, used = np.flatnonzero(self.mask.keep), np.zeros_like(self.mask.keep)
        used[kept[np.concatenate(sample.map(lambda rows: rows.position))]] = True
        return used

    def frame(self, sample: Sample) -> Frame:
        return self.source.frame.rows(self.used_rows(sample))

    def _numbers(self, sample: Sample, *names: str) -> dict[str, Floats]:
        values = self.source.values
        return {n: np.asarray(values[n])[self.used_rows(sample)] for n in names if n in values}

    def offset(self, sample: Sample) -> Floats | None:
        return combined_offset(self._numbers(sample, "offset", "exposure"), self.source.labels)

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        weight, _ = combined_weights(
            self._numbers(sample, "weights", "freq_weights"), self.source.labels
        )
        return encoding.means_with(settings, self.source.frame, self.used_rows(sample), weight)

    def by_row(
        self, sample: Sample, design: Design, values: Callable[[Block], Floats]
    ) -> pd.Series:
        pieces = sample.map(
            lambda rows: [(block.rows.position, values(block)) for block in design.blocks(rows)]
        )
        labels = self.source.frame.index[self.mask.keep]
        ordered, is_used = np.empty(len(labels)), np.zeros(len(labels), dtype=bool)
        for position, piece in chain(*pieces):
            ordered[position], is_used[position] = piece, True
        return pd.Series(ordered[is_used], index=labels[is_used])
