"""Maps of 625 features with three regressors, of which the first two have slopes that vary."""

import geopandas
import numpy as np
from scipy.spatial.distance import cdist

SIDE = 25
TERMS = ["x1", "x2", "x3"]
PATTERNS = {
    # Those of Fotheringham, Yang and Kang (2017): a plane and a hill.
    "smooth": lambda u, v: (1 + (u + v) / 12, 1 + (36 - (6 - u / 2) ** 2) * (36 - (6 - v / 2) ** 2) / 324),
    "stepped": lambda u, v: (1 + 1.5 * (u > 12), 2.0 * (np.hypot(u - 9, v - 14) < 7)),
    # Waves that are 10 features long.
    "fine": lambda u, v: (1 + np.sin(u / 1.6) * np.cos(v / 1.6), 1 + 0.8 * np.sin((u + v) / 2.2)),
    "constant": lambda u, v: (1 + 0 * u, 2 + 0 * u),
}
REGRESSORS = ("independent", "dependent")
ERRORS = (*REGRESSORS, "uneven")


def draw(pattern, errors, regressors, seed):
    """A layer, and the true slopes (n × 3). Even seeds have a square grid, and odd ones random points.

    Errors and regressors have a variance of 1. Where they are dependent, most of it is a surface with a range of 4.
    Uneven errors are dependent, and seven times as large in the east as in the west.
    """
    rng, n = np.random.default_rng([seed, list(PATTERNS).index(pattern)]), SIDE**2
    xy = rng.uniform(0, SIDE - 1, (n, 2)) if seed % 2 else np.argwhere(np.ones((SIDE, SIDE))).astype(float)
    surface = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 4)) @ rng.normal(size=(n, 4))
    shares = np.array([0.8 * (errors != "independent"), *[0.64 * (regressors == "dependent")] * 3])
    u, x = np.hsplit(np.sqrt(shares) * surface + np.sqrt(1 - shares) * rng.normal(size=(n, 4)), [1])
    if errors == "uneven":
        sizes = np.exp(xy[:, :1] / 12)
        u = u * sizes / np.sqrt(np.mean(sizes**2))
    slopes = np.column_stack([*PATTERNS[pattern](*xy.T), np.ones(n)])
    fields = {"y": 3 + np.sum(x * slopes, axis=1) + u[:, 0], **dict(zip(TERMS, x.T))}
    return geopandas.GeoDataFrame(fields, geometry=geopandas.points_from_xy(*xy.T), crs=32619), slopes
