"""One column of a regression table, from a result of ours or of another package."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from binsmodels.common.labels import label_text
from binsmodels.discontinuity.honest_results import HonestInterval
from binsmodels.discontinuity.panel import PanelResults
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.discontinuity.rd_results import RDResults, one_or_pair
from binsmodels.errors import DataError
from binsmodels.report.formats import Number
from binsmodels.report.summary_tables import weight_facts
from binsmodels.results import describe
from binsmodels.results.base import Results
from binsmodels.results.bins import BinsResults
from binsmodels.results.margeff import MarginalEffects
from binsmodels.results.regression_results import RegressionResults
from binsmodels.results.relative_effects import RelativeEffects

_LEVEL = re.compile(r"\[[^\]]*\](?=:|$)")


class Interval(NamedTuple):
    """A fact that prints as two limits in brackets."""

    lower: float
    upper: float


@dataclass(frozen=True)
class TableColumn:
    """One result's column: its estimates by name, and the footer rows ("facts") beneath them."""

    estimates: pd.DataFrame
    """The value, the standard error, the p-value, and the two limits if they were asked for."""
    facts: dict[str, Any]
    printed: dict[str, str] = field(default_factory=dict)
    """For each bin or value of x, from its name in ``params`` to that of its row."""


def table_column(result: Any, show_bins: bool, alpha: float | None) -> TableColumn:
    """The column of any result that a table takes. It has intervals only with an `alpha`."""
    package = type(result).__module__.partition(".")[0]
    if package == "pyfixest":
        return _of_pyfixest(result, alpha)
    if package == "linearmodels":
        return _of_linearmodels(result, alpha)
    if isinstance(result, PanelResults):
        return _of_panel(result, alpha)
    if isinstance(result, HonestInterval):
        return _of_honest(result, alpha)
    if isinstance(result, MarginalEffects):
        columns = result.margeff, result.margeff_se, result.pvalues, _limits(result, alpha)
        return TableColumn(_estimates(result.names, *columns), dict(result._footer))
    if not all(hasattr(result, name) for name in ("params", "bse", "pvalues")):
        raise ValueError(
            "A column needs a fitted model with params, bse and pvalues; got "
            f"{type(result).__name__}."
        )
    column = _of_statsmodels(result, alpha)
    if isinstance(result, RDResults):
        return _of_discontinuity(result, column, alpha)
    if isinstance(result, RegressionResults | RelativeEffects):
        column.facts.update(describe.column_facts(result._fits, result._data.encoding))
    if isinstance(result, RelativeEffects):
        column.facts["Relative to"] = result.reference
        column.printed.update({name: name for name in result.params.index})
    if not isinstance(result, Results):
        return column
    if isinstance(result, BinsResults):
        # A table must not give stars to a coefficient that the bins bias without a warning.
        with suppress(DataError):
            result._curve({})
    column.facts["Bins"] = result._bins_facts()["Bins"]
    if not show_bins:
        return TableColumn(column.estimates.iloc[result._fit.basis.size :], column.facts)
    printed = result._printed_names
    return TableColumn(column.estimates.rename(index=printed), column.facts, printed)


def _of_discontinuity(result: RDResults, plain: TableColumn, alpha: float | None) -> TableColumn:
    robust = result.robust
    row = _estimates(
        ["robust effect"], robust.effect, robust.se, robust.pvalue, _limits(robust, alpha)
    )
    facts = plain.facts | _study_facts(result._fit)
    facts["Robust 95% CI"] = Interval(*robust.conf_int())
    facts["Bandwidth"] = np.atleast_1d(result.bandwidth)
    return TableColumn(pd.concat([plain.estimates, row]), facts)


