"""The results of several heat maps: one for each group, or for each quantile."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, cast

import numpy as np
import pandas as pd

from binsmodels.common.docstrings import documented
from binsmodels.common.labels import label_text
from binsmodels.report.formats import count
from binsmodels.report.tables import Table
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.heatmap import HeatMapResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
class GroupedHeatMaps(GroupedResults):
    """A mapping from each label to its `HeatMapResults`, all at the same controls."""

    @property
    def _maps(self) -> dict[Any, HeatMapResults]:
        return cast(dict[Any, HeatMapResults], self._results)

    @property
    def bin_of_rows(self) -> pd.DataFrame:
        """The bins of each row in its own group's heat map, one group after another."""
        return pd.concat([result.bin_of_rows for result in self._maps.values()])

    def compare(self, a: Any, b: Any, **curve: Any) -> NoReturn:
        raise ValueError(
            "Heat maps cannot be compared, only curves. dots() gives the cells of each."
        )

    def _curves_table(self) -> Table:
        rows = [
            [label_text(label), count(result.nobs), "{} by {}".format(*result.nbins)]
            for label, result in self._maps.items()
        ]
        return Table(rows, [self.name, "observations", "bins"])

    def plot(self, ax: "Sequence[Axes] | None" = None, **options: Any) -> Any:  # type: ignore[override]
        """Draw the heat maps side by side, on one scale of colours, and return their axes.

        It takes the arguments of `HeatMapResults.plot`, with a list of axes as `ax`.
        """
        from binsmodels.report.plots import panels, share_colors

        axes = panels(len(self)) if ax is None else list(np.ravel(np.array(ax, dtype=object)))
        if len(axes) != len(self):
            raise ValueError(f"ax must be a list of {len(self)} axes, one for each heat map.")
        for (label, result), own in zip(self._maps.items(), axes, strict=True):
            has_bar = options.get("colorbar", True) and own is axes[-1]
            result.plot(own, **{"title": self._title_of(label), **options, "colorbar": has_bar})
        share_colors(axes)
        return axes
