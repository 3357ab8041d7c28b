"""False effects, spillovers and earlier trends of policies that do nothing, under shocks that spread and last."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from spillover.analysis.data import panel_rows
from spillover.analysis.inference.settings import ErrorSettings
from spillover.core.effects.fixed import Effects
from spillover.core.effects.imputation import imputable
from spillover.core.effects.transform import Transform
from spillover.models.did import estimates, exposure, study

from ..honesty import panels

PERIODS = 8
STARTS = (3, 4, 5, 6)
LAYOUTS_DRAWN = 40


def scattered(place, rng, share=0.25, starts=STARTS):
    """Each unit's start, where a share of them is drawn at random."""
    chosen = rng.choice(place.n, max(round(share * place.n), 1), replace=False)
    of_units = np.full(place.n, PERIODS)
    of_units[chosen] = np.resize(starts, len(chosen))
    return of_units


def compact(place, rng, share=0.25, starts=STARTS):
    """The same, where each start is that of one area."""
    of_units, points = np.full(place.n, PERIODS), place.sample.points
    for start in starts:
        free = np.flatnonzero(of_units == PERIODS)
        distances = cdist(points[[rng.choice(free)]], points[free])[0]
        of_units[free[np.argsort(distances)[: round(share * place.n / len(starts))]]] = start
    return of_units


LAYOUTS = {
    "scattered": scattered,
    "compact": compact,
    "one area": lambda place, rng: compact(place, rng, 0.15, [4]),
    "one unit": lambda place, rng: scattered(place, rng, 0, [4]),
    "five units": lambda place, rng: scattered(place, rng, 5 / place.n),
    "none left": lambda place, rng: compact(place, rng, 0.99),
}


def policy(years, starts, with_ring=True):
    """Which rows a study keeps, the function that makes it of an outcome, all rows' exposure, and any ring.

    That has a fifth of the untreated rows.
    """
    panel, rings = years.sample.panel, []
    reached = exposure.of_panel(panel, starts, rings)
    if with_ring:
        rings = [float(np.quantile(reached.distance[reached.clean & np.isfinite(reached.distance)], 0.2))]
        reached = exposure.of_panel(panel, starts, rings)
    kept = imputable(panel.index, reached.clean)
    sample = panel_rows.keeping(years.sample, kept)
    transform = Transform(Effects([sample.panel.index.unit, sample.panel.index.period]))

    def of(y):
        design = replace(years.place.data(y[kept], 1.0 * reached.treated[kept, None]), sample=sample).under(transform)
        return study.Study(design, reached.part(kept), rings, study.Whole(years.sample, reached, starts), 0)

    return kept, of, reached, rings


def measure(name, design, layout, draws, se="auto", missing=0.0):
    """The rates of false alarms over several layouts, of which every other has a ring, and the others its stand-in.

    A width is the median margin over that of one who knows how the estimate spreads, which further draws tell.
    """
    years, wrong, widths = panels.load(name, PERIODS, missing), defaultdict(list), defaultdict(list)
    shocks = np.array([u for _, u in years.draws(design, max(draws, 400))])
    rng = years.place.generator(layout)
    for at, some in enumerate(np.array_split(shocks[:draws], LAYOUTS_DRAWN)):
        kept, of = policy(years, LAYOUTS[layout](years.place, rng), with_ring=at % 2 == 0)[:2]
        runs = [estimates.estimate(of(u), ErrorSettings(se, unit="unit")) for u in some]
        ideal = np.quantile(np.abs(shocks[:, kept] @ runs[0].estimates.fit.regression.influence), 0.95, axis=0)
        for found in runs:
            main = dict(zip(["effect", "spillover"], found.estimates.coefficients.values()))
            tests = {"first period": found.steps[0].effect, "pre-trend": found.before.test}
            for label, test in (main | tests | {"nearest": found.nearest and found.nearest.moved}).items():
                wrong[label] += [test.rejects(0.05)] if test else []
            for (label, effect), margin in zip(main.items(), ideal):
                widths[label].append((effect.high - effect.estimate) / margin)
    figures = {label: {"rate": float(np.mean(each))} for label, each in wrong.items() if each}
    return {
        label: each | ({"width": np.median(widths[label])} if label in widths else {})
        for label, each in figures.items()
    }
