"""What a policy did, in plain words; and the warnings where the answer may be no cause."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core import counted, listing
from ...core.statistic import LEVEL, Inference, inference
from ...reporting import amount, length_words, number, p_words
from ..regression import wording
from ..regression.changes import Change
from .estimates import Outcomes, Ring

_FEW_UNITS = 5
_POLICY = Change("the policy", {})
_ASSUMED = (
    "This is the policy's doing only if, without it, the treated units would have moved as the clean ones did; nothing"
    " else changed for them at the same time; nobody acted on it early; and it did not reach the clean ones."
)


def where(ring: Ring, unit: str) -> str:
    """A ring in words, such as "within 5 km" or "5 km to 10 km"."""
    end = length_words(ring.distance, unit)
    return f"{length_words(ring.beyond, unit)} to {end}" if ring.beyond else f"within {end}"


class Findings:
    """The sentences on a study's outcomes."""

    def __init__(self, found: Outcomes) -> None:
        self._found, self._study = found, found.study
        self.outcome = wording.of_measurement(found.study.design)
        self._name = self.outcome.name

    def shown(self, effect: Inference) -> Inference:
        """An effect in the outcome's units, or in per cent."""
        return self.outcome.shown(_POLICY, effect)

    def _size(self, effect: Inference, than: str = "") -> str:
        """Such as "5% higher than it would have been (95% interval: 3% to 7% higher)"."""
        shown = self.shown(effect)
        return f"{self.outcome.size(shown)}{than}{self.outcome.evidence(shown)}"

    def _between(self, effect: Inference) -> str:
        return self.outcome.between(self.shown(effect))

    def _from_treated(self, ring: Ring) -> str:
        return f"{where(ring, self._study.unit)} {'from' if ring.beyond else 'of'}"

    @property
    def _clear_rings(self) -> list[Ring]:
        """The rings whose effect is clear even though several were tried."""
        return [ring for ring in self._found.rings if ring.effect.rejects(LEVEL / len(self._found.rings))]

    @property
    def _neighbours_moved(self) -> bool:
        return self._found.nearest is not None and self._found.nearest.moved.rejects(LEVEL)

    def answer(self) -> str:
        """The effect, and then any reason to doubt it, or else what is known of spillovers."""
        effect, than = self._found.effect, " than it would have been without the policy"
        answer = f"In the treated units, {self._name} was {self._size(effect, than)}"
        if effect.p is None:
            answer += ", which may be chance"
        elif not effect.rejects(LEVEL):
            guess = self.outcome.size(self.shown(effect))
            answer = (
                f"These data cannot tell whether the policy changed {self._name}: in the treated units the best guess"
                f" is {guess} than without it, but it may have been {self._between(effect)}"
            )
        if self._found.before.diverged:
            answer += "; they were already moving differently before it, so this may not be the policy's doing"
        elif self._neighbours_moved:
            answer += "; their untreated neighbours moved too, which distorts this figure"
        elif self._clear_rings:
            ring = self._clear_rings[0]
            size = self.outcome.size(self.shown(ring.effect))
            answer += f"; it spilled over: {self._from_treated(ring)} them, {self._name} was {size}"
        elif self._found.rings:
            answer += "; no spillover is clear"
        return f"{answer}."

    def leading(self) -> list[str]:
        """The findings that a short log has too."""
        return [*self._of_effect(), *self._over_time(), self._of_trends(), *self._of_neighbours(), *self._of_errors()]

    def others(self) -> list[str]:
        return [self._of_two_way(), _ASSUMED]

    def brief(self) -> list[str]:
        study = self._study
        treated = study.units_among(study.exposure.treated)
        return [f"The policy applied in {treated:,} of {counted(study.panel.index.units, 'unit')}.", *self._over_time()]

    def caveats(self) -> list[str]:
        caveats = [_ASSUMED.replace("the clean ones", "the others")]
        if self._found.before.test.p is None:
            caveats.append("Whether they moved alike before the policy could not be tested.")
        return caveats

    def _of_effect(self) -> Iterator[str]:
        study, effect, treated = self._study, self._found.effect, self._study.exposure.treated
        weighted = f", weighted by {study.design.saved.case_weights}" if study.design.saved.case_weights else ""
        finding = (
            f"The effect is the mean over {counted(int(treated.sum()), 'treated row')} of"
            f" {counted(study.units_among(treated), 'unit')}{weighted}, set against the clean rows: those not treated,"
            f" or not yet{', and in no ring' if self._found.rings else ''}."
        )
        if not self.outcome.unit:
            mean = float(np.average(study.design.y[treated], weights=study.weights[treated]))
            finding += f" The treated rows' mean was {number(mean)}, against {number(mean - effect.estimate)} imputed."
        yield finding
        if study.lost:
            yield (
                f"It says nothing of {counted(study.lost, 'other treated row')}: their unit or their period has no"
                " clean row."
            )

    def _of_errors(self) -> Iterator[str]:
        if not self._found.estimates.errors.calibrated and self._study.panel.units.ruler:
            yield (
                "These standard errors are too small if the treated lie in a few areas, whose units share their ups and"
                " downs. Calibrated ones (SE=calibrated) allow for that."
            )

    def _over_time(self) -> Iterator[str]:
        first, last = self._found.steps[0], self._found.steps[-1]
        if first is last:
            return
        at_first = "In the first treated period" if first.until == 0 else f"At {first.when} since the start"
        fewer = f" That rests on only {counted(last.units, 'unit')}, which may differ from the rest."
        yield (
            f"{at_first} it was {self._size(first.effect)}, and at {last.when} since the start"
            f" {self._size(last.effect)}." + fewer * (last.units < first.units / 2)
        )

    def _of_trends(self) -> str:
        before, effect = self._found.before, self._found.effect
        if before.test.p is None:
            return f"Whether trends were parallel before the policy cannot be tested. {before.test.reason}"
        drift, per_drift = before.drift, self._found.per_drift
        if before.diverged and drift and drift.p is not None and drift.rejects(LEVEL):
            left = self.outcome.size(self.shown(inference(effect.estimate - drift.estimate * per_drift, None)))
            return (
                f"Before their start the treated units were drifting: in each period {self._name} came out"
                f" {self.outcome.size(self.shown(drift))} again, beside the others ({p_words(drift.p)}). If that went"
                f" on, the policy itself made it {left}."
            )
        moved = "moved" if before.diverged else "did not clearly move"
        finding = (
            f"Before their start, the treated units {moved} differently from the others ({p_words(before.test.p)})."
        )
        if effect.rejects(LEVEL) and not before.diverged and drift and drift.low is not None and drift.high is not None:
            needed = effect.estimate / per_drift
            pace = amount(self.shown(inference(needed, None)).estimate, self.outcome.unit)
            verdict = "cannot rule that out" if drift.low <= needed <= drift.high else "rule that out"
            finding += f" A steady drift of {pace} a period would give the whole effect, and those periods {verdict}."
        return finding

    def _of_neighbours(self) -> Iterator[str]:
        for ring in self._found.rings:
            place = f"In {counted(ring.units, 'untreated unit')} {self._from_treated(ring)} a treated one, {self._name}"
            if ring in self._clear_rings or ring.effect.p is None:
                yield f"{place} was {self._size(ring.effect)}."
            elif ring.effect.rejects(LEVEL):
                yield f"{place} was {self._size(ring.effect)}; but with several rings, one may stand out by chance."
            else:
                yield f"{place} may have been {self._between(ring.effect)}."
        nearest = self._found.nearest
        if nearest and nearest.moved.p is not None:
            reach = length_words(nearest.distance, self._study.unit)
            place = f"the {counted(nearest.units, 'untreated unit')} within {reach} of a treated one"
            if self._neighbours_moved:
                yield f"In {place}, {self._name} became {self._size(nearest.moved, ' than in the other controls')}."
            else:
                yield f"No spillover is clear in {place} ({self._between(nearest.moved)}), so they served as controls."

    def _of_two_way(self) -> str:
        study, causes = self._study, []
        if len(np.unique(study.exposure.origin[study.exposure.treated])) > 1:
            causes.append("use units that are treated already as controls for later ones")
        if self._found.rings:
            causes.append("count the rings as untouched")
        doubt = f" They can mislead here, as they {' and '.join(causes)}." if causes else ""
        return f"Plain two-way effects would give {self._size(self._found.two_way)}.{doubt}"

    def warn(self) -> None:
        found, study, notes = self._found, self._study, self._study.design.sample.notes
        treated = np.unique(study.panel.index.unit[study.exposure.treated])
        if len(treated) < _FEW_UNITS:
            who = f"Only {counted(len(treated), 'unit')} ({listing(study.panel.names(treated))})"
            advice = "The interval takes the treated to be no noisier than the other units."
            if not found.estimates.errors.calibrated:
                advice = (
                    "These standard errors cannot judge so few: give a map, and use calibrated ones (SE=calibrated)."
                )
            notes.warn(
                f"{who} {'is' if len(treated) == 1 else 'are'} treated, so anything else that happened there passes for"
                " the policy's effect.",
                advice,
            )
        if found.before.diverged:
            notes.warn(
                "Trends were not parallel before the policy, so the effect may be that of something else.",
                "Look at the event plot. Keep only controls that are like the treated, or add the variables that set"
                " them apart. If people acted on the policy early, give an earlier START.",
            )
        if found.nearest and self._neighbours_moved:
            reach = found.nearest.distance
            notes.warn(
                "The untreated units nearest to the treated moved too. The policy may spill over, and they are then no"
                " fair controls.",
                f"Set RINGS={reach:.12g},{2 * reach:.12g} to measure that, and to leave them out of the comparison.",
            )
        if found.rings and found.rings[-1] in self._clear_rings:
            notes.warn(
                f"The outermost ring, {self._from_treated(found.rings[-1])} the treated, is affected, so the controls"
                " just beyond it may be too.",
                "Add a longer distance to RINGS, until the last shows nothing.",
            )
        if study.panel.units.ruler is None:
            notes.remark("With no map, it is not known whether the policy spilled over to the controls.")
