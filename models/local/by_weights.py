"""GWR and MGWR: a weighted regression around each feature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.inference.fit import Method
from ...core import SpilloverError, counted, limits, listing, stage
from ...core.arrays import Array
from ...core.estimators.linear import linear_fit
from ...core.linalg import row_products
from ...core.slopes import bisquare, gwr, mgwr
from ...core.slopes.bisquare import SHAKY, Singular, Weighted
from ...core.slopes.knots import SlopeMap
from ...core.statistic import NORMAL_MARGIN
from ...core.surface.kriging import Guess, left_out
from ...core.surface.matern import Matern
from ...core.surface.places import Places
from ...reporting import references
from .problem import LocalFit, Problem, Slope, tested
from .values import LocalModel

METHODS = {
    "gwr": Method("gwr", "geographically weighted regression", "GWR", (references.GWR,)),
    "mgwr": Method("mgwr", "multiscale GWR", "MGWR", (references.GWR, references.MGWR)),
}
_HOLD = "leave it out of VARYING to hold it constant, or use the default METHOD, surface"


def check_size(method: str, features: int, terms: int = 1) -> None:
    """Refuse a layer that is too large for a method with so many varying terms, the intercept among them."""
    most = {"gwr": limits.GWR_FEATURES, "mgwr": limits.MGWR_FEATURES}.get(method, features)
    why, fewer = "", ""
    if method == "mgwr" and most**2 * terms > limits.MGWR_CELLS:
        most = int((limits.MGWR_CELLS / terms) ** 0.5)
        why, fewer = f" with {terms - 1} varying slopes", ", or name fewer in VARYING"
    if features > most:
        raise SpilloverError(
            f"{METHODS[method].short}{why} takes at most {most:,} features, and there are {features:,}. Use the default"
            f" METHOD, surface, which takes a million{fewer}."
        )


class _Standardised:
    """A problem as the methods take it. Its terms have another `order`, in which the varying ones come first."""

    def __init__(self, problem: Problem) -> None:
        design, z = problem.design, problem.least_squares.z
        self.design, self.local = design, [0, *problem.allowed]
        self.order = [*self.local, *(j for j in range(z.shape[1]) if j not in self.local)]
        self.scales = np.sqrt(np.mean(z**2, axis=0))[self.order]
        x, held = np.hsplit(z[:, self.order] / self.scales, [len(self.local)])
        arcs = design.sample.require_ruler("local slopes need").space.metric.arcs
        self.problem = bisquare.Problem(design.sample.points, arcs, x, held, design.working_y)

    def name(self, column: int) -> str:
        return self.design.names[self.order[column]]

    def as_given(self, columns: Array, power: int = 1) -> Array:
        """Slopes (n × terms) in the design's order and units; or their variances, for a `power` of 2."""
        return np.asarray(columns / self.scales**power)[:, np.argsort(self.order)]


def estimate(problem: Problem, method: str, given: Sequence[float]) -> LocalFit:
    design, plain, places, rows = problem.design, problem.least_squares, problem.places, _Standardised(problem)
    n, local = len(design.y), rows.local
    check_size(method, n, len(local))
    at_zero = plain.basis[0][rows.order] / rows.scales  # the intercept, where every variable is 0
    try:
        bandwidths = _checked(design, local, given) if given else _searched(rows, method)
        stage("Fitting the model", 0.4)
        if method == "gwr":
            found = gwr.fit(rows.problem, bandwidths[0], at_zero)
        else:
            found = mgwr.fit(rows.problem, bandwidths, at_zero)
    except Singular as singular:
        raise SpilloverError(_of_singular(rows, singular, may_widen=bool(given))) from None
    slopes, parameters = rows.as_given(found.slopes), float(found.leverage.sum())
    noise = design.working_y - row_products(plain.z, slopes)
    if not n - parameters > 2:
        raise SpilloverError("With so few neighbours the local fits leave no error to judge by. Raise BANDWIDTHS.")
    _warn_of_shaky(rows, found)

    variance = float(noise @ noise) / (n - parameters)
    errors = np.sqrt(variance * rows.as_given(found.variances[:, :-1], 2))
    instruments = np.linalg.qr(found.instruments)[0]
    regression = linear_fit(design.working_y, plain.z, instruments)
    fit = plain.refitted(METHODS[method], regression, plain.z, plain.variance, whitened=True)
    departures, at_places = places.means((slopes - fit.centred)[:, local]), places.means(errors[:, local])
    slope_map = SlopeMap(places.points, local, departures, at_places, found.parameters, places.spacing(1, 0.99))
    coefficients = np.r_[fit.centred[0] + fit.level, fit.centred[1:]]
    model = LocalModel(coefficients, fit.means, slope_map, Matern(0, 0, 0.5, variance), parameters / n)

    slopes[:, 0], errors[:, 0] = found.slopes @ at_zero + fit.level, np.sqrt(variance * found.variances[:, -1])
    margins = NORMAL_MARGIN * errors
    by_term = {j: Slope(slopes[:, j], slopes[:, j] - margins[:, j], slopes[:, j] + margins[:, j]) for j in local}
    afar = partial(_afar, rows, plain.z, model, method, bandwidths)
    misses = left_out(noise, 1.0, found.leverage)
    criterion, counts = bisquare.aicc(float(noise @ noise), parameters, n), dict(zip(local, bandwidths))
    return LocalFit(tested(fit), by_term, model, noise, parameters, criterion, misses, afar, bandwidths=counts)


