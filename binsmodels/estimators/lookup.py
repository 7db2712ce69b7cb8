"""Choose the estimator that the arguments of a model describe."""

from typing import Any

import numpy as np

from binsmodels.common.checks import check_between, check_choice, check_limit
from binsmodels.common.limits import MAX_QUANTILES
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.from_statsmodels import family_like, is_from_statsmodels, link_like
from binsmodels.estimators.least_squares import LeastSquares
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.estimators.robust import RobustEstimator
from binsmodels.estimators.smooth import SmoothEstimator
from binsmodels.families import FAMILIES, Family, Gaussian
from binsmodels.frames.decimals import as_typed
from binsmodels.links import LINKS, Identity, Link
from binsmodels.losses import LOSSES, Loss, RobustLoss


def quantile_label(quantile: float) -> float:
    """Rounded, so that 0.3 finds the quantile that np.arange gives as 0.30000000000000004."""
    return float(f"{quantile:.14g}")


def estimators_for(quantile: Any = None, **choices: Any) -> dict[float | None, Estimator]:
    """One estimator under the key None; or for a list of quantiles, one under each."""
    quantile = as_typed(quantile)
    if np.ndim(quantile) == 0:
        return {None: estimator_for(quantile=quantile, **choices)}
    check_limit(len(quantile), MAX_QUANTILES, "quantiles", "Percentiles show a distribution well.")
    quantiles = [quantile_label(check_between("Each quantile", value, 0, 1)) for value in quantile]
    if not quantiles or len(set(quantiles)) < len(quantiles):
        raise ValueError(f"The quantiles must differ, and there must be some; got {quantile!r}.")
    return {value: estimator_for(quantile=value, **choices) for value in quantiles}


def estimator_for(
    family: Any = None, link: Any = None, quantile: Any = None, loss: Any = None
) -> Estimator:
    """The estimator for a family, a quantile or a loss, with a link."""
    choices = {"family": family, "quantile": quantile, "loss": loss}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} each choose the loss, so give only one of them.")
    if quantile is not None:
        quantile = check_between("quantile", quantile, 0, 1)
        return QuantileEstimator(quantile, Identity() if link is None else _link(link))
    chosen = _family(family) if loss is None else _loss(loss)
    link = getattr(family, "link", chosen.default_link) if link is None else link
    link = _link(link)
    if chosen == Gaussian() and link == Identity():
        return LeastSquares()
    if isinstance(chosen, RobustLoss):
        return RobustEstimator(chosen, link)
    return SmoothEstimator(chosen, link)


def _family(family: Any) -> Family:
    if family is None or isinstance(family, Family):
        return family or Gaussian()
    if is_from_statsmodels(family) and hasattr(family, "variance"):
        return family_like(family)
    return FAMILIES[check_choice("family, if not a family object,", family, FAMILIES)]


def _loss(loss: Any) -> Loss:
    if isinstance(loss, Loss):
        return loss
    return LOSSES[check_choice("loss, if not an instance of bm.losses.Loss,", loss, LOSSES)]


def _link(link: Any) -> Link:
    if isinstance(link, Link):
        return link
    if is_from_statsmodels(link) and hasattr(link, "inverse_deriv"):
        return link_like(link)
    return LINKS[check_choice("link, if not a link object,", link, LINKS)]
