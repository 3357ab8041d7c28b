"""Generalised linear models: their families, and their fit by iterated weighted least squares.

Far tails are worked out from their own side, so that a tiny probability keeps its digits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import expit, gammaln, log_expit, log_ndtr, logit, ndtr, ndtri, xlogy

from .. import SpilloverError, checkpoint
from ..arrays import Array
from ..effects.fixed import Effects
from ..effects.transform import Transform
from ..linalg import centre, independent_columns, triangular_factor

Curve = Callable[[Array], Array]
_MOST_STEPS = 200
_SETTLED = 1e-8  # the most that the coefficients' last step may move a row's η
_STALLED = 1e-10  # the gain in likelihood, in rows of average weight
_PATIENCE = 5  # steps that drift on after the likelihood has stalled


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

    def likelihood_core(self, y: Array, eta: Array) -> Array:
        """Each row's log-likelihood, less what does not depend on η."""
        if self.binary:
            return y * self.log_mean(eta) + (1 - y) * self.log_mean(-eta)
        return y * eta - self.mean(np.minimum(eta, self.limit))

    def log_likelihood(self, y: Array, eta: Array) -> Array:
        return self.likelihood_core(y, eta) - (0 if self.binary else gammaln(y + 1))

    def deviance(self, y: Array, eta: Array) -> Array:
        """Twice what each row's log-likelihood falls short of that at μ = y."""
        best = xlogy(y, y) + (xlogy(1 - y, 1 - y) if self.binary else -y)
        return np.maximum(2 * (best - self.likelihood_core(y, eta)), 0)

    def null_eta(self, y: Array, weights: Array, offset: Array) -> Array:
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


class Separated(SpilloverError):
    """The likelihood rises without end as the coefficients move in this `direction`, which moves these `rows`."""

    def __init__(self, direction: Array, rows: Array) -> None:
        super().__init__("The regressors predict some outcomes perfectly, so the likelihood has no maximum.")
        self.direction, self.rows = direction, rows


@dataclass(frozen=True)
class Converged:
    """The last step of a fit, with each row's linear predictor η. Its weights are `scale` times the `transform`'s.

    `residuals` are the working ones, (y − μ)/μ′, less what any effects take of them.
    """

    eta: Array
    transform: Transform
    scale: float
    residuals: Array


def maximise(
    x: Array, y: Array, weights: Array, offset: Array, family: Family, intercept: bool, effects: Effects | None
) -> Converged:
    """The fit of greatest likelihood, by Fisher's scoring. It raises `Separated` if there is none.

    Each step clears x (n × k) in place, of the `effects` or else of its means, and so starts from the last one's work.
    A step's `drift` is how far its coefficients move each row's η.
    """
    eta = family.null_eta(y, weights, offset) if intercept or effects else offset
    drifts, first_scale = list[float](), 0.0
    step, drift = np.zeros(x.shape[1]), np.zeros(len(y))
    for _ in range(_MOST_STEPS):
        checkpoint()
        if effects:
            eta = _matching_totals(eta, y, weights, effects)
        working_weights, residuals = family.working(y, eta)
        working_weights *= weights
        scale = float(working_weights.mean())
        first_scale, working_weights = first_scale or scale, working_weights / scale
        transform = Transform(effects and Effects(effects.fields, working_weights), working_weights)
        of_effects = np.zeros(len(y))
        if transform.fixed:
            transform.fixed.clear(x)
            # One count with a tiny mean has a huge residual, which must not loosen the tolerance for all.
            of_effects = (transform.fixed.dummies @ transform.fixed.of(residuals[:, None], 10 * np.sqrt(len(y))))[:, 0]
        else:
            centre(x, intercept, working_weights)
        factor = triangular_factor(x * np.sqrt(working_weights)[:, None])
        if len(independent_columns(factor)) < len(factor):  # the rows that told the columns apart have no weight left
            break
        step = cho_solve((factor, False), (working_weights * residuals) @ x)
        drift = x @ step
        move, farthest = drift + of_effects, float(np.abs(drift).max())
        stalled = working_weights @ move**2 * scale < _STALLED * first_scale
        if stalled and farthest < _SETTLED:
            return Converged(eta, transform, scale, residuals - of_effects)
        drifts = [*drifts, farthest] if stalled else []
        if len(drifts) > _PATIENCE and farthest > drifts[-1 - _PATIENCE] / 2:
            if farthest < 1e-3:  # which is rounding, magnified by a far outlier
                return Converged(eta, transform, scale, residuals - of_effects)
            break
        eta = _halved(y, weights, family, eta, move)
    else:
        raise SpilloverError(
            f"The fit did not settle in {_MOST_STEPS} steps. Look for extreme values of the regressors, and take their"
            " logarithms or leave those rows out."
        )
    raise Separated(step, np.flatnonzero(np.abs(drift) > 1e-3 * np.abs(drift).max()))


def _matching_totals(eta: Array, y: Array, weights: Array, effects: Effects) -> Array:
    """η with each level's expected count matched to its total, a field at a time. That saves whole steps."""
    for codes in effects.fields:
        eta = eta + np.log(np.bincount(codes, weights * y) / np.bincount(codes, weights * np.exp(eta)))[codes]
    return eta


def _halved(y: Array, weights: Array, family: Family, eta: Array, move: Array) -> Array:
    """η after as much of the move as does not lower the likelihood by more than its rounding."""
    before = family.likelihood_core(y, eta)
    least = weights @ before - 1e-13 * (weights @ np.abs(before))
    for _ in range(200):
        if weights @ family.likelihood_core(y, eta + move) >= least:
            break
        move = move / 2
    return eta + move
