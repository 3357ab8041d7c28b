"""Geometry operations on arrays of shapes: vectorised in shapely 2, loops in shapely 1.8."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import shapely
from shapely import ops, wkb, wkt
from shapely.prepared import prep
from shapely.strtree import STRtree
from shapely.validation import make_valid

from .. import steps
from ..arrays import Array, slices
from ..threads import for_each
from .outlines import Outlines

VECTORISED = int(shapely.__version__.split(".")[0]) >= 2
_CHUNK = 8_192


def _objects(items: Iterable[Any]) -> Array:
    # np.array would take a shapely 1.8 shape apart into its coordinates.
    return np.fromiter(items, object)


def _parts(n: int) -> list[slice]:
    """Even a few shapes make many parts, as each may have thousands of vertices."""
    return slices(n, min(max(n // 32, 64), _CHUNK))


def _mapped(vectorised: Callable[..., Array], single: Callable[..., Any], dtype: type, *arrays: Array) -> Array:
    parts = _parts(len(arrays[0]))
    if not parts:
        return np.empty(0, dtype)
    if VECTORISED:
        return np.concatenate(for_each(lambda s: vectorised(*(a[s] for a in arrays)), parts))
    results = (single(*row) for s in steps(parts) for row in zip(*(a[s] for a in arrays)))
    return _objects(results) if dtype is object else np.array(list(results), dtype)


def from_wkb(blobs: Iterable[bytes | None]) -> Array:
    """Shapes, with None for one that is missing, empty or unreadable."""

    def many(part: Array) -> Array:
        with np.errstate(invalid="ignore"):
            shapes = shapely.from_wkb(part, on_invalid="ignore")
        shapes[shapely.is_empty(shapes)] = None
        return shapes

    def one(blob: bytes | None) -> Any:
        try:
            shape = wkb.loads(blob) if blob else None
        except shapely.errors.ShapelyError:
            return None
        return None if shape is None or shape.is_empty else shape

    return _mapped(many, one, object, _objects(blobs))


def to_wkb(shapes: Array) -> list[bytes | None]:
    return _mapped(lambda part: shapely.to_wkb(part), lambda shape: shape.wkb, object, shapes).tolist()


def text_to_wkb(texts: Iterable[str]) -> list[bytes | None]:
    """The WKB of well-known texts, with None for one that is empty or unreadable."""

    def many(part: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return shapely.to_wkb(shapely.from_wkt(part, on_invalid="ignore"))

    def one(text: str | None) -> bytes | None:
        try:
            shape = wkt.loads(text) if text else None
        except shapely.errors.ShapelyError:
            return None
        return None if shape is None or shape.is_empty else shape.wkb

    return _mapped(many, one, object, _objects(text or None for text in texts)).tolist()


def present(shapes: Array) -> Array:
    if VECTORISED:
        return ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    return np.array([shape is not None for shape in shapes], bool)


def dimensions(shapes: Array) -> Array:
    """Each shape's dimension: 0 for points, 1 for lines and 2 for polygons."""

    def one(shape: Any) -> int:
        if hasattr(shape, "geoms"):
            return max(map(one, shape.geoms), default=0)
        return {"Point": 0, "Polygon": 2}.get(shape.geom_type, 1)

    return _mapped(lambda part: shapely.get_dimensions(part), one, int, shapes)


def valid(shapes: Array) -> Array:
    return _mapped(lambda part: shapely.is_valid(part), lambda shape: shape.is_valid, bool, shapes)


def repaired(shapes: Array) -> Array:
    return _objects(make_valid(shapes[row]) for row in steps(range(len(shapes))))


def bounds(shapes: Array) -> Array:
    return _mapped(lambda part: shapely.bounds(part), lambda shape: shape.bounds, float, shapes).reshape(-1, 4)


