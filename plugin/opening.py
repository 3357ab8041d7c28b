"""From a parameter's value to a layer: one of QGIS's, or a file that Spillover opens itself."""

from __future__ import annotations

import codecs
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorDataProvider,
    QgsVectorLayer,
)

from ..core import SELECTION, Notes, SpilloverError, clipped, listing
from ..files import archives, geojson, shapefile, text
from ..files.layer import Layer, MemoryLayer, Request
from ..files.locations import WORKBOOK_EXTENSIONS, Location
from ..files.opening import OWN_EXTENSIONS, open_file
from ..files.workbooks import from_text, unreadable
from .compat import is_null
from .gdal_state import gdal_options
from .parameters import as_file
from .reading import SourceLayer, in_zip, is_shapefile, stored

_AS_CELLS = {
    f"OGR_{driver}_{key}": value
    for driver in ("XLSX", "XLS", "ODS")
    for key, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def prepare(algorithm: Any, value: Any, context: Any, request: Request) -> Callable[[], Layer]:
    """A function that gives the layer. A project's layer is taken hold of now, on the main thread; a file waits."""

    def as_source(place: Location) -> Layer:
        return _source(algorithm, str(place), context, request)

    def by_path(place: Location) -> Callable[[], Layer]:
        return lambda: open_file(place, request, sheets_of, as_source)

    if is_null(value) or value == "":
        return MemoryLayer
    place = as_file(value)
    if place and place.suffix in OWN_EXTENSIONS:
        return by_path(place)
    layer = _source(algorithm, value, context, request)
    if not layer.is_shapefile:
        request.encoding_is_fixed(layer.name)
    # GDAL found no header in this sheet, and the run asks for fields by their true names.
    headless = layer.as_stored and layer.stored[0].suffix in WORKBOOK_EXTENSIONS and layer.field_names[:1] == ["Field1"]
    if headless and not set(request.mentioned()) & set(layer.field_names):
        return by_path(Location.parse(layer.source))
    return lambda: layer


def prepare_other(algorithm: Any, key: str, value: Any, context: Any, notes: Notes) -> Callable[[], Layer]:
    """The same for a layer beside the input, whose selection is what the user means and needs no remark."""
    unshown = Notes()
    opener = prepare(algorithm, value, context, Request(unshown))
    notes.unrepeated.extend(f"{what} ({key})" for what in unshown.unrepeated)
    return opener


def whereabouts(value: Any, context: Any) -> dict[str, Any]:
    """The id of the layer that a value names, if the project has it, and which of its features the value takes."""
    place: dict[str, Any] = {"id": "", "selected": False, "limit": -1, "filter": ""}
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        place |= {"selected": value.selectedFeaturesOnly, "limit": value.featureLimit}
        place["filter"] = getattr(value, "filterExpression", "")
        value = value.source.staticValue()
    if isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, context, False)
    if isinstance(value, QgsVectorLayer) and context.project() and context.project().mapLayer(value.id()):
        place["id"] = value.id()
    return place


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
    """Yield what shaped the input, but is not in its file."""
    if chosen and chosen.selectedFeaturesOnly:
        yield SELECTION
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
    if not is_shapefile(layer):
        return None
    current, fresh = _codec(layer.dataProvider().encoding()), QgsVectorLayer(layer.source())
    if not request.encoding and current != _codec(fresh.dataProvider().encoding()):
        return None  # the user has set it in the layer's properties
    wanted = _codec(_shapefile_encoding(layer, request))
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


def _shapefile_encoding(layer: Any, request: Request) -> str | None:
    if request.encoding:
        return text.codec(request.encoding)
    packed = in_zip(layer)
    if packed is None:
        return shapefile.encoding(next((place.path for place in stored(layer)), ""), None, request.notes)
    with tempfile.TemporaryDirectory() as folder:
        unpacked = archives.unpack(packed, Notes(), Path(folder))
        return shapefile.encoding(unpacked.path, None, request.notes) if unpacked else None


def _codec(name: str | None) -> str | None:
    with suppress(LookupError):
        return codecs.lookup(name).name if name else None
    return None


def sheets_of(path: Path) -> list[tuple[str, list[list[Any]]]]:
    from osgeo import gdal

    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        with gdal_options(_AS_CELLS):
            workbook = gdal.OpenEx(str(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "XLS", "ODS"])
            if workbook is None:
                raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL does not know its format")
            sheets = map(workbook.GetLayer, range(workbook.GetLayerCount()))
            return [(sheet.GetName(), list(map(_cells, sheet))) for sheet in sheets]
    except RuntimeError as error:
        raise unreadable(path, error) from None
    finally:
        gdal.PopErrorHandler()


def _cells(row: Any) -> list[Any]:
    return [from_text(row.GetFieldAsString(position)) for position in range(row.GetFieldCount())]
