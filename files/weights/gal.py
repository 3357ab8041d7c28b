"""GAL: for each feature, a line with its id and number of neighbours, then a line of neighbours."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import slices
from ...core.notes import clipped
from ...core.progress import checkpoint, steps
from . import header
from .linkfile import IdKeys, LinkFile, broken


def parse(text: str, name: str) -> LinkFile:
    raw = text.split("\n")
    lines = ((number, words) for number, words in enumerate(map(str.split, raw), 1) if words)
    top = number = next(lines)[0]
    head = header.parse(raw[top - 1], name, top)
    keys, records, counts, places = IdKeys(), dict[str, int](), [], []
    pending: list[str] = []
    targets = []
    for number, words in lines:
        if len(words) != 2 or not header.is_count(words[1]):
            raise broken(name, number, f"'{clipped(' '.join(words))}' should be an id and its number of neighbours.")
        own, count = words[0], int(words[1])
        if records.setdefault(own, number) != number:
            raise broken(name, number, f"id {clipped(own)} is repeated (first on line {records[own]}).")
        if len(records) > head.count:
            raise broken(
                name, number, f"this is record {len(records):,}, but the header on line {top} counts {head.count:,}."
            )
        if count:
            announced = number
            number, words = next(lines, (number + 1, []))
            if len(words) != count:
                problem = f"{len(words)} are listed" if words else "the file is cut off"
                raise broken(
                    name, number, f"line {announced} gives id {clipped(own)} {count} neighbours, but {problem}."
                )
            pending += words
        counts.append(count)
        places.append(number)
        if len(pending) > 20_000:
            targets.append(keys.of(pending))
            pending = []
            checkpoint(number / len(raw))
    if len(records) < head.count:
        raise broken(
            name,
            number,
            f"the file ends after {len(records):,} records, but the header on line {top} counts {head.count:,}. It may"
            " be cut off.",
        )
    n, link_places = len(records), np.repeat(np.array(places, np.int32), counts)
    ids, positions = keys.numbered(np.concatenate([keys.of(list(records)), *targets, keys.of(pending)]))
    if len(ids) > n:
        at = (positions[n:] == n).argmax()
        raise broken(name, link_places[at], f"neighbour {clipped(ids[n])} has no record of its own.")
    origin, declared = np.repeat(np.arange(n, dtype=np.int32), counts), np.fromiter(records.values(), int, n)
    return LinkFile(name, ids, origin, positions[n:], None, n, head.id_field, places=link_places, declared=declared)


def chunks(links: LinkFile) -> Iterator[str]:
    """The links must be sorted by origin."""
    yield header.line(links, None)
    ids = np.array(links.ids, object)
    starts = np.searchsorted(links.origin, np.arange(len(ids) + 1))
    for part in steps(slices(len(ids), 20_000)):
        bounds = (starts[part.start : part.stop + 1] - starts[part.start]).tolist()
        targets = ids[links.target[starts[part.start] : starts[part.stop]]].tolist()
        yield "".join(f"{own} {b - a}\n{' '.join(targets[a:b])}\n" for own, a, b in zip(ids[part], bounds, bounds[1:]))
