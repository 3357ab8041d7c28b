"""How rates are put into fields, words and legends."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core import clipped
from ...core.arrays import Array
from ...core.risk.counts import eta_of, rate_of
from ...core.risk.posterior import Rates
from ...files.tables import Classes, MapStyle
from ...reporting import Field, colours
from .settings import USUAL_PER

_EXPECTED = re.compile(r"(?i)expect|erwart|attendu|esperad|(?<![a-z])(e|exp)(?![a-z])")
_IN_PERCENT = 0.02  # the chance, from which on it is said in per cent
_STEPS = np.array([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5])


@dataclass(frozen=True)
class Scale:
    """Fields have rates `per` so many. Words have them so many `times` over, followed by the `sign` and the `unit`.

    The two differ where a rate per 100,000 would be unreadable. `name` is what a sentence calls the rate.
    """

    name: str
    per: float
    times: float
    unit: str
    sign: str = ""

    @classmethod
    def of(cls, outcome: str, exposure: str | None, per: float, overall: float, binomial: bool) -> Scale:
        """The scale for an `outcome` whose whole map has the rate `overall`. A PER that was chosen is kept to."""
        name, people = f"{'rate' if exposure else 'chance'} of {outcome}", f" {clipped(exposure)}" if exposure else ""
        if per == USUAL_PER and binomial and (overall >= _IN_PERCENT or not exposure):
            return cls(name, per, 100, "", "%")
        if per in (1, USUAL_PER) and not binomial and 0.2 < overall < 5 and _EXPECTED.search(exposure or ""):
            return cls(f"ratio of {outcome} to the expected number", per, 1, "")
        if per == 1:
            return cls(name, per, per, f" per unit of{people}" if exposure else "")
        return cls(name, per, per, f" per {per:,.12g}{people}")

    @property
    def title(self) -> str:
        """For a legend."""
        return f"{self.name[0].upper()}{self.name[1:]}{self.unit and ','}{self.unit}"

    def bare(self, rate: float) -> str:
        """A rate with at least three digits."""
        value = float(self.times * rate)
        if self.sign and 99 < value < 100:
            return f"{min(value, 99.99):.2f}{self.sign}"
        return f"{value:#.3g}{self.sign}" if 0 < value < 99.95 else f"{value:,.0f}{self.sign}"

    def _limit(self, value: float) -> str:
        """A value of a field as a legend has it."""
        return f"{float(f'{value * self.times / self.per:.9g}'):,.12g}{self.sign}"

    def full(self, rate: float) -> str:
        return f"{self.bare(rate)}{self.unit}"

    def classes(self, rates: Rates, overall: float) -> Callable[[Array], Classes]:
        """What makes the classes of any map that is to be set beside these rates."""
        return partial(colours.about, (self.per * self._limits(rates, overall)).tolist(), self._limit)

    def _limits(self, rates: Rates, overall: float) -> Array:
        """Six round rates about the whole map's. A class is at least as wide as a typical rate is uncertain.

        So the colours follow real differences, and a map with none is all of one colour.
        """
        spread = np.subtract(*np.quantile(eta_of(rates.expected, rates.binomial), [0.98, 0.02])) / 5
        step = max(spread, np.sqrt(np.median(rates.belief.variances)))
        exact = self.times * rate_of(eta_of(overall, rates.binomial) + step * _STEPS, rates.binomial)
        for digits in range(2, 10):
            rounded = np.array([float(f"{limit:.{digits}g}") for limit in exact])
            if (np.abs(rounded - exact) < np.gradient(exact) / 6).all():
                break
        return rounded / self.times

    def fields(self, rates: Rates, overall: float, first: bool) -> list[Field]:
        """Each row's rate with its interval, and how it compares with the whole map's."""
        (low, high), per = rates.ends, f"per {self.per:,.12g}"
        style = MapStyle("Rate", self.title, self.classes(rates, overall), first)
        return [
            Field("rate", f"Smoothed rate, {per}", self.per * rates.expected, style),
            Field("rate_low", f"Rate {per}: low end of its 95% interval", self.per * low),
            Field("rate_high", f"Rate {per}: high end of its 95% interval", self.per * high),
            Field("rel_risk", "Rate over the whole map's", rates.expected / overall),
            Field("p_above", "Chance that the rate is above the whole map's", rates.above(overall)),
        ]
