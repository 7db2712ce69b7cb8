"""The scores of local polynomials, on many windows at once.

The first axis of every array runs over the windows, and the last over their rows. An estimate is a
weighted sum of each of several variables, so its covariance is a matrix over those variables.
"""

from typing import Protocol

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.covariance.scores import Factor, Inflation, Scores, inflated


class WindowFits(Protocol):
    """What the scores need of the local polynomials. `LocalFit` implements it."""

    @property
    def counts(self) -> Ints: ...

    @property
    def nparams(self) -> int: ...

    @property
    def weight(self) -> Floats: ...

    @property
    def powers(self) -> Floats: ...

    @property
    def residuals(self) -> Floats: ...

    @property
    def neighbour_residuals(self) -> Floats: ...

    @property
    def leverage(self) -> Floats: ...

    @property
    def clusters(self) -> Ints: ...


class WindowScores(Scores):
    """Each row's residuals, times its weight in one coefficient.

    As in rdrobust, `nobs` counts the rows within the larger of the bandwidth and the bias
    bandwidth, so it can include rows of weight zero. `fits.weight > 0` marks the others.
    """

    cluster_depths = (1,)

    def __init__(self, fits: WindowFits, operator: Floats, uses_neighbours: bool = False) -> None:
        self.fits, self.operator, self._uses_neighbours = fits, operator, uses_neighbours
        self.nobs = fits.counts
        self.df_resid = np.where(fits.counts > fits.nparams, fits.counts - fits.nparams, np.nan)

    def from_neighbours(self) -> "WindowScores":
        """The scores with nearest-neighbour residuals in place of those of the polynomials."""
        return WindowScores(self.fits, self.operator, uses_neighbours=True)

    def _scores(self, operator: Floats) -> Floats:
        residuals = self.fits.neighbour_residuals if self._uses_neighbours else self.fits.residuals
        return residuals * operator[:, None]

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        operator = self.operator
        if inflation is not None:
            operator = operator * np.sqrt(inflated(inflation, self.fits.leverage))
        scores = self._scores(operator)
        return row_products(scores, scores)

    def cluster_meat(self, term: int) -> Floats:
        pairs = zip(self._scores(self.operator), self.fits.clusters, strict=True)
        sums = (np.array([np.bincount(codes, row) for row in scores]) for scores, codes in pairs)
        return np.array([own @ own.T for own in sums])

    def inflated_cluster_meat(self, inflation: Inflation) -> Floats:
        """The cluster meat, with each cluster's residuals corrected for its leverage."""
        fits, nvariables = self.fits, self.fits.residuals.shape[1]
        meat = np.full((len(self.operator), nvariables, nvariables), np.nan)
        for k in np.flatnonzero(np.isfinite(self.operator.sum(axis=1) + self.nclusters(0))):
            rows = fits.clusters[k], fits.powers[k], fits.weight[k], fits.residuals[k]
            if np.isfinite(fits.residuals[k]).all():
                sums = _inflated_cluster_sums(inflation, self.operator[k], *rows)
                meat[k] = sums.T @ sums
        return meat

    def nclusters(self, term: int) -> Floats:
        counts = np.array([np.count_nonzero(np.bincount(codes)) for codes in self.fits.clusters])
        return np.where(counts > 1, counts, np.nan)

    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        return meat * np.reshape(times / over, (-1, 1, 1))

    def homoskedastic(self) -> Floats:
        """The sum of the residuals' products. It is scaled once both sides are added up."""
        residuals = self.fits.residuals
        return row_products(residuals * (self.fits.weight > 0)[:, None], residuals)


def _inflated_cluster_sums(
    inflation: Inflation,
    operator: Floats,
    codes: Ints,
    powers: Floats,
    weight: Floats,
    residuals: Floats,
) -> Floats:
    """Each cluster's w'f(H)e, for its block H of the hat matrix and the root f of an inflation.

    For polynomials Q that are orthonormal under the weights W, H is QQ'W on the cluster's rows. So
    f(H) = I + Q·φ(Q'WQ)·Q'W with φ(λ) = (f(λ) − 1)/λ, and no matrix of rows by rows is needed.
    """
    codes = np.unique(codes, return_inverse=True)[1]

    def by_cluster(left: Floats, right: Floats) -> Floats:
        sums = [[np.bincount(codes, one * other) for other in right] for one in left]
        return np.moveaxis(np.array(sums, float), -1, 0)

    basis = np.linalg.inv(np.linalg.qr((powers * np.sqrt(weight)).T, mode="r")).T @ powers
    leverages, vectors = np.linalg.eigh(by_cluster(basis * weight, basis))
    # φ has a limit at zero, which this is near enough to give.
    leverages = leverages.clip(1e-8)
    excess = (np.sqrt(inflated(inflation, leverages)) - 1) / leverages
    middle = (vectors * excess[:, None]) @ vectors.swapaxes(1, 2)
    correction = by_cluster(operator[None], basis) @ middle @ by_cluster(basis * weight, residuals)
    return (by_cluster(operator[None], residuals) + correction)[:, 0]


def row_products(left: Floats, right: Floats) -> Floats:
    """For each window, the product of every row of one array with every row of another."""
    if left.shape[1] < 8:
        return np.vecdot(left[:, :, None], right[:, None])
    return left @ right.swapaxes(1, 2)
