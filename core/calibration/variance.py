"""Calibrated standard errors: a wide kernel's variance, corrected for its bias and noise on this map.

A cell's scores are modelled as L·f + W·ε: its summed influence L times its mean error f, which follows a working
model, and what remains of its observed scores, W, times a standard normal ε. A panel has several such fields f.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, special

from .. import steps
from ..arrays import Array, slices
from ..estimators.linear import LinearFit, linear_fit
from ..statistic import Statistic, wald
from .cells import by_cell
from .shocks import Shocks
from .working_models import Mixture

# Where the scores show less than this share of a variance, the working models supply it.
_UNSEEN = 1e-6
# Below this, matching two moments gives t far heavier tails than the statistic has.
_LEAST_DF = 3
_LITTLE = 1e-3  # of a contrast's variance within cells
_BLOCK = 4_000_000  # numbers in the Jacobians or responses of one batch of contrasts


@dataclass(frozen=True)
class CellDesign:
    """A regression's columns, summed up by field and cell. T is its influence matrix, and Z its regressors.

    `influence_sums` (fields × cells × k) are the sums of T, and `means` (the same shape) those of Z. `unscaled` is T'T.
    `exogenous` has the means of Ẑ, over its root mean squares: an endogenous regressor's own would hold the errors'
    pattern, and hide it from the working models. `taken` is as `Shocks.taken` gives it, for the last columns of T or
    all of them, and None without fixed effects.
    """

    influence_sums: Array
    means: Array
    unscaled: Array
    exogenous: Array
    taken: Array | None

    @classmethod
    def of(cls, shocks: Shocks, fit: LinearFit, z: Array, taken: Array | None) -> CellDesign:
        sums, means = shocks.sums_and_means(fit.columns)
        exogenous = means / np.sqrt(np.sum(fit.factor**2, axis=0) * shocks.periods / len(z))
        taken = None if taken is None else taken[:, :, : len(means)]
        z_means = means if z is fit.columns else shocks.means(z)
        return cls(fit.to_influence(sums), z_means, fit.unscaled, exogenous, taken)


@dataclass(frozen=True)
class CellResiduals:
    """What the residuals show, by cell.

    `scores` (cells × k) are summed in each cell, and `within` is W: what the cells' mean residuals leave of them.
    `noise` is the residuals' variance inside cells, and `mixture` the working models that their means make likely.
    `taken` (k × patterns × cells) is what fixed effects take from the part of the residuals that makes W.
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
        design: CellDesign,
        scores: Array,
        means: Array,
        squares: Array,
        taken: Array | None,
        scale: Array | None = None,
    ) -> CellResiduals:
        """The summary from summed `scores` (cells × k), mean residuals (fields × cells) and sums of `squares` (cells).

        `taken` is what fixed effects take from the whole of the residuals. The errors' `scale` is found unless given.
        """
        inside = np.maximum(squares - np.sum(shocks.masses * means**2, axis=0), 0) * (shocks.spare_rows > 0)
        noise = float(inside.sum()) / max(shocks.spare_rows.sum(), 1)
        if scale is None:
            scale = shocks.atlas.error_scale(means, inside / shocks.cell_masses)
        regressors = [np.hstack([of_field, shocks.regressors]) for of_field in design.exogenous]
        if taken is not None and design.taken is not None:
            taken = taken - np.einsum("kpfc,fc->kpc", design.taken, means)
        within = scores - scores_of_means(design.influence_sums, means)
        return cls(scores, within, noise, shocks.models.weigh(regressors, means, scale), taken)

    def covariance(self, shocks: Shocks, design: CellDesign) -> Array:
        """The coefficients' covariance (k × k) under the working models. Unlike the kernel's, it has full rank."""
        return shocks.models.covariance(self.mixture, design.influence_sums, self.within)


def scores_of_means(influence_sums: Array, means: Array) -> Array:
    """The part of the cells' scores (cells × k) that their mean residuals (fields × cells) make."""
    return np.einsum("fck,fc->ck", influence_sums, means)


@dataclass(frozen=True)
class Calibrated:
    """Each contrast's variance, and the degrees of freedom of its t distribution."""

    variances: Array
    df: Array

    @property
    def margins(self) -> Array:
        """Half the width of each 95% interval."""
        return np.sqrt(self.variances) * special.stdtrit(self.df, 0.975)


