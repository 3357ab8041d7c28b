"""How often the Chow test finds that regimes differ, when they are alike."""

from dataclasses import replace

import numpy as np
from spillover.analysis import calibration, chow, regimes, standard_errors
from spillover.analysis.estimation import estimate
from spillover.core.variables.columns import Categories
from spillover.core.weights.multiplier import Multiplier

from . import effects, lags, maps

# The number of compact regimes, or None for a quarter of the features that lie anywhere; and of regressors.
LAYOUTS = {"2 areas": (2, 1), "4 areas": (4, 3), "scattered": (None, 3)}
_LEAST_ROWS = 25


def layout(place, count, rng):
    while True:
        codes = effects.areas(place, count, rng) if count else (rng.random(place.n) < 0.25).astype(int)
        if np.bincount(codes).min() >= _LEAST_ROWS:
            return Categories(codes, [str(code) for code in range(codes.max() + 1)])


def p_values(model):
    """By the method's own errors, or else robust ones, and by calibrated ones."""
    if model.fit.covariance is None:
        own = standard_errors.independent(model, "hc1")
    else:
        own = standard_errors.covariance(model, model.method, None, None, False)
    calibrated = replace(own, calibration=calibration.of_model(model))  # the coefficients' errors are not needed
    return chow.joint(model, own).p, chow.joint(model, calibrated).p


def measure(name, design, kind, draws):
    place, found, (count, regressors) = maps.load(name), {}, LAYOUTS[kind]
    rng, spread, w = place.generator(design, kind), Multiplier([place.w], [lags.LAG]), place.w
    for x, u in place.draws(design, regressors, draws, kind):
        zones, y = layout(place, count, rng), x.mean(axis=1) + u
        plain, lagged = (regimes.split(place.data(own, x), "zone", zones, 2) for own in (y, spread.apply(y)))
        models = {
            "ols": estimate(plain),
            "lag": estimate(lagged, "iv", [w]),
            "error": estimate(plain, "het", m=w),
            "sarar": estimate(lagged, "het", [w], w),
        }
        for tool, model in models.items():
            for errors, p in zip(("not calibrated", "calibrated"), p_values(model)):
                found.setdefault(f"Chow, {tool}, {errors}", []).append(
                    p is not None and p < 0.05 and not model.withheld
                )
    return {test: {"rate": float(np.mean(alarms))} for test, alarms in found.items()}
