"""A linear model's standard errors, and the tests of its coefficients, lags and impacts."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ...analysis.data.design.design import Kind
from ...analysis.inference import calibrated, standard_errors
from ...analysis.inference.settings import ErrorSettings
from ...core import Notes, listing
from ...core.diagnostics.impacts import Averages
from ...core.statistic import LEVEL, Inference
from ...core.weights.matrix import Weights
from ..regression import estimates, regimes
from ..regression.estimates import Estimates, impacts_of
from ..regression.regimes import Chow
from . import lag_tests
from .fit import LinearModel
from .lag_tests import Lags, carry


@dataclass(frozen=True)
class Inferred:
    """A model's `estimates` with their tests, which come from those of the `lags` where these are calibrated.

    The `baselines` have errors that ignore space. The `chow` tests of regimes are calibrated wherever the run is, even
    if it shows a method's own errors.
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
    plan = standard_errors.plan(fit, settings, map_optional)
    impacts = None if model.withheld else impacts_of(fit, w, model.multiplier)
    lags = lag_tests.of_model(model) if plan.calibrated and model.lags and model.instrumented else None
    reported = impacts.gradients if impacts and not lags else None
    errors = standard_errors.covariance(fit, plan.kind, settings, reported, per_feature)
    shown = estimates.under(errors, fit, impacts)
    if lags:
        coefficients = shown.coefficients | _tested_lags(shown.coefficients, lags, notes)
        by_term, uncertainty = carry(model, lags.combined, impacts, errors) if impacts else (None, None)
        shown = Estimates(fit, errors, coefficients, by_term, uncertainty).without_untestable()
    if plan.calibrated and not errors.calibrated:
        errors = calibrated.covariance(fit)
        _check_conclusions(model, shown.coefficients, errors.of_coefficients(fit))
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


def _tested_lags(coefficients: dict[str, Inference], lags: Lags, notes: Notes) -> dict[str, Inference]:
    """The lags' coefficients, with the p-values and intervals of their own tests."""
    tested = {}
    for name, lag in lags.each.items():
        tested[name] = replace(coefficients[name], p=lag.accepted.p, low=lag.accepted.low, high=lag.accepted.high)
    if any(lag.accepted.low is None for lag in (*lags.each.values(), lags.combined)):
        notes.warn(
            "No stable value of the spatial lag fits these data, so it has no interval: the neighbours' variables"
            " matter in a way that a lag cannot give.",
            "Add them as DURBIN terms, or try the automatic spatial regression.",
        )
    return tested


def _check_conclusions(model: LinearModel, published: dict[str, Inference], ours: dict[str, Inference]) -> None:
    """Warns where a method's published errors and the calibrated ones disagree on what is significant."""
    slopes = [term.name for term in model.design.terms if term.kind is not Kind.INTERCEPT and term.testable]
    lost = [name for name in slopes if published[name].rejects(LEVEL) and not ours[name].rejects(LEVEL)]
    gained = [name for name in slopes if ours[name].rejects(LEVEL) and not published[name].rejects(LEVEL)]
    for changed, verdict in ((lost, "would not be"), (gained, "would be")):
        if changed:
            model.design.sample.notes.warn(
                "The table has the method's published standard errors, which take its model of the dependence to be"
                f" exactly right. With calibrated errors, which do not, {listing(changed, most=10)} {verdict}"
                " significant at 5%.",
                "Set SE to calibrated before you report a result that depends on this.",
            )
