"""Map a streamed sample back to the rows of its table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.parallel import Result, add
from binsmodels.errors import DataError
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.variables import combined_weights
from binsmodels.frames.frame import Frame
from binsmodels.sample.data import MemoryOrigin, Origin, PlacedValues, in_data_order
from binsmodels.sample.part_reader import PartReader, UsedColumns
from binsmodels.sample.sample import Sample
from binsmodels.sample.streamed_chunks import ChangeDetector


@dataclass(eq=False)
class StreamedOrigin(Origin):
    """The origin of a streamed sample. Values by row need row numbers, which Dask data lack."""

    reader: PartReader
    used: UsedColumns
    detector: ChangeDetector

    @property
    def may_collect(self) -> bool:
        return self.used.table.may_collect

    def refusal(self, wanted: str) -> Exception:
        return DataError(
            f"{wanted} would bring every row of the Dask data to this process. "
            "predict(data) gives the fitted values lazily, as a Dask Series."
        )

    def frame(self, sample: Sample) -> Frame:
        return self._in_one_order(
            "A prediction at the rows of the fit", lambda: self._collected().frame(sample)
        )

    def offset(self, sample: Sample, in_formula: Sequence[str] = ()) -> Floats | None:
        if not (self.reader.arguments.offsets() or in_formula):
            return None
        return self._in_one_order(
            "The offset", lambda: self._collected().offset(sample, in_formula)
        )

    def by_row(self, *parts: tuple[Sample, PlacedValues]) -> pd.Series:
        positions, values = self._in_one_order(
            "A value for each row", partial(in_data_order, parts)
        )
        return pd.Series(values, positions)

    def _in_one_order(self, wanted: str, compute: Callable[[], Result]) -> Result:
        """Run `compute`, making sure that every pass numbers the rows in the same order.

        If the source changes its order, it is collected where that is allowed, and refused
        otherwise.
        """
        table = self.used.table
        if not table.numbers_its_rows:
            raise self.refusal(wanted)
        if self.detector.has_kept_order:
            result = compute()
            if self.detector.has_kept_order:
                return result
        if not table.may_collect:
            raise DataError(
                f"{wanted} cannot be matched to a source that gives its rows in another order on "
                "each pass. Sort it, or use predict() on rows in memory."
            )
        table.collected()
        return compute()

    def _collected(self) -> MemoryOrigin:
        """Load the used columns into memory, for a result that has a value for each row."""
        frame = pd.concat(self.used.parts().mapped(lambda part: [part]).combined(add))
        keep = np.ones(len(frame), dtype=bool)
        return MemoryOrigin(self.reader.variables(frame), keep, self.dropped)

    def some_rows(self, sample: Sample) -> Frame:
        return Frame(
            pd.concat(self.used.parts().mapped(partial(_spanning_rows, self.reader)).combined(add))
        )

    def means_with(self, settings: Mapping[str, Any], encoding: Encoding, sample: Sample) -> Floats:
        if sample.nrows != self.detector.nrows and self.may_collect:
            return self._in_one_order(
                "A dict for at", lambda: self._collected().means_with(settings, encoding, sample)
            )
        if sample.nrows != self.detector.nrows:
            raise DataError(
                "With Dask data or a lazy source, at= cannot be a dict once levels were dropped "
                "for a constant outcome. Filter those rows out first."
            )
        parts = self.used.parts().mapped(partial(_totals_with, self.reader, settings, encoding))
        totals, mass = parts.combined(add)
        # A pass over the sample fails if the rows that were just read are no longer its own.
        sample.sum(len)
        return totals / mass


def _spanning_rows(reader: PartReader, frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows at a few order statistics of x."""
    if (rows := reader.usable_rows(frame)) is None:
        return []
    order = np.argsort(rows.numbers(reader.formula.bins.code))
    ranks = np.linspace(0, len(order) - 1, 9).astype(int)
    return [frame.iloc[np.flatnonzero(rows.keep)[order[ranks]]]]


def _totals_with(
    reader: PartReader, settings: Mapping[str, Any], encoding: Encoding, frame: pd.DataFrame
) -> tuple[Any, float]:
    """One part's weighted sums of the control columns under some settings, and its weight."""
    if (rows := reader.usable_rows(frame)) is None:
        return 0.0, 0.0
    weight, _ = combined_weights(rows.values, rows.labels)
    mass = float(rows.tally.kept if weight is None else weight.sum())
    return mass * encoding.means_with(settings, Frame(frame), rows.keep, weight), mass
