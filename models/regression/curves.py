"""A field that enters a model through powers, products or a bend: its joint test, its one sentence and its curve."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core import SpilloverError, listing, stage, steps
from ...core.statistic import LEVEL, Inference, Statistic
from ...reporting import Intervals, Part, Section, bound_cell, number, p_words, plots
from .estimates import Estimates
from .statements import Statement, Verdict, in_regime, joint_test
from .tracing import Comparison, Group, Plan, plan_of, value_words
from .wording import Outcome, opening

_MOST_DRAWN = 6


@dataclass(frozen=True)
class Curve:
    """A field's joint `test`, and the `effects` of the comparisons in its `plan`, in the outcome's unit."""

    group: Group
    test: Statistic
    plan: Plan
    effects: Mapping[Comparison, Inference]


def of_model(estimates: Estimates, outcome: Outcome, groups: Sequence[Group]) -> list[Curve]:
    """The groups' curves, the clearest first. Only the first few are traced."""
    if not groups:
        return []
    stage("Curves", 0.2)
    tests = [(group, joint_test(estimates, group.regressors)) for group in steps(groups)]
    tests.sort(key=lambda pair: (pair[1].p is None, pair[1].p or 0))
    plans = [Plan()] * len(tests)
    for at, (group, _) in enumerate(tests[:_MOST_DRAWN]):
        with suppress(SpilloverError):  # such as log(a - b), which is undefined on some rows at some values of a
            plans[at] = plan_of(estimates, group)
    every = [each for plan in plans for each in (*plan.across, *plan.drawn, *plan.legs)]
    moves = np.array([[each.change.moves.get(name, 0) for name in estimates.effects] for each in every], float)
    tested = estimates.effects_of(moves) if every else []
    effects = {each: outcome.shown(each.change, effect) for each, effect in zip(every, tested)}
    return [Curve(group, test, plan, effects) for (group, test), plan in zip(tests, plans)]


def _shape(curve: Curve) -> tuple[str, Sequence[Comparison]]:
    """The verb for a curve, and the comparisons that show it. A direction is named only where it is clear."""

    def directions(comparisons: Sequence[Comparison]) -> list[str]:
        effects = [curve.effects[each] for each in comparisons]
        return [("rises" if c.estimate > 0 else "falls") if c.rejects(LEVEL) else "" for c in effects]

    plan = curve.plan
    of_legs, across = directions(plan.legs), set(directions(plan.across))
    if set(of_legs) == {"rises", "falls"}:
        return f"{of_legs[0]} and then {of_legs[1]} with", plan.legs
    if plan.drawn and across in ({"rises"}, {"falls"}):
        return f"{'' if plan.steady else 'mostly '}{across.pop()} with", plan.across
    return "varies with", plan.legs if any(of_legs) else plan.across


def statement(curve: Curve, estimates: Estimates, outcome: Outcome) -> Statement:
    design, group, p = estimates.fit.design, curve.group, curve.test.p
    field = design.sample.source.alias(group.field)
    subject, lead = in_regime(design, group.regime, field, bool(estimates.impacts))
    if p is None:
        return Statement(subject, Verdict.UNCLEAR, (1, 0), f"These data cannot tell whether {subject} has an effect.")
    evidence = p_words(p) if curve.test.df == 1 else f"joint test of its {curve.test.df} terms, {p_words(p)}"
    if p >= LEVEL:
        finding = f"These data cannot tell whether {subject} has an effect ({evidence})."
        return Statement(subject, Verdict.UNCLEAR, (p, 0), finding)
    verb, quoted = _shape(curve)
    brief = f"{opening(lead + outcome.name)} {verb} {field}"
    finding = f"{brief} ({evidence})"
    if quoted:
        clauses = list(_comparisons(quoted, [curve.effects[each] for each in quoted], outcome))
        source = "the total impacts" if estimates.impacts else "the coefficients"
        finding += f": by {source}, it is {', and '.join(clauses)}"
        brief += f": it is {', and '.join(clauses)}"
    effects = [
        (
            f"{subject} {value_words(each.to)}, not {value_words(each.base)}, {each.line}".rstrip(", "),
            curve.effects[each],
        )
        for each in quoted
    ]
    return Statement(subject, Verdict.CLEAR, (p, 0), f"{finding}.", verb, subject, (), effects, f"{brief}.")


def _comparisons(quoted: Sequence[Comparison], effects: Sequence[Inference], outcome: Outcome) -> Iterator[str]:
    """Yield a clause for each comparison. One on a further line does not repeat the two values."""
    for at, (each, effect) in enumerate(zip(quoted, effects)):
        word = "for" if isinstance(each.to, str) else "at"
        values = "" if at and each.line else f" {word} {value_words(each.to)} than {word} {value_words(each.base)}"
        yield f"{outcome.size(effect)}{values}{each.line and f' where {each.line}'}{outcome.evidence(effect)}"


def part(curves: Sequence[Curve], estimates: Estimates, outcome: Outcome) -> Part:
    """The joint tests and the points of the curves, in RESULTS and as tables with plots."""
    results: list[dict[str, Any]] = []
    for curve in curves:
        drawn = [(each, curve.effects[each]) for each in curve.plan.drawn]
        points = [
            {
                "where": each.line,
                "value": each.to,
                "base": each.base,
                "estimate": c.estimate,
                "low": c.low,
                "high": c.high,
            }
            for each, c in drawn
        ]
        results.append({**vars(curve.group), "test": curve.test, "unit": outcome.unit.strip(), "points": points})

    def sections() -> list[Section]:
        return [_section(curve, estimates, outcome) for curve in curves if curve.plan.drawn]

    return Part({"curves": results or None}, sections=sections)


def _section(curve: Curve, estimates: Estimates, outcome: Outcome) -> Section:
    design, points = estimates.fit.design, [(each, curve.effects[each]) for each in curve.plan.drawn]
    field = design.sample.source.alias(curve.group.field)
    subject = in_regime(design, curve.group.regime, field, False)[0]
    axis = outcome.axis
    lines: dict[str, list[tuple[float, Inference]]] = {}
    cells: dict[str, list[str]] = {}
    for each, c in points:
        lines.setdefault(each.line, []).append((float(each.to), c))
        cells.setdefault(value_words(each.to), []).extend(
            [number(c.estimate, 3), bound_cell(c.low, 3), bound_cell(c.high, 3)]
        )
    intervals = [(f"{value_words(each.to)}, {each.line}".rstrip(", "), c.estimate, c.low, c.high) for each, c in points]
    terms = listing([design.whole(name) for name in curve.group.regressors])
    source = "total impacts" if estimates.impacts else "coefficients"
    more = (
        f"{axis}, against its level where {field} is {value_words(points[0][0].base)}, the median. It comes from the"
        f" {source} of {terms}, with the other variables as they are."
    )
    header = [field, *["Difference", "95% low", "95% high"] * len(lines)]
    groups = ["", *(f"Where {line}" for line in lines for _ in range(3))] if any(lines) else []
    rows, chart = [[value, *row] for value, row in cells.items()], partial(plots.curves, lines, field, axis)
    return Section(
        f"Curve of {subject}", header, rows, (0,), (more,), chart, partial(Intervals, axis, intervals), groups
    )
