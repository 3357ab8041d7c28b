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
from ...core import SpilloverError, listing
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
    # Only calibrated errors can judge a single unit or cluster, whose own residuals are fitted away.
    clusters = design.sample.codes(settings.cluster) if settings.cluster else study.panel.index.unit
    can_judge = plan.calibrated or bool(np.ptp(clusters[reached.treated]))
    gaps = MeanGaps(study, imputation, plan.calibrated, can_judge)
    rings, (step, spans) = _rings_in_use(study), _steps(study)
    ring, names = renumbered(reached.ring + 1) - 1, _names(study, rings)
    main = gaps.overall(step, ring, names)
    errors = standard_errors.covariance(main, plan.kind, settings)
    if plan.kind == "hac" and errors.kernel and not settings.hac_file:  # one bandwidth serves all the fits
        settings = replace(settings, hac_k=errors.kernel.bandwidth.k, hac_distance=errors.kernel.bandwidth.distance)
    errors_of = partial(standard_errors.covariance, kind=plan.kind, settings=settings)

    estimates, ends = under(errors, main), [0.0, *study.rings]
    of_rings = [
        Ring(ends[at], ends[at + 1], study.units_among(reached.ring == at), estimates.coefficients[name])
        for at, name in zip(rings, names[1:])
    ]
    effects = _tested(gaps.by_step(step, ring, [f"time {time}" for time, _ in spans]), errors_of)
    steps = [Step(*span, study.units_among(step == at), effects[at]) for at, span in enumerate(spans)]
    two_way = _tested(replace(linear.estimate(design).fit, only=[0]), errors_of)[0]
    checks = CleanRows(study, errors_of)
    before, nearest = checks.before(), None if study.rings else checks.nearest()
    if not can_judge:
        two_way, before = two_way.untested(), before.untested("These errors need several treated units or clusters.")
    per_drift = main.regression.coefficients_of(np.sqrt(study.weights) * np.nan_to_num(reached.since))[0]
    return Outcomes(study, estimates, steps, of_rings, two_way, before, nearest, imputation.gaps, float(per_drift))


def _tested(other: Fit, errors_of: Callable[[Fit], Covariance]) -> list[Inference]:
    return list(under(errors_of(other), other).coefficients.values())


def _names(study: Study, rings: list[int]) -> list[str]:
    """The names of the coefficients of the treated and of these rings."""
    names = [f"ring_{study.rings[ring]:.12g}" for ring in rings]
    taken = [name for name in names if name in study.design.names]
    if taken:
        raise SpilloverError(f"A ring and a variable would both be called {taken[0]}. Write that as I({taken[0]}).")
    return [study.design.names[0], *names]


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


def _steps(study: Study) -> tuple[Array, list[tuple[int, int]]]:
    """Each treated row's step from 0, or −1; and each step's first and last time. Very many times share steps."""
    treated = study.exposure.treated
    since, step = study.exposure.since[treated].astype(int), np.full(len(treated), -1)
    most, last = int(np.clip(_MOST_VALUES // len(step), _FEWEST_STEPS, _MOST_STEPS)), int(since.max())
    width = 1 if len(np.unique(since)) <= most else last // most + 1
    step[treated] = renumbered(since // width)
    return step, [(time, min(time + width - 1, last)) for time in (np.unique(since // width) * width).tolist()]
