"""Predictions on new rows, and their standard errors."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Bools, Floats
from binsmodels.design.blocks import Design
from binsmodels.errors import warn
from binsmodels.formula.columns import to_numbers
from binsmodels.formula.frames import Frame
from binsmodels.formula.source import RowArguments, combined_offset
from binsmodels.inference.response import IndexLimits, SaturatedPoints, response, through_link
from binsmodels.results.context import Context


class Prediction:
    """The model's own fit at new rows, as statsmodels' ``get_prediction`` gives it.

    Its intervals hold the bins fixed. `BinsResults.curve` gives bias-corrected ones.
    A row with a missing value has a missing prediction.
    """

    def __init__(
        self, context: Context, frame: Frame, offset: Floats | None, keep: Bools | None = None
    ) -> None:
        self._context, self._fits = context, context.fits
        self._labels = frame.index if keep is None else frame.index[keep]
        self._fit = fit = context.fits.main
        self._rows = rows = context.encoding.new_rows(frame, keep)
        context.check_support(rows.x, context.fits.partition)
        context.check_levels(rows.factors)
        design = Design(fit.basis, fit.design.layout)
        self._design = design.rows(fit.basis.design(rows.x), rows.dense, rows.factors)
        no_curve = np.concatenate((np.zeros(fit.basis.size), fit.control_coefficients))
        self._held = self._design @ no_curve + context.encoding.y_shift
        if offset is not None:
            self._held += offset[rows.complete]
        self._index = fit.basis.design(rows.x) @ fit.spline_coefficients + self._held

    def _labelled(self, values: Floats) -> pd.Series:
        filled = np.full(len(self._labels), np.nan)
        filled[self._rows.complete] = values
        return pd.Series(filled, index=self._labels)

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The prediction for each row."""
        return self._labelled(response(self._fits.estimator.link, self._index))

    @cached_property
    def _limits(self) -> IndexLimits:
        fit, estimator, saturated = self._fit, self._fits.estimator, None
        if fit.saturation is not None:
            bins = fit.basis.partition.locate(self._rows.x)
            saturated = SaturatedPoints(fit.saturation, bins, self._held)
        se = np.sqrt(self._index_variance().clip(0))
        return IndexLimits(
            self._index,
            se,
            self._fits.reference,
            estimator.link,
            estimator.outcome_range,
            saturated,
        )

    def _index_variance(self) -> Floats:
        fit, fits = self._fit, self._fits
        variance = self._design.quadratic_form(fit.on_all_columns(fits.covariance(fit)))
        if len(fits.spec.clusters) > 1 and (variance < 0).any():
            repaired = fit.on_all_columns(fits.repaired(fits.covariance(fit)))
            return np.where(variance < 0, self._design.quadratic_form(repaired), variance)
        return variance

    @cached_property
    def se_mean(self) -> pd.Series:
        """The standard error of each prediction."""
        _, (slope,) = through_link(self._fits.estimator.link, [self._index])
        return self._labelled(np.maximum(np.abs(slope) * self._limits.se, self._limits.least_se()))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals: lower limits in column 0, upper in column 1."""
        lower, upper = self._limits(self._fits.reference.critical_value(alpha))
        return pd.DataFrame({0: self._labelled(lower), 1: self._labelled(upper)})

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A table of ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``."""
        frame = self.conf_int(alpha).set_axis(["mean_ci_lower", "mean_ci_upper"], axis=1)
        frame.insert(0, "mean", self.predicted_mean.to_numpy())
        frame.insert(1, "mean_se", self.se_mean.to_numpy())
        return frame


def new_offset(frame: Frame, given: Mapping[str, Any], fitted: RowArguments) -> Floats | None:
    """The offset of new rows: from the arguments, or from the columns that the fit used."""
    values = {}
    for name, argument in given.items():
        own = getattr(fitted, name)
        if argument is None and isinstance(own, str) and own in frame.names:
            argument = own
        if argument is not None and own is None:
            raise ValueError(f"The model has no {name}, so a prediction takes none.")
        if argument is not None:
            is_number = np.ndim(argument) == 0 and not isinstance(argument, str)
            column = np.full(len(frame), argument) if is_number else argument
            values[name] = to_numbers(frame.vector(column, name), name)
        elif own is not None:
            warn(f"The new rows have no {name}, so they are predicted without one. Pass {name}=.")
    return combined_offset(values, {name: name for name in values})
