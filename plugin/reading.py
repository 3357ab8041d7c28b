"""A Processing feature source as a layer that the tools can read."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt

from ..core import SpilloverError, checkpoint, steps
from ..core.arrays import Array, slices
from ..core.space import geometry as shapes
from ..files import geojson, shapefile
from ..files.geopackage import Rows, read_rows, stored_aliases
from ..files.layer import Content
from ..files.locations import GEOJSON_EXTENSIONS, Location
from .compat import field_type, is_null
from .parameters import crs_text

_PLAIN_WKB = {bytes([1, kind, 0, 0, 0]) for kind in range(1, 7)}
_PLAIN_TYPES = {field_type("real"): float, field_type("integer"): int, field_type("long"): int, field_type("text"): str}


class SourceLayer:
    def __init__(self, features: Any, layer: Any, selection: bool) -> None:
        self.features, self.selection = features, selection
        self.name: str = features.sourceName()
        self.count: int = features.featureCount()
        self.field_names: list[str] = features.fields().names()
        # QGIS forgets the CRS of a layer whose shapes it cannot draw, such as collections.
        self.native_crs = layer.dataProvider().crs() if layer and not layer.isSpatial() else features.sourceCrs()
        self.crs = crs_text(self.native_crs)
        files = stored(layer)
        joins = [join.joinLayer() for join in layer.vectorJoins()] if layer else []
        self.stored = files + [place for joined in joins for place in stored(joined)]
        # A database's address may hold a password, so only files are named in results and reports.
        self.source: str = self.name
        if files and layer.providerType() == "ogr":
            path, *options = layer.source().split("|")
            self.source = "|".join([path, *(option for option in options if option.startswith("layername="))])
            self.source = str(in_zip(layer) or self.source)
        elif files:
            self.source = files[0].path
        self.is_shapefile = is_shapefile(layer)
        own = {field.name(): field.alias() for field in features.fields() if field.alias()}
        # GDAL gives QGIS a GeoPackage's aliases only from its version 3.7 on.
        self.aliases: Mapping[str, str] = {**(stored_aliases(files[0]) if files else {}), **own}
        self.as_stored = bool(files) and not selection and _is_as_stored(layer, features)
        self.key = next((name for name in self.field_names if name.lower() == "fid"), None)
        self.feature_ids: list[int] = []
        self.key_is_ordered = True
        if self.as_stored:
            geojson.check_features(files[0], self.count)
        self.mixed = _mixed_fields(files[0], features.fields()) if files and layer.providerType() == "ogr" else {}

    def iterate(self, request: Any) -> Iterator[Any]:
        if self.selection:
            request.addOrderBy("$id")
        # Invalid shapes are repaired and reported, whatever Processing's own setting is.
        for i, feature in enumerate(
            self.features.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
        ):
            if not i % 2_000:
                checkpoint(min(i / max(self.count, 1), 1))
            for index, texts in self.mixed.items():
                feature.setAttribute(index, texts.get(feature.id()))
            yield feature

    def read(self, fields: Sequence[str], degrees: bool) -> Content:
        for place in self.stored:
            shapefile.check_whole(place.path)
        keys = [self.key] if self.key else []
        names = list(dict.fromkeys([*fields, *keys]))
        spatial = self.features.wkbType() != QgsWkbTypes.Type.NoGeometry
        self.feature_ids, cells, blobs = self._rows(names, spatial)
        # GDAL stops without a word where a FlatGeobuf file is cut off.
        if self.as_stored and self.source.lower().endswith(".fgb") and len(self.feature_ids) < self.count:
            raise SpilloverError(f"{self.name} cannot be read: it ends before its {self.count:,} features do.")
        values = dict(zip(names, map(_column, steps(cells))))
        numbers = [values[key] for key in keys]
        self.key_is_ordered = all(key.dtype.kind == "i" and (np.diff(key, prepend=-1) > 0).all() for key in numbers)
        return Content(len(self.feature_ids), values, shapes.from_wkb(blobs, degrees) if spatial else None)

    def columns(self, fields: Sequence[str]) -> Mapping[str, Array]:
        return dict(zip(fields, map(_column, steps(self._rows(fields, False).cells))))

    def _rows(self, names: Sequence[str], spatial: bool) -> Rows:
        return self._in_bulk(names, spatial) or self._one_by_one(names, spatial)

    def _in_bulk(self, names: Sequence[str], spatial: bool) -> Rows | None:
        """The rows straight from a GeoPackage, which is several times quicker. None if QGIS would give other values."""
        fields = [self.features.fields().field(name) for name in names]
        plain = all(field.type() in _PLAIN_TYPES and field.typeName() != "JSON" for field in fields)
        if not (plain and self.as_stored and self.stored[0].suffix == ".gpkg"):
            return None
        rows = read_rows(self.stored[0], self.field_names, self.count, names, spatial)
        if rows is None or not all(map(_fits, fields, rows.cells)):
            return None
        for part in steps(slices(len(rows.shapes), 20_000)):
            rows.shapes[part] = map(_plain_blob, rows.shapes[part])
        return rows

    def _one_by_one(self, names: Sequence[str], spatial: bool) -> Rows:
        indices, ids, blobs = [self.field_names.index(name) for name in names], [], []
        cells: list[Any] = []
        for feature in self.iterate(QgsFeatureRequest().setSubsetOfAttributes(indices)):
            ids.append(feature.id())
            cells += map(feature.attribute, indices)
            if spatial:
                blobs.append(_plain_wkb(feature.geometry()))
        return Rows(ids, [cells[j :: len(names)] for j in range(len(names))], blobs)


def is_shapefile(layer: Any) -> bool:
    return bool(layer and layer.storageType() == "ESRI Shapefile")


def in_zip(layer: Any) -> Location | None:
    """The ZIP file that QGIS reads a shapefile in, and the shapefile's name if the layer gives one."""
    archive, inside = next(iter(stored(layer)), None), Location.parse(layer.source().partition("|subset=")[0])
    if not (is_shapefile(layer) and archive and archive.suffix == ".zip" and Path(archive.path).is_file()):
        return None
    return Location(archive.path, inside.layer or (Path(inside.path).stem if inside.suffix == ".shp" else None))


