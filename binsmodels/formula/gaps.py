"""Find the rows in which an expression reads a missing value without showing it.

A comparison with a missing value is False and its text is "nan", so such rows are dropped, unless
the expression deals with them. A function of the user's own is never looked into. It decides by
what it returns, and `filled_rows` finds the rows that a warning then counts.
"""

import ast
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools
from binsmodels.formula.scope import Scope
from binsmodels.frames.frame import Frame

# Functions that test for, fill or skip missing values. A row that they handle is not dropped.
_TESTS = {"isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"}
_FILLS = {"fillna", "nan_to_num", "ffill", "bfill", "interpolate", "combine_first", "fmax", "fmin"}
_SKIPS = {"nansum", "nanprod", "nanmean", "nanmedian", "nanmin", "nanmax"}
_HANDLE_MISSING = _TESTS | _FILLS | _SKIPS
# These handle missing values only if an argument is a missing marker, or a test for one.
_CHOOSE = {"where", "mask", "select", "replace", "map", "isin", "apply", "pipe"}
_MISSING_MARKERS = {"nan", "NaN", "NA", "NaT", "None"}
_READ_OTHER_ROWS = {"shift", "lag", "roll", "groupby", "rolling", "expanding", "ewm", "transform"}
# Any function from elsewhere counts as the user's own.
_LIBRARIES = {"builtins", "math", "numpy", "scipy", "pandas", "formulaic", "patsy"}
_LOOPS = ast.ListComp, ast.GeneratorExp


def missing_operands(code: str, scope: Scope, frame: Frame) -> Bools | None:
    """The rows in which an expression reads a missing value and does not deal with it."""
    if code in scope.columns:
        return None
    missing = _unhandled(ast.parse(code, mode="eval").body, scope, frame)
    return missing if missing.any() else None


def filled_rows(code: str, scope: Scope, frame: Frame) -> Iterator[tuple[str, Bools]]:
    """Each call of a user's function, with the rows where it gave a value for a missing one."""
    if code in scope.columns:
        return
    for call in _own_calls(ast.parse(code, mode="eval").body, scope):
        rows = np.zeros(len(frame), dtype=bool)
        for given in _given_to(call, scope):
            rows |= _shown(given, scope, frame)
        if rows.any() and (returned := _missing(call, scope, frame)) is not None:
            yield ast.unparse(call), rows & ~returned


def filled_note(call: str, count: int) -> str:
    return (
        f"{call} returns values for {count:,} rows in which its input is missing, so they are "
        "used. To leave them out, return NaN for them."
    )


def _unhandled(tree: ast.AST, scope: Scope, frame: Frame) -> Bools:
    operands = list(_operands(tree, scope))
    deciding = [own for own in operands if _handles_missing(own) or _is_own_call(own, scope)]
    handled = set().union(*map(_identifiers, deciding))
    missing = np.zeros(len(frame), dtype=bool)
    for node in operands:
        code = ast.unparse(node)
        if node is not tree and code not in handled and scope.columns_in(code):
            own = _missing(node, scope, frame)
            missing |= False if own is None else own
        # In f(kids > 1), the function cannot decide about gaps that never reach it.
        for given in _given_to(node, scope) if _is_own_call(node, scope) else ():
            missing |= _unhandled(given, scope, frame) & ~_shown(given, scope, frame)
    return missing


def _missing(node: ast.AST, scope: Scope, frame: Frame) -> Bools | None:
    """The rows in which a value is missing, or None if it does not have one for each row."""
    missing = np.asarray(pd.isna(scope.evaluate(ast.unparse(node), frame)))
    if missing.shape[:1] != (len(frame),):
        return None
    return np.asarray(missing.any(axis=tuple(range(1, missing.ndim))))


def _shown(given: ast.AST, scope: Scope, frame: Frame) -> Bools:
    """The gaps that a function can see in an argument, which may be a tuple or a groupby."""
    if (missing := _missing(given, scope, frame)) is not None:
        return missing
    missing = np.zeros(len(frame), dtype=bool)
    for name in scope.columns_in(ast.unparse(given)):
        missing |= frame.column(name).isna().to_numpy()
    return missing


def _operands(node: ast.AST, scope: Scope) -> Iterator[ast.AST]:
    """The nodes to test for missing values: names, and the calls that are not looked into."""
    pending = [node]
    while pending:
        node = pending.pop()
        is_whole = _handles_missing(node) or _reads_other_rows(node) or _is_own_call(node, scope)
        if isinstance(node, ast.Name) or is_whole:
            yield node
        elif not isinstance(node, (ast.Lambda, *_LOOPS)):
            pending += ast.iter_child_nodes(node)
        elif not _identifiers(node) & _HANDLE_MISSING:
            yield from (name for name in ast.walk(node) if isinstance(name, ast.Name))


