"""Checks of arguments that name the argument, its value and what is allowed."""

from collections.abc import Collection, Iterator, Sized
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from binsmodels.common.limits import MAX_DEGREE


def is_whole(value: object) -> bool:
    """Whether the value is an integer, or a float that holds one. Booleans are not."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or float(value).is_integer()


def check_whole(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return the value as an int, provided it is a whole number in range."""
    if not is_whole(value) or value < low or (high is not None and value > high):
        allowed = f"of at least {low}" if high is None else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return int(value)


def check_between(name: str, value: Any, low: float, high: float = np.inf) -> float:
    """Return the value as a float, provided it lies strictly between the limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        allowed = f"above {low:g}" if high == np.inf else f"strictly between {low:g} and {high:g}"
        allowed = "that is finite" if low == -np.inf else allowed
        raise ValueError(f"{name} must be a number {allowed}; got {value!r}.")
    return float(value)


def check_alpha(alpha: Any) -> float:
    """Return a significance level, provided it lies strictly between 0 and 1."""
    return check_between("alpha", alpha, 0, 1)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return the value, provided it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Return the value, provided it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_spline(degree: Any, smoothness: Any) -> tuple[int, int]:
    """Return a degree and a smoothness, which defaults to the degree."""
    degree = check_whole("degree", degree, 0, MAX_DEGREE)
    if smoothness is None:
        return degree, degree
    return degree, check_whole(f"smoothness (with degree {degree})", smoothness, 0, degree)


def check_limit(count: int, most: int, what: str, remedy: str, error: type = ValueError) -> None:
    """Refuse a number of things that is over its limit."""
    if count > most:
        raise error(f"{count:,} {what} are over the limit of {most:,}. {remedy}")


def check_length(name: str, values: Any, most: int, remedy: str = "Give fewer.") -> Any:
    """Return a sequence or an iterator's items, provided that they are few enough to convert.

    A ``range`` or a generator can stand for more numbers than fit in memory. Anything that is no
    collection is returned as it is.
    """
    if isinstance(values, Iterator):
        values = list(islice(values, most + 1))
    if isinstance(values, range):
        # The `len` of a range can overflow.
        count = max(-((values.start - values.stop) // values.step), 0)
    elif (
        isinstance(values, str) or not isinstance(values, Sized) or getattr(values, "ndim", 1) == 0
    ):
        return values
    else:
        count = len(values)
    check_limit(count, most, f"values in {name}", remedy)
    return values
