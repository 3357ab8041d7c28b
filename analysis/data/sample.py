"""The rows of a layer that a run uses, and where they are."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core import Notes, SpilloverError, stage, steps
from ...core.arrays import Array, renumbered
from ...core.calibration.atlas import Atlas
from ...core.calibration.cells import MOST_CELLS
from ...core.effects.panel import PanelIndex
from ...core.space.boxes import tree_order
from ...core.space.geometry import Geometry
from ...core.space.index import Space, coordinate_order
from ...core.space.reference import Measured, Reference
from ...files.values.columns import categories, label
from ...files.values.fields import Fields
from . import place_checks
from .reading import Reading, read
from .settings import Source

# Features. Beyond this a cell holds so many that a projection's slight distortion hardly changes its sums.
_MOST_UNPROJECTED = 50_000


class Ruler(NamedTuple):
    """The distances between the rows, and the unit that they come in."""

    space: Space
    unit: str


@dataclass(frozen=True)
class Panel:
    """How a sample's rows repeat its `units` in its `periods`. `unit` and `time` are the fields that say so."""

    index: PanelIndex
    units: Sample
    periods: list[str]
    unit: str
    time: str

    @property
    def listed(self) -> Array:
        """The units in the order in which they are written: that of the MAP, or else of their first rows."""
        return np.argsort(self.units.rows)

    def names(self, units: Array) -> list[str]:
        return [label(value) for value in self.units.reading.fields.values[self.unit][self.units.rows[units]]]


@dataclass(frozen=True)
class Sample:
    """The usable `rows` of a layer, which every array of a run follows.

    Their order depends only on their places and values, so that shuffling a layer changes nothing, and neighbours lie
    close together in memory. `left_out` counts the others by cause. `ruler` measures on the map; for a table with no
    geometry, in FIELDS. A `panel`'s rows have no ruler, and are sorted by period and then by unit.
    """

    reading: Reading
    rows: Array
    left_out: Mapping[str, int]
    ruler: Ruler | None
    panel: Panel | None = None

    @property
    def places(self) -> Sample:
        """What has the neighbours and distances: the rows themselves, or a panel's units."""
        return self.panel.units if self.panel else self

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def rank(self) -> Array:
        """Each row's rank for dealing out random draws, as the order of nearby rows depends on numpy's build."""
        return self.ruler.space.precedence if self.ruler else np.arange(self.n)

    @property
    def points(self) -> Array:
        """The coordinates (n × axes) of rows that have a ruler. The straight line between them is their chord."""
        assert self.ruler
        return self.ruler.space.points

    @property
    def dropped(self) -> int:
        return self.reading.count - self.n

    @property
    def source(self) -> Source:
        return self.reading.source

    @property
    def notes(self) -> Notes:
        return self.source.notes

    @property
    def geometry(self) -> Geometry | None:
        """The geometry of all the layer's rows."""
        return self.reading.geometry

    @property
    def positions(self) -> Array:
        """The position of each of the layer's rows among these, or −1."""
        positions = np.full(self.reading.count, -1)
        positions[self.rows] = np.arange(self.n)
        return positions

    def part(self, positions: Array) -> Sample:
        """The sample of some of these rows, measured in the same way."""
        ruler = Ruler(self.ruler.space.part(positions), self.ruler.unit) if self.ruler else None
        return Sample(self.reading, self.rows[positions], self.left_out, ruler)

    def points_beside(self, other: Sample) -> Array:
        """These rows' coordinates on the ruler of another sample, whose layer may have another CRS."""
        if self.geometry is None:
            raise SpilloverError("INPUT has no geometry, so its rows have no place on the map. Give its COORDINATES.")
        reference, metric = other.reading.reference, other.require_ruler("KNOWN needs").space.metric
        xy = self.reading.reference.moved_to(reference, self.geometry.centres[self.rows])
        points = reference.placed(xy, metric, other.source.settings.units)
        if not np.isfinite(points).all():
            raise SpilloverError("Some features of INPUT lie off the map of KNOWN. Check that each has the right CRS.")
        return points

    def describe(self, positions: Array, most: int = 5) -> str:
        """Some of the rows, named for a message."""
        return self.reading.describe(self.rows[positions], most)

    def numbers(self, names: Sequence[str]) -> Array:
        """The fields as columns (n × fields)."""
        return self.reading.numbers(names)[self.rows]

    def codes(self, field: str) -> Array:
        """The groups of a field, numbered from 0."""
        return renumbered(self.reading.fields.groups(self.source.group_name(field))[self.rows])

    def require_ruler(self, purpose: str, otherwise: str = "") -> Ruler:
        if self.ruler is None:
            raise SpilloverError(f"The layer has no geometry, which {purpose}. Give its COORDINATES fields{otherwise}.")
        return self.ruler

    @cached_property
    def straddles_180(self) -> bool:
        """Whether the features lie on both sides of 180°, so that longitudes from 0 to 360 bring them together."""
        if self.geometry is None or not self.reading.reference.degrees:
            return False
        longitudes = self.geometry.centres[self.rows, 0]
        return bool(np.ptp(longitudes % 360) < np.ptp(longitudes) - 90)

    @cached_property
    def atlas(self) -> Atlas:
        if self.panel:
            return self.panel.units.atlas.on_rows(self.panel.index.unit)
        space, positions = self.require_ruler("calibrated tests need").space, None
        if self.geometry is not None and MOST_CELLS < self.n <= _MOST_UNPROJECTED:
            positions = self.reading.reference.on_ellipsoid(self.geometry.centres[self.rows])
        return Atlas(space, positions)

    @cached_property
    def neighbour_ruler(self) -> Ruler:
        """The distances by which neighbours are found: in FIELDS if any are given, and else on the map."""
        if self.geometry is not None and self.source.settings.fields:
            measured = _in_fields(self.reading, self.rows)
            return Ruler(Space(measured.points, measured.metric), measured.unit)
        return self.require_ruler("finding neighbours and their distances needs", ", or a WEIGHTS file")


