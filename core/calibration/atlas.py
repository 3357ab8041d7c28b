"""What the calibration knows of a map before it sees any data: cells, a kernel over them, and working models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array
from ..covariance.kernels import KERNELS, ratios
from ..space.index import Space
from ..threads import in_threads
from .cells import Cells

_RANGES = 7
# A plain exponential is rougher than an autoregression. It takes one for a field that reaches farther, and so gives
# needlessly wide intervals for a regressor that marks an area.
_SHAPE = 1.5
# By range, how much noisier than under normal errors the raw variance is taken to be. A pattern that reaches far may
# be a few plateaus with sharp edges, which a smooth field flatters.
_EXTRA_NOISE = np.array([0, 0, 0, 0.5, 1, 1, 1])
_SHARES = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])  # of the variance that is spatial
_UNLIKELY = 1e-3  # beside the likeliest model
_FAINTEST_PATTERN = 0.03  # as a share of the kernel's largest eigenvalue


@dataclass(frozen=True)
class Mixture:
    """Working models with their probabilities.

    Under model i, field f of the cells' mean errors has the covariance Σⱼ parts[i, f, j] · Atlas.correlations[j], plus
    the identity times the last part, with each cell's row and column multiplied by its `scale`. `noisiness` multiplies
    the variance of the raw variance.
    """

    probabilities: Array
    parts: Array
    noisiness: Array
    scale: Array


class Atlas:
    """The kernel is `patterns @ patterns.T`: Parzen's, less its faint and negative eigenvalues.

    `correlations` are exp(−(distance / range)^1.5) for several ranges.
    """

    def __init__(self, space: Space, place: Array | None = None) -> None:
        self.cells = Cells(space, place)
        count = len(self.cells)
        distances = cdist(self.cells.centres, self.cells.centres)
        distances[distances < 1e-9 * distances.max()] = 0

        in_order = np.sort(distances, axis=1)
        self.reach = in_order[:, count // 2]
        wide, close = (
            KERNELS["parzen"](ratios(distances.copy(), reach[:, None])) for reach in (self.reach, 1.5 * in_order[:, 4])
        )
        np.fill_diagonal(close, 0)
        self._wide_mean, self._close_mean = (each / each.sum(axis=1, keepdims=True) for each in (wide, close))
        kernel = (wide + wide.T) / 2
        self.under_kernel = (kernel > 1e-12) @ self.cells.counts - 1
        sizes, patterns = np.linalg.eigh(kernel)
        kept = sizes > _FAINTEST_PATTERN * sizes[-1]
        self.patterns = patterns[:, kept] * np.sqrt(sizes[kept])

        nearest = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
        ranges = np.geomspace(nearest, distances.max(), _RANGES)
        self.correlations = np.exp(-(distances**_SHAPE) / ranges[:, None, None] ** _SHAPE)
        values, vectors = zip(*in_threads(np.linalg.eigh, list(self.correlations)))
        self._rotations = np.hstack(vectors)
        self._precisions = 1 / (_SHARES[:, None] * np.maximum(values, 0)[:, None] + 1 - _SHARES[:, None])
        self._log_determinants = -np.log(self._precisions).sum(axis=2).ravel()
        shares = np.tile(_SHARES, _RANGES)[:, None]
        self._unit_parts = np.hstack([np.repeat(np.eye(_RANGES), len(_SHARES), axis=0) * shares, 1 - shares])

    def scale_of(self, means: Array, variances: Array) -> Array:
        """How the errors' size varies over the map, from the residuals' fields of means and their variances.

        It goes by their roughness. Their level would make a field's own hills pass for a change of scale. Even
        so it is a rough guide, and is followed only half way, in logarithms.
        """
        roughness = self._wide_mean @ (np.mean((means - means @ self._close_mean.T) ** 2, axis=0) + variances)
        return np.maximum(roughness / (roughness.mean() or 1), 1e-4) ** 0.25

    def weigh(self, regressors: Sequence[Array], residuals: Array, scale: Array) -> Mixture:
        """The working models in proportion to their restricted likelihoods, given the cells' means of each.

        Both come field by field, and the regressors in units that make 1 a large mean. The fields share one model, but
        each has its own variance.
        """
        fits = [self._fits(own / scale[:, None], means / scale) for own, means in zip(regressors, residuals)]
        logs, variances = np.transpose(fits, (1, 2, 0))
        if not variances.any():
            return Mixture(np.ones(1), np.zeros((1, len(fits), _RANGES + 1)), np.ones(1), scale)
        logs = logs.sum(axis=1)
        odds = np.exp(logs - logs.max())
        # Unlikely models are left out, which saves most of the work. Subtracting keeps the result continuous.
        odds = np.maximum(odds - _UNLIKELY, 0)
        parts = self._unit_parts[:, None] * variances[:, :, None]
        noisiness = 1 + self._unit_parts[:, :-1] @ _EXTRA_NOISE
        return Mixture(odds[odds > 0] / odds.sum(), parts[odds > 0], noisiness[odds > 0], scale)

    def _fits(self, regressors: Array, residuals: Array) -> Array:
        """Each working model's log-likelihood for one field, and its variance."""
        count, size = len(residuals), np.linalg.norm(residuals)
        basis, lengths, _ = np.linalg.svd(regressors, full_matrices=False)
        basis = basis[:, : min(int(np.sum(lengths > 1e-7)), count // 2)]
        k = basis.shape[1]
        rest = residuals - basis @ (residuals @ basis)
        left = np.linalg.norm(rest)
        if left <= 1e-9 * size:
            return np.zeros((2, len(self._unit_parts)))
        rotated = (np.vstack([basis.T, rest / left]) @ self._rotations).reshape(k + 1, _RANGES, count)
        rotated = np.ascontiguousarray(rotated.transpose(1, 0, 2))
        weighted = (rotated[:, None] * self._precisions[:, :, None]).reshape(_RANGES, -1, count)
        grams = weighted @ rotated.transpose(0, 2, 1)
        pivots = np.einsum("ijj->ij", np.linalg.cholesky(grams.reshape(-1, k + 1, k + 1)))
        logs = -self._log_determinants / 2 - np.log(pivots[:, :k]).sum(axis=1) - (count - k) * np.log(pivots[:, k])
        return np.array([logs, (left * pivots[:, k]) ** 2 / (count - k)])

    def covariance(self, mixture: Mixture, loadings: Array, within: Array) -> Array:
        """Of sums over cells of loadings · fields + within · noise, under the mixture's mean covariances."""
        found = within.T @ within
        for own, (*spatial, noise) in zip(loadings, np.tensordot(mixture.probabilities, mixture.parts, 1)):
            own = own * mixture.scale[:, None]
            field = noise * own
            for part in np.flatnonzero(spatial):
                field += spatial[part] * (self.correlations[part] @ own)
            found += own.T @ field
        return found
