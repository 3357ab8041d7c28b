"""Long jobs in several processes, whose results are kept so that a stopped run can go on."""

import argparse
import json
import multiprocessing
import sys
from pathlib import Path


def add_options(parser):
    parser.add_argument("--processes", type=int, default=multiprocessing.cpu_count())
    parser.add_argument("--keep", type=Path, help="A file that collects the figures, so that a stopped run can go on.")


def _frozen(value):
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def results_of(work, jobs, options):
    """Each job's figures. A job is a tuple, and `work` returns it with its figures."""
    kept = options.keep.read_text().splitlines() if options.keep and options.keep.exists() else []
    found = {_frozen(job): figures for job, figures in map(json.loads, kept)}
    with multiprocessing.Pool(options.processes) as pool:
        for job, figures in pool.imap_unordered(work, [job for job in jobs if job not in found]):
            found[job] = figures
            print(f"{sum(job in found for job in jobs)} of {len(jobs)}", end="\r", file=sys.stderr)
            if options.keep:
                with options.keep.open("a") as file:
                    print(json.dumps([job, figures]), file=file)
    return found


def run_parts(description, parts, work, tables, misses, shown=lambda figures: figures):
    """Runs the parts that the command line names, prints their tables, and says whether any target is missed.

    `parts` has each one's function and cases. `tables` and `misses` take a part, and its `shown` figures by case.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(parts)}. Default: all.")
    add_options(parser)
    options = parser.parse_args()
    chosen = options.parts or list(parts)
    done = results_of(work, [(part, case) for part in chosen for case in parts[part][1]], options)
    missed = []
    for part in chosen:
        found = {case: shown(done[part, case]) for case in parts[part][1]}
        print(*tables(part, found), sep="\n\n", end="\n\n")
        missed += misses(part, found)
    print("\n".join(["Missed:", *missed]) if missed else "Every target holds.")
    return bool(missed)
