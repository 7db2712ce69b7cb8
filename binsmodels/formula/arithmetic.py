"""Evaluate an expression on columns, so that its value does not depend on their dtypes.

Left to NumPy, whole numbers wrap around, a sum of two flags is their "or", and ``~`` turns a column
of 0 and 1 into one of -1 and -2. `times` does the same for dates.
"""

import ast
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from binsmodels.formula.times import Clock, TimeColumn, attribute, compared, met, summed
from binsmodels.frames.decimals import as_in_single_column, as_typed, is_single
from binsmodels.frames.dtypes import kind_of, to_numbers

_MULTIPLIES = re.compile(r"\*|<<|pow|square|prod|multiply")
_TAKES_DIGITS = re.compile(r"%|//|>>|&|mod|remainder|floor_divide")
_WRITES_TEXT = re.compile(r"\b(str|string|repr|format)\b|\bf['\"]")
_VARYING_POWER = re.compile(r"(\*\*|<<)(?! ?\d)|pow")
_EXACT_IN_DOUBLES = 2**53
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}
_NUMPY_COMPARISONS = ("equal", "not_equal", "less", "less_equal", "greater", "greater_equal")


def evaluated(code: str, columns: Mapping[str, pd.Series], variables: Mapping[str, Any]) -> Any:
    """The value of an expression in some columns and some of the caller's variables."""
    if any(map(is_single, columns.values())):
        variables = {name: _as_in_single_column(value) for name, value in variables.items()}
    names: dict[str, Any] = {name: as_typed(value) for name, value in variables.items()} | _OPERANDS
    names |= {name: _computable(column) for name, column in columns.items()}
    whole = [name for name in columns if names[name].dtype.kind in "iu"]
    with np.errstate(all="ignore"):
        if any(_needs_python_integers(code, own, names[name]) for name, own in columns.items()):
            exact = {name: _in_python(own) for name, own in columns.items() if _is_whole(own)}
            # NumPy's functions, such as the logarithm, take only doubles.
            with suppress(TypeError, ValueError, ArithmeticError):
                return eval(_compiled(code), names | exact)
        if not whole or (_TAKES_DIGITS.search(code) and not _MULTIPLIES.search(code)):
            return eval(_compiled(code), names)
        return _without_wrapping(code, names, {name: names[name].astype(float) for name in whole})


def _needs_python_integers(code: str, column: pd.Series, converted: pd.Series) -> bool:
    """Whether `_computable` turned integers into doubles, and so changed their text or digits.

    An expression with a variable exponent stays in doubles, since in Python's integers it can grow
    without limit. The type of an object column is slow to infer, so that test comes last.
    """
    if converted.dtype.kind != "f" or column.dtype.kind == "f" or _VARYING_POWER.search(code):
        return False
    if _WRITES_TEXT.search(code):
        return _is_whole(column)
    large = column[np.abs(converted.to_numpy()) >= _EXACT_IN_DOUBLES]
    return bool(len(large) and (large.abs() > _EXACT_IN_DOUBLES).any() and _is_whole(column))


def _is_whole(column: pd.Series) -> bool:
    if column.dtype == object:
        return types.infer_dtype(column) in ("integer", "boolean")
    return column.dtype.kind in "biu"


def _in_python(column: pd.Series) -> pd.Series:
    """A column of Python's own objects, with NaN in its gaps."""
    return column.astype(object).where(column.notna(), np.nan)


def _without_wrapping(code: str, names: dict[str, Any], doubles: dict[str, pd.Series]) -> Any:
    """Evaluate in integers, which keep every digit, unless doubles show that they overflowed."""
    try:
        in_doubles = eval(_compiled(code), names | doubles)
    except (TypeError, ValueError, IndexError, KeyError):
        return eval(_compiled(code), names)
    is_numeric = _kind(in_doubles) in "biuf"
    if is_numeric and "*" in code and not np.any(np.abs(in_doubles * 1.0) >= _EXACT_IN_DOUBLES):
        return in_doubles
    try:
        exact = eval(_compiled(code), names)
    except (ValueError, OverflowError):
        return in_doubles
    if not (is_numeric and _kind(exact) in "biuf"):
        return exact
    is_same = np.allclose(exact, in_doubles, rtol=1e-9, atol=0, equal_nan=True)
    # Where doubles cannot hold a column, a small difference is their own rounding.
    error = max(np.abs(column).max() for column in doubles.values()) / _EXACT_IN_DOUBLES * 4
    is_rounding = error > 4 and np.allclose(exact, in_doubles, rtol=1e-9, atol=error)
    return exact if is_same or is_rounding else in_doubles


def _kind(value: Any) -> str:
    dtype = getattr(value, "dtype", None)
    return dtype.kind if isinstance(dtype, np.dtype) else "O"


def _computable(series: pd.Series) -> pd.Series:
    """Convert a column to bool, 64-bit integers, doubles, times, or labels whose gaps are NaN."""
    kind = series.dtype.kind
    if (content := kind_of(series)) != "number":
        return _plain_labels(series) if content == "label" else _plain_times(series)
    if kind in "biu" and not series.hasnans:
        is_huge = kind == "u" and series.max() > np.iinfo(np.int64).max if len(series) else False
        return series.astype(bool if kind == "b" else "uint64" if is_huge else "int64")
    return pd.Series(to_numbers(series, str(series.name)), name=series.name, copy=False)


