"""What each regressor does to the outcome in plain words, and the whole regression in one sentence."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...analysis.data.design.design import Design, Kind
from ...core import listing
from ...core.statistic import LEVEL
from ...reporting import Part, number, p_words, range_words
from .estimates import Estimates

_MOST_EFFECTS = 5
_MOST_UNCLEAR = 3
_USE_PREDICT = " The predict tool shows what a change in a field does."
_MOST_NAMES = 4


class Phrasing(NamedTuple):
    """For a regressor's name: the sentence on its `clear` effect, and the interval of one that is `unclear`."""

    clear: Callable[[str], str]
    unclear: Callable[[str], str]


class Objection(NamedTuple):
    """`why` ordinary standard errors are too small, and the `cure` that would sharpen an honest answer."""

    why: str
    cure: str


UNEQUAL = Objection(
    "they take every feature to be equally reliable, and here a few features carry the result",
    "a transformation that tames outliers, such as a logarithm,",
)
REPEATED = Objection(
    "they count every feature as fresh evidence, and here nearby features largely repeat each other",
    "data from a wider area, or variables that explain the broad pattern,",
)
FAR_REACHING = Objection(
    "they leave no room for dependence over long distances, and the evidence is too slight to survive that",
    "more features, or variables that explain more,",
)


def part(estimates: Estimates, phrasing: Phrasing, lost: Sequence[str] = ()) -> Part:
    """The findings on the regressors. `lost` is what `lost_significance` says."""
    return Part(findings=[*_of_effects(estimates, phrasing), *lost, *_of_unreadable(estimates.fit.design)])


def verdicts(estimates: Estimates) -> tuple[list[str], list[str]]:
    """The regressors with a clear effect, the clearest first; and the others that can be read alone."""
    design, effects = estimates.fit.design, estimates.effects
    alone = {name: term for name, term in design.regressors.items() if term.testable and not term.entangled}
    readable = [name for name, term in alone.items() if design.has_level or term.kind is not Kind.LEVEL]
    clear = sorted((name for name in readable if effects[name].rejects(LEVEL)), key=lambda n: -abs(effects[n].z or 0))
    return clear, [name for name in readable if name not in clear]


def lost_significance(
    estimates: Estimates, baselines: Mapping[str, Estimates], unequal: Objection, dependent: Objection
) -> list[str]:
    """The finding on effects that classic errors would have called significant, if calibrated tests lose any.

    The objection is that variances are `unequal` if robust errors lose them too, and else that errors are `dependent`.
    """
    classic = baselines.get("classic", estimates).effects
    tested = [name for name in verdicts(estimates)[1] if estimates.effects[name].p is not None]
    lost = [name for name in tested if classic[name].rejects(LEVEL)]
    if not lost:
        return []
    why, cure = dependent if any(baselines["hc1"].effects[name].rejects(LEVEL) for name in lost) else unequal
    return [
        f"Ordinary standard errors would have called {listing(lost, most=10)} significant, but {why}; {cure} would"
        " sharpen the answer."
    ]


def in_units(estimates: Estimates) -> Phrasing:
    """The phrasing for effects that are in the outcome's own units."""
    design = estimates.fit.design

    def interval(name: str) -> str:
        effect = estimates.effects[name]
        assert effect.low is not None and effect.high is not None
        return range_words(effect.low, effect.high)

    def sentence(name: str) -> str:
        term, effect, impacts = design.regressors[name], estimates.effects[name], estimates.impacts
        assert effect.p is not None
        label = design.whole(name) if impacts else design.label(name)
        cause = f"Being {label}, against the base level," if term.kind is Kind.LEVEL else f"A rise of 1 in {label}"
        if impacts and design.regimes and term.regime:
            regime = f"{design.regimes.field}[{term.regime}]"
            cause = f"With the coefficients of {regime} everywhere, {cause[0].lower()}{cause[1:]}"
        change = f"{'rise' if effect.estimate > 0 else 'fall'} of {number(abs(effect.estimate), 3)}"
        text = f"{cause} goes with a {change} in {design.response}"
        evidence = f"(95% interval: {interval(name)}; {p_words(effect.p)})"
        if not impacts or not impacts[name].indirect.estimate:
            return f"{text} {evidence}."
        direct, indirect = impacts[name].direct, impacts[name].indirect
        doubt = "" if indirect.rejects(LEVEL) else ", though these data cannot tell that part from 0"
        return (
            f"{text} overall {evidence}: {number(direct.estimate, 3)} at the feature itself and"
            f" {number(indirect.estimate, 3)} spilling over to others{doubt}."
        )

    return Phrasing(sentence, interval)


