"""Weights under which every row takes its neighbours from the known rows alone, so that no new row affects another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import Notes, counted
from ...core.arrays import Array, Sparse, from_pairs, origins
from ...core.weights.matrix import Weights
from . import neighbours, weights_files
from .sample import Sample
from .settings import NeighbourSettings

_BY_PAIRS = ("queen", "rook", "group", "band")  # rules under which other rows have no say in whether two are linked


def toward_known(sample: Sample, known: Array, settings: NeighbourSettings, notes: Notes) -> list[Weights]:
    """One matrix for each file, or that of the rule, not yet normalised. `known` marks the rows with an outcome."""
    if not settings.files:
        return [_completed(sample, known, _by_rule(sample, known, settings), notes)]
    loaded = [neighbours.file_weights(sample, settings, weights_files.load(sample, path)) for path in settings.files]
    return [_completed(sample, known, _from_known(w.matrix, known), notes) for w in loaded]


def _from_known(matrix: Sparse, known: Array, rows: Array | None = None) -> Sparse:
    """The links that lead to a known row, from all rows or from the marked ones."""
    i, j = origins(matrix), matrix.indices
    kept = known[j] if rows is None else known[j] & rows[i]
    return from_pairs(len(known), i[kept], j[kept], matrix.data[kept])


def _nearest_known(sample: Sample, known: Array, rows: Array, links: Sparse) -> Sparse:
    """Links from these rows to as many of the nearest known ones as a known row has, on average, among the `links`."""
    k = int(np.clip(round(np.diff(links.indptr)[known].mean()), 1, known.sum()))
    nearest = sample.neighbour_ruler.space.nearest(k, rows, np.flatnonzero(known))
    return from_pairs(sample.n, np.repeat(rows, k), nearest.ravel())


def _by_rule(sample: Sample, known: Array, settings: NeighbourSettings) -> Sparse:
    old = np.flatnonzero(known)
    among, band = neighbours.find_links(sample.part(old), settings)
    links = from_pairs(sample.n, old[origins(among)], old[among.indices])
    if not known.all() and sample.notes.settled["NEIGHBOURS"] in _BY_PAIRS:
        alone = replace(settings, distance=band, mutual=False, join_islands=False)
        links = links + _from_known(neighbours.find_links(sample, alone).matrix, known, ~known)
    elif not known.all():
        links = links + _nearest_known(sample, known, np.flatnonzero(~known), links)
    return neighbours.weighed(sample, settings, links, band).matrix


def _completed(sample: Sample, known: Array, matrix: Sparse, notes: Notes) -> Weights:
    """The weights, in which a new row that has no known neighbour takes the nearest, with the usual sum of weights."""
    alone = np.flatnonzero(~known & (np.diff(matrix.indptr) == 0))
    if not len(alone) or sample.ruler is None:
        return Weights(matrix)
    notes.remark(
        f"The model's neighbours link {counted(len(alone), 'new feature')} to no known one, so the nearest were taken."
    )
    borrowed = _nearest_known(sample, known, alone, matrix)
    usual_sum = (matrix @ np.ones(sample.n))[known].mean()
    return Weights(matrix + borrowed * (usual_sum * len(alone) / borrowed.nnz))
