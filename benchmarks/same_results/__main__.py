"""Make random runs of every tool under this checkout and under an earlier commit, and list all that differs.

RESULTS, logs, refusals, fields, aliases, reports and files are compared. Numbers must agree to `--tolerance`.
"""

import argparse
import math
import os
import pickle
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
KEPT = ROOT / "build" / "same_results"
_SEEDS_AT_ONCE = 100


def unpacked(commit):
    """A folder that holds the package as it was at that commit."""
    folder = KEPT / commit
    if not folder.exists():
        archive = subprocess.run(["git", "archive", "--prefix=spillover/", commit], cwd=ROOT, capture_output=True)
        archive.check_returncode()
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def recorded(first, folder=None):
    """What each run gives, from this seed on. Those of an earlier commit's `folder` are made only once."""
    target = (folder or KEPT) / f"{first}.pickle"
    if not (folder and target.exists()):
        arguments = [first, first + _SEEDS_AT_ONCE, KEPT / f"case{first}", target]
        environment = os.environ | {"PYTHONPATH": str(folder or ""), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "benchmarks.same_results.record", *map(str, arguments)]
        subprocess.run(command, cwd=ROOT, env=environment, check=True)
    return pickle.loads(target.read_bytes())


def differences(old, new, tolerance, path=""):
    """Yields the path of each value that differs, with both versions."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from differences(old.get(key, "(none)"), new.get(key, "(none)"), tolerance, f"{path}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for pair in zip(old, new):
            yield from differences(*pair, tolerance, path)
    elif isinstance(old, float) and isinstance(new, float):
        if not math.isclose(old, new, rel_tol=tolerance, abs_tol=tolerance):
            yield path, old, new
    elif old != new:
        start = len(os.path.commonprefix([str(old), str(new)]))
        yield path, *(str(value)[max(start - 60, 0) : start + 100] for value in (old, new))


def main():
    parser = argparse.ArgumentParser(prog="scripts/same-results", description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--cases", type=int, default=1_500, help="each is a layer, with one to four runs")
    parser.add_argument("--tolerance", type=float, default=0.0)
    options = parser.parse_args()
    folder, counts = unpacked(options.commit), Counter()

    def both(first):
        return recorded(first, folder), recorded(first)

    with ThreadPoolExecutor(2) as pool:
        for old, new in pool.map(both, range(0, options.cases, _SEEDS_AT_ONCE)):
            for run in old:
                different = next(differences(old[run], new[run], options.tolerance), None)
                counts.update(runs=1, refused="refusal" in old[run], different=bool(different))
                if different:
                    print(*run, *map(repr, different), flush=True)
    print(f"{counts['runs']:,} runs, of which {counts['refused']:,} are refusals: {counts['different']:,} differ")
    return int(counts["different"] > 0)


if __name__ == "__main__":
    sys.exit(main())
