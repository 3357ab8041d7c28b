"""What the calibration knows of a map before it sees any data: cells, a kernel over them, and working models."""

from __future__ import annotations

from copy import copy
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..covariance.kernels import KERNELS, ratios
from ..space.index import Space
from .cells import Cells
from .working_models import RANGES, WorkingModels

# A plain exponential is rougher than an autoregression. It takes one for a field that reaches farther, and so gives
# needlessly wide intervals for a regressor that marks an area.
_SHAPE = 1.5
_FAINTEST_PATTERN = 0.03  # as a share of the kernel's largest eigenvalue
# The kernel reaches one in so many of the cells: the first of these that leaves it enough degrees of freedom.
_REACHES = (2, 3, 4, 6, 10)
_ENOUGH_DF = 5


def _widest_kernel(distances: Array, in_order: Array) -> tuple[int, Array, Array, float]:
    """One of the `_REACHES`, that reach from each cell, the kernel (cells × cells) and its degrees of freedom.

    Half the cells are too many where that spans a gap: on two towns far apart the kernel would be two plain blocks.
    """
    for parts in _REACHES:
        reach = in_order[:, len(in_order) // parts]
        kernel = KERNELS["parzen"](ratios(distances.copy(), reach[:, None]))
        centred = (kernel + kernel.T) / 2
        centred -= centred.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        df = float(np.trace(centred) ** 2 / max(np.sum(centred**2), 1e-300))
        if df >= _ENOUGH_DF:
            break
    return parts, reach, kernel, df


def _correlations(distances: Array, longest: float) -> Array:
    """exp(−(distance / range)^1.5), at ranges from that of neighbours to the `longest` (ranges × cells × cells)."""
    nearest = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    ranges = np.geomspace(nearest, max(longest, nearest), RANGES)
    return np.asarray(np.exp(-(distances**_SHAPE) / ranges[:, None, None] ** _SHAPE))


@lru_cache(4)
def _models(table: bytes, cells: int, longest: float) -> WorkingModels:
    """The working models of cells with this `table` of distances, for rows of equal weight.

    They take a third of a small run's calibration, and the next run is often on the same map.
    """
    return WorkingModels(_correlations(np.frombuffer(table).reshape(cells, cells), longest), np.ones((1, cells)))


class Atlas:
    """A map's cells, the kernel over them, and the working models.

    The kernel is `patterns @ patterns.T` (cells × patterns): Parzen's, less its faint and negative eigenvalues. It has
    the `reach` of one in `parts` of the cells, and `under_kernel` counts the features in that. With independent scores
    of one size it would have `df` degrees of freedom.
    """

    def __init__(self, space: Space, positions: Array | None = None) -> None:
        self.cells = Cells(space, positions)
        distances = cdist(self.cells.centres, self.cells.centres)
        distances[distances < 1e-9 * distances.max()] = 0

        in_order = np.sort(distances, axis=1)
        self.parts, self.reach, wide, self.df = _widest_kernel(distances, in_order)
        close = KERNELS["parzen"](ratios(distances.copy(), 1.5 * in_order[:, 4:5]))
        np.fill_diagonal(close, 0)
        self._wide_average, self._close_average = (each / each.sum(axis=1, keepdims=True) for each in (wide, close))
        kernel = (wide + wide.T) / 2
        self._linked = kernel > 1e-12
        self.under_kernel = self._linked @ self.cells.features - 1
        sizes, patterns = np.linalg.eigh(kernel)
        kept = sizes > _FAINTEST_PATTERN * sizes[-1]
        self.patterns = patterns[:, kept] * np.sqrt(sizes[kept])

        self._distances = distances

    def on_rows(self, place: Array) -> Atlas:
        """The same atlas for rows that repeat the features. `place` has each row's feature."""
        atlas = copy(self)
        atlas.cells, atlas.models = self.cells.on_rows(place), self.models
        return atlas

    @property
    def clusters(self) -> Array:
        """For each cell, the number of its part of the map, from 0. The kernel links no two of those parts."""
        from scipy.sparse.csgraph import connected_components

        return np.asarray(connected_components(self._linked)[1])

    @cached_property
    def correlations(self) -> Array:
        """The working models' correlations of the cells (ranges × cells × cells)."""
        return _correlations(self._distances, self._distances.max())

    @cached_property
    def models(self) -> WorkingModels:
        """The working models for rows of equal weight."""
        return _models(self._distances.tobytes(), len(self.cells), self._distances.max())

    @cached_property
    def short_models(self) -> WorkingModels:
        """The same with ranges up to a quarter of the median distance, for what cannot be alike over the whole map."""
        return _models(self._distances.tobytes(), len(self.cells), float(np.median(self._distances)) / 4)

    def error_scale(self, means: Array, variances: Array) -> Array:
        """The errors' relative size in each cell, from the residuals' `means` (fields × cells) and `variances`.

        It goes by their roughness. Their level would make a field's own hills pass for a change of scale. Even so it is
        a rough guide, and is followed only half way, in logarithms.
        """
        roughness = self._wide_average @ (np.mean((means - means @ self._close_average.T) ** 2, axis=0) + variances)
        return np.maximum(roughness / (roughness.mean() or 1), 1e-4) ** 0.25
