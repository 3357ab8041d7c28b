"""A model's terms and their columns, as they were read and as they are fitted."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ....core.arrays import Array
from ....core.effects.transform import Transform
from ....files.values import model_matrix
from ....files.values.field_reading import FieldReading
from ....files.values.formula import Variable
from ..sample import Sample


class Kind(Enum):
    INTERCEPT = auto()
    NUMBER = auto()
    LEVEL = auto()  # one level of a categorical variable
    LAG = auto()
    ERROR = auto()


@dataclass(frozen=True)
class Term:
    """One coefficient of a model. An `entangled` one cannot change alone, and one on too few rows is not `testable`.

    A Durbin term is the `lag_of` a column, and has that column's kind. One that belongs to a `regime` was split from
    the term `whole`. A level has the name of its `variable`. `column` says how the formula makes it, or what it lags.
    """

    name: str
    kind: Kind
    entangled: bool = False
    lag_of: str | None = None
    testable: bool = True
    regime: str | None = None
    whole: str | None = None
    variable: str | None = None
    column: model_matrix.Column | None = None


ERROR_TERM = Term("spatial_error", Kind.ERROR)


def lag_terms(count: int) -> list[Term]:
    return [Term(f"spatial_lag_{j + 1}" if j else "spatial_lag", Kind.LAG) for j in range(count)]


def is_reserved(name: str) -> bool:
    return re.fullmatch(r"spatial_error|spatial_lag(_\d+)?", name) is not None


@dataclass(frozen=True)
class SavedRegimes:
    field: str
    levels: list[str]


@dataclass(frozen=True)
class Regimes:
    """A design's regimes: the `sizes` of their levels, and each row's position among those (`codes`).

    The split columns times `centring` are better to compute with. Where the regimes are alike, the coefficients are
    `pooling` times one common set. `spreads` has the standard deviation of each working column before it was split.
    """

    field: str
    sizes: dict[str, int]
    codes: Array
    centring: Array
    pooling: Array
    spreads: dict[str, float]

    @property
    def mixed(self) -> Array:
        """Which terms also stand for one that was dropped from their regime."""
        return np.count_nonzero(self.pooling, axis=1) > 1

    def levelled(self, columns: Array) -> Array:
        """Split columns with their own regime's mean in place of the zeros outside it. Indicators stay as they are.

        Far from 0, the steps between regimes would swamp all else in the columns' lags.
        """
        levelled = columns.copy()
        for column in levelled.T:
            inside = self.codes == self.codes[np.argmax(column != 0)]
            if np.ptp(column[inside]):
                column[~inside] = column[inside].mean()
        return levelled


@dataclass(frozen=True)
class Redundancy:
    """Why a column was dropped: on the rows used it was the sum of others times their `shares`, `within` so much."""

    shares: dict[str, float]
    within: float


@dataclass(frozen=True)
class SavedDesign:
    """What RESULTS keeps, so that the predict tool can make a model's columns again. Its terms are not yet split."""

    fields: list[str]
    response: str
    terms: str
    lag_only: str
    levels: dict[str, list[str]]
    durbin: dict[str, str]
    entangled: list[str]
    constants: model_matrix.Constants | None = None
    absorbed: list[str] | None = None
    case_weights: str | None = None
    regimes: SavedRegimes | None = None
    readings: dict[str, FieldReading] | None = None
    dropped: dict[str, Redundancy] | None = None


@dataclass(frozen=True)
class Design:
    """The outcome `y` (n) and `x` (n × terms), whose `exogenous` columns come first: intercept, regressors, Durbin.

    A model is fitted to the working columns that the `transform` makes. Fixed effects leave no `intercept`. With
    `regimes`, that order holds within each.
    """

    sample: Sample
    outcome: Variable
    y: Array
    x: Array
    terms: list[Term]
    exogenous: int
    intercept: bool
    instruments: Array
    saved: SavedDesign
    transform: Transform = field(default_factory=Transform)
    cleared: Array | None = None  # the working x and then y, where they are too dear to make twice
    regimes: Regimes | None = None
    lagged_instruments: Array | None = None  # the outside ones' lags, for the Durbin term of an endogenous regressor

    @property
    def response(self) -> str:
        """The outcome's name, as the formula has it."""
        return self.outcome.name

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def columns(self) -> list[model_matrix.Column]:
        """How the formula makes each term's column."""
        return [term.column or model_matrix.Column(term.name, ()) for term in self.terms]

    @property
    def has_level(self) -> bool:
        """Whether an intercept or fixed effects take up the outcome's mean."""
        return self.intercept or self.transform.fixed is not None

    @property
    def exchangeable(self) -> bool:
        """Whether independent errors would leave residuals that are alike, as the textbook's tests take them to be."""
        return self.transform.plain and self.sample.panel is None

    @cached_property
    def working_y(self) -> Array:
        return self._working(self.y) if self.cleared is None else self.cleared[:, -1].copy()

    @property
    def working_x(self) -> Array:
        return self._working(self.centred_x) if self.cleared is None else self.cleared[:, :-1]

    @property
    def centred_x(self) -> Array:
        """x, centred within each regime if there are any."""
        return self.x @ self.regimes.centring if self.regimes else self.x

    def _working(self, values: Array) -> Array:
        working = values.copy()
        self.transform.apply(working, self.intercept)
        return working

    def under(self, transform: Transform) -> Design:
        """The same variables for a fit with other effects or weights."""
        if not transform.fixed:
            return replace(self, transform=transform, cleared=None)
        design = self.with_columns(range(int(self.intercept), len(self.terms)))
        cleared = np.column_stack([design.x, design.y])
        transform.apply(cleared)
        return replace(design, intercept=False, transform=transform, cleared=cleared)

    def with_columns(self, kept: Sequence[int]) -> Design:
        """The design with only these columns. One that fixed effects replace stays an instrument for its lags."""
        if len(kept) == len(self.terms):
            return self
        terms, exogenous = [self.terms[j] for j in kept], sum(j < self.exogenous for j in kept)
        cleared = None if self.cleared is None else self.cleared.take([*kept, -1], axis=1)
        lost = [j for j in range(self.exogenous) if self.transform.fixed and j not in kept and np.ptp(self.x[:, j])]
        instruments = np.hstack([self.instruments, self.x[:, lost]])
        x = self.x.take(kept, axis=1)
        return replace(self, x=x, terms=terms, exogenous=exogenous, instruments=instruments, cleared=cleared)

    @cached_property
    def regressors(self) -> dict[str, Term]:
        """All that has an effect, by name. A Durbin term counts as the column that it lags."""
        by_name: dict[str, Term] = {}
        for term in self.terms:
            if term.kind is not Kind.INTERCEPT:
                by_name.setdefault(term.lag_of or term.name, term)
        return by_name

    def whole(self, regressor: str) -> str:
        """One of the `regressors` by the name that it had before it was split by regime."""
        regime = self.regressors[regressor].regime
        if self.regimes is None or regime is None:
            return regressor
        return regressor.removeprefix(model_matrix.in_regime(self.regimes.field, regime, ""))
