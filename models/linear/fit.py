"""Fitting y = λWy + Xβ + u with u = ρMu + ε, where the lags and the spatial error may each be absent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ...analysis.data.design.design import ERROR_TERM, Design, Kind, Term, lag_terms
from ...analysis.inference.fit import Fit
from ...core import SpilloverError, stage
from ...core.arrays import Array
from ...core.estimators.gs2sls import ErrorProcess, Regressions, SpatialFit
from ...core.estimators.instruments import instrument_basis
from ...core.estimators.linear import NotIdentified
from ...core.linalg import assembled, tall_product
from ...core.weights.matrix import Weights
from ...core.weights.multiplier import Multiplier
from .methods import ESTIMATORS, Estimator, Problem


@dataclass(frozen=True)
class LinearModel:
    """A fitted model. `lags` has a matrix W for each lag, and `m` is that of the error.

    The `instruments` are kept only where they serve more than one lag; `regressions` has what else is needed of them.
    """

    fit: Fit
    estimator: Estimator
    lags: Sequence[Weights]
    m: Weights | None
    spatial: SpatialFit
    instruments: Array | None
    regressions: Regressions

    @property
    def design(self) -> Design:
        return self.fit.design

    @property
    def ordinary(self) -> bool:
        """Whether this is plain least squares."""
        return self.fit.exact

    @property
    def instrumented(self) -> bool:
        return self.regressions.instrumented

    @cached_property
    def residuals(self) -> Array:
        """The residuals u in the outcome's units, (n,). Any effects count as fitted."""
        working = self.design.working_y - tall_product(self.fit.z, self.spatial.coefficients)
        return self.design.transform.residuals(working)

    @cached_property
    def innovations(self) -> Array:
        """The innovations ε, (n,): the residuals less what a spatial error passes on from the neighbours."""
        if self.m is None or self.spatial.rho is None:
            return self.residuals
        return self.design.transform.filtered(self.m, self.spatial.rho, self.residuals)

    @property
    def fitted(self) -> Array:
        return self.design.y - self.residuals

    @cached_property
    def multiplier(self) -> Multiplier | None:
        """(I − ΣλW)⁻¹, if there is a lag."""
        coefficients = self.spatial.coefficients[len(self.design.terms) :]
        return Multiplier(self.lags, coefficients.tolist()) if self.lags else None

    @cached_property
    def withheld(self) -> str | None:
        """Why impacts and predictions would mean nothing, if so."""
        if self.multiplier and not self.multiplier.stable:
            return "spatial_lag is outside its stable range, so effects would grow without end as they spread"
        if self.spatial.at_bound and self.spatial.likelihood and self.lags and self.m is not None:
            return "spatial_lag or spatial_error lies on the bound of its search range"
        if self.spatial.at_bound:
            return f"{'spatial_lag' if self.m is None else 'spatial_error'} lies on the bound of its search range"
        return None

    @cached_property
    def predicted(self) -> Array | None:
        """What the regressors alone predict, (n,), unless that is withheld."""
        if self.withheld:
            return None
        if self.multiplier is None:
            return self.fitted
        return self.design.y - self.multiplier.apply(self.residuals, tolerance=1e-8)


