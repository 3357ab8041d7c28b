"""Moment conditions for ρ in u = ρMu + ε, and the sums over pairs of features behind their variance."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from ..arrays import Array, Sparse, rows_of, slices, without_rows
from ..threads import for_each, in_threads
from ..weights.matrix import Weights

_WORK = 2_000_000  # multiplications in one task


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


class PairSums:
    """Σ sᵢsⱼ times Gᵢⱼ², GᵢⱼSᵢⱼ and Sᵢⱼ² over the pairs i < j, for G = M'M and S = M + M'.

    A hub's row would link all its neighbours with each other in G. So G = L'L + H'H is split between the other rows L
    and the hubs' rows H, and the second part is never formed.
    """

    def __init__(self, m: Weights) -> None:
        long = m.hubs & (m.counts > 100)
        self._m, self._hubs, self._light = m, m.matrix[np.flatnonzero(long)], without_rows(m.matrix, long)

        def build(rows: slice) -> tuple[slice, list[Sparse]]:
            back = rows_of(m.T.matrix, rows)
            gram = _beyond_diagonal(back @ self._light, rows)
            both = _beyond_diagonal(rows_of(m.matrix, rows) + back, rows)
            mixed = gram.multiply(both)
            gram.data **= 2
            both.data **= 2
            return rows, [gram, mixed, both]

        # Each product clears a table as long as a row, so there must not be too many.
        tasks = np.clip(float(m.counts @ m.counts.astype(float)) / _WORK, 1, 32 * max(m.matrix.nnz // (8 * m.n), 1))
        built = in_threads(build, slices(m.n, int(np.ceil(m.n / tasks))))
        # Copies are compact. Made on this thread, their memory also serves the steps that follow the fit.
        self._strips = [(rows, [matrix.copy() for matrix in matrices]) for rows, matrices in built]

    def at(self, s: Array) -> Array:
        def part(strip: tuple[slice, list[Sparse]]) -> Array:
            return np.array([s[strip[0]] @ (matrix @ s) for matrix in strip[1]])

        sums = np.sum(for_each(part, self._strips), axis=0)
        return sums + self._of_hubs(s) if self._hubs.shape[0] else sums

    def _of_hubs(self, s: Array) -> Array:
        """The hubs' part of the sums. Over all pairs, s'(G∘G)s sums the squares of MΣM'; s'(G∘M)s is tr(MΣMΣM')."""
        hubs, light, ones = self._hubs, self._light, np.ones(self._hubs.shape[0])
        scaled = sparse.csr_array((hubs.data * s[hubs.indices], hubs.indices, hubs.indptr), shape=hubs.shape)
        squares = 2 * np.sum((light @ scaled.T).data ** 2) + np.sum((hubs @ scaled.T).data ** 2)
        hub_squares = ones @ hubs.multiply(hubs)
        diagonal = (2 * self._m.T.row_squares - hub_squares) * hub_squares @ s**2
        return np.array([(squares - diagonal) / 2, (scaled @ self._m.matrix).multiply(scaled).sum(), 0])


def _beyond_diagonal(strip: Sparse, rows: slice) -> Sparse:
    """The entries right of the diagonal in a run of rows, which is overwritten."""
    row = np.repeat(np.arange(rows.start, rows.stop, dtype=strip.indices.dtype), np.diff(strip.indptr))
    strip.data *= strip.indices > row
    strip.eliminate_zeros()
    return strip
