"""One column of a regression table, from a result of ours or of another package."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from binsmodels.discontinuity.honest_results import HonestInterval
from binsmodels.discontinuity.panel import PanelResults
from binsmodels.discontinuity.rd_results import RDResults, one_or_pair
from binsmodels.discontinuity.study import Study
from binsmodels.errors import DataError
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
    """The value, the standard error and the p-value."""
    facts: dict[str, Any]
    printed: dict[str, str] = field(default_factory=dict)
    """For each bin or value of x, from its name in ``params`` to that of its row."""


def table_column(result: Any, show_bins: bool) -> TableColumn:
    """The column of any result that a table takes."""
    package = type(result).__module__.partition(".")[0]
    if package == "pyfixest":
        return _of_pyfixest(result)
    if package == "linearmodels":
        return _of_linearmodels(result)
    if isinstance(result, PanelResults):
        estimates = result.contrasts().summary_frame()[["effect", "se", "pvalue"]]
        facts = _facts(result.model.endog_names, result.nobs) | _study_facts(result._study)
        widths = np.unique(result._fit.bandwidths, axis=0)
        facts["Bandwidth"] = (
            np.atleast_1d(one_or_pair(widths[0])) if len(widths) == 1 else "by group"
        )
        facts["Within the bandwidth"] = int(result._fit.jumps.counts.sum())
        return TableColumn(estimates, facts)
    if isinstance(result, HonestInterval):
        return _of_honest(result)
    if isinstance(result, MarginalEffects):
        columns = result.margeff, result.margeff_se, result.pvalues
        return TableColumn(_estimates(result.names, *columns), dict(result._footer))
    if not all(hasattr(result, name) for name in ("params", "bse", "pvalues")):
        raise ValueError(
            "A column needs a fitted model with params, bse and pvalues; got "
            f"{type(result).__name__}."
        )
    column = _of_statsmodels(result)
    if isinstance(result, RDResults):
        robust = result.robust
        column.estimates.loc["robust effect"] = robust.effect, robust.se, robust.pvalue
        column.facts["Robust 95% CI"] = Interval(*robust.conf_int())
        column.facts["Bandwidth"] = np.atleast_1d(result.bandwidth)
        column.facts["Within the bandwidth"] = result.nobs_effective
        column.facts.update(_study_facts(result._study))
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


def _of_honest(result: HonestInterval) -> TableColumn:
    """The column of an honest interval, whose stars allow for the bias."""
    facts = _facts(result._study.y_name, result.nobs) | _study_facts(result._study)
    facts["Bandwidth"] = np.atleast_1d(result.bandwidth)
    facts["Within the bandwidth"] = result.nobs_effective
    facts["M"], facts["Largest bias"] = np.atleast_1d(result.M), result.max_bias
    facts[f"Honest {100 * (1 - result.alpha):g}% CI"] = Interval(*result.conf_int())
    return TableColumn(_estimates(["effect"], result.effect, result.se, result.pvalue), facts)


def _study_facts(study: Study) -> dict[str, Any]:
    """The design, the local polynomial, the covariance and the controls of a discontinuity."""
    covariance = study.local.covariance.name
    if clusters := study.encoded.encoder.cluster_names:
        covariance = f"{covariance} ({', '.join(clusters)})"
    local = study.local
    # The dummies of a factor are named once, by their term.
    terms = dict.fromkeys(_LEVEL.sub("", name) for name in study.covariates)
    return _facts(None, None, None, covariance, study.absorbed) | {
        "Design": ("fuzzy" if local.is_fuzzy else "sharp") + f" {study.change}" * bool(local.deriv),
        "Degree": local.degree,
        "Kernel": local.kernel.name,
        "Covariates": ", ".join(terms) or "none",
    }


def _of_statsmodels(result: Any) -> TableColumn:
    """The column of a statsmodels result, or of one of ours, which has the same attributes."""
    names = getattr(result.params, "index", None)
    names = result.model.exog_names if names is None else names
    nobs, rsquared, covariance = (
        getattr(result, n, None) for n in ("nobs", "rsquared", "cov_type")
    )
    facts = _facts(getattr(result.model, "endog_names", None), nobs, rsquared, covariance)
    return TableColumn(_estimates(names, result.params, result.bse, result.pvalues), facts)


def _of_pyfixest(result: Any) -> TableColumn:
    """The column of a pyfixest result. It reads private attributes, so a missing one is blank."""
    names = ("_depvar", "_N", "_r2", "_vcov_type_detail", "_clustervar", "_fixef")
    outcome, nobs, rsquared, covariance, clusters, effects = (
        getattr(result, n, None) for n in names
    )
    covariance = f"cluster ({', '.join(clusters)})" if clusters else covariance
    # It writes a combination of factors as a^b.
    absorbed = [name.strip().replace("^", ":") for name in (effects or "").split("+") if name]
    estimates = _estimates(result.coef().index, result.coef(), result.se(), result.pvalue())
    return TableColumn(estimates, _facts(outcome, nobs, rsquared, covariance, absorbed))


def _of_linearmodels(result: Any) -> TableColumn:
    dependent = getattr(result.model, "dependent", None)
    outcome = getattr(dependent, "vars", None) or getattr(dependent, "cols", [None])
    levels = dict(
        zip(("Entity", "Time"), getattr(dependent, "index", pd.Index([])).names, strict=False)
    )
    absorbed = [levels.get(name) or name for name in getattr(result, "included_effects", ())]
    # Its own R-squared of a panel is net of the effects, and those of the other columns are not.
    rsquared = result.rsquared_inclusive if absorbed else result.rsquared
    covariance = getattr(result, "cov_type", None) or getattr(result, "_cov_type", "")
    estimates = _estimates(result.params.index, result.params, result.std_errors, result.pvalues)
    return TableColumn(
        estimates, _facts(outcome[0], result.nobs, rsquared, covariance.lower(), absorbed)
    )


def _estimates(names: Iterable[Any], *columns: Any) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack(columns), list(map(str, names)))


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
