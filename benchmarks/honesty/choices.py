"""False lags, and what `auto` chooses."""

from collections import Counter

import numpy as np
from spillover.core.weights.multiplier import Multiplier
from spillover.models.linear.diagnostics import spatial_tests
from spillover.models.linear.fit import estimate
from spillover.models.linear.spillover_search import search

from . import lags, maps

# Each true model: the design of its errors, the coefficients of a, b, Wa and Wb, and its lag.
TRUTHS = {
    "ols": ("none", (1, 1, 0, 0), 0),
    "error": ("sar 0.8", (0.5, 0.5, 0, 0), 0),
    "ols + Durbin": ("none", (1, 1, -0.8, 0), 0),
    "error + Durbin": ("sar 0.5", (1, 1, -0.8, 0.8), 0),
    "lag": ("none", (1, 1, 0, 0), 0.5),
    "sarar": ("sar 0.5", (1, 1, 0, 0), 0.5),
}


def searched(data, w):
    first = estimate(data)
    return search(first, spatial_tests(first, w), w, 2)


def chosen(found):
    name = ("sarar" if found.error else "lag") if found.lag else ("error" if found.error else "ols")
    return name + " + Durbin" * found.added


def false_spillovers(name, design, regressors, draws):
    """Its first step is the test of a lag that `lag` and `sarar` make, so the same draws count false lags too."""
    place, beta, wrong = maps.load(name), lags.true_slope(regressors), Counter()
    for x, u in place.draws(design, regressors, draws, "no lag"):
        data = place.data(beta * x.sum(axis=1) + u, x)
        found, usual = searched(data, place.w), estimate(data, "iv", [place.w]).fit.regression
        wrong["false spillover"] += chosen(found) not in ("ols", "error")
        wrong["false lag"] += found.steps.lag < 0.05
        wrong["false lag, robust errors"] += abs(usual.coefficients[-1]) > 1.96 * np.linalg.norm(usual.scores[:, -1])
    return {what: {"rate": int(count) / draws} for what, count in wrong.items()}


def true_models(name, truth, draws):
    """The regressors are noise, a, and a mild autoregression, b."""
    place, (design, coefficients, lag) = maps.load(name), TRUTHS[truth]
    spread, rng, picks = Multiplier([place.w], [lag]), place.generator(truth), Counter()
    for (b, _), (_, u) in zip(place.draws("sar 0.5", 1, draws, truth), place.draws(design, 1, draws, "errors")):
        x = np.column_stack([rng.normal(size=place.n), b])
        y = spread.apply(np.hstack([x, place.w @ x]) @ coefficients + u)
        picks[chosen(searched(place.data(y, x), place.w))] += 1
    return {"right model": {"rate": picks[truth] / draws}}