def estimate(
    design: Design,
    method: str = "iv",
    lags: Sequence[Weights] = (),
    m: Weights | None = None,
    order: int = 2,
    process: ErrorProcess | None = None,
) -> LinearModel:
    """The model by one of the `ESTIMATORS`, or by least squares if it has nothing spatial or endogenous.

    The instruments reach W to the power `order`. The error's `process` may be known already.
    """
    stage("Fitting the model", 0.35)
    all_exogenous = design.exogenous == len(design.terms)
    ordinary = all_exogenous and not lags and m is None
    estimator = ESTIMATORS["ols" if ordinary else method]
    terms = design.terms + lag_terms(len(lags)) + ([ERROR_TERM] if m else [])
    z, means = regressors(design, lags)
    h = instruments(design, estimator, lags, m, order)
    regressions = Regressions(design.working_y, z, h, design.exogenous, m, design.transform)
    if all_exogenous and len(lags) < 2:
        h = None
    if m or estimator.assumes_equal_variance:  # these divide by the residuals' variance
        _check_residuals(design, _rough_residuals(design.working_y, z))
    try:
        spatial = estimator.solve(Problem(design, regressions, lags, m, process))
    except NotIdentified as error:
        raise _not_identified(terms[error.column]) from None
    _check_residuals(design, spatial.linear.residuals)

    def filtered_z() -> Array:
        if not regressions.instrumented and not spatial.likelihood:
            return spatial.linear.columns
        return design.transform.filtered(m, spatial.filtered_at, z) if m else z

    fit = Fit(
        design,
        estimator.method,
        terms,
        np.r_[spatial.coefficients, [] if spatial.rho is None else spatial.rho],
        spatial.linear,
        z,
        means,
        regressors=cache(filtered_z),
        level=float(design.transform.mean(design.y)) if design.intercept else 0.0,
        own_covariance=spatial.covariance,
        variance=None if spatial.likelihood else spatial.variance,
        exact=ordinary,
    )
    return LinearModel(fit, estimator, lags, m, spatial, h, regressions)


def instruments(
    design: Design, estimator: Estimator, lags: Sequence[Weights], m: Weights | None, order: int
) -> Array | None:
    """An orthonormal basis of the instruments as working columns, (n, h); or None if the estimator needs none."""
    has_endogenous = design.exogenous < len(design.terms)
    if not (has_endogenous or estimator.always_instrumented or (lags and estimator.instruments_lags)):
        return None
    exogenous = design.x[:, : design.exogenous]
    if design.instruments.size:
        exogenous = np.hstack([exogenous, design.instruments])
    if design.lagged_instruments is not None and not lags:  # a lag brings them anyway
        exogenous = np.hstack([exogenous, design.lagged_instruments])
    other_m = m if lags and m is not lags[0] else None
    if design.regimes and design.has_level:
        sums = [w.row_sums for w in [*lags, *filter(None, [other_m])]]
        if all(np.ptp(of_rows) <= 1e-12 * of_rows.max() for of_rows in sums):  # or else it would change what they span
            exogenous = design.regimes.levelled(exogenous)
    return instrument_basis(exogenous, design.intercept, lags, order, other_m, design.transform)


def regressors(design: Design, lags: Sequence[Weights]) -> tuple[Array, Array]:
    """The working columns of Z = [X, Wy], (n, k), and the means that were taken out of them, (k,)."""
    if design.cleared is None:
        columns = [design.centred_x, *(w @ design.y for w in lags)]
        shape = len(design.y), len(design.terms) + len(lags)
        z = assembled(lambda rows: np.column_stack([column[rows] for column in columns]), *shape)
        return z, design.transform.apply(z, design.intercept)
    lagged = [w @ design.y for w in lags]
    for column in lagged:
        design.transform.apply(column)
    z = np.column_stack([design.working_x, *lagged])
    return z, np.zeros(z.shape[1])


def _rough_residuals(y: Array, z: Array) -> Array:
    """The residuals of a fit to some of the rows: enough to see an exact fit before an estimator trips on it."""
    step = max(1, len(y) // (2_000 + 5 * z.shape[1]))
    size = np.abs(z[::step]).max(axis=0)
    size[size == 0] = 1
    return y - z @ (np.linalg.lstsq(z[::step] / size, y[::step], rcond=None)[0] / size)


def _check_residuals(design: Design, residuals: Array) -> None:
    if residuals.std() <= 1e-12 * design.y.std():
        raise SpilloverError(
            f"The model's terms give {design.response} exactly, leaving no error to model. Remove any variable derived"
            " from it; with a spatial lag, check that the features are not all each other's neighbours."
        )


def _not_identified(term: Term) -> SpilloverError:
    advice = (
        "Give at least one outside instrument for each endogenous regressor, and check that they are related to it."
    )
    if term.kind is Kind.LAG:
        advice = (
            "It needs an explanatory variable that varies between neighbours, and weights unlike any other lag's that"
            " do not link everyone."
        )
    problem = f"The model is not identified: nothing tells {term.name} apart from the other terms."
    return SpilloverError(f"{problem} {advice}")
