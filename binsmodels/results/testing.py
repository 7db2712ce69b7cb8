"""Tests on a result's curve."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import check_alpha, check_choice, check_whole
from binsmodels.inference.curves import Curve, CurveArguments
from binsmodels.inference.hypothesis import HypothesisTest, check_norm, curve_test
from binsmodels.inference.simulation import DEFAULT_DRAWS, Process, Simulator
from binsmodels.inference.wald import Contrast
from binsmodels.results import layers
from binsmodels.results.base import Results
from binsmodels.results.nulls import POLYNOMIALS, bound_values, null_values

# For each shape: the derivative that it is about, and the sign of the evidence against it.
SHAPES = {
    "increasing": (1, -1),
    "decreasing": (1, 1),
    "convex": (2, -1),
    "concave": (2, 1),
    "above": (0, -1),
    "below": (0, 1),
    "equal": (0, 0),
}
_RELATIONS = {-1: "at least", 0: "equal to", 1: "at most"}


class CurveTests(Results):
    """Coefficients, with tests of the form and shape of their curve."""

    def test_spec(
        self,
        null: Any,
        *,
        norm: float = np.inf,
        xlim: Any = None,
        alpha: float = 0.05,
        grid: Any = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Any = 0,
        **curve: Unpack[CurveArguments],
    ) -> HypothesisTest:
        """Test that the curve has a parametric form.

        Parameters
        ----------
        null : str, int or callable
            "constant", "linear", "quadratic" or "cubic"; a degree; a formula in x such as
            ``"inc + np.log(inc)"``; or a known function of x. All but the last are fitted with the
            model's loss, link and controls. With `deriv`, derivatives of both sides are compared.
        norm : float, default np.inf
            The supremum of the t-statistics, or their Lq norm for a number q.
        xlim : (low, high), optional
            Test only between these values of x.

        Examples
        --------
        >>> import binsmodels as bm
        >>> res = bm.logit("e401k ~ bins(inc) + age", bm.datasets.load("savings")).fit()
        >>> res.test_spec("linear").reject
        True
        """
        norm, alpha, simulator = check_norm(norm, 0), check_alpha(alpha), Simulator(draws, seed)
        context, wanted = self._context, self._context.curve(curve)
        x = context.grid(grid, wanted.partition, xlim)
        values, form = null_values(context, wanted, null, x)
        subject = context.encoding.formula.y_name
        if not callable(null):
            subject = layers.on_link_scale(context)
        words = f"{subject} is {form} in {context.axis.label}"
        test = curve_test(wanted.process(x, simulator), values, 0, norm, alpha, words)
        return context.located(test, wanted.partition.nbins)

    def test_shape(
        self,
        shape: str,
        *,
        bound: Any = 0,
        norm: float = np.inf,
        xlim: Any = None,
        alpha: float = 0.05,
        grid: Any = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Any = 0,
        **curve: Unpack[CurveArguments],
    ) -> HypothesisTest:
        """Test the null that the curve has a shape everywhere.

        Parameters
        ----------
        shape : str
            "increasing", "decreasing", "convex" or "concave"; or that the curve, or its
            derivative `deriv`, is "above", "below" or "equal" to `bound`.
        bound : float or callable, default 0
            With the first four shapes, it bounds the slope or the second derivative.

        Examples
        --------
        >>> import binsmodels as bm
        >>> res = bm.ols("nettfa ~ bins(inc) + age", bm.datasets.load("savings")).fit()
        >>> res.test_shape("decreasing").reject
        True
        """
        order, sign = SHAPES[check_choice("shape", shape, SHAPES)]
        norm, alpha, simulator = check_norm(norm, sign), check_alpha(alpha), Simulator(draws, seed)
        if order and curve.get("deriv", 0) != 0:
            raise ValueError(
                f"{shape!r} chooses its own derivative, so leave deriv out. To bound another one, "
                'use "above" or "below".'
            )
        context = self._context
        subject = layers.y_label(context, curve.get("deriv", 0), curve.get("scale", "response"))
        if order and not self._fits.discrete:
            curve["deriv"] = order
        wanted = context.curve(curve)
        process = self._shape_process(
            wanted, context.grid(grid, wanted.partition, xlim), order, simulator
        )
        values, name = bound_values(context, bound, process.estimates.x)
        words = f"{subject} is {shape} in {context.axis.label}"
        if not order or name != "0":
            subject = layers.y_label(context, order or wanted.estimand.deriv, wanted.estimand.scale)
            words = f"{subject} is {_RELATIONS[sign]} {name} at every {context.axis.label}"
        test = curve_test(process, values, sign, norm, alpha, words)
        return context.located(test, wanted.partition.nbins)

    def _shape_process(self, curve: Curve, x: Floats, order: int, simulator: Simulator) -> Process:
        """Discrete x has no derivative, so differences between neighbours stand in."""
        if not (order and self._fits.discrete):
            return curve.process(x, simulator)
        estimates = curve.estimates(np.unique(x))
        if len(estimates.x) <= order:
            raise ValueError(
                f"This shape needs {order + 1} values of x or more; there are {len(estimates.x)}."
            )
        for _ in range(order):
            estimates = estimates.differenced()
        return Process(estimates, simulator)

    def summary_tests(
        self,
        *,
        xlim: Any = None,
        alpha: float = 0.05,
        grid: Any = 20,
        draws: int = DEFAULT_DRAWS,
        seed: Any = 0,
        **curve: Unpack[CurveArguments],
    ) -> pd.DataFrame:
        """The usual tests of form and shape, a row each. They share their fits and draws."""
        options: dict[str, Any] = {
            "xlim": xlim,
            "alpha": alpha,
            "grid": grid,
            "draws": draws,
            "seed": seed,
            **curve,
        }
        room = (
            len(self._context.grid(grid, self._fits.partition, xlim))
            if self._fits.discrete
            else np.inf
        )
        tests = {
            name: self.test_spec(name, **options)
            for name, degree in POLYNOMIALS.items()
            if degree + 1 < room
        }
        tests |= {
            shape: self.test_shape(shape, **options)
            for shape, (order, _) in SHAPES.items()
            if 0 < order < room
        }
        columns = ["statistic", "pvalue", "critical_value", "nbins", "x"]
        rows = [[getattr(test, column) for column in columns] for test in tests.values()]
        return pd.DataFrame(rows, pd.Index(list(tests), name="null"), columns)

    def compare_bins(self, a: int, b: int, **curve: Unpack[CurveArguments]) -> Contrast:
        """The dot of bin `a` less that of bin `b`. Bins count from 1.

        It compares the bins as they are, so here `bias_correction` is 0 unless it is given.
        """
        curve.setdefault("bias_correction", 0)
        wanted = self._context.curve(curve)
        bins = [check_whole("A bin", number, 1, wanted.partition.nbins) - 1 for number in (a, b)]
        if a == b:
            raise ValueError(f"Compare two different bins; got {a} twice.")
        estimates = wanted.estimates(self._fits.contents(wanted.partition)[1][bins])
        difference = estimates.rows(slice(0, 1)).minus(estimates.rows(slice(1, 2)))
        effect, se = float(difference.center[0]), float(difference.se[0])
        return Contrast(effect, se, estimates.reference, [f"bin {a} - bin {b}"])
