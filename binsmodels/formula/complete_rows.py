"""Decide which rows a fit uses, and count those that it drops."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.errors import DataError, Notes, counted_reasons, listed
from binsmodels.formula.clusters import Periods, read_clusters
from binsmodels.formula.gaps import filled_note
from binsmodels.formula.group_columns import GroupValues, values_in_groups
from binsmodels.formula.times import Clock
from binsmodels.formula.variables import Variables
from binsmodels.frames.dtypes import Codes, Values, crossed, missing_rows, refuse_infinity


@dataclass
class Tally:
    """Counts of the rows kept and lost. Those of several parts of the data add up."""

    kept: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    """The rows dropped, by reason."""
    incomplete: Counter[str] = field(default_factory=Counter)
    """The rows with a missing value, by variable."""
    undefined: Counter[str] = field(default_factory=Counter)
    """The rows in which an expression is undefined, such as the log of a negative number."""
    filled: Counter[str] = field(default_factory=Counter)
    """The kept rows in which a user's function gave a value for a missing one, by call."""
    chance_codings: Counter[tuple[str, Any]] = field(default_factory=Counter)
    """Each outcome whose coding may follow the order of the rows, with the label that is 1."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(
                own + theirs
                for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def report(self, missing: str, notes: Notes) -> None:
        """Raise if no rows are left or missing values are forbidden, and note undefined terms."""
        if self.incomplete and missing == "raise":
            raise DataError(
                f"There are missing values in {listed(self.incomplete)}. "
                'Fill them, or use missing="drop".'
            )
        if self.kept == 0:
            reasons = counted_reasons(self.dropped)
            cause = f"all were dropped ({reasons})" if reasons else "the data are empty"
            culprits = (
                f" Values are missing in {listed(self.incomplete)}." if self.incomplete else ""
            )
            raise DataError(
                f"No rows are left to fit: {cause}.{culprits} Check the data, the subset and the "
                "weights."
            )
        for label, count in self.undefined.items():
            notes.add(f"{label} is undefined in {count:,} rows, which are dropped.")
        for label, count in self.filled.items():
            notes.add(filled_note(label, count))
        for label, one in self.chance_codings:
            notes.add(
                f"{label} is 1 for {one!r} only because that is its second category, and a file "
                "lists categories as they first appear, so sorting the rows could flip every sign. "
                "Say which is 1, as in I(answer == 'yes'), or make the categories ordered."
            )


@dataclass(frozen=True)
class CompleteRows:
    """Every variable of a fit, on the rows that it keeps."""

    values: dict[str, Values]
    labels: Mapping[str, str]
    keep: Bools
    """Which rows of the data these are."""
    tally: Tally
    cluster_names: tuple[str, ...]
    cluster_terms: dict[str, int]
    """The key of each cluster variable and intersection, with how many variables it crosses."""
    codings: Mapping[str, tuple]
    """For each labelled outcome or treatment, the two categories that became 0 and 1."""
    rounded: frozenset[str]
    """The controls' data columns that have lost digits to single precision."""
    clocks: Mapping[str, Clock]
    group_values: GroupValues
    group_words: str
    has_periods: bool
    """Whether the one cluster variable is time."""

    def numbers(self, key: str) -> Floats:
        """The values of a numeric variable."""
        return np.asarray(self.values[key])


def complete_rows(variables: Variables, groups: Any) -> CompleteRows:
    """Read the cluster variables `groups`, if there are any, and drop the unusable rows."""
    clusters, finite = {}, variables.finite()
    if groups is not None:
        clusters = read_clusters(
            groups, variables.frame, lambda: _usable_rows(variables, {}, finite)[0]
        )
    named = {f"the clusters ({label})": codes for label, codes in clusters.items()}
    keep, tally = _usable_rows(variables, named, finite)
    inputs = variables.formula.inputs
    tally.filled = inputs.count_filled(inputs.by_key, variables.frame, keep)
    tally.chance_codings.update(
        (own, variables.codings[own][1]) for own in variables.chance_codings
    )
    values = variables.values | named
    if tally.dropped:
        positions = np.flatnonzero(keep)
        values = {key: value[positions] for key, value in values.items()}
    for key, label in variables.labels.items():
        if key not in finite:
            refuse_infinity(values[key], label)
    kept_clusters = {key: codes for key in named if isinstance(codes := values[key], Codes)}
    terms = {}
    for depth in range(1, len(named) + 1):
        for keys in combinations(named, depth):
            terms[" and ".join(keys)] = depth
            values[" and ".join(keys)] = crossed([kept_clusters[key] for key in keys])
    return CompleteRows(
        values=values,
        labels=variables.labels,
        keep=keep,
        tally=tally,
        cluster_names=tuple(clusters),
        cluster_terms=terms,
        codings=variables.codings,
        rounded=variables.rounded,
        clocks=variables.clocks,
        group_values=_group_values(variables, values, keep),
        group_words=variables.group_words,
        has_periods=isinstance(groups, Periods),
    )


def _group_values(variables: Variables, values: Mapping[str, Values], keep: Bools) -> GroupValues:
    key = variables.formula.group or "by"
    if not isinstance(groups := values.get(key), Codes):
        return {}
    return values_in_groups(variables.formula, variables.frame, keep, groups, variables.labels[key])


def _usable_rows(
    variables: Variables, extra: Mapping[str, Values], finite: set[str]
) -> tuple[Bools, Tally]:
    """The rows in the subset that have some weight, and no missing value here or in `extra`."""
    keep = np.ones(len(variables.frame), dtype=bool)
    tally = Tally(len(keep))

    def drop(rows: Bools, reason: str) -> None:
        if count := int(np.count_nonzero(rows & keep)):
            keep[rows] = False
            tally.kept -= count
            tally.dropped[reason] += count

    if variables.subset is not None:
        drop(~variables.subset, "outside the subset")
    in_subset = keep.copy()
    for key, values in {**variables.values, **extra}.items():
        missing = None if key in finite else missing_rows(values)
        if missing is not None and (missing := missing & in_subset).any():
            label = variables.labels.get(key, key)
            tally.incomplete[label] += int(missing.sum())
            tally.undefined += Counter({label: _count_undefined(variables, key, missing)})
            drop(missing, "with missing values")
    for name in ("weights", "freq_weights"):
        if name in variables.values:
            drop(np.asarray(variables.values[name] == 0), "of weight zero")
    return keep, tally


def _count_undefined(variables: Variables, key: str, missing: Bools) -> int:
    """Count the rows in which an expression is missing although none of its columns is."""
    inputs = variables.formula.inputs
    if key not in inputs.by_key or not (columns := inputs.columns_behind([key])):
        return 0
    for name in columns:
        missing = missing & variables.frame.column(name).notna().to_numpy()
    return int(missing.sum())
