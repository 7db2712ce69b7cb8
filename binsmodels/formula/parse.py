"""Read a formula into its outcome, its bins and its controls."""

import ast
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.checks import check_choice
from binsmodels.design.request import BinsRequest, bins_request
from binsmodels.errors import FormulaError
from binsmodels.formula.columns import kind_of
from binsmodels.formula.engines import Engine, EngineError, Formulaic, Term
from binsmodels.formula.frames import Frame
from binsmodels.formula.inputs import Inputs, rows_of
from binsmodels.formula.scope import Scope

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


@dataclass(frozen=True)
class ParsedFormula:
    """A formula's parts, as code over aliases and the keys of inputs."""

    outcome: str
    bins: BinsTerm
    controls: list[Term]
    inputs: Inputs
    group: str | None = None
    """The key of the factor in ``bins(x):C(g)``."""
    absorbed: tuple[str, ...] = ()
    """The keys of the factors in ``absorb()``."""
    second: BinsTerm | None = None
    """The other variable of a heat map."""

    @property
    def binned_codes(self) -> list[str]:
        return [term.code for term in (self.bins, self.second) if term is not None]

    @property
    def scope(self) -> Scope:
        return self.inputs.scope

    @property
    def y_name(self) -> str:
        return self.inputs.label(self.outcome)

    @property
    def x_name(self) -> str:
        return self.inputs.label(self.bins.code)


def parse_formula(
    formula: str, frame: Frame, engine: str, namespace: Mapping[str, Any], special: str = "bins"
) -> tuple[ParsedFormula, Frame]:
    """Parse a formula. The frame returned also holds the Python variables used as columns."""
    if not isinstance(formula, str):
        raise FormulaError(f"The formula must be text such as 'y ~ bins(x)'; got {formula!r}.")
    frame = frame.with_columns(_variables_with_rows(formula, frame, namespace))
    scope = Scope()
    text = scope.with_aliases(formula, frame.names)
    return parse_aliased(text, scope, frame, engine, namespace, special), frame


def parse_aliased(
    text: str,
    scope: Scope,
    frame: Frame,
    engine: str,
    namespace: Mapping[str, Any],
    special: str = "bins",
) -> ParsedFormula:
    """Parse a formula whose columns already have their aliases."""
    inputs = Inputs(scope, engine_named(engine))
    reader = _TermReader(inputs, frame, namespace)
    left, right = split_terms(_with_python_colons(text), scope, inputs.engine)
    if [len(term) for term in left] != [1]:
        raise FormulaError("The formula needs one outcome left of `~`. Write I(a + b) for a sum.")
    binned = [term for term in right if any(special_call(factor, special) for factor in term)]
    bins, partner = _binned_factors(binned, scope.label(text), special)
    is_heat_map = partner is not None and special_call(partner, "bins") is not None
    group = None if partner is None or is_heat_map else reader.group(partner)
    # The curves of the groups hold their own intercepts.
    absorbing = [term for term in right if len(term) == 1 and special_call(term[0], "absorb")]
    controls = [term for term in right if term not in (*binned, *absorbing, (partner,))]
    if special == "rd" and (partner or absorbing):
        raise FormulaError(
            "A discontinuity takes no absorb() and no product with rd(). Use C() for factors, and "
            "by= for groups."
        )
    return ParsedFormula(
        outcome=reader.variable(left[0][0]),
        bins=reader.bins(bins, special),
        controls=[tuple(map(reader.control, term)) for term in controls],
        inputs=inputs,
        group=group,
        second=reader.bins(partner, special) if partner and is_heat_map else None,
        absorbed=tuple(key for (code,) in absorbing for key in reader.absorbed(code)),
    )


def engine_named(name: Any) -> Engine:
    if check_choice("engine", name, ("formulaic", "patsy")) == "formulaic":
        return Formulaic()
    from binsmodels.formula.patsy_engine import Patsy

    return Patsy()


def _with_python_colons(text: str) -> str:
    """The formula with ``a @ b``, which is valid Python, for each ``a:b`` inside ``absorb()``."""
    characters = list(text)
    for call in re.finditer(r"\babsorb\(", text):
        depth = 1
        for position in range(call.end(), len(text)):
            depth += (text[position] in "([{") - (text[position] in ")]}")
            if depth == 0:
                break
            if depth == 1 and text[position] == ":":
                characters[position] = "@"
    return "".join(characters)


def split_terms(text: str, scope: Scope, engine: Engine) -> tuple[list[Term], list[Term]]:
    """The terms on each side of a formula whose columns have their aliases."""
    try:
        return engine.parse(text)
    except EngineError as error:
        raise FormulaError(f"The formula cannot be read. {scope.label(str(error))}") from None


def parse_terms(
    terms: list[Term], scope: Scope, frame: Frame, engine: Engine, namespace: Mapping[str, Any]
) -> tuple[Inputs, list[Term]]:
    """Terms of controls, as code over the keys of their inputs."""
    reader = _TermReader(Inputs(scope, engine), frame, namespace)
    return reader.inputs, [tuple(map(reader.control, term)) for term in terms]


