"""Marginal effects averaged over the rows, each with its gradient in a fit's coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from binsmodels.common.arrays import Floats, weighted
from binsmodels.design.basis import SplineBasis
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Fit
from binsmodels.formula.centring import Centring
from binsmodels.inference.response import through_link
from binsmodels.linalg.passes import RowTerms, projections, sum_over_blocks
from binsmodels.links import Link
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


class Dummy(Protocol):
    """A control that is 0 or 1."""

    def set_to(self, value: int, rows: Rows) -> Rows:
        """The rows with the dummy at one value."""
        ...


@dataclass(frozen=True)
class Level:
    """A level of a factor, against its base level."""

    factor: int
    codes: tuple[int, int]

    def set_to(self, value: int, rows: Rows) -> Rows:
        factors = list(rows.factors)
        factors[self.factor] = np.full(len(rows), self.codes[value])
        return replace(rows, factors=tuple(factors))


@dataclass(frozen=True, eq=False)
class DenseColumn:
    """A numeric control as the user gave it, among the centred ones."""

    centring: Centring
    column: int

    def values(self, rows: Rows) -> Floats:
        return (
            self.centring.unmixing[self.column] @ rows.dense
            + self.centring.dense_shift[self.column]
        )

    def is_dummy(self, sample: Sample) -> bool:
        return not sample.sum(
            lambda rows: int((np.abs(np.abs(self.values(rows) - 0.5) - 0.5) > 1e-9).sum())
        )

    def set_to(self, value: int, rows: Rows) -> Rows:
        direction = self.centring.mixed(np.eye(len(rows.dense))[self.column])
        return replace(rows, dense=rows.dense + np.outer(direction, value - self.values(rows)))


@dataclass(frozen=True, eq=False)
class Margins:
    """Means of the link and its slopes over a sample, at each row's index or at their mean."""

    sample: Sample
    fit: Fit[SplineBasis]
    link: Link
    y_shift: float
    is_at_mean: bool

    def _index(self) -> Callable[[Block], Floats]:
        """The function that gives each row's index. It is infinite where a bin is at a limit."""
        fit, y_shift = self.fit.whole, self.y_shift
        predictor = fit.design.predictor(self.fit.coefficients)
        signs = None if fit.saturation is None else fit.saturation.signs

        def index(block: Block) -> Floats:
            values = predictor(block) + y_shift
            return (
                values
                if signs is None
                else np.where(own := block.spread(signs), np.copysign(np.inf, own), values)
            )

        if not self.is_at_mean:
            return index
        mean = self._mean(lambda block: (index(block), np.zeros(len(block.rows))))[0]
        return lambda block: np.full(len(block.rows), mean)

    def _mean(self, both: Callable[[Block], tuple[Floats, Floats]]) -> tuple[float, Floats]:
        """The mean of one function of the rows, and that of another times the design."""

        def terms(block: Block) -> RowTerms:
            value, slope = both(block)
            return RowTerms(None, [weighted(slope, block.rows.weight)], [block.rows.total(value)])

        (gradient,), (total,) = projections(self.sample, self.fit.design, terms)
        return total / self.sample.total_weight, gradient / self.sample.total_weight

    def of_link(self) -> tuple[float, Floats]:
        """The mean slope of the link, which times a coefficient is that control's effect."""
        index, link = self._index(), self.link

        def slopes(block: Block) -> tuple[Floats, Floats]:
            slope, (bend, _) = through_link(link, [index(block), np.ones(len(block.rows))])
            return slope, bend

        return self._mean(slopes)

    def of_change(self, dummy: Dummy) -> tuple[float, Floats]:
        """The mean change in the response as a dummy goes from 0 to 1."""
        (low, at_zero), (high, at_one) = (self._with_dummy_at(dummy, value) for value in (0, 1))
        return high - low, at_one - at_zero

    def _with_dummy_at(self, dummy: Dummy, value: int) -> tuple[float, Floats]:
        moved = self.sample.with_columns(partial(dummy.set_to, value), self.sample.layout)
        margins = replace(self, sample=moved)
        index, link = margins._index(), self.link

        def response(block: Block) -> tuple[Floats, Floats]:
            mean, (slope,) = through_link(link, [index(block)])
            return mean, slope

        return margins._mean(response)

    def of_x(self) -> tuple[float, Floats]:
        """The mean slope in x, over the rows that are at no mass point."""
        index, link, basis = self._index(), self.link, self.fit.basis
        coefficients, masses = self.fit.coefficients[self.fit.own_columns], basis.partition.masses

        def slopes(block: Block) -> tuple[Floats, Floats]:
            value, (bend, _) = through_link(
                link, [index(block), basis.design(block.rows.x, 1) @ coefficients]
            )
            return value, bend

        def through_basis(block: Block) -> Floats:
            rows = block.rows
            design, (slope,) = basis.design(rows.x, 1), through_link(link, [index(block)])[1]
            entries = design.scaled(weighted(slope, rows.weight))
            return entries.to_csr().sum(axis=0)

        value, gradient = self._mean(slopes)
        gradient[self.fit.own_columns] += (
            sum_over_blocks(self.sample, self.fit.design, through_basis) / self.sample.total_weight
        )
        share = self.sample.mean(lambda rows: np.isin(rows.x, masses, invert=True).astype(float))
        return value / share, gradient / share
