"""Give arrays the names and the formula that they would have had in a data frame."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.limits import MAX_DENSE_COLUMNS
from binsmodels.errors import DataError
from binsmodels.formula.parse import ParsedFormula, parse_aliased
from binsmodels.formula.request import BinsRequest
from binsmodels.formula.scope import Scope
from binsmodels.frames.dtypes import unmasked
from binsmodels.frames.frame import Frame, as_series, is_foreign, refuse_long_ranges


def parse_arrays(
    endog: Any, x: Any, exog: Any, request: BinsRequest
) -> tuple[ParsedFormula, Frame]:
    """The formula ``endog ~ bins(x) + each column of exog``, and its data."""
    refuse_long_ranges({"endog": endog, "x": x, "exog": exog})
    if np.ndim(exog) == 2 and np.shape(exog)[1] > MAX_DENSE_COLUMNS:
        raise DataError(
            f"exog has {np.shape(exog)[1]:,} columns, over the limit of {MAX_DENSE_COLUMNS:,}. Use "
            "fewer."
        )
    named = [_named(endog, "endog", "y"), _named(x, "x", "x"), *_controls(exog)]
    columns: dict[str, pd.Series] = {}
    for name, series in named:
        while name in columns:
            name += "_"
        columns[name] = series
    scope, frame = Scope(), Frame(columns)
    outcome, binned, *controls = map(scope.alias, columns)
    text = " + ".join([f"{outcome} ~ bins({binned})", *controls])
    formula = parse_aliased(text, scope, frame, "formulaic", {})
    return replace(formula, bins=replace(formula.bins, request=request)), frame


def name_arrays(newdata: Any, names: list[str]) -> dict[str, Any]:
    """Name the columns of an array that holds x and then the controls."""
    array = np.asarray(unmasked(newdata))
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    if array.ndim > 2 or array.shape[1] != len(names):
        raise DataError(
            f"New rows need the {len(names)} columns {', '.join(names)}, in that order or by "
            f"name; got shape {np.shape(newdata)}."
        )
    return dict(zip(names, array.T, strict=True))


def _named(values: Any, argument: str, default: str) -> tuple[str, pd.Series]:
    series = as_series(values, argument)
    return default if series.name is None else str(series.name), series


def _controls(exog: Any) -> list[tuple[str, pd.Series]]:
    if exog is None:
        return []
    if is_foreign(exog) and hasattr(exog, "columns"):
        frame = Frame(exog)
        return [(name, frame.column(name)) for name in frame.names]
    if isinstance(exog, pd.DataFrame):
        return [(str(name), column) for name, column in exog.items()]
    columns = [exog] if np.ndim(exog) < 2 else np.asarray(unmasked(exog)).T
    return [_named(column, "exog", f"w{number}") for number, column in enumerate(columns, start=1)]
