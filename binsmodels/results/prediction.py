"""Predictions on new rows, and their standard errors."""

from functools import cached_property

import numpy as np
import pandas as pd

from binsmodels.arrays import Bools, Floats
from binsmodels.formula.frames import Frame
from binsmodels.results.context import Context


class Prediction:
    """The model's own fit at new rows, as statsmodels' ``get_prediction`` gives it.

    Its intervals hold the bins fixed. `BinsResults.curve` gives bias-corrected ones.
    A row with a missing value has a missing prediction.
    """

    def __init__(self, context: Context, frame: Frame, keep: Bools | None = None) -> None:
        self._context = context
        self._index = frame.index if keep is None else frame.index[keep]
        self._fit = context.fits.main
        rows = context.encoding.new_rows(frame, keep)
        context.check_support(rows.x, context.fits.partition)
        self._complete = rows.complete
        self._design = self._fit.design.rows(
            self._fit.design.basis.design(rows.x), rows.dense, rows.factors
        )

    def _labelled(self, values: Floats) -> pd.Series:
        filled = np.full(len(self._index), np.nan)
        filled[self._complete] = values
        return pd.Series(filled, index=self._index)

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The prediction for each row."""
        index = self._design @ self._fit.coefficients
        return self._labelled(index + self._context.encoding.y_shift)

    @cached_property
    def se_mean(self) -> pd.Series:
        """The standard error of each prediction."""
        fits = self._context.fits
        covariance = self._fit.on_all_columns(fits.covariance(self._fit))
        variance = self._design.quadratic_form(covariance)
        if len(fits.spec.clusters) > 1 and (variance < 0).any():
            repaired = self._fit.on_all_columns(fits.repaired(fits.covariance(self._fit)))
            variance = np.where(variance < 0, self._design.quadratic_form(repaired), variance)
        return self._labelled(np.sqrt(variance.clip(0)))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals: lower limits in column 0, upper in column 1."""
        margin = self._context.fits.reference.critical_value(alpha) * self.se_mean.to_numpy()
        return pd.DataFrame({0: self.predicted_mean - margin, 1: self.predicted_mean + margin})

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A table of ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``."""
        frame = self.conf_int(alpha).set_axis(["mean_ci_lower", "mean_ci_upper"], axis=1)
        frame.insert(0, "mean", self.predicted_mean.to_numpy())
        frame.insert(1, "mean_se", self.se_mean.to_numpy())
        return frame
