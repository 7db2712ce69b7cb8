"""Regression tables: several results side by side."""

import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from binsmodels.common.checks import (
    check_alpha,
    check_choice,
    check_flag,
    check_length,
    check_whole,
)
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Null
from binsmodels.common.labels import label_text
from binsmodels.common.limits import MAX_COEFFICIENTS
from binsmodels.errors import suggestion
from binsmodels.inference.distribution import studentize
from binsmodels.interop.table_columns import Interval, TableColumn, table_column
from binsmodels.report.formats import Number, count, fixed, number, p_cell
from binsmodels.report.tables import Summary, Table
from binsmodels.results.bins import BinsResults
from binsmodels.results.curve_tests import SHAPES
from binsmodels.results.grouped import GroupedResults

_STAR_LEVELS = (0.1, 0.05, 0.01)
_BELOW = {
    "se": "Standard errors in parentheses.",
    "t": "t-statistics in parentheses.",
    "p": "p-values in parentheses.",
    "ci": "{level:g}% confidence intervals in brackets.",
}
_WIDEST_LIST = 24
_EFFECTS = "Fixed effects: "
_OUTER_COLON = re.compile(r":(?![^()\[\]]*[)\]])")


@documented
def summary_col(
    results: Any,
    *,
    model_names: Sequence[Any] | None = None,
    below: Literal["se", "t", "p", "ci"] = "se",
    alpha: float = 0.05,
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
    """A table with a column for each result, and by default standard errors under the estimates.

    Parameters
    ----------
    results : list or dict
        Our own results, or those of statsmodels, pyfixest or linearmodels. A dict gives their
        names, and a `GroupedResults` gives a column for each of its curves.
    model_names : list of str, optional
        The heading of each column.
    below : {"se", "t", "p", "ci"}, default "se"
        What goes under each estimate: its standard error, t-statistic, p-value or confidence
        interval. The p-values and the intervals are each result's own.
    alpha : float, default 0.05
        One minus the confidence level of those intervals.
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
        New names for coefficients and other rows. Any name or heading may be a `Latex`.
    digits : int, default 4
        The number of decimals. A number that would show as zero gets more.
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
    >>> fits = [bm.ols(f"nettfa ~ bins(inc) + {w}", df).fit() for w in ("age", "age + marr")]
    >>> print(bm.summary_col(fits, digits=2, tests=["linear"]).as_csv())
    ,(1),(2)
    age,1.04***,1.04***
    ...
    """
    names, members = _named(results, model_names)
    digits, stars = check_whole("digits", digits, 0, 15), check_flag("stars", stars)
    tests = _listed("tests", tests)
    _check_mappings(rename, info)
    below, alpha = check_choice("below", below, tuple(_BELOW)), check_alpha(alpha)  # type: ignore[assignment]
    show_bins, level = check_flag("show_bins", show_bins), alpha if below == "ci" else None
    columns = [table_column(member, show_bins, level) for member in members]
    _unify_effects(columns)
    _unify_interactions(columns)
    long_lists = _move_long_lists(names, columns)
    for column, member in zip(columns, members, strict=True):
        column.facts.update(_test_facts(member, tests))
        column.facts.update({label: function(member) for label, function in (info or {}).items()})
    printed = [pair for column in columns for pair in column.printed.items()]
    coefficients = _arranged(_row_names(columns), printed, order, drop)
    rename = dict(rename or {})
    rename = {row: rename[name] for name, row in printed if name in rename} | rename
    facts = sorted(
        dict.fromkeys(name for column in columns for name in column.facts), key=_fact_rank
    )
    labels = {name: str(rename.get(name, name)) for name in (*coefficients, *facts)}
    rows = []
    for name in coefficients:
        values, errors = zip(
            *(_estimate(column, name, below, stars, digits) for column in columns), strict=True
        )
        rows += [[labels[name], *values], ["", *errors]]
    rows += [[labels[name], *(_cell(c.facts.get(name), digits) for c in columns)] for name in facts]
    notes = [_BELOW[below].format(level=100 * (1 - alpha))]
    notes += ["* p < 0.1, ** p < 0.05, *** p < 0.01."] * stars
    return Summary(
        title,
        [Table(rows, ["", *names], nfooter=len(facts) * bool(coefficients))],
        notes + long_lists,
    )


def _check_mappings(rename: Any, info: Any) -> None:
    if not isinstance(rename, Mapping | None):
        raise ValueError(f'rename must be a dict, such as {{"age": "Age"}}; got {rename!r}.')
    if not (info is None or (isinstance(info, Mapping) and all(map(callable, info.values())))):
        raise ValueError(
            'info must be a dict of functions of a result, such as {"Rows": lambda r: r.nobs}; '
            f"got {info!r}."
        )


def _move_long_lists(names: Sequence[str], columns: Sequence[TableColumn]) -> list[str]:
    """Notes that take the place of lists of covariates that would make a column too wide."""
    notes = []
    for name, column in zip(names, columns, strict=True):
        listed = column.facts.get("Covariates")
        if isinstance(listed, str) and len(listed) > _WIDEST_LIST:
            notes.append(f"Covariates of {name}: {listed}.")
            column.facts["Covariates"] = "see note"
    return notes


def _listed(name: str, values: Any) -> list[Any]:
    is_one = isinstance(values, str | int)
    return [values] if is_one else list(check_length(name, values, MAX_COEFFICIENTS))


def _unify_effects(columns: Sequence[TableColumn]) -> None:
    """Name the effects of a combination of factors as the first column does, in any order."""
    first_names: dict[frozenset[str], str] = {}
    for column in columns:
        for name in [name for name in column.facts if name.startswith(_EFFECTS)]:
            factors = frozenset(own.strip(" `") for own in name.removeprefix(_EFFECTS).split(":"))
            column.facts[first_names.setdefault(factors, name)] = column.facts.pop(name)


def _unify_interactions(columns: Sequence[TableColumn]) -> None:
    """Name an interaction as the first column does, whatever the order of its parts."""
    first_names: dict[tuple[str, ...], str] = {}
    for column in columns:
        # A colon within brackets is part of a label or of a call.
        column.estimates.index = [
            first_names.setdefault(tuple(sorted(_OUTER_COLON.split(name))), name)
            for name in column.estimates.index
        ]


def _named(results: Any, model_names: Sequence[Any] | None) -> tuple[list[str], list[Any]]:
    """The heading and the result of each column."""
    if isinstance(results, Mapping) and not isinstance(results, GroupedResults):
        given = list(results.items())
    else:
        given = [
            (None, result)
            for result in (results if isinstance(results, list | tuple) else [results])
        ]
    pairs: list[tuple[Any, Any]] = []
    for name, result in given:
        if hasattr(result, "all_fitted_models"):
            # Several models that pyfixest fitted in one call.
            pairs += [(f"({len(pairs) + k})", own) for k, own in enumerate(result.to_list(), 1)]
        elif isinstance(result, Mapping):
            prefix = "" if name is None else f"{name}, "
            prefix += f"{result.name} = " if isinstance(result, GroupedResults) else ""
            pairs += [(f"{prefix}{label_text(label)}", member) for label, member in result.items()]
        else:
            pairs.append((f"({len(pairs) + 1})" if name is None else name, result))
    if not pairs:
        raise ValueError("results is empty. Give at least one fitted model.")
    names = (
        [name for name, _ in pairs] if model_names is None else _listed("model_names", model_names)
    )
    if len(names) != len(pairs):
        raise ValueError(
            f"model_names has {len(names)} names for {len(pairs)} columns. Give one for each."
        )
    return [label_text(name) for name in names], [result for _, result in pairs]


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
        facts[f"p-value, {name}"] = p_cell(test.pvalue)
    return facts


def _fact_rank(name: str) -> int:
    """The sort key of a footer row, so that the order does not depend on that of the columns."""
    starts = (
        "Robust 95%",
        "Honest ",
        "Dep.",
        "Design",
        "Observations",
        "Within",
        "Bandwidth",
        "Degree",
        "Kernel",
        "Covariates",
        "Bins",
        "Fixed effects",
        "R-squared",
        "Weights",
        "Frequency weights",
        "Covariance",
        "Clusters",
        "Periods",
    )
    return next((rank for rank, start in enumerate(starts) if name.startswith(start)), len(starts))


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, Interval):
        return Number(f"[{_decimal(value.lower, digits)}, {_decimal(value.upper, digits)}]")
    if isinstance(value, np.ndarray):
        return Number(" / ".join(_decimal(side, digits) for side in value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return count(int(value)) if isinstance(value, Integral) else _decimal(float(value), digits)
    return "" if value is None else label_text(value) if not isinstance(value, str) else value


def _decimal(value: float, digits: int) -> Number:
    """So many decimals, unless the number would show as zero."""
    return number(value, digits, significant=1)


def _estimate(
    column: TableColumn, name: str, below: str, stars: bool, digits: int
) -> tuple[str, str]:
    """The cell of an estimate, and the one under it."""
    if name not in column.estimates.index:
        return "", ""
    value, se, pvalue, lower, upper = column.estimates.loc[name]
    marks = "*" * sum(pvalue < level for level in _STAR_LEVELS) * stars
    estimate = Number(_decimal(value, digits) + marks)
    if below == "ci":
        return estimate, _cell(Interval(lower, upper), digits)
    if below == "t":
        return estimate, Number(f"({fixed(studentize(np.r_[value], np.r_[se])[0], 2)})")
    return estimate, Number(f"({p_cell(pvalue) if below == 'p' else _decimal(se, digits)})")


def _row_names(columns: Sequence[TableColumn]) -> list[str]:
    """The coefficients as they first appear, except that the values of x keep their order."""
    names: list[str] = []
    for column in columns:
        own = list(column.estimates.index)
        for place, name in enumerate(own):
            if name in names:
                continue
            later = own[place + 1 :] if name in column.printed.values() else []
            following = next(
                (n for n in later if n in names and n in column.printed.values()), None
            )
            names.insert(len(names) if following is None else names.index(following), name)
    return names


def _arranged(names: list[str], printed: list[tuple[str, str]], order: Any, drop: Any) -> list[str]:
    """The rows, with those in `order` first and those in `drop` removed.

    `printed` pairs a name in ``params`` with its row. Either may be given.
    """
    pairs = [*zip(names, names, strict=True), *printed]

    def matching(term: str) -> list[str]:
        found = [row for name, row in pairs if name == term or name.startswith(f"{term}[")]
        if not found:
            raise ValueError(f"No result has a coefficient {term!r}. {suggestion(term, names)}")
        return found

    first, dropped = (
        [name for term in terms for name in matching(term)]
        for terms in (_listed("order", order), _listed("drop", drop))
    )
    return [name for name in dict.fromkeys(first + names) if name not in dropped]