def centroids(shapes: Array) -> Array:
    def many(part: Array) -> Array:
        return shapely.bounds(shapely.centroid(part))[:, :2]

    return _mapped(many, lambda shape: shape.centroid.coords[0][:2], float, shapes).reshape(-1, 2)


def inner_points(shapes: Array) -> Array:
    """A point of each shape. Its centroid may lie outside it."""
    return _mapped(lambda part: shapely.point_on_surface(part), lambda s: s.representative_point(), object, shapes)


def points(xy: Array) -> Array:
    return shapely.points(xy) if VECTORISED else _objects(map(shapely.geometry.Point, xy.tolist()))


def hull(xy: Array) -> Array:
    """The convex hull of these points, as an array of one shape."""
    return _objects([shapely.geometry.LineString(np.vstack([xy, xy[:1]])).convex_hull])


def moved(shapes: Array, move: Callable[[Array], Array]) -> Array:
    """The shapes with `move` applied to their vertices, given as rows of x and y."""
    if VECTORISED:
        return shapely.transform(shapes, move)
    return _objects(ops.transform(lambda x, y, z=None: tuple(move(np.column_stack([x, y])).T), s) for s in shapes)


def moved_at_once(shapes: Array, move: Callable[[Array], Array]) -> Array:
    """The same as `moved`, for a `move` that is too slow to start for each ring, as shapely 1.8 would."""
    if VECTORISED:
        return moved(shapes, move)
    points = outlines(shapes).points
    places = dict(zip(map(tuple, points.tolist()), move(points)))
    return moved(shapes, lambda xy: np.array([places[tuple(point)] for point in xy.tolist()]))


def paths(shape: Any) -> list[Array]:
    """The vertices of each ring, line or point of a shape."""
    if hasattr(shape, "geoms"):
        return [path for part in shape.geoms for path in paths(part)]
    lines = [shape.exterior, *shape.interiors] if shape.geom_type == "Polygon" else [shape]
    return [np.asarray(line.coords)[:, :2] for line in lines if not line.is_empty]


