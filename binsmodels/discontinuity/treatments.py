"""Trimmed average treatment effects and local average treatment effects, with uniform bands.

They follow sections 4.2 and 4.3 of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth
Snooping*.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from binsmodels import snooping
from binsmodels.arrays import Floats
from binsmodels.design.centring import Centring
from binsmodels.design.rows import Layout, Rows
from binsmodels.design.sample import Sample
from binsmodels.design.sorting import Columns, sorted_rows
from binsmodels.design.threads import one_blas_thread
from binsmodels.discontinuity.sensitivity import Sensitivity, band_frame, tuning_values
from binsmodels.discontinuity.study import check_binary, read_columns
from binsmodels.errors import ConvergenceWarning, DataError, FormulaError, Notes
from binsmodels.estimation.estimators import estimator_for
from binsmodels.estimation.fitter import constant_basis
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.gram import block_projection
from binsmodels.formula.frames import Frame
from binsmodels.formula.parse import parse_formula
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.source import RowArguments, Source

_WEAK_F = 10


def _source(
    formula: str, controls: str, data: Any, eval_env: Any, arguments: RowArguments
) -> Source:
    """The variables of ``y ~ treated`` and some controls, with the treatment in the place of x."""
    outcome, tilde, treatment = str(formula).partition("~")
    if not tilde or not treatment.strip() or ("+" in treatment and not set("(`") & set(treatment)):
        raise FormulaError(
            f"The formula must be an outcome and a treatment, as in 'y ~ treated'; got {formula!r}."
        )
    text = f"{outcome} ~ bins({treatment.strip()}) + {controls}"
    return Source(
        *parse_formula(text, Frame(data), "formulaic", caller_namespace(eval_env)), arguments
    )


def _banded(
    h: Floats, rows: list[tuple[float, float, int]], ratio: float, alpha: float, **names: Any
) -> Sensitivity:
    """Estimates that behave as local means with a uniform kernel do."""
    estimate, se, nobs = map(np.array, zip(*rows, strict=True))
    uniform, pointwise = (
        snooping.critical_value(r, kernel="uniform", degree=0, alpha=alpha) for r in (ratio, 1)
    )
    return Sensitivity(
        band_frame(h, estimate, se, nobs, (uniform, pointwise)), uniform, ratio, alpha, **names
    )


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
        self._source = _source(formula, propensity.rpartition("~")[2], data, eval_env, arguments)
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
        return _banded(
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


class LATE:
    """The effect on those whom a move from the lowest to the highest instrument would treat.

    Parameters
    ----------
    formula : str
        The outcome and the binary treatment, as in ``"y ~ treated"``.
    instrument : str or array_like
        A number for each row, with bounded support.
    subset, missing, eval_env
        As in `BinsModel.from_formula`.
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        instrument: Any,
        subset: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> None:
        if instrument is None:
            raise ValueError("instrument must be a column's name, or hold a number for each row.")
        arguments = RowArguments(subset=subset, missing=missing, instrument=instrument)
        self._source = _source(formula, "1", data, eval_env, arguments)

    def fit(
        self, *, bandwidths: Any = None, alpha: float = 0.05, npoints: int = 100
    ) -> Sensitivity:
        """Compare the rows within h of the instrument's two ends, for each h in `bandwidths`.

        They are in the instrument's units, and by default run from 0.05 to 0.5 of its range.
        """
        notes, formula = Notes(), self._source.formula
        columns, _, reading, remarks = read_columns(self._source, None, notes)
        treated, z = (
            check_binary(columns.x, formula.x_name),
            np.asarray(reading.values["instrument"]),
        )
        rows, span = (
            sorted_rows(Columns(z, columns.y, [treated])),
            float(np.ptp(z)),
        )
        if span == 0:
            raise DataError(
                f"The instrument {reading.labels['instrument']} is constant. It must vary."
            )
        h = tuning_values(
            "bandwidths", (0.05 * span, 0.5 * span) if bandwidths is None else bandwidths, npoints
        )
        # A sample's range falls a little short of the support's, and half of that is allowed.
        if h[-1] > 0.55 * span:
            raise ValueError(
                f"bandwidths must be at most half the instrument's range, {span / 2:g}, or its two "
                f"ends overlap; got {h[-1]:g}."
            )
        results = [_wald_estimate(rows, width, notes) for width in h]
        title = f"Local average effect of {formula.x_name} on {formula.y_name}"
        return _banded(
            h,
            results,
            h[-1] / h[0],
            alpha,
            title=title,
            parameter="bandwidth",
            notes=remarks + notes.messages,
        )


def _wald_estimate(rows: Rows, width: float, notes: Notes) -> tuple[float, float, int]:
    """The instrumental-variable estimate on the two ends, its robust error, and their size."""
    z = rows.x
    width = min(width, (z[-1] - z[0]) / 2)
    start = int(z.searchsorted(z[-1] - width))
    ends = rows[: min(int(z.searchsorted(z[0] + width, side="right")), start)], rows[start:]
    first_stage = ends[1].dense.mean() - ends[0].dense.mean()
    if min(map(len, ends)) < 2 or first_stage == 0:
        raise DataError(
            f"A bandwidth of {width:g} holds too few rows, or the same share treated, at the two "
            "ends of the instrument. Start the range above it."
        )
    if first_stage**2 < _WEAK_F * sum(end.dense.var() / len(end) for end in ends):
        notes.add(
            f"The first stage is weak at some bandwidths, with F below {_WEAK_F}. The band is "
            "unreliable there."
        )
    effect = (ends[1].y.mean() - ends[0].y.mean()) / first_stage
    variance = sum(np.var(end.y - effect * end.dense[0]) / len(end) for end in ends)
    return float(effect), float(np.sqrt(variance) / abs(first_stage)), sum(map(len, ends))


def trimmed_ate(formula: str, data: Any, **options: Any) -> TrimmedATE:
    """A model of trimmed average treatment effects. The options are those of `TrimmedATE`."""
    return TrimmedATE(formula, data, **options)


def late(formula: str, data: Any, **options: Any) -> LATE:
    """A model of local average treatment effects. The options are those of `LATE`."""
    return LATE(formula, data, **options)
