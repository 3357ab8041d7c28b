"""Kelejian and Prucha (1999), Tables 1A to 1C: three estimators of ρ, on a circle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from spillover.core.arrays import Array
from spillover.core.estimators.gs2sls import search_bound
from spillover.core.estimators.likelihood import maximise
from spillover.core.estimators.moments import original_moments
from spillover.core.simulation.placebo import innovations
from spillover.core.weights.matrix import Weights
from spillover.core.weights.multiplier import Multiplier

from .comparison import Comparison, compare, table

DRAWS = 500
ESTIMATORS = ("ML", "NLS", "OLS")
TITLES = {"normal": "Table 1A: normal", "lognormal": "Table 1B: log-normal", "contaminated": "Table 1C: contaminated"}

# The paper's figures by (n, neighbours, ρ): the bias of each estimator, then the RMSE of each.
PRINTED = {
    "normal": {
        (49, 2, -0.9): (0.0034, -0.0012, -0.0205, 0.0364, 0.0439, 0.2111),
        (49, 2, 0.9): (-0.0051, -0.0031, 0.0222, 0.0351, 0.0436, 0.2155),
        (49, 6, -0.5): (-0.0008, -0.0345, -0.0155, 0.2879, 0.2952, 0.2973),
        (49, 6, 0.5): (-0.0193, -0.0184, -0.0078, 0.1599, 0.1649, 0.4807),
        (49, 10, 0.0): (-0.0294, -0.0416, -0.0210, 0.3139, 0.3410, 0.7245),
        (100, 2, 0.0): (0.0019, 0.0013, 0.0029, 0.0903, 0.0907, 0.0931),
        (100, 6, -0.5): (0.0006, -0.0106, -0.0128, 0.1925, 0.2043, 0.2000),
        (100, 6, 0.5): (-0.0092, -0.0064, 0.0141, 0.1076, 0.1121, 0.3553),
        (100, 10, -0.25): (-0.0068, -0.0234, 0.0067, 0.2292, 0.2431, 0.4278),
        (100, 10, 0.25): (-0.0145, -0.0167, 0.0448, 0.1734, 0.1751, 0.5031),
        (400, 2, -0.25): (-0.0010, -0.0017, -0.0035, 0.0464, 0.0463, 0.0628),
        (400, 2, 0.25): (-0.0026, -0.0021, -0.0019, 0.0449, 0.0461, 0.0606),
        (400, 6, 0.0): (-0.0093, -0.0114, -0.0022, 0.0811, 0.0833, 0.1408),
        (400, 10, -0.9): (-0.0189, -0.0122, -0.0251, 0.1379, 0.1557, 0.1466),
        (400, 10, 0.9): (-0.0017, -0.0018, -0.0086, 0.0201, 0.0213, 0.1435),
    },
    "lognormal": {
        (49, 2, -0.9): (0.0036, -0.0030, -0.0087, 0.0337, 0.0357, 0.2005),
        (49, 2, 0.9): (-0.0013, -0.0038, 0.0042, 0.0299, 0.0358, 0.2013),
        (49, 6, -0.5): (0.0018, -0.0008, -0.0183, 0.2348, 0.2706, 0.2827),
        (49, 6, 0.5): (-0.0041, -0.0010, 0.0451, 0.1426, 0.1456, 0.4277),
        (49, 10, 0.0): (-0.0211, -0.0138, 0.0158, 0.2789, 0.3165, 0.5880),
        (100, 2, 0.0): (-0.0016, -0.0014, -0.0007, 0.0870, 0.0851, 0.0851),
        (100, 6, -0.5): (0.0058, -0.0040, -0.0093, 0.1653, 0.1816, 0.1816),
        (100, 6, 0.5): (-0.0007, -0.0007, 0.0117, 0.0938, 0.0953, 0.3031),
        (100, 10, -0.25): (-0.0085, -0.0143, 0.0155, 0.2268, 0.2405, 0.3735),
        (100, 10, 0.25): (-0.0116, -0.0110, 0.0434, 0.1718, 0.1745, 0.4255),
        (400, 2, -0.25): (-0.0012, -0.0014, 0.0013, 0.0442, 0.0442, 0.0573),
        (400, 2, 0.25): (-0.0009, -0.0015, -0.0012, 0.0434, 0.0444, 0.0600),
        (400, 6, 0.0): (0.0010, 0.0007, -0.0053, 0.0827, 0.0874, 0.1352),
        (400, 10, -0.9): (-0.0066, -0.0057, -0.0077, 0.1417, 0.1538, 0.1452),
        (400, 10, 0.9): (-0.0013, -0.0003, 0.0027, 0.0194, 0.0217, 0.1366),
    },
    "contaminated": {
        (49, 2, -0.9): (0.0021, 0.0005, 0.0094, 0.0257, 0.0268, 0.1630),
        (49, 2, 0.9): (0.0005, 0.0016, 0.0031, 0.0252, 0.0273, 0.1667),
        (49, 6, -0.5): (0.0148, 0.0035, 0.0049, 0.1947, 0.2219, 0.2329),
        (49, 6, 0.5): (-0.0020, 0.0012, 0.0120, 0.1183, 0.1206, 0.3708),
        (49, 10, 0.0): (0.0023, -0.0042, 0.0605, 0.2289, 0.2505, 0.5745),
        (100, 2, 0.0): (-0.0034, -0.0020, -0.0023, 0.0582, 0.0582, 0.0621),
        (100, 6, -0.5): (0.0051, 0.0081, 0.0006, 0.1493, 0.1514, 0.1615),
        (100, 6, 0.5): (0.0035, 0.0043, 0.0060, 0.0832, 0.0851, 0.2636),
        (100, 10, -0.25): (0.0122, 0.0016, 0.0210, 0.1984, 0.1975, 0.3424),
        (100, 10, 0.25): (0.0013, 0.0017, 0.0479, 0.1384, 0.1403, 0.3728),
        (400, 2, -0.25): (0.0000, -0.0002, -0.0019, 0.0369, 0.0360, 0.0490),
        (400, 2, 0.25): (-0.0002, 0.0001, 0.0024, 0.0363, 0.0361, 0.0535),
        (400, 6, 0.0): (-0.0021, -0.0031, -0.0008, 0.0791, 0.0775, 0.1252),
        (400, 10, -0.9): (0.0004, -0.0049, 0.0026, 0.1356, 0.1419, 0.1341),
        (400, 10, 0.9): (-0.0011, -0.0013, 0.0033, 0.0177, 0.0195, 0.1232),
    },
}


def circle(n: int, neighbours: int) -> Weights:
    """Equal weights on half the neighbours ahead and half behind."""
    ahead = np.arange(1, neighbours // 2 + 1)
    i = np.repeat(np.arange(n), neighbours)
    j = (i + np.tile(np.r_[ahead, -ahead], n)) % n
    links = sparse.csr_array((np.ones(len(i)), (i.astype(np.int32), j.astype(np.int32))), shape=(n, n))
    return Weights(links).normalised("row")


def estimates(m: Weights, u: Array) -> list[float]:
    """ML, NLS and OLS from disturbances that are observed, as the paper's are."""
    lagged, bound = m @ u, search_bound(m)
    likelihood = maximise(m, lambda rho: float(np.sum((u - rho * lagged) ** 2)))[0]
    return [likelihood, original_moments(m, u, bound), original_moments(m, u, bound, linear=True)]


