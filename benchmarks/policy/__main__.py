"""Print the tables of benchmarks/policy/README.md, and say which targets are missed."""

import sys
from collections import defaultdict
from itertools import product

import numpy as np
from spillover.core import blas
from spillover.reporting.formatting import DESIGNS

from ..honesty import maps, panels
from ..jobs import run_parts
from ..papers.comparison import markdown
from . import peers, placebos, truths

SHOCKS = [design for design in DESIGNS if design != "treated area"]  # whose errors are those of sar 0.8
SOME = ("none", "sar 0.8", "exponential")
LAYOUTS = ("scattered", "compact")
HARD = [name for name in placebos.LAYOUTS if name not in LAYOUTS]
MOST_RATE, MOST_WIDTH, MOST_GAP = 0.08, 1.4, 1e-6
# Each part's function, and its cases.
PARTS = {
    "placebos": (placebos.measure, [(*case, 200) for case in product(maps.NAMES, SHOCKS, LAYOUTS)]),
    "hard": (
        placebos.measure,
        [(*case, 200) for case in product(["Boston"], SOME, HARD)]
        + [("Columbus", design, layout, 200) for design, layout in product(SOME, LAYOUTS)]
        + [("Boston", design, "compact", 200, "auto", 0.25) for design in SOME],
    ),
    "clustered": (placebos.measure, [(*case, 200, "cluster") for case in product(["Boston"], SOME, LAYOUTS)]),
    "truths": (truths.measure, [(*case, 200) for case in product(["Boston"], ["sar 0.8"], LAYOUTS, truths.TRUTHS)]),
    "hausman": (panels.hausman, [(*case, 300) for case in product(maps.NAMES, DESIGNS, (1, 3))]),
    "options": (panels.beside, [(*case, 300) for case in product(["region:year", "case weights"], maps.NAMES, SOME)]),
    "peers": (peers.gaps, list(product((True, False), repeat=3))),
}


def work(job):
    part, case = job
    with blas.on_one_thread():
        return job, PARTS[part][0](*case)


def summary(found, row_of, column_of):
    """A table of the worst rate, and the median and largest width, among the cases and measures in each cell."""
    cells = defaultdict(list)
    for case, measures in found.items():
        for measure, figures in measures.items():
            cells[row_of(case), column_of(case, measure)].append(figures)

    def text(each):
        widths = [figures["width"] for figures in each if "width" in figures]
        shown = dict.fromkeys(f"{width:.2f}" for width in ([np.median(widths), max(widths)] if widths else []))
        rate = f"{100 * max(figures['rate'] for figures in each):.1f}" if each else ""
        return f"{rate} ({', '.join(shown)})" if shown else rate

    rows, columns = (list(dict.fromkeys(key[side] for key in cells)) for side in (0, 1))
    return markdown(["", *columns], [[row, *(text(cells[row, column]) for column in columns)] for row in rows])


def tables(part, found):
    if part == "placebos":
        for layout in LAYOUTS:
            of_layout = {case: each for case, each in found.items() if case[2] == layout}
            yield f"{layout}:\n\n" + summary(of_layout, lambda case: case[1], lambda _, measure: measure)
    elif part in ("hard", "clustered"):
        yield summary(found, lambda case: ", ".join(map(str, [case[0], case[2], *case[5:]])), lambda _, name: name)
    elif part == "hausman":
        yield summary(found, lambda case: case[1], lambda case, measure: f"{measure}, {case[2]}")
    elif part == "options":
        yield summary(found, lambda case: case[2], lambda _, measure: measure)
    else:
        keys = list(next(iter(found.values())))
        yield markdown(
            [part, *keys], [[str(case), *(f"{each[key]:.3g}" for key in keys)] for case, each in found.items()]
        )


def misses(part, found):
    """Figures beyond their target. A rate may be so by two Monte Carlo errors."""
    for case, measures in found.items():
        if part == "peers" and max(measures.values()) > MOST_GAP:
            yield f"the peers differ, {case}: {measures}"
        for measure, figures in measures.items() if part in ("placebos", "hausman", "options") else ():
            draws = case[-1] / (2 if measure in ("spillover", "nearest") else 1)
            if (
                figures["rate"] > MOST_RATE + 2 * np.sqrt(MOST_RATE * (1 - MOST_RATE) / draws)
                and "classic" not in measure
            ):
                yield f"{measure}, {case}: {figures['rate']:.1%} are false"
            if part == "placebos" and figures.get("width", 0) > MOST_WIDTH:
                yield f"{measure}, {case}: the width is {figures['width']:.2f}"


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, PARTS, work, tables, misses))
