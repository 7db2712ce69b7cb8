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


def with_advice(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that an unknown keyword raises an error that says what to write."""
    parameters = inspect.signature(function).parameters
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()) or len(parameters) < 2:
        return function

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords.keys() - parameters.keys():
            if advice := _advice(name, keywords[name], parameters):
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


def _advice(name: str, value: Any, known: Collection[str]) -> str | None:
    # A method that has some of the curve arguments refuses the others in its own words.
    if name in (*_OF_CURVE, "degree", "smoothness") and "at" in known:
        return None
    shown = repr(value) if len(repr(value)) <= 40 else "..."
    nearest = difflib.get_close_matches(name, [k for k in known if k != "self"], n=1)
    if name in ("degree", "deriv") and "bandwidth" in known:
        return f"Write bm.rdd(formula, data, {name}={shown}).fit()."
    if name in _LINES:
        return f"Write {_LINES[name].replace('<value>', shown)}."
    if nearest:
        return f"Did you mean {nearest[0]}={shown}?"
    elsewhere = difflib.get_close_matches(name, _LINES, n=1, cutoff=0.8)
    return f"Write {_LINES[elsewhere[0]].replace('<value>', shown)}." if elsewhere else None
