"""Moment conditions for ρ in u = ρMu + ε."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Array
from ..weights.matrix import Weights
from .pair_sums import PairSums


def minimise_quartic(terms: Array, weight: Array, bound: float) -> float:
    """The ρ within ±bound that minimises m'Vm, where m = terms @ (1, ρ, ρ²) and V is `weight`."""
    products = terms.T @ weight @ terms
    quartic = np.array([np.trace(products[::-1], offset) for offset in range(-2, 3)])
    scaled = quartic * bound ** np.arange(5)
    roots = polynomial.polyroots(polynomial.polyder(scaled / (np.abs(scaled).max() or 1)))
    candidates = np.r_[np.clip(roots.real, -1, 1), -1, 1]
    return float(bound * candidates[polynomial.polyval(candidates, scaled).argmin()])


def original_moments(m: Weights, u: Array, bound: float, linear: bool = False) -> float:
    """The estimate of Kelejian and Prucha (1999); with `linear`, ρ² is a free third unknown."""
    u = u / np.sqrt(u @ u)
    v = m @ u
    w = m @ v
    left = np.array([u @ u, v @ v, u @ v])
    right = np.array([[2 * u @ v, -v @ v], [2 * v @ w, -w @ w], [u @ w + v @ v, -v @ w]])
    variance = np.array([1, m.trace_gram / m.n, 0])
    if linear:
        return float(np.linalg.lstsq(np.column_stack([right, variance]), left, rcond=None)[0][0])
    without_variance = np.eye(3) - np.outer(variance, variance) / (variance @ variance)
    return minimise_quartic(np.column_stack([left, -right]), without_variance, bound)


def innovation_variance(m: Weights, u: Array, rho: float) -> float:
    """The σ² that fits the same three equations best at this ρ."""
    e = u - rho * (m @ u)
    lagged, share = m @ e, m.trace_gram / m.n
    return float((e @ e + share * (lagged @ lagged)) / (1 + share**2) / m.n)


class Forms(NamedTuple):
    """The residuals u and their lag Mu, and B₁ and B₂ times each. `terms` times (1, ρ, ρ²) gives the moments at ρ."""

    u: Array
    lagged: Array
    of_u: Array
    of_lagged: Array
    terms: Array

    def at(self, rho: float) -> tuple[Array, Array]:
        """The innovations ε, and the rows B₁ε and B₂ε."""
        both = self.of_lagged * -rho
        both += self.of_u
        return self.u - rho * self.lagged, both


class Moments:
    """The two conditions E[ε'Aᵣε] = 0 of Kelejian and Prucha (2010), through Bᵣ = Aᵣ + Aᵣ'.

    A₂ = M. A₁ = scale·(M'M − diag(removed)): the whole diagonal is removed under
    heteroskedasticity, and only its mean otherwise.
    """

    def __init__(self, m: Weights, homoskedastic: bool) -> None:
        self.m, self._homoskedastic, mean = m, homoskedastic, float(m.T.row_squares.mean())
        self._removed = mean if homoskedastic else m.T.row_squares
        self._scale = 1 / (1 + mean**2) if homoskedastic else 1.0
        self._pairs = PairSums(m)

    @property
    def diagonal(self) -> Array:
        """The diagonal of A₁."""
        return self._scale * (self.m.T.row_squares - self._removed)

    def forms(self, u: Array) -> Forms:
        m, lagged = self.m, self.m @ u
        twice, back = m @ lagged, m.T @ lagged
        of_u = np.array([2 * self._scale * (back - self._removed * u), m.T.times(u, 1, lagged)])
        of_lagged = np.array([2 * self._scale * (m.T @ twice - self._removed * lagged), twice + back])
        terms = np.column_stack([of_u @ u / 2, -of_u @ lagged, of_lagged @ lagged / 2]) / m.n
        return Forms(u, lagged, of_u, of_lagged, terms)

    def traces(self, s: Array) -> Array:
        """tr(BᵣΣBₛΣ)/2 for Σ = diag(s), which is s'(Bᵣ∘Bₛ)s/2."""
        squared, mixed, second = self._pairs.at(s)
        first = 4 * self._scale**2 * squared + (2 * self.diagonal**2 @ s**2 if self._homoskedastic else 0)
        return np.array([[first, 2 * self._scale * mixed], [2 * self._scale * mixed, second]])
