"""Predictions on new rows, and their standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from binsmodels.common.arrays import Floats, Matrix
from binsmodels.common.cache import cached_property
from binsmodels.common.docstrings import documented
from binsmodels.common.parallel import add
from binsmodels.covariance.row_variances import index_variances
from binsmodels.design.blocks import Design, DesignRows
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.errors import NeedsAllRowsError, warn
from binsmodels.estimators.estimator import Fit
from binsmodels.formula.encoding import NewRows
from binsmodels.formula.gaps import filled_note
from binsmodels.formula.variables import combined_offset
from binsmodels.frames.dtypes import refuse_infinity, to_numbers
from binsmodels.frames.frame import Frame, has_rows, is_dask
from binsmodels.frames.parts import LazyTable
from binsmodels.inference.fits import Fits
from binsmodels.inference.response import IndexLimits, SaturatedPoints, response, through_link
from binsmodels.links import Link
from binsmodels.results.domain import Domain


@dataclass(frozen=True, eq=False)
class PredictedRows:
    """New rows with their design and their fitted index."""

    rows: NewRows
    labels: pd.Index
    design: DesignRows
    held: Floats
    """The part of each row's index that is not the spline's."""
    index: Floats

    def labelled(self, values: Floats) -> pd.Series:
        """Values for the complete rows, with gaps for the others."""
        filled = np.full(len(self.labels), np.nan)
        filled[self.rows.complete] = values
        return pd.Series(filled, index=self.labels)


@dataclass(frozen=True, eq=False)
class RowModel:
    """All that it takes to predict. It holds no row of the data, so it can be sent to workers."""

    domain: Domain
    fit: Fit
    link: Link
    is_lenient: bool = False
    """Whether a row that cannot be predicted gets NaN, and is no error."""

    def place(self, frame: Frame, offset: Floats | None) -> PredictedRows:
        fit, rows = self.fit, self._usable_rows(frame, offset)
        self.domain.check_x(rows.x, fit.basis.partition)
        self.domain.check_levels(rows.factors)
        splines, design = self._design(rows)
        self.domain.check_separation(partial(self._index_of_controls, design))
        no_curve = np.concatenate(
            (np.zeros(fit.basis.size), fit.coefficients[fit.design.basis.size :])
        )
        held = design @ no_curve + self.domain.encoding.y_shift
        if offset is not None:
            held += offset[rows.complete]
        if rows.offset is not None:
            held += rows.offset
        return PredictedRows(
            rows, frame.index, design, held, splines @ fit.spline_coefficients + held
        )

    def _usable_rows(self, frame: Frame, offset: Floats | None) -> NewRows:
        domain, encoding = self.domain, self.domain.encoding
        rows = encoding.new_rows(frame, self.is_lenient)
        if offset is not None:
            if not self.is_lenient:
                refuse_infinity(offset, "The offset")
            rows = rows.only(np.isfinite(offset[rows.complete]))
        if self.is_lenient:
            rows = rows.only(domain.covers(rows.x, self.fit.basis.partition, rows.factors))
        if self.is_lenient and domain.separations:
            index_of = partial(self._index_of_controls, self._design(rows)[1])
            rows = rows.only(np.logical_not(domain.is_separated(index_of)))
        filled = encoding.formula.inputs.count_filled(encoding.regressor_keys, frame, rows.complete)
        for call, count in filled.items():
            warn(filled_note(call, count))
        return rows

    def _design(self, rows: NewRows) -> tuple[SparseRows, DesignRows]:
        basis = self.fit.basis
        splines = basis.design(rows.x)
        return splines, Design(basis, self.fit.design.layout).rows(
            splines, rows.dense, rows.factors
        )

    def _index_of_controls(self, design: DesignRows, coefficients: Floats) -> Floats:
        return design @ np.r_[np.zeros(self.fit.basis.size), coefficients]

    def mean(self, placed: PredictedRows) -> pd.Series:
        return placed.labelled(response(self.link, placed.index))

    def __call__(self, data: Any, given: Mapping[str, Any], fitted: Mapping[str, Any]) -> pd.Series:
        """The predictions for a frame, with offsets as in `new_offset`."""
        frame = Frame(data)
        return self.mean(self.place(frame, new_offset(frame, given, fitted, self.is_lenient)))

    def is_row_wise(self, given: Mapping[str, Any]) -> bool:
        """Whether the prediction for a row needs only that row."""
        has_arrays = any(map(has_rows, given.values()))
        return not (has_arrays or self.domain.encoding.formula.inputs.row_dependent)

    def on_table(
        self, table: LazyTable, given: Mapping[str, Any], fitted: Mapping[str, Any]
    ) -> Any:
        """The predictions for a lazy table, one part at a time. Those for Dask data stay lazy."""
        if not self.is_row_wise(given):
            raise NeedsAllRowsError(
                "A term that depends on other rows, or an array of offsets, cannot be matched to "
                "the parts of Dask data or a lazy source. Make it a column."
            )
        predictor = partial(self, given=given, fitted=fitted)
        if is_dask(table.data):
            return table.data.map_partitions(predictor, meta=(None, float))
        used = {
            *self.domain.encoding.formula.scope.columns.values(),
            *given.values(),
            *fitted.values(),
        }
        columns = table.no_rows().columns
        # Without any of them one column is read, so that the error can name what is missing.
        parts = table.parts([name for name in columns if name in used] or columns[:1], {})
        predictions = parts.mapped(lambda part: [predictor(part)])
        return table.in_row_order(lambda: pd.concat(predictions.combined(add)))


@documented
class Prediction:
    """The model's own fit at new rows, as statsmodels' ``get_prediction`` gives it.

    Its intervals hold the bins fixed. `BinsResults.curve` gives bias-corrected ones.
    A row with a missing value has a missing prediction.
    """

    def __init__(self, model: RowModel, fits: Fits, frame: Frame, offset: Floats | None) -> None:
        self._model, self._fits, self._placed = model, fits, model.place(frame, offset)

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The prediction for each row."""
        return self._model.mean(self._placed)

    @cached_property
    def _limits(self) -> IndexLimits:
        fit, placed, estimator = self._model.fit, self._placed, self._fits.estimator
        saturated: tuple[SaturatedPoints, ...] = ()
        if fit.saturation is not None:
            bins = fit.basis.partition.locate(placed.rows.x)
            saturated = (SaturatedPoints(fit.saturation, bins, placed.held),)
        se, distribution = np.sqrt(self._index_variance().clip(0)), self._fits.distribution
        return IndexLimits(
            placed.index, se, distribution, estimator.link, estimator.outcome_range, saturated
        )

    def _index_variance(self) -> Floats:
        fit, fits, design = self._model.fit, self._fits, self._placed.design
        if fit.design.layout.absorbed:
            return index_variances(
                fits.covariances.kind, fits.whole_sample, fit.whole, self._whole_design()
            )
        variance = design.quadratic_form(fit.on_all_columns(fits.main_covariance))
        if fit.design.layout.is_multiway and (variance < 0).any():
            repaired = fit.on_all_columns(fits.covariances.repaired(fits.main_covariance))
            return np.where(variance < 0, design.quadratic_form(repaired), variance)
        return variance

    def _whole_design(self) -> Matrix:
        """The new rows over the columns of the whole fit, which may have other groups' bins too."""
        fit, design = self._model.fit, self._placed.design.to_csr()
        size = len(fit.coefficients)
        columns = np.r_[fit.own_columns, fit.design.basis.size : size]
        return sparse.csr_array(
            (design.data, columns[design.indices], design.indptr), (design.shape[0], size)
        )

    @cached_property
    def se_mean(self) -> pd.Series:
        """The standard error of each prediction."""
        _, (slope,) = through_link(self._model.link, [self._placed.index])
        return self._placed.labelled(
            np.maximum(np.abs(slope) * self._limits.se, self._limits.least_se())
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for the predicted means.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            The lower limits in column 0, and the upper in column 1.
        """
        limits = self._limits(self._fits.distribution.critical_value(alpha))
        return pd.concat(map(self._placed.labelled, limits), axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A table with a row for each prediction.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
        """
        parts = (self.predicted_mean, self.se_mean, self.conf_int(alpha))
        values = np.column_stack([part.to_numpy() for part in parts])
        columns = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.DataFrame(values, self._placed.labels, columns)


def new_offset(
    frame: Frame, given: Mapping[str, Any], fitted: Mapping[str, Any], is_lenient: bool
) -> Floats | None:
    """The offset of new rows: from the arguments given, or from the columns that the fit used.

    `fitted` has the offset or exposure of the model, each as a column's name or None.
    If lenient, an exposure that is not positive counts as missing.
    """
    values = {}
    for name, argument in given.items():
        if argument is not None and name not in fitted:
            raise ValueError(f"The model has no {name}, so a prediction takes none.")
        if argument is None and fitted.get(name) in frame.names:
            argument = fitted[name]
        if argument is not None:
            is_number = not (has_rows(argument) or isinstance(argument, str))
            column = np.full(len(frame), argument) if is_number else argument
            values[name] = to_numbers(frame.vector(column, name), name)
        elif name in fitted:
            warn(f"The new rows have no {name}, so they are predicted without one. Pass {name}=.")
    if is_lenient and "exposure" in values:
        values["exposure"] = np.where(values["exposure"] > 0, values["exposure"], np.nan)
    return combined_offset(values, {name: name for name in values})
