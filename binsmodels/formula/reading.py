"""The complete rows of a model's variables, with its clusters, as numbers and codes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from binsmodels.errors import DataError
from binsmodels.formula.columns import Codes, Values, crossed, refuse_infinity
from binsmodels.formula.mask import Mask
from binsmodels.formula.source import Source, read_clusters


@dataclass(frozen=True)
class Reading:
    """Every variable of a fit on the rows that it keeps."""

    values: dict[str, Values]
    labels: Mapping[str, str]
    cluster_names: tuple[str, ...]
    cluster_terms: dict[str, int]
    """The key of each cluster variable and intersection, with how many variables it crosses."""


def read_rows(source: Source, groups: Any) -> tuple[Reading, Mask]:
    """Read the clusters, and drop the rows that cannot be used."""
    clusters = {} if groups is None else _on_all_rows(read_clusters(groups, source.frame), source)
    named = {f"the clusters ({label})": codes for label, codes in clusters.items()}
    mask = Mask(source, named)
    values = mask.apply(source.values | named)
    for key, label in source.labels.items():
        refuse_infinity(values[key], label)
    terms = {}
    for depth in range(1, len(named) + 1):
        for keys in combinations(named, depth):
            terms[" and ".join(keys)] = depth
            values[" and ".join(keys)] = crossed([values[key] for key in keys])  # type: ignore[misc]
    return Reading(values, source.labels, tuple(clusters), terms), mask


def _on_all_rows(clusters: dict[str, Codes], source: Source) -> dict[str, Codes]:
    """An array shorter than the data is for the rows that are kept otherwise."""
    short = [label for label, codes in clusters.items() if len(codes) != len(source.frame)]
    keep = Mask(source, {}).keep if short else np.empty(0, dtype=bool)
    return clusters | {label: _spread(clusters[label], keep, label) for label in short}


def _spread(short: Codes, keep: np.ndarray, label: str) -> Codes:
    if len(short) != keep.sum():
        raise DataError(
            f"The cluster variable {label} has {len(short):,} values. Give one for each of the "
            f"{len(keep):,} rows of the data, or of the {keep.sum():,} rows of the sample."
        )
    codes = np.full(len(keep), -1)
    codes[keep] = short.codes
    return Codes(codes, short.levels)
