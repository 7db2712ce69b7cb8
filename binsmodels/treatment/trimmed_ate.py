"""Trimmed average treatment effects, with a band over the amount of trimming.

See section 4.2 of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_flag
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.common.parallel import one_blas_thread
from binsmodels.design.basis import constant_basis
from binsmodels.errors import ConvergenceWarning, DataError, FormulaError, Notes
from binsmodels.estimators.regression import Regression
from binsmodels.formula.controls import Layout
from binsmodels.formula.variables import RowArguments
from binsmodels.inference.policy import policy_named
from binsmodels.linalg.passes import block_projection
from binsmodels.models.specification import estimator_for
from binsmodels.results.sweep import BandOptions, Sensitivity, tuning_values
from binsmodels.sample.chunks import MemoryChunks
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.sorting import sorted_rows
from binsmodels.treatment.binary import (
    RowOptions,
    check_binary,
    check_plain_terms,
    read_rows,
    treatment_notes,
    treatment_variables,
    uniform_kernel_band,
)


@documented
class TrimmedATE:
    """The average effect of a binary treatment on the rows whose propensity is not extreme.

    Parameters
    ----------
    formula : str
        The outcome and the treatment, as in ``"y ~ treated"``.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    propensity : str
        The terms of a logit for the treatment, as in ``"age + C(state)"``.
    subset, missing, eval_env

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
        data: Data,
        *,
        propensity: str,
        subset: Column | None = None,
        missing: str = "drop",
        eval_env: int | Mapping[str, Any] = 0,
    ) -> None:
        if not isinstance(propensity, str):
            raise FormulaError(
                f"propensity must be terms such as 'age + C(state)'; got {propensity!r}."
            )
        check_plain_terms("propensity", propensity)
        arguments = RowArguments(subset=subset, missing=missing)
        self._variables = treatment_variables(
            formula, propensity.rpartition("~")[2], data, eval_env, arguments
        )
        if self._variables.formula.absorbed:
            raise FormulaError("The propensity cannot absorb effects. Use C() for the factors.")

    def fit(
        self,
        *,
        trim: Sized = (0, 0.1),
        alpha: float = 0.05,
        npoints: int = 21,
        alternative: str = "two-sided",
        max_bias: float | Callable[[float], float] = 0,
        inference: str = "calibrated",
        doubly_robust: bool = False,
    ) -> Sensitivity:
        """Estimate the effect on the rows with a propensity from h to 1 - h, for each of several h.

        The propensity is refitted on those rows, which get normalised inverse-probability weights.

        Parameters
        ----------
        trim : (smallest, largest) or list, default (0, 0.1)
            The values of h.
        alpha
        npoints : int, default 21
            How many values to take between a pair.
        alternative, max_bias, inference
        doubly_robust : bool, default False
            Also regress the outcome on the propensity's terms in each arm, and weight the
            residuals. The estimate is then consistent if either model is right.

        Returns
        -------
        Sensitivity
            The estimate at each value, with a band that holds over all of them.
        """
        h, notes = tuning_values("trim", trim, npoints, may_be_zero=True), Notes()
        asked = BandOptions.of(trim, alpha, alternative, max_bias, policy_named(inference))
        if h[-1] >= 0.5:
            raise ValueError(f"trim must stay below 0.5, which would leave no rows; got {trim!r}.")
        complete, encoder = read_rows(self._variables, None, notes)
        columns = encoder.columns(complete)
        formula, described = self._variables.formula, encoder.controls.describe()
        treated = check_binary(columns.x, formula.x_name)
        in_order = replace(columns, x=np.arange(len(treated), dtype=float), y=treated)
        centring = replace(encoder.centring(columns), y_shift=0.0)
        rows = sorted_rows(in_order, centring)
        weighting = _Weighting(
            replace(described.layout, rounding=centring.rounding),
            described.candidates,
            notes,
            check_flag("doubly_robust", doubly_robust),
        )
        results = weighting.trimmed_effects(rows, columns.y, h)

        title = f"Average effect of {self._variables.axes[0].plot_label} on {formula.y_words}"
        return uniform_kernel_band(
            h,
            results,
            _variances_of_sums(results),
            asked,
            title=title,
            parameter="trimming",
            notes=treatment_notes(complete, self._variables) + notes.messages,
        )


