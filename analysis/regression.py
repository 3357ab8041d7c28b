"""Everything that follows a model's point estimates: standard errors, impacts, tests, and warnings about them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.diagnostics.impacts import Averages
from ..core.diagnostics.statistic import Inference, Statistic, inference
from ..core.notes import Notes
from ..core.weights.matrix import LinkCounts, Weights
from . import neighbours
from .estimation import Estimate
from .goodness import Goodness, goodness_of
from .model_impacts import Impact, impacts_of
from .model_tests import all_tests
from .settings import ErrorSettings
from .standard_errors import Covariance, covariance, other_errors


@dataclass(frozen=True)
class Regression:
    """`weights` are the lags' matrices, or else the one that the tests use, if any. `neighbours` counts their links."""

    model: Estimate
    coefficients: dict[str, Inference]
    errors: Covariance
    other_errors: dict[str, dict[str, float]]
    impacts: dict[str, Impact] | None
    averages: Averages | None
    goodness: Goodness
    tests: dict[str, Statistic]
    weights: Sequence[Weights]
    neighbours: list[LinkCounts]
    error_neighbours: LinkCounts | None

    @property
    def w(self) -> Weights | None:
        return self.weights[0] if self.weights else None


def conclude(
    model: Estimate, w: Weights | None, settings: ErrorSettings, per_feature: bool, lag_names: Sequence[str] = ()
) -> Regression:
    """`per_feature` says that the local fields will be asked for. `lag_names` tell several lags apart in messages."""
    sample, notes = model.data.sample, model.data.sample.notes
    weights = model.lags or ([] if w is None else [w])
    names = lag_names if len(weights) > 1 else [""]
    counts = [neighbours.describe(sample, matrix, name) for matrix, name in zip(weights, names)]
    if model.withheld:
        notes.warn(
            f"Impacts and predictions are withheld: {model.withheld}.",
            "The model probably lacks a variable or a broad trend; add it, or try other neighbours or another model.",
        )
    impacts = impacts_of(model, w)
    errors = covariance(model, settings, impacts.gradients if impacts else np.empty((0, len(model.terms))), per_feature)
    df = sample.n - len(model.terms) if model.ordinary and errors.kind == "classic" else None
    variances = [*np.diag(errors.matrix), None]
    coefficients = {
        name: inference(value, variance, df)
        for name, value, variance in zip(model.names, model.coefficients, variances)
    }
    goodness = goodness_of(model)
    tests = all_tests(model, w, errors.matrix, notes)
    error_counts = None if model.m is None or model.m is w else neighbours.describe(sample, model.m, "ERROR_WEIGHTS")
    if w is not None and errors.kind not in ("hac", "cluster"):
        _check_independence(model, w, tests, notes)
    return Regression(
        model=model,
        coefficients=coefficients,
        errors=errors,
        other_errors=other_errors(model, errors.kind),
        impacts=impacts.inferred(errors.matrix, df) if impacts else None,
        averages=impacts.averages if impacts else None,
        goodness=goodness,
        tests=tests,
        weights=weights,
        neighbours=counts,
        error_neighbours=error_counts,
    )


def check_several_lags(model: Estimate) -> None:
    """The conditions of Gupta (2015)."""
    assert model.multiplier
    notes = model.data.sample.notes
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
    if not (tests["moran"].rejects(0.01) or tests["anselin_kelejian"].rejects(0.01)):
        return
    z, u = tests["moran"].z, model.residuals
    if (u @ (w @ u) if z is None else z) > 0:
        problem = "The residuals are spatially correlated, so these standard errors are probably too small."
    else:
        problem = (
            "The residuals of neighbours are negatively correlated, which these standard errors do not allow for: they"
            " are too large for a variable that is alike among neighbours."
        )
    notes.warn(problem, "Use spatial HAC errors (SE=hac).")
