"""Reading the fields, shapes and weights files that a run needs, for every row of its layer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import Notes, counted, listing
from ...core.progress import stage
from ...core.space import wkt
from ...core.space.geometry import Geometry, from_wkb
from ...core.space.reference import Reference
from ...files import weights as weights_files
from ...files.layer import Layer
from ...files.values.columns import label
from ...files.values.field_names import match_field, match_fields, similar_fields
from ...files.values.fields import Fields
from ...files.weights.weights_file import WeightsFile
from .settings import Needs, SampleSettings

RECORD_KEYS = ("fid", "ogc_fid", "objectid", "wkt", "geometry", "geom")  # fields that a format adds


@dataclass(frozen=True)
class Source:
    """What a run starts from: a layer that is not yet read, how to read it, and where to leave word for the user.

    `opened` has the weights that need no reading, by the path or name that the settings know them by. `layers` has
    all the run's layers, by the names of their parameters. `named_by` is a field that is known to name the rows.
    """

    layer: Layer
    settings: SampleSettings
    needs: Needs
    notes: Notes
    opened: Mapping[str, WeightsFile] = field(default_factory=dict)
    layers: Mapping[str, Layer] = field(default_factory=dict)
    named_by: str | None = None

    def name(self, given: str) -> str:
        """The layer's own name for a field."""
        return match_field(given, self.layer.field_names)

    def names(self, given: Iterable[str]) -> list[str]:
        return match_fields(given, self.layer.field_names)

    @property
    def coordinate_fields(self) -> list[str]:
        names = self.names(self.settings.coordinates)
        if len(names) not in (0, 2):
            raise SpilloverError("COORDINATES takes two different fields: x, then y.")
        return names

    @property
    def shape_fields(self) -> list[str]:
        """The fields that, by their names, may hold shapes as text."""
        return list(filter(wkt.may_hold_shapes, self.layer.field_names))

    @property
    def placing_fields(self) -> list[str]:
        """The fields that say which feature a row is, or where, and so are no variables unless they are named."""
        keys = [name for name in self.layer.field_names if name.lower() in RECORD_KEYS]
        return [*keys, *self.coordinate_fields, *filter(None, [self.id_field()])]

    @property
    def number_fields(self) -> list[str]:
        return self.names([*self.settings.coordinates, *self.settings.fields, *self.needs.numbers])

    @property
    def group_fields(self) -> list[str]:
        return [self.name(given) for given in self.needs.groups]

    @property
    def naming_field(self) -> str | None:
        """A field that helps a person to find a feature, where no ID is set."""
        likely = (name for name in self.layer.field_names if name.lower() in ("name", "name_long", "name_en"))
        return self.named_by or next(likely, None)

    def id_field(self, file: WeightsFile | None = None) -> str | None:
        if self.settings.id:
            return self.name(self.settings.id)
        if file and file.likely_field and similar_fields(file.likely_field, self.layer.field_names):
            return self.name(file.likely_field)
        if file is None or not file.id_field:
            return None
        if not similar_fields(file.id_field, self.layer.field_names):
            file.fail(
                1,
                f"the header names the id field '{file.id_field}', which the layer lacks. Set ID to the field with the"
                " file's ids.",
            )
        return self.name(file.id_field)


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
    content = source.layer.read([name for name in dict.fromkeys(names) if name is not None], reference.degrees)
    if not content.count:
        raise SpilloverError("The layer is empty: it has no features, or none is selected.")
    fields = Fields(content.values, source.notes, source.settings.no_data, content.orders, content.semicolons)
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


def _text_shapes(source: Source, fields: Fields) -> wkt.TextShapes | None:
    for name in source.shape_fields:
        shapes = wkt.shapes_in(fields.values[name].tolist())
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
