"""Turn control terms into dense columns and factor codes, the same way on any rows.

`Controls` learns the coding from the estimation sample. It handles plain numbers and plain factors
itself, and leaves the rest to `EngineTerms`. `Layout` and `ControlColumns` give the positions and
the names of the resulting columns.
"""

import ast
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.common.limits import MAX_DENSE_COLUMNS
from binsmodels.errors import DataError, FormulaError, swapping_filters
from binsmodels.formula.centring import centre
from binsmodels.formula.engines import EngineError, Term
from binsmodels.formula.inputs import Inputs
from binsmodels.frames.dtypes import Codes, Values, all_finite

InputValues = Mapping[str, Values]
MOST_REPORTED_LEVELS = 1_000


@dataclass(frozen=True)
class Layout:
    """The control columns of a design: the dense ones, then one for each level of each factor."""

    ndense: int = 0
    nlevels: tuple[int, ...] = ()
    clusters: tuple[tuple[int, int], ...] = ()
    """For each of `Rows.clusters`, its number of codes and how many variables it intersects."""
    has_offset: bool = False
    absorbed: tuple[bool, ...] = ()
    """For each absorbed factor, whether nesting in clusters saves its degrees of freedom.

    The absorbed factors come last in `nlevels`.
    """
    has_periods: bool = False
    """Whether the codes of the one cluster variable are periods, in their order in time."""
    rounding: Floats | None = field(default=None, compare=False)
    """The covariance of the errors that single precision has left in a row's dense columns."""

    @property
    def nreported(self) -> int:
        """The number of factors that are not absorbed."""
        return len(self.nlevels) - len(self.absorbed)

    @property
    def ncluster_variables(self) -> int:
        return sum(depth == 1 for _, depth in self.clusters)

    @property
    def cluster_variables(self) -> list[int]:
        """The places among `clusters` of the variables themselves, without their intersections."""
        return [term for term, (_, depth) in enumerate(self.clusters) if depth == 1]

    @property
    def is_multiway(self) -> bool:
        """Whether there are several cluster variables."""
        return len(self.clusters) > 1

    @property
    def size(self) -> int:
        """The number of control columns, without the absorbed levels."""
        return self.ndense + sum(self.nlevels[: self.nreported])

    @property
    def full_size(self) -> int:
        return self.ndense + sum(self.nlevels)

    @cached_property
    def all_factor_slices(self) -> list[slice]:
        """The columns of each factor."""
        stops = self.ndense + np.cumsum(self.nlevels, dtype=int)
        return [slice(stop - n, stop) for stop, n in zip(stops.tolist(), self.nlevels, strict=True)]

    @property
    def factor_slices(self) -> list[slice]:
        """The columns of each factor that is not absorbed."""
        return self.all_factor_slices[: self.nreported]

    def after_dense(self, count: int) -> "Layout":
        """The layout with some more dense columns in front."""
        rounding = None if self.rounding is None else np.pad(self.rounding, (count, 0))
        return replace(self, ndense=self.ndense + count, rounding=rounding)

    def rounding_of(self, columns: Ints) -> Floats | float:
        """`rounding` for some of the control columns."""
        if self.rounding is None:
            return 0.0
        padded = np.pad(self.rounding, (0, 1))
        return padded[np.ix_(*[columns.clip(max=self.ndense)] * 2)]

    def absorbed_levels(self, factors: Sequence[Ints]) -> list[Ints]:
        """For each absorbed factor, each row's level as a position among all absorbed levels."""
        pairs = list(zip(factors, self.all_factor_slices, strict=True))[self.nreported :]
        return [codes + (columns.start - self.size) for codes, columns in pairs]


