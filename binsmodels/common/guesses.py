"""Screen a call's arguments: a wrong keyword gets an error that shows the line to type."""

import difflib
import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

from binsmodels.common.checks import check_length
from binsmodels.common.limits import MAX_GRID_POINTS

# These have a value for each row, and their length is checked against the data's.
_OF_ROWS = (
    *("data", "endog", "exog", "x", "y", "absorb", "by", "cluster", "cov_kwds", "subset"),
    *("weights", "freq_weights", "offset", "exposure", "treatment"),
)
_OF_FIT = ("cov_type", "cov_kwds", "use_t", "inference", "progress", "bandwidth", "bias_bandwidth")
_OF_MODEL = (
    *("weights", "freq_weights", "offset", "exposure", "by", "common_bins", "subset", "missing"),
    *("family", "link", "quantile", "loss", "kernel", "treatment", "engine"),
)
_OF_BINS = ("nbins", "degree", "smoothness", "spacing", "knots")
_OF_CURVE = (
    "reference",
    "deriv",
    "at",
    "scale",
    "bias_correction",
    "min_count",
    "alpha",
    "draws",
    "seed",
)
_CLUSTERED = "model.fit(cluster=<value>)"

# For a keyword that is in the wrong place, or is another package's, the line that does it here.
_LINES = {
    **{name: f"model.fit({name}=<value>)" for name in _OF_FIT},
    **{name: f"bm.ols(formula, data, {name}=<value>).fit()" for name in _OF_MODEL},
    **{name: f'"y ~ bins(x, {name}=<value>)" in the formula' for name in _OF_BINS},
    **{name: f"res.plot({name}=<value>) or res.conf_band({name}=<value>)" for name in _OF_CURVE},
    **dict.fromkeys(("cluster", "clusters", "groups"), _CLUSTERED),
    **dict.fromkeys(("vce", "vcov"), f'model.fit(cov_type="HC1"), or {_CLUSTERED}'),
    **dict.fromkeys(("bins", "nquantiles", "num_bins"), '"y ~ bins(x, <value>)" in the formula'),
    **dict.fromkeys(("absorb", "fe"), '"y ~ bins(x) + absorb(firm, year)" as the formula'),
    **dict.fromkeys(("controls", "w"), '"y ~ bins(x) + w1 + w2" as the formula'),
    **dict.fromkeys(("hue", "group"), "bm.ols(formula, data, by=<value>).fit()"),
    **{name: f"bm.glm(formula, data, {name}=<value>).fit()" for name in ("family", "link")},
    **{
        name: f"bm.rdd(formula, data, {name}=<value>).fit()"
        for name in ("kernel", "treatment", "treated")
    },
    **dict.fromkeys(("q", "quantile", "tau"), "bm.quantreg(formula, data, quantile=<value>).fit()"),
    "loss": "bm.rlm(formula, data, loss=<value>).fit()",
    "cutoff": '"y ~ rd(x, cutoff=<value>)" in the formula',
    "level": "alpha=0.05 for a level of 95%",
    "cb": "res.plot(band=True)",
    "polyreg": "res.plot(parametric=<value>)",
    "linetype": 'res.plot(parametric="linear")',
    "figsize": "res.plot(ax=plt.subplots(figsize=<value>)[1])",
}

_OF_RDD = (
    *("kernel", "treatment", "treated", "deriv", "donut", "by", "time"),
    *("weights", "freq_weights", "subset", "missing"),
)
# The same for a discontinuity, whose users may come from rdrobust.
_RDD_LINES = {
    **{name: f"model.fit({name}=<value>)" for name in _OF_FIT},
    **{name: f"bm.rdd(formula, data, {name}=<value>).fit()" for name in _OF_RDD},
    **{name: f"res.plot({name}=<value>)" for name in ("nbins", "spacing")},
    **dict.fromkeys(("cluster", "clusters", "groups"), _CLUSTERED),
    **dict.fromkeys(("h", "bwselect"), "model.fit(bandwidth=<value>)"),
    **dict.fromkeys(("c", "cutoff"), _LINES["cutoff"]),
    **dict.fromkeys(("covs", "controls"), '"y ~ rd(x, cutoff=0) + w1 + w2" as the formula'),
    **dict.fromkeys(("absorb", "fe"), '"y ~ rd(x, cutoff=0) + absorb(firm, year)" as the formula'),
    **dict.fromkeys(
        ("degree", "p"),
        "bm.rdd(formula, data, degree=2).fit() for a local quadratic. The degree is at most 3",
    ),
    **{name: _LINES[name] for name in ("vce", "vcov", "figsize")},
    "b": "model.fit(bias_bandwidth=<value>)",
    "fuzzy": "bm.rdd(formula, data, treatment=<value>).fit()",
}
_RDD_MODULES = ("rd_model", "rd_results", "panel", "design_checks", "honest_results")
# No line about a binned regression works in these modules, or in those under them.
_UNBINNED = ("binsmodels.discontinuity", "binsmodels.treatment", "binsmodels.results.sweep")


def with_advice(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that an unknown keyword raises an error that says what to write."""
    parameters = inspect.signature(function).parameters
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()) or len(parameters) < 2:
        return function

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - parameters.keys():
            if advice := _advice(function.__module__, name, keywords[name], parameters):
                raise UnexpectedArgumentError(f"Unexpected argument {name!r}. {advice}")
        for name, value in (*zip(parameters, arguments, strict=False), *keywords.items()):
            if isinstance(value, range | dict) and name not in _OF_ROWS:
                _check_ranges(name, value)
        return function(*arguments, **keywords)

    return checked


def _check_ranges(name: str, value: range | dict) -> None:
    """A range is the one argument that can be too long to convert though it takes no memory."""
    for own in value.values() if isinstance(value, dict) else [value]:
        if isinstance(own, range):
            check_length(name, own, MAX_GRID_POINTS)


class UnexpectedArgumentError(TypeError, ValueError):
    """A keyword that a function does not take."""


def _advice(module: str, name: str, value: Any, parameters: Collection[str]) -> str | None:
    shown = repr(value) if len(repr(value)) <= 40 else "..."
    known = [own for own in parameters if own != "self"]
    if not module.startswith(_UNBINNED):
        return _binned_advice(name, shown, known)
    if nearest := difflib.get_close_matches(name, known, n=1, cutoff=0.8):
        return f"Did you mean {nearest[0]}={shown}?"
    if module.rpartition(".")[2] in _RDD_MODULES and name in _RDD_LINES:
        return f"Write {_RDD_LINES[name].replace('<value>', shown)}."
    return f"The arguments here are {', '.join(known)}."


def _binned_advice(name: str, shown: str, known: Collection[str]) -> str | None:
    # A method that has some of the curve arguments refuses the others in its own words.
    if name in (*_OF_CURVE, "degree", "smoothness") and "at" in known:
        return None
    nearest = difflib.get_close_matches(name, known, n=1)
    if name in _LINES:
        return f"Write {_LINES[name].replace('<value>', shown)}."
    if nearest:
        return f"Did you mean {nearest[0]}={shown}?"
    elsewhere = difflib.get_close_matches(name, _LINES, n=1, cutoff=0.8)
    return f"Write {_LINES[elsewhere[0]].replace('<value>', shown)}." if elsewhere else None
