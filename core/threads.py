"""Work spread over threads, with results that do not depend on how many there are."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import TypeVar

from . import checkpoint, steps, watched

T = TypeVar("T")
R = TypeVar("R")

_nested = ContextVar("nested", default=False)  # whether this thread already has a share of some work
_PATIENCE = 0.1  # seconds between looks for a request to cancel


def thread_count() -> int:
    """The number of threads: SPILLOVER_THREADS, or the cores that this process may use, up to 8."""
    setting = os.environ.get("SPILLOVER_THREADS", "")
    if setting.isdecimal():
        return max(1, int(setting))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def in_threads(work: Callable[[T], R], items: Sequence[T], abandon: bool = False) -> Iterator[R]:
    """Yield work(item) in order. Few results wait at a time, so memory stays bounded.

    A cancelled run waits for the workers to reach a checkpoint. For work that is one long call into a library, and
    writes to nothing shared, it may `abandon` them instead: they finish unheeded.
    """
    count = min(thread_count(), len(items))
    if count < (1 if abandon else 2) or _nested.get():
        yield from map(work, steps(items))
        return
    pool, stopped = ThreadPoolExecutor(count), threading.Event()

    def task(item: T) -> R:
        _nested.set(True)
        # A front end is only ever called from the run's own thread, so a worker reports to nobody.
        with watched(lambda fraction, label: None, stopped.is_set):
            return work(item)

    waiting: deque[Future[R]] = deque()
    try:
        for done in steps(range(len(items))):
            waiting.extend(pool.submit(task, item) for item in items[done + len(waiting) : done + 2 * count + 1])
            while not wait([waiting[0]], _PATIENCE).done:
                checkpoint()
            yield waiting.popleft().result()
    finally:
        stopped.set()
        pool.shutdown(wait=not abandon, cancel_futures=True)


def for_each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The list of work(item), in order."""
    return list(in_threads(work, items))
