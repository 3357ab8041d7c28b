"""A panel's effects and residuals: by unit, as a layer of their own, and period by period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...analysis.data.sample import Panel
from ...core.arrays import Array
from ...core.effects.fixed import Effects
from ...core.weights.matrix import Weights
from ...files.tables import MapStyle
from ...files.values.scales import with_aliases
from ...reporting import Field, Figure, Part, Section, colours, fields, maps, number
from ...reporting.svg import ACCENT, INK, MUTED, literal, svg
from ..linear.fit import LinearModel
from .fit import PanelFit

_MOST_PERIODS = 60  # in the table


_MOST_TICKS = 10


def by_unit(fitted: PanelFit, effects: Array | None, prefix: str) -> Part:
    """The units' layer, whose fields take the `prefix`, and their map."""
    return Part(
        figures=lambda: _unit_map(fitted, effects),
        tables={"unit_output": lambda: fields.of_units(fitted.panel, _unit_fields(fitted, effects), prefix)},
    )


def _unit_fields(fitted: PanelFit, effects: Array | None) -> list[Field]:
    """The units' fields. Their effects are mapped, or if they have none, their mean residuals."""
    u, index, response = fitted.model.residuals, fitted.panel.index, fitted.model.design.response
    effect = Field("unit_eff", "Unit effect", np.full(index.units, np.nan))
    mean = Field("resid_mean", "Mean residual", without_rounding(index.unit_means(u), u))
    if effects is None:
        mean = replace(mean, style=MapStyle("Mean residuals", f"Mean residuals of {response}", colours.diverging))
    else:
        style = MapStyle("Unit effects", f"Unit effects on {response}", colours.diverging)
        effect = replace(effect, values=effects, style=style)
    style = MapStyle("Size of the residuals", f"Size of the residuals of {response}", colours.by_quantile)
    size = Field("resid_rms", "Root mean squared residual", np.sqrt(index.unit_means(u * u)), style)
    return [effect, mean, size, Field("periods", "Number of periods", index.lengths)]


def _unit_map(fitted: PanelFit, effects: Array | None) -> list[Figure]:
    design = fitted.model.design
    response = with_aliases(design.response, design.outcome, design.sample.source.aliases)
    if effects is None:
        title, caption = "Mean residual", f"Red units have a higher {response} than the model expects, blue a lower."
    else:
        title = "Unit effect"
        caption = (
            f"How much higher (red) or lower (blue) a unit's {response} is over all periods than its variables account"
            " for. Each effect rests on that unit's few rows, so read the pattern and not the single values."
        )
    mapped = next(field for field in _unit_fields(fitted, effects) if field.style)
    return maps.value_map(fitted.panel.units, mapped, title, caption)


@dataclass(frozen=True)
class Period:
    """A period's residuals. `spread` has their 5%, 25%, 50%, 75% and 95% points; `moran` is only a description."""

    period: str
    n: int
    effect: float | None
    mean: float
    rmse: float
    spread: list[float]
    moran: float | None


def without_rounding(means: Array, u: Array) -> Array:
    """The means of the residuals u, with 0 where fixed effects leave only rounding."""
    return np.where(np.abs(means) > 1e-9 * u.std(), means, 0.0)


def by_period(fitted: PanelFit, w: Weights | None, time_effects: Array | None) -> Part:
    periods = _periods(fitted.panel, fitted.model.residuals, w, time_effects)
    return Part({"panel": {"by_period": periods}}, sections=lambda: [_section(periods, fitted.panel.time)])


def _periods(panel: Panel, u: Array, w: Weights | None, time_effects: Array | None) -> list[Period]:
    index = panel.index
    sizes = np.bincount(index.period)
    means, morans = index.period_sums(u) / sizes, [None] * index.periods
    if w is not None:
        z = u - means[index.period]
        top, bottom = index.period_sums(z * (w @ z)) * sizes, index.period_sums(z * z) * index.period_sums(w.row_sums)
        morans = [a / b if b else None for a, b in zip(top.tolist(), bottom.tolist())]
    effects = [None] * index.periods if time_effects is None else time_effects.tolist()
    rmse = np.sqrt(index.period_sums(u * u) / sizes)
    spreads = [np.quantile(u[rows], [0.05, 0.25, 0.5, 0.75, 0.95]).tolist() for rows in index.spans]
    return list(map(Period, panel.periods, sizes.tolist(), effects, without_rounding(means, u), rmse, spreads, morans))


def _section(periods: list[Period], time: str) -> Section:
    shown = periods[:: -(-len(periods) // _MOST_PERIODS)]
    columns = {
        "Units": [number(p.n) for p in shown],
        "Time effect": [number(p.effect, 3) for p in shown],
        "Mean": [number(p.mean, 3) if p.effect is None else "" for p in shown],
        "Root mean square": [number(p.rmse, 3) for p in shown],
        "Moran's I": ["" if p.moran is None else f"{round(p.moran, 2) + 0:.2f}" for p in shown],
    }
    columns = {time: [p.period for p in shown]} | {name: cells for name, cells in columns.items() if any(cells)}
    more = [
        "In a period that stands out, something happened that the model lacks. Moran's I is high where the residuals of"
        " neighbours were alike."
    ]
    if len(shown) < len(periods):
        more.append(f"The table has {len(shown)} of the {len(periods):,} periods, and the results file has all.")
    rows = list(map(list, zip(*columns.values())))
    return Section("Residuals by period", list(columns), rows, more=tuple(more), chart=partial(_chart, periods, time))


def _chart(periods: list[Period], time: str) -> str:
    def draw(axes: Any) -> None:
        at, (lowest, low, middle, high, highest) = np.arange(len(periods)), np.transpose([p.spread for p in periods])
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.fill_between(at, lowest, highest, color=ACCENT, alpha=0.15, lw=0, label="nine tenths of the units")
        axes.fill_between(at, low, high, color=ACCENT, alpha=0.4, lw=0, label="half of them")
        axes.plot(at, middle, color=INK, marker="o" if len(at) <= _MOST_PERIODS else None, markersize=3, label="median")
        names = [literal(p.period, 20) for p in periods]
        ticks = at[:: -(-len(at) // min(_MOST_TICKS, 70 // max(map(len, names))))]
        axes.set(xticks=ticks, xticklabels=[names[tick] for tick in ticks], xlabel=literal(time), ylabel="Residual")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=3)

    return svg(draw, 8, 3)


def of_model(model: LinearModel, panel: Panel) -> tuple[Array | None, Array | None]:
    """The effects of the units and those of the periods, where the model has them. Fixed ones are centred on 0."""
    design, absorbed, k = model.design, model.design.transform.effects, len(model.design.terms)
    if absorbed is None:
        return None, None
    left = design.y - design.x @ model.fit.coefficients[:k] - model.residuals
    for w, coefficient in zip(model.lags, model.fit.coefficients[k:]):
        left -= coefficient * (w @ design.y)
    if not design.transform.fixed:
        return panel.index.unit_means(left), None
    keys = {panel.unit: panel.index.unit, panel.time: panel.index.period}
    names = [name for name in design.saved.absorbed or () if name in keys]
    if not names:
        return None, None
    if len(names) < len(absorbed.fields):  # other effects overlap with these, which take all that they can
        absorbed = Effects([keys[name] for name in names], absorbed.weights)
    table = absorbed.of((left - left.mean())[:, None])[:, 0]
    spans = zip(names, absorbed.spans)
    by_field = {name: table[span] - table[span].mean() for name, span in spans}
    return by_field.get(panel.unit), by_field.get(panel.time)
