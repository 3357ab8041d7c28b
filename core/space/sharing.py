"""The vertices and edges that shapes have in common, found by sorting.

Pairs with no vertex in common are left to GEOS.
"""

import numpy as np
from scipy import sparse

from .. import checkpoint
from ..arrays import Array, Sparse, ranges
from ..weights.builders import check_link_count
from .outlines import Outlines


class Sharing:
    """Which shapes share a vertex or an edge, as sparse n × n matrices that may have a diagonal."""

    def __init__(self, outlines: Outlines, degrees: bool) -> None:
        self._outlines, points = outlines, outlines.points + 0.0  # which makes −0 into 0
        if degrees:
            points[points[:, 0] == -180, 0] = 180
        x, y = points.view(np.uint64).T
        self._order, self._new = _grouped(_mixed(_mixed(x) + y), points.view(complex).ravel())
        self._vertex = _numbers(self._order, self._new)

    def vertices(self) -> Sparse:
        return self._pairs(self._outlines.owner, self._vertex, self._order, self._new)

    def edges(self) -> Sparse:
        owner, order, new = self._edges(self._outlines.joined)
        return self._pairs(owner, _numbers(order, new), order, new)

    def exposed(self, rows: Array) -> Array:
        """For each of these shapes, whether it has an edge that no other has."""
        asked, theirs = np.zeros(len(self._outlines.sizes), bool), np.zeros(len(self._vertex), bool)
        asked[rows] = True
        theirs[self._vertex[np.repeat(asked, self._outlines.sizes)]] = True
        theirs = theirs.take(self._vertex)
        owner, order, new = self._edges(self._outlines.joined & theirs & np.roll(theirs, -1))
        return np.bincount(owner[order[new & np.roll(new, -1)]], minlength=len(asked))[rows] > 0

    def _edges(self, starting: Array) -> tuple[Array, Array, Array]:
        """The owners of the edges that start at the marked vertices, and how those edges are grouped."""
        start = np.flatnonzero(starting[:-1] & (self._vertex[:-1] != self._vertex[1:]))
        a, b = self._vertex[start], self._vertex[start + 1]
        edges = np.minimum(a, b).astype(np.int64) * len(self._vertex) + np.maximum(a, b)
        return self._outlines.owner[start], *_grouped(_mixed(edges.view(np.uint64)), edges)

    def _pairs(self, owner: Array, numbers: Array, order: Array, new: Array) -> Sparse:
        """The pairs of shapes that share a thing: which shapes have which, times which belong to which shapes."""
        checkpoint()
        n, marks, firsts = len(self._outlines.sizes), np.ones(len(owner), bool), np.flatnonzero(np.append(new, True))
        sizes = np.diff(firsts).astype(float)
        check_link_count((sizes * (sizes - 1)).sum() / 2, "Remove the shapes that lie on top of each other.")
        starts = np.r_[0, np.cumsum(np.bincount(owner, minlength=n))].astype(np.int32)
        having = sparse.csr_array((marks, numbers, starts), shape=(n, len(sizes)))
        return having @ sparse.csr_array((marks, owner.take(order), firsts.astype(np.int32)), shape=(len(sizes), n))


def _mixed(bits: Array) -> Array:
    """A hash whose upper bits depend on all of these."""
    mixed = bits >> np.uint64(31)
    mixed ^= bits
    mixed *= np.uint64(0x9E3779B97F4A7C15)
    return mixed


def _grouped(hashes: Array, values: Array) -> tuple[Array, Array]:
    """An order that brings equal values together, and where in it each new value begins. The hashes are used up.

    Positions take the place of the hashes' lower bits, as integers sort much faster than they give their order.
    """
    checkpoint()
    lower = np.uint64(2 ** len(values).bit_length() - 1)
    hashes &= ~lower
    hashes |= np.arange(len(values), dtype=np.uint32)
    hashes.sort()
    checkpoint()
    order = (hashes & lower).view(np.int64)
    hashes |= lower
    ranked, new = values.take(order), np.ones(len(values), bool)
    new[1:] = ranked[1:] != ranked[:-1]
    collided = np.unique(hashes[1:][new[1:] & (hashes[1:] == hashes[:-1])])
    if len(collided):
        first = np.searchsorted(hashes, collided)
        places = ranges(first, np.searchsorted(hashes, collided, "right") - first)
        order[places] = order[places[ranked[places].argsort()]]
        ranked[places] = values[order[places]]
        new[1:] = ranked[1:] != ranked[:-1]
    return order, new


def _numbers(order: Array, new: Array) -> Array:
    """A number for each value, the same for equal ones."""
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.cumsum(new, dtype=np.int32) - 1
    return numbers
