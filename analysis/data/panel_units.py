"""A panel's units as a layer of their own: each one's shape, from its rows or from a MAP."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core import SpilloverError, clipped, counted, listing
from ...core.arrays import Array
from ...files.layer import Layer, MemoryLayer
from ...files.values.columns import composed, label
from ...files.values.field_names import loose, match_field, similar_fields
from ...files.weights.matching import plain_id
from ...files.weights.weights_file import WeightsFile
from .reading import Reading, read
from .sample import Sample, arrange
from .settings import Needs, SampleSettings, Source

_MOST_NAMED = 10
_MOVED = 1e-3  # of the map's width


@dataclass(frozen=True)
class Places:
    """The units' places: a `reading` with a row for each unit or feature of the MAP, and each panel row's, or -1.

    `lacking` marks the panel's rows that have no place, by cause.
    """

    reading: Reading
    of_row: Array
    lacking: dict[str, Array]
    unit_field: str
    id_field: str  # that names the rows of `reading`
    given: SampleSettings


def id_fields(given: str | None, files: Iterable[WeightsFile], layer: Layer) -> list[str]:
    """Those of a layer's fields that the ids of weights files may refer to."""
    names = [given] if given else [file.id_field or file.likely_field for file in files]
    return [match_field(name, layer.field_names) for name in names if name and similar_fields(name, layer.field_names)]


def locate(
    reading: Reading, unit_field: str, unit: Array, period: Array, map_id: str | None, given: SampleSettings
) -> Places:
    if not (unit >= 0).any():
        raise SpilloverError(f"The UNIT field {clipped(unit_field)} is empty in every row.")
    # Units are numbered as they first appear, which is the order of a weights file that names no id field.
    known = np.flatnonzero(unit >= 0)
    first = np.sort(known[np.unique(unit[known], return_index=True)[1]])
    number = np.full(unit.max() + 2, -1)
    number[unit[first]] = np.arange(len(first))
    of_row, lacking = number[unit], {}
    if "map" in reading.source.layers:
        names = [label(value) for value in reading.fields.values[unit_field][first].tolist()]
        units, features = _on_map(reading, names, unit_field, map_id, given)
        of_row = np.r_[features, -1][of_row]
        lacking[f"{unit_field} is not on the MAP"] = of_row < 0
    else:
        units = _from_rows(reading, of_row, period, first, unit_field)
    if units.geometry is not None:
        lacking["there is no geometry"] = ~np.isfinite(units.geometry.centres.sum(axis=1))[of_row]
    id_field = units.source.settings.id if "map" in reading.source.layers else unit_field
    return Places(units, of_row, lacking, unit_field, str(id_field), given)


def _from_rows(reading: Reading, of_row: Array, period: Array, first: Array, unit_field: str) -> Reading:
    """A reading with a row for each unit, which takes the shape of its last period that has one."""
    chosen, geometry = first.copy(), reading.geometry
    if geometry is not None:
        rows = np.flatnonzero((of_row >= 0) & np.isfinite(geometry.centres.sum(axis=1)))
        rows = rows[np.argsort(period[rows], kind="stable")]
        chosen[of_row[rows]] = rows
        centres = geometry.centres[rows]
        away = np.abs(centres - geometry.centres[chosen[of_row[rows]]]).max(axis=1)
        width = np.ptp(centres, axis=0).max() if len(rows) else 0
        moved = np.unique(of_row[rows[away > _MOVED * width]])
        if len(moved):
            names = [label(value) for value in reading.fields.values[unit_field][first[moved[:5]]]]
            reading.source.notes.warn(
                f"The place of {counted(len(moved), 'unit')} ({listing(names, len(moved))}) differs between periods."
                " The last period's was used throughout.",
                "If different places share a name, give UNIT a field that tells them apart.",
            )
        geometry = geometry.of_rows(chosen)
    values = {name: column[chosen] for name, column in reading.fields.values.items()}
    return replace(reading, count=len(first), fields=replace(reading.fields, values=values), geometry=geometry)


