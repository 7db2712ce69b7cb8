"""The keyword arguments that one method of a result hands on to another."""

from typing import Literal

from binsmodels.common.hints import Grid, Null, Seed
from binsmodels.inference.regression_function import CurveArguments, SurfaceArguments
from binsmodels.report.figure_options import AxesOptions, RowsOptions


class DotsArguments(CurveArguments, total=False):
    """Those of `BinsResults.dots`."""

    alpha: float


class BandArguments(DotsArguments, total=False):
    """Those of `BinsResults.conf_band`."""

    grid: Grid
    draws: int
    seed: Seed


class PlotArguments(BandArguments, RowsOptions, total=False):
    """Those of `BinsResults.plot`."""

    dots: bool
    ci: bool | Literal["mean"]
    band: bool
    line: bool | int | str
    parametric: Null | None
    annotate: bool
    residualized: bool | int


class HeatMapArguments(SurfaceArguments, AxesOptions, total=False):
    """Those of `HeatMapResults.plot`."""
