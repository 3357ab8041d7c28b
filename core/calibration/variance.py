"""Calibrated standard errors: a wide kernel's variance, corrected for its bias and noise on this map.

A cell's scores are modelled as L·f + W·ε: its summed influence L times its mean error f, which follows a working
model, and what remains of its observed scores, W, times a standard normal ε.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ..arrays import Array, slices
from ..estimators.linear import LinearFit
from ..progress import steps
from .atlas import Atlas, Mixture

# Where the scores show less than this share of a variance, the working models supply it.
_UNSEEN = 1e-6
# Below this, matching two moments gives t far heavier tails than the statistic has.
_LEAST_DF = 3
_BLOCK = 4_000_000  # numbers in the Jacobians of one batch of contrasts


@dataclass(frozen=True)
class Layout:
    """A regression's columns, cell by cell: the sums of the influence rows T and the means of the regressors Z.

    `unscaled` is T'T. `exogenous` has the means of Ẑ, over its root mean squares: an endogenous regressor's own would
    hold the errors' pattern, and hide it from the working models.
    """

    loadings: Array
    means: Array
    unscaled: Array
    exogenous: Array

    @classmethod
    def of(cls, atlas: Atlas, fit: LinearFit, z: Array) -> Layout:
        cells, gram = atlas.cells, fit.factor.T @ fit.factor
        loadings = cells.sums(fit.influence)
        exogenous = loadings @ gram / cells.counts[:, None] / np.sqrt(np.diag(gram) / cells.n)
        return cls(loadings, cells.means(z), fit.unscaled, exogenous)


@dataclass(frozen=True)
class Errors:
    """What the residuals show. `within` is W, and `noise` the residuals' variance inside cells."""

    scores: Array
    within: Array
    noise: float
    mixture: Mixture

    @classmethod
    def of(
        cls, atlas: Atlas, layout: Layout, scores: Array, means: Array, squares: Array, scale: Array | None = None
    ) -> Errors:
        """From the cells' summed scores, mean residuals and sums of squared residuals. The `scale` may be given."""
        cells = atlas.cells
        variances = np.maximum(squares / cells.counts - means**2, 0) * (cells.counts > 1)
        noise = float(cells.counts @ variances) / max(cells.n - len(cells), 1)
        mixture = atlas.weigh(layout.exogenous, means, atlas.scale_of(means, variances) if scale is None else scale)
        return cls(scores, scores - layout.loadings * means[:, None], noise, mixture)

    def covariance(self, atlas: Atlas, layout: Layout) -> Array:
        """Of the coefficients, if the working models were true. Unlike the kernel's, it has full rank."""
        return atlas.covariance(self.mixture, layout.loadings, self.within)


@dataclass(frozen=True)
class Calibrated:
    """Variances, and the degrees of freedom of their t distributions."""

    variances: Array
    df: Array

    @property
    def margins(self) -> Array:
        """Half the width of each 95% interval."""
        return np.sqrt(self.variances) * special.stdtrit(self.df, 0.975)


