"""The results of several curves: one for each group, or for each quantile."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.checks import check_limit
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Limits
from binsmodels.common.limits import MAX_PAIRWISE_CURVES
from binsmodels.errors import (
    DataError,
    Notes,
    UnknownLabelError,
    listed,
    suggestion,
    swapping_filters,
    warn,
)
from binsmodels.estimators.lookup import quantile_label
from binsmodels.frames.decimals import as_in_single_column
from binsmodels.inference.hypothesis import holm
from binsmodels.report.summary_tables import facts_table
from binsmodels.report.tables import Summary, Table, count
from binsmodels.results import describe
from binsmodels.results.arguments import BandArguments, DotsArguments, PlotArguments
from binsmodels.results.bins import BinsResults
from binsmodels.results.comparison import Comparison, compare
from binsmodels.results.layers import stacked_frames

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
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
            label = tuple(map(_as_label, label)) if isinstance(label, tuple) else _as_label(label)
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
        own = [result._fitter.notes for result in self.values()]
        return self._notes.messages + [n.prefix + message for n in own for message in n.messages]

    def dots(self, **options: Unpack[DotsArguments]) -> pd.DataFrame:
        """The dots of all curves.

        Parameters
        ----------
        **options

        Returns
        -------
        DataFrame
            A first column ``group`` or ``quantile``, and then those of `BinsResults.dots`.
        """
        frames = {label: result.dots(**options) for label, result in self.items()}
        return stacked_frames("quantile" if self._is_quantiles else "group", frames)

    def compare(self, a: Any, b: Any, **curve: Unpack[BandArguments]) -> Comparison:
        """One curve less another, allowing for shared clusters, coefficients or rows.

        Parameters
        ----------
        a, b : label
            The difference is the curve of `a` less that of `b`.
        **curve

        Returns
        -------
        Comparison
            The difference, with its band, tests and plot.
        """
        return compare(self[a], self[b], labels=(a, b), **curve)

    def pairwise(
        self,
        alternative: str = "two-sided",
        *,
        norm: float = np.inf,
        xlim: Limits = None,
        **curve: Unpack[BandArguments],
    ) -> pd.DataFrame:
        """Test each pair of curves for equality.

        Parameters
        ----------
        alternative, norm, xlim, **curve

        Returns
        -------
        DataFrame
            ``a``, ``b``, ``statistic``, ``x``, ``pvalue``, and ``pvalue_holm``, which is adjusted
            for the number of pairs by Holm's method.
        """
        remedy = "Use compare() on the pairs that matter."
        check_limit(len(self), MAX_PAIRWISE_CURVES, "curves to compare in pairs", remedy)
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
        with swapping_filters():
            return frame.assign(pvalue_holm=holm(frame["pvalue"].to_numpy()))

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the curves, and then the coefficients of each.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        first = next(iter(self.values()))
        label = first._fitter.estimator.label
        facts = {
            "Dep. variable": first.model.endog_names,
            "Model": label
            if len({r._fitter.estimator.label for r in self.values()}) == 1
            else "Quantiles",
            "Binned variable": first._axis.label,
            "Covariance": first.cov_type,
            "Inference": first.inference,
        }
        rows = [[str(key), count(result.nobs), count(result.nbins)] for key, result in self.items()]
        tables = [facts_table(facts), Table(rows, [self.name, "observations", "bins"])]
        tables += [r._coefficient_table(alpha, f"{self.name} = {key}") for key, r in self.items()]
        return Summary(
            "Binned scatter regressions",
            tables,
            describe.conventions(first._fitter, first._data) + self.notes,
        )

    def plot(
        self, ax: "Axes | None" = None, *, legend: bool = True, **options: Unpack[PlotArguments]
    ) -> "Axes":
        """Draw every curve on the same axes.

        Parameters
        ----------
        ax
        legend : bool, default True
            Add a legend with the labels of the curves.
        **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report import plots

        # Quantiles are ordered, so they get a graded palette.
        colors = plots.graded_colors(len(self)) if self._is_quantiles else [None] * len(self)
        for (label, result), color in zip(self.items(), colors, strict=True):
            own: PlotArguments = {"color": color, "label": str(label), **options}
            ax = result.plot(ax, **own)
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


def _as_label(value: Any) -> Any:
    """A value that was taken from a single-precision column, as the decimal that labels it."""
    return (
        float(as_in_single_column(np.array(value, float)))
        if isinstance(value, float | np.floating)
        else value
    )
