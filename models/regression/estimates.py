"""A model's coefficients and impacts, tested by one kind of standard error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.inference.covariance import Covariance, independent
from ...analysis.inference.fit import Fit
from ...analysis.inference.saved_uncertainty import Uncertainty
from ...core import stage
from ...core.arrays import Array
from ...core.diagnostics import impacts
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


@dataclass(frozen=True)
class Estimates:
    """The `coefficients` by term, and the `impacts` by regressor, which are None where nothing spills over.

    Calibrated tests come with the `uncertainty` that the intervals of predictions need.
    """

    fit: Fit
    errors: Covariance
    coefficients: dict[str, Inference]
    impacts: dict[str, Impact] | None
    uncertainty: Uncertainty | None

    def without_untestable(self) -> Estimates:
        """The estimates, with the tests withheld for terms that rest on too few rows."""
        withheld, impacts = {term.name for term in self.fit.terms if not term.testable}, self.impacts
        coefficients = {name: c.untested() if name in withheld else c for name, c in self.coefficients.items()}
        if impacts:
            impacts = {name: impact.untested() if name in withheld else impact for name, impact in impacts.items()}
        return replace(self, coefficients=coefficients, impacts=impacts)

    @cached_property
    def effects(self) -> dict[str, Inference]:
        """Each regressor's total impact, or else its coefficient."""
        names = self.fit.design.regressors
        return {name: self.impacts[name].total if self.impacts else self.coefficients[name] for name in names}


def under(errors: Covariance, fit: Fit, impacts: Impacts | None = None) -> Estimates:
    """The estimates with the tests that these errors give."""
    by_term = impacts.by_term(errors.of_combinations(impacts.values, impacts.gradients)) if impacts else None
    uncertainty = errors.calibrated.uncertainty if errors.calibrated else None
    return Estimates(fit, errors, errors.of_coefficients(fit), by_term, uncertainty).without_untestable()


def baselines(shown: Estimates, impacts: Impacts | None = None) -> dict[str, Estimates]:
    """The same under errors that ignore space, by their kind, to set beside those that are `shown`."""
    kinds = [kind for kind in ("classic", "hc1") if kind != shown.errors.kind]
    return {kind: under(independent(shown.fit, kind), shown.fit, impacts) for kind in kinds}