def _bias(errors: Array) -> Array:
    return np.median(errors, axis=-1)


def _rmse(errors: Array) -> Array:
    """The paper's measure, from quantiles, since the moments need not exist."""
    low, median, high = np.quantile(errors, [0.25, 0.5, 0.75], axis=-1)
    return np.hypot(median, (high - low) / 1.35)


def comparisons(distribution: str, case: tuple[int, int, float], draws: int, seed: int) -> dict[str, Comparison]:
    """One row of one table."""
    n, neighbours, rho = case
    rng = np.random.default_rng([seed, list(PRINTED).index(distribution), list(PRINTED[distribution]).index(case)])
    m = circle(n, neighbours)
    multiplier = Multiplier([m], [rho])
    errors = np.array([estimates(m, multiplier.apply(innovations(rng, n, distribution))) for _ in range(draws)]) - rho
    theirs = iter(PRINTED[distribution][case])
    return {
        f"{estimator} {name}": compare(statistic, sample, next(theirs), 500)
        for name, statistic in (("bias", _bias), ("RMSE", _rmse))
        for estimator, sample in zip(ESTIMATORS, errors.T)
    }


def report(draws: int, seed: int) -> Iterator[str]:
    for distribution, cases in PRINTED.items():
        rows = {case: comparisons(distribution, case, draws, seed) for case in cases}
        yield table(f"{TITLES[distribution]} innovations", ["n", "J", "ρ"], rows)