def _of_panel(result: PanelResults, alpha: float | None) -> TableColumn:
    contrasts, widths = result.contrasts(), np.unique(result._fit.bandwidths, axis=0)
    frame = contrasts.summary_frame()
    columns = frame["effect"], frame["se"], frame["pvalue"], _limits(contrasts, alpha)
    facts = _facts(result.model.endog_names, result.nobs) | _study_facts(result._fit)
    facts["Bandwidth"] = np.atleast_1d(one_or_pair(widths[0])) if len(widths) == 1 else "by group"
    return TableColumn(_estimates(frame.index, *columns), facts)


def _of_honest(result: HonestInterval, alpha: float | None) -> TableColumn:
    """The column of an honest interval, whose stars allow for the bias."""
    facts = _facts(result._study.y_name, result.nobs) | _study_facts(result._honest.fit)
    facts["Bandwidth"] = np.atleast_1d(result.bandwidth)
    facts["M"], facts["Largest bias"] = np.atleast_1d(result.M), result.max_bias
    facts[f"Honest {100 * (1 - result.alpha):g}% CI"] = Interval(*result.conf_int())
    columns = result.effect, result.se, result.pvalue, _limits(result, alpha)
    return TableColumn(_estimates(["effect"], *columns), facts)


def _study_facts(fit: RDFit) -> dict[str, Any]:
    """The design, the local polynomial, the covariance and the controls of a discontinuity."""
    study = fit.study
    covariance = study.local.covariance.name
    if clusters := study.encoded.encoder.cluster_names:
        covariance = f"{covariance} ({', '.join(clusters)})"
    local = study.local
    # The dummies of a factor are named once, by their term.
    terms = dict.fromkeys(_LEVEL.sub("", name) for name in study.covariates)
    facts = _facts(None, None, None, covariance, study.absorbed)
    facts |= weight_facts(study.encoded.encoder.labels)
    if local.is_clustered:
        facts["Clusters in the bandwidth"] = fit.nclusters
    return facts | {
        "Within the bandwidth": int(fit.jumps.counts.sum()),
        "Design": ("fuzzy" if local.is_fuzzy else "sharp") + f" {study.change}" * bool(local.deriv),
        "Degree": local.degree,
        "Kernel": local.kernel.name,
        "Covariates": ", ".join(terms) or "none",
    }


def _of_statsmodels(result: Any, alpha: float | None) -> TableColumn:
    """The column of a statsmodels result, or of one of ours, which has the same attributes."""
    names = getattr(result.params, "index", None)
    names = result.model.exog_names if names is None else names
    nobs, rsquared, covariance = (
        getattr(result, n, None) for n in ("nobs", "rsquared", "cov_type")
    )
    facts = _facts(getattr(result.model, "endog_names", None), nobs, rsquared, covariance)
    if type(result).__module__.startswith("statsmodels."):
        facts |= _statsmodels_design(result)
    columns = result.params, result.bse, result.pvalues, _limits(result, alpha)
    return TableColumn(_estimates(names, *columns), facts)


def _statsmodels_design(result: Any) -> dict[str, Any]:
    """Its weights, whose name it does not keep, and its clusters."""
    model, facts = result.model, dict[str, Any]()
    # The attribute `weights` of a GLM or a robust model holds those of its last iteration.
    is_wls = any(kind.__name__ == "WLS" for kind in type(model).__mro__)
    if _vary(getattr(model, "weights" if is_wls else "var_weights", 1)):
        facts["Weights"] = "yes"
    if np.any(getattr(model, "freq_weights", 1) != 1):
        facts["Frequency weights"] = "yes"
    if getattr(result, "cov_type", None) == "cluster":
        facts |= _cluster_facts(getattr(result, "cov_kwds", {}).get("groups"))
    return facts


def _vary(weights: Any) -> bool:
    return bool(np.ptp(np.asarray(weights)) > 0)


def _cluster_facts(groups: Any) -> dict[str, Any]:
    """The number of distinct values in each column of cluster labels, if those are known."""
    if groups is None:
        return {}
    frame = pd.DataFrame(np.column_stack(groups) if isinstance(groups, tuple) else groups)
    return {"Clusters": Number(", ".join(map(str, frame.nunique())))}


