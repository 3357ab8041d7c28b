"""The normal equations of several sets of effects, once the largest set is eliminated."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..arrays import Array, Sparse, origins, with_values
from ..errors import SpilloverError
from ..linalg import column_products
from ..progress import checkpoint

_DENSE = 300  # levels, up to which the matrix is always factored
_PATIENCE = 40  # rounds, after which it is factored if the factors would be small
_SMALL_FACTORS = 100_000_000
_MOST_ROUNDS = 20_000
_RIDGE = 1e-11


class Equations:
    """The system (products − cross' diag(1 / mass) cross)·a = b. Its matrix is singular, and any solution serves.

    Conjugate gradients take a few rounds where rows link the levels well. Where they link them only in chains, as two
    sets of areas do, the matrix has small factors, and a slight ridge lets those solve it.
    """

    def __init__(self, products: Sparse, cross: Sparse, mass: Array) -> None:
        self._products, self._cross = products, cross
        self._back = with_values(cross, cross.data / mass[origins(cross)]).T
        self._sizes = products.diagonal()
        left = self._sizes - cross.multiply(self._back.T).T @ np.ones(len(mass))
        self._diagonal = np.where(left > 1e-12 * self._sizes, left, np.inf)

    @cached_property
    def _matrix(self) -> Sparse:
        return sparse.csr_array(self._products - self._back @ self._cross)

    @cached_property
    def _factors(self) -> Any:
        ridged = sparse.csc_matrix(self._matrix) + sparse.diags(_RIDGE * self._sizes)
        return splu(ridged.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    @cached_property
    def _has_small_factors(self) -> bool:
        """Whether the factors fit in the band that an ordering by distance in the graph leaves."""
        if np.sum(np.diff(self._cross.indptr).astype(float) ** 2) > 10 * _SMALL_FACTORS:
            return False
        matrix = self._matrix
        place = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True))
        first = place.copy()
        np.minimum.at(first, origins(matrix), place[matrix.indices])
        return bool(np.sum(place - first, dtype=float) <= _SMALL_FACTORS)

    def solve(self, b: Array, allowed: Array) -> Array:
        """A solution for each column of b. The squared length of what its rows could still lose is within `allowed`."""
        solution, rest = np.zeros(b.shape), b.copy()
        unsolved = len(b) > _DENSE and not self._iterate(solution, rest, allowed, _PATIENCE)
        factored = len(b) <= _DENSE or (unsolved and self._has_small_factors)
        if not (self._refine if factored else self._iterate)(solution, rest, allowed, _MOST_ROUNDS):
            raise SpilloverError(
                "The effects could not be told apart to enough digits: few rows link their levels, or the case weights"
                " are extreme. Absorb fewer fields."
            )
        return solution

    def _unsettled(self, rest: Array, allowed: Array) -> Array:
        return ~(np.einsum("ij,ij,i->j", rest, rest, 1 / self._sizes) <= allowed)

    def _refine(self, solution: Array, rest: Array, allowed: Array, rounds: int) -> bool:
        """Improve `solution` and what it leaves of b, in place, and say whether that was enough."""
        for _ in range(rounds):
            if not self._unsettled(rest, allowed).any():
                return True
            checkpoint()
            step = self._factors.solve(rest)
            solution += step
            rest -= self._matrix @ step
        return False

    def _iterate(self, solution: Array, rest: Array, allowed: Array, rounds: int) -> bool:
        """The same by conjugate gradients."""
        direction, before = np.zeros(rest.shape), np.ones(rest.shape[1])
        for _ in range(rounds):
            active = self._unsettled(rest, allowed)
            if not active.any():
                return True
            checkpoint()
            hint = rest / self._diagonal[:, None]
            now = np.where(active, column_products(rest, hint), 1)
            direction = hint + direction * (now / before)
            direction[:, ~active] = 0
            image = self._products @ direction - self._back @ (self._cross @ direction)
            curvature = column_products(direction, image)
            step = now / np.where(curvature > 0, curvature, np.inf)
            solution += direction * step
            rest -= image * step
            before = now
        return False
