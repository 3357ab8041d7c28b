"""Warnings about where the features lie: coordinates that are swapped, mislabelled, failed or repeated."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...core import Notes, clipped, counted, steps
from ...core.arrays import Array
from ...core.space.reference import looks_like_degrees, outermost
from ...files.values.columns import categories
from ...files.values.field_names import loose
from .reading import Reading
from .settings import for_periods

_NORTH = re.compile(r"^y$|^lat|lat$|latitud|north|breite|hochwert|^y.?coord|(coord|point|centroid|utm|pos).?y$")
_EAST = re.compile(
    r"^x$|^lon|lon$|lng|long$|longitud|east|lange|rechtswert|^x.?coord|(coord|point|centroid|utm|pos).?x$"
)
_TIME_NAME = re.compile(r"year|^yr|yr$|date|time|period|month|quarter|week|wave|day|season|jahr|ann?[oe]e?$|^t$")
_TIME_VALUE = re.compile(r"(?<![\d.])(1[6-9]|2[01])\d\d(?!\d|\.\d{3})")
_SWAPPED = "so the latitude or northing seems to come first."
_SWAP_THEM = "Give x or longitude first, or the map is mirrored and distances on the globe are wrong."
_MOST_FIELDS = 50  # that are read to find the time


def check_coordinates(reading: Reading, rows: Array, xy: Array) -> None:
    """Warn of coordinates that seem swapped, mislabelled or failed. `xy` has the centres of these rows."""
    source, reference, notes = reading.source, reading.reference, reading.source.notes
    degrees = looks_like_degrees(xy)
    if source.coordinate_fields:
        check_order(source.coordinate_fields, notes)
    if not reference.wkt and _only_swapped_are_degrees(xy):
        notes.warn(f"Only the second coordinate passes 90, {_SWAPPED}", _SWAP_THEM)
    if degrees and not reference.wkt and (source.settings.fields or source.settings.metric == "auto"):
        notes.warn(
            "The layer has no CRS, so distances are planar, but its coordinates could be degrees.",
            "If they are longitude and latitude, set CRS to EPSG:4326.",
        )
    if degrees and reference.wkt and not reference.degrees:
        notes.warn(
            f"The CRS ({clipped(reference.name)}) counts in metres or feet, but every coordinate is small enough to be"
            " degrees.",
            "If they are longitude and latitude, distances are wrong: set CRS to EPSG:4326.",
        )
    failed = _at_null_island(reading, xy)
    if failed.any():
        notes.warn(
            f"{counted(int(failed.sum()), 'feature')} ({reading.describe(rows[failed])}) at 0, 0, far from all the"
            " others, as if geocoding had failed.",
            "Correct or empty those coordinates, or filter the rows out: they distort neighbours and distances.",
        )


def check_order(names: Sequence[str], notes: Notes) -> None:
    """Warn if the names of the two fields that locate the rows suggest that y comes first."""
    first, second = names
    if _NORTH.search(loose(first)) and _EAST.search(loose(second)):
        notes.warn(f"Field {clipped(first)} is given before {clipped(second)}, {_SWAPPED}", _SWAP_THEM)


def _only_swapped_are_degrees(xy: Array) -> bool:
    """Whether y and x could be longitude and latitude. Local coordinates could too, but they start near 0."""
    x, y = np.abs(xy).T
    return bool(x.max() <= 90 and y.max() <= 180 and y.min() > 60 and np.median(y) > 90)


def _at_null_island(reading: Reading, xy: Array) -> Array:
    """The rows at the origin, or where longitude and latitude 0 were projected to, if no others are near."""
    at = (xy[:, 0] == 0) & (xy[:, 1] == 0)
    if not at.any() and reading.reference.wkt and not reading.reference.degrees:
        edges, some = outermost(xy), xy[:: max(1, len(xy) // 1_000)]
        middle = np.median(some, axis=0)
        far = edges[np.hypot(*(edges - middle).T) > 10 * np.median(np.hypot(*(some - middle).T))]
        for point in far[np.abs(reading.reference.longitude_latitude(far)).max(axis=1) < 1e-5] if len(far) else ():
            at = (xy == point).all(axis=1)
    if not at.any() or at.all():
        return np.zeros(len(xy), bool)
    others = np.unique(xy[~at] @ (1, 1j))
    away = np.abs(others - xy[at][0] @ (1, 1j))
    spacing = np.sort(np.abs(others - others[away.argmin()]))[:5][-1]
    # On a map of the world the nearest place may be close, but several rows do not share one spot of ocean.
    at_sea = reading.reference.degrees and at.sum() > 1 and len(others) > 0.9 * (~at).sum() and away.min() > 2
    return at & (away.min() > 4 * spacing or at_sea)


def check_stacking(reading: Reading, rows: Array, points: Array) -> None:
    """Warn if most places repeat. The rows come in the order of their `points`, so those at one place are together."""
    if np.count_nonzero(points[1:, 0] == points[:-1, 0]) < len(points) / 4:
        return
    place = np.r_[0, np.cumsum((points[1:] != points[:-1]).any(axis=1))]
    sizes = np.bincount(place)
    if sizes[sizes > 1].sum() < len(rows) / 2 or len(sizes) < 3:
        return
    if reading.source.named_by:
        reading.source.notes.warn(
            f"The {len(rows):,} units lie at only {len(sizes):,} places, so they count others at their place as"
            " neighbours.",
            "If one place goes by several names, spell them alike.",
        )
        return
    time, usual = _time_field(reading, rows, place, int(sizes.max())), np.bincount(sizes, sizes).argmax()
    if not time and (usual == 1 or usual * np.count_nonzero(sizes == usual) < 0.9 * len(rows)):
        return  # as with flats in one building
    if time and reading.source.needs.periods:
        reading.source.notes.remark(
            f"The {len(rows):,} rows repeat {len(sizes):,} places, once for each {clipped(time)}. Calibrated and HAC"
            " errors allow for that. The test of the residuals counts a place as its own neighbour."
        )
        return
    opening = "To mend that" if time else "Remove the duplicates; if they are periods"
    cause = f"once for each {clipped(time)}: periods seem to be stacked" if time else "as if stacked or duplicated"
    reading.source.notes.warn(
        f"The {len(rows):,} rows repeat {len(sizes):,} places, {cause}. A place then counts as its own neighbour, which"
        " overstates every spatial effect.",
        f"{opening}, {for_periods(reading.source.needs)}.",
    )


def _time_field(reading: Reading, rows: Array, place: Array, deepest: int) -> str | None:
    """The name of a field that suggests time, and whose few values tell a place's rows apart; or None."""
    layer = reading.source.layer
    named = [name for name in layer.field_names if _TIME_NAME.search(loose(name))]
    names = list(dict.fromkeys([*named, *layer.field_names]))[:_MOST_FIELDS]
    known = reading.fields.values
    values = {**known, **layer.columns([name for name in names if name not in known])}
    some = rows[:: max(1, len(rows) // (8 * deepest + 1_000))]
    for name in steps(names):
        if len(categories(values[name][some]).levels) > 2 * deepest:
            continue
        values_of_rows = categories(values[name][rows])
        if len(values_of_rows.levels) > 2 * deepest:
            continue
        pairs = place.astype(np.int64) * (len(values_of_rows.levels) + 1) + values_of_rows.codes
        told_apart = len(np.unique(pairs)) > 0.95 * len(rows)
        if told_apart and (name in named or all(map(_TIME_VALUE.search, values_of_rows.levels))):
            return name
    return None
