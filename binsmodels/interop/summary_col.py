"""Regression tables: several results side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.checks import check_flag, check_whole
from binsmodels.common.hints import Null
from binsmodels.discontinuity.panel import PanelResults
from binsmodels.discontinuity.rd_results import RDResults
from binsmodels.errors import suggestion
from binsmodels.report.tables import Number, Summary, Table, count, fixed, number
from binsmodels.results import describe
from binsmodels.results.base import Results
from binsmodels.results.bins import BinsResults
from binsmodels.results.curve_tests import SHAPES
from binsmodels.results.grouped import GroupedResults

_STAR_LEVELS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class _Column:
    """One result: its estimates by name, and its facts."""

    estimates: pd.DataFrame
    """The value, the standard error and the p-value."""
    facts: dict[str, str]


def summary_col(
    results: Any,
    *,
    model_names: Sequence[Any] | None = None,
    stars: bool = True,
    tests: Null | Sequence[Null] = (),
    show_bins: bool = False,
    order: Sequence[str] = (),
    drop: Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
    digits: int = 4,
    info: Mapping[str, Callable[[Any], Any]] | None = None,
    title: str = "",
) -> Summary:
    """A table with a column for each result, and standard errors beneath the estimates.

    Parameters
    ----------
    results : list or dict
        Binscatter, discontinuity or statsmodels results. A dict gives their names, and a
        `GroupedResults` gives a column for each of its curves.
    model_names : list of str, optional
        The heading of each column.
    stars : bool, default True
        Mark the estimates whose p-values are below 0.1, 0.05 and 0.01.
    tests : list, optional
        Nulls of `test_spec` and shapes of `test_shape`, whose p-values become rows.
    show_bins : bool, default False
        Also list the coefficients of the bins.
    order, drop : list of str, optional
        Coefficients to put first, and to leave out. A term such as ``"C(state)"`` stands for all
        of its coefficients.
    rename : dict, optional
        New names for coefficients and other rows.
    digits : int, default 4
        The number of decimals.
    info : dict, optional
        More rows: for each name, a function of a result. None leaves a blank.
    title : str, optional
        A line above the table.

    Returns
    -------
    Summary
        It prints as text, shows as HTML in a notebook, and exports to other formats.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings")
    >>> fits = [bm.ols(f"nettfa ~ bins(inc, 10) + {w}", df).fit() for w in ("age", "age + marr")]
    >>> print(bm.summary_col(fits, digits=2, tests=["linear"]).as_csv())
    ,(1),(2)
    age,1.06***,1.06***
    ...
    """
    names, members = _named(results, model_names)
    digits, stars = check_whole("digits", digits, 0, 15), check_flag("stars", stars)
    columns = [_column(member, check_flag("show_bins", show_bins), digits) for member in members]
    for column, member in zip(columns, members, strict=True):
        column.facts.update(_test_facts(member, _listed(tests)))
        column.facts.update(
            {label: _cell(function(member), digits) for label, function in (info or {}).items()}
        )
    coefficients = _arranged(
        list(dict.fromkeys(name for c in columns for name in c.estimates.index)), order, drop
    )
    facts = sorted(
        dict.fromkeys(name for column in columns for name in column.facts), key=_fact_rank
    )
    labels = _renamed([*coefficients, *facts], rename or {})
    rows = []
    for name in coefficients:
        values, errors = zip(
            *(_estimate(column, name, stars, digits) for column in columns), strict=True
        )
        rows += [[labels[name], *values], ["", *errors]]
    rows += [[labels[name], *(column.facts.get(name, "") for column in columns)] for name in facts]
    notes = ["Standard errors in parentheses."] + ["* p < 0.1, ** p < 0.05, *** p < 0.01."] * stars
    return Summary(
        title, [Table(rows, ["", *names], nfooter=len(facts) * bool(coefficients))], notes
    )


def _listed(values: Any) -> list[Any]:
    return [values] if isinstance(values, str | int) else list(values)


def _named(results: Any, model_names: Sequence[Any] | None) -> tuple[list[str], list[Any]]:
    """The heading and the result of each column."""
    if isinstance(results, Mapping) and not isinstance(results, GroupedResults):
        given = list(results.items())
    else:
        given = [
            (None, result)
            for result in (results if isinstance(results, list | tuple) else [results])
        ]
    pairs = []
    for name, result in given:
        if isinstance(result, GroupedResults):
            prefix = "" if name is None else f"{name}, "
            pairs += [
                (f"{prefix}{result.name} = {label}", member) for label, member in result.items()
            ]
        else:
            pairs.append((f"({len(pairs) + 1})" if name is None else name, result))
    if not pairs:
        raise ValueError("results is empty. Give at least one fitted model.")
    names = [name for name, _ in pairs] if model_names is None else _listed(model_names)
    if len(names) != len(pairs):
        raise ValueError(
            f"model_names has {len(names)} names for {len(pairs)} columns. Give one for each."
        )
    return [str(name) for name in names], [result for _, result in pairs]


def _column(result: Any, show_bins: bool, digits: int) -> _Column:
    if isinstance(result, PanelResults):
        return _panel_column(result)
    if not all(hasattr(result, name) for name in ("params", "bse", "pvalues")):
        raise ValueError(
            "A column needs a fitted model with params, bse and pvalues; got "
            f"{type(result).__name__}."
        )
    names = getattr(result.params, "index", None)
    values = np.column_stack([result.params, result.bse, result.pvalues])
    estimates = pd.DataFrame(
        values, list(map(str, result.model.exog_names if names is None else names))
    )
    facts = {
        "Dep. variable": str(getattr(result.model, "endog_names", "")),
        "Observations": _cell(round(result.nobs) if hasattr(result, "nobs") else None, digits),
        "R-squared": _cell(getattr(result, "rsquared", None), digits),
        "Covariance": str(getattr(result, "cov_type", "")),
    }
    if isinstance(result, Results):
        facts["Bins"] = result._bins_facts()["Bins"]
        facts |= describe.column_facts(result._data.encoding)
        estimates = estimates if show_bins else estimates.iloc[result._fit.basis.size :]
    elif isinstance(result, RDResults):
        estimates.loc["robust effect"] = (
            result.robust.effect,
            result.robust.se,
            result.robust.pvalue,
        )
        widths = " / ".join(number(width, digits) for width in np.atleast_1d(result.bandwidth))
        facts |= {"Bandwidth": Number(widths), "Within the bandwidth": count(result.nobs_effective)}
    return _Column(estimates, {name: value for name, value in facts.items() if value})


def _panel_column(panel: PanelResults) -> _Column:
    estimates = panel.contrasts().summary_frame()[["effect", "se", "pvalue"]]
    return _Column(
        estimates, {"Dep. variable": panel.model.endog_names, "Observations": count(panel.nobs)}
    )


def _test_facts(result: Any, tests: list[Any]) -> dict[str, str]:
    if not isinstance(result, BinsResults):
        return {}
    facts: dict[str, str] = {}
    for null in tests:
        test = (
            result.test_shape(null)
            if isinstance(null, str) and null in SHAPES
            else result.test_spec(null)
        )
        name = f"degree {null}" if isinstance(null, int) else getattr(null, "__name__", null)
        facts[f"p-value, {name}"] = fixed(test.pvalue)
    return facts


def _fact_rank(name: str) -> int:
    """Facts come in a fixed order, whichever column has them first."""
    starts = (
        "Dep.",
        "Observations",
        "Within",
        "Bandwidth",
        "Bins",
        "Fixed effects",
        "R-squared",
        "Covariance",
    )
    return next((rank for rank, start in enumerate(starts) if name.startswith(start)), len(starts))


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return count(int(value)) if isinstance(value, Integral) else number(float(value), digits)
    return "" if value is None else str(value)


def _estimate(column: _Column, name: str, stars: bool, digits: int) -> tuple[str, str]:
    if name not in column.estimates.index:
        return "", ""
    value, se, pvalue = column.estimates.loc[name]
    marks = "*" * sum(pvalue < level for level in _STAR_LEVELS) * stars
    return Number(number(value, digits) + marks), Number(f"({number(se, digits)})")


def _arranged(names: list[str], order: Any, drop: Any) -> list[str]:
    def matching(term: str) -> list[str]:
        found = [name for name in names if name == term or name.startswith(f"{term}[")]
        if not found:
            raise ValueError(f"No result has a coefficient {term!r}. {suggestion(term, names)}")
        return found

    first, dropped = (
        [name for term in _listed(terms) for name in matching(term)] for terms in (order, drop)
    )
    return [name for name in dict.fromkeys(first + names) if name not in dropped]


def _renamed(names: list[str], rename: Mapping[str, str]) -> dict[str, str]:
    return {name: str(rename.get(name, name)) for name in names}
