"""Everything that follows a model's point estimates: standard errors, impacts, tests, and warnings about them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data import neighbours
from ...analysis.data.design.terms import Kind
from ...analysis.data.settings import ErrorSettings
from ...analysis.estimation import Estimate
from ...analysis.inference import calibrated
from ...analysis.inference.saved_uncertainty import Uncertainty
from ...analysis.inference.standard_errors import Covariance, calibrated_errors, covariance, other_errors
from ...core.calibration.lag_test import LEVEL
from ...core.diagnostics.impacts import Averages
from ...core.notes import Notes, listing
from ...core.statistic import Inference, Statistic
from ...core.weights.matrix import LinkCounts, Weights
from ..linear import lag_tests
from ..linear.diagnostics import all_tests, correlated
from ..linear.goodness import Goodness, goodness_of
from ..linear.lag_tests import Lags
from ..linear.lag_uncertainty import carry
from . import chow
from .chow import Chow
from .impacts import Impact, Impacts, impacts_of


@dataclass(frozen=True)
class Regression:
    """`weights` are the lags' matrices, or else the one that the tests use, if any. `neighbours` counts their links.

    Where `lags` have calibrated tests, `coefficients` and `impacts` take their p-values and intervals from those.
    `other_effects` is what each of the `other_errors` would make of the `effects`. The `chow` tests of regimes are
    calibrated wherever the run is, even if it shows a method's own errors.
    """

    model: Estimate
    coefficients: dict[str, Inference]
    errors: Covariance
    other_errors: dict[str, Covariance]
    other_effects: dict[str, dict[str, Inference]]
    lags: Lags | None
    impacts: dict[str, Impact] | None
    averages: Averages | None
    uncertainty: Uncertainty | None
    goodness: Goodness
    tests: dict[str, Statistic]
    weights: Sequence[Weights]
    neighbours: list[LinkCounts]
    error_neighbours: LinkCounts | None
    chow: Chow | None

    @property
    def w(self) -> Weights | None:
        return self.weights[0] if self.weights else None

    @property
    def other_se(self) -> dict[str, dict[str, float]]:
        names = self.model.names
        return {kind: dict(zip(names, np.abs(np.diag(e.matrix)) ** 0.5)) for kind, e in self.other_errors.items()}

    @property
    def usual_lags(self) -> dict[str, Inference]:
        """The lags that have calibrated tests, as their standard errors alone would have them."""
        usual = self.errors.of_coefficients(self.model)
        return {name: usual[name] for name in self.lags.each} if self.lags else {}

    @property
    def effects(self) -> dict[str, Inference]:
        return _effects(self.model, self.coefficients, self.impacts)


def _effects(
    model: Estimate, coefficients: dict[str, Inference], impacts: dict[str, Impact] | None
) -> dict[str, Inference]:
    """A regressor's effect is its total impact, or else its coefficient."""
    if model.withheld:
        return {}
    return {name: impacts[name].total if impacts else coefficients[name] for name in model.design.regressors}


def conclude(
    model: Estimate,
    w: Weights | None,
    settings: ErrorSettings,
    per_feature: bool,
    lag_names: Sequence[str] = (),
    more_tests: Mapping[str, Statistic] | None = None,
) -> Regression:
    """`per_feature` says that the local fields will be asked for. `lag_names` tell several lags apart in messages.

    `more_tests` were made on the way to the model.
    """
    sample, notes = model.design.sample, model.design.sample.notes
    weights = model.lags or ([] if w is None else [w])
    names = lag_names if len(weights) > 1 else [""]
    counts = [neighbours.describe(sample.places, matrix.among or matrix, name) for matrix, name in zip(weights, names)]
    if model.withheld:
        notes.warn(
            f"Impacts and predictions are withheld: {model.withheld}.",
            "The model probably lacks a variable or a broad trend; add it, or try other neighbours or another model.",
        )
    _check_rival(model)
    plan, impacts, nothing = calibrated.plan(model, settings), impacts_of(model, w), np.empty((0, len(model.terms)))
    lags = lag_tests.of_model(model) if plan.calibrated and model.lags and model.method != "ols" else None
    errors = covariance(model, plan.kind, settings, impacts.gradients if impacts and not lags else nothing, per_feature)
    coefficients, uncertainty = errors.of_coefficients(model), errors.uncertainty
    rows = errors.of_combinations(impacts.values, impacts.gradients) if impacts else []
    if lags:
        coefficients |= _with_lag_tests(coefficients, lags, notes)
        uncertainty = None
        if impacts:
            carried = carry(model, lags.combined, impacts)
            rows, uncertainty = carried.applied(rows), carried.uncertainty
    by_term = impacts.by_term(rows) if impacts else None
    for term in model.terms:
        if not term.testable:
            coefficients[term.name] = coefficients[term.name].untested()
            if by_term and term.name in by_term:
                by_term[term.name] = Impact(*(part.untested() for part in vars(by_term[term.name]).values()))
    best = errors
    if plan.calibrated and plan.kind != "calibrated":
        best = calibrated_errors(model, nothing)
        _check_conclusions(model, coefficients, best.of_coefficients(model))

    goodness, tests = goodness_of(model), dict(more_tests or {})
    differences = chow.of_model(model, best) if model.design.regimes else None
    if differences and best is errors:
        tests["chow"] = differences.joint
    elif differences:
        tests |= {"chow": chow.joint(model, errors), "chow_calibrated": differences.joint}
    tests |= all_tests(model, w, errors, lags, notes)
    error_counts = None
    if model.m is not None and model.m is not w:
        error_counts = neighbours.describe(sample.places, model.m.among or model.m, "ERROR_WEIGHTS")
    by_unit = sample.panel is not None and errors.clusters == sample.places.n
    if w is not None and (by_unit or errors.kind not in ("hac", "cluster", "calibrated", "driscoll-kraay")):
        _check_independence(model, w, tests, notes)
    others = other_errors(model, errors.kind)
    return Regression(
        model=model,
        coefficients=coefficients,
        errors=errors,
        other_errors=others,
        other_effects={kind: _effects_under(other, model, impacts) for kind, other in others.items()},
        lags=lags,
        impacts=by_term,
        averages=impacts.averages if impacts else None,
        uncertainty=uncertainty,
        goodness=goodness,
        tests=tests,
        weights=weights,
        neighbours=counts,
        error_neighbours=error_counts,
        chow=differences,
    )