def _handles_missing(node: ast.AST) -> bool:
    """Whether a node itself handles missing values, as ``w.fillna(0)`` and ``w != w`` do."""
    if isinstance(node, ast.Compare):
        return ast.dump(node.left) == ast.dump(node.comparators[0])
    if not isinstance(node, ast.Call):
        return False
    name = getattr(node.func, "attr", None) or getattr(node.func, "id", "")
    if name not in _CHOOSE:
        return name in _HANDLE_MISSING
    given = set().union(*map(_identifiers, [*node.args, *node.keywords]))
    names_a_marker = name in ("replace", "map", "isin") and bool(given & _MISSING_MARKERS)
    return names_a_marker or bool(given & _HANDLE_MISSING)


def _reads_other_rows(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and bool(_identifiers(node.func) & _READ_OTHER_ROWS)


def _identifiers(node: ast.AST) -> set[str]:
    """The names and attributes in some code, with "None" if that occurs."""
    words = set()
    for inner in ast.walk(node):
        if isinstance(inner, ast.Name | ast.Attribute):
            words.add(inner.id if isinstance(inner, ast.Name) else inner.attr)
        elif isinstance(inner, ast.Constant) and inner.value is None:
            words.add("None")
    return words


def _own_calls(tree: ast.AST, scope: Scope) -> Iterator[ast.AST]:
    """The calls of users' functions on columns, at any depth."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if _is_own_call(node, scope):
            yield node
        if not isinstance(node, (ast.Lambda, *_LOOPS)):
            pending += ast.iter_child_nodes(node)


def _is_own_call(node: ast.AST, scope: Scope) -> bool:
    """Whether columns go to a user's function: ``f(w)``, ``w.map(f)`` or ``[f(v) for v in w]``."""
    if isinstance(node, _LOOPS):
        functions = [call.func for call in ast.walk(node.elt) if isinstance(call, ast.Call)]
    elif isinstance(node, ast.Call):
        functions = [node.func, *_arguments(node)]
    else:
        return False
    is_own = any(_is_own_function(function, scope) for function in functions)
    return is_own and bool(scope.columns_in(ast.unparse(node)))


def _arguments(call: ast.Call) -> list[ast.expr]:
    positional = (own.value if isinstance(own, ast.Starred) else own for own in call.args)
    return [*positional, *(keyword.value for keyword in call.keywords)]


def _given_to(call: ast.AST, scope: Scope) -> list[ast.expr]:
    """The expressions in columns that one of `_own_calls` is given."""
    if isinstance(call, _LOOPS):
        given = [loop.iter for loop in call.generators]
    else:
        assert isinstance(call, ast.Call)
        owners = [call.func.value] if isinstance(call.func, ast.Attribute) else []
        given = [*owners, *_arguments(call)]
    return [node for node in given if scope.columns_in(ast.unparse(node))]


def _is_own_function(node: ast.expr, scope: Scope) -> bool:
    if isinstance(node, ast.Lambda):
        return True
    if isinstance(node, ast.Call):
        # A call without columns, such as np.vectorize(f), may make a function.
        is_made = not scope.columns_in(ast.unparse(node))
        return is_made and any(_is_own_function(n, scope) for n in (node.func, *_arguments(node)))
    return _is_own(_named(node, scope))


def _named(node: ast.expr, scope: Scope) -> Any:
    """The caller's object that a name such as ``f``, ``tools.f`` or ``tools["f"]`` refers to."""
    if isinstance(node, ast.Attribute):
        return getattr(_named(node.value, scope), node.attr, None)
    if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        owner = _named(node.value, scope)
        return owner.get(node.slice.value) if isinstance(owner, dict) else None
    return scope.variables.get(node.id) if isinstance(node, ast.Name) else None


def _is_own(value: Any) -> bool:
    if isinstance(value, np.vectorize):
        return _is_own(value.pyfunc)
    if isinstance(value, FunctionType):
        # A wrapper may have copied the __module__ of the function that it wraps.
        module = value.__globals__.get("__name__", "")
    else:
        module = getattr(value, "__module__", None) or type(value).__module__
    return callable(value) and str(module).partition(".")[0] not in _LIBRARIES
