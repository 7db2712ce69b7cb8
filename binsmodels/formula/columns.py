"""Turn the complete rows of a model's variables into the columns that the estimators take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from binsmodels.common.arrays import Floats, Ints
from binsmodels.errors import Notes
from binsmodels.formula.centring import Centring
from binsmodels.formula.complete_rows import CompleteRows, complete_rows
from binsmodels.formula.controls import Controls, Layout
from binsmodels.formula.encoding import Encoding, Groups
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.variables import NumericTerm, Variables, combined_offset, combined_weights
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import Codes


@dataclass(frozen=True)
class Columns:
    """The estimation sample in its original order, before `sorted_rows` copies it into `Rows`.

    The arrays may be the caller's own. So the controls are not stacked, and nothing is centred.
    """

    x: Floats
    y: Floats
    dense: Sequence[Floats] = ()
    factors: Sequence[Ints] = ()
    clusters: Sequence[Ints] = ()
    weight: Floats | None = None
    frequency: Floats | None = None
    offset: Floats | None = None
    group: Ints | None = None
    second: Floats | None = None
    own_offset: Floats | None = None


class OutcomeRules(Protocol):
    """What an estimator asks of the outcome. `Estimator` documents each member."""

    @property
    def is_equivariant(self) -> bool: ...

    def for_rows(self, y: Floats, name: str) -> Floats: ...

    def outcome_shift(self, y: Floats) -> float: ...


class Encoder:
    """Learns levels and names from some rows, and encodes those or other parts of the same data.

    What the results of a binned regression need of it is in its `encoding`.
    """

    def __init__(
        self,
        formula: ParsedFormula,
        axes: list[Axis],
        rows: CompleteRows,
        rules: OutcomeRules,
        may_absorb: bool,
    ) -> None:
        """With `may_absorb`, a factor that has very many levels is absorbed without being asked."""
        self.formula, self.axes, self.rules = formula, axes, rules
        self.binned = [NumericTerm(formula, code) for code in formula.binned_codes]
        self.y = NumericTerm(formula, formula.outcome)
        self.controls = Controls(
            formula.inputs, formula.controls, rows.values, formula.absorbed, may_absorb
        )
        self.levels = {k: v.levels for k, v in rows.values.items() if isinstance(v, Codes)}
        self.group_key = formula.group or "by"
        self.cluster_names, self.cluster_terms = rows.cluster_names, rows.cluster_terms
        self.labels, self.codings, self.group_values = rows.labels, rows.codings, rows.group_values
        self.rounded, self.group_words = rows.rounded, rows.group_words
        self.has_periods, self.clocks = rows.has_periods, rows.clocks
        self.has_offset = not rows.values.keys().isdisjoint(
            ("offset", "exposure", *formula.offsets)
        )

    def columns(self, rows: CompleteRows) -> Columns:
        """The rows as numbers and codes. Where it can be, the offset is taken out of y."""
        values = rows.values
        dense, factors = self.controls.encode(values)
        weight, frequency = combined_weights(values, self.labels)
        y, offset = self.y(values), combined_offset(values, self.labels, self.formula.offsets)
        y = self.rules.for_rows(y, self.formula.y_name)
        if self.rules.is_equivariant and offset is not None:
            y, offset = y - offset, None
        without_exposure = {key: own for key, own in values.items() if key != "exposure"}
        x, *second = (term(values) for term in self.binned)
        return Columns(
            x=x,
            y=y,
            dense=dense,
            factors=factors,
            clusters=[self._codes(rows, key) for key in self.cluster_terms],
            weight=weight,
            frequency=frequency,
            offset=offset,
            group=self._codes(rows, self.group_key) if self.group_key in values else None,
            second=second[0] if second else None,
            own_offset=combined_offset(without_exposure, self.labels, self.formula.offsets),
        )

    def _codes(self, rows: CompleteRows, key: str) -> Ints:
        factor = rows.values[key]
        assert isinstance(factor, Codes)
        return factor.recoded(self.levels[key], key)

    def centring(self, columns: Columns) -> Centring:
        """The shifts that bring these columns near zero."""
        is_rounded = self.controls.rounded_dense(self.rounded)
        return Centring.of(self.rules.outcome_shift(columns.y), columns.dense, is_rounded)

    @property
    def groups(self) -> Groups | None:
        key = self.group_key
        if key not in self.levels:
            return None
        inputs, labels = self.formula.inputs, self.levels[key].tolist()
        # A column behind a lag or a mean by group cannot be set, and need not be.
        held = self.group_values.keys() - set(inputs.columns_behind(inputs.row_dependent))
        held &= set(inputs.columns_behind(self.controls.reported_keys))
        settings = [{c: self.group_values[c][label] for c in sorted(held)} for label in labels]
        shares_controls = self.formula.group is not None
        return Groups(self.labels[key], self.group_words, labels, shares_controls, settings)

    def encoding(self, centring: Centring) -> Encoding:
        """The levels, names and centring that results need. `columns` must have been called."""
        return Encoding(
            formula=self.formula,
            axes=self.axes,
            binned=self.binned,
            controls=self.controls,
            columns=self.controls.describe(),
            centring=centring,
            has_offset=self.has_offset,
            cluster_names=self.cluster_names,
            groups=self.groups,
            codings=self.codings,
            clocks=self.clocks,
            has_own_offset=bool(self.formula.offsets) or "offset" in self.labels,
            exposure=self._exposure,
            weight_labels={
                key: self.labels[key] for key in ("weights", "freq_weights") if key in self.labels
            },
        )

    @property
    def _exposure(self) -> str | None:
        """The name of the exposure's column, or that word if it has none."""
        label = self.labels.get("exposure")
        return label if label in (None, "exposure") else str(label)[len("exposure (") : -1]

    def layout(self, encoding: Encoding) -> Layout:
        """The layout of the controls, with the clusters and the offset added."""
        terms = self.cluster_terms.items()
        return replace(
            encoding.columns.layout,
            clusters=tuple((len(self.levels[key]), depth) for key, depth in terms),
            has_offset=self.has_offset and not self.rules.is_equivariant,
            rounding=encoding.centring.rounding,
            has_periods=self.has_periods,
            absorbed=tuple(
                own and not self.has_periods for own in encoding.columns.layout.absorbed
            ),
        )


def learn_encoding(
    variables: Variables, rules: OutcomeRules, clusters: Any, may_absorb: bool, notes: Notes
) -> tuple[CompleteRows, Encoder]:
    """Drop the unusable rows of data in memory, with any warning, and learn from the rest."""
    rows = complete_rows(variables, clusters)
    rows.tally.report(variables.arguments.missing, notes)
    return rows, Encoder(variables.formula, variables.axes, rows, rules, may_absorb)
