"""What a run says about each feature."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.diagnostics.moran import CLASSES, LocalMoran, local_moran
from ...core.diagnostics.spillovers import spillovers
from ...core.estimators.linear import LinearFit
from ..prediction.intervals import Interval
from ..prediction.predict import Prediction
from .estimates import Regression


def of_clusters(local: LocalMoran) -> dict[str, Array]:
    return {
        "lisa_i": local.i,
        "lisa_z": local.z,
        "lisa_p": local.p,
        "lisa_class": np.array(CLASSES, object)[local.classes()],
    }


def of_regression(regression: Regression) -> dict[str, Array]:
    model, w, averages = regression.model, regression.w, regression.averages
    u, design = model.residuals, model.design
    nothing = np.full(len(u), np.nan)
    fields = {"fitted": model.fitted, "resid": u, "resid_std": u / u.std(ddof=1)}
    if model.link:
        fields |= {"resid": design.y - model.fitted, "resid_dev": u}
        fields |= {"rate": model.link.rate} if design.saved.exposure else {}
    fields["predicted"] = nothing if model.predicted is None else model.predicted
    if model.m is not None:
        fields["innov"] = model.innovations
    if not design.transform.fixed:  # whose own leverage is not known
        fields |= _influence(model.fit.linear)
    if w is not None:
        fields["resid_lag"] = w @ model.innovations
        if design.exchangeable:
            fields |= of_clusters(local_moran(model.innovations, w))
        fields["n_nbrs"] = w.counts
    fields |= regression.errors.fields()
    if model.multiplier:
        both = spillovers(model.multiplier.block, averages) if averages else (nothing, nothing)
        fields["spill_in"], fields["spill_out"] = (np.resize(values, len(u)) for values in both)
    return fields


def _influence(fit: LinearFit) -> dict[str, Array]:
    n, k = fit.influence.shape
    room = np.where(fit.leverage < 1 - 1e-9, 1 - fit.leverage, np.nan)
    cook = (fit.residuals / room) ** 2 * fit.leverage / (k * (fit.residuals @ fit.residuals) / (n - k))
    return {"leverage": fit.leverage, "influence": cook}


def of_prediction(prediction: Prediction) -> dict[str, Array]:
    values, effect, n = prediction.values, prediction.effect, prediction.sample.n

    def ends(prefix: str, interval: Interval | None) -> dict[str, Array]:
        low, high = interval or (np.full(n, np.nan),) * 2
        return {f"{prefix}_low": low[:n], f"{prefix}_high": high[:n]}

    fields = {"predicted": values}
    if prediction.rates is not None:
        fields["rate"] = prediction.rates
    if prediction.errors is not None:
        fields["pred_error"] = prediction.errors
    if effect:
        fields |= {"pred_new": values + effect.values, "effect": effect.values, "changed": effect.changed.astype(int)}
    fields |= ends("pred", prediction.interval()) | (ends("eff", effect.interval) if effect else {})
    return fields | {"pred_best": prediction.best.values}