class Contrasts:
    """Combinations c'δ of a regression's coefficients, with all of their calibration that needs no residuals.

    For t = Tc, `jacobians` has each cell's t'Z, by contrast, and `squares` its t't.
    """

    def __init__(self, atlas: Atlas, layout: Layout, rows: Array, jacobians: Array, squares: Array) -> None:
        self.atlas, self.rows = atlas, rows
        self._pull = atlas.patterns.T @ jacobians
        own = rows @ layout.loadings.T
        self._response = np.concatenate([self._seen(layout.loadings), own[:, None]], axis=1)
        self._moments: dict[tuple[int, bytes], Array] = {}

        # A dummy whose features lie in one cell swallows their errors, so that W shows nothing of them.
        inside = jacobians - own[:, :, None] * layout.means
        swallowed = np.sum(_stacked(inside, layout.unscaled) * inside, axis=2)
        spread = np.maximum(squares - own**2 / atlas.cells.counts, 0)
        swallowed = np.minimum(swallowed, spread)
        self._hidden = np.sum(swallowed**2 / np.where(spread > 0, spread, 1), axis=1)

    def _seen(self, loadings: Array) -> Array:
        """How a shock to each cell moves the patterns of the scores, once the coefficients are estimated."""
        return self.atlas.patterns.T * (self.rows @ loadings.T)[:, None] - _stacked(self._pull, loadings.T)

    def _field_moments(self, part: int, scale: Array) -> Array:
        """Under one part of the working models: the covariance of the scores' patterns and, last, of the estimate."""
        key = part, scale.tobytes()
        if key not in self._moments:
            spread_out = response = self._response * scale
            if part < len(self.atlas.correlations):
                spread_out = _stacked(spread_out, self.atlas.correlations[part])
            self._moments[key] = spread_out @ _turned(response)
        return self._moments[key]

    def raw(self, errors: Errors) -> Array:
        """s'Ks"""
        return np.sum((self.rows @ errors.scores.T @ self.atlas.patterns) ** 2, axis=1)

    def calibrate(self, errors: Errors) -> Calibrated:
        """With R = raw / true variance: the variance is raw / E[R], on 2·E[R]² / var R degrees of freedom.

        Under one model R is a quadratic form in normal variables with covariance Ω, so its mean is tr Ω and its
        variance 2 tr Ω².
        """
        probabilities, parts = errors.mixture.probabilities, errors.mixture.parts
        used = np.union1d(np.flatnonzero(parts.any(axis=0)), [parts.shape[1] - 1])
        parts, moments = (
            parts[:, used],
            np.stack([self._field_moments(part, errors.mixture.scale) for part in used], axis=1),
        )
        response = self._seen(errors.within)
        seen = np.concatenate([moments[:, :, :-1, :-1], (response @ _turned(response))[:, None]], axis=1)
        true = moments[:, :, -1, -1] @ parts.T
        true += (np.sum((self.rows @ errors.within.T) ** 2, axis=1) + errors.noise * self._hidden)[:, None]
        true[true <= 0] = np.inf  # for a contrast that is 0
        parts = np.column_stack([parts, np.ones(len(parts))])
        flat = seen.reshape(*seen.shape[:2], -1)
        means = np.einsum("cjaa->cj", seen) @ parts.T / true + _UNSEEN
        scaled = parts / true[:, :, None]
        variances = 2 * errors.mixture.noisiness * np.sum(scaled @ (flat @ _turned(flat)) * scaled, axis=2)
        mean = means @ probabilities
        variance = (variances + (means - mean[:, None]) ** 2) @ probabilities
        most = max(self.atlas.cells.n - self.rows.shape[1], 1)
        df = np.clip(2 * mean**2 / np.maximum(variance, 1e-300), _LEAST_DF, most)
        modelled = np.where(np.isinf(true), 0, true) @ probabilities
        return Calibrated((self.raw(errors) + _UNSEEN * modelled) / mean, df)


def _turned(stack: Array) -> Array:
    return stack.transpose(0, 2, 1)


def _stacked(stack: Array, matrix: Array) -> Array:
    """stack @ matrix, as one product."""
    return (stack.reshape(-1, stack.shape[2]) @ matrix).reshape(*stack.shape[:2], -1)


def contrasts_of(atlas: Atlas, layout: Layout, influence: Array, z: Array, rows: Array) -> Iterator[Contrasts]:
    """In batches, which bounds the memory."""
    for part in steps(slices(len(rows), _BLOCK // layout.means.size)):
        jacobians, squares = atlas.cells.summarise(partial(_jacobians_and_squares, rows[part]), influence, z)
        yield Contrasts(atlas, layout, rows[part], jacobians.transpose(1, 0, 2), squares.T)


def _jacobians_and_squares(rows: Array, influence: Array, z: Array) -> tuple[Array, Array]:
    t = rows @ _turned(influence)
    return t @ z, np.einsum("ijk,ijk->ij", t, t)


def joined(batches: list[Calibrated]) -> Calibrated:
    return Calibrated(np.concatenate([b.variances for b in batches]), np.concatenate([b.df for b in batches]))


class Calibration:
    """Of one regression, whose regressors are z."""

    def __init__(self, atlas: Atlas, fit: LinearFit, z: Array) -> None:
        self.atlas, self.fit, self.z = atlas, fit, z
        self.layout, cells, u = Layout.of(atlas, fit, z), atlas.cells, fit.residuals
        scores = cells.products(u, fit.influence)[0][:, 0]
        self.errors = Errors.of(atlas, self.layout, scores, cells.means(u), cells.sums(u * u))

    def of(self, rows: Array) -> Calibrated:
        """For these combinations of the coefficients."""
        batches = contrasts_of(self.atlas, self.layout, self.fit.influence, self.z, rows)
        return joined([batch.calibrate(self.errors) for batch in batches])

    @property
    def covariance(self) -> Array:
        """The working models'. Only its correlations are used."""
        return self.errors.covariance(self.atlas, self.layout)


def correlation_of(covariance: Array) -> Array:
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    spread[spread == 0] = np.inf
    correlation = np.clip((covariance + covariance.T) / 2 / spread / spread[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
