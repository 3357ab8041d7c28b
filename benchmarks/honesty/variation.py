"""Slopes that are said to vary over the map, though they do not."""

import numpy as np
from spillover.core.slopes.variation import VariationTest
from spillover.core.surface.places import Places

from . import maps


def measure(name, design, regressors, draws, label="variation"):
    """How often the first slope is said to vary: when it is constant, and when it is a broad wave.

    Beside other regressors, the second one's slope truly varies, with a standard deviation of 0.7.
    """
    place = maps.load(name)
    test = VariationTest(Places(place.sample.points, place.generator().normal(size=place.n)))
    east, north = (place.designs.points @ np.linalg.svd(place.designs.points, full_matrices=False)[2][:2].T).T
    wave = np.sin(2 * east) + np.cos(2.5 * north)
    wave = (wave - wave.mean()) / wave.std()
    false, found = [], []
    for x, u in place.draws(design, regressors, draws):
        x, y = (x - x.mean(axis=0)) / x.std(axis=0), u / u.std()
        if regressors > 1:
            y = y + 0.7 * wave * x[:, 1]
        false.append(test.p_values(x, y, range(regressors))[0] < 0.05)
        if len(found) < draws / 5:
            found.append(test.p_values(x, y + 0.3 * wave * x[:, 0], range(regressors))[0] < 0.05)
    return {f"false {label}": {"rate": float(np.mean(false))}, f"found {label}": {"rate": float(np.mean(found))}}