def _variances_of_sums(results: list[tuple[float, float, int]]) -> Floats:
    """The variances (se·N)² for N untrimmed rows, which take the place of bandwidths in the band.

    Their ratio at the two ends gives the critical value: see equation (5) of Armstrong and Kolesár,
    *A Simple Adjustment for Bandwidth Snooping*. They should grow as less is trimmed, so any that
    noise puts out of order are clipped and sorted.
    """
    variances = np.array([(se * nobs) ** 2 for _, se, nobs in reversed(results)])
    if variances[0] == 0:
        return np.ones(len(variances))
    return np.sort(variances.clip(variances[0], max(variances[-1], variances[0])))


@dataclass(frozen=True, eq=False)
class _Weighting:
    """Inverse-probability weighting with a logit propensity."""

    layout: Layout
    candidates: Ints
    notes: Notes
    is_doubly_robust: bool

    def trimmed_effects(self, rows: Rows, y: Floats, h: Floats) -> list[tuple[float, float, int]]:
        """The effect, its standard error and its number of rows at each amount of trimming."""
        effect, se, propensity = self.effect(rows, y)
        # The sets of rows are nested, so two of the same size are the same and need one logit.
        by_size, results = {len(y): (effect, se)}, []
        for value in h:
            keep = (propensity >= value) & (propensity <= 1 - value)
            size, ntreated = int(keep.sum()), rows.y[keep].sum()
            if min(ntreated, size - ntreated) < 2:
                raise DataError(
                    f"Trimming at {value:g} leaves too few treated or untreated rows. Trim less."
                )
            if size not in by_size:
                by_size[size] = self.effect(rows[keep], y[keep])[:2]
            results.append((*by_size[size], size))
        return results

    @one_blas_thread()
    def effect(self, rows: Rows, y: Floats) -> tuple[float, float, Floats]:
        """The effect, its standard error, and the fitted propensity e.

        For the treatment d, the effect is Σ(dy/e)/Σ(d/e) − Σ((1 − d)y/(1 − e))/Σ((1 − d)/(1 − e)).
        Its variance is the sum of the rows' squared influences. Each includes the row's influence
        through the logit's coefficients, which allows for e being estimated.
        """
        sample = Sample(MemoryChunks([rows]), self.layout)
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
        if self.is_doubly_robust:
            columns = np.r_[0, 1 + fit.kept]
            design = block.explicit().to_csr()[:, columns].toarray()
            effect, plain, (on_treated, on_untreated) = _augmented(design, y, treated, own)
        else:
            weights = [arm / own / (arm / own).sum() for arm in (treated, 1 - treated)]
            on_treated, on_untreated = (weight * (y - weight @ y) for weight in weights)
            effect, plain = float((weights[0] - weights[1]) @ y), on_treated - on_untreated
        slope = block_projection(block, -on_treated * (1 - propensity) - on_untreated * propensity)
        through_logit = fit.design.predictor(fit.bread.solve(slope))(block) * (treated - propensity)
        return effect, float(np.linalg.norm(plain + through_logit)), propensity


def _augmented(
    design: Floats, y: Floats, treated: Floats, own: Floats
) -> tuple[float, Floats, list[Floats]]:
    """The doubly robust effect, its influences at a fixed propensity, and its weighted residuals.

    Each arm's mean is the average of m + a(y − m)/p, where a marks the arm's rows and m is the
    linear regression of y within it. p, which is `own`, is each row's probability of the arm it is
    in.
    """
    design, means, influences, weighted = design / np.linalg.norm(design, axis=0), [], [], []
    for arm in (treated, 1 - treated):
        operator = np.linalg.pinv(design * arm[:, None], rtol=1e-10)
        fitted = design @ (operator @ y)
        weighted.append(arm * (y - fitted) / own / len(y))
        means.append(fitted.mean() + weighted[-1].sum())
        through_regression = (1 - arm / own) @ design @ operator * (y - fitted)
        influences.append(weighted[-1] + (fitted - means[-1] + through_regression) / len(y))
    return float(means[0] - means[1]), influences[0] - influences[1], weighted


@documented
def trimmed_ate(
    formula: str, data: Data, *, propensity: str, **options: Unpack[RowOptions]
) -> TrimmedATE:
    """A model of trimmed average treatment effects.

    Parameters
    ----------
    formula : str
        The outcome and the treatment, as in ``"y ~ treated"``.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    propensity : str
        The terms of a logit for the treatment, as in ``"age + C(state)"``.
    **options

    Returns
    -------
    TrimmedATE
        The model. Its `fit` gives the estimates.
    """
    return TrimmedATE(formula, data, propensity=propensity, **options)
