"""Times one piece of work, in a process of its own so that its peak memory is its own, and prints what it found."""

import contextlib
import json
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
from spillover.core.threads import at_work

FOUND = {}  # whatever a piece of work has to tell beside its answer, such as its error or the seconds of a part
# These call the core directly, so they lack what every run of a tool does for it.
_CORE_ONLY = ("spillover_hac", "semivariogram", "cross_validation")


def root_mean_square(values):
    return float(np.sqrt(np.mean(np.square(np.asarray(values)))))


def _peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def main():
    warnings.simplefilter("ignore")
    module, name, path, options = sys.argv[1:]
    work = getattr(import_module(f".{module}", __package__), name)(np.load(path), **json.loads(options))
    Path("/proc/self/clear_refs").write_text("5")  # the peak so far belongs to the preparation
    start = time.perf_counter()
    with at_work() if name in _CORE_ONLY else contextlib.nullcontext():
        answer = work()
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "megabytes": _peak_megabytes(), "answer": list(map(float, answer)), **FOUND}))
