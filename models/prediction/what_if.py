"""What a change does, in words, fields and a map."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...analysis.data.sample import Sample
from ...core import counted
from ...files.tables import MapStyle
from ...reporting import (
    Field,
    Figure,
    Focus,
    Intervals,
    Part,
    amount,
    amounts_between,
    answer_plots,
    colours,
    maps,
    signed,
)
from .change import Change
from .effects import NOTICEABLE, Effect, Sum
from .predictor import Predictor


class Names(NamedTuple):
    """What the `outcome` is called in its own units, and the `field` that is changed."""

    outcome: str
    field: str


def _size(value: float, predictor: Predictor, percent: float | None = None) -> str:
    size = amount(100 * value, " percentage points") if predictor.chances else amount(value)
    if percent is not None and not predictor.chances:
        size += f", or {amount(percent, '%')},"
    return f"{size} {'higher' if value > 0 else 'lower'}"


def _quoted(of: Sum, predictor: Predictor, each: bool) -> str:
    """A sum, or its mean at `each` feature, with its interval and as a percentage."""
    count = of.features if each else 1
    text = _size(of.total / count, predictor, of.percent)
    if count > 1:
        text += " on average"
    if of.low is not None and of.high is not None:
        factor, unit = (100 / count, " percentage points") if predictor.chances else (1 / count, "")
        text += f" (95% interval: {amounts_between(factor * of.low, factor * of.high, unit)})"
    return text


def answer(change: Change, effect: Effect, predictor: Predictor, names: Names) -> str:
    """What the change does where it is made, and at the other features that it reaches."""
    here, way = effect.sums["changed"], "higher" if change.amount >= 0 else "lower"
    size = f"{abs(change.amount):,.12g}"
    how = {"add": f"{size} {way}", "percent": f"{size}% {way}", "set": f"set to {change.amount:,.12g}"}[change.kind]
    there = f"is {_quoted(here, predictor, each=True)}" if here.largest else "does not change"
    text = (
        f"With {names.field} {how} at {counted(here.features, 'feature')}, the predicted {names.outcome} there {there}."
    )
    others = effect.sums.get("affected")
    if others:
        most = f"; at the most, {_size(others.largest, predictor)}" if others.features > 1 else ""
        text += f" At {counted(others.features, 'other feature')} it is {_quoted(others, predictor, each=True)}{most}."
    return text


def _findings(effect: Effect, predictor: Predictor, names: Names) -> Iterator[str]:
    every = effect.sums["all"]
    unaffected = every.features - sum(of.features for name, of in effect.sums.items() if name != "all")
    if not predictor.has_spillovers and unaffected:
        yield (
            f"There is no ripple because this model cannot have one: {predictor.no_ripple}. That does not show that"
            f" there is none; {predictor.rival} would allow for it."
        )
    elif unaffected and every.largest:
        yield (
            f"At the remaining {counted(unaffected, 'feature')} the effect is under {NOTICEABLE:.0%} of that where the"
            " change is made."
        )


def _in_all(effect: Effect, predictor: Predictor, names: Names) -> Iterator[str]:
    every = effect.sums["all"]
    if every.largest and not predictor.chances:
        summed = f"Summed over all {counted(every.features, 'feature')}, the predicted {names.outcome} is"
        yield f"{summed} {_quoted(every, predictor, each=False)}."


def fields(effect: Effect, predictor: Predictor, outcome: str) -> list[Field]:
    """The effect on the model's scale, in the outcome's units and in per cent. The first map is in those units."""
    is_plain = predictor.design.undoing.plain
    first = MapStyle("Effect", f"Effect on {outcome}", colours.by_magnitude, first=True)
    in_percent = MapStyle("Effect in per cent", f"Effect on {outcome}, in per cent", colours.by_magnitude)
    return [
        Field("effect", "Effect of the change", effect.values, first if is_plain else None),
        Field("eff_value", "Effect, in the outcome's units", effect.in_units, None if is_plain else first),
        Field("eff_pct", "Effect, in per cent of the value", effect.percent, in_percent),
    ]


def focus(sample: Sample, effect: Effect) -> Focus:
    return Focus(effect.changed, maps.window_round(sample, effect.changed | effect.affected))


def figures(sample: Sample, mapped: Field, effect: Effect, predictor: Predictor, outcome: str) -> list[Figure]:
    """The map of the effect, and the plot of its mean where the change is made and at the others that it reaches."""
    assert mapped.style
    times, rows = 100 if predictor.chances else 1, []
    for name, noun in (("changed", "changed feature"), ("affected", "other feature")):
        if name in effect.sums:
            of = effect.sums[name]
            low, high = (None if end is None else times * end / of.features for end in (of.low, of.high))
            rows.append((f"At {counted(of.features, noun)}", times * of.total / of.features, low, high))
    axis = f"Mean effect on {outcome}" + ", in percentage points" * predictor.chances
    caption, crossed = "What the change does at each feature.", (effect.changed & ~effect.changed.all(), "changed here")
    return [
        *maps.value_map(sample, mapped, mapped.style.title, caption, None, crossed, focus(sample, effect).window),
        *answer_plots.estimates("Mean effects", Intervals(axis, rows), signed, "A bar is the 95% interval."),
    ]


def part(effect: Effect, predictor: Predictor, names: Names) -> Part:
    in_units = {"affected": Sum(0, 0.0, None, None, None, 0.0)} | effect.sums
    findings = list(_findings(effect, predictor, names))
    caveats = [f"This holds only if {names.field} is a cause of {names.outcome}, which the model cannot show."]
    if not predictor.has_spillovers:
        caveats.append("This model cannot show an effect on the neighbours, which does not mean that there is none.")
    here = effect.sums["changed"]
    if here.low is not None and here.high is not None and here.low < 0 < here.high:
        doubt = "The interval holds 0, so these data cannot tell whether the change does anything."
        findings, caveats = [doubt, *findings], [doubt, *caveats]
    brief = list(_in_all(effect, predictor, names))
    return Part({"change": effect.totals, "in_units": in_units}, [*findings, *brief], brief=brief, caveats=caveats)
