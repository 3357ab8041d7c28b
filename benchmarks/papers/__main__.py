"""Prints our figures beside the papers', as Markdown."""

from __future__ import annotations

import argparse
from pathlib import Path

from . import gupta_2015, kelejian_prucha_1999, kelejian_prucha_2007
from .comparison import FLAGGED

PAPERS = {
    "kp2007": ("Kelejian and Prucha (2007)", kelejian_prucha_2007),
    "kp1999": ("Kelejian and Prucha (1999)", kelejian_prucha_1999),
    "gupta2015": ("Gupta (2015)", gupta_2015),
}


def main(arguments: list[str] | None = None) -> None:
    defaults = ", ".join(f"{module.DRAWS} for {name}" for name, (_, module) in PAPERS.items())
    parser = argparse.ArgumentParser(prog="scripts/papers", description=__doc__)
    parser.add_argument("--draws", type=int, help=f"draws in each experiment (default: {defaults})")
    parser.add_argument("--seed", type=int, default=0, help="(default: 0)")
    parser.add_argument("--only", nargs="+", choices=PAPERS, default=list(PAPERS), help="the papers to run")
    parser.add_argument("--figure", type=Path, help="a PNG file for the curves of gupta2015")
    options = parser.parse_args(arguments)
    if options.draws is not None and options.draws < 2:
        parser.error("--draws must be at least 2")
    if options.seed < 0:
        parser.error("--seed must not be negative")

    print(f"a / b is ours / theirs, in bold where they are more than {FLAGGED:g} standard errors apart.")
    for name in options.only:
        title, module = PAPERS[name]
        draws = options.draws or module.DRAWS
        extra = {"figure": options.figure} if module is gupta_2015 else {}
        print(f"\n## {title}: {draws:,} draws, seed {options.seed}", flush=True)
        for section in module.report(draws, options.seed, **extra):
            print(f"\n{section}", flush=True)


if __name__ == "__main__":
    main()
