"""Which features the shapes of another layer point at."""

from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from . import geos
from .geometry import Geometry


def twins(marks: Geometry, features: Geometry, tolerance: float) -> tuple[Array, Array]:
    """The pairs of a mark and a feature with the same centre and extent."""
    (mark_rows, outlines), (others, known) = _outlines(marks), _outlines(features)
    hits = cKDTree(known).query_ball_point(outlines, tolerance, p=np.inf)
    return np.repeat(mark_rows, [len(h) for h in hits]), others[np.fromiter(chain.from_iterable(hits), int)]


def covered(marks: Geometry, rows: Array, features: Geometry) -> tuple[Array, Array]:
    """The pairs of one of these marks and a feature that it takes.

    A polygon takes the features whose middle lies in it, and so not those that it only borders. A point or a line takes
    those that it touches.
    """
    rows, others = np.intersect1d(rows, _located(marks)), _located(features)
    if not len(rows):
        return rows, rows
    shapes = _shapes(features, others)
    if marks.dimension == 2 and features.shapes is not None:
        shapes = geos.inner_points(shapes)
    i, j = geos.meeting(_shapes(marks, rows), shapes)
    return rows[i], others[j]


def _located(geometry: Geometry) -> Array:
    return np.flatnonzero(np.isfinite(geometry.centres).all(axis=1))


def _shapes(geometry: Geometry, rows: Array) -> Array:
    return geos.points(geometry.centres[rows]) if geometry.shapes is None else geometry.shapes[rows]


def _outlines(geometry: Geometry) -> tuple[Array, Array]:
    rows = _located(geometry)
    centres = geometry.centres[rows]
    boxes = np.tile(centres, 2) if geometry.shapes is None else geos.bounds(geometry.shapes[rows])
    return rows, np.hstack([centres, boxes])
