"""A run's parameters as RESULTS records them, and as the commands that repeat it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ...files.locations import is_in_memory
from . import shells
from .parameters import LISTS, OUTPUTS
from .tool import Tool


def recorded(tool: Tool, layers: Mapping[str, str]) -> dict[str, Any]:
    """Every input parameter that has a value, with paths made absolute. `layers` has what to type for each layer."""
    values: dict[str, Any] = {}
    for p in tool.parameters():
        value = layers.get(p.name) if p.kind == "layer" else tool.values[p.name]
        if p.kind in ("file", "files") and value:
            value = _absolute(value) if p.kind == "file" else tuple(map(_absolute, value))
        if p.kind not in OUTPUTS and value not in (None, (), ""):
            values[p.key] = value
    return values


def _absolute(path: str) -> str:
    return path if is_in_memory(path) else os.path.abspath(path)


def commands(tool: Tool, layers: Mapping[str, str]) -> list[tuple[str, str]]:
    """For each headless front end, in each of this system's shells: the shell's name, and the command."""
    values = recorded(tool, layers)
    plain, qgis = ["spillover", tool.name], [shells.qgis_process(), "run", f"spillover:{tool.name}"]
    for p in tool.parameters():
        if p.key not in values or not tool.given(p):
            continue
        if p.name == "input":
            plain.append(values[p.key])
            qgis.append(f"--{p.key}={values[p.key]}")
        elif p.kind == "flag":
            plain.append(p.option)
            qgis.append(f"--{p.key}=true")
        else:
            for item in values[p.key] if p.kind in LISTS else [values[p.key]]:
                plain.append(f"{p.option}={item}")
                qgis.append(f"--{p.key}={item}")
    both = list(shells.lines([*qgis, "--REPORT=report.html"]).items())
    both += shells.lines([*plain, "--report=report.html"]).items()
    return sorted(both, key=lambda pair: pair[0])
