"""Weights that are given in Python as objects: libpysal's W and Graph, matrices, and the results of our own tools."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..core import SpilloverError
from ..files.layer import Layer
from ..files.values.columns import label
from ..files.weights.weights_file import WeightsFile, of_matrix
from ..processing_algorithms.running import Run
from .frames import FrameLayer


def as_links(given: Any, name: str) -> WeightsFile:
    """The links of a Python object, as if they were read from a file of this name."""
    file = _of_run(given, name) if isinstance(given, Run) else _of_object(given, name)
    file.check()
    return file


def _of_run(run: Run, name: str) -> WeightsFile:
    if run.output.weights_file is None:
        raise SpilloverError(
            f"{name} is the result of {run.tool.name}. Only weights, distances and inspect give links."
        )
    made = run.output.weights_file()
    assert made.values is not None
    ids = made.ids if made.id_field else _index(run.layers["input"])
    file = of_matrix(name, ids, len(made.ids), made.origin, made.target, made.values)
    holds = made.holds if made.holds in ("weights", "distances") else None
    return replace(file, id_field=made.id_field, holds=holds, ids_are="ids" if made.id_field else file.ids_are)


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


def for_layer(file: WeightsFile, layer: Layer) -> WeightsFile:
    """The file, with what its ids are likely to refer to: a data frame's index, or else the field that has them."""
    if file.id_field or file.ids_are == "positions":
        return file
    ids, index = set(file.ids), _index(layer)
    if index is not None and ids.issuperset(index):
        return replace(file, labels=index)
    if file.ids_are == "ids" and isinstance(layer, FrameLayer):
        for name, column in layer.frame.items():
            if label(column.iloc[0]) in ids and ids.issuperset(map(label, column)) and column.is_unique:
                return replace(file, likely_field=str(name))
    return file
