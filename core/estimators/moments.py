"""Moment conditions for ρ in u = ρMu + ε."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from ..arrays import Array, Sparse
from ..threads import in_threads
from ..weights.matrix import Weights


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


class Moments:
    """The two conditions E[ε'Aᵣε] = 0 of Kelejian and Prucha (2010), through Bᵣ = Aᵣ + Aᵣ'.

    A₂ = M. A₁ = scale·(M'M − diag(removed)): the whole diagonal is removed under
    heteroskedasticity, and only its mean otherwise.
    """

    def __init__(self, m: Weights, homoskedastic: bool) -> None:
        self.m = m
        gram_diagonal = m.T.row_squares
        mean = float(gram_diagonal.mean())
        self.removed = np.full(m.n, mean) if homoskedastic else gram_diagonal
        self.scale = 1 / (1 + mean**2) if homoskedastic else 1.0
        self.diagonal = self.scale * (gram_diagonal - self.removed)

    def times(self, v: Array) -> Array:
        """[B₁v, B₂v], n×2."""
        lagged = self.m @ v
        return np.column_stack([2 * self.scale * (self.m.T @ lagged - self.removed * v), lagged + self.m.T @ v])

    def terms(self, u: Array) -> Array:
        """The 2×3 matrix that gives the moments at ρ when multiplied by (1, ρ, ρ²)."""
        lagged = self.m @ u
        of_u = self.times(u)
        return np.column_stack([u @ of_u / 2, -lagged @ of_u, lagged @ self.times(lagged) / 2]) / self.m.n

    @cached_property
    def _products(self) -> list[tuple[slice, Sparse, Sparse, Sparse]]:
        """G∘G, G∘M and M∘(M + M') for G = M'M, in strips of rows."""

        def build(parts: tuple[tuple[slice, Sparse], ...]) -> tuple[slice, Sparse, Sparse, Sparse]:
            (rows, forward), (_, back) = parts
            gram = back @ self.m.matrix
            mixed = gram.multiply(forward).tocsr()
            gram.data **= 2
            return rows, gram, mixed, forward.multiply(forward + back).tocsr()

        return list(in_threads(build, list(zip(self.m.strips, self.m.T.strips))))

    def traces(self, s: Array) -> Array:
        """tr(BᵣΣBₛΣ)/2 for Σ = diag(s), which is s'(Bᵣ∘Bₛ)s/2."""

        def part(products: tuple[slice, Sparse, Sparse, Sparse]) -> Array:
            return np.array([(s[products[0]] * (matrix @ s)).sum() for matrix in products[1:]])

        squared, mixed, second = np.sum(list(in_threads(part, self._products)), axis=0)
        first = 2 * (self.scale**2 * (squared - self.m.T.row_squares**2 @ s**2) + self.diagonal**2 @ s**2)
        cross = 2 * self.scale * mixed
        return np.array([[first, cross], [cross, second]])
