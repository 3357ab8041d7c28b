"""The rows to predict for, on one map with those whose outcomes are known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.data.design.variables import as_numbers
from ...analysis.data.reading import Reading
from ...analysis.data.sample import Sample, arrange
from ...core import SpilloverError
from ...core.arrays import Array
from ...core.space.geometry import Geometry
from ...files.layer import MemoryLayer
from ...files.values.columns import Categories
from ...files.values.field_names import similar_fields
from ...files.values.fields import Fields
from ...files.values.formula import Variable
from ...files.values.model_matrix import Values
from .predictor import Interval, NewRows, Prediction, Predictor
from .rows import ModelRows


@dataclass(frozen=True)
class Joined:
    """The rows of a layer that has the known features, and after them any of the input's that are new.

    The variables' `values` and the `outcomes` are on all its rows. `of_input` has the row that stands for each of the
    input's: the known one, where it is a copy of that. With nothing added, the layer `is_input`.
    """

    sample: Sample
    values: Mapping[Variable, Values]
    outcomes: Array
    of_input: Array
    is_input: bool

    @classmethod
    def of(cls, rows: ModelRows) -> Joined:
        """The input alone, whose rows with an outcome are the known ones."""
        return cls(rows.sample, rows.values, rows.outcomes, np.arange(len(rows.outcomes)), True)

    def positions(self, of_input: Sample) -> Array:
        """Where each row of a sample of the input is in this sample, or −1."""
        return self.sample.positions[self.of_input[of_input.rows]]

    def with_input(self, values: Mapping[Variable, Values]) -> dict[Variable, Values]:
        """The variables, once the input's rows have these."""
        return {variable: _put(own, self.of_input, values[variable]) for variable, own in self.values.items()}


def _numbers(values: Values) -> Array:
    return values.codes if isinstance(values, Categories) else values


def _like(values: Values, numbers: Array) -> Values:
    return Categories(numbers, values.levels) if isinstance(values, Categories) else numbers


def _put(values: Values, rows: Array, new: Values) -> Values:
    numbers = _numbers(values).copy()
    numbers[rows] = _numbers(new)
    return _like(values, numbers)


def join(asked: ModelRows, known: ModelRows, linked: bool) -> Joined:
    """The rows that are `asked` for beside the `known` ones, in the CRS of those. Neighbours may be `linked`."""
    old, reading = known.sample.reading, asked.sample.reading
    geometry = reading.geometry_in(old.reference) if old.geometry else None
    is_copy = np.array_equal(asked.outcomes, known.outcomes, equal_nan=True) or (linked and not asked.observed)
    if is_copy and _has_same_places(known, geometry, reading.count):
        usable = known.sample.rows
        values = {
            v: _put(own, usable, _like(own, _numbers(known.values[v])[usable])) for v, own in asked.values.items()
        }
        return replace(Joined.of(asked), values=values, outcomes=known.outcomes)
    if old.geometry and geometry is None:
        raise SpilloverError(
            "INPUT has no geometry, so its rows have no place among KNOWN. Give its COORDINATES fields."
        )
    if geometry and not np.isfinite(geometry.centres[asked.sample.rows]).all():
        raise SpilloverError("Some features of INPUT lie off the map of KNOWN. Check that each has the right CRS.")
    of_input = _twins(asked, known, geometry)
    added = np.flatnonzero(of_input < 0)
    of_input[added] = old.count + np.arange(len(added))
    values = {v: _like(own, np.r_[_numbers(own), _numbers(asked.values[v])[added]]) for v, own in known.values.items()}
    outcomes = np.r_[known.outcomes, np.full(len(added), np.nan)]
    stacked = _stacked(old, reading, geometry, added)
    rows = np.union1d(known.sample.rows[np.isfinite(known.outcomes[known.sample.rows])], of_input[asked.sample.rows])
    sample = arrange(stacked, rows, {}, [*as_numbers(values.values()), outcomes])
    return Joined(sample, values, outcomes, of_input, False)


def _has_same_places(known: ModelRows, geometry: Geometry | None, count: int) -> bool:
    """Whether so many rows with this geometry are the known ones, row for row."""
    places = known.sample.geometry
    if count != len(known.outcomes):
        return False
    if places is None or geometry is None:
        return places is geometry
    return bool(np.allclose(geometry.centres, places.centres, rtol=1e-9, atol=0, equal_nan=True))


