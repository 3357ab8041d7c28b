"""Spatial HAC standard errors, on the map and by any further distances."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import SpilloverError
from ...core.arrays import Array
from ...core.covariance import sandwich
from ...core.covariance.hac import Measure, Nearby, hac, smooth
from ...core.space.index import Space
from ...core.space.metrics import Metric
from ..data import weights_files
from . import clustered, hac_bandwidth
from .covariance import Covariance, Kernel
from .fit import Fit
from .hac_bandwidth import Bandwidth, Evidence, OtherDistance
from .settings import ErrorSettings


class _Reach(NamedTuple):
    """The measures by which features count as close."""

    measures: list[Measure]
    bandwidth: Bandwidth
    evidence: Evidence


def covariance(fit: Fit, settings: ErrorSettings, reported: Array | None, per_feature: bool) -> Covariance:
    """The HAC covariance, repaired if it would give a coefficient, or a row of `reported`, a negative variance."""
    regression, k = fit.regression, fit.z.shape[1]
    measures, bandwidth, evidence = _with_other_distances(fit, settings, _main_distance(fit, settings))
    panel = fit.design.sample.panel
    if panel and settings.hac_lags is None:
        clustered.check_groups(fit, panel.index.unit, "unit")

    @cache
    def smoothed() -> tuple[Array, Array]:
        if panel:
            lags = settings.hac_lags
            return sandwich.smooth_panel(regression.scores, panel.index, measures, settings.hac_kernel, lags)
        return smooth(regression.scores, measures, settings.hac_kernel)

    if per_feature or panel or not (isinstance(measures[0], Nearby) and measures[0].distance):
        centred = regression.scores.T @ smoothed()[0]
        centred = (centred + centred.T) / 2
    else:
        centred = hac(regression.scores, measures, settings.hac_kernel)

    positive = sandwich.positive_part(centred, np.sqrt(np.diag(regression.unscaled)))
    bandwidth = replace(bandwidth, positive_semidefinite=positive is None, repaired=False)
    if positive is not None:
        shown = np.vstack([fit.basis[:k, :k], *([] if reported is None else [reported[:, :k]])])
        effect = "so joint tests may fail"
        if (np.einsum("ij,jk,ik->i", shown, centred, shown) < 0).any():
            centred, bandwidth = positive, replace(bandwidth, repaired=True)
            effect = "and gave a negative variance, so it was repaired by setting its negative eigenvalues to 0"
        fit.design.sample.notes.warn(
            f"The HAC covariance is not positive semi-definite, {effect}.",
            "Use a smaller bandwidth, or HAC_KERNEL=triangular2 with a HAC_DISTANCE, which is always valid on the map.",
        )

    def of_influence(influence: Array) -> Array:
        return hac(influence * regression.residuals[:, None], measures, settings.hac_kernel)

    matrix, kernel = fit.covariance_as_given(centred), Kernel(bandwidth, evidence, smoothed)
    return Covariance("hac", matrix, centred, [None] * k, of_influence, kernel, periods=settings.hac_lags)


def _main_distance(fit: Fit, settings: ErrorSettings) -> _Reach:
    """The measure of a file or of the map. A table with other distances may have neither."""
    sample, kernel, evidence = fit.design.sample.places, settings.hac_kernel, Evidence()
    if settings.hac_file:
        links = weights_files.distances(sample, settings.hac_file)
        bandwidth = Bandwidth(kernel, "file", None, settings.hac_distance, file=Path(settings.hac_file).name)
        return _Reach([hac_bandwidth.listed(links, settings.hac_distance, sample.notes)], bandwidth, evidence)
    asks_for_map = settings.hac_k or settings.hac_distance or settings.hac_rule != "auto"
    if sample.ruler is None and not asks_for_map and (settings.hac_fields or settings.hac_more_files):
        return _Reach([], Bandwidth(kernel, "more", None, None), evidence)
    otherwise = " or a HAC_FILE of distances, or choose another SE"
    space, unit = sample.require_ruler("spatial HAC standard errors need", otherwise)
    if space.is_one_place:
        raise SpilloverError(
            "The features are all at one place, so spatial HAC standard errors would be exactly 0. Check the layer's"
            " coordinates, or use SE=hc1."
        )
    measure, rule = hac_bandwidth.as_given(settings, space), "given"
    if measure is None:
        rule = settings.hac_rule
        measure, evidence = hac_bandwidth.by_rule(settings, space, *_by_place(fit), sample.notes)
    hac_bandwidth.check_coverage(measure, sample.notes)
    return _Reach([measure], hac_bandwidth.describe(measure, rule, kernel, unit), evidence)


def _by_place(fit: Fit) -> tuple[Array, Array]:
    """Regressors and residuals by place, for a bandwidth rule. A panel's go by their main pattern in time."""
    panel, u = fit.design.sample.panel, fit.regression.residuals
    if panel is None:
        return fit.z, u
    return np.ones((panel.index.units, 1)), sandwich.main_pattern(u, panel.index)


def _with_other_distances(fit: Fit, settings: ErrorSettings, main: _Reach) -> _Reach:
    sample, measures, more = fit.design.sample.places, list(main.measures), []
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