def _of_pyfixest(result: Any, alpha: float | None) -> TableColumn:
    """The column of a pyfixest result. It reads private attributes, so a missing one is blank."""
    names = ("_depvar", "_N", "_r2", "_vcov_type_detail", "_clustervar", "_fixef")
    outcome, nobs, rsquared, covariance, clusters, effects = (
        getattr(result, n, None) for n in names
    )
    covariance = f"cluster ({', '.join(clusters)})" if clusters else covariance
    # It writes a combination of factors as a^b.
    absorbed = [name.strip().replace("^", ":") for name in (effects or "").split("+") if name]
    facts = _facts(outcome, nobs, rsquared, covariance, absorbed)
    if weights := getattr(result, "_weights_name", None):
        is_frequency = getattr(result, "_weights_type", None) == "fweights"
        facts["Frequency weights" if is_frequency else "Weights"] = weights
    if clusters and set(clusters) <= set(data := getattr(result, "_data", ())):
        facts |= _cluster_facts(data[clusters])
    limits = None if alpha is None else result.confint(alpha=alpha)
    columns = result.coef(), result.se(), result.pvalue(), limits
    return TableColumn(_estimates(result.coef().index, *columns), facts)


def _of_linearmodels(result: Any, alpha: float | None) -> TableColumn:
    dependent = getattr(result.model, "dependent", None)
    outcome = getattr(dependent, "vars", None) or getattr(dependent, "cols", [None])
    levels = dict(
        zip(("Entity", "Time"), getattr(dependent, "index", pd.Index([])).names, strict=False)
    )
    absorbed = [levels.get(name) or name for name in getattr(result, "included_effects", ())]
    # Its own R-squared of a panel is net of the effects, and those of the other columns are not.
    rsquared = result.rsquared_inclusive if absorbed else result.rsquared
    covariance = getattr(result, "cov_type", None) or getattr(result, "_cov_type", "")
    facts = _facts(outcome[0], result.nobs, rsquared, covariance.lower(), absorbed)
    weights = getattr(result.model, "weights", None)
    if _vary(getattr(weights, "values2d", getattr(weights, "ndarray", 1))):
        # Only a panel keeps the name of its weights, and only an IV model tells its clusters.
        name = str(getattr(weights, "vars", ["weight"])[0])
        facts["Weights"] = "yes" if name in ("weight", "0") else name
    facts |= _cluster_facts(getattr(result, "cov_config", {}).get("clusters"))
    limits = None if alpha is None else result.conf_int(level=1 - alpha)
    columns = result.params, result.std_errors, result.pvalues, limits
    return TableColumn(_estimates(result.params.index, *columns), facts)


def _limits(result: Any, alpha: float | None) -> Any:
    if alpha is not None and not hasattr(result, "conf_int"):
        raise ValueError(f'A {type(result).__name__} has no confidence intervals. Use below="se".')
    return None if alpha is None else result.conf_int(alpha)


def _estimates(
    names: Iterable[Any], values: Any, se: Any, pvalues: Any, limits: Any
) -> pd.DataFrame:
    labels = list(map(label_text, names))
    limits = np.full((len(labels), 2), np.nan) if limits is None else np.atleast_2d(limits)
    return pd.DataFrame(np.column_stack([values, se, pvalues, limits]), labels)


def _facts(
    outcome: Any,
    nobs: Any,
    rsquared: Any = None,
    covariance: Any = None,
    absorbed: Iterable[str] = (),
) -> dict[str, Any]:
    facts = {
        "Dep. variable": outcome,
        "Observations": None if nobs is None else round(nobs),
        "R-squared": None if pd.isna(rsquared) else rsquared,
        "Covariance": covariance or None,
        **{f"Fixed effects: {name}": "yes" for name in absorbed},
    }
    return {name: value for name, value in facts.items() if value is not None}