def outlines(shapes: Array) -> Outlines:
    """The vertices of all the shapes. A missing shape has none."""
    parts = [shapes[part] for part in slices(len(shapes), _CHUNK // 2)] or [shapes]
    if VECTORISED:
        return Outlines.together(for_each(_outlines_at_once, parts))
    return Outlines.together(list(map(_outlines_one_by_one, steps(parts))))


def _outlines_at_once(shapes: Array) -> Outlines:
    (points, owner), kinds = shapely.get_coordinates(shapes, return_index=True), shapely.get_type_id(shapes)
    sizes = np.bincount(owner, minlength=len(shapes))
    ends, places = np.cumsum(sizes), points.view(complex).ravel()
    joined = np.ones(len(points), bool)
    joined[ends[sizes > 0] - 1] = False
    # A polygon has one ring if its first vertex comes again only as its last.
    again = places == places[(ends - sizes)[owner]]
    twice, closed = (np.bincount(owner[marked], minlength=len(shapes)) for marked in (again, again & ~joined))
    rings = ((kinds == 3) | (kinds == 6)) & (twice == 2) & (closed == 1) & (sizes > 3)
    compound = (kinds >= 3) & ~rings & (sizes > 0)
    if compound.any():
        parts = shapes[compound]
        while (shapely.get_type_id(parts) > 3).any():
            parts = shapely.get_parts(parts)
        pieces = shapely.get_parts(np.where(shapely.get_type_id(parts) == 3, shapely.boundary(parts), parts))
        joined[np.flatnonzero(compound[owner])[np.cumsum(shapely.get_num_coordinates(pieces)) - 1]] = False
    return Outlines(points, joined, sizes, rings)


def _outlines_one_by_one(shapes: Array) -> Outlines:
    """The same in shapely 1.8."""
    of_shapes = [[] if shape is None else paths(shape) for shape in shapes]
    lines = [path for of_shape in of_shapes for path in of_shape]
    points = np.concatenate([np.empty((0, 2)), *lines])
    joined = np.ones(len(points), bool)
    joined[np.cumsum(list(map(len, lines)), dtype=int) - 1] = False
    sizes = np.array([sum(map(len, of_shape)) for of_shape in of_shapes], np.int64)
    rings = [len(of_shape) == 1 and shape.geom_type.endswith("Polygon") for of_shape, shape in zip(of_shapes, shapes)]
    return Outlines(points, joined, sizes, np.array(rings, bool) & (sizes > 3))


def area_within(shape: Any, box: tuple[float, ...]) -> Any:
    """The polygons that a box cuts out of a shape, or None."""
    cut = shape.intersection(shapely.geometry.box(*box))
    if cut.geom_type == "GeometryCollection":
        cut = shapely.geometry.MultiPolygon([part for part in cut.geoms if part.geom_type == "Polygon"])
    return cut if cut.geom_type.endswith("Polygon") and not cut.is_empty else None


def _box_hits(boxes: Array, shapes: Array) -> tuple[Array, Array]:
    """In shapely 1.8, the pairs of a box and a shape whose own box meets it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # shapely 1.8 announces the interface of 2.0
        tree = STRtree(list(shapes))
    hits = [tree.query_items(shapely.geometry.box(*box)) for part in steps(_parts(len(boxes))) for box in boxes[part]]
    return np.repeat(np.arange(len(hits)), [len(h) for h in hits]), np.array([j for h in hits for j in h], int)


def meeting(a: Array, b: Array) -> tuple[Array, Array]:
    """The pairs of a shape of `a` and one of `b` that intersect."""
    if VECTORISED:
        i, j = STRtree(b).query(a, "intersects")
        return i, j
    i, j = _box_hits(bounds(a), b)
    meet = intersects(a[i], b[j])
    return i[meet], j[meet]


def intersects(a: Array, b: Array) -> Array:
    return _mapped(lambda p, q: shapely.intersects(p, q), lambda p, q: p.intersects(q), bool, a, b)


def intersects_each(shape: Any, others: Array) -> Array:
    if VECTORISED:  # a query indexes the shape without changing it, as preparing it would
        return np.bincount(STRtree(others).query(shape, "intersects"), minlength=len(others)) > 0
    return np.fromiter(map(prep(shape).intersects, others), bool)


def distance(a: Array, b: Array) -> Array:
    return _mapped(lambda p, q: shapely.distance(p, q), lambda p, q: p.distance(q), float, a, b)


def shortest_lines(a: Array, b: Array) -> Array:
    """For each pair of shapes, the point of each that is nearest the other: n × 2 × 2."""

    def many(p: Array, q: Array) -> Array:
        return shapely.get_coordinates(shapely.shortest_line(p, q))

    def one(p: Any, q: Any) -> list[Any]:
        return [point.coords[0][:2] for point in ops.nearest_points(p, q)]

    return _mapped(many, one, float, a, b).reshape(-1, 2, 2)


def share_more_than_points(a: Array, b: Array) -> Array:
    """Whether two polygons overlap or have a length of border in common."""
    relations = _mapped(lambda p, q: shapely.relate(p, q), lambda p, q: p.relate(q), object, a, b)
    return np.array([relation[0] != "F" or relation[4] == "1" for relation in relations], bool)


def border_near(a: Array, b: Array, within: Array) -> Array:
    """The length of each outline in a that lies within a distance of the matching shape in b."""

    def many(p: Array, q: Array, reach: Array) -> Array:
        return shapely.length(shapely.intersection(shapely.boundary(p), shapely.buffer(q, reach, quad_segs=2)))

    def one(p: Any, q: Any, reach: float) -> float:
        return 0.0 if p.geom_type == "GeometryCollection" else p.boundary.intersection(q.buffer(reach, 2)).length

    return np.nan_to_num(_mapped(many, one, float, a, b, within))
