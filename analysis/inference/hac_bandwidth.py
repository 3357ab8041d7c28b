"""Settling the HAC bandwidth: as given, or by a rule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core import Notes, SpilloverError, limits
from ...core.arrays import Array
from ...core.bandwidth.automatic import AutomaticRule, plugin
from ...core.covariance.hac import Listed, Nearby
from ...core.covariance.kernels import INSIDE
from ...core.space.index import Space
from ..data.weights_files import FileLinks
from .settings import ErrorSettings

if TYPE_CHECKING:  # these load scipy.optimize, which most runs can do without
    from ...core.bandwidth.crossvalidation import CrossValidation
    from ...core.bandwidth.semivariogram import Semivariogram


@dataclass(frozen=True)
class OtherDistance:
    """A further measure by which features may be close, with its bandwidth."""

    distance: float
    fields: list[str] | None = None
    file: str | None = None


@dataclass(frozen=True)
class Bandwidth:
    """A bandwidth, whose `rule` is a HAC_RULE, `calibrated`, `given`, `file`, or `more` for other distances alone."""

    kernel: str
    rule: str
    k: int | None
    distance: float | None
    units: str | None = None
    median_distance: float | None = None  # to the k-th neighbour
    file: str | None = None
    more: list[OtherDistance] | None = None
    positive_semidefinite: bool | None = None
    repaired: bool | None = None


@dataclass(frozen=True)
class ResidualRange:
    neighbours: int | None


@dataclass(frozen=True)
class Evidence:
    """What a rule went by."""

    residual_range: ResidualRange | None = None
    semivariogram: Semivariogram | None = None
    cv: CrossValidation | None = None

    def __or__(self, other: Evidence) -> Evidence:
        residual_range = self.residual_range or other.residual_range
        return Evidence(residual_range, self.semivariogram or other.semivariogram, self.cv or other.cv)


def by_rule(
    settings: ErrorSettings,
    space: Space,
    x: Array,
    residuals: Array,
    notes: Notes,
    max_distance: float | None = None,
    bins: int = 15,
) -> tuple[Nearby, Evidence]:
    """The bandwidth by HAC_RULE, and what the rule went by. `max_distance` and `bins` are the semivariogram's."""
    rule = settings.hac_rule
    if rule == "plugin":
        return Nearby(space, k=plugin(space.n, settings.hac_exponent)), Evidence()
    if rule == "auto":
        automatic = AutomaticRule(space)
        reach = automatic.reach(residuals[:, None])
        k = int(automatic.neighbours(reach)[0])
        if automatic.held_back(int(reach[0])):
            notes.warn(
                f"The residuals stay correlated farther than the widest automatic HAC bandwidth ({k:,} neighbours)"
                " allows for, so the standard errors may still be too small.",
                "Add variables that explain the broad pattern, or try a spatial error model; the bandwidth tool shows"
                " how much it matters.",
            )
        return Nearby(space, k=k), Evidence(residual_range=ResidualRange(int(reach[0])))
    if rule == "cv":
        from ...core.bandwidth.crossvalidation import cross_validate

        validated = cross_validate(space, x, residuals, settings.hac_kernel)
        return Nearby(space, k=validated.k), Evidence(cv=validated)
    from ...core.bandwidth.semivariogram import semivariogram

    curve = semivariogram(space, residuals, max_distance, bins)
    if curve.shape == "flat":
        notes.warn(
            "The semivariogram is flat: it shows no spatial dependence at the distances covered, so its bandwidth is"
            " the first bin's distance.",
            "To look at shorter distances, give the bandwidth tool a smaller MAX_DISTANCE.",
        )
    elif curve.shape == "endless":
        notes.warn(
            "The semivariogram does not level off, so its bandwidth is the largest distance covered. The residuals have"
            " a trend across the map.",
            "Add variables that explain the trend, such as the coordinates.",
        )
    return Nearby(space, distance=curve.bandwidth), Evidence(semivariogram=curve)


def as_given(settings: ErrorSettings, space: Space) -> Nearby | None:
    if settings.hac_k and settings.hac_k >= space.n:
        raise SpilloverError(
            f"HAC_K is {settings.hac_k:,}, but each feature has only {space.n - 1:,} others. Use a smaller HAC_K."
        )
    if not (settings.hac_k or settings.hac_distance):
        return None
    return Nearby(space, settings.hac_distance or 0.0, settings.hac_k or 0)


def listed(links: FileLinks, distance: float | None, notes: Notes) -> Listed:
    """A file's pairs, under one bandwidth or else each feature's largest listed distance."""
    measure = Listed(links.matrix, np.full(len(links.largest), distance) if distance else links.largest)
    name, largest = links.file.name, links.largest.max()
    if not (measure.ratios.data < INSIDE).any():
        notes.warn(
            f"No pair in {name} lies inside the HAC bandwidth, so it adds nothing to robust errors.",
            f"List more neighbours, or give a HAC_DISTANCE in the file's own units, which reach {largest:.4g}.",
        )
    elif distance and distance > 2 * largest:
        notes.warn(
            f"HAC_DISTANCE is {distance:g}, but {name} lists no pair beyond {largest:.4g}, and only its pairs count.",
            "Check that both are in the same units, or list more neighbours.",
        )
    return measure


def check_coverage(measure: Nearby, notes: Notes, name: str = "The HAC bandwidth") -> None:
    """Refuse a bandwidth that would take hours, and warn of one that covers nearly everything or nothing."""
    n = measure.space.n
    pairs = n * measure.k or measure.space.pairs_within(measure.distance, 2_000)
    if pairs > limits.HAC_PAIRS:
        raise SpilloverError(
            f"{name} covers about {pairs:.1e} pairs, more than the limit of {limits.HAC_PAIRS:.0e}. Use a smaller one"
            " (check UNITS)."
        )
    if pairs > n * (n - 1) / 2:
        notes.warn(
            f"{name} covers most of the map ({pairs / (n * (n - 1)):.0%} of all pairs), which makes standard errors"
            " unreliable and often too small.",
            "Use a smaller bandwidth, and check UNITS.",
        )
    elif not pairs:
        rows = measure.space.sample(2_000)
        if not (measure.space.between(rows, measure.space.nearest(1, rows)[:, 0]) < measure.distance).any():
            notes.warn(
                f"{name} reaches almost no other feature, so it adds nothing to robust errors.",
                "Use a larger bandwidth, and check UNITS.",
            )


def describe(measure: Nearby, rule: str, kernel: str, unit: str) -> Bandwidth:
    if not measure.k:
        return Bandwidth(kernel, rule, None, measure.distance or None, unit)
    space, rows = measure.space, measure.space.sample(min(1_000, 500_000 // measure.k + 1))
    chords = space.kth_chords(rows, measure.k)
    return Bandwidth(kernel, rule, measure.k, None, unit, float(np.median(space.metric.arcs(chords))))
