"""Plain warnings about data on which even a calibrated band cannot be trusted."""

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.covariance.cluster_effects import ClusterEffects
from binsmodels.covariance.floor import Calibration
from binsmodels.covariance.pooling import PooledVariance
from binsmodels.selection.default_bins import FEWEST_EVENTS

_FEWEST_EFFECTIVE_CLUSTERS = 5
_LARGEST_CLUSTER_SHARE = 0.8
_FEWEST_CARRYING_ROWS = 10
# A sample smaller than this needs twice as many, since it may well have missed the far tail.
_SMALL_SAMPLE = 1_000
# Normal errors have a kurtosis of 3, and a small sample of them is no cause for a warning.
_HEAVY_KURTOSIS = 10
_FEWEST_EVENTS = 25
_FEWEST_EVENTS_PER_BIN = 3


def doubts(calibration: Calibration, pieces: slice) -> list[str]:
    """What is wrong with the pieces of one curve, each with its figure and its remedy."""
    variance, effects = calibration.variance, calibration.effects
    found = [_too_few_events(variance, pieces) or _few_rows_carry_the_variance(variance)]
    if effects is not None:
        found.append(_few_clusters_dominate(effects, variance.rows[pieces], pieces))
    return [
        f"The intervals, bands and tests cannot be trusted: {doubt}" for doubt in found if doubt
    ]


def _too_few_events(variance: PooledVariance, pieces: slice) -> str | None:
    events = variance.events[:, pieces]
    total, nbins = events.sum(axis=1).min(initial=np.inf), events.shape[1]
    is_spread_thin = total < _FEWEST_EVENTS_PER_BIN * nbins
    if is_spread_thin and total >= 3 * FEWEST_EVENTS:
        return (
            f"the bins hold only {total / nbins:.1f} events each. Use at most "
            f"{total // FEWEST_EVENTS:.0f} bins, or leave their number to be selected."
        )
    if is_spread_thin or total < min(_FEWEST_EVENTS, variance.rows[pieces].sum() / 5):
        return (
            f"there are only {total:.0f} events, which is too few for a curve. Fit a parametric "
            "model, or pool more data."
        )
    return None


def _few_rows_carry_the_variance(variance: PooledVariance) -> str | None:
    carrying, nobs = variance.carrying_rows, variance.rows.sum()
    needed = _FEWEST_CARRYING_ROWS * (2 if nobs < _SMALL_SAMPLE else 1)
    # An outcome between two limits has no tail.
    if len(variance.events) == 2 or carrying >= min(needed, nobs / _HEAVY_KURTOSIS):
        return None
    return (
        f"the outcome's tail is so heavy that about {carrying:.0f} of the {nobs:,.0f} rows carry "
        "its variance. Take its log, or fit a median with bm.quantreg."
    )


def _few_clusters_dominate(effects: ClusterEffects, rows: Floats, pieces: slice) -> str | None:
    if effects.effective_number < _FEWEST_EFFECTIVE_CLUSTERS:
        return (
            "the clusters are so few or so unequal that they count as only "
            f"{effects.effective_number:.1f} equal ones. Cluster at a finer level if the design "
            "allows it, or give the largest clusters less weight."
        )
    is_dominated = effects.largest_shares[pieces] > _LARGEST_CLUSTER_SHARE
    if rows[is_dominated].sum() <= 0.05 * rows.sum():
        return None
    return (
        f"in {is_dominated.sum()} of the {len(rows)} bins one cluster holds over "
        f"{_LARGEST_CLUSTER_SHARE:.0%} of the weight. Use fewer bins, so that each has several "
        "clusters."
    )
