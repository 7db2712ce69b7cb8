"""What links the estimates of different groups: shared periods, and like running variables."""

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, reciprocal
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.jumps import corrected_weights, estimating_weights
from binsmodels.discontinuity.local import Windows
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.discontinuity.sides import sides_of

COINCIDE = (
    "The groups' running variables nearly coincide. If their errors are correlated too, the test "
    "of homogeneity rejects too often. Give bm.rdd the column of the periods that they share, as "
    "time=, or use test_homogeneity('closest')."
)
# The running variables of so many groups are compared, on at most so many values in all.
_MOST_COMPARED = 50
_FEWEST_COMPARED = 5
_MOST_VALUES = 5_000_000
_LEVELS = np.linspace(0.02, 0.98, 49)


def unit_scores(fit: RDFit, links: Ints | None, is_robust: bool) -> sparse.csr_array:
    """A row of length one for each group, whose products are the correlations of the estimates.

    Each holds the group's scores, summed by `links`: the period or the cluster of each row.
    Without links the groups are independent.
    """
    if links is None:
        return sparse.eye_array(len(fit.groups), format="csr")
    local = net_of_effects(fit.local, fit.groups, fit.bandwidths, fit.local.degree)
    terms, gradient = np.zeros(len(links)), fit.jumps.gradient

    def record_terms(windows: Windows) -> list[Floats]:
        h, b = (own.ravel()[windows.positions] for own in (fit.bandwidths, fit.bias_bandwidths))
        polynomials = windows.fit(local.kernel, h, local.degree)
        weights = estimating_weights(local, polynomials, h)
        if is_robust:
            polynomials, weights = corrected_weights(local, polynomials, h, b)
        residuals = np.einsum("sq,sqm->sm", gradient[windows.positions // 2], polynomials.residuals)
        windows.put(terms, np.where(windows.sides % 2, 1, -1)[:, None] * weights * residuals)
        return [h]

    widths = np.maximum(fit.bandwidths, fit.bias_bandwidths) if is_robust else fit.bandwidths
    local.on_windows(sides_of(fit.groups), widths, record_terms)
    scores = sparse.csr_array((terms, (local.data.records.group, links)))[fit.groups]
    return sparse.diags_array(reciprocal(np.sqrt((scores * scores).sum(axis=1)))) @ scores


def warn_if_running_variables_coincide(fit: RDFit) -> None:
    """Warn if the groups' estimates may be correlated, and no periods are given to allow for it."""
    if fit.local.data.period is None and _running_variables_coincide(fit):
        fit.study.notes.add(COINCIDE)


def _running_variables_coincide(fit: RDFit) -> bool:
    """Whether the groups' standardised x are more alike than independent samples would be.

    Their quantiles must differ less than half as much, in squares, as after shuffling the rows
    among the groups. Comparing quantiles needs no pairing of the rows.
    """
    data, groups = fit.local.data, fit.groups[:_MOST_COMPARED]
    if len(groups) < _FEWEST_COMPARED:
        return False
    sizes = data.group_sizes[groups]
    # Large groups are thinned to every step-th rank. Their quantiles keep the variance of the whole
    # group, which is 1/step of that in the shuffled samples, so the comparison scales it back.
    step = 1 + sizes.sum() // _MOST_VALUES
    ranks = [np.arange(min(step // 2, size - 1), size, step)[None] for size in sizes]
    own = [_standardised(data.ranked(groups[k : k + 1], ranks[k])[0]) for k in range(len(groups))]
    pooled = np.random.default_rng(0).permutation(np.concatenate(own))
    separate = np.split(pooled, np.cumsum([len(x) for x in own])[:-1])
    return step * _disagreement(own) < _disagreement([_standardised(x) for x in separate]) / 2


def _standardised(x: Floats) -> Floats:
    return np.sort(x - x.mean()) / (x.std() or 1)


def _disagreement(samples: list[Floats]) -> float:
    """The median, over sorted samples, of the squared distance from the median quantiles."""
    quantiles = np.array([x[(_LEVELS * len(x)).astype(int)] for x in samples])
    return float(np.median(np.square(quantiles - np.median(quantiles, axis=0)).sum(axis=1)))
