"""A balanced k-d tree whose nodes are runs of consecutive rows, and the boxes that overlap in one.

Rows in this order are close to their neighbours in memory, which speeds up every sparse product, and whole blocks of
them can be matched with the blocks nearby in a few array operations.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .. import checkpoint
from ..arrays import Array, ranges, slices
from ..threads import for_each

_LARGEST_LEAF = 16
# A subtree of this many rows fits the cache, and is finished by one thread.
_SUBTREE = 65_536
_AT_ONCE = 4_096  # pairs of leaves


def _layout(n: int, largest_leaf: int = _LARGEST_LEAF) -> tuple[int, int]:
    """The tree's depth and the rows in a leaf. Leaves past the last row are empty."""
    depth = max(0, int(np.ceil(np.log2(max(n, 1) / largest_leaf))))
    return depth, max(1, -(-n // 2**depth))


def tree_order(points: Array, largest_leaf: int = _LARGEST_LEAF) -> Array:
    """The permutation that puts the points in tree order. Within a leaf they have none."""
    n, dimensions = points.shape
    depth, leaf = _layout(n, largest_leaf)
    order = np.arange(leaf << depth)
    # Padding is NaN, which partitions to the end and which fmin and fmax pass over.
    axes = np.full((dimensions, len(order)), np.nan)
    axes[:, :n] = points.T

    def split(rows: slice, size: int, smallest: int) -> None:
        part, index = axes[:, rows], order[rows]
        while size > smallest:
            nodes = part.reshape(dimensions, -1, size)
            probe = np.ascontiguousarray(nodes[:, :, :: max(1, size // 16)].transpose(2, 0, 1))
            widest = np.nan_to_num(np.fmax.reduce(probe) - np.fmin.reduce(probe)).argmax(axis=0)
            keys = nodes[widest, np.arange(len(widest))]
            keys[np.isnan(keys)] = np.finfo(float).max
            moves = np.argpartition(keys, size // 2, axis=1)
            moves = (moves + size * np.arange(len(widest))[:, None]).ravel()
            part, index = part.take(moves, axis=1), index[moves]
            size //= 2
        axes[:, rows], order[rows] = part, index

    size = len(order)
    while size > _SUBTREE:
        for_each(partial(split, size=size, smallest=size // 2), slices(len(order), size))
        size //= 2
    for_each(lambda rows: split(rows, size, leaf), slices(len(order), size))
    return order[order < n]


class BoxTree:
    """The bounding box of every node, for points that are already in tree order."""

    def __init__(self, points: Array, power: float) -> None:
        self.n, self.power = len(points), power
        depth, self.leaf = _layout(self.n)
        starts = np.arange(0, self.n, self.leaf)
        low, high = (np.full((2**depth, points.shape[1]), bound) for bound in (np.inf, -np.inf))
        low[: len(starts)] = np.minimum.reduceat(points, starts)
        high[: len(starts)] = np.maximum.reduceat(points, starts)
        self.levels = [(low, high)]
        while len(low) > 1:
            low, high = np.minimum(low[::2], low[1::2]), np.maximum(high[::2], high[1::2])
            self.levels.append((low, high))
        # A block is a node of 65 to 128 rows: enough to keep numpy busy, few enough to stay compact.
        self.block_level = min(3, depth)
        self.block = self.leaf << self.block_level
        self.blocks = -(-self.n // self.block)

    def near(self, box_low: Array, box_high: Array, reach: Array, first: Array | None = None) -> list[Array]:
        """For each box, the leaves within its reach; if it has a `first` block, only from that one on."""
        owner, node = np.arange(len(reach)), np.zeros(len(reach), int)
        for low, high in self.levels[-2::-1]:
            owner, node = np.repeat(owner, 2), (2 * node[:, None] + (0, 1)).ravel()
            gap = np.maximum(low.take(node, 0) - box_high.take(owner, 0), box_low.take(owner, 0) - high.take(node, 0))
            close = np.linalg.norm(np.maximum(gap, 0), self.power, axis=1) <= reach[owner]
            owner, node = owner[close], node[close]
        if first is not None:
            later = node >= first[owner] << self.block_level
            owner, node = owner[later], node[later]
        return np.split(node, np.searchsorted(owner, np.arange(1, len(reach))))

    def rows(self, leaves: Array) -> Array:
        starts = leaves * self.leaf
        return ranges(starts, np.clip(self.n - starts, 0, self.leaf))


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
