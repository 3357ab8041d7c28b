"""Kelejian and Prucha (2007), Tables 1 and 2: how well spatial HAC estimates the variance of a slope."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from spillover.core.arrays import Array, Sparse
from spillover.core.covariance.hac import Listed, Nearby, hac
from spillover.core.covariance.sandwich import independent
from spillover.core.estimators.linear import linear_fit
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from spillover.core.weights.builders import band, lengths
from spillover.core.weights.matrix import Weights
from spillover.core.weights.multiplier import Multiplier

from .comparison import Comparison, compare, table

DRAWS = 1_000
SIZES = (400, 1024)
RHOS = (0.8, 0.5, 0.0, -0.5, -0.8)

# The paper's figures by n, a row for each ρ: ψ, then HAC's bias and RMSE, then the classic estimator's.
TABLE_1 = {
    400: [
        (3.428, -0.452, 0.911, -1.073, 1.201),
        (1.516, -0.125, 0.315, -0.261, 0.292),
        (1.000, -0.038, 0.186, -0.002, 0.073),
        (1.062, -0.002, 0.194, 0.204, 0.234),
        (1.722, 0.051, 0.375, 0.704, 0.792),
    ],
    1024: [
        (3.352, -0.248, 0.622, -1.014, 1.068),
        (1.506, -0.067, 0.231, -0.250, 0.263),
        (1.000, -0.020, 0.140, -0.001, 0.044),
        (1.058, -0.001, 0.147, 0.199, 0.211),
        (1.682, 0.024, 0.262, 0.672, 0.707),
    ],
}
TABLE_2 = {
    400: [
        (3.417, -0.634, 1.006),
        (1.513, -0.173, 0.345),
        (1.000, -0.038, 0.203),
        (1.064, 0.044, 0.228),
        (1.731, 0.227, 0.497),
    ],
    1024: [
        (3.340, -0.388, 0.652),
        (1.504, -0.104, 0.245),
        (1.000, -0.021, 0.150),
        (1.058, 0.029, 0.167),
        (1.682, 0.138, 0.331),
    ],
}


def mismeasured(pairs: Sparse, rng: np.random.Generator) -> Sparse:
    """Symmetric distances from their upper triangle, off by 0 or 1 below distance 2, else by −1, 0 or 1."""
    upper = pairs.copy()
    upper.data += rng.integers(np.where(upper.data < 2, 0, -1), 2)
    return sparse.csr_array(upper + upper.T)


def simulate(n: int, draws: int, seed: int) -> dict[str, Array]:
    """ψ = n·var(slope | x) and each estimate of it, with a row for each draw and a column for each ρ."""
    side, stated = round(n**0.5), int(n**0.25)
    space = Space(np.indices((side, side), float).reshape(2, n).T.copy(), Metric())
    w = Weights(band(space, 1.0)).normalised("row")
    of_x, of_u = Multiplier([w], [0.3]), [Multiplier([w], [rho]) for rho in RHOS]
    # The printed figures come from a bandwidth one wider than the text states.
    bandwidth = stated + 1
    # An error of −1 brings in pairs from beyond the bandwidth.
    pairs = sparse.triu(lengths(band(space, bandwidth + 1), space), format="csr")

    def draw(rng: np.random.Generator) -> dict[str, Array]:
        x = of_x.apply(rng.random(n))
        x = (x - x.mean()) / x.std()
        design, innovations = np.column_stack([np.ones(n), x]), rng.standard_normal(n)
        fits = [linear_fit(1 + 5 * x + multiplier.apply(innovations), design) for multiplier in of_u]
        # With the slope's scores of every ρ side by side, one pass over the pairs gives all five variances.
        scores = np.column_stack([fit.scores[:, 1] for fit in fits])
        measures = {
            "exact": Nearby(space, bandwidth),
            "stated": Nearby(space, stated),
            "mismeasured": Listed(mismeasured(pairs, rng), np.full(n, float(bandwidth))),
        }
        return {
            "psi": np.array([np.mean(multiplier.apply(x, transpose=True) ** 2) for multiplier in of_u]),
            # The paper divides the sum of squares by n, and `classic` by n − 2.
            "classic": np.array([(n - 2) * independent(fit, "classic")[1, 1] for fit in fits]),
            **{name: n * np.diag(hac(scores, [measure], "parzen")) for name, measure in measures.items()},
        }

    found = [draw(np.random.default_rng([seed, n, index])) for index in range(draws)]
    return {name: np.array([one[name] for one in found]) for name in found[0]}


def _rmse(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, axis=-1))


def comparisons(
    runs: dict[int, dict[str, Array]], printed: dict[int, list], their_draws: int, estimators: dict[str, str]
) -> dict[tuple, dict[str, Comparison]]:
    """`estimators` maps the headings, in the paper's order, to the keys of a run."""
    mean, rows = partial(np.mean, axis=-1), {}
    for n, run in runs.items():
        for r, rho in enumerate(RHOS):
            psi, theirs = run["psi"][:, r], iter(printed[n][r])
            row = rows[n, rho] = {"ψ": compare(mean, psi, next(theirs), their_draws)}
            for heading, key in estimators.items():
                for name, statistic in (("bias", mean), ("RMSE", _rmse)):
                    row[f"{heading} {name}"] = compare(statistic, run[key][:, r] - psi, next(theirs), their_draws)
    return rows


def table_1(runs: dict[int, dict[str, Array]]) -> dict[tuple, dict[str, Comparison]]:
    return comparisons(runs, TABLE_1, 1_000, {"HAC": "exact", "classic": "classic"})


def table_1_as_stated(runs: dict[int, dict[str, Array]]) -> dict[tuple, dict[str, Comparison]]:
    return comparisons(runs, TABLE_1, 1_000, {"HAC": "stated"})


def table_2(runs: dict[int, dict[str, Array]]) -> dict[tuple, dict[str, Comparison]]:
    return comparisons(runs, TABLE_2, 500, {"HAC": "mismeasured"})


def report(draws: int, seed: int) -> Iterator[str]:
    runs = {n: simulate(n, draws, seed) for n in SIZES}
    yield table("Table 1: exact distances", ["n", "ρ"], table_1(runs))
    yield table("Table 1 with the bandwidth that the text states", ["n", "ρ"], table_1_as_stated(runs))
    yield table("Table 2: distances measured with error", ["n", "ρ"], table_2(runs))
