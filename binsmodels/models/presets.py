"""Shorthands for `BinsModel.from_formula` that each choose the loss."""

from collections.abc import Mapping
from typing import Any, Unpack, overload

from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.families import Family
from binsmodels.losses import Loss
from binsmodels.models.model import BinsModel
from binsmodels.models.options import FormulaOptions, LinkOptions, Quantiles
from binsmodels.results.any_results import AnyResults
from binsmodels.results.grouped import GroupedResults


@overload
def ols(
    formula: str, data: Data, *, by: Column, **options: Unpack[FormulaOptions]
) -> BinsModel[GroupedResults]: ...
@overload
def ols(
    formula: str, data: Data, *, by: None = ..., **options: Unpack[FormulaOptions]
) -> BinsModel[AnyResults]: ...
@documented
def ols(
    formula: str, data: Data, *, by: Column | None = None, **options: Unpack[FormulaOptions]
) -> BinsModel[Any]:
    """A least-squares model.

    Parameters
    ----------
    formula, data
    by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.ols("nettfa ~ bins(inc) + age + C(fsize)", bm.datasets.load("savings")).fit()
    >>> round(float(res.params["age"]), 2)
    1.01
    """
    return _preset("ols", formula, data, dict(options, by=by), link=None)


@overload
def glm(
    formula: str,
    data: Data,
    *,
    family: str | Family | Any = ...,
    by: Column,
    **options: Unpack[LinkOptions],
) -> BinsModel[GroupedResults]: ...
@overload
def glm(
    formula: str,
    data: Data,
    *,
    family: str | Family | Any = ...,
    by: None = ...,
    **options: Unpack[LinkOptions],
) -> BinsModel[AnyResults]: ...
@documented
def glm(
    formula: str,
    data: Data,
    *,
    family: str | Family | Any = "gaussian",
    by: Column | None = None,
    **options: Unpack[LinkOptions],
) -> BinsModel[Any]:
    """A generalised linear model.

    Parameters
    ----------
    formula, data
    family, by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("health")
    >>> bm.glm("mdvis ~ bins(disea, 8) + idp", df, family="negative_binomial").fit().converged
    True
    """
    return _preset("glm", formula, data, dict(options, by=by), family=family)


@overload
def logit(
    formula: str, data: Data, *, by: Column, **options: Unpack[FormulaOptions]
) -> BinsModel[GroupedResults]: ...
@overload
def logit(
    formula: str, data: Data, *, by: None = ..., **options: Unpack[FormulaOptions]
) -> BinsModel[AnyResults]: ...
@documented
def logit(
    formula: str, data: Data, *, by: Column | None = None, **options: Unpack[FormulaOptions]
) -> BinsModel[Any]:
    """A logit model for a binary or fractional outcome.

    Parameters
    ----------
    formula, data
    by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.logit("e401k ~ bins(inc, 4) + age", bm.datasets.load("savings")).fit()
    >>> res.dots()["estimate"].round(2).tolist()
    [0.2, 0.33, 0.47, 0.58]
    """
    return _preset("logit", formula, data, dict(options, by=by), family="binomial", link="logit")


@overload
def probit(
    formula: str, data: Data, *, by: Column, **options: Unpack[FormulaOptions]
) -> BinsModel[GroupedResults]: ...
@overload
def probit(
    formula: str, data: Data, *, by: None = ..., **options: Unpack[FormulaOptions]
) -> BinsModel[AnyResults]: ...
@documented
def probit(
    formula: str, data: Data, *, by: Column | None = None, **options: Unpack[FormulaOptions]
) -> BinsModel[Any]:
    """A probit model for a binary or fractional outcome.

    Parameters
    ----------
    formula, data
    by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.
    """
    return _preset("probit", formula, data, dict(options, by=by), family="binomial", link="probit")


@overload
def poisson(
    formula: str, data: Data, *, by: Column, **options: Unpack[LinkOptions]
) -> BinsModel[GroupedResults]: ...
@overload
def poisson(
    formula: str, data: Data, *, by: None = ..., **options: Unpack[LinkOptions]
) -> BinsModel[AnyResults]: ...
@documented
def poisson(
    formula: str, data: Data, *, by: Column | None = None, **options: Unpack[LinkOptions]
) -> BinsModel[Any]:
    """A Poisson model for counts, or for any outcome that is not negative.

    Parameters
    ----------
    formula, data
    by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.
    """
    return _preset("poisson", formula, data, dict(options, by=by), family="poisson")


@overload
def quantreg(
    formula: str,
    data: Data,
    *,
    by: Column,
    quantile: float | Quantiles | None = ...,
    **options: Unpack[LinkOptions],
) -> BinsModel[GroupedResults]: ...
@overload
def quantreg(
    formula: str,
    data: Data,
    *,
    quantile: Quantiles,
    by: None = ...,
    **options: Unpack[LinkOptions],
) -> BinsModel[GroupedResults]: ...
@overload
def quantreg(
    formula: str,
    data: Data,
    *,
    by: None = ...,
    quantile: float | None = ...,
    **options: Unpack[LinkOptions],
) -> BinsModel[AnyResults]: ...
@documented
def quantreg(
    formula: str,
    data: Data,
    *,
    quantile: float | Quantiles | None = 0.5,
    by: Column | None = None,
    **options: Unpack[LinkOptions],
) -> BinsModel[Any]:
    """A quantile regression.

    Parameters
    ----------
    formula, data
    quantile : float or list of float, default 0.5
        Fit this conditional quantile, or each of these. It may also be given as ``fit(q=...)``.
    by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.quantreg("nettfa ~ bins(inc, 3)", bm.datasets.load("savings")).fit(q=0.9)
    >>> res.params.round(1).tolist()
    [12.4, 37.3, 109.2]
    """
    return _preset(
        "quantreg",
        formula,
        data,
        dict(options, by=by),
        quantile=0.5 if quantile is None else quantile,
    )


@overload
def rlm(
    formula: str,
    data: Data,
    *,
    loss: str | Loss | None = ...,
    by: Column,
    **options: Unpack[LinkOptions],
) -> BinsModel[GroupedResults]: ...
@overload
def rlm(
    formula: str,
    data: Data,
    *,
    loss: str | Loss | None = ...,
    by: None = ...,
    **options: Unpack[LinkOptions],
) -> BinsModel[AnyResults]: ...
@documented
def rlm(
    formula: str,
    data: Data,
    *,
    loss: str | Loss | None = "huber",
    by: Column | None = None,
    **options: Unpack[LinkOptions],
) -> BinsModel[Any]:
    """A robust regression, or one under a smooth loss of your own.

    Parameters
    ----------
    formula, data
    loss : str or Loss, default "huber"
        "huber", "bisquare", "trimmed", or a `binsmodels.losses.Loss`.
    by, **options

    Returns
    -------
    BinsModel
        The model. Its `fit` gives the results.
    """
    return _preset(
        "rlm", formula, data, dict(options, by=by), loss="huber" if loss is None else loss
    )


def _preset(
    name: str, formula: str, data: Any, options: Mapping[str, Any], **fixed: Any
) -> BinsModel[Any]:
    """A model with some options fixed, and with no other choice of loss."""
    for option in {"family", "quantile", "loss", *fixed}:
        if options.get(option) is not None:
            raise ValueError(
                f"bm.{name} chooses its own loss, so it takes no {option}=. "
                "Use bm.glm for a family or link, bm.quantreg for a quantile, bm.rlm for a loss."
            )
    return BinsModel.from_formula(formula, data, **{**options, **fixed})
