"""Plain warnings about data on which even a calibrated band cannot be trusted."""

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.tuning import (
    EVENTS_PER_DOT,
    SMALL_SAMPLE_ROWS,
    WARN_ABOVE_CLUSTER_SHARE,
    WARN_ABOVE_KURTOSIS,
    WARN_BELOW_CARRYING_ROWS,
    WARN_BELOW_EFFECTIVE_CLUSTERS,
    WARN_BELOW_EVENTS,
    WARN_BELOW_EVENTS_PER_BIN,
)
from binsmodels.covariance.cluster_effects import ClusterEffects
from binsmodels.covariance.floor import Calibration
from binsmodels.covariance.pooling import PooledVariance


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
    is_spread_thin = total < WARN_BELOW_EVENTS_PER_BIN * nbins
    if is_spread_thin and total >= 3 * EVENTS_PER_DOT:
        return (
            f"the bins hold only {total / nbins:.1f} events each. Use at most "
            f"{total // EVENTS_PER_DOT:.0f} bins, or leave their number to be selected."
        )
    if is_spread_thin or total < min(WARN_BELOW_EVENTS, variance.rows[pieces].sum() / 5):
        return (
            f"there are only {total:.0f} events, which is too few for a curve. Fit a parametric "
            "model, or pool more data."
        )
    return None


def _few_rows_carry_the_variance(variance: PooledVariance) -> str | None:
    carrying, nobs = variance.carrying_rows, variance.rows.sum()
    needed = WARN_BELOW_CARRYING_ROWS * (2 if nobs < SMALL_SAMPLE_ROWS else 1)
    # An outcome between two limits has no tail.
    if len(variance.events) == 2 or carrying >= min(needed, nobs / WARN_ABOVE_KURTOSIS):
        return None
    return (
        f"the outcome's tail is so heavy that about {carrying:.0f} of the {nobs:,.0f} rows carry "
        "its variance. Take its log, or fit a median with bm.quantreg."
    )


def _few_clusters_dominate(effects: ClusterEffects, rows: Floats, pieces: slice) -> str | None:
    if effects.effective_number < WARN_BELOW_EFFECTIVE_CLUSTERS:
        return (
            "the clusters are so few or so unequal that they count as only "
            f"{effects.effective_number:.1f} equal ones. Cluster at a finer level if the design "
            "allows it, or give the largest clusters less weight."
        )
    is_dominated = effects.largest_shares[pieces] > WARN_ABOVE_CLUSTER_SHARE
    if rows[is_dominated].sum() <= 0.05 * rows.sum():
        return None
    return (
        f"in {is_dominated.sum()} of the {len(rows)} bins one cluster holds over "
        f"{WARN_ABOVE_CLUSTER_SHARE:.0%} of the weight. Use fewer bins, so that each has several "
        "clusters."
    )
