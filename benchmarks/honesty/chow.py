"""How often the Chow test finds that regimes differ, when they are alike."""

from dataclasses import replace

import numpy as np
from spillover.analysis.data.design import regimes
from spillover.analysis.estimation import estimate
from spillover.analysis.inference import calibrated, standard_errors
from spillover.core.weights.multiplier import Multiplier
from spillover.files.values.columns import Categories
from spillover.models.regression import chow

from . import effects, lags, maps

# The number of compact regimes, or None for a quarter of the features that lie anywhere; and of regressors.
LAYOUTS = {"2 areas": (2, 1), "4 areas": (4, 3), "scattered": (None, 3)}
_LEAST_ROWS = 25


def layout(place, count, rng):
    while True:
        codes = effects.areas(place, count, rng) if count else (rng.random(place.n) < 0.25).astype(int)
        if np.bincount(codes).min() >= _LEAST_ROWS:
            return Categories(codes, [str(code) for code in range(codes.max() + 1)])


def alarms(model):
    """Of the test with the method's own errors, or else robust ones, and of the calibrated one."""
    if model.fit.covariance is None:
        own = standard_errors.independent(model, "hc1")
    else:
        own = standard_errors.covariance(model, model.method, None, None, False)
    ours = replace(own, calibration=calibrated.of_model(model))  # the coefficients' errors are not needed
    return [chow.joint(model, errors).rejects(0.05) for errors in (own, ours)]


def measure(name, design, kind, draws, gap=0.0):
    """The first regime's first slope is larger by the `gap`."""
    place, found, (count, regressors) = maps.load(name), {}, LAYOUTS[kind]
    rng, spread, w = place.generator(design, kind), Multiplier([place.w], [lags.LAG]), place.w
    for x, u in place.draws(design, regressors, draws, kind):
        zones = layout(place, count, rng)
        y = x.mean(axis=1) + gap * x[:, 0] * (zones.codes == 0) + u
        plain, lagged = (regimes.split(place.data(own, x), "zone", zones, 2) for own in (y, spread.apply(y)))
        models = {
            "ols": estimate(plain),
            "lag": estimate(lagged, "iv", [w]),
            "error": estimate(plain, "het", m=w),
            "sarar": estimate(lagged, "het", [w], w),
        }
        for tool, model in models.items():
            for source, alarm in zip(("not calibrated", "calibrated"), alarms(model)):
                found.setdefault(f"Chow, {tool}, {source}", []).append(alarm and not model.withheld)
    return {test: {"rate": float(np.mean(own))} for test, own in found.items()}


def power(name, design, kind, draws):
    return {"a gap of 0.5": measure(name, design, kind, draws, gap=0.5)["Chow, ols, calibrated"]}
