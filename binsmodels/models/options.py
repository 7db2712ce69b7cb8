"""The keyword arguments that models share, typed so that an editor can offer and check them."""

from collections.abc import Mapping, Sized
from typing import Any, TypeAlias, TypedDict

from binsmodels.common.hints import Column
from binsmodels.families import Family
from binsmodels.formula.request import Spacing
from binsmodels.links import Link
from binsmodels.losses import Loss

Quantiles: TypeAlias = Sized
"""A list or an array of quantiles."""


class DataOptions(TypedDict, total=False):
    """What every model takes, beside ``by``."""

    weights: Column | None
    freq_weights: Column | None
    offset: Column | None
    exposure: Column | None
    common_bins: bool | None
    subset: Column | None
    missing: str
    engine: str


class FormulaOptions(DataOptions, total=False):
    """What every model that is made from a formula takes."""

    eval_env: int | Mapping[str, Any]


class LinkOptions(FormulaOptions, total=False):
    """What a preset takes that leaves the link to the user."""

    link: str | Link | Any


class LossOptions(LinkOptions, total=False):
    """What `BinsModel.from_formula` takes, beside ``by`` and ``quantile``."""

    family: str | Family | Any
    loss: str | Loss | None


class ArrayOptions(DataOptions, total=False):
    """What a model that is made from arrays takes, beside the bins, ``by`` and ``quantile``."""

    family: str | Family | Any
    link: str | Link | Any
    loss: str | Loss | None


class BinsAndArrayOptions(ArrayOptions, total=False):
    nbins: int | str | None
    degree: int | str
    smoothness: int | None
    spacing: Spacing
    knots: Sized | None


class FitOptions(TypedDict, total=False):
    """What `BinsModel.fit` takes, beside ``q``."""

    cov_type: str | None
    cov_kwds: Mapping[str, Any] | None
    cluster: Column | None
    use_t: bool | None
    inference: str
    progress: bool | None
    memory: float | str | None
