"""A panel's weights, its fit, and what the fit says of each unit and period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...analysis.data import neighbours, panel_rows
from ...analysis.data.design.design import Design
from ...analysis.data.sample import Panel, Sample
from ...analysis.data.settings import ErrorSettings, NeighbourSettings
from ...analysis.estimation import Estimate, estimate
from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.notes import counted, listing
from ...core.statistic import not_applicable
from ...core.weights.matrix import Weights
from ..regression.estimates import Regression, conclude
from . import checks, random_effects
from .random_effects import Variances


@dataclass(frozen=True)
class Specification:
    """The tool's choices EFFECTS, SPATIAL, METHOD and INSTRUMENT_ORDER."""

    effects: str
    spatial: str
    method: str
    order: int

    @property
    def has_lag(self) -> bool:
        return self.spatial in ("lag", "both")

    @property
    def has_error(self) -> bool:
        return self.spatial in ("error", "both")

    @property
    def strict(self) -> str | None:
        """The choice that needs a balanced panel, if any."""
        return f"SPATIAL={self.spatial}" if self.has_error else "METHOD=ml" if self.method == "ml" else None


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


def check_balance(sample: Sample, specification: Specification) -> None:
    panel = sample.panel
    assert panel
    if panel.index.balanced:
        return
    if specification.strict:
        raise SpilloverError(
            f"{specification.strict} needs every unit in every period, but {panel_rows.gaps(panel)}. Fill those in,"
            " leave out those units or periods, or use SPATIAL=lag or SPATIAL=none with METHOD=gm. A row that lacks a"
            " value counts as missing."
        )
    sample.notes.remark(f"The panel is unbalanced: {panel_rows.gaps(panel)}.")


def weights(sample: Sample, settings: NeighbourSettings, modelled: bool) -> Weights:
    """For all the rows. Unless the weights are `modelled`, only the tests use them, and they may have no links."""
    assert sample.panel
    (raw,) = neighbours.raw_weights(sample.places, settings)
    index, whole = sample.panel.index, neighbours.normalised(raw, settings)
    w = index.stacked(raw, whole, settings.normalise)
    if modelled:
        neighbours.require_links(w)
    if modelled and not index.balanced:
        _warn_of_cuts(sample.panel, np.flatnonzero((w.counts == 0) & (whole.counts > 0)[index.unit]))
    return w


def error_weights(sample: Sample, settings: NeighbourSettings, w: Weights) -> Weights:
    """For a balanced panel. The same object as W, unless ERROR_WEIGHTS gives another matrix."""
    assert sample.panel
    m = neighbours.error_weights(sample.places, settings)
    if m is None or not (m.matrix != w.block.matrix).nnz:
        return w
    return sample.panel.index.stacked(m, m, settings.normalise)


def _warn_of_cuts(panel: Panel, alone: Array) -> None:
    """`alone` are the rows that lost all their neighbours."""
    notes, index = panel.units.notes, panel.index
    notes.warn(
        "Where a unit is missing from a period, the others' neighbours were cut to those that are there.",
        "If the missing units still affected their neighbours, spillovers are understated; fill in their rows.",
    )
    if len(alone):
        names = zip(panel.names(index.unit[alone[:5]]), index.period[alone[:5]])
        rows = listing([f"{name} in {panel.periods[at]}" for name, at in names], len(alone))
        notes.warn(
            f"That leaves {counted(len(alone), 'row')} with no neighbour, and so a spatial lag of 0: {rows}. Unless 0"
            " is a usual value of what is lagged, those rows decide the lag's coefficient.",
            "Filter them out, or use more neighbours.",
        )


def fit(
    data: Design,
    specification: Specification,
    w: Weights | None,
    m: Weights | None,
    errors: ErrorSettings,
    per_row: bool,
) -> PanelFit:
    """`per_row` says that the local fields will be asked for."""
    panel, order = data.sample.panel, specification.order
    assert panel
    lags = [w] if w and specification.has_lag else []
    if specification.strict and data.transform.absorbs(panel.index.period):
        for matrix in filter(None, [*lags, m]):
            _check_row_sums(panel, matrix.block, specification.strict)
    if specification.effects == "random":
        random = random_effects.fit(data, lags, m, order)
        model, variances, hausman = random.model, random.variances, random.hausman
    else:
        model = estimate(data, "ml" if specification.method == "ml" else "iv" if m is None else "kkp", lags, m, order)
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
    data, effects, k = model.data, model.data.transform.effects, len(model.data.terms)
    if effects is None:
        return None, None
    left = data.y - data.x @ model.coefficients[:k] - model.residuals
    for w, coefficient in zip(model.lags, model.coefficients[k:]):
        left -= coefficient * (w @ data.y)
    if not data.transform.fixed:
        return panel.index.unit_means(left), None
    table = effects.of((left - left.mean())[:, None])[:, 0]
    found = {name: table[span] - table[span].mean() for name, span in zip(data.design.absorbed or (), effects.spans)}
    return found.get(panel.unit), found.get(panel.time)
