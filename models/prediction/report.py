"""A prediction as the output of a tool."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...files.map_style import MapStyle
from ...reporting import colours
from ...reporting.output import Field
from ..glm.local_fields import rate
from ..linear.fill import Best
from ..regression import residuals
from .predict import Effect, Prediction


def new_fields(prediction: Prediction, response: str, shown: str) -> list[Field]:
    values, effect, n = prediction.values, prediction.effect, prediction.sample.n
    new = [_predicted(values, response)]
    if prediction.rates is not None:
        new.append(rate(prediction.rates, response))
    if prediction.errors is not None:
        style = MapStyle("Observed minus predicted", f"Observed minus predicted {response}", colours.diverging)
        new.append(Field("pred_error", "Observed minus predicted", prediction.errors, style))
    if effect:
        style = MapStyle("Prediction after the change", f"Predicted {response} after the change", colours.by_quantile)
        new.append(Field("pred_new", "Prediction after the change", values + effect.values, style))
        new.append(_effect(effect, response))
        new.append(Field("changed", "Changed here (1) or not (0)", effect.changed.astype(int), outlined=True))
    unknown = np.full(n, np.nan), np.full(n, np.nan)
    low, high = prediction.interval() or unknown
    new.append(Field("pred_low", "Expected value: low end of its 95% interval", low))
    new.append(Field("pred_high", "Expected value: high end of its 95% interval", high))
    if effect:
        low, high = effect.interval or unknown
        new.append(Field("eff_low", "Effect: low end of its 95% interval", low[:n]))
        new.append(Field("eff_high", "Effect: high end of its 95% interval", high[:n]))
    return [*new, _best(prediction.best, response, first=shown == "pred_best")]


def shown_field(prediction: Prediction, response: str, shown: str) -> Field:
    if prediction.effect:
        return _effect(prediction.effect, response)
    return _best(prediction.best, response, True) if shown == "pred_best" else _predicted(prediction.values, response)


def _predicted(values: Array, response: str) -> Field:
    return residuals.predicted(values, MapStyle("Prediction", f"Predicted {response}", colours.by_quantile))


def _effect(effect: Effect, response: str) -> Field:
    style = MapStyle("Effect", f"Effect on {response}", colours.by_magnitude, first=True)
    return Field("effect", "Effect of the change", effect.values, style)


def _best(best: Best, response: str, first: bool) -> Field:
    style = MapStyle("Observed or filled in", f"{response}, filled in", colours.by_quantile, first=True)
    return Field("pred_best", "Outcome, with the missing ones filled in", best.values, style if first else None)
