"""The rows of a panel: whose they are, of which period, and in what order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...core import SpilloverError, clipped, counted, listing
from ...core.arrays import Array, renumbered
from ...core.effects.panel import PanelIndex
from ...files.values import periods as calendar
from ...files.values.columns import label
from . import panel_units
from .reading import Reading, read, read_file
from .sample import Panel, Sample, unmarked, usable
from .settings import PanelSettings, SampleSettings, Source

_MOST_GAPS = 5  # units that a message names


def read_rows(source: Source, wanted: Sequence[str], keys: PanelSettings) -> Reading:
    """The panel's rows, and its weights files, which belong to the units as ID and CRS do where there is a MAP."""
    files = {path: read_file(source, path) for path in dict.fromkeys(source.needs.files)}
    id_fields = panel_units.id_fields(source.settings.id, files.values(), source.layer)
    settings = replace(source.settings, id=None, crs=None) if "map" in source.layers else source.settings
    reading = read(replace(source, settings=settings, needs=replace(source.needs, files=())), [*wanted, *id_fields])
    fields = replace(reading.fields, earlier=cache(partial(_earlier, reading, keys)))
    return replace(reading, source=replace(source, settings=settings), fields=fields, files=files)


def _earlier(reading: Reading, keys: PanelSettings, apart: int) -> Array:
    """For each of the layer's rows, the one of its unit so many periods before on the calendar, or −1."""
    unit = reading.fields.groups(reading.source.name(keys.unit))
    period, names = _periods(reading, reading.source.name(keys.time))
    rows = np.flatnonzero((unit >= 0) & (period >= 0))
    rows = rows[np.lexsort([unit[rows], period[rows]])]
    times = np.array(calendar.on_calendar(names))[period[rows]]  # `pairs` does not mind that some are skipped
    before, after = PanelIndex(unit[rows], times).pairs(apart)
    earlier = np.full(reading.count, -1)
    earlier[rows[after]] = rows[before]
    return earlier


def read_units(source: Source, settings: PanelSettings) -> Sample:
    """All the panel's units, whatever values they lack."""
    reading = read_rows(source, [source.name(settings.unit), source.name(settings.time)], settings)
    return select(reading, {}, settings, source.settings).places


def select(
    reading: Reading,
    missing: Mapping[str, Array],
    settings: PanelSettings,
    given: SampleSettings,
    rightly: Collection[str] = (),
) -> Sample:
    """The panel's sample: the rows that have a place and that no cause marks, in order. Some do so `rightly`."""
    unit_field, time_field = reading.source.name(settings.unit), reading.source.name(settings.time)
    unit, (period, periods) = reading.fields.groups(unit_field), _periods(reading, time_field)
    _refuse_repeats(reading, unit, period, unit_field, time_field)
    places = panel_units.locate(reading, unit_field, unit, period, settings.map_id, given)
    causes = {f"{unit_field} is missing": unit < 0, f"{time_field} is missing": period < 0, **missing, **places.lacking}
    rows, left_out = usable(replace(reading, geometry=None), causes, 3, rightly)
    rows = rows[np.argsort(period[rows], kind="stable")]
    for field, codes in ((unit_field, unit), (time_field, period)):
        if np.ptp(codes[rows]) == 0:
            raise SpilloverError(
                f"A panel needs several units and several periods, but {clipped(field)} has only one value in the rows"
                " used. For one period, use the other regression tools."
            )

    units, position = panel_units.arranged(places, reading, rows, period[rows])
    order = np.lexsort([position, period[rows]])
    rows, used = rows[order], np.unique(period[rows])
    index = PanelIndex(position[order], renumbered(period[rows]))
    if index.lengths.max() < 2:
        raise SpilloverError(
            f"No value of {clipped(unit_field)} comes in more than one period. UNIT should name the place, and so be"
            " the same in all its rows."
        )
    panel = Panel(index, units, [periods[at] for at in used], unit_field, time_field)
    skips = [f"{clipped(a)} to {clipped(b)}" for a, b in calendar.gaps(panel.periods)]
    if skips:
        reading.source.notes.remark(
            f"The periods in {clipped(time_field)} have gaps: from {listing(skips)}. Errors that allow for time count"
            " each such step as one period."
        )
    return Sample(reading, rows, left_out, None, panel)


