"""Each term's effect in the user's terms: as a ratio, and in counts or percentage points."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...analysis.data.design.design import Kind
from ...core.statistic import LEVEL, Inference
from ...reporting import Part, Section, number, p_cell, p_words, range_words
from ..regression.estimates import Estimates
from ..regression.findings import Phrasing
from .fit import GlmFit
from .marginal_effects import MarginalEffects

_RATIOS = {"poisson": "Rate ratio", "logit": "Odds ratio"}


@dataclass(frozen=True)
class Ratio:
    estimate: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, c: Inference, step: float = 1) -> Ratio:
        def ratio(value: float) -> float:
            return math.exp(value * step) if value * step < 700 else math.inf

        return cls(ratio(c.estimate), *(None if end is None else ratio(end) for end in (c.low, c.high)))


def part(model: GlmFit, estimates: Estimates, marginal: MarginalEffects) -> Part:
    slopes = [term.name for term in model.design.terms if term.kind is not Kind.INTERCEPT]
    ratios = {name: Ratio.of(estimates.coefficients[name]) for name in slopes}
    results: dict[str, object] = {"marginal_effects": marginal.by_term}
    if model.family.name in _RATIOS:
        results["odds_ratios" if model.family.binary else "rate_ratios"] = ratios
    return Part(results, sections=lambda: [_section(model, estimates, marginal, ratios)])


def _ratio_words(value: float, digits: int = 3) -> str:
    """A ratio with enough digits to tell it from 1."""
    if not 0 < value < math.inf:
        return "0" if value == 0 else "no limit"
    gap = min(max(abs(value - 1), 1e-9), 0.1)
    return number(value, digits + math.ceil(-math.log10(2 * gap)) - 1)


def phrasing(model: GlmFit, estimates: Estimates, marginal: MarginalEffects, exposure: str | None) -> Phrasing:
    """The words for effects as rate ratios, or in percentage points."""
    design = model.design
    subject = f"the rate of {design.response}" if exposure else f"the expected {design.response}"

    def cause(name: str) -> str:
        if name not in design.names:
            return f"A rise of {marginal.steps[name]:g} in the neighbours' {name}"
        around = ", at a feature and its neighbours alike," if name in design.saved.durbin.values() else ""
        if design.regressors[name].kind is Kind.LEVEL:
            return f"Being {name}, against the base level{around or ','}"
        return f"A rise of {marginal.steps[name]:g} in {name}{around}"

    def interval(name: str) -> str:
        step = marginal.steps[name]
        if model.family.binary:
            effect = marginal.overall[name]
            assert effect.low is not None and effect.high is not None
            return f"{range_words(max(100 * effect.low, -100), min(100 * effect.high, 100))} points"
        ratio = Ratio.of(estimates.effects[name], step)
        assert ratio.low is not None and ratio.high is not None
        return f"{_ratio_words(ratio.low)} to {_ratio_words(ratio.high)}"

    def unclear(name: str) -> str:
        per = "" if design.regressors[name].kind is Kind.LEVEL else f" for a rise of {marginal.steps[name]:g}"
        return f"{'' if model.family.binary else 'a rate ratio of '}{interval(name)}{per}"

    def clear(name: str) -> str:
        test, step = estimates.effects[name], marginal.steps[name]
        assert test.p is not None
        if model.family.binary:
            points = 100 * marginal.overall[name].estimate
            way = f"{number(abs(points), 3)} percentage points {'higher' if points > 0 else 'lower'}"
            effect = f"goes with a {model.binary_noun} of {design.response} that is {way} on average"
        else:
            ratio = Ratio.of(test, step).estimate
            way = "higher" if ratio > 1 else "lower"
            effect = f"goes with {subject} being {number(100 * abs(ratio - 1), 3)}% {way}"
            effect += f": a rate ratio of {_ratio_words(ratio)}"
        evidence = f"95% interval: {interval(name)}; {p_words(test.p)}"
        return f"{cause(name)} {effect} ({evidence}).{_of_neighbours(estimates, name)}"

    return Phrasing(clear, unclear)


def _of_neighbours(estimates: Estimates, name: str) -> str:
    design = estimates.fit.design
    if not (estimates.impacts and name in design.names and name in design.saved.durbin.values()):
        return ""
    if estimates.impacts[name].indirect.rejects(LEVEL):
        return " The neighbours' part in that is clear too."
    return " These data cannot tell whether the neighbours have a part in that."


def _section(model: GlmFit, estimates: Estimates, marginal: MarginalEffects, ratios: dict[str, Ratio]) -> Section:
    design, label, binary = model.design, _RATIOS.get(model.family.name), model.family.binary
    unit, rows = 100 if binary else 1, []
    for name, ratio in ratios.items():
        effect, cells = (marginal.by_term | marginal.flags).get(name), [""] * 3
        if effect:
            cells = [number(None if v is None else unit * v) for v in (effect.estimate, effect.low, effect.high)]
        of_ratio = ["" if value is None else _ratio_words(value, 4) for value in vars(ratio).values()] if label else []
        rows.append([name, *(cells + of_ratio if binary else of_ratio + cells), p_cell(estimates.coefficients[name].p)])
    ends = ["95% low", "95% high"]
    of_effect, of_ratio = ["Percentage points" if binary else "Marginal effect", *ends], [label, *ends] if label else []
    moved = f"the {model.binary_noun} of {design.response}" if binary else f"a feature's {design.response}"
    more = "Each is for a rise of 1, or for a level against its base, and the p-value is the coefficient's."
    more += f" {of_effect[0]}: the mean change in {moved}, for a number at the pace of a small rise."
    if label:
        more += f" {label}: what the {'odds are' if binary else 'rate is'} multiplied by."
    header = ["Term", *(of_effect + of_ratio if binary else of_ratio + of_effect), "p"]
    return Section("Effects", header, rows, more=(more,))
