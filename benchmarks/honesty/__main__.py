"""Print the tables of benchmarks/honesty/README.md, and say which targets are missed."""

import argparse
import sys
from collections import defaultdict
from functools import partial

import numpy as np
from spillover.core import blas
from spillover.reporting.formatting import DESIGNS

from ..jobs import add_options, results_of
from ..papers.comparison import markdown
from . import choices, chow, clusters, counts, effects, hard, lags, maps, panels, peer, predictions, slopes, variation

PLACES = [(name, design) for design in DESIGNS for name in maps.NAMES]
SMALL = [case for case in PLACES if case[0] in ("Baltimore", "Boston")]
NORMAL = [case for case in SMALL if case[1] in ("none", "sar 0.5", "sar 0.8", "exponential", "faint")]
GRID = [(*case, regressors) for case in PLACES for regressors in (1, 5)]
LAG_DESIGNS = ("none", "sar 0.8", "sar 0.95", "exponential", "random walk", "skewed")
LOCAL_DESIGNS = ("none", "sar 0.5", "sar 0.8", "sar 0.95", "uneven", "skewed")
# Each part's function, its cases, and the share of the draws that it makes.
PARTS = {
    "hard": (hard.measure, [("False alarms", case) for case in hard.CASES], 0.4),
    "slopes": (slopes.measure, GRID, 1),
    "towns": (
        partial(slopes.measure, models=["ols"], label="ols, towns"),
        [(name, design, regressors) for design in DESIGNS for name in maps.TOWNS for regressors in (1, 5)],
        1,
    ),
    "kriging": (slopes.of_kriging, SMALL, 0.3),
    "kriging-large": (slopes.of_kriging, [case for case in PLACES if case not in SMALL], 0.15),
    "variation": (variation.measure, GRID, 1),
    "variation-hard": (
        partial(variation.measure, label="variation, hard maps"),
        [(name, design, 1) for design in DESIGNS for name in ("Columbus", "Piles", "Three towns")],
        1,
    ),
    "spillovers": (choices.false_spillovers, GRID, 1),
    "choices": (choices.true_models, [(name, truth) for name in maps.NAMES for truth in choices.TRUTHS], 1),
    "clusters": (clusters.measure, [(name, noise, "binary") for name in maps.NAMES for noise in clusters.NOISE], 1),
    "unequal": (clusters.measure, [("Baltimore", noise, "inverse") for noise in clusters.NOISE], 1),
    "predictions": (
        predictions.measure,
        [("Baltimore", d, tool) for d in ("none", "sar 0.8", "exponential") for tool in ("ols", "lag", "sarar")],
        0.2,
    ),
    "peer": (peer.measure, [("Baltimore", design) for design in DESIGNS], 0.2),
    "impacts": (lags.impacts, GRID, 1),
    "areas": (effects.measure, [(*case, kind) for kind in effects.AREAS for case in PLACES], 1),
    "weights": (effects.measure, [(*case, kind) for kind in effects.WEIGHTS for case in PLACES], 1),
    "panels": (panels.measure, PLACES, 0.5),
    "panel-lags": (panels.true_lag, [("Boston", design) for design in LAG_DESIGNS], 0.4),
    "effect-lags": (
        effects.true_lag,
        [(kind, d) for d in LAG_DESIGNS for kind in (*effects.AREAS, *effects.WEIGHTS)],
        0.2,
    ),
    "other-panels": (panels.hard, [("False alarms", case) for case in panels.CASES], 0.4),
    "counts": (counts.measure, [(*case, kind) for kind in counts.COUNTS for case in PLACES], 0.5),
    "other-counts": (
        counts.measure,
        [(*case, kind) for kind in counts.OTHERS for case in SMALL if case[1] in LAG_DESIGNS],
        0.4,
    ),
    "margins": (counts.margins, [(*case, family) for family in ("poisson", "logit") for case in NORMAL], 0.4),
    "hausman": (lags.by_likelihood, [case for case in SMALL if case[0] == "Boston"], 0.2),
    "chow-power": (chow.power, [("Boston", d, kind) for kind in chow.LAYOUTS for d in ("none", "sar 0.8")], 0.4),
    "chow": (
        chow.measure,
        [(*case, kind) for kind in chow.LAYOUTS for case in SMALL],
        0.4,
    ),
}


