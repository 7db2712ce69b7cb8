"""Find the estimates that one or two clusters alone identify, as one treated state does.

The fit follows those clusters, so their residuals cannot show its error, and no clustered
covariance does. An estimate c'θ gives a row the weight a = x'A⁻¹c, and a cluster's share of Σ w·a²
is its partial leverage. See MacKinnon, Nielsen and Webb, *Leverage, Influence, and the Jackknife in
Clustered Regression Models*.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.common.tuning import WARN_ABOVE_SHARE_OF_TWO, WARN_BELOW_EFFECTIVE_CLUSTERS
from binsmodels.errors import listed
from binsmodels.estimators.estimator import Fit
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

MAX_CHECKED_ESTIMATES = 200
"""A term with more is not checked, since each costs a number for every row."""

# A first look at so many rows clears nearly every estimate of a large sample.
_SCREENED_ROWS = 20_000
# More clusters than this share their sums, which leaves a dominant one as dominant.
_MOST_SUMS = 4_093
_SLICE = 8_192


def rests_on_two_clusters(sample: Sample, fit: Fit, combinations: Floats) -> Bools:
    """Which combinations, one in each column over the basis and kept controls, do so.

    With a handful of clusters all would, and another warning speaks of that.
    """
    found = np.zeros(combinations.shape[1], dtype=bool)
    if (sample.nclusters or 0) < WARN_BELOW_EFFECTIVE_CLUSTERS or not len(found):
        return found
    selector = np.zeros((len(fit.coefficients), len(found)))
    selector[fit.bread.free] = combinations
    mapping = fit.bread.solve(selector)
    least = (1 - WARN_ABOVE_SHARE_OF_TWO) * np.sum(selector * mapping, axis=0)
    step = -(-sample.nrows // _SCREENED_ROWS)
    if step == 1:
        return _beyond_two_clusters(sample, fit, mapping, 1) < least
    doubtful = step * _beyond_two_clusters(sample, fit, mapping, step) < 2 * least
    if doubtful.any():
        found[doubtful] = (
            _beyond_two_clusters(sample, fit, mapping[:, doubtful], 1) < least[doubtful]
        )
    return found


def _beyond_two_clusters(sample: Sample, fit: Fit, mapping: Floats, step: int) -> Floats:
    """Σ w·a² on every so many rows, without the two clusters that hold most of it."""
    terms = sample.layout.cluster_variables
    size = min(max(ncodes for ncodes, _ in sample.layout.clusters), _MOST_SUMS)

    def sums(rows: Rows) -> Floats:
        totals = np.zeros((len(terms), size, mapping.shape[1]))
        for part in (rows if step == 1 else rows[np.arange(0, len(rows), step)]).split(_SLICE):
            block, places = fit.design.block(part), np.arange(len(part))
            weights = weighted(np.ones(len(part)), block.rows.weight)
            weights = weighted(weights, fit.residuals.information(block))
            squares = block.explicit().times(mapping) ** 2
            for total, term in zip(totals, terms, strict=True):
                cells = block.rows.clusters[term].astype(np.intp) % size, places
                total += sparse.csr_array((weights, cells), (size, len(part))) @ squares
        return totals

    return np.sort(sample.sum(sums), axis=1)[:, :-2].sum(axis=1).min(axis=0)


def two_clusters_warning(estimates: str, names: Iterable[str], sample: Sample) -> str:
    """`estimates` says what the names stand for."""
    remedy = (
        "If all units are treated in the same period, cluster on the units alone."
        if sample.layout.is_multiway
        else "If they are distant periods, pool them with nearer ones. Otherwise use a "
        "permutation test."
    )
    return (
        f"One or two clusters alone identify {estimates} {listed(names)}, as with one treated "
        "state. No clustered standard error, not even CR3, is valid with so few clusters, so "
        f"their intervals and tests cannot be trusted. {remedy}"
    )
