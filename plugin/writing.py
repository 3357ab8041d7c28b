"""Writing a run's layers: to files by way of a staging folder, and to anything else through a sink."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core import Notes, SpilloverError, steps
from ..core.arrays import slices
from ..files import delimited, tables
from ..files.formats import FORMATS, Format, Limitations, as_options, geopackage_columns, unique_names
from ..files.layer import Layer, MemoryLayer
from ..files.locations import Location, same_file
from ..files.staging import Staging, incomplete
from ..files.workbooks import sheet_names
from ..processing_algorithms.definition import LAYER_OUTPUTS, Tool
from .compat import field_type, new_field
from .gdal_state import noticing_a_full_disk
from .reading import SourceLayer, layers_in, stored

_BATCH = 5_000
_RARE_TYPES = {field_type("moment"): "dates with times", field_type("binary"): "binary data"}
_PROVIDER = re.compile(r"TEMPORARY_OUTPUT$|[a-z_]{3,}:")


class Written(NamedTuple):
    uri: str
    table: tables.Table  # the new columns, under their final names


def _file_of(text: str, given: Any) -> Location | None:
    """The file that a destination names. None for what only QGIS writes: memory, a database, a layer to append to."""
    if isinstance(given, QgsProcessingOutputLayerDefinition) and given.useRemapping():
        return None
    if text.startswith("ogr:"):
        uri = QgsDataSourceUri(text[4:])
        place = Location(uri.database(), uri.table() or None)
        return place if place.suffix == ".gpkg" else None
    if _PROVIDER.match(text):
        return None
    place = Location.parse(text)
    return place if place.suffix else Location(f"{place.path}.gpkg", place.layer)


class SinkWriter:
    def __init__(
        self, algorithm: Any, tool: Tool, layer: Layer, parameters: Mapping[str, Any], context: Any, notes: Notes
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.layer, self.notes = layer, notes
        files = {key: _file_of(text, parameters[key]) for key, text in tool.destinations(*LAYER_OUTPUTS).items()}
        self.places = {key: place for key, place in files.items() if place}
        self.written: dict[str, Written] = {}

    def layers_in(self, path: Path) -> list[str]:
        if path.suffix.lower() in FORMATS or not any(same_file(str(path), own.path) for own in self.places.values()):
            return sheet_names(path)
        # QGIS writes more formats, such as SpatiaLite and KML.
        found = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(str(path))
        return list(dict.fromkeys(layer.name() for layer in found))

    def _limitations(self, key: str) -> Limitations:
        return Limitations(self.places.get(key), self.notes)

    @noticing_a_full_disk()
    def extend(self, key: str, new: tables.Table, staging: Staging) -> None:
        layer, limitations = self.layer, self._limitations(key)
        names = limitations.kept_names(layer.field_names)
        if isinstance(layer, SourceLayer) and not (new.crs or new.located) and self._can_copy(layer, key):
            return self._copy(layer, key, limitations.named(tables.Table(new.columns), names), staging)
        if isinstance(layer, SourceLayer):
            fields, kind = [QgsField(field) for field in layer.features.fields()], layer.features.wkbType()
            for index in layer.mixed:
                fields[index] = new_field(layer.field_names[index], "text")
        else:
            assert isinstance(layer, MemoryLayer)
            fields = [new_field(name, layer.kind(name)) for name in layer.field_names]
            kind = QgsWkbTypes.Type.NoGeometry
        for field, name in zip(fields, names):
            if field.type() in _RARE_TYPES:
                limitations.check_type(field.name(), _RARE_TYPES[field.type()])
            if field.type() == field_type("long") and limitations.shapefile:
                field.setLength(18)  # any wider, and it would be read back as a real number
            field.setName(name)
        if kind != QgsWkbTypes.Type.NoGeometry:
            new = tables.Table(new.columns, crs=new.crs)
        new = limitations.named(new, names)
        features = _extended(layer, new) if isinstance(layer, SourceLayer) else _created(new, layer)
        checked = _checked(features, layer.field_names, limitations) if limitations.depend_on_values else features
        with closing(features):  # or a failure would keep one of QGIS's few connections to the input
            self._write(key, fields, new, _kind_of(new) if new.located else kind, checked, staging)

    def _can_copy(self, layer: SourceLayer, key: str) -> bool:
        if not layer.as_stored or key not in self.places:
            return False
        return layer.stored[0].suffix == self.places[key].suffix == ".gpkg"

    def _copy(self, layer: SourceLayer, key: str, new: tables.Table, staging: Staging) -> None:
        from .geopackage import copy_with_fields

        name = staging.layer_name(self.places[key], key)
        copy_with_fields(layer.stored[0], staging.path(self.places[key].path), name, layer.feature_ids, new)
        self._stored(key, name, new, len(layer.feature_ids), True, staging)

    def _stored(self, key: str, name: str, new: tables.Table, rows: int, located: bool, staging: Staging) -> None:
        """Check a file that has been written, and note where it will be."""
        place = self.places[key]
        staged = staging.path(place.path)
        named = f"|layername={name}" if place.suffix == ".gpkg" else ""
        # GDAL can drop a row, or a whole transaction, and still report success.
        if place.suffix in (".gpkg", ".fgb") and QgsVectorLayer(f"{staged}{named}", name, "ogr").featureCount() != rows:
            raise incomplete(staged, rows)
        self.written[key] = Written(place.written(located) + named, new)

    @noticing_a_full_disk()
    def create(self, key: str, table: tables.Table, staging: Staging) -> None:
        table = self._limitations(key).created(table)
        self._write(key, [], table, _kind_of(table), _created(table), staging)

    def _write(
        self, key: str, inherited: list[Any], new: tables.Table, kind: Any, features: Iterable[Any], staging: Staging
    ) -> None:
        fields, place, every = QgsFields(), self.places.get(key), list(inherited)
        for column in new.columns:
            every.append(new_field(column.name, column.kind))
            every[-1].setAlias(column.alias)
        names, as_csv = [field.name() for field in every], place is not None and place.suffix == ".csv"
        for field, stand_in in zip(every, delimited.stand_in_names(len(names)) if as_csv else names):
            field.setName(stand_in)
            fields.append(field)
        crs = QgsCoordinateReferenceSystem(new.crs or "")
        if isinstance(self.layer, SourceLayer) and not new.crs:
            crs = self.layer.native_crs
        if kind != QgsWkbTypes.Type.NoGeometry:
            self._limitations(key).check_shapes(QgsWkbTypes.isCurvedType(kind), QgsWkbTypes.hasM(kind), crs.authid())
        if place:
            name = staging.layer_name(place, key)
            sink = self._file_sink(staging.path(place.path), name, fields, kind, crs)
        else:
            sink, uri = self.algorithm.parameterAsSink(self.parameters, key, self.context, fields, kind, crs)
            if sink is None:
                raise SpilloverError(self.algorithm.invalidSinkError(self.parameters, key))
            self.written[key] = Written(uri, new)
            temporary = self.context.temporaryLayerStore().mapLayer(uri)
            if temporary and not crs.isValid():
                temporary.setCrs(crs)  # a layer in memory that is given no CRS takes EPSG:4326
        row = 0
        try:
            for row, feature in enumerate(features, 1):
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    raise SpilloverError(f"Row {row:,} could not be written to {key}: {sink.lastError()}")
            if not sink.flushBuffer():
                raise SpilloverError(f"{key} could not be written: {sink.lastError()}")
        finally:
            del sink  # closes the file
        if place and as_csv:
            delimited.restore_names(staging.path(place.path), names)
        if place:
            self._stored(key, name, new, row, kind != QgsWkbTypes.Type.NoGeometry, staging)

    def _file_sink(self, staged: Path, name: str, fields: Any, kind: Any, crs: Any) -> Any:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(staged.suffix)
        if not options.driverName:
            raise SpilloverError(f"The format of {staged.name} is not known. End its name in .gpkg, for example.")
        options.layerName, options.fileEncoding = name, "UTF-8"
        rules = FORMATS.get(staged.suffix.lower(), Format(options.driverName))  # QGIS writes more formats
        layer_options = rules.layer_options
        if rules.driver == "GPKG":
            key = self.layer.key if isinstance(self.layer, SourceLayer) and self.layer.key_is_ordered else None
            # From 3.42 on, QGIS shifts the fields that stand before the key.
            layer_options = geopackage_columns(fields.names(), key if fields.names()[:1] == [key] else None)
            if staged.exists():
                options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        usual = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.datasourceOptions = as_options(rules.dataset_options) or usual
        options.layerOptions = as_options(layer_options) or QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        if options.driverName == "SQLite":  # whose key would swallow a field of its name, and shift the others too
            options.layerOptions = [*options.layerOptions, f"FID={unique_names(['ogc_fid'], fields.names())[0]}"]
        sink = QgsVectorFileWriter.create(str(staged), fields, kind, crs, self.context.transformContext(), options)
        if sink.hasError() != QgsVectorFileWriter.WriterError.NoError:
            raise SpilloverError(f"{staged.name} cannot be written: {sink.errorMessage()}")
        return sink

    def load_on_completion(self) -> None:
        """Ask for the delivered files to be loaded where the user wants that, as a sink does for itself."""
        ours = [Location.parse(written.uri) for written in self.written.values()]
        for key in self.places:
            place = Location.parse(self.written[key].uri)
            names = layers_in(Path(place.path))
            if names[0] == place.layer and all(Location(place.path, name) in ours for name in names):
                self.written[key] = self.written[key]._replace(uri=place.path)  # which needs no layer's name
            given = self.parameters[key]
            if isinstance(given, QgsProcessingOutputLayerDefinition) and given.destinationProject:
                name = given.destinationName or self.algorithm.parameterDefinition(key).description()
                details = QgsProcessingContext.LayerDetails(name, given.destinationProject, key)
                self.context.addLayerToLoadOnCompletion(self.written[key].uri, details)


def reload_layers(project: Any, files: Sequence[str]) -> None:
    """Reload the layers of these files. QGIS shares one connection among them, which would show an earlier run."""
    for layer in project.mapLayers().values():
        places = stored(layer) if layer.providerType() == "ogr" else []
        if layer.providerType() == "gdal":
            places = [Location(layer.source())]
        if any(same_file(place.path, file) for place in places for file in files) and not layer.isEditable():
            layer.reload()
            if isinstance(layer, QgsVectorLayer):
                layer.updateExtents()
            layer.triggerRepaint()


def _kind_of(table: tables.Table) -> Any:
    """The type of the table's shapes. Single and multiple ones together count as multiple."""
    if table.shapes is None:
        kind = QgsWkbTypes.Type.NoGeometry if table.lines is None else QgsWkbTypes.Type.LineString
        return kind if table.points is None else QgsWkbTypes.Type.Point
    kinds = set()
    for example in {wkb[:5]: wkb for wkb in table.shapes if wkb}.values():
        feature = QgsFeature()
        _place(feature, example)
        kinds.add(feature.geometry().wkbType())
    if len(kinds) > 1:
        kinds = set(map(QgsWkbTypes.multiType, kinds))
    return kinds.pop() if len(kinds) == 1 else QgsWkbTypes.Type.Unknown


