"""How often the Chow test finds that regimes differ, when they are alike."""

from dataclasses import replace

import numpy as np
from spillover.analysis.data.design.regimes import split
from spillover.analysis.inference import calibrated, standard_errors
from spillover.analysis.inference.covariance import CalibratedDetails
from spillover.analysis.inference.settings import ErrorSettings
from spillover.core.weights.multiplier import Multiplier
from spillover.files.values.columns import Categories
from spillover.models.linear.fit import estimate
from spillover.models.regression import regimes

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
    """Whether the test rejects with the method's own errors, or else robust ones; and with calibrated ones."""
    fit = model.fit
    usual = standard_errors.covariance(fit, fit.method.key if fit.method.own_errors else "hc1", ErrorSettings())
    # The coefficients' own calibrated errors are not needed.
    ours = replace(usual, calibrated=CalibratedDetails(calibrated.calibration_of(fit), None))
    return [regimes.joint(fit, errors).rejects(0.05) for errors in (usual, ours)]


def measure(name, design, kind, draws, gap=0.0):
    """The first regime's first slope is larger by the `gap`."""
    place, found, (count, regressors) = maps.load(name), {}, LAYOUTS[kind]
    rng, spread, w = place.generator(design, kind), Multiplier([place.w], [lags.LAG]), place.w
    for x, u in place.draws(design, regressors, draws, kind):
        zones = layout(place, count, rng)
        y = x.mean(axis=1) + gap * x[:, 0] * (zones.codes == 0) + u
        plain, lagged = (split(place.data(own, x), "zone", zones, 2) for own in (y, spread.apply(y)))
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
