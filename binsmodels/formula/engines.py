"""The interface to a formula engine, and its implementation with formulaic.

An engine parses a formula, and builds the columns of interactions, transforms and contrasts.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula
from formulaic.transforms import TRANSFORMS

from binsmodels.common.arrays import Floats

Term = tuple[str, ...]
"""The code of each factor in a product."""

_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")


_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[\w.]+|.""", re.DOTALL)


class EngineError(Exception):
    """An error from an engine. Its message still has aliases in place of the columns' names."""


class Engine(ABC):
    """A library that reads formulas."""

    @property
    @abstractmethod
    def namespace(self) -> Mapping[str, Any]:
        """The functions that every formula may use."""

    @abstractmethod
    def is_transform(self, function: Any) -> bool:
        """Whether a function learns from its rows or codes a factor, so the engine must call it."""

    @abstractmethod
    def parse(self, text: str) -> tuple[list[Term], list[Term]]:
        """The terms on each side of the formula, without the intercept."""

    @abstractmethod
    def learn(
        self, terms: Sequence[Term], data: pd.DataFrame, variables: Mapping[str, Any]
    ) -> tuple[Any, Floats, list[list[str]]]:
        """Build the terms' columns beside an intercept, which is then left out.

        Returns the state that `build` needs, the columns, and the names of each term's columns.
        """

    @abstractmethod
    def build(self, state: Any, data: pd.DataFrame, variables: Mapping[str, Any]) -> Floats:
        """Build the columns on other rows, with the state from `learn`."""


class Formulaic(Engine):
    """The formulaic engine."""

    @property
    def namespace(self) -> Mapping[str, Any]:
        return TRANSFORMS

    def is_transform(self, function: Any) -> bool:
        is_stateful = getattr(function, "__is_stateful_transform__", False)
        return is_stateful or any(
            function is TRANSFORMS.get(name, self) for name in ("C", "hashed")
        )

    def parse(self, text: str) -> tuple[list[Term], list[Term]]:
        left, right = _terms_of(text)
        return list(left), list(right)

    def learn(
        self, terms: Sequence[Term], data: pd.DataFrame, variables: Mapping[str, Any]
    ) -> tuple[Any, Floats, list[list[str]]]:
        texts = [":".join(_braced(factor) for factor in term) for term in terms]
        try:
            matrix = Formula(["1", *texts], _ordering="none").get_model_matrix(
                data, context=variables, na_action="ignore", output="numpy"
            )
        except (FormulaicError, ValueError, TypeError) as error:
            raise EngineError(str(error)) from error
        spec = matrix.model_spec
        names = [[spec.column_names[i] for i in columns] for columns in spec.term_indices.values()]
        return spec, np.asarray(matrix, dtype=float)[:, 1:], names[1:]

    def build(self, state: Any, data: pd.DataFrame, variables: Mapping[str, Any]) -> Floats:
        try:
            matrix = state.get_model_matrix(data, context=variables)
        except (FormulaicError, ValueError, TypeError) as error:
            raise EngineError(str(error)) from error
        return np.asarray(matrix, dtype=float)[:, 1:]


@lru_cache(maxsize=256)
def _terms_of(text: str) -> tuple[tuple[Term, ...], tuple[Term, ...]]:
    """The terms on each side. They follow from the text alone, whatever its names stand for."""
    try:
        formula = Formula(_with_chains_braced(text))
    except (FormulaicError, SyntaxError, ValueError) as error:
        raise EngineError(_COLOUR_CODES.sub("", str(error))) from error
    sides: list[Any] = [getattr(formula, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise EngineError(
            "It needs an outcome and `~`, as in `y ~ bins(x)`, or for a discontinuity `y ~ rd(x)`."
        )
    left, right = ([tuple(f.expr for f in term.factors) for term in side] for side in sides)
    return tuple(left), tuple(term for term in right if term != ("1",))


def transform_named(name: str) -> Any:
    """Look up a formulaic transform by name. Some of them can be pickled only this way."""
    return TRANSFORMS[name]


def name_of_transform(function: Any) -> str | None:
    """The inverse of `transform_named`."""
    return next((name for name, own in TRANSFORMS.items() if own is function), None)


def _braced(code: str) -> str:
    is_plain = re.fullmatch(r"[\w.]+", code) or (re.match(r"[\w.]+\(", code) and code[-1] == ")")
    return code if is_plain and code.count("(") <= 1 else f"{{{code}}}"


def _with_chains_braced(text: str) -> str:
    """The formula with braces around code such as ``f(a).b``, which formulaic reads only so."""
    pieces: list[str] = []
    code, depth, is_chain = "", 0, False
    for token in [*_TOKEN.findall(text), " "]:
        if depth or re.match(r"[\w.{]", token) or (code and token in "(["):
            is_chain |= depth == 0 and token[0] == "." and code.endswith((")", "]"))
            code, depth = code + token, depth + (token in "([{") - (token in ")]}")
        else:
            pieces += [f"{{{code}}}" if is_chain else code, token]
            code, is_chain = "", False
    return "".join(pieces) + code
