"""Queen and rook neighbours from true geometry.

Most neighbours share vertices, which sorting finds without any geometry. Only the other pairs
whose boxes overlap are tested as shapes.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Sparse, from_pairs, ranges
from ..progress import checkpoint
from ..weights.links import check_link_count
from . import geos


def contiguity(shapes: Array, rook: bool, degrees: bool = False) -> Sparse:
    """Shapes that meet, or for `rook` that share a length of border."""
    n = len(shapes)
    points, owner, joined = geos.vertices(shapes)
    if degrees:
        points[points[:, 0] == -180, 0] = 180
    vertex, by_vertex = _numbered(_vertex_keys(points), points)
    checkpoint()
    start = np.flatnonzero(joined[:-1] & (vertex[:-1] != vertex[1:]))
    a, b = vertex[start], vertex[start + 1]
    edge, by_edge = _numbered(np.minimum(a, b) * len(points) + np.maximum(a, b))
    sharing = _sharing(edge[by_edge], owner[start[by_edge]]) if rook else _sharing(vertex[by_vertex], owner[by_vertex])
    known = _distinct(n, *sharing)
    # An edge that no other shape has may run along one that is only a rounding error away.
    exposed = np.bincount(owner[start[np.bincount(edge)[edge] == 1]], minlength=n) > 0

    noise = 1e-14 * max(float(np.abs(points).max()), 1e-100)
    i, j = _box_pairs(shapes, noise * exposed, known)
    loose = exposed[i] & exposed[j]
    meet = geos.intersects(shapes[i], shapes[j])
    retry = loose & ~meet
    meet[retry] = geos.distance(shapes[i[retry]], shapes[j[retry]]) <= noise
    i, j, loose = i[meet], j[meet], loose[meet]
    if rook:
        border = np.zeros(len(i), bool)
        border[~loose] = geos.share_more_than_points(shapes[i[~loose]], shapes[j[~loose]])
        border[loose] = _border_length(shapes, i[loose], j[loose], np.full(loose.sum(), 100 * noise)) > 1e5 * noise
        i, j = i[border], j[border]
    i, j = np.divmod(np.r_[known, i * n + j], n)
    return from_pairs(n, np.r_[i, j], np.r_[j, i])


def nearly_contiguous(shapes: Array, rook: bool, tolerance: float, known: Sparse, radius: float = 0.0) -> Sparse:
    """`known`, and the shapes that are within the tolerance of being neighbours.

    Near a mere corner, about twice the tolerance of one outline is close to the other shape. So a
    shared border has to be longer than four times the tolerance. With a `radius`, the shapes are on
    the Mercator map of such a globe, which stretches lengths towards the poles and joins up at its sides.
    """
    n, owner, margin = len(shapes), np.arange(len(shapes)), np.full(len(shapes), tolerance)
    if radius:
        boxes, around = geos.bounds(shapes), 2 * np.pi * radius
        margin *= np.cosh(np.abs(boxes[:, 1::2]).max(axis=1) / radius)
        owner = np.r_[owner, np.flatnonzero(boxes[:, 2] + margin >= boxes[:, 0].min() + around)]
        shapes, margin = np.r_[shapes, geos.moved(shapes[owner[n:]], lambda xy: xy - (around, 0))], margin[owner]
    old_i, old_j = known.nonzero()
    i, j = _box_pairs(shapes, margin, _distinct(len(shapes), old_i, old_j))
    ends = geos.shortest_lines(shapes[i], shapes[j])
    reach = tolerance * (np.cosh(ends[:, :, 1].mean(axis=1) / radius) if radius else np.ones(len(i)))
    close = (np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) <= reach * (1 + 1e-9)) & (owner[i] != owner[j])
    i, j, reach = i[close], j[close], reach[close]
    if rook:
        border = _border_length(shapes, i, j, reach * (1 + 1e-6)) > 4 * reach
        i, j = i[border], j[border]
    return from_pairs(n, np.r_[old_i, owner[i], owner[j]], np.r_[old_j, owner[j], owner[i]])


def _vertex_keys(points: Array) -> Array:
    """A 64-bit mix of each vertex's coordinates: one integer sorts much faster than two floats."""
    x, y = (points + 0.0).view(np.uint64).T
    mixed = (x ^ (x >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ (mixed >> np.uint64(29))) + y * np.uint64(0xBF58476D1CE4E5B9)


def _numbered(keys: Array, points: Array | None = None) -> tuple[Array, Array]:
    """A number for each distinct key, and the order that sorts those numbers.

    Where the keys are hashes of `points`, the points decide. A collision then only hides a match,
    which the test of overlapping boxes finds again.
    """
    order = np.argsort(keys)
    ranked = (keys if points is None else points.view(complex).ravel()).take(order)
    numbers = np.zeros(len(keys), np.int64)
    numbers[order[1:]] = np.cumsum(ranked[1:] != ranked[:-1])
    return numbers, order


def _sharing(numbers: Array, owner: Array) -> tuple[Array, Array]:
    """The pairs of owners that have one of the sorted numbers in common."""
    following = np.arange(1, len(numbers) + 1)
    after = np.cumsum(np.bincount(numbers))[numbers] - following
    check_link_count(after.sum(), "Remove the shapes that lie on top of each other.")
    return np.repeat(owner, after), owner[ranges(following, after)]


def _distinct(n: int, i: Array, j: Array) -> Array:
    """Sorted keys i·n + j, with i < j, one for each pair."""
    keys = np.sort((np.minimum(i, j).astype(np.int64) * n + np.maximum(i, j))[i != j])
    return keys[np.diff(keys, prepend=-1) != 0]


def _box_pairs(shapes: Array, margin: Array, known: Array) -> tuple[Array, Array]:
    """Pairs i < j whose boxes come within the margin, other than the `known` ones."""
    keys = _distinct(len(shapes), *geos.overlapping_boxes(shapes, 1.01 * margin))
    return np.divmod(keys[np.r_[known, -1][np.searchsorted(known, keys)] != keys], len(shapes))


def _border_length(shapes: Array, i: Array, j: Array, within: Array) -> Array:
    return np.maximum(geos.border_near(shapes[i], shapes[j], within), geos.border_near(shapes[j], shapes[i], within))
