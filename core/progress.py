"""Progress and cancelling, without a callback in every signature.

A front end wraps a run in `watched`. Code then names its `stage` and loops over `steps`; both do
nothing when nobody watches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from .notes import Cancelled

T = TypeVar("T")


@dataclass
class _Watcher:
    report: Callable[[float, str], None]
    cancelled: Callable[[], bool]
    label: str = ""
    start: float = 0.0
    end: float = 0.0
    done: float = 0.0

    def reach(self, position: float) -> None:
        if self.cancelled():
            raise Cancelled
        self.done = max(self.done, position)
        self.report(self.done, self.label)


_current: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(report: Callable[[float, str], None], cancelled: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Send (fraction done, stage) to `report`, and raise Cancelled once `cancelled` is true."""
    token = _current.set(_Watcher(report, cancelled))
    try:
        yield
    finally:
        _current.reset(token)


def stage(label: str, share: float) -> None:
    """Begin a stage that takes `share` of the work still left."""
    watcher = _current.get()
    if watcher:
        watcher.label, watcher.start = label, max(watcher.done, watcher.end)
        watcher.end = watcher.start + share * (1 - watcher.start)
        watcher.reach(watcher.start)


def checkpoint(fraction: float = 0.0) -> None:
    """Allow cancelling here, with `fraction` of the current stage or step done."""
    watcher = _current.get()
    if watcher:
        watcher.reach(watcher.start + fraction * (watcher.end - watcher.start))


def steps(items: Sequence[T]) -> Iterator[T]:
    """Yield the items, giving each an equal part of the current stage. Loops may nest."""
    watcher = _current.get()
    if watcher is None:
        yield from items
        return
    start, end = watcher.start, watcher.end
    width = (end - start) / max(len(items), 1)
    try:
        for i, item in enumerate(items):
            watcher.start, watcher.end = start + i * width, start + (i + 1) * width
            watcher.reach(watcher.start)
            yield item
    finally:
        watcher.start, watcher.end = start, end
