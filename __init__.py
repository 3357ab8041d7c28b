"""Spillover: spatial regression with trustworthy standard errors.

Each tool is a function that takes a GeoDataFrame or a path, for example
``spillover.lag(frame, formula="log(CMEDV) ~ RM")``. This module is also the QGIS plugin's entry.
"""

import sys
from typing import Any

# QGIS forgets only some of a plugin's modules when it unloads it. The rest must not mix with the new ones.
for _stale in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_stale]

from .core import VERSION, SpilloverError  # noqa: E402
from .processing_algorithms import TOOLS  # noqa: E402

__version__ = VERSION
__all__ = [*TOOLS, "Result", "SpilloverError"]


def classFactory(iface: Any) -> Any:
    from .plugin.main import SpilloverPlugin

    return SpilloverPlugin(iface)


def __getattr__(name: str) -> Any:
    if name in __all__:
        from .standalone import api

        return globals().setdefault(name, api.Result if name == "Result" else api.function(name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