def _plain_times(series: pd.Series) -> TimeColumn:
    """A function mapped over Arrow's times would return Arrow's booleans, as for labels."""
    if isinstance(series.dtype, pd.ArrowDtype) and series.notna().any():
        series = series.array.__arrow_array__().to_pandas().set_axis(series.index)
    return TimeColumn(series, copy=False)


def _plain_labels(series: pd.Series) -> pd.Series:
    """Labels that compare to NumPy's booleans. Those of pandas and Arrow have no arithmetic."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = _plain_labels(pd.Series(series.cat.categories))
        dtype = pd.CategoricalDtype(pd.Index(categories), series.cat.ordered)
        return pd.Series(pd.Categorical.from_codes(series.cat.codes, dtype=dtype), name=series.name)
    if getattr(series.dtype, "na_value", None) is not pd.NA:
        return series
    if types.is_string_dtype(series.dtype):
        # Before pandas 2.3, only an object column holds text with NaN, and it is slower.
        with suppress(TypeError):
            return series.astype(pd.StringDtype(na_value=np.nan))
    return _in_python(series)


def _as_in_single_column(value: Any) -> Any:
    return float(as_in_single_column(np.array(value))) if isinstance(value, float) else value


@lru_cache(maxsize=1_024)
def _compiled(code: str) -> CodeType:
    tree = _Operators().visit(ast.parse(code, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


class _Operators(ast.NodeTransformer):
    """Routes sums, comparisons, logical operators and attributes through the functions below."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        kinds = {ast.Add: _counted, ast.Sub: _counted, ast.BitAnd: _bits, ast.BitOr: _bits}
        node.left, node.right = self.visit(node.left), self.visit(node.right)
        if function := {**kinds, ast.BitXor: _exclusive}.get(type(node.op)):
            node.left, node.right = _call(function, node.left), _call(function, node.right)
        if name := {ast.Add: "add", ast.Sub: "sub"}.get(type(node.op)):
            return _call(summed, ast.Constant(name), node.left, node.right)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        pairs = pairwise(self.visit(value) for value in (node.left, *node.comparators))
        parts = [_comparison(a, own, b) for own, (a, b) in zip(node.ops, pairs, strict=True)]
        return parts[0] if len(parts) == 1 else ast.BoolOp(ast.And(), parts)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return _call(_attribute, self.visit(node.value), ast.Constant(node.attr))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        node.operand = self.visit(node.operand)
        if function := {ast.Invert: _flags, ast.USub: _counted}.get(type(node.op)):
            node.operand = _call(function, node.operand)
        return node


def _call(function: Any, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(f"_{function.__name__}", ast.Load()), list(arguments), [])


def _comparison(left: ast.expr, kind: ast.cmpop, right: ast.expr) -> ast.expr:
    if isinstance(kind, ast.In | ast.NotIn):
        return _call(_is_in, left, right, ast.Constant(isinstance(kind, ast.NotIn)))
    if name := _COMPARISONS.get(type(kind)):
        return _call(compared, ast.Constant(name), left, right)
    return ast.Compare(left, [kind], [right])


def _is_in(value: Any, among: Any, invert: bool = False) -> Any:
    """Python's ``in``, which for a column is asked of each row."""
    if isinstance(among, range) and _kind(value) in "iuf":
        steps = (value - among.start) / among.step
        return ((steps >= 0) & (steps < len(among)) & (steps % 1 == 0)) ^ invert
    if isinstance(value, pd.Series):
        return attribute(value, "isin")(among) ^ invert
    clock = Clock.of(value)
    return (
        value in among if clock is None else clock.read(value) in map(clock.read, among)
    ) ^ invert


def _attribute(owner: Any, name: str) -> Any:
    """An attribute. NumPy's comparisons treat times as the operators do."""
    if owner is np and name in _NUMPY_COMPARISONS:
        return lambda left, right: getattr(np, name)(*met(left, right))
    return _numpy_isin if owner is np and name == "isin" else attribute(owner, name)


def _numpy_isin(values: Any, among: Any, **options: Any) -> Any:
    if Clock.of(values) is None:
        return np.isin(values, among, **options)
    return np.asarray(_is_in(values, among, options.get("invert", False)))


def _counted(value: Any) -> Any:
    """Convert booleans to 0 and 1, so that they can be added and negated."""
    return value.astype(np.int64) if _kind(value) == "b" else value


def _flags(value: Any) -> Any:
    """Convert a column of 0 and 1 to booleans. `missing_operands` finds its missing rows."""
    if not isinstance(value, pd.Series | np.ndarray) or _kind(value) == "b":
        return value
    return value == 1 if ((value == 0) | (value == 1) | pd.isna(value)).all() else value


def _bits(value: Any) -> Any:
    """An operand of ``&`` or ``|``. Integers stay, and other columns of 0 and 1 become booleans."""
    return value if _kind(value) in "iu" else _flags(value)


def _exclusive(value: Any) -> Any:
    """An operand of ``^``, which must be boolean, since the user may have meant a power."""
    if _kind(flags := _flags(value)) != "b":
        raise TypeError(
            "^ is Python's exclusive or. Write a**b for a power, and a:b for a combination of "
            "factors"
        )
    return flags


_OPERANDS = {
    f"_{function.__name__}": function
    for function in (_counted, _flags, _bits, _exclusive, compared, _is_in, _attribute, summed)
}
