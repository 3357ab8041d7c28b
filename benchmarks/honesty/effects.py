"""False slopes and lags beside absorbed areas, and under skewed case weights."""

import numpy as np
from scipy.spatial.distance import cdist
from spillover.core.calibration.shocks import Shocks
from spillover.core.calibration.variance import Calibration
from spillover.core.effects.fixed import Effects
from spillover.core.effects.transform import Transform
from spillover.core.simulation.designs import BATCH
from spillover.core.weights.multiplier import Multiplier
from spillover.models.linear.fit import estimate

from . import lags, maps, slopes

AREAS = {"15 areas": lambda n: 15, "areas of 8": lambda n: n // 8}
WEIGHTS = ("unrelated weights", "weights of precision")


def areas(place, count, rng):
    """Each feature belongs to the nearest of some random ones."""
    points = place.designs.points
    return np.unique(
        cdist(points, points[rng.choice(place.n, count, replace=False)]).argmin(axis=1), return_inverse=True
    )[1]


def lognormal(place, rng):
    """The heaviest tenth of the rows has about three fifths of the weight."""
    weights = np.exp(1.5 * rng.standard_normal(place.n))
    return weights / weights.mean()


def settings(place, design, kind, draws):
    """Regressors and errors, with the effects or weights of their regression. Those are drawn anew for each batch."""
    rng = place.generator(design, kind)
    for done, (x, u) in enumerate(place.draws(design, 1, draws, kind)):
        if done % BATCH == 0 and kind in AREAS:
            shocks = Shocks(place.sample.atlas, Transform(Effects([areas(place, AREAS[kind](place.n), rng)])))
        elif done % BATCH == 0:
            shocks = Shocks(place.sample.atlas, Transform(None, lognormal(place, rng)))
        if kind == "weights of precision":  # as for a rate: the smaller its population, the noisier
            u = u + u.std() * rng.standard_normal(place.n) / shocks.transform.roots
        yield x, u, shocks


def measure(name, design, kind, draws):
    place, pairs = maps.load(name), []
    for x, u, shocks in settings(place, design, kind, draws):
        data = place.data(u, x).under(shocks.transform)
        if np.abs(data.working_x[:, -1]).max() > 1e-6:  # or else a treated area is just some of the absorbed ones
            model = estimate(data)
            margins = (
                Calibration(shocks, model.fit.regression, model.fit.z).of(np.eye(model.fit.z.shape[1])[-1:]).margins
            )
            pairs.append((model.fit.coefficients[-1], margins[0]))
    return {kind: slopes.summary(pairs)}


def true_lag(kind, design, draws):
    place, wrong = maps.load("Boston"), []
    spread = Multiplier([place.w], [lags.LAG])
    for x, u, shocks in settings(place, design, kind, draws):
        model = estimate(place.data(spread.apply(x[:, 0] + u), x).under(shocks.transform), "iv", [place.w])
        wrong.append(lags.is_rejected(model))
    return {"a lag beside": {"rate": float(np.mean(wrong))}}
