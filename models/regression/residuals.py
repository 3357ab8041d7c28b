"""What a fit leaves unexplained at each feature, as fields, maps and plots."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...analysis.data.design.design import Design
from ...core.arrays import Array
from ...core.diagnostics.moran import local_moran
from ...core.estimators.linear import LinearFit
from ...core.weights.matrix import Weights
from ...files.tables import Classes, MapStyle
from ...files.values.scales import log_base
from ...reporting import Field, Figure, Scatter, colours, fields, maps, plots, signed
from . import wording

_LARGEST_FALL = np.log(0.02)  # past which round percentages would run together
_NEXT_TO_NOTHING = 1e-4  # of the outcome's spread, as a surface that passes through every value leaves


def fitted(values: Array, response: str) -> Field:
    return Field("fitted", "Fitted value", values, MapStyle("Fitted values", f"Fitted {response}", colours.by_quantile))


def raw(values: Array) -> Field:
    return Field("resid", "Residual", values)


def standardised(design: Design, residuals: Array, are_deviances: bool = False) -> Field:
    """The residuals in standard deviations. Their map's legend is in the outcome's units, where that says anything."""
    spread = float(residuals.std(ddof=1))
    has_size = not are_deviances and spread > _NEXT_TO_NOTHING * design.y.std()
    classes = partial(_in_units, spread, log_base(design.outcome)) if has_size else colours.in_deviations
    style = MapStyle("Residuals", f"Residuals of {design.response}", classes, first=True)
    return Field("resid_std", "Residual in standard deviations", residuals / spread, style)


def _in_units(spread: float, base: float | None, values: Array) -> Classes:
    """Classes about a standard deviation wide, between round misses. After a logarithm those are in per cent."""
    misses = spread * np.array(colours.DEVIATIONS) * (np.log(base) if base else 1)
    if base and misses[0] < _LARGEST_FALL:
        return colours.in_deviations(values)
    rounded = np.array([float(f"{miss:.2g}") for miss in (100 * np.expm1(misses) if base else misses)])
    limits = ((np.log1p(rounded / 100) / np.log(base) if base else rounded) / spread).tolist()
    words = {limit: signed(miss, "%" if base else "") for limit, miss in zip(limits, rounded)}
    return colours.about(limits, words.__getitem__, values)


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


def among_neighbours(design: Design, residuals: Array, w: Weights | None, filtered: Array | None = None) -> list[Field]:
    """The neighbours' residual and their number; and the clusters, where their test holds its level.

    Where there are `filtered` residuals all that is of those, and one more field has the clusters of the others.
    """
    if w is None:
        return []
    tested, clusters = residuals if filtered is None else filtered, []
    if design.exchangeable:
        clusters = fields.clusters(local_moran(residuals, w), "Residual clusters", design.response)
    if design.exchangeable and filtered is not None:
        plain = Field(
            "raw_class", "Cluster type of the residuals, not filtered", clusters[-1].values, clusters[-1].style
        )
        clusters = [
            *fields.clusters(local_moran(filtered, w), "Clusters of filtered residuals", design.response),
            plain,
        ]
    return [Field("resid_lag", "Neighbours' residual", w @ tested), *clusters, fields.neighbour_counts(w)]


def residual_map(design: Design, residuals: Array, are_deviances: bool = False, remark: str = "") -> list[Figure]:
    outcome = wording.response_words(design)
    caption = (
        f"Red is where {outcome} is higher than the model expects, and blue where it is lower. Patches of one colour"
        f" mean that neighbours share something that the variables miss.{remark}"
    )
    title = "Deviance residuals, in standard deviations" if are_deviances else f"{outcome}, against what is expected"
    return maps.value_map(design.sample, standardised(design, residuals, are_deviances), title, caption)


def moran_dots(residuals: Array, w: Weights | None, name: str, remark: str = "") -> list[Scatter]:
    """The Moran scatter plot, or nothing if there are no neighbours."""
    return [plots.moran_dots(residuals, w, name, remark)] if w is not None and w.matrix.nnz else []


def against_fitted(fitted: Array, residuals: Array, response: str, name: str, caption: str) -> Scatter:
    return Scatter("Residuals against fitted values", f"Fitted {response}", name, fitted, residuals, caption)
