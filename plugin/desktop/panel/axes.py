"""What the panel's plots share: scales with round ticks, and colours that suit the theme."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from qgis.PyQt.QtGui import QColor

from ..widgets import is_dark


class Inks(NamedTuple):
    paper: Any
    text: Any
    faint: Any
    accent: Any
    selected: Any


def inks(widget: Any) -> Inks:
    if is_dark(widget):
        return Inks(*map(QColor, ("#2b2b2b", "#e6e6e6", "#6b6b6b", "#7ab8f0", "#ffe14d")))
    return Inks(*map(QColor, ("#ffffff", "#1f2933", "#c3c9d0", "#2166ac", "#e66101")))


class Scale(NamedTuple):
    """A map from values between `low` and `high` to pixels between `start` and `end`."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def around(cls, low: float, high: float, start: float, end: float) -> Scale:
        margin = 0.05 * (high - low) or 0.05 * abs(low) or 1.0
        return cls(low - margin, high + margin, start, end)

    def __call__(self, value: Any) -> Any:
        return self.start + (value - self.low) * (self.end - self.start) / (self.high - self.low)

    def ticks(self, apart: float) -> list[tuple[float, str]]:
        """The ticks' pixels and labels, at least so many pixels apart."""
        rough = (self.high - self.low) * apart / max(abs(self.end - self.start), 2 * apart)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
        values = [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return [(self(value), f"{value:.8g}") for value in values]
