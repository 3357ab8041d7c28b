"""Each term's effect in the user's terms: as a ratio, and in counts or percentage points."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...analysis.data.design.design import Kind
from ...core.statistic import Inference
from ...core.weights.matrix import Weights
from ...reporting import Part, Section, number, p_cell, ratio_words
from ..regression import wording
from ..regression.changes import Change
from ..regression.coefficients import as_main
from ..regression.estimates import Estimates
from ..regression.wording import Outcome
from . import marginal_effects
from .design import ResponseCoding
from .fit import GlmFit
from .marginal_effects import MarginalEffects

_RATIOS = {"poisson": "Rate ratio", "logit": "Odds ratio"}


@dataclass(frozen=True)
class Ratio:
    estimate: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, c: Inference) -> Ratio:
        def ratio(value: float) -> float:
            return math.exp(value) if value < 700 else math.inf

        return cls(ratio(c.estimate), *(None if end is None else ratio(end) for end in (c.low, c.high)))


def part(model: GlmFit, estimates: Estimates, marginal: MarginalEffects) -> Part:
    slopes = [term.name for term in model.design.terms if term.kind is not Kind.INTERCEPT]
    ratios = {name: Ratio.of(estimates.coefficients[name]) for name in slopes}
    results: dict[str, object] = {"marginal_effects": marginal.by_term}
    if model.family.name in _RATIOS:
        results["odds_ratios" if model.family.binary else "rate_ratios"] = ratios
    return Part(results, sections=lambda: [_section(model, estimates, marginal, ratios)])


def outcome(model: GlmFit, estimates: Estimates, coding: ResponseCoding, w: Weights | None) -> Outcome:
    """The outcome in words: a count or a rate changes by per cent, and a chance by percentage points."""
    if not model.family.binary:
        response = wording.response_words(model.design)
        noun = f"rate of {response}" if coding.exposure else f"expected {response}"
        return replace(wording.in_percent(f"the {noun}", noun), ratio="rate ratio")

    def in_points(change: Change, test: Inference) -> Inference:
        effect = marginal_effects.of_change(model, estimates, w, change, test)
        return wording.converted(effect, lambda value: 100 * min(max(value, -1), 1))

    noun = f"{model.binary_noun} of {coding.outcome_words(model.design)}"
    return Outcome(f"the {noun}", noun, " percentage points", in_points)


def _section(model: GlmFit, estimates: Estimates, marginal: MarginalEffects, ratios: dict[str, Ratio]) -> Section:
    design, label, binary = model.design, _RATIOS.get(model.family.name), model.family.binary
    unit, rows = 100 if binary else 1, []
    for name, ratio in ratios.items():
        effect, cells = (marginal.by_term | marginal.flags).get(name), [""] * 3
        if effect:
            cells = [number(None if v is None else unit * v) for v in (effect.estimate, effect.low, effect.high)]
        of_ratio = ["" if value is None else ratio_words(value, 4) for value in vars(ratio).values()] if label else []
        rows.append([name, *(cells + of_ratio if binary else of_ratio + cells), p_cell(estimates.coefficients[name].p)])
    ends = ["95% low", "95% high"]
    of_effect, of_ratio = ["Percentage points" if binary else "Marginal effect", *ends], [label, *ends] if label else []
    moved = f"the {model.binary_noun} of {design.response}" if binary else f"a feature's {design.response}"
    more = "Each is for a rise of 1, or for a level against its base, and the p-value is the coefficient's."
    more += f" {of_effect[0]}: the mean change in {moved}, for a number at the pace of a small rise."
    if label:
        more += f" {label}: what the {'odds are' if binary else 'rate is'} multiplied by."
    header = ["Term", *(of_effect + of_ratio if binary else of_ratio + of_effect), "p"]
    legend = "The table is per unit of each term, and a finding is for the step that it names."
    return as_main(Section("Effects", header, rows, more=(more,)), model.fit, len(header), legend)
