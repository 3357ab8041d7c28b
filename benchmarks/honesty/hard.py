"""False alarms in cases that the targets do not cover, all on Boston's map unless it is the map that is hard."""

import numpy as np
from scipy.spatial.distance import cdist
from spillover.analysis.inference import calibrated
from spillover.core.calibration.shocks import Shocks
from spillover.core.effects.fixed import Effects
from spillover.core.effects.transform import Transform
from spillover.models.linear import lag_tests
from spillover.models.linear.fit import estimate

from . import maps, slopes


def false_slope(place, x, u):
    value, margin = slopes.slope(estimate(place.data(u, x)), "calibrated")
    return abs(value) > margin


def plain(name, design, regressors):
    def wrong(draws):
        place = maps.load(name)
        return (false_slope(place, x, u) for x, u in place.draws(design, regressors, draws))

    return wrong


def piles(draws):
    """Features at one place share a shock, in the regressor and in the error."""
    place = maps.load("Piles")
    pile, rng = np.unique(place.sample.ruler.space.points, axis=0, return_inverse=True)[1].ravel(), place.generator()
    for x, u in place.draws("none", 1, draws):
        yield false_slope(place, x + rng.normal(size=(place.n, 1))[pile], u + rng.normal(size=place.n)[pile])


def trend(draws):
    place = maps.load("Boston")
    eastings = place.designs.points[:, :1]
    return (false_slope(place, eastings, u) for _, u in place.draws("random walk", 1, draws))


def area_dummies(draws):
    place = maps.load("Boston")
    area = cdist(place.designs.points, place.designs.points[:: place.n // 15 + 1]).argmin(axis=1)
    dummies = 1.0 * (area[:, None] == np.unique(area)[1:])
    return (false_slope(place, np.hstack([x, dummies]), u) for x, u in place.draws("smooth", 1, draws))


def scattered_pairs(draws):
    place = maps.load("Boston")
    pairs = Transform(Effects([place.generator().permutation(place.n) // 2]))
    for x, u in place.draws("sar 0.8", 1, draws):
        value, margin = slopes.slope(estimate(place.data(u, x).under(pairs)), "calibrated")
        yield abs(value) > margin


def joint_test(draws):
    place = maps.load("Boston")
    for x, u in place.draws("sar 0.8", 5, draws):
        yield (
            calibrated.with_added(Shocks(place.sample.atlas), u, np.ones((place.n, 1)), x - x.mean(axis=0), None)
            .joint()
            .p
            < 0.05
        )


def restricted(rows):
    """The test of these combinations of an intercept, a regressor, its square and a second regressor."""

    def wrong(draws):
        place = maps.load("Boston")
        for x, u in place.draws("sar 0.8", 2, draws):
            fit = estimate(place.data(u, np.column_stack([x[:, 0], x[:, 0] ** 2, x[:, 1]]))).fit
            yield calibrated.covariance(fit).joint(fit, np.array(rows, float)).p < 0.05

    return wrong


def useless(regressors):
    def wrong(draws):
        place = maps.load("Boston")
        for x, u in place.draws("sar 0.95", regressors, draws):
            yield lag_tests.test_of_missing_lag(estimate(place.data(u, x)), place.w).p(0.0) < 0.05

    return wrong


def second_lag(draws):
    place = maps.load("Boston")
    lags = [place.w, place.weights(k=30)]
    for x, u in place.draws("sar 0.8", 3, draws):
        found = lag_tests.of_model(estimate(place.data(x.sum(axis=1) / 2 + u, x), "iv", lags))
        yield found.each["spatial_lag_2"].accepted.p < 0.05


CASES = {
    "a slope: 20 features; sar 0.5": plain("Twenty", "sar 0.5", 1),
    "a slope: 20 features; sar 0.95": plain("Twenty", "sar 0.95", 1),
    "a slope: Columbus's 49 features; sar 0.95": plain("Columbus", "sar 0.95", 1),
    "a slope: 600 features at two places; no dependence": plain("Two piles", "none", 1),
    "a slope: 1,000 features in 40 piles that share shocks": piles,
    "a slope: beside 99 other regressors; sar 0.8": plain("Boston", "sar 0.8", 100),
    "a slope: beside dummies for 15 areas; smooth": area_dummies,
    "a slope: beside effects for pairs of features that lie anywhere; sar 0.8": scattered_pairs,
    "a slope: of the easting; random walk": trend,
    "five slopes jointly; sar 0.8": joint_test,
    "the sum of two slopes; sar 0.8": restricted([[0, 1, 0, 1]]),
    "a regressor and its square jointly; sar 0.8": restricted([[0, 1, 0, 0], [0, 0, 1, 0]]),
    "a lag: 5 regressors that explain nothing; sar 0.95": useless(5),
    "a lag: 15 regressors that explain nothing; sar 0.95": useless(15),
    "the second of two lags; sar 0.8": second_lag,
}


def measure(_, case, draws):
    return {"hard cases": {"rate": float(np.mean(list(CASES[case](draws))))}}
