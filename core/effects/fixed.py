"""Fixed effects: a dummy for each level of some fields. The dummies are never formed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from .. import SpilloverError, checkpoint
from ..arrays import Array, Sparse, origins, slices, with_values
from ..linalg import column_products
from ..threads import for_each

_TOLERANCE = 1e-12  # of a column's length
_COLUMNS = 6  # that are cleared together
_DENSE = 300  # levels, up to which the matrix is always factored
_PATIENCE = 40  # rounds, after which it is factored if the factors would be small
_SMALL_FACTORS = 100_000_000
_MOST_ROUNDS = 20_000
_RIDGE = 1e-11


class Effects:
    """The effects of some `fields`, each of which numbers its levels from 0 with none empty, under these `weights`.

    A table of effects has a row for each level of each field, and `spans` says which rows are whose.
    """

    def __init__(self, fields: Sequence[Array], weights: Array | None = None) -> None:
        self.fields, self.n = list(fields), len(fields[0])
        self.weights = np.ones(self.n) if weights is None else weights
        self.levels = [int(codes.max()) + 1 for codes in fields]
        # The field with the most levels comes first in a table.
        order = np.argsort([-count for count in self.levels], kind="stable")
        starts = dict(zip(order.tolist(), np.cumsum([0, *(self.levels[j] for j in order)]).tolist()))
        self.spans = [slice(starts[j], starts[j] + count) for j, count in enumerate(self.levels)]
        self._first = max(self.levels)
        rows = np.column_stack([codes + span.start for codes, span in zip(fields, self.spans)]).astype(np.int32)
        firsts = np.arange(0, rows.size + 1, len(fields), dtype=np.int32)
        self.dummies = sparse.csr_array((np.ones(rows.size), rows.ravel(), firsts), shape=(self.n, sum(self.levels)))
        self._summing = with_values(self.dummies, np.repeat(self.weights, len(fields))).T
        self._mass = np.bincount(fields[order[0]], self.weights)
        self._cross: Sparse = None
        if len(fields) > 1:
            others = self.dummies[:, self._first :]
            products = sparse.csr_array(self._summing @ others)
            self._cross = products[: self._first]
            self._equations = Equations(products[self._first :], self._cross, self._mass)

    def from_sums(self, sums: Array, lengths: Array, tolerance: float = _TOLERANCE) -> Array:
        """The effects (levels × columns), from the columns' weighted sums by level and their weighted lengths."""
        first = sums[: self._first] / self._mass[:, None]
        if self._cross is None:
            return first
        others = self._equations.solve(sums[self._first :] - self._cross.T @ first, (tolerance * lengths) ** 2)
        first -= self._cross @ others / self._mass[:, None]
        return np.vstack([first, others])

    def of(self, columns: Array, longest: float = np.inf) -> Array:
        """The effects that fit these columns best. They should be centred, or an offset costs digits.

        A column's length sets its tolerance, and counts as at most the `longest`.
        """
        lengths = np.sqrt(np.einsum("ij,ij,i->j", columns, columns, self.weights))
        return self.from_sums(self._summing @ columns, np.minimum(lengths, longest))

    def clear(self, columns: Array) -> None:
        """Replace the columns by their residuals."""

        def some(part: slice) -> None:
            block = columns[:, part] - self.weights @ columns[:, part] / self.weights.sum()
            block -= self.dummies @ self.of(block)
            columns[:, part] = block

        count = columns.shape[1]
        for_each(some, slices(count, min(_COLUMNS, (count + 1) // 2)))

    @cached_property
    def rank(self) -> int:
        return _rank(self.fields)

    def rank_beside(self, clusters: Array) -> int:
        """The rank without the fields whose every level lies in one cluster, but at least 1."""
        return max(_rank([codes for codes in self.fields if not _is_nested(codes, clusters)]), 1)

    def within(self, groups: Array) -> list[Array]:
        """The fields whose every level lies in one of these groups. Each of them takes up the groups' own effects."""
        return [codes for codes in self.fields if codes is groups or _is_nested(codes, groups)]

    @cached_property
    def singletons(self) -> Array:
        """Which rows are alone in a level."""
        return np.any([np.bincount(codes)[codes] == 1 for codes in self.fields], axis=0)


def _rank(fields: Sequence[Array]) -> int:
    """The rank of the fields' dummies. It is exact for two fields, and may be a little too high for more."""
    return sum(
        int(codes.max()) + 1 - max((_components(earlier, codes) for earlier in fields[:j]), default=0)
        for j, codes in enumerate(fields)
    )


def _components(first: Array, second: Array) -> int:
    """The number of groups of levels that rows link. Each level of `first` ties its rows' levels to one of them."""
    one, count = np.empty(first.max() + 1, np.int32), int(second.max()) + 1
    one[first] = second
    links = sparse.csr_matrix((np.ones(len(first), np.float32), (one[first], second)), shape=(count, count))
    return int(connected_components(links, directed=False, return_labels=False))


def _is_nested(codes: Array, clusters: Array) -> bool:
    cluster_of = np.empty(codes.max() + 1, clusters.dtype)
    cluster_of[codes] = clusters
    return bool((cluster_of[codes] == clusters).all())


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
