"""Matching the names that people type with the fields of a layer."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from ...core import SpilloverError, clipped, listing


def loose(name: str) -> str:
    """The name without its case, accents, spaces and underscores."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return "".join(c for c in letters if not (unicodedata.combining(c) or c.isspace() or c == "_"))


def similar_fields(name: str, fields: Sequence[str]) -> list[str]:
    """The fields that `name` could mean, by the strictest comparison that finds any."""
    if name in fields:
        return [name]
    return [f for f in fields if f.casefold() == name.casefold()] or [f for f in fields if loose(f) == loose(name)]


def match_field(name: str, fields: Sequence[str]) -> str:
    """The one field that `name` means."""
    matches = similar_fields(name, fields)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise SpilloverError(f"'{clipped(name)}' could be any of the fields {listing(matches)}. Spell it exactly.")
    by_loose = {loose(f): f for f in fields}
    near = [by_loose[f] for f in difflib.get_close_matches(loose(name), by_loose, 3, 0.5)]
    if near:
        hint = f"Did you mean {' or '.join(near)}?"
    else:
        hint = f"Its fields are {listing(fields, most=20)}." if fields else "It has no fields at all."
    raise SpilloverError(f"The layer has no field '{clipped(name)}'. {hint}")


def match_fields(entries: Iterable[str], fields: Sequence[str]) -> list[str]:
    """The fields that a list means, each once. One entry may name several, as a;b or a,b."""
    names: list[str] = []
    for entry in entries:
        if similar_fields(entry, fields):
            names.append(entry)
        else:
            names += map(str.strip, entry.replace(";", ",").split(","))
    return list(dict.fromkeys(match_field(name, fields) for name in names))
