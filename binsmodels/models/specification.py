"""The user's choices, checked against each other, resolved into objects, and frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from binsmodels.common.budget import Budget
from binsmodels.common.cache import Cache
from binsmodels.common.checks import check_between, check_choice, check_flag, check_length
from binsmodels.common.limits import MAX_QUANTILES
from binsmodels.covariance.kinds import COVARIANCES, Covariance, covariance_for
from binsmodels.covariance.of_fits import FitCovariances
from binsmodels.design.cells import check_cells
from binsmodels.errors import DataError, FormulaError, Notes
from binsmodels.estimators.estimator import Estimator, LeastSquares
from binsmodels.estimators.from_statsmodels import family_like, is_from_statsmodels, link_like
from binsmodels.estimators.quantile import QuantileEstimator, quantile_label
from binsmodels.estimators.regression import Regression
from binsmodels.estimators.robust import RobustEstimator
from binsmodels.estimators.saturation import has_limits
from binsmodels.estimators.separation import informative_rows
from binsmodels.estimators.smooth import SmoothEstimator
from binsmodels.families import FAMILIES, Family, Gaussian
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.request import SELECTORS, BinsRequest
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.decimals import as_typed
from binsmodels.inference.policy import POLICIES, InferencePolicy, policy_named
from binsmodels.links import LINKS, Identity, Link, Log
from binsmodels.losses import LOSSES, Loss, RobustLoss
from binsmodels.sample.sample import Sample
from binsmodels.selection.binning import BinningModel, BinRule

LOSS_OPTIONS = ("family", "link", "quantile", "loss")

ROW_OPTIONS = ("weights", "freq_weights", "offset", "exposure", "by", "subset", "missing")


@dataclass(frozen=True)
class Specification:
    """Everything that decides a fit, other than the variables of the formula and their data.

    A model holds one with the defaults of ``fit``, and each call of ``fit`` makes its own copy. Its
    methods apply those choices to a sample.
    """

    estimators: Mapping[float | None, Estimator]
    """One under the key None; or for a list of quantiles, one under each."""
    common_bins: bool
    is_heat_map: bool

    covariance: Covariance = COVARIANCES["HC1"]
    clusters: Any = None
    """The cluster variables as the user gave them."""
    use_t: bool = False
    show_progress: bool | None = None
    budget: Budget = field(default_factory=Budget)
    policy: InferencePolicy = POLICIES["calibrated"]
    seeks_separation: bool = False
    """Whether to look for any combination of the controls that predicts some rows exactly."""

    @classmethod
    def of(cls, formula: ParsedFormula, rows: RowArguments, options: Mapping[str, Any]) -> Self:
        """The specification for the arguments of a model."""
        common_bins = _common_bins(options.get("common_bins"), formula, rows)
        estimators = estimators_for(**{name: options.get(name) for name in LOSS_OPTIONS})
        specification = cls(estimators, common_bins, formula.second is not None)
        if rows.exposure is not None and specification.estimator.link != Log():
            raise ValueError("exposure needs the log link. With another link, use offset=.")
        _check_heat_map(formula)
        return specification

    def for_fit(
        self,
        cov_type: Any,
        cov_kwds: Mapping[str, Any] | None,
        cluster: Any,
        use_t: Any,
        progress: Any,
        q: Any,
        inference: Any,
        memory: Any,
    ) -> Self:
        """The specification with the arguments of ``fit`` added."""
        covariance, clusters = covariance_for(cov_type, cov_kwds, cluster, "curve", "HC1")
        if q is not None and not isinstance(self.estimator, QuantileEstimator):
            raise ValueError("q is for a quantile model. Make one with bm.quantreg.")
        return replace(
            self,
            covariance=covariance,
            policy=policy_named(inference),
            clusters=clusters,
            budget=Budget.of(memory),
            use_t=covariance.uses_t if use_t is None else check_flag("use_t", use_t),
            show_progress=None if progress is None else check_flag("progress", progress),
            estimators=self.estimators
            if q is None
            else estimators_for(q, link=self.estimator.link),
        )

    @property
    def estimator(self) -> Estimator:
        """The first estimator. Those of several quantiles treat the data alike."""
        return next(iter(self.estimators.values()))

    def informative_rows(self, sample: Sample, encoding: Encoding, notes: Notes) -> Sample:
        """The sample without the rows whose outcome the controls predict exactly."""
        if not has_limits(self.estimator.loss_link):
            return sample
        candidates = encoding.columns.candidates
        return informative_rows(sample, candidates, self.estimator, notes, self.seeks_separation)

    def regression_on(self, sample: Sample, encoding: Encoding) -> Regression:
        """The regression on all rows or on a group's, provided that they allow the covariance."""
        try:
            self.covariance.check(sample)
        except DataError as error:
            # Without the units that are never treated, a single cluster may be all that is left.
            raise DataError(f"{encoding.missing_x_note} {error}".strip()) from None
        candidates, x_name = encoding.columns.candidates, encoding.axis.label
        regression = Regression.on(sample, candidates, x_name, self.policy.merges_from_fuller_end)
        return replace(regression, axis=encoding.axis, missing_x_note=encoding.missing_x_note)

    def with_ties_found(self, request: BinsRequest, sample: Sample) -> BinsRequest:
        """Decide once, for all groups, whether x is discrete and where its mass points are."""
        is_default = request.nbins is None and request.knots is None
        if request.is_ordinal:
            return replace(request, is_discrete=request.nbins == "distinct")
        if request.nbins == "distinct" or (is_default and self.policy.is_discrete(sample)):
            may_be_continuous = self.policy.may_treat_as_continuous(sample)
            is_discrete = not (may_be_continuous and request.degree > 0)
            return replace(request, is_discrete=is_discrete, may_be_continuous=may_be_continuous)
        masses = self.policy.mass_points(sample)
        return replace(
            request,
            masses=masses,
            heavy_ends=self.policy.heavy_ends(sample),
            isolates_masses=bool(masses) and request.is_open,
        )

    def bin_rule(self, regression: Regression, estimator: Estimator) -> BinRule:
        return partial(
            self.policy.choose_bins, BinningModel(regression, estimator, self.covariance)
        )

    def covariances(
        self, sample: Sample, estimator: Estimator, notes: Notes, shared: Cache | None = None
    ) -> FitCovariances:
        """What will give the covariances of fits on a sample. Joint groups share their cache."""
        notes.add_all(self.covariance.cautions(sample))
        cache = Cache(self.show_progress) if shared is None else shared
        return FitCovariances(sample, estimator, self.covariance, self.use_t, notes, cache)


