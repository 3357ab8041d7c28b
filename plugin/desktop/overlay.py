"""Marks on the map canvas that belong to no layer."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry, QgsProject
from qgis.gui import QgsRubberBand
from qgis.PyQt.QtGui import QColor

from ...core.arrays import Array

NEIGHBOUR = "#b03fd0"
_LINK, _ISLAND = "#1f3b73", "#d7191c"


def _collection(kind: int, prefix: bytes, coordinates: Array) -> Any:
    """Many points or lines as one shape. Each part's WKB is the prefix and a row of coordinates."""
    parts = np.zeros(len(coordinates), [("prefix", f"V{len(prefix)}"), ("xy", "<f8", coordinates.shape[1])])
    parts["prefix"], parts["xy"] = np.void(prefix), coordinates
    geometry = QgsGeometry()
    geometry.fromWkb(struct.pack("<BII", 1, kind, len(parts)) + parts.tobytes())
    return geometry


class Overlay:
    def __init__(self, canvas: Any) -> None:
        self.canvas = canvas
        self.bands: list[Any] = []

    def view(self, crs: Any) -> tuple[float, float, float, float]:
        """Left, bottom, right and top of what the canvas shows."""
        transform = QgsCoordinateTransform(self.canvas.mapSettings().destinationCrs(), crs, QgsProject.instance())
        try:
            box = transform.transformBoundingBox(self.canvas.extent())
        except QgsCsException:
            return -1e300, -1e300, 1e300, 1e300
        return box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()

    def add_lines(self, ends: Array, crs: Any) -> None:
        if len(ends):
            self._add(_collection(5, struct.pack("<BII", 1, 2, 2), ends), crs, _LINK, 1)

    def add_dots(self, points: Array, crs: Any) -> None:
        if len(points):
            self._add(_collection(4, struct.pack("<BI", 1, 1), points), crs, _ISLAND, 2)

    def add_outlines(self, shapes: Sequence[Any], crs: Any) -> None:
        if shapes:
            self._add(QgsGeometry.collectGeometry(shapes), crs, NEIGHBOUR, 2)

    def _add(self, geometry: Any, crs: Any, colour: str, width: int) -> None:
        band, fill = QgsRubberBand(self.canvas, geometry.type()), QColor(colour)
        fill.setAlpha(70)
        band.setStrokeColor(QColor(colour))
        band.setFillColor(fill)
        band.setWidth(width)
        band.setIconSize(9)
        self.bands.append(band)
        band.setToGeometry(geometry, crs)

    def clear(self) -> None:
        for band in self.bands:
            self.canvas.scene().removeItem(band)
        self.bands = []
