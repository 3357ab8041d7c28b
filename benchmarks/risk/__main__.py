"""Print the tables of benchmarks/risk/README.md, and say which targets are missed."""

import sys
from itertools import product

import numpy as np
from spillover.core import blas

from ..jobs import run_parts
from ..papers.comparison import markdown
from . import peers, truths
from .truths import LEVELS

DRAWS = {"North Carolina": 300, "Boston": 60, "Earthquakes": 60, "Uniform": 20}  # a larger map tells more in each
PATTERNS = ("exponential", "smooth", "sar 0.8", "regions")
SLOPES = ("none", "sar 0.8", "exponential", "smooth", "regions", "true slope")
SMALL = ("North Carolina", "Earthquakes")
# Each part's function, and its cases. The last of a case is its number of draws.
PARTS = {
    "rates": (truths.counts, [(*case, DRAWS[case[0]]) for case in product(DRAWS, (*PATTERNS, "none"), LEVELS)]),
    "flat": (truths.counts, [(name, "flat", cases, 3 * DRAWS[name]) for name, cases in product(DRAWS, LEVELS)]),
    "slopes": (truths.slopes, [(name, design, 3 * DRAWS[name]) for name, design in product(DRAWS, SLOPES)]),
    "wild": (
        lambda *case: truths.counts(*case, spread=1.5),
        [(name, "sar 0.8", cases, DRAWS[name]) for name, cases in product(SMALL, (0.5, 5))],
    ),
    "yes-no": (truths.yes_or_no, [("Earthquakes", d, p, 60) for d in ("flat", *PATTERNS[:2]) for p in (0.1, 0.5)]),
    "suppressed": (truths.suppressed, [(name, text, DRAWS[name] // 2) for name in SMALL for text in ("", "<5", "*")]),
    "clusters": (truths.clusters, [(name, cases, 400) for name, cases in product(DRAWS, LEVELS)]),
    "gpboost": (
        peers.gpboost_gap,
        [(name, "poisson", cases) for name, cases in product(list(DRAWS)[:3], LEVELS)]
        + [(name, "binomial", 0.3) for name in list(DRAWS)[1:3]],
    ),
    "esda": (peers.esda_gaps, [()]),
}


def work(job):
    part, case = job
    with blas.on_one_thread():
        return job, PARTS[part][0](*case)


def derived(figures):
    """The figures as they are shown: errors as roots, and the false share of all the areas that were classed high."""
    shown = {key: value**0.5 if key in ("ours", "raw", "global", "local") else value for key, value in figures.items()}
    if "high" in figures:
        shown["false high"] = figures["false high"] / figures["high"] if figures["high"] else 0.0
    return shown


def grid(title, found, cell):
    """A column for each map, and a row for each design. Its levels of cases share a cell."""
    names, rows = list(dict.fromkeys(case[0] for case in found)), {}
    for (name, design, *_), figures in found.items():
        rows.setdefault(design, {}).setdefault(name, []).append(cell(figures))
    return markdown(
        [title, *names], [[row, *(" · ".join(cells[name]) for name in names)] for row, cells in rows.items()]
    )


def tables(part, found):
    def percent(key):
        return lambda figures: f"{100 * figures[key]:.1f}"

    if part == "rates":
        yield grid("Error", found, lambda each: f"{each['ours'] / min(each['global'], each['local']):.2f}")
        yield grid("Cover", found, percent("cover"))
        yield grid("False high", found, percent("false high"))
    elif part == "flat":
        yield grid("Any high", found, percent("any high"))
    elif part == "slopes":
        yield grid("Slope missed", found, percent("missed"))
    else:
        keys = list(next(iter(found.values())))
        yield markdown(
            [part, *keys], [[str(case), *(f"{each[key]:.3g}" for key in keys)] for case, each in found.items()]
        )


def misses(part, found):
    """Figures beyond their target. A share of draws or of areas may be so by two Monte Carlo errors."""

    def beyond(share, most, count):
        return share > most + 2 * np.sqrt(most * (1 - most) / max(count, 1))

    for case, each in found.items():
        if part == "rates":
            if case[1] in PATTERNS and each["ours"] >= min(each["global"], each["local"]):
                yield f"{case}: the error is not below empirical Bayes's"
            if not 0.92 <= each["cover"] <= 0.98:
                yield f"{case}: the intervals cover {each['cover']:.1%}"
            if beyond(each["false high"], 0.08, each["high"] * case[-1]):
                yield f"{case}: {each['false high']:.1%} of the high areas are not"
        elif part == "flat" and beyond(each["any high"], 0.06, case[-1]):
            yield f"{case}: {each['any high']:.1%} of the maps have a high area"
        elif part == "slopes" and beyond(each["missed"], 0.15 if case[1] == "regions" else 0.08, case[-1]):
            yield f"{case}: {each['missed']:.1%} of the slopes are false"
        elif (part == "gpboost" and each["gap"] > 0.02) or (part == "esda" and max(each.values()) > 1e-9):
            yield f"{part} differs, {case}: {each}"


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS, work, tables, misses, derived))
