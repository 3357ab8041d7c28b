"""Which detailed shapes all but touch. GEOS would measure from every edge of one to every edge of the other."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, slices
from ..threads import in_threads
from .outlines import Outlines
from .overlaps import overlapping

_EDGES = 12  # in a stroke
_AT_ONCE = 8_192  # pairs of strokes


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
