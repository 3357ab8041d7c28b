"""Filling in the outcomes that a layer lacks, from those of their neighbours."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...analysis.data.sample import Sample
from ...core.arrays import Array, from_pairs, origins
from ...core.errors import SpilloverError
from ...core.progress import stage
from ...core.weights.filling import filled
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier


@dataclass(frozen=True)
class Best:
    """`values` has the outcomes that are known, and a prediction for those that are `missing`.

    It is `informed` if those predictions use the known outcomes.
    """

    values: Array
    missing: int
    informed: bool


def best(
    sample: Sample,
    predicted: Array,
    errors: Array | None,
    lag: Multiplier | None,
    error: Callable[[], Multiplier] | None,
) -> Best:
    """`errors` are the outcomes less what is `predicted`. The `error` process is made only if it is needed."""
    if errors is None:
        return Best(predicted, sample.n, False)
    lacking = ~np.isfinite(errors)
    plain = Best(predicted + np.where(lacking, 0, errors), int(lacking.sum()), False)
    if lacking.all() or not lacking.any() or not (lag or error):
        return plain
    try:
        filters = [*([lag] if lag else []), *([error()] if error else [])]
        stage("Filling in the missing outcomes", 0.3)
        if not filters[-1].stable:
            raise SpilloverError("With this layer's neighbours, spatial_error is outside its stable range.")
        return Best(predicted + filled(np.where(lacking, np.nan, errors), filters), plain.missing, True)
    except SpilloverError as problem:
        sample.notes.warn(
            "Where the outcome is missing, pred_best is only the prediction from the regressors.", str(problem)
        )
        return plain


def on_rows(w: Weights, own: Sample, other: Sample) -> Weights:
    """Weights among one sample's rows, for those of another sample of the layer. A row that they lack is an island."""
    place = other.positions[own.rows]
    i, j = place[origins(w.matrix)], place[w.matrix.indices]
    shared = (i >= 0) & (j >= 0)
    return Weights(from_pairs(other.n, i[shared], j[shared], w.matrix.data[shared]))
