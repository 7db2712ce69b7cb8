"""The columns among the controls that have one value in each group.

With a control such as ``b:w`` and groups by b, each curve must hold b at its own value. That goes
by the values, and not by how the groups were given.
"""

from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools
from binsmodels.errors import swapping_filters
from binsmodels.formula.parse import ParsedFormula
from binsmodels.frames.decimals import as_typed
from binsmodels.frames.dtypes import Codes
from binsmodels.frames.frame import Frame

GroupValues = dict[str, dict[Any, Any]]
"""For each such column, its value by the label of the group."""


def values_in_groups(
    formula: ParsedFormula, frame: Frame, keep: Bools, groups: Codes, name: str
) -> GroupValues:
    """Find the columns that are constant within each group, and their values.

    Only columns that are in an interaction, that have the groups' own name, or that hold the
    cutoffs, are tried.
    """
    reads = [formula.inputs.columns_in(term) for term in formula.controls]
    candidates = {column for own in reads for column in own if len(own) > 1 or column == name}
    candidates |= {formula.bins.cutoff_name or ""} & set(frame.names)
    example = np.zeros(len(groups.levels), dtype=np.intp)
    example[groups.codes] = np.arange(len(groups))
    found = {}
    for column in sorted(candidates):
        values = as_typed(frame.column(column))[keep]
        with swapping_filters():
            codes = values.factorize()[0]
        if codes.min(initial=0) >= 0 and (codes == codes[example[groups.codes]]).all():
            found[column] = dict(
                zip(groups.levels.tolist(), values.iloc[example].tolist(), strict=True)
            )
    return found


def joined_values(one: GroupValues, other: GroupValues) -> GroupValues:
    """Merge the results of two parts, keeping the columns that are constant over both."""
    return {
        column: own | other[column]
        for column, own in one.items()
        if column in other and all(other[column].get(g, value) == value for g, value in own.items())
    }
