"""The result of a binned regression on two variables."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_GRID_POINTS, check_alpha, check_choice, check_whole
from binsmodels.design.cells import Cells
from binsmodels.errors import DataError
from binsmodels.inference.band import Band
from binsmodels.inference.curves import Curve
from binsmodels.inference.simulation import DEFAULT_DRAWS, Simulator
from binsmodels.results import layers
from binsmodels.results.base import Results
from binsmodels.results.bins import BinsResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("estimate", "center", "se", "lower", "upper", "nobs")


class HeatMapResults(Results):
    """A fit of ``y ~ bins(x1):bins(x2) + controls``.

    Its methods take `at`, `scale`, and `bias_correction`, which is 1 for the bilinear spline or 0.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.logit("pira ~ bins(inc, 5):bins(age, 4) + marr", bm.datasets.load("savings")).fit()
    >>> res.nbins, len(res.dots())
    ((5, 4), 20)
    """

    @property
    def _cells(self) -> Cells:
        return self._fits.partition  # type: ignore[return-value]

    @property
    def nbins(self) -> tuple[int, int]:
        """The number of bins in each variable."""
        return self._cells.shape

    @property
    def knots(self) -> tuple[Any, ...]:
        """The edges of the bins in each variable."""
        pairs = zip(self._context.encoding.axes, self._cells.axes, strict=True)
        return tuple(axis.to_values(partition.knots.copy()) for axis, partition in pairs)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(BinsResults, name) and not hasattr(Results, name):
            raise AttributeError(f"{name} is for a curve in one variable, and a heat map has none.")
        return super().__getattribute__(name)

    def _surface(
        self, at: Any = "mean", scale: str = "response", bias_correction: int = 1, **others: Any
    ) -> Curve:
        if others:
            raise ValueError(
                f"A heat map takes at, scale and bias_correction, but not {', '.join(others)}."
            )
        check_whole("bias_correction, in a heat map,", bias_correction, 0, 1)
        return self._context.curve({"at": at, "scale": scale, "bias_correction": bias_correction})

    def _columns(self, name: str, points: Floats) -> dict[str, Any]:
        axes = self._context.encoding.axes
        return {f"{name}{k + 1}": axis.to_values(points[:, k]) for k, axis in enumerate(axes)}

    def dots(self, *, alpha: float = 0.05, min_count: int = 1, **options: Any) -> pd.DataFrame:
        """A row for each cell that holds `min_count` observations or more.

        Returns
        -------
        DataFrame
            ``bin``, the edges ``left`` and ``right``, and the mean ``x``, each followed by 1 or 2
            for the variable; then ``nobs``, ``estimate``, ``center``, ``se``, ``lower``, ``upper``.
        """
        estimates = self._surface(**options).estimates(self._cells.means)
        return self._frame(estimates.columns(self._fits.reference.critical_value(alpha)), min_count)

    def _frame(self, values: dict[str, Floats], min_count: int) -> pd.DataFrame:
        cells = self._cells
        frame = pd.DataFrame(
            {"bin1": cells.bins[0] + 1, "bin2": cells.bins[1] + 1}
            | self._columns("left", cells.edges[0])
            | self._columns("right", cells.edges[1])
            | self._columns("x", cells.means)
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
        seed: Any = 0,
        **options: Any,
    ) -> Band:
        """A band that covers the surface at `grid` by `grid` points in every cell that has rows."""
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        size = check_whole("grid", grid, 1, int(np.sqrt(MAX_GRID_POINTS / self._cells.nbins)))
        process = self._surface(**options).process(self._cells.grid(size), simulator)
        critical_value = process.critical_value(alpha)
        columns = self._columns("x", process.estimates.x) | process.estimates.columns(
            critical_value
        )
        return Band(pd.DataFrame(columns), critical_value, alpha)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        value: str = "estimate",
        cmap: Any = None,
        colorbar: bool = True,
        min_count: int = 1,
        alpha: float = 0.05,
        **options: Any,
    ) -> "Axes":
        """Colour each cell by a column of `dots`. Cells that are empty or too small stay blank."""
        from binsmodels.report import plots

        if check_choice("value", value, _COLUMNS) == "estimate":
            frame = self._frame(
                {"estimate": self._surface(**options).values(self._cells.means)}, min_count
            )
        else:
            frame = self.dots(alpha=alpha, min_count=min_count, **options)
        values, axes = np.full(self.nbins, np.nan), self._context.encoding.axes
        values[frame["bin1"] - 1, frame["bin2"] - 1] = frame[value]
        subject = layers.y_label(self._context, 0, options.get("scale", "response"))
        label = {"estimate": subject, "nobs": "observations"}.get(value, f"{subject}: {value}")
        edges = [
            axis.to_values(part.drawn_edges)
            for axis, part in zip(axes, self._cells.axes, strict=True)
        ]
        ax = plots.axes(ax, axes[0].label, axes[1].label)
        plots.draw_cells(ax, edges, values, cmap, label if colorbar else None)
        return ax

    def _compute_defaults(self) -> None:
        self.dots()

    def __repr__(self) -> str:
        first, second = (axis.label for axis in self._context.encoding.axes)
        return (
            f"<HeatMapResults: {self.model.endog_names} on {self.nbins[0]} by {self.nbins[1]} bins "
            f"of {first} and {second}, {self.nobs:,} observations>"
        )
