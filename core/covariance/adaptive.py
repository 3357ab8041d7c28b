"""Kernel weights under bandwidths that reach each feature's k-th neighbour, for several k at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from .kernels import KERNELS, parzen_within, ratios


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
