"""What a model says about each feature."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.diagnostics.impacts import spillovers
from ...core.diagnostics.moran import local_moran
from ...core.weights.matrix import Weights
from .estimation import Estimate
from .field_tools import lisa_fields
from .model_impacts import Impacts
from .outcome import Pictures


def local_fields(
    model: Estimate, w: Weights | None, impacts: Impacts | None, hac_fields: dict[str, Array]
) -> dict[str, Array]:
    u, fit = model.residuals, model.fit.linear
    n, k = fit.influence.shape
    nothing = np.full(n, np.nan)
    fields = {"fitted": model.data.y - u, "resid": u, "resid_std": u / u.std(ddof=1)}
    fields["predicted"] = nothing if model.predicted is None else model.predicted
    if model.m is not None:
        fields["innov"] = model.innovations
    room = np.where(fit.leverage < 1 - 1e-9, 1 - fit.leverage, np.nan)
    cook = (fit.residuals / room) ** 2 * fit.leverage / (k * (fit.residuals @ fit.residuals) / (n - k))
    fields |= {"leverage": fit.leverage, "influence": cook}
    if w is not None:
        fields |= {
            "resid_lag": w @ model.innovations,
            **lisa_fields(local_moran(model.innovations, w)),
            "n_nbrs": w.counts,
        }
    fields |= hac_fields
    if model.multiplier:
        fields["spill_in"], fields["spill_out"] = (
            spillovers(model.multiplier, impacts.averages) if impacts else (nothing, nothing)
        )
    return fields


def pictures(model: Estimate, w: Weights | None) -> Pictures:
    data, u, e = model.data, model.residuals, model.innovations
    z = (e - e.mean()) / e.std()
    spread = np.sqrt(
        np.einsum("ij,ij->j", model.z, model.z) / len(u) - model.z.mean(axis=0) ** 2 * (not data.intercept)
    )
    scales = dict(zip(data.names, spread / data.y.std()))
    if data.intercept:
        del scales[data.names[0]]
    scatter = (z, w @ z) if w is not None and w.matrix.nnz else None
    return Pictures(
        u / u.std(ddof=1),
        "Residuals, in standard deviations",
        scatter,
        "filtered residual" if model.m else "residual",
        scales,
    )
