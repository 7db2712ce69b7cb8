"""Trimmed average treatment effects, with a band over the amount of trimming.

See section 4.2 of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.design.centring import Centring
from binsmodels.design.rows import Layout, Rows
from binsmodels.design.sample import Sample
from binsmodels.design.sorting import sorted_rows
from binsmodels.design.threads import one_blas_thread
from binsmodels.discontinuity.sensitivity import Sensitivity, tuning_values
from binsmodels.discontinuity.study import check_binary, read_columns
from binsmodels.discontinuity.treatments import treatment_source, uniform_kernel_band
from binsmodels.errors import ConvergenceWarning, DataError, FormulaError, Notes
from binsmodels.estimation.estimators import estimator_for
from binsmodels.estimation.fitter import constant_basis
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.gram import block_projection
from binsmodels.formula.source import RowArguments


class TrimmedATE:
    """The average effect of a binary treatment on the rows whose propensity is not extreme.

    Parameters
    ----------
    formula : str
        The outcome and the treatment, as in ``"y ~ treated"``.
    propensity : str
        The terms of a logit for the treatment, as in ``"age + C(state)"``.
    subset, missing, eval_env
        As in `BinsModel.from_formula`.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings")
    >>> model = bm.trimmed_ate("nettfa ~ e401k", df, propensity="np.log(inc) + age")
    >>> res = model.fit(trim=(0, 0.2))
    >>> bool((res.frame["lower"] > 0).all())
    True
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        propensity: str,
        subset: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> None:
        if not isinstance(propensity, str):
            raise FormulaError(
                f"propensity must be terms such as 'age + C(state)'; got {propensity!r}."
            )
        arguments = RowArguments(subset=subset, missing=missing)
        self._source = treatment_source(
            formula, propensity.rpartition("~")[2], data, eval_env, arguments
        )
        if self._source.formula.absorbed:
            raise FormulaError("The propensity cannot absorb effects. Use C() for the factors.")

    def fit(self, *, trim: Any = (0, 0.1), alpha: float = 0.05, npoints: int = 21) -> Sensitivity:
        """Estimate the effect on the rows with a propensity from h to 1 - h, for each h in `trim`.

        The propensity is refitted on those rows, which get normalised inverse-probability weights.
        """
        h, notes = tuning_values("trim", trim, npoints, may_be_zero=True), Notes()
        if h[-1] >= 0.5:
            raise ValueError(f"trim must stay below 0.5, which would leave no rows; got {trim!r}.")
        columns, encoder, _, remarks = read_columns(self._source, None, notes)
        formula, described = self._source.formula, encoder.controls.describe()
        treated = check_binary(columns.x, formula.x_name)
        in_order = replace(columns, x=np.arange(len(treated), dtype=float), y=treated)
        rows = sorted_rows(in_order, Centring.of(0.0, columns.dense))
        weighting = _Weighting(described.layout, described.candidates, notes)
        propensity = weighting.effect(rows, columns.y)[2]
        results = []
        for value in h:
            keep = (propensity >= value) & (propensity <= 1 - value)
            if min(treated[keep].sum(), (1 - treated[keep]).sum()) < 2:
                raise DataError(
                    f"Trimming at {value:g} leaves too few treated or untreated rows. Trim less."
                )
            results.append((*weighting.effect(rows[keep], columns.y[keep])[:2], int(keep.sum())))
        first, last = (se * nobs for _, se, nobs in (results[0], results[-1]))
        ratio = max((first / last) ** 2, 1.0) if last > 0 else 1.0
        title = f"Average effect of {formula.x_name} on {formula.y_name}"
        return uniform_kernel_band(
            h,
            results,
            ratio,
            alpha,
            title=title,
            parameter="trimming",
            notes=remarks + notes.messages,
        )


class _Weighting:
    """Inverse-probability weighting with a logit propensity."""

    def __init__(self, layout: Layout, candidates: np.ndarray, notes: Notes) -> None:
        self.layout, self.candidates, self.notes = layout, candidates, notes

    @one_blas_thread()
    def effect(self, rows: Rows, y: Floats) -> tuple[float, float, Floats]:
        """The effect, its error allowing for the fitted propensity, and that propensity."""
        sample = Sample([rows], self.layout)
        problem = Regression.on(sample, self.candidates, "").problem_without_collinear(
            constant_basis(sample)
        )
        fit = estimator_for("binomial").solve(problem)
        if fit.failure is not None:
            self.notes.add(
                "The propensity's logit did not converge: for some rows the covariates decide the "
                "treatment, so they have no counterpart. Merge rare levels, or trim.",
                ConvergenceWarning,
            )
        block, treated = fit.design.block(rows), rows.y
        propensity = fit.residuals.mean(block)
        own = np.where(treated == 1, propensity, 1 - propensity)
        weights = [arm / own / (arm / own).sum() for arm in (treated, 1 - treated)]
        on_treated, on_untreated = (weight * (y - weight @ y) for weight in weights)
        slope = block_projection(block, -on_treated * (1 - propensity) - on_untreated * propensity)
        through_logit = fit.design.predictor(fit.bread.solve(slope))(block) * (treated - propensity)
        se = np.linalg.norm(on_treated - on_untreated + through_logit)
        return float((weights[0] - weights[1]) @ y), float(se), propensity


def trimmed_ate(formula: str, data: Any, **options: Any) -> TrimmedATE:
    """A model of trimmed average treatment effects. The options are those of `TrimmedATE`."""
    return TrimmedATE(formula, data, **options)