def _on_map(
    reading: Reading, names: list[str], unit_field: str, map_id: str | None, given: SampleSettings
) -> tuple[Reading, Array]:
    """The MAP, and each unit's feature in it or -1."""
    source, layer = reading.source, reading.source.layers["map"]
    if not map_id and not similar_fields(unit_field, layer.field_names):
        raise SpilloverError(
            f"MAP_ID is missing: the field of the MAP that has the values of {clipped(unit_field)}. Its fields are"
            f" {listing(layer.field_names, most=20)}."
        )
    try:
        field = match_field(map_id or unit_field, layer.field_names)
    except SpilloverError as error:
        raise SpilloverError(f"MAP_ID must be a field of the MAP. {error}") from None
    source.notes.settled["MAP_ID"] = field
    of_map = Source(layer, SampleSettings(id=field, crs=given.crs), Needs(), source.notes, layers=source.layers)
    on_map = read(of_map, id_fields(given.id, reading.files.values(), layer))
    if on_map.geometry is None:
        raise SpilloverError(
            f"The MAP, {clipped(layer.name)}, has no geometry. Give a layer with a shape for each unit."
        )

    ids = on_map.ids(field)
    features = _matched(names, ids, field, on_map)
    if (features < 0).all():
        raise SpilloverError(
            f"No value of {clipped(unit_field)} ({listing(names, most=3)}) is in the MAP's field {clipped(field)}"
            f" ({listing(ids, most=3)}). Check that MAP_ID is the right field, and written in the same way."
        )
    unmatched = [name for name, feature in zip(names, features) if feature < 0]
    unused = [ids[row] or f"row {row + 1}" for row in np.setdiff1d(np.arange(on_map.count), features)]
    if unmatched:
        spare = f" Features of the MAP that no unit matches: {listing(unused, most=_MOST_NAMED)}." if unused else ""
        source.notes.warn(
            f"The MAP's field {clipped(field)} lacks {counted(len(unmatched), 'unit')}, whose rows were left out:"
            f" {listing(unmatched, most=_MOST_NAMED)}.{spare}",
            "Spell them alike in both, or add them to the MAP.",
        )
    elif unused:
        source.notes.warn(
            f"No row belongs to {counted(len(unused), 'feature')} of the MAP: {listing(unused, most=_MOST_NAMED)}.",
            "They are nobody's neighbours. If they should be, add their rows.",
        )
    return on_map, features


def _matched(names: list[str], ids: list[str], field: str, on_map: Reading) -> Array:
    """Each unit's feature, or -1: by its exact name, or else without case, accents, spaces and leading zeros."""
    features, claimed = np.full(len(names), -1), dict[int, str]()
    for spelt in (composed, lambda text: loose(plain_id(text))):
        rows: dict[str, list[int]] = {}
        left = np.flatnonzero(features < 0)
        for row, id_ in enumerate(ids if len(left) else ()):
            rows.setdefault(spelt(id_), []).append(row)
        for unit in left.tolist():
            name, (row, *more) = names[unit], rows.get(spelt(names[unit]), [-1])
            if more:
                raise SpilloverError(
                    f"The MAP has {clipped(name)} more than once in {clipped(field)}, in rows"
                    f" {listing([at + 1 for at in (row, *more)])}. It needs one feature for each unit: dissolve it by"
                    " that field, or filter it to one period."
                )
            if row >= 0 and claimed.setdefault(row, name) != name:
                raise SpilloverError(
                    f"The units '{clipped(claimed[row])}' and '{clipped(name)}' would both be '{clipped(ids[row])}' on"
                    " the MAP. Spell them alike."
                )
            features[unit] = row
    respelt = left[features[left] >= 0]
    if len(respelt):
        on_map.source.notes.remark(
            f"The MAP spells {counted(len(respelt), 'unit')} otherwise, such as"
            f" '{clipped(ids[features[respelt[0]]])}' for '{clipped(names[respelt[0]])}'. They were taken to be"
            " the same."
        )
    return features


