"""Plots with a dot for each feature, as data: the report draws them, and so does QGIS's panel."""

from __future__ import annotations

from ..core.arrays import Array
from ..core.weights.matrix import Weights
from .outcome import Scatter


def moran(values: Array, w: Weights, name: str, more: str = "") -> Scatter:
    z = (values - values.mean()) / values.std()
    lag = w @ z
    caption = (
        "Each dot is a feature. A flat line means that neighbours are unrelated; a rising one, that they are alike."
    )
    labels = f"Standardised {name}", "The same among its neighbours"
    return Scatter("Moran scatter plot", *labels, z, lag, f"{caption} {more}".strip(), float(z @ lag / (z @ z)))


def residuals(fitted: Array, residual: Array, dependent: str, deviance: bool = False) -> Scatter:
    caption = (
        "The dots should form an even band about 0. A curve calls for a logarithm or a squared term; a funnel means"
        " unequal variance."
    )
    if deviance:
        caption = (
            "Small counts and yes/no outcomes lie on curves, one for each value. Look for dots far from the others."
        )
    name = "Deviance residual" if deviance else "Residual"
    return Scatter("Residuals against fitted values", f"Fitted {dependent}", name, fitted, residual, caption)
