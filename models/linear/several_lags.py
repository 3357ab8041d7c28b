"""What a model with several lags adds: the conditions of Gupta (2015), and a line on each file."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.weights.matrix import LinkCounts
from ...reporting import references
from ...reporting.output import Part
from ...reporting.results import entries
from .fit import LinearModel


def part(model: LinearModel, files: Sequence[str], counts: Sequence[LinkCounts]) -> Part:
    _check_conditions(model)
    described = [
        {"file": file, **entries(links), "largest_weight": abs(w.matrix.data).max()}
        for file, links, w in zip(files, counts, model.lags)
    ]
    return Part({"lags": described}, references=[references.SEVERAL_LAGS])


def _check_conditions(model: LinearModel) -> None:
    assert model.multiplier
    notes = model.design.sample.notes
    if not model.instrumented:
        largest = max(np.abs(w.matrix.data).max() for w in model.lags)
        notes.warn(
            "Least squares is consistent for spatial lags only when every weight is small, and the largest here is"
            f" {largest:.3g}.",
            "Unless every feature has very many neighbours, use METHOD=iv.",
        )
    separate = (np.sum([(w.counts > 0) | (w.T.counts > 0) for w in model.lags], axis=0) <= 1).all()
    combine, strengths = np.max if separate else np.sum, np.abs(model.multiplier.coefficients)
    size = min(combine(strengths * [w.norms[side] for w in model.lags]) for side in (0, 1))
    if size >= 1:
        size = min(size, combine(strengths * [w.spectral_norm for w in model.lags]))
    if size >= 1:
        notes.warn(
            f"The lag coefficients times the norms of their weights come to {size:.3g}, not below 1, so the model may"
            " not be stable.",
            "Drop a lag, or use weights that overlap less.",
        )
