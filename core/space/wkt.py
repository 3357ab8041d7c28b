"""Shapes that a table holds as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_NAME = re.compile(r"wkt|geom|^shape$|^location$|^point$|^polygon$", re.IGNORECASE)
_TEXT = re.compile(r"(SRID=\d+;)?\s*((MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*[ZM]*\s*(\(|EMPTY)", re.I)


class TextShapes(NamedTuple):
    """The shapes' WKB, and the CRS that the texts name, if any."""

    wkb: list[bytes | None]
    crs: str | None


def may_hold_shapes(name: str) -> bool:
    return bool(_NAME.search(name))


def shapes_in(texts: Sequence[object]) -> TextShapes | None:
    """The shapes of a column of well-known text. None unless most of its first values are that."""
    first = [text.strip() for text in texts[:100] if isinstance(text, str) and text.strip()]
    matches = list(filter(None, map(_TEXT.match, first)))
    if 2 * len(matches) <= len(first):
        return None
    from . import geos

    named = matches[0][1]
    bare = (text.rpartition(";")[2].strip() if isinstance(text, str) else "" for text in texts)
    return TextShapes(geos.text_to_wkb(bare), f"EPSG:{named[5:-1]}" if named else None)
