"""Calibrated standard errors: a wide kernel's variance, corrected for its bias and noise on this map.

A cell's scores are modelled as L·f + W·ε: its summed influence L times its mean error f, which follows a working
model, and what remains of its observed scores, W, times a standard normal ε. A panel has several such fields f.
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
from ..statistic import Statistic, wald
from .cells import by_cell
from .shocks import Shocks
from .working_models import Mixture

# Where the scores show less than this share of a variance, the working models supply it.
_UNSEEN = 1e-6
# Below this, matching two moments gives t far heavier tails than the statistic has.
_LEAST_DF = 3
_BLOCK = 4_000_000  # numbers in the Jacobians or responses of one batch of contrasts


@dataclass(frozen=True)
class Layout:
    """A regression's columns, by field and cell: the sums of the influence rows T and the means of the regressors Z.

    `unscaled` is T'T. `exogenous` has the means of Ẑ, over its root mean squares: an endogenous regressor's own would
    hold the errors' pattern, and hide it from the working models. Where there are fixed effects, `taken` is what they
    take from the fields, for the last columns of T or all of them.
    """

    loadings: Array
    means: Array
    unscaled: Array
    exogenous: Array
    taken: Array | None

    @classmethod
    def of(cls, shocks: Shocks, fit: LinearFit, z: Array, taken: Array | None) -> Layout:
        sums, means = shocks.sums_and_means(fit.columns)
        exogenous = means / np.sqrt(np.sum(fit.factor**2, axis=0) * shocks.periods / len(z))
        taken = None if taken is None else taken[:, :, : len(means)]
        return cls(fit.turned(sums), means if z is fit.columns else shocks.means(z), fit.unscaled, exogenous, taken)


@dataclass(frozen=True)
class Errors:
    """What the residuals show. `within` is W, and `noise` the residuals' variance inside cells.

    `taken` is what fixed effects take from the part of the residuals that makes W.
    """

    scores: Array
    within: Array
    noise: float
    mixture: Mixture
    taken: Array | None

    @classmethod
    def of(
        cls,
        shocks: Shocks,
        layout: Layout,
        scores: Array,
        means: Array,
        squares: Array,
        taken: Array | None,
        scale: Array | None = None,
    ) -> Errors:
        """From the cells' summed scores, mean residuals and sums of squared residuals. The `scale` may be given.

        `taken` is what fixed effects take from the whole of the residuals.
        """
        inside = np.maximum(squares - np.sum(shocks.masses * means**2, axis=0), 0) * (shocks.spare > 0)
        noise = float(inside.sum()) / max(shocks.spare.sum(), 1)
        if scale is None:
            scale = shocks.atlas.scale_of(means, inside / shocks.whole_mass)
        regressors = [np.hstack([own, shocks.regressors]) for own in layout.exogenous]
        if taken is not None and layout.taken is not None:
            taken = taken - np.einsum("kpfc,fc->kpc", layout.taken, means)
        within = scores - of_fields(layout.loadings, means)
        return cls(scores, within, noise, shocks.models.weigh(regressors, means, scale), taken)

    def covariance(self, shocks: Shocks, layout: Layout) -> Array:
        """Of the coefficients, if the working models were true. Unlike the kernel's, it has full rank."""
        return shocks.models.covariance(self.mixture, layout.loadings, self.within)


