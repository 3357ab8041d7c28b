"""Weights that are given in Python as objects: libpysal's W and Graph, matrices, and the results of our own tools."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..core.errors import SpilloverError
from ..files.layer import Layer
from ..files.values.columns import label
from ..files.weights.weights_file import WeightsFile, of_matrix
from ..processing_algorithms.running import Run
from .frames import FrameLayer


def as_links(given: Any, name: str) -> WeightsFile:
    found = _of_run(given, name) if isinstance(given, Run) else _of_object(given, name)
    found.check()
    return found


def _of_run(run: Run, name: str) -> WeightsFile:
    if run.output.weights_file is None:
        raise SpilloverError(
            f"{name} is the result of {run.tool.name}. Only weights, distances and inspect give links."
        )
    links = run.output.weights_file()
    assert links.values is not None
    ids = links.ids if links.id_field else _index(run.layers["input"])
    found = of_matrix(name, ids, len(links.ids), links.origin, links.target, links.values)
    holds = links.holds if links.holds in ("weights", "distances") else None
    return replace(found, id_field=links.id_field, holds=holds, ids_are="ids" if links.id_field else found.ids_are)


def _of_object(given: Any, name: str) -> WeightsFile:
    ids, holds = None, None
    if hasattr(given, "sparse") and hasattr(given, "id_order"):  # W
        ids, matrix, holds = given.id_order, given.sparse, "weights"
    elif hasattr(given, "sparse") and hasattr(given, "unique_ids"):  # Graph
        ids, matrix, holds = given.unique_ids, given.sparse, "weights"
    elif hasattr(given, "iloc") and hasattr(given, "columns"):
        if given.index.is_unique and set(given.columns) == set(given.index):
            given = given[given.index]
        ids, matrix = given.index, given.to_numpy()
    elif sparse.issparse(given) or isinstance(given, np.ndarray):
        matrix = given
    else:
        raise SpilloverError(
            f"{name} should be the path of a file, a libpysal W or Graph, a matrix or the result of weights, not a"
            f" {type(given).__name__}."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise SpilloverError(f"{name} should be a square matrix of numbers, but is {matrix.shape} of {matrix.dtype}.")
    entries = sparse.coo_array(matrix, dtype=float, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    texts = None if ids is None else list(map(label, ids))
    return replace(of_matrix(name, texts, matrix.shape[0], entries.row, entries.col, entries.data), holds=holds)


def _index(layer: Layer) -> list[str] | None:
    """A data frame's index, if it can serve as ids."""
    if isinstance(layer, FrameLayer) and layer.frame.index.is_unique:
        return list(map(label, layer.frame.index))
    return None


def for_layer(links: WeightsFile, layer: Layer) -> WeightsFile:
    """With what its ids are likely to refer to: a data frame's index, or else the field that has them."""
    if links.id_field or links.ids_are == "positions":
        return links
    ids, index = set(links.ids), _index(layer)
    if index is not None and ids.issuperset(index):
        return replace(links, labels=index)
    if links.ids_are == "ids" and isinstance(layer, FrameLayer):
        for name, column in layer.frame.items():
            if label(column.iloc[0]) in ids and ids.issuperset(map(label, column)) and column.is_unique:
                return replace(links, likely_field=str(name))
    return links
