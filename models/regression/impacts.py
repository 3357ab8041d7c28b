"""A model's impacts, term by term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.inference.fit import Fit
from ...core.arrays import Array
from ...core.diagnostics import impacts
from ...core.progress import stage
from ...core.statistic import Inference
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier


@dataclass(frozen=True)
class Impact:
    direct: Inference
    indirect: Inference
    total: Inference

    def untested(self) -> Impact:
        return Impact(self.direct.untested(), self.indirect.untested(), self.total.untested())


@dataclass(frozen=True)
class Impacts:
    """The direct, indirect and total impact of each of t terms: (3t,) `values`, and (3t, k) `gradients`.

    `places` has the positions of each term's β and θ among those, or −1 for one that it lacks.
    """

    terms: list[str]
    values: Array
    gradients: Array
    averages: impacts.Averages
    places: Array

    def by_term(self, rows: list[Inference]) -> dict[str, Impact]:
        return {term: Impact(*rows[3 * t : 3 * t + 3]) for t, term in enumerate(self.terms)}


def impacts_of(fit: Fit, w: Weights | None, multiplier: Multiplier | None = None) -> Impacts | None:
    """The impacts through the lags' `multiplier` and the Durbin terms' `w`, or None for a model that has neither."""
    design, place = fit.design, {name: j for j, name in enumerate(fit.names)}
    durbin = {term.lag_of: term.name for term in design.terms if term.lag_of}
    if w is None or not (multiplier or durbin):
        return None
    stage("Impacts", 0.3)
    averages = impacts.with_lag(multiplier.block, bool(durbin)) if multiplier else impacts.without_lag(w)
    terms, lags = list(design.regressors), range(len(design.terms), fit.z.shape[1])
    # A term that the model lacks points at a spare coefficient of 0.
    coefficients = np.r_[fit.coefficients, 0]
    places = [(place.get(term, -1), place.get(durbin.get(term, ""), -1)) for term in terms]
    values, gradients = np.zeros((len(terms), 3)), np.zeros((len(terms), 3, len(coefficients)))
    for t, (beta, theta) in enumerate(places):
        values[t], gradients[t][:, [beta, theta, *lags]] = averages.impacts(coefficients[beta], coefficients[theta])
    gradients = gradients.reshape(-1, len(coefficients))[:, :-1]
    return Impacts(terms, values.ravel(), gradients, averages, np.array(places, int).reshape(-1, 2))
