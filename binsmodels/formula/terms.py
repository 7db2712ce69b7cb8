"""Read the terms of a formula: controls, ``bins()``, ``rd()``, ``absorb()`` and ``offset()``."""

import ast
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.errors import FormulaError, suggestion
from binsmodels.formula.engines import Engine
from binsmodels.formula.inputs import Inputs, rows_of
from binsmodels.formula.request import BinsRequest, bins_request
from binsmodels.formula.scope import Scope
from binsmodels.frames.dtypes import kind_of
from binsmodels.frames.frame import Frame

_ARGUMENTS = {
    "bins": ("x", "nbins", "degree", "smoothness", "spacing", "knots"),
    "rd": ("x", "cutoff"),
}


_EXAMPLES = {"bins": "bins(x, 10, degree=1)", "rd": "rd(x, cutoff=0)"}


@dataclass(frozen=True)
class BinsTerm:
    """The variable to bin, and how; or the running variable of a discontinuity, and its cutoff."""

    code: str
    request: BinsRequest
    cutoff: Any = 0
    cutoff_name: str | None = None
    """The column of each row's cutoff, which `code` then subtracts from x."""


def special_call(code: str, name: str) -> ast.Call | None:
    """The syntax tree of the code if it calls `name`, bare or as ``bm.name``; otherwise None."""
    node = _syntax(code) if name in code else None
    is_call = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name
    return node if is_call else None  # type: ignore[return-value]


def _syntax(code: str) -> ast.expr:
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError:
        raise FormulaError(
            f"{code!r} is neither a column nor a Python expression. Check its spelling."
        ) from None


