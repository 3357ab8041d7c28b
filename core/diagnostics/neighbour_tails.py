"""How unusual each feature's neighbours are, if the values were scattered at random. Accurate far into the tails.

The distribution of a weighted sum of values drawn from the layer's is found by convolution on a grid. Values are
measured up from the lowest, with the longer tail on top, so that a sum's distribution up to any point needs only the
values below that point. The grid then stays fine however far the outliers lie.
"""

from functools import cache

import numpy as np
from scipy import fft, special

from .. import steps
from ..arrays import Array, with_values
from ..weights.matrix import Weights

SMALLEST_P = 1e-10  # rounding in the transforms hides anything smaller
# Sums that would wrap round the padded grid are damped by e⁻²⁸, and rounding grows by e⁷.
_PADDING, _DAMPING = 4, 7.0
_EXACT_COUNTS = 32  # above it, tables are made for counts 5% apart
_LEAST_OWN = 2_000  # features with unequal weights that get a convolution of their own
_DISTINCT_WEIGHTS = 12


class _Values:
    """A set of values from 0 up, to draw from with replacement."""

    def __init__(self, values: Array) -> None:
        self.sorted = np.sort(values)
        self.mean = float(values.mean())
        self.totals = np.r_[0, np.cumsum(self.sorted)]

    def transform(self, weights: Array, counts: Array, reach: float, size: int) -> Array:
        """The Fourier transform of the distribution of a sum that has each weight so many times, damped.

        The grid has `size` points up to `reach`. A value is shared between its two nearest, keeping its mean.
        """
        strides = reach / size / weights[:, None]
        edges = np.searchsorted(self.sorted, strides * np.arange(size + 1))
        chances = np.diff(edges).astype(float)
        upper = np.diff(self.totals[edges]) / strides - chances * np.arange(size)
        chances -= upper
        chances[:, 1:] += upper[:, :-1]
        transforms = fft.rfft(chances * (_damping(size) / len(self.sorted)), _PADDING * size)
        for row in np.flatnonzero(counts > 1):
            transforms[row] **= int(counts[row])
        return transforms.prod(axis=0)


@cache
def _damping(size: int) -> Array:
    return np.exp(-_DAMPING / size * np.arange(size))


def _grid_size(draws: int, least: int) -> int:
    return int(min(max(least, 2 ** np.ceil(np.log2(64 * draws))), 2**16))


def _smaller_tail(transform: Array, shares: Array, draws: int) -> Array:
    """The smaller tail at sums that are these shares of the grid's reach. A tie, to within rounding, is in both."""
    size = 2 * (len(transform) - 1) // _PADDING
    below = np.r_[0, np.cumsum(fft.irfft(transform)[:size] / _damping(size))]
    places, tie = shares * size + 0.5, 0.5 + 1.2 * np.sqrt(draws)
    at_most, less = (np.interp(places + shift, np.arange(size + 1), below) for shift in (tie, -tie))
    return np.minimum(at_most, 1 - less)


def _equal_weights(values: _Values, means: Array, counts: Array) -> Array:
    """The smaller tail of the mean of so many draws, from a table for each count and each scale of the mean."""
    scales = np.ceil(np.log2(np.maximum(1.05 * means / values.mean, 2.0**-20))).astype(int)
    keys, tails = 256 * counts + scales + 20, np.empty(len(means))
    order = np.argsort(keys, kind="stable")
    for rows in steps(np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)):
        count, reach = int(counts[rows[0]]), values.mean * 2.0 ** int(scales[rows[0]])
        transform = values.transform(np.array([1 / count]), np.array([count]), reach, _grid_size(count, 4_096))
        tails[rows] = _smaller_tail(transform, means[rows] / reach, count)
    return tails


