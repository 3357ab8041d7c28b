"""How a count, or a yes/no outcome, depends on its linear predictor η.

Far tails are worked out from their own side, so that a tiny probability keeps its digits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln, log_expit, log_ndtr, logit, ndtr, ndtri, xlogy

from ..arrays import Array

Curve = Callable[[Array], Array]


@dataclass(frozen=True)
class Family:
    """A family's curves: μ is the `mean` of η, and `link_function` its inverse. `slope` is μ′, and `curvature` μ″/μ′.

    For a `binary` outcome 1 − μ(η) = μ(−η). Beyond ±`limit`, η moves the weights no further.
    """

    name: str
    binary: bool
    mean: Curve
    log_mean: Curve
    link_function: Curve
    slope: Curve
    curvature: Curve
    limit: float

    def working(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """The weights μ′²/V and the residuals (y − μ)/μ′ of a step of Fisher's scoring."""
        eta = np.clip(eta, -self.limit, self.limit)
        mu = self.mean(eta)
        if not self.binary:
            return mu, y / mu - 1
        rest, slope = self.mean(-eta), self.slope(eta)
        return (slope / mu) * (slope / rest), (y * rest - (1 - y) * mu) / slope

    def kernel(self, y: Array, eta: Array) -> Array:
        """Each row's log-likelihood, less what does not depend on η."""
        if self.binary:
            return y * self.log_mean(eta) + (1 - y) * self.log_mean(-eta)
        return y * eta - self.mean(np.minimum(eta, self.limit))

    def log_likelihood(self, y: Array, eta: Array) -> Array:
        return self.kernel(y, eta) - (0 if self.binary else gammaln(y + 1))

    def deviance(self, y: Array, eta: Array) -> Array:
        """Twice what each row's log-likelihood falls short of that at μ = y."""
        best = xlogy(y, y) + (xlogy(1 - y, 1 - y) if self.binary else -y)
        return np.maximum(2 * (best - self.kernel(y, eta)), 0)

    def level(self, y: Array, weights: Array, offset: Array) -> Array:
        """Each row's η in the model with an intercept alone. Only counts may have an offset."""
        total = weights.sum() if self.binary else weights @ np.exp(offset)
        return offset + self.link_function(weights @ y / total)


def _normal_density(eta: Array) -> Array:
    return np.exp(-eta * eta / 2) / np.sqrt(2 * np.pi)


def _logistic_density(eta: Array) -> Array:
    return expit(eta) * expit(-eta)


def _logistic_curvature(eta: Array) -> Array:
    return -np.tanh(eta / 2)


_POISSON = Family("poisson", False, np.exp, np.positive, np.log, np.exp, np.ones_like, 250)
_LOGIT = Family("logit", True, expit, log_expit, logit, _logistic_density, _logistic_curvature, 250)
_PROBIT = Family("probit", True, ndtr, log_ndtr, ndtri, _normal_density, np.negative, 22)
FAMILIES = {family.name: family for family in (_POISSON, _LOGIT, _PROBIT)}
