"""Read linear constraints on named coefficients, in any form that statsmodels takes."""

from typing import Any

from binsmodels.common.arrays import Floats
from binsmodels.errors import listed


def read_constraints(constraints: Any, names: list[str]) -> tuple[Floats, Floats, list[str]]:
    """Parse constraints into R and q of R b = q, and a text for each row."""
    from patsy import DesignInfo, PatsyError

    try:
        parsed = DesignInfo(names).linear_constraint(constraints)
    except (PatsyError, ValueError) as error:
        raise ValueError(
            f"The constraints cannot be read: {error}\nThey are about the {len(names)} "
            f"coefficients {listed(names, 4)}."
        ) from None
    matrix, null = parsed.coefs, parsed.constants[:, 0]
    return matrix, null, [_in_words(*row, names) for row in zip(matrix, null, strict=True)]


def _in_words(weights: Floats, null: float, names: list[str]) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for weight, name in zip(weights, names, strict=True)
        if weight
    ]
    return f"{' '.join(terms).removeprefix('+ ')} = {null + 0.0:g}"
