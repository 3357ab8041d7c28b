"""The content of a weights file, before it meets a layer."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from ...core import SpilloverError, clipped
from ...core.arrays import Array, slices

LINKS_AT_ONCE = 50_000  # in writing


@dataclass(frozen=True)
class WeightsFile:
    """Links as positions in `ids`.

    `count` is the header's number of features. `holds` is `weights`, `distances`, or None where the
    file does not say. `complete` means that islands are listed too. `places` gives each link's line
    or record, and `declared` that of each id, for messages.

    A matrix may have no ids, or only 0, 1, 2 and so on: `ids_are` says `positions`, or `ids or positions`. Where no
    field is named, ids are matched with the `likely_field` if the layer has it, or else with the `labels` of a data
    frame's rows.
    """

    name: str
    ids: list[str]
    origin: Array
    target: Array
    values: Array | None
    count: int | None
    id_field: str | None = None
    holds: str | None = None
    complete: bool = True
    standardised: bool = False
    places: Array = field(default_factory=lambda: np.empty(0, int))
    declared: Array | None = None
    unit: str = "line"
    ids_are: str = "ids"
    labels: list[str] | None = None
    likely_field: str | None = None

    def fail(self, place: int, problem: str) -> NoReturn:
        raise broken(self.name, place, problem, self.unit)

    def place_of(self, position: int) -> int:
        """The line or record in which the id at this position first appears."""
        if self.declared is not None:
            return int(self.declared[position])
        return int(self.places[((self.origin == position) | (self.target == position)).argmax()])

    def runs(self) -> list[slice]:
        """Runs of ids that have about as many links as are written at once."""
        return slices(len(self.ids), LINKS_AT_ONCE // (1 + len(self.origin) // max(len(self.ids), 1)))

    def check(self) -> None:
        if self.values is not None and not (np.abs(self.values) < 1e100).all():
            at = (np.abs(self.values) < 1e100).argmin()
            self.fail(self.places[at], f"the value {self.values[at]} is not a usable number.")
        keys = self.origin.astype(np.int64) * len(self.ids) + self.target
        ranked = np.sort(keys)
        repeated = ranked[1:][ranked[1:] == ranked[:-1]]
        if len(repeated):
            first, again = np.flatnonzero(keys == repeated[0])[:2]
            pair = f"{clipped(self.ids[self.origin[first]])} to {clipped(self.ids[self.target[first]])}"
            self.fail(
                self.places[again], f"the link from {pair} is repeated (first on {self.unit} {self.places[first]})."
            )


def of_matrix(name: str, ids: list[str] | None, count: int, origin: Array, target: Array, values: Array) -> WeightsFile:
    """The links that are the entries of a square matrix, whose rows may have no ids."""
    positions, rows = list(map(str, range(count))), np.arange(1, count + 1)
    ids_are = "positions" if ids is None else "ids or positions" if ids == positions else "ids"
    file = WeightsFile(name, ids or positions, origin, target, values, count, ids_are=ids_are)
    file = replace(file, places=origin + 1, declared=rows, unit="row")
    first: dict[str, int] = {}
    for row, id_ in enumerate(file.ids, 1):
        if first.setdefault(id_, row) != row:
            file.fail(row, f"id {clipped(id_)} is repeated (first in row {first[id_]}).")
    return file


def broken(name: str, place: int, problem: str, unit: str = "line") -> SpilloverError:
    return SpilloverError(f"{name}, {unit} {place}: {problem}")
