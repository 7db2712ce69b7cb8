"""Local average treatment effects, with a band over the sets of compliers.

See section 4.3 of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from typing import Any

import numpy as np

from binsmodels.design.rows import Rows
from binsmodels.design.sorting import Columns, sorted_rows
from binsmodels.discontinuity.sensitivity import Sensitivity, tuning_values
from binsmodels.discontinuity.study import WEAK_F, check_binary, read_columns
from binsmodels.discontinuity.treatments import treatment_source, uniform_kernel_band
from binsmodels.errors import DataError, Notes
from binsmodels.formula.source import RowArguments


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
        self._source = treatment_source(formula, "1", data, eval_env, arguments)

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
        return uniform_kernel_band(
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
    if first_stage**2 < WEAK_F * sum(end.dense.var() / len(end) for end in ends):
        notes.add(
            f"The first stage is weak at some bandwidths, with F below {WEAK_F}. The band is "
            "unreliable there."
        )
    effect = (ends[1].y.mean() - ends[0].y.mean()) / first_stage
    variance = sum(np.var(end.y - effect * end.dense[0]) / len(end) for end in ends)
    return float(effect), float(np.sqrt(variance) / abs(first_stage)), sum(map(len, ends))


def late(formula: str, data: Any, **options: Any) -> LATE:
    """A model of local average treatment effects. The options are those of `LATE`."""
    return LATE(formula, data, **options)
