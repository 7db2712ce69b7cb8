"""The patsy engine."""

import copyreg
import io
import pickle
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from binsmodels.common.arrays import Floats
from binsmodels.formula.engines import Engine, EngineError, Term
from binsmodels.formula.scope import picklable

_KEEP_MISSING = patsy.NAAction(NA_types=[])


class Patsy(Engine):
    """The `Engine` that patsy provides."""

    @property
    def namespace(self) -> Mapping[str, Any]:
        return {
            "np": np,
            **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
        }

    def is_transform(self, function: Any) -> bool:
        return hasattr(function, "__patsy_stateful_transform__") or function is patsy.builtins.C

    def parse(self, text: str) -> tuple[list[Term], list[Term]]:
        try:
            description = patsy.ModelDesc.from_formula(text)
        except (patsy.PatsyError, SyntaxError) as error:
            raise EngineError(getattr(error, "message", str(error))) from error
        left, right = (
            [tuple(factor.code for factor in term.factors) for term in side if term.factors]
            for side in (description.lhs_termlist, description.rhs_termlist)
        )
        # Products come after single factors, as formulaic has them.
        return left, sorted(right, key=len)

    def learn(
        self, terms: Sequence[Term], data: pd.DataFrame, variables: Mapping[str, Any]
    ) -> tuple[Any, Floats, list[list[str]]]:
        own = [patsy.Term(list(map(patsy.EvalFactor, term))) for term in terms]
        namespace = {
            name: value for name, value in variables.items() if not name.startswith("_input")
        }
        try:
            (info,) = patsy.design_matrix_builders(
                [[patsy.INTERCEPT, *own]],
                lambda: iter([_lookup(data, variables)]),
                patsy.EvalEnvironment([namespace]),
                _KEEP_MISSING,
            )
        except patsy.PatsyError as error:
            raise EngineError(error.message) from error
        # Patsy puts terms in an order of its own.
        slices = [info.term_slices[term] for term in own]
        state = _State(info, np.r_[tuple(slices)])
        return (
            state,
            self.build(state, data, variables),
            [info.column_names[columns] for columns in slices],
        )

    def build(self, state: Any, data: pd.DataFrame, variables: Mapping[str, Any]) -> Floats:
        try:
            (matrix,) = patsy.build_design_matrices(
                [state.info], _lookup(data, variables), _KEEP_MISSING
            )
        except patsy.PatsyError as error:
            raise EngineError(error.message) from error
        return np.asarray(matrix)[:, state.columns]


def _lookup(data: pd.DataFrame, variables: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs as patsy's data. In its namespace, they would stay in the learned state."""
    return {name: value for name, value in variables.items() if name.startswith("_input")} | dict(
        data.items()
    )


class _State:
    """What patsy learned, in a form that can be pickled although patsy's own objects refuse."""

    def __init__(self, info: Any, columns: np.ndarray) -> None:
        self.info, self.columns = info, columns

    def __getstate__(self) -> bytes:
        buffer = io.BytesIO()
        _Pickler(buffer).dump(vars(self))
        return buffer.getvalue()

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


class _Pickler(pickle.Pickler):
    """Pickles patsy's objects by their attributes, and modules and transforms by reference."""

    def reducer_override(self, value: Any) -> Any:
        if (reference := picklable(value)) is not value:
            return reference.__reduce__()
        if type(value).__module__.startswith("patsy."):
            return copyreg.__newobj__, (type(value),), vars(value)  # type: ignore[attr-defined]
        return NotImplemented
