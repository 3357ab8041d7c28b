"""Which of a design's slopes may vary, whether each does, and what every method gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...analysis.data.design.design import Design
from ...analysis.inference import standard_errors
from ...analysis.inference.fit import Fit
from ...analysis.inference.settings import ErrorSettings
from ...core import SpilloverError, clipped, limits, listing, stage
from ...core.arrays import Array
from ...core.slopes.variation import LEAST_PLACES, VariationTest
from ...core.statistic import LEVEL
from ...core.surface.kriging import Guess
from ...core.surface.places import Places
from ...files.values.field_names import match_fields
from ..linear import fit as linear
from ..prediction.validation import Afar
from ..regression.estimates import Estimates, under
from ..regression.variation import of_numbers
from .values import LocalModel


@dataclass(frozen=True)
class Problem:
    """A design's `least_squares` at its `places`. Terms are known by their positions.

    The slopes of the `allowed` terms may vary. They and all other numbers have `p_values` for being constant,
    from the `test`.
    """

    least_squares: Fit
    places: Places
    allowed: list[int]
    test: VariationTest
    p_values: dict[int, float | None]

    @property
    def design(self) -> Design:
        return self.least_squares.design

    def shows_variation(self, j: int) -> bool:
        p = self.p_values[j]
        return p is not None and p < LEVEL

    @property
    def varying(self) -> list[int]:
        """The terms that are reported as varying."""
        return [j for j in self.allowed if self.shows_variation(j)]


class Slope(NamedTuple):
    """A term's local slopes and the ends of their 95% intervals; (n,) each."""

    values: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class LocalFit:
    """The `estimates` of the mean slopes, the local `slopes` by term, and the `model` to save.

    `noise` (n,) is what is left of the outcome, and the fit is worth so many `parameters`, by which its `aicc` goes.
    `misses` are those of each row when it is left out, and `afar` gives those of a block. A method has either a
    `surface` (n,) in its errors, or `bandwidths` by term.
    """

    estimates: Estimates
    slopes: dict[int, Slope]
    model: LocalModel
    noise: Array
    parameters: float
    aicc: float
    misses: Guess
    afar: Afar
    surface: Array | None = None
    bandwidths: dict[int, int] = field(default_factory=dict)


def tested(fit: Fit) -> Estimates:
    """The mean slopes, with calibrated errors."""
    settings = ErrorSettings()
    return under(
        standard_errors.covariance(fit, standard_errors.plan(fit.design.sample, fit.method, settings).kind, settings),
        fit,
    )


def pose(design: Design, varying: Sequence[str]) -> Problem:
    """The problem in which the named fields' or terms' slopes may vary, or else those of all numbers."""
    if not design.intercept:
        raise SpilloverError(
            "Local slopes need an intercept, to take up the level of each place. Put it back in FORMULA."
        )
    allowed = _named(design, varying) if varying else of_numbers(design)
    if len(allowed) > limits.VARYING_TERMS:
        raise SpilloverError(
            f"The slopes of {len(allowed):,} terms could vary, and the limit is {limits.VARYING_TERMS}. Name fewer in"
            " VARYING."
        )
    plain = linear.estimate(design).fit
    places = Places(design.sample.points, plain.regression.residuals)
    if places.n < LEAST_PLACES:
        where = f"only {places.n}" if places.n > 1 else "one place"
        raise SpilloverError(
            f"Local slopes need features at {LEAST_PLACES} different places or more, and these lie at {where}. Check"
            " the coordinates, or use the ols tool, with REGIMES to compare a few areas."
        )
    if not allowed:
        raise SpilloverError(
            "No term's slope may vary, as categories are constant unless VARYING names them. Name one there, or add a"
            " numeric variable."
        )
    stage("Testing whether the slopes vary", 0.1)
    columns = sorted({*allowed, *of_numbers(design)[: limits.VARYING_TERMS]})
    test = VariationTest(places)
    p_values = test.p_values(plain.z[:, 1:], design.working_y, [j - 1 for j in columns])
    return Problem(plain, places, allowed, test, dict(zip(columns, p_values)))


def _named(design: Design, entries: Sequence[str]) -> list[int]:
    """The terms that these entries name, or whose every field they do."""
    fields = match_fields([entry for entry in entries if entry not in design.names], design.sample.source.field_names)
    named = {*fields, *(entry for entry in entries if entry in design.sample.source.field_names)}
    columns = {j: term.column for j, term in enumerate(design.terms) if term.column}
    chosen = [j for j, column in columns.items() if column.name in entries or column.fields <= named]
    for name in fields:
        if not any(name in columns[j].fields for j in chosen):
            raise SpilloverError(
                f"VARYING has {clipped(name)}, but no term of the model is made of it, or only with fields that are not"
                f" named. The terms are {listing(design.names[1:], most=20)}."
            )
    rare = [design.names[j] for j in chosen if not design.terms[j].testable]
    if rare and len(rare) == len(chosen):
        raise SpilloverError(f"VARYING cannot be used here: too few rows tell the slope of {listing(rare)}.")
    if rare:
        design.sample.notes.remark(f"Too few rows tell the slope of {listing(rare)}, so that was held constant.")
    return [j for j in chosen if design.terms[j].testable]
