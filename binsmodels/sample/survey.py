"""The first pass over the parts of a lazy table: its size, its levels and some example rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from binsmodels.errors import NeedsAllRowsError
from binsmodels.formula.complete_rows import CompleteRows, Tally
from binsmodels.formula.group_columns import joined_values
from binsmodels.formula.inputs import Inputs
from binsmodels.formula.row_dependence import RowWiseCheck
from binsmodels.formula.variables import Variables
from binsmodels.frames.axis import Axis
from binsmodels.frames.categories import merged_order
from binsmodels.frames.dtypes import Codes, Values, refuse_numbers_as_text, to_codes

_EXAMPLE_ROWS = 2_000

NOT_BY_PARTS = "but Dask's partitions and the batches of a file or a query are read one at a time"


@dataclass(frozen=True)
class RowSummary:
    """A summary of the usable rows of some parts, from which the encoding is learned."""

    template: CompleteRows
    """One placeholder row, with all the levels of each factor, to learn the encoding from."""
    axes: list[Axis]
    example: CompleteRows
    """Some rows of the largest part, to centre the columns by. That is only for accuracy."""
    row_wise_check: RowWiseCheck

    @classmethod
    def of(cls, variables: Variables, rows: CompleteRows, part: pd.DataFrame) -> "RowSummary":
        inputs, keep = variables.formula.inputs, np.ones(1, dtype=bool)
        picked = np.arange(0, rows.tally.kept, 1 + rows.tally.kept // _EXAMPLE_ROWS)
        values = {key: _placeholder_row(own) for key, own in rows.values.items()}
        return cls(
            template=replace(rows, values=values, keep=keep),
            axes=variables.axes,
            example=replace(rows, values={k: v[picked] for k, v in rows.values.items()}, keep=keep),
            row_wise_check=RowWiseCheck.of(inputs.expressions, inputs.scope, part),
        )

    def joined(self, other: "RowSummary") -> "RowSummary":
        """Merge two summaries, provided that their variables have the same types."""
        own, theirs = self.template, other.template
        if self.axes != other.axes or own.codings != theirs.codings:
            raise NeedsAllRowsError(
                "The outcome or the binned variable has other categories, or another type, in some "
                "files or partitions than in others. Give it one type, with all categories, in "
                "every file. With Dask, .cat.as_known() does that."
            )
        template = replace(
            own,
            values={k: _joined(v, theirs.values[k]) for k, v in own.values.items()},
            rounded=own.rounded | theirs.rounded,
            group_values=joined_values(own.group_values, theirs.group_values),
        )
        example = max(self.example, other.example, key=lambda rows: rows.tally.kept)
        return RowSummary(template, self.axes, example, self.row_wise_check + other.row_wise_check)

    def rows_to_learn_from(self, inputs: Inputs) -> CompleteRows:
        """The template with its levels sorted. It refuses a term that depends on other rows."""
        refuse_row_dependent(
            [inputs.expressions[c] for c in self.row_wise_check.row_dependent(inputs.scope)], inputs
        )
        values = {key: _ordered(own) for key, own in self.template.values.items()}
        return replace(self.template, values=values)


@dataclass(frozen=True)
class Survey:
    """The result of the first pass, for one part or for several consecutive ones."""

    tally: Tally
    summary: RowSummary | None = None
    texts: Mapping[str, pd.Index] = field(default_factory=dict)
    """`Variables.texts` over all parts. Unlike the template, it includes rows that are dropped."""

    def joined(self, other: "Survey") -> "Survey":
        own, theirs = self.summary, other.summary
        summary = own.joined(theirs) if own and theirs else own or theirs
        shared = self.texts.keys() & other.texts.keys()
        unions = {key: self.texts[key].append(other.texts[key]).unique() for key in shared}
        return Survey(self.tally + other.tally, summary, {**self.texts, **other.texts, **unions})

    def check_texts(self, inputs: Inputs) -> None:
        """Apply `refuse_numbers_as_text` to the labels of all parts, which `to_control` cannot."""
        for key, labels in self.texts.items():
            refuse_numbers_as_text(to_codes(pd.Series(labels)).levels, inputs.label(key))


def _placeholder_row(values: Values) -> Values:
    if isinstance(values, Codes):
        return replace(values, codes=np.zeros(1, dtype=np.intp))
    return np.ones((1, *values.shape[1:]))


def _joined(own: Values, theirs: Values) -> Values:
    """One variable's placeholder row, with the levels of two parts."""
    if isinstance(own, Codes) and isinstance(theirs, Codes):
        # Unordered categories that each part found for itself are sorted, as pandas has them.
        has_order = own.order is not None and own.order.equals(theirs.order)
        levels = own.levels.append(theirs.levels).unique()
        new = (one for one in theirs.rankings if not any(map(one.equals, own.rankings)))
        return Codes(own.codes, levels, own.order if has_order else None, (*own.rankings, *new))
    if isinstance(own, Codes) or isinstance(theirs, Codes) or own.shape != theirs.shape:
        raise NeedsAllRowsError(
            "A control holds numbers in some partitions and text in others, or has other columns. "
            "Give it one type."
        )
    return own


def _ordered(values: Values) -> Values:
    """A factor with its levels in the order that they would have for data in memory."""
    if not isinstance(values, Codes):
        return values
    if len(values.rankings) > 1:
        order = pd.Index(merged_order([own.tolist() for own in values.rankings]))
        values = replace(values, order=order.append(values.levels.difference(order)))
    if values.order is not None:
        return replace(values, levels=values.order[values.order.isin(values.levels)])
    if isinstance(values.levels, pd.MultiIndex):
        return replace(values, levels=values.levels.sort_values())
    return replace(values, levels=to_codes(pd.Series(values.levels)).levels)


def refuse_row_dependent(keys: list[str], inputs: Inputs) -> None:
    """Refuse inputs, such as ranks and lags, whose value in a row depends on other rows."""
    if keys:
        raise NeedsAllRowsError(
            f"{inputs.label(keys[0])} depends on other rows than its own, {NOT_BY_PARTS}. Compute "
            "it as a column first."
        )
