"""What GDAL does not tell of a GeoJSON file: where it is broken, what it skipped, and that it is not UTF-8."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from ..core import SpilloverError, clipped, counted
from .layer import Request
from .locations import GEOJSON_EXTENSIONS, Location
from .text import decode, read_text

_KINDS = "(Multi)?(Point|LineString|Polygon)|GeometryCollection"
# What is worth parsing the whole file for: quotes among coordinates, or a geometry of no known type.
_DOUBTFUL = re.compile(
    rb'"(coordinates"\s*:[][\s\d.,eE+-]*"[-+\d.[ ]|geometry"\s*:\s*(["[]|{\s*"type"\s*:\s*"(?!%b)))' % _KINDS.encode()
)


def as_utf8(path: Path, request: Request, folder: Path) -> Location | None:
    """A copy of the file in the folder, as the UTF-8 that GDAL needs. None if the file is that already."""
    content = read_text(path, request.encoding, request.notes).encode()
    if content == path.read_bytes():
        return None
    (folder / path.name).write_bytes(content)
    return Location(str(folder / path.name))


def _parsed(path: Path) -> Any:
    text = decode(path.read_bytes(), path.name)
    if not text.strip():
        raise SpilloverError(f"{path.name} is empty.")
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise SpilloverError(
            f"{path.name} cannot be read: line {error.lineno:,} is not valid JSON ({error.msg}). Correct it, or check"
            " that the file is not cut off."
        ) from None
    except (RecursionError, ValueError):
        return None


def explain_failure(place: Location) -> None:
    """Fail with the line at fault, if this file that GDAL would not open is GeoJSON with broken syntax."""
    if place.suffix in GEOJSON_EXTENSIONS:
        _parsed(Path(place.path))


def check_features(place: Location, count: int) -> None:
    """Fail if the file has more features than the `count` that GDAL gave, or shapes that it would drop."""
    path = Path(place.path)
    if place.suffix not in GEOJSON_EXTENSIONS or not path.is_file() or count < 0:
        return
    content = path.read_bytes()
    if content.count(b'"geometry"') <= count and not _DOUBTFUL.search(content):
        return
    try:
        features = list(_parsed(path)["features"])
    except (ValueError, LookupError, TypeError):  # a kind of JSON that only GDAL knows
        return
    for at, feature in enumerate(features, 1):
        fault = _fault(feature.get("geometry")) if isinstance(feature, dict) else None
        if fault:
            raise SpilloverError(f"{path.name}, feature {at:,}: {fault}, so its shape would be lost. Correct it.")
    if len(features) > count:
        kinds = (feature.get("type") if isinstance(feature, dict) else feature for feature in features)
        odd = next(((at, kind) for at, kind in enumerate(kinds, 1) if kind != "Feature"), None)
        cause = f"Feature {odd[0]:,} has the type '{clipped(str(odd[1]))}', not 'Feature'" if odd else "Ids may repeat"
        raise SpilloverError(
            f"{path.name} has {counted(len(features), 'feature')}, but only {count:,} can be read. {cause}."
        )


def _fault(geometry: Any) -> str | None:
    """What keeps a feature's geometry from being read, if anything."""
    if not geometry:
        return None
    if not isinstance(geometry, dict):
        return "its geometry is not a JSON object"
    if "type" not in geometry:  # as in Esri's JSON, which GDAL reads
        return None
    if not re.fullmatch(_KINDS, str(geometry["type"]), re.IGNORECASE):
        return f"GeoJSON has no geometry of the type '{clipped(str(geometry['type']))}'"
    if '"' in json.dumps(geometry.get("coordinates")):
        return "its coordinates are in quotes"
    parts = geometry.get("geometries")
    return next(filter(None, map(_fault, parts)), None) if isinstance(parts, list) else None
