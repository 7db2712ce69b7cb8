"""Read single-precision numbers as the decimals that they show.

Stata stores most variables so. The one that shows 2.1 is 2.0999999 as a double, which would put its
rows on the wrong side of a cutoff, a knot or a comparison that was typed as 2.1.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats

_BLOCK = 16_384
_PROBED_ROWS = 1_000
# The binary exponents of single-precision numbers lie within this distance of zero.
_EXPONENTS = 150


def is_single(values: Any) -> bool:
    """Whether a number, an array or a Series has less than double precision."""
    dtype = getattr(values, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8


def as_decimals(values: np.ndarray) -> Floats:
    """For each single-precision number, the double of the shortest decimal that rounds to it."""
    flat, doubles = values.ravel(), np.empty(values.size)
    with np.errstate(all="ignore"):
        for start in range(0, len(flat), _BLOCK):
            doubles[start : start + _BLOCK] = _shortest(flat[start : start + _BLOCK])
    return doubles.reshape(values.shape)


def _shortest(values: np.ndarray) -> Floats:
    """Round each value to the shortest decimal that converts back to it.

    Two grids are tried. On the coarse one, from `_coarse_scales`, at most one decimal converts
    back, and it is preferred. The grid with one more digit always has one.
    """
    exact, shortest = values.astype(float), values.astype(float)
    scale = _coarse_scales(values.dtype).take(np.frexp(values)[1] + _EXPONENTS)
    for factor in (10 * scale, scale):
        decimal = np.rint(exact * factor) / factor
        if factor.min() < 1:
            # Negative powers of ten are not exact, but such decimals are whole numbers.
            np.rint(decimal, out=decimal, where=factor < 1)
        np.copyto(shortest, decimal, where=decimal.astype(values.dtype) == values)
    return shortest


@cache
def _coarse_scales(dtype: np.dtype) -> Floats:
    """For each exponent, one over the smallest power of ten that is no finer than the dtype."""
    steps = 2.0 ** (np.arange(-_EXPONENTS, _EXPONENTS) - np.finfo(dtype).nmant - 1)
    return np.array([float(f"1e{-power:.0f}") for power in np.ceil(np.log10(steps))])


def as_typed(value: Any) -> Any:
    """Convert single precision to doubles by `as_decimals`. Other values are returned unchanged."""
    if not is_single(value):
        return value
    doubles = as_decimals(np.asarray(value))
    if isinstance(value, pd.Series):
        return pd.Series(doubles, value.index, name=value.name, copy=False)
    return pd.Index(doubles) if isinstance(value, pd.Index) else doubles[()]


def as_in_single_column(numbers: Floats) -> Floats:
    """Prepare numbers for comparison with a single-precision column that was read as decimals.

    One that was taken from the column and widened, as by ``float(x.min())``, becomes its decimal.
    """
    with np.errstate(over="ignore"):
        singles = numbers.astype(np.float32)
    return np.where(singles == numbers, as_decimals(singles), numbers)


def is_rounded(series: pd.Series) -> bool:
    """Whether a column has lost digits to single precision. Small whole numbers have not."""
    if not is_single(series):
        return False
    probe = series.to_numpy()[:: 1 + len(series) // _PROBED_ROWS]
    return not np.array_equal(as_decimals(probe), probe, equal_nan=True)
