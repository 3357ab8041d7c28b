"""The covariance of a fitted model, of the kind that the user chose."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.covariance import sandwich
from ...core.covariance.hac import Measure, Nearby, hac, smooth
from ...core.errors import SpilloverError
from ...core.progress import stage
from ...core.space.index import Space
from ...core.space.metrics import Metric
from ..definition.models import StandardErrors
from . import hac_bandwidth, link_files
from .estimation import Estimate
from .study import Study

_FEW_CLUSTERS = 20


@dataclass(frozen=True)
class Covariance:
    """`matrix` is of the user's coefficients; it lacks spatial_error where the method gives that no error."""

    kind: str
    matrix: Array
    results: dict[str, Any] = field(default_factory=dict)
    fields: Callable[[], dict[str, Array]] = dict


def covariance(tool: StandardErrors, study: Study, model: Estimate, reported: Array) -> Covariance:
    """`reported` has a row for each further combination of coefficients whose variance will be shown."""
    kind, fit = tool.errors_for(model.method), model.fit.linear
    k = len(fit.coefficients)
    basis = model.basis[:k, :k]

    def independent(name: str) -> Array:
        return basis @ sandwich.independent(fit, name) @ basis.T

    # The lag model's likelihood has no filtered regression whose errors could stand beside its own.
    others = [] if kind == "ml" and model.lags else [name for name in ("classic", "hc1") if name != kind]
    errors = {name: dict(zip(model.names, np.sqrt(np.abs(np.diag(independent(name)))))) for name in others}
    results: dict[str, Any] = {"other_se": errors}
    if model.fit.covariance is not None:
        return Covariance(kind, model.basis @ model.fit.covariance @ model.basis.T, results)
    stage("Standard errors", 0.45)
    study.resolved["SE"] = kind
    if kind not in ("hac", "cluster"):
        return Covariance(kind, independent(kind), results)
    if kind == "cluster":
        codes = study.codes("cluster")
        groups = results["clusters_used"] = int(codes.max()) + 1
        if groups < 2:
            raise SpilloverError(
                f"The CLUSTER field {tool.cluster} has only one value. Clustered errors need at least two groups."
            )
        if groups < _FEW_CLUSTERS:
            study.notes.warn(
                f"With only {groups} clusters, clustered standard errors tend to be too small.",
                "Use smaller groups, or spatial HAC errors.",
            )
        return Covariance(kind, basis @ sandwich.clustered(fit, codes) @ basis.T, results)

    measures = _measures(tool, study, model, results)
    smoothed = cache(lambda: smooth(fit.scores, measures, tool.hac_kernel))
    if getattr(tool, "output", None) or not (isinstance(measures[0], Nearby) and measures[0].distance):
        centred = fit.scores.T @ smoothed()[0]
        centred = (centred + centred.T) / 2
    else:
        centred = hac(fit.scores, measures, tool.hac_kernel)
    centred = _checked(
        study, centred, np.sqrt(np.diag(fit.unscaled)), np.vstack([basis, reported[:, :k]]), results["hac"]
    )

    def fields() -> dict[str, Array]:
        slopes = slice(int(model.data.intercept and k > 1), k)
        parts = fit.scores[:, slopes] * smoothed()[0][:, slopes]
        totals = parts.sum(axis=0)
        return {"hac_nbrs": smoothed()[1], "hac_share": parts @ (1 / np.where(totals, totals, np.inf)) / len(totals)}

    return Covariance(kind, basis @ centred @ basis.T, results, fields)


def _measures(tool: StandardErrors, study: Study, model: Estimate, results: dict[str, Any]) -> list[Measure]:
    measures: list[Measure] = []
    more: list[dict[str, Any]] = []
    described: dict[str, Any] = {"kernel": tool.hac_kernel, "rule": "more", "k": None, "distance": None}
    if tool.hac_file:
        measures.append(
            hac_bandwidth.listed(link_files.distances(study, tool.hac_file), tool.hac_distance, study.notes)
        )
        described |= {"rule": "file", "distance": tool.hac_distance, "file": Path(tool.hac_file).name}
    elif (
        study.located or tool.given("hac_k", "hac_distance", "hac_rule") or not (tool.hac_fields or tool.hac_more_files)
    ):
        space = study.space("spatial HAC standard errors need", " or a HAC_FILE of distances, or choose another SE")
        measure, rule = hac_bandwidth.as_given(tool, space), "given"
        if measure is None:
            rule = tool.hac_rule
            measure, evidence = hac_bandwidth.by_rule(
                rule, space, model.z, model.fit.linear.residuals, tool.hac_kernel, tool.hac_exponent, study.notes
            )
            results |= evidence
        hac_bandwidth.check_coverage(measure, study.notes)
        measures.append(measure)
        described = hac_bandwidth.describe(measure, rule, tool.hac_kernel, study.unit)
    if tool.hac_fields and tool.hac_fields_distance:
        names = study.named_in("hac_fields")
        in_fields = Nearby(Space(study.numbers(names)[study.rows], Metric()), tool.hac_fields_distance)
        hac_bandwidth.check_coverage(in_fields, study.notes, "HAC_FIELDS_DISTANCE")
        measures.append(in_fields)
        more.append({"fields": names, "distance": tool.hac_fields_distance})
    for path in tool.hac_more_files:
        links = link_files.distances(study, path)
        measures.append(hac_bandwidth.listed(links, links.largest.max(), study.notes))
        more.append({"file": Path(path).name, "distance": links.largest.max()})
    results["hac"] = described | ({"more": more} if more else {})
    return measures


def _checked(study: Study, matrix: Array, scale: Array, reported: Array, results: dict[str, Any]) -> Array:
    repaired = sandwich.positive_part(matrix, scale)
    negative = repaired is not None and (np.einsum("ij,jk,ik->i", reported, matrix, reported) < 0).any()
    results |= {"positive_semidefinite": repaired is None, "repaired": bool(negative)}
    if repaired is None:
        return matrix
    effect = (
        "and gave a negative variance, so it was repaired by setting its negative eigenvalues to 0"
        if negative
        else "so joint tests may fail"
    )
    study.notes.warn(
        f"The HAC covariance is not positive semi-definite, {effect}.",
        "Use a smaller bandwidth, or HAC_KERNEL=triangular2 with a HAC_DISTANCE, which is always valid on the map.",
    )
    return repaired if negative else matrix
