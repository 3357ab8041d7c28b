"""Shapes that a table holds as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ..notes import SpilloverError, clipped

_NAME = re.compile(r"wkt|geom|^shape$|^location$|^point$|^polygon$", re.IGNORECASE)
_CURVED = re.compile("CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE|POLYHEDRALSURFACE|TRIANGLE|TIN")
_KINDS = f"(MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|{_CURVED.pattern}"
_TEXT = re.compile(rf"(SRID=\d+;)?\s*({_KINDS})\s*[ZM]*\s*(\(|EMPTY)", re.IGNORECASE)


class TextShapes(NamedTuple):
    """The shapes' WKB, and the CRS that the texts name, if any."""

    wkb: list[bytes | None]
    crs: str | None


def may_hold_shapes(name: str) -> bool:
    return bool(_NAME.search(name))


def shapes_in(texts: Sequence[object], field: str) -> TextShapes | None:
    """The shapes of a column of well-known text. None unless most of its first values are that."""
    first = list(islice((text.strip() for text in texts if isinstance(text, str) and len(text) > 7), 100))
    matches = list(filter(None, map(_TEXT.match, first)))
    if 2 * len(matches) <= len(first):
        return None
    from . import geos

    named = matches[0][1]
    usual = tuple(f"{named or ''}{kind}" for kind in ("POINT", "POLYGON", "MULTIPOLYGON", "LINESTRING"))
    cells = [text.strip() if isinstance(text, str) else "" for text in texts]
    for row, text in enumerate(cells, 1):
        if not text.startswith(usual):
            _check_usable(text, named, f"Field {clipped(field)}, row {row:,}")
    shapes = geos.text_to_wkb(text.rpartition(";")[2].strip() for text in cells)
    return TextShapes(shapes, f"EPSG:{named[5:-1]}" if named else None)


def _check_usable(text: str, srid: str | None, where: str) -> None:
    """Refuse a shape that is curved, or names another CRS than the first one does."""
    start = _TEXT.match(text)
    if not start:
        return
    curved = _CURVED.search(text.upper() if "COLLECTION" in start[2].upper() else start[2].upper())
    if curved:
        raise SpilloverError(
            f"{where}: a {curved[0]} cannot be read from text. Load the table in QGIS and save it as a GeoPackage, in"
            " which curves work."
        )
    if start[1] and start[1].upper() != (srid or "").upper():
        raise SpilloverError(f"{where}: {start[1][:-1]} is not the CRS of the first shape. Give them all in one CRS.")
