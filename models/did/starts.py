"""When each unit's treatment starts, from the field TREATED or START.

A start is the number of the unit's first treated period. One that is never treated has the number of periods.
"""

from __future__ import annotations

import numpy as np

from ...analysis.data.sample import Panel, Sample
from ...core import SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from ...files.values import periods as calendar
from ...files.values.columns import same_level
from .settings import PolicySettings

_ANSWERS = {"yes": 1.0, "y": 1.0, "no": 0.0, "n": 0.0}
_NEVER = ("never", "none", "inf", "infinity")


def read(sample: Sample, settings: PolicySettings) -> tuple[Array, dict[str, Array]]:
    """Each unit's start, and the sample's rows of which it is not known whether they are treated, by cause."""
    panel, name = sample.panel, sample.source.name(settings.treated or settings.start or "")
    assert panel
    if settings.treated:
        starts, unknown = _from_treated(sample, panel, name)
    else:
        starts, unknown = _from_start(sample, panel, name), np.zeros(sample.n, bool)
    if (starts == panel.index.periods).all():
        raise SpilloverError(
            f"By {clipped(name)}, no unit is treated from {panel.periods[0]} to {panel.periods[-1]}. TREATED should be"
            " 1 in the treated rows, and START the first treated period, written as in TIME."
        )
    return starts, {f"{name} is missing": unknown}


def _from_treated(sample: Sample, panel: Panel, name: str) -> tuple[Array, Array]:
    index, values = panel.index, _zeros_and_ones(sample, name)
    starts = index.first_periods(values == 1)
    ended = np.flatnonzero((values == 0) & (index.period > starts[index.unit]))
    if len(ended):
        units = np.unique(index.unit[ended])
        raise SpilloverError(
            f"The treatment switches off again: {clipped(name)} goes back from 1 to 0 in {counted(len(units), 'unit')}"
            f" ({panel.units.describe(units)}), first in {panel.periods[index.period[ended[0]]]}. Those rows are"
            " neither treated nor surely free of the effect. Filter them out; or give START, to count a unit as"
            " treated from then on."
        )
    just_before = np.zeros(index.units, bool)
    just_before[index.unit[(values == 0) & (index.period == starts[index.unit] - 1)]] = True
    unsure = np.flatnonzero(~just_before & (starts > 0) & (starts < index.periods))
    if len(unsure):
        sample.notes.remark(
            f"The period before the first treated one is missing for {counted(len(unsure), 'unit')}"
            f" ({panel.units.describe(unsure)}), so the start may have been earlier. If it is known, give START."
        )
    return starts, np.isnan(values)


def _zeros_and_ones(sample: Sample, name: str) -> Array:
    """The field TREATED on the sample's rows, with NaN where it is missing."""
    fields = sample.reading.fields
    words = fields.categories(name) if fields.values[name].dtype == object else None
    if words and all(level.lower() in _ANSWERS for level in words.levels):
        values = np.array([*(_ANSWERS[level.lower()] for level in words.levels), np.nan])[words.codes[sample.rows]]
    else:
        values = fields.numbers(name)[sample.rows]
    odd = np.flatnonzero(~np.isnan(values) & (values != 0) & (values != 1))
    if len(odd):
        raise SpilloverError(
            f"TREATED should be 0 or 1, but {clipped(name)} has {values[odd[0]]:g} ({sample.describe(odd)}). If it"
            " holds the first treated period, give it as START. For a dose, use the panel tool."
        )
    if np.isnan(values).any() and not (values == 0).any():
        sample.notes.remark(f"{clipped(name)} is never 0, so its blanks were taken as untreated.")
        return np.nan_to_num(values)
    return values


def _from_start(sample: Sample, panel: Panel, name: str) -> Array:
    index, given = panel.index, sample.reading.fields.categories(name)
    codes = given.codes[sample.rows]
    never = [at for at, level in enumerate(given.levels) if level.lower() in _NEVER]
    zero = same_level("0", given.levels)
    if zero >= 0 and _zero_is_never(sample, panel, name, has_others=bool(never or (codes < 0).any())):
        never.append(zero)
    dated = np.flatnonzero((codes >= 0) & ~np.isin(codes, never))
    of_unit = np.full(index.units, -1)
    of_unit[index.unit[dated]] = codes[dated]
    clashing = np.unique(index.unit[dated][of_unit[index.unit[dated]] != codes[dated]])
    if len(clashing):
        raise SpilloverError(
            f"START should be the same in all of a unit's rows, but {clipped(name)} has several values for"
            f" {panel.units.describe(clashing)}. It is the unit's first treated period, and not the time since then."
        )
    used, first = np.unique(of_unit[of_unit >= 0]), np.full(len(given.levels) + 1, index.periods)
    first[used] = _first_periods([given.levels[at] for at in used], panel, name)
    return first[of_unit]


def _zero_is_never(sample: Sample, panel: Panel, name: str, has_others: bool) -> bool:
    """Whether a START of 0 means never. It may be a period too, and is so if the field `has_others` for never."""
    at = same_level("0", panel.periods)
    if at < 0:
        return True
    is_never = at == 0 and not has_others
    sample.notes.warn(
        f"0 is one of the periods in {clipped(panel.time)}, and in {clipped(name)} it was taken as"
        f" {'never treated' if is_never else 'that period'}.",
        "If that is wrong, give TREATED instead.",
    )
    return is_never


def _first_periods(starts: list[str], panel: Panel, name: str) -> Array:
    """For each of these values of START, the number of the first period that is no earlier."""
    try:
        ranks = calendar.ranks([*panel.periods, *starts], name)
    except SpilloverError:
        raise SpilloverError(
            f"The values of {clipped(name)} ({listing(starts, most=4)}) cannot be placed among the periods of"
            f" {clipped(panel.time)} ({listing(panel.periods, most=3)}). Write START as TIME is written, with 0 or a"
            " blank for never."
        ) from None
    of_periods, of_starts = np.split(ranks, [len(panel.periods)])
    first, notes = np.searchsorted(of_periods, of_starts), panel.units.notes
    late = [start for start, at in zip(starts, first) if at == len(of_periods)]
    between = [s for s, rank, at in zip(starts, of_starts, first) if 0 < at < len(of_periods) and rank < of_periods[at]]
    negative = [
        start for start, at in zip(starts, first) if at == 0 and start.startswith("-") and start not in panel.periods
    ]
    if negative:
        notes.warn(
            f"In {clipped(name)}, {listing(negative)} was taken as a start before the first period.",
            "If it means never treated, give it as NO_DATA.",
        )
    if late:
        notes.remark(f"A start after the last period counts as never treated: {listing(late)}.")
    if between:
        notes.remark(f"A start between two periods counts from the later one: {listing(between)}.")
    return np.asarray(first)
