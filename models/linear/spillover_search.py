"""Choosing a model by asking first whether the neighbours' regressors matter.

An influence that was left out makes neighbours' outcomes alike just as a spillover does. Only a spillover makes an
outcome follow the neighbours' regressors.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design import build
from ...analysis.data.design.design import Design, Kind
from ...analysis.inference import calibrated
from ...core import SpilloverError, stage
from ...core.arrays import Array
from ...core.calibration.lag_test import Accepted, LagTest
from ...core.statistic import LEVEL, Statistic
from ...core.weights.matrix import Weights
from . import diagnostics, lag_tests
from .fit import LinearModel, estimate

# Two tests look for a spillover, so each gets half the level.
EACH = LEVEL / 2


@dataclass(frozen=True)
class Steps:
    """The p-values that were looked at, in order. The rest are None.

    `neighbours` is the least of the Durbin terms' times their number. The `correlation`s are of the residuals.
    """

    lag: float
    neighbours: float | None
    correlation: float | None = None
    correlation_with_durbin: float | None = None
    neighbours_beside_lag: float | None = None
    correlation_with_lag: float | None = None

    @property
    def spillover(self) -> bool:
        return self.lag < EACH or (self.neighbours is not None and self.neighbours < EACH)


@dataclass(frozen=True)
class Search:
    """The model to fit. `design` has any Durbin terms that were `added`."""

    design: Design
    lag: bool
    error: bool
    added: bool
    steps: Steps
    test: LagTest

    def accepted_lags(self) -> Accepted:
        limit = 1 / (self.test.w.spectral_radius or 1.0)
        return self.test.accepted(0.0, -limit, limit)


def search(first: LinearModel, tests: Mapping[str, Statistic], w: Weights, order: int) -> Search:
    """The model that the tests point to, from the `first`, which has no spatial term, and its spatial `tests`."""
    stage("Looking for spillovers", 0.35)
    design, test = first.design, lag_tests.test_of_missing_lag(first, w)
    names, lagged = _candidates(first, w)

    def neighbours_p(y: Array) -> float | None:
        if not names:
            return None
        added = calibrated.with_added(first.fit.shocks, y, first.fit.z, lagged, first.instruments)
        return min(float(added.p.min()) * len(names), 1.0)

    def correlation_left_by(model: LinearModel) -> float | None:
        return _correlation(model, diagnostics.spatial_tests(model, w))

    steps = Steps(test.p(0.0), neighbours_p(design.working_y))
    if not steps.spillover:
        steps = replace(steps, correlation=_correlation(first, tests))
        return Search(design, False, _rejects(steps.correlation), False, steps, test)

    wider = build.with_durbin(design, names, w)
    if names:
        steps = replace(steps, correlation_with_durbin=correlation_left_by(estimate(wider)))
    durbin_suffices = bool(names) and not _rejects(steps.correlation_with_durbin)

    # Where both would do, one lag is simpler than several Durbin terms.
    worth_trying = steps.lag < LEVEL and not (durbin_suffices and len(names) == 1)
    lag = _fitted_lag(design, w, order) if worth_trying else None
    if lag:
        rest = design.working_y - lag.spatial.coefficients[-1] * lag.fit.z[:, -1]
        steps = replace(steps, neighbours_beside_lag=neighbours_p(rest))
    if lag and not _rejects(steps.neighbours_beside_lag):
        steps = replace(steps, correlation_with_lag=correlation_left_by(lag))
        if not (durbin_suffices and _rejects(steps.correlation_with_lag)):
            return Search(design, True, _rejects(steps.correlation_with_lag), False, steps, test)
    return Search(wider, False, not durbin_suffices, bool(names), steps, test)


def _candidates(first: LinearModel, w: Weights) -> tuple[list[str], Array]:
    """The regressors that could be given a Durbin term, and those terms' columns, centred as the model's are."""
    design = first.design
    columns = []
    for j, term in enumerate(design.terms[: design.exogenous]):
        has_lag = term.lag_of or f"W_{term.name}" in design.names
        if term.kind is not Kind.INTERCEPT and term.testable and not has_lag:
            columns.append(j)
    if not columns or len(design.y) <= len(design.terms) + len(columns) + 2:
        return [], np.empty((len(design.y), 0))
    lagged = w @ design.x.take(columns, axis=1)
    new = calibrated.new_columns(first.fit.z, lagged, design.intercept)
    lagged = lagged.take(new, axis=1)
    if design.intercept:
        lagged -= lagged.mean(axis=0)
    return [design.names[columns[j]] for j in new], lagged


def _fitted_lag(design: Design, w: Weights, order: int) -> LinearModel | None:
    """The model with a lag. None if it is not identified, or not stable."""
    try:
        model = estimate(design, "iv", [w], order=order)
    except SpilloverError:
        return None
    return None if model.withheld else model


def _correlation(model: LinearModel, tests: Mapping[str, Statistic]) -> float | None:
    return tests["moran" if model.ordinary else "anselin_kelejian"].p


def _rejects(p: float | None) -> bool:
    return p is not None and p < LEVEL
