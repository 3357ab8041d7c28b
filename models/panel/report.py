"""A panel model as the outcome of a tool: a regression's, with what it says of units and periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...files.map_style import MapStyle
from ...reporting import colours, fields, maps, references
from ...reporting.formatting import LEVEL, number, p_words
from ...reporting.output import Field, Figure, Part, RunOutput, Section
from ...reporting.svg import ACCENT, INK, MUTED, literal, svg
from ..linear import report
from .fit import PanelFit

_TITLES = {
    "none": "Panel model",
    "lag": "Panel with a spatial lag",
    "error": "Panel with a spatial error",
    "both": "Panel with a spatial lag and error",
}
_MOST_PERIODS = 60  # in the table
_MOST_TICKS = 10


@dataclass(frozen=True)
class Period:
    """Of its residuals. `spread` has their 5%, 25%, 50%, 75% and 95% points, and `moran` is only a description."""

    period: str
    n: int
    effect: float | None
    mean: float
    rmse: float
    spread: list[float]
    moran: float | None


def outcome(name: str, fit: PanelFit, prefix: str) -> RunOutput:
    """`prefix` is for the fields of the units."""
    regression, panel, wanted = fit.regression, fit.panel, fit.specification
    next_model = "SPATIAL=both" if wanted.has_lag else "SPATIAL=error"
    plain = report.outcome(name, _TITLES[wanted.spatial], regression, next_model)
    periods = _periods(fit)
    results = {
        "unit": panel.unit,
        "time": panel.time,
        "effects": wanted.effects,
        "spatial": wanted.spatial,
        "units": panel.index.units,
        "periods": panel.index.periods,
        "balanced": panel.index.balanced,
        "variances": fit.variances,
        "persistence": fit.persistence,
        "by_period": periods,
    }

    cited = {"kkp": [references.PANEL_MOMENTS], "ml": [references.LEE_YU]}.get(regression.model.method, [])
    first = Part(findings=[_compared(fit)], figures=lambda: _unit_map(fit))
    last = Part(
        {"panel": results},
        list(_of_random_effects(fit)),
        sections=lambda: [_by_period(periods, panel.time)],
        references=cited,
        tables={"unit_output": lambda: fields.of_units(panel, _unit_fields(fit), prefix)},
    )
    return replace(plain, parts=[first, *plain.parts, last])


def _compared(fit: PanelFit) -> str:
    """What the coefficients rest on."""
    return {
        "twoway": "The effects take out all that is lasting about a unit, and all that a period brings everywhere. So"
        " the results come from units that changed more than others did.",
        "unit": "The effects take out all that is lasting about a unit, so the results come from changes within units."
        " A trend that all of them share can pass for an effect; EFFECTS=twoway allows for one.",
        "time": "The effects take out all that a period brings everywhere, so the results come from differences between"
        " units. Anything lasting about a unit can pass for an effect; EFFECTS=twoway allows for that.",
        "random": "The results come both from changes within units and from differences between them. They hold only if"
        " what is lasting about a unit is unrelated to its variables.",
        "none": "All rows are pooled, so anything lasting about a unit, or a trend that all share, can pass for an"
        " effect. EFFECTS=twoway allows for both.",
    }[fit.specification.effects]


def _of_random_effects(fit: PanelFit) -> Iterator[str]:
    if fit.variances is None:
        return
    share = fit.variances.unit / (fit.variances.unit + fit.variances.rest)
    yield f"Lasting differences between units make up about {share:.0%} of what the variables leave unexplained."
    test = fit.regression.tests["hausman"]
    p = test.p
    if test.reason:
        yield "The Hausman test cannot be trusted here to choose, and EFFECTS=unit is safer than random effects."
    elif p is not None and p < LEVEL:
        yield (
            f"Fixed effects give other coefficients (Hausman test, {p_words(p)}), so prefer EFFECTS=unit. The test"
            " rejects too often when shocks last or spread, but fixed effects are safe either way."
        )
    elif p is not None:
        yield f"The Hausman test finds nothing against random effects ({p_words(p)}), which does not prove them right."


def _without_rounding(means: Array, u: Array) -> Array:
    """Fixed effects leave means of 0."""
    return np.where(np.abs(means) > 1e-9 * u.std(), means, 0.0)


def _periods(fit: PanelFit) -> list[Period]:
    u, w, index = fit.regression.model.residuals, fit.regression.w, fit.panel.index
    sizes = np.bincount(index.period)
    means, morans = index.period_sums(u) / sizes, [None] * index.periods
    if w is not None:
        z = u - means[index.period]
        top, bottom = index.period_sums(z * (w @ z)) * sizes, index.period_sums(z * z) * index.period_sums(w.row_sums)
        morans = [a / b if b else None for a, b in zip(top.tolist(), bottom.tolist())]
    effects = [None] * index.periods if fit.time_effects is None else fit.time_effects.tolist()
    rmse = np.sqrt(index.period_sums(u * u) / sizes)
    spreads = [np.quantile(u[rows], [0.05, 0.25, 0.5, 0.75, 0.95]).tolist() for rows in index.spans]
    return list(
        map(Period, fit.panel.periods, sizes.tolist(), effects, _without_rounding(means, u), rmse, spreads, morans)
    )


def _by_period(periods: list[Period], time: str) -> Section:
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


def _unit_fields(fit: PanelFit) -> list[Field]:
    """The units' fields. Their effects are mapped, or if they have none, their mean residuals."""
    u, index, response = fit.regression.model.residuals, fit.panel.index, fit.regression.model.design.response
    effect = Field("unit_eff", "Unit effect", np.full(index.units, np.nan))
    mean = Field("resid_mean", "Mean residual", _without_rounding(index.unit_means(u), u))
    if fit.unit_effects is None:
        mean = replace(mean, style=MapStyle("Mean residuals", f"Mean residuals of {response}", colours.diverging))
    else:
        style = MapStyle("Unit effects", f"Unit effects on {response}", colours.diverging)
        effect = replace(effect, values=fit.unit_effects, style=style)
    style = MapStyle("Size of the residuals", f"Size of the residuals of {response}", colours.by_quantile)
    size = Field("resid_rms", "Root mean squared residual", np.sqrt(index.unit_means(u * u)), style)
    return [effect, mean, size, Field("periods", "Number of periods", index.lengths)]


def _unit_map(fit: PanelFit) -> list[Figure]:
    response = fit.regression.model.design.response
    if fit.unit_effects is None:
        title, caption = "Mean residual", f"Red units have a higher {response} than the model expects, blue a lower."
    else:
        title = "Unit effect"
        caption = (
            f"How much higher (red) or lower (blue) a unit's {response} is over all periods than its variables account"
            " for. Each effect rests on that unit's few rows, so read the pattern and not the single values."
        )
    mapped = next(field for field in _unit_fields(fit) if field.style)
    return maps.value_map(fit.panel.units, mapped, title, caption)
