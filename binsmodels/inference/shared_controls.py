"""Fit several groups at once: each has its own spline, and all share the controls' coefficients."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_JOINT_COEFFICIENTS
from binsmodels.design.basis import SplineBasis, constant_basis
from binsmodels.design.partition import Partition
from binsmodels.design.stacked import StackedBasis
from binsmodels.errors import DataError, Notes
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.functions import FunctionRegression, Functions
from binsmodels.estimators.regression import Regression
from binsmodels.inference.estimand import Spline
from binsmodels.inference.fitter import CurveFitter
from binsmodels.selection.refinement import refined

_ABSORBED_GROUPS = (
    "An absorbed factor determines the groups, so the levels of their curves are not identified. "
    "Remove that factor from absorb(), or fit each group by itself with by=."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupFit(Fit[SplineBasis]):
    """A joint fit as one of its groups sees it."""

    joint: Fit[StackedBasis]
    position: int

    @classmethod
    def of(cls, joint: Fit[StackedBasis], position: int, notes: Iterable[str]) -> "GroupFit":
        pieces = joint.basis.piece_slices[position]
        own: dict[str, Any] = {
            "notes": tuple(notes),
            "saturation": joint.saturation and joint.saturation.part(pieces),
        }
        return cls(**vars(joint) | own, joint=joint, position=position)

    @property
    def whole(self) -> Fit:
        return self.joint

    @property
    def basis(self) -> SplineBasis:
        return self.joint.basis.parts[self.position]

    @property
    def own_columns(self) -> slice:
        return self.joint.basis.column_slices[self.position]

    @property
    def own_pieces(self) -> slice:
        return self.joint.basis.piece_slices[self.position]

    def own_block(self, matrix: Floats) -> Floats:
        own = np.r_[self.own_columns, self.design.basis.size : len(matrix)]
        return matrix[np.ix_(own, own)]


class JointRegression:
    """The regression of all groups together, with each fit and covariance made of it so far."""

    def __init__(
        self,
        pooled: Regression,
        members: Sequence[Regression],
        partitions: Sequence[Partition],
        estimator: Estimator,
        notes: Notes,
    ) -> None:
        nbins = sum(partition.nbins for partition in partitions)
        remedy = "Use fewer bins, or by=, which fits each group with its own controls."
        check_limit(nbins, MAX_JOINT_COEFFICIENTS, "bins of all groups together", remedy, DataError)
        # A control that is constant within each group is part of the curves.
        constants = StackedBasis(tuple(constant_basis(member.sample) for member in members))
        try:
            self.pooled = pooled.without_controls_in(constants)
        except np.linalg.LinAlgError:
            raise DataError(_ABSORBED_GROUPS) from None
        self.members, self.partitions = members, partitions
        self.estimator, self.notes = estimator, notes
        self._fits: dict[tuple, Fit[StackedBasis]] = {}
        self.kept: dict[tuple, Any] = {}
        """The covariances and whatever else the fitters of all groups share."""

    def fit(
        self, position: int, basis: SplineBasis, others: Sequence[Partition]
    ) -> Fit[StackedBasis]:
        """The fit with this basis for one group. The others have its degree on their own bins."""
        partitions = list(others)
        partitions[position] = basis.partition
        key = (basis.degree, basis.smoothness, *partitions)
        if key not in self._fits:
            stacked = StackedBasis(
                tuple(self.bases(Spline(basis.degree, basis.smoothness), partitions))
            )
            start = next(iter(self._fits.values()), None)
            self._fits[key] = self.pooled.fit_supported(self.estimator, stacked, start)
            for note in self._fits[key].notes:
                self.notes.add(f"Counting the bins of all groups in turn: {note}")
        return self._fits[key]

    def bases(self, spline: Spline, partitions: Sequence[Partition]) -> list[SplineBasis]:
        """Each group's basis, on as many of its bins as its rows support."""
        pairs = zip(self.members, partitions, strict=True)
        return [member.supported(spline.on(partition))[0] for member, partition in pairs]


@dataclass(eq=False)
class SharedFitter(CurveFitter):
    """The fitter of one group, whose fits are its part of the joint ones."""

    joint: JointRegression
    position: int

    @property
    def whole(self) -> Regression:
        return self.joint.pooled

    @property
    def _kept_for_whole(self) -> dict[tuple, Any]:
        return self.joint.kept

    def _new_fit(self, basis: SplineBasis, start: Fit | None) -> GroupFit:
        return self._part_of_joint_fit(basis, self.joint.partitions)

    def _new_refit(self, basis: SplineBasis) -> GroupFit:
        """The bins of the other groups are refined too, so that one joint fit serves them all."""

        def refine_all() -> list[Partition]:
            pairs = zip(self.joint.members, self.joint.partitions, strict=True)
            return [
                refined(m.sample, self.estimator, self.request, own, basis.degree)
                for m, own in pairs
            ]

        return self._part_of_joint_fit(
            basis, self._once_for_whole(("refined", basis.degree), refine_all)
        )

    def _part_of_joint_fit(self, basis: SplineBasis, others: Sequence[Partition]) -> GroupFit:
        _, notes = self.regression.supported(basis)
        return GroupFit.of(self.joint.fit(self.position, basis, others), self.position, notes)

    def with_functions(self, functions: Functions) -> FunctionRegression:
        parts = self.joint.bases(Spline(0, 0), self.joint.partitions)
        parts[self.position] = constant_basis(self.sample)
        basis = StackedBasis(tuple(parts))
        return FunctionRegression.of(
            self.whole,
            functions,
            basis,
            own_rows=self.sample,
            group=self.position,
            constant_column=basis.column_slices[self.position].start,
        )
