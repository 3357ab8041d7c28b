"""A run's parameters as RESULTS records them, and as the commands that repeat it."""

from __future__ import annotations

import os
import shlex
from typing import Any

from .parameters import LISTS, OUTPUTS
from .tool import Tool


def recorded(tool: Tool, layer: str) -> dict[str, Any]:
    """Every input parameter that has a value, with paths made absolute. `layer` is what to type for INPUT."""
    found: dict[str, Any] = {}
    for p in tool.parameters():
        value = layer if p.kind == "layer" else tool.values[p.name]
        if p.kind in ("file", "files") and value:
            value = os.path.abspath(value) if p.kind == "file" else tuple(map(os.path.abspath, value))
        if p.kind not in OUTPUTS and value not in (None, (), ""):
            found[p.key] = value
    return found


def commands(tool: Tool, layer: str) -> list[str]:
    """For each headless front end."""
    values = recorded(tool, layer)
    own, qgis = ["spillover", tool.name], ["qgis_process", "run", f"spillover:{tool.name}"]
    for p in tool.parameters():
        if p.key not in values or not tool.given(p):
            continue
        if p.kind == "layer":
            own.append(layer)
            qgis.append(f"--{p.key}={layer}")
        elif p.kind == "flag":
            own.append(p.option)
            qgis.append(f"--{p.key}=true")
        else:
            for item in values[p.key] if p.kind in LISTS else [values[p.key]]:
                own.append(f"{p.option}={item}")
                qgis.append(f"--{p.key}={item}")
    return [shlex.join([*qgis, "--REPORT=report.html"]), shlex.join([*own, "--report=report.html"])]
