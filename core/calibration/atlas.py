"""What the calibration knows of a map before it sees any data: cells, a kernel over them, and working models."""

from __future__ import annotations

from functools import cached_property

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


class Atlas:
    """A map's cells, the kernel over them, and the working models' correlations.

    The kernel is `patterns @ patterns.T` (cells × patterns): Parzen's, less its faint and negative eigenvalues. It has
    the `reach` of half the cells, and `under_kernel` counts the features in that. `correlations` (ranges × cells ×
    cells) are exp(−(distance / range)^1.5).
    """

    def __init__(self, space: Space, place: Array | None = None) -> None:
        self.cells = Cells(space, place)
        count = len(self.cells)
        distances = cdist(self.cells.centres, self.cells.centres)
        distances[distances < 1e-9 * distances.max()] = 0

        in_order = np.sort(distances, axis=1)
        self.reach = in_order[:, count // 2]
        wide = KERNELS["parzen"](ratios(distances.copy(), self.reach[:, None]))
        close = KERNELS["parzen"](ratios(distances.copy(), 1.5 * in_order[:, 4:5]))
        np.fill_diagonal(close, 0)
        self._wide_average, self._close_average = (each / each.sum(axis=1, keepdims=True) for each in (wide, close))
        kernel = (wide + wide.T) / 2
        self.under_kernel = (kernel > 1e-12) @ self.cells.features - 1
        sizes, patterns = np.linalg.eigh(kernel)
        kept = sizes > _FAINTEST_PATTERN * sizes[-1]
        self.patterns = patterns[:, kept] * np.sqrt(sizes[kept])

        nearest = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
        ranges = np.geomspace(nearest, distances.max(), RANGES)
        self.correlations = np.exp(-(distances**_SHAPE) / ranges[:, None, None] ** _SHAPE)

    @cached_property
    def models(self) -> WorkingModels:
        """The working models for rows of equal weight."""
        return WorkingModels(self.correlations, np.ones((1, len(self.cells))))

    def error_scale(self, means: Array, variances: Array) -> Array:
        """The errors' relative size in each cell, from the residuals' `means` (fields × cells) and `variances`.

        It goes by their roughness. Their level would make a field's own hills pass for a change of scale. Even so it is
        a rough guide, and is followed only half way, in logarithms.
        """
        roughness = self._wide_average @ (np.mean((means - means @ self._close_average.T) ** 2, axis=0) + variances)
        return np.maximum(roughness / (roughness.mean() or 1), 1e-4) ** 0.25
