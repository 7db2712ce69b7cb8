"""The colours, markers and text of figures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import is_color_like

from binsmodels.common.labels import label_text
from binsmodels.report.escape import Latex, escape_latex
from binsmodels.report.figure_options import FigureOptions

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
_PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Shapes and dashes tell series apart in print, too.
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", "--", "-.", ":")
GREY = "0.4"


@dataclass(frozen=True)
class Style:
    """How one series looks, and its entry in the legend."""

    color: Any
    marker: Any
    dashes: str
    label: str | None


def styles(
    options: FigureOptions, labels: Sequence[Any], first: int, is_graded: bool = False
) -> list[Style]:
    """A style for each label, where `first` series are already on the axes.

    Series that have an order get graded colours.
    """
    numbers, palette = range(first, first + len(labels)), _palette()
    colors = [palette[number % len(palette)] for number in numbers]
    if is_graded or len(labels) > len(palette):
        colors = list(mpl.colormaps["viridis"](np.linspace(0.05, 0.8, len(labels))))
    markers = [_MARKERS[number % len(_MARKERS)] for number in numbers]
    dashes = [_DASHES[k % len(_DASHES)] for k in range(len(labels))]
    names = _one_each("label", options.get("label"), labels, labels)
    return [
        Style(*own)
        for own in zip(
            _one_each("color", options.get("color"), labels, colors),
            _one_each("marker", options.get("marker"), labels, markers),
            dashes,
            [None if name is None else _legend_text(name) for name in names],
            strict=True,
        )
    ]


def crossed_looks(options: FigureOptions, pairs: Sequence[tuple]) -> FigureOptions:
    """The options with a colour for each first part of a label, and a marker for each second."""
    firsts, seconds = (list(dict.fromkeys(part)) for part in zip(*pairs, strict=True))
    colors, markers = styles({}, firsts, 0), styles({}, seconds, 0)
    usual = {
        "color": [colors[firsts.index(first)].color for first, _ in pairs],
        "marker": [markers[seconds.index(second)].marker for _, second in pairs],
        "label": pairs,
    }
    given: Any = dict(options)
    for name, own in usual.items():
        given[name] = dict(zip(pairs, _one_each(name, given.get(name), pairs, own), strict=True))
    return given


def _palette() -> Sequence[Any]:
    """The user's own colours, if they set any."""
    cycle = mpl.rcParams["axes.prop_cycle"]
    is_default = cycle == mpl.rcParamsDefault["axes.prop_cycle"]
    return _PALETTE if is_default else cycle.by_key().get("color", _PALETTE)


def _one_each(name: str, given: Any, labels: Sequence[Any], usual: Sequence[Any]) -> Sequence[Any]:
    """Expand an option to a value for each series. It may be one value, a list or a dict."""
    if given is None:
        return usual
    if isinstance(given, Mapping):
        return [given.get(label, own) for label, own in zip(labels, usual, strict=True)]
    is_list = isinstance(given, list | np.ndarray) or (isinstance(given, tuple) and len(labels) > 1)
    if not is_list or (name == "color" and is_color_like(given)):
        return [given] * len(labels)
    if len(given) != len(labels):
        raise ValueError(
            f"{name} has {len(given)} entries for {len(labels)} curves. Give one for each."
        )
    return list(given)


def _legend_text(label: Any) -> str:
    text = literal(label)
    # Matplotlib hides labels that start with an underscore.
    return f" {text}" if text.startswith("_") else text


def literal(text: object) -> str:
    """Text that matplotlib shows as it is, rather than as mathematics."""
    if isinstance(text, Latex):
        return text
    words = _plain_label(text)
    if mpl.rcParams["text.usetex"]:
        return escape_latex(words)
    return words.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else words


def _plain_label(value: object) -> str:
    """A label in which a code such as 1.0, from a column with missing values, is a whole number."""
    if isinstance(value, tuple):
        return ", ".join(map(_plain_label, value))
    return label_text(value).removesuffix(".0" if isinstance(value, float) else "")


def figure_text(text: str) -> str:
    """Literal text whose negative numbers have the same minus sign as the ticks."""
    is_unicode = mpl.rcParams["axes.unicode_minus"] and not mpl.rcParams["text.usetex"]
    return literal(re.sub(r"(?<=[ \[])-(?=\d)", "\N{MINUS SIGN}", text) if is_unicode else text)


def thin() -> float:
    """The width of lines that must not compete with the dots."""
    return 0.8 * mpl.rcParams["lines.linewidth"]


def rule() -> dict[str, Any]:
    """The colour and width of a reference line, which match those of the axes."""
    return {"color": mpl.rcParams["axes.edgecolor"], "linewidth": mpl.rcParams["axes.linewidth"]}


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"
