"""False slopes for counts and yes/no outcomes, and true marginal effects that lie outside their intervals."""

import numpy as np
from scipy import special
from spillover.analysis.inference import calibrated
from spillover.core.effects.fixed import Effects
from spillover.core.effects.transform import Transform
from spillover.core.estimators.glm import FAMILIES
from spillover.core.notes import SpilloverError
from spillover.models.glm import fit, marginal_effects
from spillover.models.regression import estimates

from . import effects, maps, slopes

COUNTS = ("Poisson", "overdispersed")
OTHERS = ("five regressors", "rare counts", "15 absorbed areas", "logit", "rare yes")
_SLOPE = 0.4


def multiplier(design, u, spread):
    """What the error does to the mean. Its own mean must not depend on the regressor, even where its spread does."""
    return np.maximum(1 + u / 5, 0) if design == "skewed" else np.exp(spread * (u - u.mean()) / u.std())


def draw(kind, design, u, rng):
    """The family, the outcome and the offset."""
    n, offset = len(u), np.zeros(len(u))
    if kind in ("logit", "rare yes"):
        odds = (0.4 if kind == "logit" else 0.06) * multiplier(design, u, 1)
        return "logit", 1.0 * (rng.random(n) < (odds / 2 if design == "skewed" else odds / (1 + odds))), offset
    mean = (0.2 if kind == "rare counts" else 4) * multiplier(design, u, 0.5)
    if kind == "overdispersed":
        offset = rng.standard_normal(n)
        mean = mean * np.exp(offset) * rng.gamma(2, 1 / 2, n)
    return "poisson", 1.0 * rng.poisson(mean), offset


def measure(name, design, kind, draws):
    """A draw that is refused, as for separation, claims nothing and is left out."""
    place, found = maps.load(name), {"calibrated": [], "hc0": []}
    rng = place.generator(design, kind)
    for x, u in place.draws(design, 5 if kind == "five regressors" else 1, draws, kind):
        family, y, offset = draw(kind, design, u, rng)
        data = place.data(y, x)
        if kind == "15 absorbed areas":
            codes = effects.areas(place, 15, rng)
            data = data.under(Transform(Effects([codes])))
            if not np.bincount(codes, y).all() or np.abs(data.working_x).max() < 1e-6:
                continue
        try:
            model = fit.maximised(data, FAMILIES[family], np.ones(place.n), offset)
        except SpilloverError:
            continue
        for errors, pairs in found.items():
            pairs.append(slopes.slope(model, errors))
    return {kind: slopes.summary(found["calibrated"]), f"{kind}, hc0": {"rate": slopes.summary(found["hc0"])["rate"]}}


def margins(name, design, family, draws):
    """The truth is the mean slope of the expected outcome, at the regressor's own values. The error is kept apart."""
    place, misses, distribution = maps.load(name), [], FAMILIES[family]
    rng = place.generator(design, family)
    for x, u in place.draws(design, 1, draws, family):
        x = (x - x.mean()) / x.std()
        eta = _SLOPE * x[:, 0] + (-0.5 if distribution.binary else 1)
        if distribution.binary:  # the errors' ranks are as dependent as the errors, and all alike in their chances
            y = 1.0 * (special.ndtr(u / u.std()) < distribution.mean(eta))
        else:
            y = 1.0 * rng.poisson(distribution.mean(eta) * np.exp(0.5 * u / u.std() - 0.125))
        try:
            model = fit.maximised(place.data(y, x), distribution, np.ones(place.n), np.zeros(place.n))
        except SpilloverError:
            continue
        tested = estimates.under(calibrated.covariance(model.fit), model.fit)
        found = marginal_effects.of_model(model, tested, None).by_term["x1"]
        misses.append(not found.low <= _SLOPE * distribution.slope(eta).mean() <= found.high)
    return {"marginal effect missed": {"rate": float(np.mean(misses))}}
