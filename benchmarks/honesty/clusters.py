"""Clusters that local Moran's I finds in noise, and whether it finds one that is there."""

import numpy as np
from spillover.core.diagnostics.moran import local_moran

from . import maps

NOISE = {
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "counts": lambda rng, n: rng.poisson(1, n).astype(float),
}
HOT_SPOT = 15  # features, each raised by two standard deviations of the noise


def measure(name, noise, weight_values, draws):
    place, rng = maps.load(name), maps.load(name).generator(noise, weight_values)
    w, space, false, found = place.weights(weight_values=weight_values), place.sample.ruler.space, [], []
    spread = NOISE[noise](rng, 1_000_000).std()
    for draw in range(draws):
        values = NOISE[noise](rng, place.n)
        false.append((local_moran(values, w).classes() < 4).any())
        if draw % 5 == 0:
            hot = space.closest(rng.integers(place.n, size=1), HOT_SPOT)[1][0]
            values[hot] += 2 * spread
            found.append((local_moran(values, w).classes()[hot] == 0).any())
    return {"any cluster": {"rate": float(np.mean(false))}, "hot spot found": {"rate": float(np.mean(found))}}