def _binned_factors(binned: list[Term], text: str, special: str) -> tuple[str, str | None]:
    """The call of bins(), and what it is multiplied by. ``bins(x) * g`` counts as ``bins(x):g``."""
    widest = max(binned, key=len, default=())
    if not binned or any(
        term != widest and (len(term) > 1 or term[0] not in widest) for term in binned
    ):
        raise FormulaError(
            f"The formula needs exactly one {special}() term, as in 'y ~ {special}(x) + w'; "
            f"{text!r} has {len(binned) or 'none'}."
        )
    if len(widest) > 2:
        raise FormulaError(
            "bins() can be multiplied by one factor only. Combine them in one column."
        )
    bins, *others = sorted(widest, key=lambda code: special_call(code, special) is None)
    return bins, others[0] if others else None


def special_call(code: str, name: str) -> ast.Call | None:
    """The call, if the code is a call of one of our own terms, bare or as ``bm.name``."""
    node = _syntax(code)
    is_call = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name
    return node if is_call else None  # type: ignore[return-value]


def _syntax(code: str) -> ast.expr:
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError:
        raise FormulaError(
            f"{code!r} is neither a column nor a Python expression. Check its spelling."
        ) from None


class _TermReader:
    """Reads the factors of a formula against one frame and one caller's variables."""

    def __init__(self, inputs: Inputs, frame: Frame, namespace: Mapping[str, Any]) -> None:
        self.inputs, self.scope, self.frame = inputs, inputs.scope, frame
        builtin = {"pd": pd, **inputs.engine.namespace}
        # A caller's variable that happens to be called C or I must not hide the function.
        usable = {k: v for k, v in namespace.items() if k not in builtin or _is_code(v)}
        self.namespace = ChainMap(usable, builtin)

    def captured(self, code: str) -> str:
        for name in ("bins", "rd", "absorb"):
            if any(special_call(ast.unparse(node), name) for node in _calls_in(code)):
                raise FormulaError(
                    f"{name}() must be a term of its own, not part of a product or of "
                    f"{self.scope.label(code)}."
                )
        self.scope.capture(code, self.namespace, self.frame.names)
        return code

    def control(self, code: str) -> str:
        if isinstance(_syntax(code), ast.Constant):
            return code
        return self.inputs.lift(self.captured(code), self.frame)

    def variable(self, code: str) -> str:
        """The outcome or x."""
        return self.inputs.lift(self.captured(code), self.frame)

    def group(self, code: str) -> str:
        """The factor that multiplies bins()."""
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
        """The factors in a call of absorb()."""
        call = special_call(code, "absorb")
        if call is None or call.keywords or not call.args:
            raise FormulaError(
                "absorb() takes one or more factors, as in absorb(firm, state:year)."
            )
        return [
            self.inputs.combination([self.captured(c) for c in _crossed_codes(node)])
            for node in call.args
        ]

    def bins(self, code: str, special: str) -> BinsTerm:
        call, names = special_call(code, special), _ARGUMENTS[special]
        assert call is not None
        arguments = dict(zip(names, call.args, strict=False))
        for keyword in call.keywords:
            if keyword.arg not in names or keyword.arg in arguments:
                raise FormulaError(
                    f"{special}() got an unknown or repeated argument, {keyword.arg!r}. "
                    f"It takes {', '.join(names)}."
                )
            arguments[keyword.arg] = keyword.value
        if "x" not in arguments or len(call.args) > 2:
            raise FormulaError(
                f"{special}() takes the variable, then {names[1]}, then arguments by name, "
                f"as in {_EXAMPLES[special]}."
            )
        x = self.variable(ast.unparse(arguments.pop("x")))
        values = {name: self._argument(node) for name, node in arguments.items()}
        cutoff = values.pop("cutoff", 0)
        if np.ndim(cutoff) > 0:
            raise FormulaError(
                "cutoff must be one value. For a cutoff in each row, write rd(x - c)."
            )
        return BinsTerm(x, bins_request(**values), cutoff)

    def _argument(self, node: ast.expr) -> Any:
        code = ast.unparse(node)
        name = self.scope.label(code)
        if code in self.scope.columns and name in self.namespace:
            # In bins(x, n), n means the caller's variable even if a column has that name.
            return self.namespace[name]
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


def _crossed_codes(node: ast.expr) -> list[str]:
    """The factors of a combination, each without any C() around it."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.MatMult):
        return _crossed_codes(node.left) + _crossed_codes(node.right)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Mult):
        raise FormulaError(
            "Separate the factors in absorb() by commas, and combine them with a colon, as in "
            "absorb(firm, state:year). Write I(a + b) for a sum."
        )
    call = special_call(ast.unparse(node), "C")
    return [ast.unparse(call.args[0] if call is not None and call.args else node)]


def _calls_in(code: str) -> list[ast.Call]:
    return [node for node in ast.walk(_syntax(code)) if isinstance(node, ast.Call)]


def _is_code(value: Any) -> bool:
    return callable(value) or type(value) is type(np)


def _variables_with_rows(
    formula: str, frame: Frame, namespace: Mapping[str, Any]
) -> dict[str, pd.Series]:
    """The caller's arrays that the formula names and that have one value for each row."""
    found = {}
    for name in set(re.findall(r"[^\W\d]\w*", formula)).difference(frame.names):
        value = namespace.get(name)
        if isinstance(value, np.ndarray | pd.Series) and value.shape == (len(frame),):
            found[name] = frame.vector(value, name)
    return found
