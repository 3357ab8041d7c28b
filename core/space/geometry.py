"""A layer's geometry as the analysis needs it: a centre for each feature, and valid shapes."""

from __future__ import annotations

import io
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from .outlines import Outlines

WKB_POINT = np.dtype([("header", "S5"), ("xy", "<f8", 2)])
_POINT_HEADER = b"\x01\x01\x00\x00\x00"


@dataclass(frozen=True)
class Geometry:
    """The features' `centres` (n × 2, NaN for no geometry), and their `shapes` unless they are plain points.

    The shapes' `outlines` are kept if they are at hand.
    """

    centres: Array
    shapes: Array | None = None
    dimension: int = 0
    repaired: Array = field(default_factory=lambda: np.empty(0, int))
    outlines: Outlines | None = None

    def of_rows(self, rows: Array) -> Geometry:
        return Geometry(self.centres[rows], None if self.shapes is None else self.shapes[rows], self.dimension)

    def followed_by(self, other: Geometry) -> Geometry:
        """These features and then the others, which are taken as shapes if these are."""
        centres = np.vstack([self.centres, other.centres])
        if self.shapes is None:
            return Geometry(centres)
        from . import geos

        shapes = geos.points(np.nan_to_num(other.centres)) if other.shapes is None else other.shapes
        return Geometry(centres, np.concatenate([self.shapes, shapes]), self.dimension)


def from_wkb(blobs: Sequence[bytes | None], degrees: bool) -> Geometry:
    blank = _POINT_HEADER + np.full(2, np.nan).tobytes()
    if all(not blob or (len(blob) == 21 and blob[:5] == _POINT_HEADER) for blob in blobs):
        return Geometry(np.frombuffer(b"".join([blob or blank for blob in blobs]), WKB_POINT)["xy"].astype(float))
    from . import geos

    shapes = geos.from_wkb(blobs)
    unread = [row for row in np.flatnonzero(~geos.present(shapes)).tolist() if blobs[row]]
    shapes[unread] = geos.from_wkb(_with_closed_rings(blobs[row] or b"") for row in unread)
    geometry = from_shapes(shapes, degrees)
    closed = np.array(unread, int)[geos.present(shapes[unread])]
    return replace(geometry, repaired=np.union1d(geometry.repaired, closed))


def _with_closed_rings(blob: bytes) -> bytes | None:
    """The polygon's WKB with each ring closed. GEOS refuses an open ring, and shapely mends one only from 2.1 on."""
    source = io.BytesIO(blob)
    polygon, multipolygon = b"\x01\x03\x00\x00\x00", b"\x01\x06\x00\x00\x00"

    def closed(header: bytes) -> bytes:
        (count,) = struct.unpack("<I", source.read(4))
        if header not in (polygon, multipolygon):
            points = source.read(16 * count)
            return struct.pack("<I", count + 1) + points + points[:16]
        members = [closed(source.read(5) if header == multipolygon else b"") for _ in range(count)]
        return header + struct.pack("<I", count) + b"".join(members)

    try:
        return closed(source.read(5)) if blob[:5] in (polygon, multipolygon) else None
    except struct.error:
        return None


def link_ends(starts: Array, ends: Array, degrees: bool) -> Array:
    """The x and y of both ends of each link (links × 4). Across 180°, a link runs the short way, off the map's edge."""
    lines = np.hstack([starts, ends])
    if degrees:
        lines[:, 2] -= 360 * np.round((lines[:, 2] - lines[:, 0]) / 360)
    return lines


def from_shapes(shapes: Array, degrees: bool) -> Geometry:
    from . import geos

    outlines = geos.outlines(shapes)
    centres, plain = outlines.ring_centres()
    rows = np.flatnonzero((outlines.sizes > 0) & ~plain)
    boxes = geos.bounds(shapes[rows])
    if not plain.any() and (boxes[:, :2] == boxes[:, 2:]).all():
        centres[rows] = boxes[:, :2]
        return Geometry(centres)
    finite = np.isfinite(boxes).all(axis=1)
    centres[rows[~finite]] = np.nan
    rows, shapes = rows[finite], shapes.copy()
    dimension = 2 if plain.any() else int(geos.dimensions(shapes[rows]).max(initial=0))
    broken = rows[~geos.valid(shapes[rows])]
    shapes[broken] = geos.repaired(shapes[broken])
    centres[broken] = np.nan
    rows = rows[np.isnan(centres[rows, 0])]
    centres[rows] = geos.centroids(shapes[rows])
    if degrees:
        rows = np.flatnonzero(np.isfinite(centres[:, 0]))
        low, high = outlines.of_rows(rows).extents()
        for row in rows[high[0] - low[0] > 180]:
            centres[row] = _centre_across_seam(shapes[row : row + 1], centres[row])
    return Geometry(centres, shapes, dimension, broken, None if len(broken) else outlines)


def _centre_across_seam(shape: Array, plain: Array) -> Array:
    """The centre of a shape that is cut at 180° (or at 0°, on a 0 to 360 map), once joined up again."""
    from . import geos

    outline = geos.outlines(shape)
    points, joined = outline.points, outline.joined
    west, east = np.sort([points[:-1, 0], points[1:, 0]], axis=0)[:, joined[:-1]]
    longitudes = np.unique(points[:, 0])
    at = np.diff(longitudes).argmax()
    low, high = longitudes[at], longitudes[at + 1]
    # An edge that spans the gap, short of half the globe, shows that the shape really is this wide.
    spanned = ((west <= low) & (east >= high) & (east - west <= 180)).any()
    if spanned or high - low <= 360 - (longitudes[-1] - longitudes[0]) or (east - west == 360).any():
        return plain
    x, y = geos.centroids(geos.moved(shape, lambda xy: xy + np.outer(xy[:, 0] <= low, (360, 0))))[0]
    return np.array([x - 360 if x > longitudes[-1] else x, y])
