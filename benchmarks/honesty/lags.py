"""True impacts and slopes that lie outside their intervals, where there is a lag."""

import functools
from dataclasses import replace

import numpy as np
from spillover.core.diagnostics.impacts import Averages
from spillover.core.weights.multiplier import Multiplier
from spillover.models.linear import diagnostics, lag_tests
from spillover.models.linear.fit import estimate
from spillover.models.regression.estimates import Impacts

from . import maps, slopes

LAG = 0.4


def true_slope(regressors):
    return 1.0 if regressors == 1 else 0.4


def is_rejected(model):
    """Whether the true lag lies outside its interval."""
    lag = lag_tests.of_model(model).combined.accepted
    return lag.low is None or not lag.low <= LAG <= lag.high


def tested_lag(model, known):
    """Both tools make the same test, so an interval that is `known` serves again if it holds the estimate."""
    value = model.spatial.coefficients[-1]
    if known and known.accepted.low is not None and known.accepted.low <= value <= known.accepted.high:
        return replace(known, estimate=value)
    lag = lag_tests.of_model(model).combined
    lag.test.correlations = functools.cache(lag.test.correlations)
    return lag


def total_impact(model, lag):
    """The first regressor's interval. Rows of W sum to 1, so totals need none of the direct impacts' traces."""
    gain = 1 / (1 - lag.estimate)
    averages = Averages(np.array([[1.0, 0], [0, 0]]), np.array([[gain, gain**2]] * 2))
    first = np.eye(len(model.fit.terms))[1:2]
    impacts = Impacts(np.full(3, gain * model.fit.coefficients[1]), np.zeros((3, 0)), averages, first, 0 * first)
    if lag.accepted.low is None:
        return None, None
    bounds = lag_tests.bounds_of(model, lag, impacts)[0]
    return bounds.low[2], bounds.high[2]


def impacts(name, design, regressors, draws):
    """With a true lag. A model that withholds its impacts claims nothing; one with no interval counts as a miss."""
    place, beta = maps.load(name), true_slope(regressors)
    spread, missed, pairs = Multiplier([place.w], [LAG]), {"lag": [], "sarar": []}, {"het": [], "calibrated": []}
    for x, u in place.draws(design, regressors, draws, "lag"):
        data = place.data(spread.apply(beta * x.sum(axis=1) + u), x)
        models = {"lag": estimate(data, "iv", [place.w]), "sarar": estimate(data, "het", [place.w], place.w)}
        lag = None
        for tool, model in models.items():
            if not model.withheld:
                lag = tested_lag(model, lag)
                low, high = total_impact(model, lag)
                missed[tool].append(low is None or not low <= beta / (1 - LAG) <= high)
        for kind, found in pairs.items():
            found.append(slopes.slope(models["sarar"], kind))
    found = {
        f"impact, {t}": {"rate": sum(m) / max(len(m), 1), "withheld": 1 - len(m) / draws} for t, m in missed.items()
    }
    found["sarar"], found["sarar, calibrated"] = (slopes.summary(each, beta) for each in pairs.values())
    return found


def by_likelihood(name, design, draws):
    """With the right regressor and no lag: false alarms of the Hausman test, and of SARAR's test of its lag."""
    place, found = maps.load(name), {"spatial Hausman": [], "false lag, sarar by likelihood": []}
    for x, u in place.draws(design, 1, draws, "ml"):
        data = place.data(x[:, 0] + u, x)
        error, both = estimate(data, "ml", m=place.w), estimate(data, "ml", [place.w], place.w)
        found["spatial Hausman"].append(diagnostics.hausman(error, place.w).rejects(0.05))
        found["false lag, sarar by likelihood"].append(
            both.fit.coefficients[2] ** 2 > 3.84 * both.spatial.covariance[2, 2]
        )
    return {test: {"rate": float(np.mean(alarms))} for test, alarms in found.items()}