class Contrasts:
    """Combinations c'δ of a regression's coefficients, with all of their calibration that needs no residuals.

    `rows` (contrasts × k) has each c. For t = Tc, `jacobians` (contrasts × cells × k) has each cell's t'Z, and
    `squares` (contrasts × cells) its t't. `influence_of` gives each t (n × contrasts) from each c (k × contrasts).
    """

    def __init__(
        self,
        shocks: Shocks,
        design: CellDesign,
        rows: Array,
        jacobians: Array,
        squares: Array,
        influence_of: Callable[[Array], Array] | None = None,
    ) -> None:
        self.atlas, self._models, self.rows = shocks.atlas, shocks.models, rows
        self._pattern_jacobians = self.atlas.patterns.T @ jacobians  # contrasts × patterns × k
        influence = design.influence_sums @ rows.T  # fields × cells × contrasts
        responses = []
        for field, influence_sums in enumerate(design.influence_sums):
            taken = None if design.taken is None else design.taken[:, :, field]
            of_patterns, of_estimate = self._response_to(influence_sums, taken), influence[field].T[:, None]
            responses.append(np.concatenate([of_patterns, of_estimate], axis=1))
        self._response = np.stack(responses, axis=1)  # contrasts × fields × (patterns + 1) × cells
        self._moments: dict[tuple[int, bytes], Array] = {}

        # A dummy whose features lie in one cell swallows their errors, so that W shows nothing of them.
        # The axes are f: fields, c: cells, r: contrasts, k: coefficients.
        within_cells = jacobians - np.einsum("fcr,fck->rck", influence, design.means)
        swallowed = np.sum(_stacked(within_cells, design.unscaled) * within_cells, axis=2)
        spread = np.maximum(squares - np.einsum("fcr,fc->rc", influence**2, 1 / shocks.masses), 0)
        swallowed = np.minimum(swallowed, spread)
        self._swallowed = np.sum(swallowed**2 / np.where(spread > 0, spread, 1), axis=1)
        # In a panel those errors may also last. That is dear to work out, and matters only where many are swallowed.
        much = np.maximum(self._swallowed - _LITTLE * spread.sum(axis=1), 0)
        if influence_of and much.any() and shocks.spare_rows.any():
            self._swallowed[much > 0] += much[much > 0] * (shocks.lasting(influence_of(rows[much > 0].T)) - 1)

    def _response_to(self, influence_sums: Array, taken: Array | None) -> Array:
        """How a shock to each cell moves the patterns of the scores (contrasts × patterns × cells).

        The shock adds `influence_sums` (cells × k) to the scores, less what estimating coefficients and effects takes.
        """
        response = self.atlas.patterns.T * (self.rows @ influence_sums.T)[:, None]
        response -= _stacked(self._pattern_jacobians, influence_sums.T)
        if taken is not None:
            response -= np.tensordot(self.rows[:, -len(taken) :], taken, 1)
        return response

    def _field_moments(self, part: int, scale: Array) -> Array:
        """The covariance of the scores' patterns and, last, the estimate, under one part of the working models.

        Its shape is contrasts × fields × (patterns + 1) × (patterns + 1).
        """
        key = part, scale.tobytes()
        if key not in self._moments:
            response = self._response * scale
            self._moments[key] = self._models.times(response, part) @ _transposed(response)
        return self._moments[key]

    def raw(self, errors: CellResiduals) -> Array:
        """Each contrast's raw variance s'Ks, where s has the cells' scores and K is the kernel."""
        return np.sum((self.rows @ errors.scores.T @ self.atlas.patterns) ** 2, axis=1)

    def calibrate(self, errors: CellResiduals) -> Calibrated:
        """Each contrast's calibrated variance and degrees of freedom.

        With R = raw / true variance, the variance is raw / E[R], on 2·E[R]² / var R degrees of freedom. Under one
        model R is a quadratic form in normal variables with covariance Ω, so its mean is tr Ω and its variance 2 tr Ω².
        """
        mixture = errors.mixture
        used = np.union1d(np.flatnonzero(mixture.parts.any(axis=(0, 1))), [mixture.parts.shape[2] - 1])
        # A source of error is one field under one part of the working models. The scores within cells are a last one.
        moments = np.concatenate([self._field_moments(part, mixture.scale) for part in used], axis=1)
        sizes = _transposed(mixture.parts[:, :, used]).reshape(len(mixture.parts), -1)  # models × sources
        response = self._response_to(errors.within, errors.taken)
        of_patterns = np.concatenate([moments[:, :, :-1, :-1], (response @ _transposed(response))[:, None]], axis=1)

        true = moments[:, :, -1, -1] @ sizes.T  # the estimate's variance: contrasts × models
        true += (np.sum((self.rows @ errors.within.T) ** 2, axis=1) + errors.noise * self._swallowed)[:, None]
        true[true <= 0] = np.inf  # for a contrast that is 0

        # The axes are r: contrasts, s: sources, m: models, p: patterns, or pairs of them.
        sizes = np.column_stack([sizes, np.ones(len(sizes))])
        means = np.einsum("rspp->rs", of_patterns) @ sizes.T / true + _UNSEEN
        omegas = (sizes / true[:, :, None]) @ of_patterns.reshape(*of_patterns.shape[:2], -1)
        variances = 2 * mixture.noisiness * np.einsum("rmp,rmp->rm", omegas, omegas)

        mean = means @ mixture.probabilities
        variance = (variances + (means - mean[:, None]) ** 2) @ mixture.probabilities
        most_df = max(self.atlas.cells.n - self.rows.shape[1], 1)
        least_df = min(_LEAST_DF, max(self.atlas.df, 1))  # a map of two or three places really has fewer
        df = np.clip(2 * mean**2 / np.maximum(variance, 1e-300), least_df, most_df)
        modelled = np.where(np.isinf(true), 0, true) @ mixture.probabilities
        return Calibrated((self.raw(errors) + _UNSEEN * modelled) / mean, df)


