"""A stable estimate of each row's variance, pooled over neighbouring bins.

A bin's own variance is noisy, and with a skewed outcome it is smallest just when the bin's mean is
most wrong, because the bin missed its large values. Its neighbours did not all miss theirs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.common.tuning import (
    EVENTS_PER_WINDOW,
    FINE_BINS_PER_SELECTED,
    POOLING_CAP_ERRORS,
    POOLING_CAP_MISSED_ROWS,
    ROWS_FOR_T,
    ROWS_PER_WINDOW,
    WINDOW_RADIUS,
)
from binsmodels.design.basis import Basis
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Fit, Residuals
from binsmodels.linalg.banded import Banded
from binsmodels.linalg.passes import spline_gram, sum_over_blocks
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events

# Weights are sorted into classes that differ by a factor of two, so many on each side of the mean.
_WEIGHT_CLASSES = 20


@dataclass(frozen=True, eq=False)
class PooledResiduals(Residuals):
    """Stand-in scores: each row's standard deviation under the pooled model of the variance.

    The model is Var(score) = d·s·(1 + w₀/w). Here d is the dispersion of the row's piece, s is the
    family's `score_shape`, w is the sampling weight and w₀ is `weight_offset`. With w₀ = 0 the
    variance is constant in w, and with a large w₀ it falls as that of a mean of w units does.
    """

    actual: Residuals
    dispersions: Floats
    weight_offset: float

    def score(self, block: Block) -> Floats:
        variance = weighted(block.spread(self.dispersions), self.actual.score_shape(block))
        if self.weight_offset:
            variance = variance * (1 + self.weight_offset / _sampling_weights(block.rows))
        return np.broadcast_to(np.sqrt(variance), len(block.rows))


@dataclass(frozen=True, eq=False)
class PooledVariance:
    """The pooled model of the variance of a fit's scores, with the counts behind it."""

    residuals: PooledResiduals
    products: Floats
    """For each piece, the meat of its Bernstein polynomials if its dispersion were 1."""
    rows: Floats
    """The observations in each piece."""
    events: Floats
    """The events in each piece, in a row for each limit of the outcome."""
    carrying_rows: float
    """The effective number of rows that carry the variance: about a third of them, if normal."""

    def inflated(self, factors: Floats) -> "PooledVariance":
        """The model with each piece's variance multiplied by a factor."""
        dispersions = self.residuals.dispersions * factors
        return replace(self, residuals=replace(self.residuals, dispersions=dispersions))

    def meat(self, basis: Basis) -> Banded:
        """Σ w²·Var(score)·bb' over the rows, for the basis functions b alone."""
        local = self.products * self.residuals.dispersions[:, None, None]
        return spline_gram(basis.extraction, local, basis.columns, basis.size)


class _Moments(NamedTuple):
    """Sums over the observations of each piece, or of each piece's window."""

    rows: Floats
    shape: Floats
    squares: Floats
    fourth_powers: Floats
    kurtoses: Floats
    """Each piece's kurtosis about its own variance, counted once for each of its rows."""

    @classmethod
    def of(cls, rows: Floats, shape: Floats, squares: Floats, fourth_powers: Floats) -> "_Moments":
        return cls(rows, shape, squares, fourth_powers, _ratio(fourth_powers * rows**2, squares**2))

    @property
    def large_square(self) -> Floats:
        """Σs⁴/Σs²: the typical squared score s² of the rows that carry the variance."""
        return _ratio(self.fourth_powers, self.squares)


