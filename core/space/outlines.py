"""The vertices of many shapes in one array, and what follows from them without GEOS.

Holes, parts and most concave rings are left to GEOS.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ranges
from ..threads import for_each, in_threads

_AT_ONCE = 65_536  # vertices


@dataclass(frozen=True)
class Outlines:
    """The shapes' vertices, shape after shape (`points`), and whether an edge joins each to the next (`joined`).

    `sizes` counts each shape's vertices, and `rings` marks shapes that are known to be a polygon of one ring.
    """

    points: Array
    joined: Array
    sizes: Array
    rings: Array

    @classmethod
    def together(cls, parts: Sequence[Outlines]) -> Outlines:
        return cls(*map(np.concatenate, zip(*((p.points, p.joined, p.sizes, p.rings) for p in parts))))

    @cached_property
    def starts(self) -> Array:
        """The position of each shape's first vertex, and last the number of vertices (n + 1)."""
        return np.r_[0, np.cumsum(self.sizes, dtype=np.int64)]

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    def of_rows(self, rows: Array) -> Outlines:
        places = ranges(self.starts[rows], self.sizes[rows])
        return Outlines(self.points.take(places, 0), self.joined[places], self.sizes[rows], self.rings[rows])

    def parts(self) -> list[Outlines]:
        """Runs of shapes that fit the cache."""
        cuts = np.searchsorted(self.starts, np.arange(_AT_ONCE, len(self.points), _AT_ONCE))
        rows = np.unique(np.r_[0, cuts, len(self.sizes)])
        return [
            Outlines(self.points[start:end], self.joined[start:end], self.sizes[a:b], self.rings[a:b])
            for a, b, start, end in zip(rows, rows[1:], self.starts[rows], self.starts[rows[1:]])
        ] or [self]

    def extents(self) -> tuple[Array, Array]:
        """Each shape's least and greatest x, y, x + y and x − y, as four rows each. Every shape must have a vertex."""

        def of_part(part: Outlines) -> Array:
            x, y = part.points.T
            along = np.column_stack([x, y, x + y, x - y])
            # Shapes of one size make a block, which is reduced much faster than each shape on its own.
            ends = np.empty((2, len(part.sizes), 4))
            for size in np.unique(part.sizes):
                rows = np.flatnonzero(part.sizes == size)
                block = along.take(part.starts[rows] + np.arange(size)[:, None], 0)
                ends[0, rows], ends[1, rows] = block.min(axis=0), block.max(axis=0)
            return ends.transpose(0, 2, 1)

        low, high = np.concatenate(for_each(of_part, self.parts()), axis=2)
        return low, high

    def ring_centres(self) -> tuple[Array, Array]:
        """The centroids of the `rings`, NaN for any other shape or no area, and which rings are surely valid."""
        centres, valid = map(np.concatenate, zip(*in_threads(_fans, self.parts())))
        return centres, valid


def _fans(part: Outlines) -> tuple[Array, Array]:
    """The centroids of the rings (n × 2), and which rings are surely valid.

    Each is cut into triangles from its first vertex, which are summed in GEOS's own order. If they all turn one way,
    beyond any rounding, and span less than a half turn, the ring cannot meet itself.
    """
    n, centres = len(part.sizes), np.full((len(part.sizes), 2), np.nan)
    if not part.rings.any():
        return centres, part.rings
    first, sizes = part.starts[:-1][part.rings], part.sizes[part.rings] - 3
    at, owner = ranges(first + 1, sizes), np.repeat(np.flatnonzero(part.rings), sizes)
    x, y = part.points.T
    x0, y0, x1, y1, x2, y2 = np.repeat(x[first], sizes), np.repeat(y[first], sizes), x[at], y[at], x[at + 1], y[at + 1]
    with np.errstate(all="ignore"):
        across, up = x2 - x0, y2 - y0
        left, right = (x1 - x0) * up, across * (y1 - y0)
        areas = left - right
        total = np.bincount(owner, areas, n)
        for axis, sums in enumerate((x0 + x1 + x2, y0 + y1 + y2)):
            centres[:, axis] = np.bincount(owner, areas * sums, n) / 3 / total
        way = np.sign(total)[owner]

        def turns(a: Array, b: Array) -> Array:
            return (a - b) * way > 1e-12 * np.abs(a) + 1e-290

        edge_x, edge_y = (np.repeat(axis[first + 1] - axis[first], sizes) for axis in (x, y))
        doubtful = ~(turns(left, right) & turns(edge_x * up, across * edge_y))
    has_centre = np.isfinite(centres[:, 0]) & np.isfinite(centres[:, 1])
    centres[~has_centre] = np.nan
    return centres, has_centre & (np.bincount(owner[doubtful], minlength=n) == 0)
