"""Whether the clean rows are as they must be: trends that were parallel before, and neighbours that did not move.

Each check adds some dummies to the fit on the clean rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.data import panel_rows
from ...analysis.data.design import checks
from ...analysis.data.design.design import Design, Kind, Term
from ...analysis.inference.covariance import Covariance
from ...analysis.inference.fit import Fit
from ...core import SpilloverError, counted
from ...core.arrays import Array
from ...core.effects.fixed import Effects
from ...core.effects.transform import Transform
from ...core.statistic import LEVEL, Inference, Statistic, not_applicable, with_p_value
from ..linear import fit as linear
from .study import Study

_MOST_LEADS = 8
_NEIGHBOURS = 4
_MOST_NEAR = 0.3  # of the untreated rows, in periods in which some are treated


@dataclass(frozen=True)
class Step:
    """The effect in so many `units`, from one `time` since their start `until` another, which is often the same."""

    time: int
    until: int
    units: int
    effect: Inference

    @property
    def when(self) -> str:
        return counted(self.time, "period") if self.time == self.until else f"{self.time} to {self.until} periods"


@dataclass(frozen=True)
class Before:
    """The `leads`, which are measured against the earlier times of the `base`, and their `joint` test.

    The `drift` is the steady change in each period that they amount to.
    """

    joint: Statistic
    leads: list[Step]
    base: list[int]
    drift: Inference | None = None

    @property
    def test(self) -> Statistic:
        """The test of parallel trends: the joint one and that of the drift, which sees more, by the rule of Simes."""
        if self.joint.p is None or self.drift is None or self.drift.p is None:
            return self.joint
        return with_p_value(min(2 * min(self.joint.p, self.drift.p), max(self.joint.p, self.drift.p)))

    @property
    def diverged(self) -> bool:
        return self.test.rejects(LEVEL)

    def untested(self, reason: str) -> Before:
        leads = [replace(lead, effect=lead.effect.untested()) for lead in self.leads]
        return Before(not_applicable(reason), leads, self.base)


@dataclass(frozen=True)
class Nearest:
    """How the untreated rows within this `distance` of a treated unit moved, against the other clean rows."""

    distance: float
    units: int
    moved: Inference


class CleanRows:
    """The checks of a study, with the standard errors that `errors_of` gives a fit."""

    def __init__(self, study: Study, errors_of: Callable[[Fit], Covariance]) -> None:
        self._study, self._errors_of, self._clean = study, errors_of, study.exposure.clean
        self._exposure = study.exposure.part(self._clean)

    @cached_property
    def _design(self) -> Design:
        """The outcome and the regressors on the clean rows, not yet cleared of their effects."""
        design = self._study.design
        sample, weights = panel_rows.keeping(design.sample, self._clean), None
        assert sample.panel
        if design.transform.weights is not None:
            weights = design.transform.weights[self._clean] / design.transform.weights[self._clean].mean()
        transform = Transform(Effects([sample.panel.index.unit, sample.panel.index.period], weights), weights)
        y, x = design.y[self._clean], design.x[self._clean, 1:]
        return replace(design, sample=sample, y=y, x=x, terms=design.terms[1:], transform=transform, cleared=None)

    def _with(self, dummies: Mapping[str, Array]) -> tuple[Fit, Covariance] | None:
        """The fit with as many of these dummies as can be told apart, after the regressors; or None if none can."""
        base = self._design
        x, terms = np.column_stack([base.x, *dummies.values()]), [Term(name, Kind.NUMBER) for name in dummies]
        design = replace(base, x=x, terms=base.terms + terms, exogenous=x.shape[1], instruments=x[:, :0])
        design = design.under(base.transform)
        design = design.with_columns(checks.varying(design))
        if len(design.terms) <= len(base.terms) or len(x) <= len(design.terms) + base.transform.rank:
            return None
        try:
            fit = replace(linear.estimate(design).fit, only=range(len(base.terms), len(design.terms)))
            return fit, self._errors_of(fit)
        except SpilloverError:  # so few rows that they are fitted exactly
            return None

    def before(self) -> Before:
        """The leads of the last periods before the start. The earliest third or so is left as their base."""
        since = self._exposure.since
        times = np.unique(since[since < 0]).astype(int).tolist()[::-1]
        count = min(len(times) - 1, max(3, 2 * len(times) // 3), _MOST_LEADS)
        names = {f"time {time}": time for time in times[:count]}
        fitted = self._with({name: 1.0 * (since == time) for name, time in names.items()}) if names else None
        if fitted is None:
            return Before(not_applicable("The treated units have too few periods before their start."), [], [])
        fit, errors = fitted
        leads = {names[name]: c for name, c in errors.of_coefficients(fit).items() if name in names}
        rows = np.eye(len(fit.terms))[-len(leads) :]
        base = sorted(set(times) - set(leads))
        steps = [Step(time, time, int(np.sum(since == time)), leads[time]) for time in sorted(leads)]
        return Before(errors.joint(fit, rows), steps, base, self._drift(fit, errors, rows))

    def _drift(self, fit: Fit, errors: Covariance, rows: Array) -> Inference | None:
        """The drift that best gives the leads, which these `rows` pick; or None if no drift would show in them."""
        trend = np.nan_to_num(self._exposure.since)
        fit.design.transform.apply(trend)
        shape = rows @ fit.regression.coefficients_of(trend)
        if np.abs(shape).max() < 1e-6:
            return None
        weights = np.linalg.solve(rows @ fit.regression.unscaled @ rows.T, shape)
        row = weights @ rows / (weights @ shape)
        return errors.of_combinations(fit, np.array([row @ fit.coefficients]), row[None])[0]

    def nearest(self) -> Nearest | None:
        """How the clean rows that are nearest to the treated moved; or None with no map, or no others to compare."""
        reach, study = self._reach(), self._study
        if reach is None:
            return None
        is_near = self._clean & (study.exposure.distance <= reach * (1 + 1e-12))
        fitted = self._with({"nearest": 1.0 * is_near[self._clean]})
        if fitted is None:
            return None
        fit, errors = fitted
        return Nearest(reach, study.units_among(is_near), errors.of_coefficients(fit)[fit.names[-1]])

    def _reach(self) -> float | None:
        """A round distance within which about as many clean rows lie as have a treated unit among their neighbours."""
        whole, distances = self._study.whole, self._exposure.distance[np.isfinite(self._exposure.distance)]
        panel, ruler = whole.sample.panel, whole.sample.places.ruler
        if not (panel and ruler and distances.any()):
            return None
        first_beside = whole.starts[ruler.space.nearest(min(_NEIGHBOURS, panel.index.units - 1))].min(axis=1)
        beside = np.count_nonzero((first_beside[panel.index.unit] <= panel.index.period) & whole.exposure.clean)
        reach = float(np.quantile(distances, np.clip(beside / len(distances), 0.01, _MOST_NEAR), method="lower"))
        reach = (
            reach or float(distances[distances > 0].min()) / 2
        )  # which takes in only those at a treated unit's place
        digits = 1 - math.floor(math.log10(reach))
        return round(math.ceil(reach * 10**digits) / 10**digits, digits)
