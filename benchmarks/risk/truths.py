"""Counts drawn from known rates, and how near the risk tool comes to those."""

import numpy as np
import spillover
from scipy import special

from ..honesty import maps

SPREAD = 0.5  # the standard deviation of the true log rates
LEVELS = (0.5, 5, 50)  # mean cases in an area
_RATE = 0.002


def _populations(place, rng, cases):
    """They differ about as much as counties' do, and give so many cases on average."""
    people = np.exp(0.8 * rng.standard_normal(place.n))
    return people * cases / _RATE / people.mean()


def _patterns(place, design, draws, purpose, spread=SPREAD):
    """Pairs of a regressor and of what the place adds to the log rate. A `flat` map has none of that."""
    for x, u in place.draws("none" if design == "flat" else design, 1, draws, purpose):
        yield (x[:, 0] - x.mean()) / x.std(), (u - u.mean()) / u.std() * (0 if design == "flat" else spread)


def _rates(u, people):
    return _RATE * np.exp(u) / np.average(np.exp(u), weights=people)


def empirical_bayes(cases, people, among):
    """Marshall's (1991) rates, each shrunk towards those of the areas that its row of the 0/1 matrix `among` marks."""
    raw, totals = cases / people, among @ people
    means = among @ cases / totals
    between = among @ (people * raw**2) / totals - means**2 - means * (among @ np.ones(len(raw))) / totals
    between = np.maximum(between, 0)
    return means + (raw - means) * between / np.maximum(between + means / people, 1e-300)


def _scores(layer, truth, people):
    high = (layer["risk_class"] == "high").to_numpy()
    return {
        "cover": np.mean((layer["rate_low"] <= truth) & (truth <= layer["rate_high"])),
        "any high": high.any(),
        "high": high.sum(),
        "false high": np.sum(high & (truth <= np.average(truth, weights=people))),
        "ours": np.mean((layer["rate"] / truth.mean() - truth / truth.mean()) ** 2),
    }


def _means(rows):
    return {key: float(np.mean([row[key] for row in rows])) for key in rows[0]}


def counts(name, design, cases, draws, spread=SPREAD):
    """Mean scores. Squared errors are of the rates, over the squared mean rate."""
    place, rows = maps.load(name), []
    rng, nearest = place.generator(design, cases), (place.w.matrix != 0).toarray() + np.eye(place.n)
    for _, u in _patterns(place, design, draws, f"risk {cases}", spread):
        people = _populations(place, rng, cases)
        truth = _rates(u, people)
        y = rng.poisson(people * truth)
        layer = spillover.risk(place.frame(y=y, people=people), dependent="y", exposure="people", per=1).layer
        rivals = {"raw": y / people, "local": empirical_bayes(y, people, nearest)}
        rivals["global"] = empirical_bayes(y, people, np.ones((1, place.n)))
        errors = {key: np.mean((rates - truth) ** 2) / truth.mean() ** 2 for key, rates in rivals.items()}
        rows.append(_scores(layer, truth, people) | errors)
    return _means(rows)


def slopes(name, design, draws):
    """How often a true slope is outside its interval. The draws take the `LEVELS` of cases in turn."""
    place, missed, slope = maps.load(name), [], 0.0 if design != "true slope" else 0.3
    rng = place.generator(design, "slopes")
    for draw, (x, u) in enumerate(_patterns(place, "sar 0.8" if slope else design, draws, "risk slopes")):
        people = _populations(place, rng, LEVELS[draw % len(LEVELS)])
        frame = place.frame(y=rng.poisson(people * _rates(u + slope * x, people)), people=people, x=x)
        found = spillover.risk(frame, "y ~ x", exposure="people").to_dict()["coefficients"]["x"]
        missed.append(not found["low"] <= slope <= found["high"])
    return {"missed": float(np.mean(missed))}


def yes_or_no(name, design, chance, draws):
    """Scores for one answer at each place, whose log odds have a standard deviation of 1."""
    place, rows = maps.load(name), []
    rng = place.generator(design, chance)
    for _, u in _patterns(place, design, draws, f"yes {chance}", 1):
        truth = special.expit(special.logit(chance) + u)
        y = 1 * (rng.random(place.n) < truth)
        layer = spillover.risk(place.frame(y=y), dependent="y", family="binomial", per=1).layer
        rows.append(_scores(layer, truth, None) | {"global": np.mean((y.mean() - truth) ** 2) / truth.mean() ** 2})
    return _means(rows)


def suppressed(name, written, draws):
    """Scores at the areas with 1 to 4 cases, which are `written` so, on maps with 5 cases an area."""
    place, rows = maps.load(name), []
    rng = place.generator("suppressed")
    for _, u in _patterns(place, "exponential", draws, "suppressed"):
        people = _populations(place, rng, 5)
        truth = _rates(u, people)
        y = rng.poisson(people * truth)
        small = (y > 0) & (y < 5)
        frame = place.frame(y=np.where(small & bool(written), written, y.astype(str)), people=people)
        layer = spillover.risk(frame, dependent="y", exposure="people", per=1).layer[small]
        rows.append(
            _scores(layer, truth[small], people[small]) | {"bias": layer["rate"].sum() / truth[small].sum() - 1}
        )
    return _means(rows)


def clusters(name, cases, draws):
    """How often Moran's test of rates rejects on a flat map, and how often that has any hot or cold spot."""
    place, rows = maps.load(name), []
    rng = place.generator("clusters", cases)
    for _ in range(draws):
        people = _populations(place, rng, cases)
        frame = place.frame(y=rng.poisson(people * _RATE), people=people)
        found = spillover.moran(frame, field="y", exposure="people").to_dict()
        spots = found["hot_spots"]["hot spot"] + found["hot_spots"]["cold spot"]
        rows.append({"rejects": found["tests"]["moran"]["p"] < 0.05, "any spot": spots > 0})
    return _means(rows)
