"""The user's choices, checked against each other and frozen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from binsmodels.common.checks import check_flag, check_inference
from binsmodels.covariance.kinds import COVARIANCES, Covariance, covariance_for
from binsmodels.design.cells import check_cells
from binsmodels.errors import FormulaError, Notes
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.lookup import estimators_for
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.estimators.separation import informative_rows
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.request import SELECTORS
from binsmodels.formula.variables import RowArguments
from binsmodels.links import Log
from binsmodels.sample.sample import Sample

LOSS_OPTIONS = ("family", "link", "quantile", "loss")

ROW_OPTIONS = ("weights", "freq_weights", "offset", "exposure", "by", "subset", "missing")


@dataclass(frozen=True)
class Specification:
    """Everything that decides a fit, other than the variables of the formula and their data.

    A model holds one with the defaults of ``fit``, and each call of ``fit`` makes its own copy.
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
    is_calibrated: bool = True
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
    ) -> Self:
        """The specification with the arguments of ``fit`` added."""
        covariance, clusters = covariance_for(cov_type, cov_kwds, cluster, "curve", "HC1")
        if q is not None and not isinstance(self.estimator, QuantileEstimator):
            raise ValueError("q is for a quantile model. Make one with bm.quantreg.")
        return replace(
            self,
            covariance=covariance,
            is_calibrated=check_inference(inference),
            clusters=clusters,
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
        candidates = encoding.columns.candidates
        return informative_rows(sample, candidates, self.estimator, notes, self.seeks_separation)

    @property
    def inference_options(self) -> dict[str, Any]:
        """The arguments that every `Fitter` of this specification takes."""
        return {
            "covariance": self.covariance,
            "use_t": self.use_t,
            "show_progress": self.show_progress,
            "is_calibrated": self.is_calibrated,
        }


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
