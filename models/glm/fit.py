"""Fitting a model of counts or yes/no outcomes. Its standard errors are those of its last weighted regression."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.data.design.design import Design
from ...analysis.data.design.response import check_growth, is_counts, is_yes_or_no
from ...analysis.inference.fit import Fit, Method
from ...core import SpilloverError, stage
from ...core.arrays import Array
from ...core.estimators import glm
from ...core.estimators.glm import Family
from ...core.estimators.linear import linear_fit
from ...reporting import references
from . import checks

METHOD = Method("irls", "maximum likelihood", "ML", (references.GLM,))


@dataclass(frozen=True)
class GlmFit:
    """A fitted model. Each array is (n,).

    The case `weights` are as given, and not rescaled. `eta` is the linear predictor, and includes the `offset`, which
    is the logarithm of any exposure.
    """

    fit: Fit
    family: Family
    weights: Array
    offset: Array
    eta: Array

    @property
    def design(self) -> Design:
        return self.fit.design

    @property
    def binary_noun(self) -> str:
        """What the mean of a binary family is called."""
        return "chance" if is_yes_or_no(self.design.y) else "share"

    @property
    def has_likelihood(self) -> bool:
        """Whether the outcome is whole counts, or shares of known totals."""
        return is_counts(self.design.y) or bool(self.family.binary and self.design.saved.case_weights)

    @cached_property
    def mean(self) -> Array:
        return self.family.mean(self.eta)

    @property
    def rate(self) -> Array:
        """The mean for each unit of exposure."""
        return self.family.mean(self.eta - self.offset)

    @cached_property
    def deviance_residuals(self) -> Array:
        y = self.design.y
        return np.sign(y - self.mean) * np.sqrt(self.weights * self.family.deviance(y, self.eta))

    def average(self, values: Array) -> Array:
        """The mean of a vector under the case weights, or that of each column of a matrix."""
        return self.weights @ values / self.weights.sum()


def estimate(design: Design, family: Family, exposure: str | None) -> GlmFit:
    """The fit, with the checks of its data. `exposure` names a field."""
    sample, case_weights = design.sample, design.saved.case_weights
    weights = sample.numbers([case_weights])[:, 0] if case_weights else np.ones(sample.n)
    offset = np.zeros(sample.n)
    if exposure:
        sizes = sample.numbers([exposure])[:, 0]
        checks.check_exposure(design, exposure)
        check_growth(design.y, sizes, design.response, exposure, sample.notes)
        offset = np.log(sizes)
    model = maximised(checks.with_enough_events(design, family), family, weights, offset)
    checks.check_influence(model.fit, model.deviance_residuals)
    return model


def maximised(design: Design, family: Family, weights: Array, offset: Array) -> GlmFit:
    """The fit at the maximum of the likelihood."""
    stage("Fitting the model", 0.5)
    # The search clears z in place, of its means or of the fixed effects, under each step's own weights.
    z = design.working_x / (1 if design.transform.roots is None else design.transform.roots[:, None])
    try:
        last = glm.maximise(z, design.y, weights, offset, family, design.intercept, design.transform.fixed)
    except glm.Separated as separated:
        raise checks.separation(design, separated) from None
    transform, working_y = last.transform, last.eta - offset
    assert transform.roots is not None
    transform.apply(working_y)
    working_y += transform.roots * last.residuals
    z *= transform.roots[:, None]
    regression = linear_fit(working_y, z)
    if np.abs(last.residuals).max() < 1e-7:
        raise SpilloverError(f"The model's terms give {design.response} exactly. Remove any variable derived from it.")
    means = np.r_[0, transform.mean(design.x)[1:]] if design.intercept else np.zeros(z.shape[1])
    weighted = replace(design, transform=transform, cleared=np.column_stack([z, working_y]))
    delta, variance = regression.coefficients, 1 / last.scale
    fit = Fit(weighted, METHOD, design.terms, delta, regression, z, means, regressors=lambda: z, variance=variance)
    return GlmFit(fit, family, weights, offset, last.eta)
