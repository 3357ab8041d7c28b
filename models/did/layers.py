"""The fields of a study's rows and units, and the units' maps."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...analysis.data.sample import Panel
from ...core.arrays import Array
from ...files.tables import Classes, MapStyle
from ...files.values.scales import log_base
from ...reporting import Field, Figure, Part, colours, fields, length_words, maps
from .estimates import Outcomes
from .findings import Findings
from .study import Study

_TREATED, _CONTROL = "treated", "control"
_GAP_LIMITS = (-1.5, -0.75, -0.25, 0.25, 0.75, 1.5)  # in root mean squares of the units' gaps


def part(found: Outcomes, words: Findings, prefix: str) -> Part:
    panel, of_units = found.study.whole.sample.panel, cache(partial(_unit_fields, found, words))
    assert panel
    return Part(
        figures=lambda: _maps(panel, of_units(), bool(found.rings)),
        fields=lambda: _row_fields(found),
        tables={"unit_output": lambda: fields.of_units(panel, list(of_units().values()), prefix)},
    )


def _statuses(study: Study) -> list[str]:
    """The words for a treated row, for one in each ring, and for a clean one."""
    rings = [f"ring {at}: to {length_words(end, study.unit)}" for at, end in enumerate(study.rings, 1)]
    return [_TREATED, *rings, _CONTROL]


def _row_fields(found: Outcomes) -> list[Field]:
    study, reached = found.study, found.study.exposure
    status = np.where(reached.treated, 0, np.where(reached.clean, -1, reached.ring + 1))
    return [
        Field("status", "Treated, in a ring, or a control", np.array(_statuses(study), object)[status]),
        Field("since", "Periods since the start", reached.since),
        Field("distance", "Distance to the nearest treated unit", reached.distance),
        Field("imputed", f"{study.design.response} without the policy", study.design.y - found.gaps),
        Field("gap", "Outcome less that without the policy", found.gaps),
    ]


def _unit_fields(found: Outcomes, words: Findings) -> dict[str, Field]:
    """The fields of all the units, those that were left out too, by their names."""
    study, whole, noun = found.study, found.study.whole, words.outcome.noun
    panel = whole.sample.panel
    assert panel
    index, statuses, is_treated = panel.index, _statuses(study), whole.starts < panel.index.periods
    ring = np.full(index.units, len(statuses) - 1)
    np.minimum.at(ring, index.unit[whole.exposure.ring >= 0], whole.exposure.ring[whole.exposure.ring >= 0] + 1)
    ring[is_treated] = 0
    shades = [colours.DIVERGING[-1], *_shades(len(study.rings)), colours.MUTED]

    unit = index.unit[whole.sample.positions[study.design.sample.rows]]
    weights = study.weights * np.where(is_treated[unit], study.exposure.treated, ~study.exposure.clean)
    totals = np.bincount(unit, weights, index.units)
    gaps = np.bincount(unit, weights * found.gaps, index.units) / np.where(totals > 0, totals, np.nan)
    of_gaps = MapStyle("Mean gap", f"Gap in {noun}", partial(_about_zero, words.outcome.unit), True, blank="no gap")
    of_starts = MapStyle("Start", "First treated period", partial(_by_start, panel.periods), blank="never")
    made = [
        Field("start", "First treated period", np.array([*panel.periods, None], object)[whole.starts]),
        Field("start_no", "Its number, from 1", np.where(is_treated, whole.starts + 1, np.nan), of_starts),
        Field(
            "ring",
            "Treated, nearest ring, or a control",
            np.array(statuses, object)[ring],
            MapStyle("Rings", "Treated units and rings", dict(zip(statuses, shades))),
        ),
        Field("mean_gap", f"Mean gap in {study.design.response}", gaps, of_gaps),
    ]
    base = log_base(study.design.outcome)
    if base:
        made[-1] = replace(made[-1], style=None)
        made.append(Field("gap_pct", "Mean gap, in per cent", 100 * (base**gaps - 1), of_gaps))
    return {field.name: field for field in made}


def _shades(count: int) -> list[str]:
    """So many colours from dark to light."""
    return [colours.SEQUENTIAL[round(at)] for at in np.linspace(6, 2 if count < 5 else 0, count)]


def _about_zero(unit: str, gaps: Array) -> Classes:
    size = float(np.sqrt(np.nanmean(gaps**2))) or 1.0
    return colours.about([float(f"{step * size:.2g}") for step in _GAP_LIMITS], lambda limit: f"{limit:,g}{unit}", gaps)


def _by_start(periods: list[str], numbers: Array) -> Classes:
    """Up to seven classes of starts, which are given by their `numbers`. The earliest is the darkest."""
    starts = np.unique(numbers[np.isfinite(numbers)]).astype(int)
    groups = np.array_split(starts, min(len(starts), len(colours.SEQUENTIAL)))
    labels = [" to ".join(dict.fromkeys([periods[group[0] - 1], periods[group[-1] - 1]])) for group in groups]
    return Classes([group[-1] + 0.5 for group in groups[:-1]], _shades(len(groups)), labels)


def _maps(panel: Panel, of_units: dict[str, Field], has_rings: bool) -> list[Figure]:
    captions = {
        "Mean gap": "How much higher (red) or lower (blue) the outcome was than without the policy, while a unit was"
        " treated or in a ring. Each gap is mostly that unit's own ups and downs, so read the pattern and not the"
        " single values.",
        "Start": "When each unit was first treated.",
    }
    if has_rings:
        captions["Rings"] = "The nearest ring that each untreated unit came to be in."
    by_map = {field.style.name: field for field in of_units.values() if field.style}
    titles = {field.style.name: field.style.title for field in of_units.values() if field.style}
    return [
        replace(figure, heading=f"Map: {name.lower()}")
        for name, caption in captions.items()
        for figure in maps.value_map(panel.units, by_map[name], titles[name], caption)
    ]
