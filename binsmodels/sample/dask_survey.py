"""The first pass over Dask partitions: their sizes, their levels and the spread of x."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.complete_rows import CompleteRows, Tally
from binsmodels.formula.parse import ParsedFormula
from binsmodels.frames.dtypes import Codes, Values
from binsmodels.frames.frame import Frame

_SKETCH_POINTS = 101


@dataclass(frozen=True)
class Survey:
    """The sizes, levels and spread of x of one partition, or of several in a row."""

    tally: Tally
    sizes: list[int]
    sketch: Floats
    """Order statistics of x from each partition, over the number of rows that each stands for."""
    kinds: dict[str, Any]
    """For each variable, its levels if it is a factor, and else the shape of one row."""

    @classmethod
    def of(cls, rows: CompleteRows, x_key: str) -> "Survey":
        tally = rows.tally
        if tally.kept == 0:
            return cls(tally, [0], np.empty((2, 0)), {})
        x = np.quantile(rows.numbers(x_key), np.linspace(0, 1, _SKETCH_POINTS), method="lower")
        kinds = {
            k: v.levels if isinstance(v, Codes) else v.shape[1:] for k, v in rows.values.items()
        }
        return cls(tally, [tally.kept], np.array([x, np.full(len(x), tally.kept / len(x))]), kinds)

    def joined(self, other: "Survey") -> "Survey":
        kinds = self.kinds | other.kinds
        for key in self.kinds.keys() & other.kinds.keys():
            own, theirs = self.kinds[key], other.kinds[key]
            if isinstance(own, pd.Index) != isinstance(theirs, pd.Index):
                raise DataError(
                    "A control holds numbers in some partitions and text in others. Give it one "
                    "type."
                )
            kinds[key] = own.append(theirs).unique() if isinstance(own, pd.Index) else own
        return Survey(
            self.tally + other.tally,
            self.sizes + other.sizes,
            np.hstack((self.sketch, other.sketch)),
            kinds,
        )

    def template(self, empty: CompleteRows, orders: Mapping[str, pd.Index]) -> CompleteRows:
        """A made-up row that has the levels of the whole data, to learn the encoding from."""
        values: dict[str, Values] = {
            key: Codes(np.zeros(1, dtype=np.intp), _ordered(kind, orders.get(key)))
            if isinstance(kind, pd.Index)
            else np.ones((1, *kind))
            for key, kind in self.kinds.items()
        }
        return replace(empty, values=values)


def _ordered(levels: pd.Index, categories: pd.Index | None) -> pd.Index:
    if categories is not None and levels.isin(categories).all():
        return categories[categories.isin(levels)]
    return levels.sort_values()


def refuse_if_not_row_wise(formula: ParsedFormula, part: pd.DataFrame) -> None:
    """Refuse expressions, such as ranks and lags, whose value in a row depends on other rows."""
    inputs = copy(formula.inputs)
    inputs.find_row_dependent(Frame(part))
    if inputs.row_dependent:
        raise FormulaError(
            f"{inputs.label(inputs.row_dependent[0])} depends on other rows than its own, which "
            "Dask's partitions cannot do exactly. Compute it as a column first."
        )
