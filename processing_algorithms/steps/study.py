"""One run's view of a layer: the fields read, the rows in use, and where they are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import Notes, counted, listing
from ...core.progress import stage
from ...core.space.boxes import tree_order
from ...core.space.geometry import Geometry
from ...core.space.index import Space, coordinate_order
from ...core.space.metrics import Metric
from ...core.space.reference import Reference, looks_like_degrees
from ...core.variables.columns import Fields, categories, label
from ...core.variables.names import match_field, similar_fields
from ...files import weights as weights_files
from ...files.layer import Layer
from ...files.weights.linkfile import LinkFile
from ..definition.tool import Tool

_NUMERIC_PARAMETERS = ("coordinates", "fields", "hac_fields")
_CATEGORY_PARAMETERS = ("group", "cluster")
_FILE_PARAMETERS = ("weights", "error_weights", "hac_file", "hac_more_files")


class Study:
    """Call `read`, then `keep`. From then on every array follows `rows`.

    `rows` are the layer's usable rows in an order that depends only on their places and values, so
    that shuffling a layer changes nothing, and neighbours lie close together in memory.
    """

    rows: Array
    count: int
    fields: Fields
    geometry: Geometry | None

    def __init__(self, tool: Tool, layer: Layer, notes: Notes) -> None:
        self.tool, self.layer, self.notes = tool, layer, notes
        self.resolved: dict[str, Any] = {}
        self.left_out: dict[str, int] = {}
        self.unit = ""
        self._files: dict[str, LinkFile] = {}
        self._space: Space | None = None

    def names(self, given: str | Iterable[str] | None) -> list[str]:
        """The layer's own names for the fields in a parameter. One entry may list several, as a;b or a,b."""
        known, found = self.layer.field_names, []
        for entry in [given] if isinstance(given, str) else given or ():
            several = not isinstance(given, str) and not similar_fields(entry, known)
            found += [
                match_field(name, known)
                for name in (map(str.strip, entry.replace(";", ",").split(",")) if several else [entry])
            ]
        return list(dict.fromkeys(found))

    def named_in(self, parameter: str) -> list[str]:
        return self.names(getattr(self.tool, parameter, None))

    def file(self, path: str) -> LinkFile:
        if path not in self._files:
            stage(f"Reading {Path(path).name}", 0.1)
            self._files[path] = weights_files.read(Path(path))
        return self._files[path]

    def id_field(self, file: LinkFile | None = None) -> str | None:
        if self.tool.id or file is None or not file.id_field:
            return self.names(self.tool.id)[0] if self.tool.id else None
        if not similar_fields(file.id_field, self.layer.field_names):
            file.fail(
                1,
                f"the header names the id field '{file.id_field}', which the layer lacks. Set ID to the field with the"
                " file's ids.",
            )
        return self.names(file.id_field)[0]

    def ids(self, field: str | None) -> list[str]:
        """Every row's id, or its record number."""
        if field is None:
            return list(map(str, range(1, self.count + 1)))
        values = self.fields.values[field]
        return list(map(str if values.dtype.kind in "iu" else label, values.tolist()))

    def describe(self, positions: Array) -> str:
        """Some of the rows in use, named for a message."""
        return self._describe_rows(self.rows[positions])

    def _describe_rows(self, rows: Array) -> str:
        first, field = np.sort(rows)[:5], self.id_field() or self._naming_field
        if field:
            names = listing([label(value) for value in self.fields.values[field][first]], len(rows))
            return names if field == self._naming_field else f"{field} {names}"
        return f"row{'s' * (len(rows) > 1)} {listing((first + 1).tolist(), len(rows))}"

    @cached_property
    def _naming_field(self) -> str | None:
        """A field that helps a person to find a feature, where no ID is set."""
        return next((name for name in self.layer.field_names if name.lower() in ("name", "name_long", "name_en")), None)

    @cached_property
    def reference(self) -> Reference:
        own = Reference.parse(self.layer.crs)
        if not self.tool.crs:
            return Reference() if self.tool.coordinates else own
        given = Reference.parse(self.tool.crs)
        if own.wkt and not self.tool.coordinates and own.name != given.name:
            raise SpilloverError(
                f"CRS cannot be used here: the layer has its own ({own.name}). It is for COORDINATES, or a layer with"
                " none."
            )
        return given

    def read(self, wanted: Iterable[str], extra_files: Sequence[str] = ()) -> None:
        """Read these fields, and those that the tool's parameters and files refer to."""
        names = [*wanted, *filter(None, [self._naming_field])]
        for parameter in ("id", *_NUMERIC_PARAMETERS, *_CATEGORY_PARAMETERS):
            names += self.named_in(parameter)
        for given in [*(getattr(self.tool, parameter, None) for parameter in _FILE_PARAMETERS), extra_files]:
            for path in [given] if isinstance(given, str) else given or ():
                names += filter(None, [self.id_field(self.file(path))])
        stage("Reading the layer", 0.15)
        content = self.layer.read(list(dict.fromkeys(names)), self.reference.degrees)
        if not content.count:
            raise SpilloverError("The layer is empty: it has no features, or none is selected.")
        self.count, self.fields, self.geometry = content.count, Fields(content.values, self.notes), content.geometry
        if self.tool.coordinates:
            self.geometry = Geometry(self.numbers(self.named_in("coordinates")))
        elif self.geometry is not None and np.isnan(self.geometry.centres).all():
            self.geometry = None
        if self.geometry is not None and len(self.geometry.repaired):
            self.notes.warn(
                f"{counted(len(self.geometry.repaired), 'invalid shape')}"
                f" ({self._describe_rows(self.geometry.repaired)}) had to be repaired for the analysis; the output"
                " keeps the originals.",
                "If their neighbours look wrong, run Fix geometries first.",
            )

    def numbers(self, names: Sequence[str]) -> Array:
        """The fields as columns, for every row of the layer."""
        return np.column_stack([self.fields.numbers(name) for name in names])

    def codes(self, parameter: str) -> Array:
        """The groups of a parameter's field among the rows in use, numbered from 0."""
        return np.unique(
            categories(self.fields.values[self.named_in(parameter)[0]]).codes[self.rows], return_inverse=True
        )[1]

    def keep(self, missing: Mapping[str, Array], tie_breakers: Sequence[Array] = (), least: int = 2) -> None:
        """Leave out the rows that are marked under any cause, and put the rest in order."""
        causes = dict(missing)
        for name in (name for parameter in _NUMERIC_PARAMETERS for name in self.named_in(parameter)):
            causes[f"{name} is missing"] = ~np.isfinite(self.fields.numbers(name))
        for name in (name for parameter in _CATEGORY_PARAMETERS for name in self.named_in(parameter)):
            causes[f"{name} is missing"] = categories(self.fields.values[name]).codes < 0
        if self.geometry is not None:
            causes["there is no geometry"] = ~np.isfinite(self.geometry.centres[:, 0] + self.geometry.centres[:, 1])
        dropped = np.zeros(self.count, bool)
        for cause, marked in causes.items():
            if (marked & ~dropped).any():
                self.left_out[cause] = int((marked & ~dropped).sum())
                dropped |= marked
        rows = np.flatnonzero(~dropped)
        why = "; ".join(f"{count:,} where {cause}" for cause, count in self.left_out.items())
        if len(rows) < least:
            raise SpilloverError(
                f"Too few rows: {len(rows)} can be used and at least {least} are needed."
                + f" Left out: {why}." * bool(why)
            )
        if why:
            self.notes.warn(
                f"Left out {self.count - len(rows):,} of {self.count:,} rows: {why}"
                f" ({self._describe_rows(np.flatnonzero(dropped))}).",
                "They stay in the output with empty results. Fill in the values to include them.",
            )
        self.rows = rows
        if self.geometry is not None or self.named_in("fields"):
            stage("Indexing", 0.08)
            self._order(tie_breakers)

    def _order(self, tie_breakers: Sequence[Array]) -> None:
        points, metric, self.unit = self._on_map() if self.geometry is not None else self._in_fields()
        order = coordinate_order(points)
        points = points.take(order, 0)
        same = np.flatnonzero(points[1:, 0] == points[:-1, 0])
        same = same[(points[same] == points[same + 1]).all(axis=1)]
        if len(same):
            # Coincident points go by a scramble of their values' ranks: it ignores the order of
            # rows and the units of variables, and does not favour high or low values.
            places = np.union1d(same, same + 1)
            ids = [categories(self.fields.values[name]).codes for name in self.named_in("id")]
            ranks = [
                np.unique(values[self.rows[order[places]]], return_inverse=True)[1] for values in (*tie_breakers, *ids)
            ]
            keys = [(rank + 1) * 2_654_435_761 % 2**32 for rank in ranks[::-1]]
            order[places] = order[places][np.lexsort([*keys, *points[places].T[::-1]])]
        precedence = tree_order(points)
        self.rows = self.rows[order[precedence]]
        self._space = Space(points.take(precedence, 0), metric, precedence, ordered=True)

    def _on_map(self) -> tuple[Array, Metric, str]:
        assert self.geometry is not None
        xy = self.geometry.centres.take(self.rows, 0)
        name = "auto" if self.named_in("fields") else getattr(self.tool, "metric", "auto")
        if not self.reference.wkt and name == "auto" and looks_like_degrees(xy):
            self.notes.warn(
                "The layer has no CRS, so distances are planar, but its coordinates could be degrees.",
                "If they are longitude and latitude, set CRS to EPSG:4326.",
            )
        return self.reference.measure(xy, name, getattr(self.tool, "units", "m"), self.notes)

    def _in_fields(self) -> tuple[Array, Metric, str]:
        values = self.numbers(self.named_in("fields")).take(self.rows, 0)
        name = getattr(self.tool, "metric", "auto")
        on_globe = name in ("greatcircle", "geodesic")
        if on_globe and values.shape[1] != 2:
            raise SpilloverError(f"{name} distances in FIELDS need exactly two fields: longitude, then latitude.")
        # Beside FIELDS, UNITS may be meant for a HAC bandwidth on the map.
        for_map = not on_globe and self.geometry is not None and hasattr(self.tool, "hac_distance")
        return Reference().measure(values, name, "m" if for_map else getattr(self.tool, "units", "m"), self.notes)

    @property
    def located(self) -> bool:
        return self._space is not None

    def space(self, purpose: str, otherwise: str) -> Space:
        """Distances on the map; for a table with no geometry, in FIELDS."""
        if self._space is None:
            raise SpilloverError(f"The layer has no geometry, which {purpose}. Give its COORDINATES fields{otherwise}.")
        return self._space

    @cached_property
    def neighbour_space(self) -> tuple[Space, str]:
        """The space in which neighbours are found, and its unit."""
        if self.geometry is not None and self.named_in("fields"):
            points, metric, unit = self._in_fields()
            return Space(points, metric), unit
        return self.space("finding neighbours and their distances needs", ", or a WEIGHTS file"), self.unit
