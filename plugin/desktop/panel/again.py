"""The parameters that repeat a run."""

from typing import Any

from qgis.core import QgsProcessingFeatureSourceDefinition

from ....core import counted
from ....processing_algorithms import TOOLS
from ...drafts import unpacked
from ...wording import in_labels
from ..runs import Record, Runs
from ..ties import still_holds


def _source(run: Record, key: str) -> Any:
    """The project's layer, or else the file that it was read from, if any."""
    given, layer = run.layers[key], run.layer(key)
    where = layer.id() if layer else given["file"]
    if not (where and run.is_part(key)):
        return where
    source = QgsProcessingFeatureSourceDefinition(where)
    source.selectedFeaturesOnly, source.featureLimit = bool(given["selected"] and layer), given["limit"]
    source.filterExpression = given["filter"]
    return source


def _restore(run: Record, key: str, runs: Runs) -> bool:
    """Selects what the run had selected, and says whether the layer then gives the same features."""
    given, layer = run.layers[key], run.layer(key)
    if layer is None:
        return bool(given["whole"])
    if not given["selected"]:
        return run.is_part(key) or given["count"] in (None, layer.featureCount())
    if key not in run.spots or not still_holds(layer, run.spots[key]):
        return False
    layer.selectByIds(unpacked(runs.path(run, f"{key}.npz"))["ids"].tolist())
    return True


def parameters_of(run: Record, runs: Runs) -> tuple[dict[str, Any], str]:
    """The parameters, less the outputs so that nothing is overwritten; and words on what cannot be repeated."""
    parameters = run.parameters | {key: _source(run, key) or None for key in run.layers}
    model = runs.get(run.model)
    if model:
        parameters["MODEL"] = runs.path(model, "results.json")  # which moves each time the project is opened
    if "MODELS" in parameters:
        kept = [(runs.of_file(path), path) for path in run.parameters["MODELS"]]
        parameters["MODELS"] = [runs.path(rival, "results.json") if rival else path for rival, path in kept]
    doubts = [
        f"Run {run.number} had {counted(given['count'] or 0, 'feature')} under {key}, but that layer has changed or is"
        " gone. Check it before you run."
        for key, given in run.layers.items()
        if not _restore(run, key, runs)
    ]
    return parameters, in_labels(" ".join(doubts), TOOLS[run.tool])
