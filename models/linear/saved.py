"""A linear model read back from its RESULTS file."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...analysis.data.design.design import ERROR_TERM, lag_terms
from ...core import SpilloverError, stage
from ...core.arrays import Array
from ...core.weights.filling import filled
from ...core.weights.multiplier import Multiplier
from ...files.results_file import ResultsFile
from ..families import Description, ModelFamily
from ..prediction.predictor import Interval, NewRows, Prediction, Predictor, intervals
from ..prediction.saved_design import ParsedDesign, read_design
from .methods import ESTIMATORS, ROBUST
from .values import value

_NAMES = {"ols": "Linear", "lag": "Spatial lag", "error": "Spatial error", "sarar": "SARAR", "multilag": "Several lags"}


def described(file: ResultsFile, name: str) -> Description:
    """The description of a model by one of the linear family's estimators."""
    file.require(file.get("method", str) in ESTIMATORS, "method")
    method = ESTIMATORS[file.get("method", str)].method
    return Description(name, method.short, "Robust" if method.own_errors == ROBUST else method.own_errors)


def predictor(file: ResultsFile) -> Predictor:
    coefficients, lags = file.coefficients(), list[str]()
    while (name := lag_terms(len(lags) + 1)[-1].name) in coefficients:
        lags.append(name)
    design, error = read_design(file, lags), coefficients.get(ERROR_TERM.name)
    file.require(bool(lags) == (file.model in ("lag", "sarar", "multilag")), "spatial_lag")
    estimates = [coefficients[name].estimate for name in lags]
    saved = design, estimates, error.estimate if error else None
    unfilled = " Only a spatial lag or error would let the neighbours' outcomes help."
    plain = Predictor(design, partial(predict, *saved), len(lags), unfilled=unfilled, value=partial(value, *saved))
    if error:
        why = "in a spatial error model neighbours share unmeasured influences, but do not affect each other"
        return replace(plain, no_ripple=why, spatial_error=True)
    return plain


def predict(design: ParsedDesign, lags: list[float], error: float | None, rows: NewRows) -> Prediction:
    """The expected outcomes under these spatial coefficients. The doubt in absorbed effects is not known."""
    weights = rows.weights if lags else []
    multiplier = Multiplier(weights, lags) if lags else None
    if multiplier and not multiplier.stable:
        raise SpilloverError(
            "Predictions are withheld: with this layer's neighbours, spatial_lag is outside its stable range."
        )

    def expected(direct: Array) -> Array:
        return multiplier.apply(direct, tolerance=1e-13) if multiplier else direct

    def change(after: NewRows, sums: Array) -> tuple[Array, Interval | None]:
        gap = after.matrix(design) - x
        effect = expected(gap @ design.estimates)
        return effect, intervals(design.uncertainty, gap, weights, effect, sums)

    def fill(misses: Array) -> Array:
        filters = [multiplier] if multiplier else []
        if error is not None:
            filters.append(Multiplier([rows.error_weights()], [error]))
        stage("Filling in the missing outcomes", 0.3)
        if not filters[-1].stable:
            raise SpilloverError("With this layer's neighbours, spatial_error is outside its stable range.")
        return filled(misses, filters)

    x = rows.matrix(design)
    values = expected(x @ design.estimates + rows.effects)
    interval = partial(intervals, None if design.absorbed else design.uncertainty, x, weights, values)
    return Prediction(values, change, interval, fill if lags or error is not None else None)


FAMILY = ModelFamily(_NAMES, lambda file: described(file, _NAMES[file.model]), predictor)
