"""The rows and columns of a model of counts or yes/no outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.build import columns, with_testable_terms
from ...analysis.data.design.design import Design
from ...analysis.data.design.response import require_numbers
from ...analysis.data.design.variables import Prepared, Variables, evaluated, roles_of
from ...analysis.data.sample import arrange, complete, select
from ...analysis.data.source import Source, read
from ...core.arrays import Array
from ...core.notes import Notes, clipped, listing
from ...core.weights.matrix import Weights
from ...files.values.columns import Categories
from ...files.values.formula import Variable, parse
from .settings import GlmSettings

_YES = {"yes", "y", "true", "t", "ja", "j", "oui", "si", "sí", "sì", "sim", "tak", "да"}
_YES |= {"case", "present", "presence", "positive"}
_DENIALS = {"not", "no", "non", "un", "in"}


@dataclass(frozen=True)
class ResponseCoding:
    """How the outcome was recorded: the field of its `exposure`, and if it was text, the `words` for yes and for no."""

    exposure: str | None
    words: list[str] | None


def prepare(source: Source, settings: GlmSettings) -> tuple[Prepared, ResponseCoding]:
    """The variables and the rows. Levels whose counts are all 0 are left out, but stay neighbours in Durbin terms."""
    roles = roles_of(source, settings, [settings.exposure] if settings.exposure else [])
    exposure = source.name(settings.exposure) if settings.exposure else None
    reading = read(source, roles.fields)
    variables, words = evaluated(reading, roles), None
    answers = variables.values[roles.response]
    if isinstance(answers, Categories):
        words = _yes_and_no(roles.response, answers, source.notes)
        is_yes = parse(f"{_indicator(roles.response, words[0])} ~ 1", source.layer.field_names).response
        variables = evaluated(reading, replace(roles, formula=replace(roles.formula, response=is_yes)))

    unusable = variables.unusable()
    if exposure:
        sizes = reading.fields.numbers(exposure)
        unusable[f"{exposure} is missing"] = ~np.isfinite(sizes)
        unusable[f"the exposure {exposure} is not above 0"] = sizes <= 0
    usable, ties = complete(reading, unusable), variables.tie_breakers()
    eventless = _without_events(variables, usable)
    sample = select(reading, unusable | eventless, ties, least=3, rightly=eventless)
    around = arrange(reading, np.flatnonzero(usable), {}, ties) if eventless and roles.durbin else sample
    return Prepared.of(variables, sample, around), ResponseCoding(exposure, words)


def build(prepared: Prepared, durbin_weights: Weights | None) -> Design:
    return with_testable_terms(columns(prepared, durbin_weights), prepared)


def _without_events(variables: Variables, usable: Array) -> dict[str, Array]:
    """The `usable` rows in an absorbed level whose counts are all 0, marked by cause. Its effect would be −∞."""
    reading, counts = variables.reading, variables.values[variables.roles.response]
    causes = {}
    for name in variables.roles.absorbed:
        codes = reading.fields.groups(name)
        has_events = np.bincount(codes[usable & (counts != 0)], minlength=codes.max() + 2) > 0
        causes[f"every count in their level of {name} is 0"] = usable & ~has_events[codes]
    if not any(rows.any() for rows in causes.values()):
        return {}
    reading.source.notes.remark(
        "A level whose counts are all 0 is fitted exactly by its effect, so leaving it out changes no coefficient."
    )
    return causes


def _yes_and_no(response: Variable, answers: Categories, notes: Notes) -> list[str]:
    """The word of a text outcome that means yes, and then the one that means no."""
    words = answers.levels
    if len(words) != 2 or len(response.program) > 1:
        advice = (
            f" A yes/no outcome needs just two words, and it has {listing([repr(word) for word in words])}."
            " Spell each answer in one way, and empty the cells that are unknown."
        )
        require_numbers(response, answers, advice)
    affirming = [word for word in words if _means_yes(word, words)]
    yes, no = words if affirming == words[:1] else words[::-1]
    message = f"In {clipped(response.name)}, '{clipped(yes)}' counts as yes, and '{clipped(no)}' as no."
    if len(affirming) == 1:
        notes.remark(message)
    else:
        notes.warn(message, f"For the other way round, write a FORMULA such as {_indicator(response, no)} ~ …")
    return [yes, no]


def _means_yes(word: str, both: Sequence[str]) -> bool:
    """Whether it does so by itself, or because the other word denies it, as Not flooded and Unburned do."""
    word, other = word.casefold(), both[1 - both.index(word)].casefold()
    return word in _YES or (other.endswith(word) and other.removesuffix(word).strip(" -_") in _DENIALS)


def _indicator(response: Variable, word: str) -> str:
    """The formula's term that is 1 where the outcome is this word."""
    quoted = f"'{word}'" if '"' in word else f'"{word}"'
    return f"I({Variable.of_field(response.fields[0]).source} == {quoted})"
