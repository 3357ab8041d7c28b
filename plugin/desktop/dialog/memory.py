"""What a new dialog starts from: the input and the variables that the project's last run had."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from qgis.core import QgsProject

from ....processing_algorithms.definition import Parameter, Tool
from ..runs import SCOPE, Runs

_OF_THE_LAYER = ["id", "coordinates", "crs", "no_data", "encoding", "unit", "time", "map", "map_id"]
_REMEMBERED = ["dependent", "log", "explanatory", "log_fields", "formula", "field", *_OF_THE_LAYER]


def _slot(p: Parameter) -> str:
    return f"{p.name} {p.kind}"


def _last() -> dict[str, Any]:
    try:
        entry = json.loads(QgsProject.instance().readEntry(SCOPE, "last")[0])
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}


def remember(tool: type[Tool], parameters: Mapping[str, Any], layer: Any) -> None:
    """Keep the input and the variables in the project. What another tool left stays while the input is the same."""
    if not layer:
        return
    project, given = QgsProject.instance(), parameters["INPUT"]
    file = given if isinstance(given, str) else ""
    source = {"layer": layer.id()} if project.mapLayer(layer.id()) else {"file": file}
    last = _last()
    if not source.items() <= last.items():
        last = source
    for p in tool.parameters():
        if p.name in _REMEMBERED:
            value = parameters[p.key]
            value = value.authid() if hasattr(value, "authid") else value
            last[_slot(p)] = value if isinstance(value, (str, list, bool)) else None
    project.writeEntry(SCOPE, "last", json.dumps(last))


def recall_for(layer: str, tool: type[Tool], boxes: Collection[str]) -> dict[str, Any]:
    """The values for a question's `boxes` and for reading its layer, by key, if the last run was on that layer."""
    last = _last()
    known = last if last.get("layer") == layer else {}
    return {
        p.key: known[_slot(p)] for p in tool.parameters() if p.name in (*boxes, *_OF_THE_LAYER) and _slot(p) in known
    }


def recall(tool: type[Tool], runs: Runs, active: Any) -> dict[str, Any]:
    """The values to start from, by key. With no last input, that is the active or top layer, but never a result."""
    project, last = QgsProject.instance(), _last()
    values = {"INPUT": project.mapLayer(str(last.get("layer"))) or last.get("file")}
    if values["INPUT"]:
        values |= {p.key: last[_slot(p)] for p in tool.parameters() if last.get(_slot(p))}
    else:
        layer = runs.starting_layer(active)
        values = {"INPUT": layer} if layer else {}
    models = [run for run in runs.all() if run.is_model]
    names = [p.name for p in tool.parameters()]
    if models and "model" in names:
        values["MODEL"] = runs.path(models[-1], "results.json")
    if models and "models" in names:
        values["MODELS"] = runs.to_compare(models[-1])
    return values
