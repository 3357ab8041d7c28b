"""All that a study estimates, under one kind of standard error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...analysis.inference import standard_errors
from ...analysis.inference.covariance import Covariance
from ...analysis.inference.fit import Fit
from ...analysis.inference.settings import ErrorSettings
from ...core import listing
from ...core.arrays import Array, renumbered
from ...core.statistic import Inference
from ...reporting import length_words
from ..linear import fit as linear
from ..regression.estimates import Estimates, under
from . import fit
from .checks import Before, CleanRows, Nearest, Step
from .fit import MeanGaps
from .study import Study

_MOST_STEPS = 60
_FEWEST_STEPS = 12
_MOST_VALUES = 30_000_000  # in the weights of the steps on the rows


@dataclass(frozen=True)
class Ring:
    """The mean gap of so many `units`, `beyond` one distance from the nearest treated one and within another."""

    beyond: float
    distance: float
    units: int
    effect: Inference


@dataclass(frozen=True)
class Outcomes:
    """What a study found. The `estimates` are of the effect, the rings and the regressors; `gaps` are the rows' (n,).

    A drift of 1 in each period, by all the units that are ever treated, would add `per_drift` to the effect.
    """

    study: Study
    estimates: Estimates
    steps: list[Step]
    rings: list[Ring]
    two_way: Inference
    before: Before
    nearest: Nearest | None
    gaps: Array
    per_drift: float

    @property
    def effect(self) -> Inference:
        return self.estimates.coefficients[self.study.design.names[0]]


def estimate(study: Study, settings: ErrorSettings) -> Outcomes:
    design, reached, imputation = study.design, study.exposure, fit.impute(study)
    plan = standard_errors.plan(design.sample, fit.METHOD, settings, map_optional=True)
    gaps, rings = MeanGaps(study, imputation, plan.calibrated), _rings_in_use(study)
    group = renumbered(np.where(reached.treated, 1, np.where(reached.clean, 0, 2 + reached.ring))) - 1
    names = [design.names[0], *(f"ring_{study.rings[ring]:.12g}" for ring in rings)]
    main = gaps.fit(group, names, with_slopes=True)
    errors = standard_errors.covariance(main, plan.kind, settings)
    if plan.kind == "hac" and errors.kernel and not settings.hac_file:  # one bandwidth serves all the fits
        settings = replace(settings, hac_k=errors.kernel.bandwidth.k, hac_distance=errors.kernel.bandwidth.distance)
    errors_of = partial(standard_errors.covariance, kind=plan.kind, settings=settings)

    estimates, ends = under(errors, main), [0.0, *study.rings]
    of_rings = [
        Ring(ends[ring], ends[ring + 1], study.units_among(reached.ring == ring), estimates.coefficients[name])
        for ring, name in zip(rings, names[1:])
    ]
    steps, two_way = _steps(study, gaps, group, errors_of), _two_way(study, errors_of)
    checks = CleanRows(study, errors_of)
    before, nearest = checks.before(), None if study.rings else checks.nearest()
    if not main.terms[0].testable:
        two_way, before = two_way.untested(), before.untested("These errors cannot judge a single treated unit.")
    per_drift = main.regression.coefficients_of(np.sqrt(study.weights) * np.nan_to_num(reached.since))[0]
    return Outcomes(study, estimates, steps, of_rings, two_way, before, nearest, imputation.gaps, float(per_drift))


def _two_way(study: Study, errors_of: Callable[[Fit], Covariance]) -> Inference:
    """The coefficient of the treated rows, in a regression of all the rows with two-way effects."""
    plain = replace(linear.estimate(study.design).fit, only=[0])
    return errors_of(plain).of_coefficients(plain)[plain.names[0]]


def _rings_in_use(study: Study) -> list[int]:
    """The rings that have any rows. The others are warned of."""
    sizes = np.bincount(study.exposure.ring + 1, minlength=len(study.rings) + 1)[1:]
    empty = [length_words(distance, study.unit) for distance, size in zip(study.rings, sizes) if not size]
    if empty:
        study.design.sample.notes.warn(
            f"No untreated unit that can be imputed lies in the ring that ends at {listing(empty)}, so it has no"
            " estimate.",
            "Distances are between the units' centres. Check RINGS and their UNITS.",
        )
    return np.flatnonzero(sizes).tolist()


def _steps(study: Study, gaps: MeanGaps, group: Array, errors_of: Callable[[Fit], Covariance]) -> list[Step]:
    """The effect by the time since the start, beside the rings in the rows' `group`. Very many times go in windows."""
    treated = study.exposure.treated
    since = study.exposure.since[treated].astype(int)
    most = int(np.clip(_MOST_VALUES // len(group), _FEWEST_STEPS, _MOST_STEPS))
    width = 1 if len(np.unique(since)) <= most else since.max() // most + 1
    starts = (np.unique(since // width) * width).tolist()
    by_time = np.where(group > 0, group + len(starts) - 1, -1)
    by_time[treated] = renumbered(since // width)
    stepwise = gaps.fit(by_time, [f"time {time}" for time in starts], with_slopes=False)
    effects = under(errors_of(stepwise), stepwise).coefficients.values()
    return [
        Step(time, int(min(time + width - 1, since.max())), study.units_among(by_time == at), effect)
        for at, (time, effect) in enumerate(zip(starts, effects))
    ]
