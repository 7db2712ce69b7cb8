"""Compare the curves of two results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_alpha, check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Grid, Limits, Seed
from binsmodels.common.labels import label_text, quoted
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.errors import DataError, listed, warn
from binsmodels.inference.band import Band, uniform_band
from binsmodels.inference.difference import (
    Pair,
    common_support,
    difference,
    equality_test,
    on_common_bins,
    on_each_value,
    on_linear_scale,
)
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.hypothesis import (
    RELATIONS,
    SIGNS,
    HypothesisTest,
    curve_test,
    located,
)
from binsmodels.inference.joint import joint_covariances, separate_covariances
from binsmodels.inference.simulation import DEFAULT_DRAWS, Process, Simulator
from binsmodels.inference.wald import WaldTest
from binsmodels.report.figure_options import (
    FigureOptions,
    Layers,
    check_intervals,
    check_keywords,
    in_axis_numbers,
)
from binsmodels.results.arguments import BandArguments
from binsmodels.results.bins import BinsResults
from binsmodels.results.common_point import common_points
from binsmodels.results.domain import curve_grid, points_in_bins, within_limits
from binsmodels.results.largest import LargestEffect, largest_effect
from binsmodels.results.layers import histogram_of
from binsmodels.results.settings_of_tests import Settings
from binsmodels.results.window_tests import difference_test
from binsmodels.results.words import y_words
from binsmodels.sample.data import OVER_THE_ROWS, FitData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULTS = {"alpha": 0.05, "grid": 20, "draws": DEFAULT_DRAWS, "seed": 0}


@documented
class Comparison:
    """The difference between two curves, on the range of x that both cover.

    It is made by `compare` or `GroupedResults.compare`. The `alpha`, `grid`, `draws` and `seed`
    that were given there are the defaults of its methods.
    """

    def __init__(
        self,
        curves: Pair,
        data: FitData,
        labels: tuple[Any, Any],
        is_joint: bool,
        defaults: Mapping[str, Any],
    ) -> None:
        self._curves, self._rare = on_each_value(curves)
        self._data, self._is_joint = data, is_joint
        self._defaults, self.labels = defaults, labels
        self._axis, self._support = data.encoding.axis, common_support(curves)
        self._discrete = any(curve.fits.discrete for curve in curves)
        if self._support[0] > self._support[1] or len(self._points(20)) == 0:
            ranges = " and ".join(" to ".join(map(self._axis.show, c.support)) for c in curves)
            raise DataError(
                f"{quoted(labels[0])} and {quoted(labels[1])} have no common support: "
                f"{self._axis.label} runs from {ranges}, with no value in both. Compare groups "
                "that overlap."
            )
        self._warn_of_unmatched_masses()

    def _warn_of_unmatched_masses(self) -> None:
        masses = np.union1d(*(curve.masses for curve in self._curves))
        unmatched = np.setdiff1d(masses, self._worth_showing(self._on_both(masses)))
        if len(unmatched) and self._curves[0].options.deriv == 0:
            warn(
                f"Only one of the two curves has rows at the mass point {self._axis.label} = "
                f"{listed(map(self._axis.show, unmatched))}, so the comparison leaves it out."
            )

    def _option(self, name: str, value: Any) -> Any:
        return self._defaults[name] if value is None else value

    def _on_both(self, x: Floats) -> Floats:
        x = x[(x >= self._support[0]) & (x <= self._support[1])]
        for curve in self._curves:
            x = x[np.isin(x, curve.partition.knots)] if curve.partition.discrete else x
        return x

    def _worth_showing(self, x: Floats) -> Floats:
        """The points at which both curves are defined, less any rare values of a discrete x."""
        x = x[self._curves[0].is_defined(x) & self._curves[1].is_defined(x)]
        is_common = ~np.isin(x, self._rare)
        return x[is_common] if is_common.any() else x

    def _points(self, grid: Any, xlim: Any = None) -> Floats:
        if np.ndim(grid) == 0:
            parts = [curve.partition.within(*self._support) for curve in self._curves]
            each = [
                *(points_in_bins(p, grid) for p in parts),
                *(np.array(c.masses) for c in self._curves),
            ]
            x = self._worth_showing(self._on_both(np.unique(np.concatenate(each))))
        else:
            x = curve_grid(self._curves[0], grid, self._axis)
            if len(self._on_both(x)) < len(x):
                low, high = map(self._axis.show, self._support)
                raise DataError(
                    f"grid must keep to the values that both curves cover, from {low} to {high}."
                )
        return within_limits(x, xlim, self._axis)

    def _covariances_of(self, curves: Pair) -> CovariancePair:
        return joint_covariances(curves) if self._is_joint else separate_covariances(curves)

    @cached_property
    def _covariances(self) -> CovariancePair:
        return self._covariances_of(self._curves)

    def _estimates(self, x: Floats) -> Estimates:
        return difference(self._curves, x, self._covariances)

    def _difference(self, curves: Pair, x: Floats) -> Estimates:
        """The estimates of other fits of the same two curves."""
        return difference(curves, x, self._covariances_of(curves))

    def _simulator(self, draws: Any, seed: Any) -> Simulator:
        return Simulator(self._option("draws", draws), self._option("seed", seed))

    def _process(self, grid: Any, draws: Any, seed: Any, xlim: Any = None) -> Process:
        x = self._points(self._option("grid", grid), xlim)
        return Process(self._estimates(x), self._simulator(draws, seed))

    def _pointwise(self, x: Floats, alpha: float | None) -> pd.DataFrame:
        estimates = self._estimates(x)
        critical_value = estimates.distribution.critical_value(self._option("alpha", alpha))
        return estimates.frame([self._axis], critical_value)

    def _null(self, relation: str) -> str:
        a, b = map(quoted, self.labels)
        return f"the curve of {a} is {relation} that of {b} at every {self._axis.label}"

    def curve(self, *, alpha: float | None = None, grid: Grid | None = None) -> pd.DataFrame:
        """The difference on a grid, with pointwise intervals.

        Parameters
        ----------
        alpha, grid

        Returns
        -------
        DataFrame
            ``x``, ``estimate``, the bias-corrected ``center``, ``se``, ``lower`` and ``upper``.
        """
        return self._pointwise(self._points(self._option("grid", grid)), alpha)

    def dots(self, *, alpha: float | None = None) -> pd.DataFrame:
        """The difference at the dots of the first curve.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            The columns of `curve`.
        """
        first = self._curves[0]
        x = self._worth_showing(self._on_both(first.fits.contents(first.partition)[1]))
        return self._pointwise(x if len(x) else self._points(1), alpha)

    def conf_band(
        self,
        *,
        alpha: float | None = None,
        grid: Grid | None = None,
        draws: int | None = None,
        seed: Seed = None,
    ) -> Band:
        """A band that covers the whole difference at once.

        Parameters
        ----------
        alpha, grid, draws, seed

        Returns
        -------
        Band
            Its `frame` has the columns of `curve`, with uniform limits.
        """
        alpha = check_alpha(self._option("alpha", alpha))
        return uniform_band(self._process(grid, draws, seed), alpha, [self._axis])

    def test(
        self,
        alternative: str = "two-sided",
        *,
        norm: float | None = None,
        xlim: Limits = None,
        alpha: float | None = None,
        grid: Grid | None = None,
        draws: int | None = None,
        seed: Seed = None,
    ) -> HypothesisTest:
        """Test that the curves are equal, or with "greater" that the first is nowhere higher.

        Parameters
        ----------
        alternative, norm, xlim, alpha, grid, draws, seed

        Returns
        -------
        HypothesisTest
            The statistic, its p-value, and where the evidence against the null is strongest.
        """
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        alpha, grid = self._option("alpha", alpha), self._option("grid", grid)
        settings = Settings(self._axis, self._simulator(draws, seed), alpha, norm, xlim, grid)
        words, x = self._null(RELATIONS[sign]) + settings.range_words, self._points(grid, xlim)
        test = difference_test(
            self._curves, self._difference, x, self._support, sign, settings, words
        )
        if test is not None:
            return test
        process, first = Process(self._estimates(x), settings.simulator), self._curves[0]
        test = curve_test(
            process, first.fits.policy, 0.0, sign, settings.norm_for(sign), settings.alpha, words
        )
        return located(replace(test, nbins=first.partition.nbins), self._axis)

    def wald_test(self) -> WaldTest:
        """Test that the two curves are equal, by chi-square, or by F if the fits use t.

        Smooth fits are compared at as many points as the smoother one has degrees of freedom. Under
        `bias_correction`, curves on different bins are first refitted on the coarser of the two.
        With clusters, F has Hotelling's correction for the number of constraints.

        Returns
        -------
        WaldTest
            The statistic, its degrees of freedom and its p-value.
        """
        if self._discrete or all(curve.smooth for curve in self._curves):
            x = self._wald_points()
            curves = self._curves if self._discrete else on_linear_scale(self._curves)
            contrasts = np.eye(len(x))[x != curves[0].options.reference]
        else:
            curves, basis = on_common_bins(
                (self._curves[0].with_refit_on_bins(), self._curves[1].with_refit_on_bins())
            )
            x = basis.partition.grid(basis.order + 1)
            contrasts = np.linalg.pinv(basis.design(x).to_csr().toarray())
            if curves[0].options.reference is not None:
                # The difference is zero at the reference, which leaves one constraint fewer.
                contrasts = np.diff(contrasts, axis=0)
        estimates = self._difference(curves, x)
        is_clustered = any(curve.fits.sample.layout.clusters for curve in curves)
        return equality_test(estimates, contrasts, is_clustered, self._null("equal to"))

    def _wald_points(self) -> Floats:
        """Each value of a discrete x, or a point for each degree of freedom of the smoother fit."""
        if self._discrete:
            return self._points(1)
        smooth = min((c.smooth for c in self._curves if c.smooth), key=lambda own: own.smoother.df)
        bins, options = smooth.fit.basis.partition, self._curves[0].options
        inside = bins.within(*self._support)
        x = self._worth_showing(self._on_both(np.setdiff1d(inside.grid(20), bins.masses)))
        share = min(inside.nbins / bins.nbins, 1)
        count = max(
            round(smooth.smoother.df * share) - options.deriv - (options.reference is not None), 1
        )
        places = np.linspace(0, len(x) - 1, 2 * count + 1)[1::2]
        x = x[places.round().astype(int)] if len(x) else x
        masses = np.intersect1d(self._curves[0].masses, self._curves[1].masses)
        return x if options.deriv else np.union1d(x, masses)

    def largest_effect(
        self,
        *,
        absolute: bool = False,
        xlim: Limits = None,
        alpha: float | None = None,
        grid: Grid | None = None,
        draws: int | None = None,
        seed: Seed = None,
    ) -> LargestEffect:
        """The maximum of the difference. For its minimum, compare in the other order.

        Whenever the uniform band covers, the maximum is between the largest lower and upper
        limits, and it lies where the upper limit reaches the largest lower one.

        Parameters
        ----------
        absolute : bool, default False
            Find where the difference is largest in size, whichever its sign.
        xlim, alpha, grid, draws, seed

        Returns
        -------
        LargestEffect
            The maximum and its location, each with a confidence set.
        """
        alpha = check_alpha(self._option("alpha", alpha))
        process = self._process(grid, draws, seed, xlim)
        return largest_effect(process, alpha, self._axis, check_flag("absolute", absolute))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        dots: bool = True,
        ci: bool | Literal["mean"] = False,
        band: bool = True,
        density: bool = False,
        alpha: float | None = None,
        grid: Grid | None = None,
        draws: int | None = None,
        seed: Seed = None,
        **options: Unpack[FigureOptions],
    ) -> "Axes":
        """Draw the difference, with a line at zero.

        Parameters
        ----------
        ax, dots, ci, band, density, alpha, grid, draws, seed, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.curve_plots import draw_curves

        check_keywords(options, FigureOptions)
        axis, uniform = self._axis, None
        frame = in_axis_numbers(self.dots(alpha=alpha), axis)
        if check_flag("band", band):
            uniform = in_axis_numbers(
                self.conf_band(alpha=alpha, grid=grid, draws=draws, seed=seed).frame, axis
            )
        shown = Layers(
            anchors=frame,
            support=self._support,
            alpha=self._option("alpha", alpha),
            has_dots=check_flag("dots", dots),
            intervals=self._intervals(frame, check_intervals(ci), alpha),
            band=uniform,
            histogram=histogram_of(self._curves) if check_flag("density", density) else None,
            has_zero=True,
            discrete=self._discrete,
            masses=axis.to_numbers(axis.to_values(np.union1d(*(c.masses for c in self._curves)))),
        )
        return draw_curves(Canvas(ax, axis, self._y_words(), options), [shown], [None], options)

    def _intervals(
        self, dots: pd.DataFrame, ci: bool | str, alpha: float | None
    ) -> pd.DataFrame | None:
        if ci != "mean":
            return dots if ci else None
        one, other = (c.without_correction() for c in self._curves)
        plain = Comparison((one, other), self._data, self.labels, self._is_joint, self._defaults)
        return in_axis_numbers(plain.dots(alpha=alpha), self._axis)

    def _y_words(self) -> str:
        encoding, (a, b) = self._data.encoding, map(label_text, self.labels)
        first, second = (y_words(encoding, curve) for curve in self._curves)
        if first != second and self._is_joint:
            return f"{y_words(encoding, self._curves[0], is_fan=True)}: {a} − {b}"
        name = f"{encoding.groups.words} " if encoding.groups and self._is_joint else ""
        return f"difference in {first}: {name}{a} − {b}"

    def __repr__(self) -> str:
        return f"<Comparison: {self.labels[0]!r} less {self.labels[1]!r}>"


