"""Rasters, as far as a tool needs them. QGIS provides them through GDAL, and the command line through rasterio."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple, Protocol
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ..core import SpilloverError, clipped, steps
from ..core.arrays import Array
from .tables import Classes

GEOTIFF = {"compress": "deflate", "predictor": "3", "interleave": "band", "bigtiff": "if_safer"}
_WRITER = "Spillover"
_TILE = 1_024  # cells across what is read at once


@dataclass(frozen=True)
class Grid:
    """A raster's cells. The `transform` has GDAL's six numbers: the corner's x and its steps, then those of y."""

    crs: str | None
    transform: tuple[float, ...]
    columns: int
    rows: int

    def centres(self, columns: Array, rows: Array) -> Array:
        """The x and y of the middle of these cells (cells × 2)."""
        corner, *steps_of = np.reshape(self.transform, (2, 3)).T
        return np.asarray(corner + np.column_stack([columns + 0.5, rows + 0.5]) @ steps_of)

    def cells(self, xy: Array) -> Array:
        """The column and row at each point (points × 2), which are −1 off the raster."""
        corner, *steps_of = np.reshape(self.transform, (2, 3)).T
        with np.errstate(invalid="ignore"):
            cells = np.floor((xy - corner) @ np.linalg.inv(steps_of) + 1e-9)
        inside = ((cells >= 0) & (cells < (self.columns, self.rows))).all(axis=1, keepdims=True)
        return np.where(inside, cells, -1).astype(int)


class Raster(NamedTuple):
    """An open raster. `read` takes rows and columns, and gives the first band's values there, with NaN for no data."""

    grid: Grid
    bands: int
    read: Callable[[slice, slice], Array]

    def at(self, xy: Array) -> Array:
        """The value of the cell at each point, (points,), or NaN. Only the parts that have points are read."""
        cells, values = self.grid.cells(xy), np.full(len(xy), np.nan)
        inside = np.flatnonzero(cells[:, 0] >= 0)
        tiles = cells[inside] // _TILE @ (1, self.grid.columns)
        order = np.argsort(tiles, kind="stable")
        for points in steps(np.split(inside[order], np.flatnonzero(np.diff(tiles[order])) + 1) if len(inside) else []):
            columns, rows = cells[points].T
            window = self.read(*(slice(int(each.min()), int(each.max()) + 1) for each in (rows, columns)))
            values[points] = window[rows - rows.min(), columns - columns.min()]
        return values


class RasterLibrary(Protocol):
    def opened(self, path: str) -> AbstractContextManager[Raster]:
        """The raster, for as long as it is needed."""

    def burn(self, shapes: Array, grid: Grid, touched: bool) -> Array:
        """Which cells (rows × columns) have their middle in one of the shapes, or else are `touched` by one."""

    def write(self, path: Path, grid: Grid, bands: Sequence[str], strips: Iterable[tuple[int, Array]]) -> None:
        """A GeoTIFF of floats, with NaN for no data. A strip has its first row, and values (bands × rows × columns)."""


def name_of(path: str) -> str:
    """What a raster is called as a variable: the name of its file."""
    return PureWindowsPath(path).stem


def unreadable(path: str, error: Exception) -> SpilloverError:
    return SpilloverError(
        f"{PureWindowsPath(path).name} cannot be read as a raster ({clipped(str(error), 150)}). Give RASTERS a file"
        " such as a GeoTIFF."
    )


def style_of(classes: Classes) -> str:
    """A QGIS style (QML) that shows a raster's first band in these classes."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology", writtenBy=_WRITER)
    SubElement(root, "layerGeometryType").text = "4"  # none, so that a vector file of the same name refuses it
    limits = {"classificationMin": repr(classes.breaks[0]), "classificationMax": repr(classes.breaks[-1])}
    kind = {"type": "singlebandpseudocolor", "band": "1", "opacity": "1", "alphaBand": "-1"}
    shader = SubElement(SubElement(SubElement(root, "pipe"), "rasterrenderer", kind | limits), "rastershader")
    ramp = SubElement(shader, "colorrampshader", colorRampType="DISCRETE", classificationMode="3", clip="0")
    for top, colour, label in zip([*map(repr, classes.breaks), "inf"], classes.colours, classes.labels):
        SubElement(ramp, "item", value=top, color=colour, label=label, alpha="255")
    return tostring(root, "unicode")


def style_path(raster: str | Path) -> Path:
    """Where QGIS looks for a raster's style."""
    return Path(raster).with_suffix(".qml")


def has_own_style(raster: str) -> bool:
    """Whether the user has a style there, which may be that of another layer, and must not be replaced."""
    return style_path(raster).is_file() and f'writtenBy="{_WRITER}"'.encode() not in style_path(raster).read_bytes()
