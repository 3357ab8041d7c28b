"""What the standard errors need to know of a fitted model, of whatever family."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.calibration.shocks import Shocks
from ...core.estimators.linear import LinearFit
from ..data.design.design import Design, Term
from .saved_uncertainty import Slice, Uncertainty


@dataclass(frozen=True)
class Method:
    """A way of fitting. `key` is its name in RESULTS, `label` in a report, and `short` in a table of models.

    One that brings standard errors of its own has their label in `own_errors`. For any other, `published_errors` is
    the kind that its literature uses. Only one that `calibrates` can have calibrated tests. Unless the published
    kind is spatial HAC, a default run `shows_published` errors beside those. Its clustered errors have the usual
    factor for small samples if it `corrects_clusters`.
    """

    key: str
    label: str
    short: str
    references: tuple[str, ...] = ()
    own_errors: str = ""
    published_errors: str = "hac"
    calibrates: bool = True
    shows_published: bool = True
    corrects_clusters: bool = True

    @property
    def calibrating(self) -> str:
        """The advice that leads from this method to calibrated errors."""
        return f"Use {'' if self.calibrates else 'the default METHOD with '}calibrated errors (SE=calibrated)."


@dataclass(frozen=True)
class Fit:
    """A model's estimates, with the residuals and scores of the `regression` that gave them.

    A model is fitted on working columns, whose centring keeps large offsets from costing digits. `z` has those, (n, k),
    and `means` what was taken out of them; `level` was taken out of the outcome. `centred` has z's coefficients, and
    then any that has no column, as a spatial error's. `regressors` gives z as it entered the regression: less the part
    that a spatial error passes on, but not yet replaced by fitted values.

    A method may bring its `own_covariance` of `centred`, or know the errors' `variance`. Where it is `exact`, classic
    errors have Student's t. The regression may be of rows that were `whitened` across the map. Where `only` some
    coefficients matter, by their positions, the others get no calibrated errors.
    """

    design: Design
    method: Method
    terms: list[Term]
    centred: Array
    regression: LinearFit
    z: Array
    means: Array
    regressors: Callable[[], Array]
    level: float = 0.0
    own_covariance: Array | None = None
    variance: float | None = None
    exact: bool = False
    whitened: bool = False
    only: Sequence[int] | None = None

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def residual_df(self) -> int:
        return len(self.z) - self.z.shape[1] - self.design.transform.rank

    @cached_property
    def basis(self) -> Array:
        """The square matrix that turns the working columns' coefficients into the user's. No slope changes."""
        basis, k = np.eye(len(self.terms)), len(self.design.terms)
        if self.design.regimes:
            basis[:k, :k] = self.design.regimes.centring
        basis[:, : len(self.means)] -= np.outer(basis[:, 0], self.means)
        return basis

    @cached_property
    def coefficients(self) -> Array:
        """The estimates for the user's own columns, one for each term."""
        k = self.z.shape[1]
        return np.r_[self.as_given(self.centred[:k]), self.centred[k:]]

    def refitted(
        self, method: Method, regression: LinearFit, regressors: Array, variance: float | None, whitened: bool
    ) -> Fit:
        """The same design's fit by another method, whose regression has these `regressors` (n, k) in place of z."""
        return replace(
            self,
            method=method,
            centred=regression.coefficients,
            regression=regression,
            regressors=lambda: regressors,
            variance=variance,
            whitened=whitened,
        )

    def as_given(self, centred: Array) -> Array:
        """The coefficients of the user's columns, (k,), from those of z."""
        k = len(centred)
        return self.basis[:k, :k] @ centred + self.basis[:k, 0] * self.level

    def covariance_as_given(self, centred: Array) -> Array:
        """The covariance for the user's columns, from that for the working ones."""
        basis = self.basis[: len(centred), : len(centred)]
        return basis @ centred @ basis.T

    def uncertainty(self, correlation: Array, slices: list[Slice], unbounded: bool = False) -> Uncertainty:
        """What the predict tool needs, from the (k, k) correlation of the working columns' coefficients."""
        k = len(correlation)
        basis = self.basis[:k, :k] if self.design.regimes else None
        return Uncertainty(self.means, correlation, slices, unbounded, basis)

    @cached_property
    def shocks(self) -> Shocks:
        """What this model's calibrated tests share."""
        sample = self.design.sample
        index = sample.panel.index if sample.panel else None
        return Shocks(sample.atlas, self.design.transform, index, self.regression.residuals)