def read_sample(source: Source, names: Sequence[str] = (), least: int = 2) -> Sample:
    """The rows that have a number in each of these fields."""
    reading = read(source, names)
    values = {name: reading.fields.numbers(name) for name in names}
    missing = {f"{name} is missing": ~np.isfinite(column) for name, column in values.items()}
    return select(reading, missing, list(values.values()), least)


def without_exposure(reading: Reading, exposure: str | None) -> dict[str, Array]:
    """The rows that have no population at risk in this field, marked by cause."""
    if not exposure:
        return {}
    sizes = reading.fields.numbers(exposure)
    return {f"{exposure} is missing": ~np.isfinite(sizes), f"the exposure {exposure} is not above 0": sizes <= 0}


def no_sample(source: Source) -> Sample:
    """An empty sample, for a tool that reads no layer."""
    reading = Reading(source, 0, Fields({}, source.notes), None, Reference(), {}, None)
    return Sample(reading, np.empty(0, int), {}, None)


def select(
    reading: Reading,
    missing: Mapping[str, Array],
    tie_breakers: Sequence[Array],
    least: int,
    rightly: Collection[str] = (),
) -> Sample:
    """The sample of the rows that no cause marks, in order."""
    return arrange(reading, *usable(reading, missing, least, rightly), tie_breakers)


def usable(
    reading: Reading, missing: Mapping[str, Array], least: int, rightly: Collection[str] = ()
) -> tuple[Array, dict[str, int]]:
    """The rows that no cause marks, and how many each cause leaves out. Some do so `rightly`, and need no mending."""
    return unmarked(reading, {**missing, **_lacking(reading)}, least, rightly)


def unmarked(
    reading: Reading, causes: Mapping[str, Array], least: int, rightly: Collection[str] = ()
) -> tuple[Array, dict[str, int]]:
    """The same for these causes alone, without those of the settings."""
    dropped, left_out = np.zeros(reading.count, bool), {}
    for cause, marked in causes.items():
        if (marked & ~dropped).any():
            left_out[cause] = int((marked & ~dropped).sum())
            dropped |= marked
    rows = np.flatnonzero(~dropped)
    why = "; ".join(f"{count:,} where {cause}" for cause, count in left_out.items())
    if len(rows) < least:
        problem = f"Too few rows: {len(rows)} can be used and at least {least} are needed."
        raise SpilloverError(f"{problem} Left out: {why}." if why else problem)
    if why:
        reading.source.notes.warn(
            f"Left out {reading.count - len(rows):,} of {reading.count:,} rows: {why}"
            f" ({reading.describe(np.flatnonzero(dropped))}).",
            "They stay in the output with empty results."
            + " Fill in the values to include them." * (not set(left_out) <= set(rightly)),
        )
    return rows, left_out


