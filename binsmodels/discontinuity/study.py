"""From the variables of a discontinuity to its sorted sides, with their names."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_between, check_limit
from binsmodels.common.limits import MAX_REPEATED_ROWS
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.sides import Records, Sides
from binsmodels.errors import DataError, Notes, collinear_note, listed
from binsmodels.formula.centring import rounding_variances
from binsmodels.formula.columns import Columns, Encoder
from binsmodels.formula.variables import Variables
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import Codes
from binsmodels.frames.frame import Frame
from binsmodels.linalg.collinearity import independent_columns
from binsmodels.report.summary_tables import data_notes
from binsmodels.treatment.binary import check_varies, read_rows


@dataclass(frozen=True, eq=False)
class Study:
    """The local model of one call of ``fit``, with the names that its results report."""

    local: LocalModel
    axis: Axis
    cutoff: float
    y_name: str
    y_words: str
    """What a figure calls the outcome."""
    treatment_name: str | None
    covariates: list[str]
    labels: list[Any] | None
    group_name: str | None
    absorbed: list[str]
    is_calibrated: bool
    frame: Frame
    remarks: list[str]
    notes: Notes

    @property
    def change(self) -> str:
        """What happens at the cutoff, in a word."""
        return ("jump", "kink", "jump in curvature")[self.local.deriv]

    def names(self, groups: Ints) -> str:
        assert self.labels is not None
        return listed((repr(self.labels[group]) for group in groups), 20)

    def on(self, records: Records, cutoff: float, prefix: str, **changes: Any) -> "Study":
        """The same study on other rows, or at another cutoff. `changes` are to its local model."""
        local = replace(self.local, data=Sides.of(records, cutoff), **changes)
        return replace(
            self, local=local, cutoff=cutoff, remarks=[*self.remarks], notes=Notes(prefix)
        )

    def with_donut(self, radius: Any, prefix: str = "") -> "Study":
        """The study without the rows that are less than some distance from the cutoff."""
        data, length = self.local.data, self.axis.to_length(radius)
        if length == 0:
            return self
        is_kept = data.distance >= check_between("donut", length, 0) * (1 - 1e-12) - data.tolerance
        if not is_kept.any():
            raise DataError(f"donut={radius} leaves no rows. Make it smaller.")
        study = self.on(data.selected(is_kept), self.cutoff, prefix)
        study.remarks.append(
            f"The donut leaves out {(~is_kept).sum():,} rows nearer than {radius} to the cutoff."
        )
        return study if prefix else replace(study, notes=self.notes)


def read_study(variables: Variables, clusters: Any, is_calibrated: bool, **settings: Any) -> Study:
    """`settings` are those of the local model."""
    notes, axis = Notes(), variables.axes[0]
    rows, encoder = read_rows(variables, clusters, notes)
    if axis.categories is not None:
        raise DataError(
            f"The running variable {axis.label} must hold numbers or times, not categories."
        )
    columns, remarks = encoder.columns(rows), data_notes(rows.tally.dropped, rows.codings)
    if len(rows.cluster_names) > 1:
        raise ValueError("A discontinuity takes one cluster variable, not several.")
    remarks += [f"Standard errors are clustered on {name}." for name in rows.cluster_names]
    cutoff, treatment_name = _cutoff(variables, columns.x), variables.labels.get("treatment")
    treatment = (
        [] if treatment_name is None else [check_varies(rows.numbers("treatment"), treatment_name)]
    )
    covariates = independent_covariates(
        columns, encoder, columns.x - cutoff, settings["degree"], notes
    )
    absorbed = columns.factors[encoder.controls.describe().layout.nreported :]
    time = rows.values.get("time")
    records = Records(
        x=columns.x,
        values=np.array([columns.y, *treatment, *covariates.values()]),
        position=np.flatnonzero(rows.keep),
        group=columns.group,
        weight=rows.numbers("weights") if "weights" in rows.values else None,
        cluster=columns.clusters[0] if columns.clusters else None,
        period=time.codes if isinstance(time, Codes) else None,
        levels=np.array(absorbed, dtype=np.intp) if len(absorbed) else None,
    )
    return Study(
        local=LocalModel(
            Sides.of(_repeated(records, columns.frequency), cutoff),
            is_fuzzy=bool(treatment),
            **settings,
        ),
        axis=axis,
        cutoff=cutoff,
        y_name=variables.formula.y_name,
        y_words=variables.formula.y_words,
        treatment_name=treatment_name,
        covariates=list(covariates),
        labels=encoder.levels["by"].tolist() if "by" in encoder.levels else None,
        group_name=variables.labels.get("by"),
        absorbed=[variables.formula.inputs.label(key) for key in encoder.controls.absorbed],
        is_calibrated=is_calibrated,
        frame=variables.frame,
        remarks=remarks,
        notes=notes,
    )


def _repeated(records: Records, frequency: Floats | None) -> Records:
    if frequency is None:
        return records
    remedy = "Pass them as weights=, which counts each row once."
    check_limit(int(frequency.sum()), MAX_REPEATED_ROWS, "observations in freq_weights", remedy)
    return records.take(np.arange(len(frequency)).repeat(frequency.astype(np.intp)))


def _cutoff(variables: Variables, x: Floats) -> float:
    axis, given = variables.axes[0], variables.formula.bins.cutoff
    cutoff = float(axis.to_numbers([given], "cutoff")[0])
    if not x.min() < cutoff <= x.max():
        raise DataError(
            f"The cutoff, {given}, is outside the data: {axis.label} runs from "
            f"{axis.show(x.min())} to {axis.show(x.max())}. Give one with rows on both sides, as "
            "in rd(x, cutoff=...)."
        )
    return cutoff


def independent_covariates(
    columns: Columns, encoder: Encoder, x: Floats | None, degree: int, notes: Notes
) -> dict[str, Floats]:
    """Each covariate by name, with dummies for factors, less those that are collinear.

    `x` is the running variable less the cutoff. Without it, polynomials explain no covariate.
    """
    described, is_rounded = (
        encoder.controls.describe(),
        encoder.controls.rounded_dense(encoder.rounded),
    )
    pairs = zip(
        columns.factors, described.layout.nlevels[: described.layout.nreported], strict=False
    )
    every = [
        *columns.dense,
        *((codes == level).astype(float) for codes, size in pairs for level in range(size)),
    ]
    if not every:
        return {}
    polynomials = [np.ones(len(columns.x))]
    if x is not None:
        u = x / np.ptp(x)
        polynomials = [u**power * side for power in range(degree + 1) for side in (u < 0, u >= 0)]
    matrix = np.array(
        [*polynomials, *(every[column] - every[column][0] for column in described.candidates)]
    )
    gram = matrix @ matrix.T
    noise = np.r_[rounding_variances(columns.dense, is_rounded), np.zeros(len(every))]
    rounding = len(columns.x) * np.r_[np.zeros(len(polynomials)), noise[described.candidates]]
    is_kept = independent_columns(gram - np.diag(rounding), gram.diagonal())[len(polynomials) :]
    if not is_kept.all():
        dropped = [described.names[column] for column in described.candidates[~is_kept]]
        notes.add(collinear_note(dropped, "the local polynomials and earlier covariates"))
    return {described.names[column]: every[column] for column in described.candidates[is_kept]}
