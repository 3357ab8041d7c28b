"""Queen and rook neighbours from true geometry.

Most neighbours share vertices, which sorting finds without any geometry. Only the other pairs
whose extents overlap are tested as shapes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import steps
from ..arrays import Array, Sparse, from_pairs, from_rows, origins, values_at
from ..threads import in_threads
from . import geos
from .boxes import overlapping
from .detailed import cropped_pairs, grazing
from .outlines import Outlines
from .sharing import Sharing

_DETAILED = 2_500  # one shape's vertices times the other's
_WORTH_AN_INDEX = 1_000  # vertices, times the pairs that a shape is in


def contiguity(shapes: Array, rook: bool, degrees: bool = False, outlines: Outlines | None = None) -> Sparse:
    """The links between shapes that meet, or for `rook` share a length of border. `outlines` may be at hand."""
    n, drawn = len(shapes), outlines or geos.outlines(shapes)
    noise = 1e-14 * max(float(drawn.points.max()), -float(drawn.points.min()), 1e-100)

    def share() -> tuple[Sharing, Sparse]:
        sharing = Sharing(drawn, degrees)
        shared = sharing.edges() if rook else sharing.vertices()
        shared.sort_indices()
        return sharing, shared

    searches: list[Callable[[], Any]] = [share, lambda: _near(drawn, np.full(n, noise))]
    (sharing, shared), (i, j) = in_threads(lambda search: search(), searches)
    unknown = values_at(shared, i, j) == 0
    i, j = i[unknown], j[unknown]
    if rook:  # as on a grid, boxes may have only a corner in common
        low, high = drawn.extents()
        along = (np.minimum(high[:2, i], high[:2, j]) > np.maximum(low[:2, i], low[:2, j])).any(axis=0)
        i, j = i[along], j[along]
    # An edge that no other shape has may run along one that is only a rounding error away.
    loose = sharing.exposed(np.array([i, j])).all(axis=0)
    meet = _intersect(shapes, drawn.sizes, i, j)
    detailed = drawn.sizes[i].astype(float) * drawn.sizes[j] > _DETAILED
    plain, detailed = loose & ~meet & ~detailed, loose & ~meet & detailed
    meet[plain] = geos.distance(shapes[i[plain]], shapes[j[plain]]) <= noise
    meet[detailed] = grazing(drawn, i[detailed], j[detailed], noise)
    i, j, loose = i[meet], j[meet], loose[meet]
    if rook:
        border, a, b = cropped_pairs(shapes, drawn, i, j, np.full(n, 200 * noise))
        exact, loose = border & ~loose, border & loose
        border[exact] = geos.share_more_than_points(a[exact], b[exact])
        border[loose] = _border_length(a[loose], b[loose], np.full(loose.sum(), 100 * noise)) > 1e5 * noise
        i, j = i[border], j[border]
    links = shared + from_pairs(n, np.r_[i, j], np.r_[j, i]).astype(bool)
    other = origins(links) != links.indices
    return from_rows(np.diff(links.indptr) - links.diagonal(), links.indices[other])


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
    (old_i, old_j), outlines = known.nonzero(), geos.outlines(shapes)
    i, j = _near(outlines, 0.51 * margin)
    unknown = (owner[i] != owner[j]) & (values_at(known, owner[i], owner[j]) == 0)
    i, j = i[unknown], j[unknown]
    there, a, b = cropped_pairs(shapes, outlines, i, j, 2 * margin)
    i, j, a, b = i[there], j[there], a[there], b[there]
    ends = geos.shortest_lines(a, b)
    reach = tolerance * (np.cosh(ends[:, :, 1].mean(axis=1) / radius) if radius else np.ones(len(i)))
    close = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) <= reach * (1 + 1e-9)
    if rook:
        close[close] = _border_length(a[close], b[close], reach[close] * (1 + 1e-6)) > 4 * reach[close]
    i, j = owner[i[close]], owner[j[close]]
    return from_pairs(n, np.r_[old_i, i, j], np.r_[old_j, j, i])


def _near(outlines: Outlines, margin: Array) -> tuple[Array, Array]:
    """The pairs i < j whose extents meet, straight and diagonally, once each is widened by its margin."""
    (low, high), widening = outlines.extents(), np.outer((1, 1, 1.5, 1.5), margin)
    return overlapping(low - widening, high + widening)


def _intersect(shapes: Array, sizes: Array, i: Array, j: Array) -> Array:
    """Whether each pair meets. A detailed shape is indexed once for all the smaller ones that it is paired with."""
    large, small = np.where(sizes[i] < sizes[j], (j, i), (i, j))
    uses = np.bincount(large, minlength=len(shapes))
    indexed = (sizes > 32) & (sizes.astype(float) * uses >= _WORTH_AN_INDEX)
    meet, plain, order, ends = np.zeros(len(i), bool), ~indexed[large], np.argsort(large), np.cumsum(uses)
    meet[plain] = geos.intersects(shapes[i[plain]], shapes[j[plain]])
    for row in steps(np.flatnonzero(indexed).tolist()):
        pairs = order[ends[row] - uses[row] : ends[row]]
        meet[pairs] = geos.intersects_each(shapes[row], shapes[small[pairs]])
    return meet


def _border_length(a: Array, b: Array, within: Array) -> Array:
    return np.maximum(geos.border_near(a, b, within), geos.border_near(b, a, within))
