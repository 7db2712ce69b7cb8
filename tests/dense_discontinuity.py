"""A slow and obvious regression discontinuity, which shares no code with the package.

It builds each window's design whole, with a dummy for every level, and writes an estimate as a
weight for each row. The formulas are those of the manual's page on methods.
"""

from dataclasses import dataclass
from math import factorial

import numpy as np
import pandas as pd
from scipy import linalg, stats

KERNELS = {
    "triangular": lambda u: (1 - u).clip(0),
    "uniform": lambda u: 1.0 * (u <= 1),
    "epanechnikov": lambda u: (1 - u**2).clip(0),
}
CLUSTERED = ("cluster", "CR2", "CR3")


class NoEstimate(Exception):
    """A side has too few rows within a bandwidth."""


def independent(base, columns):
    """The positions of the columns that add to the rank of `base` and the columns before them."""
    kept = []
    for position in range(columns.shape[1]):
        trial = np.c_[base, columns[:, [*kept, position]]]
        if np.linalg.matrix_rank(trial, 1e-8) > np.linalg.matrix_rank(trial[:, :-1], 1e-8):
            kept.append(position)
    return kept


def neighbour_residuals(x, values):
    distances = np.abs(x[:, None] - x) + np.diag(np.full(len(x), np.inf))
    is_near = distances <= np.sort(distances)[:, [min(2, len(x) - 2)]] * (1 + 1e-8)
    count = is_near.sum(axis=1, keepdims=True)
    return np.sqrt(count / (count + 1)) * (values - is_near @ values / count)


def limits(effect, se, dof, alpha=0.05):
    """The p-value, and the lower and upper limit."""
    margin = stats.t.isf(alpha / 2, dof) * se
    return [2 * stats.t.sf(abs(effect / se), dof), effect - margin, effect + margin]


