"""The result of a hypothesis test, or the reason why there is none."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .arrays import Array

LEVEL = 0.05  # below which a p-value is called significant
NORMAL_MARGIN = float(special.ndtri(0.975))  # of a 95% interval, in standard errors


@dataclass(frozen=True)
class Statistic:
    """A test, with the details that it has. One that does not apply has no `statistic`, and a `reason`."""

    statistic: float | None
    p: float | None
    reason: str | None = None
    df: int | None = None
    df_residual: float | None = None
    expected: float | None = None
    z: float | None = None
    p_permutation: float | None = None
    by_regressor: dict[str, float] | None = None
    estimate: float | None = None  # of what was tested, with the ends of its 95% interval
    low: float | None = None
    high: float | None = None

    @property
    def best_p(self) -> float | None:
        """The p-value from permutations, where they were asked for, and else the usual one."""
        return self.p if self.p_permutation is None else self.p_permutation

    def rejects(self, level: float) -> bool:
        return self.p is not None and self.p < level


@dataclass(frozen=True)
class Inference:
    """An estimate with its standard error, test against 0 and 95% interval, where it has them.

    `df` is None where the test is normal, and not Student's t.
    """

    estimate: float
    se: float | None
    z: float | None
    p: float | None
    low: float | None
    high: float | None
    df: float | None

    def rejects(self, level: float) -> bool:
        return self.p is not None and self.p < level

    def untested(self) -> Inference:
        return replace(self, z=None, p=None, low=None, high=None)

    def as_test(self) -> Statistic | None:
        """The Wald test against 0, with the estimate and its interval; or None if it is untested."""
        if self.z is None:
            return None
        return Statistic(self.z**2, self.p, None, 1, self.df, estimate=self.estimate, low=self.low, high=self.high)


def chi_squared(value: float, df: int) -> Statistic:
    return Statistic(float(value), float(special.chdtrc(df, max(value, 0))), df=df)


def with_p_value(p: float) -> Statistic:
    """The χ² on one degree of freedom that has this p-value."""
    return Statistic(float(special.chdtri(1, max(p, 1e-300))), p, df=1)


def not_applicable(reason: str) -> Statistic:
    return Statistic(None, None, reason)


def two_sided(z: Any, df: Any = None) -> Any:
    """The p-value of a normal statistic, or of Student's t."""
    return 2 * (special.ndtr(-np.abs(z)) if df is None else special.stdtr(df, -np.abs(z)))


def inference(estimate: float, variance: float | None, df: float | None = None) -> Inference:
    if variance is None or not variance >= 0:
        return Inference(float(estimate), None, None, None, None, None, None)
    se = float(np.sqrt(variance))
    margin = se * (NORMAL_MARGIN if df is None else float(special.stdtrit(df, 0.975)))
    z = float(estimate / se) if se else None
    p = None if z is None else float(two_sided(z, df))
    return Inference(float(estimate), se, z, p, float(estimate - margin), float(estimate + margin), df)


def wald(estimates: Array, covariance: Array, df: float | None = None) -> Statistic:
    """The test that all the estimates are 0. Where the covariance has `df`, the p-value is from F."""
    se = np.sqrt(np.abs(np.diag(covariance)))
    if not (se > 0).all() or np.linalg.eigvalsh(covariance / np.outer(se, se))[0] <= 1e-12:
        return not_applicable("The covariance of these coefficients is not positive definite.")
    value, count = estimates / se @ np.linalg.solve(covariance / np.outer(se, se), estimates / se), len(estimates)
    if df is None:
        return chi_squared(value, count)
    return Statistic(float(value), float(special.fdtrc(count, df, value / count)), df=count, df_residual=df)
