"""Kernels, and their weights under adaptive bandwidths.

Each kernel turns z = distance / bandwidth into a weight, 0 from z = 1 on, and may overwrite z.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import factorial

import numpy as np

from ..arrays import Array

# A distance that equals the bandwidth but for rounding is outside it.
INSIDE = 1 - 1e-12
_SERIES_TERMS = 15  # the next is below 10⁻¹⁷


def _positive(t: Array) -> Array:
    """max(t, 0), in place. numpy compares with a row of zeros much faster than with a single zero."""
    return np.maximum(t, np.zeros(t.shape[-1:]), out=t)


def _complement(z: Array) -> Array:
    """max(1 − z, 0), in place."""
    return _positive(np.subtract(1, z, out=z))


def _squared(z: Array) -> Array:
    return np.multiply(z, z, out=z)


def _cubed(z: Array) -> Array:
    return np.multiply(z * z, z, out=z)


def parzen_within(z: Array, half: int | None = None) -> Array:
    """The Parzen kernel, quicker if told that z is below ½ only in the first `half` columns."""
    # With t = 1 − z, the two pieces are 2t³ − 8·max(t − ½, 0)³, which needs no branch.
    t = _complement(z)
    inner = _positive(t[..., :half] - 0.5)
    weights, excess = _cubed(t), _cubed(inner)
    excess *= 4
    weights[..., :half] -= excess
    weights *= 2
    return weights


def _tukey_hanning(z: Array) -> Array:
    return _squared(np.sin(_complement(z) * (np.pi / 2)))


def _quadratic_spectral(z: Array) -> Array:
    """3·(sin a / a − cos a) / a² at a = 6πz/5, by its series, which is quicker and does not cancel near 0."""
    squares, total = _squared(np.minimum(z, 1) * (6 * np.pi / 5)), np.zeros(z.shape)
    for m in reversed(range(_SERIES_TERMS)):
        total *= squares
        total += (-1) ** m * 6 * (m + 1) / factorial(2 * m + 3)
    return total * (z < INSIDE)


KERNELS: dict[str, Callable[[Array], Array]] = {
    "parzen": parzen_within,
    "rectangular": lambda z: (z < INSIDE).astype(float),
    "triangular": _complement,
    "triangular2": lambda z: _squared(_complement(z)),
    "epanechnikov": lambda z: _complement(_squared(np.minimum(z, 1, out=z))),
    "bisquare": lambda z: _squared(_complement(_squared(np.minimum(z, 1, out=z)))),
    "tricube": lambda z: _cubed(_complement(_cubed(np.minimum(z, 1, out=z)))),
    "tukey-hanning": _tukey_hanning,
    "quadratic-spectral": _quadratic_spectral,
}


def ratios(distances: Array, bandwidth: Array | float, overwrite: bool = True) -> Array:
    """The ratios distance / bandwidth. Under a bandwidth of 0, only distance 0 is inside."""
    if np.all(bandwidth):
        return np.multiply(distances, 1 / bandwidth, out=distances if overwrite else None)
    return np.where(distances == 0, 0, np.minimum(distances, 2 * bandwidth + 1e-300) / np.maximum(bandwidth, 1e-300))


def kth_smallest(table: Array, ks: Sequence[int]) -> Array:
    """Each row's value of rank k (ks × rows × 1), for strictly rising `ks`. No value may be negative."""
    # Such floats are in the order of their bits, and integers partition faster.
    ranked, end = table.view(np.int64).copy(), table.shape[1]
    for k in reversed(ks):
        ranked[:, :end].partition(k, axis=1)
        end = k
    return ranked.T[list(ks), :, None].view(float)


def weight_tables(table: Array, gaps: Array, ks: Sequence[int], kernel: str) -> Iterator[Array]:
    """For each of the rising `ks`, the weights of as many first columns as that bandwidth reaches.

    The table holds the distances to each row's nearest and to itself. No column is nearer than its gap, and these rise.
    """
    bandwidths = kth_smallest(table, ks)
    widest = bandwidths.max(axis=(1, 2))
    for bandwidth, half, whole in zip(bandwidths, *gaps.searchsorted((widest / 2, widest), "right").tolist()):
        z = ratios(table[:, :whole], bandwidth, overwrite=False)
        yield parzen_within(z, half) if kernel == "parzen" else KERNELS[kernel](z)