@dataclass
class DenseDiscontinuity:
    """A study of `rows`, which hold `x`, `y`, `weight`, `cluster`, and the columns named here."""

    rows: pd.DataFrame
    cutoff: float
    h: tuple
    b: tuple
    numbers: list
    factors: list
    """Each is a list of columns, whose combinations are its levels."""
    treatment: str | None
    kernel: str
    degree: int
    deriv: int
    cov_type: str
    is_calibrated: bool

    def __post_init__(self):
        self.x = self.rows["x"].to_numpy() - self.cutoff
        self.sides = [self.x < 0, self.x >= 0]
        for widths, degree in ((self.h, self.degree), (self.b, self.degree + 1)):
            for side in self.sides:
                if len(set(self.x[side & (self.weights(widths) > 0)])) <= degree:
                    raise NoEstimate
        self.is_near = self.weights(self.h) > 0
        self.is_used = self.is_near | (self.weights(self.b) > 0)

    def weights(self, widths):
        u = np.abs(self.x) / np.where(self.x < 0, *widths)
        return KERNELS[self.kernel](u) * self.rows["weight"].to_numpy()

    def polynomials(self, degree):
        """Powers of x on the left, and then on the right."""
        powers = np.vander(self.x, degree + 1, increasing=True)
        return np.hstack([powers * side[:, None] for side in self.sides])

    def solver(self, design, widths, is_per_width=False):
        """The matrix that takes an outcome to its coefficients."""
        roots = np.sqrt(self.weights(widths) / np.where(self.x < 0, *widths) ** is_per_width)
        return np.linalg.pinv(design * roots[:, None]) * roots

    def dummies(self):
        levels = [self.rows.groupby(columns).ngroup() for columns in self.factors]
        return np.hstack([np.empty((len(self.x), 0)), *map(pd.get_dummies, levels)])

    def adjusted(self, values, controls):
        """Some variables less the part that the controls explain, and the number of controls."""
        base = self.polynomials(self.degree)
        controls = controls[:, independent(base[self.is_near], controls[self.is_near])]
        slopes = (self.solver(np.c_[base, controls], self.h, True) @ values)[base.shape[1] :]
        return values - controls @ slopes, controls.shape[1]

    def row_weights(self, is_robust):
        """The weight of each row in the jump."""
        p = self.degree
        solver = self.solver(self.polynomials(p), self.h)
        plain = factorial(self.deriv) * (solver[p + 1 + self.deriv] - solver[self.deriv])
        if not is_robust:
            return plain
        wider = self.polynomials(p + 1)
        highest = [p + 1, 2 * p + 3]
        return plain - plain @ wider[:, highest] @ self.solver(wider, self.b)[highest]

    def covariance(self, values, ncontrols, is_robust):
        """The covariance of the jumps in some adjusted variables, and its degrees of freedom."""
        w, order = self.row_weights(is_robust), self.degree + is_robust
        widths, design = self.b if is_robust else self.h, self.polynomials(order)
        hat = design @ self.solver(design, widths)
        residuals, is_fitted = values - hat @ values, self.weights(widths) > 0
        if self.cov_type == "local":
            spare = is_fitted.sum() - design.shape[1] - ncontrols
            return w @ w * residuals[is_fitted].T @ residuals[is_fitted] / spare, spare
        if self.cov_type == "pooled":
            residuals = residuals if is_robust else self.residuals_without_jump(values, w)
            return w @ w * residuals[is_fitted].T @ residuals[is_fitted] / is_fitted.sum(), np.inf
        total = 0
        for side in self.sides:
            own = side & self.is_used
            n, scores = own.sum(), w[own, None] * residuals[own]
            if self.cov_type == "nn":
                scores = w[own, None] * neighbour_residuals(self.x[own], values[own])
            elif self.cov_type in ("CR2", "CR3"):
                codes = self.rows["cluster"].to_numpy()
                blocks = [own & (codes == code) for code in set(codes[own])]
                scores = np.array(
                    [w[i] @ self.corrected(hat[i][:, i], residuals[i]) for i in blocks]
                )
            elif self.cov_type == "cluster":
                scores = pd.DataFrame(scores).groupby(self.rows["cluster"].to_numpy()[own]).sum()
                count = len(scores)
                scores = (
                    scores.to_numpy() * (count / (count - 1) * (n - 1) / (n - order - 1)) ** 0.5
                )
            else:
                left = 1 - hat.diagonal()[own, None]
                inflations = {
                    "HC0": 1,
                    "HC1": n / (n - order - 1),
                    "HC2": 1 / left,
                    "HC3": left**-2,
                }
                scores = scores * np.sqrt(inflations[self.cov_type])
            total = total + scores.T @ scores
        return total, self.degrees(is_robust)

    def corrected(self, hat, residuals):
        """A cluster's residuals, times the inverse of I − H or of its square root."""
        left = np.eye(len(hat)) - hat
        return np.linalg.solve(
            left if self.cov_type == "CR3" else linalg.sqrtm(left).real, residuals
        )

    def residuals_without_jump(self, values, w):
        step = self.sides[1] * self.x**self.deriv / factorial(self.deriv)
        joined, design = values - np.outer(step, w @ values), np.vander(self.x, self.degree + 1)
        return joined - design @ self.solver(design, self.h) @ joined

    def effective_degrees(self, is_robust):
        if self.cov_type in CLUSTERED:
            return self.rows["cluster"][self.is_used if is_robust else self.is_near].nunique() - 1
        w = self.row_weights(is_robust)
        return np.sum(w**2) ** 2 / np.sum(w**4) / (1.4 if self.cov_type == "nn" else 1)

    def degrees(self, is_robust):
        effective = self.effective_degrees(is_robust)
        if self.is_calibrated and self.cov_type in CLUSTERED:
            return effective
        return 1 / (1 / effective - 1 / 50) if self.is_calibrated and effective < 50 else np.inf

    def estimates(self):
        """The effect, error and degrees of freedom: plain, robust, and of any first stage."""
        columns = ["y"] if self.treatment is None else ["y", self.treatment]
        controls = np.c_[self.dummies(), self.rows[self.numbers].to_numpy(float)]
        values, ncontrols = self.adjusted(self.rows[columns].to_numpy(float), controls)
        jumps = self.row_weights(False) @ values
        effect, gradient = jumps[0], np.ones(1)
        if self.treatment is not None:
            effect = jumps[0] / jumps[1]
            gradient = np.array([1, -effect]) / jumps[1]
        found = {}
        for name, is_robust in (("plain", False), ("robust", True)):
            covariance, dof = self.covariance(values, ncontrols, is_robust)
            correction = gradient @ (self.row_weights(is_robust) @ values - jumps)
            found[name] = [effect + correction, np.sqrt(gradient @ covariance @ gradient), dof]
            own, errors = self.row_weights(is_robust) @ values, np.sqrt(covariance.diagonal())
            for stage, column in (("reduced form", 0), ("first stage", -1)):
                found["robust " * is_robust + stage] = [own[column], errors[column], dof]
        return found

    def check_row(self):
        """The row of this study in the table of a check."""
        found = self.estimates()
        robust = found["robust"]
        return [*found["plain"][:2], *robust[:2], *limits(*robust), max(self.h), self.is_near.sum()]

    def joint_test(self, columns):
        """Which columns can jump, and the p-value of the test that those do not."""
        smooth = self.polynomials(self.degree)
        smooth[:, self.deriv] += smooth[:, self.degree + 1 + self.deriv]
        base = np.c_[np.delete(smooth, self.degree + 1 + self.deriv, axis=1), self.dummies()]
        kept = independent(base[self.is_near], columns[self.is_near])
        if not kept:
            return kept, np.nan
        values, ncontrols = self.adjusted(columns[:, kept], self.dummies())
        jumps, count = self.row_weights(True) @ values, len(kept)
        statistic = jumps @ np.linalg.solve(self.covariance(values, ncontrols, True)[0], jumps)
        if self.cov_type != "local" and (self.cov_type == "pooled" or not self.is_calibrated):
            return kept, stats.chi2.sf(statistic, count)
        degrees = self.effective_degrees(True)
        left = max(degrees + 1 - count, 1)
        return kept, stats.f.sf(statistic * left / degrees / count, count, left)
