"""The inputs of a formula: its row-by-row expressions, apart from what the engine must learn.

In ``center(np.log(w))`` the input is ``np.log(w)``. Inputs are evaluated once, on all rows, and
decide which rows are missing. Each gets a key such as ``_input0_``, and "lifted" code has the keys
in place of the expressions. The engine then sees ``center(_input0_)`` on the complete rows alone.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools
from binsmodels.errors import FormulaError
from binsmodels.formula.engines import Engine
from binsmodels.formula.gaps import filled_rows, missing_operands
from binsmodels.formula.row_dependence import is_row_wise
from binsmodels.formula.scope import Scope, free_names, unknown_name
from binsmodels.frames.decimals import as_typed
from binsmodels.frames.dtypes import (
    Values,
    crossed,
    to_codes,
    to_control,
    unmasked,
    with_missing_rows,
    with_plain_gaps,
)
from binsmodels.frames.frame import Frame

_KEY = re.compile(r"\b_input\d+_(?!\w)")


@dataclass(frozen=True)
class Input:
    """An expression with one value for each row."""

    code: str
    is_factor: bool = False
    """Whether it is read as a factor even if it holds numbers."""
    crossed_with: tuple[str, ...] = ()
    """The codes of other factors, for an input that is the combination of them all."""

    @property
    def codes(self) -> tuple[str, ...]:
        return self.code, *self.crossed_with


@dataclass
class Inputs:
    """The inputs of a formula, by key."""

    scope: Scope
    engine: Engine
    by_key: dict[str, Input] = field(default_factory=dict)
    originals: dict[str, str] = field(default_factory=dict)
    """The code behind each key, and behind each number computed once from the data."""
    row_dependent: list[str] = field(default_factory=list)
    learned_arguments: list[str] = field(default_factory=list)
    """The arguments of ``bins()`` that are computed from the data."""
    _keys: dict[tuple[str, bool], str] = field(default_factory=dict)

    def lift(self, code: str, frame: Frame, is_factor: bool = False) -> str:
        """Rewrite code so that the key of an input replaces each row-wise expression."""
        if code in self.scope.columns:
            return self._key(Input(code, is_factor), code)
        return ast.unparse(self._lifted(ast.parse(code, mode="eval").body, frame, is_factor, True))

    def combination(self, codes: list[str]) -> str:
        """The key of the factor whose levels are the combinations of some factors' levels."""
        return self._key(Input(codes[0], True, tuple(codes[1:])), ":".join(codes))

    def _lifted(self, node: ast.expr, frame: Frame, is_factor: bool, is_data: bool) -> ast.expr:
        """Lift one node. `is_data` says that it must have a value for each row."""
        code = ast.unparse(node)
        if not any(self._is_transform(inner) for inner in ast.walk(node)):
            if is_data or (self.scope.columns_in(code) and self._has_rows(code, frame)):
                frozen = ast.unparse(self._with_statistics_frozen(node, frame))
                return ast.Name(self._key(Input(frozen, is_factor), code))
            return self._constant(node, frame) if self.scope.columns_in(code) else node
        if isinstance(node, ast.Call) and self._is_transform(node) and node.args:
            first, *others = node.args
            node.args = [
                self._lifted(first, frame, ast.unparse(node.func) == "C", True),
                *(self._lifted(argument, frame, False, False) for argument in others),
            ]
            for keyword in node.keywords:
                keyword.value = self._lifted(keyword.value, frame, False, False)
            return node
        return _map_children(node, lambda child: self._lifted(child, frame, False, False))

    def _with_statistics_frozen(self, node: ast.expr, frame: Frame) -> ast.expr:
        """Keep the value of ``w.mean()`` in ``w - w.mean()``, so that new rows get the same."""

        def frozen(child: ast.expr) -> ast.expr:
            if isinstance(child, ast.Call) and self.scope.columns_in(code := ast.unparse(child)):
                value = self.scope.evaluate(code, frame)
                if pd.api.types.is_scalar(value):
                    return self._constant(child, frame)
            return self._with_statistics_frozen(child, frame)

        binds_names = isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.DictComp)
        return node if binds_names else _map_children(node, frozen)

    def _constant(self, node: ast.expr, frame: Frame) -> ast.expr:
        """Evaluate a statistic of the data once, and return the name under which it is kept."""
        key, code = f"_input{len(self.originals)}_", ast.unparse(node)
        self.originals[key] = code
        self.scope.variables[key] = self.scope.evaluate(code, frame)
        return ast.Name(key)

    def _key(self, new: Input, original: str) -> str:
        key = self._keys.setdefault((original, new.is_factor), f"_input{len(self.originals)}_")
        self.by_key.setdefault(key, new)
        self.originals[key] = original
        return key

    def _has_rows(self, code: str, frame: Frame) -> bool:
        return np.shape(self.scope.evaluate(code, frame))[:1] == (len(frame),)

    def _is_transform(self, node: ast.AST) -> bool:
        if not isinstance(node, ast.Call):
            return False
        first, *attributes = ast.unparse(node.func).split(".")
        function = self.scope.variables.get(first)
        for attribute in attributes:
            function = getattr(function, attribute, None)
        return self.engine.is_transform(function)

    def is_learned(self, code: str) -> bool:
        """Whether rewritten code has a stateful transform or a statistic of the data."""
        calls = [
            node for node in ast.walk(ast.parse(code, mode="eval")) if isinstance(node, ast.Call)
        ]
        if any(self._is_transform(call) and ast.unparse(call.func) != "C" for call in calls):
            return True
        codes = [code, *(self.by_key[key].code for key in self.keys_in(code))]
        names = (name for code in codes for name in free_names(code))
        return any(name in self.originals and name not in self.by_key for name in names)

    @property
    def expressions(self) -> dict[str, str]:
        """The code of each input that is more than a bare column, with the input's key."""
        pairs = ((code, key) for key, given in self.by_key.items() for code in given.codes)
        return {code: key for code, key in pairs if code not in self.scope.columns}

    def row_dependent_on(self, frame: Frame) -> list[str]:
        """The keys of the inputs whose value in a row depends on other rows, as a rank's does."""
        pairs = self.expressions.items()
        return [key for code, key in pairs if not is_row_wise(code, self.scope, frame)]

    def columns_asked(self, code: str) -> int:
        """The largest `df` or `degree` given to a transform in lifted code, as in ``bs(w, 9)``."""
        if code in self.by_key:
            return 1
        sizes = [1]
        for call in filter(self._is_transform, ast.walk(ast.parse(code, mode="eval"))):
            assert isinstance(call, ast.Call)
            named = [keyword.value for keyword in call.keywords if keyword.arg in ("df", "degree")]
            for node in [*call.args[1:2], *named] if ast.unparse(call.func) != "C" else []:
                value = (
                    self.scope.variables.get(node.id)
                    if isinstance(node, ast.Name)
                    else getattr(node, "value", None)
                )
                sizes += [value] if isinstance(value, int) else []
        return max(sizes)

    def keys_in(self, code: str) -> list[str]:
        """The keys of the inputs that lifted code reads."""
        return [name for name in free_names(code) if name in self.by_key]

    def columns_behind(self, keys: Iterable[str]) -> list[str]:
        """The columns of the data that some inputs read."""
        codes = [code for key in keys for code in self.by_key[key].codes]
        return list(dict.fromkeys(name for code in codes for name in self.scope.columns_in(code)))

    def column_of(self, key: str) -> str | None:
        """The column that an input is, if it is no more than that."""
        source = self.by_key[key]
        return None if source.crossed_with else self.scope.columns.get(source.code)

    def columns_in(self, term: Iterable[str]) -> list[str]:
        """The columns of the data that the factors of a term read."""
        return self.columns_behind(key for code in term for key in self.keys_in(code))

    def label(self, code: str) -> str:
        """Lifted code, or a name made from it, as the user wrote it."""
        if code in self.originals:
            return self.scope.label(self.originals[code])
        return self.scope.label(_KEY.sub(lambda key: self.originals.get(key[0], key[0]), code))

    def words(self, code: str) -> str:
        """Lifted code as a figure shows it."""
        return self.scope.words(_KEY.sub(lambda key: self.originals.get(key[0], key[0]), code))

    def series(self, key: str, frame: Frame) -> pd.Series:
        """Evaluate an input on a frame, without converting it to numbers or codes."""
        return rows_of(self.scope.evaluate(self.by_key[key].code, frame), frame, self.label(key))

    def with_gaps(self, key: str, frame: Frame, values: Values) -> Values:
        """Mark an input's values as missing in the rows where one of its operands is missing."""
        for code in self.by_key[key].codes:
            if (missing := missing_operands(code, self.scope, frame)) is not None:
                values = with_missing_rows(values, missing)
        return values

    def count_filled(self, keys: Iterable[str], frame: Frame, keep: Bools) -> Counter[str]:
        """For each call of a user's function, the kept rows in which it got a missing value."""
        codes = (code for key in keys for code in self.by_key[key].codes)
        calls = (pair for code in codes for pair in filled_rows(code, self.scope, frame))
        return +Counter({self.label(call): int((rows & keep).sum()) for call, rows in calls})

    def read(self, key: str, frame: Frame, as_factor: bool = False) -> Values:
        """A control's or a factor's values on the rows of a frame."""
        return self.with_gaps(key, frame, self._read(key, frame, as_factor))

    def _read(self, key: str, frame: Frame, as_factor: bool) -> Values:
        source, label = self.by_key[key], self.label(key)
        if source.crossed_with:
            values = (self.scope.evaluate(code, frame) for code in source.codes)
            return crossed([to_codes(rows_of(value, frame, label)) for value in values])
        value = self.scope.evaluate(source.code, frame)
        if np.ndim(value) == 2 and np.shape(value)[0] == len(frame) and np.shape(value)[1] > 1:
            return np.asarray(as_typed(np.asarray(unmasked(value))), dtype=float)
        series = rows_of(value, frame, label)
        if source.is_factor or as_factor:
            return to_codes(series)
        return to_control(series, label, frame.is_part)


def rows_of(value: Any, frame: Frame, label: str) -> pd.Series:
    """The value of an expression as one entry for each row, in order."""
    if np.ndim(value) == 0:
        if label.isidentifier():
            raise unknown_name(label, frame.names)
        raise FormulaError(f"{label} is a single value. A term needs one value for each row.")
    is_in_order = isinstance(value, pd.Series) and value.index.equals(pd.RangeIndex(len(frame)))
    return with_plain_gaps(value) if is_in_order else frame.vector(value, label)


def _map_children(node: Any, function: Any) -> Any:
    """Replace each expression directly inside a node by the function's value on it."""

    def mapped(child: Any) -> Any:
        if isinstance(child, list):
            return [mapped(item) for item in child]
        if isinstance(child, ast.keyword):
            return _map_children(child, function)
        return function(child) if isinstance(child, ast.expr) else child

    for name, child in ast.iter_fields(node):
        setattr(node, name, mapped(child))
    return node
