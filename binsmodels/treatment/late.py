"""Local average treatment effects, with a band over the sets of compliers.

See section 4.3 of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from collections.abc import Callable, Mapping, Sized
from typing import Any, Unpack

import numpy as np

from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.errors import DataError, Notes
from binsmodels.formula.columns import Columns
from binsmodels.formula.variables import RowArguments
from binsmodels.inference.policy import policy_named
from binsmodels.results.sweep import BandOptions, Sensitivity, note_small_window, tuning_values
from binsmodels.sample.rows import Rows
from binsmodels.sample.sorting import sorted_rows
from binsmodels.treatment.binary import (
    WEAK_F,
    RowOptions,
    check_binary,
    note_weak_first_stage,
    read_rows,
    treatment_notes,
    treatment_variables,
    uniform_kernel_band,
)


@documented
class LATE:
    """The effect on compliers: those who take the treatment only where the instrument favours it.

    It compares the rows near the instrument's lowest value with those near its highest.

    Parameters
    ----------
    formula : str
        The outcome and the binary treatment, as in ``"y ~ treated"``.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    instrument : str or array_like
        A number for each row, with bounded support.
    subset, missing, eval_env
    """

    def __init__(
        self,
        formula: str,
        data: Data,
        *,
        instrument: Column,
        subset: Column | None = None,
        missing: str = "drop",
        eval_env: int | Mapping[str, Any] = 0,
    ) -> None:
        if instrument is None:
            raise ValueError("instrument must be a column's name, or hold a number for each row.")
        arguments = RowArguments(subset=subset, missing=missing, instrument=instrument)
        self._variables = treatment_variables(formula, "1", data, eval_env, arguments)

    def fit(
        self,
        *,
        bandwidths: Sized | None = None,
        alpha: float = 0.05,
        npoints: int = 100,
        alternative: str = "two-sided",
        max_bias: float | Callable[[float], float] = 0,
        inference: str = "calibrated",
    ) -> Sensitivity:
        """Compare the rows within h of the instrument's two ends, for each of several h.

        Parameters
        ----------
        bandwidths : (smallest, largest) or list, optional
            The values of h, in the instrument's units. By default from 0.05 to 0.5 of its range.
        alpha
        npoints : int, default 100
            How many values to take between a pair.
        alternative, max_bias, inference

        Returns
        -------
        Sensitivity
            The estimate at each value, with a band that holds over all of them.
        """
        notes, formula = Notes(), self._variables.formula
        complete, encoder = read_rows(self._variables, None, notes)
        columns, z = encoder.columns(complete), complete.numbers("instrument")
        treated = check_binary(columns.x, formula.x_name)
        rows, span = sorted_rows(Columns(z, columns.y, [treated])), float(np.ptp(z))
        if span == 0:
            raise DataError(
                f"The instrument {complete.labels['instrument']} is constant. It must vary."
            )
        given = (0.05 * span, 0.5 * span) if bandwidths is None else bandwidths
        h = tuning_values("bandwidths", given, npoints)
        asked = BandOptions.of(given, alpha, alternative, max_bias, policy_named(inference))
        # A sample's range falls a little short of the support's, and half of that is allowed.
        if h[-1] > 0.55 * span:
            raise ValueError(
                f"bandwidths must be at most half the instrument's range, {span / 2:g}, or its two "
                f"ends overlap; got {h[-1]:g}."
            )
        results, is_weak = zip(*(_wald_estimate(rows, width) for width in h), strict=True)
        if any(is_weak):
            note_weak_first_stage(notes, h[list(is_weak)])
        note_small_window(notes, h[0], results[0][2])
        title = f"Local average effect of {self._variables.axes[0].plot_label} on {formula.y_words}"
        return uniform_kernel_band(
            h,
            list(results),
            h,
            asked,
            title=title,
            parameter="bandwidth",
            notes=treatment_notes(complete, self._variables) + notes.messages,
        )


def _wald_estimate(rows: Rows, width: float) -> tuple[tuple[float, float, int], bool]:
    """The Wald estimate on the two ends of the instrument, its robust error, and their rows.

    These come with whether the first stage is weak.
    With means over the rows within h of the upper (+) and the lower (−) end,

        θ = (ȳ₊ − ȳ₋)/(d̄₊ − d̄₋),   Var θ = (s₊²/n₊ + s₋²/n₋)/(d̄₊ − d̄₋)²,

    for the treatment d and the variance s² of y − θd at each end. See section 4.3 of Armstrong and
    Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
    """
    z = rows.x
    width = min(width, (z[-1] - z[0]) / 2)
    start = int(z.searchsorted(z[-1] - width))
    ends = rows[: min(int(z.searchsorted(z[0] + width, side="right")), start)], rows[start:]
    first_stage = ends[1].dense.mean() - ends[0].dense.mean()
    if min(map(len, ends)) < 2 or first_stage == 0:
        raise DataError(
            f"A bandwidth of {width:g} holds too few rows, or the same share treated, at the two "
            "ends of the instrument. Give bandwidths= that start above it."
        )
    is_weak = bool(first_stage**2 < WEAK_F * sum(end.dense.var() / len(end) for end in ends))
    effect = (ends[1].y.mean() - ends[0].y.mean()) / first_stage
    variance = sum(np.var(end.y - effect * end.dense[0]) / len(end) for end in ends)
    se = np.sqrt(variance) / abs(first_stage)
    return (float(effect), float(se), sum(map(len, ends))), is_weak


@documented
def late(formula: str, data: Data, *, instrument: Column, **options: Unpack[RowOptions]) -> LATE:
    """A model of local average treatment effects.

    Parameters
    ----------
    formula : str
        The outcome and the binary treatment, as in ``"y ~ treated"``.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    instrument : str or array_like
        A number for each row, with bounded support.
    **options

    Returns
    -------
    LATE
        The model. Its `fit` gives the estimates.

    Examples
    --------
    Does a 401(k) plan add to savings? An employer's offer of one is the instrument, among
    households of like income. It has two values, so one bandwidth is enough.

    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings").query("30 <= inc < 40")
    >>> res = bm.late("nettfa ~ p401k", df, instrument="e401k").fit(bandwidths=[0.5])
    >>> res.verdict
    The effect is significantly positive.
    """
    return LATE(formula, data, instrument=instrument, **options)
