"""Settling the HAC bandwidth: as given, or by a rule."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core import limits
from ...core.arrays import Array
from ...core.bandwidth.automatic import AutomaticRule, plugin
from ...core.covariance.hac import Listed, Nearby
from ...core.covariance.kernels import INSIDE
from ...core.errors import SpilloverError
from ...core.notes import Notes
from ...core.space.index import Space
from ..definition.models import HacBandwidth
from .link_files import FileLinks


def by_rule(
    rule: str,
    space: Space,
    x: Array,
    residuals: Array,
    kernel: str,
    exponent: float,
    notes: Notes,
    **semivariogram_options: Any,
) -> tuple[Nearby, dict[str, Any]]:
    """The bandwidth, and the evidence for it under its key in RESULTS."""
    if rule == "plugin":
        return Nearby(space, k=plugin(space.n, exponent)), {}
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
        return Nearby(space, k=k), {"residual_range": {"neighbours": int(reach[0])}}
    if rule == "cv":
        from ...core.bandwidth.crossvalidation import cross_validate

        validated = cross_validate(space, x, residuals, kernel)
        return Nearby(space, k=validated.k), {"cv": validated}
    from ...core.bandwidth.semivariogram import semivariogram

    curve = semivariogram(space, residuals, **semivariogram_options)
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
    return Nearby(space, distance=curve.bandwidth), {"semivariogram": curve}


def as_given(tool: HacBandwidth, space: Space) -> Nearby | None:
    if tool.hac_k and tool.hac_k >= space.n:
        raise SpilloverError(
            f"HAC_K is {tool.hac_k:,}, but each feature has only {space.n - 1:,} others. Use a smaller HAC_K."
        )
    return Nearby(space, tool.hac_distance or 0.0, tool.hac_k or 0) if tool.hac_k or tool.hac_distance else None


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


def describe(measure: Nearby, rule: str, kernel: str, unit: str) -> dict[str, Any]:
    found: dict[str, Any] = {
        "kernel": kernel,
        "rule": rule,
        "k": measure.k or None,
        "distance": measure.distance or None,
        "units": unit,
    }
    if measure.k:
        space = measure.space
        chords = space.closest(space.sample(min(1_000, 500_000 // measure.k + 1)), measure.k + 1)[0][:, -1]
        found["median_distance"] = float(np.median(space.metric.arcs(chords)))
    return found
