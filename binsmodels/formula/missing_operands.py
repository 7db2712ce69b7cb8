"""The rows in which an expression reads a missing value.

A comparison with a missing value is False and its text is "nan", so the value of an expression does
not show that it was missing.
"""

import ast
from collections.abc import Iterator
from types import CodeType, FunctionType

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools
from binsmodels.formula.scope import Scope
from binsmodels.frames.frame import Frame

_TESTS = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_FILLS = {"fillna", "nan_to_num", "ffill", "bfill", "interpolate", "combine_first", "fmax", "fmin"}
_SKIPS = {"nansum", "nanprod", "nanmean", "nanmedian", "nanmin", "nanmax"}
_DEAL_WITH_MISSING = _TESTS | _FILLS | _SKIPS
# These deal with missing values when they are given one, or a test for one.
_CHOOSE = {"where", "mask", "select", "replace", "map", "isin", "apply", "pipe"}
_MARKS = {"nan", "NaN", "NA", "NaT", "None"}
_READ_OTHER_ROWS = {"shift", "lag", "roll", "groupby", "rolling", "expanding", "ewm", "transform"}


def missing_operands(code: str, scope: Scope, frame: Frame) -> Bools | None:
    """The rows where a column that the code reads is missing, unless the code deals with that."""
    if code in scope.columns:
        return None
    tree = ast.parse(code, mode="eval").body
    operands = list(_operands(tree, scope))
    dealt_with = set().union(*(_words(node) for node in operands if _deals(node, scope)))
    missing = np.zeros(len(frame), dtype=bool)
    for node in operands:
        own = ast.unparse(node)
        if own not in dealt_with and (node is not tree) and scope.columns_in(own):
            is_missing = np.asarray(pd.isna(scope.evaluate(own, frame)))
            missing |= is_missing if is_missing.shape == missing.shape else False
    return missing if missing.any() else None


def _operands(node: ast.AST, scope: Scope) -> Iterator[ast.AST]:
    """The names, and the calls whose own value says whether a row is missing."""
    pending = [node]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name) or _deals(node, scope) or _reads_other_rows(node, scope):
            yield node
        elif not isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            pending += ast.iter_child_nodes(node)
        elif not _words(node) & _DEAL_WITH_MISSING:
            yield from (name for name in ast.walk(node) if isinstance(name, ast.Name))


def _deals(node: ast.AST, scope: Scope) -> bool:
    """Whether this very call or comparison deals with missing values."""
    if isinstance(node, ast.Compare):
        return ast.dump(node.left) == ast.dump(node.comparators[0])
    if not isinstance(node, ast.Call):
        return False
    name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
    if name not in _CHOOSE:
        return bool(_with_functions({name}, scope) & _DEAL_WITH_MISSING)
    given = _with_functions(set().union(*map(_words, [*node.args, *node.keywords])), scope)
    is_about_marks = name in ("replace", "map", "isin") and bool(given & _MARKS)
    return is_about_marks or bool(given & _DEAL_WITH_MISSING)


def _reads_other_rows(node: ast.AST, scope: Scope) -> bool:
    return isinstance(node, ast.Call) and bool(
        _with_functions(_words(node.func), scope) & _READ_OTHER_ROWS
    )


def _words(node: ast.AST) -> set[str]:
    """The names and attributes in some code, with "None" if that occurs."""
    words = set()
    for inner in ast.walk(node):
        if isinstance(inner, ast.Name | ast.Attribute):
            words.add(inner.id if isinstance(inner, ast.Name) else inner.attr)
        elif isinstance(inner, ast.Constant) and inner.value is None:
            words.add("None")
    return words


def _with_functions(words: set[str], scope: Scope) -> set[str]:
    """The words, and those used by any of the caller's own functions among them."""
    functions = [scope.variables.get(word) for word in words]
    return words.union(*(_names_in(f.__code__) for f in functions if isinstance(f, FunctionType)))


def _names_in(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))
