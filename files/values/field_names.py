"""Matching the names that people type with the fields of a layer."""

import difflib
import re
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


def combined_fields(name: str, fields: Sequence[str]) -> list[str]:
    """The fields that a name such as region:year or region^year combines, or else the one that it means."""
    cuts = [sign.start() for sign in re.finditer("[:^]", name)]
    if not cuts or similar_fields(name, fields):
        return [match_field(name, fields)]
    cut = next((cut for cut in cuts if similar_fields(name[:cut], fields)), cuts[0])
    return [match_field(name[:cut], fields), *combined_fields(name[cut + 1 :], fields)]


def match_group(name: str, fields: Sequence[str]) -> str:
    """The field that `name` means, or the fields that it combines as one name."""
    return ":".join(combined_fields(name, fields))


def match_fields(entries: Iterable[str], fields: Sequence[str], combining: bool = False) -> list[str]:
    """The fields that a list means, each once. One entry may name several, as a;b or a,b, or be `combining` them."""
    names: list[str] = []
    for entry in entries:
        if similar_fields(entry, fields):
            names.append(entry)
        else:
            names += map(str.strip, entry.replace(";", ",").split(","))
    match = match_group if combining else match_field
    return list(dict.fromkeys(match(name, fields) for name in names))