@dataclass
class EngineTerms:
    """Terms that only the engine can build: interactions, stateful transforms and contrasts."""

    inputs: Inputs
    terms: list[Term]
    levels: dict[str, pd.Index]
    state: Any = None
    names: list[list[str]] = field(default_factory=list)
    centres: dict[str, float] = field(default_factory=dict)
    """A value of each numeric input that is within the range of every transform."""

    def build(self, values: InputValues) -> Floats:
        """The terms' columns. The first call learns their state and names."""
        matrix = self._matrix(values)
        if not all_finite(matrix):
            name = list(chain(*self.names))[np.isfinite(matrix).all(axis=0).argmin()]
            raise DataError(
                f"{self.inputs.label(name)} has missing or infinite values. Check that its "
                "variable is not constant, and is within the range of the transform."
            )
        return matrix

    def can_build(self, values: InputValues) -> Bools:
        """Which of some complete rows are within the range of every transform."""
        with suppress(FormulaError):
            return np.asarray(np.isfinite(self._matrix(values)).all(axis=1))
        within = np.ones(len(next(iter(values.values()))), dtype=bool)
        for key in self.centres:
            within &= self._is_within(values, key)
        if within.any():
            matrix = self._matrix({key: own[within] for key, own in values.items()})
            within[within] = np.isfinite(matrix).all(axis=1)
        return within

    def _is_within(self, values: InputValues, key: str) -> Bools:
        """Search for the ends of an input's range, since a spline refuses all rows for one."""
        row = {name: own[np.arange(1)] for name, own in values.items()}
        row |= {name: np.array([own]) for name, own in self.centres.items()}

        def is_refused(value: float) -> bool:
            try:
                self._matrix(row | {key: np.array([value])})
            except FormulaError:
                return True
            return False

        column, middle = np.asarray(values[key]), self.centres[key]
        below, above = np.unique(column[column < middle])[::-1], np.unique(column[column > middle])
        refused = [side[bisect_left(side, True, key=is_refused) :] for side in (below, above)]
        return ~np.isin(column, np.concatenate(refused))

    @swapping_filters()
    def _matrix(self, values: InputValues) -> Floats:
        data, variables = self._data(values)
        engine = self.inputs.engine
        try:
            with np.errstate(all="ignore"):
                if self.state is None:
                    self.state, matrix, self.names = engine.learn(self.terms, data, variables)
                    numbers = data.select_dtypes(float).items()
                    self.centres = {key: centre(own.to_numpy()) for key, own in numbers}
                else:
                    matrix = engine.build(self.state, data, variables)
        except EngineError as error:
            message = self.inputs.label(str(error))
            raise FormulaError(f"A term of the formula could not be built. {message}") from None
        return matrix

    def _data(self, values: InputValues) -> tuple[pd.DataFrame, dict[str, Any]]:
        columns: dict[str, Any] = {}
        variables = dict(self.inputs.scope.variables)
        for key in {k for term in self.terms for code in term for k in self.inputs.keys_in(code)}:
            value = values[key]
            if isinstance(value, Codes):
                codes = value.recoded(self.levels[key], self.inputs.label(key))
                columns[key] = pd.Categorical.from_codes(codes, self.levels[key])
            else:
                (columns if value.ndim == 1 else variables)[key] = value
            nrows = len(value)
        return pd.DataFrame(columns, index=pd.RangeIndex(nrows), copy=False), variables


@dataclass(frozen=True)
class Factor:
    """A factor that stays as codes, with one level as its base."""

    key: str
    names: list[str]
    base: int


