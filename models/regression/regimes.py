"""What a model's regimes show."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ...core.notes import listing
from ...core.statistic import Inference
from ...reporting import interval_plot
from ...reporting.formatting import LEVEL, number, p_cell, p_words
from ...reporting.output import Section
from .estimates import Regression

_MANY_COMPARISONS = 8


def results(regression: Regression) -> dict[str, object] | None:
    regimes, chow = regression.model.design.regimes, regression.chow
    if regimes is None or chow is None:
        return None
    return {"field": regimes.field, "sizes": regimes.sizes, "by_term": chow.by_term, "calibrated": chow.calibrated}


def verdict(regression: Regression) -> bool | None:
    """Whether the regimes clearly differ. None where there are none, or no test of them that holds its level."""
    chow = regression.chow
    if chow is None or not chow.calibrated or chow.joint.p is None or regression.model.withheld:
        return None
    return chow.joint.p < LEVEL


def findings(regression: Regression) -> Iterator[str]:
    regimes, chow = regression.model.design.regimes, regression.chow
    if regimes is None or chow is None:
        return
    differ, p, which = verdict(regression), chow.joint.p, f"the regimes of {regimes.field}"
    clear = chow.clear_terms
    if p is None:
        yield f"Whether {which} differ cannot be tested here. {chow.joint.reason}"
    elif not chow.calibrated:
        yield (
            f"This run cannot say whether {which} differ: unless it is calibrated, the Chow test often finds"
            " differences that are not there when neighbours are alike."
        )
    elif differ:
        where = f"clearly so in the coefficient of {listing(clear)}" if clear else "though no single slope clearly does"
        yield f"{which[0].upper()}{which[1:]} differ (calibrated Chow test, {p_words(p)}), {where}."
    elif differ is not None:
        hint = ""
        if clear:
            hint = f" Taken alone, the coefficient of {listing(clear)} looks different, which is only a hint."
        elif (chow.joint.df or 0) > _MANY_COMPARISONS:
            hint = " With so many comparisons it finds only large differences."
        yield f"These data cannot tell whether {which} differ (calibrated Chow test, {p_words(p)}).{hint}"
    yield "An effect that is clear in one regime and not in another is no evidence that the two differ."


def section(regression: Regression) -> Section:
    regimes, chow = regression.model.design.regimes, regression.chow
    if regimes is None or chow is None:
        return Section("Regimes", [], [])
    by_term: dict[str, list[Inference | None]] = {}
    levels = list(regimes.sizes)
    for term in regression.model.design.terms:
        if term.whole and term.regime:
            own = by_term.setdefault(term.whole, [None] * len(levels))
            own[levels.index(term.regime)] = regression.coefficients[term.name]
    rows = [["Features", *map(number, regimes.sizes.values()), ""]]
    for name, own in by_term.items():
        test = chow.by_term.get(name)
        rows.append([name, *(number(c.estimate) if c else "" for c in own), p_cell(test.p) if test else ""])
    trust = "are calibrated" if chow.calibrated else "are not calibrated, and may be far too small"
    more = f"Each p-value is of the test that a term's coefficient is the same in all regimes. They {trust}."
    header = [regimes.field, *levels, "p of no difference"]
    return Section("Regimes", header, rows, more=(more,), chart=partial(interval_plot.chart, by_term, levels))
