"""A panel's weights, its fit, and what the fit says of each unit and period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.sample import Panel
from ...analysis.data.settings import ErrorSettings
from ...analysis.estimation import Estimate, estimate
from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.statistic import not_applicable
from ...core.weights.matrix import Weights
from ..regression.estimates import Regression, conclude
from . import checks, random_effects
from .random_effects import Variances
from .settings import Specification


@dataclass(frozen=True)
class PanelFit:
    """Fixed effects are centred on 0. `persistence` is the residuals' correlation from one period to the next."""

    regression: Regression
    panel: Panel
    specification: Specification
    unit_effects: Array | None
    time_effects: Array | None
    variances: Variances | None
    persistence: float | None


def fit(
    design: Design,
    specification: Specification,
    order: int,
    w: Weights | None,
    m: Weights | None,
    errors: ErrorSettings,
    per_row: bool,
) -> PanelFit:
    """`per_row` says that the local fields will be asked for."""
    panel = design.sample.panel
    assert panel
    lags = [w] if w and specification.has_lag else []
    if specification.strict and design.transform.absorbs(panel.index.period):
        for matrix in filter(None, [*lags, m]):
            _check_row_sums(panel, matrix.block, specification.strict)
    if specification.effects == "random":
        random = random_effects.fit(design, lags, m, order)
        model, variances, hausman = random.model, random.variances, random.hausman
    else:
        model = estimate(design, "ml" if specification.method == "ml" else "iv" if m is None else "kkp", lags, m, order)
        variances = None
        hausman = not_applicable("It compares random effects with fixed ones, and so needs EFFECTS=random.")
    regression = conclude(model, w, errors, per_row, more_tests={"hausman": hausman})
    persistence = checks.persistence(model, panel.index)
    checks.warn(regression, panel.index, persistence)
    return PanelFit(regression, panel, specification, *_effects(model, panel), variances, persistence)


def _check_row_sums(panel: Panel, w: Weights, choice: str) -> None:
    odd = np.flatnonzero(np.abs(w.row_sums - 1) > 1e-6)
    if not len(odd):
        return
    remedy = "Set JOIN_ISLANDS" if not w.counts[odd].any() else "Set NORMALISE=row"
    raise SpilloverError(
        f"With time effects, {choice} needs each unit's weights to sum to 1, and those of"
        f" {panel.units.describe(odd)} do not. {remedy}, or use EFFECTS=unit."
    )


def _effects(model: Estimate, panel: Panel) -> tuple[Array | None, Array | None]:
    """Of the units and of the periods, where the model has them."""
    design, effects, k = model.design, model.design.transform.effects, len(model.design.terms)
    if effects is None:
        return None, None
    left = design.y - design.x @ model.coefficients[:k] - model.residuals
    for w, coefficient in zip(model.lags, model.coefficients[k:]):
        left -= coefficient * (w @ design.y)
    if not design.transform.fixed:
        return panel.index.unit_means(left), None
    table = effects.of((left - left.mean())[:, None])[:, 0]
    found = {name: table[span] - table[span].mean() for name, span in zip(design.saved.absorbed or (), effects.spans)}
    return found.get(panel.unit), found.get(panel.time)
