"""Work spread over threads, with results that do not depend on how many there are."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from . import checkpoint, steps, watched
from .blas import on_one_thread

T = TypeVar("T")
R = TypeVar("R")

_nested = ContextVar("nested", default=False)  # whether this thread already has a share of some work
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)  # the workers of this thread's run
_PATIENCE = 0.1  # seconds between looks for a request to cancel


def thread_count() -> int:
    """The number of threads: SPILLOVER_THREADS, or the cores that this process may use, up to 8."""
    setting = os.environ.get("SPILLOVER_THREADS", "")
    if setting.isdecimal():
        return max(1, int(setting))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


@contextmanager
def at_work() -> Iterator[None]:
    """Do a run's arithmetic here. Its workers last throughout, as starting them takes longer than a small task."""
    with on_one_thread(), ThreadPoolExecutor(thread_count()) as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def _as_worker(work: Callable[[], R], stopped: threading.Event) -> R:
    _nested.set(True)
    # A front end is only ever called from the run's own thread, so a worker reports to nobody.
    with watched(lambda fraction, label: None, stopped.is_set):
        return work()


def in_threads(work: Callable[[T], R], items: Sequence[T], abandon: bool = False) -> Iterator[R]:
    """Yield work(item) in order. Few results wait at a time, so memory stays bounded.

    A cancelled run waits for the workers to reach a checkpoint. For work that is one long call into a library, and
    writes to nothing shared, it may `abandon` them instead: they finish unheeded.
    """
    count = min(thread_count(), len(items))
    if count < (1 if abandon else 2) or _nested.get():
        yield from map(work, steps(items))
        return
    shared, stopped = None if abandon else _pool.get(), threading.Event()
    pool = shared or ThreadPoolExecutor(count)
    waiting: deque[Future[R]] = deque()
    try:
        for done in steps(range(len(items))):
            more = items[done + len(waiting) : done + 2 * count + 1]
            waiting.extend(pool.submit(_as_worker, partial(work, item), stopped) for item in more)
            while not wait([waiting[0]], _PATIENCE).done:
                checkpoint()
            yield waiting.popleft().result()
    finally:
        stopped.set()
        under_way = [future for future in waiting if not future.cancel()]
        if shared:
            wait(under_way)
        else:
            pool.shutdown(wait=not abandon)


def for_each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The list of work(item), in order."""
    return list(in_threads(work, items))
