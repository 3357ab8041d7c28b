"""What a run says of each variable. The headline and the findings are both made from these, and so agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ...analysis.data.design.design import Design, Kind
from ...core import listing
from ...core.statistic import LEVEL, Inference, Statistic, not_applicable, with_p_value
from ...reporting import p_words
from .changes import Change
from .estimates import Estimates
from .wording import Outcome, converted, opening

_MOST_LEVELS = 3


class Verdict(Enum):
    CLEAR = auto()
    PARTLY = auto()  # clear at the feature itself alone, or only as one of many comparisons
    UNCLEAR = auto()


@dataclass(frozen=True)
class Statement:
    """The `verdict` on a `subject`, and its `finding`. The lower its `rank`, the stronger is the evidence.

    Unless it is unclear, the headline has the outcome, then the `verb` and then the `object`, as in "rises with rain".
    `regressors` are those whose own tests the verdict rests on. For a report's first page, `effects` has what
    some changes go with, by their labels and in the outcome's unit, and `brief` has the size in a sentence.
    """

    subject: str
    verdict: Verdict
    rank: tuple[float, float]
    finding: str
    verb: str = ""
    object: str = ""
    regressors: Sequence[str] = ()
    effects: Sequence[tuple[str, Inference]] = ()
    brief: str = ""


def in_regime(design: Design, regime: str | None, subject: str, has_impacts: bool) -> tuple[str, str]:
    """The subject with its regime, and the words that open a finding on it."""
    if design.regimes is None or regime is None:
        return subject, ""
    field = design.sample.source.alias(design.regimes.field)
    lead = (
        f"If all features were like those where {field} is {regime}, "
        if has_impacts
        else f"Where {field} is {regime}, "
    )
    return f"{subject} where {field} is {regime}", lead


def joint_test(estimates: Estimates, regressors: Sequence[str]) -> Statistic:
    """The test that these regressors have no effect: that their coefficients are 0, and any Durbin terms' too."""
    fit = estimates.fit
    held = [(term.lag_of or term.name) in regressors for term in fit.terms]
    if sum(held) == 1:  # the tables have its test already
        effect = estimates.effects[regressors[0]]
        return not_applicable("It has no test.") if effect.p is None else with_p_value(effect.p)
    return estimates.errors.joint(fit, np.eye(len(held))[held])


def _rank(effect: Inference) -> tuple[float, float]:
    return 1.0 if effect.p is None else effect.p, -abs(effect.z or 0)


