"""Where a source must be read again, check that it gives the same rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, row_slices
from binsmodels.common.parallel import Combine, Result
from binsmodels.errors import UnreadableSourceError, changed_rows_error
from binsmodels.frames.parts import Part, Parts

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """A checksum of the rows that ignores their order and their last digits.

    A query that aggregates on several threads returns the same rows only in that sense.
    """

    nrows: int = 0
    products: Any = 0.0
    """The cross-products of a constant, each column, and last the row numbers."""

    def __add__(self, other: "Fingerprint") -> "Fingerprint":
        with np.errstate(all="ignore"):
            return Fingerprint(self.nrows + other.nrows, self.products + other.products)

    def differences(self, other: "Fingerprint") -> Bools:
        """Which products u'v moved by more than `_ROUNDING` times their bound, ‖u‖·‖v‖."""
        with np.errstate(all="ignore"):
            norms = np.sqrt(self.products.diagonal())
            return np.abs(self.products - other.products) > _ROUNDING * np.outer(norms, norms)


def fingerprint(names: Sequence[str], has_numbers: bool, frame: pd.DataFrame) -> Fingerprint:
    """The fingerprint of some columns of a part."""
    if len(frame) == 0:
        return Fingerprint()
    by_name = {str(name): column for name, column in frame.items()}
    numbers = frame.index.to_numpy(float) if has_numbers else np.zeros(len(frame))
    columns = [np.ones(len(frame)), *(_as_floats(by_name[name]) for name in names), numbers]
    with np.errstate(all="ignore"):
        slices = row_slices(len(frame), len(columns))
        blocks = (np.array([own[rows] for own in columns]) for rows in slices)
        return Fingerprint(len(frame), sum(block @ block.T for block in blocks))


def _as_floats(column: pd.Series) -> Floats:
    """Numbers as they are, and a hash for anything else. A value's part must not matter."""
    if column.dtype.kind in "biuf":
        return np.nan_to_num(column.to_numpy(float, na_value=np.nan), posinf=0, neginf=0)
    codes, levels = pd.factorize(column)
    values = np.asarray(levels, dtype=object)
    if pd.api.types.infer_dtype(values) in ("boolean", "integer", "floating"):
        return np.r_[values.astype(float), 0][codes]
    return np.r_[pd.util.hash_array(values.astype(str).astype(object)) / 2.0**64, 0][codes]


class ChangeCheck:
    """Compares the fingerprint of each reading with the first, and raises if the rows changed."""

    def __init__(self, nrows: int, of_part: Callable[[pd.DataFrame], Fingerprint]) -> None:
        self.nrows, self.of_part = nrows, of_part
        self.first: Fingerprint | None = None
        self.has_kept_order = True

    def compare(self, seen: Fingerprint) -> None:
        """Raise if a reading gave other rows, and record whether they came in another order."""
        if seen.nrows != self.nrows:
            cause = ", as when a file is deleted from a folder" * (seen.nrows < self.nrows)
            raise changed_rows_error(f"they were {self.nrows:,} and are now {seen.nrows:,}{cause}")
        self.first = self.first or seen
        differs = self.first.differences(seen)
        if differs[:-1, :-1].any():
            raise changed_rows_error("their values differ")
        self.has_kept_order &= not differs.any()

    def read(self, frames: Parts[pd.DataFrame]) -> None:
        """Make a pass for the comparison alone."""
        self.compare(frames.mapped(self.of_part).combined(Fingerprint.__add__))

    def on(self, frames: Parts[pd.DataFrame]) -> Parts[pd.DataFrame]:
        """The same parts, each pass over which is compared."""
        return _CheckedParts(self, frames, frames.mapped(partial(_marked, self.of_part)))


@dataclass(frozen=True, eq=False)
class _CheckedParts(Parts[Part]):
    """Values that each travel with the fingerprint of the frame that they were made from."""

    check: ChangeCheck
    frames: Parts[pd.DataFrame]
    pairs: Parts[tuple[Fingerprint, Part]]

    def mapped(self, function: Callable[[Part], Result]) -> Parts[Result]:
        pairs = self.pairs.mapped(partial(_on_value, function))
        return _CheckedParts(self.check, self.frames, pairs)

    def each(self, consume: Callable[[Part], Any]) -> None:
        seen = Fingerprint()

        def receive(pair: tuple[Fingerprint, Part]) -> None:
            nonlocal seen
            seen += pair[0]
            consume(pair[1])

        self._run(lambda: self.pairs.each(receive))
        self.check.compare(seen)

    def combined(self, combine: Combine[Part]) -> Part:
        seen, total = self._run(lambda: self.pairs.combined(partial(_both_combined, combine)))
        self.check.compare(seen)
        return total

    def _run(self, make_pass: Callable[[], Result]) -> Result:
        """Make a pass. If it fails on rows that have changed, say that in place of its error."""
        try:
            return make_pass()
        except UnreadableSourceError:
            raise
        except (ValueError, IndexError):
            self.check.read(self.frames)
            raise


def _marked(of_part: Callable[[Part], Fingerprint], frame: Part) -> tuple[Fingerprint, Part]:
    return of_part(frame), frame


def _on_value(function: Callable[[Any], Any], pair: tuple) -> tuple:
    return pair[0], function(pair[1])


def _both_combined(combine: Combine[Any], one: tuple, other: tuple) -> tuple:
    return one[0] + other[0], combine(one[1], other[1])
