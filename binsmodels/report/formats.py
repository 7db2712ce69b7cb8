"""Numbers as text, and their alignment on the decimal point."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from binsmodels.common.p_values import p_text

# It stands for a space while a table is laid out, since spaces at the end of a cell are stripped.
KEPT_SPACE = "\ue000"
_TAIL = re.compile(r"(\.\d*)?(\)?)(\**)$")


class Number(str):
    """A cell that we formatted from a number. Every other cell is a label, and is escaped."""


def number(value: float, digits: int = 4, significant: int = 2) -> Number:
    """A number with so many decimals, or with more where it would show too few digits.

    One that would show fewer than `significant` digits gets at least two.
    """
    if 0 < abs(value) < 10.0 ** (significant - 1 - digits) - 0.5 * 10.0**-digits:
        digits = max(significant, 2) - 1 - math.floor(math.log10(abs(value)))
    return Number(f"{value + 0.0:.{digits}f}")


def rounded(value: float, significant: int = 3, trims: bool = False) -> str:
    """A number for a sentence or a figure: its leading digits, and never an exponent."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    text = f"{value:,.{max(significant - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    if trims and "." in text:
        text = text.rstrip("0").rstrip(".")
    # A year has no comma.
    return text.replace(",", "") if abs(value) < 10_000 else text


def decimals_for(size: float) -> int:
    """The decimals that show two digits of a positive size, such as a standard error."""
    return max(1 - math.floor(math.log10(size)), 0)


def fixed(value: float, digits: int = 3) -> Number:
    """A number with fixed decimals, as for a statistic."""
    return Number(f"{value:.{digits}f}")


def count(value: float) -> Number:
    return Number(round(value))


def p_cell(value: float) -> Number:
    """A p-value for a table."""
    return Number(p_text(value))


def p_value(value: float) -> str:
    """A p-value for a sentence."""
    return f"p = {p_text(value)}".replace("= <", "< ")


class Tail(NamedTuple):
    """The lengths of what follows a number's integer part: point and decimals, bracket, stars."""

    decimals: int = 0
    brackets: int = 0
    stars: int = 0

    @classmethod
    def of(cls, cell: str) -> "Tail":
        found = _TAIL.search(cell)
        assert found is not None
        return cls(*(len(part or "") for part in found.groups()))

    @classmethod
    def longest(cls, cells: Iterable[str]) -> "Tail":
        tails = [cls.of(cell) for cell in cells if isinstance(cell, Number)]
        return cls(*map(max, zip(cls(), *tails, strict=True))) if tails else cls()


def in_text(cell: str, longest: Tail) -> str:
    """A number with spaces after it, so that its point lines up with those of its column."""
    own = Tail.of(cell)
    width = longest.decimals + max(longest.brackets, longest.stars)
    return cell + KEPT_SPACE * (width - sum(own))


def in_latex(cell: str, longest: Tail) -> str:
    """A number padded for LaTeX with phantom digits, which align it without any package."""
    own, digits = Tail.of(cell), cell.rstrip("*")
    decimals = ("." + "0" * longest.decimals)[own.decimals : longest.decimals]
    missing = decimals + ")" * (longest.brackets - own.brackets) + _stars(longest.stars - own.stars)
    # In text, a minus would be set as a hyphen.
    shown = rf"\ensuremath{{{digits}}}" if digits.startswith(("-", "(-", "[")) else digits
    return shown + _stars(own.stars) + (rf"\phantom{{{missing}}}" if missing else "")


def _stars(count: int) -> str:
    return f"$^{{{'*' * count}}}$" if count > 0 else ""
