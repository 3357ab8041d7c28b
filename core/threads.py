"""Work spread over threads, with results that do not depend on how many there are."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from typing import TypeVar

from .progress import checkpoint, steps, watched

T = TypeVar("T")
R = TypeVar("R")

_nested = ContextVar("nested", default=False)  # whether this thread already has a share of some work
_PATIENCE = 0.1  # seconds between looks for a request to cancel


def thread_count() -> int:
    """SPILLOVER_THREADS, or the cores that this process may use, up to 8."""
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
    tasks: SimpleQueue[tuple[T, Future[R]] | None] = SimpleQueue()
    waiting: deque[Future[R]] = deque()
    stopped, finished = threading.Event(), False
    workers = [threading.Thread(target=_serve, args=(work, tasks, stopped), daemon=True) for _ in range(count)]
    for worker in workers:
        worker.start()
    try:
        for done in steps(range(len(items))):
            for item in items[done + len(waiting) : done + 2 * count + 1]:
                waiting.append(Future())
                tasks.put((item, waiting[-1]))
            yield _awaited(waiting.popleft())
        finished = True
    finally:
        stopped.set()
        for _ in workers:
            tasks.put(None)
        if finished or not abandon:
            for worker in workers:
                worker.join()


def _serve(work: Callable[[T], R], tasks: SimpleQueue[tuple[T, Future[R]] | None], stopped: threading.Event) -> None:
    """A front end is only ever called from the run's own thread, so a worker reports to nobody."""
    _nested.set(True)
    with watched(lambda fraction, label: None, stopped.is_set):
        for item, future in iter(tasks.get, None):
            try:
                checkpoint()
                future.set_result(work(item))
            except BaseException as error:
                future.set_exception(error)


def _awaited(future: Future[R]) -> R:
    while not wait([future], _PATIENCE).done:
        checkpoint()
    return future.result()


def for_each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The same for short tasks whose results are small. The calling thread takes part, which saves waking it."""
    count = min(thread_count(), len(items))
    if count < 2 or _nested.get():
        return list(map(work, steps(items)))
    waiting, results, failures = iter(enumerate(items)), dict[int, R](), dict[int, BaseException]()

    def serve() -> None:
        _nested.set(True)
        for at, item in waiting:
            try:
                checkpoint(at / len(items))
                results[at] = work(item)
            except BaseException as error:
                failures[at] = error
            if failures:
                return

    helpers = [threading.Thread(target=serve, daemon=True) for _ in range(count - 1)]
    for helper in helpers:
        helper.start()
    copy_context().run(serve)
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[min(failures)]
    return [results[at] for at in range(len(items))]