def without(sample: Sample, causes: Mapping[str, Array], rightly: Collection[str] = ()) -> Sample:
    """A panel's sample less the rows that these causes mark among its own, (n,) each. Some do so `rightly`."""
    on_layer = {cause: np.zeros(sample.reading.count, bool) for cause in causes}
    for cause, marked in causes.items():
        on_layer[cause][sample.rows] = marked
    left_out = unmarked(sample.reading, on_layer, 0, rightly)[1]
    if not left_out:
        return sample
    return replace(keeping(sample, ~np.any(list(causes.values()), axis=0)), left_out={**sample.left_out, **left_out})


def keeping(sample: Sample, kept: Array) -> Sample:
    """The sample of a panel's marked rows, with only the units and periods that those have."""
    panel = sample.panel
    assert panel
    unit, period = panel.index.unit[kept], panel.index.period[kept]
    units, periods = (np.flatnonzero(np.bincount(codes)) for codes in (unit, period))
    panel = replace(
        panel,
        index=PanelIndex(renumbered(unit), renumbered(period)),
        units=panel.units if len(units) == panel.units.n else panel.units.part(units),
        periods=[panel.periods[at] for at in periods],
    )
    return replace(sample, rows=sample.rows[kept], panel=panel)


def _periods(reading: Reading, field: str) -> tuple[Array, list[str]]:
    """Each row's place in time or -1, and the periods' names in their order."""
    times = reading.fields.categories(field)
    if not times.levels:
        raise SpilloverError(f"The TIME field {clipped(field)} is empty in every row.")
    places = calendar.ranks(times.levels, field)
    names = dict(zip(places[::-1], times.levels[::-1]))
    return np.array([*places, -1])[times.codes], [names[place] for place in range(len(names))]


def _refuse_repeats(reading: Reading, unit: Array, period: Array, unit_field: str, time_field: str) -> None:
    rows = np.flatnonzero((unit >= 0) & (period >= 0))
    keys = unit[rows].astype(np.int64) * (period.max() + 1) + period[rows]
    ranked = np.sort(keys)
    repeated = np.unique(ranked[1:][ranked[1:] == ranked[:-1]])
    if not len(repeated):
        return
    same = rows[keys == repeated[0]]
    who, when = (clipped(label(reading.fields.values[field][same[0]])) for field in (unit_field, time_field))
    more = f", and so {'are' if len(repeated) > 2 else 'is'} {counted(len(repeated) - 1, 'other pair')}"
    raise SpilloverError(
        f"{clipped(unit_field)} {who} in {clipped(time_field)} {when} is repeated, in rows"
        f" {listing((same + 1).tolist())}{more if len(repeated) > 1 else ''}. A panel has one row for each unit and"
        " period: remove or merge the repeats, or choose fields that tell them apart."
    )


def gaps(panel: Panel) -> str:
    """The units and periods that are missing, in words."""
    index, phrases = panel.index, []
    short = np.flatnonzero(index.lengths < index.periods)
    short = short[np.argsort(panel.units.rows[short])]
    for unit, name in zip(short, panel.names(short[:_MOST_GAPS])):
        absent = np.setdiff1d(np.arange(index.periods), index.period[index.unit == unit])
        phrases.append(f"{clipped(name)} lacks {listing([panel.periods[at] for at in absent], most=4)}")
    if len(short) > _MOST_GAPS:
        phrases.append(f"and {counted(len(short) - _MOST_GAPS, 'more unit')} lack some")
    count = index.units * index.periods
    return f"{count - len(index.unit):,} of {count:,} rows are missing ({'; '.join(phrases)})"
