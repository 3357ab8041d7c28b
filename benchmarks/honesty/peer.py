"""Spillover's default and its published errors beside C-SCPC (Müller and Watson), on the same draws."""

import numpy as np
from spillover.models.linear.fit import estimate

from . import maps, slopes


def measure(name, design, draws):
    import pandas as pd
    import pyfixest
    from scpc import scpc

    place, found = maps.load(name), {"calibrated": [], "hac": [], "scpc": []}
    east, north = place.sample.ruler.space.points.T
    for x, u in place.draws(design, 1, draws):
        model = estimate(place.data(u, x))
        for kind in ("calibrated", "hac"):
            found[kind].append(slopes.slope(model, kind))
        table = pd.DataFrame({"y": u, "x": x[:, 0], "east": east, "north": north})
        theirs = scpc(pyfixest.feols("y ~ x", table), table, coords_euclidean=["east", "north"])
        value, *_, high = np.asarray(theirs.scpcstats)[1]
        assert np.isclose(value, model.fit.coefficients[1])
        found["scpc"].append((value, high - value))
    return {f"peer: {kind}": slopes.summary(pairs) for kind, pairs in found.items()}
