"""Calibrated standard errors, of a fit and of further regressors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core import listing
from ...core.arrays import Array
from ...core.calibration.shocks import Shocks
from ...core.calibration.variance import Calibrated, Calibration, correlation_of
from ...core.estimators.linear import linear_fit
from ...core.linalg import centre, independent_columns, orthonormalise, triangular_factor
from ...core.statistic import Statistic, two_sided, wald
from ..data.design.design import Kind
from ..data.sample import Sample
from .covariance import CalibratedDetails, Covariance, Kernel
from .fit import Fit
from .hac_bandwidth import Bandwidth, Evidence, ResidualRange
from .saved_uncertainty import Slice

_LEAST_FEATURES = 10
_FEW_CLUSTERS = 10
_BETWEEN = 0.1  # the share of a slope's evidence that comes from differences between clusters


def obstacle(sample: Sample) -> str | None:
    """Why nothing can be calibrated on these rows, if so."""
    if sample.ruler is None:
        return "the layer has no geometry"
    if sample.n < _LEAST_FEATURES:
        return f"there are fewer than {_LEAST_FEATURES} features"
    if sample.ruler.space.is_one_place:
        return "the features are all at one place"
    return None


def calibration_of(fit: Fit) -> Calibration:
    return Calibration(fit.shocks, fit.regression, fit.regressors(), fit.whitened, fit.only)


def covariance(fit: Fit) -> Covariance:
    """The calibrated covariance.

    A spatial error keeps its method's own error. The correlations are that method's too, or else the working models'.
    """
    sample, k = fit.design.sample, fit.z.shape[1]
    ruler, atlas = sample.places.require_ruler("calibrated tests need"), sample.atlas
    calibration = calibration_of(fit)
    _check_clusters(fit, calibration)
    # The intercepts of the centred columns are the levels at the means, which a prediction's interval starts from.
    levels = np.flatnonzero(fit.basis[:k, 0])
    rows = np.vstack([fit.basis[:k, :k], np.eye(k)[levels]])
    wanted = np.arange(len(rows)) if fit.only is None else np.array(fit.only)
    of_wanted, errors = calibration.of(rows[wanted]), Calibrated(*np.full((2, len(rows)), np.nan))
    errors.variances[wanted], errors.df[wanted] = of_wanted.variances, of_wanted.df
    centred = calibration.covariance[:k, :k] if fit.own_covariance is None else fit.own_covariance
    se = np.sqrt(np.r_[errors.variances[:k], np.diag(centred)[k:]])
    margins, scores = errors.margins[:k], calibration.errors.scores
    margins[levels] = errors.margins[k:]
    uncertainty = fit.uncertainty(correlation_of(centred[:k, :k]), [Slice(fit.coefficients[:k], margins)])

    def sums() -> tuple[Array, Array]:
        by_cell = atlas.patterns @ (atlas.patterns.T @ scores)
        return atlas.cells.spread(by_cell), atlas.cells.spread(atlas.under_kernel).round().astype(int)

    reach = float(np.median(ruler.space.metric.arcs(atlas.reach.copy())))
    bandwidth = Bandwidth("parzen", "calibrated", ruler.space.n // atlas.parts, None, ruler.unit, reach)
    return Covariance(
        "calibrated",
        correlation_of(fit.covariance_as_given(centred)) * np.outer(se, se),
        centred,
        [*errors.df[:k].tolist(), *[None] * (len(se) - k)],
        kernel=Kernel(
            replace(bandwidth, positive_semidefinite=True, repaired=False), Evidence(ResidualRange(None)), sums
        ),
        calibrated=CalibratedDetails(calibration, uncertainty),
    )


def _check_clusters(fit: Fit, calibration: Calibration) -> None:
    """Warns of slopes that rest on the differences between a few separate clusters, each of which may be one draw."""
    atlas, design = fit.design.sample.atlas, calibration.design
    if atlas.parts == 2 or design.influence_sums.shape[0] > 1:  # the map is of one piece, or a panel's
        return
    members = atlas.clusters == np.arange(atlas.clusters.max() + 1)[:, None]
    between = (members @ design.influence_sums[0]) ** 2 / (members @ calibration.shocks.cell_masses)[:, None]
    shares = between.sum(axis=0) / np.diag(design.unscaled)
    names = [term.name for term, share in zip(fit.terms, shares) if term.kind is Kind.NUMBER and share > _BETWEEN]
    if names and 1 < len(members) < _FEW_CLUSTERS:
        fit.design.sample.notes.warn(
            f"The features lie in {len(members)} separate clusters, and the coefficient of {listing(names)} rests"
            " partly on how those differ. Anything else that sets them apart passes for its effect, and no test allows"
            " for that.",
            "Add a text field that names each feature's cluster to the variables, to compare within clusters.",
        )


def new_columns(z: Array, added: Array, intercept: bool) -> list[int]:
    """The positions of the columns of `added` that z and the earlier ones do not explain."""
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
    """The `added` exogenous columns in the regression of y on them and z. `instruments` are z's, if it needs any."""
    both = np.hstack([z, added])
    if instruments is not None:
        instruments = orthonormalise(np.hstack([instruments, added]), intercept=False)[0]
    fit, k = linear_fit(y, both, instruments), z.shape[1]
    calibration = Calibration(shocks, fit, both)
    return Added(fit.coefficients[k:], calibration.of(np.eye(both.shape[1])[k:]), calibration)
