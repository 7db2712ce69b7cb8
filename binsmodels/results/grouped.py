"""The results of several curves: one for each group, or for each quantile."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from binsmodels.errors import DataError, Notes, UnknownLabelError, listed, suggestion, warn
from binsmodels.estimation.estimators import quantile_label
from binsmodels.inference.hypothesis import holm
from binsmodels.report.summary import facts_table
from binsmodels.report.tables import Summary, Table, count
from binsmodels.results import describe
from binsmodels.results.bins import BinsResults
from binsmodels.results.compare import compare
from binsmodels.results.comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupedResults(Mapping[Any, BinsResults]):
    """A mapping from each label to its `BinsResults`. All hold the controls at the same values.

    A label is a group, a quantile, or with both a pair of them.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.ols("nettfa ~ bins(inc, 10) + age", bm.datasets.load("savings"), by="e401k").fit()
    >>> list(res)
    [0, 1]
    >>> res.compare(1, 0).test("greater").reject
    True
    """

    def __init__(
        self, results: dict[Any, BinsResults], name: str, is_quantiles: bool, notes: Notes
    ) -> None:
        self._results, self._is_quantiles, self._notes = results, is_quantiles, notes
        self.name = name

    def __getitem__(self, label: Any) -> BinsResults:
        if self._is_quantiles and isinstance(label, float):
            label = quantile_label(label)
        if label not in self._results:
            raise UnknownLabelError(
                f"There is no curve for {self.name} {label!r}. {suggestion(label, self)}"
            )
        return self._results[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def nobs(self) -> pd.Series:
        """The number of observations behind each curve."""
        return pd.Series({label: result.nobs for label, result in self.items()})

    @property
    def converged(self) -> bool:
        """Whether every fit reached its optimum."""
        return all(result.converged for result in self.values())

    @property
    def notes(self) -> list[str]:
        """The fallbacks taken so far, each of which also gave a warning."""
        own = [result._fits.notes for result in self.values()]
        return self._notes.messages + [n.prefix + message for n in own for message in n.messages]

    def dots(self, **options: Any) -> pd.DataFrame:
        """The dots of all curves, labelled in a first column, ``group`` or ``quantile``."""
        frames = [result.dots(**options) for result in self.values()]
        for label, frame in zip(self, frames, strict=True):
            frame.insert(0, "quantile" if self._is_quantiles else "group", [label] * len(frame))
        return pd.concat(frames, ignore_index=True)

    def compare(self, a: Any, b: Any, **curve: Any) -> Comparison:
        """The curve of `a` less that of `b`, allowing for shared clusters, coefficients or rows.

        It takes the curve arguments, and defaults for `alpha`, `grid`, `draws` and `seed`.
        """
        return compare(self[a], self[b], labels=(a, b), **curve)

    def pairwise(
        self,
        alternative: str = "two-sided",
        *,
        norm: float = np.inf,
        xlim: Any = None,
        **curve: Any,
    ) -> pd.DataFrame:
        """A test of equal curves for each pair, with p-values adjusted by Holm's method too."""
        rows = []
        for a, b in combinations(self, 2):
            try:
                difference = self.compare(a, b, **curve)
            except DataError as error:
                warn(f"A pair is left out. {error}")
                continue
            test = difference.test(alternative, norm=norm, xlim=xlim)
            rows.append((a, b, test.statistic, test.x, test.pvalue))
        if not rows:
            raise DataError("There are no two curves with a common support to compare.")
        frame = pd.DataFrame(rows, columns=["a", "b", "statistic", "x", "pvalue"])
        return frame.assign(pvalue_holm=holm(frame["pvalue"].to_numpy()))

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the curves, and then the coefficients of each."""
        first = next(iter(self.values()))
        context, label = first._context, first._fits.estimator.label
        facts = {
            "Dep. variable": context.encoding.formula.y_name,
            "Model": label
            if len({r._fits.estimator.label for r in self.values()}) == 1
            else "Quantiles",
            "Binned variable": context.axis.label,
            "Covariance": first.cov_type,
        }
        rows = [[str(key), count(result.nobs), count(result.nbins)] for key, result in self.items()]
        tables = [facts_table(facts), Table(rows, [self.name, "observations", "bins"])]
        tables += [
            describe.coefficients(r, alpha, f"{self.name} = {key}") for key, r in self.items()
        ]
        return Summary(
            "Binned scatter regressions", tables, describe.conventions(context) + self.notes
        )

    def plot(self, ax: "Axes | None" = None, *, legend: bool = True, **options: Any) -> "Axes":
        """Draw every curve, with a legend. The options are those of `BinsResults.plot`."""
        from binsmodels.report import plots

        # Quantiles are ordered, so they get a graded palette.
        colors = plots.graded_colors(len(self)) if self._is_quantiles else [None] * len(self)
        for (label, result), color in zip(self.items(), colors, strict=True):
            ax = result.plot(ax, **{"color": color, "label": str(label)} | options)
        assert ax is not None
        if legend:
            ax.legend(title=plots.literal(self.name), reverse=self._is_quantiles)
        return ax

    def remove_data(self) -> None:
        """Drop every row of the data, as `BinsResults.remove_data` does."""
        for result in self.values():
            result._keep_what_needs_rows()
        for result in self.values():
            result.remove_data()

    def __repr__(self) -> str:
        return f"<GroupedResults by {self.name}: {listed(map(repr, self))}>"
