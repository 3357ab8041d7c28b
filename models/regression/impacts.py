"""A model's impacts, term by term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.estimation import Estimate
from ...core.arrays import Array
from ...core.diagnostics import impacts
from ...core.progress import stage
from ...core.statistic import Inference
from ...core.weights.matrix import Weights


@dataclass(frozen=True)
class Impact:
    direct: Inference
    indirect: Inference
    total: Inference


@dataclass(frozen=True)
class Impacts:
    """Three rows for each term, with their gradients in the model's coefficients.

    `places` has the positions of each term's β and θ among those, or −1 for one that it lacks.
    """

    terms: list[str]
    values: Array
    gradients: Array
    averages: impacts.Averages
    places: Array

    def by_term(self, rows: list[Inference]) -> dict[str, Impact]:
        return {term: Impact(*rows[3 * t : 3 * t + 3]) for t, term in enumerate(self.terms)}


def impacts_of(model: Estimate, w: Weights | None) -> Impacts | None:
    """None for a model with neither a lag nor a Durbin term, or where they are withheld."""
    design, place = model.design, {name: j for j, name in enumerate(model.names)}
    durbin = {term.lag_of: term.name for term in design.terms if term.lag_of}
    if w is None or model.withheld or not (model.lags or durbin):
        return None
    stage("Impacts", 0.3)
    averages = impacts.with_lag(model.multiplier.block, bool(durbin)) if model.multiplier else impacts.without_lag(w)
    terms = list(design.regressors)
    # A term that the model lacks points at a spare coefficient of 0.
    coefficients = np.r_[model.coefficients, 0]
    values, gradients = np.zeros((len(terms), 3)), np.zeros((len(terms), 3, len(coefficients)))
    places = np.array([(place.get(term, -1), place.get(durbin.get(term, ""), -1)) for term in terms], int).reshape(
        -1, 2
    )
    for t, (beta, theta) in enumerate(places):
        values[t], gradient = averages.impacts(coefficients[beta], coefficients[theta])
        gradients[t][:, [beta, theta, *range(len(design.terms), len(design.terms) + len(model.lags))]] = gradient
    return Impacts(terms, values.ravel(), gradients.reshape(-1, len(coefficients))[:, :-1], averages, places)
