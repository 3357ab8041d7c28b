"""In plain words: whether each slope varies, between what values, and where."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.data.sample import Sample
from ...core import checkpoint, clipped, listing
from ...core.arrays import Array
from ...core.statistic import Inference
from ...reporting import Part, amounts_between, number, p_words, range_words
from ..regression.findings import Findings
from ..regression.variation import is_clear
from ..regression.wording import opening
from .slopes import TermSlopes

_MOST_IN_ANSWER = 2
_MOST_IN_SHORT = 3
_MOST_NAMED = 8
_FEW_PLACES = 150
_FOLLOWS_ITSELF = 0.6  # the correlation of a slope with its own variable, at which a curve is the likelier story
_COMPASS = (("south-west", "south", "south-east"), ("west", "middle", "east"), ("north-west", "north", "north-east"))


def of_constants(found: Findings, terms: Sequence[TermSlopes]) -> Findings:
    """The findings on the terms that have one slope."""
    varying = {term.name for term in terms if term.varies}
    return replace(found, statements=[each for each in found.statements if not varying & set(each.regressors)])


def _by_verdict(terms: Sequence[TermSlopes]) -> tuple[list[TermSlopes], list[TermSlopes]]:
    """The terms whose slopes vary, the clearest first; and those that were free to, and show no sign of it."""
    free = [term for term in terms if term.position in term.problem.allowed and term.p is not None]
    return sorted((term for term in free if term.varies), key=lambda term: term.p or 0), [
        t for t in free if not t.varies
    ]


def _slopes_of(terms: Sequence[TermSlopes], with_p: bool = False) -> str:
    names = [f"{clipped(term.subject, 45)} ({p_words(term.p or 0)})" if with_p else term.subject for term in terms]
    return f"the slope{'s' * (len(terms) > 1)} of {listing(names, most=_MOST_NAMED)}"


def _varies(terms: Sequence[TermSlopes]) -> str:
    return "varies" if len(terms) == 1 else "vary"


def _is_hint(term: TermSlopes) -> bool:
    return not is_clear(term.p, len(term.problem.allowed))


def _span(term: TermSlopes, only_clear: bool = False) -> str:
    """Between what values a slope runs, as a clause. It may name a change of sign `only` if both signs are `clear`."""
    values = term.slope.values
    low, high = sorted(term.at(int(row)).estimate for row in (values.argmin(), values.argmax()))
    if term.change is None:
        return f"its coefficient runs from {number(low, 3)} to {number(high, 3)}"
    between, outcome, caveat = f"from {amounts_between(low, high, term.unit)}", term.outcome.name, ""
    clear = values[~term.muted]
    if only_clear and low < 0 < high and len(clear) and clear.min() * clear.max() > 0:
        farthest = int(values.argmax() if clear[0] > 0 else values.argmin())
        between, caveat = f"up to {term.outcome.size(term.at(farthest))}", ", but in places there is no clear effect"
    if term.change.step:
        return f"with {term.change.step}, {outcome} is {between}{caveat}"
    level, base = term.change.levels
    return f"where {term.change.subject} is {level}, {outcome} is {between} than where it is {base}{caveat}"


def answer(terms: Sequence[TermSlopes], constants: Findings) -> str:
    varying, steady = _by_verdict(terms)
    if not varying:
        lead = f"There is no evidence that {_slopes_of(steady)} {_varies(steady)} over the map. " if steady else ""
        return lead + constants.answer()
    sentences = [
        f"The slope of {term.subject} {'may vary' if _is_hint(term) else 'varies'} over the map:"
        f" {_span(term, only_clear=True)}."
        for term in varying[:_MOST_IN_ANSWER]
    ]
    others = varying[_MOST_IN_ANSWER:]
    if others:
        sentences.append(
            opening(f"{_slopes_of(others)} {'may vary' if any(map(_is_hint, others)) else _varies(others)} too.")
        )
    if steady:
        sentences.append(f"There is no evidence that {_slopes_of(steady)} {_varies(steady)}.")
    return " ".join(sentences)


def part(terms: Sequence[TermSlopes], constants: Findings) -> Part:
    varying, steady = _by_verdict(terms)
    findings = [" ".join(_of_varying(term)) for term in varying]
    if steady:
        each = "it is" if len(steady) == 1 else "each is"
        missed = "A faint variation, or a very fine one, could have escaped the test."
        if steady[0].problem.places.n < _FEW_PLACES:
            missed = "With so few places, even a strong variation could have escaped the test."
        findings.append(
            f"There is no evidence that {_slopes_of(steady, with_p=True)} {_varies(steady)} over the map, so {each}"
            f" given as one number. {missed}"
        )
    caveats = ["An effect that seems to differ across the map may also be a curve, or a variable that is missing."]
    return Part(
        findings=[*findings, *_of_others(terms)],
        figures=lambda: terms[0].outcome.plot([*_extremes(varying), *constants.effects]),
        leading=min(len(findings), _MOST_IN_SHORT),
        brief=[_where(term) for term in varying[:_MOST_IN_ANSWER] if term.change],
        caveats=(caveats if varying else []) + (["A faint difference could have escaped the test."] if steady else []),
    )


def _extremes(varying: Sequence[TermSlopes]) -> Iterator[tuple[str, Inference]]:
    """Yields the lowest and the highest effect of each term that is a variable's own, with their labels."""
    for term in varying:
        if term.change:
            for end, row in zip(("highest", "lowest"), _ends(term)):
                yield f"{clipped(term.quoted_for, 32)}: {end}", term.at(row)


