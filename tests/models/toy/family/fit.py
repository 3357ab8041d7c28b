"""Fitting the logarithm of the outcome by least squares."""

import numpy as np

from ...analysis.inference.fit import Fit, Method
from ...core.estimators.linear import linear_fit

METHOD = Method("logs", "least squares on logarithms", "Logs")


def estimate(design):
    regression, x = linear_fit(np.log(design.y), design.x), design.x
    return Fit(design, METHOD, design.terms, regression.coefficients, regression, x, np.zeros(x.shape[1]), lambda: x)