def _checked(design: Design, local: list[int], given: Sequence[float]) -> list[int]:
    """A bandwidth for each of the local terms. One that is given alone serves all."""
    if len(given) not in (1, len(local)):
        raise SpilloverError(
            f"BANDWIDTHS has {len(given)} counts, and MGWR needs {len(local)}: one for the intercept, and then one for"
            f" each of {listing([design.names[j] for j in local[1:]], most=20)}."
        )
    if max(given) > len(design.y):
        raise SpilloverError(
            f"BANDWIDTHS has {max(given):,.0f} neighbours, but there are only {len(design.y):,} features. They are"
            " counts of neighbours, and not distances."
        )
    return list(map(int, given)) * (len(local) // len(given))


def _searched(rows: _Standardised, method: str) -> list[int]:
    stage("Searching for the bandwidth" + "s" * (method == "mgwr"), 0.5)
    if method == "mgwr":
        return mgwr.search(rows.problem)
    bandwidth, obstacle = gwr.search(rows.problem)
    if obstacle:
        rows.design.sample.notes.warn(
            f"{_problem_with(rows, obstacle)} So the search passed over such bandwidths, and chose {bandwidth:,}.",
            f"To let the other slopes be more local, {_HOLD}.",
        )
    return [bandwidth] * len(rows.local)


def _problem_with(rows: _Standardised, singular: Singular) -> str:
    where = f"{counted(len(singular.rows), 'feature')} ({rows.design.sample.describe(singular.rows)})"
    return (
        f"With {singular.bandwidth:,} neighbours the local fit is singular at {where}: around them,"
        f" {rows.name(singular.column)} does not vary, or only in step with other terms."
    )


def _of_singular(rows: _Standardised, singular: Singular, may_widen: bool) -> str:
    if not 0 < singular.column < len(rows.local):
        return f"{_problem_with(rows, singular)} Raise BANDWIDTHS, or use the default METHOD, surface."
    return f"{_problem_with(rows, singular)} You may {'raise BANDWIDTHS, ' * may_widen}{_HOLD}."


def _warn_of_shaky(rows: _Standardised, found: Weighted) -> None:
    sample = rows.design.sample
    for column in range(1, len(rows.local)):
        shaky = np.flatnonzero(found.shares[:, column] < SHAKY)
        if len(shaky):
            sample.notes.warn(
                f"Around {counted(len(shaky), 'feature')} ({sample.describe(shaky)}), {rows.name(column)} hardly varies"
                " apart from the other terms, so its local fit there is singular or nearly so.",
                f"Do not read its slope there. You may {_HOLD}.",
            )


def _afar(
    rows: _Standardised,
    z: Array,
    whole: LocalModel,
    method: str,
    bandwidths: list[int],
    wanted: Array,
    rest: Array,
    places: Places,
) -> Guess:
    """The misses of some rows by a fit to the rest, which lie at these places, with the same bandwidths."""
    problem = rows.problem.of(rest)
    counts = [min(bandwidth, len(problem.y)) for bandwidth in bandwidths]
    slopes = rows.as_given(gwr.slopes(problem, counts[0]) if method == "gwr" else mgwr.slopes(problem, counts))
    means, known = slopes.mean(axis=0), whole.slopes
    errors = np.tile(np.median(known.errors, axis=0), (places.n, 1))
    slope_map = replace(
        known, knots=places.points, departures=places.means((slopes - means)[:, rows.local]), errors=errors
    )
    trend = replace(whole, coefficients=means, slopes=slope_map).trend_at(rows.problem.points[wanted], z[wanted])
    return Guess(rows.problem.y[wanted] - trend.values, np.sqrt(1 + trend.doubt))
