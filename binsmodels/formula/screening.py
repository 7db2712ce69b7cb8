"""Check and rewrite the text of a formula before an engine parses it.

`check_size` refuses a formula that an engine would spend minutes expanding. `in_our_spelling`
translates or refuses the syntax of R and Stata, which Python would run with another meaning.
"""

import re
from collections.abc import Callable, Iterator
from itertools import accumulate
from math import comb, prod

from binsmodels.common.limits import MAX_NESTING, MAX_PRODUCTS, MAX_TERMS
from binsmodels.errors import FormulaError, warn

_QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`""")
_HIDDEN = re.compile(r"_quoted(\d+)_")
_POWER_OF_ONE_NAME = re.compile(r"(?<![\w.])([^\W\d][\w.]*)\s*\*\*\s*(\d+)")


def check_size(formula: str) -> None:
    """Refuse a formula with too many terms, or with brackets that nest too deeply."""
    steps = ((mark in "([{") - (mark in ")]}") for mark in formula)
    if max(accumulate(steps), default=0) > MAX_NESTING:
        raise too_deep()
    tokens = re.findall(r"\*\*|%in%|[-+*/:^~|()]|[\w.]+", outside_calls(formula))
    _checked_count(_count_terms(iter(tokens)) - 2)


def too_deep() -> FormulaError:
    return FormulaError(
        f"The formula is nested too deeply: the limit is {MAX_NESTING} brackets, or about 200 "
        "operations in one expression, or with patsy as many terms. Compute part of it as a column "
        "first."
    )


def _checked_count(count: int) -> int:
    if count > MAX_TERMS:
        raise FormulaError(
            f"The formula expands to {count:,} terms or more, over the limit of {MAX_TERMS:,}. Use "
            "fewer, or absorb() the factors that they code."
        )
    return count


def _count_terms(tokens: Iterator[str]) -> int:
    """An upper bound on the number of terms that the tokens give, up to the closing bracket."""
    total, operator = 0, "+"
    # In a * b:c, `crossed` counts the terms of a, and `joined` those of b and of c.
    crossed, joined = 0, [0]
    for token in tokens:
        if token == ")":
            break
        if not (token == "(" or re.match(r"[\w.]", token)):
            operator = token
            continue
        count = _count_terms(tokens) if token == "(" else 1
        if operator in ("**", "^"):
            joined[-1] = _count_of_power(joined[-1], int(token) if token.isdecimal() else 1)
        elif operator == ":":
            joined.append(count)
        else:
            crossed, joined = _count_of_product(crossed, joined), [count]
            if operator != "*":
                total, crossed = total + crossed, 0
    return total + _count_of_product(crossed, joined)


def _count_of_product(crossed: int, joined: list[int]) -> int:
    """The number of terms in a * b:c, which is (a + 1)(b·c + 1) − 1 for a, b and c terms."""
    return _checked_count((crossed + 1) * (prod(joined) + 1) - 1)


def _count_of_power(count: int, power: int) -> int:
    """The number of terms in a sum of n terms to the power p: Σₖ C(n, k) for k from 1 to p."""
    terms = _checked_count(sum(comb(count, size) for size in range(1, min(power, count, 20) + 1)))
    # The engines form every product, and only then remove those that repeat.
    if power * max(count, 2) ** min(power, 20) > MAX_PRODUCTS:
        raise FormulaError(
            f"{count} terms to the power {power} take over the limit of {MAX_PRODUCTS:,} "
            "multiplications to expand. Lower the power, or write a*b*c for all their products."
        )
    return terms


def in_our_spelling(formula: str) -> str:
    """Translate the syntax of R, fixest and Stata into that of our formulas.

    A power gets ``**``, and ``| a + b`` becomes ``absorb(a, b)``. Inside ``absorb()``, the
    combinations ``a:b``, ``a^b`` and ``a#b`` become ``a@b``, which is valid Python.
    """
    quoted: list[str] = []

    def hidden(match: re.Match[str]) -> str:
        quoted.append(match[0])
        return f"_quoted{len(quoted) - 1}_"

    def shown(text: str) -> str:
        return _HIDDEN.sub(lambda match: quoted[int(match[1])], text)

    text = _in_absorb(
        _without_bar(_QUOTED.sub(hidden, formula)),
        lambda factors: _absorb_arguments(factors, shown),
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


def _without_bar(text: str) -> str:
    """The formula with ``absorb(a, b)`` for fixest's ``| a + b``."""
    terms, *after = _split(text, "|")
    if not after:
        return text
    if len(after) > 1 or "~" in after[0] or not after[0].strip():
        raise FormulaError(
            "After `|` come the fixed effects and nothing else, as in `... + w | firm + year`. "
            "Instruments are not available."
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


def _absorb_arguments(factors: str, shown: Callable[[str], str]) -> str:
    """Rewrite the arguments of ``absorb()`` as Python. `shown` restores quoted text for errors."""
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


def outside_calls(text: str) -> str:
    """The formula with each call or bracketed piece of Python replaced by the word "call"."""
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
