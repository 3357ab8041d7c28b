"""A regression as the outcome of a tool."""

from __future__ import annotations

import numpy as np

from ..analysis import local_fields
from ..analysis.regression import Regression
from . import tables
from .outcome import Outcome, Pictures
from .results import entries


def outcome(name: str, regression: Regression) -> Outcome:
    """`name` is the model's in RESULTS."""
    data = regression.model.data
    return Outcome(
        data.sample,
        _results(name, regression),
        pictures=lambda: _pictures(regression),
        fields=lambda: local_fields.of_regression(regression),
        style="resid_std",
        subject=data.response,
        tables={"coefficients": lambda: tables.coefficients(regression.coefficients)},
    )


def _results(name: str, regression: Regression) -> dict[str, object]:
    model, errors = regression.model, regression.errors
    covariance = np.full((len(model.terms),) * 2, np.nan)
    covariance[: len(errors.matrix), : len(errors.matrix)] = errors.matrix
    found = {
        "model": name,
        "method": model.method,
        "dependent": model.data.response,
        "se": errors.kind,
        "coefficients": regression.coefficients,
        "covariance": covariance,
        "fit": regression.goodness,
        "tests": regression.tests,
        "impacts": regression.impacts,
        "withheld": model.withheld,
        "other_se": regression.other_errors,
        "clusters_used": errors.clusters,
        **entries(errors.evidence),
        "hac": errors.bandwidth,
        "neighbours": regression.neighbours[0] if regression.neighbours else None,
        "design": {**entries(model.data.design), "divisors": [w.divisor for w in regression.weights if w.divisor]},
        "error_neighbours": regression.error_neighbours,
    }
    return {key: value for key, value in found.items() if value is not None}


def _pictures(regression: Regression) -> Pictures:
    model, w = regression.model, regression.w
    data, u, e = model.data, model.residuals, model.innovations
    z = (e - e.mean()) / e.std()
    scales = dict(zip(data.names, model.z.std(axis=0) / data.y.std()))
    if data.intercept:
        del scales[data.names[0]]
    scatter = (z, w @ z) if w is not None and w.matrix.nnz else None
    name = "filtered residual" if model.m else "residual"
    return Pictures(u / u.std(ddof=1), "Residuals, in standard deviations", scatter, name, scales)
