"""Read the cluster variables of ``cov_kwds={"groups": ...}``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_CLUSTER_VARIABLES
from binsmodels.errors import DataError
from binsmodels.frames.dtypes import Codes, as_values, crossed, kind_of, to_codes
from binsmodels.frames.frame import Frame, aligned, has_rows, is_name


@dataclass(frozen=True)
class Periods:
    """Clusters that have an order in time. Without a `time`, the rows are the periods."""

    time: Any


def read_clusters(groups: Any, frame: Frame, in_sample: Callable[[], Bools]) -> dict[str, Codes]:
    """Cluster variables by label, on all rows.

    An array may be as short as the estimation sample, whose rows `in_sample` gives.
    """
    if isinstance(groups, Periods):
        return _read_periods(groups.time, frame, in_sample)
    listed = _listed(groups, frame)
    check_limit(len(listed), MAX_CLUSTER_VARIABLES, "cluster variables", "Keep the coarsest few.")
    clusters = {}
    for position, group in enumerate(listed, start=1):
        if is_name(group):
            label = str(group)
            codes = crossed([to_codes(frame.column(name)) for name in frame.names_in(label)])
        else:
            series = frame.unaligned(group, "groups")
            label = f"groups {position}" if series.name is None else str(series.name)
            if len(series) >= len(frame):
                codes = to_codes(frame.vector(series, "groups"))
            else:
                codes = _on_all_rows(series, frame, in_sample(), label)
        clusters[label if label not in clusters else f"{label} {position}"] = codes
    return clusters


def _read_periods(time: Any, frame: Frame, in_sample: Callable[[], Bools]) -> dict[str, Codes]:
    if time is None:
        return {"the rows": Codes(np.arange(len(frame)), pd.RangeIndex(len(frame)))}
    series = as_values(frame.column(str(time)) if is_name(time) else frame.unaligned(time, "time"))
    if kind_of(series) == "label" and not getattr(series.dtype, "ordered", False):
        raise DataError(
            "time must hold numbers, dates or ordered categories, so that its periods have an "
            "order. Convert it, as with pd.to_datetime."
        )
    if is_name(time):
        codes = to_codes(series)
    else:
        (codes,) = read_clusters([series], frame, in_sample).values()
    return {"time" if series.name is None else str(series.name): codes}


def _listed(groups: Any, frame: Frame) -> Sequence[Any]:
    """The argument `groups` as a list with one entry for each cluster variable."""
    if isinstance(groups, pd.DataFrame):
        return [column for _, column in groups.items()]
    if isinstance(groups, np.ndarray) and groups.ndim == 2:
        return list(groups.T)
    is_list = isinstance(groups, list | tuple) and _lists_variables(groups, frame)
    return groups if is_list else [groups]


def _lists_variables(groups: Any, frame: Frame) -> bool:
    """Whether a list holds several variables, rather than one label for each row."""
    if len(groups) == 0:
        raise ValueError("groups is empty. Name at least one cluster variable.")
    if has_rows(groups[0]) or (isinstance(groups[0], str) and len(groups) <= 10):
        return True
    return (
        len(groups) < len(frame)
        and all(is_name(g) and str(g) in frame.names for g in groups)
        and len(set(groups)) == len(groups)
    )


def _on_all_rows(short: pd.Series, frame: Frame, keep: Bools, label: str) -> Codes:
    """Clusters that were given for the kept rows alone, with a missing value for the others."""
    try:
        kept = to_codes(aligned(short, frame.index[keep], f"The cluster variable {label}"))
    except DataError:
        if len(short) == keep.sum():
            raise
        raise DataError(
            f"The cluster variable {label} has {len(short):,} values. Give one for each of the "
            f"{len(keep):,} rows of the data, or of the {keep.sum():,} rows of the sample."
        ) from None
    codes = np.full(len(keep), -1)
    codes[keep] = kept.codes
    return Codes(codes, kept.levels)
