"""What GDAL does not tell of a GeoJSON file: where it is broken, that it skipped features, and that it is not UTF-8."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from ..core import SpilloverError, clipped, counted
from .layer import Request
from .locations import GEOJSON_EXTENSIONS, Location
from .text import decode, read_text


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


def check_count(place: Location, count: int) -> None:
    """Fail if the file has more features than the `count` that GDAL gave. Other formats pass."""
    path = Path(place.path)
    if place.suffix not in GEOJSON_EXTENSIONS or not path.is_file() or count < 0:
        return
    if path.read_bytes().count(b'"geometry"') <= count:
        return
    try:
        features = list(_parsed(path)["features"])
    except (ValueError, LookupError, TypeError):  # a kind of JSON that only GDAL knows
        return
    if len(features) > count:
        kinds = (feature.get("type") if isinstance(feature, dict) else feature for feature in features)
        odd = next(((at, kind) for at, kind in enumerate(kinds, 1) if kind != "Feature"), None)
        cause = f"Feature {odd[0]:,} has the type '{clipped(str(odd[1]))}', not 'Feature'" if odd else "Ids may repeat"
        raise SpilloverError(
            f"{path.name} has {counted(len(features), 'feature')}, but only {count:,} can be read. {cause}."
        )
