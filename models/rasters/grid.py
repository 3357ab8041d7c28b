"""The cells of a raster of values: over a mask or the features' hull, in the layer's own CRS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...analysis.data.design.variables import Roles
from ...analysis.data.reading import other_layer
from ...analysis.data.sample import Sample
from ...core import SpilloverError, clipped, limits, listing
from ...core.arrays import Array
from ...core.space import geos
from ...core.space.metrics import EARTH_RADIUS
from ...core.space.reference import METRES, Reference
from ...files.layer import Layer
from ...files.rasters import Grid
from ...reporting import length_words
from .settings import GridSettings

_USUAL_CELLS = 60_000, 1_000_000  # by default, for few features and for many
_MOST_ADOPTED = 1_000_000  # cells, up to which a regressor's own grid is the default
_ROUND = np.array([1, 2, 2.5, 5, 10])


@dataclass(frozen=True)
class Cells:
    """A `grid`, and which of its cells are `inside` the area (rows × columns). Their `size` is in this `unit`.

    The raster goes to the `path`. `rasters` has the paths of the regressors, by their names.
    """

    grid: Grid
    inside: Array
    size: float
    unit: str
    path: str
    rasters: Mapping[str, str]


class _Spacing(NamedTuple):
    """The `size` of a cell in the layer's coordinates, and a `corner` that one of them has."""

    size: float
    corner: Array


def cells_of(sample: Sample, roles: Roles, settings: GridSettings, rasters: Mapping[str, str]) -> Cells:
    """The cells for this sample. They line up with those of a regressor that has their size."""
    _check_regressors(sample, roles, rasters)
    cell_size, mask = settings.cell_size, sample.source.layers.get("mask")
    reference, shapes = sample.reading.reference, _area(sample, mask)
    boxes = geos.bounds(shapes)
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    unit, scale = _length(reference, sample.source.settings.units)
    area = max(np.prod(high - low), (high - low).max() ** 2 / 100)
    own = _spacings(sample, rasters)
    if cell_size:
        size = cell_size / scale
    elif own and area / own[0].size ** 2 <= _MOST_ADOPTED:
        size = own[0].size
    else:
        size = _rounded(scale * np.sqrt(area / np.clip(4 * sample.n, *_USUAL_CELLS))) / scale
    corner = next((each.corner for each in own if np.isclose(each.size, size, rtol=1e-9, atol=0)), np.zeros(2))
    first, last = np.floor((low - corner) / size + 1e-9), np.ceil((high - corner) / size - 1e-9)
    if mask is None:  # a feature on the edge belongs to the cell to its right, and to that below it
        first[1], last[0] = np.ceil((low - corner)[1] / size - 1e-9) - 1, np.floor((high - corner)[0] / size + 1e-9) + 1
    columns, rows = np.maximum(last - first, 1)
    if columns * rows > limits.RASTER_CELLS:
        enough = _rounded(scale * size * np.sqrt(columns * rows / limits.RASTER_CELLS))
        raise SpilloverError(
            f"A CELL_SIZE of {length_words(scale * size, unit)} makes {columns * rows:,.0f} cells, more than the limit"
            f" of {limits.RASTER_CELLS:,}. Set it to {enough:g} {unit}".rstrip()
            + " or more, or give a smaller MASK."
        )
    left, top = corner + size * np.array([first[0], last[1]])
    grid = Grid(reference.wkt or None, (float(left), size, 0, float(top), 0, -size), int(columns), int(rows))
    inside = sample.source.require_rasters().burn(shapes, grid, touched=mask is None).copy()
    if mask is None:
        column, row = grid.cells(_centres(sample)).T
        inside[row, column] = True
    elif not inside.any():
        raise SpilloverError(f"No cell of {length_words(scale * size, unit)} has its middle in MASK. Lower CELL_SIZE.")
    length = sample.notes.settled["CELL_SIZE"] = float(f"{scale * size:.15g}")
    return Cells(grid, inside, length, unit, str(settings.surface), rasters)


