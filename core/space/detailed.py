"""Tests of pairs of detailed shapes, which look only at the parts that lie near each other.

GEOS goes through all of both shapes for each pair, so a sea with a thousand islands would be gone through as often.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import checkpoint, steps
from ..arrays import Array, slices
from ..threads import in_threads
from . import geos
from .boxes import overlapping
from .outlines import Outlines

_FEW_EDGES = 24
_WORTH_CROPPING = 4_000  # vertices, times the pairs that a shape is in
_EDGES = 12  # in a stroke
_AT_ONCE = 8_192  # pairs of strokes


def cropped_pairs(shapes: Array, outlines: Outlines, i: Array, j: Array, reach: Array) -> tuple[Array, ...]:
    """Whether each pair may be within reach of each other, and if so two shapes that are the same as theirs there."""
    rows, others, room = np.r_[i, j], np.r_[j, i], np.tile(np.maximum(reach[i], reach[j]), 2)
    uses = np.bincount(rows, minlength=len(shapes))
    detailed = (outlines.sizes > 4 * _FEW_EDGES) & (outlines.sizes.astype(float) * uses >= _WORTH_CROPPING)
    cropped = shapes[rows]
    if detailed.any():
        low, high = outlines.extents()
        windows = np.vstack([low[:2, others] - room, high[:2, others] + room])
        order, ends = np.argsort(rows), np.cumsum(uses)
        for row in steps(np.flatnonzero(detailed).tolist()):
            if shapes[row].geom_type.endswith("Polygon"):
                outline, pairs = outlines.of_rows(np.array([row])), order[ends[row] - uses[row] : ends[row]]
                edges = np.hstack([outline.points[:-1], outline.points[1:]])[outline.joined[:-1]].T
                for pair, piece in _pieces(shapes[row], edges, pairs, windows):
                    cropped[pair] = piece
    a, b = np.split(cropped, 2)
    return geos.present(a) & geos.present(b), a, b


def _pieces(shape: Any, edges: Array, pairs: Array, windows: Array) -> Iterator[tuple[int, Any]]:
    """The shape round each pair's window, or None. The pairs are halved in turn, and the shape cut to fit each half.

    Edges that reach into a window are kept whole, and so exact.
    """
    checkpoint()
    boxes = windows[:, pairs]
    low, high = boxes[:2].min(axis=1), boxes[2:].max(axis=1)
    ends = np.column_stack([low, high, *np.split(edges[:, _reaching(edges, low, high)], 2)])
    room = np.ptp(ends, axis=1).max() / 100
    low, high = ends.min(axis=1) - room, ends.max(axis=1) + room
    kept = _reaching(edges, low, high)
    if 2 * kept.sum() <= len(kept):
        shape, edges = geos.area_within(shape, (*low, *high)), edges[:, kept]
    if shape is None or len(pairs) == 1 or edges.shape[1] <= _FEW_EDGES:
        yield from ((pair, shape) for pair in pairs.tolist())
        return
    middles = boxes[:2] + boxes[2:]
    for half in np.array_split(pairs[middles[np.ptp(middles, axis=1).argmax()].argsort()], 2):
        yield from _pieces(shape, edges, half, windows)


def _reaching(edges: Array, low: Array, high: Array) -> Array:
    """Which edges, given as rows of x, y, x and y, enter the box or pass very near it."""
    (x, y), (width, height) = (low + high) / 2, (high - low) * 0.505
    across, up = (edges[2] - edges[0]) / 2, (edges[3] - edges[1]) / 2
    x, y = edges[0] - x + across, edges[1] - y + up
    boxes_meet = (np.abs(x) <= width + np.abs(across)) & (np.abs(y) <= height + np.abs(up))
    return boxes_meet & (np.abs(x * up - y * across) <= width * np.abs(up) + height * np.abs(across))


def grazing(outlines: Outlines, i: Array, j: Array, margin: float) -> Array:
    """For pairs i < j that do not meet, whether a vertex of one is within the margin of the other's outline."""
    if not len(i):
        return np.zeros(0, bool)
    n, rows = len(outlines.sizes), np.union1d(i, j)
    strokes, owner = _strokes(outlines.of_rows(rows))
    low, high = strokes.min(axis=1) - 2 * margin, strokes.max(axis=1) + 2 * margin
    a, b = overlapping(low, high)
    owner = rows[owner].astype(np.int64)
    keys, asked = owner[a] * n + owner[b], i.astype(np.int64) * n + j
    wanted = np.flatnonzero(np.isin(keys, asked))
    a, b, keys = np.r_[a[wanted], b[wanted]], np.r_[b[wanted], a[wanted]], np.tile(keys[wanted], 2)

    def close(part: slice) -> Array:
        points, other = strokes.take(a[part], 2), b[part]
        inside = ((points >= low[:, None, other]) & (points <= high[:, None, other])).all(axis=0)
        vertex, pair = np.nonzero(inside)
        gaps = _distances(points[:, vertex, pair], strokes.take(other[pair], 2))
        return keys[part][pair[gaps <= margin]]

    return np.isin(asked, np.concatenate([keys[:0], *in_threads(close, slices(len(a), _AT_ONCE))]))


def _strokes(outlines: Outlines) -> tuple[Array, Array]:
    """The paths cut into short lines, as axis × vertex × stroke, and the shape of each. A last vertex is repeated."""
    ends = np.flatnonzero(~outlines.joined) + 1
    starts = np.r_[0, ends[:-1]]
    counts = -(-(ends - starts) // _EDGES)
    path = np.repeat(np.arange(len(ends)), counts)
    first = starts[path] + _EDGES * (np.arange(len(path)) - (np.cumsum(counts) - counts)[path])
    places = np.minimum(first + np.arange(_EDGES + 1)[:, None], ends[path] - 1)
    return np.array([axis[places] for axis in outlines.points.T]), outlines.owner[first]


def _distances(points: Array, strokes: Array) -> Array:
    """From each point to its stroke."""
    edges, offsets = np.diff(strokes, axis=1), points[:, None] - strokes[:, :-1]
    along = (edges * offsets).sum(axis=0) / np.maximum((edges**2).sum(axis=0), 1e-300)
    return np.sqrt(((offsets - along.clip(0, 1) * edges) ** 2).sum(axis=0).min(axis=0))
