"""The default method: each slope that varies is a smooth surface, beside one in the errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...analysis.inference.fit import Fit, Method
from ...core import checkpoint, listing, stage, steps
from ...core.arrays import Array
from ...core.estimators.linear import linear_fit
from ...core.linalg import orthonormalise, tall_product
from ...core.slopes import surfaces
from ...core.slopes.bisquare import aicc
from ...core.slopes.knots import SlopeMap, basis_at
from ...core.slopes.surfaces import Columns, Posterior, Prior
from ...core.statistic import NORMAL_MARGIN, Inference
from ...core.surface import likelihood
from ...core.surface.kriging import Guess, left_out
from ...core.surface.matern import SMOOTHNESSES, Matern
from ...core.surface.places import Places
from ...core.surface.whitening import Whitener
from ...reporting import references
from ..kriging.fit import check_places
from .problem import LocalFit, Problem, Slope, tested
from .values import LocalModel, Valuer

METHOD = Method("surface", "smooth surfaces", "Surfaces", (references.VARYING_COEFFICIENTS,))
_EXACT_MISSES = 5_000  # rows, up to which each is left out exactly
_AROUND_KNOT = (60, 500)  # the least and the most places that say how noisy its surroundings are
_DETAIL_LOST = 0.001  # the p-value, of variation in what a fit leaves, below which that is said
_ROWS_AFAR, _KNOTS_AFAR = 5_000, 128  # in a fit without one block, whose fine detail does not reach that


class _Regression:
    """Some rows, with centred columns z of which the `varying` have surfaces on the same knots."""

    def __init__(self, places: Places, z: Array, y: Array, varying: list[int], most_knots: int) -> None:
        self.places, self.z, self.y, self.varying = places, z, y, varying
        self.knots = surfaces.knots_for(places.points, len(y), len(varying), most_knots)
        self.basis, self.nearest = basis_at(places.points, self.knots)
        self.means, self.scales = places.sizes @ self.basis / len(y), np.sqrt(np.mean(z**2, axis=0))

    def columns(self, matern: Matern, fixed: Array, symmetric: bool = False) -> Columns:
        x = self.z[:, self.varying] / self.scales[self.varying]
        return Columns(Whitener(self.places, matern, symmetric), self.basis, x, fixed)

    def slope_map(self, posterior: Posterior, level: Array, variances: Array) -> SlopeMap:
        """The map, from the `level` at the knots, and the `variances` (knots × columns) of that and of the slopes."""
        departures = np.column_stack([level, posterior.at_knots.T / self.scales[self.varying]])
        parameters, reach = np.array([len(self.knots) / 4, *posterior.parameters]), float(self.nearest.max())
        return SlopeMap(self.knots, [0, *self.varying], departures, np.sqrt(variances), parameters, reach)


def estimate(problem: Problem) -> LocalFit:
    plain, places, varying = problem.least_squares, problem.places, problem.varying
    z, y, n = plain.z, problem.design.working_y, len(plain.z)
    check_places(problem.design, places)
    stage("Estimating the surfaces", 0.45)
    rows = _Regression(places, z, y, varying, surfaces.MOST_KNOTS)
    # Orthonormal columns, and the outcome less its least squares, keep the Gram matrix's digits.
    from_fixed = np.linalg.inv(plain.regression.factor)
    fixed = np.column_stack([tall_product(z, from_fixed), plain.regression.residuals])
    columns, posterior = _alternated(rows, fixed)

    stage("Fitting the model", 0.3)
    whitener, variance = columns.whitener, posterior.squares / (places.counts.sum() - z.shape[1])
    fit = _of_means(plain, columns, posterior, variance)
    estimates = tested(fit)
    residuals = y - tall_product(z, fit.centred) - columns.varying(posterior.at_knots)
    if varying:
        _warn_of_lost_detail(problem, residuals)
    noise = whitener.matern.noise * whitener.precision_times(residuals) if whitener.matern.share else residuals
    level, level_variance = _level(rows, whitener, residuals - noise, variance)
    checkpoint()
    white = whitener.whiten(residuals)
    variances, noisiness = [np.full(len(level), level_variance)], _noisiness(rows, white)
    for at, j in enumerate(varying):
        local, own = posterior.of_slope(at, from_fixed[j] * rows.scales[j])
        # What calibration adds to the doubt in the mean slope is doubt at every place.
        unit, calibrated = variance / rows.scales[j] ** 2, _variance(estimates.coefficients[fit.names[j]])
        variances.append(unit * local * noisiness + max(calibrated - unit * own, 0))
    slope_map = rows.slope_map(posterior, level, np.column_stack(variances))
    matern, leverage = replace(whitener.matern, variance=variance), sum(posterior.parameters) / n
    model = LocalModel(np.r_[fit.centred[0] + fit.level, fit.centred[1:]], fit.means, slope_map, matern, leverage)

    departures, errors = (each[places.of_row] for each in slope_map.on(rows.basis, rows.nearest))
    slopes = {}
    for at, j in enumerate(varying, 1):
        checkpoint()
        values, margins = fit.centred[j] + departures[:, at], NORMAL_MARGIN * errors[:, at]
        slopes[j] = Slope(values, values - margins, values + margins)
    if n <= _EXACT_MISSES:
        misses = _left_out(columns, posterior, residuals)
    else:
        misses = Valuer(model, whitener, z, problem.design.y, model.trend(z, departures, errors), n).left_out()
    parameters = z.shape[1] + sum(posterior.parameters) + 2 * bool(matern.share)
    criterion = aicc(float(white @ white), parameters, int(places.counts.sum())) - 2 * whitener.log_determinant
    afar = partial(_afar, fit, model, [prior.matern for prior in posterior.priors])
    return LocalFit(estimates, slopes, model, noise, parameters, criterion, misses, afar, residuals - noise)


def _alternated(rows: _Regression, fixed: Array) -> tuple[Columns, Posterior]:
    """The fit, once the errors' surface and then the slopes' are chosen twice, each given the other."""
    knots, outcome = len(rows.knots), fixed[:, -1]
    shapes = surfaces.shapes_at(rows.knots, rows.means) if rows.varying else []
    priors: Sequence[Prior | None] = [None] * len(rows.varying)
    for is_last in steps([False, True] if rows.varying else [True]):
        smoothnesses = list(SMOOTHNESSES.values()) if is_last else [SMOOTHNESSES["rough"]]
        left = orthonormalise(np.column_stack([fixed[:, :-1], outcome]), intercept=False)[0]
        columns = rows.columns(likelihood.search(rows.places, left, smoothnesses, is_last).matern, fixed, is_last)
        gram = columns.gram()
        priors = chosen = surfaces.choose(gram, shapes, priors, int(rows.places.counts.sum())) if shapes else []
        posterior = Posterior(gram, chosen, knots)
        outcome = fixed[:, -1] - columns.varying(posterior.at_knots)
    return columns, posterior


def _warn_of_lost_detail(problem: Problem, residuals: Array) -> None:
    """Name the slopes whose variation the test still finds in what their surfaces leave."""
    design, varying = problem.design, problem.varying
    p_values = problem.test.p_values(problem.least_squares.z[:, 1:], residuals, [j - 1 for j in varying])
    names = [design.names[j] for j, p in zip(varying, p_values) if p is not None and p < _DETAIL_LOST]
    if names:
        design.sample.notes.warn(
            f"The slope of {listing(names)} changes over shorter distances than the map can draw. The true slopes"
            " differ more than it shows, and the local intervals are too narrow.",
            "To see the detail, run the tool on a smaller part of the layer.",
        )


def _of_means(plain: Fit, columns: Columns, posterior: Posterior, variance: float) -> Fit:
    """The mean slopes as least squares, on rows that are whitened for the errors' surface and for the slopes'."""
    shrunk = [column - columns.varying(at_knots) for column, at_knots in zip(columns.fixed.T, posterior.shrinking())]
    checkpoint()
    white = columns.whitener.whiten(np.column_stack(shrunk))
    z = tall_product(white[:, :-1], plain.regression.factor)
    regression = linear_fit(white[:, -1] + tall_product(z, plain.centred), z)
    whitened = bool(columns.whitener.matern.share or posterior.priors)
    return plain.refitted(METHOD, regression, z, variance, whitened)


def _variance(c: Inference) -> float:
    """The variance that gives a normal interval as wide as this one."""
    return 0.0 if c.high is None else ((c.high - c.estimate) / NORMAL_MARGIN) ** 2


def _noisiness(rows: _Regression, white: Array) -> Array:
    """What a slope's variance is multiplied by at each knot. About half of it comes from the errors nearby."""
    places = rows.places
    count = min(places.n, int(np.clip(places.n // len(rows.knots), *_AROUND_KNOT)))
    squares, near = places.means(white**2), places.index.query(rows.knots, count)[1]
    return np.asarray(1 + squares[near].mean(axis=1) / (squares.mean() or 1)) / 2


def _level(rows: _Regression, whitener: Whitener, surface: Array, variance: float) -> tuple[Array, float]:
    """The errors' surface at the knots, and the mean variance of the true surface about that outline of it."""
    basis, at_places, noise = rows.basis, rows.places.means(surface), whitener.matern.noise
    level = np.linalg.solve((basis.T @ basis).toarray() + 0.1 * np.eye(basis.shape[1]), basis.T @ at_places)
    unknown = max(noise - noise**2 * whitener.precisions.mean(), 0) + 1 / len(surface)
    return level, variance * unknown + float(np.mean((at_places - basis @ level) ** 2))


def _left_out(columns: Columns, posterior: Posterior, residuals: Array) -> Guess:
    """Each row's miss when it is left out of the slopes and of the surface, whose shapes and sizes stay."""
    whitener = columns.whitener
    basis, precisions = columns.basis[whitener.places.of_row].toarray(), whitener.precisions
    varying = (whitener.precision_times(x[:, None] * basis) for x in columns.x.T)
    leverage = posterior.of_rows(varying, whitener.precision_times(columns.fixed[:, :-1])) / precisions
    return left_out(whitener.precision_times(residuals) / precisions, precisions, leverage)


def _afar(fit: Fit, whole: LocalModel, shapes: list[Matern], wanted: Array, rest: Array, places: Places) -> Guess:
    """The misses of some rows by a fit to the rest, which lie at these places, with the `whole` fit's priors."""
    design, varying = fit.design, whole.slopes.columns[1:]
    kept = np.flatnonzero(rest)[places.turn[places.of_row] < _ROWS_AFAR]
    points, z, y = design.sample.points, fit.z[kept], design.y[kept]
    gaps = y - z @ whole.coefficients
    rows = _Regression(Places(points[kept], gaps), z, y, varying, _KNOTS_AFAR)
    rows.scales = np.sqrt(np.mean(fit.z**2, axis=0))  # to which the priors belong
    columns = rows.columns(whole.matern, np.column_stack([z / rows.scales, gaps]))
    priors = [surfaces.prior_at(rows.knots, rows.means, shape) for shape in shapes]
    posterior, none = Posterior(columns.gram(), priors, len(rows.knots)), np.zeros(len(rows.knots))
    variances = [posterior.of_slope(at, np.eye(z.shape[1])[j])[0] / rows.scales[j] ** 2 for at, j in enumerate(varying)]
    slope_map = rows.slope_map(posterior, none, whole.matern.variance * np.column_stack([none, *variances]))
    model = replace(whole, coefficients=whole.coefficients + posterior.coefficients / rows.scales, slopes=slope_map)
    valuer = Valuer(model, columns.whitener, z, y, model.trend_at(points[kept], z), len(y))
    guess = valuer.at(points[wanted], fit.z[wanted])
    return Guess(design.y[wanted] - guess.values, guess.spreads)
