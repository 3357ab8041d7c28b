"""Reading the fields, shapes and weights files that a run needs, for every row of its layer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core import Notes, SpilloverError, counted, listing, stage
from ...core.arrays import Array
from ...core.space import wkt
from ...core.space.geometry import Geometry, from_shapes, from_wkb
from ...core.space.reference import Reference
from ...files import weights as weights_files
from ...files.layer import Layer
from ...files.values.columns import crossed, label
from ...files.values.field_names import combined_fields
from ...files.values.fields import Fields
from ...files.weights.weights_file import WeightsFile
from .settings import Needs, SampleSettings, Source


@dataclass(frozen=True)
class Reading:
    """What was read for every row, in the layer's own order, and the weights `files` by their paths.

    `text_shapes` is there if a table's geometry came from a field of text.
    """

    source: Source
    count: int
    fields: Fields
    geometry: Geometry | None
    reference: Reference
    files: Mapping[str, WeightsFile]
    text_shapes: wkt.TextShapes | None

    @property
    def crs(self) -> str | None:
        """The CRS that an output takes in place of the layer's own, if any."""
        return self.source.settings.crs or (self.text_shapes.crs if self.text_shapes else None)

    def geometry_in(self, other: Reference) -> Geometry | None:
        """The geometry in another CRS."""
        if self.geometry is None or self.reference == other:
            return self.geometry
        shapes, centres = self.geometry.shapes, self.geometry.centres
        if shapes is None:
            return Geometry(self.reference.moved_to(other, centres))
        from ...core.space import geos

        shapes, located = shapes.copy(), np.isfinite(centres[:, 0])
        shapes[located] = geos.moved_at_once(shapes[located], lambda xy: self.reference.moved_to(other, xy))
        return from_shapes(shapes, other.degrees)

    def ids(self, field: str | None) -> list[str]:
        """Every row's id, or its record number."""
        if field is None:
            return list(map(str, range(1, self.count + 1)))
        values = self.fields.values[field]
        return list(map(str if values.dtype.kind in "iu" else label, values.tolist()))

    def numbers(self, names: Sequence[str]) -> Array:
        """The fields as columns."""
        return np.column_stack([self.fields.numbers(name) for name in names])

    def describe(self, rows: Array, most: int = 5) -> str:
        """Some rows, named for a message."""
        first, field = np.sort(rows)[:most], self.source.id_field() or self.source.naming_field
        if field:
            names = listing([label(value) for value in self.fields.values[field][first]], len(rows), most)
            return names if field == self.source.naming_field else f"{field} {names}"
        return f"{'rows' if len(rows) > 1 else 'row'} {listing((first + 1).tolist(), len(rows), most)}"


def read_file(source: Source, path: str) -> WeightsFile:
    if path in source.opened:
        return source.opened[path]
    stage(f"Reading {Path(path).name}", 0.1)
    return weights_files.read(Path(path), source.settings.encoding)


def read(source: Source, wanted: Iterable[str]) -> Reading:
    """The `wanted` fields, the geometry, and all else that the source needs."""
    names = [*wanted, source.naming_field, source.id_field(), *source.number_fields, *source.group_fields]
    files = {path: read_file(source, path) for path in dict.fromkeys(source.needs.files)}
    names += [*map(source.id_field, files.values()), *source.shape_fields]
    stage("Reading the layer", 0.15)
    reference = _reference(source)
    parts = {name: combined_fields(name, source.field_names) for name in names if name is not None}
    stored = [name for of_one in parts.values() for name in of_one if name not in source.sampled]
    content = source.layer.read(list(dict.fromkeys(stored)), reference.degrees)
    if not content.count:
        raise SpilloverError("The layer is empty: it has no features, or none is selected.")
    values = {**content.values, **source.sampled}
    fields = Fields(values, source.notes, source.settings.no_data, content.stored, source.fitted)
    combined = {name: of_one for name, of_one in parts.items() if len(of_one) > 1}
    fields = fields.with_values(
        {name: crossed(list(map(fields.categories, of_one))) for name, of_one in combined.items()}
    )
    geometry, text_shapes = content.geometry, None
    if len(source.settings.coordinates) == 1:
        source.notes.settled["COORDINATES"] = source.coordinate_fields
    if source.coordinate_fields:
        geometry = Geometry(np.column_stack([fields.numbers(name) for name in source.coordinate_fields]))
    elif geometry is None:
        text_shapes = _text_shapes(source, fields)
    if text_shapes:
        reference = Reference.parse(source.settings.crs or text_shapes.crs)
        geometry = from_wkb(text_shapes.wkb, reference.degrees)
    if geometry is not None and not source.coordinate_fields and np.isnan(geometry.centres).all():
        geometry, text_shapes = None, None
    reading = Reading(source, content.count, fields, geometry, reference, files, text_shapes)
    if geometry is not None and len(geometry.repaired):
        source.notes.warn(
            f"{counted(len(geometry.repaired), 'invalid shape')} ({reading.describe(geometry.repaired)}) had to be"
            " repaired for the analysis; the output keeps the originals.",
            "If their neighbours look wrong, run Fix geometries first.",
        )
    return reading


def other_layer(reading: Reading, layer: Layer, key: str) -> Reading:
    """The geometry of the layer that is given as `key`, located as the input is if it could be a part of that."""
    source, settings = reading.source, SampleSettings()
    if source.coordinate_fields and set(source.coordinate_fields) <= set(layer.field_names):
        settings = replace(settings, coordinates=tuple(source.coordinate_fields), crs=source.settings.crs)
    elif not source.coordinate_fields and layer.crs == source.layer.crs:
        settings = replace(settings, crs=source.settings.crs)
    try:
        return read(Source(layer, settings, Needs(), Notes()), [])
    except SpilloverError as error:
        raise SpilloverError(f"{key} cannot be used. {error}") from None


def _text_shapes(source: Source, fields: Fields) -> wkt.TextShapes | None:
    for name in source.shape_fields:
        shapes = wkt.shapes_in(fields.values[name].tolist(), name)
        if shapes:
            source.notes.remark(f"The shapes were read from the text in field {name}.")
            return shapes
    return None


def _reference(source: Source) -> Reference:
    of_layer, settings = Reference.parse(source.layer.crs), source.settings
    if not settings.crs:
        return Reference() if settings.coordinates else of_layer
    given = Reference.parse(settings.crs)
    if of_layer.wkt and not settings.coordinates and of_layer.name != given.name:
        source.notes.remark(
            f"CRS ({given.name}) was used in place of the layer's own ({of_layer.name}). The coordinates were"
            " relabelled, not transformed."
        )
    return given