def pooled_variance(sample: Sample, fit: Fit, sums: tuple) -> PooledVariance:
    """Estimate the pooled model from the sums of `score_moments`.

    A piece's dispersion is Σ score²/Σ shape over its window, capped by `_dispersion_cap`. It is
    then multiplied by m/(m − 5) for a window of m rows, and by n/(n − k) for k parameters. The
    method is ours: see "The floor" in docs/methods.md.
    """
    by_class, event_counts, products = sums
    own, weight_offset = _net_of_weights(*by_class)
    window = _Moments(*_windows(fit.design.basis, np.array(own), event_counts))
    # With clusters a bin has less to say about its variance: only as much as its share of them.
    units = own.rows * (sample.nclusters or sample.nobs) / sample.nobs
    has_few_events = event_counts.min(axis=0, initial=np.inf) < EVENTS_PER_WINDOW
    dispersions = np.minimum(
        _ratio(window.squares, window.shape), _dispersion_cap(own, window, units, has_few_events)
    )
    dispersions *= _ratio(window.rows, np.maximum(window.rows - ROWS_FOR_T, window.rows / 2))
    # Absorbed levels shrink the residuals, whether or not they are nested in the clusters.
    dispersions *= sample.nobs / max(sample.nobs - fit.all_parameters, 1)
    if fit.residuals.has_noisy_information:
        dispersions *= _excess_information(sample, fit) ** 2
    return PooledVariance(
        residuals=PooledResiduals(
            fit.residuals.predictor, fit.residuals, dispersions, weight_offset
        ),
        products=products[0] + weight_offset * products[-1],
        rows=own.rows,
        events=event_counts,
        carrying_rows=_carrying_rows(fit.design.basis, own, event_counts),
    )


def _carrying_rows(basis: Basis, own: _Moments, events: Floats) -> float:
    """The rows over their kurtosis about the variance of their windows."""
    # An outlier stands out less in a small window, so fine bins get windows as wide as the dots'.
    radius = round(WINDOW_RADIUS * (FINE_BINS_PER_SELECTED if basis.degree >= 3 else 1))
    window, nobs = _Moments(*_windows(basis, np.array(own), events, radius)), own.rows.sum()
    kurtosis = _ratio(own.fourth_powers, _ratio(window.squares, window.rows) ** 2).sum() / nobs
    return float(nobs / max(kurtosis, 1))


def _net_of_weights(
    rows: Floats, shape: Floats, squares: Floats, fourth_powers: Floats, inverse_weights: Floats
) -> tuple[_Moments, float]:
    """Estimate w₀, and sum the squared scores of each piece with their factor 1 + w₀/w removed."""
    class_inverses = _ratio(inverse_weights.sum(axis=0), rows.sum(axis=0))
    weight_offset = _estimate_weight_offset(rows, shape, squares, class_inverses)
    factors = 1 + weight_offset * class_inverses
    net = np.array([rows, shape, squares / factors, fourth_powers / factors**2])
    return _Moments.of(*net.sum(axis=2)), weight_offset


