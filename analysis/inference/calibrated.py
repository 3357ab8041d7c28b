"""Whether calibrated inference applies to a run, and the regressions that it is made on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.calibration.shocks import Shocks
from ...core.calibration.variance import Calibrated, Calibration, correlation_of
from ...core.estimators.linear import linear_fit
from ...core.linalg import centre, independent_columns, orthonormalise, triangular_factor
from ...core.statistic import Statistic, two_sided, wald
from ..data.sample import Sample
from ..data.settings import ErrorSettings
from ..estimation import Estimate

_LEAST_FEATURES = 10
_SMALL_LAYER = 100


@dataclass(frozen=True)
class Plan:
    """The `kind` of standard error. Where the run is `calibrated`, so are its lags' tests, whatever the kind."""

    kind: str
    calibrated: bool


def obstacle(sample: Sample) -> str | None:
    """Why nothing can be calibrated on these rows, if so."""
    if sample.ruler is None:
        return "the layer has no geometry"
    if sample.n < _LEAST_FEATURES:
        return f"there are fewer than {_LEAST_FEATURES} features"
    points = sample.ruler.space.points
    if (points[0] == points[-1]).all() and (points == points[0]).all():
        return "the features are all at one place"
    return None


def plan(model: Estimate, settings: ErrorSettings) -> Plan:
    sample, published = model.design.sample.places, settings.published_kind(model.method)
    in_panel = model.design.sample.panel is not None
    if sample.n < _SMALL_LAYER:
        sample.notes.warn(
            f"With only {sample.n} {'units' if in_panel else 'features'}, no test can be trusted if the spatial"
            " dependence is strong: the map then holds too few independent places.",
            "Treat the p-values as rough, and run the simulate tool to see how often each test errs on this map.",
        )
    if settings.se not in ("auto", "calibrated") or model.method == "ml":
        return Plan(published, False)
    if settings.se == "auto" and sample.geometry is None and not ((in_panel or model.link) and published == "hac"):
        sample.notes.remark("The tests are the published ones, and not calibrated, as the layer has no geometry.")
        return Plan(published, False)
    reason = obstacle(sample)
    if reason is None:
        return Plan("calibrated" if settings.se == "calibrated" or published == "hac" else published, True)
    kind, remedy = published, "Treat the p-values as rough."
    if published == "hac" and in_panel:
        kind = "cluster"
    elif published == "hac" and sample.ruler is None:
        kind = "hc1"
    if sample.ruler is None:
        remedy = f"Give the layer's COORDINATES fields{', or a MAP' if in_panel else ''}."
    sample.notes.warn(
        f"The tests could not be calibrated, as {reason}. The standard errors are of the kind '{kind}' instead, which"
        " can find effects that are not there.",
        remedy,
    )
    return Plan(kind, False)


def of_model(model: Estimate) -> Calibration:
    """With a spatial error, of the filtered regression."""
    return Calibration(model.shocks, model.fit.linear, model.filtered_z)


def new_columns(z: Array, added: Array, intercept: bool) -> list[int]:
    """Those of `added` that z and the earlier ones do not explain."""
    both = np.hstack([z, added])
    offsets = centre(both, intercept) * np.sqrt(len(both))
    return [j - z.shape[1] for j in independent_columns(triangular_factor(both), offsets) if j >= z.shape[1]]


@dataclass(frozen=True)
class Added:
    """Further regressors, with their calibrated errors, and the regression that holds them."""

    estimates: Array
    errors: Calibrated
    calibration: Calibration

    @property
    def p(self) -> Array:
        return two_sided(self.estimates / np.sqrt(self.errors.variances), self.errors.df)

    def joint(self) -> Statistic:
        last, se = slice(-len(self.estimates), None), np.sqrt(self.errors.variances)
        covariance = correlation_of(self.calibration.covariance)[last, last] * np.outer(se, se)
        return wald(self.estimates, covariance, float(self.errors.df.min()))


def with_added(shocks: Shocks, y: Array, z: Array, added: Array, instruments: Array | None) -> Added:
    """Regress y on z and on exogenous columns that are new to it. `instruments` are z's, if it needs any."""
    both = np.hstack([z, added])
    if instruments is not None:
        instruments = orthonormalise(np.hstack([instruments, added]), intercept=False)[0]
    fit, k = linear_fit(y, both, instruments), z.shape[1]
    calibration = Calibration(shocks, fit, both)
    return Added(fit.coefficients[k:], calibration.of(np.eye(both.shape[1])[k:]), calibration)
