"""Read a formula into its outcome, its bins and its controls."""

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.checks import check_choice, check_length
from binsmodels.common.limits import MAX_GRID_POINTS
from binsmodels.errors import FormulaError
from binsmodels.formula.conditions import as_expression
from binsmodels.formula.engines import Engine, EngineError, Formulaic, Term
from binsmodels.formula.inputs import Inputs
from binsmodels.formula.scope import Scope
from binsmodels.formula.screening import check_size, in_our_spelling, too_deep
from binsmodels.formula.terms import (
    BinsTerm,
    TermReader,
    clashing_variables,
    special_call,
)
from binsmodels.frames.frame import Frame


@dataclass(frozen=True)
class ParsedFormula:
    """A formula's outcome, bins and controls, as lifted code (see `inputs.py`)."""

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
    offsets: tuple[str, ...] = ()
    """The keys of the expressions in ``offset()``."""
    subset: str | None = None
    """The key of the argument `subset`, where that is a condition in words."""

    @property
    def binned(self) -> list[BinsTerm]:
        return [term for term in (self.bins, self.second) if term is not None]

    @property
    def binned_codes(self) -> list[str]:
        return [term.code for term in self.binned]

    @property
    def scope(self) -> Scope:
        return self.inputs.scope

    @property
    def y_name(self) -> str:
        return self.inputs.label(self.outcome)

    @property
    def y_words(self) -> str:
        return self.inputs.words(self.outcome)

    @property
    def x_name(self) -> str:
        return self.inputs.label(self.bins.code)


def parse_formula(
    formula: str,
    frame: Frame,
    engine: str,
    namespace: Mapping[str, Any],
    special: str = "bins",
    subset: Any = None,
) -> tuple[ParsedFormula, Frame]:
    """Parse a formula. The frame returned also holds the Python variables used as columns."""
    if not isinstance(formula, str):
        raise FormulaError(
            "The formula must be text, and comes before the data, as in "
            f"bm.{'rdd' if special == 'rd' else 'ols'}('y ~ {special}(x)', df); got "
            f"{type(formula).__name__}."
        )
    check_size(formula)
    frame = frame.with_columns(_variables_with_rows(formula, frame, namespace))
    scope, clashing = Scope(), clashing_variables(namespace, engine_named(engine))
    text = scope.with_aliases(in_our_spelling(formula), frame.names, clashing)
    try:
        parsed = parse_aliased(text, scope, frame, engine, namespace, special)
    except RecursionError:
        raise too_deep() from None
    if isinstance(subset, str) and not (subset in frame.names or subset.isidentifier()):
        condition = as_expression(scope.with_aliases(subset, frame.names, clashing))
        reader = TermReader(parsed.inputs, frame, namespace)
        # A control with the same code must stay an input of its own.
        code = ast.unparse(ast.parse(f"1.0 * ({condition})"))
        scope.spellings[code] = f'subset="{subset}"'
        parsed = replace(parsed, subset=reader.variable(code))
    return parsed, frame


def parse_aliased(
    text: str,
    scope: Scope,
    frame: Frame,
    engine: str,
    namespace: Mapping[str, Any],
    special: str = "bins",
) -> ParsedFormula:
    """Parse a formula whose columns already have their aliases."""
    scope.titles = {name: own for name in scope.columns.values() if (own := frame.title(name))}
    inputs = Inputs(scope, engine_named(engine))
    reader = TermReader(inputs, frame, namespace)
    left, right = split_terms(text, scope, inputs.engine)
    if [len(term) for term in left] != [1]:
        raise FormulaError("The formula needs one outcome left of `~`. Write I(a + b) for a sum.")
    binned = [term for term in right if any(special_call(factor, special) for factor in term)]
    if special == "rd":
        _check_discontinuity(binned, right)
    bins, partner = _binned_factors(binned, scope.label(text), special)
    is_heat_map = partner is not None and special_call(partner, "bins") is not None
    group = None if partner is None or is_heat_map else reader.group(partner)
    # The curves of the groups hold their own intercepts.
    absorbing = [term for term in right if len(term) == 1 and special_call(term[0], "absorb")]
    offsets = [term for term in right if len(term) == 1 and reader.is_offset(term[0])]
    controls = [term for term in right if term not in (*binned, *absorbing, *offsets, (partner,))]
    return ParsedFormula(
        outcome=reader.variable(left[0][0]),
        bins=reader.bins(bins, special),
        controls=[tuple(map(reader.control, term)) for term in controls],
        inputs=inputs,
        group=group,
        second=reader.bins(partner, special) if partner and is_heat_map else None,
        absorbed=tuple(key for (code,) in absorbing for key in reader.absorbed(code)),
        offsets=tuple(reader.offset(code) for (code,) in offsets),
    )