@dataclass(frozen=True)
class Speaker:
    """Makes the statements on regressors that can move alone. `spills` says that the run finds clear spillovers."""

    estimates: Estimates
    outcome: Outcome
    spills: bool

    @property
    def source(self) -> str:
        return "total impact" if self.estimates.impacts else "from the coefficient"

    def effect(self, change: Change) -> Inference:
        """The change's effect in the outcome's unit, with its regressor's test."""
        ((name, move),) = change.moves.items()
        impacts = self.estimates.impacts
        tested = impacts[name].direct if impacts and change.alone else self.estimates.effects[name]
        return self.outcome.shown(change, converted(tested, lambda value: value * move))

    def of(self, changes: dict[str, Change]) -> Statement:
        """The statement on one regressor, or on all the levels of a category, from the change of each by its name."""
        estimates, design = self.estimates, self.estimates.fit.design
        names = sorted(changes, key=lambda name: _rank(estimates.effects[name]))
        name, change = names[0], changes[names[0]]
        effect, tested = self.effect(change), estimates.effects[name]
        subject, lead = in_regime(design, design.regressors[name].regime, change.subject, bool(estimates.impacts))
        clear = [other for other in names if estimates.effects[other].rejects(LEVEL)]
        own = [other for other in names if other in estimates.coefficients]
        local = [other for other in own if estimates.impacts and estimates.impacts[other].direct.rejects(LEVEL)]
        verb, whom = self._way(change, effect, subject, lead, len(changes))

        joint, brief = joint_test(estimates, names) if len(names) > 1 else None, ""
        drawn = [changes[other] for other in names[:_MOST_LEVELS]]
        if tested.rejects(LEVEL / len(names)) or (joint and joint.rejects(LEVEL)):
            verdict = Verdict.CLEAR
            sentences = [self._clear(changes[other], lead) for other in clear[:_MOST_LEVELS]]
            sentences += _other_levels(changes, clear)
            brief = self._brief(change, lead) if clear else ""
            if joint and joint.p is not None and joint.p < LEVEL:
                varies = f"{opening(lead + self.outcome.name)} varies with {change.subject}"
                sentences.insert(0, f"{varies} (joint test of its {len(names) + 1} levels, {p_words(joint.p)}).")
        elif clear:
            verdict, verb = Verdict.PARTLY, "may vary with"
            chance = f"But one of {len(names)} comparisons could show that by chance, so it is only a hint."
            sentences = [self._clear(change, lead), chance]
        elif local:
            alone = replace(changes[local[0]], alone=True)
            verb, whom = self._way(alone, self.effect(alone), subject, lead, len(changes))
            verdict, verb, sentences = Verdict.PARTLY, f"at the feature itself {verb}", [self._local(alone, lead)]
            drawn = [alone, changes[local[0]]]
        else:
            verdict, sentences = Verdict.UNCLEAR, [self._unclear(change, effect, subject, len(changes))]
        regime = subject.removeprefix(change.subject)
        effects = [(f"{each.label}{' there alone' * each.alone}{regime}", self.effect(each)) for each in drawn]
        return Statement(subject, verdict, _rank(tested), " ".join(sentences), verb, whom, names, effects, brief)

    def _way(self, change: Change, effect: Inference, subject: str, lead: str, count: int) -> tuple[str, str]:
        """The verb and the object for the headline."""
        if change.step:
            return "rises with" if effect.estimate > 0 else "falls with", subject
        if count > 1 or lead:
            return "varies with", subject
        return f"is {'higher' if effect.estimate > 0 else 'lower'} where", f"{subject} is {change.levels[0]}"

    def _is_split(self, change: Change) -> bool:
        """Whether a change has an effect at the feature itself, and another at its neighbours."""
        (name,), impacts = change.moves, self.estimates.impacts
        is_own = name in self.estimates.coefficients  # and not a Durbin term alone
        return bool(impacts and is_own and impacts[name].indirect.estimate)

    def _size(self, change: Change, lead: str) -> str:
        """What a change goes with, as the start of a sentence."""
        where = ""
        if self._is_split(change):
            where = " everywhere" if change.step else " at a feature and all around it"
        return opening(lead + self.outcome.statement(change, self.effect(change), where))

    def _brief(self, change: Change, lead: str) -> str:
        text = f"{self._size(change, lead)}{self.outcome.evidence(self.effect(change))}"
        if self._is_split(change):
            text += f"; at one place alone, {self.outcome.size(self.effect(replace(change, alone=True)))} there"
        return f"{text}."

    def _clear(self, change: Change, lead: str) -> str:
        (name,), outcome, effect, impacts = change.moves, self.outcome, self.effect(change), self.estimates.impacts
        text = self._size(change, lead) + outcome.evidence(effect, self.source) + outcome.as_ratio(effect)
        if not impacts or not self._is_split(change):
            return f"{text}."
        direct = self.effect(replace(change, alone=True))
        text += f". At one feature alone: {outcome.size(direct)}{outcome.evidence(direct)}."
        if not (self.spills and impacts[name].indirect.rejects(LEVEL)):
            text += " It is not clear that the neighbours have a part in it."
        return text

    def _local(self, alone: Change, lead: str) -> str:
        outcome, direct, total = self.outcome, self.effect(alone), self.effect(replace(alone, alone=False))
        text = opening(lead + outcome.statement(alone, direct, " at one feature alone"))
        text += outcome.evidence(direct, "direct impact")
        return f"{text}. The total impact of that change everywhere is not clear{outcome.evidence(total)}."

    def _unclear(self, change: Change, effect: Inference, subject: str, count: int) -> str:
        text = f"These data cannot tell whether {subject} has an effect"
        if effect.p is None or effect.low is None or effect.high is None:
            return f"{text}."
        evidence = f"95% interval; {p_words(effect.p)}; {self.source}"
        closest = "even in the clearest case, " if count > 1 else ""
        return f"{text}: {closest}{self.outcome.possibility(change, effect)} ({evidence})."


def _other_levels(changes: dict[str, Change], clear: Sequence[str]) -> list[str]:
    """The sentences on the levels of a category that get none of their own."""
    base = next(iter(changes.values())).levels[1]
    also = [changes[name].levels[0] for name in clear[_MOST_LEVELS:]]
    others = [change.levels[0] for name, change in changes.items() if name not in clear]
    sentences = [f"Also clearly different from {base}: {listing(also)}."] if also else []
    return sentences + ([f"Not clearly different from {base}: {listing(others)}."] if others else [])


def is_readable(design: Design, name: str) -> bool:
    """Whether a regressor can be tested, and its coefficient is an effect of a variable that moves alone."""
    term = design.regressors[name]
    has_base = design.has_level or term.kind is not Kind.LEVEL
    return term.column is not None and term.testable and not term.entangled and has_base
