"""Fitting a risk map. Its slopes are least squares on whitened readings, so every kind of standard error serves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.inference.fit import Fit, Method
from ...core import stage
from ...core.arrays import Array
from ...core.estimators.glm import FAMILIES
from ...core.estimators.linear import linear_fit
from ...core.linalg import centre
from ...core.risk import fitting
from ...core.risk.counts import Counts, eta_of
from ...core.risk.fitting import Found
from ...core.risk.posterior import Posterior, Rates, classes_of
from ...core.risk.smoothing import Smoother
from ...core.risk.tiles import Tiles
from ...core.surface.places import Places
from ...reporting import references
from ..glm import checks
from ..glm.fit import maximised
from ..kriging.fit import check_places
from .design import Problem

METHOD = Method(
    "laplace",
    "Laplace's approximation and expectation propagation",
    "Laplace",
    (references.SURFACE_UNDER_COUNTS, references.PROPAGATION),
    published_errors="classic",
    shows_published=False,
)


@dataclass(frozen=True)
class RiskFit:
    """A fitted model. The `posterior`'s regressors are the fit's working columns.

    The `rates` are of all the problem's rows. The whole map has so many `cases`, and the rate `overall`.
    """

    problem: Problem
    fit: Fit
    found: Found
    posterior: Posterior
    rates: Rates
    cases: float
    overall: float

    @property
    def relative(self) -> Array:
        return self.rates.expected / self.overall

    @cached_property
    def classes(self) -> Array:
        """Each row's position in CLASSES."""
        return classes_of(self.rates.above(self.overall), self.relative)


def tiles_of(points: Array) -> Tiles:
    """The tiles of rows that all count, however alike they are: equal counts at one place are no copies."""
    return Tiles(Places(points, np.arange(len(points), dtype=float)))


def estimate(problem: Problem) -> RiskFit:
    counts, sample = problem.counts, problem.sample
    tiles = tiles_of(problem.design.sample.points)
    check_places(problem.design, tiles.places)
    design, plain = _without_surface(problem.design, counts)
    z = design.x.copy()
    means = centre(z, design.intercept)
    stage("Estimating the surface", 0.7)
    found = fitting.search(tiles, counts, z, plain)

    stage("Fitting the slopes", 0.3)
    finest = tiles.finest()
    readings = fitting.laplace(finest, found.best.matern, counts, z, found.belief)
    white = Smoother(finest, found.best.matern, readings.precisions, np.column_stack([z, readings.values])).whitened()
    regressors = np.ascontiguousarray(white[:, :-1])
    regression = linear_fit(white[:, -1].copy(), regressors)
    delta = regression.coefficients
    fit = Fit(design, METHOD, design.terms, delta, regression, z, means, lambda: regressors, variance=1, whitened=True)

    stage("Each area's rate", 0.7)
    posterior = Posterior(tiles, counts, z, found.readings, found.around)
    rates, filled = posterior.at_rows(), problem.untold
    cases = float(counts.cases(eta_of(rates.expected, counts.binomial)).sum())
    if len(filled):
        more = posterior.at(sample.points[filled], problem.x[filled] - means)
        both = Rates.of(np.hstack([rates.columns, more.columns]), counts.binomial)
        rates = both.at(np.argsort(np.r_[problem.told, filled]))
    return RiskFit(problem, fit, found, posterior, rates, cases, cases / float(counts.sizes.sum()))


def _without_surface(design: Design, counts: Counts) -> tuple[Design, Array]:
    """The design once its events are checked, and each row's η in a model with no surface, which must exist."""
    family, ones = FAMILIES["logit" if counts.binomial else "poisson"], np.ones(len(design.y))
    # A count that may be 0 cannot keep a coefficient from falling without end.
    y = np.where(counts.least > 0, design.y, 0)
    weights, offset = ones, np.log(counts.sizes)
    if counts.binomial:
        y, weights, offset = np.minimum(y / counts.sizes, 1), counts.sizes, 0 * ones
    plain = checks.with_enough_events(replace(design, y=y), family)
    return replace(plain, y=design.y), maximised(plain, family, weights, offset).eta - offset
