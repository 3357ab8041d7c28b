"""Keeping OpenBLAS to one thread during a run.

Its idle threads spin on the cores that our own workers need, and its sums depend in their last
bits on how many there are. Where its controls cannot be reached, it is left alone.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy
import scipy.linalg

_lock = threading.Lock()
_runs: list[list[int]] = []  # for each run under way, the numbers of threads that it found


class _Control(NamedTuple):
    get: Callable[[], int]
    set: Callable[[int], None]


def _libraries(package: ModuleType, extension: str) -> list[str]:
    """Files through which a package's OpenBLAS may be reached.

    An extension leads on to the libraries that it links to, but not on Windows, where a wheel keeps them in a folder.
    """
    folder = Path(package.__path__[0])
    if sys.platform == "win32":
        beside = [folder / ".libs", folder.with_suffix(".libs")]
        return [str(path) for place in beside for path in place.glob("*openblas*.dll")]
    return [str(path) for path in (folder / "linalg").glob(f"{extension}*.so")]


@cache
def _controls() -> list[_Control]:
    """The controls of numpy's OpenBLAS and of scipy's, under the names that their builds give them."""
    controls = []
    for path in _libraries(numpy, "_umath_linalg") + _libraries(scipy, "_fblas"):
        for prefix, suffix in product(("scipy_", ""), ("64_", "")):
            with suppress(AttributeError, OSError):
                library, name = ctypes.CDLL(path), f"{prefix}openblas_%s_num_threads{suffix}"
                controls.append(_Control(library[name % "get"], library[name % "set"]))
    return controls


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Hold OpenBLAS to one thread. Runs may overlap; the last to end restores what the first one found."""
    with _lock:
        _runs.append([control.get() for control in _controls()])
        for control in _controls():
            control.set(1)
    try:
        yield
    finally:
        with _lock:
            for control, count in zip(_controls(), _runs.pop()):
                control.set(count)
