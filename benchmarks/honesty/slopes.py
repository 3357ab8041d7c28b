"""False slopes, and the width of their intervals."""

import numpy as np
from spillover.analysis.inference import calibrated, standard_errors
from spillover.analysis.inference.settings import ErrorSettings
from spillover.models.kriging import fit as kriging
from spillover.models.linear.fit import estimate

from . import maps


def slope(model, kind):
    """The first regressor's estimate, and the margin of its 95% interval."""
    fit = model.fit
    first = fit.names.index("x1")
    if kind == "calibrated":  # the others' errors are not needed
        return fit.coefficients[first], calibrated.calibration_of(fit).of(np.eye(fit.z.shape[1])[[first]]).margins[0]
    tested = standard_errors.covariance(fit, kind, ErrorSettings()).of_coefficients(fit)["x1"]
    return tested.estimate, tested.high - tested.estimate


def summary(pairs, truth=0.0):
    """How often the truth is rejected, and the median margin over that of one who knows how the estimates spread."""
    estimates, margins = np.transpose(pairs)
    misses = np.abs(estimates - truth)
    return {"rate": float(np.mean(misses > margins)), "width": float(np.median(margins) / np.quantile(misses, 0.95))}


def measure(name, design, regressors, draws, models=("ols", "error"), label="ols"):
    place, found = maps.load(name), {}
    for x, u in place.draws(design, regressors, draws):
        data = place.data(u, x)
        if "ols" in models:
            found.setdefault(label, []).append(slope(estimate(data), "calibrated"))
        if "error" in models:
            model = estimate(data, "het", m=place.w)
            found.setdefault("error", []).append(slope(model, "het"))
            found.setdefault("error, calibrated", []).append(slope(model, "calibrated"))
    return {model: summary(pairs) for model, pairs in found.items()}


def of_kriging(name, design, draws):
    """The false slopes of a model with a surface, and the median width of its intervals over that of `ols`'s."""
    place, found = maps.load(name), []
    for x, u in place.draws(design, 1, draws):
        model = kriging.estimate(place.data(u, x), "auto")
        plain = calibrated.calibration_of(model.least_squares).of(np.eye(2)[1:]).margins[0]
        found.append((*slope(model, "calibrated"), plain))
    estimates, margins, plain = np.transpose(found)
    width = float(np.median(margins) / np.median(plain))
    return {"kriging": {"rate": float(np.mean(np.abs(estimates) > margins)), "width": width}}
