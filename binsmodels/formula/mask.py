"""The one mask that decides which rows a fit uses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from binsmodels.arrays import Bools
from binsmodels.errors import DataError, Notes, listed
from binsmodels.formula.columns import Values, missing_rows
from binsmodels.formula.source import Source


@dataclass(frozen=True)
class Mask:
    """The rows kept, and how many were dropped for each reason."""

    keep: Bools
    dropped: dict[str, int]

    def without(self, rows: Bools, reason: str) -> "Mask":
        """The mask less some rows, given over all rows of the data."""
        count = int(np.count_nonzero(rows & self.keep))
        if count == 0:
            return self
        return Mask(
            self.keep & ~rows, {**self.dropped, reason: self.dropped.get(reason, 0) + count}
        )

    def apply(self, values: Mapping[str, Values]) -> dict[str, Values]:
        """The values on the kept rows."""
        if not self.dropped:
            return dict(values)
        rows = np.flatnonzero(self.keep)
        return {key: value[rows] for key, value in values.items()}


def usable_rows(source: Source, extra: Mapping[str, Values], notes: Notes) -> Mask:
    """Rows in the subset, with no missing value here or in `extra`, and with some weight."""
    mask = Mask(np.ones(len(source.frame), dtype=bool), {})
    if source.subset is not None:
        mask = mask.without(~source.subset, "outside the subset")
    wanted, incomplete = mask.keep, []
    for key, values in {**source.values, **extra}.items():
        missing = missing_rows(values)
        if missing is not None and (missing := missing & wanted).any():
            incomplete.append(source.labels.get(key, key))
            _note_undefined(source, key, missing, notes)
            mask = mask.without(missing, "with missing values")
    if incomplete and source.arguments.missing == "raise":
        raise DataError(
            f'There are missing values in {listed(incomplete)}. Fill them, or use missing="drop".'
        )
    for name in ("weights", "freq_weights"):
        if name in source.values:
            mask = mask.without(np.asarray(source.values[name] == 0), "of weight zero")
    if not mask.keep.any():
        raise _no_rows(mask, incomplete)
    return mask


def _note_undefined(source: Source, key: str, missing: Bools, notes: Notes) -> None:
    """Warn of rows lost to an expression, such as the log of a negative number."""
    formula = source.formula
    if key not in formula.inputs.by_key:
        return
    for name in formula.scope.columns_in(formula.inputs.by_key[key].code):
        missing = missing & source.frame.column(name).notna().to_numpy()
    if missing.any() and source.arguments.missing == "drop":
        notes.add(
            f"{source.labels[key]} is undefined in {missing.sum():,} rows, which are dropped."
        )


def _no_rows(mask: Mask, incomplete: list[str]) -> DataError:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in mask.dropped.items())
    culprits = f" Values are missing in {listed(incomplete)}." if incomplete else ""
    return DataError(
        f"No rows are left to fit: the data have {reasons or 'none'}.{culprits} "
        "Check the data, the subset and the weights."
    )
