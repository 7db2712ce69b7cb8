"""Shorthands for `BinsModel.from_formula`, whose options they all take."""

from typing import Any

from binsmodels.model import BinsModel


def _preset(name: str, formula: str, data: Any, options: dict[str, Any], **fixed: Any) -> BinsModel:
    """A model with some options fixed, and with no other choice of loss."""
    for option in {"family", "quantile", "loss", *fixed}:
        if options.get(option) is not None:
            raise ValueError(
                f"bm.{name} chooses its own loss, so it takes no {option}=. "
                "Use bm.glm for a family or link, bm.quantreg for a quantile, bm.rlm for a loss."
            )
    return BinsModel.from_formula(formula, data, **options | fixed)


def ols(formula: str, data: Any, **options: Any) -> BinsModel:
    """A least-squares model.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.ols("nettfa ~ bins(inc) + age + C(fsize)", bm.datasets.load("savings")).fit()
    >>> round(float(res.params["age"]), 2)
    1.01
    """
    return _preset("ols", formula, data, options, link=None)


def glm(formula: str, data: Any, *, family: Any = "gaussian", **options: Any) -> BinsModel:
    """A generalised linear model, with the family's usual link unless `link` is given.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("health")
    >>> bm.glm("mdvis ~ bins(disea, 8) + idp", df, family="negative_binomial").fit().converged
    True
    """
    return _preset("glm", formula, data, options, family=family)


def logit(formula: str, data: Any, **options: Any) -> BinsModel:
    """A logit model for a binary or fractional outcome.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.logit("e401k ~ bins(inc, 4) + age", bm.datasets.load("savings")).fit()
    >>> res.dots()["estimate"].round(2).tolist()
    [0.2, 0.33, 0.47, 0.58]
    """
    return _preset("logit", formula, data, options, family="binomial", link="logit")


def probit(formula: str, data: Any, **options: Any) -> BinsModel:
    """A probit model for a binary or fractional outcome."""
    return _preset("probit", formula, data, options, family="binomial", link="probit")


def poisson(formula: str, data: Any, **options: Any) -> BinsModel:
    """A Poisson model for counts, or for any outcome that is not negative."""
    return _preset("poisson", formula, data, options, family="poisson")


def quantreg(formula: str, data: Any, *, quantile: Any = 0.5, **options: Any) -> BinsModel:
    """A quantile regression. The quantile may also be given as ``fit(q=...)``.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.quantreg("nettfa ~ bins(inc, 3)", bm.datasets.load("savings")).fit(q=0.9)
    >>> res.params.round(1).tolist()
    [12.4, 37.3, 109.2]
    """
    return _preset(
        "quantreg", formula, data, options, quantile=0.5 if quantile is None else quantile
    )


def rlm(formula: str, data: Any, *, loss: Any = "huber", **options: Any) -> BinsModel:
    """A robust regression: ``"huber"``, ``"bisquare"``, ``"trimmed"``, or a `Loss` object."""
    return _preset("rlm", formula, data, options, loss="huber" if loss is None else loss)
