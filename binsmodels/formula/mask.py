"""The one mask that decides which rows a fit uses."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from binsmodels.arrays import Bools
from binsmodels.errors import DataError, Notes, listed
from binsmodels.formula.columns import Values, missing_rows
from binsmodels.formula.source import Source


@dataclass
class Tally:
    """Counts of the rows kept and lost. Those of several parts of the data add up."""

    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    """By reason."""
    incomplete: Counter[str] = field(default_factory=Counter)
    """By the variable that is missing."""
    undefined: Counter[str] = field(default_factory=Counter)
    """By the expression that fails on values that are there, as the log of a negative number."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(
                own + theirs
                for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def report(self, missing: str, notes: Notes) -> None:
        """Raise or warn as the counts call for."""
        if self.incomplete and missing == "raise":
            raise DataError(
                f"There are missing values in {listed(self.incomplete)}. "
                'Fill them, or use missing="drop".'
            )
        if self.kept == 0:
            reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
            culprits = (
                f" Values are missing in {listed(self.incomplete)}." if self.incomplete else ""
            )
            raise DataError(
                f"No rows are left to fit: the data have {reasons or 'none'}.{culprits} "
                "Check the data, the subset and the weights."
            )
        for label, count in self.undefined.items():
            notes.add(f"{label} is undefined in {count:,} rows, which are dropped.")


class Mask:
    """Rows in the subset, with no missing value here or in `extra`, and with some weight."""

    def __init__(self, source: Source, extra: Mapping[str, Values]) -> None:
        self.keep: Bools = np.ones(len(source.frame), dtype=bool)
        self.tally = Tally(len(self.keep))
        if source.subset is not None:
            self._drop(~source.subset, "outside the subset")
        wanted = self.keep
        for key, values in {**source.values, **extra}.items():
            missing = missing_rows(values)
            if missing is not None and (missing := missing & wanted).any():
                label = source.labels.get(key, key)
                self.tally.incomplete[label] += int(missing.sum())
                self.tally.undefined += Counter({label: _count_undefined(source, key, missing)})
                self._drop(missing, "with missing values")
        for name in ("weights", "freq_weights"):
            if name in source.values:
                self._drop(np.asarray(source.values[name] == 0), "of weight zero")

    def _drop(self, rows: Bools, reason: str) -> None:
        if count := int(np.count_nonzero(rows & self.keep)):
            self.keep = self.keep & ~rows
            self.tally.kept -= count
            self.tally.dropped[reason] += count

    def apply(self, values: Mapping[str, Values]) -> dict[str, Values]:
        """The values on the kept rows."""
        if not self.tally.dropped:
            return dict(values)
        rows = np.flatnonzero(self.keep)
        return {key: value[rows] for key, value in values.items()}


def _count_undefined(source: Source, key: str, missing: Bools) -> int:
    if key not in source.formula.inputs.by_key:
        return 0
    for name in source.formula.inputs.columns_behind([key]):
        missing = missing & source.frame.column(name).notna().to_numpy()
    return int(missing.sum())
