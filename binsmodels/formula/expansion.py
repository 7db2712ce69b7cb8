"""Refuse a formula that is too large, before an engine spends minutes on expanding it."""

import re
from collections.abc import Iterator
from itertools import accumulate
from math import comb, prod

from binsmodels.common.limits import MAX_NESTING, MAX_PRODUCTS, MAX_TERMS
from binsmodels.errors import FormulaError
from binsmodels.formula.spellings import outside_calls


def check_size(formula: str) -> None:
    """Refuse a formula with too many terms, or with brackets that nest too deeply."""
    steps = ((mark in "([{") - (mark in ")]}") for mark in formula)
    if max(accumulate(steps), default=0) > MAX_NESTING:
        raise too_deep()
    tokens = re.findall(r"\*\*|%in%|[-+*/:^~|()]|[\w.]+", outside_calls(formula))
    _checked(_count_terms(iter(tokens)) - 2)


def too_deep() -> FormulaError:
    return FormulaError(
        f"The formula is nested too deeply: the limit is {MAX_NESTING} brackets, or about 200 "
        "operations in one expression, or with patsy as many terms. Compute part of it as a column "
        "first."
    )


def _checked(count: int) -> int:
    if count > MAX_TERMS:
        raise FormulaError(
            f"The formula expands to {count:,} terms or more, over the limit of {MAX_TERMS:,}. Use "
            "fewer, or absorb() the factors that they code."
        )
    return count


def _count_terms(tokens: Iterator[str]) -> int:
    """At most how many terms the tokens give, up to the bracket that closes them."""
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
    return _checked((crossed + 1) * (prod(joined) + 1) - 1)


def _count_of_power(count: int, power: int) -> int:
    terms = _checked(sum(comb(count, size) for size in range(1, min(power, count, 20) + 1)))
    # The engines form every product, and only then remove those that repeat.
    if power * max(count, 2) ** min(power, 20) > MAX_PRODUCTS:
        raise FormulaError(
            f"{count} terms to the power {power} take over the limit of {MAX_PRODUCTS:,} "
            "multiplications to expand. Lower the power, or write a*b*c for all their products."
        )
    return terms
