"""Parse a formula for a lazy table, and refuse what in it needs all rows at once."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from datetime import date, timedelta
from functools import partial
from numbers import Number
from types import ModuleType
from typing import Any

import numpy as np

from binsmodels.common.limits import MAX_GATHERED_ROWS
from binsmodels.errors import NeedsAllRowsError, UnreadableSourceError, listed
from binsmodels.formula.parse import ParsedFormula, names_arrays, parse_formula
from binsmodels.formula.scope import free_names
from binsmodels.frames.frame import Frame
from binsmodels.frames.parts import LazyTable
from binsmodels.sample.survey import NOT_BY_PARTS, refuse_row_dependent

# These depend on other rows, but a test on a few rows can miss that, as in ``w.rank() > 5000``.
_POSITIONAL = re.compile(
    r"_column\d+_\.(index|iloc|rank|cumsum|cumcount|duplicated)\b|\blen\(_column"
)
_CONTAINERS = (list, tuple, set, frozenset, dict, range, np.ndarray)
_CONSTANTS = (ModuleType, Number, np.generic, np.ufunc, str, bytes, date, timedelta, type(None))
_LIBRARIES = ("binsmodels", "builtins", "formulaic", "math", "numpy", "pandas", "patsy", "scipy")


@contextmanager
def unless_collected(table: LazyTable) -> Iterator[None]:
    """Suppress a ValueError in the block if the caller can fall back on loading the whole table.

    That is so if the table may be collected, and either the error asks for all rows or the table is
    small. Any error may come from seeing only a part, so a small table is tried again whole.
    """
    try:
        yield
    except UnreadableSourceError:
        raise
    except ValueError as error:
        is_due = isinstance(error, NeedsAllRowsError)
        if not (table.may_collect and (is_due or table.count() <= MAX_GATHERED_ROWS)):
            raise


def parse_for_table(
    table: LazyTable, text: str, namespace: Mapping[str, Any], **options: Any
) -> ParsedFormula:
    """Parse a formula, provided that it can be evaluated on one part of a table at a time."""
    parse = partial(parse_formula, text, namespace=namespace, **options)
    formula = _parsed_on_few_rows(table, parse, names_arrays(text, namespace))
    _refuse_learned_terms(formula)
    _hold_variables(formula, table.may_collect)
    return formula


def _parsed_on_few_rows(
    table: LazyTable, parse: Callable[[Frame], tuple[ParsedFormula, Frame]], arrays: set[str]
) -> ParsedFormula:
    """Parse a formula on no rows if possible, and otherwise on the table's first rows.

    `arrays` are the names in the formula under which the caller has an array or a frame.
    """
    empty = Frame(table.no_rows())
    if outside := sorted(arrays.difference(empty.names)):
        # Knots or a list of values suit any rows, but a value for each row fails on a few.
        with suppress(ValueError):
            formula, frame = parse(Frame(table.first_rows()))
            for key in formula.inputs.by_key:
                formula.inputs.series(key, frame)
            if set(frame.names) == set(empty.names):
                return formula
        table.warn_if_unordered(f"the values of {listed(outside)}")
        raise NeedsAllRowsError(
            f"The formula cannot be read on a few rows of the data. If {listed(outside)} has a "
            "value for each row, make it a column."
        )
    # Most formulas can be parsed without rows, and then nothing is computed before the fit.
    with suppress(ValueError):
        return parse(empty)[0]
    return parse(Frame(table.first_rows()))[0]


def _refuse_learned_terms(formula: ParsedFormula) -> None:
    """Refuse terms that need a statistic of all rows or a row's position, as ``center(w)`` does."""
    inputs = formula.inputs
    codes = [
        formula.outcome,
        formula.bins.code,
        *(code for term in formula.controls for code in term),
        *formula.absorbed,
        *formula.offsets,
        *filter(None, [formula.group, formula.subset]),
    ]
    learned = [*map(inputs.label, filter(inputs.is_learned, codes)), *inputs.learned_arguments]
    if learned:
        raise NeedsAllRowsError(
            f"{learned[0]} is learned from all rows at once, {NOT_BY_PARTS}. Compute it as a "
            "column, or as a number, first."
        )
    refuse_row_dependent(
        [key for code, key in inputs.expressions.items() if _POSITIONAL.search(code)], inputs
    )


def _hold_variables(formula: ParsedFormula, may_collect: bool) -> None:
    """Copy the caller's lists and arrays, since the terms are evaluated again on every pass.

    Copying cannot freeze what a function or another object reads. If the formula uses one and the
    table may be collected, ask for that, so that the term is evaluated only once.
    """
    variables = formula.scope.variables
    used = {name for code in formula.inputs.expressions for name in free_names(code)}
    for name in used & variables.keys():
        value = variables[name]
        library = str(getattr(value, "__module__", "")).partition(".")[0]
        if isinstance(value, _CONTAINERS):
            variables[name] = deepcopy(value)
        elif may_collect and not (
            isinstance(value, _CONSTANTS) or (callable(value) and library in _LIBRARIES)
        ):
            raise NeedsAllRowsError(f"{name} may change before the rows are read.")