def _effects(term: TermSlopes) -> Array:
    """What a change goes with at each row, on the model's scale."""
    return term.slope.values if term.change is None else term.slope.values * term.change.moves[term.name]


def _ends(term: TermSlopes) -> tuple[int, int]:
    """The rows with the highest effect and the lowest."""
    return int(_effects(term).argmax()), int(_effects(term).argmin())


def _where(term: TermSlopes) -> str:
    sample = term.problem.design.sample
    highest, lowest = (f"{_quoted(term, term.at(row))} {_compass(sample, row)}" for row in _ends(term))
    return f"With {term.quoted_for}, {term.outcome.name} is {highest}, and {lowest}."


def _of_others(terms: Sequence[TermSlopes]) -> Iterator[str]:
    """Yields the findings on slopes that could not be tested, and on those that were held though they vary."""
    problem = terms[0].problem
    untested = [term for term in terms if term.position in problem.allowed and term.p is None]
    if untested:
        yield (
            f"Whether {_slopes_of(untested)} {_varies(untested)} cannot be tested, as such a variable changes evenly"
            " with the coordinates. One number is given."
        )
    held = [term for term in terms if not term.varies and is_clear(term.p, len(problem.p_values))]
    if held:
        yield f"VARYING holds {_slopes_of(held, with_p=True)} constant, though the test finds variation there too."


def _of_varying(term: TermSlopes) -> Iterator[str]:
    """Yields the sentences on a slope that varies."""
    assert term.p is not None
    checkpoint()
    sample, values = term.problem.design.sample, term.slope.values
    yield f"The slope of {term.subject} varies over the map ({p_words(term.p)})."
    if _is_hint(term):
        yield f"But one of {len(term.problem.allowed)} tests could show that by chance, so it is only a hint."
    span = _span(term)
    yield f"{span[0].upper()}{span[1:]}, and on average {_quoted(term, term.shown(term.mean))}."
    highest, lowest = (_place(term, sample, row) for row in _ends(term))
    yield f"The slope is highest {highest}, and lowest {lowest}."
    muted = int(term.muted.sum())
    if muted == sample.n:
        yield "At no single feature can it be told from 0."
    elif muted:
        above = int(np.sum(_effects(term)[~term.muted] > 0))
        counts = {"above": above, "below": sample.n - muted - above}
        clear = " and ".join(f"{way} 0 at {count:,}" for way, count in counts.items() if count)
        yield f"It is clearly {clear} of the {sample.n:,} features, and the map mutes the others."
    own = term.problem.design.x[:, term.position]
    alike = np.corrcoef(values, own)[0, 1] if term.change and term.change.step else 0
    if abs(alike) > _FOLLOWS_ITSELF:
        yield (
            f"It is {'higher' if alike > 0 else 'lower'} where {term.subject} itself is high, so one curve for the"
            " whole map may tell the same story: try a square or a logarithm in FORMULA."
        )


def _quoted(term: TermSlopes, effect: Inference) -> str:
    """An effect with its interval in brackets."""
    if term.change:
        return term.outcome.size(effect) + term.outcome.evidence(effect)
    if effect.low is None or effect.high is None:
        return number(effect.estimate, 3)
    return f"{number(effect.estimate, 3)} (95% interval: {range_words(effect.low, effect.high)})"


def _place(term: TermSlopes, sample: Sample, row: int) -> str:
    """Where a row is, with its name, and the effect there."""
    return f"{_compass(sample, row)} ({sample.describe(np.array([row]))}), at {_quoted(term, term.at(row))}"


def _compass(sample: Sample, row: int) -> str:
    """Where a row is, such as "in the north"."""
    assert sample.geometry is not None
    xy = sample.geometry.centres[sample.rows]
    if sample.straddles_180:
        xy[:, 0] %= 360
    sides = np.maximum(np.ptp(xy, axis=0), np.ptp(xy, axis=0).max() / 10)  # a strip has no sides to speak of
    offsets = (xy[row] - (xy.min(axis=0) + xy.max(axis=0)) / 2) / sides
    outer, inner = (
        _COMPASS[north][east] for east, north in (np.digitize(offsets, [-at, at]) for at in (1 / 6, 1 / 24))
    )
    return f"in the {outer}" if outer != "middle" or inner == outer else f"a little {inner} of the middle"
