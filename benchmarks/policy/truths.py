"""Policies that do something, through the tool itself: what it finds of their effects, and what it warns of."""

from collections import defaultdict

import numpy as np
import spillover

from ..honesty import panels
from .placebos import LAYOUTS, PERIODS, policy

# What each truth adds to the shocks, in their standard deviations, from the rows' exposure.
TRUTHS = {
    "growing": lambda e: e.treated * 0.5 * (1 + np.nan_to_num(e.since)),
    "unequal": lambda e: e.treated * 0.5 * (7 - e.origin) * (1 + np.nan_to_num(e.since) / 2),
    "spilling": lambda e: 1.0 * e.treated + 0.5 * (e.ring == 0),
    "spilling, no RINGS": lambda e: 1.0 * e.treated + 0.5 * (e.ring == 0),
    "drifting": lambda e: 0.25 * np.nan_to_num(e.since),
    "anticipated": lambda e: 1.0 * (e.since >= -1),
}


def measure(name, design, layout, truth, draws):
    """The means of the estimates over the truth, and the shares of runs that cover it, find it, or warn."""
    years, figures = panels.load(name, PERIODS, 0.0), defaultdict(list)
    rng, index, shapes = years.place.generator(layout, truth), years.index, years.place.frame().geometry
    for _, u in years.draws(design, draws):
        starts = LAYOUTS[layout](years.place, rng)
        reached, rings = policy(years, starts)[2:]
        added = TRUTHS[truth](reached)
        fields = {"unit": index.unit, "period": index.period + 1, "start": starts[index.unit] + 1}
        frame = shapes.iloc[index.unit].to_frame().assign(**fields, y=u / u.std() + added)
        given = {"unit": "unit", "time": "period", "start": "start", "rings": rings if truth == "spilling" else None}
        results = spillover.did(frame, "y ~ 1", **given).to_dict()
        effect, warnings = results["effect"], " ".join(results["warnings"])
        true = 0.0 if truth == "drifting" else added[reached.treated].mean()
        each = {
            "imputed": effect["estimate"] / (true or np.nan),
            "two-way": results["two_way"]["estimate"] / (true or np.nan),
            "cover": effect["low"] <= true <= effect["high"],
            "found": effect["p"] < 0.05,
            "ring found": results["rings"][0]["p"] < 0.05 if results["rings"] else np.nan,
            "neighbours warned of": "nearest to the treated moved" in warnings,
            "trends warned of": "Trends were not parallel" in warnings,
        }
        for key, value in each.items():
            figures[key].append(value)
    return {key: float(np.mean(values)) for key, values in figures.items()}
