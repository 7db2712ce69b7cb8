"""Read the formula of a parametric null as functions of the binned variable."""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root

from binsmodels.common.arrays import Floats
from binsmodels.errors import FormulaError
from binsmodels.formula.controls import Controls
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.parse import parse_terms, split_terms
from binsmodels.formula.scope import Scope
from binsmodels.formula.screening import check_size, in_our_spelling
from binsmodels.formula.terms import clashing_variables
from binsmodels.frames.dtypes import all_finite, to_numbers
from binsmodels.frames.frame import Frame

_BINNED = "the binned variable"


class NullColumns:
    """The columns of a formula such as ``"inc + np.log(inc)"``, at any values of x."""

    def __init__(
        self, text: str, encoding: Encoding, frame: Frame, namespace: Mapping[str, Any]
    ) -> None:
        """Learn the terms on the rows of a fit."""
        x = encoding.x_of(frame)
        self.encoding, self.text = encoding, text
        formula, scope = encoding.formula, Scope()
        self.x_columns = formula.inputs.columns_behind(encoding.x.keys)
        names = list(dict.fromkeys([*frame.names, *formula.scope.columns.values()]))
        check_size(text)
        clashing = clashing_variables(namespace, formula.inputs.engine)
        aliased = scope.with_aliases(in_our_spelling(text.rpartition("~")[2]), names, clashing)
        controls = {_plain(encoding.controls.term_label(term)) for term in formula.controls}
        _, raw_terms = split_terms(f"outcome ~ {aliased}", scope, formula.inputs.engine)
        # The model's controls are in every null already.
        terms = [t for t in raw_terms if _plain(":".join(map(scope.label, t))) not in controls]
        terms = [tuple(self._in_binned(code, scope) for code in term) for term in terms]
        used = {name for term in terms for code in term for name in scope.columns_in(code)}
        self._check(used)
        self.raw_range = None if used == {_BINNED} else self._raw_range(frame)
        self.inputs, lifted = parse_terms(
            terms, scope, self._frame(x), formula.inputs.engine, namespace
        )
        self.controls = Controls(self.inputs, lifted, self._values(x))
        if self.controls.levels:
            raise FormulaError(
                f"The null {text!r} has a factor. Write it as numbers, as in I(x > 2)."
            )
        self(x)

    @property
    def names(self) -> list[str]:
        """The name of each column."""
        x_name = self.encoding.formula.x_name
        names = self.controls.describe().names
        return [name.replace(f"`{_BINNED}`", x_name).replace(_BINNED, x_name) for name in names]

    def _in_binned(self, code: str, scope: Scope) -> str:
        """Rewrite code so that the expression inside ``bins()`` becomes one column."""
        binned = _plain(self.encoding.formula.x_name)

        class Replacer(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> Any:
                if isinstance(node, ast.expr) and _plain(scope.label(ast.unparse(node))) == binned:
                    return ast.Name(scope.alias(_BINNED))
                return self.generic_visit(node)

        return ast.unparse(Replacer().visit(ast.parse(code, mode="eval").body))

    def _check(self, used: set[str]) -> None:
        """Refuse a null that does not use x, or that uses another column."""
        allowed = {_BINNED, *(self.x_columns if len(self.x_columns) == 1 else ())}
        x_name = self.encoding.formula.x_name
        if not used & allowed:
            raise FormulaError(
                f"The null {self.text!r} does not depend on {x_name}. Write it in terms of that, "
                'or use "constant", "linear", "quadratic" or "cubic".'
            )
        if others := sorted(used - allowed):
            raise FormulaError(
                f"The null {self.text!r} uses {', '.join(others)}, but it may depend on {x_name} "
                "alone. The model's controls are added to it."
            )

    def _raw_range(self, frame: Frame) -> Floats:
        """For x = g(column) with g monotone, the column's values at the least and greatest x."""
        name = self.x_columns[0]
        raw = np.unique(to_numbers(frame.column(name), name))
        steps = np.diff(self._binned(raw))
        if not ((steps >= 0).all() or (steps <= 0).all()):
            x = self.encoding.formula.x_name
            raise FormulaError(f"{x} does not determine {name}, so write the null in terms of {x}.")
        return raw[[0, -1]] if steps.sum() > 0 else raw[[-1, 0]]

    def _binned(self, raw: Floats) -> Floats:
        return self.encoding.x_of(Frame({self.x_columns[0]: raw}))

    def _frame(self, x: Floats) -> Frame:
        columns = {_BINNED: x}
        if self.raw_range is not None:
            columns[self.x_columns[0]] = self._raw(x, *self.raw_range)
        return Frame(pd.DataFrame(columns, copy=False))

    def _raw(self, x: Floats, first: float, last: float) -> Floats:
        """Invert x = g(column) by root finding. Where g is flat, take the end nearer `first`."""

        def excess(raw: Floats, target: Floats) -> Floats:
            # It is never zero, so that the search goes on to the start of a flat stretch.
            difference = self._binned(raw) - target
            return np.where(difference == 0, np.finfo(float).tiny, difference)

        root = find_root(excess, sorted((first, last)), args=(x,), tolerances={"fatol": 0})
        return np.select([root.success, root.f_bracket[0] > 0], [root.x, first], last)

    def _values(self, x: Floats) -> dict[str, Any]:
        frame = self._frame(x)
        return {key: self.inputs.read(key, frame) for key in self.inputs.by_key}

    def __call__(self, x: Floats) -> Floats:
        columns = np.array(self.controls.encode(self._values(x))[0])
        if not all_finite(columns):
            raise FormulaError(
                f"The null {self.text!r} is undefined at some values of "
                f"{self.encoding.formula.x_name}. Use terms that are finite on its whole range."
            )
        return columns


def _plain(label: str) -> str:
    return label.replace("`", "").replace(" ", "")
