"""The names in a formula: which are columns, which are Python's, and how to evaluate them.

Every column gets a plain alias before the formula is parsed. A column can then be called
anything, and its name is never evaluated.
"""

import ast
import builtins
import importlib
import inspect
import re
import sys
from collections import ChainMap
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import Any

from binsmodels.errors import FormulaError, suggestion
from binsmodels.formula.arithmetic import evaluated
from binsmodels.formula.engines import name_of_transform, transform_named
from binsmodels.frames.dtypes import as_values
from binsmodels.frames.frame import Frame

_TOKEN = re.compile(
    r"""
      (?<![\w.])Q\(\s*(?P<quote>["']?)(?P<quoted>.*?)(?P=quote)\s*\)
    | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*'
    | `(?P<ticked>[^`]*)`
    | (?<![\w.])(?P<bare>[^\W\d]\w*(?:\.\w+)*)(?P<after>\s*(?:\(|=(?!=)))?
    """,
    re.VERBOSE,
)
_ALIAS = re.compile(r"\b_column\d+_(?!\w)")
_WHOLE_I = re.compile(r"^I\((.*)\)$")
_VARIABLE = re.compile(r"\b_variable_(\w+)")


def caller_namespace(eval_env: Any) -> Mapping[str, Any]:
    """The variables of the first caller outside the package, or of one `eval_env` further up."""
    if isinstance(eval_env, Mapping):
        return eval_env
    if isinstance(eval_env, bool) or not isinstance(eval_env, int) or eval_env < -1:
        raise ValueError(f"eval_env must be a depth, -1 for none, or a dict; got {eval_env!r}.")
    frame = inspect.currentframe()
    while frame is not None and _is_ours(frame.f_globals.get("__name__", ""), frame):
        frame = frame.f_back
    for _ in range(eval_env):
        frame = frame.f_back if frame is not None else None
    if frame is None or eval_env == -1:
        return {}
    return ChainMap(frame.f_locals, frame.f_globals)


def _is_ours(module: str, frame: Any) -> bool:
    """Whether a stack frame runs this package's own code."""
    # Docstring examples run with the globals of our modules, but not from our files.
    return module.partition(".")[0] == "binsmodels" and not frame.f_code.co_filename.startswith("<")


