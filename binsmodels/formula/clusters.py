"""Read the cluster variables of ``cov_kwds={"groups": ...}``."""

from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools
from binsmodels.errors import DataError
from binsmodels.frames.dtypes import Codes, to_codes
from binsmodels.frames.frame import Frame, as_series


def read_clusters(groups: Any, frame: Frame) -> dict[str, Codes]:
    """Cluster variables by label. An array may be as short as the estimation sample."""
    if isinstance(groups, pd.DataFrame):
        groups = [column for _, column in groups.items()]
    elif isinstance(groups, np.ndarray) and groups.ndim == 2:
        groups = list(groups.T)
    elif not (isinstance(groups, list | tuple) and _lists_variables(groups, frame)):
        groups = [groups]
    clusters = {}
    for position, group in enumerate(groups, start=1):
        series = frame.column(group) if isinstance(group, str) else as_series(group, "groups")
        label = f"groups {position}" if series.name is None else str(series.name)
        if not isinstance(group, str) and len(series) >= len(frame):
            series = frame.vector(series, "groups")
        clusters[label if label not in clusters else f"{label} {position}"] = to_codes(series)
    return clusters


def _lists_variables(groups: Any, frame: Frame) -> bool:
    """Whether a list holds several variables, rather than one label for each row."""
    if len(groups) == 0:
        raise ValueError("groups is empty. Name at least one cluster variable.")
    return np.ndim(groups[0]) > 0 or (isinstance(groups[0], str) and len(groups) <= 10)


def on_all_rows(short: Codes, keep: Bools, label: str) -> Codes:
    """Clusters that were given for the kept rows alone, with a missing value for the others."""
    if len(short) != keep.sum():
        raise DataError(
            f"The cluster variable {label} has {len(short):,} values. Give one for each of the "
            f"{len(keep):,} rows of the data, or of the {keep.sum():,} rows of the sample."
        )
    codes = np.full(len(keep), -1)
    codes[keep] = short.codes
    return Codes(codes, short.levels)
