"""Whether a model's regimes differ, all their terms at once and term by term, and the table of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...analysis.data.design.design import Kind, Regimes
from ...analysis.inference.covariance import Covariance
from ...analysis.inference.fit import Fit
from ...core import listing
from ...core.arrays import Array
from ...core.linalg import independent_columns
from ...core.statistic import LEVEL, Inference, Statistic, not_applicable
from ...reporting import Part, Section, number, p_cell, p_words, plots
from . import changes
from .changes import Change
from .estimates import Estimates
from .findings import Claim
from .statements import Speaker, Verdict, is_readable
from .wording import Outcome

_MANY_COMPARISONS = 8
_MOST_SLOPES, _MOST_REGIMES = 5, 6  # that are put in words
_NO_EVIDENCE = "An effect that is clear in one regime and not in another is no evidence that the two differ."


@dataclass(frozen=True)
class Chow:
    """The tests that regimes differ. `by_term` lacks the intercept, which depends on where the variables are 0."""

    joint: Statistic
    by_term: dict[str, Statistic]
    calibrated: bool

    @property
    def clear_terms(self) -> list[str]:
        """The terms that differ by themselves, allowing for how many are tested."""
        tested = {name: test for name, test in self.by_term.items() if test.p is not None}
        return [name for name, test in tested.items() if test.rejects(LEVEL / len(tested))]


def chow_of(fit: Fit, errors: Covariance) -> Chow:
    assert fit.design.regimes
    terms, units = fit.design.terms, np.eye(len(fit.design.terms))
    places: dict[str, list[int]] = {}
    for j, (term, mixed) in enumerate(zip(terms, fit.design.regimes.mixed)):
        if term.whole and term.kind is not Kind.INTERCEPT:
            places.setdefault(term.whole, []).extend([j] if term.testable and not mixed else [])
    by_term = {whole: _test(fit, errors, units[at[1:]] - units[at[:1]]) for whole, at in places.items()}
    return Chow(joint(fit, errors), by_term, errors.calibrated is not None)


def joint(fit: Fit, errors: Covariance) -> Statistic:
    """The test that all the regimes are alike.

    The first coefficients settle the common set, and each of the others is compared with what that gives.
    """
    assert fit.design.regimes
    terms, pooling = fit.design.terms, fit.design.regimes.pooling
    order = [j for j, term in enumerate(terms) if term.testable]
    first = [order[at] for at in independent_columns(pooling[order].T)]
    others = [j for j in order if j not in first]
    rows = np.eye(len(terms))[others]
    if first:
        rows[:, first] = -pooling[others] @ np.linalg.pinv(pooling[first], rcond=1e-14)
    return _test(fit, errors, rows)


def _test(fit: Fit, errors: Covariance, rows: Array) -> Statistic:
    """The test that rows·δ = 0, for (m, k) rows."""
    if not len(rows):
        return not_applicable("No term can be tested in two regimes.")
    return errors.joint(fit, rows)


def chow_tests(chow: Chow, estimates: Estimates) -> dict[str, Statistic]:
    """The joint tests by their keys: that of any published errors, and the calibrated one beside it."""
    if estimates.published:
        return {"chow": joint(estimates.fit, estimates.published.errors), "chow_calibrated": chow.joint}
    return {"chow": chow.joint}


def part(estimates: Estimates, chow: Chow, outcome: Outcome, settled: bool = True) -> Part:
    """The regimes side by side. Nothing is concluded from a model that has not `settled`."""
    regimes = estimates.fit.design.regimes
    assert regimes
    results = {"field": regimes.field, "sizes": regimes.sizes, "by_term": chow.by_term, "calibrated": chow.calibrated}
    field = estimates.fit.design.sample.source.alias(regimes.field)
    of_slopes = list(_of_slopes(Speaker(estimates, outcome, False), field, chow)) if settled else []
    findings = [*_findings(field, chow, settled), *of_slopes, _NO_EVIDENCE]
    return Part(
        {"regimes": results}, findings, lambda: [_section(estimates, regimes, chow)], leading=2 if of_slopes else 0
    )


def claims(response: str, chow: Chow) -> list[Claim]:
    """The claim that the regimes differ, if there is a test of it that holds its level."""
    if not chow.calibrated or chow.joint.p is None:
        return []
    verdict = Verdict.CLEAR if chow.joint.p < LEVEL else Verdict.UNCLEAR
    return [Claim(verdict, "the regimes", "differ", f"The regimes of this model of {response}")]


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


def _of_slopes(speaker: Speaker, field: str, chow: Chow) -> Iterator[str]:
    """Yields for each variable, the clearest first, whether its slope differs, and its effect in each regime."""
    design = speaker.estimates.fit.design
    tested = {whole: test.p for whole, test in chow.by_term.items() if test.p is not None}
    for whole in sorted(tested, key=tested.__getitem__)[:_MOST_SLOPES]:
        names = [name for name, term in design.regressors.items() if term.whole == whole and is_readable(design, name)]
        by_name = {name: change for name in names if (change := changes.of_regressor(design, name))}
        if len(by_name) < 2:
            continue
        subject, p = by_name[names[0]].subject, tested[whole]
        differs = f"slope of {subject} differs between the regimes of {field}"
        if not chow.calibrated:
            verdict = f"This run cannot say whether the {differs}, as its test ({p_words(p)}) is not calibrated."
        elif whole in chow.clear_terms:
            verdict = f"The {differs} ({p_words(p)})."
        elif p < LEVEL:
            verdict = f"There is a hint that the {differs} ({p_words(p)}, as one of {len(tested)} tests)."
        else:
            verdict = f"These data cannot tell whether the {differs} ({p_words(p)})."
        yield f"{verdict} {_in_each_regime(speaker, field, by_name)}"


def _in_each_regime(speaker: Speaker, field: str, by_name: Mapping[str, Change]) -> str:
    """The sentence with the effect of one change, which each regime has under its own regressor's name."""
    outcome, terms, first = speaker.outcome, speaker.estimates.fit.design.regressors, next(iter(by_name.values()))
    clauses = []
    for name, change in list(by_name.items())[:_MOST_REGIMES]:
        effect = speaker.effect(change)
        clauses.append(f"{outcome.size(effect)} where {field} is {terms[name].regime}{outcome.evidence(effect)}")
    lead = (
        f"With {first.step}" if first.step else f"With {first.subject} at {first.levels[0]} and not {first.levels[1]}"
    )
    everywhere = " everywhere" if speaker.estimates.impacts else ""
    rest = " The table has the other regimes." if len(by_name) > _MOST_REGIMES else ""
    return f"{lead}{everywhere}, {outcome.name} is {', '.join(clauses[:-1])}, and {clauses[-1]}.{rest}"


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
    return Section("Regimes", header, rows, more=(more,), chart=partial(plots.chart, by_term, levels))