def row_arguments(options: Mapping[str, Any]) -> RowArguments:
    """The options of a model that go with its rows. An option that is unknown is an error."""
    known = (*LOSS_OPTIONS, *ROW_OPTIONS, "common_bins")
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"Unexpected argument {unknown[0]!r}. The options are {', '.join(known)}.")
    return RowArguments(**{name: options[name] for name in ROW_OPTIONS if name in options})


def _common_bins(asked: Any, formula: ParsedFormula, rows: RowArguments) -> bool:
    if asked is None:
        return formula.group is not None
    if formula.group is None and rows.by is None:
        raise ValueError("common_bins is for groups. Give by=, or bins(x):C(g) in the formula.")
    return check_flag("common_bins", asked)


def _check_heat_map(formula: ParsedFormula) -> None:
    if formula.second is None:
        return
    requests = formula.bins.request, formula.second.request
    if any(r.degree > 0 or r.selects_degree or r.nbins in SELECTORS[1:] for r in requests):
        raise FormulaError(
            "A heat map has flat cells and one rule for their number, so leave out degree, "
            '"rot" and "dpi-loss".'
        )
    check_cells(*(r.nbins if r.knots is None else len(r.knots) + 1 for r in requests))


def estimators_for(quantile: Any = None, **choices: Any) -> dict[float | None, Estimator]:
    """One estimator under the key None; or for a list of quantiles, one under each."""
    remedy = "Percentiles show a distribution well."
    quantile = as_typed(check_length("quantile", quantile, MAX_QUANTILES, remedy))
    if np.ndim(quantile) == 0:
        return {None: estimator_for(quantile=quantile, **choices)}
    quantiles = [quantile_label(check_between("Each quantile", value, 0, 1)) for value in quantile]
    if not quantiles or len(set(quantiles)) < len(quantiles):
        raise ValueError(f"Give at least one quantile, and none twice; got {quantile!r}.")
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
