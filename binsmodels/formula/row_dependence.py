"""Find the expressions, such as ranks and lags, whose value in a row depends on other rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Ints
from binsmodels.errors import FormulaError
from binsmodels.formula.scope import Scope
from binsmodels.frames.frame import Frame

_PROBED_ROWS = 1_000


def is_row_wise(code: str, scope: Scope, frame: Frame) -> bool:
    """Whether an expression's value in a row seems to depend on that row alone.

    It is evaluated on the first rows and on two subsets of them, and the values must agree.
    """
    first = frame.rows(np.arange(len(frame)) < _PROBED_ROWS)
    if len(first) < 2:
        return True
    whole, rows = _values(code, scope, first), np.arange(len(first))
    if whole is None:
        return False
    subsets = rows % 3 == 1, rows == _extreme_rows(whole)[-1]
    return all(
        _agree(whole[picked], _values(code, scope, first.rows(picked))) for picked in subsets
    )


@dataclass(frozen=True)
class RowWiseCheck:
    """A test across the parts of a table that each expression depends only on its own row.

    It keeps a few rows of each part with the values that they had there, and evaluates them again
    together. A test within each part is not enough: a part with one category hides ``w.cat.codes``.
    """

    rows: pd.DataFrame
    values: dict[str, np.ndarray]

    @classmethod
    def of(cls, codes: Iterable[str], scope: Scope, part: pd.DataFrame) -> "RowWiseCheck":
        frame = Frame(part)
        values = {code: np.asarray(scope.evaluate(code, frame)) for code in codes}
        picked = np.unique(np.concatenate([np.arange(0), *map(_extreme_rows, values.values())]))
        return cls(part.iloc[picked], {code: own[picked] for code, own in values.items()})

    def __add__(self, other: "RowWiseCheck") -> "RowWiseCheck":
        values = {
            code: np.concatenate(
                (own, other.values[code]), dtype=_common_type(own, other.values[code])
            )
            for code, own in self.values.items()
        }
        return RowWiseCheck(pd.concat((self.rows, other.rows)), values)

    def row_dependent(self, scope: Scope) -> list[str]:
        """The expressions whose values change when the rows of all parts are evaluated together."""
        frame = Frame(self.rows)
        return [c for c, own in self.values.items() if not _agree(own, _values(c, scope, frame))]


def _common_type(one: np.ndarray, other: np.ndarray) -> Any:
    return one.dtype if one.dtype == other.dtype else object


def _values(code: str, scope: Scope, frame: Frame) -> np.ndarray | None:
    try:
        values = np.asarray(scope.evaluate(code, frame))
    except FormulaError:
        return None
    return values if values.shape[:1] == (len(frame),) else None


def _extreme_rows(values: np.ndarray) -> Ints:
    """The positions of the first, the last, the least and the greatest value."""
    column = values.reshape(len(values), -1)[:, 0]
    if column.dtype.kind not in "biuf":
        column = pd.factorize(column)[0]
    column = np.nan_to_num(column)
    return np.array([0, len(column) - 1, column.argmin(), column.argmax()])


def _agree(expected: np.ndarray, found: np.ndarray | None) -> bool:
    if found is None or found.shape != expected.shape:
        return False
    if expected.dtype.kind == found.dtype.kind == "f":
        return np.allclose(expected, found, rtol=1e-12, atol=0, equal_nan=True)
    is_present = ~pd.isna(expected)
    if (is_present == pd.isna(found)).any():
        return False
    return bool((expected[is_present] == found[is_present]).all())
