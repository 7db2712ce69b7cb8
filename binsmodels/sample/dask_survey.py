"""The first pass over Dask partitions: their sizes, their levels and the spread of x."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.errors import DataError, FormulaError
from binsmodels.formula.complete_rows import CompleteRows, Tally
from binsmodels.formula.group_columns import joined_values
from binsmodels.formula.inputs import Inputs
from binsmodels.formula.row_dependence import Probe
from binsmodels.formula.variables import Variables
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import Codes, Values, to_codes

_SKETCH_POINTS = 101


@dataclass(frozen=True)
class Contents:
    """What the partitions that have usable rows hold."""

    template: CompleteRows
    """One made-up row, with all the levels of each factor, to learn the encoding from."""
    axes: list[Axis]
    sketch: Floats
    """Order statistics of x from each partition, over the number of rows that each stands for."""
    probe: Probe

    @classmethod
    def of(cls, variables: Variables, rows: CompleteRows, part: pd.DataFrame) -> "Contents":
        inputs, shares = variables.formula.inputs, np.linspace(0, 1, _SKETCH_POINTS)
        x = np.quantile(rows.numbers(variables.formula.bins.code), shares, method="lower")
        values = {key: _made_up_row(own) for key, own in rows.values.items()}
        return cls(
            template=replace(rows, values=values, keep=np.ones(1, dtype=bool)),
            axes=variables.axes,
            sketch=np.array([x, np.full(len(x), rows.tally.kept / len(x))]),
            probe=Probe.of(inputs.expressions, inputs.scope, part),
        )

    def joined(self, other: "Contents") -> "Contents":
        own, theirs = self.template, other.template
        if self.axes != other.axes or own.codings != theirs.codings:
            raise DataError(
                "The outcome or the binned variable has other categories, or another type, in some "
                "partitions than in others. Give it one dtype, as with .cat.as_known()."
            )
        template = replace(
            own,
            values={k: _joined(v, theirs.values[k]) for k, v in own.values.items()},
            rounded=own.rounded | theirs.rounded,
            group_values=joined_values(own.group_values, theirs.group_values),
        )
        sketch = np.hstack((self.sketch, other.sketch))
        return Contents(template, self.axes, sketch, self.probe + other.probe)

    def rows_to_learn_from(self, inputs: Inputs) -> CompleteRows:
        """The template with its levels in order, provided that every term is row-wise."""
        refuse_row_dependent(
            [inputs.expressions[c] for c in self.probe.row_dependent(inputs.scope)], inputs
        )
        values = {key: _ordered(own) for key, own in self.template.values.items()}
        return replace(self.template, values=values)


@dataclass(frozen=True)
class Survey:
    """The sizes and contents of one partition, or of several in a row."""

    tally: Tally
    sizes: list[int]
    contents: Contents | None = None

    def joined(self, other: "Survey") -> "Survey":
        own, theirs = self.contents, other.contents
        contents = own.joined(theirs) if own and theirs else own or theirs
        return Survey(self.tally + other.tally, self.sizes + other.sizes, contents)


def _made_up_row(values: Values) -> Values:
    if isinstance(values, Codes):
        return replace(values, codes=np.zeros(1, dtype=np.intp))
    return np.ones((1, *values.shape[1:]))


def _joined(own: Values, theirs: Values) -> Values:
    if isinstance(own, Codes) and isinstance(theirs, Codes):
        # Categories that each partition found for itself are sorted, as pandas would have them.
        has_order = own.order is not None and own.order.equals(theirs.order)
        levels = own.levels.append(theirs.levels).unique()
        return Codes(own.codes, levels, own.order if has_order else None)
    if isinstance(own, Codes) or isinstance(theirs, Codes) or own.shape != theirs.shape:
        raise DataError(
            "A control holds numbers in some partitions and text in others, or has other columns. "
            "Give it one type."
        )
    return own


def _ordered(values: Values) -> Values:
    if not isinstance(values, Codes):
        return values
    if values.order is not None:
        return replace(values, levels=values.order[values.order.isin(values.levels)])
    if isinstance(values.levels, pd.MultiIndex):
        return replace(values, levels=values.levels.sort_values())
    return replace(values, levels=to_codes(pd.Series(values.levels)).levels)


def refuse_row_dependent(keys: list[str], inputs: Inputs) -> None:
    """Refuse inputs, such as ranks and lags, whose value in a row depends on other rows."""
    if keys:
        raise FormulaError(
            f"{inputs.label(keys[0])} depends on other rows than its own, which Dask's partitions "
            "cannot do exactly. Compute it as a column first."
        )