def _twins(asked: ModelRows, known: ModelRows, geometry: Geometry | None) -> Array:
    """For each of the input's rows, the known row with its place, regressors and outcome; or −1.

    Such a row would otherwise be valued by its own outcome.
    """
    twins, places = np.full(len(asked.outcomes), -1), known.sample.geometry
    rows = asked.sample.rows[np.isin(asked.outcomes[asked.sample.rows], known.outcomes)]
    candidates = known.sample.rows[np.isin(known.outcomes[known.sample.rows], asked.outcomes[rows])]

    def keys(of: ModelRows, at: Array, centres: Geometry | None) -> list[tuple[float, ...]]:
        columns = [of.outcomes[at], *(_numbers(of.values[variable])[at] for variable in known.values)]
        if centres:  # to about a centimetre, as one of the layers may have been reprojected
            columns.append(centres.centres[at].round(7 if known.sample.reading.reference.degrees else 2))
        return list(map(tuple, np.column_stack(columns).tolist()))

    by_key = dict(zip(keys(known, candidates, places), candidates.tolist()))
    twins[rows] = [by_key.get(key, -1) for key in keys(asked, rows, geometry)]
    return twins


def _stacked(old: Reading, new: Reading, geometry: Geometry | None, added: Array) -> Reading:
    """The known layer followed by some of the input's rows, with the fields that give neighbours and levels."""
    source = old.source
    ids = [source.id_field(), *map(source.id_field, old.files.values())]
    values = {}
    for name in dict.fromkeys(filter(None, ids)):
        spelt = next(iter(similar_fields(name, list(new.fields.values))), None)
        values[name] = np.array(
            [*old.ids(name), *np.array(new.ids(spelt) if spelt else [""] * new.count)[added]], object
        )
    for name in source.group_fields:
        values[name] = _groups(old.fields.categories(name), new.fields.categories(new.source.group_name(name)), added)
    for name in source.names(source.settings.fields):
        values[name] = np.r_[old.fields.numbers(name), new.fields.numbers(new.source.name(name))[added]]
    settings = replace(source.settings, coordinates=())
    source = replace(source, layer=MemoryLayer(values=values), settings=settings, sampled={}, notes=new.source.notes)
    together = old.geometry.followed_by(geometry.of_rows(added)) if old.geometry and geometry else None
    fields = Fields(values, source.notes)
    return Reading(source, old.count + len(added), fields, together, old.reference, old.files, None)


def _groups(old: Categories, new: Categories, added: Array) -> Array:
    """A number for the group of each known row and of each added one, or NaN. 007 and 7 are one group."""
    numbers: dict[str, int] = {}

    def numbered(of: Categories) -> Array:
        names = (level.lstrip("0") if level.isdigit() else level for level in of.levels)
        return np.array([*(numbers.setdefault(name, len(numbers)) for name in names), np.nan])[of.codes]

    return np.r_[numbered(old), numbered(new)[added]]


def among_known(predictor: Predictor, joined: Joined, joined_rows: NewRows, sample: Sample) -> Predictor:
    """The predictor for the input's sample, whose rows have the known ones as neighbours, and are nobody's."""
    at = joined.positions(sample)

    def on_joined(rows: NewRows) -> NewRows:
        return replace(joined_rows, values=joined.with_input(rows.values))

    def picked(interval: Interval | None, sums: int = 0) -> Interval | None:
        picks = np.r_[at, joined.sample.n + np.arange(sums)]
        return Interval(*(end[picks] for end in interval)) if interval else None

    def predict(rows: NewRows) -> Prediction:
        whole = predictor.predict(on_joined(rows))

        def change(after: NewRows, sums: Array) -> tuple[Array, Interval | None]:
            weights = np.array([np.bincount(at, row, joined.sample.n) for row in sums])
            effect, interval = whole.change(on_joined(after), weights)
            return effect[at], picked(interval, len(sums))

        return Prediction(whole.values[at], change, lambda: picked(whole.interval()))

    return replace(predictor, predict=predict)
