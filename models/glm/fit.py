"""Fitting a model of counts or yes/no outcomes. Its standard errors are those of its last weighted regression."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.estimation import Estimate
from ...analysis.link import Link
from ...core.arrays import Array
from ...core.errors import SpilloverError
from ...core.estimators import glm
from ...core.estimators.families import Family
from ...core.estimators.gs2sls import SpatialFit
from ...core.estimators.linear import linear_fit
from ...core.progress import stage
from . import checks


def estimate(design: Design, family: Family) -> Estimate:
    sample, saved = design.sample, design.saved
    weights = sample.numbers([saved.case_weights])[:, 0] if saved.case_weights else np.ones(sample.n)
    exposure = sample.numbers([saved.exposure])[:, 0] if saved.exposure else np.ones(sample.n)
    checks.check_exposure(design, exposure)
    model = fit(checks.with_enough_events(design, family), family, weights, np.log(exposure))
    checks.check_influence(model)
    return model


def fit(design: Design, family: Family, weights: Array, offset: Array) -> Estimate:
    stage("Fitting the model", 0.5)
    z = design.working_x / (1 if design.transform.roots is None else design.transform.roots[:, None])
    try:
        last = glm.maximise(z, design.y, weights, offset, family, design.intercept, design.transform.fixed)
    except glm.Separated as separated:
        raise checks.separation(design, separated) from None

    transform, y = last.transform, last.eta - offset
    assert transform.roots is not None
    transform.apply(y)
    y += transform.roots * last.residuals
    z *= transform.roots[:, None]
    means = np.r_[0, transform.mean(design.x)[1:]] if design.intercept else np.zeros(z.shape[1])
    linear = linear_fit(y, z)
    if np.abs(last.residuals).max() < 1e-7:
        raise SpilloverError(f"The model's terms give {design.response} exactly. Remove any variable derived from it.")
    working = replace(design, transform=transform, cleared=np.column_stack([z, y]))
    found = SpatialFit(linear.coefficients, linear, variance=1 / last.scale)
    return Estimate(working, "irls", (), None, z, means, None, found, Link(family, design.y, weights, offset, last.eta))
