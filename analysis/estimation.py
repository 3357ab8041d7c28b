"""Setting a model's columns before the right estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import limits
from ..core.arrays import Array
from ..core.calibration.shocks import Shocks
from ..core.errors import SpilloverError
from ..core.estimators.filtered import Regressions
from ..core.estimators.gs2sls import ErrorProcess, SpatialFit, error_process, gm_fit, kkp_fit, kp_fit
from ..core.estimators.instruments import instrument_basis
from ..core.estimators.linear import NotIdentified
from ..core.linalg import assembled, tall_product
from ..core.progress import stage
from ..core.weights.matrix import Weights
from ..core.weights.multiplier import Multiplier
from .data.design.design import Design
from .data.design.terms import ERROR_TERM, Term, lag_terms
from .inference.saved_uncertainty import Slice, Uncertainty
from .link import Link


@dataclass(frozen=True)
class Estimate:
    """A fitted model. It is fitted on working columns, whose centring keeps large offsets from costing digits.

    `z`, `fit` and any covariance are in those terms; `basis` turns them into the user's. Only the
    intercepts differ between the two. With a `link`, they are of the last weighted regression.

    The `instruments` are kept only where they serve more than one lag; `regressions` has what else is needed of them.
    """

    design: Design
    method: str
    lags: Sequence[Weights]
    m: Weights | None
    z: Array
    means: Array
    instruments: Array | None
    fit: SpatialFit
    link: Link | None = None
    regressions: Regressions | None = None

    @cached_property
    def terms(self) -> list[Term]:
        terms = self.design.terms + lag_terms(len(self.lags))
        return terms if self.m is None else [*terms, ERROR_TERM]

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def ordinary(self) -> bool:
        """Whether this is plain least squares."""
        return not self.lags and self.m is None and not self.instrumented and self.link is None

    @property
    def instrumented(self) -> bool:
        return self.regressions is not None and self.regressions.instrumented

    @cached_property
    def basis(self) -> Array:
        basis = np.eye(len(self.terms))
        if self.design.regimes:
            basis[: len(self.design.terms), : len(self.design.terms)] = self.design.regimes.centring
        basis[:, : len(self.means)] -= np.outer(basis[:, 0], self.means)
        return basis

    def uncertainty(self, correlation: Array, slices: list[Slice], unbounded: bool = False) -> Uncertainty:
        """For the predict tool, from that of the working columns' coefficients."""
        k = len(correlation)
        return Uncertainty(
            self.means, correlation, slices, unbounded, self.basis[:k, :k] if self.design.regimes else None
        )

    @cached_property
    def coefficients(self) -> Array:
        return np.r_[self.as_given(self.fit.coefficients), [] if self.fit.rho is None else self.fit.rho]

    def as_given(self, centred: Array) -> Array:
        """Coefficients of the user's columns, from those of `z`."""
        found = self.basis[: len(centred), : len(centred)] @ centred
        if self.design.intercept and self.link is None:  # whose working outcome is not centred
            found += self.basis[: len(centred), 0] * self.design.transform.mean(self.design.y)
        return found

    def filtered(self, values: Array) -> Array:
        """As in the regression `fit.linear`: less the part that a spatial error passes on from the neighbours."""
        if self.m is None:
            return values
        return self.design.transform.filtered(self.m, self.fit.filtered_at, values)

    @cached_property
    def filtered_z(self) -> Array:
        return self.filtered(self.z) if self.instrumented or self.method == "ml" else self.fit.linear.columns

    @cached_property
    def working_residuals(self) -> Array:
        return self.design.working_y - tall_product(self.z, self.fit.coefficients)

    @cached_property
    def residuals(self) -> Array:
        """In the outcome's units, or with a link the deviance residuals. Any effects count as fitted."""
        return self.link.deviance_residuals if self.link else self.design.transform.residuals(self.working_residuals)

    @property
    def fitted(self) -> Array:
        return self.link.mean if self.link else self.design.y - self.residuals

    @property
    def residual_df(self) -> int:
        return len(self.z) - self.z.shape[1] - self.design.transform.rank

    @cached_property
    def shocks(self) -> Shocks:
        """What calibrated tests of this model share."""
        sample = self.design.sample
        period = sample.panel.index.period if sample.panel else None
        return Shocks(sample.atlas, self.design.transform, period, self.fit.linear.residuals)

    @cached_property
    def innovations(self) -> Array:
        if self.m is None or self.fit.rho is None:
            return self.residuals
        return self.design.transform.filtered(self.m, self.fit.rho, self.residuals)

    @cached_property
    def multiplier(self) -> Multiplier | None:
        return Multiplier(self.lags, self.fit.coefficients[len(self.design.terms) :].tolist()) if self.lags else None

    @cached_property
    def withheld(self) -> str | None:
        """Why impacts and predictions would mean nothing, if so."""
        if self.multiplier and not self.multiplier.stable:
            return "spatial_lag is outside its stable range, so effects would grow without end as they spread"
        if self.fit.at_bound and self.method == "ml" and self.lags and self.m is not None:
            return "spatial_lag or spatial_error lies on the bound of its search range"
        if self.fit.at_bound:
            return f"{'spatial_lag' if self.m is None else 'spatial_error'} lies on the bound of its search range"
        return None

    @cached_property
    def predicted(self) -> Array | None:
        """From the regressors alone."""
        if self.withheld:
            return None
        if self.multiplier is None:
            return self.fitted
        return self.design.y - self.multiplier.apply(self.residuals, tolerance=1e-8)


