"""What a coordinate reference system means for distances."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..errors import SpilloverError
from ..notes import Notes, clipped
from .metrics import EARTH_RADIUS, Metric

T = TypeVar("T")

METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}


def _on_own_thread(work: Callable[[], T]) -> T:
    """pyproj keeps its state per thread, and can crash on one that Python did not start, as QGIS's tasks are."""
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

    @classmethod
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
        web = any(word in method for word in ("pseudo", "auxiliary", "webmerc")) or (
            axes[1] == 6_378_137 and method.startswith("mercator")
        )
        angle = round(float(np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)), 12)
        return cls(crs.to_wkt(), crs.name, crs.is_geographic, web, crs.axis_info[0].unit_conversion_factor, angle, axes)

    def longitude_latitude(self, xy: Array) -> Array:
        def unproject() -> Array:
            from pyproj import CRS, Transformer

            crs = CRS(self.wkt)
            return np.column_stack(
                Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(xy[:, 0], xy[:, 1])
            )

        return (_on_own_thread(unproject) if self.wkt and not self.degrees else xy) * self.degrees_per_unit

    def measure(self, xy: Array, name: str, units: str, notes: Notes) -> Measured:
        curved = self.degrees or self.web_mercator
        if name == "auto":
            name = "greatcircle" if curved else "euclidean"
        if name in ("greatcircle", "geodesic"):
            return self._on_globe(xy, name, units)
        if name in ("braycurtis", "canberra"):
            return Measured(xy, Metric(name), "")
        if curved:
            notes.warn(
                f"The {name} metric treats this layer's {'degrees' if self.degrees else 'Web Mercator coordinates'} "
                "as flat, which distorts distances.",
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

    def _on_globe(self, xy: Array, name: str, units: str) -> Measured:
        place = self.longitude_latitude(xy)
        if not looks_like_degrees(place):
            x, y = xy[(np.abs(place) / (360, 90)).max(axis=1).argmax()]
            raise SpilloverError(
                f"The point ({x:g}, {y:g}) is not a longitude and latitude, which {name} distances need. "
                "Check the layer's CRS, and that longitude comes first."
            )
        ellipsoid = None
        if name == "geodesic":
            from pyproj import Geod

            ellipsoid = Geod(a=self.axes[0], b=self.axes[1])
        metric = Metric(name, METRES[units], ellipsoid)
        return Measured(metric.embed(place), metric, units)

    def flattened(self, shapes: Array, distance: float, units: str) -> tuple[Array, float, float]:
        """Shapes in a plane that keeps angles, the distance in its units, and the radius of a Mercator map."""
        if not self.wkt:
            return shapes, distance, 0.0
        metres = distance * METRES[units]
        if self.web_mercator:
            return shapes, metres, 6_378_137.0
        if not self.degrees:
            return shapes, metres / self.metres_per_unit, 0.0
        from . import geos

        def mercator(xy: Array) -> Array:
            x, y = np.radians(np.clip(xy, (-360, -89.9), (360, 89.9))).T
            return EARTH_RADIUS * np.column_stack([x, np.arcsinh(np.tan(y))])

        return geos.moved(shapes, mercator), metres, EARTH_RADIUS


def looks_like_degrees(xy: Array) -> bool:
    return bool((np.abs(xy) <= (360, 90 + 1e-9)).all())