def _of_effects(estimates: Estimates, phrasing: Phrasing) -> Iterator[str]:
    clear, unclear = verdicts(estimates)
    yield from map(phrasing.clear, clear[:_MOST_EFFECTS])
    yield from _listed("Also significant at 5%", clear[_MOST_EFFECTS:])
    local = [name for name in unclear if estimates.impacts and estimates.impacts[name].direct.rejects(LEVEL)]
    yield from _listed("A clear effect at the feature itself, but the data cannot tell the overall one", local)
    unknown = [name for name in unclear if name not in local]
    for name in unknown[:_MOST_UNCLEAR]:
        effect = estimates.effects[name]
        allowed = "" if effect.low is None or effect.high is None else f" (95% interval: {phrasing.unclear(name)})"
        yield f"These data cannot tell whether {estimates.fit.design.label(name)} has an effect{allowed}."
    yield from _listed("Nor can they tell for", unknown[_MOST_UNCLEAR:])


def _of_unreadable(design: Design) -> Iterator[str]:
    terms, mixed = design.regressors, []
    if design.regimes:
        mixed = [name for name, is_mixed in zip(design.names, design.regimes.mixed) if is_mixed and name in terms]
    yield from _listed("These terms also stand for one that their regime lacks, so they cannot be read alone", mixed)
    entangled = [name for name, term in terms.items() if term.entangled and name not in mixed]
    opening = "These terms share a field or multiply fields, so none is a variable's effect by itself"
    yield from _listed(opening, entangled, _USE_PREDICT)
    baseless = [name for name, term in terms.items() if term.kind is Kind.LEVEL and not design.has_level]
    yield from _listed("With no intercept there is no common base for these levels", baseless, _USE_PREDICT)


def _listed(opening: str, names: list[str], closing: str = "") -> Iterator[str]:
    if names:
        yield f"{opening}: {listing(names, most=10)}.{closing}"


class Claim(NamedTuple):
    """Something that the data may make `clear`: as a `clause`, and as it reads `alone` at the start of a sentence."""

    clear: bool
    clause: str
    alone: str


def answer(estimates: Estimates, claims: Sequence[Claim] = ()) -> str:
    """The sentence that says what is clear, and then what these data cannot tell."""
    response = estimates.fit.design.response
    clear, unclear = verdicts(estimates)
    rising = [name for name in clear if estimates.effects[name].estimate > 0]
    by_way = {"rises": rising, "falls": [name for name in clear if name not in rising]}
    ways = [f"{way} with {listing(names, most=_MOST_NAMES)}" for way, names in by_way.items() if names]
    clauses, doubts = [f"{response} {', and '.join(ways)}"] if ways else [], []
    if unclear:
        doubts.append(f"whether {listing(unclear, most=_MOST_NAMES)} {'matters' if len(unclear) == 1 else 'matter'}")
    for claim in claims:
        if claim.clear:
            clauses.append(claim.clause if clauses else claim.alone)
        else:
            doubts.append(f"whether {claim.clause}")
    if doubts:
        opening = "" if clauses else f"For {response}, "
        clauses.append(f"{opening}these data cannot tell {', or '.join(doubts)}")
    return "; ".join(clauses or [f"No term of this model of {response} is a variable's effect by itself"]) + "."
