"""The parameters that repeat a run."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition

from ..runs import Record, Runs


def is_part(run: Record, key: str) -> bool:
    """Whether the run took only some of that layer's features."""
    given = run.layers[key]
    return bool(given["selected"] or given["limit"] >= 0 or given["filter"])


def source_of(run: Record, key: str) -> Any:
    """The project's layer, or else the file that it was read from."""
    given, layer = run.layers[key], run.layer(key)
    if not is_part(run, key):
        return layer.id() if layer else given["source"]
    source = QgsProcessingFeatureSourceDefinition(layer.id() if layer else given["source"])
    source.selectedFeaturesOnly, source.featureLimit = bool(given["selected"] and layer), given["limit"]
    source.filterExpression = given["filter"]
    return source


def parameters_of(run: Record, runs: Runs) -> dict[str, Any]:
    """Without the outputs, so that nothing is overwritten."""
    parameters = run.parameters | {key: source_of(run, key) for key in run.layers}
    model = runs.get(run.model)
    if model:
        parameters["MODEL"] = runs.path(model, "results.json")  # which moves each time the project is opened
    return parameters