def complete(reading: Reading, missing: Mapping[str, Array]) -> Array:
    """Which rows would be `usable`."""
    return ~np.any([*missing.values(), *_lacking(reading).values(), np.zeros(reading.count, bool)], axis=0)


def arrange(reading: Reading, rows: Array, left_out: Mapping[str, int], tie_breakers: Sequence[Array]) -> Sample:
    if reading.geometry is None and not reading.source.settings.fields:
        return Sample(reading, rows, left_out, None)
    stage("Indexing", 0.08)
    points, metric, unit = _in_fields(reading, rows) if reading.geometry is None else _on_map(reading, rows)
    order = _by_place(reading, rows, points, tie_breakers)
    points = points.take(order, 0)
    if reading.geometry is not None and not reading.source.needs.repeats:
        place_checks.check_stacking(reading, rows[order], points)
    precedence = tree_order(points)
    space = Space(points.take(precedence, 0), metric, precedence, ordered=True)
    return Sample(reading, rows[order[precedence]], left_out, Ruler(space, unit))


def _lacking(reading: Reading) -> dict[str, Array]:
    """The rows that lack something which the settings call for, by cause."""
    causes = {}
    for name in reading.source.number_fields:
        causes[f"{name} is missing"] = ~np.isfinite(reading.fields.numbers(name))
    for name in reading.source.group_fields:
        causes[f"{name} is missing"] = reading.fields.groups(name) < 0
    if reading.geometry is not None:
        centres = reading.geometry.centres
        causes["there is no geometry"] = ~np.isfinite(centres[:, 0] + centres[:, 1])
    return causes


def _by_place(reading: Reading, rows: Array, points: Array, tie_breakers: Sequence[Array]) -> Array:
    """Positions in the order of the coordinates."""
    order = coordinate_order(points)
    x = points[:, 0].take(order)
    same = np.flatnonzero(x[1:] == x[:-1])
    same = same[(points[order[same]] == points[order[same + 1]]).all(axis=1)]
    if len(same):
        # Coincident points go by a scramble of their values' ranks: it ignores the order of
        # rows and the units of variables, and does not favour high or low values.
        shared = np.union1d(same, same + 1)
        tied, field = order[shared], reading.source.id_field()
        ids = [categories(reading.fields.values[field]).codes] if field else []
        ranks = [np.unique(values[rows[tied]], return_inverse=True)[1] for values in steps([*tie_breakers, *ids])]
        keys = [(rank.astype(np.int64) + 1) * 2_654_435_761 % 2**32 for rank in ranks[::-1]]
        within = np.arange(len(tied))
        for key in steps([*keys, *points[tied].T[::-1]]):  # as `lexsort` would, but with chances to cancel
            within = within[np.argsort(key[within], kind="stable")]
        order[shared] = tied[within]
    return order


def _on_map(reading: Reading, rows: Array) -> Measured:
    assert reading.geometry is not None
    xy, settings, notes = reading.geometry.centres.take(rows, 0), reading.source.settings, reading.source.notes
    place_checks.check_coordinates(reading, rows, xy)
    return reading.reference.measure(xy, "auto" if settings.fields else settings.metric, settings.units, notes)


def _in_fields(reading: Reading, rows: Array) -> Measured:
    source, settings = reading.source, reading.source.settings
    values = reading.numbers(source.names(settings.fields)).take(rows, 0)
    on_globe = settings.metric in ("greatcircle", "geodesic")
    if on_globe and values.shape[1] != 2:
        raise SpilloverError(
            f"{settings.metric} distances in FIELDS need exactly two fields: longitude, then latitude."
        )
    if on_globe:
        place_checks.check_order(source.names(settings.fields), source.notes)
    # Beside FIELDS, UNITS may be meant for a HAC bandwidth on the map.
    for_map = not on_globe and reading.geometry is not None and source.needs.map_distances
    return Reference().measure(values, settings.metric, "m" if for_map else settings.units, source.notes)
