"""Fitting a panel model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.sample import Panel
from ...core.errors import SpilloverError
from ...core.statistic import Statistic, not_applicable
from ...core.weights.matrix import Weights
from ..linear import fit as linear
from ..linear.fit import LinearModel
from . import random_effects
from .random_effects import Variances
from .settings import Specification


@dataclass(frozen=True)
class PanelFit:
    """A linear `model` on a panel's rows. Only random effects have `variances`, and a `hausman` test that applies."""

    model: LinearModel
    panel: Panel
    specification: Specification
    variances: Variances | None
    hausman: Statistic


def estimate(design: Design, wanted: Specification, order: int, w: Weights | None, m: Weights | None) -> PanelFit:
    """The fit, with W and M among all the rows. The instruments reach W to the power `order`."""
    panel, lags = design.sample.panel, [w] if w and wanted.has_lag else []
    assert panel
    if wanted.strict and design.transform.absorbs(panel.index.period):
        for matrix in filter(None, [*lags, m]):
            _check_row_sums(panel, matrix.block, wanted.strict)
    if wanted.effects == "random":
        model, variances, hausman = random_effects.estimate(design, lags, m, order)
        return PanelFit(model, panel, wanted, variances, hausman)
    hausman = not_applicable("It compares random effects with fixed ones, and so needs EFFECTS=random.")
    return PanelFit(linear.estimate(design, wanted.estimator, lags, m, order), panel, wanted, None, hausman)


def _check_row_sums(panel: Panel, w: Weights, choice: str) -> None:
    odd = np.flatnonzero(np.abs(w.row_sums - 1) > 1e-6)
    if not len(odd):
        return
    remedy = "Set JOIN_ISLANDS" if not w.counts[odd].any() else "Set NORMALISE=row"
    raise SpilloverError(
        f"With time effects, {choice} needs each unit's weights to sum to 1, and those of"
        f" {panel.units.describe(odd)} do not. {remedy}, or use EFFECTS=unit."
    )