def _own_weights(up: _Values, down: _Values, weights: Array, around: Array) -> float:
    """The smaller tail for one feature, whose neighbours have these weights and the values `around`.

    A negative weight draws from the values turned over. Among many neighbours, weights within a fifth of each other are
    replaced by their mean, in the observed sum too.
    """
    sizes = np.abs(weights)
    levels = weights
    if len(weights) > _DISTINCT_WEIGHTS:
        levels = np.sign(weights) * np.floor(np.log(np.maximum(sizes / sizes.max(), 1e-3)) / np.log(1.2) - 1)
    _, first, group, counts = np.unique(levels, return_index=True, return_inverse=True, return_counts=True)
    sizes = np.bincount(group, sizes) / counts
    total = float(sizes[group] @ np.where(weights > 0, around, up.sorted[-1] - around))
    reach, size = max(1.05 * total, 2.0**-20 * sizes.max() * up.mean), _grid_size(len(weights), 2_048)
    positive = weights[first] > 0
    transform = up.transform(sizes[positive], counts[positive], reach, size)
    if not positive.all():
        transform *= down.transform(sizes[~positive], counts[~positive], reach, size)
    return float(_smaller_tail(transform, np.array([total / reach]), len(weights))[0])


def _tabled_counts(effective: Array) -> tuple[Array, Array]:
    """The counts that have tables, next below and next above."""
    ladder = np.r_[np.arange(1, _EXACT_COUNTS), np.round(_EXACT_COUNTS * 1.05 ** np.arange(300))].astype(int)
    below = np.searchsorted(ladder, effective * (1 + 1e-9), "right") - 1
    return ladder[np.maximum(below, 0)], ladder[np.searchsorted(ladder, effective * (1 - 1e-9))]


def p_values(values: Array, w: Weights, normal_p: Array) -> Array:
    """Each feature's two-sided p-value. `normal_p` is the normal approximation, and NaN where a sum cannot vary.

    Tables for equal weights, at the effective number of neighbours, serve every feature. Of those whose weights are
    unequal, the most unusual then get a convolution of their own.
    """
    centred = values - values.mean()
    heights = values - values.min() if centred**2 @ centred >= 0 else values.max() - values
    up, links, tails = _Values(heights), w.matrix, normal_p / 2
    varies = ~np.isnan(normal_p)
    signed = with_values(links, 1.0 * (links.data < 0)) @ np.ones(w.n) > 0 if links.data.min(initial=0) < 0 else False
    rows = np.flatnonzero(varies & np.logical_not(signed))
    effective = w.row_sums**2 / np.where(varies, w.row_squares, 1)
    if len(rows):
        means, (below, above) = (w @ heights)[rows] / w.row_sums[rows], _tabled_counts(effective[rows])
        tails[rows] = _equal_weights(up, means, below)
        between = np.flatnonzero(above > below)
        if len(between):
            tails[rows[between]] = np.maximum(tails[rows[between]], _equal_weights(up, means[between], above[between]))

    unequal = np.flatnonzero(varies & ((effective < w.counts * (1 - 1e-9)) | signed))
    if len(unequal):
        down, order = _Values(heights.max() - heights), np.lexsort([normal_p[unequal], tails[unequal].round(13)])
        chosen = unequal[order[: max(_LEAST_OWN, w.n // 400)]]
        for i in steps(chosen.tolist()):
            stored = slice(links.indptr[i], links.indptr[i + 1])
            tails[i] = _own_weights(up, down, links.data[stored], heights[links.indices[stored]])

    # A shuffle draws without replacement, which narrows the distribution by this factor.
    narrowing = np.sqrt(np.maximum(1 - (effective - 1) / max(w.n - 2, 1), 1e-12))
    scores = special.ndtri(np.clip(tails, SMALLEST_P / 2, 0.5)) / narrowing
    one_shuffle = np.exp(special.gammaln(w.n - w.counts) - special.gammaln(w.n))
    return np.clip(2 * np.maximum(special.ndtr(scores), one_shuffle), SMALLEST_P, 1)