def _checked(features: Iterable[Any], names: list[str], limitations: Limitations) -> Iterator[Any]:
    for feature in features:
        for name, value in zip(names, feature.attributes()):
            limitations.check_value(name, value)
        yield feature


def _rows(table: tables.Table, part: slice) -> list[list[Any]]:
    return list(map(list, zip(*(column.python_values(part) for column in table.columns))))


def _place(feature: Any, wkb: bytes | None) -> None:
    if wkb:
        geometry = QgsGeometry()
        geometry.fromWkb(wkb)
        feature.setGeometry(geometry)


def _created(table: tables.Table, given: Layer | None = None) -> Generator[Any, None, None]:
    """Features from the table, after the columns of a layer that is held in memory."""
    before = list(given.values.values()) if isinstance(given, MemoryLayer) else []
    for part in steps(slices(len(table.columns[0].values), _BATCH)):
        rows = _rows(table, part)
        shapes = table.wkb(part) if table.located else [None] * len(rows)
        for i, (row, wkb) in enumerate(zip(rows, shapes), part.start):
            feature = QgsFeature()
            feature.setAttributes([column[i] for column in before] + row)
            _place(feature, wkb)
            yield feature


def _extended(layer: SourceLayer, new: tables.Table) -> Generator[Any, None, None]:
    """The source's features once more, each with its own results even if they come in another order."""
    ids, start, rows, count = layer.feature_ids, 0, list[list[Any]](), 0
    places: dict[int, int] = {}
    key = None
    if layer.key and layer.features.fields().field(layer.key).isNumeric():
        key = layer.field_names.index(layer.key)
    for count, feature in enumerate(layer.iterate(QgsFeatureRequest()), 1):
        at = count - 1
        if at >= len(ids) or ids[at] != feature.id():
            places = places or {id_: row for row, id_ in enumerate(ids)}
            at = places.get(feature.id(), -1)
        if at < 0:
            count = -1
            break
        if not start <= at < start + len(rows):
            start, rows = at, _rows(new, slice(at, at + (1 if places else _BATCH)))
        values = feature.attributes()
        if key is not None and not isinstance(values[key], (int, float)):
            values[key] = None  # a feature that is not saved yet has a placeholder for its key
        feature.setAttributes(values + rows[at - start])
        if new.located:
            _place(feature, new.wkb(slice(at, at + 1))[0])
        yield feature
    if count != len(ids):
        raise SpilloverError("The input layer changed while the tool ran. Run it again.")
