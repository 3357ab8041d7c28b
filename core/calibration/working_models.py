"""The working models of the cells' mean errors, and how likely the residuals make each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..threads import for_each

RANGES = 7
# By range, how much noisier than under normal errors the raw variance is taken to be. A pattern that reaches far may
# be a few plateaus with sharp edges, which a smooth field flatters.
_EXTRA_NOISE = np.array([0, 0, 0, 0.5, 1, 1, 1])
_SHARES = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])  # of the variance that is spatial
_UNLIKELY = 1e-3  # beside the likeliest model


@dataclass(frozen=True)
class Mixture:
    """Working models with their probabilities.

    Under model i, field f has the covariance Σⱼ parts[i, f, j] times part j of the `WorkingModels`, with each cell's
    row and column multiplied by its `scale`. `noisiness` multiplies the variance of the raw variance.
    """

    probabilities: Array
    parts: Array
    noisiness: Array
    scale: Array


class WorkingModels:
    """Covariances of the cells' mean errors. Each mixes one correlation with one kind of independent noise.

    The `correlations` (ranges × cells × cells) and the variances of the `noises` (kinds × cells), in that order, are
    the parts of a covariance.
    """

    def __init__(self, correlations: Array, noises: Array) -> None:
        self.correlations, self.noises = correlations, noises
        roots = np.repeat(noises**-0.5, RANGES, axis=0)
        whitened = [root[:, None] * each * root for root, each in zip(roots, [*correlations] * len(noises))]
        values, vectors = zip(*for_each(np.linalg.eigh, whitened))
        self._rotations = np.hstack([root[:, None] * each for root, each in zip(roots, vectors)])
        self._precisions = 1 / (_SHARES[:, None] * np.maximum(values, 0)[:, None] + 1 - _SHARES[:, None])
        self._log_determinants = -np.log(self._precisions * roots[:, None] ** 2).sum(axis=2).ravel()
        noise, reach, share = np.indices((len(noises), RANGES, len(_SHARES))).reshape(3, -1)
        shares = _SHARES[share, None]
        self._unit_parts = np.hstack([np.eye(RANGES)[reach] * shares, np.eye(len(noises))[noise] * (1 - shares)])

    def times(self, values: Array, part: int) -> Array:
        """Values, whose last axis is of cells, times one part."""
        if part >= RANGES:
            return values * self.noises[part - RANGES]
        return (values.reshape(-1, values.shape[-1]) @ self.correlations[part]).reshape(values.shape)

    def weigh(self, regressors: Sequence[Array], residuals: Array, scale: Array) -> Mixture:
        """The working models in proportion to their restricted likelihoods, given the `residuals` (fields × cells).

        Each field has its `regressors` (cells × k), in units that make 1 a large mean. The fields share one model, in
        which each has a say by its strength, and each has its own variance.
        """
        fits = [self._fits(columns / scale[:, None], means / scale) for columns, means in zip(regressors, residuals)]
        logs, variances = np.stack(fits, axis=-1)  # each models × fields
        if not variances.any():
            return Mixture(np.ones(1), np.zeros((1, len(fits), self._unit_parts.shape[1])), np.ones(1), scale)
        # A panel's weak fields look like noise whatever the truth, as the strong ones were picked for their patterns.
        strengths = np.sum((residuals / scale) ** 2, axis=1)
        logs = logs @ (strengths / strengths.max())
        odds = np.exp(logs - logs.max())
        # Unlikely models are left out, which saves most of the work. Subtracting keeps the result continuous.
        odds = np.maximum(odds - _UNLIKELY, 0)
        parts = self._unit_parts[:, None] * variances[:, :, None]
        noisiness = 1 + self._unit_parts[:, :RANGES] @ _EXTRA_NOISE
        return Mixture(odds[odds > 0] / odds.sum(), parts[odds > 0], noisiness[odds > 0], scale)

    def _fits(self, regressors: Array, residuals: Array) -> Array:
        """Each working model's log-likelihood for one field, and the field's variance under it (2 × models)."""
        count, size = len(residuals), np.linalg.norm(residuals)
        basis, lengths, _ = np.linalg.svd(regressors, full_matrices=False)
        basis = basis[:, : min(int(np.sum(lengths > 1e-7)), count // 2)]
        k = basis.shape[1]
        rest = residuals - basis @ (residuals @ basis)
        left = np.linalg.norm(rest)
        if left <= 1e-9 * size:
            return np.zeros((2, len(self._unit_parts)))
        rotated = (np.vstack([basis.T, rest / left]) @ self._rotations).reshape(k + 1, -1, count)
        rotated = np.ascontiguousarray(rotated.swapaxes(0, 1))  # whitenings × (k + 1) × cells
        weighted = (rotated[:, None] * self._precisions[:, :, None]).reshape(len(rotated), -1, count)
        grams = weighted @ rotated.swapaxes(1, 2)
        pivots = np.einsum("ijj->ij", np.linalg.cholesky(grams.reshape(-1, k + 1, k + 1)))
        logs = -self._log_determinants / 2 - np.log(pivots[:, :k]).sum(axis=1) - (count - k) * np.log(pivots[:, k])
        return np.array([logs, (left * pivots[:, k]) ** 2 / (count - k)])

    def covariance(self, mixture: Mixture, influence_sums: Array, within: Array) -> Array:
        """The covariance (k × k) of the sums over cells of L·f + W·ε, under the mixture's mean covariance of f."""
        covariance = within.T @ within
        for of_field, sizes in zip(influence_sums, np.tensordot(mixture.probabilities, mixture.parts, 1)):
            scaled = of_field.T * mixture.scale
            for part in np.flatnonzero(sizes).tolist():
                covariance += sizes[part] * self.times(scaled, part) @ scaled.T
        return covariance
