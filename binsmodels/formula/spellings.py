"""What users of R and Stata type. Python would run some of it, with another meaning."""

import re
from collections.abc import Callable

from binsmodels.errors import FormulaError, warn

_QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`""")
_HIDDEN = re.compile(r"_quoted(\d+)_")
_POWER_OF_ONE_NAME = re.compile(r"(?<![\w.])([^\W\d][\w.]*)\s*\*\*\s*(\d+)")


def in_our_spelling(formula: str) -> str:
    """The formula with ``**`` for a power, and in ``absorb()`` with ``@`` for a combination.

    That stands for ``a:b``, which is not valid Python. The formula's own ``^`` and ``#`` mean it
    too.
    """
    quoted: list[str] = []

    def hidden(match: re.Match[str]) -> str:
        quoted.append(match[0])
        return f"_quoted{len(quoted) - 1}_"

    def shown(text: str) -> str:
        return _HIDDEN.sub(lambda match: quoted[int(match[1])], text)

    text = _in_absorb(
        _without_bar(_QUOTED.sub(hidden, formula)), lambda factors: _combined(factors, shown)
    )
    if "#" in text:
        raise FormulaError(
            f"The formula has a #, as in Stata: {formula!r}. Write C(a):w for i.a#c.w, and C(a)*w "
            "for i.a##c.w."
        )
    text = re.sub(r"\^(?=[\s(]*[-+]?[\d.])", "**", text)
    for name, power in _POWER_OF_ONE_NAME.findall(outside_calls(text)):
        if name != "call" and int(power) > 1:
            term = shown(f"{name}**{power}")
            warn(f"In a formula, {term} is just {shown(name)}. Write I({term}) for the power.")
    return shown(text)


def outside_calls(text: str) -> str:
    """The text that the formula's own operators apply to: each piece of Python becomes "call"."""
    kept: list[str] = []
    depth = 0
    for token in re.findall(r"[\w.]+\s*\(|[\w.]+|.", _QUOTED.sub("quoted", text), re.DOTALL):
        if depth:
            depth += (token[-1] in "([{") - (token in ")]}")
        elif token in "[{" or (len(token) > 1 and token[-1] == "("):
            depth = 1
            kept.append("call")
        else:
            kept.append(token)
    return "".join(kept)


def _without_bar(text: str) -> str:
    """The formula with ``absorb(a, b)`` for fixest's ``| a + b``."""
    terms, *after = _split(text, "|")
    if not after:
        return text
    if len(after) > 1 or "~" in after[0] or not after[0].strip():
        raise FormulaError(
            "After `|` come the fixed effects and nothing else, as in `y ~ bins(x) + w | firm + "
            "year`. Instruments are not available."
        )
    factors = [factor.strip() for factor in _split(after[0], "+") if factor.strip() != "0"]
    return f"{terms} + absorb({', '.join(factors)})" if factors else terms


def _split(text: str, mark: str) -> list[str]:
    """The pieces between the marks that are outside all brackets."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if depth == 0 and character == mark:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces


def _in_absorb(text: str, rewrite: Callable[[str], str]) -> str:
    """The text with the arguments of each call of ``absorb`` rewritten."""
    for call in reversed(list(re.finditer(r"\babsorb\s*\(", text))):
        depth, end = 1, call.end()
        while end < len(text) and (depth := depth + (text[end] in "([{") - (text[end] in ")]}")):
            end += 1
        text = text[: call.end()] + rewrite(text[call.end() : end]) + text[end:]
    return text


def _combined(factors: str, shown: Callable[[str], str]) -> str:
    if re.search(r"(?<![\w.])c\.\w|(?<![\w.])[^\W\d]\w*\[+\s*(?!_quoted)[^\W\d]", factors):
        raise FormulaError(
            f"absorb({shown(factors)}) asks for a slope in each level, which cannot be absorbed. "
            "Add C(state):year to the controls for such slopes."
        )
    depth, pieces = 0, []
    for piece in re.findall(r"#+|.", re.sub(r"(?<![\w.])i\.(?=\w)", "", factors), re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        pieces.append("@" if depth == 0 and piece[0] in ":^#" else piece)
    # Stata separates factors by spaces alone.
    is_plain = re.fullmatch(r"[\w.@\s]*", text := "".join(pieces))
    return re.sub(r"(?<=\w)\s+(?=\w)", ", ", text) if is_plain else text