class TermReader:
    """Reads the factors of a formula against one frame and one caller's variables."""

    def __init__(self, inputs: Inputs, frame: Frame, namespace: Mapping[str, Any]) -> None:
        self.inputs, self.scope, self.frame = inputs, inputs.scope, frame
        clashing = clashing_variables(namespace, inputs.engine)
        builtin = {"pd": pd, **inputs.engine.namespace}
        # A caller's variable that happens to be called C or I must not hide the function.
        usable = {k: v for k, v in namespace.items() if k not in builtin or _is_code(v)}
        self.namespace = ChainMap(
            usable, builtin, {f"_variable_{k}": namespace[k] for k in clashing}
        )

    def captured(self, code: str) -> str:
        """Check the code, record the caller's variables that it uses, and return it unchanged."""
        if code in self.scope.columns:
            return code
        for name in ("bins", "rd", "absorb"):
            if any(special_call(ast.unparse(node), name) for node in _calls_in(code)):
                raise FormulaError(
                    f"{name}() must be a term of its own, not part of a product or of "
                    f"{self.scope.label(code)}."
                )
        if re.search(r"_column\d+_\[+_column\d+_\]", code):
            raise FormulaError(
                f"{self.scope.label(code)} would index one column by another. For a slope in each "
                "level, write C(state):year."
            )
        self.scope.capture(code, self.namespace, self.frame.names)
        return code

    def control(self, code: str) -> str:
        """Rewrite a factor of a control term over the keys of its inputs."""
        is_constant = code not in self.scope.columns and isinstance(_syntax(code), ast.Constant)
        return code if is_constant else self.variable(code)

    def variable(self, code: str) -> str:
        """Rewrite an expression, such as the outcome or x, over the keys of its inputs."""
        return self.inputs.lift(self.captured(code), self.frame)

    def is_offset(self, code: str) -> bool:
        """Whether the code is a call of ``offset``, and that is no function of the caller's."""
        return special_call(code, "offset") is not None and not callable(
            self.namespace.get("offset")
        )

    def offset(self, code: str) -> str:
        """The key of the expression in a call of ``offset``."""
        call = special_call(code, "offset")
        assert call is not None
        if len(call.args) == 1 and not call.keywords:
            key = self.variable(ast.unparse(call.args[0]))
            if key in self.inputs.by_key:
                return key
        raise FormulaError("offset() takes one column or expression, as in offset(np.log(pop)).")

    def group(self, code: str) -> str:
        """The key of the factor that multiplies ``bins()``."""
        call = special_call(self.captured(code), "C")
        if call is not None and call.args:
            return self.inputs.lift(ast.unparse(call.args[0]), self.frame, is_factor=True)
        label = self.scope.label(code)
        series = rows_of(self.scope.evaluate(code, self.frame), self.frame, label)
        if kind_of(series) == "number" and not pd.api.types.is_bool_dtype(series):
            raise FormulaError(
                f"bins() can be multiplied by a factor only. Write C({label}) for a curve at each "
                "value."
            )
        return self.inputs.lift(code, self.frame, is_factor=True)

    def absorbed(self, code: str) -> list[str]:
        """The keys of the factors in a call of ``absorb()``."""
        call = special_call(code, "absorb")
        if call is None or call.keywords or not call.args:
            raise FormulaError(
                "absorb() takes one or more factors, as in absorb(firm, state:year)."
            )
        return [
            self.inputs.combination([self.captured(c) for c in self._crossed_codes(node)])
            for node in call.args
        ]

    def _crossed_codes(self, node: ast.expr) -> list[str]:
        """The factors of a combination, each without any C() around it."""
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
            return self._crossed_codes(node.left) + self._crossed_codes(node.right)
        # Between two columns, other packages give these operators meanings of their own.
        if isinstance(node, ast.BinOp) and (
            isinstance(node.op, ast.Add | ast.Mult)
            or (_is_factor(node.left, self.scope) and _is_factor(node.right, self.scope))
        ):
            raise FormulaError(
                "Separate the factors in absorb() by commas, and combine them with a colon, as in "
                "absorb(firm, state:year). Write I(a + b) for a sum, or for other arithmetic."
            )
        call = special_call(ast.unparse(node), "C")
        return [ast.unparse(call.args[0] if call is not None and call.args else node)]

    def bins(self, code: str, special: str) -> BinsTerm:
        """Read a call of ``bins()`` or ``rd()``, and evaluate its arguments."""
        call, names = special_call(code, special), _ARGUMENTS[special]
        assert call is not None
        arguments = dict(zip(names, call.args, strict=False))
        for keyword in call.keywords:
            if keyword.arg not in names or keyword.arg in arguments:
                raise FormulaError(
                    f"{special}() got an unknown or repeated argument, {keyword.arg!r}. "
                    f"{suggestion(keyword.arg, names)}"
                )
            arguments[keyword.arg] = keyword.value
        if "x" not in arguments or len(call.args) > 2:
            raise FormulaError(
                f"{special}() takes the variable, then {names[1]}, then arguments by name, "
                f"as in {_EXAMPLES[special]}."
            )
        if "cutoff" in arguments and (cutoffs := self._per_row(arguments["cutoff"])) is not None:
            distance = ast.unparse(ast.BinOp(arguments["x"], ast.Sub(), cutoffs))
            name = self.scope.label(ast.unparse(cutoffs))
            return BinsTerm(self.variable(distance), bins_request(), cutoff_name=name)
        x = self.variable(ast.unparse(arguments.pop("x")))
        values = {name: self._argument(node) for name, node in arguments.items()}
        cutoff = values.pop("cutoff", 0)
        if isinstance(cutoff, range) or np.ndim(cutoff) > 0:
            raise FormulaError(
                "cutoff must be one value, or a column that holds each row's cutoff."
            )
        return BinsTerm(x, bins_request(**values), cutoff)

    def _per_row(self, node: ast.expr) -> ast.expr | None:
        """The argument, if it is a column, a column's name, or an expression for each row."""
        if isinstance(node, ast.Constant) and node.value in self.frame.names:
            return _syntax(self.scope.alias(str(node.value)))
        code = ast.unparse(node)
        is_variable = np.isscalar(
            value := self.namespace.get(self.scope.label(code))
        ) or isinstance(value, date)
        if is_variable or not self.scope.columns_in(code):
            return None
        return node if np.ndim(self.scope.evaluate(self.captured(code), self.frame)) else None

    def _argument(self, node: ast.expr) -> Any:
        code = ast.unparse(node)
        name = self.scope.label(code)
        if code in self.scope.columns and name in self.namespace:
            # In bins(x, n), n means the caller's variable even if a column has that name.
            return self.namespace.get(f"_variable_{name}", self.namespace[name])
        if self.scope.columns_in(code):
            self.inputs.learned_arguments.append(name)
        if isinstance(node, ast.Lambda):
            return _Lambda(self.captured(code), self.scope)
        return self.scope.evaluate(self.captured(code), self.frame)


@dataclass(frozen=True)
class _Lambda:
    """A lambda written inside a formula, kept as text so that it can be pickled."""

    code: str
    scope: Scope

    def __call__(self, *arguments: Any) -> Any:
        return eval(self.code, dict(self.scope.variables))(*arguments)


def _is_factor(node: ast.expr, scope: Scope) -> bool:
    """Whether code is a bare column, a call of C(), or a combination."""
    code = ast.unparse(node)
    return code in scope.columns or "@" in code or special_call(code, "C") is not None


def clashing_variables(namespace: Mapping[str, Any], engine: Engine) -> set[str]:
    """The caller's variables that have the name of one of the formula's functions."""
    functions = {k for k, v in engine.namespace.items() if callable(v) and not isinstance(v, type)}
    names = (*functions, *_ARGUMENTS, "absorb", "offset")
    return {name for name in names if name in namespace and not _is_code(namespace[name])}


def _calls_in(code: str) -> list[ast.Call]:
    return [node for node in ast.walk(_syntax(code)) if isinstance(node, ast.Call)]


def _is_code(value: Any) -> bool:
    return callable(value) or type(value) is type(np)