class Controls:
    """The control columns of a formula, as learned from the estimation sample.

    Dense columns come first, and then every level of each factor.
    """

    def __init__(
        self,
        inputs: Inputs,
        terms: Sequence[Term],
        values: InputValues,
        absorbed: Sequence[str] = (),
        may_absorb: bool = False,
    ) -> None:
        self.inputs = inputs
        self.levels = {
            key: value.levels for key, value in values.items() if isinstance(value, Codes)
        }
        self.large = self._large_factors(terms) if may_absorb else {}
        self.terms = terms = [term for term in terms if term not in self.large]
        # The largest factor is the one that is eliminated exactly, so it comes first.
        self.absorbed = sorted(
            dict.fromkeys([*absorbed, *self.large.values()]), key=lambda key: -len(self.levels[key])
        )
        keys = [key for term in terms for key in self.keys_of(term)]
        self.reported_keys = list(dict.fromkeys(keys))
        self.keys = list(dict.fromkeys([*keys, *self.absorbed]))
        self.levels = {key: levels for key, levels in self.levels.items() if key in self.keys}
        self._refuse_too_many_columns(values)
        self.numeric = {t: t[0] for t in terms if self._is_plain_number(t, values)}
        self.factors = {t: factor for t in terms if (factor := self._plain_factor(t))}
        intricate = [t for t in terms if t not in self.numeric and t not in self.factors]
        # An interaction's coding depends on which of its factors also stand alone.
        interacted = {code for term in intricate for code in term}
        needed = [term for term in terms if term[0] in interacted]
        self.engine_terms = EngineTerms(inputs, needed, self.levels) if intricate else None

    def _large_factors(self, terms: Sequence[Term]) -> dict[Term, str]:
        """The keys of the terms that are one factor with very many levels, and in no product."""
        interacted = {code for term in terms if len(term) > 1 for code in term}
        return {
            term: key
            for term in terms
            for key, levels in self.levels.items()
            if term in ((key,), (f"C({key})",))
            and len(levels) > MOST_REPORTED_LEVELS
            and term[0] not in interacted
        }

    @property
    def factor_keys(self) -> list[str]:
        """The input behind each factor that stays as codes, the absorbed ones last."""
        return [*(factor.key for factor in self.factors.values()), *self.absorbed]

    def rounded_dense(self, rounded: Collection[str]) -> Bools:
        """Which dense columns read one of the `rounded` data columns that no other term reads.

        Powers of one column share its rounding error, so it cannot make them seem independent.
        """
        reads = {term: self.inputs.columns_in(term) for term in self.terms}
        uses = Counter(chain(*reads.values()))
        terms = [*self.numeric, *(term for term, _, _ in self._engine_columns())]
        return np.array([any(c in rounded and uses[c] == 1 for c in reads[t]) for t in terms], bool)

    @property
    def has_learned_state(self) -> bool:
        """Whether a column depends on the sample, as ``center(w)`` and ``w - w.mean()`` do."""
        return any(self.inputs.is_learned(code) for term in self.terms for code in term)

    def _refuse_too_many_columns(self, values: InputValues) -> None:
        widths = {term: prod(self._width(code, values) for code in term) for term in self.terms}
        if sum(widths.values()) > MAX_DENSE_COLUMNS:
            widest = max(widths, key=widths.__getitem__)
            raise DataError(
                f"The controls have about {sum(widths.values()):,} columns, over the limit of "
                f"{MAX_DENSE_COLUMNS:,}; {self.term_label(widest)} alone has {widths[widest]:,}. "
                "Use fewer levels, or absorb() them."
            )

    def _width(self, code: str, values: InputValues) -> int:
        """About how many columns a factor of a term has, without building them."""
        own = [values[key] for key in self.inputs.keys_in(code)]
        widths = [len(v.levels) if isinstance(v, Codes) else prod(v.shape[1:]) for v in own]
        return prod(widths) * self.inputs.columns_asked(code)

    def term_label(self, term: Term) -> str:
        return ":".join(map(self.inputs.label, term))

    def _is_plain_number(self, term: Term, values: InputValues) -> bool:
        value = values.get(term[0])
        return len(term) == 1 and isinstance(value, np.ndarray) and value.ndim == 1

    def _plain_factor(self, term: Term) -> Factor | None:
        """The term as codes, if it is one factor whose columns are dummies."""
        node = ast.parse(term[0], mode="eval").body
        is_call = isinstance(node, ast.Call) and ast.unparse(node.func) == "C"
        key = ast.unparse(node.args[0]) if is_call else term[0]  # type: ignore[attr-defined]
        if len(term) > 1 or key not in self.levels:
            return None
        levels, label = self.levels[key], self.inputs.label(term[0])
        if term[0] in (key, f"C({key})"):
            return Factor(key, [f"{label}[T.{level}]" for level in levels], base=0)
        probe = EngineTerms(self.inputs, [term], self.levels)
        coding = probe.build({key: Codes(np.arange(len(levels)), levels)})
        base = int(np.abs(coding).sum(axis=1).argmin())
        if not np.array_equal(coding, np.delete(np.eye(len(levels)), base, axis=1)):
            return None
        names = [self.inputs.label(name) for name in probe.names[0]]
        return Factor(key, [*names[:base], f"{label}[T.{levels[base]}]", *names[base:]], base)

    def encode(
        self, values: InputValues, with_absorbed: bool = True
    ) -> tuple[list[Floats], list[Ints]]:
        """The dense columns and the factors' codes on complete rows."""
        dense: list[Any] = [values[key] for key in self.numeric.values()]
        if self.engine_terms is not None:
            columns = self.engine_terms.build(values).T
            dense += [columns[position] for _, position, _ in self._engine_columns()]
        keys = self.factor_keys[: None if with_absorbed else len(self.factors)]
        return dense, [self.codes(values, key) for key in keys]

    def columns_reading(
        self, values: InputValues, keys: Collection[str]
    ) -> tuple[dict[int, Any], dict[int, Ints]]:
        """Those parts of `encode` that read some inputs, each under its position."""
        dense = {k: values[key] for k, key in enumerate(self.numeric.values()) if key in keys}
        positions = {
            k: position
            for k, (term, position, _) in enumerate(self._engine_columns(), len(self.numeric))
            if any(key in keys for key in self.keys_of(term))
        }
        if positions and self.engine_terms is not None:
            built = self.engine_terms.build(values)
            dense |= {k: built[:, position] for k, position in positions.items()}
        factors = enumerate(self.factor_keys)
        return dense, {k: self.codes(values, key) for k, key in factors if key in keys}

    def keys_of(self, term: Term) -> list[str]:
        return [key for code in term for key in self.inputs.keys_in(code)]

    def is_only_plain(self, key: str) -> bool:
        """Whether a numeric input is a term by itself, and is in no other."""
        return [term for term in self.terms if key in self.keys_of(term)] == [(key,)]

    def codes(self, values: InputValues, key: str) -> Ints:
        """A factor's codes, against the levels of the fit."""
        value = values[key]
        assert isinstance(value, Codes)
        return value.recoded(self.levels[key], self.inputs.label(key))

    def _engine_columns(self) -> list[tuple[Term, int, str]]:
        """The term, position and name of each engine column, without plain numbers and factors."""
        if self.engine_terms is None:
            return []
        pairs = zip(self.engine_terms.terms, self.engine_terms.names, strict=True)
        columns = [(term, name) for term, names in pairs for name in names]
        return [
            (term, position, self.inputs.label(name))
            for position, (term, name) in enumerate(columns)
            if term not in self.numeric and term not in self.factors
        ]

    def describe(self) -> "ControlColumns":
        """The names and order of the columns. It needs `encode` to have run once."""
        columns = [(term, self.term_label(term)) for term in self.numeric]
        columns += [(term, name) for term, _, name in self._engine_columns()]
        layout = Layout(
            len(columns),
            tuple(len(self.levels[key]) for key in self.factor_keys),
            absorbed=tuple(key not in self.large.values() for key in self.absorbed),
        )
        bases = []
        for term, factor in self.factors.items():
            bases.append(len(columns) + factor.base)
            columns += [(term, name) for name in factor.names]
        places = {term: place for place, term in reversed(list(enumerate(self.terms)))}
        order = np.argsort([places[term] for term, _ in columns], kind="stable")
        return ControlColumns(
            layout=layout,
            names=[name for _, name in columns],
            terms=[self.term_label(term) for term, _ in columns],
            candidates=order[~np.isin(order, bases)],
        )


@dataclass(frozen=True)
class ControlColumns:
    """The layout of the control columns, with each one's name and the name of its term."""

    layout: Layout
    names: list[str]
    terms: list[str]
    candidates: Ints
    """The columns that may get a coefficient, in the formula's order."""
