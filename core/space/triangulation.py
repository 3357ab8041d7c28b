"""Delaunay and sphere-of-influence neighbours, in the plane or on the globe."""

from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from .. import SpilloverError
from ..arrays import Array
from ..threads import in_threads
from .index import Space, coordinate_order


def site_edges(space: Space, influence: bool) -> tuple[Array, Array, Array]:
    """The site of each point, and the edges (i, j) between sites. Coincident points share a site.

    With `influence`, only edges shorter than the sum of their ends' nearest-neighbour distances.
    """
    if space.metric.power != 2 or space.points.shape[1] > 3:
        raise SpilloverError(
            "Delaunay and sphere-of-influence neighbours need straight-line or great-circle distances "
            "in at most three dimensions. Use NEIGHBOURS=knn or band."
        )
    order = coordinate_order(space.points)
    ranked = space.points[order]
    new = np.r_[True, (ranked[1:] != ranked[:-1]).any(axis=1)]
    site = np.empty(space.n, int)
    site[order] = np.cumsum(new) - 1
    points = ranked[new]
    i, j, twins = _edges(_unrolled(points) if space.metric.on_globe else points)
    if influence and len(i):
        length = space.metric.paired(points[i], points[j])
        radius = np.full(len(points), np.inf)
        np.minimum.at(radius, i, length)
        np.minimum.at(radius, j, length)
        short = length < radius[i] + radius[j] - space.slack(length)
        i, j = i[short], j[short]
    return twins[site], i, j


def _unrolled(points: Array) -> Array:
    """Points of the globe in a plane where circles stay circles, so the triangulation is the same.

    Points that span more than a hemisphere are lifted instead: see `_edges`.
    """
    unit = points / np.linalg.norm(points, axis=1)[:, None]
    pole = unit.mean(axis=0)
    pole /= max(np.linalg.norm(pole), 1e-300)
    if (unit @ pole).min() <= 0:
        return np.column_stack([unit, np.zeros(len(unit))])
    return unit @ np.linalg.svd(pole[None])[2][1:].T / (1 + unit @ pole)[:, None]


def _edges(points: Array) -> tuple[Array, Array, Array]:
    """Edges, and for each point the one that stands for it: itself, unless Qhull cannot tell them apart.

    Four columns mark points on the whole sphere, whose triangulation is their convex hull.
    """
    n = len(points)
    twins = np.arange(n)
    whole_sphere = points.shape[1] == 4
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    flat = spread <= 1e-10 * spread[0] + 1e-15 * np.sqrt(n) * np.abs(points).max()
    if flat.any():
        centred = centred @ axes[~flat].T
    if centred.shape[1] < 2:
        line = np.argsort(centred[:, 0]) if centred.shape[1] else twins
        return line[:-1], line[1:], twins
    try:
        (cells,) = in_threads(_hull if whole_sphere else _delaunay, [centred], abandon=True)
    except QhullError:
        raise SpilloverError("These points cannot be triangulated. Use NEIGHBOURS=knn or band.") from None
    twins[cells.coplanar[:, 0]] = cells.coplanar[:, 2]
    corners = np.sort(cells.simplices.astype(np.int64), axis=1).T
    keys = np.sort(np.concatenate([a * n + b for a, b in combinations(corners, 2)]))
    i, j = np.divmod(keys[np.r_[True, keys[1:] != keys[:-1]]], n)
    return i, j, twins


def _hull(points: Array) -> ConvexHull:
    return ConvexHull(points, qhull_options="Qt Qc")


def _delaunay(points: Array) -> Delaunay:
    return Delaunay(points / np.abs(points).max())
