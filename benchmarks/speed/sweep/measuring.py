"""Timing a case in a process of its own, which is stopped if it takes too long."""

import multiprocessing
import os
import pkgutil
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import numpy as np
import spillover
from spillover.core.notes import SpilloverError
from spillover.core.progress import watched

from . import inputs

_PACKAGE = str(Path(spillover.__file__).parent) + os.sep
_INTERVAL = 0.02  # seconds between looks at what is running
_STRETCH = 5  # times its cap on the clock, after which a run is killed whatever its CPU time


@dataclass(frozen=True)
class Timing:
    """`gaps` has each stage's longest wait for a chance to cancel, and what ran. A finished run has no `ending`."""

    seconds: float = 0.0
    cpu: float = 0.0
    gaps: dict = field(default_factory=dict)
    profile: str = ""
    ending: str = ""

    @property
    def gap(self):
        return max((seconds for seconds, _ in self.gaps.values()), default=0.0)


def _clocks():
    return np.array([time.perf_counter(), time.process_time()])


class _Watch:
    """Notes each chance to cancel, and which of the package's functions run in between.

    A gap, and the time towards a cap, is the less of the clock's and the CPU's, as a busy machine stretches the first.
    """

    def __init__(self):
        self.start = self.last = _clocks()
        self.stage, self.gaps = "Opening the layer", {}
        self.seen, self.lately, self.lock = Counter(), Counter(), threading.Lock()

    def report(self, _, stage):
        self.stage = stage

    def chance(self):
        with self.lock:
            now = _clocks()
            if min(now - self.last) > self.gaps.get(self.stage, (0,))[0]:
                self.gaps[self.stage] = min(now - self.last), _shares(self.lately, 2)
            self.last, self.lately = now, Counter()
        return False

    def look(self):
        places = list(filter(None, map(_place, sys._current_frames().values())))
        places = [place for place in places if not place.startswith(("core/threads.py", "benchmarks/"))]
        with self.lock:
            for place in places:
                self.seen[place] += 1 / len(places)
                self.lately[place] += 1 / len(places)

    def timing(self, ending=""):
        self.chance()
        with self.lock:
            profile = _shares(self.seen, 3)
        return Timing(*(self.last - self.start), dict(self.gaps), profile, ending)


def _place(frame):
    """The innermost of the package's functions on a stack."""
    while frame and not frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
    return frame and f"{frame.f_code.co_filename.removeprefix(_PACKAGE)} {frame.f_code.co_name}"


def _shares(counts, most):
    total = sum(counts.values())
    return ", ".join(f"{count / total:.0%} {place}" for place, count in counts.most_common(most))


def _run(prepare, cap, pipe):
    warnings.simplefilter("ignore")
    try:
        work = prepare()
    except SpilloverError as error:
        return pipe.send(Timing(ending=f"refused: {error}"))
    pipe.send(None)
    watch = _Watch()

    def observe():
        while min(_clocks() - watch.start) < cap:
            time.sleep(_INTERVAL)
            watch.look()
        pipe.send(watch.timing("stopped"))

    threading.Thread(target=observe, daemon=True).start()
    try:
        with watched(watch.report, watch.chance):
            work()
        return pipe.send(watch.timing())
    except SpilloverError as error:
        return pipe.send(watch.timing(f"refused: {error}"))


def measure(case, cap, patience, outputs):
    """Stopped after `cap` seconds, or if preparing its files takes more than `patience`."""
    layer, context = inputs.layer(case), multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder:
        child = context.Process(
            target=_run, args=(lambda: inputs.work(case, *layer, Path(folder), outputs), cap, theirs)
        )
        child.start()
        theirs.close()
        try:
            if not ours.poll(patience):
                return Timing(ending="failed: preparing it took too long")
            return ours.recv() or (ours.recv() if ours.poll(_STRETCH * cap) else Timing(cap, cap, ending="stopped"))
        except EOFError:
            return Timing(ending="failed: its process died")
        finally:
            child.kill()
            child.join()


def warm_up(case):
    """Load the libraries here, so that no case's process has to."""
    for folder in ("core", "analysis", "reporting", "models"):
        for module in pkgutil.walk_packages([_PACKAGE + folder], f"spillover.{folder}."):
            import_module(module.name)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        inputs.work(case, *inputs.layer(case), Path(folder), inputs.Outputs())()
