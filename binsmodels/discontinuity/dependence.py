"""The correlation between the estimates of different groups."""

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.estimation import Estimation
from binsmodels.discontinuity.jumps import estimating_weights
from binsmodels.discontinuity.local import Windows
from binsmodels.discontinuity.sides import sides_of

_MOST_COMPARED = 50
_FEWEST_COMPARED = 5
_MOST_VALUES = 5_000_000
_LEVELS = np.linspace(0.02, 0.98, 49)


def covariances_with_mean(found: Estimation) -> tuple[Floats, float]:
    """The covariance of each group's effect with their mean, and the variance of that mean."""
    se, size = found.jumps.se, len(found.groups)
    if found.study.data.period is None:
        return se**2 / size, float(se @ se) / size**2
    shares = _shares_by_period(found)
    mean = shares.sum(axis=0) / size
    return shares @ mean, float(mean @ mean)


def _shares_by_period(found: Estimation) -> sparse.csr_array:
    """What each period adds to the error of each group, scaled to the group's own variance."""
    local = net_of_effects(
        found.study.local, found.groups, found.bandwidths, found.study.local.degree
    )
    records, gradient = local.data.records, found.jumps.gradient
    assert records.group is not None and records.period is not None
    terms = np.zeros(len(records.x))

    def record_terms(windows: Windows) -> list[Floats]:
        h = found.bandwidths.ravel()[windows.positions]
        fit = windows.fit(local.kernel, h, local.degree)
        residuals = np.einsum("sq,sqm->sm", gradient[windows.positions // 2], fit.residuals)
        signs = np.where(windows.sides % 2, 1, -1)[:, None]
        windows.put(terms, signs * estimating_weights(local, fit, h) * residuals)
        return [h]

    local.on_windows(sides_of(found.groups), found.bandwidths, record_terms)
    shares = sparse.csr_array((terms, (records.group, records.period)))[found.groups]
    sizes = np.sqrt((shares * shares).sum(axis=1))
    return sparse.diags_array(found.jumps.se * reciprocal(sizes)) @ shares


def running_variables_coincide(found: Estimation) -> bool:
    """Whether the groups' x, but for origin and scale, are more alike than separate samples are.

    Quantiles are compared, so it needs no pairing of the rows.
    """
    data, groups = found.study.data, found.groups[:_MOST_COMPARED]
    if len(groups) < _FEWEST_COMPARED:
        return False
    sizes = data.group_sizes[groups]
    # Every so many ranks of a large group have the noise of all its rows, which is that much less.
    step = 1 + sizes.sum() // _MOST_VALUES
    ranks = [np.arange(min(step // 2, size - 1), size, step)[None] for size in sizes]
    own = [_standardised(data.ranked(groups[k : k + 1], ranks[k])[0]) for k in range(len(groups))]
    pooled = np.random.default_rng(0).permutation(np.concatenate(own))
    separate = np.split(pooled, np.cumsum([len(x) for x in own])[:-1])
    return step * _disagreement(own) < _disagreement([_standardised(x) for x in separate]) / 2


def _standardised(x: Floats) -> Floats:
    return np.sort(x - x.mean()) / (x.std() or 1)


def _disagreement(samples: list[Floats]) -> float:
    """The typical squared distance of a sorted sample's quantiles from the usual ones."""
    quantiles = np.array([x[(_LEVELS * len(x)).astype(int)] for x in samples])
    return float(np.median(np.square(quantiles - np.median(quantiles, axis=0)).sum(axis=1)))