def target(measure, case):
    """The most that a rate may be, or None."""
    if measure == "ols":
        return 0.12 if case[1] == "regions" else 0.07
    if measure == "false variation":
        return 0.12 if case[1] == "regions" else 0.08
    if measure == "kriging":
        return {"sar 0.95": 0.09, "regions": 0.17}.get(case[1], 0.07)
    if measure == "ols, towns":  # in the other designs a whole town may be one draw
        return 0.07 if case[1] in LOCAL_DESIGNS else None
    if measure in counts.COUNTS:
        return None if case[1] == "regions" else 0.07
    if measure in ("false lag", "impact, lag", "impact, sarar"):
        return None if case[1] == "regions" else 0.07
    if measure in (*effects.AREAS, *effects.WEIGHTS, "two-way panel", "lag in a panel", "a lag beside"):
        is_open = case[1] == "regions" or (case[1] == "smooth" and measure in effects.AREAS)
        return None if is_open else 0.08
    if measure.startswith("Chow") and "not" not in measure:
        return 0.1
    return {"false spillover": 0.07, "any cluster": 0.06}.get(measure)


def misses(found):
    """Figures that are beyond their target by more than two Monte Carlo errors."""
    for measure, cases in found.items():
        for case, figures in cases.items():
            most, rate, draws = target(measure, case), figures["rate"], figures["draws"]
            if most and rate > most + 2 * np.sqrt(most * (1 - most) / draws):
                yield f"{measure}, {case}: {rate:.1%} against at most {most:.0%}"
            if measure == "right model" and case[0] == "Boston" and rate < 0.75 - 2 * np.sqrt(0.75 * 0.25 / draws):
                yield f"{measure}, {case}: {rate:.1%} against at least 75%"
            # The 95% point of the size of a normal error is known to a share of 0.95 / √draws.
            widest = 1.12 if case[1] == "none" else 1.5
            if measure == "ols" and figures["width"] > widest * (1 + 2 * 0.95 / draws**0.5):
                yield f"{measure}, {case}: width {figures['width']:.2f} against at most {widest}"
            widest = {"none": 1.15, "sar 0.8": 0.5, "smooth": 0.3}.get(case[1], np.inf)
            if measure == "kriging" and figures["width"] > widest:
                yield f"{measure}, {case}: width {figures['width']:.2f} against at most {widest}"


def table(measure, cases):
    """A column for each map, and a row for each design. Figures for one regressor and for five share a cell."""
    cells = defaultdict(list)
    for (name, *rest), figures in cases.items():
        text = f"{100 * figures['rate']:.1f}"
        text += f" ({figures['width']:.2f})" if "width" in figures else ""
        text += f" [{figures['withheld']:.0%} withheld]" if figures.get("withheld", 0) >= 0.05 else ""
        cells[", ".join(part for part in rest if isinstance(part, str) and part != measure), name].append(text)
    rows, names = (list(dict.fromkeys(key[side] for key in cells)) for side in (0, 1))
    return markdown([measure, *names], [[row, *(" · ".join(cells[row, name]) for name in names)] for row in rows])


def work(job):
    part, case, draws = job
    with blas.on_one_thread():
        return job, PARTS[part][0](*case, draws)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(PARTS)}. Default: all.")
    parser.add_argument("--draws", type=int, default=1_000)
    add_options(parser)
    options = parser.parse_args()
    jobs = [(p, case, round(options.draws * PARTS[p][2])) for p in options.parts or PARTS for case in PARTS[p][1]]
    done = results_of(work, jobs, options)

    found = defaultdict(dict)
    for job in jobs:
        for measure, figures in done[job].items():
            found[measure][job[1]] = {**figures, "draws": job[2]}
    print("Per cent of draws, with one regressor · with five. In brackets, the interval's width.", end="\n\n")
    print("\n\n".join(table(measure, cases) for measure, cases in found.items()), end="\n\n")
    missed = list(misses(found))
    print("\n".join(["Missed:", *missed]) if missed else "Every target holds.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