def _check_rival(model: Estimate) -> None:
    rival = model.fit.likelihood.rival if model.fit.likelihood else None
    if rival:
        model.design.sample.notes.warn(
            f"The likelihood has a second peak that fits about as well, with a spatial lag of {rival[0]:.2f} and a"
            f" spatial error of {rival[1]:.2f}. The standard errors and impacts do not allow for it.",
            "These data can hardly tell the lag from the error: use the default METHOD, whose test of the lag is"
            " calibrated.",
        )


def _effects_under(errors: Covariance, model: Estimate, impacts: Impacts | None) -> dict[str, Inference]:
    by_term = impacts.by_term(errors.of_combinations(impacts.values, impacts.gradients)) if impacts else None
    return _effects(model, errors.of_coefficients(model), by_term)


def _with_lag_tests(coefficients: dict[str, Inference], lags: Lags, notes: Notes) -> dict[str, Inference]:
    found = {}
    for name, lag in lags.each.items():
        found[name] = replace(coefficients[name], p=lag.accepted.p, low=lag.accepted.low, high=lag.accepted.high)
    if any(lag.accepted.low is None for lag in (*lags.each.values(), lags.combined)):
        notes.warn(
            "No stable value of the spatial lag fits these data, so it has no interval: the neighbours' variables"
            " matter in a way that a lag cannot give.",
            "Add them as DURBIN terms, or try the automatic spatial regression.",
        )
    return found


def _check_conclusions(model: Estimate, published: dict[str, Inference], ours: dict[str, Inference]) -> None:
    """For a method that keeps its published standard errors."""
    slopes = [term.name for term in model.design.terms if term.kind is not Kind.INTERCEPT and term.testable]
    for significant, verdict in ((True, "would not be"), (False, "would be")):
        changed = [n for n in slopes if published[n].rejects(LEVEL) == significant != ours[n].rejects(LEVEL)]
        if changed:
            model.design.sample.notes.warn(
                "The table has the method's published standard errors, which take its model of the dependence to be"
                f" exactly right. With calibrated errors, which do not, {listing(changed, most=10)} {verdict}"
                " significant at 5%.",
                "Set SE to calibrated before you report a result that depends on this.",
            )


def check_several_lags(model: Estimate) -> None:
    """The conditions of Gupta (2015)."""
    assert model.multiplier
    notes = model.design.sample.notes
    if model.method == "ols":
        largest = max(np.abs(w.matrix.data).max() for w in model.lags)
        notes.warn(
            "Least squares is consistent for spatial lags only when every weight is small, and the largest here is"
            f" {largest:.3g}.",
            "Unless every feature has very many neighbours, use METHOD=iv.",
        )
    separate = (np.sum([(w.counts > 0) | (w.T.counts > 0) for w in model.lags], axis=0) <= 1).all()
    combine, strengths = np.max if separate else np.sum, np.abs(model.multiplier.coefficients)
    size = min(combine(strengths * [w.norms[side] for w in model.lags]) for side in (0, 1))
    if size >= 1:
        size = min(size, combine(strengths * [w.spectral_norm for w in model.lags]))
    if size >= 1:
        notes.warn(
            f"The lag coefficients times the norms of their weights come to {size:.3g}, not below 1, so the model may"
            " not be stable.",
            "Drop a lag, or use weights that overlap less.",
        )


def _check_independence(model: Estimate, w: Weights, tests: Mapping[str, Statistic], notes: Notes) -> None:
    """For standard errors that assume it."""
    if not correlated(tests, 0.01):
        return
    z, u = tests.get("robust_moran", tests["moran"]).z, model.residuals
    if (u @ (w @ u) if z is None else z) > 0:
        problem = "The residuals are spatially correlated, so these standard errors are probably too small."
    else:
        problem = (
            "The residuals of neighbours are negatively correlated, which these standard errors do not allow for: they"
            " are too large for a variable that is alike among neighbours."
        )
    notes.warn(problem, "Use calibrated errors (SE=calibrated).")
