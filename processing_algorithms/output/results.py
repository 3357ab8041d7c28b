"""The RESULTS file, and the commands that repeat a run."""

from __future__ import annotations

import dataclasses
import json
import math
import os
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import __version__
from ...files.saved_model import FORMAT
from ..definition.parameters import LISTS, OUTPUTS
from ..definition.tool import Tool
from ..steps.outcome import Outcome
from ..steps.study import Study


def entries(record: Any) -> dict[str, Any]:
    """A dataclass's fields as keys of RESULTS. One whose default is None is left out while it is None."""
    pairs = ((field, getattr(record, field.name)) for field in dataclasses.fields(record))
    return {field.name: value for field, value in pairs if value is not None or field.default is not None}


def plain(value: Any) -> Any:
    """Only what strict JSON holds: no numpy types, and null for NaN and infinity."""
    if callable(value):
        value = value()
    if dataclasses.is_dataclass(value):
        value = entries(value)
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def settings(tool: Tool, study: Study) -> dict[str, Any]:
    """Every input parameter that has a value, with paths made absolute."""
    found: dict[str, Any] = {}
    for p in tool.parameters():
        value = study.layer.source if p.kind == "layer" else getattr(tool, p.name)
        if p.kind in ("file", "files") and value:
            value = os.path.abspath(value) if p.kind == "file" else tuple(map(os.path.abspath, value))
        if p.kind not in OUTPUTS and value not in (None, (), ""):
            found[p.key] = value
    return found


def assemble(tool: Tool, study: Study, outcome: Outcome) -> dict[str, Any]:
    resolved = {key: value for key, value in study.resolved.items() if hasattr(tool, key.lower())}
    return plain(
        {
            "format": FORMAT,
            "tool": tool.name,
            "version": __version__,
            "parameters": settings(tool, study) | resolved,
            "n": len(study.rows),
            "dropped": study.count - len(study.rows),
            "dropped_by_cause": study.left_out,
            **outcome.results,
            "warnings": study.notes.warnings,
            "notes": study.notes.remarks,
        }
    )


def as_json(results: Mapping[str, Any]) -> str:
    return json.dumps(results, indent=1, allow_nan=False) + "\n"


def headlines(tool: Tool, results: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    for name, (_, path) in tool.headlines.items():
        value: Any = results
        for key in path.split("/"):
            value = value.get(key) if isinstance(value, Mapping) else None
        found[name] = value
    return found


def commands(tool: Tool, study: Study) -> dict[str, str]:
    """The run as a shell command for each headless front end."""
    values = settings(tool, study)
    own, qgis = ["spillover", tool.name], ["qgis_process", "run", f"spillover:{tool.name}"]
    for p in tool.parameters():
        if p.key in values and (p.kind == "layer" or tool.given(p.name)):
            for item in values[p.key] if p.kind in LISTS else [values[p.key]]:
                text = str(item).lower() if p.kind == "flag" else str(item)
                qgis.append(f"--{p.key}={text}")
                own.append(text if p.kind == "layer" else p.option if p.kind == "flag" else f"{p.option}={text}")
    return {
        "qgis_process": shlex.join([*qgis, "--REPORT=report.html"]),
        "spillover": shlex.join([*own, "--report=report.html"]),
    }
