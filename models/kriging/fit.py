"""Fitting y = Xβ + f(s) + e. Its slopes are least squares on whitened rows, so every kind of standard error serves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.inference.fit import Fit, Method
from ...core import SpilloverError, stage
from ...core.arrays import Array
from ...core.estimators.linear import linear_fit
from ...core.linalg import orthonormalise, tall_product
from ...core.surface import likelihood
from ...core.surface.kriging import UniversalKriging
from ...core.surface.matern import SMOOTHNESSES, Matern
from ...core.surface.places import Places
from ...core.surface.whitening import Whitener
from ...reporting import references
from ..linear import fit as linear

METHOD = Method(
    "reml",
    "restricted maximum likelihood",
    "REML",
    (references.KRIGING,),
    published_errors="classic",
    shows_published=False,
)
_LEAST_PLACES = 10


@dataclass(frozen=True)
class KrigingFit:
    """A fitted model, beside `least_squares` on the same design.

    The best surface has this `gain` in log-likelihood over none. `residuals` (n,) are the outcome less the regressors'
    part, and so hold the surface.
    """

    fit: Fit
    matern: Matern
    gain: float
    whitener: Whitener
    residuals: Array
    least_squares: Fit

    @property
    def design(self) -> Design:
        return self.fit.design

    @property
    def places(self) -> Places:
        return self.whitener.places

    @cached_property
    def surface(self) -> Array:
        """The best prediction of the surface at each row, (n,)."""
        if not self.matern.share:
            return np.zeros(len(self.residuals))
        return self.residuals - self.matern.noise * self.whitener.precision_times(self.residuals)

    @property
    def noise(self) -> Array:
        """What neither the regressors nor the surface give, (n,)."""
        return self.residuals - self.surface

    @cached_property
    def kriging(self) -> UniversalKriging:
        """The predictor of the errors, whose regressors are the working columns."""
        return UniversalKriging(self.whitener, self.fit.z, self.residuals, len(self.residuals))


def estimate(design: Design, smoothness: str) -> KrigingFit:
    """The fit with one of the `SMOOTHNESSES`, or with the likelier of them for `auto`."""
    points, plain = design.sample.points, linear.estimate(design).fit
    stage("Estimating the surface", 0.3)
    places = Places(points, plain.regression.residuals)
    check_places(design, places)
    columns = orthonormalise(np.column_stack([plain.z, plain.regression.residuals]), intercept=False)[0]
    tried = list(SMOOTHNESSES.values()) if smoothness == "auto" else [SMOOTHNESSES[smoothness]]
    matern, gain = likelihood.search(places, columns, tried)

    stage("Fitting the model", 0.2)
    whitener = Whitener(places, matern, symmetric=True)
    white = whitener.whiten(plain.z)
    regression = linear_fit(whitener.whiten(design.working_y), white)
    variance = float(regression.residuals @ regression.residuals) / (places.counts.sum() - white.shape[1])
    fit = plain.refitted(METHOD, regression, white, variance, whitened=bool(matern.share))
    residuals = design.working_y - tall_product(plain.z, regression.coefficients)
    return KrigingFit(fit, replace(matern, variance=variance), gain, whitener, residuals, plain)


def check_places(design: Design, places: Places) -> None:
    """Refuse too few places for a surface, and tell of rows that were entered twice."""
    rows, notes = len(design.y), design.sample.notes
    if places.n < _LEAST_PLACES:
        where = f"only {places.n} different places" if places.n > 1 else "one place"
        raise SpilloverError(
            f"The features lie at {where}, and a surface needs at least {_LEAST_PLACES}."
            " Check the coordinates, or use the ols tool."
        )
    if places.counts.sum() <= len(design.terms) + 3:
        raise SpilloverError(
            f"Too few rows: {places.counts.sum()} different ones can be used, but the model has {len(design.terms)}"
            " terms and a surface. Use fewer variables."
        )
    copies = np.flatnonzero((places.counts < places.sizes)[places.of_row])
    if len(copies):
        notes.remark(
            f"{len(copies):,} of the {rows:,} rows ({design.sample.describe(copies)}) share their place and all their"
            " values with another. Such copies counted once."
        )
