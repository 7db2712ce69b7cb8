"""The part of a result that follows statsmodels: coefficients, their errors, and fit statistics."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.estimation.fit import LeastSquares
from binsmodels.estimation.gram import block_totals
from binsmodels.inference.curves import FittedCurve
from binsmodels.inference.distribution import studentize
from binsmodels.results.context import Context


class Coefficients:
    """The regression on the basis and the controls as given, without an intercept."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._fits = context.fits
        self._fit = context.fits.main

    @cached_property
    def _names(self) -> list[str]:
        encoding = self._context.encoding
        partition: Any = self._fits.partition
        numbers = [np.arange(self._fit.basis.size)] if encoding.second is None else partition.bins
        parts = [
            [f"bins({axis.label})[{n + 1}]" for n in own]
            for axis, own in zip(encoding.axes, numbers, strict=True)
        ]
        basis = [":".join(names) for names in zip(*parts, strict=True)]
        return basis + [encoding.columns.names[column] for column in self._fit.kept]

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._names)

    @property
    def params(self) -> pd.Series:
        """The coefficients. Those of the bins give the curve where every control is zero."""
        fit, encoding = self._fit, self._context.encoding
        curve = FittedCurve.of(fit, encoding.zero, encoding.y_shift)
        controls = encoding.centring.as_given(fit.control_coefficients[fit.kept], fit.kept)
        return self._labelled(np.concatenate((curve.coefficients, controls)))

    @cached_property
    def _covariance(self) -> Floats:
        fit, fits, zero = self._fit, self._fits, self._context.encoding.zero
        centred, nbasis = fits.covariance(fit), fit.basis.size
        controls = centred[nbasis:, nbasis:]
        cross = centred[:nbasis, nbasis:] + zero[fit.kept] @ controls
        as_given = self._context.encoding.centring.as_given
        cross, controls = (
            as_given(cross.T, fit.kept).T,
            as_given(as_given(controls, fit.kept).T, fit.kept),
        )
        curve = fits.curve_covariance(fit, zero)
        matrix = np.block([[curve, cross], [cross.T, self._repaired_controls(controls)]])
        infinite = np.flatnonzero(np.isinf(fit.spline_coefficients))
        matrix[infinite], matrix[:, infinite] = 0.0, 0.0
        matrix[infinite, infinite] = np.inf
        return matrix

    def _repaired_controls(self, covariance: Floats) -> Floats:
        """Repair the numeric controls' block, and a factor's if a level's variance is negative.

        A factor's block is rarely definite under multi-way clustering, and repairing all
        controls together would let that inflate the errors of the numeric ones.
        """
        layout, kept, covariance = self._fit.design.layout, self._fit.kept, covariance.copy()
        for columns in (slice(0, layout.ndense), *layout.factor_slices):
            inside = (kept >= columns.start) & (kept < columns.stop)
            block = np.ix_(inside, inside)
            if columns.stop <= layout.ndense or (covariance[block].diagonal() < 0).any():
                covariance[block] = self._fits.repaired(covariance[block])
        return covariance

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        return pd.DataFrame(self._covariance, self._names, self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._labelled(np.sqrt(self._covariance.diagonal().clip(0)))

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._labelled(studentize(self.params.to_numpy(), self.bse.to_numpy()))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return self._labelled(self._fits.reference.pvalue(self.tvalues.to_numpy()))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`: lower limits in column 0, upper in column 1."""
        margin = self._fits.reference.critical_value(alpha) * self.bse
        center = self.params.where(np.isfinite(margin), 0.0)
        return pd.DataFrame({0: center - margin, 1: center + margin})

    @property
    def nobs(self) -> int:
        """The number of rows used, each counted as often as `freq_weights` says."""
        return self._fits.nobs

    @property
    def df_model(self) -> int:
        """The number of parameters, less one for the constant that the bins span."""
        return self._fit.nparams - 1

    @property
    def df_resid(self) -> int:
        """The number of observations less the number of parameters."""
        return self._fits.df_resid

    @property
    def cov_type(self) -> str:
        """The kind of covariance."""
        return self._fits.spec.kind

    @property
    def use_t(self) -> bool:
        """Whether inference uses Student's t rather than the normal distribution."""
        return self._fits.use_t

    @property
    def converged(self) -> bool:
        """Whether the solver reached the optimum."""
        return self._fit.failure is None

    @cached_property
    def objective(self) -> float:
        """The minimised weighted sum of losses; for least squares or a family, the deviance."""
        fit = self._fit
        return float(block_totals(self._fits.sample, fit.design, fit.residuals.objective))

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
            self._fits.fitter.whole.sample, fit.design, self.df_resid
        )

    @cached_property
    def rsquared(self) -> float:
        """The share of the outcome's weighted variance that is explained; 0 if it has none."""
        if not isinstance(self._fits.estimator, LeastSquares):
            raise AttributeError(
                "Only least squares has an rsquared. See `deviance` or `objective`."
            )
        sample = self._fits.sample
        mean = sample.mean(lambda rows: rows.y)
        total = sample.mean(lambda rows: (rows.y - mean) ** 2) * sample.total_weight
        return 1 - self.objective / total if total > 0 else 0.0

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of parameters."""
        return 1 - (1 - self.rsquared) * (self.nobs - 1) / self.df_resid

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted outcome of each row used, with the data's index and order."""
        origin, sample = self._context.origin, self._fits.sample
        fitted = origin.by_row(sample, self._fit.design, self._fit.residuals.mean)
        offset = origin.offset(sample) if self._fits.estimator.is_equivariant else None
        return fitted + self._context.encoding.y_shift + (0.0 if offset is None else offset)

    @property
    def resid(self) -> pd.Series:
        """The outcome less `fittedvalues`."""
        return self._context.origin.by_row(
            self._fits.sample, self._fit.design, self._fit.residuals.residual
        )
