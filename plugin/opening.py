"""From the value of INPUT to a layer: one of QGIS's, or a file that Spillover opens itself."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProperty, QgsVectorDataProvider, QgsVectorLayer

from ..core.errors import SpilloverError
from ..core.notes import clipped, listing
from ..files import geojson, shapefile
from ..files.layer import Layer, MemoryLayer, Request
from ..files.locations import WORKBOOK_EXTENSIONS, Location
from ..files.opening import OWN_EXTENSIONS, open_file
from .compat import is_null
from .parameters import as_file
from .reading import SourceLayer, stored

_AS_CELLS = {
    f"OGR_{driver}_{key}": value
    for driver in ("XLSX", "XLS", "ODS")
    for key, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?([eE][-+]\d{1,3})?")
_DATE = re.compile(r"(\d{4})/(\d\d)/(\d\d)( \d\d:\d\d:\d\d(\.\d+)?)?")


def prepare(algorithm: Any, value: Any, context: Any, request: Request) -> Callable[[], Layer]:
    """Take hold of a project's layer now, on the main thread. A file is opened when the result is called."""

    def as_source(place: Location) -> Layer:
        return _source(algorithm, str(place), context, request)

    def by_path(place: Location) -> Callable[[], Layer]:
        return lambda: open_file(place, request, _sheets, as_source)

    if is_null(value) or value == "":
        return MemoryLayer
    place = as_file(value)
    if place and place.suffix in OWN_EXTENSIONS:
        return by_path(place)
    layer = _source(algorithm, value, context, request)
    # GDAL found no header in this sheet, and the run asks for fields by their true names.
    headless = layer.as_stored and layer.stored[0].suffix in WORKBOOK_EXTENSIONS and layer.field_names[:1] == ["Field1"]
    if headless and not set(request.mentioned()) & set(layer.field_names):
        return by_path(Location.parse(layer.source))
    return lambda: layer


def _source(algorithm: Any, value: Any, context: Any, request: Request) -> SourceLayer:
    chosen = value if isinstance(value, QgsProcessingFeatureSourceDefinition) else None
    layer = algorithm.parameterAsVectorLayer({"INPUT": chosen.source if chosen else value}, "INPUT", context)
    recoded = _recoded(layer, request) if layer else None
    if recoded:
        layer = value = context.temporaryLayerStore().addMapLayer(recoded)
        if chosen:
            value = QgsProcessingFeatureSourceDefinition(chosen)
            value.source = QgsProperty.fromValue(layer.id())
    features = algorithm.parameterAsSource({"INPUT": value}, "INPUT", context)
    place = as_file(value)
    if features is None and place and not place.layer:
        geojson.explain_failure(place)
        raise SpilloverError(
            f"{Path(place.path).name} cannot be read as a layer: it is empty or damaged, or this QGIS does not know its"
            " format. Save it as a GeoPackage or CSV file."
        )
    if features is None:
        raise SpilloverError(algorithm.invalidSourceError({"INPUT": value}, "INPUT"))
    request.notes.unrepeated.extend(_unrepeated(layer, chosen))
    if chosen and chosen.selectedFeaturesOnly:
        request.notes.remark(
            "Only the selected features were used; the commands that repeat this run use the whole layer."
        )
    elif request.notes.unrepeated:
        request.notes.remark(f"The commands that repeat this run lack {listing(request.notes.unrepeated)}.")
    return SourceLayer(features, layer, bool(chosen and chosen.selectedFeaturesOnly))


def _unrepeated(layer: Any, chosen: Any) -> Iterator[str]:
    """What shaped the input, but is not in its file."""
    if chosen and chosen.selectedFeaturesOnly:
        yield "the selection"
    if chosen and chosen.featureLimit >= 0:
        yield f"the feature limit of {chosen.featureLimit:,}"
    for condition in (getattr(chosen, "filterExpression", ""), layer.subsetString() if layer else ""):
        if condition:
            yield f"the filter {clipped(condition, 45)}"
    if not layer or not stored(layer):
        yield "the layer itself, which is not a file"
        return
    if "geometrytype=" in layer.source():
        yield "the filter on the type of shape"
    if layer.isModified():
        yield "the unsaved edits"
    if layer.fields().names() != layer.dataProvider().fields().names():
        yield "the joined or virtual fields"
    if layer.isSpatial() and layer.crs() != layer.dataProvider().crs():
        yield "the CRS that the layer was given in QGIS"


def _recoded(layer: Any, request: Request) -> Any:
    """A copy of a shapefile's layer that reads its text in the right encoding, if the layer itself does not."""
    places = stored(layer)
    if not places or layer.providerType() != "ogr" or places[0].suffix not in (".shp", ".dbf"):
        return None
    current, fresh = _codec(layer.dataProvider().encoding()), QgsVectorLayer(places[0].path)
    if not request.encoding and current != _codec(fresh.dataProvider().encoding()):
        return None  # the user has set it in the layer's properties
    wanted = _codec(shapefile.encoding(places[0].path, request.encoding, request.notes))
    if wanted in (None, current):
        return None
    name = next((name for name in QgsVectorDataProvider.availableEncodings() if _codec(name) == wanted), None)
    if name is None:
        raise SpilloverError(f"QGIS does not know ENCODING '{wanted}'. Choose one that a layer's properties list.")
    if layer.isModified():
        raise SpilloverError(f"The layer's text must be read as {name}. Save its edits, or set that in its properties.")
    copy = layer.clone()
    copy.setProviderEncoding(name)
    return copy


def _codec(name: str | None) -> str | None:
    with suppress(LookupError):
        return codecs.lookup(name).name if name else None
    return None


def _sheets(path: Path) -> list[tuple[str, list[list[Any]]]]:
    from osgeo import gdal

    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in _AS_CELLS}
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        for key, value in _AS_CELLS.items():
            gdal.SetThreadLocalConfigOption(key, value)
        workbook = gdal.OpenEx(str(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "XLS", "ODS"])
        if workbook is None:
            raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL does not know its format")
        sheets = map(workbook.GetLayer, range(workbook.GetLayerCount()))
        return [(sheet.GetName(), [_cells(row) for row in sheet]) for sheet in sheets]
    except RuntimeError as error:
        raise SpilloverError(
            f"{path.name} cannot be read as a workbook ({clipped(str(error), 200)}). Open it in a spreadsheet, and save"
            " it as XLSX with no password."
        ) from None
    finally:
        gdal.PopErrorHandler()
        for key, old in before.items():
            gdal.SetThreadLocalConfigOption(key, old)


def _cells(row: Any) -> list[Any]:
    """GDAL gives every cell as text. One that is written just as a spreadsheet stores numbers counts as a number."""
    cells: list[Any] = []
    for text in map(row.GetFieldAsString, range(row.GetFieldCount())):
        if _NUMBER.fullmatch(text):
            cells.append(float(text))
        else:
            cells.append(text.replace("/", "-").replace(" ", "T") if _DATE.fullmatch(text) else text)
    return cells