@documented
def compare(
    a: BinsResults,
    b: BinsResults,
    *,
    labels: tuple[Any, Any] = ("a", "b"),
    **curve: Unpack[BandArguments],
) -> Comparison:
    """The difference between the curves of two results, for fits on independent samples.

    Controls that both fits have are held at the same values: the average of the two fits' `at`,
    weighted by their sizes. Two members of one `GroupedResults` are compared as it compares them.

    Parameters
    ----------
    a, b : BinsResults
        The difference is `a` minus `b`.
    labels : (str, str), default ("a", "b")
        Their names in tests and plots.
    **curve

    Returns
    -------
    Comparison
        The difference, with its band, tests and plot.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings")
    >>> fits = [bm.ols("nettfa ~ bins(inc, 10) + age", df[df.e401k == k]).fit() for k in (1, 0)]
    >>> bm.compare(*fits).test().reject
    True
    """
    if not (isinstance(a, BinsResults) and isinstance(b, BinsResults)):
        raise ValueError(
            "compare takes two results of single curves. For groups, use res.compare(a, b)."
        )
    if a is b:
        raise ValueError("Compare two different curves; got the same one twice.")
    if (a._axis.origin, a._axis.categories) != (b._axis.origin, b._axis.categories):
        raise DataError(
            "The two fits bin variables of different types. Give both the same type of x."
        )
    arguments: dict[str, Any] = dict(curve)
    defaults = {name: arguments.pop(name, value) for name, value in _DEFAULTS.items()}
    is_joint = a._data is b._data
    points = [result._controls_at(curve.get("at", "mean")) for result in (a, b)]
    if not is_joint:
        if isinstance(at := curve.get("at"), str) and at in OVER_THE_ROWS:
            raise ValueError(
                f"at={at!r} is about one sample's controls, and these fits have two. Fit the "
                "groups together with by=."
            )
        points = common_points([a._data, b._data], points)
    curves = a._curve(arguments, points[0]), b._curve(arguments, points[1])
    if curve.get("scale") == "link" and a._fits.estimator.link != b._fits.estimator.link:
        raise ValueError(
            "The two fits have different links, so compare them on the response scale."
        )
    return Comparison(curves, a._data, labels, is_joint, defaults)
