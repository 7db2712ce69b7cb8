"""Average marginal effects, as statsmodels' ``get_margeff`` reports them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.estimators.estimator import Fit
from binsmodels.formula.encoding import Encoding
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
    fits: Fits, encoding: Encoding, sloped: Fit | None, at: Any, method: Any, dummy: Any
) -> MarginalEffects:
    """Those of the controls in the main fit, and that of x in a `sloped` one if there is any."""
    check_choice("method", method, ("dydx",))
    is_at_mean = check_choice("at", at, ("overall", "mean")) == "mean"
    margins = Margins(fits.sample, fits.main, fits.estimator.link, encoding.y_shift, is_at_mean)
    names = [encoding.columns.names[column] for column in fits.main.kept]
    values, gradients = _of_controls(margins, encoding, check_flag("dummy", dummy))
    # The controls' errors are the model's own, as those of their coefficients are.
    source, whole = fits.covariances, fits.main.whole
    plain = CovariancePair(source.sandwich(whole))
    variances = source.of_combinations(plain, whole, gradients).sandwich.diagonal()
    notes = []
    if sloped is not None:
        value, gradient = replace(margins, fit=sloped).of_x()
        pair = fits.policy.covariances(source, sloped.whole)
        both = source.of_combinations(pair, sloped.whole, gradient[:, None])
        names, values = [encoding.axis.label, *names], np.r_[value, values]
        variances = np.r_[max(both.sandwich.item(), both.stable.item()), variances]
        if sloped.basis.partition.masses:
            notes.append(
                f"The slope in {names[0]} leaves out its mass points, and any jump at them."
            )
    elif len(encoding.axes) == 1:
        x = encoding.axis.label
        notes.append(f"{x} is discrete. For its slope, give it a number of bins: bins({x}, 5).")
    if not names:
        raise ValueError("There is no control, and x has no slope. See dots() and compare_bins().")
    effects = Contrast(values, np.sqrt(variances.clip(0)), fits.distribution, names)
    facts = {"Dep. variable": encoding.formula.y_name, "Method": method, "At": at}
    return MarginalEffects(effects, facts, notes)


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
