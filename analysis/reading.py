"""Reading the fields, shapes and weights files that a run needs, for every row of its layer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import SpilloverError
from ..core.notes import Notes, counted, listing
from ..core.progress import stage
from ..core.space.geometry import Geometry
from ..core.space.reference import Reference
from ..core.variables.columns import label
from ..core.variables.fields import Fields
from ..core.variables.names import match_field, match_fields, similar_fields
from ..files import weights as weights_files
from ..files.layer import Layer
from ..files.weights.linkfile import LinkFile
from .settings import Needs, SampleSettings


@dataclass(frozen=True)
class Source:
    """What a run starts from: a layer that is not yet read, how to read it, and where to leave word for the user."""

    layer: Layer
    settings: SampleSettings
    needs: Needs
    notes: Notes

    def name(self, given: str) -> str:
        """The layer's own name for a field."""
        return match_field(given, self.layer.field_names)

    def names(self, given: Iterable[str]) -> list[str]:
        return match_fields(given, self.layer.field_names)

    @property
    def number_fields(self) -> list[str]:
        return self.names([*self.settings.coordinates, *self.settings.fields, *self.needs.numbers])

    @property
    def group_fields(self) -> list[str]:
        return [self.name(given) for given in self.needs.groups]

    @property
    def naming_field(self) -> str | None:
        """A field that helps a person to find a feature, where no ID is set."""
        return next((name for name in self.layer.field_names if name.lower() in ("name", "name_long", "name_en")), None)

    def id_field(self, file: LinkFile | None = None) -> str | None:
        if self.settings.id:
            return self.name(self.settings.id)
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
    """Arrays follow the layer's own order. `files` are by their paths."""

    source: Source
    count: int
    fields: Fields
    geometry: Geometry | None
    reference: Reference
    files: Mapping[str, LinkFile]

    def ids(self, field: str | None) -> list[str]:
        """Every row's id, or its record number."""
        if field is None:
            return list(map(str, range(1, self.count + 1)))
        values = self.fields.values[field]
        return list(map(str if values.dtype.kind in "iu" else label, values.tolist()))

    def numbers(self, names: Sequence[str]) -> Array:
        """The fields as columns."""
        return np.column_stack([self.fields.numbers(name) for name in names])

    def describe(self, rows: Array) -> str:
        """Some rows, named for a message."""
        first, field = np.sort(rows)[:5], self.source.id_field() or self.source.naming_field
        if field:
            names = listing([label(value) for value in self.fields.values[field][first]], len(rows))
            return names if field == self.source.naming_field else f"{field} {names}"
        return f"{'rows' if len(rows) > 1 else 'row'} {listing((first + 1).tolist(), len(rows))}"


def read_file(path: str) -> LinkFile:
    stage(f"Reading {Path(path).name}", 0.1)
    return weights_files.read(Path(path))


def read(source: Source, wanted: Iterable[str], opened: Mapping[str, LinkFile] | None = None) -> Reading:
    """These fields, and all that the source needs. `opened` has the files that are read already."""
    names = [*wanted, source.naming_field, source.id_field(), *source.number_fields, *source.group_fields]
    files = dict(opened or {})
    for path in source.needs.files:
        if path not in files:
            files[path] = read_file(path)
        names.append(source.id_field(files[path]))
    stage("Reading the layer", 0.15)
    reference = _reference(source)
    content = source.layer.read([name for name in dict.fromkeys(names) if name is not None], reference.degrees)
    if not content.count:
        raise SpilloverError("The layer is empty: it has no features, or none is selected.")
    fields, geometry = Fields(content.values, source.notes, source.settings.no_data), content.geometry
    if source.settings.coordinates:
        geometry = Geometry(
            np.column_stack([fields.numbers(name) for name in source.names(source.settings.coordinates)])
        )
    elif geometry is not None and np.isnan(geometry.centres).all():
        geometry = None
    reading = Reading(source, content.count, fields, geometry, reference, files)
    if geometry is not None and len(geometry.repaired):
        source.notes.warn(
            f"{counted(len(geometry.repaired), 'invalid shape')} ({reading.describe(geometry.repaired)}) had to be"
            " repaired for the analysis; the output keeps the originals.",
            "If their neighbours look wrong, run Fix geometries first.",
        )
    return reading


def _reference(source: Source) -> Reference:
    own, settings = Reference.parse(source.layer.crs), source.settings
    if not settings.crs:
        return Reference() if settings.coordinates else own
    given = Reference.parse(settings.crs)
    if own.wkt and not settings.coordinates and own.name != given.name:
        raise SpilloverError(
            f"CRS cannot be used here: the layer has its own ({own.name}). It is for COORDINATES, or a layer with none."
        )
    return given