def regressors(design: Design, lags: Sequence[Weights]) -> tuple[Array, Array]:
    """The working columns of Z, and the means that were taken out of them."""
    if design.cleared is None:
        columns = [design.centred_x, *(w @ design.y for w in lags)]
        z = assembled(
            lambda rows: np.column_stack([own[rows] for own in columns]), len(design.y), len(design.terms) + len(lags)
        )
        return z, design.transform.apply(z, design.intercept)
    lagged = [w @ design.y for w in lags]
    for column in lagged:
        design.transform.apply(column)
    z = np.column_stack([design.working_x, *lagged])
    return z, np.zeros(z.shape[1])


def instruments(design: Design, method: str, lags: Sequence[Weights], m: Weights | None, order: int) -> Array | None:
    """An orthonormal basis of working columns, where the method needs any."""
    if not (
        design.exogenous < len(design.terms) or method in ("het-short", "hom") or (lags and method not in ("ols", "ml"))
    ):
        return None
    exogenous = design.x[:, : design.exogenous]
    if design.instruments.size:
        exogenous = np.hstack([exogenous, design.instruments])
    return instrument_basis(
        exogenous, design.intercept, lags, order, m if lags and m is not lags[0] else None, design.transform
    )


def estimate(
    design: Design,
    method: str = "iv",
    lags: Sequence[Weights] = (),
    m: Weights | None = None,
    order: int = 2,
    process: ErrorProcess | None = None,
) -> Estimate:
    """With `iv` and nothing to instrument, the method is `ols`. For `kkp` the error `process` may be known already."""
    stage("Fitting the model", 0.35)
    if method == "iv" and not lags and design.exogenous == len(design.terms):
        method = "ols"
    (z, means), h = regressors(design, lags), instruments(design, method, lags, m, order)
    regressions = Regressions(design.working_y, z, h, design.exogenous, m, design.transform)
    if design.exogenous == len(design.terms) and len(lags) < 2:
        h = None
    try:
        if method == "ml" or m is not None:
            _check_residuals(design, _rough_residuals(design.working_y, z))
        fit = _fit(design, regressions, method, lags, m, process)
    except NotIdentified as error:
        name = (design.terms + lag_terms(len(lags)))[error.column].name
        if error.column < len(design.terms):
            advice = (
                "Give at least one outside instrument for each endogenous regressor, and check that they are related"
                " to it."
            )
        else:
            advice = (
                "It needs an explanatory variable that varies between neighbours, and weights unlike any other lag's"
                " that do not link everyone."
            )
        raise SpilloverError(
            f"The model is not identified: nothing tells {name} apart from the other terms. {advice}"
        ) from None
    _check_residuals(design, fit.linear.residuals)
    return Estimate(design, method, lags, m, z, means, h, fit, regressions=regressions)


def _rough_residuals(y: Array, z: Array) -> Array:
    """From a fit to a sample of rows: enough to see an exact fit before an estimator trips on it."""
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


def _fit(
    design: Design,
    regressions: Regressions,
    method: str,
    lags: Sequence[Weights],
    m: Weights | None,
    process: ErrorProcess | None,
) -> SpatialFit:
    if method == "ml":
        return _by_likelihood(design, regressions.z, lags[0] if lags else None, m)
    if m is None:
        fit = regressions.at(0)
        return SpatialFit(fit.coefficients, fit)
    if method == "kkp":
        process = process or error_process(m, regressions.at(0).residuals, _copies(design) * design.sample.places.n)
        return kkp_fit(regressions, m, process)
    if method.startswith("kp"):
        return kp_fit(regressions, m, linear=method == "kp-ols")
    return gm_fit(regressions, m, method, has_lag=bool(lags))


def _copies(design: Design) -> int:
    """Of the map, in the rows of a balanced panel. Unit effects cost one."""
    panel = design.sample.panel
    return panel.index.periods - design.transform.absorbs(panel.index.unit) if panel else 1


def _by_likelihood(design: Design, z: Array, w: Weights | None, m: Weights | None) -> SpatialFit:
    from ..core.estimators.likelihood import ml_fit

    panel = design.sample.panel
    if design.sample.places.n > limits.LIKELIHOOD_FEATURES:
        raise SpilloverError(
            f"Maximum likelihood is limited to {limits.LIKELIHOOD_FEATURES:,} features. Use the default METHOD."
        )
    centred = panel is not None and design.transform.absorbs(panel.index.period)
    return ml_fit(design.working_y, z, w, m, design.transform, _copies(design), centred)
