"""A model's coefficients and impacts, tested by one kind of standard error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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
    """The direct, indirect and total impact of each of t changes: (3t,) `values`, and (3t, terms) `gradients`.

    A change has the coefficient β at the feature itself and θ at its neighbours. Those are the model's coefficients
    times its rows of `own` and of `lagged`, (t, terms) each.
    """

    values: Array
    gradients: Array
    averages: impacts.Averages
    own: Array
    lagged: Array

    def combined(self, moves: Array) -> Impacts:
        """The impacts of m other changes, each a sum of these in the proportions of its row of `moves`, (m, t)."""
        each = np.kron(moves, np.eye(3))
        return Impacts(each @ self.values, each @ self.gradients, self.averages, moves @ self.own, moves @ self.lagged)


def in_threes(rows: list[Inference]) -> list[Impact]:
    return [Impact(*rows[at : at + 3]) for at in range(0, len(rows), 3)]


def _picking(fit: Fit, lagged: bool) -> Array:
    """The rows (regressors, terms) that pick each regressor's coefficient, or that of its Durbin term."""
    stands_for = [term.lag_of if lagged else term.name for term in fit.terms]
    picks = [[name == regressor for name in stands_for] for regressor in fit.design.regressors]
    return np.array(picks, float).reshape(-1, len(fit.terms))


def impacts_of(fit: Fit, w: Weights | None, multiplier: Multiplier | None = None) -> Impacts | None:
    """The regressors' impacts through the lags' `multiplier` and the Durbin terms' `w`; None if there is neither."""
    durbin = any(term.lag_of for term in fit.terms)
    if w is None or not (multiplier or durbin):
        return None
    stage("Impacts", 0.3)
    averages = impacts.with_lag(multiplier.block, durbin) if multiplier else impacts.without_lag(w)
    own, lagged = _picking(fit, lagged=False), _picking(fit, lagged=True)
    lags = np.eye(len(fit.terms))[len(fit.design.terms) : fit.z.shape[1]]
    values, gradients = np.zeros((len(own), 3)), np.zeros((len(own), 3, len(fit.terms)))
    for t, (beta, theta) in enumerate(zip(own, lagged)):
        values[t], partial = averages.impacts(beta @ fit.coefficients, theta @ fit.coefficients)
        gradients[t] = partial @ np.vstack([beta, theta, lags])
    return Impacts(values.ravel(), gradients.reshape(-1, len(fit.terms)), averages, own, lagged)


@dataclass(frozen=True)
class Estimates:
    """The `coefficients` by term, and the `impacts` by regressor, which are None where nothing spills over.

    `effects_of` takes m changes, as the moves of the regressors' columns (m, regressors), and gives their total
    effects. A lag with a test of its own is among `lag_tests`, with the function for the p-value of any value of it.
    Calibrated tests come with the `uncertainty` that the intervals of predictions need. They may have the method's
    `published` ones beside them, on which nothing that the run says rests.
    """

    fit: Fit
    errors: Covariance
    coefficients: dict[str, Inference]
    impacts: dict[str, Impact] | None
    effects_of: Callable[[Array], list[Inference]]
    uncertainty: Uncertainty | None
    lag_tests: Mapping[str, Callable[[float], float]] = field(default_factory=dict)
    published: Estimates | None = None

    @property
    def recorded(self) -> Estimates:
        """Those that RESULTS has under `coefficients`."""
        return self.published or self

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

    def effects_of(moves: Array) -> list[Inference]:
        if impacts:
            return errors.of_combinations(fit, moves @ impacts.values[2::3], moves @ impacts.gradients[2::3])
        rows = moves @ _picking(fit, lagged=False)
        return errors.of_combinations(fit, rows @ fit.coefficients, rows)

    by_term = None
    if impacts:
        tested = errors.of_combinations(fit, impacts.values, impacts.gradients)
        by_term = dict(zip(fit.design.regressors, in_threes(tested)))
    uncertainty = errors.calibrated.uncertainty if errors.calibrated else None
    return Estimates(fit, errors, errors.of_coefficients(fit), by_term, effects_of, uncertainty).without_untestable()


def baselines(shown: Estimates, impacts: Impacts | None = None) -> dict[str, Estimates]:
    """The same under errors that ignore space, by their kind, to set beside those that are `shown`."""
    kinds = [kind for kind in ("classic", "hc1") if kind != shown.recorded.errors.kind]
    return {kind: under(independent(shown.fit, kind), shown.fit, impacts) for kind in kinds}