def engine_named(name: Any) -> Engine:
    if check_choice("engine", name, ("formulaic", "patsy")) == "formulaic":
        return Formulaic()
    from binsmodels.formula.patsy_engine import Patsy

    return Patsy()


def split_terms(text: str, scope: Scope, engine: Engine) -> tuple[list[Term], list[Term]]:
    """The terms on each side of a formula whose columns have their aliases."""
    try:
        return engine.parse(text)
    except EngineError as error:
        raise FormulaError(f"The formula cannot be read. {scope.label(str(error))}") from None


def parse_terms(
    terms: list[Term], scope: Scope, frame: Frame, engine: Engine, namespace: Mapping[str, Any]
) -> tuple[Inputs, list[Term]]:
    """Lift control terms, and return them with their inputs."""
    reader = TermReader(Inputs(scope, engine), frame, namespace)
    return reader.inputs, [tuple(map(reader.control, term)) for term in terms]


def _check_discontinuity(calls: list[Term], terms: list[Term]) -> None:
    if any(len(term) > 1 for term in calls):
        raise FormulaError("A discontinuity takes no product with rd(). Use by= for groups.")
    if calls and any(special_call(factor, "bins") for term in terms for factor in term):
        raise FormulaError(
            "A discontinuity takes no bins(). For a flexible covariate, use bs(w, df=4) or C(w)."
        )


def _binned_factors(binned: list[Term], text: str, special: str) -> tuple[str, str | None]:
    """The call of bins(), and what it is multiplied by. ``bins(x) * g`` counts as ``bins(x):g``."""
    widest = max(binned, key=len, default=())
    if not binned or any(
        term != widest and (len(term) > 1 or term[0] not in widest) for term in binned
    ):
        raise FormulaError(
            f"The formula needs exactly one {special}() term, as in {_example(text, special)!r}; "
            f"{text!r} has {len(binned) or 'none'}."
        )
    if len(widest) > 2:
        raise FormulaError(
            "bins() can be multiplied by one factor only. Combine them in one column."
        )
    bins, *others = sorted(widest, key=lambda code: special_call(code, special) is None)
    return bins, others[0] if others else None


def _example(text: str, special: str) -> str:
    """An example for an error message: if possible, the user's formula with a variable binned."""
    example, changes = re.subn(r"~\s*([^\W\d]\w*)\s*(?=\+|$)", rf"~ {special}(\1) ", text, count=1)
    return example.strip() if changes and f"{special}(" not in text else f"y ~ {special}(x) + w"


def _variables_with_rows(
    formula: str, frame: Frame, namespace: Mapping[str, Any]
) -> dict[str, pd.Series]:
    """The caller's arrays that the formula names and that have one value for each row."""
    found = {}
    for name in set(re.findall(r"[^\W\d]\w*", formula)).difference(frame.names):
        if isinstance(values := namespace.get(name), range) and values[len(frame) :]:
            check_length(name, values, MAX_GRID_POINTS)
    for name in names_arrays(formula, namespace).difference(frame.names):
        value = namespace[name]
        if value.shape == (len(frame),) != (0,):
            found[name] = frame.vector(value, name)
    return found


def names_arrays(formula: Any, namespace: Mapping[str, Any]) -> set[str]:
    """The names in a formula under which the caller has an array or a frame."""
    names = re.findall(r"[^\W\d]\w*", str(formula))
    return {
        name
        for name in names
        if isinstance(namespace.get(name), np.ndarray | pd.Series | pd.DataFrame)
    }
