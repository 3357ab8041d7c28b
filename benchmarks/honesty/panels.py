"""False slopes and lags in panels whose shocks persist in space and in time."""

import functools
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from spillover.analysis.data.sample import Panel, Sample
from spillover.core.arrays import renumbered
from spillover.core.effects.fixed import Effects
from spillover.core.effects.panel import PanelIndex
from spillover.core.effects.transform import Transform
from spillover.core.simulation.designs import BATCH
from spillover.core.weights.multiplier import Multiplier
from spillover.models.linear.diagnostics import spatial_tests
from spillover.models.linear.fit import estimate
from spillover.models.panel import random_effects

from . import lags, maps, slopes

PERSISTENCE = 0.8


class Years:
    """A map in each of several periods, less a share of its rows."""

    def __init__(self, name, periods=10, missing=0.0):
        self.place, self.periods = maps.load(name), periods
        n, units = self.place.n, self.place.sample
        self.kept = self.place.generator("gaps").uniform(size=n * periods) >= missing
        self.kept[np.arange(n) % periods * n + np.arange(n)] = True
        self.index = PanelIndex(np.tile(np.arange(n), periods)[self.kept], np.repeat(np.arange(periods), n)[self.kept])
        panel = Panel(self.index, units, list(map(str, range(periods))), "unit", "period")
        self.sample = Sample(units.reading, units.rows[self.index.unit], {}, None, panel)
        self.w = self.index.stacked(self.place.w, self.place.w, "row")
        self.effects = {
            "twoway": Transform(Effects([self.index.unit, self.index.period])),
            "unit": Transform(Effects([self.index.unit])),
        }

    def data(self, y, x, effects="twoway"):
        data = replace(self.place.data(y, x), sample=self.sample)
        return data.under(self.effects[effects]) if effects in self.effects else data

    def draws(self, design, count, persistence=PERSISTENCE, regressors=1):
        """Each period adds a new draw of the design to what is left of the last. A treated area is so from halfway."""
        rng, designs = self.place.generator(design, self.periods, persistence), self.place.designs
        for done in range(0, count, BATCH):
            new = np.array([[*x, u] for x, u in (designs.draw(design, rng, regressors) for _ in range(self.periods))])
            series = new.copy()
            for t in range(1, self.periods):
                series[t] = persistence * series[t - 1] + np.sqrt(1 - persistence**2) * new[t]
            if design == "treated area":
                series[:, :-1] = new[0, :-1] * (np.arange(self.periods) >= self.periods // 2)[:, None, None, None]
            for d in range(min(BATCH, count - done)):
                *x, u = (np.ravel(series[:, j, :, d])[self.kept] for j in range(regressors + 1))
                yield np.column_stack(x), u


load = functools.cache(Years)


def rejects(model, kind):
    value, margin = slopes.slope(model, kind)
    return abs(value) > margin


def measure(name, design, draws):
    years, pairs, clustered = load(name), [], []
    for x, u in years.draws(design, draws):
        model = estimate(years.data(u, x))
        pairs.append(slopes.slope(model, "calibrated"))
        clustered.append(rejects(model, "cluster"))
    return {"two-way panel": slopes.summary(pairs), "two-way panel, clustered": {"rate": float(np.mean(clustered))}}


def true_lag(name, design, draws):
    years, wrong = load(name), []
    spread = Multiplier([years.w], [lags.LAG])
    for x, u in years.draws(design, draws):
        model = estimate(years.data(spread.apply(x[:, 0] + u), x), "iv", [years.w])
        wrong.append(lags.is_rejected(model))
    return {"lag in a panel": {"rate": float(np.mean(wrong))}}


def varied(name, design, periods=10, missing=0.0, persistence=PERSISTENCE, regressors=1):
    def wrong(draws):
        years = load(name, periods, missing)
        for x, u in years.draws(design, draws, persistence, regressors):
            yield rejects(estimate(years.data(u, x)), "calibrated")

    return wrong


def trends_under_noise(draws):
    """Units drift apart in a smooth pattern, and each period adds noise of its own."""
    years, rng = load("Boston"), np.random.default_rng(0)
    time = years.index.period / 3
    for x, u in years.place.draws("smooth", 1, draws):
        x, u = (values[years.index.unit] * time + rng.standard_normal(len(time)) for values in (x[:, 0], u))
        yield rejects(estimate(years.data(u, x[:, None])), "calibrated")


def shared_shocks(draws):
    """Each period moves all units alike, and the model has no time effects."""
    years, rng = load("Boston"), np.random.default_rng(0)
    for x, u in years.draws("sar 0.5", draws):
        of_x, of_u = rng.standard_normal((2, years.periods)).cumsum(axis=1)[:, years.index.period] / 2
        yield rejects(estimate(years.data(u + of_u, x + of_x[:, None], "unit")), "calibrated")


def one_treated_unit(name):
    def wrong(draws):
        years, rng = load(name), np.random.default_rng(0)
        for _, u in years.draws("sar 0.5", draws):
            x = 1.0 * ((years.index.unit == rng.integers(years.place.n)) & (years.index.period >= 5))
            yield rejects(estimate(years.data(u, x[:, None])), "calibrated")

    return wrong


def beside(kind, name, design, draws):
    """False slopes with an effect for each of 12 regions in each period, or with unequal case weights."""
    years, rng = load(name), load(name).place.generator(kind)
    index, points = years.index, years.place.sample.points
    region = cdist(points, points[rng.choice(len(points), 12, replace=False)]).argmin(axis=1)[index.unit]
    weights = np.exp(rng.standard_normal(years.place.n))[index.unit] if kind == "case weights" else None
    weights = None if weights is None else weights / weights.mean()
    more = [renumbered(region * years.periods + index.period)] if kind == "region:year" else []
    transform = Transform(Effects([index.unit, index.period, *more], weights), weights)
    models = (estimate(years.data(u, x, "none").under(transform)) for x, u in years.draws(design, draws))
    return {f"panel, {kind}": slopes.summary([slopes.slope(model, "calibrated") for model in models])}


def random_fits(name, design, draws, regressors=1):
    """Fits with random effects that are unrelated to the regressors, though both follow the design over the map."""
    years = load(name)
    over_time, lasting = years.draws(design, draws, regressors=regressors), years.place.draws(design, regressors, draws)
    for (x, u), (of_x, of_u) in zip(over_time, lasting):
        data = years.data(u + of_u[years.index.unit], x + of_x[years.index.unit], "none")
        yield random_effects.estimate(data, [], None, 2)


def hausman(name, design, regressors, draws):
    tests = [(random_effects.mundlak(fit.model), fit.hausman) for fit in random_fits(name, design, draws, regressors)]
    calibrated, classic = ({"rate": float(np.mean([test.rejects(0.05) for test in each]))} for each in zip(*tests))
    return {"Hausman, calibrated": calibrated, "Hausman, classic": classic}


def with_spatial_error(kind):
    def wrong(draws):
        years = load("Boston")
        return (rejects(estimate(years.data(u, x), "kkp", m=years.w), kind) for x, u in years.draws("sar 0.8", draws))

    return wrong


def robust_moran(draws):
    """Units are independent, but their errors last, are skewed, and differ in size."""
    years = load("Baltimore", 10, 0.3)
    sizes = np.exp(years.place.generator().standard_normal(years.place.n))[years.index.unit]
    for x, u in years.draws("skewed", draws):
        yield spatial_tests(estimate(years.data(sizes * u, x)), years.w)["robust_moran"].rejects(0.05)


CASES = {
    "2 periods; sar 0.8": varied("Boston", "sar 0.8", periods=2),
    "60 periods on Columbus's 49 units; sar 0.8": varied("Columbus", "sar 0.8", periods=60),
    "17 periods on Columbus's 49 units; sar 0.95": varied("Columbus", "sar 0.95", periods=17),
    "shocks that do not last; sar 0.8": varied("Boston", "sar 0.8", persistence=0),
    "30% of the rows missing; sar 0.8": varied("Baltimore", "sar 0.8", missing=0.3),
    "five regressors; sar 0.8": varied("Boston", "sar 0.8", regressors=5),
    "smooth trends under noise": trends_under_noise,
    "one treated unit of 49; sar 0.5": one_treated_unit("Columbus"),
    "one treated unit of 3,000; sar 0.5": one_treated_unit("Uniform"),
    "shocks that all units share, with no time effects": shared_shocks,
    "random effects; sar 0.8": lambda draws: (
        rejects(fit.model, "calibrated") for fit in random_fits("Boston", "sar 0.8", draws)
    ),
    "robust Moran's I, where units are independent; skewed": robust_moran,
    "a spatial error, with its own errors; sar 0.8": with_spatial_error("classic"),
    "a spatial error, calibrated; sar 0.8": with_spatial_error("calibrated"),
}


def hard(_, case, draws):
    return {"other panels": {"rate": float(np.mean(list(CASES[case](draws))))}}
