"""What a fit leaves unexplained at each feature, as fields, maps and plots."""

from __future__ import annotations

import numpy as np

from ...analysis.data.design.design import Design
from ...core.arrays import Array
from ...core.diagnostics.moran import local_moran
from ...core.estimators.linear import LinearFit
from ...core.weights.matrix import Weights
from ...files.tables import MapStyle
from ...reporting import Field, Figure, Scatter, colours, fields, maps, plots


def fitted(values: Array, response: str) -> Field:
    return Field("fitted", "Fitted value", values, MapStyle("Fitted values", f"Fitted {response}", colours.by_quantile))


def raw(values: Array) -> Field:
    return Field("resid", "Residual", values)


def standardised(residuals: Array, response: str) -> Field:
    style = MapStyle("Residuals", f"Residuals of {response}", colours.in_deviations, first=True)
    return Field("resid_std", "Residual in standard deviations", residuals / residuals.std(ddof=1), style)


def predicted(values: Array, style: MapStyle | None = None) -> Field:
    return Field("predicted", "Prediction from the regressors alone", values, style)


def influence(design: Design, regression: LinearFit) -> list[Field]:
    """Each row's leverage and Cook's distance; or nothing beside fixed effects, whose own leverage is not known."""
    if design.transform.fixed:
        return []
    (n, k), leverage, residuals = regression.influence.shape, regression.leverage, regression.residuals
    room = np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)
    cook = (residuals / room) ** 2 * leverage / (k * (residuals @ residuals) / (n - k))
    style = MapStyle("Influence", f"Influence on the fit of {design.response}", colours.by_quantile)
    return [Field("leverage", "Leverage", leverage), Field("influence", "Influence (Cook's distance)", cook, style)]


def among_neighbours(design: Design, residuals: Array, w: Weights | None) -> list[Field]:
    """The neighbours' residual and their number; and the clusters, where their test holds its level."""
    if w is None:
        return []
    clusters = []
    if design.exchangeable:
        clusters = fields.clusters(local_moran(residuals, w), "Residual clusters", design.response)
    return [Field("resid_lag", "Neighbours' residual", w @ residuals), *clusters, fields.neighbour_counts(w)]


def residual_map(design: Design, residuals: Array, name: str = "Residuals", remark: str = "") -> list[Figure]:
    caption = (
        "Red is higher than the model expects, blue lower. Patches of one colour mean that neighbours share"
        f" something that the variables miss.{remark}"
    )
    field = standardised(residuals, design.response)
    return maps.value_map(design.sample, field, f"{name}, in standard deviations", caption)


def moran_dots(residuals: Array, w: Weights | None, name: str, remark: str = "") -> list[Scatter]:
    """The Moran scatter plot, or nothing if there are no neighbours."""
    return [plots.moran_dots(residuals, w, name, remark)] if w is not None and w.matrix.nnz else []


def against_fitted(fitted: Array, residuals: Array, response: str, name: str, caption: str) -> Scatter:
    return Scatter("Residuals against fitted values", f"Fitted {response}", name, fitted, residuals, caption)
