"""The result of a binned scatter regression."""

from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from binsmodels.checks import check_alpha, check_choice, check_flag
from binsmodels.design.request import SELECTORS
from binsmodels.estimation.binning import default_selector
from binsmodels.estimation.selection import Selection
from binsmodels.inference.band import Band
from binsmodels.inference.curves import CurveArguments, Estimand
from binsmodels.inference.simulation import DEFAULT_DRAWS, Simulator
from binsmodels.results import layers
from binsmodels.results.sensitivity import BinsSensitivity, bins_sensitivity
from binsmodels.results.testing import CurveTests

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BinsResults(CurveTests):
    """A fitted binned scatter regression.

    Methods that describe the curve share these keyword arguments, the *curve arguments*:

    deriv : int, default 0
        The derivative in x. Where the number of bins was selected, it is selected anew for it.
    scale : {"response", "link"}, default "response"
        The scale of the curve.
    at : {"mean", "median", "zero"} or dict, default "mean"
        Where the controls are held. A dict sets variables and leaves the rest at their mean.
    degree, smoothness : int, optional
        Another fit on the same bins, such as a cubic spline.
    bias_correction : int, default 1
        The degrees added for inference. With 0, inference is about the bins as they are.
    min_count : int, optional
        Merge bins until each holds so many observations, for data that may not be shown.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.ols("nettfa ~ bins(inc, 5) + age", bm.datasets.load("savings")).fit()
    >>> res.dots()[["x", "estimate", "lower", "upper"]].round(1)
          x  estimate  lower  upper
    0  15.1       3.5    2.4    3.9
    1  23.9       6.4    5.3    7.4
    2  33.4      11.2   10.6   13.6
    3  46.3      20.4   15.7   20.9
    4  77.6      54.0   50.1   60.8
    """

    @property
    def nbins(self) -> int:
        """The number of bins, after any merging."""
        return self._fits.partition.nbins

    @property
    def knots(self) -> Any:
        """The edges of the bins, with both ends."""
        return self._context.axis.to_values(self._fits.partition.knots.copy())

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

    def select_bins(
        self,
        method: str | None = None,
        *,
        deriv: int = 0,
        degree: int | None = None,
        smoothness: int | None = None,
    ) -> Selection:
        """The number of bins that a rule chooses for any derivative, degree and smoothness."""
        estimand = Estimand.of({"deriv": deriv, "degree": degree, "smoothness": smoothness})
        spline = estimand.spline(self._fits.spline)
        method = check_choice(
            "method", method or default_selector(self._fits.estimator, self._fits.sample), SELECTORS
        )
        selection = self._fits.binning_for(spline, estimand.deriv, method).selection
        assert selection is not None
        return selection

    def dots(self, *, alpha: float = 0.05, **curve: Unpack[CurveArguments]) -> pd.DataFrame:
        """The binned scatter: a row for each bin, evaluated at the bin's mean x.

        Returns
        -------
        DataFrame
            ``bin``, ``left``, ``right``, ``nobs``, ``x``, the point ``estimate``, the
            bias-corrected ``center``, its ``se``, and pointwise limits ``lower`` and ``upper``.
        """
        return layers.dots_frame(self._context, self._context.curve(curve), check_alpha(alpha))

    def curve(
        self, *, alpha: float = 0.05, grid: Any = 20, **curve: Unpack[CurveArguments]
    ) -> pd.DataFrame:
        """The curve on a grid, with pointwise intervals.

        Parameters
        ----------
        grid : int or array_like, default 20
            The number of points inside each bin, or the values of x themselves.
        """
        context, wanted = self._context, self._context.curve(curve)
        critical_value = self._fits.reference.critical_value(alpha)
        return context.frame(wanted.estimates(context.grid(grid, wanted.partition)), critical_value)

    def conf_band(
        self,
        *,
        alpha: float = 0.05,
        grid: Any = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Any = 0,
        **curve: Unpack[CurveArguments],
    ) -> Band:
        """A band that covers the curve at all points of the grid at once.

        Parameters
        ----------
        draws, seed : int
            The simulation behind the critical value. The same call gives the same band.
        """
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        context, wanted = self._context, self._context.curve(curve)
        process = wanted.process(context.grid(grid, wanted.partition), simulator)
        critical_value = process.critical_value(alpha)
        return Band(context.frame(process.estimates, critical_value), critical_value, alpha)

    def sensitivity(
        self,
        *,
        nbins: Any = range(5, 41),
        alpha: float = 0.05,
        grid: Any = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Any = 0,
        **curve: Unpack[CurveArguments],
    ) -> BinsSensitivity:
        """Bands that hold over x and over all these numbers of bins at once.

        Each covers the curve only as far as its own bias is negligible, so leave out numbers of
        bins that are clearly too small.
        """
        alpha, simulator = check_alpha(alpha), Simulator(draws, seed)
        return bins_sensitivity(
            self._context, self._context.curve(curve), nbins, grid, alpha, simulator
        )

    def residualized(self, nbins: int = 20) -> pd.DataFrame:
        """The dots of the old practice, which bins the least-squares residuals of y and x.

        They are for comparison only: unless the curve is a line, they estimate something else.
        """
        return layers.residualized_frame(self._context, nbins)

    def marginal_effects(
        self, *, alpha: float = 0.05, **curve: Unpack[CurveArguments]
    ) -> pd.DataFrame:
        """The slope of the outcome in x, in each bin: `dots` with ``deriv=1``."""
        if curve.get("deriv", 1) != 1 or curve.get("scale", "response") != "response":
            raise ValueError(
                "A marginal effect has deriv=1 on the response scale. Use dots() for others."
            )
        curve["deriv"] = 1
        return self.dots(alpha=alpha, **curve)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        dots: bool = True,
        ci: bool = False,
        band: bool = True,
        line: bool | int = False,
        parametric: Any = None,
        residualized: bool | int = False,
        color: Any = None,
        label: str | None = None,
        alpha: float = 0.05,
        grid: Any = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Any = 0,
        **curve: Unpack[CurveArguments],
    ) -> "Axes":
        """Draw the binned scatter.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.
        dots, ci, band : bool
            Show the dots, their pointwise intervals, and the uniform band.
        line : bool or int
            True draws the fit itself, as steps or a spline. A number draws a spline of that
            degree on the same bins.
        parametric : int, str or callable, optional
            Add a parametric fit with the same controls and `at`: any null of `test_spec`.
        residualized : bool or int
            Add the dots of `residualized`, or so many of them, labelled as inconsistent.
        color, label : optional
            The colour of all layers, and their entry in a legend.
        alpha : float
            One minus the confidence level; not the transparency.
        """
        from binsmodels.report import plots

        context, wanted = self._context, self._context.curve(curve)
        shown: dict[str, Any] = {}
        if check_flag("dots", dots):
            shown["dots"] = layers.dots_frame(context, wanted, None)
        if check_flag("ci", ci):
            shown["intervals"] = self.dots(alpha=alpha, **curve)
        if check_flag("band", band):
            shown["band"] = self.conf_band(
                alpha=alpha, grid=grid, draws=draws, seed=seed, **curve
            ).frame
        if line is not False:
            other = wanted if line is True else wanted.with_degree(line)
            shown["line"] = layers.line_frame(context, other)
        if parametric is not None:
            shown["parametric"] = layers.parametric_frame(context, wanted, parametric)
        deriv, scale = wanted.estimand.deriv, wanted.estimand.scale
        if residualized is not False:
            if deriv or wanted.link != self._fits.estimator.link:
                raise ValueError(
                    "Residualized dots are levels of the outcome. Leave out deriv and scale."
                )
            most = self.nobs // (wanted.estimand.min_count or 1)
            shown["residualized"] = self.residualized(
                min(20 if residualized is True else residualized, most)
            )
            label = label or "binscatter"
        ax = plots.axes(ax, layers.x_label(context), layers.y_label(context, deriv, scale))
        plots.draw(ax, plots.Layers(**shown, discrete=self._fits.discrete), color, label)
        return ax

    def _compute_defaults(self) -> None:
        self.dots()

    def __repr__(self) -> str:
        formula = self._context.encoding.formula
        return (
            f"<BinsResults: {formula.y_name} on {self.nbins} bins of {formula.x_name}, "
            f"{self.nobs:,} observations>"
        )
