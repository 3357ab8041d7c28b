"""Distances between points, and the coordinates in which an index can search for them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..linalg import row_products

EARTH_RADIUS = 6_371_008.8
_POWERS = {"euclidean": 2.0, "greatcircle": 2.0, "geodesic": 2.0, "manhattan": 1.0, "chebyshev": np.inf}
_SCIPY_NAMES = {"greatcircle": "euclidean", "geodesic": "euclidean", "manhattan": "cityblock"}
# Below 5 km a geodesic and the arc over the same chord differ by less than a part in 10⁹.
_SHORT_GEODESIC = 5_000.0


@dataclass(frozen=True)
class Metric:
    """A way to measure distance.

    On the globe, points are held in three dimensions. The straight line between them, the *chord*,
    is what an index searches by; it never exceeds the true distance. For other metrics the two
    are the same.
    """

    name: str = "euclidean"
    metres_per_unit: float = 1.0
    ellipsoid: Any = None  # a pyproj.Geod, for "geodesic"

    @property
    def power(self) -> float | None:
        """The Minkowski power of the chord, or None where no index applies."""
        return _POWERS.get(self.name)

    @property
    def on_globe(self) -> bool:
        return self.name in ("greatcircle", "geodesic")

    @property
    def radius(self) -> float:
        return EARTH_RADIUS / self.metres_per_unit

    def embed(self, coordinates: Array) -> Array:
        """The coordinates for an index: longitude and latitude become points in space (n × 3), and others stay."""
        if not self.on_globe:
            return np.ascontiguousarray(coordinates, float)
        longitude = np.radians(np.where(coordinates[:, 0] >= 180, coordinates[:, 0] - 360, coordinates[:, 0]))
        latitude = np.radians(coordinates[:, 1])
        sine = np.sin(latitude)
        across, flatness = self.radius, 0.0
        if self.name == "geodesic":
            flatness = self.ellipsoid.es
            across = self.ellipsoid.a / self.metres_per_unit / np.sqrt(1 - flatness * sine**2)
        ring = across * np.where(np.abs(coordinates[:, 1]) == 90, 0, np.cos(latitude))
        return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), across * (1 - flatness) * sine])

    def chords(self, a: Array, b: Array) -> Array:
        """The chord from every point of a to every point of b."""
        chords = cdist(a, b, _SCIPY_NAMES.get(self.name, self.name))
        return np.nan_to_num(chords, copy=False, posinf=1e300) if self.name == "braycurtis" else chords

    def arcs(self, chords: Array) -> Array:
        """Chords as distances over the sphere, in place. Near enough for a bound on the ellipsoid."""
        if not self.on_globe or not chords.size:
            return chords
        if chords.max() < 0.003 * self.radius:
            # Within 19 km the next term of the series is below a part in 10¹².
            bend = chords * chords
            bend *= 1 / (24 * self.radius**2)
            bend += 1
            chords *= bend
            return chords
        chords *= 0.5 / self.radius
        np.arcsin(np.minimum(chords, 1, out=chords), out=chords)
        chords *= 2 * self.radius
        return chords

    def table(self, a: Array, b: Array) -> Array:
        """The distance from every point of a to every point of b."""
        distances = self.arcs(self.chords(a, b))
        if self.name == "geodesic":
            i, j = np.nonzero(distances > _SHORT_GEODESIC / self.metres_per_unit)
            distances[i, j] = self._geodesics(a[i], b[j])
        return distances

    def paired(self, a: Array, b: Array) -> Array:
        """The distance from each point of a to the matching point of b."""
        gap = np.abs(a - b)
        if self.power == 2:
            distances = self.arcs(np.sqrt(row_products(gap, gap)))
            if self.name == "geodesic":
                far = distances > _SHORT_GEODESIC / self.metres_per_unit
                distances[far] = self._geodesics(a[far], b[far])
            return distances
        if self.power:
            return np.linalg.norm(gap, self.power, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.name == "canberra":
                return np.nansum(gap / (np.abs(a) + np.abs(b)), axis=1)
            return np.nan_to_num(gap.sum(axis=1) / np.abs(a + b).sum(axis=1), posinf=1e300)

    def _geodesics(self, a: Array, b: Array) -> Array:
        def degrees(points: Array) -> tuple[Array, Array]:
            x, y, z = points.T
            return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, (1 - self.ellipsoid.es) * np.hypot(x, y)))

        return np.asarray(self.ellipsoid.inv(*degrees(a), *degrees(b))[2]) / self.metres_per_unit
