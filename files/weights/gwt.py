"""GWT and KWT: a line for each link, with its origin, destination and value."""

from collections.abc import Iterator

import numpy as np

from ...core import clipped, steps
from ...core.arrays import Array, slices
from . import header
from .weights_file import LINKS_AT_ONCE, WeightsFile, broken
from .words import IdKeys, Words, in_chunks

_VALUES = slice(2, None, 3)


def parse(text: str, name: str, kernel: bool) -> WeightsFile:
    first, top = header.first_line(text)
    opening = first[0].split()
    headless = len(opening) == 3 and (_is_number(opening[2]) or opening[0] not in ("0", "1"))
    head, id_keys = None if headless else header.parse(first[0], name, top), IdKeys()

    def read(words: Words) -> tuple[Array, Array, Array]:
        _check_lines(words, name)
        ends = np.column_stack([words.keys(slice(end, None, 3), id_keys) for end in (0, 1)])
        return ends.ravel(), _values(words, name), words.lines

    parts = [read(Words("", top)), *in_chunks(read, text, first.start() if headless else first.end(), top)]
    ends, values, places = map(np.concatenate, zip(*parts))
    del parts
    ids, ends = id_keys.numbered(ends)
    count, id_field, holds = (head.count, head.id_field, head.holds) if head else (None, None, None)
    holds = "weights" if kernel else holds
    file = WeightsFile(name, ids, ends[::2], ends[1::2], values, count, id_field, holds, complete=False, places=places)
    if count is not None and len(ids) > count:
        problem = f"the file has {len(ids):,} different ids, but the header on line {top} counts {count:,}."
        file.fail(file.place_of(count), problem)
    return file


def _check_lines(words: Words, name: str) -> None:
    wrong = np.flatnonzero(words.counts != 3)
    if len(wrong):
        at, number = wrong[0], words.lines[wrong[0]]
        line = clipped(words.line(number).strip())
        cut = " The file may be cut off." if words.counts[at] < 3 and number == words.lines[-1] else ""
        raise broken(name, number, f"'{line}' should be an origin, a destination and a value.{cut}")


def _is_number(word: str) -> bool:
    try:
        float(word.replace(",", "."))
    except ValueError:
        return False
    return True


def _values(words: Words, name: str) -> Array:
    """The value of each link. No program groups thousands in these files, so a comma is a decimal comma."""
    values, sure = words.floats(_VALUES)
    others = np.flatnonzero(~sure)
    texts = words.texts(_VALUES, others)
    try:
        values[others] = [float(text.replace(",", ".")) for text in texts]
    except ValueError:
        at, text = next((at, text) for at, text in zip(others, texts) if not _is_number(text))
        raise broken(name, words.lines[at], f"'{clipped(text)}' is not a number.") from None
    return values


def chunks(file: WeightsFile, kernel: bool) -> Iterator[bytes]:
    """The file's bytes, piece by piece. Its links must be sorted by origin. KWT also links each feature to itself."""
    yield header.line(file, file.holds if file.holds in ("weights", "distances") else None).encode()
    origin, target = file.origin, file.target
    values = np.ones(len(origin)) if file.values is None else file.values.astype(float, copy=False)
    if kernel:
        features = np.arange(len(file.ids))
        at = np.searchsorted(origin, features)
        origin = np.insert(origin, at, features)
        target = np.insert(target, at, features)
        values = np.insert(values, at, 1.0)
    ids = np.array(file.ids, object)
    for part in steps(slices(len(origin), LINKS_AT_ONCE)):
        distinct, which = np.unique(values[part], return_inverse=True)
        texts = np.array(list(map(repr, distinct.tolist())), object)
        lines = map(" ".join, zip(ids[origin[part]], ids[target[part]], texts[which]))
        yield ("\n".join(lines) + "\n").encode()
