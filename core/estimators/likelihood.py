"""Maximum likelihood for the lag and error models, with sparse log-determinants."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.optimize import minimize_scalar

from ..arrays import Array
from ..linalg import small_factor, triangular_factor
from ..progress import checkpoint
from ..weights.matrix import Weights
from ..weights.multiplier import EXACT, Multiplier, estimate_traces, factorise
from .gs2sls import SpatialFit
from .linear import LinearFit, linear_fit


def log_determinant(w: Weights, coefficient: float) -> float:
    """log |I − λW|"""
    checkpoint()
    try:
        return float(np.log(np.abs(factorise(coefficient * w.matrix).U.diagonal())).sum())
    except RuntimeError:
        return -1e300


def maximise(
    w: Weights, squares: Callable[[float], float], bounds: tuple[float, float] | None = None
) -> tuple[float, float, bool]:
    """The coefficient that maximises the concentrated likelihood, that maximum, and whether it is on a bound.

    `squares` gives the sum of squared innovations at a coefficient.
    """
    n, unit = w.n, 1 / (w.spectral_radius or 1.0)

    def search(determinant: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
        def loss(c: float) -> float:
            return n / 2 * (np.log(2 * np.pi * squares(c) / n) + 1) - determinant(c)

        best = minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": 1e-9 * unit})
        return float(best.x), -float(best.fun)

    low, high = bounds or (-unit, unit)
    exact = partial(log_determinant, w)
    found = _by_interpolation(w, search, low, high) if n > EXACT else search(exact, low, high)
    if bounds is None and found[0] < low + 1e-3 * unit and w.stable_range[0] < low - 1e-3 * unit:
        # Rarely needed, and the smallest eigenvalue is dear on a large map.
        low = max(w.stable_range[0], -100 * unit)
        found = search(exact, low, high)
    return *found, min(found[0] - low, high - found[0]) < 1e-5 * unit


def _by_interpolation(
    w: Weights, search: Callable[..., tuple[float, float]], low: float, high: float
) -> tuple[float, float]:
    """Spend each factorisation at the best coefficient so far, and interpolate between them.

    The log-determinant is tr(W²)·(log(1 − c) + c) times a smooth factor that is 1 at 0, with
    c in units of the upper bound. Interpolating that factor settles in about five factorisations.
    """

    def shape(c: float) -> float:
        return w.trace_square * high**2 * (np.log1p(-c / high) + c / high)

    nodes, factors = [0.0], [1.0]
    for _ in range(12 if w.trace_square > 0 else 0):
        near = np.argsort(np.abs(np.array(nodes) - nodes[-1]))[:4]
        factor = (
            BarycentricInterpolator(np.array(nodes)[near], np.array(factors)[near]) if len(near) > 1 else np.ones_like
        )
        c, value = search(lambda c, factor=factor: shape(c) * float(factor(c)), low, high)
        gap = np.abs(np.array(nodes) - c).min()
        if gap < 2e-6 * high:
            return c, value
        nodes.append(c)
        factors.append(log_determinant(w, c) / shape(c))
    return search(lambda c: log_determinant(w, c), low, high)


def _information_traces(multiplier: Multiplier) -> tuple[float, float]:
    """tr(G) and tr(GG + G'G), for G = W(I − λW)⁻¹."""
    w = multiplier.weights[0]

    def products(probes: Array) -> Array:
        forward = w @ multiplier.apply(probes, tolerance=1e-6)
        back = multiplier.apply(w.T @ probes, transpose=True, tolerance=1e-6)
        return np.array([(probes * forward).sum(axis=1), ((forward + back) * forward).sum(axis=1)])

    def allowed(traces: Array) -> Array:
        return np.array([0.01 * np.sqrt(abs(traces[1])), 0.002 * abs(traces[1])])

    first, second = estimate_traces(w.n, products, allowed)[0]
    return w.n * first, w.n * second


def ml_lag(y: Array, z: Array, w: Weights) -> SpatialFit:
    """The last column of z is Wy. It and y may be centred, if z has an intercept."""
    n, x = w.n, z[:, :-1]
    plain = linear_fit(y, x)
    of_y, of_lag = plain.residuals, linear_fit(z[:, -1], x).residuals
    gram = np.array([[of_y @ of_y, of_y @ of_lag], [of_y @ of_lag, of_lag @ of_lag]])
    lam, likelihood, at_bound = maximise(w, lambda c: float(np.array([1, -c]) @ gram @ np.array([1, -c])))
    delta = np.r_[(y - lam * z[:, -1]) @ plain.influence, lam]
    residuals = y - z @ delta
    variance = residuals @ residuals / n
    multiplier = Multiplier([w], [lam])
    # E[Wy] = Wy − W(I − λW)⁻¹u takes the place of Wy in the information matrix.
    expected = np.column_stack([x, z[:, -1] - w @ multiplier.apply(residuals)])
    trace, squares = _information_traces(multiplier)
    extra = np.zeros((1, len(delta)))
    extra[0, -1] = np.sqrt(max(squares - 2 * trace**2 / n, 0) * variance)
    inverse = np.linalg.inv(small_factor(np.vstack([triangular_factor(expected), extra])))
    fit = LinearFit(delta[:-1], residuals, plain.influence, plain.factor)
    return SpatialFit(delta, fit, None, variance * inverse @ inverse.T, at_bound, likelihood)


def ml_error(y: Array, x: Array, m: Weights) -> SpatialFit:
    n, k = x.shape
    both = np.column_stack([x, y])
    lagged = m @ both
    factor = triangular_factor(np.hstack([both, lagged]))

    def squares(rho: float) -> float:
        return float(small_factor(factor[:, : k + 1] - rho * factor[:, k + 1 :])[k, k] ** 2)

    rho, likelihood, at_bound = maximise(m, squares)
    filtered = both - rho * lagged
    fit = linear_fit(filtered[:, k], filtered[:, :k])
    trace, second = _information_traces(Multiplier([m], [rho]))
    covariance = np.zeros((k + 1, k + 1))
    covariance[:k, :k] = fit.unscaled * squares(rho) / n
    covariance[k, k] = 1 / (second - 2 * trace**2 / n)
    return SpatialFit(fit.coefficients, fit, rho, covariance, at_bound, likelihood, filtered_at=rho)