def stored(layer: Any) -> list[Location]:
    """The layer's file, if it has one, and its name in it. With no name given, GDAL opens the first."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()) if layer else {}
    path = str(parts.get("path") or "")
    return [Location(path, str(parts.get("layerName") or layers_in(Path(path))[0]))] if path else []


def _mixed_fields(place: Location, fields: Any) -> dict[int, dict[int, str]]:
    """The text, by position and feature id, of GeoJSON properties that mix numbers and words such as NA.

    QGIS takes them for JSON, and reads them as NULL.
    """
    names = [field.name() for field in fields if field.typeName() == "JSON"]
    if not names or place.suffix not in GEOJSON_EXTENSIONS:
        return {}
    from osgeo import ogr

    file, properties = ogr.Open(place.path), {name: dict[int, str]() for name in names}
    for feature in file.GetLayer(0):
        for name, texts in properties.items():
            if feature.GetFieldIndex(name) >= 0 and feature.IsFieldSetAndNotNull(name):
                texts[feature.GetFID()] = feature.GetFieldAsString(name)
    mixed = [name for name, texts in properties.items() if any(text[:1] not in "[{" for text in texts.values())]
    return {fields.indexOf(name): properties[name] for name in mixed}


def _is_as_stored(layer: Any, features: Any) -> bool:
    """Whether the features are just what the layer's file holds: all of them, unedited, with no fields added."""
    provider = layer.dataProvider()
    return bool(
        layer.providerType() == "ogr"
        and not (layer.subsetString() or layer.isModified() or "geometrytype=" in layer.source())
        and not re.search(r"\|layerid=[1-9]", layer.source())  # its name in the file is not known
        and layer.fields().names() == provider.fields().names()
        and (layer.crs() == provider.crs() or not layer.isSpatial())
        and features.featureCount() == provider.featureCount()
    )


def layers_in(file: Path) -> list[str]:
    """The names of a GeoPackage's layers, in GDAL's order. Any other file has one layer, named after it."""
    names = []
    if file.suffix.lower() == ".gpkg" and file.is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(file)) as database:
            query = "select table_name from gpkg_contents order by data_type != 'features', rowid"
            names = [name for (name,) in database.execute(query)]
    return names or [file.stem]


def _fits(field: Any, cells: list[Any]) -> bool:
    """Whether all the cells are of the field's type. SQLite lets a column hold any value, which QGIS would convert."""
    checkpoint()
    if not set(map(type, cells)) <= {_PLAIN_TYPES[field.type()], type(None)}:
        return False
    return field.type() != field_type("integer") or max(map(abs, filter(None, cells)), default=0) < 2**31


def _plain_blob(blob: bytes | None) -> bytes | None:
    if not blob or blob[:5] in _PLAIN_WKB:
        return blob
    geometry = QgsGeometry()
    geometry.fromWkb(blob)
    return _plain_wkb(geometry)


def _plain_wkb(geometry: Any) -> bytes | None:
    """The geometry's WKB, without curves, heights or measures."""
    blob = geometry.asWkb().data()
    if not blob or blob[:5] in _PLAIN_WKB:
        return blob or None
    flat = geometry.constGet().segmentize()
    flat.dropZValue()
    flat.dropMValue()
    return flat.asWkb().data()


def _column(cells: list[Any]) -> Array:
    kinds = set(map(type, cells))
    if kinds in ({float}, {int}):
        return np.array(cells, float if float in kinds else None)

    def plain(value: Any) -> Any:
        if isinstance(value, (str, int, float)):
            return value
        if is_null(value):
            return None
        return value.toString(Qt.DateFormat.ISODate).rstrip("Z") if hasattr(value, "toString") else str(value)

    return np.fromiter(map(plain, cells), object)
