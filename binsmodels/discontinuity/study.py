"""From the variables of a discontinuity to its sorted sides, with their names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.covariance.kinds import Covariance
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.sides import Sides
from binsmodels.errors import DataError, Notes, collinear_note, listed
from binsmodels.formula.centring import rounding_variances
from binsmodels.formula.columns import Columns
from binsmodels.formula.controls import ControlColumns
from binsmodels.formula.variables import Variables
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.kernels import Kernel
from binsmodels.linalg.collinearity import independent_columns
from binsmodels.report.summary_tables import data_notes
from binsmodels.treatment.binary import check_binary, read_rows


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
    use_t: bool
    remarks: list[str]
    notes: Notes

    def names(self, groups: Ints) -> str:
        assert self.labels is not None
        return listed((repr(self.labels[group]) for group in groups), 20)

    def reference(self, dof: Any) -> ReferenceDistribution:
        return ReferenceDistribution(dof if self.use_t else None)


def read_study(
    variables: Variables,
    clusters: Any,
    kernel: Kernel,
    degree: int,
    covariance: Covariance,
    use_t: bool,
) -> Study:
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
    cutoff = _cutoff(variables, columns.x)
    treatment_name = variables.labels.get("treatment")
    treatment = (
        [] if treatment_name is None else [check_binary(rows.numbers("treatment"), treatment_name)]
    )
    is_rounded = encoder.controls.rounded_dense(rows.rounded)
    covariates = _covariates(
        columns, encoder.controls.describe(), is_rounded, cutoff, degree, notes
    )
    cluster = columns.clusters[0] if columns.clusters else None
    values = [columns.y, *treatment, *covariates.values()]
    data = Sides.of(columns.x, cutoff, values, columns.group, columns.weight, cluster)
    return Study(
        local=LocalModel(data, kernel, degree, covariance, bool(treatment)),
        axis=axis,
        cutoff=cutoff,
        y_name=variables.formula.y_name,
        y_words=variables.formula.y_words,
        treatment_name=treatment_name,
        covariates=list(covariates),
        labels=encoder.levels["by"].tolist() if "by" in encoder.levels else None,
        group_name=variables.labels.get("by"),
        use_t=use_t,
        remarks=remarks,
        notes=notes,
    )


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


def _covariates(
    columns: Columns,
    described: ControlColumns,
    is_rounded: Bools,
    cutoff: float,
    degree: int,
    notes: Notes,
) -> dict[str, Floats]:
    """Each covariate by name, with dummies for factors, less those that are collinear."""
    pairs = zip(columns.factors, described.layout.nlevels, strict=True)
    every = [
        *columns.dense,
        *((codes == level).astype(float) for codes, size in pairs for level in range(size)),
    ]
    if not every:
        return {}
    u = (columns.x - cutoff) / np.ptp(columns.x)
    polynomials = [u**power * side for power in range(degree + 1) for side in (u < 0, u >= 0)]
    matrix = np.array(
        [*polynomials, *(every[column] - every[column][0] for column in described.candidates)]
    )
    gram = matrix @ matrix.T
    noise = np.r_[rounding_variances(columns.dense, is_rounded), np.zeros(len(every))]
    rounding = len(u) * np.r_[np.zeros(len(polynomials)), noise[described.candidates]]
    is_kept = independent_columns(gram - np.diag(rounding), gram.diagonal())[len(polynomials) :]
    if not is_kept.all():
        dropped = [described.names[column] for column in described.candidates[~is_kept]]
        notes.add(collinear_note(dropped, "the local polynomials and earlier covariates"))
    return {described.names[column]: every[column] for column in described.candidates[is_kept]}
