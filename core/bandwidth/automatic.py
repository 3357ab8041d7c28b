"""The default bandwidth: a multiple of how far the residuals stay alike, counted in neighbours."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, slices
from ..linalg import standardise
from ..space.index import Space
from ..threads import for_each

# A kernel discounts the pairs inside it, so it has to reach well past the last correlated neighbour.
_WIDENING = 8
# Correlation below this share of the nearest neighbours' counts as gone.
_FADED = 0.05
LARGEST = 2_000
_ORIGINS = 3_000


def plugin(n: int, exponent: float) -> int:
    """The plug-in rule's number of neighbours, ⌊n^exponent⌋."""
    return int(np.clip(np.floor(n**exponent + 1e-9), 1, n - 1))


class AutomaticRule:
    """The rings of neighbours of one map, which many sets of residuals can share."""

    def __init__(self, space: Space) -> None:
        n = space.n
        self.space = space
        # Past a quarter of the map, the variance of the estimate costs more than its bias.
        self.largest = max(1, min(n // 4, LARGEST))
        self.smallest = min(int(np.sqrt(n)), 50, self.largest)
        ladder = np.round(4 * 1.5 ** np.arange(20)).astype(int)
        edges = np.r_[0, ladder[: np.searchsorted(ladder, self.largest / _WIDENING) + 2]]
        self.edges = np.unique(np.minimum(edges, n - 1))
        self.origins = space.sample(_ORIGINS)

    @cached_property
    def _rings(self) -> list[Sparse]:
        """For each ring, the matrix that averages over that ring of each origin."""
        m, count = len(self.origins), int(self.edges[-1]) + 1

        def others(part: slice) -> Array:
            rows = self.origins[part]
            nearest = self.space.closest(rows, count)[1]
            is_origin = nearest == rows[:, None]
            is_origin[~is_origin.any(axis=1), -1] = True
            return nearest[~is_origin].reshape(len(rows), -1)

        self.space.prepare()
        nearest = np.vstack(for_each(others, slices(m, 256)))
        rings = []
        for inner, outer in zip(self.edges, self.edges[1:]):
            size = outer - inner
            entries = np.full(m * size, 1 / size), nearest[:, inner:outer].ravel(), np.arange(m + 1) * size
            rings.append(sparse.csr_array(entries, shape=(m, self.space.n)))
        return rings

    def reach(self, residuals: Array) -> Array:
        """The number of neighbours out to which each column of the residuals (n × draws) is correlated."""
        z = standardise(np.array(residuals, float, order="C"))  # the order that sparse products want
        # A few wild residuals would otherwise drown the correlation of the rest.
        standardise(np.clip(z, -3, 3, out=z))
        at_origins = z[self.origins]
        correlation = np.array([np.mean(at_origins * (ring @ z), axis=0) for ring in self._rings])
        noise = np.sqrt(2 / (len(at_origins) * np.diff(self.edges)))[:, None]
        alike = correlation > np.maximum(noise, _FADED * correlation[0])
        # One quiet ring between two correlated ones is chance, not the end of the range.
        alike[:-2] |= alike[1:-1] & alike[2:]
        return self.edges[np.cumprod(alike, axis=0).sum(axis=0)]

    def neighbours(self, reach: Array) -> Array:
        return np.clip(_WIDENING * reach, self.smallest, self.largest)

    def held_back(self, reach: int) -> bool:
        """Whether the dependence reaches too far for the widest kernel allowed."""
        return reach >= self.edges[-1]
