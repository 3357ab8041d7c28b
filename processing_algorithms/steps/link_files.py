"""Weights and distances files, cut to the rows of a study."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Sparse, from_pairs, origins
from ...core.errors import SpilloverError
from ...core.notes import counted
from ...core.weights.values import agreement_with_distance, varies_within_rows
from ...files.weights import matching
from ...files.weights.linkfile import LinkFile
from .study import Study

# Above this agreement with the map, a file's values are distances; below its negative, weights.
_CLEAR = 0.4


@dataclass(frozen=True)
class FileLinks:
    """`holds` is `weights`, `distances`, `links` (no values) or None (cannot tell); `evidence` says why.

    `largest` is each feature's largest value in the file, counting links to rows that are not in use.
    """

    file: LinkFile
    matrix: Sparse
    largest: Array
    holds: str | None
    evidence: str


def load(study: Study, path: str) -> FileLinks:
    file, notes = study.file(path), study.notes
    field = study.id_field(file)
    if field:
        rows = matching.by_id(file, study.ids(field), field, study.rows, notes)
    else:
        rows = matching.by_position(file, study.count)
        notes.remark(
            f"{file.name} names no id field, so it was matched by record order. If the layer was sorted since, set ID."
        )
    matching.check_whole(file, notes)
    place = np.full(study.count + 1, -1, np.int32)
    place[study.rows] = np.arange(len(study.rows))
    place = place[rows]
    i, j = place[file.origin], place[file.target]
    own = file.origin == file.target
    if own.any():
        notes.remark(
            f"{file.name}: dropped {counted(int(own.sum()), 'self-pair')}, as no feature is its own neighbour."
        )
    kept = (i >= 0) & (j >= 0) & ~own
    matrix = from_pairs(len(study.rows), i[kept], j[kept], None if file.values is None else file.values[kept])
    largest = np.zeros(len(study.rows) + 1)
    np.maximum.at(largest, i, 0 if file.values is None else file.values * ~own)
    return FileLinks(file, matrix, largest[:-1], *_holds(study, file, matrix))


def _holds(study: Study, file: LinkFile, matrix: Sparse) -> tuple[str | None, str]:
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
    if not study.located:
        return None, "the layer has no geometry to compare them with"
    agreement = agreement_with_distance(matrix, study.neighbour_space[0])
    if abs(agreement) < _CLEAR:
        return None, "they neither rise nor fall with distance on the map"
    if agreement > 0:
        return "distances", "they rise with distance on the map"
    return "weights", "they fall with distance on the map"


def distances(study: Study, path: str) -> FileLinks:
    """A file that must hold distances, as for HAC. Equal values may be the distances on a grid."""
    links = load(study, path)
    could_be = links.holds == "weights" and not links.file.holds and np.unique(links.matrix.data).size < 2
    if links.holds in ("links", "weights") and not could_be:
        raise SpilloverError(
            f"{links.file.name} holds {links.holds}, not distances ({links.evidence}). Make a GWT file with the"
            " distances tool."
        )
    return links


def as_file(study: Study, matrix: Sparse, kind: str, field: str | None, standardised: bool = False) -> LinkFile:
    """The matrix with the layer's ids, in the layer's order. Rows left out become islands."""
    ids = study.ids(field)
    if field:
        ids = ["_".join(text.split()) for text in ids]
        matching.check_ids(ids, field, np.arange(study.count))
    whole = from_pairs(study.count, study.rows[origins(matrix)], study.rows[matrix.indices], matrix.data)
    return LinkFile(
        study.layer.name,
        ids,
        origins(whole),
        whole.indices,
        whole.data,
        study.count,
        field,
        kind,
        standardised=standardised,
    )
