"""From the variables of a discontinuity to its sorted sides, with their names."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.arrays import Floats, Ints
from binsmodels.design.sorting import Columns
from binsmodels.discontinuity.kernels import Kernel
from binsmodels.discontinuity.local import Setting
from binsmodels.discontinuity.sides import Sides
from binsmodels.errors import DataError, Notes, listed
from binsmodels.estimation.fit import LeastSquares
from binsmodels.estimation.identify import independent_columns
from binsmodels.formula.axis import Axis
from binsmodels.formula.controls import ControlColumns
from binsmodels.formula.prepare import Encoder, Needs
from binsmodels.formula.reading import Reading, read_rows
from binsmodels.formula.source import Source
from binsmodels.inference.distribution import Reference
from binsmodels.report.summary import dropped_rows_note

# The usual rule of thumb for a weak first stage.
WEAK_F = 10


@dataclass(frozen=True, eq=False)
class Study:
    """The data of one call of ``fit``, and what its results need in order to describe them."""

    setting: Setting
    axis: Axis
    cutoff: float
    y_name: str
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

    def reference(self, dof: Any) -> Reference:
        return Reference(dof if self.use_t else None)


def read_columns(
    source: Source, clusters: Any, notes: Notes
) -> tuple[Columns, Encoder, Reading, list[str]]:
    """The complete rows as unsorted columns, and a sentence on those left out."""
    reading, mask = read_rows(source, clusters)
    mask.tally.report(source.arguments.missing, notes)
    encoder = Encoder(source.formula, source.axes, reading, Needs(LeastSquares(), clusters, False))
    return encoder.columns(reading), encoder, reading, dropped_rows_note(mask.tally.dropped)


def check_binary(values: Floats, name: str) -> Floats:
    if len(others := values[(values != 0) & (values != 1)]):
        raise DataError(
            f"The treatment {name} must be 0 or 1, or boolean, but one value is {others[0]:g}. "
            "Recode it."
        )
    if values.min() == values.max():
        raise DataError(f"The treatment {name} is {values[0]:g} in every row used. It must vary.")
    return values


def read_study(
    source: Source, clusters: Any, kernel: Kernel, degree: int, cov_type: str, use_t: bool
) -> Study:
    notes, axis = Notes(), source.axes[0]
    columns, encoder, reading, remarks = read_columns(source, clusters, notes)
    if len(reading.cluster_names) > 1:
        raise ValueError("A discontinuity takes one cluster variable, not several.")
    remarks += [f"Standard errors are clustered on {name}." for name in reading.cluster_names]
    cutoff = _cutoff(source, columns.x)
    treatment_name = source.labels.get("treatment")
    treatment = (
        []
        if treatment_name is None
        else [check_binary(np.asarray(reading.values["treatment"]), treatment_name)]
    )
    covariates = _covariates(columns, encoder.controls.describe(), cutoff, degree, notes)
    cluster = columns.clusters[0] if columns.clusters else None
    values = [columns.y, *treatment, *covariates.values()]
    data = Sides.of(columns.x, cutoff, values, columns.group, columns.weight, cluster)
    return Study(
        setting=Setting(data, kernel, degree, cov_type, bool(treatment)),
        axis=axis,
        cutoff=cutoff,
        y_name=source.formula.y_name,
        treatment_name=treatment_name,
        covariates=list(covariates),
        labels=encoder.levels["by"].tolist() if "by" in encoder.levels else None,
        group_name=source.labels.get("by"),
        use_t=use_t,
        remarks=remarks,
        notes=notes,
    )


def _cutoff(source: Source, x: Floats) -> float:
    axis, given = source.axes[0], source.formula.bins.cutoff
    cutoff = float(axis.to_numbers([given], "cutoff")[0])
    if not x.min() < cutoff <= x.max():
        raise DataError(
            f"The cutoff, {given}, is outside the data: {axis.label} runs from "
            f"{axis.show(x.min())} to {axis.show(x.max())}. Give one with rows on both sides, as "
            "in rd(x, cutoff=...)."
        )
    return cutoff


def _covariates(
    columns: Columns, described: ControlColumns, cutoff: float, degree: int, notes: Notes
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
    is_kept = independent_columns(gram, gram.diagonal())[len(polynomials) :]
    if not is_kept.all():
        dropped = listed(described.names[column] for column in described.candidates[~is_kept])
        notes.add(
            "Dropped for being constant or collinear with the local polynomials and earlier "
            f"covariates: {dropped}."
        )
    return {described.names[column]: every[column] for column in described.candidates[is_kept]}
