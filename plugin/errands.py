"""What passes between QGIS's window and a run that is under way in another thread."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..core import Cancelled

if TYPE_CHECKING:
    from .drafts import Draft

_jobs: weakref.WeakSet[Job] = weakref.WeakSet()
_listing = threading.Lock()


@dataclass
class Errand:
    """Where a run leaves word for whoever started it, since QGIS runs a copy of the algorithm."""

    draft: Draft | None = None
    failure: str = ""
    job: Job | None = None


class Job:
    """Work that reads a project's layers, given by their ids. QGIS would crash if one were deleted under it."""

    def __init__(self, layers: Collection[str]) -> None:
        self.layers, self.stopped = set(layers), False
        self._busy = threading.RLock()
        with _listing:
            _jobs.add(self)

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._busy:
            if self.stopped:
                raise Cancelled
            yield

    def stop(self) -> None:
        """Stop the work, and wait until it has let go."""
        self.stopped = True
        with self._busy:
            pass


def stop_jobs(layers: Collection[str] | None = None) -> None:
    """Stop the jobs that read any of these layers, or all jobs."""
    with _listing:
        jobs = list(_jobs)
    for job in jobs:
        if layers is None or job.layers & set(layers):
            job.stop()
