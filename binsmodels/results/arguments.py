"""The keyword arguments that one method of a result hands on to another."""

from binsmodels.common.hints import Color, Grid, Null, Seed
from binsmodels.inference.estimand import CurveArguments


class DotsArguments(CurveArguments, total=False):
    """Those of `BinsResults.dots`."""

    alpha: float


class BandArguments(DotsArguments, total=False):
    """Those of `BinsResults.conf_band`."""

    grid: Grid
    draws: int
    seed: Seed


class PlotArguments(BandArguments, total=False):
    """Those of `BinsResults.plot`."""

    dots: bool
    ci: bool
    band: bool
    line: bool | int
    parametric: Null | None
    residualized: bool | int
    color: Color
    label: str | None
