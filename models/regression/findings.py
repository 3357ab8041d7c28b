"""What each variable does to the outcome in plain words, and the whole regression in one sentence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...analysis.data.design.design import Design, Kind
from ...core import listing
from ...core.statistic import LEVEL, Inference
from ...reporting import Part
from . import changes, curves, tracing
from .estimates import Estimates
from .statements import Speaker, Statement, Verdict, is_readable
from .wording import Outcome, opening

_MOST_EFFECTS = 5
_MOST_UNCLEAR = 3
_MOST_IN_SHORT = 3
_USE_PREDICT = " The predict tool shows what a change in a field does."
_MOST_NAMES = 4
_NO_CAUSE = (
    "This shows what goes together, and not what causes what. Something that was not measured may lie behind it."
)
_NO_PROOF = "Where the data cannot tell, the evidence is too slight. That does not show that there is no effect."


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
    "variables that explain the broad pattern",
)
FAR_REACHING = Objection(
    "they leave no room for dependence over long distances, and the evidence is too slight to survive that",
    "more features, or variables that explain more,",
)


class Claim(NamedTuple):
    """More for the headline: a `subject`, what it `does`, and the subject as it reads `alone` at the start."""

    verdict: Verdict
    subject: str
    does: str
    alone: str


@dataclass(frozen=True)
class Findings:
    """The `statements` on a model's variables, the clearest first, and the `curves` that some of them rest on."""

    estimates: Estimates
    outcome: Outcome
    statements: list[Statement]
    curves: list[curves.Curve]

    @classmethod
    def of(cls, estimates: Estimates, outcome: Outcome, of_spillovers: Sequence[Claim]) -> Findings:
        """The findings of a run, in agreement with its claims on spillovers."""
        design, bent = estimates.fit.design, []
        by_variable: dict[tuple[str, str | None], dict[str, changes.Change]] = {}
        for name, term in design.regressors.items():
            if not is_readable(design, name):
                continue
            change = changes.of_regressor(design, name)
            if change is None:
                bent.append(name)
            else:
                key = change.subject if term.kind is Kind.LEVEL else name
                by_variable.setdefault((key, term.regime), {})[name] = change
        traced = curves.of_model(estimates, outcome, tracing.groups_of(design, bent))
        spills = any(claim.verdict is Verdict.CLEAR for claim in of_spillovers)
        statements = list(map(Speaker(estimates, outcome, spills).of, by_variable.values()))
        statements += [curves.statement(curve, estimates, outcome) for curve in traced]
        statements.sort(key=lambda each: (each.verdict.value, () if each.verdict is Verdict.UNCLEAR else each.rank))
        return cls(estimates, outcome, statements, traced)

    def _with(self, *verdicts: Verdict) -> list[Statement]:
        return [statement for statement in self.statements if statement.verdict in verdicts]

    @property
    def effects(self) -> list[tuple[str, Inference]]:
        """What changes go with, by their labels, the clearest first."""
        return [effect for statement in self.statements for effect in statement.effects]

    def part(self, lost: Sequence[str] = ()) -> Part:
        """The findings on the variables, and their curves. `lost` is what `lost_significance` says."""
        clear, partly, unclear = map(self._with, Verdict)
        findings = [statement.finding for statement in clear[:_MOST_EFFECTS]]
        findings += _listed("Also clear", [statement.subject for statement in clear[_MOST_EFFECTS:]])
        findings += [statement.finding for statement in (*partly, *unclear[:_MOST_UNCLEAR])]
        findings += _listed("Nor can they tell for", [statement.subject for statement in unclear[_MOST_UNCLEAR:]])
        traced = {name for curve in self.curves for name in curve.group.regressors}
        findings += [*lost, *_of_unreadable(self.estimates.fit.design, traced)]
        of_curves = curves.part(self.curves, self.estimates, self.outcome)
        return replace(
            of_curves,
            findings=findings,
            figures=lambda: self.outcome.plot(self.effects),
            leading=min(len(self.statements) or 1, _MOST_IN_SHORT),
            brief=[statement.brief for statement in clear if statement.brief][:_MOST_IN_SHORT],
            caveats=[_NO_CAUSE, *([_NO_PROOF] if unclear else [])],
        )

    def lost_significance(
        self, baselines: Mapping[str, Estimates], unequal: Objection, dependent: Objection
    ) -> list[str]:
        """The finding on effects that classic errors would have called significant, if calibrated tests lose any.

        The objection is that variances are `unequal` if robust errors lose them too, and else that errors are
        `dependent`.
        """
        ours = self.estimates.effects

        def finding(kind: str) -> list[str]:
            effects = baselines.get(kind, self.estimates.recorded).effects
            alone = [each for each in self._with(Verdict.UNCLEAR) if len(each.regressors) == 1]
            tested = [each for each in alone if ours[each.regressors[0]].p is not None]
            return [each.subject for each in tested if effects[each.regressors[0]].rejects(LEVEL)]

        lost = finding("classic")
        if not lost:
            return []
        why, cure = dependent if set(lost) & set(finding("hc1")) else unequal
        return [
            f"Ordinary standard errors would have called {listing(lost, most=10)} significant, but {why}; {cure} would"
            " sharpen the answer."
        ]

    def pointer_to_kriging(self) -> Part:
        """For a model whose residuals are dependent: the tool that may tell what it cannot, if that applies."""
        design, unclear = self.estimates.fit.design, [each.subject for each in self._with(Verdict.UNCLEAR)]
        if not unclear or design.sample.panel or design.sample.geometry is None or design.exogenous < len(design.terms):
            return Part()
        finding = (
            f"The kriging tool may tell for {listing(unclear, most=2)}, by comparing places with their surroundings."
        )
        return Part(findings=[finding], leading=1)

    def answer(self, claims: Sequence[Claim] = ()) -> str:
        """The sentence that says what is clear, and then what these data cannot tell."""
        name, by_verb = self.outcome.name, dict[str, list[str]]()
        for statement in self._with(Verdict.CLEAR, Verdict.PARTLY):
            by_verb.setdefault(statement.verb, []).append(statement.object)
        verbs = sorted(by_verb, key=lambda verb: (verb != "rises with", verb != "falls with"))
        ways = [f"{verb} {listing(by_verb[verb], most=_MOST_NAMES)}" for verb in verbs]
        if len(ways) > 1:
            ways[-1] = f"and {ways[-1]}"
        clauses, doubts = [f"{opening(name)} {', '.join(ways)}"] if ways else [], []
        unclear = [statement.subject for statement in self._with(Verdict.UNCLEAR)]
        if unclear:
            doubts.append(
                f"whether {listing(unclear, most=_MOST_NAMES)} {'matters' if len(unclear) == 1 else 'matter'}"
            )
        for claim in claims:
            does = f"may {claim.does}" if claim.verdict is Verdict.PARTLY else claim.does
            if claim.verdict is Verdict.UNCLEAR:
                doubts.append(f"whether {claim.subject} {does}")
            else:
                clauses.append(f"{claim.subject if clauses else claim.alone} {does}")
        if doubts:
            lead = "" if clauses else f"For {name}, "
            clauses.append(f"{lead}these data cannot tell {', or '.join(doubts)}")
        return "; ".join(clauses or [f"No term of this model of {name} is a variable's effect by itself"]) + "."


def _of_unreadable(design: Design, traced: set[str]) -> Iterator[str]:
    terms, mixed = design.regressors, []
    predict = "" if design.transform.fixed or design.sample.panel else _USE_PREDICT
    if design.regimes:
        mixed = [name for name, is_mixed in zip(design.names, design.regimes.mixed) if is_mixed and name in terms]
    yield from _listed("These terms also stand for one that their regime lacks, so they cannot be read alone", mixed)
    entangled = [name for name, term in terms.items() if term.entangled and name not in {*mixed, *traced}]
    lead = "These terms share a field or multiply fields, so none is a variable's effect by itself"
    yield from _listed(lead, entangled, predict)
    baseless = [name for name, term in terms.items() if term.kind is Kind.LEVEL and not design.has_level]
    yield from _listed("With no intercept there is no common base for these levels", baseless, predict)


def _listed(lead: str, names: list[str], closing: str = "") -> Iterator[str]:
    if names:
        yield f"{lead}: {listing(names, most=10)}.{closing}"
