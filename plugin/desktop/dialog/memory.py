"""What a new dialog starts from: the input and the variables that the project's last run had."""

import json
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer

from ....processing_algorithms.definition import Parameter, Tool
from ..runs import SCOPE, Runs

_REMEMBERED = ["dependent", "explanatory", "formula", "field", "id", "coordinates", "crs", "no_data", "encoding"]
_REMEMBERED += ["unit", "time", "map", "map_id"]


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
            last[_slot(p)] = value if isinstance(value, (str, list)) else None
    project.writeEntry(SCOPE, "last", json.dumps(last))


def recall(tool: type[Tool], runs: Runs, active: Any) -> dict[str, Any]:
    """The values to start from, by key. With no last input, that is the active or top layer, but never a result."""
    project, last = QgsProject.instance(), _last()
    values = {"INPUT": project.mapLayer(str(last.get("layer"))) or last.get("file")}
    if values["INPUT"]:
        values |= {p.key: last[_slot(p)] for p in tool.parameters() if last.get(_slot(p))}
    else:
        layers = [active, *(node.layer() for node in project.layerTreeRoot().findLayers())]
        inputs = [layer for layer in layers if isinstance(layer, QgsVectorLayer) and not runs.of_layer(layer)]
        values = {"INPUT": inputs[0]} if inputs else {}
    models = [run for run in runs.all() if run.is_model]
    names = [p.name for p in tool.parameters()]
    if models and "model" in names:
        values["MODEL"] = runs.path(models[-1], "results.json")
    if models and "models" in names:
        values["MODELS"] = runs.to_compare(models[-1])
    return values
