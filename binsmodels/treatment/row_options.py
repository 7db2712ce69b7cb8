"""The keyword arguments that say which rows a model of a treatment uses."""

from collections.abc import Mapping
from typing import Any, TypedDict

from binsmodels.common.hints import Column


class RowOptions(TypedDict, total=False):
    """What `trimmed_ate`, `late` and `rdd` all take."""

    subset: Column | None
    missing: str
    eval_env: int | Mapping[str, Any]