def _check_regressors(sample: Sample, roles: Roles, rasters: Mapping[str, str]) -> None:
    """Refuse a raster of a model with a regressor that its cells lack."""
    given = {*rasters, *sample.source.coordinate_fields}
    fields = dict.fromkeys(name for variable in roles.formula.variables for name in variable.fields)
    lacking = [name for name in fields if name not in given]
    if lacking:
        raise SpilloverError(
            f"SURFACE needs every variable at every cell, but there is no raster of {listing(lacking, most=10)}. Give"
            f" RASTERS a file such as {clipped(lacking[0])}.tif for each, or leave them out of the model. To value"
            " features that have these fields, skip SURFACE and use the predict tool."
        )


def _rounded(length: float) -> float:
    """The next round length."""
    candidates = _ROUND * 10 ** np.floor(np.log10(length))
    return float(candidates[candidates >= length * (1 - 1e-12)][0])


def _length(reference: Reference, units: str) -> tuple[str, float]:
    """The unit of CELL_SIZE, and the length of the layer's own unit in it. A degree is one of latitude."""
    if not reference.wkt:
        return "", 1.0
    if reference.degrees:
        return units, float(np.radians(reference.degrees_per_unit)) * EARTH_RADIUS / METRES[units]
    return units, reference.metres_per_unit / METRES[units]


def _spacings(sample: Sample, rasters: Mapping[str, str]) -> list[_Spacing]:
    """Those of the regressors that have upright square cells in the layer's CRS, the finest first."""
    spacings = []
    for path in rasters.values():
        with sample.source.require_rasters().opened(path) as raster:
            x, across, skew, y, _, down = raster.grid.transform
        corner = np.array([[x, y]])
        moved = Reference.parse(raster.grid.crs).moved_to(sample.reading.reference, corner)
        if not skew and np.isclose(across, abs(down)) and np.abs(moved - corner).max() < 1e-3 * across:
            spacings.append(_Spacing(float(across), corner[0]))
    return sorted(spacings, key=lambda spacing: spacing.size)


def _joined(sample: Sample, xy: Array) -> Array:
    """The points, with longitudes from 0 to 360 if the features lie on both sides of 180°."""
    return np.column_stack([xy[:, 0] % 360, xy[:, 1]]) if sample.straddles_180 else xy


def _centres(sample: Sample) -> Array:
    assert sample.geometry is not None
    return _joined(sample, sample.geometry.centres[sample.rows])


def _area(sample: Sample, mask: Layer | None) -> Array:
    """The shapes to cover: the mask's polygons, or the convex hull of the features."""
    geometry = sample.geometry
    assert geometry is not None
    if mask is None:
        points = _centres(sample) if geometry.shapes is None else geos.outlines(geometry.shapes[sample.rows]).points
        return geos.hull(_joined(sample, points))
    of_mask = other_layer(sample.reading, mask, "MASK").geometry_in(sample.reading.reference)
    if of_mask is None or of_mask.shapes is None or of_mask.dimension < 2:
        raise SpilloverError("MASK has no polygons. Give the outline of the area to map, or leave it empty.")
    shapes = of_mask.shapes[np.isfinite(of_mask.centres[:, 0])]
    if sample.straddles_180:
        shapes = geos.moved(shapes[geos.dimensions(shapes) == 2], lambda xy: _joined(sample, xy))
    boxes, centres = geos.bounds(shapes), _centres(sample)
    low, high, width = centres.min(axis=0), centres.max(axis=0), np.ptp(centres, axis=0).max()
    if not ((boxes[:, :2] < high + width) & (boxes[:, 2:] > low - width)).all(axis=1).any():
        raise SpilloverError("MASK lies far from all the features. Check that each of the two has the right CRS.")
    return shapes[geos.dimensions(shapes) == 2]
