"""What the models of a treatment share: their options, their formula, their rows and their band."""

import re
from collections.abc import Mapping
from typing import Any, TypedDict

from binsmodels.common.arrays import Floats
from binsmodels.common.hints import Column
from binsmodels.errors import DataError, FormulaError, Notes
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.columns import Encoder, learn_encoding
from binsmodels.formula.complete_rows import CompleteRows
from binsmodels.formula.parse import parse_formula
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.frames.frame import Frame
from binsmodels.report.summary_tables import data_notes
from binsmodels.results.sweep import BandOptions, Sensitivity, snooping_band

# The usual rule of thumb for a weak first stage.
WEAK_F = 10

_ENCLOSED = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|\([^()]*\)|\[[^][]*\]|\{[^{}]*\}""")


class RowOptions(TypedDict, total=False):
    """The keyword arguments that choose the rows of a treatment model or of a discontinuity."""

    subset: Column | None
    missing: str
    eval_env: int | Mapping[str, Any]


def check_binary(values: Floats, name: str) -> Floats:
    if len(others := values[(values != 0) & (values != 1)]):
        raise DataError(
            f"The treatment {name} must be 0 or 1, or boolean, but one value is {others[0]:g}. "
            "Recode it."
        )
    return check_varies(values, name)


def check_varies(values: Floats, name: str) -> Floats:
    if values.min() == values.max():
        raise DataError(f"The treatment {name} is {values[0]:g} in every row used. It must vary.")
    return values


def treatment_variables(
    formula: str, controls: str, data: Any, eval_env: Any, arguments: RowArguments
) -> Variables:
    """The variables of ``y ~ treated`` and some controls, with the treatment in the place of x."""
    outcome, tilde, treatment = str(formula).partition("~")
    if not tilde or not treatment.strip() or _has_several_terms(treatment):
        raise FormulaError(
            "The formula must be an outcome and one variable, as in 'y ~ treated'; got "
            f"{formula!r}. It takes no controls. For a sum, write I(a + b)."
        )
    check_plain_terms("The formula", treatment)
    text = f"{outcome} ~ bins({treatment.strip()}) + {controls}"
    namespace = caller_namespace(eval_env)
    return Variables(
        *parse_formula(text, Frame(data), "formulaic", namespace, subset=arguments.subset),
        arguments,
    )


def _has_several_terms(text: str) -> bool:
    """Whether it joins terms outside any brackets. Taken as one expression, they would be added."""
    nremoved = 1
    while nremoved:
        text, nremoved = _ENCLOSED.subn("", text)
    return re.search(r"[+,:]|\|\s*\w", text) is not None


def check_plain_terms(name: str, text: str) -> None:
    """Refuse the terms that mean something only in the formula of a binned regression."""
    if found := re.search(r"(?<![\w.`])(bins|absorb|offset)\s*\(", text):
        remedy = {"offset": "Leave it out."}.get(found[1], "Use the variable, or C() for a factor.")
        raise FormulaError(f"{name} cannot hold {found[1]}(). {remedy}")


def note_weak_first_stage(notes: Notes, widths: Floats) -> None:
    """Warn of the sorted bandwidths of a sweep at which the first stage is weak."""
    where = f"some bandwidths from {widths[0]:.4g} to {widths[-1]:.4g}"
    if len(widths) == 1:
        where = f"a bandwidth of {widths[0]:.4g}"
    notes.add(
        f"The first stage is weak at {where}: its F statistic is below {WEAK_F}. The band is "
        "unreliable there."
    )


def read_rows(variables: Variables, clusters: Any, notes: Notes) -> tuple[CompleteRows, Encoder]:
    """The complete rows in the data's order, with the outcome as it is and no factor absorbed."""
    return learn_encoding(variables, LeastSquares(), clusters, False, notes)


def treatment_notes(rows: CompleteRows, variables: Variables) -> list[str]:
    """What a summary says about dropped rows, and about labels that became 0 and 1."""
    axis = variables.axes[0]
    treatment = {} if axis.categories is None else {axis.label: axis.categories}
    return data_notes(rows.tally.dropped, {**rows.codings, **treatment})


def uniform_kernel_band(
    h: Floats,
    rows: list[tuple[float, float, int]],
    widths: Floats,
    asked: BandOptions,
    **names: Any,
) -> Sensitivity:
    """The band of estimates that behave as local means with a uniform kernel do at some `widths`.

    Each of `rows` has an estimate, its standard error and its number of observations.
    """
    estimate, se, nobs = zip(*rows, strict=True)
    estimates = {"h": h, "estimate": estimate, "se": se, "nobs": nobs}
    return snooping_band(estimates, widths, {"kernel": "uniform", "degree": 0}, asked, **names)
