"""Maximum likelihood for a spatial lag, a spatial error, or both, found with few sparse log-determinants.

With `centred` residuals, as under time effects, the map has one feature fewer and W lacks its eigenvalue of 1.

Above 2,000 features the log-determinant is interpolated between a few values near the optimum, and the information
matrix's traces are estimated so that a standard error has a random error of 0.1%. With both a lag and an error it is
always so interpolated, and every peak on a grid is climbed, since the two may be swapped; a second within 3 of the
highest is warned of.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.special import spence

from .. import checkpoint
from ..arrays import Array
from ..effects.transform import Transform
from ..linalg import small_factor, triangular_factor
from ..weights.determinants import Determinant
from ..weights.matrix import Weights
from ..weights.multiplier import EXACT, Multiplier
from .gs2sls import Likelihood, SpatialFit
from .information import information_traces
from .linear import linear_fit, normal_log_likelihood

_AS_GOOD = 3  # a loss of log-likelihood that a 5% test of two coefficients accepts
_FIRST_NODES = (-0.7, 0.8)
_MOST_ROUNDS = 30
_NEGLECTED = 1e-4  # at the very edge of a determinant's piece; the whole then loses less than 1e-9
_DOUBT = 0.005  # for each feature, in the height of a peak at which the log-determinants are only interpolated


def ml_fit(
    y: Array,
    z: Array,
    w: Weights | None,
    m: Weights | None,
    transform: Transform,
    copies: int = 1,
    centred: bool = False,
) -> SpatialFit:
    """The fit of greatest likelihood. With a lag, the last column of z (n × k) is Wy.

    It and y may be centred, if z has an intercept. A balanced panel that is cleared of its effects counts as so many
    `copies` of its map, each `centred` if there are time effects (Lee and Yu 2010).
    """
    some, k = w or m, z.shape[1] - (w is not None)
    assert some
    n, width = copies * (some.block.n - centred), z.shape[1] + 1
    both = np.column_stack([z, y])
    lagged = None if m is None else transform.lag(m, both)
    factor = triangular_factor(both if lagged is None else np.hstack([both, lagged]))

    def gram(rho: float) -> Array:
        """The cross-products of what X leaves of y and of Wy, in one copy."""
        rest = small_factor(factor if m is None else factor[:, :width] - rho * factor[:, width:])[k:, k:][:, ::-1]
        return rest.T @ rest / copies

    lam = rho = 0.0
    plain, rival = gram(0.0), None
    if w and m:
        ((likelihood, lam, rho), *lower), at_bound = maximise_both(w.block, m.block, gram, centred)
        if lower and copies * (likelihood - lower[0].height) < _AS_GOOD:
            rival = lower[0].lag, lower[0].error
    elif w:
        lam, likelihood, at_bound = maximise(w.block, lambda c: float((1, -c) @ plain @ (1, -c)), centred=centred)
    else:
        rho, likelihood, at_bound = maximise(some.block, lambda c: float(gram(c)[0, 0]), centred=centred)

    filtered = both if lagged is None else both - rho * lagged
    fit = linear_fit(filtered[:, -1] - lam * filtered[:, k], filtered[:, :k])
    delta, variance = fit.coefficients, fit.residuals @ fit.residuals / n
    expected = filtered[:, :k]
    if w:
        delta = np.r_[delta, lam]
        # E[Wy] = Wy − W(I − λW)⁻¹u takes the place of Wy in the information matrix.
        mean = z[:, -1] - transform.lag(w, Multiplier([w], [lam]).apply(y - z @ delta))
        expected = np.column_stack([expected, transform.filtered(m, rho, mean) if m else mean])
    of_means = triangular_factor(expected)
    multipliers = [Multiplier([a.block], [c]) for a, c in ((w, lam), (m, rho)) if a]
    traces, products = information_traces(multipliers, centred, of_means[-1, -1] ** 2 / variance / copies if w else 0)
    sizes, vectors = np.linalg.eigh(copies * products - 2 * copies**2 * np.outer(traces, traces) / n)
    root = np.zeros((len(delta) + len(traces), k + len(traces)))
    root[: len(delta), : len(delta)] = of_means
    root[len(delta) :, k:] = np.sqrt(np.maximum(sizes, 0) * variance)[:, None] * vectors.T
    inverse = np.linalg.inv(small_factor(root))
    covariance = variance * inverse @ inverse.T
    peak = Likelihood(copies * likelihood, copies * float(normal_log_likelihood(plain[0, 0], n / copies)), n, rival)
    return SpatialFit(delta, fit, None if m is None else rho, covariance, at_bound, peak, rho, variance)


class Peak(NamedTuple):
    height: float
    lag: float
    error: float


def log_determinant(w: Weights, coefficient: float) -> float:
    """log |I − λW|"""
    checkpoint()
    try:
        return float(Determinant(Multiplier([w], [coefficient]), _NEGLECTED).logarithms(np.array([[coefficient]]))[0])
    except RuntimeError:
        return -1e300


class _Interpolated:
    """log |I − cW|. Unless it is `exact` everywhere, it is so at some nodes, and interpolated between them.

    With c in units of its upper bound, it is a known shape times a smooth factor that is tr(W²) at 0. A spline goes
    through that factor. The shape is log(1 − c) + c for the largest eigenvalue. For the others it is a dilogarithm, as
    on a flat map the chance of being back after k steps falls as 1/k.
    """

    def __init__(self, w: Weights, centred: bool, nodes: Sequence[float] = (), exact: bool = False) -> None:
        self.w, self.centred, self.exact, self.unit = w, centred, exact, 1 / (w.spectral_radius or 1.0)
        self.low, self._factors = -self.unit, {0.0: w.trace_square * self.unit**2}
        self._spline = CubicSpline([0, self.unit], [self._factors[0.0]] * 2)
        for node in nodes:
            self.add(node * self.unit)

    def _shape(self, c: Array | float) -> Array:
        c = c / self.unit
        top = 1 / max(self._factors[0.0], 1)  # the share of tr(W²) that the largest eigenvalue has
        return np.asarray(top * (np.log1p(-c) + c) + (1 - top) * 2 * (c - spence(1 - c)))

    def add(self, c: float) -> bool:
        """Make the curve exact here, and say whether that needed a new node."""
        if self.exact or abs(c) < 1e-4 * self.unit or min(abs(c - node) for node in self._factors) < 2e-6 * self.unit:
            return False
        self._factors[c] = log_determinant(self.w, c) / float(self._shape(c))
        self._spline = CubicSpline(*np.transpose(sorted(self._factors.items())))
        return True

    def widen(self, c: float) -> bool:
        """Whether the range had to grow downwards, as c lies on its bound. The smallest eigenvalue is dear."""
        lowest = max(self.w.stable_range[0], -100 * self.unit) * (1 - 1e-6) if c < self.low + 1e-3 * self.unit else 0
        if lowest > self.low - 1e-3 * self.unit:
            return False
        for node in np.linspace(self.low, lowest, 5)[:-1].tolist():
            self.add(node)
        self.low = lowest
        return True

    def grid(self, count: int) -> Array:
        return np.linspace(self.low, self.unit * (1 - 1e-7), count)

    def at_bound(self, c: float) -> bool:
        return min(c - self.low, self.unit - c) < 1e-5 * self.unit

    def __call__(self, c: Array | float) -> Array:
        value = log_determinant(self.w, float(c)) if self.exact else self._shape(c) * self._spline(c)
        return np.asarray(value - (np.log1p(-c) if self.centred else 0))


def _minimise(loss: Callable[[float], float], low: float, high: float, unit: float) -> tuple[float, float]:
    best = minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": 1e-9 * unit})
    return float(best.x), float(best.fun)


def maximise(w: Weights, squares: Callable[[float], float], centred: bool = False) -> tuple[float, float, bool]:
    """The coefficient that maximises the concentrated likelihood, that maximum, and whether it is on a bound.

    `squares` gives the sum of squared innovations at a coefficient. On a large map each factorisation is spent at the
    best coefficient so far, which settles in about five.
    """
    determinant = _Interpolated(w, centred, exact=w.n <= EXACT)

    def loss(c: float) -> float:
        return -float(normal_log_likelihood(squares(c), w.n - centred) + determinant(c))

    for _ in range(_MOST_ROUNDS):
        c, least = _minimise(loss, determinant.low, determinant.unit, determinant.unit)
        if not (determinant.widen(c) or determinant.add(c)):
            break
    return c, -least, determinant.at_bound(c)


def maximise_both(w: Weights, m: Weights, gram: Callable[[float], Array], centred: bool) -> tuple[list[Peak], bool]:
    """The likelihood's peaks from the highest down, and whether that one is on a bound.

    At an error's coefficient, `gram` gives the 2 × 2 table G for which v'Gv, with v = (1, −λ), is the sum of squared
    innovations. There may be two peaks, with the coefficients roughly swapped, so each peak of a grid is climbed.
    """
    of_lag = _Interpolated(w, centred, _FIRST_NODES)
    of_error = of_lag if m is w else _Interpolated(m, centred, _FIRST_NODES)

    def best_lag(rho: float) -> tuple[float, float]:
        (a, b), (_, d) = gram(rho)

        def likelihood(lags: Array) -> Array:
            return normal_log_likelihood(a - 2 * b * lags + d * lags**2, w.n - centred) + of_lag(lags)

        lags = of_lag.grid(65)
        for _ in range(6):
            at = int(likelihood(lags).argmax())
            lag, lags = lags[at], np.linspace(lags[max(at - 1, 0)], lags[min(at + 1, 64)], 65)
        return float(likelihood(lag) + of_error(rho)), float(lag)

    def climb(low: float, high: float) -> Peak:
        rho = _minimise(lambda r: -best_lag(r)[0], low, high, of_error.unit)[0]
        # Rounding hides the top of a flat peak, to about 1e-6. A parabola through points farther apart finds it.
        step = 1e-4 * min(rho - of_error.low, of_error.unit - rho)
        before, here, after = (best_lag(r)[0] for r in (rho - step, rho, rho + step))
        if here > max(before, after):
            rho += step / 2 * (after - before) / (2 * here - before - after)
        return Peak(*best_lag(rho), rho)

    for _ in range(_MOST_ROUNDS):
        grid = of_error.grid(41)
        heights = np.r_[-np.inf, [best_lag(rho)[0] for rho in grid], -np.inf]
        tops = np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])).tolist()
        peaks = sorted((climb(grid[max(at - 1, 0)], grid[min(at + 1, 40)]) for at in tops), reverse=True)
        _, lag, rho = peaks[0]
        changed = [of_lag.widen(lag), of_error.widen(rho)]
        for peak in peaks:
            if peak.height > peaks[0].height - _DOUBT * (w.n + 1_000):
                changed += [of_lag.add(peak.lag), of_error.add(peak.error)]
        if not any(changed):
            break
    return peaks, of_lag.at_bound(lag) or of_error.at_bound(rho)
