"""A study of a policy as the output of a tool."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...analysis.inference.settings import ErrorSettings
from ...core import counted
from ...core.statistic import Inference
from ...reporting import Figure, Intervals, Part, RunOutput, Section, fields, number, references, sections
from ...reporting.results import entries
from ...reporting.svg import ACCENT, INK, MUTED, literal, svg
from ..regression import coefficients, overview, restrictions
from . import layers
from .estimates import Outcomes
from .findings import Findings, where

_TITLE = "Difference in differences"
_SEE_THE_FIRST = "Go by the test of parallel trends, and look at the plot of the effect over time."
_READINGS = {
    "pretrends": sections.Reading(
        "Parallel trends, by the next two",
        "the treated moved differently before their start",
        "Keep only controls that are like the treated, or add the variables that set them apart.",
    ),
    "leads": sections.Reading("Earlier periods, together", "some of them stand out", _SEE_THE_FIRST),
    "drift": sections.Reading(
        "Steady drift before the start", "the treated were drifting away from the others", _SEE_THE_FIRST
    ),
    "nearest": sections.Reading(
        "Nearest untreated units",
        "they moved too, so the policy may spill over",
        "Draw rings round the treated, as the warning says.",
    ),
}
_BEFORE = "#c77700"


def output(found: Outcomes, settings: ErrorSettings, prefix: str) -> RunOutput:
    """The effects with their findings, tests and maps. `prefix` is for the fields of the units."""
    words, estimates = Findings(found), found.estimates
    words.warn()
    leading = words.leading()
    parts = [
        Part(findings=leading, leading=len(leading), brief=words.brief(), caveats=words.caveats()),
        _effects(found, words),
        _by_time(found, words),
        restrictions.part(estimates, settings.test),
        _tests(found),
        _overview(found),
        replace(coefficients.errors_part(estimates), fields=list),
        layers.part(found, words, prefix),
        Part(findings=words.others(), references=[references.RINGS] if found.rings else []),
    ]
    return overview.output(estimates, parts, words.answer(), _TITLE)


def _overview(found: Outcomes) -> Part:
    study, reached = found.study, found.study.exposure
    starts = np.unique(reached.origin[reached.treated])
    policy = {
        "unit": study.panel.unit,
        "time": study.panel.time,
        "units": study.panel.index.units,
        "periods": study.panel.index.periods,
        "starts": len(starts),
        "treated_units": study.units_among(reached.treated),
        "treated_rows": int(reached.treated.sum()),
        "treated_rows_lost": study.lost,
        "clean_rows": int(reached.clean.sum()),
        "distance_units": study.unit,
    }
    rmse = float(np.sqrt(np.average(found.gaps[reached.clean] ** 2, weights=study.weights[reached.clean])))
    facts = [
        ["Treated", f"{counted(study.units_among(reached.treated), 'unit')}, with {counted(len(starts), 'start')}"],
        ["Clean rows", f"{reached.clean.sum():,}, with a root mean squared residual of {number(rmse)}"],
        *([["Case weights", study.design.saved.case_weights]] if study.design.saved.case_weights else []),
    ]
    plainly = replace(found.estimates, fit=replace(found.estimates.fit, design=study.design))
    part = overview.part("did", f"{_TITLE}, by imputation", plainly, facts)
    return replace(part, results={**part.results, "policy": policy, "fit": {"rmse": rmse}})


def _columns(effects: list[Inference], words: Findings, in_percent: int) -> dict[str, list[str]]:
    """The cells of some estimates, by their titles. Where the outcome is a logarithm, so many are `in_percent` too."""
    columns = {"Estimate": [number(c.estimate) for c in effects]}
    columns |= coefficients.test_columns(effects, with_df=any(c.df for c in effects))
    if words.outcome.unit:
        columns["In %"] = [number(words.shown(c).estimate, 3) * (at < in_percent) for at, c in enumerate(effects)]
    return columns


def _intervals(named: dict[str, Inference], words: Findings) -> Intervals:
    shown = {name: words.shown(effect) for name, effect in named.items()}
    return Intervals(_axis(words), [(name, c.estimate, c.low, c.high) for name, c in shown.items()])


def _axis(words: Findings) -> str:
    return f"Effect on {words.outcome.noun}" + (" (%)" if words.outcome.unit else "")


def _effects(found: Outcomes, words: Findings) -> Part:
    estimates, design = found.estimates, found.study.design
    named = {"Treated": found.effect}
    named |= {f"Untreated, {where(ring, found.study.unit)}": ring.effect for ring in found.rings}
    named["Treated, by two-way effects"] = found.two_way
    slopes = [estimates.coefficients[name] for name in design.names[1:]]
    columns = {"": [*named, *design.names[1:]]} | _columns([*named.values(), *slopes], words, len(named))
    more = ["Two-way effects are only for comparison."]
    if slopes:
        more.append("The variables' slopes are from the clean rows.")
    if estimates.errors.calibrated:
        more.append("df is roughly the number of independent places that the evidence amounts to.")
    rows = list(map(list, zip(*columns.values())))
    section = Section("Effects", list(columns), rows, more=tuple(more), intervals=partial(_intervals, named, words))
    results = {
        "effect": found.effect,
        "effect_percent": words.shown(found.effect) if words.outcome.unit else None,
        "rings": [
            {"distance": r.distance, "beyond": r.beyond, "units": r.units, **entries(r.effect)} for r in found.rings
        ],
        "two_way": found.two_way,
        "coefficients": estimates.coefficients,
        "covariance": coefficients.covariance_of(estimates),
    }
    return Part(
        results,
        sections=lambda: [coefficients.as_main(section, estimates.fit, len(columns), "")],
        tables={"coefficients": lambda: fields.coefficients(estimates.coefficients, None, ())},
    )


def _by_time(found: Outcomes, words: Findings) -> Part:
    steps, base = [*found.before.leads, *found.steps], found.before.base
    named = {
        str(step.time) if step.time == step.until else f"{step.time} to {step.until}": step.effect for step in steps
    }
    columns = {"Since start": list(named), "Units": [number(step.units) for step in steps]}
    columns |= _columns(list(named.values()), words, len(named))
    more = ["The first treated period is 0. From then on, the treated are set against all their clean periods."]
    if base:
        against = f"{base[-1]}{' and earlier' if len(base) > 1 else ''}"
        more.append(f"The periods before it are set against {against}, and should be near 0 if trends were parallel.")
    rows = list(map(list, zip(*columns.values())))
    section = Section(
        "Effect over time", list(columns), rows, (), tuple(more), intervals=partial(_intervals, named, words)
    )
    by_time = [{"time": step.time, "until": step.until, "units": step.units, **entries(step.effect)} for step in steps]
    caption = "The treated against the others. Before the start, the dots should lie near 0. A bar is the 95% interval."
    return Part(
        {"by_time": by_time, "base_times": base},
        sections=lambda: [section],
        figures=lambda: [Figure("Event plot", _event_plot(found, words), caption, "answer")],
    )


def _event_plot(found: Outcomes, words: Findings) -> str:
    def draw(axes: Any) -> None:
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.axvline(-0.5, color=MUTED, linewidth=0.8, linestyle="--")
        if found.before.base:
            axes.plot(found.before.base[-1], 0, "o", color=_BEFORE, markerfacecolor="white", label="base")
        for steps, colour, label in ((found.before.leads, _BEFORE, "before"), (found.steps, ACCENT, "treated")):
            shown = [((step.time + step.until) / 2, words.shown(step.effect)) for step in steps]
            if shown:
                at, middle, low, high = np.array([(time, c.estimate, c.low, c.high) for time, c in shown], float).T
                axes.vlines(at, low, high, color=colour, linewidth=2, alpha=0.55)
                axes.plot(at, middle, "o", color=colour, label=f"{label}, with 95% interval")
        axes.axhline(words.shown(found.effect).estimate, color=INK, linewidth=0.8, linestyle=":", label="mean effect")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.set(xlabel="Periods since the start", ylabel=textwrap.fill(literal(_axis(words), 72), 24))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, columnspacing=1.2)

    return svg(draw, 8, 2.7)


def _tests(found: Outcomes) -> Part:
    before, nearest = found.before, found.nearest
    each = {
        "pretrends": before.test,
        "leads": before.joint,
        "drift": before.drift.as_test() if before.drift else None,
        "nearest": nearest.moved.as_test() if nearest else None,
    }
    tests = {key: test for key, test in each.items() if test}
    moved = {"distance": nearest.distance, "units": nearest.units, **entries(nearest.moved)} if nearest else None
    return Part({"tests": tests, "nearest": moved}, sections=lambda: [sections.tests(tests, _READINGS)])