def arranged(places: Places, panel: Reading, rows: Array, period: Array) -> tuple[Sample, Array]:
    """The units of these rows, which come in the order of each one's `period`, and each row's position among them.

    A field by which units are compared takes the value of the last of those rows.
    """
    reading, of_row, source = places.reading, places.of_row[rows], panel.source
    last = np.full(reading.count, -1)
    last[of_row] = rows
    values, compared = dict(reading.fields.values), [*source.number_fields, *source.group_fields]
    for name, column in panel.fields.values.items():
        if name not in values or (name in compared and name not in source.coordinate_fields):
            values[name] = column[last] if last.min() >= 0 else np.where(last >= 0, column[last], np.array(None))
    names = panel.fields.values[places.unit_field][last].astype(object)
    values[places.unit_field] = np.where(last >= 0, names, reading.fields.values[places.id_field])
    layer = MemoryLayer(reading.source.layer.name, "", values)
    layer.crs = reading.source.layer.crs
    settings = replace(places.given, id=places.given.id or _matching_field(places, panel.files.values(), layer))
    of_units = replace(source, layer=layer, settings=settings, named_by=places.unit_field)
    reading = replace(reading, source=of_units, fields=replace(panel.fields, values=values), files=panel.files)
    if "map" not in source.layers and ((np.diff(of_row) < 0) & (np.diff(period) == 0)).any():
        _refuse_record_order(reading)
    units = arrange(reading, np.flatnonzero(last >= 0), {}, [panel.fields.groups(places.unit_field)[last]])
    position = np.empty(reading.count, np.int32)
    position[units.rows] = np.arange(units.n)
    return units, position[of_row]


def _refuse_record_order(units: Reading) -> None:
    for file in units.files.values():
        if units.source.id_field(file) is None or file.ids_are == "positions":
            raise SpilloverError(
                f"{file.name} refers to the units by their order, which is not certain: the periods list them in"
                " different orders, or the first lacks some. Make the file with an ID field, give a MAP in the file's"
                " order, or sort the rows by unit in that order."
            )


def _matching_field(places: Places, files: Collection[WeightsFile], layer: MemoryLayer) -> str | None:
    """The field that has the ids of weights files which name none of the layer's. Else they go by record order."""
    if not files or any(id_fields(None, [file], layer) or file.ids_are == "positions" for file in files):
        return None
    ids = {plain_id(text) for file in files for text in file.ids}
    on_map, numbered = "map" in places.reading.source.layers, ids <= set(map(str, range(places.reading.count + 1)))
    if on_map and numbered and not any(file.id_field for file in files):
        return None
    for field in (places.id_field, places.unit_field):
        in_field = {plain_id(label(value)) for value in layer.values[field].tolist()} - {""}
        if in_field <= ids or ids <= in_field:
            return field
    return None


def check_constant(sample: Sample, names: Sequence[str]) -> None:
    """Warn if a field by which a panel's units are compared changes over time."""
    assert sample.panel
    for name in sample.source.names(names):
        codes, index = sample.codes(name), sample.panel.index
        if len(np.unique(index.unit.astype(np.int64) * (codes.max() + 1) + codes)) > index.units:
            sample.notes.warn(
                f"Field {clipped(name)} changes over time, but neighbours and distances are found once, so each unit's"
                " last value was used.",
                "Give a field that is the same in every period, such as that of a base year.",
            )


def point_to_shapes(sample: Sample) -> None:
    """Say where the shapes are, if only the units have any."""
    if sample.geometry is None and sample.places.geometry is not None:
        sample.notes.remark("OUTPUT is a table, as the input is. The shapes are in UNIT_OUTPUT.")
