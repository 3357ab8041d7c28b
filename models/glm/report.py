"""A model of counts or yes/no outcomes as the outcome of a tool: a regression's, in ratios and percentage points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...analysis.data.design.response import is_counts, is_yes_or_no
from ...analysis.data.design.terms import Kind
from ...analysis.link import Link
from ...core.statistic import Inference
from ...reporting import maps, references
from ...reporting.formatting import FAMILIES, LEVEL, number, p_cell, p_words, range_words
from ...reporting.output import Figure, Part, RunOutput, Section
from ..linear import report
from ..regression.estimates import Regression
from ..regression.findings import Phrasing
from . import local_fields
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


def outcome(name: str, regression: Regression, marginal: MarginalEffects, reason: str | None) -> RunOutput:
    """`reason` is why its family was chosen, unless the user did that."""
    link, design = regression.model.link, regression.model.design
    assert link
    family, phrasing = link.family.name, _phrasing(regression, link, marginal)
    local = local_fields.part(regression.model, link, design.saved.exposure, regression.w)
    plain = report.outcome(name, f"{FAMILIES[family]} model", regression, "", phrasing=phrasing, local=local)
    results: dict[str, object] = {"family": family, "marginal_effects": marginal.by_term}
    if not (is_counts(link.y) or (link.family.binary and design.saved.case_weights)):
        results["quasi_likelihood"] = True
    slopes = [term.name for term in design.terms if term.kind is not Kind.INTERCEPT]
    ratios = {term: Ratio.of(regression.coefficients[term]) for term in slopes}
    if family in _RATIOS:
        results["odds_ratios" if link.family.binary else "rate_ratios"] = ratios

    spoken = FAMILIES[family].lower() if link.family.binary else FAMILIES[family]
    chosen = [f"A {spoken} model was chosen, as {design.response} {reason}."] if reason else []
    first = Part(results, chosen, figures=lambda: _fitted_map(regression, link), references=[references.GLM])
    effects = Part(sections=lambda: [_effects(regression, link, marginal, ratios)])
    overview, *others = plain.parts
    return replace(plain, parts=[first, overview, effects, *others, Part(findings=list(_remarks(regression, link)))])


def _ratio_words(value: float, digits: int = 3) -> str:
    """With enough digits to tell it from 1."""
    if not 0 < value < math.inf:
        return "0" if value == 0 else "no limit"
    gap = min(max(abs(value - 1), 1e-9), 0.1)
    return number(value, digits + math.ceil(-math.log10(2 * gap)) - 1)


def _phrasing(regression: Regression, link: Link, marginal: MarginalEffects) -> Phrasing:
    design = regression.model.design
    subject = f"the rate of {design.response}" if design.saved.exposure else f"the expected {design.response}"

    def cause(name: str) -> str:
        term, own = design.regressors[name], name in design.names
        if not own:
            return f"A rise of {marginal.steps[name]:g} in the neighbours' {name}"
        around = ", at a feature and its neighbours alike," if name in design.saved.durbin.values() else ""
        if term.kind is Kind.LEVEL:
            return f"Being {name}, against the base level{around or ','}"
        return f"A rise of {marginal.steps[name]:g} in {name}{around}"

    def interval(name: str) -> str:
        step = marginal.steps[name]
        if link.family.binary:
            effect = marginal.overall[name]
            assert effect.low is not None and effect.high is not None
            return f"{range_words(max(100 * effect.low, -100), min(100 * effect.high, 100))} points"
        ratio = Ratio.of(regression.effects[name], step)
        assert ratio.low is not None and ratio.high is not None
        return f"{_ratio_words(ratio.low)} to {_ratio_words(ratio.high)}"

    def unclear(name: str) -> str:
        per = "" if design.regressors[name].kind is Kind.LEVEL else f" for a rise of {marginal.steps[name]:g}"
        return f"{'' if link.family.binary else 'a rate ratio of '}{interval(name)}{per}"

    def clear(name: str) -> str:
        test, step = regression.effects[name], marginal.steps[name]
        assert test.p is not None
        if link.family.binary:
            points = 100 * marginal.overall[name].estimate
            way = f"{number(abs(points), 3)} percentage points {'higher' if points > 0 else 'lower'}"
            said = f"goes with a {_binary_noun(link)} of {design.response} that is {way} on average"
        else:
            ratio = Ratio.of(test, step).estimate
            said = f"goes with {subject} being {number(100 * abs(ratio - 1), 3)}% {'higher' if ratio > 1 else 'lower'}"
            said += f": a rate ratio of {_ratio_words(ratio)}"
        return (
            f"{cause(name)} {said} (95% interval: {interval(name)}; {p_words(test.p)}).{_neighbours(regression, name)}"
        )

    return Phrasing(clear, unclear)


def _binary_noun(link: Link) -> str:
    return "chance" if is_yes_or_no(link.y) else "share"


def _neighbours(regression: Regression, name: str) -> str:
    design = regression.model.design
    if not (regression.impacts and name in design.names and name in design.saved.durbin.values()):
        return ""
    if regression.impacts[name].indirect.rejects(LEVEL):
        return " The neighbours' part in that is clear too."
    return " These data cannot tell whether the neighbours have a part in that."


def _remarks(regression: Regression, link: Link) -> Iterator[str]:
    design, dispersion = regression.model.design, regression.goodness.dispersion
    if not link.family.binary and not design.saved.exposure:
        yield (
            "With no EXPOSURE these are counts for each feature, and not rates: a variable that goes with size or"
            " population will seem to raise them."
        )
    if dispersion and dispersion > 1.5 and regression.errors.kind != "classic":
        yield (
            f"The outcome varies {number(dispersion, 3)} times as much as chance alone would make it (overdispersion);"
            " the standard errors allow for that."
        )


def _effects(regression: Regression, link: Link, marginal: MarginalEffects, ratios: dict[str, Ratio]) -> Section:
    design, label, binary = regression.model.design, _RATIOS.get(link.family.name), link.family.binary
    unit, rows = 100 if binary else 1, []
    for name, ratio in ratios.items():
        effect, cells = (marginal.by_term | marginal.flags).get(name), [""] * 3
        if effect:
            cells = [number(None if v is None else unit * v) for v in (effect.estimate, effect.low, effect.high)]
        of_ratio = ["" if value is None else _ratio_words(value, 4) for value in vars(ratio).values()] if label else []
        rows.append(
            [name, *(cells + of_ratio if binary else of_ratio + cells), p_cell(regression.coefficients[name].p)]
        )
    ends = ["95% low", "95% high"]
    of_effect, of_ratio = ["Percentage points" if binary else "Marginal effect", *ends], [label, *ends] if label else []
    moved = f"the {_binary_noun(link)} of {design.response}" if binary else f"a feature's {design.response}"
    more = (
        "Each is for a rise of 1, or for a level against its base, and the p-value is the coefficient's. "
        + f"{of_effect[0]}: the mean change in {moved}, for a number at the pace of a small rise."
        + (f" {label}: what the {'odds are' if binary else 'rate is'} multiplied by." if label else "")
    )
    header = ["Term", *(of_effect + of_ratio if binary else of_ratio + of_effect), "p"]
    return Section("Effects", header, rows, more=(more,))


def _fitted_map(regression: Regression, link: Link) -> list[Figure]:
    design = regression.model.design
    if design.saved.exposure:
        title, caption = (
            "Fitted rate",
            f"The {design.response} that the model expects per unit of {design.saved.exposure}.",
        )
    elif link.family.binary:
        title, caption = f"Fitted {_binary_noun(link)}", f"What the model expects of {design.response}, from 0 to 1."
    else:
        title, caption = "Fitted count", f"The {design.response} that the model expects."
    return [
        replace(figure, heading=f"{title}s")
        for figure in maps.value_map(design.sample, local_fields.rate(link.rate, design.response), title, caption)
    ]
