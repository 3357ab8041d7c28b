"""Fitting a model of counts or yes/no outcomes. Its standard errors are those of its last weighted regression."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.errors import SpilloverError
from ..core.estimators import glm
from ..core.estimators.families import Family
from ..core.estimators.gs2sls import SpatialFit
from ..core.estimators.linear import linear_fit
from ..core.notes import clipped, counted, listing
from ..core.progress import stage
from . import few_rows
from .estimation import Estimate
from .link import Link
from .model_data import Data
from .regression import Regression
from .terms import Kind

_EVENTS_PER_TERM = 10
_OVERDISPERSED = 1.25


def estimate(data: Data, family: Family) -> Estimate:
    sample, design = data.sample, data.design
    weights = sample.numbers([design.case_weights])[:, 0] if design.case_weights else np.ones(sample.n)
    offset = np.log(sample.numbers([design.exposure])[:, 0]) if design.exposure else np.zeros(sample.n)
    return fit(data, family, weights, offset)


def fit(data: Data, family: Family, weights: Array, offset: Array) -> Estimate:
    stage("Fitting the model", 0.5)
    z = data.working_x / (1 if data.transform.roots is None else data.transform.roots[:, None])
    try:
        last = glm.maximise(z, data.y, weights, offset, family, data.intercept, data.transform.fixed)
    except glm.Separated as separated:
        raise _refusal(data, separated) from None

    transform, y = last.transform, last.eta - offset
    assert transform.roots is not None
    transform.apply(y)
    y += transform.roots * last.residuals
    z *= transform.roots[:, None]
    means = np.r_[0, transform.mean(data.x)[1:]] if data.intercept else np.zeros(z.shape[1])
    linear = linear_fit(y, z)
    if np.abs(last.residuals).max() < 1e-7:
        raise SpilloverError(f"The model's terms give {data.response} exactly. Remove any variable derived from it.")
    working = replace(data, transform=transform, cleared=np.column_stack([z, y]))
    few_rows.check_influence(data.sample, z, y, data.names, data.intercept, "in this fit")
    _check_events(data, family)
    found = SpatialFit(linear.coefficients, linear, variance=1 / last.scale)
    return Estimate(working, "irls", (), None, z, means, None, found, Link(family, data.y, weights, offset, last.eta))


def _refusal(data: Data, separated: glm.Separated) -> SpilloverError:
    sizes = np.abs(separated.direction) * np.ptp(data.x, axis=0)
    names = [data.names[j] for j in np.argsort(-sizes) if sizes[j] > 0.01 * sizes.max()] or data.names
    rows = separated.rows if len(separated.rows) else np.arange(data.sample.n)
    return SpilloverError(
        f"Separation: {clipped(data.response)} can be predicted perfectly from {listing(names)} in"
        f" {counted(len(rows), 'row')} ({data.sample.describe(rows)}), so the coefficient would grow without end and no"
        " estimate exists. Leave out that variable or those rows, or merge a level whose outcomes are all alike with"
        " another."
    )


def _check_events(data: Data, family: Family) -> None:
    """Rows count, and not their weights, whose scale may be anything."""
    rarer = int(np.sum(data.y > 0))
    if family.binary:
        rarer = min(rarer, int(np.sum(data.y < 1)))
    slopes = sum(term.kind is not Kind.INTERCEPT for term in data.terms)
    if rarer < min(_EVENTS_PER_TERM * slopes, data.sample.n / 2):
        what = "have the rarer outcome" if family.binary else "have a count above 0"
        data.sample.notes.warn(
            f"Only {counted(rarer, 'row')} {what}, which is few for {counted(slopes, 'term')}: the coefficients are"
            " probably exaggerated, and their tests rough.",
            f"Use fewer variables; a common rule asks for {_EVENTS_PER_TERM} such rows for each.",
        )


def check_dispersion(regression: Regression) -> None:
    """Classic errors take it to be 1."""
    dispersion = regression.goodness.dispersion
    if regression.errors.kind == "classic" and dispersion and dispersion > _OVERDISPERSED:
        regression.model.data.sample.notes.warn(
            f"The outcome varies {dispersion:.3g} times as much as classic standard errors assume (overdispersion), so"
            " they are too small.",
            "Use calibrated errors (SE=calibrated).",
        )
