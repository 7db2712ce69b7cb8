"""Names for the types of the arguments that users give."""

from collections.abc import Callable, Sized
from typing import Any, TypeAlias

import numpy as np

Data: TypeAlias = Any
"""A pandas, polars, pyarrow or Dask frame, or a dict of columns."""

Column: TypeAlias = str | Sized
"""The name of a column, or an array or Series with a value for each row."""

Grid: TypeAlias = int | Sized
"""A number of points in each bin, or the values of x themselves."""

Seed: TypeAlias = int | np.random.Generator | None

Null: TypeAlias = str | int | Callable[[Any], Any]
"""The name or degree of a polynomial, a formula in x, or a known function of x."""

Limits: TypeAlias = Sized | None
"""A pair of values of x, either of which may be None."""

Color: TypeAlias = Any
"""Anything that matplotlib takes for a colour."""
