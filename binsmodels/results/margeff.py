"""Average marginal effects, as statsmodels' ``get_margeff`` reports them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.common.tuning import BIAS_ALLOWANCE
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.formula.encoding import Encoding
from binsmodels.inference.curve import Curve
from binsmodels.inference.fits import Fits
from binsmodels.inference.margins import DenseColumn, Dummy, Level, Margins
from binsmodels.inference.wald import Contrast
from binsmodels.report.summary_tables import coefficient_table, facts_table
from binsmodels.report.tables import Summary

_COLUMNS = ["dy/dx", "Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]


@documented
class MarginalEffects:
    """The effect of x and of each control on the response, averaged over the rows.

    Attributes
    ----------
    margeff, margeff_se, tvalues, pvalues : ndarray
        In the order of `names`.
    names : list of str
    """

    def __init__(self, effects: Contrast, facts: Mapping[str, str], notes: Sequence[str]) -> None:
        self._effects, self._facts, self._notes = effects, facts, notes
        self.names = list(effects.labels)
        self.margeff, self.margeff_se = effects.effect, effects.se
        self.tvalues, self.pvalues = effects.statistic, effects.pvalue

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Confidence intervals for the effects.

        Parameters
        ----------
        alpha

        Returns
        -------
        ndarray
            A row for each effect, with its lower and its upper limit.
        """
        return self._effects.conf_int(alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each effect.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            It has the columns of statsmodels, spelt as they are there.
        """
        return self._effects.summary_frame(alpha).set_axis(_COLUMNS, axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the effects.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        table = coefficient_table(self.summary_frame(alpha), self._effects.reference.letter, alpha)
        table = replace(table, header=["", "dy/dx", *table.header[2:]])
        return Summary("Marginal effects", [facts_table(self._facts), table], self._notes)

    def __repr__(self) -> str:
        return self.summary_frame().to_string()


def marginal_effects(
    fits: Fits, encoding: Encoding, curve: Curve | None, at: Any, method: Any, dummy: Any
) -> MarginalEffects:
    """The effects of the controls, and that of x if there is a curve with a slope."""
    check_choice("method", method, ("dydx",))
    is_at_mean = check_choice("at", at, ("overall", "mean")) == "mean"
    smooth = None if curve is None else curve.smooth
    # A bin for each value of x leaves no slope for the controls to take up.
    fit = fits.main if smooth is None or fits.main.basis.partition.discrete else smooth.fit
    margins = Margins(fits.sample, fit, fits.estimator.link, encoding.y_shift, is_at_mean)
    names = [encoding.columns.names[column] for column in fit.kept]
    values, gradients = _of_controls(margins, encoding, check_flag("dummy", dummy))
    # The controls' errors are the model's own, as those of their coefficients are.
    plain = CovariancePair(fits.covariances.sandwich(fit.whole))
    variances = fits.covariances.of_combinations(plain, fit.whole, gradients).sandwich.diagonal()
    x, notes = encoding.axis.label, []
    if curve is not None:
        value, variance = _of_x(margins, curve)
        names, values, variances = [x, *names], np.r_[value, values], np.r_[variance, variances]
        if curve.masses:
            notes.append(f"The slope in {x} leaves out its mass points, and any jump at them.")
        if curve.fits is not fits:
            notes.append(f"For its slope, {x} is treated as continuous.")
    elif len(encoding.axes) == 1:
        notes.append(f"{x} is discrete. For its slope, give it a number of bins: bins({x}, 5).")
    if not names:
        raise ValueError("There is no control, and x has no slope. See dots() and compare_bins().")
    effects = Contrast(values, np.sqrt(variances.clip(0)), fits.distribution, names)
    facts = {"Dep. variable": encoding.formula.y_name, "Method": method, "At": at}
    return MarginalEffects(effects, facts, notes)


def _of_x(margins: Margins, curve: Curve) -> tuple[float, float]:
    """The average slope in x, and its variance."""
    fits, smoother, bias = curve.fits, curve.smoother, 0.0
    fit = curve.fit if smoother is None and curve.spline.degree else curve.inference_fit
    own, coefficients = fit.own_columns, fit.coefficients.copy()
    if smoother is not None:
        coefficients[own] = smoother(coefficients[own])
    value, gradient = replace(margins, fit=replace(fit, coefficients=coefficients)).of_x()
    if smoother is not None:
        bias = BIAS_ALLOWANCE * float(gradient[own] @ smoother.bias @ gradient[own])
        gradient[own] = gradient[own] @ smoother.matrix
    pair = fits.policy.covariances(fits.covariances, fit.whole)
    pair = fits.covariances.of_combinations(pair, fit.whole, gradient[:, None])
    return value, max(pair.sandwich.item(), pair.stable.item()) + bias


def _of_controls(
    margins: Margins, encoding: Encoding, changes_dummies: bool
) -> tuple[Floats, Floats]:
    """The effects of the kept controls, and their gradients, one in each column."""
    fit = margins.fit
    slope, gradient = margins.of_link()
    selector = np.zeros((len(fit.kept), len(fit.coefficients)))
    selector[np.arange(len(fit.kept)), fit.design.basis.size + fit.kept] = 1.0
    selector = encoding.centring.as_given(selector, fit.kept)
    coefficients = selector @ fit.coefficients
    values, gradients = slope * coefficients, slope * selector + np.outer(coefficients, gradient)
    for row, column in enumerate(fit.kept if changes_dummies else ()):
        if (dummy := _dummy(margins, encoding, int(column))) is not None:
            values[row], gradients[row] = margins.of_change(dummy)
    return values, gradients.T


def _dummy(margins: Margins, encoding: Encoding, column: int) -> Dummy | None:
    layout = margins.fit.design.layout
    for factor, levels in enumerate(layout.factor_slices):
        if levels.start <= column < levels.stop:
            is_base = ~np.isin(np.r_[levels], margins.fit.kept) & (
                margins.sample.control_means[levels] > 0
            )
            return Level(factor, (int(is_base.argmax()), column - levels.start))
    dense = DenseColumn(encoding.centring, column)
    return dense if dense.is_dummy(margins.sample) else None
