"""The results of several curves: one for each group, or for each quantile."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.checks import check_alpha, check_flag, check_limit
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Limits, Null
from binsmodels.common.labels import label_text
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
from binsmodels.estimators.quantile import quantile_label
from binsmodels.frames.decimals import as_in_single_column
from binsmodels.inference.hypothesis import holm
from binsmodels.report.advice import Hint
from binsmodels.report.formats import count, fixed, number
from binsmodels.report.summary_tables import facts_table, weight_facts
from binsmodels.report.tables import Summary, Table
from binsmodels.results.arguments import BandArguments, DotsArguments, PlotArguments
from binsmodels.results.bins import BinsResults
from binsmodels.results.comparison import Comparison, compare
from binsmodels.results.dot_tables import bins_by_row, dots_frame, stacked_frames
from binsmodels.results.layers import curve_arguments
from binsmodels.results.parametric_results import ParametricResults
from binsmodels.results.robust_results import RobustResults
from binsmodels.results.words import y_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# The coefficients of the curves may take so many lines of a summary.
_MOST_LINES = 22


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

    @property
    def _first(self) -> BinsResults:
        return next(iter(self.values()))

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
        """What was changed or found doubtful in fitting so far, including each warning."""
        own = [result._fits.notes for result in self.values()]
        return self._notes.messages + [n.prefix + message for n in own for message in n.messages]

    @property
    def bin_of_rows(self) -> pd.Series:
        """The bin of each row in its own group's curve, with the data's index and order."""
        if self._has_quantiles:
            raise AttributeError("Each quantile has its own bins. Write res[label].bin_of_rows.")
        return bins_by_row(self._first._data, [result._fits for result in self.values()])

    @property
    def robust(self) -> dict[Any, RobustResults]:
        """`BinsResults.robust` for each curve. It goes into `summary_col` as it is."""
        return {label: result.robust for label, result in self.items()}

    def fit_parametric(self, null: Null = "linear") -> dict[Any, ParametricResults]:
        """`BinsResults.fit_parametric` for each curve.

        Parameters
        ----------
        null : str or int, default "linear"
            The name or the degree of a polynomial, or a formula in x.

        Returns
        -------
        dict
            The regression of each label. It goes into `summary_col` as it is.
        """
        return {label: result.fit_parametric(null) for label, result in self.items()}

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

    def summary_tests(self, *, xlim: Limits = None, **curve: Unpack[BandArguments]) -> pd.DataFrame:
        """The usual tests of form and shape, for each curve by itself.

        Parameters
        ----------
        xlim, **curve

        Returns
        -------
        DataFrame
            The rows of `BinsResults.summary_tests`, indexed by ``group`` or ``quantile`` and null.
        """
        name = "quantile" if self._is_quantiles else "group"
        frames = {
            label: result.summary_tests(xlim=xlim, **curve).reset_index()
            for label, result in self.items()
        }
        return stacked_frames(name, frames).set_index([name, "null"])

    def compare(self, a: Any, b: Any, **curve: Unpack[BandArguments]) -> Comparison:
        """One curve minus another, allowing for shared clusters, coefficients or rows.

        Parameters
        ----------
        a, b : label
            The difference is the curve of `a` minus that of `b`.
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
        norm: float | None = None,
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
            raise DataError("No two curves cover a common range of x, so none can be compared.")
        frame = pd.DataFrame(rows, columns=["a", "b", "statistic", "x", "pvalue"])
        with swapping_filters():
            return frame.assign(pvalue_holm=holm(frame["pvalue"].to_numpy()))

    def summary(self, alpha: float = 0.05, *, show_bins: bool = False) -> Summary:
        """A table of the curves with their first and last dots, and the controls' coefficients.

        Parameters
        ----------
        alpha, show_bins

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        first, is_whole = self._first, check_flag("show_bins", show_bins)
        facts = {
            "Dep. variable": first.model.endog_names,
            "Model": "Quantiles" if self._has_quantiles else first._fits.estimator.label,
            "Binned variable": ", ".join(axis.label for axis in first._data.encoding.axes),
            **weight_facts(first._data.encoding.weight_labels),
            "Covariance": first.cov_type,
            "Inference": first.inference,
        }
        coefficients, remark = self._coefficient_tables(check_alpha(alpha), is_whole)
        curves = self._curves_table()
        notes = [remark, *self._conventions(), *self.notes]
        tables = [facts_table(facts), curves, *coefficients]
        return Summary("Binned scatter regressions", tables, notes)

    def _title_of(self, *labels: Any) -> str:
        separator = "; " if isinstance(labels[0], tuple) else ", "
        return f"{self.name} = {separator.join(map(label_text, labels))}"

    def _conventions(self) -> list[str]:
        """The notes that hold for every curve, and then each other one with its curves' labels."""
        holders: dict[str, list[Any]] = {}
        for label, result in self.items():
            for note in result._conventions():
                holders.setdefault(note, []).append(label)
        common = [note for note, labels in holders.items() if len(labels) == len(self)]
        return common + [
            f"{self._title_of(*labels)}: {note}"
            for note, labels in holders.items()
            if note not in common
        ]

    def _curves_table(self) -> Table:
        rows, header = [], [self.name, "observations", "bins", "first dot", "last dot"]
        curves = [result._curve({}) for result in self.values()]
        has_df = any(curve.smoother for curve in curves)
        for (label, result), curve in zip(self.items(), curves, strict=True):
            dots = dots_frame(curve, result._axis, None)["estimate"].iloc[[0, -1]]
            df = "" if curve.smoother is None else fixed(curve.smoother.df, 1)
            rows.append(
                [
                    label_text(label),
                    count(result.nobs),
                    count(result.nbins),
                    *map(number, dots),
                    *[df] * has_df,
                ]
            )
        return Table(rows, header + ["df of the band"] * has_df)

    def _coefficient_tables(self, alpha: float, show_bins: bool) -> tuple[list[Table], str]:
        """The coefficients of each curve if they are few enough, and a note on the others."""
        listed = {self._title_of(label): result for label, result in self.items()}
        groups, remark = self._first._data.encoding.groups, self._first._listed(show_bins)[1]
        if groups and groups.shares_controls and not (show_bins or self._has_quantiles):
            listed = {"all groups": self._first}
        names = {title: result._listed(show_bins)[0] for title, result in listed.items()}
        if not show_bins and sum(len(own) + 3 for own in names.values() if own) > _MOST_LINES:
            return (
                [],
                Hint(
                    "show_bins=True lists all coefficients. bm.summary_col(results) sets those of "
                    "the controls side by side."
                ),
            )
        return [
            table
            for title, own in names.items()
            if own
            for table in listed[title]._coefficient_tables(alpha, own, title)
        ], remark

    def plot(self, ax: "Axes | None" = None, **options: Unpack[PlotArguments]) -> "Axes":
        """Draw every curve on the same axes. Quantiles get lines, and bands with ``band=True``.

        Parameters
        ----------
        ax, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.curve_plots import draw_curves
        from binsmodels.report.style import crossed_looks

        encoding, arguments = self._first._data.encoding, curve_arguments(options)
        if self._has_quantiles:
            # The bands of neighbouring quantiles would lie on top of each other.
            options.setdefault("band", False)
        curves = [result._curve(arguments) for result in self.values()]
        shown = [
            own._layers(curve, options) for own, curve in zip(self.values(), curves, strict=True)
        ]
        if self._has_quantiles and "line" not in options:
            shown = [replace(own, is_joined=own.parametric is None) for own in shown]
        if self._is_quantiles:
            # The curves of a fan have the same rows.
            shown[1:] = [replace(own, rows=None, histogram=None) for own in shown[1:]]
        canvas = Canvas(
            ax, encoding.axis, y_words(encoding, curves[0], self._has_quantiles), options
        )
        title = self.name
        if encoding.groups is not None:
            title = encoding.groups.words + ", quantile" * self._has_quantiles
        if encoding.groups is None or not self._has_quantiles:
            return draw_curves(canvas, shown, list(self), options, title, self._is_quantiles)
        # Each group has a fan of one colour, and each quantile has one marker.
        labels = [label for group in encoding.groups.labels for label in self if label[0] == group]
        shown = [shown[list(self).index(label)] for label in labels]
        return draw_curves(canvas, shown, labels, crossed_looks(options, list(self)), title)

    @property
    def _has_quantiles(self) -> bool:
        return len({result._fits.estimator.label for result in self.values()}) > 1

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
