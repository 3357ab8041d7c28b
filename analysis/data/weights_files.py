"""Between weights or distances files and the rows of a sample."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import Notes, SpilloverError, checkpoint, counted
from ...core.arrays import Array, Sparse, from_pairs, origins, with_values
from ...core.weights.values import agreement_with_distance, shortness, varies_within_rows
from ...files.layer import MemoryLayer
from ...files.weights import matching
from ...files.weights.weights_file import WeightsFile
from .sample import Sample, read_sample
from .settings import Source, for_periods

# Above this agreement with the map, a file's values are distances; below its negative, weights.
_CLEAR = 0.4
_SHORT = 0.3  # the shortness below which links do not follow the map


@dataclass(frozen=True)
class FileLinks:
    """A file's links among a sample's rows, and what it `holds`: `weights`, `distances`, `links` or None if unclear.

    `evidence` says why. `largest` is each feature's largest value in the file, counting links to rows not in use.
    """

    file: WeightsFile
    matrix: Sparse
    largest: Array
    holds: str | None
    evidence: str


def load(sample: Sample, path: str) -> FileLinks:
    file, notes = sample.reading.files[path], sample.notes
    i, j = _ends(sample, file, _rows(sample, file))
    checkpoint()
    matching.check_whole(file, notes)
    to_itself = file.origin == file.target
    if to_itself.any():
        notes.remark(
            f"{file.name}: dropped {counted(int(to_itself.sum()), 'self-pair')}, as no feature is its own neighbour."
        )
    kept = (i >= 0) & (j >= 0) & ~to_itself
    matrix = from_pairs(sample.n, i[kept], j[kept], None if file.values is None else file.values[kept])
    checkpoint()
    largest = np.zeros(sample.n + 1)
    if file.values is not None:
        np.maximum.at(largest, i, file.values * ~to_itself)
    checkpoint()
    holds, evidence = _holds(sample, file, matrix)
    if _shortness(sample, with_values(matrix, np.ones(matrix.nnz)) if holds == "distances" else matrix) < _SHORT:
        notes.warn(
            f"{file.name} does not seem to fit this layer: its links are hardly shorter than those between random pairs"
            " of features.",
            "Unless it is meant to ignore distance, as trade weights do, it was made for another order of rows or"
            " another ID, and the results are wrong. Make it again from this layer, with an ID field.",
        )
        if holds is None:
            evidence += ", and the links are hardly shorter than random pairs, as if made for another order of rows"
    return FileLinks(file, matrix, largest[:-1], holds, evidence)


def _rows(sample: Sample, file: WeightsFile) -> Array:
    """The layer's row for each of the file's ids."""
    reading, notes, field = sample.reading, sample.notes, sample.source.id_field(file)
    ids = reading.ids(field) if field else file.labels
    checkpoint()
    could_be_positions = file.ids_are == "ids or positions"
    if ids is None or file.ids_are == "positions" or (could_be_positions and not set(ids) <= {"", *file.ids}):
        rows = matching.by_position(file, reading.count)
        advice = "" if field else " If the layer was sorted since, set ID."
        notes.remark(f"{file.name} names no id field, so it was matched by record order.{advice}")
        return rows
    rows = matching.by_id(file, ids, field or "index", sample.rows, notes, for_periods(sample.source.needs))
    in_order = np.arange(reading.count)
    if field or not could_be_positions or len(rows) != reading.count or (rows == in_order).all():
        return rows

    def fit(candidate: Array) -> float:
        i, j = _ends(sample, file, candidate)
        kept = (i >= 0) & (j >= 0) & (i != j)
        return _shortness(sample, from_pairs(sample.n, i[kept], j[kept]))

    by_order = fit(in_order) > fit(rows) + _SHORT
    notes.remark(
        f"The ids of {file.name} could be the frame's index or its row numbers. They were taken as"
        f" {'row numbers, which fit the map better' if by_order else 'the index'}."
    )
    return in_order if by_order else rows


def _ends(sample: Sample, file: WeightsFile, rows: Array) -> tuple[Array, Array]:
    """Each link's origin and target as positions in the sample, or -1."""
    place = np.full(sample.reading.count + 1, -1, np.int32)
    place[sample.rows] = np.arange(sample.n)
    place = place[rows]
    return place[file.origin], place[file.target]


