"""ArcGIS SWM: one line of text, then little-endian records of id, count, neighbours, weights and their sum."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core import SpilloverError, checkpoint, clipped, steps
from ...core.arrays import Array
from ..text import decode
from .weights_file import WeightsFile, broken
from .words import numbered

# The keys that say how weights were made. ArcGIS refuses a file that lacks one, and takes # for no value.
_DESCRIBING = (
    "INPUTFC", "WTYPE", "DISTANCEMETHOD", "EXPONENT", "THRESHOLD", "NUMNEIGHS", "INPUTTABLE", "TIMEFIELD", "TIMETYPE",
    "TIMEVALUE", "INPUTNET", "IMPEDANCEFIELD", "BARRIERFC", "UTURNPOLICY", "RESTRICTIONS", "USEHIERARCHY",
    "SEARCHTOLERANCE", "ADDCONCEPT",
)  # fmt: skip


def parse(raw: bytes, name: str) -> WeightsFile:
    end = raw.find(b"\n", 0, 100_000)
    if end < 0 or b";" not in raw[:end]:
        raise broken(name, 1, "an SWM file begins with a line such as 'ID;reference'. This one does not.")
    line = decode(raw[:end], name).strip()
    items = {key.strip().upper(): value for key, _, value in (item.partition("@") for item in line.split(";"))}
    id_field = items.get("UNIQUEID", "" if "@" in line.split(";")[0] else line.split(";")[0]).strip()
    fixed, wide = (items.get(key, "").strip().lower() == "true" for key in ("FIXEDWEIGHTS", "HASID64"))
    integer, pair = np.dtype("<i8" if wide else "<i4"), struct.Struct("<qq" if wide else "<ii")
    at = end + 1 + pair.size
    if at > len(raw):
        raise broken(name, 1, "the file is cut off after this line.")
    count, standardised = pair.unpack_from(raw, end + 1)
    ids, counts, targets, values = [], [], [], []
    for record in range(1, count + 1):
        id_, m = pair.unpack_from(raw, at) if at + pair.size <= len(raw) else (0, -1)
        middle = at + pair.size + m * integer.itemsize
        start, at = at + pair.size, middle + (8 * (1 if fixed else m) + 8 if m else 0)
        if m < 0 or at > len(raw):
            raise broken(
                name, record, f"the file is cut off or damaged here; its header counts {count:,} records.", "record"
            )
        ids.append(id_)
        counts.append(m)
        targets.append(raw[start:middle])
        values.append(raw[middle : middle + 8] * m if fixed else raw[middle : middle + 8 * m])
        if not record % 50_000:
            checkpoint(record / count)
    if count < 1 or raw[at:].strip():
        raise broken(
            name,
            len(ids) + 1,
            f"the header counts {count:,} records, which does not match the file's length.",
            "record",
        )

    owners, neighbours = np.array(ids), np.frombuffer(b"".join(targets), integer)
    origin = np.repeat(np.arange(count, dtype=np.int32), counts)
    order = np.argsort(owners, kind="stable")
    again = order[1:][np.diff(owners[order]) == 0]
    if len(again):
        raise broken(name, again[0] + 1, f"id {owners[again[0]]} is repeated.", "record")
    target = numbered(np.r_[owners, neighbours].astype(np.int64, copy=False))[1][count:]
    stray = np.flatnonzero(target >= count)
    if len(stray):
        raise broken(
            name, origin[stray[0]] + 1, f"neighbour {neighbours[stray[0]]} has no record of its own.", "record"
        )
    field = None if id_field.lower() in ("", "unknown") else id_field
    weights = np.frombuffer(b"".join(values), "<f8")
    file = WeightsFile(name, list(map(str, ids)), origin, target, weights, count, field, "weights", unit="record")
    return replace(file, standardised=bool(standardised), places=origin + 1, declared=np.arange(1, count + 1))


def chunks(file: WeightsFile) -> Iterator[bytes]:
    """The file's bytes, piece by piece, from links sorted by origin. Its first line is the old one if ids fit it."""
    for text in file.ids:
        if not (text.removeprefix("-").isdecimal() and len(text) < 20 and abs(int(text)) < 2**63):
            raise SpilloverError(
                f"An SWM file needs whole numbers as ids, not '{clipped(text)}'. Choose another ID field or format."
            )
    ids = np.array([int(text) for text in file.ids], "<i8")
    if not np.diff(np.sort(ids)).all():
        raise SpilloverError("Some ids are the same number written differently, which an SWM file cannot tell apart.")
    wide, field = bool(np.abs(ids).max() >= 2**31), (file.id_field or "Unknown").replace(";", "_").replace("@", "_")
    line = f"{field};Unknown"
    if wide:
        items = {"VERSION": "10.1", "UNIQUEID": field, "SPATIALREFNAME": "Unknown", **dict.fromkeys(_DESCRIBING, "#")}
        items |= {"WTYPE": "-1", "FIXEDWEIGHTS": "False", "HASID64": "True"}  # -1 is weights of an unknown kind
        line = ";".join(f"{key}@{value}" for key, value in items.items())
    pair, ids = struct.Struct("<qq" if wide else "<ii"), ids if wide else ids.astype("<i4")
    yield f"{line}\n".encode() + pair.pack(len(ids), file.standardised)
    values = (np.ones(len(file.origin)) if file.values is None else file.values).astype("<f8")
    sums = np.bincount(file.origin, values, len(ids)).astype("<f8")
    if file.standardised:
        values = values / np.where(sums == 0, 1, sums)[file.origin]
    starts = np.searchsorted(file.origin, np.arange(len(ids) + 1))
    for part in steps(file.runs()):
        counts, stored = np.diff(starts[part.start : part.stop + 1]), slice(starts[part.start], starts[part.stop])
        heads = np.column_stack([ids[part], counts]).astype(ids.dtype)
        yield _interleaved(
            (heads, np.full(len(counts), 2)),
            (ids[file.target[stored]], counts),
            (values[stored], counts),
            (sums[part][counts > 0], counts > 0),
        )


def _interleaved(*fields: tuple[Array, Array]) -> bytes:
    """Records from each field's numbers, and how many of them each record takes."""
    sizes = np.column_stack([counts * (numbers.itemsize // 4) for numbers, counts in fields])
    field = np.repeat(np.tile(np.arange(len(fields), dtype=np.int8), len(sizes)), sizes.ravel())
    records = np.empty(len(field), np.uint32)
    for position, (numbers, _) in enumerate(fields):
        records[field == position] = numbers.ravel().view(np.uint32)
    return records.tobytes()
