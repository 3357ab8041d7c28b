"""A feature's own outcome with its 95% interval, and how close such values come to the truth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...files.tables import MapStyle
from ...files.values.scales import Undoing
from ...reporting import Field, colours, number

MEDIANS = "Each value is a typical one, which half of such features exceed. A sum of them is not an expected total."


class Values(NamedTuple):
    """Predictions of features' own outcomes, and the ends of their intervals, which may be NaN; (n,) each."""

    middle: Array
    low: Array
    high: Array

    @classmethod
    def around(cls, middle: Array, sizes: Array, ends: Array) -> Values:
        """The values whose intervals reach to their `sizes` times each of the two `ends`."""
        return cls(middle, middle + sizes * ends[0], middle + sizes * ends[1])

    @classmethod
    def bare(cls, middle: Array) -> Values:
        """Values with no intervals."""
        return cls.around(middle, middle, np.full(2, np.nan))

    def undone(self, undo: Undoing) -> Values:
        """The same in the outcome's own units. The way back may run downhill."""
        ends = undo(self.low), undo(self.high)
        return Values(undo(self.middle), np.minimum(*ends), np.maximum(*ends))

    def typical(self) -> list[str]:
        """The value and the ends, as text, of a row that is middling in its value, and among such rows in its width."""
        order = np.argsort(self.middle, kind="stable")
        middling = order[9 * len(order) // 20 : 11 * len(order) // 20 + 1]
        row = middling[np.argsort((self.high - self.low)[middling], kind="stable")[len(middling) // 2]]
        return [number(float(column[row]), 3) for column in self]

    def at(self, rows: Array) -> Values:
        return Values(*(column[rows] for column in self))


@dataclass(frozen=True)
class Misses:
    """The root mean squared error, and the mean absolute one."""

    rmse: float
    mae: float

    @classmethod
    def of(cls, errors: Array) -> Misses:
        with np.errstate(over="ignore"):
            return cls(float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).mean()))


@dataclass(frozen=True)
class Accuracy:
    """How far the values of some `features` are from their outcomes, in the outcome's units and on the `model_scale`.

    `coverage` is the share of the outcomes that lie in their intervals, if there are any.
    """

    rmse: float
    mae: float
    coverage: float | None
    features: int
    model_scale: Misses

    @property
    def words(self) -> str:
        """Such as "are off by 12 on average, and 95% of the outcomes lie in their intervals"."""
        text = f"are off by {number(self.mae, 3)} on average"
        if self.coverage is None:
            return text
        return f"{text}, and {self.coverage:.0%} of the outcomes lie in their 95% intervals"

    @property
    def cells(self) -> list[str]:
        """A row of a table, under `COLUMNS`."""
        return [number(self.mae), number(self.rmse), "" if self.coverage is None else f"{self.coverage:.1%}"]


COLUMNS = ["Mean absolute error", "Root mean squared error", "In their 95% interval"]


def accuracy(outcomes: Array, values: Values, undo: Undoing) -> Accuracy | None:
    """The accuracy at the rows that have an outcome and a value, or None if none has. Both are on the model's scale."""
    rows = np.isfinite(outcomes - values.middle)
    if not rows.any():
        return None
    outcomes, (middle, low, high) = outcomes[rows], values.at(rows)
    inside = ((low <= outcomes) & (outcomes <= high))[np.isfinite(low)]
    in_units, coverage = Misses.of(undo(outcomes) - undo(middle)), float(inside.mean()) if len(inside) else None
    return Accuracy(in_units.rmse, in_units.mae, coverage, len(outcomes), Misses.of(outcomes - middle))


def interval_fields(in_units: Values, outcome: str) -> list[Field]:
    """The fields with the two ends of each feature's own interval."""
    low = MapStyle("Low end", f"Low end for {outcome}", colours.by_quantile)
    high = MapStyle("High end", f"High end for {outcome}", colours.by_quantile)
    return [
        Field("value_low", "Its own outcome: low end of the 95% interval", in_units.low, low),
        Field("value_high", "Its own outcome: high end of the 95% interval", in_units.high, high),
    ]


def of_medians(undo: Undoing, response: str) -> list[str]:
    """The finding that values are medians, if they are turned back along a curve."""
    if not undo.curved:
        return []
    return [
        f"The model is of {response}, so each value is turned back from that. It is a median, which half of such"
        " features exceed, and a sum of medians is not an expected total."
    ]
