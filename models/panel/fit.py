"""A panel model's rows, the weights among them, and its fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data import neighbours, panel_rows
from ...analysis.data.design.design import Design
from ...analysis.data.design.response import require_numbers
from ...analysis.data.design.variables import Prepared, evaluated, roles_of
from ...analysis.data.sample import Panel, Sample
from ...analysis.data.settings import NeighbourSettings, PanelSettings, Source, VariableSettings
from ...core import SpilloverError, counted, listing
from ...core.arrays import Array
from ...core.statistic import Statistic, not_applicable
from ...core.weights.matrix import Weights
from ..linear import fit as linear
from ..linear.fit import LinearModel
from . import random_effects
from .random_effects import Variances
from .settings import Specification


def prepare(source: Source, settings: VariableSettings, keys: PanelSettings, wanted: Specification) -> Prepared:
    """The variables and the rows, with the fixed effects that are `wanted`."""
    absorbed = {"twoway": (keys.unit, keys.time), "unit": (keys.unit,), "time": (keys.time,)}.get(wanted.effects, ())
    roles = roles_of(source, replace(settings, absorb=(*absorbed, *settings.absorb)), [keys.unit, keys.time])
    variables = evaluated(panel_rows.read_rows(source, roles.fields, keys), roles)
    require_numbers(roles.response, variables.values[roles.response])
    sample = panel_rows.select(
        variables.reading, variables.unusable(), keys, source.settings, variables.rightly_missing
    )
    prepared = Prepared.of(variables, sample)
    _check_balance(prepared.sample, wanted)
    return prepared


def _check_balance(sample: Sample, specification: Specification) -> None:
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
    """W among all the rows. Unless the weights are `modelled`, only the tests use them, and they may have no links."""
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
    """M among the rows of a balanced panel. It is the same object as W, unless ERROR_WEIGHTS gives another matrix."""
    assert sample.panel
    m = neighbours.error_weights(sample.places, settings)
    if m is None or not (m.matrix != w.block.matrix).nnz:
        return w
    return sample.panel.index.stacked(m, m, settings.normalise)


def _warn_of_cuts(panel: Panel, alone: Array) -> None:
    """Warns that missing rows cut their links. `alone` are the rows that lost all their neighbours."""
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
