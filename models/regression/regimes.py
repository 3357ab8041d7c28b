"""What a model's regimes show."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ...analysis.data.design.design import Regimes
from ...core.notes import listing
from ...core.statistic import LEVEL, Inference
from ...reporting import interval_plot
from ...reporting.formatting import number, p_cell, p_words
from ...reporting.output import Part, Section
from .answer import Claim
from .chow import Chow
from .estimates import Estimates

_MANY_COMPARISONS = 8


def part(estimates: Estimates, chow: Chow, settled: bool = True) -> Part:
    """The regimes side by side. Nothing is concluded from a model that has not `settled`."""
    regimes = estimates.fit.design.regimes
    assert regimes
    results = {"field": regimes.field, "sizes": regimes.sizes, "by_term": chow.by_term, "calibrated": chow.calibrated}
    findings = list(_findings(regimes.field, chow, settled))
    return Part({"regimes": results}, findings, sections=lambda: [_section(estimates, regimes, chow)])


def claims(response: str, chow: Chow) -> list[Claim]:
    """The claim that the regimes differ, if there is a test of it that holds its level."""
    if not chow.calibrated or chow.joint.p is None:
        return []
    return [Claim(chow.joint.p < LEVEL, "the regimes differ", f"The regimes of this model of {response} differ")]


def _findings(field: str, chow: Chow, settled: bool) -> Iterator[str]:
    p, which, clear = chow.joint.p, f"the regimes of {field}", chow.clear_terms
    if p is None:
        yield f"Whether {which} differ cannot be tested here. {chow.joint.reason}"
    elif not chow.calibrated:
        yield (
            f"This run cannot say whether {which} differ: unless it is calibrated, the Chow test often finds"
            " differences that are not there when neighbours are alike."
        )
    elif settled and p < LEVEL:
        where = f"clearly so in the coefficient of {listing(clear)}" if clear else "though no single slope clearly does"
        yield f"{which[0].upper()}{which[1:]} differ (calibrated Chow test, {p_words(p)}), {where}."
    elif settled:
        hint = ""
        if clear:
            hint = f" Taken alone, the coefficient of {listing(clear)} looks different, which is only a hint."
        elif (chow.joint.df or 0) > _MANY_COMPARISONS:
            hint = " With so many comparisons it finds only large differences."
        yield f"These data cannot tell whether {which} differ (calibrated Chow test, {p_words(p)}).{hint}"
    yield "An effect that is clear in one regime and not in another is no evidence that the two differ."


def _section(estimates: Estimates, regimes: Regimes, chow: Chow) -> Section:
    by_term: dict[str, list[Inference | None]] = {}
    levels = list(regimes.sizes)
    for term in estimates.fit.design.terms:
        if term.whole and term.regime:
            by_regime = by_term.setdefault(term.whole, [None] * len(levels))
            by_regime[levels.index(term.regime)] = estimates.coefficients[term.name]
    rows = [["Features", *map(number, regimes.sizes.values()), ""]]
    for name, by_regime in by_term.items():
        test = chow.by_term.get(name)
        rows.append([name, *(number(c.estimate) if c else "" for c in by_regime), p_cell(test.p) if test else ""])
    trust = "are calibrated" if chow.calibrated else "are not calibrated, and may be far too small"
    more = f"Each p-value is of the test that a term's coefficient is the same in all regimes. They {trust}."
    header = [regimes.field, *levels, "p of no difference"]
    return Section("Regimes", header, rows, more=(more,), chart=partial(interval_plot.chart, by_term, levels))
