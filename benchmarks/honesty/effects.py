"""False slopes beside absorbed areas, and under skewed case weights."""

import numpy as np
from scipy.spatial.distance import cdist
from spillover.analysis.estimation import estimate
from spillover.core.effects.fixed import Effects
from spillover.core.effects.transform import Transform

from . import maps, slopes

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


def measure(name, design, kind, draws):
    place, pairs = maps.load(name), []
    rng = place.generator(design, kind)
    for x, u in place.draws(design, 1, draws, kind):
        if kind in AREAS:
            transform = Transform(Effects([areas(place, AREAS[kind](place.n), rng)]))
        else:
            transform = Transform(None, lognormal(place, rng))
        if kind == "weights of precision":  # as for a rate: the smaller its population, the noisier
            u = u + u.std() * rng.standard_normal(place.n) / np.sqrt(transform.weights)
        data = place.data(u, x).under(transform)
        if np.abs(data.working_x[:, -1]).max() > 1e-6:  # or else a treated area is just some of the absorbed ones
            pairs.append(slopes.slope(estimate(data), "calibrated"))
    return {kind: slopes.summary(pairs)}
