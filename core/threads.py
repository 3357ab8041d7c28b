"""Work spread over threads, with results that do not depend on how many there are."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from .progress import steps

T = TypeVar("T")
R = TypeVar("R")

_NAME = "spillover-worker"


def thread_count() -> int:
    """SPILLOVER_THREADS, or the cores that this process may use, up to 8."""
    setting = os.environ.get("SPILLOVER_THREADS", "")
    if setting.isdecimal():
        return max(1, int(setting))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield work(item) in order. Few results wait at a time, so memory stays bounded."""
    count = min(thread_count(), len(items))
    if count < 2 or threading.current_thread().name.startswith(_NAME):
        yield from map(work, steps(items))
        return
    waiting: deque[Future[R]] = deque()
    with ThreadPoolExecutor(count, thread_name_prefix=_NAME) as pool:
        try:
            for item in steps(items):
                waiting.append(pool.submit(work, item))
                if len(waiting) > 2 * count:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()


def for_each(work: Callable[[T], object], items: Sequence[T]) -> None:
    """Run work that writes its own, separate part of an array."""
    for _ in in_threads(work, items):
        pass
