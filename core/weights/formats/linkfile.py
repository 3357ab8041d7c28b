"""The content of a weights file, before it meets a layer."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from ...arrays import Array
from ...errors import SpilloverError
from ...notes import clipped


@dataclass(frozen=True)
class LinkFile:
    """Links as positions in `ids`.

    `count` is the header's number of features. `holds` is `weights`, `distances`, or None where the
    file does not say. `complete` means that islands are listed too. `places` gives each link's line
    or record, and `declared` that of each id, for messages.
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

    def fail(self, place: int, problem: str) -> NoReturn:
        raise broken(self.name, place, problem, self.unit)

    def place_of(self, position: int) -> int:
        """Where an id first appears."""
        if self.declared is not None:
            return int(self.declared[position])
        return int(self.places[((self.origin == position) | (self.target == position)).argmax()])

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


def broken(name: str, place: int, problem: str, unit: str = "line") -> SpilloverError:
    return SpilloverError(f"{name}, {unit} {place}: {problem}")


class Numbering(dict[str, int]):
    """Numbers ids in the order in which they are first asked for."""

    def __missing__(self, key: str) -> int:
        self[key] = number = len(self)
        return number

    def of(self, ids: list[str]) -> Array:
        return np.fromiter(map(self.__getitem__, ids), np.int32, len(ids))
