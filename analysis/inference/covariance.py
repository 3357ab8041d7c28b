"""The covariance of a model's coefficients, and the kinds that take its errors to be independent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.calibration.variance import Calibration, correlation_of
from ...core.covariance import sandwich
from ...core.linalg import lengths
from ...core.statistic import Inference, Statistic, inference, wald
from .fit import Fit
from .hac_bandwidth import Bandwidth, Evidence
from .saved_uncertainty import Slice, Uncertainty


class Kernel(NamedTuple):
    """How far a HAC kernel reaches, and what the rule for that went by.

    `sums` gives each feature's kernel-weighted sum of scores, (n, k), and the number of other features in it, (n,).
    """

    bandwidth: Bandwidth
    evidence: Evidence
    sums: Callable[[], tuple[Array, Array]]


class CalibratedDetails(NamedTuple):
    """The `calibration` that serves any combination of the coefficients, and a prediction's `uncertainty`."""

    calibration: Calibration
    uncertainty: Uncertainty


@dataclass(frozen=True)
class Covariance:
    """The covariance `matrix` of the user's coefficients. It lacks spatial_error if the method gives that no error.

    `working` is that of the working columns' coefficients, and keeps digits that a large offset costs the other. `df`
    has each one's degrees of freedom, or None for a normal test. `of_influence` gives the same kind of covariance for
    other influence rows, (n, m). The rest are the details of one kind or another.
    """

    kind: str
    matrix: Array
    working: Array
    df: Sequence[float | None]
    of_influence: Callable[[Array], Array] | None = None
    kernel: Kernel | None = None
    calibrated: CalibratedDetails | None = None
    clusters: int | None = None
    periods: int | None = None  # how far it reaches in time

    @property
    def assumes_independence(self) -> bool:
        return self.kernel is None and self.clusters is None and self.periods is None

    @property
    def joint_df(self) -> float | None:
        """The denominator's degrees of freedom where a Wald test is an F. None where it is a χ²."""
        return self.clusters - 1 if self.clusters else None

    def of_coefficients(self, fit: Fit) -> dict[str, Inference]:
        rows = zip(fit.names, fit.coefficients, [*np.diag(self.matrix), None], [*self.df, None])
        return {name: inference(value, variance, df) for name, value, variance, df in rows}

    def of_combinations(self, fit: Fit, values: Array, gradients: Array) -> list[Inference]:
        """The tests of m functions of the coefficients, from their (m,) values and (m, terms) gradients.

        Under calibrated errors each is calibrated in its own right, unless a spatial error is involved.
        """
        k = fit.z.shape[1]
        if self.calibrated is None or not len(values) or gradients[:, k:].any():
            return self.by_delta_method(values, gradients)
        errors = self.calibrated.calibration.of(gradients[:, :k] @ fit.basis[:k, :k])
        return list(map(inference, values, errors.variances, errors.df.tolist()))

    def by_delta_method(self, values: Array, gradients: Array) -> list[Inference]:
        """The same from the covariance alone."""
        used = np.flatnonzero(gradients[:, : len(self.matrix)].any(axis=0))
        variances = np.sum(gradients[:, used] @ self.matrix[np.ix_(used, used)] * gradients[:, used], axis=1)
        return list(map(inference, values, variances, map(self.least_df, gradients != 0)))

    def joint(self, fit: Fit, rows: Array, targets: Array | float = 0.0) -> Statistic:
        """The test that rows·δ = targets, for m independent rows (m, terms). Those may omit the last terms."""
        k = fit.z.shape[1]
        count = len(self.matrix) if rows[:, k:].any() else k
        rows = np.pad(rows[:, :count], [(0, 0), (0, max(count - rows.shape[1], 0))])
        # Far from 0, a difference of intercepts is all but one of slopes. So each row, on the working columns and in
        # their own units, is freed of the earlier ones, which changes no test.
        sizes = np.r_[lengths(fit.z), np.ones(count - k)]
        freed, triangle = np.linalg.qr((rows @ fit.basis[:count, :count] / sizes).T)
        working, offsets = freed.T * sizes, rows @ fit.basis[:count, 0] * fit.level - targets
        values = working @ fit.centred[:count] + np.linalg.solve(triangle.T, offsets)
        if self.calibrated is None:
            used = np.flatnonzero(working.any(axis=0))
            covariance = working[:, used] @ self.working[np.ix_(used, used)] @ working[:, used].T
            return wald(values, covariance, self.joint_df)
        if count == k:
            return self.calibrated.calibration.joint(working, values)
        return wald(
            rows @ fit.coefficients - targets,
            rows @ self.matrix @ rows.T,
            self.least_df(np.count_nonzero(rows, axis=0) > 0),
        )

    def plain_uncertainty(self, fit: Fit) -> Uncertainty:
        """What the predict tool needs for intervals by the delta method."""
        k = fit.z.shape[1]
        working = self.working[:k, :k]
        margins = [c.high or 0.0 for c in map(inference, np.zeros(k), np.diag(working), self.df)]
        return fit.uncertainty(correlation_of(working), [Slice(fit.coefficients[:k], np.array(margins))])

    def least_df(self, involved: Array) -> float | None:
        """The fewest degrees of freedom among the marked coefficients, or None if all have normal tests."""
        return min((df for df, used in zip(self.df, involved) if used and df is not None), default=None)


def own_errors(fit: Fit) -> Covariance:
    """The covariance of a method that brings its own."""
    own = fit.own_covariance
    assert own is not None
    return Covariance(fit.method.key, fit.covariance_as_given(own), own, [None] * len(fit.terms))


def independent(fit: Fit, kind: str) -> Covariance:
    """The covariance of the kind `classic`, or `hc0` to `hc3`."""

    def of_influence(influence: Array | None = None) -> Array:
        if kind == "classic" and fit.variance is not None:
            return (fit.regression.unscaled if influence is None else influence.T @ influence) * fit.variance
        return sandwich.independent(fit.regression, kind, fit.design.transform.rank, influence)

    df = fit.residual_df if fit.exact and kind == "classic" else None
    working = of_influence()
    return Covariance(kind, fit.covariance_as_given(working), working, [df] * fit.z.shape[1], of_influence)
