"""The rows, the columns and the family of a model of counts or yes/no outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.build import columns, with_testable_terms
from ...analysis.data.design.design import Design
from ...analysis.data.design.response import SMALL_COUNT, is_counts, is_yes_or_no, refuse_negative, require_numbers
from ...analysis.data.design.variables import Prepared, Variables, evaluated, roles_of
from ...analysis.data.reading import read
from ...analysis.data.sample import arrange, complete, select, without_exposure
from ...analysis.data.settings import Source
from ...core import Notes, SpilloverError, clipped, listing
from ...core.arrays import Array
from ...core.estimators.glm import FAMILIES, Family
from ...core.weights.matrix import Weights
from ...files.values.columns import Categories
from ...files.values.formula import Variable
from ...files.values.formula_parser import parse
from ..regression.wording import response_words
from .settings import GlmSettings

_YES = {"yes", "y", "true", "t", "ja", "j", "oui", "si", "sí", "sì", "sim", "tak", "да"}
_YES |= {"case", "present", "presence", "positive"}
_DENIALS = {"not", "no", "non", "un", "in"}


@dataclass(frozen=True)
class ResponseCoding:
    """How the outcome was recorded: the field of its `exposure`, and if it was text, the `words` for yes and for no."""

    exposure: str | None
    words: list[str] | None

    @property
    def entries(self) -> dict[str, object]:
        """What `predict` must know of it, by the keys of the design in RESULTS."""
        recorded = {"exposure": self.exposure, "outcome_words": self.words}
        return {key: value for key, value in recorded.items() if value}

    def outcome_words(self, design: Design) -> str:
        """What a sentence calls the outcome, such as "flooded being yes"."""
        if self.words:
            return f"{design.sample.source.alias(design.outcome.fields[0])} being {clipped(self.words[0])}"
        return response_words(design)


def prepare(source: Source, settings: GlmSettings) -> tuple[Prepared, ResponseCoding]:
    """The variables and the rows. Levels whose counts are all 0 are left out, but stay neighbours in Durbin terms."""
    roles = roles_of(source, settings, [settings.exposure] if settings.exposure else [])
    exposure = source.name(settings.exposure) if settings.exposure else None
    variables, words = with_numeric_outcome(evaluated(read(source, roles.fields), roles))
    reading = variables.reading
    unusable = variables.unusable() | without_exposure(reading, exposure)
    usable, ties = complete(reading, unusable), variables.tie_breakers()
    eventless = _without_events(variables, usable)
    sample = select(reading, unusable | eventless, ties, least=3, rightly=eventless)
    around = arrange(reading, np.flatnonzero(usable), {}, ties) if eventless and roles.durbin else sample
    return Prepared.of(variables, sample, around), ResponseCoding(exposure, words)


def with_numeric_outcome(variables: Variables) -> tuple[Variables, list[str] | None]:
    """The variables, in which an outcome of two words is 1 for yes; and those words, for yes and for no."""
    roles, source = variables.roles, variables.reading.source
    answers = variables.values[roles.response]
    if not isinstance(answers, Categories):
        return variables, None
    words = _yes_and_no(roles.response, answers, source.notes)
    is_yes = parse(f"{_indicator(roles.response, words[0])} ~ 1", source.layer.field_names).response
    return evaluated(variables.reading, replace(roles, formula=replace(roles.formula, response=is_yes))), words


def build(prepared: Prepared, durbin_weights: Weights | None) -> Design:
    """The design of a count or a yes/no outcome. The warnings that least squares calls for do not apply to it."""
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


def choose_family(design: Design, wanted: str, exposure: str | None) -> tuple[Family, str | None]:
    """The family that is `wanted`; or for `auto`, the one that suits the outcome, with the reason."""
    name, reason = _automatic(design, exposure) if wanted == "auto" else (wanted, None)
    design.sample.notes.settled["FAMILY"] = name
    if FAMILIES[name].binary:
        _check_binary(design)
    else:
        _check_counts(design, exposure)
    return FAMILIES[name], reason


def _automatic(design: Design, exposure: str | None) -> tuple[str, str]:
    """The name of the family that suits the outcome, and the reason."""
    y, name, saved = design.y, clipped(design.response), design.saved
    if is_yes_or_no(y) and saved.absorbed and not exposure:
        raise SpilloverError(
            f"{name} is yes/no, and ABSORB is only for counts. Write the groups as C(field) in a FORMULA, or set"
            " FAMILY=poisson for ratios of risks."
        )
    if is_yes_or_no(y) and not exposure:
        return "logit", "is only ever 0 or 1"
    if y.min() >= 0 and exposure:
        return "poisson", f"is counted against {exposure}"
    if y.min() > 0 and ((y == y.min()) | (y == y.max())).all():
        raise SpilloverError(
            f"{name} has just two values, {y.min():g} and {y.max():g}. If they mean yes and no, write a FORMULA such as"
            f" I({saved.response} == {y.max():g}) ~ …; if they are counts, set FAMILY=poisson."
        )
    if is_counts(y):
        return "poisson", f"holds whole numbers from {y.min():,.0f} to {y.max():,.0f}"
    if y.min() >= 0 and y.max() <= 1 and not saved.absorbed:
        return "logit", "holds shares between 0 and 1"
    shared = " If it is counts that were shared out among areas, give EXPOSURE or set FAMILY=poisson."
    raise SpilloverError(
        f"{name} runs from {y.min():.4g} to {y.max():.4g}, and is neither whole counts nor yes/no."
        f"{shared if y.min() >= 0 else ''} For a measured quantity, use the auto tool or the ols tool."
    )


def _check_binary(design: Design) -> None:
    name, notes = clipped(design.response), design.sample.notes
    outside = np.flatnonzero((design.y < 0) | (design.y > 1))
    if len(outside):
        raise SpilloverError(
            f"A logit or probit model needs 0 and 1, or shares between them, but {name} is {design.y[outside[0]]:g} in"
            f" {design.sample.describe(outside[:1])}. Divide percentages by 100; for counts, use FAMILY=poisson; for a"
            " measured quantity, use the ols tool."
        )
    if not is_yes_or_no(design.y) and not design.saved.case_weights:
        notes.warn(
            f"{name} is not yes/no, so it was taken as shares, and each row counts alike.",
            "If they are shares of known totals, give those as CASE_WEIGHTS. For a measurement, use the ols tool.",
        )


def _check_counts(design: Design, exposure: str | None) -> None:
    y, name, notes = design.y, clipped(design.response), design.sample.notes
    refuse_negative(design.sample, name, y)
    if not is_counts(y):
        twice = f" If it is a rate already, EXPOSURE divides it by {exposure} again: give the count."
        notes.warn(
            f"{name} has fractions. The ratios and their intervals hold, but not the likelihood or classic errors.",
            f"Counts that were shared out among areas need nothing more.{twice if exposure else ''}",
        )
    elif y.min() > SMALL_COUNT and not exposure:
        notes.warn(
            f"{name} was taken as counts, though it is never below {y.min():,.0f}.",
            "If it is a measured quantity, such as a price, the ols tool is the usual choice.",
        )
