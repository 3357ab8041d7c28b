"""The covariance of a fitted model, of the kind that the user chose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.calibration.variance import Calibrated, Calibration, correlation_of
from ...core.covariance import over_time, sandwich
from ...core.covariance.hac import Measure, Nearby, hac, smooth
from ...core.progress import stage
from ...core.space.index import Space
from ...core.space.metrics import Metric
from ...core.statistic import Inference, inference
from ..data import weights_files
from ..data.settings import ErrorSettings
from ..estimation import Estimate
from . import calibrated, clustered, hac_bandwidth
from .hac_bandwidth import Bandwidth, Evidence, OtherDistance, ResidualRange
from .saved_uncertainty import Slice, Uncertainty


@dataclass(frozen=True)
class Covariance:
    """`matrix` is of the user's coefficients; it lacks spatial_error where the method gives that no error.

    `df` has each one's degrees of freedom, or None for a normal test. Calibrated errors come with the `reported`
    combinations' own, the `uncertainty` of a prediction, and the `calibration` that gives more. The others give
    the same kind of covariance `of_influence` rows that the fit does not have.
    """

    kind: str
    matrix: Array
    df: Sequence[float | None]
    clusters: int | None = None
    bandwidth: Bandwidth | None = None
    evidence: Evidence = field(default_factory=Evidence)
    fields: Callable[[], dict[str, Array]] = dict
    reported: Calibrated | None = None
    uncertainty: Uncertainty | None = None
    lags: int | None = None  # in time
    calibration: Calibration | None = None
    of_influence: Callable[[Array], Array] | None = None

    def of_coefficients(self, model: Estimate) -> dict[str, Inference]:
        rows = zip(model.names, model.coefficients, [*np.diag(self.matrix), None], [*self.df, None])
        return {name: inference(value, variance, df) for name, value, variance, df in rows}

    def of_combinations(self, values: Array, gradients: Array) -> list[Inference]:
        """By the delta method, unless these are the `reported` ones and were calibrated in their own right."""
        if self.reported is not None and len(self.reported.df):
            return list(map(inference, values, self.reported.variances, self.reported.df.tolist()))
        gradients = gradients[:, : len(self.matrix)]
        variances = np.sum(gradients @ self.matrix * gradients, axis=1)
        return [
            inference(v, variance, self.least_df(row != 0)) for v, variance, row in zip(values, variances, gradients)
        ]

    def least_df(self, involved: Array) -> float | None:
        return min((df for df, used in zip(self.df, involved) if used and df is not None), default=None)


class _Reach(NamedTuple):
    """The measures by which features count as close."""

    measures: list[Measure]
    bandwidth: Bandwidth
    evidence: Evidence


def covariance(model: Estimate, kind: str, settings: ErrorSettings, reported: Array, per_feature: bool) -> Covariance:
    """`reported` has a row for each further combination of coefficients whose variance will be shown.

    `per_feature` says that `fields` will be asked for, so that one pass over the pairs should serve both.
    """
    if model.fit.covariance is not None and kind != "calibrated":
        return Covariance(kind, _as_given(model, model.fit.covariance), [None] * len(model.terms))
    stage("Standard errors", 0.45)
    model.design.sample.notes.settled["SE"] = kind
    if kind == "calibrated":
        return calibrated_errors(model, reported)
    if kind == "hac":
        return _hac(model, settings, reported, per_feature)
    if kind == "cluster":
        of_influence, count = clustered.clustered(model, settings.cluster)
        matrix = _as_given(model, of_influence(model.fit.linear.influence))
        unknown = clustered.in_one_cluster(model, settings.cluster)
        matrix[unknown], matrix[:, unknown] = np.nan, np.nan
        return Covariance(kind, matrix, [None] * len(matrix), clusters=count, of_influence=of_influence)
    if kind == "driscoll-kraay":
        centred, lags = clustered.driscoll_kraay(model, settings.hac_lags)
        return Covariance(kind, _as_given(model, centred), [None] * len(centred), lags=lags)
    return independent(model, kind)


def independent(model: Estimate, kind: str) -> Covariance:
    """`classic`, or `hc0` to `hc3`."""
    fit, df = model.fit, model.residual_df if model.ordinary and kind == "classic" else None
    has_variance = kind == "classic" and (model.method == "kkp" or model.link is not None)

    def of_influence(influence: Array | None = None) -> Array:
        if has_variance:
            return (fit.linear.unscaled if influence is None else influence.T @ influence) * fit.variance
        return sandwich.independent(fit.linear, kind, model.design.transform.rank, influence)

    centred = of_influence()
    return Covariance(kind, _as_given(model, centred), [df] * len(centred), of_influence=of_influence)


def calibrated_errors(model: Estimate, reported: Array) -> Covariance:
    """A spatial error keeps its method's own error. Correlations are that method's too, else the working models'."""
    sample, k = model.design.sample, model.z.shape[1]
    ruler = sample.places.require_ruler("calibrated tests need")
    made, atlas = calibrated.of_model(model), sample.atlas
    # The last are the intercepts of the centred columns: the levels at their means.
    basis, end = model.basis[:k, :k], k + len(reported)
    levels = np.flatnonzero(basis[:, 0])
    found = made.of(np.vstack([basis, reported[:, :k], np.eye(k)[levels]]))
    centred = made.covariance if model.fit.covariance is None else model.fit.covariance
    se = np.sqrt(np.r_[found.variances[:k], np.diag(centred)[k:]])
    margins, scores = found.margins[:k], made.errors.scores
    margins[levels] = found.margins[end:]

    def fields() -> dict[str, Array]:
        sums = atlas.cells.spread(atlas.patterns @ (atlas.patterns.T @ scores))
        return _kernel_fields(model, sums, atlas.cells.spread(atlas.under_kernel).round().astype(int))

    reach = float(np.median(ruler.space.metric.arcs(atlas.reach.copy())))
    bandwidth = Bandwidth("parzen", "calibrated", ruler.space.n // 2, None, ruler.unit, reach)
    return Covariance(
        "calibrated",
        correlation_of(_as_given(model, centred)) * np.outer(se, se),
        [*found.df[:k].tolist(), *[None] * (len(se) - k)],
        bandwidth=replace(bandwidth, positive_semidefinite=True, repaired=False),
        evidence=Evidence(ResidualRange(None)),
        fields=fields,
        reported=Calibrated(found.variances[k:end], found.df[k:end]),
        uncertainty=model.uncertainty(correlation_of(centred[:k, :k]), [Slice(model.coefficients[:k], margins)]),
        calibration=made,
    )


def other_errors(model: Estimate, kind: str) -> dict[str, Covariance]:
    """Those that ignore space, to set beside errors of this kind."""
    if kind == "ml" and model.lags:  # there is no filtered regression that could have them
        return {}
    return {other: independent(model, other) for other in ("classic", "hc1") if other != kind}


def _as_given(model: Estimate, centred: Array) -> Array:
    """A covariance for the user's columns, from that for the centred ones."""
    basis = model.basis[: len(centred), : len(centred)]
    return basis @ centred @ basis.T


def _hac(model: Estimate, settings: ErrorSettings, reported: Array, per_feature: bool) -> Covariance:
    fit, k = model.fit.linear, len(model.fit.linear.coefficients)
    measures, bandwidth, evidence = _with_other_distances(model, settings, _main_distance(model, settings))
    panel = model.design.sample.panel
    if panel and settings.hac_lags is None:
        clustered.check_groups(model, panel.index.unit, "unit")

    @cache
    def smoothed() -> tuple[Array, Array]:
        if panel:
            return over_time.smooth_panel(fit.scores, panel.index, measures, settings.hac_kernel, settings.hac_lags)
        return smooth(fit.scores, measures, settings.hac_kernel)

    if per_feature or panel or not (isinstance(measures[0], Nearby) and measures[0].distance):
        centred = fit.scores.T @ smoothed()[0]
        centred = (centred + centred.T) / 2
    else:
        centred = hac(fit.scores, measures, settings.hac_kernel)

    positive = sandwich.positive_part(centred, np.sqrt(np.diag(fit.unscaled)))
    bandwidth = replace(bandwidth, positive_semidefinite=positive is None, repaired=False)
    if positive is not None:
        shown, effect = np.vstack([model.basis[:k, :k], reported[:, :k]]), "so joint tests may fail"
        if (np.einsum("ij,jk,ik->i", shown, centred, shown) < 0).any():
            centred, bandwidth = positive, replace(bandwidth, repaired=True)
            effect = "and gave a negative variance, so it was repaired by setting its negative eigenvalues to 0"
        model.design.sample.notes.warn(
            f"The HAC covariance is not positive semi-definite, {effect}.",
            "Use a smaller bandwidth, or HAC_KERNEL=triangular2 with a HAC_DISTANCE, which is always valid on the map.",
        )

    def fields() -> dict[str, Array]:
        return _kernel_fields(model, *smoothed())

    return Covariance(
        "hac",
        _as_given(model, centred),
        [None] * k,
        bandwidth=bandwidth,
        evidence=evidence,
        fields=fields,
        lags=settings.hac_lags,
        of_influence=lambda influence: hac(influence * fit.residuals[:, None], measures, settings.hac_kernel),
    )


def _kernel_fields(model: Estimate, sums: Array, counts: Array) -> dict[str, Array]:
    """From each feature's kernel-weighted sum of scores, and the number of others in it."""
    k = sums.shape[1]
    slopes = slice(1 if model.design.intercept and k > 1 else 0, k)
    parts = model.fit.linear.scores[:, slopes] * sums[:, slopes]
    totals = parts.sum(axis=0)
    return {"hac_nbrs": counts, "hac_share": parts @ (1 / np.where(totals, totals, np.inf)) / len(totals)}


def _main_distance(model: Estimate, settings: ErrorSettings) -> _Reach:
    """A file's or the map's. A table with other distances may have neither."""
    sample, kernel, evidence = model.design.sample.places, settings.hac_kernel, Evidence()
    if settings.hac_file:
        links = weights_files.distances(sample, settings.hac_file)
        bandwidth = Bandwidth(kernel, "file", None, settings.hac_distance, file=Path(settings.hac_file).name)
        return _Reach([hac_bandwidth.listed(links, settings.hac_distance, sample.notes)], bandwidth, evidence)
    asks_for_map = settings.hac_k or settings.hac_distance or settings.hac_rule != "auto"
    if sample.ruler is None and not asks_for_map and (settings.hac_fields or settings.hac_more_files):
        return _Reach([], Bandwidth(kernel, "more", None, None), evidence)
    space, unit = sample.require_ruler(
        "spatial HAC standard errors need", " or a HAC_FILE of distances, or choose another SE"
    )
    measure, rule = hac_bandwidth.as_given(settings, space), "given"
    if measure is None:
        rule = settings.hac_rule
        measure, evidence = hac_bandwidth.by_rule(settings, space, *_by_place(model), sample.notes)
    hac_bandwidth.check_coverage(measure, sample.notes)
    return _Reach([measure], hac_bandwidth.describe(measure, rule, kernel, unit), evidence)


def _by_place(model: Estimate) -> tuple[Array, Array]:
    """Regressors and residuals for a bandwidth rule. A panel's residuals are weighed by their main pattern in time."""
    panel, u = model.design.sample.panel, model.fit.linear.residuals
    if panel is None:
        return model.z, u
    return np.ones((panel.index.units, 1)), over_time.main_pattern(u, panel.index)


def _with_other_distances(model: Estimate, settings: ErrorSettings, main: _Reach) -> _Reach:
    sample, measures, more = model.design.sample.places, list(main.measures), []
    if settings.hac_fields_distance:
        names = sample.source.names(settings.hac_fields)
        in_fields = Nearby(Space(sample.numbers(names), Metric()), settings.hac_fields_distance)
        hac_bandwidth.check_coverage(in_fields, sample.notes, "HAC_FIELDS_DISTANCE")
        measures.append(in_fields)
        more.append(OtherDistance(settings.hac_fields_distance, fields=names))
    for path in settings.hac_more_files:
        links = weights_files.distances(sample, path)
        measures.append(hac_bandwidth.listed(links, links.largest.max(), sample.notes))
        more.append(OtherDistance(links.largest.max(), file=Path(path).name))
    return _Reach(measures, replace(main.bandwidth, more=more or None), main.evidence)
