"""Keeping OpenBLAS to one thread during a run.

Its idle threads spin on the cores that our own workers need, and its sums depend in their last
bits on how many there are. Where its controls cannot be reached, as on Windows, it is left alone.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from typing import Any

import numpy.linalg
import scipy.linalg

_lock = threading.Lock()
_runs: list[list[int]] = []  # for each run under way, the numbers of threads that it found


@cache
def _controls() -> list[tuple[Any, Any]]:
    """The getter and setter of numpy's OpenBLAS and of scipy's, found through extensions that link to them."""
    found = []
    for package, extension in ((numpy.linalg, "_umath_linalg"), (scipy.linalg, "_fblas")):
        for prefix, suffix in product(("scipy_", ""), ("64_", "")):
            with suppress(AttributeError, OSError):
                library: Any = ctypes.CDLL(getattr(package, extension).__file__)
                name = f"{prefix}openblas_%s_num_threads{suffix}"
                found.append((library[name % "get"], library[name % "set"]))
    return found


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Runs may overlap; the last to end restores what the first one found."""
    with _lock:
        _runs.append([get() for get, _ in _controls()])
        for _, set_to in _controls():
            set_to(1)
    try:
        yield
    finally:
        with _lock:
            for (_, set_to), count in zip(_controls(), _runs.pop()):
                set_to(count)