def _transposed(stack: Array) -> Array:
    return stack.swapaxes(-1, -2)


def _stacked(stack: Array, matrix: Array) -> Array:
    """stack @ matrix, as one product."""
    return (stack.reshape(-1, stack.shape[-1]) @ matrix).reshape(*stack.shape[:-1], -1)


def contrasts_of(shocks: Shocks, design: CellDesign, fit: LinearFit, z: Array, rows: Array) -> Iterator[Contrasts]:
    """Yield the contrasts of these `rows` (contrasts × k) in batches, which bounds the memory."""
    fields, cells, k = design.means.shape
    for part in steps(slices(len(rows), _BLOCK // (cells * max(k, fields * shocks.atlas.patterns.shape[1])))):
        work = partial(_jacobians_and_squares, fit.to_influence(rows[part]))
        jacobians, squares = shocks.cells.summarise(work, fit.columns, z)
        yield Contrasts(shocks, design, rows[part], jacobians.swapaxes(0, 1), squares.T, fit.influence_times)


def _jacobians_and_squares(rows: Array, columns: Array, z: Array) -> tuple[Array, Array]:
    t = rows @ _transposed(columns)
    return by_cell(_transposed(t), z), np.einsum("ijk,ijk->ij", t, t)


def joined(batches: list[Calibrated]) -> Calibrated:
    return Calibrated(np.concatenate([b.variances for b in batches]), np.concatenate([b.df for b in batches]))


class Calibration:
    """The calibrated errors and tests of one regression, whose regressors are z (n × k).

    Whitened residuals show no pattern, although their products with a regressor may. Such a regression is `guarded`:
    each contrast's scores are also calibrated as a variable in their own right, and the wider interval is taken.
    Beside fixed effects it saves time to name the `only` coefficients that contrasts will have.
    """

    def __init__(
        self, shocks: Shocks, fit: LinearFit, z: Array, guarded: bool = False, only: Sequence[int] | None = None
    ) -> None:
        self.shocks, self.fit, self.z, self._guarded = shocks, fit, z, guarded
        cells, u = shocks.cells, fit.residuals
        taken = shocks.taken_from(fit, u, only=only)
        self.design = CellDesign.of(shocks, fit, z, taken)
        scores = fit.to_influence(cells.products(u, fit.columns)[0][:, 0])
        from_residuals = None if taken is None else taken[:, :, -1]
        self.errors = CellResiduals.of(shocks, self.design, scores, shocks.means(u), cells.sums(u * u), from_residuals)

    def of(self, rows: Array) -> Calibrated:
        """The variances and degrees of freedom of these combinations of the coefficients (contrasts × k).

        Here and in `joint` the rows may omit the last coefficients.
        """
        rows = self._padded(rows)
        batches = contrasts_of(self.shocks, self.design, self.fit, self.z, rows)
        plain = joined([batch.calibrate(self.errors) for batch in batches])
        if not self._guarded:
            return plain
        guard = joined(list(map(self._of_scores, steps(list(rows)))))
        wider = guard.margins > plain.margins
        return Calibrated(np.where(wider, guard.variances, plain.variances), np.where(wider, guard.df, plain.df))

    def _padded(self, rows: Array) -> Array:
        return np.pad(rows, [(0, 0), (0, len(self.fit.factor) - rows.shape[1])])

    def _of_scores(self, row: Array) -> Calibrated:
        """The calibration of one contrast as the mean of its scores."""
        scores = self.fit.influence_times(row[:, None])[:, 0] * self.fit.residuals
        ones = np.ones((len(scores), 1))
        mean = linear_fit(len(scores) * scores, ones)
        return Calibration(Shocks(self.shocks.atlas, short=True), mean, ones).of(np.ones((1, 1)))

    def joint(self, rows: Array, values: Array) -> Statistic:
        """The test that these combinations, whose estimates are the `values`, are all 0.

        The same restrictions can be written in many ways. One of them makes the combinations uncorrelated both under
        the working models and under independent errors, so it depends on no order or base level. Each of those is
        calibrated in its own right, and the sum of their squared t-values is referred to F on the least of their df.
        """
        rows = self._padded(rows)
        covariance = rows @ self.covariance @ rows.T
        plain = wald(values, covariance)
        if plain.statistic is None:
            return plain
        units = np.diag(np.diag(covariance) ** -0.5)
        freeing = (
            linalg.eigh(units @ rows @ self.fit.unscaled @ rows.T @ units, correlation_of(covariance))[1].T @ units
        )
        calibrated = self.of(freeing @ rows)
        return wald(freeing @ values, np.diag(calibrated.variances), float(calibrated.df.min()))

    @property
    def covariance(self) -> Array:
        """The coefficients' covariance (k × k) under the working models. Only its correlations are used."""
        return self.errors.covariance(self.shocks, self.design)


def correlation_of(covariance: Array) -> Array:
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    spread[spread == 0] = np.inf
    correlation = np.clip((covariance + covariance.T) / 2 / spread / spread[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
