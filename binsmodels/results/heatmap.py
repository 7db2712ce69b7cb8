"""The result of a binned regression on two variables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_alpha, check_choice, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Seed
from binsmodels.common.limits import MAX_GRID_POINTS
from binsmodels.errors import DataError
from binsmodels.frames.axis import axis_columns
from binsmodels.inference.band import Band, uniform_band
from binsmodels.inference.regression_function import CurveOptions, SurfaceArguments
from binsmodels.inference.simulation import DEFAULT_DRAWS, Simulator
from binsmodels.inference.surface import Surface, SurfaceFits
from binsmodels.report.figure_options import AxesOptions
from binsmodels.report.formats import count
from binsmodels.results.arguments import HeatMapArguments
from binsmodels.results.base import Results
from binsmodels.results.bins import BinsResults
from binsmodels.results.dot_tables import estimate_columns
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.words import surface_lead, y_words
from binsmodels.sample.data import FitData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("estimate", "center", "se", "lower", "upper", "nobs")


@documented
class HeatMapResults(Results):
    """A fit of ``y ~ bins(x1):bins(x2) + controls``.

    It is made by `BinsModel.fit`. Here `bias_correction` is 1 for a bilinear spline, or 0.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.logit("pira ~ bins(inc, 5):bins(age, 4) + marr", bm.datasets.load("savings")).fit()
    >>> res.nbins, len(res.dots())
    ((5, 4), 20)
    """

    _fits: SurfaceFits

    def __init__(
        self, model: BinnedModel, fits: SurfaceFits, data: FitData, own_group: Mapping[str, Any]
    ) -> None:
        self._own_group = own_group
        self._axes, self._cells = data.encoding.axes, fits.cells
        first, second = (axis.label for axis in self._axes)
        pairs = zip(*self._cells.bins, strict=True)
        names = [f"bins({first})[{i + 1}]:bins({second})[{j + 1}]" for i, j in pairs]
        super().__init__(model, fits, data, names)

    @property
    def _printed_names(self) -> dict[str, str]:
        sides = []
        for axis, partition, bins in zip(
            self._axes, self._cells.axes, self._cells.bins, strict=True
        ):
            numbered = [f"bins({axis.label})[{k + 1}]" for k in range(partition.nbins)]
            sides.append(np.array(partition.labels(axis, numbered))[bins])
        return dict(
            zip(self._coefficients.names, map(":".join, zip(*sides, strict=True)), strict=False)
        )

    def _surface(self, arguments: SurfaceArguments) -> Surface:
        if others := [name for name in arguments if name not in SurfaceArguments.__annotations__]:
            raise ValueError(
                f"A heat map does not take {', '.join(others)}. Of the arguments that describe a "
                "curve, it takes at, scale and bias_correction."
            )
        if (correction := arguments.get("bias_correction")) is not None:
            check_whole("bias_correction, in a heat map,", correction, 0, 1)
        wanted, point = (
            CurveOptions.of(arguments),
            self._point_at(arguments.get("at", "mean"), self._own_group),
        )
        point = self._domain.on_own_levels(point, self._fits.notes)
        return Surface(
            self._fits,
            wanted,
            self._fit,
            point,
            self._data.encoding.y_shift,
            **self._control_rows(arguments.get("at")),
        )

    @property
    def nbins(self) -> tuple[int, int]:
        """The number of bins in each variable."""
        return self._cells.shape

    @property
    def knots(self) -> tuple[Any, ...]:
        """The edges of the bins in each variable."""
        pairs = zip(self._axes, self._cells.axes, strict=True)
        return tuple(axis.to_values(partition.knots.copy()) for axis, partition in pairs)

    @property
    def bin_of_rows(self) -> pd.DataFrame:
        """The ``bin1`` and ``bin2`` of each row used, with the data's index and order."""
        cells, basis = self._cells, self._fit.basis

        def numbers(bins: Ints) -> pd.Series:
            return self._by_row(lambda block: bins[basis.locate(block.rows)] + 1.0).astype(int)

        return pd.DataFrame({"bin1": numbers(cells.bins[0]), "bin2": numbers(cells.bins[1])})

    def dots(
        self, *, alpha: float = 0.05, min_count: int = 1, **options: Unpack[SurfaceArguments]
    ) -> pd.DataFrame:
        """A row for each cell, evaluated at the cell's mean.

        Parameters
        ----------
        alpha, min_count, **options

        Returns
        -------
        DataFrame
            ``bin``, the edges ``left`` and ``right``, and the mean ``x``, each followed by 1 or 2
            for the variable; then ``nobs``, ``estimate``, ``center``, ``se``, ``lower``, ``upper``.
        """
        columns = estimate_columns(self._surface(options), self._cells.means, check_alpha(alpha))
        return self._frame(columns, min_count)

    def _frame(self, values: dict[str, Floats], min_count: int) -> pd.DataFrame:
        cells = self._cells
        frame = pd.DataFrame(
            {"bin1": cells.bins[0] + 1, "bin2": cells.bins[1] + 1}
            | axis_columns(self._axes, "left", cells.edges[0])
            | axis_columns(self._axes, "right", cells.edges[1])
            | axis_columns(self._axes, "x", cells.means)
            | {"nobs": cells.sizes, **values}
        )
        is_shown = cells.sizes >= check_whole("min_count", min_count, 1)
        if not is_shown.any():
            raise DataError(f"No cell holds min_count={min_count:,} observations. Use fewer bins.")
        return frame[is_shown].reset_index(drop=True)

    def conf_band(
        self,
        *,
        alpha: float = 0.05,
        grid: int = 3,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **options: Unpack[SurfaceArguments],
    ) -> Band:
        """A band that covers the surface in all cells at once.

        Parameters
        ----------
        alpha
        grid : int, default 3
            The band holds at `grid` by `grid` points in every cell that has rows.
        draws, seed, **options

        Returns
        -------
        Band
            Its `frame` has ``x1`` and ``x2`` in place of ``x``.
        """
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        size = check_whole("grid", grid, 1, int(np.sqrt(MAX_GRID_POINTS / self._cells.nbins)))
        process = self._surface(options).process(self._cells.grid(size), simulator)
        return uniform_band(process, alpha, self._axes)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        value: str = "estimate",
        cmap: Any = None,
        colorbar: bool = True,
        min_count: int = 1,
        alpha: float = 0.05,
        **options: Unpack[HeatMapArguments],
    ) -> "Axes":
        """Colour each cell by a column of `dots`. Cells that are empty or too small stay blank.

        Parameters
        ----------
        ax
        value : {"estimate", "center", "se", "lower", "upper", "nobs"}, default "estimate"
            The column to show.
        cmap : str or Colormap, optional
            The colours. By default those of the matplotlib style.
        colorbar : bool, default True
            Add a colour bar.
        min_count, alpha, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.plots import draw_cells

        check_choice("value", value, _COLUMNS)
        arguments: Any = {k: v for k, v in options.items() if k not in AxesOptions.__annotations__}
        surface = self._surface(arguments)
        if value == "estimate":
            frame = self._frame({"estimate": surface.values(self._cells.means)}, min_count)
        else:
            frame = self.dots(alpha=alpha, min_count=min_count, **arguments)
        values = np.full(self.nbins, np.nan)
        values[frame["bin1"] - 1, frame["bin2"] - 1] = frame[value]
        subject = y_words(self._data.encoding, surface)
        label = {"estimate": subject, "nobs": "observations"}.get(value, f"{subject}: {value}")
        edges = [partition.drawn_edges for partition in self._cells.axes]
        canvas = Canvas(ax, self._axes[0], self._axes[1].plot_label, options)
        return draw_cells(canvas, self._axes[1], edges, values, cmap, label if colorbar else None)

    def _lead(self, alpha: float) -> str:
        return surface_lead(self._surface({}), self._data.encoding, self._cells.means)

    def _bins_facts(self) -> dict[str, str]:
        return {
            "Binned variables": ", ".join(axis.label for axis in self._axes),
            "Bins": "{} by {}".format(*self.nbins),
            "Cells with rows": count(self._cells.nbins),
        }

    def __repr__(self) -> str:
        first, second = (axis.label for axis in self._axes)
        return (
            f"<HeatMapResults: {self.model.endog_names} on {self.nbins[0]} by {self.nbins[1]} bins "
            f"of {first} and {second}, {self.nobs:,} observations>"
        )

    # A type checker must not see this method, or it would accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if (
                not name.startswith("_")
                and hasattr(BinsResults, name)
                and not hasattr(Results, name)
            ):
                raise AttributeError(
                    f"{name} is for a curve in one variable, and a heat map has none."
                )
            return super().__getattribute__(name)
