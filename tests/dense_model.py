"""A slow and obvious binned regression, which shares no code with the package.

It builds the design whole, takes averages and effects from predictions on changed rows, and finds
the jackknife by leaving clusters out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import patsy
from scipy import special

from tests.helpers import splines

# For each family: the mean at an index, and the variance at a mean.
FAMILIES = {
    "ols": (lambda index: index, np.ones_like),
    "logit": (special.expit, lambda mean: mean * (1 - mean)),
    "poisson": (np.exp, lambda mean: mean),
}


@dataclass
class DenseModel:
    """A fit on `rows`, which hold `y`, `weight`, and the columns that the other fields name."""

    rows: pd.DataFrame
    family: str
    curve: object
    """From rows to the columns that depend on x."""
    controls: str
    offset: object
    """From rows to their offset, without the exposure."""
    has_exposure: bool
    cov_type: str
    lags: int = 2

    @cached_property
    def _controls(self):
        return patsy.dmatrix(self.controls, self.rows).design_info

    @property
    def control_names(self):
        return self._controls.column_names[1:]

    def control_columns(self, rows):
        return np.asarray(patsy.build_design_matrices([self._controls], rows)[0])[:, 1:]

    def design(self, rows):
        return np.column_stack([self.curve(rows), self.control_columns(rows)])

    def known(self, rows):
        return np.asarray(self.offset(rows) + self.has_exposure * np.log(rows["size"]))

    def mean(self, index):
        return FAMILIES[self.family][0](index)

    def predictor(self, rows):
        """From coefficients to the prediction of each row."""
        design, known = self.design(rows), self.known(rows)
        return lambda params: self.mean(design @ params + known)

    @cached_property
    def _arrays(self):
        columns = self.rows["y"].to_numpy(float), self.rows["weight"].to_numpy(float)
        return self.design(self.rows), self.known(self.rows), *columns

    def solve(self, keep):
        design, known, y, weight = (own[keep] for own in self._arrays)
        params = np.zeros(design.shape[1])
        for _ in range(1 if self.family == "ols" else 14):
            mean = self.mean(design @ params + known)
            information = weight * FAMILIES[self.family][1](mean)
            step = np.linalg.solve(
                (design.T * information) @ design, design.T @ (weight * (y - mean))
            )
            params = params + step
        return params

    @cached_property
    def params(self):
        return self.solve(slice(None))

    @cached_property
    def covariance(self):
        design, known, y, weight = self._arrays
        mean, (n, k) = self.mean(design @ self.params + known), design.shape
        information = weight * FAMILIES[self.family][1](mean)
        bread = np.linalg.inv((design.T * information) @ design)
        influence = (design * (weight * (y - mean))[:, None]) @ bread
        leverage = information * np.vecdot(design @ bread, design)
        if self.cov_type.startswith("HC"):
            factor = {"HC0": 1, "HC1": n / (n - k), "HC2": 1 / (1 - leverage)}.get(
                self.cov_type, (1 - leverage) ** -2
            )
            return (influence.T * factor) @ influence
        if self.cov_type == "CR3":
            states = self.rows["state"].to_numpy()
            changes = np.array([self.solve(states != s) - self.params for s in np.unique(states)])
            return changes.T @ changes * (len(changes) - 1) / len(changes)
        clusters = self.rows["state" if self.cov_type == "cluster" else "period"].to_numpy()
        sums = pd.DataFrame(influence).groupby(clusters).sum().to_numpy()
        count, lags = len(sums), 0 if self.cov_type == "cluster" else self.lags
        apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
        meat = sums.T @ (1 - apart / (lags + 1)).clip(0) @ sums
        return meat * count / (count - 1) * (n - 1) / (n - k)

    def with_errors(self, function):
        """A function of the coefficients, and its standard errors by the delta method."""
        steps = 1e-3 * np.diag(np.sqrt(self.covariance.diagonal()))
        slopes = np.column_stack(
            [(function(self.params + s) - function(self.params - s)) / (2 * s.max()) for s in steps]
        )
        variances = np.vecdot(slopes @ self.covariance, slopes)
        return np.column_stack([function(self.params), np.sqrt(variances)])

    def at_mean(self, points, everyone):
        """From coefficients to the curve at some rows' x, with the controls at everyone's mean."""
        means = np.average(self.control_columns(everyone), axis=0, weights=everyone["weight"])
        design = np.column_stack([self.curve(points), np.tile(means, (len(points), 1))])
        return lambda params: self.mean(design @ params)

    def averaged(self, points, everyone):
        """From coefficients to the curve that is averaged over everyone's controls and offsets."""
        curve, controls = self.curve(points), self.control_columns(everyone)
        offset = np.asarray(self.offset(everyone))

        def average(params):
            own, others = np.split(params, [curve.shape[1]])
            index = (curve @ own)[:, None] + controls @ others + offset
            return np.average(self.mean(index), axis=1, weights=everyone["weight"])

        return average

    def effect(self, rows, name, method):
        """From coefficients to the average effect of a column of numbers."""
        step = 1e-5
        low, high = (self.predictor(rows.assign(**{name: rows[name] + h})) for h in (-step, step))
        size = rows[name].to_numpy() if method.endswith("ex") else 1.0
        return self._average_change(rows, low, high, method, size / (2 * step))

    def switch(self, rows, name, ends, method):
        """From coefficients to the average change between two values of a column."""
        low, high = (self.predictor(rows.assign(**{name: end})) for end in ends)
        return self._average_change(rows, low, high, method, 1.0)

    def _average_change(self, rows, low, high, method, factor):
        scale = np.log if method.startswith("ey") else np.asarray
        weight = rows["weight"].to_numpy()
        return lambda params: np.average(
            (scale(high(params)) - scale(low(params))) * factor, weights=weight
        )


def spline_columns(knots, degree):
    """The curve of a `DenseModel` for the smoothest spline on some knots."""
    return lambda rows: splines(rows["x"], knots, degree)


def by_group(curves):
    """The curve of a `DenseModel` in which each value of `arm` has its own columns."""
    return lambda rows: np.hstack(
        [curve(rows) * (rows["arm"] == arm).to_numpy()[:, None] for arm, curve in curves.items()]
    )
