"""A linear model's standard errors, and the tests of its coefficients, lags and impacts."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...analysis.inference import calibrated, standard_errors
from ...analysis.inference.covariance import Covariance, own_errors
from ...analysis.inference.settings import ErrorSettings
from ...core import Notes
from ...core.arrays import Array
from ...core.diagnostics.impacts import Averages
from ...core.statistic import Inference
from ...core.weights.matrix import Weights
from ..regression import estimates, regimes
from ..regression.estimates import Estimates, Impacts, impacts_of
from ..regression.regimes import Chow
from . import lag_tests
from .fit import LinearModel
from .lag_tests import Lags, carry


@dataclass(frozen=True)
class Inferred:
    """A model's `estimates` with their tests, which come from those of the `lags` where these are calibrated.

    The `baselines` have errors that ignore space.
    """

    estimates: Estimates
    baselines: dict[str, Estimates]
    lags: Lags | None
    averages: Averages | None
    chow: Chow | None


def infer(
    model: LinearModel, w: Weights | None, settings: ErrorSettings, per_feature: bool, map_optional: bool = False
) -> Inferred:
    """The model's standard errors and tests. `per_feature` says that the output layer's fields will be asked for."""
    fit, notes = model.fit, model.design.sample.notes
    _check_settled(model)
    plan = standard_errors.plan(fit.design.sample, fit.method, settings, map_optional)
    impacts = None if model.withheld else impacts_of(fit, w, model.multiplier)
    lags = lag_tests.of_model(model) if plan.calibrated and model.lags and model.instrumented else None
    reported = impacts.gradients if impacts and not lags else None
    errors, published = standard_errors.covariance(fit, plan.kind, settings, reported, per_feature), None
    if plan.calibrated and not errors.calibrated:
        errors, published = calibrated.covariance(fit), estimates.under(errors, fit, impacts)
    if lags:
        lags = lags.holding_estimates([errors, *([] if fit.own_covariance is None else [own_errors(fit)])])
        _check_accepted(lags, notes)
        shown = _through_lags(model, lags, errors, impacts)
    else:
        shown = estimates.under(errors, fit, impacts)
    if published and lags:
        published = replace(published, coefficients=_with_tested_lags(published.coefficients, lags))
    shown = replace(shown, published=published)
    # A lag by likelihood has no filtered regression that could have other errors.
    baselines = {} if model.spatial.likelihood and model.lags else estimates.baselines(shown, impacts)
    differences = regimes.chow_of(fit, errors) if model.design.regimes else None
    return Inferred(shown, baselines, lags, impacts.averages if impacts else None, differences)


def _check_settled(model: LinearModel) -> None:
    if model.withheld:
        model.design.sample.notes.warn(
            f"Impacts and predictions are withheld: {model.withheld}.",
            "The model probably lacks a variable or a broad trend; add it, or try other neighbours or another model.",
        )
    rival = model.spatial.likelihood.rival if model.spatial.likelihood else None
    if rival:
        model.design.sample.notes.warn(
            f"The likelihood has a second peak that fits about as well, with a spatial lag of {rival[0]:.2f} and a"
            f" spatial error of {rival[1]:.2f}. The standard errors and impacts do not allow for it.",
            "These data can hardly tell the lag from the error: use the default METHOD, whose test of the lag is"
            " calibrated.",
        )


def _through_lags(model: LinearModel, lags: Lags, errors: Covariance, impacts: Impacts | None) -> Estimates:
    """The estimates, in which the lags have their own tests, and every effect allows for all the lags that pass."""
    plain = estimates.under(errors, model.fit)
    coefficients, tests = _with_tested_lags(plain.coefficients, lags), {name: lag.p for name, lag in lags.each.items()}
    if impacts is None:
        return replace(plain, coefficients=coefficients, uncertainty=None, lag_tests=tests)

    def effects_of(moves: Array) -> list[Inference]:
        return [impact.total for impact in carry(model, lags.combined, impacts.combined(moves), errors)[0]]

    each, uncertainty = carry(model, lags.combined, impacts, errors)
    by_term = dict(zip(model.design.regressors, each))
    return Estimates(model.fit, errors, coefficients, by_term, effects_of, uncertainty, tests).without_untestable()


def _with_tested_lags(coefficients: dict[str, Inference], lags: Lags) -> dict[str, Inference]:
    """The coefficients, in which the lags have the p-values and intervals of their own tests."""
    tested = dict(coefficients)
    for name, lag in lags.each.items():
        tested[name] = replace(coefficients[name], p=lag.accepted.p, low=lag.accepted.low, high=lag.accepted.high)
    return tested


def _check_accepted(lags: Lags, notes: Notes) -> None:
    if any(lag.accepted.low is None for lag in (*lags.each.values(), lags.combined)):
        notes.warn(
            "No stable value of the spatial lag fits these data, so it has no interval: the neighbours' variables"
            " matter in a way that a lag cannot give.",
            "Add them as DURBIN terms.",
        )
