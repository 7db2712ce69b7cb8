"""The options of a figure, and the layers that it is drawn from. This needs no matplotlib."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_between, check_choice, check_whole
from binsmodels.common.hints import Color, Limits
from binsmodels.errors import suggestion
from binsmodels.frames.axis import Axis

_SCATTERED_ROWS = 2_000


class AxesOptions(TypedDict, total=False):
    """The keywords that every plot takes."""

    xlabel: str | None
    ylabel: str | None
    title: str | None
    xscale: str | None
    yscale: str | None
    xlim: Limits | Literal["data"]
    ylim: Limits | Literal["data"]


class FigureOptions(AxesOptions, total=False):
    """The keywords that every plot of curves takes."""

    legend: bool | str
    color: Color
    marker: Any
    label: Any
    range_note: bool


class RowsOptions(FigureOptions, total=False):
    """The keywords of a plot that can also show the rows behind its dots."""

    density: bool
    scatter: bool | int
    size: float | Literal["weight", "nobs"] | None


@dataclass(frozen=True)
class Layers:
    """What to draw for one curve. Frames have the columns of `curve`, with x in numbers."""

    anchors: pd.DataFrame
    """The dots that the axes follow, whether or not they are drawn."""
    support: tuple[float, float]
    """The range of x of the rows."""
    alpha: float = 0.05
    has_dots: bool = True
    is_joined: bool = False
    """Whether a line runs from each dot to the next."""
    sizes: Floats | float | None = None
    """The diameter of all dots in points, or for each a number that its area is proportional to."""
    intervals: pd.DataFrame | None = None
    band: pd.DataFrame | None = None
    line: pd.DataFrame | None = None
    line_name: str = ""
    parametric: pd.DataFrame | None = None
    parametric_name: str = ""
    annotation: str | None = None
    residualized: pd.DataFrame | None = None
    rows: pd.DataFrame | None = None
    nrows: int = 0
    """The number of rows from which `rows` were picked."""
    histogram: Callable[[Floats], Floats] | None = None
    """Gives the number of observations between some edges."""
    has_zero: bool = False
    """Whether the curve is a difference, to be read against a line at zero."""
    discrete: bool = False
    masses: Collection[float] = ()
    """The values of x at which the curve may jump, so that nothing is drawn to connect them."""


def in_axis_numbers(frame: pd.DataFrame, axis: Axis) -> pd.DataFrame:
    """A table of a curve, with its x as numbers."""
    return frame.assign(x=axis.to_numbers(frame["x"]))


def check_keywords(options: Collection[str], kind: type) -> None:
    """Refuse a keyword that is not among those of a TypedDict."""
    known = [*kind.__annotations__]
    for name in options:
        if name not in known:
            raise TypeError(f"Unexpected argument {name!r}. {suggestion(name, known)}")


def check_intervals(ci: Any) -> bool | str:
    """Check the argument `ci`, and return it."""
    if not isinstance(ci, bool | np.bool_) and ci != "mean":
        raise ValueError(
            f'ci must be True, False or "mean"; got {ci!r}. It does not set the confidence level.'
        )
    return ci


def thinning(scatter: Any) -> int:
    """The largest number of rows to draw, given the argument `scatter`."""
    if isinstance(scatter, bool | np.bool_):
        return _SCATTERED_ROWS * bool(scatter)
    return check_whole("scatter, if not True or False,", scatter, 1)


def dot_sizes(size: Any, nobs: Floats, weights: Callable[[], Floats]) -> Floats | float | None:
    """Convert the argument `size` to `Layers.sizes`."""
    if isinstance(size, str):
        is_nobs = check_choice("size, if not a number,", size, ("weight", "nobs")) == "nobs"
        return nobs if is_nobs else weights()
    return None if size is None else check_between('size, if not "weight" or "nobs",', size, 0)
