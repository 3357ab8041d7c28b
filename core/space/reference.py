"""What a coordinate reference system means for distances."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import Notes, SpilloverError, clipped
from ..arrays import Array
from .metrics import EARTH_RADIUS, Metric

T = TypeVar("T")

METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
_DISTORTED = 0.03  # by which a projection's scale may be off
_DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])


def _on_own_thread(work: Callable[[], T]) -> T:
    """What work() gives, on a new thread. pyproj can crash on one that Python did not start, as QGIS's tasks are."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


class Measured(NamedTuple):
    """Index coordinates, their metric, and the unit that its distances come in."""

    points: Array
    metric: Metric
    unit: str


@dataclass(frozen=True)
class Reference:
    """The facts about a CRS. With no `wkt`, coordinates are taken as they are."""

    wkt: str = ""
    name: str = ""
    degrees: bool = False
    web_mercator: bool = False
    metres_per_unit: float = 1.0
    degrees_per_unit: float = 1.0
    axes: tuple[float, float] = (6_378_137.0, 6_356_752.314245179)
    area: tuple[float, float, float, float] = (-180, -90, 180, 90)  # that it is meant for: west, south, east, north

    @classmethod
    @lru_cache(maxsize=16)  # each new thread opens PROJ's database again
    def parse(cls, text: str | None) -> Reference:
        return _on_own_thread(lambda: cls._from_pyproj(text)) if text else cls()

    @classmethod
    def _from_pyproj(cls, text: str) -> Reference:
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        try:
            crs: Any = CRS.from_user_input(text)
        except CRSError:
            raise SpilloverError(f"'{clipped(text)}' is not a known CRS. Give a code such as EPSG:4326.") from None
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        crs = crs.source_crs if crs.is_bound else crs
        # GeoPackage's stand-ins for "no CRS" look like real systems.
        if not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
            return cls()
        axes = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
        method = crs.coordinate_operation.method_name.lower() if crs.is_projected else ""
        on_sphere = axes[1] == 6_378_137 and method.startswith("mercator")
        web = on_sphere or any(word in method for word in ("pseudo", "auxiliary", "webmerc"))
        angle = round(float(np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)), 12)
        unit, area = crs.axis_info[0].unit_conversion_factor, crs.area_of_use.bounds if crs.area_of_use else cls.area
        return cls(crs.to_wkt(), crs.name, crs.is_geographic, web, unit, angle, axes, area)

    def longitude_latitude(self, xy: Array) -> Array:
        def unproject() -> Array:
            from pyproj import CRS, Transformer

            crs = CRS(self.wkt)
            return np.column_stack(Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*xy.T))

        return (_on_own_thread(unproject) if self.wkt and not self.degrees else xy) * self.degrees_per_unit

    def on_ellipsoid(self, xy: Array) -> Array | None:
        """The points in space (n × 3), which are the same in every CRS. None where they are not on the globe."""
        if not self.wkt:
            return None
        from pyproj import Geod

        place = self.longitude_latitude(xy)
        if not looks_like_degrees(place):
            return None
        return Metric("geodesic", ellipsoid=Geod(a=self.axes[0], b=self.axes[1])).embed(place)

    def moved_to(self, other: Reference, xy: Array) -> Array:
        """The points in another CRS. Where either is not known, they are taken to be the same."""

        def transform() -> Array:
            from pyproj import Transformer

            return np.column_stack(Transformer.from_crs(self.wkt, other.wkt, always_xy=True).transform(*xy.T))

        return _on_own_thread(transform) if self.wkt and other.wkt and self.wkt != other.wkt else xy

    def distortion(self, xy: Array) -> float:
        """The most by which a projection's scale differs from 1, in any direction, at the edges and middle of the data.

        It is 0 for degrees, with no CRS, and where the points lie off the projection's map.
        """
        if not self.wkt or self.degrees:
            return 0.0
        from pyproj import Geod

        edges = outermost(xy)
        probes, metres = np.vstack([edges, (edges.min(axis=0) + edges.max(axis=0)) / 2]), 10.0
        steps = metres / self.metres_per_unit * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
        start, *ends = self.longitude_latitude((steps[:, None] + probes).reshape(-1, 2)).reshape(4, -1, 2)
        if not np.isfinite(start[:-1]).all():
            return 0.0
        globe = Geod(a=self.axes[0], b=self.axes[1])
        east, north, both = (np.square(np.asarray(globe.inv(*start.T, *end.T)[2]) / metres) for end in ends)
        # The eigenvalues of the metric that these three lengths give.
        middle, spread = (east + north) / 2, np.hypot(east - north, both - east - north) / 2
        with np.errstate(all="ignore"):
            errors = np.abs(np.r_[middle + spread, middle - spread] ** -0.5 - 1)
        return float(errors[np.isfinite(errors)].max(initial=0))

    def measure(self, xy: Array, name: str, units: str, notes: Notes) -> Measured:
        if name in ("greatcircle", "geodesic"):
            return self._on_globe(xy, name, units)
        if name in ("braycurtis", "canberra"):
            return Measured(xy, Metric(name), "")
        error = self.distortion(xy)
        curved = self.degrees or self.web_mercator or error > _DISTORTED
        if name == "auto" and curved:
            if error > _DISTORTED:
                self._tell_of_distortion(xy, error, notes)
            on_earth = abs(self.axes[0] / EARTH_RADIUS - 1) < 0.01
            return self._on_globe(xy, "greatcircle" if on_earth else "geodesic", units)
        if name == "auto":
            name = "euclidean"
        if curved:
            what = "degrees" if self.degrees else f"{'Web Mercator' if self.web_mercator else 'projected'} coordinates"
            notes.warn(
                f"The {name} metric treats this layer's {what} as flat, which distorts distances.",
                "Leave METRIC on auto for true distances.",
            )
        if self.wkt and not self.degrees:
            return Measured(xy * (self.metres_per_unit / METRES[units]), Metric(name), units)
        if units != "m":
            notes.warn(
                f"UNITS is {units}, but these coordinates have no known length, so distances are in their own units.",
                "Give the layer a projected CRS, or leave UNITS alone.",
            )
        return Measured(xy, Metric(name), "degrees" if self.degrees else "")

    def placed(self, xy: Array, metric: Metric, units: str) -> Array:
        """The index coordinates of further points, under a metric that `measure` gave."""
        if metric.on_globe:
            with np.errstate(invalid="ignore"):
                return metric.embed(self.longitude_latitude(xy))
        return xy * (self.metres_per_unit / METRES[units]) if self.wkt and not self.degrees else xy

    def _tell_of_distortion(self, xy: Array, error: float, notes: Notes) -> None:
        remark = (
            f"The projection ({clipped(self.name)}) distorts distances here by up to {error:.0%}, so true distances on"
            " the globe were used."
        )
        longitude, latitude = self.longitude_latitude(np.median(xy, axis=0)[None])[0]
        west, south, east, north = self.area
        # An area that crosses 180° has its east before its west.
        if south - 5 <= latitude <= north + 5 and (longitude - west + 10) % 360 <= ((east - west) % 360 or 360) + 20:
            notes.remark(remark)
        else:
            notes.warn(
                f"{remark} But the data lie near longitude {longitude:.0f}, latitude {latitude:.0f}, outside the area"
                " that it is meant for.",
                "If that is not where they are, set CRS to the right one, and check that x comes before y.",
            )

    def _on_globe(self, xy: Array, name: str, units: str) -> Measured:
        place = self.longitude_latitude(xy)
        if not looks_like_degrees(place):
            x, y = xy[(np.abs(place) / (360, 90)).max(axis=1).argmax()]
            raise SpilloverError(
                f"The point ({x:g}, {y:g}) is not a longitude and latitude, which {name} distances need."
                f" {self._why_not_degrees(place)}"
            )
        ellipsoid = None
        if name == "geodesic":
            from pyproj import Geod

            ellipsoid = Geod(a=self.axes[0], b=self.axes[1])
        metric = Metric(name, METRES[units], ellipsoid)
        return Measured(metric.embed(place), metric, units)

    def _why_not_degrees(self, place: Array) -> str:
        if self.wkt and not self.degrees:
            return f"It lies off the map of {clipped(self.name)}: set CRS to the right one."
        if looks_like_degrees(place[:, ::-1]):
            return "The latitude seems to come first: swap the two, so that longitude does."
        if looks_like_degrees(np.median(place, axis=0)):
            return "Correct it, or give it as NO_DATA if it is a code."
        return (
            "These coordinates look like metres or feet, not degrees; a GeoJSON file that names no CRS counts as"
            " degrees. Set CRS to the projection that they are in."
        )

    def flattened(self, shapes: Array, distance: float, units: str) -> tuple[Array, float, float]:
        """Shapes in a plane that keeps angles, the distance in its units, and the radius of a Mercator map."""
        if not self.wkt:
            return shapes, distance, 0.0
        metres = distance * METRES[units]
        if self.web_mercator:
            return shapes, metres, 6_378_137.0
        from . import geos

        if not self.degrees:
            if self.distortion(geos.bounds(shapes).reshape(-1, 2)) <= _DISTORTED:
                return shapes, metres / self.metres_per_unit, 0.0
            shapes = geos.moved_at_once(shapes, self.longitude_latitude)

        def mercator(xy: Array) -> Array:
            x, y = np.radians(np.clip(xy, (-360, -89.9), (360, 89.9))).T
            return EARTH_RADIUS * np.column_stack([x, np.arcsinh(np.tan(y))])

        return geos.moved(shapes, mercator), metres, EARTH_RADIUS


def outermost(xy: Array) -> Array:
    """The points that lie farthest in each of eight directions."""
    along = (xy @ direction for direction in _DIRECTIONS.astype(float))
    return xy[[row for reach in along for row in (reach.argmin(), reach.argmax())]]


def looks_like_degrees(xy: Array) -> bool:
    return all((np.abs(part) <= (360, 90 + 1e-9)).all() for part in (xy[:100], xy))
