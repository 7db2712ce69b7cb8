"""The difference between two curves."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import check_alpha, check_choice, check_flag
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition, merge_sparse_bins
from binsmodels.errors import DataError
from binsmodels.inference.band import Band
from binsmodels.inference.curves import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.hypothesis import SIGNS, HypothesisTest, check_norm, curve_test
from binsmodels.inference.joint import joint_covariance, separate_covariance
from binsmodels.inference.simulation import DEFAULT_DRAWS, Process, Simulator
from binsmodels.inference.wald import WaldTest, wald
from binsmodels.results import layers
from binsmodels.results.context import Context
from binsmodels.results.largest import LargestEffect

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Comparison:
    """One curve less another, on the range of x that both cover.

    The methods take `alpha`, `grid`, `draws` and `seed` as those of `BinsResults` do.
    """

    def __init__(
        self,
        context: Context,
        curves: tuple[Curve, Curve],
        labels: tuple[Any, Any],
        is_joint: bool,
        defaults: dict[str, Any],
    ) -> None:
        self._context, self._curves, self._is_joint = context, curves, is_joint
        self._defaults = {"alpha": 0.05, "grid": 20, "draws": DEFAULT_DRAWS, "seed": 0} | defaults
        self.labels = labels
        lows, highs = zip(*(curve.fits.support for curve in curves), strict=True)
        self._support = max(lows), min(highs)
        self._discrete = any(curve.fits.discrete for curve in curves)
        if self._support[0] > self._support[1] or len(self._points(20)) == 0:
            show = context.axis.show
            ranges = " and ".join(
                f"{show(low)} to {show(high)}" for low, high in zip(lows, highs, strict=True)
            )
            raise DataError(
                f"{labels[0]!r} and {labels[1]!r} have no common support: {context.axis.label} "
                f"runs from {ranges}, with no value in both. Compare groups that overlap."
            )

    def _option(self, name: str, value: Any) -> Any:
        return self._defaults[name] if value is None else value

    def _on_both(self, x: Floats) -> Floats:
        x = x[(x >= self._support[0]) & (x <= self._support[1])]
        for curve in self._curves:
            x = x[np.isin(x, curve.partition.knots)] if curve.partition.discrete else x
        return x

    def _points(self, grid: Any, xlim: Any = None) -> Floats:
        context = self._context
        if np.ndim(grid) == 0:
            parts = [curve.partition.within(*self._support) for curve in self._curves]
            x = self._on_both(np.unique(np.concatenate([context.grid_on(grid, p) for p in parts])))
        else:
            x = context.grid(grid, self._curves[0].partition)
            if len(self._on_both(x)) < len(x):
                low, high = map(context.axis.show, self._support)
                raise DataError(
                    f"grid must keep to the values that both curves cover, from {low} to {high}."
                )
        return context.limited(x, xlim)

    def _covariance_of(self, curves: tuple[Curve, Curve]) -> Floats:
        return joint_covariance(curves) if self._is_joint else separate_covariance(curves)

    @cached_property
    def _covariance(self) -> Floats:
        return self._covariance_of(self._curves)

    def _estimates(self, x: Floats) -> Estimates:
        return _difference(self._curves, x, self._covariance)

    def _process(self, grid: Any, draws: Any, seed: Any, xlim: Any = None) -> Process:
        simulator = Simulator(self._option("draws", draws), self._option("seed", seed))
        return Process(self._estimates(self._points(self._option("grid", grid), xlim)), simulator)

    def _pointwise(self, x: Floats, alpha: float | None) -> pd.DataFrame:
        estimates = self._estimates(x)
        return self._context.frame(
            estimates, estimates.reference.critical_value(self._option("alpha", alpha))
        )

    def curve(self, *, alpha: float | None = None, grid: Any = None) -> pd.DataFrame:
        """The difference on a grid, with pointwise intervals."""
        return self._pointwise(self._points(self._option("grid", grid)), alpha)

    def dots(self, *, alpha: float | None = None) -> pd.DataFrame:
        """The difference at the dots of the first curve."""
        first = self._curves[0]
        x = self._on_both(first.fits.contents(first.partition)[1])
        return self._pointwise(x if len(x) else self._points(1), alpha)

    def conf_band(
        self,
        *,
        alpha: float | None = None,
        grid: Any = None,
        draws: int | None = None,
        seed: Any = None,
    ) -> Band:
        """A band that covers the whole difference at once."""
        alpha, process = check_alpha(self._option("alpha", alpha)), self._process(grid, draws, seed)
        critical_value = process.critical_value(alpha)
        return Band(self._context.frame(process.estimates, critical_value), critical_value, alpha)

    def test(
        self,
        alternative: str = "two-sided",
        *,
        norm: float = np.inf,
        xlim: Any = None,
        alpha: float | None = None,
        grid: Any = None,
        draws: int | None = None,
        seed: Any = None,
    ) -> HypothesisTest:
        """Test equal curves, against any difference or the first being "greater" or "less"."""
        sign = SIGNS[check_choice("alternative", alternative, SIGNS)]
        norm, alpha = check_norm(norm, sign), check_alpha(self._option("alpha", alpha))
        words = self._null({0: "equal to", 1: "at most", -1: "at least"}[sign])
        test = curve_test(self._process(grid, draws, seed, xlim), 0.0, sign, norm, alpha, words)
        return self._context.located(test, self._curves[0].partition.nbins)

    def _null(self, relation: str) -> str:
        a, b = self.labels
        return f"the curve of {a!r} is {relation} that of {b!r} at every {self._context.axis.label}"

    def wald_test(self) -> WaldTest:
        """Test that the two splines are equal, by chi-square, or by F if the fits use t.

        Curves on different bins are first refitted on the coarser of the two sets.
        With clusters, F has Hotelling's correction for the number of constraints.
        """
        if self._discrete:
            curves, x = self._curves, self._points(1)
            contrasts = np.eye(len(x))
        else:
            curves, basis = self._on_common_bins()
            x = basis.partition.grid(basis.order + 1)
            contrasts = np.linalg.pinv(basis.design(x).to_csr().toarray())
        estimates = _difference(curves, x, self._covariance_of(curves))
        gradient = contrasts @ estimates.gradient.to_csr()
        covariance = gradient @ estimates.covariance @ gradient.T
        with np.errstate(invalid="ignore"):
            distance = contrasts @ estimates.center
        test = wald(distance, covariance, estimates.reference.dof, self._null("equal to"))
        return test.by_hotelling() if any(c.fits.spec.clusters for c in curves) else test

    def _on_common_bins(self) -> tuple[tuple[Curve, Curve], SplineBasis]:
        """Both curves on the same knots in the common support, and their difference's basis."""
        first, second = self._curves
        own = [curve.partition.within(*self._support) for curve in self._curves]
        common = min(own, key=lambda partition: partition.nbins)
        spline = max(first.inference_spline, second.inference_spline, key=lambda s: s.degree)
        for curve in self._curves:
            common = merge_sparse_bins(curve.fits.sample, common, spline.degree + 1)
        deriv = first.estimand.deriv
        # Levels are equal on one scale if they are on the other, and the link's scale is linear.
        curves = [
            curve.on(_spliced(curve.partition, common), "link" if deriv == 0 else None)
            for curve in self._curves
        ]
        basis = SplineBasis(common, spline.degree - deriv, max(spline.smoothness - deriv, 0))
        return (curves[0], curves[1]), basis

    def largest_effect(
        self,
        *,
        xlim: Any = None,
        alpha: float | None = None,
        grid: Any = None,
        draws: int | None = None,
        seed: Any = None,
    ) -> LargestEffect:
        """The maximum of the difference. For its minimum, compare in the other order.

        Whenever the uniform band covers, the maximum is between the largest lower and upper
        limits, and it lies where the upper limit reaches the largest lower one.
        """
        alpha, process = (
            check_alpha(self._option("alpha", alpha)),
            self._process(grid, draws, seed, xlim),
        )
        return LargestEffect.of(process, alpha, self._context.axis)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        dots: bool = True,
        ci: bool = False,
        band: bool = True,
        color: Any = None,
        label: str | None = None,
        **options: Any,
    ) -> "Axes":
        """Draw the difference, with a line at zero. The options are those of `conf_band`."""
        from binsmodels.report import plots

        context, estimand = self._context, self._curves[0].estimand
        frame = self.dots(alpha=options.get("alpha"))
        shown = plots.Layers(
            dots=frame if check_flag("dots", dots) else None,
            intervals=frame if check_flag("ci", ci) else None,
            band=self.conf_band(**options).frame if check_flag("band", band) else None,
            discrete=self._discrete,
        )
        subject = layers.y_label(context, estimand.deriv, estimand.scale)
        ax = plots.axes(
            ax, layers.x_label(context), f"{subject}: {self.labels[0]} − {self.labels[1]}"
        )
        plots.draw(ax, shown, color, label)
        plots.zero_line(ax)
        return ax

    def __repr__(self) -> str:
        return f"<Comparison: {self.labels[0]!r} less {self.labels[1]!r}>"


def _difference(curves: tuple[Curve, Curve], x: Floats, covariance: Floats) -> Estimates:
    first, second = (curve.estimates(x) for curve in curves)
    shifted = replace(
        second, gradient=second.gradient.placed(first.gradient.ncolumns, len(covariance))
    )
    return first.minus(shifted, covariance)


def _spliced(own: Partition, common: Partition) -> Partition:
    """A curve's own bins outside the range of some common ones, and those inside it."""
    inner, (low, high) = own.knots[1:-1], common.knots[[0, -1]]
    knots = np.concatenate(
        (own.knots[:1], inner[inner < low], common.knots[1:-1], inner[inner > high], own.knots[-1:])
    )
    return own if np.array_equal(knots, own.knots) else Partition(knots)
