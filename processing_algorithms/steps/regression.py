"""The steps of every model tool, in order."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...core.diagnostics.statistic import inference
from ...core.notes import Notes, listing
from ...core.weights.matrix import Weights
from ..definition.models import Model
from ..definition.neighbours import RULE_PARAMETERS
from . import link_files, model_fields, model_tests, neighbours, variables
from .estimation import Estimate, estimate
from .model_impacts import impacts_of
from .outcome import Outcome
from .standard_errors import covariance
from .study import Study


def regress(tool: Model, study: Study, kind: str, method: str, order: int = 2) -> Outcome:
    """`kind` is ols, lag, error, sarar or multilag."""
    prepared = variables.prepare(tool, study)
    weights, m = _weights(tool, study, kind)
    lags = weights if kind in ("lag", "sarar", "multilag") else []
    data = variables.build(study, prepared, weights[0] if weights else None, len(lags) + (m is not None))
    del prepared
    return conclude(tool, study, kind, estimate(data, method, lags, m, order), weights)


def _weights(tool: Model, study: Study, kind: str) -> tuple[list[Weights], Weights | None]:
    """W (several for multilag; none for least squares on a bare table), and M where the model has one."""
    chosen = tool.given("weights", *RULE_PARAMETERS.split())
    path = getattr(tool, "error_weights", None)
    m = None
    if path:
        raw = neighbours.file_weights(tool, study, link_files.load(study, path))
        m = neighbours.require_links(neighbours.normalised(tool, raw))
    if m is not None and kind == "error" and not tool.durbin:
        if chosen:
            study.notes.warn(
                f"{listing(chosen)} had no effect: with no Durbin term, the error model uses only ERROR_WEIGHTS.",
                "Give one or the other.",
            )
        return [m], m
    if kind == "ols" and not (tool.durbin or study.located or chosen):
        tool.refuse(
            "weight_values normalise mutual join_islands", "the layer has no geometry and no WEIGHTS file is given."
        )
        return [], None
    weights = neighbours.all_weights(tool, study)
    if kind != "ols" or tool.durbin:
        weights = [neighbours.require_links(w) for w in weights]
    if kind in ("error", "sarar") and (m is None or not (m.matrix != weights[0].matrix).nnz):
        m = weights[0]
    return weights, m


def conclude(tool: Model, study: Study, kind: str, model: Estimate, weights: list[Weights]) -> Outcome:
    """Everything that follows the point estimates."""
    w = weights[0] if weights else None
    names = [Path(path).name for path in tool.weights_files] if len(weights) > 1 else [""]
    described = [neighbours.describe(study, matrix, name) for matrix, name in zip(weights, names)]
    if model.withheld:
        study.notes.warn(
            f"Impacts and predictions are withheld: {model.withheld}.",
            "The model probably lacks a variable or a broad trend; add it, or try other neighbours or another model.",
        )
    impacts = impacts_of(model, w)
    errors = covariance(tool, study, model, impacts.gradients if impacts else np.empty((0, len(model.names))))
    df = len(study.rows) - len(model.names) if model.ordinary and errors.kind == "classic" else None
    variances = [*np.diag(errors.matrix), None]
    full = np.full((len(model.names),) * 2, np.nan)
    full[: len(errors.matrix), : len(errors.matrix)] = errors.matrix
    results: dict[str, Any] = {
        "model": kind,
        "method": "iv" if kind == "ols" and not model.ordinary else model.method,
        "dependent": model.data.response,
        "se": errors.kind,
        "coefficients": {
            name: inference(value, variance, df)
            for name, value, variance in zip(model.names, model.coefficients, variances)
        },
        "covariance": full,
        "fit": model_tests.measures_of_fit(model),
        "tests": model_tests.all_tests(model, w, errors.matrix, study.notes),
        **({"impacts": impacts.to_dict(errors.matrix, df)} if impacts else {}),
        **({"withheld": model.withheld} if model.withheld else {}),
        **errors.results,
        **({"neighbours": described[0]} if described else {}),
        "design": {**model.data.design, "divisors": [matrix.divisor for matrix in weights if matrix.divisor]},
    }
    if model.m is not None and model.m is not w:
        results["error_neighbours"] = neighbours.describe(study, model.m, "ERROR_WEIGHTS")
    if kind == "multilag":
        results["lags"] = [
            {"file": Path(path).name, **asdict(d), "largest_weight": np.abs(m.matrix.data).max()}
            for path, d, m in zip(tool.weights_files, described, weights)
        ]
        _check_several_lags(model, study.notes)
    _check_errors_fit_the_data(results, model, w, study.notes)
    return Outcome(
        results,
        lambda: model_fields.local_fields(model, w, impacts, errors.fields()),
        "resid_std",
        lambda: model_fields.pictures(model, w),
    )


def _check_several_lags(model: Estimate, notes: Notes) -> None:
    """The conditions of Gupta (2015)."""
    assert model.multiplier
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


def _check_errors_fit_the_data(results: dict[str, Any], model: Estimate, w: Weights | None, notes: Notes) -> None:
    p = [results["tests"][name].p for name in ("moran", "anselin_kelejian")]
    if w is None or results["se"] in ("hac", "cluster") or not any(value is not None and value < 0.01 for value in p):
        return
    z, u = results["tests"]["moran"].z, model.residuals
    if (u @ (w @ u) if z is None else z) > 0:
        problem = "The residuals are spatially correlated, so these standard errors are probably too small."
    else:
        problem = (
            "The residuals of neighbours are negatively correlated, which these standard errors do not allow for: they"
            " are too large for a variable that is alike among neighbours."
        )
    notes.warn(problem, "Use spatial HAC errors (SE=hac).")
