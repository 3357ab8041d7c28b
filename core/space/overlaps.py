"""Which of many boxes overlap."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, slices
from ..progress import checkpoint
from ..threads import for_each
from .boxes import BoxTree, tree_order

_AT_ONCE = 4_096  # pairs of leaves


def overlapping(low: Array, high: Array) -> tuple[Array, Array]:
    """The pairs i < j of boxes that meet. The corners have a row for x and one for y.

    Any further rows are other directions, along which a pair must meet too.
    """
    n, order = low.shape[1], tree_order((low[:2] + high[:2]).T)
    low, high = low.take(order, 1), high.take(order, 1)
    lows, highs = BoxTree(low[:2].T, 2), BoxTree(high[:2].T, 2)
    a = b = np.zeros(1, int)
    for (least, _), (_, most) in zip(lows.levels[-2::-1], highs.levels[-2::-1]):
        checkpoint()
        a, b = (2 * a[:, None] + (0, 0, 1, 1)).ravel(), (2 * b[:, None] + (0, 1, 0, 1)).ravel()
        meet = (a <= b) & _meet(least.T.take(a, 1), most.T.take(a, 1), least.T.take(b, 1), most.T.take(b, 1))
        a, b = a[meet], b[meet]

    leaf = lows.leaf
    corners = np.pad([low[:2], high[:2]], ((0, 0), (0, 0), (0, -n % leaf)), constant_values=np.nan)
    leaves = np.ascontiguousarray(corners.reshape(2, 2, -1, leaf).swapaxes(2, 3))

    def within(part: slice) -> Array:
        first, other = leaves.take(a[part], 3)[:, :, :, None], leaves.take(b[part], 3)[:, :, None]
        meet = _meet(*first, *other)
        places, pair = np.divmod(np.flatnonzero(meet), meet.shape[2])
        i, j = a[part][pair] * leaf + places // leaf, b[part][pair] * leaf + places % leaf
        kept = i < j
        for least, most in zip(low[2:], high[2:]):
            i, j = i[kept], j[kept]
            kept = (least[i] <= most[j]) & (least[j] <= most[i])
        i, j = order[i[kept]], order[j[kept]]
        return np.array([np.minimum(i, j), np.maximum(i, j)])

    i, j = np.hstack(for_each(within, slices(len(a), _AT_ONCE)))
    return i, j


def _meet(low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
    return (low[0] <= other_high[0]) & (other_low[0] <= high[0]) & (low[1] <= other_high[1]) & (other_low[1] <= high[1])
