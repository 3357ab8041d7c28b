"""The measures of fit that families share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from ...reporting.formatting import number


def squared_correlation(y: Array, fitted: Array, weights: Array) -> float:
    """The pseudo-R², under case weights whose mean is 1."""
    a, b = (values - weights @ values / len(y) for values in (y, fitted))
    ab, aa, bb = (weights * a) @ b, (weights * a) @ a, (weights * b) @ b
    return float(ab**2 / (aa * bb)) if bb > 1e-24 * aa else 0.0


def likelihood_measures(value: float, parameters: int, n: int) -> dict[str, float]:
    """A log-likelihood with its information criteria, by their keys in RESULTS."""
    return {"log_likelihood": value, "aic": 2 * parameters - 2 * value, "bic": np.log(n) * parameters - 2 * value}


def facts(measures: Mapping[str, float | None], labels: Mapping[str, str]) -> list[list[str]]:
    """The overview's rows: for the `measures` that have `labels`, and then for those that all models share."""
    shared = {"rmse": "Root mean squared residual", "log_likelihood": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
    labels = {**labels, **shared}
    return [[label, number(measures[key])] for key, label in labels.items() if key in measures]
