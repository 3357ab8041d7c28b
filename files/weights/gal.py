"""GAL: for each feature, a line with its id and number of neighbours, then a line of neighbours."""

from collections.abc import Iterator

import numpy as np

from ...core import clipped, steps
from ...core.arrays import Array
from . import header
from .weights_file import WeightsFile, broken
from .words import IdKeys, Words, in_chunks


def parse(text: str, name: str) -> WeightsFile:
    first, top = header.first_line(text)
    head, id_keys = header.parse(first[0], name, top), IdKeys()

    def read(words: Words) -> tuple[Array, Array, Array, Array]:
        announced = np.where(words.counts == 2, words.counted(np.cumsum(words.counts) - 1), -1)
        return words.lines, words.counts, announced, words.keys(slice(None), id_keys)

    parts = [read(Words("", top)), *in_chunks(read, text, first.end(), top)]
    lines, widths, announced, keys = map(np.concatenate, zip(*parts))
    del parts
    opens = _opens_record(announced)
    records, id_places = np.flatnonzero(opens), (np.cumsum(widths) - widths)[opens]
    n, counts, declared = len(records), announced[records], lines[records]
    ids, positions = id_keys.numbered(np.concatenate([keys[id_places], keys[np.repeat(~opens, widths)]]))
    listed = np.append(widths, 0)[records + 1] * (counts > 0)

    faulty = (counts != listed) | (positions[:n] != np.arange(n)) | (np.arange(n) >= head.count)
    if faulty.any():
        at = int(faulty.argmax())
        number, id_ = int(declared[at]), clipped(ids[positions[at]])
        if counts[at] < 0:
            line = clipped(" ".join(text.split("\n", number)[number - 1].split()))
            raise broken(name, number, f"'{line}' should be an id and its number of neighbours.")
        if positions[at] != at:
            raise broken(name, number, f"id {id_} is repeated (first on line {declared[positions[at]]}).")
        if at >= head.count:
            raise broken(
                name, number, f"this is record {at + 1:,}, but the header on line {top} counts {head.count:,}."
            )
        problem = f"{listed[at]} are listed" if listed[at] else "the file is cut off"
        place = lines[records[at] + 1] if listed[at] else number + 1
        raise broken(name, place, f"line {number} gives id {id_} {counts[at]} neighbours, but {problem}.")
    if n < head.count:
        raise broken(
            name,
            lines[-1] if n else top,
            f"the file ends after {n:,} records, but the header on line {top} counts {head.count:,}. It may be cut"
            " off.",
        )
    places = np.repeat(lines[~opens], widths[~opens])
    if len(ids) > n:
        at = (positions[n:] == n).argmax()
        raise broken(name, places[at], f"neighbour {clipped(ids[n])} has no record of its own.")
    origin = np.repeat(np.arange(n, dtype=np.int32), counts)
    return WeightsFile(name, ids, origin, positions[n:], None, n, head.id_field, places=places, declared=declared)


def _opens_record(announced: Array) -> Array:
    """Whether each line opens a record, from the count that it would announce.

    Records and lists take turns. Whether a line like '7 0' is an island's record or a list, a record follows it.
    """
    line = np.arange(len(announced))
    fresh = np.maximum.accumulate(np.where(np.roll(announced, 1) == 0, line, 0))
    return (line - fresh) % 2 == 0


def chunks(file: WeightsFile) -> Iterator[bytes]:
    """The file's bytes, piece by piece. Its links must be sorted by origin."""
    yield header.line(file, None).encode()
    starts = np.searchsorted(file.origin, np.arange(len(file.ids) + 1)).tolist()
    neighbours = np.array(file.ids, object)[file.target]
    for part in steps(file.runs()):
        records = zip(file.ids[part], starts[part], starts[part.start + 1 : part.stop + 1])
        lines = (f"{id_} {end - start}\n{' '.join(neighbours[start:end])}\n" for id_, start, end in records)
        yield "".join(lines).encode()