@dataclass
class Scope:
    """The columns and the Python variables that one formula uses."""

    columns: dict[str, str] = field(default_factory=dict)
    """The name of the column behind each alias."""
    variables: dict[str, Any] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    """The label of each column that has one."""
    spellings: dict[str, str] = field(default_factory=dict)
    """What the user wrote, for code that was translated from it."""
    _aliases: dict[str, str] = field(default_factory=dict)

    def alias(self, column: str) -> str:
        """The alias of a column, made on first use."""
        alias = self._aliases.setdefault(column, f"_column{len(self.columns)}_")
        self.columns[alias] = column
        return alias

    def with_aliases(
        self, formula: str, names: Collection[str], clashing: Collection[str] = ()
    ) -> str:
        """The formula with an alias wherever it names a column.

        `clashing` are the caller's variables that have the name of a function, such as ``scale``.
        Each means the function where it is called, and gets an alias elsewhere.
        """
        return _TOKEN.sub(lambda token: self._aliased(token, names, clashing), formula)

    def _aliased(
        self, token: re.Match[str], names: Collection[str], clashing: Collection[str]
    ) -> str:
        explicit = token["ticked"] if token["quoted"] is None else token["quoted"]
        if explicit is not None:
            if explicit not in names:
                raise unknown_name(explicit, names)
            return self.alias(explicit)
        if token["bare"] is None:
            return token[0]
        parts = token["bare"].split(".")
        # A name that is called, or names an argument, is no column; np.log is not column np's.
        longest = len(parts) - bool(token["after"])
        for length in range(longest, int(parts[0] == "np" and len(parts) > 1), -1):
            if (name := ".".join(parts[:length])) in names:
                return self.alias(name) + token[0][len(name) :]
        return f"_variable_{token[0]}" if longest and parts[0] in clashing else token[0]

    def capture(self, code: str, namespace: Mapping[str, Any], names: Collection[str]) -> None:
        """Keep the Python variables that the code needs, and no others."""
        for name in free_names(code):
            if name in self.columns or name in self.variables:
                continue
            if name in namespace:
                self.variables[name] = namespace[name]
            elif re.search(rf"(?<![\w.])(?=[icLFD]\.){name}\.\w", code):
                raise FormulaError(
                    f"{self.label(code)} is Stata's spelling. Write C(a) for i.a and w for c.w, "
                    "and make a lag or a difference a column first."
                )
            elif not hasattr(builtins, name):
                raise unknown_name(name, names)

    def label(self, code: str) -> str:
        """The code as the user wrote it."""

        def written(alias: re.Match[str]) -> str:
            name = self.columns.get(alias[0], alias[0])
            return name if name.isidentifier() else f"`{name}`"

        if code in self.columns:
            return self.columns[code]
        return self.spellings.get(code) or _ALIAS.sub(written, _VARIABLE.sub(r"\1", code))

    def words(self, code: str) -> str:
        """The code as a figure's label: with the columns' titles, and no ``np.`` or ``I()``."""

        def title(alias: re.Match[str]) -> str:
            return self.titles.get(name := self.columns[alias[0]], name)

        text = re.sub(r"\b(np|numpy|pd|math)\.|\b_variable_", "", code).replace(" ** ", "^")
        return _ALIAS.sub(title, re.sub(r"\bI\(", "(", _WHOLE_I.sub(r"\1", text)))

    def columns_in(self, code: str) -> list[str]:
        """The names of the columns that the code reads."""
        return [self.columns[name] for name in free_names(code) if name in self.columns]

    def evaluate(self, code: str, frame: Frame) -> Any:
        """The value of an expression on the rows of a frame."""
        if code in self.columns:
            return frame.column(self.columns[code])
        names = free_names(code)
        columns = {name: frame.column(self.columns[name]) for name in names if name in self.columns}
        variables = {name: self.variables[name] for name in names if name in self.variables}
        try:
            return _evaluated(code, columns, {n: frame.beside(v) for n, v in variables.items()})
        except Exception as error:
            reason = self.label(str(error) or type(error).__name__)
            raise FormulaError(
                f"{self.label(code)} could not be evaluated: {reason}. "
                "Check the expression and the types of its columns."
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        variables = {name: picklable(value) for name, value in self.variables.items()}
        return vars(self) | {"variables": variables}


@dataclass(frozen=True)
class _Reference:
    """Pickles as a call that looks up a module or a transform again on loading."""

    function: Any
    arguments: tuple

    def __reduce__(self) -> tuple[Any, tuple]:
        return self.function, self.arguments


def picklable(value: Any) -> Any:
    """The value, or a reference to it if it is a module or one of an engine's transforms."""
    if isinstance(value, ModuleType):
        return _Reference(importlib.import_module, (value.__name__,))
    if isinstance(value, FunctionType) and (name := name_of_transform(value)):
        return _Reference(transform_named, (name,))
    if isinstance(value, FunctionType) and value.__module__.startswith("patsy."):
        kind = getattr(value, "__patsy_stateful_transform__", None)
        return (
            value if kind is None else _Reference(sys.modules["patsy"].stateful_transform, (kind,))
        )
    return value


@lru_cache(maxsize=16_384)
def free_names(code: str) -> tuple[str, ...]:
    """The names that an expression reads without binding them itself."""
    nodes = list(ast.walk(ast.parse(code, mode="eval")))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
    return tuple(dict.fromkeys(name.id for name in names if name.id not in bound))


def unknown_name(name: str, columns: Collection[str]) -> FormulaError:
    return FormulaError(f"The data have no column {name!r}. {suggestion(name, columns)}")


def _evaluated(code: str, columns: Mapping[str, Any], variables: Mapping[str, Any]) -> Any:
    """Evaluate, and read categories as the numbers that they are if the expression needs that."""
    try:
        return evaluated(code, columns, variables)
    except TypeError:
        plain = {name: as_values(column) for name, column in columns.items()}
        if all(plain[name] is column for name, column in columns.items()):
            raise
        return evaluated(code, plain, variables)