def _shortness(sample: Sample, links: Sparse) -> float:
    """The links' shortness, or 1 where it cannot be told."""
    score = shortness(links, sample.neighbour_ruler.space) if sample.ruler else None
    return 1.0 if score is None else score


def _holds(sample: Sample, file: WeightsFile, matrix: Sparse) -> tuple[str | None, str]:
    if file.values is None:
        return "links", "the format has no values"
    if file.holds:
        return file.holds, "the file says so"
    if not matrix.nnz or np.ptp(matrix.data) == 0:
        return "weights", "they are all equal"
    sums = np.bincount(file.origin, file.values)
    if (np.abs(sums[sums != 0] - 1) < 1e-3).all():
        return "weights", "each feature's values sum to 1"
    if matrix.data.min() < 0:
        return "weights", "some are negative"
    if np.diff(matrix.indptr).max() > 1 and not varies_within_rows(matrix):
        return "weights", "each feature's values are equal"
    if sample.ruler is None:
        return None, "the layer has no geometry to compare them with"
    agreement = agreement_with_distance(matrix, sample.neighbour_ruler.space)
    if abs(agreement) < _CLEAR:
        return None, "they neither rise nor fall with distance on the map"
    if agreement > 0:
        return "distances", "they rise with distance on the map"
    return "weights", "they fall with distance on the map"


def distances(sample: Sample, path: str) -> FileLinks:
    """A file that must hold distances, as for HAC. Equal values may be the distances on a grid."""
    links = load(sample, path)
    could_be = links.holds == "weights" and not links.file.holds and np.unique(links.matrix.data).size < 2
    if links.holds in ("links", "weights") and not could_be:
        raise SpilloverError(
            f"{links.file.name} holds {links.holds}, not distances ({links.evidence}). Make a GWT file with the"
            " distances tool."
        )
    return links


def as_file(sample: Sample, matrix: Sparse, kind: str, field: str | None, standardised: bool = False) -> WeightsFile:
    """The matrix with the layer's ids, in the layer's order. Rows left out become islands."""
    ids = sample.reading.ids(field)
    if field:
        ids = ["_".join(text.split()) for text in ids]
        matching.check_ids(ids, field, np.arange(sample.reading.count), for_periods(sample.source.needs))
    checkpoint()
    whole = from_pairs(sample.reading.count, sample.rows[origins(matrix)], sample.rows[matrix.indices], matrix.data)
    checkpoint()
    name, count = sample.source.layer.name, sample.reading.count
    links = origins(whole), whole.indices, whole.data
    return WeightsFile(name, ids, *links, count, field, kind, standardised=standardised)


def sample_for_file(source: Source, output: str | None) -> Sample:
    """The sample of a tool that makes a file of links."""
    sample = read_sample(source)
    if output and not source.settings.id:
        source.notes.remark(
            "With no ID field the file refers to record order, so it fits only while the layer keeps its order."
        )
    return sample


def warn_of_lost_values(extension: str | None, matrix: Sparse, notes: Notes) -> None:
    if extension == "gal" and varies_within_rows(matrix):
        notes.warn(
            "A GAL file keeps who is whose neighbour, but not what the links weigh.",
            "Save as GWT or SWM to keep the weights.",
        )


def layer_of(file: WeightsFile, field: str | None) -> MemoryLayer:
    """A stand-in for the layer, from the file's own ids."""
    count = max(file.count or 0, len(file.ids))
    if count > len(file.ids) + 10_000_000:
        file.fail(1, f"the header counts {count:,} features, but the file has {len(file.ids):,} ids.")
    if field is None:
        return MemoryLayer(Path(file.name).stem, "", {"record": np.arange(count)})
    if count > len(file.ids):
        raise SpilloverError(
            f"{file.name} does not list the ids of its {count - len(file.ids):,} islands. Give the INPUT layer too."
        )
    return MemoryLayer(Path(file.name).stem, "", {field: np.array(file.ids, object)})