def _sampling_weights(rows: Rows) -> Floats:
    assert rows.weight is not None
    return rows.weight if rows.frequency is None else rows.weight / rows.frequency


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """The quotient, and zero where the divisor is not positive."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def score_moments(sample: Sample, fit: Fit, events: Events) -> Callable[[Block], tuple]:
    """The function of a block whose totals `pooled_variance` needs.

    It gives three arrays. The first has five sums by piece and class of weight: of ones, the shape,
    the squared score, its square, and one over the weight. The second has the events in each piece,
    and the third each piece's Gram matrix of Bernstein polynomials.
    """
    mean_weight = sample.total_weight / sample.nobs

    def sums(block: Block) -> tuple[Floats, Floats, Floats]:
        rows, copies = block.rows, block.rows.frequency
        squares, shape = fit.residuals.score_size(block) ** 2, fit.residuals.score_shape(block)
        counted, shapes = (
            weighted(squares, copies),
            copies if shape is None else weighted(shape, copies),
        )
        columns = [copies, shapes, counted, counted * squares]
        event_counts = block.piece_sums(*events.counts(rows))
        if rows.weight is None:
            return (
                block.piece_sums(*columns, None)[:, :, None],
                event_counts,
                block.local_gram(shapes)[None],
            )
        weights = _sampling_weights(rows)
        table = _sums_by_class(
            block, weights / mean_weight, [*columns, weighted(1 / weights, copies)]
        )
        linear = weighted(weights, shapes)
        return (
            table,
            event_counts,
            np.array([block.local_gram(w) for w in (linear * weights, linear)]),
        )

    return sums


def _sums_by_class(block: Block, relative_weights: Floats, columns: list[Floats | None]) -> Floats:
    npieces, nclasses = block.design.basis.npieces, 2 * _WEIGHT_CLASSES + 1
    classes = np.log2(relative_weights).round().clip(-_WEIGHT_CLASSES, _WEIGHT_CLASSES)
    cells = classes.astype(np.intp) + block.spread(np.arange(npieces) * nclasses + _WEIGHT_CLASSES)
    table = np.array([np.bincount(cells, c, npieces * nclasses) for c in columns], dtype=float)
    return table.reshape(-1, npieces, nclasses)


def _estimate_weight_offset(
    rows: Floats, shape: Floats, squares: Floats, class_inverses: Floats
) -> float:
    """Estimate w₀ in Var(score) = d·s·(1 + w₀/w) by normal likelihood, on a grid.

    The sums are by piece and class of weight. With each piece's d profiled out, twice the negative
    log-likelihood is Σ n·log d + Σ n·log(1 + w₀/w).
    """
    by_class, by_piece = rows.sum(axis=0), rows.sum(axis=1)
    if np.count_nonzero(by_class) < 2:
        return 0.0
    typical = by_class.sum() / (by_class @ class_inverses)
    candidates = np.r_[0, typical * 2 ** np.arange(-8, 2 * _WEIGHT_CLASSES, 0.5)]
    divisors = 1 + np.outer(class_inverses, candidates)
    scales = (rows * _ratio(squares, shape)) @ (1 / divisors)
    has_scale = scales[:, 0] > 0
    misfit = by_piece[has_scale] @ np.log(scales[has_scale]) + rows[has_scale].sum(axis=0) @ np.log(
        divisors
    )
    # Near the best value the likelihood is flat, and rounding must not choose along it.
    return float(candidates[(misfit <= misfit.min() + 0.1).argmax()])


def _windows(basis: Basis, sums: Floats, events: Floats, radius: int = WINDOW_RADIUS) -> Floats:
    """The sums over each piece and its neighbours, and over more where those hold too little.

    The first row of `sums` is the number of observations.
    """
    stacked = np.vstack((sums, events))
    window = basis.window_sums(stacked, radius)
    while radius < 2 * basis.npieces:
        is_thin = (window[0] < ROWS_PER_WINDOW) | (window[len(sums) :] < EVENTS_PER_WINDOW).any(
            axis=0
        )
        if not is_thin.any():
            break
        radius += max(1, radius // 3)
        window[:, is_thin] = basis.window_sums(stacked, radius)[:, is_thin]
    return window[: len(sums)]


def _dispersion_cap(
    own: _Moments, window: _Moments, units: Floats, has_few_events: Bools
) -> Floats:
    """An upper confidence limit on each piece's own dispersion.

    It is (Σ score² + 2·large square)/(Σ shape · (1 − 3√((κ − 1)/u))), for a kurtosis κ and u
    independent units. It keeps a large bin whose variance really is small from taking on that of
    its neighbours. A bin with few events, or with no residuals, cannot tell how large a score can
    be, so its window does.
    """
    is_uninformative = has_few_events | (own.squares <= 1e-12 * window.squares)
    large_square = np.where(is_uninformative, window.large_square, own.large_square)
    as_one_piece = _Moments.of(*window[:4])
    kurtosis = _ratio(
        np.where(is_uninformative, as_one_piece.kurtoses, window.kurtoses), window.rows
    )
    room = 1 - POOLING_CAP_ERRORS * np.sqrt(_ratio((kurtosis - 1).clip(0), units))
    limit = _ratio(own.squares + POOLING_CAP_MISSED_ROWS * large_square, own.shape * room)
    return np.where((room > 0) & (own.shape > 0), limit, np.inf)


def _excess_information(sample: Sample, fit: Fit) -> Floats:
    """The ratio of each piece's mean information to its window's, as far as chance can explain it.

    A density that is too high by chance makes the piece's sandwich too small by its square.
    """

    def sums(block: Block) -> Floats:
        copies, information = block.rows.frequency, fit.residuals.information(block)
        assert information is not None
        shape, counted = fit.residuals.score_shape(block), weighted(information, copies)
        shape = copies if shape is None else weighted(shape, copies)
        return block.piece_sums(copies, shape, counted, counted * information)

    own = _, shape, total, squares = sum_over_blocks(sample, fit.design, sums)
    _, window_shape, window_total, _ = _windows(fit.design.basis, own, np.empty((0, len(shape))))
    excess = _ratio(_ratio(total, shape), _ratio(window_total, window_shape))
    return excess.clip(1, 1 + POOLING_CAP_ERRORS * np.sqrt(_ratio(squares, total**2)))
