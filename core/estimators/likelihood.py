"""Maximum likelihood for a spatial lag, a spatial error, or both."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..effects.transform import Transform
from ..linalg import small_factor, triangular_factor
from ..weights.matrix import Weights
from ..weights.multiplier import Multiplier
from .gs2sls import Likelihood, SpatialFit
from .information import information_traces
from .likelihood_search import maximise, maximise_both
from .linear import linear_fit, normal_log_likelihood

_AS_GOOD = 3  # a loss of log-likelihood that a 5% test of two coefficients accepts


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