def of_fields(loadings: Array, means: Array) -> Array:
    """The part of the cells' scores that their mean residuals make."""
    return np.einsum("fck,fc->ck", loadings, means)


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

    def __init__(self, shocks: Shocks, layout: Layout, rows: Array, jacobians: Array, squares: Array) -> None:
        self.atlas, self._models, self.rows = shocks.atlas, shocks.models, rows
        self._pull = self.atlas.patterns.T @ jacobians
        own = layout.loadings @ rows.T
        responses = []
        for field, loadings in enumerate(layout.loadings):
            seen = self._seen(loadings, None if layout.taken is None else layout.taken[:, :, field])
            responses.append(np.concatenate([seen, own[field].T[:, None]], axis=1))
        self._response = np.stack(responses, axis=1)
        self._moments: dict[tuple[int, bytes], Array] = {}

        # A dummy whose features lie in one cell swallows their errors, so that W shows nothing of them.
        inside = jacobians - (own.transpose(1, 2, 0) @ layout.means.transpose(1, 0, 2)).transpose(1, 0, 2)
        swallowed = np.sum(_stacked(inside, layout.unscaled) * inside, axis=2)
        spread = np.maximum(squares - np.sum(own.T**2 / shocks.masses.T, axis=2), 0)
        swallowed = np.minimum(swallowed, spread)
        self._hidden = np.sum(swallowed**2 / np.where(spread > 0, spread, 1), axis=1)

    def _seen(self, loadings: Array, taken: Array | None) -> Array:
        """How a shock to each cell moves the patterns of the scores, once coefficients and effects are estimated."""
        seen = self.atlas.patterns.T * (self.rows @ loadings.T)[:, None] - _stacked(self._pull, loadings.T)
        if taken is not None:
            seen -= np.tensordot(self.rows[:, -len(taken) :], taken, 1)
        return seen

    def _field_moments(self, part: int, scale: Array) -> Array:
        """For each field under one part of the working models: the covariance of the scores' patterns and, last, of
        the estimate."""
        key = part, scale.tobytes()
        if key not in self._moments:
            response = self._response * scale
            self._moments[key] = self._models.times(response, part) @ _turned(response)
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
        used = np.union1d(np.flatnonzero(parts.any(axis=(0, 1))), [parts.shape[2] - 1])
        moments = np.concatenate([self._field_moments(part, errors.mixture.scale) for part in used], axis=1)
        parts = _turned(parts[:, :, used]).reshape(len(parts), -1)
        response = self._seen(errors.within, errors.taken)
        seen = np.concatenate([moments[:, :, :-1, :-1], (response @ _turned(response))[:, None]], axis=1)
        true = moments[:, :, -1, -1] @ parts.T
        true += (np.sum((self.rows @ errors.within.T) ** 2, axis=1) + errors.noise * self._hidden)[:, None]
        true[true <= 0] = np.inf  # for a contrast that is 0
        parts = np.column_stack([parts, np.ones(len(parts))])
        flat = seen.reshape(*seen.shape[:2], -1)
        means = np.einsum("cjaa->cj", seen) @ parts.T / true + _UNSEEN
        forms = (parts / true[:, :, None]) @ flat
        variances = 2 * errors.mixture.noisiness * np.einsum("cma,cma->cm", forms, forms)
        mean = means @ probabilities
        variance = (variances + (means - mean[:, None]) ** 2) @ probabilities
        most = max(self.atlas.cells.n - self.rows.shape[1], 1)
        df = np.clip(2 * mean**2 / np.maximum(variance, 1e-300), _LEAST_DF, most)
        modelled = np.where(np.isinf(true), 0, true) @ probabilities
        return Calibrated((self.raw(errors) + _UNSEEN * modelled) / mean, df)


def _turned(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)


def _stacked(stack: Array, matrix: Array) -> Array:
    """stack @ matrix, as one product."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)


def contrasts_of(shocks: Shocks, layout: Layout, fit: LinearFit, z: Array, rows: Array) -> Iterator[Contrasts]:
    """In batches, which bounds the memory."""
    fields, cells, k = layout.means.shape
    for part in steps(slices(len(rows), _BLOCK // (cells * max(k, fields * shocks.atlas.patterns.shape[1])))):
        jacobians, squares = shocks.cells.summarise(
            partial(_jacobians_and_squares, fit.turned(rows[part])), fit.columns, z
        )
        yield Contrasts(shocks, layout, rows[part], jacobians.transpose(1, 0, 2), squares.T)


def _jacobians_and_squares(rows: Array, columns: Array, z: Array) -> tuple[Array, Array]:
    t = rows @ _turned(columns)
    return by_cell(_turned(t), z), np.einsum("ijk,ijk->ij", t, t)


def joined(batches: list[Calibrated]) -> Calibrated:
    return Calibrated(np.concatenate([b.variances for b in batches]), np.concatenate([b.df for b in batches]))


class Calibration:
    """Of one regression, whose regressors are z."""

    def __init__(self, shocks: Shocks, fit: LinearFit, z: Array) -> None:
        self.shocks, self.fit, self.z = shocks, fit, z
        cells, u = shocks.cells, fit.residuals
        taken, scores = shocks.taken_from(fit, u), fit.turned(cells.products(u, fit.columns)[0][:, 0])
        self.layout, of_u = Layout.of(shocks, fit, z, taken), None if taken is None else taken[:, :, -1]
        self.errors = Errors.of(shocks, self.layout, scores, shocks.means(u), cells.sums(u * u), of_u)

    def of(self, rows: Array) -> Calibrated:
        """For these combinations of the coefficients."""
        batches = contrasts_of(self.shocks, self.layout, self.fit, self.z, rows)
        return joined([batch.calibrate(self.errors) for batch in batches])

    def joint(self, rows: Array, values: Array) -> Statistic:
        """The test that these combinations, whose estimates are the `values`, are all 0.

        Each is freed of what the earlier ones predict of it under the working models, and then calibrated in its own
        right. The sum of their squared t-values is referred to F, on the least of their degrees of freedom.
        """
        covariance = rows @ self.covariance @ rows.T
        plain = wald(values, covariance)
        if plain.statistic is None:
            return plain
        freeing = np.linalg.inv(np.linalg.cholesky(correlation_of(covariance))) / np.sqrt(np.diag(covariance))
        found = self.of(freeing @ rows)
        return wald(freeing @ values, np.diag(found.variances), float(found.df.min()))

    @property
    def covariance(self) -> Array:
        """The working models'. Only its correlations are used."""
        return self.errors.covariance(self.shocks, self.layout)


def correlation_of(covariance: Array) -> Array:
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    spread[spread == 0] = np.inf
    correlation = np.clip((covariance + covariance.T) / 2 / spread / spread[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
