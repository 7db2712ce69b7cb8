"""The type of a fit whose kind of result only the text of its formula decides.

A type checker cannot read a formula. So to a checker, such a fit is an instance of all three
classes: it offers the methods of each, and rejects a name or a keyword that none of them has.
"""

from typing import TYPE_CHECKING, Any, Unpack

from binsmodels.common.hints import Null
from binsmodels.results.arguments import PlotArguments
from binsmodels.results.bins import BinsResults
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.heatmap import HeatMapResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    class AnyResults(BinsResults, HeatMapResults, GroupedResults):  # type: ignore[misc]
        """`BinsResults`, unless the formula has ``bins(x):C(g)`` or ``bins(x1):bins(x2)``."""

        @property
        def nbins(self) -> Any: ...

        @property
        def nobs(self) -> Any: ...

        @property
        def bin_of_rows(self) -> Any: ...

        def fit_parametric(self, null: Null = ...) -> Any: ...

        def plot(
            self,
            ax: Axes | None = None,
            *,
            value: str = "estimate",
            cmap: Any = None,
            colorbar: bool = True,
            **options: Unpack[PlotArguments],
        ) -> Axes: ...

else:
    AnyResults = BinsResults | HeatMapResults | GroupedResults
