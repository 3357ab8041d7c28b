"""GWT and KWT: a line for each link, with its origin, destination and value."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, slices
from ...core.notes import clipped
from ...core.progress import checkpoint, steps
from . import header
from .linkfile import IdKeys, LinkFile, broken

_CHUNK = 250_000  # characters: their words fit the cache
_FIRST_LINE = re.compile(r"\S[^\n]*")


def parse(text: str, name: str, kernel: bool) -> LinkFile:
    first = _FIRST_LINE.search(text)
    assert first
    top, words = text.count("\n", 0, first.start()) + 1, first[0].split()
    headless = len(words) == 3 and (_is_number(words[2]) or words[0] not in ("0", "1"))
    head = None if headless else header.parse(first[0], name, top)
    start, line = (first.start() if headless else first.end()), top
    keys = IdKeys()
    parts = [(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int32))]
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        chunk = text[start:end]
        words = chunk.split()
        places = _link_lines(chunk, len(words), name, line)
        values = _values(words[2::3], places, name)
        del words[2::3]
        parts.append((keys.of(words), values, places))
        start, line = end, line + chunk.count("\n")
        checkpoint(start / len(text))
    ends, values, places = map(np.concatenate, zip(*parts))
    del parts
    ids, ends = keys.numbered(ends)
    count, id_field, holds = (head.count, head.id_field, head.holds) if head else (None, None, None)
    holds = "weights" if kernel else holds
    found = LinkFile(name, ids, ends[::2], ends[1::2], values, count, id_field, holds, complete=False, places=places)
    if count is not None and len(ids) > count:
        problem = f"the file has {len(ids):,} different ids, but the header on line {top} counts {count:,}."
        found.fail(found.place_of(count), problem)
    return found


def _link_lines(chunk: str, words: int, name: str, first: int) -> Array:
    """The numbers of the lines that are not blank, each of which must have three words."""
    characters = np.frombuffer(chunk.encode() + b"\n", np.uint8)
    ink = characters > 32
    beginnings = np.flatnonzero(ink & ~np.r_[False, ink[:-1]])
    if (
        len(beginnings) == words
        and chunk.isascii()
        and ((characters >= 32) | (characters == 10) | (characters == 9)).all()
    ):
        counts = np.diff(np.searchsorted(beginnings, np.flatnonzero(characters == 10)), prepend=0)
    else:
        counts = np.array([len(line.split()) for line in chunk.split("\n")])
    wrong = np.flatnonzero((counts != 0) & (counts != 3))
    if len(wrong):
        line = clipped(chunk.split("\n")[wrong[0]].strip())
        cut = " The file may be cut off." if counts[wrong[0]] < 3 and not counts[wrong[0] + 1 :].any() else ""
        raise broken(name, first + wrong[0], f"'{line}' should be an origin, a destination and a value.{cut}")
    return (first + np.flatnonzero(counts)).astype(np.int32)


def _is_number(word: str) -> bool:
    try:
        float(word.replace(",", "."))
    except ValueError:
        return False
    return True


def _values(words: list[str], places: Array, name: str) -> Array:
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        for word, place in zip(words, places):
            if not _is_number(word):
                raise broken(name, place, f"'{clipped(word)}' is not a number.") from None
    # No program groups thousands in these files, so a comma is a decimal comma.
    return np.array([float(word.replace(",", ".")) for word in words])


def chunks(links: LinkFile, kernel: bool) -> Iterator[str]:
    """The links must be sorted by origin. A KWT file also links each feature to itself, with weight 1."""
    yield header.line(links, links.holds if links.holds in ("weights", "distances") else None)
    ids = np.array(links.ids, object)
    origin, target = links.origin, links.target
    values = np.ones(len(origin)) if links.values is None else links.values
    if kernel:
        own = np.arange(len(ids))
        at = np.searchsorted(origin, own)
        origin, target, values = np.insert(origin, at, own), np.insert(target, at, own), np.insert(values, at, 1.0)
    for part in steps(slices(len(origin), 200_000)):
        distinct, which = np.unique(values[part], return_inverse=True)
        texts = np.array([repr(value) for value in distinct.tolist()], object)[which]
        yield (
            "\n".join(map(" ".join, zip(ids[origin[part]].tolist(), ids[target[part]].tolist(), texts.tolist()))) + "\n"
        )
