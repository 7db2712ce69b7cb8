"""What every fitted regression here reports, under statsmodels' names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_flag
from binsmodels.common.docstrings import documented
from binsmodels.errors import listed
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.estimators.likelihood import (
    has_likelihood,
    null_objective,
    saturated_log_likelihood,
)
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.families import Family, Gaussian
from binsmodels.formula.constraints import read_constraints
from binsmodels.inference.distribution import studentize
from binsmodels.inference.fits import Fits
from binsmodels.inference.wald import Contrast, WaldTest, wald
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.report.formats import count, fixed, number
from binsmodels.report.summary_tables import coefficient_table, weight_facts
from binsmodels.report.tables import Table
from binsmodels.results import describe
from binsmodels.results.coefficients import Coefficients
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.sample.data import FitData


@documented
class RegressionResults:
    """The coefficients of a regression, the tests on them, and the statistics of its fit."""

    def __init__(
        self, model: BinnedModel, fits: Fits, data: FitData, coefficients: Coefficients
    ) -> None:
        self._fits, self._data, self._fit = fits, data, fits.main
        self._coefficients = coefficients
        self.model = model.named(coefficients.names)

    # Coefficients

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._coefficients.names)

    @property
    def params(self) -> pd.Series:
        """The coefficients. Those of any bins give the curve where every control is zero."""
        return self._labelled(self._coefficients.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._labelled(np.sqrt(self._coefficients.covariance.diagonal().clip(0)))

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._labelled(studentize(self.params.to_numpy(), self.bse.to_numpy()))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return self._labelled(self._fits.distribution.pvalue(self.tvalues.to_numpy()))

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`.

        Returns
        -------
        DataFrame
            It has the names of the coefficients on both axes.
        """
        names = self._coefficients.names
        return pd.DataFrame(self._coefficients.covariance, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            The lower limits in column 0, and the upper in column 1.
        """
        margin = self._fits.distribution.critical_value(alpha) * self.bse
        center = np.where(np.isfinite(margin.to_numpy()), self._coefficients.values, 0.0)
        return pd.DataFrame({0: center - margin, 1: center + margin})

    # Tests on the coefficients

    def t_test(self, r_matrix: Any) -> Contrast:
        """Test each of some linear constraints on `params`.

        Parameters
        ----------
        r_matrix

        Returns
        -------
        Contrast
            An effect, a standard error and a p-value for each constraint.
        """
        matrix, null, labels = read_constraints(r_matrix, self._coefficients.names)
        effect, covariance = self._coefficients.combined(matrix)
        se = np.sqrt(covariance.diagonal().clip(0))
        return Contrast(effect, se, self._fits.distribution, labels, null)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> WaldTest:
        """Test linear constraints on `params` jointly.

        Parameters
        ----------
        r_matrix
        use_f : bool, optional
            Use the F distribution and not chi-square. By default if the fit uses Student's t.
        scalar

        Returns
        -------
        WaldTest
            The statistic, its degrees of freedom and its p-value.
        """
        matrix, null, labels = read_constraints(r_matrix, self._coefficients.names)
        use_f = self.use_t if use_f is None else check_flag("use_f", use_f)
        return self._wald(matrix, null, use_f, listed(labels))

    def f_test(self, r_matrix: Any) -> WaldTest:
        """Test linear constraints on `params` jointly, by the F distribution.

        Parameters
        ----------
        r_matrix

        Returns
        -------
        WaldTest
            The statistic, its degrees of freedom and its p-value.
        """
        return self.wald_test(r_matrix, use_f=True)

    def _wald(self, matrix: Floats, null: Any, use_f: bool, words: str) -> WaldTest:
        effect, covariance = self._coefficients.combined(matrix)
        return wald(effect - null, covariance, self._fits.t_degrees if use_f else None, words)

    # Statistics of the fit

    @property
    def nobs(self) -> int:
        """The number of rows used, each counted as often as `freq_weights` says."""
        return self._fits.sample.nobs

    @property
    def df_model(self) -> int:
        """The number of parameters, not counting the constant that is implicit in the bins."""
        return self._fit.nparams - 1

    @property
    def df_resid(self) -> int:
        """The number of observations minus the number of parameters."""
        return self._fits.df_resid

    @property
    def cov_type(self) -> str:
        """The kind of covariance."""
        return self._fits.covariances.kind.name

    @property
    def inference(self) -> str:
        """The method behind intervals, bands and tests: "calibrated" or "asymptotic"."""
        return self._fits.policy.name

    @property
    def use_t(self) -> bool:
        """Whether inference uses Student's t rather than the normal distribution."""
        return self._fits.covariances.use_t

    @property
    def converged(self) -> bool:
        """Whether the solver reached the optimum."""
        return self._fit.failure is None

    @cached_property
    def objective(self) -> float:
        """The minimised weighted sum of losses; for least squares or a family, the deviance."""
        fit = self._fit
        return float(sum_over_blocks(self._fits.sample, fit.design, fit.residuals.objective))

    @property
    def deviance(self) -> float:
        """The deviance of a family; for least squares, the sum of squared residuals."""
        if not self._fits.estimator.is_mean:
            raise AttributeError("Only a family has a deviance. See `objective`.")
        return self.objective

    @property
    def scale(self) -> float:
        """The residual scale of a robust loss, or the dispersion that "nonrobust" uses."""
        fit = self._fit
        return fit.scale or fit.residuals.dispersion(
            self._fits.whole_sample, fit.design, self.df_resid
        )

    @cached_property
    def rsquared(self) -> float:
        """The share of the outcome's weighted variance that is explained; 0 if it has none."""
        if not isinstance(self._fits.estimator, LeastSquares):
            raise AttributeError(
                "Only least squares has an rsquared. See `deviance` or `objective`."
            )
        sample = self._fits.sample
        mean = sample.statistics.y_mean
        total = sample.mean(lambda rows: (rows.y - mean) ** 2) * sample.total_weight
        return 1 - self.objective / total if total > 0 else 0.0

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of parameters."""
        return 1 - (1 - self.rsquared) * (self.nobs - 1) / self.df_resid

    @cached_property
    def rsquared_within(self) -> float:
        """The share that is explained of the variance which the absorbed effects leave."""
        if not (
            isinstance(self._fits.estimator, LeastSquares) and self._fit.design.layout.absorbed
        ):
            raise AttributeError("Only least squares with absorb() has an rsquared_within.")
        within = null_objective(self._fits.sample, self._fits.estimator, keeps_absorbed=True)
        return 1 - self.objective / within if within > 0 else 0.0

    @cached_property
    def prsquared(self) -> float:
        """A pseudo R-squared.

        It is McFadden's for binary outcomes and counts, Koenker and Machado's for a quantile, and
        the share of the deviance that is explained for other families.
        """
        estimator = self._fits.estimator
        if isinstance(estimator, LeastSquares) or not (
            estimator.is_mean or isinstance(estimator, QuantileEstimator)
        ):
            raise AttributeError("Only GLMs and quantiles have a prsquared.")
        null = null_objective(self._fits.sample, estimator)
        family = getattr(estimator, "loss", None)
        if isinstance(family, Family) and has_likelihood(family) and not family.has_dispersion:
            return 1 - self.llf / (self.llf + (self.objective - null) / 2)
        return 1 - self.objective / null if null > 0 else 0.0

    @cached_property
    def llf(self) -> float:
        """The log-likelihood. As in statsmodels, it takes `weights` as precisions."""
        estimator, sample = self._fits.estimator, self._fits.sample
        family = (
            Gaussian() if isinstance(estimator, LeastSquares) else getattr(estimator, "loss", None)
        )
        if not (isinstance(family, Family) and has_likelihood(family)):
            raise AttributeError("This loss has no likelihood. See `objective`.")
        dispersion = self.scale if family.has_dispersion else 1.0
        if isinstance(estimator, LeastSquares):
            dispersion = self.objective / self.nobs
        if dispersion == 0:
            return np.inf
        return (
            saturated_log_likelihood(sample, family, dispersion) - self.objective / dispersion / 2
        )

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Absorbed levels count as parameters."""
        return 2 * self._fit.all_parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's Bayesian information criterion, from `llf`."""
        return float(np.log(self.nobs) * self._fit.all_parameters - 2 * self.llf)

    @property
    def notes(self) -> list[str]:
        """What was changed or found doubtful in fitting so far, including each warning."""
        return list(self._fits.notes.messages)

    # The summary

    def _facts(self) -> dict[str, str]:
        fits, encoding = self._fits, self._data.encoding
        facts = {
            "Dep. variable": self.model.endog_names,
            "Model": fits.estimator.label,
            "Observations": count(self.nobs),
            **weight_facts(encoding.weight_labels),
            "Df residuals": count(self.df_resid),
            **self._goodness_of_fit(),
            "Covariance": self.cov_type,
            **describe.cluster_facts(fits, encoding),
        }
        if self.use_t:
            facts["Degrees of freedom of t"] = count(fits.t_degrees)
        return facts

    def _goodness_of_fit(self) -> dict[str, str]:
        names = {
            "R-squared": "rsquared",
            "Within R-squared": "rsquared_within",
            "Pseudo R-squared": "prsquared",
        }
        facts: dict[str, str] = {
            label: fixed(getattr(self, name), 4)
            for label, name in names.items()
            if hasattr(self, name)
        }
        if isinstance(estimator := self._fits.estimator, LeastSquares):
            return facts
        facts["Deviance" if estimator.is_mean else "Sum of losses"] = number(self.objective, 2)
        if self._fit.scale is not None:
            facts["Scale"] = number(self._fit.scale)
        return facts | {"Converged": "yes" if self.converged else "no"}

    @property
    def _printed_names(self) -> dict[str, str]:
        """What tables print in place of some names in `params`."""
        return {}

    def _coefficient_table(self, alpha: float, names: Sequence[str], title: str = "") -> Table:
        columns = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        frame = pd.concat(columns, axis=1)
        frame = frame[frame.index.isin(names)].rename(index=self._printed_names)
        table = coefficient_table(frame, self._fits.distribution.letter, alpha)
        return replace(table, header=[title, *table.header[1:]])
