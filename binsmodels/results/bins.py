"""The result of a binned scatter regression: its dots, bands, tests and plot."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_alpha, check_choice
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Grid, Limits, Null, Seed
from binsmodels.errors import DataError, listed
from binsmodels.formula.request import SELECTORS
from binsmodels.inference.band import Band, uniform_band
from binsmodels.inference.curve import Curve
from binsmodels.inference.fits import CurveFits
from binsmodels.inference.hypothesis import HypothesisTest
from binsmodels.inference.regression_function import CurveArguments, CurveOptions
from binsmodels.inference.simulation import DEFAULT_DRAWS, Simulator
from binsmodels.inference.wald import Contrast
from binsmodels.report.figure_options import Layers
from binsmodels.report.formats import count, fixed
from binsmodels.report.tables import Table
from binsmodels.results.arguments import PlotArguments
from binsmodels.results.base import Results
from binsmodels.results.curve_tests import CurveTests, bin_contrast
from binsmodels.results.domain import curve_grid
from binsmodels.results.dot_tables import bins_by_row, dots_frame, residualized_frame
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.layers import curve_arguments, curve_layers
from binsmodels.results.parametric_results import ParametricResults
from binsmodels.results.relative_effects import RelativeEffects
from binsmodels.results.robust_results import RobustResults
from binsmodels.results.sensitivity import BinsSensitivity, bins_sensitivity
from binsmodels.results.settings_of_tests import Settings
from binsmodels.results.shaped import ShapedCurve, shaped_curve
from binsmodels.results.words import curve_lead, y_words
from binsmodels.sample.data import FitData
from binsmodels.selection.binning import default_selector
from binsmodels.selection.imse import Selection

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@documented
class BinsResults(Results):
    """A fitted binned scatter regression.

    It is made by `BinsModel.fit`. The methods that describe the curve share the *curve arguments*
    `deriv`, `scale`, `at`, `reference`, `degree`, `smoothness`, `bias_correction`, `df` and
    `min_count`.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.ols("nettfa ~ bins(inc, 5)", bm.datasets.load("savings")).fit()
    >>> res.dots()[["x", "estimate", "lower", "upper"]].round(1)
          x  estimate  lower  upper
    0  15.1       2.3    0.3    5.0
    1  23.9       5.7    2.9   10.9
    2  33.4      10.8    5.7   19.7
    3  46.3      20.6   12.3   23.9
    4  77.6      56.0   42.6   70.9
    """

    _fits: CurveFits

    def __init__(
        self, model: BinnedModel, fits: CurveFits, data: FitData, own_group: Mapping[str, Any]
    ) -> None:
        self._axis = data.encoding.axis
        names = [f"bins({self._axis.label})[{k + 1}]" for k in range(fits.main.basis.size)]
        super().__init__(model, fits, data, names)
        # With a control such as w:C(g), the curve of group "a" holds g there: {"g": "a"}.
        self._own_group = own_group

    def _curve(self, arguments: Mapping[str, Any], point: Floats | None = None) -> Curve:
        """The curve that the curve arguments describe, or that curve at another point."""
        options = CurveOptions.of(arguments)
        point = self._controls_at(arguments.get("at", "mean")) if point is None else point
        point = self._domain.on_own_levels(point, self._fits.notes)
        held = self._control_rows(arguments.get("at"))
        if options.reference is None:
            return Curve.of(self._fits, options, point, self._data.encoding, **held)
        fits = self._fits if options.needs_continuous_x else self._fits_at_reference()
        plain = replace(options, reference=None, min_count=None)
        curve = Curve.of(fits, plain, point, self._data.encoding, **held)
        options = replace(options, reference=self._reference_on(curve, options.reference))
        return Curve.of(fits, options, point, self._data.encoding, **held)

    def _fits_at_reference(self) -> CurveFits:
        """The periods of an event study each keep their own dot, unless the user gave the bins."""
        fits, request = self._fits, self._fits.request
        is_default = request.nbins is None and request.knots is None and request.degree == 0
        if request.is_discrete or (
            is_default and fits.policy.is_discrete_at_reference(self._data.sample)
        ):
            if note := fits.regression.missing_x_note:
                fits.notes.add(note)
            return fits.with_values_apart()
        return fits

    def _reference_on(self, curve: Curve, reference: Any) -> float:
        if np.ndim(reference) > 0:
            raise ValueError(f"reference must be one value of x; got {reference!r}.")
        try:
            return float(curve_grid(curve, [reference], self._axis)[0])
        except ValueError as error:
            raise DataError(f"reference={reference!r} is no value of x. {error}") from None

    def _controls_at(self, at: Any) -> Floats:
        return self._point_at(at, self._own_group)

    # The bins

    @property
    def nbins(self) -> int:
        """The number of bins, after any merging."""
        return self._fits.partition.nbins

    @property
    def knots(self) -> Any:
        """The edges of the bins, with both ends."""
        return self._axis.to_values(self._fits.partition.knots.copy())

    @property
    def degree(self) -> int:
        """The degree of the polynomial in each bin."""
        return self._fits.spline.degree

    @property
    def smoothness(self) -> int:
        """The number of continuity conditions at each knot."""
        return self._fits.spline.smoothness

    @property
    def selection(self) -> Selection | None:
        """How the number of bins was chosen; None where the bins were given."""
        return self._fits.binning.selection

    @property
    def bin_of_rows(self) -> pd.Series:
        """The bin of each row used, numbered as in `dots`, with the data's index and order."""
        return bins_by_row(self._data, [self._fits])

    @cached_property
    def robust(self) -> RobustResults:
        """The controls' coefficients with a smooth curve in x, which coarse bins cannot bias."""
        fits = replace(self._fits, main=self._curve({}).inference_fit)
        return RobustResults(self.model, fits, self._data)

    def select_bins(
        self,
        method: str | None = None,
        *,
        deriv: int = 0,
        degree: int | None = None,
        smoothness: int | None = None,
    ) -> Selection:
        """The number of bins that a rule would choose for any derivative, degree and smoothness.

        Parameters
        ----------
        method : {"dpi", "dpi-loss", "dpi-response", "rot"}, optional
            "dpi" is the direct plug-in rule for least squares. "dpi-loss" uses the model's own
            loss and minimises the error of the linear index, and "dpi-response" that of the
            outcome. "rot" is a rule of thumb. By default the model's usual rule.
        deriv : int, default 0
            The derivative whose error the bins should minimise.
        degree : int, optional
            The degree of the fit. By default the model's own.
        smoothness

        Returns
        -------
        Selection
            The number, and the constants behind it. The fit itself does not change.
        """
        fits = self._fits
        options = CurveOptions.of({"deriv": deriv, "degree": degree, "smoothness": smoothness})
        spline = options.spline(fits.spline)
        method = method or default_selector(fits.estimator, fits.sample)
        binning = fits.binning_for(spline, options.deriv, check_choice("method", method, SELECTORS))
        assert binning.selection is not None
        return binning.selection

    # The curve

    def dots(self, *, alpha: float = 0.05, **curve: Unpack[CurveArguments]) -> pd.DataFrame:
        """The binned scatter: a row for each bin, evaluated at the bin's mean x.

        Parameters
        ----------
        alpha, **curve

        Returns
        -------
        DataFrame
            ``bin``, ``left``, ``right``, ``nobs``, ``x``, the point ``estimate``, the
            bias-corrected ``center``, its ``se``, and pointwise limits ``lower`` and ``upper``.
        """
        return dots_frame(self._curve(curve), self._axis, check_alpha(alpha))

    def relative_to(
        self,
        reference: Any,
        *,
        at: str | Mapping[str, Any] = "mean",
        scale: str = "response",
        min_count: int | None = None,
    ) -> RelativeEffects:
        """The table of an event study: each value of a discrete x, minus a reference value.

        The estimates and intervals are those of ``dots(reference=...)``.

        Parameters
        ----------
        reference : scalar
            The value of x from which effects are measured, such as the last period before an event.
        at, scale, min_count

        Returns
        -------
        RelativeEffects
            It has `params`, `bse`, `conf_int` and `summary`, and goes into `summary_col`.

        Examples
        --------
        >>> import binsmodels as bm
        >>> df = bm.datasets.load("castle")
        >>> df["k"] = (df["year"] - df["law_year"]).clip(-2, 1).fillna(-1)
        >>> res = bm.ols("np.log(homicide) ~ bins(k) | state + year", df).fit(cluster="state")
        >>> res.relative_to(-1).params.round(2).to_dict()
        {'k = -2': 0.01, 'k = 0': 0.07, 'k = 1': 0.09}
        """
        if reference is None:
            raise ValueError("reference must be a value of x, such as -1; got None.")
        curve = self._curve(
            {"reference": reference, "at": at, "scale": scale, "min_count": min_count}
        )
        if not curve.fits.discrete:
            raise DataError(
                f"{self._axis.label} is binned as continuous, so its values have no effects of "
                'their own. Add "distinct" to its term, as in bins(x, "distinct"), or use '
                f"dots(reference={reference!r})."
            )
        return RelativeEffects(self.model, curve, self._data)

    def curve(
        self, *, alpha: float = 0.05, grid: Grid = 20, **curve: Unpack[CurveArguments]
    ) -> pd.DataFrame:
        """The curve on a grid, with pointwise intervals.

        Parameters
        ----------
        alpha, grid, **curve

        Returns
        -------
        DataFrame
            ``x``, ``estimate``, ``center``, ``se``, ``lower`` and ``upper``, as in `dots`.
        """
        wanted, critical_value = self._curve(curve), self._fits.distribution.critical_value(alpha)
        estimates = wanted.estimates(curve_grid(wanted, grid, self._axis))
        return estimates.frame([self._axis], critical_value)

    def conf_band(
        self,
        *,
        alpha: float = 0.05,
        grid: Grid = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **curve: Unpack[CurveArguments],
    ) -> Band:
        """A band that covers the curve at all points of the grid at once.

        Parameters
        ----------
        alpha, grid, draws, seed, **curve

        Returns
        -------
        Band
            Its `frame` has the columns of `curve`, with uniform limits.
        """
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        wanted = self._curve(curve)
        process = wanted.process(curve_grid(wanted, grid, self._axis), simulator)
        return uniform_band(process, alpha, [self._axis])

    def sensitivity(
        self,
        *,
        nbins: Collection[int] | None = None,
        alpha: float = 0.05,
        grid: Grid = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **curve: Unpack[CurveArguments],
    ) -> BinsSensitivity:
        """Bands that hold over x and over several numbers of bins at once.

        A band on too few bins is biased and can miss the curve, so leave out numbers that are
        clearly too small.

        Parameters
        ----------
        nbins : list of int, optional
            The numbers of bins to try. By default up to nine, from two thirds of the selected
            number to one and a half times it; under ``inference="asymptotic"``, 5 to 40.
        alpha, grid, draws, seed, **curve

        Returns
        -------
        BinsSensitivity
            A band for each number of bins, all with one critical value.
        """
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        return bins_sensitivity(
            self._curve(curve), self._data.encoding, nbins, grid, alpha, simulator
        )

    def shape_constrained(
        self,
        shape: str,
        *,
        alpha: float = 0.05,
        grid: Grid = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **curve: Unpack[CurveArguments],
    ) -> ShapedCurve:
        """The nearest curve of a shape, and the band tightened by that shape.

        Parameters
        ----------
        shape : {"increasing", "decreasing", "convex", "concave"}
            What is taken as known about the curve.
        alpha, grid, draws, seed, **curve

        Returns
        -------
        ShapedCurve
            The curve and its band, which covers as the uniform band does if the shape is true.
        """
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        return shaped_curve(self._curve(curve), self._data.encoding, shape, grid, alpha, simulator)

    def residualized(self, nbins: int = 20) -> pd.DataFrame:
        """The dots as Stata's binscatter makes them, from the residuals of y and of x.

        They are for comparison only: unless the curve is a line, they estimate something else.

        Parameters
        ----------
        nbins : int, default 20
            The number of bins of the residuals of x.

        Returns
        -------
        DataFrame
            ``x`` and ``estimate``, each with its overall mean added back.
        """
        return residualized_frame(self._fits, self._data.encoding, nbins)

    def fit_parametric(self, null: Null = "linear") -> ParametricResults:
        """The regression on a line, a polynomial or a formula in x, in place of the bins.

        It has this model's loss, weights, controls, absorbed effects and covariance.

        Parameters
        ----------
        null : str or int, default "linear"
            "constant", "linear", "quadratic" or "cubic"; a degree; or a formula in x such as
            ``"inc + np.log(inc)"``.

        Returns
        -------
        ParametricResults
            Its coefficients are named by the variables, and are in their units.

        Examples
        --------
        >>> import binsmodels as bm
        >>> res = bm.ols("nettfa ~ bins(inc) + age", bm.datasets.load("savings")).fit()
        >>> res.fit_parametric("linear").params.round(2).to_dict()
        {'Intercept': -60.7, 'inc': 0.95, 'age': 1.03}
        """
        return ParametricResults(self.model, self._fits, self._data, null)

    def marginal_effects(
        self, *, alpha: float = 0.05, **curve: Unpack[CurveArguments]
    ) -> pd.DataFrame:
        """The slope of the outcome in x, in each bin. Here `deriv` is always 1.

        Parameters
        ----------
        alpha, **curve

        Returns
        -------
        DataFrame
            The columns of `dots`.
        """
        if curve.get("deriv", 1) != 1 or curve.get("scale", "response") != "response":
            raise ValueError(
                "A marginal effect is the slope on the scale of the outcome. For another "
                "derivative or scale, pass the same arguments to dots()."
            )
        curve["deriv"] = 1
        return self.dots(alpha=alpha, **curve)

    # Tests on the curve

    def test_spec(
        self,
        null: Null,
        *,
        norm: float | None = None,
        xlim: Limits = None,
        alpha: float = 0.05,
        grid: Grid = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **curve: Unpack[CurveArguments],
    ) -> HypothesisTest:
        """Test that the curve has a parametric form.

        Parameters
        ----------
        null : str, int or callable
            "constant", "linear", "quadratic" or "cubic"; a degree; a formula in x such as
            ``"inc + np.log(inc)"``; or a known function of x. All but the last are fitted with the
            model's loss, link and controls. With `deriv`, derivatives of both sides are compared.
        norm, xlim, alpha, grid, draws, seed, **curve

        Returns
        -------
        HypothesisTest
            The statistic, its p-value, and where the evidence against the null is strongest.

        Examples
        --------
        >>> import binsmodels as bm
        >>> res = bm.logit("e401k ~ bins(inc) + age", bm.datasets.load("savings")).fit()
        >>> res.test_spec("linear").reject
        True
        """
        settings = Settings(self._axis, Simulator(draws, seed), alpha, norm, xlim, grid)
        return CurveTests(self._curve, curve, self._data, settings).of_form(null)

    def test_shape(
        self,
        shape: str,
        *,
        bound: float | str | Callable[[Any], Any] = 0,
        norm: float | None = None,
        xlim: Limits = None,
        alpha: float = 0.05,
        grid: Grid = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **curve: Unpack[CurveArguments],
    ) -> HypothesisTest:
        """Test the null that the curve has a shape everywhere.

        Parameters
        ----------
        shape : str
            "increasing", "decreasing", "convex" or "concave"; or that the curve, or its
            derivative `deriv`, is "above", "below" or "equal" to `bound`.
        bound : float, str or callable, default 0
            A number, a function of x, or a null of `test_spec` to fit, such as "linear". With the
            first four shapes, it bounds the slope or the second derivative.
        norm, xlim, alpha, grid, draws, seed, **curve

        Returns
        -------
        HypothesisTest
            The statistic, its p-value, and where the evidence against the null is strongest.

        Examples
        --------
        >>> import binsmodels as bm
        >>> res = bm.ols("nettfa ~ bins(inc) + age", bm.datasets.load("savings")).fit()
        >>> res.test_shape("decreasing").reject
        True
        """
        settings = Settings(self._axis, Simulator(draws, seed), alpha, norm, xlim, grid)
        return CurveTests(self._curve, curve, self._data, settings).of_shape(shape, bound)

    def summary_tests(
        self,
        *,
        xlim: Limits = None,
        alpha: float = 0.05,
        grid: Grid = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Seed = 0,
        **curve: Unpack[CurveArguments],
    ) -> pd.DataFrame:
        """The usual tests of form and shape. They share one fit.

        Parameters
        ----------
        xlim, alpha, grid, draws, seed, **curve

        Returns
        -------
        DataFrame
            For each null: ``statistic``, ``pvalue``, ``critical_value`` and ``nbins``; and where
            the evidence against it is strongest, as a point ``x`` and as ``x_low`` to ``x_high``.
        """
        settings = Settings(self._axis, Simulator(draws, seed), alpha, None, xlim, grid)
        return CurveTests(self._curve, curve, self._data, settings).table()

    def compare_bins(self, a: int, b: int, **curve: Unpack[CurveArguments]) -> Contrast:
        """The dot of one bin minus that of another.

        It compares the bins as they are, so here `bias_correction` is 0 unless it is given.

        Parameters
        ----------
        a, b : int
            The numbers of the two bins, counted from 1.
        **curve

        Returns
        -------
        Contrast
            The difference, with its standard error and p-value.
        """
        wanted = self._curve(curve)
        if curve.get("bias_correction") is None and curve.get("df") is None:
            wanted = wanted.without_correction()
        contrast = bin_contrast(wanted, a, b)
        numbered = [f"bin {number + 1}" for number in range(wanted.partition.nbins)]
        labels = wanted.partition.labels(self._axis, numbered)
        pair = [own if own in numbered else f"({own})" for own in (labels[a - 1], labels[b - 1])]
        return replace(contrast, labels=[" - ".join(pair)])

    # Display

    def plot(self, ax: "Axes | None" = None, **options: Unpack[PlotArguments]) -> "Axes":
        """Draw the binned scatter. Here `alpha` is the significance level, not the transparency.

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

        curve = self._curve(curve_arguments(options))
        shown = self._layers(curve, options)
        canvas = Canvas(ax, self._axis, y_words(self._data.encoding, curve), options)
        label = None if shown.residualized is None else "binscatter"
        return draw_curves(canvas, [shown], [label], options)

    def _layers(self, curve: Curve, options: PlotArguments) -> Layers:
        def annotation(null: Null) -> str:
            return self._fits.cache.get_or_compute(
                ("annotation", null), lambda: self.fit_parametric(null)._annotation()
            )

        return curve_layers(curve, self._data, options, annotation)

    def _margins_curve(self, bias_correction: int | None) -> Curve | None:
        fits, arguments = self._fits, {"bias_correction": bias_correction}
        if not fits.discrete:
            return self._curve(arguments)
        has_slope = fits.request.may_be_continuous and bias_correction is None
        return self._curve({"deriv": 1}) if has_slope else None

    @property
    def _printed_names(self) -> dict[str, str]:
        if self.degree > 0:
            return {}
        names = self._coefficients.names[: self.nbins]
        return dict(zip(names, self._fits.partition.labels(self._axis, names), strict=True))

    def _coefficient_tables(
        self, alpha: float, names: Sequence[str], title: str = ""
    ) -> list[Table]:
        controls = [
            name for name in names if name in self._coefficients.names[self._fit.basis.size :]
        ]
        if not controls or self._curve({}).controls_from is None:
            return super()._coefficient_tables(alpha, names, title)
        prefix = f"{title}, " if title else ""
        return [
            self._coefficient_table(alpha, names, f"{prefix}on the bins"),
            self.robust._coefficient_table(alpha, controls, f"{prefix}robust"),
        ]

    def _keep_what_needs_rows(self) -> None:
        super()._keep_what_needs_rows()
        with suppress(DataError):
            self.robust.model = self.robust.model.without_data()
            self.robust.summary()

    def _lead(self, alpha: float) -> str:
        return curve_lead(self._curve({}), self._data, alpha)

    def _bins_facts(self) -> dict[str, str]:
        request = self._fits.request
        if self._fits.discrete:
            chosen, spacing = "each value", "distinct"
        else:
            chosen = "user" if self.selection is None else self.selection.method
            spacing = "custom" if callable(request.spacing) else request.spacing
        return {
            "Binned variable": self._axis.label,
            "Bins": count(self.nbins),
            "Chosen by": chosen,
            "Spacing": spacing if request.knots is None else "given knots",
            "Degree, smoothness": f"{self.degree}, {self.smoothness}"
            + " (chosen)" * request.selects_degree,
        }

    def _inference_facts(self) -> dict[str, str]:
        smoother = self._curve({}).smoother
        return super()._inference_facts() | (
            {} if smoother is None else {"Df of the band": fixed(smoother.df, 1)}
        )

    def _bins_remarks(self) -> list[str]:
        partition, label = self._fits.partition, self._axis.label
        if self._fits.request.may_be_continuous and not self._fits.discrete:
            nvalues = self._fits.sample.ndistinct
            return [
                f"{label} has only {nvalues:,} values, but is treated as continuous because a "
                "degree was given."
            ]
        if masses := self._fits.request.masses:
            values = listed(map(self._axis.show, masses))
            return [
                f"Many rows have {label} = {values}. Such a mass point has its own dot, and the "
                "curve may jump there."
            ]
        if not partition.has_merged_values:
            return []
        is_merged = partition.edges[0] < partition.edges[1]
        nvalues = self._fits.sample.ndistinct - int((~is_merged).sum())
        return [
            f"{nvalues:,} values of {label} share their bin with a neighbouring value, because "
            "some have too few rows for a bin of their own."
        ]

    def __repr__(self) -> str:
        return (
            f"<BinsResults: {self.model.endog_names} on {self.nbins} bins of {self._axis.label}, "
            f"{self.nobs:,} observations>"
        )
