"""The tools, each defined once, in a file named by its id. Importing them loads nothing heavy."""

from importlib import import_module

from .definition import Tool

_IDS = [
    "ols",
    "error",
    "glm",
    "panel",
    "auto",
    "lag",
    "sarar",
    "multilag",
    "kriging",
    "predict",
    "risk",
    "moran",
    "local",
    "did",
    "compare",
    "simulate",
    "bandwidth",
    "weights",
    "distances",
    "inspect",
    "spatiallag",
]


def _load(name: str) -> type[Tool]:
    classes = [item for item in vars(import_module(f".{name}", __name__)).values() if isinstance(item, type)]
    (tool,) = (item for item in classes if issubclass(item, Tool) and vars(item).get("name") == name)
    return tool


TOOLS = {name: _load(name) for name in _IDS}
