"""The parameters that repeat a run, or take it on to another tool."""

import zipfile
from contextlib import suppress
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from ....core import SpilloverError, counted
from ....core.arrays import Array
from ....models.families import family_of
from ....processing_algorithms import TOOLS
from ...drafts import unpacked
from ...wording import in_labels
from ..onward import carried_over
from ..runs import Record, Runs
from ..ties import still_holds

_PLACES = "CHANGE_FEATURES"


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


def _changed_rows(run: Record, runs: Runs) -> Array:
    """The rows of its input at which a what-if made its change.

    Version 0.2.0 kept only the ids of the selection, which tell the rows if that was on a map of the same model.
    """
    dots = unpacked(runs.path(run, "dots.npz"))
    if "changed" in dots:
        return np.asarray(dots["changed"])
    maker = runs.of_layer(run.layer(_PLACES))
    if maker is None or run.model not in (maker.number, maker.model) or maker.count != run.count:
        return np.zeros(0, int)
    every, chosen = (unpacked(runs.path(of, f"{key}.npz"))["ids"] for of, key in ((maker, "OUTPUT"), (run, _PLACES)))
    return np.flatnonzero(np.isin(every, chosen))


def _places_again(run: Record, runs: Runs) -> Any:
    """The features that a what-if changed, now selected in its input or its own map. None if neither has them."""
    for key in ("INPUT", "OUTPUT"):
        layer = run.layer(key)
        if layer is None or key not in run.spots or not still_holds(layer, run.spots[key]):
            continue
        with suppress(OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile):  # the run's files are damaged
            ids = unpacked(runs.path(run, f"{key}.npz"))["ids"][_changed_rows(run, runs)]
            if len(ids):
                layer.selectByIds(ids.tolist())
                return QgsProcessingFeatureSourceDefinition(layer.id(), True)
    return None


def _to_value(model: Record, runs: Runs) -> Any:
    """The top layer of other features that has all of a model's variables, or else the model's own."""
    file, own = runs.results(model), model.layer("INPUT")
    needed = {name for variable in family_of(file).predictor(file).variables for name in variable.fields}
    for layer in QgsProject.instance().layerTreeRoot().layerOrder():
        is_other = isinstance(layer, QgsVectorLayer) and layer is not own and not runs.of_layer(layer)
        if is_other and needed <= set(layer.fields().names()):
            return layer.id()
    return _source(model, "INPUT")


def parameters_for(tool: str, run: Record, runs: Runs) -> tuple[dict[str, Any], str]:
    """What a tool that the run points to starts from; and words on what cannot be repeated."""
    values, run = run.onward[tool], runs.get(run.model) or run  # a prediction hands on its model
    parameters, doubts = parameters_of(run, runs)
    if tool == "predict" and run.is_model:
        with suppress(SpilloverError):  # which the run of that tool will tell
            parameters["INPUT"] = _to_value(run, runs)
        return {"INPUT": parameters["INPUT"], "MODEL": runs.path(run, "results.json")}, doubts
    return carried_over(parameters, run.tool, tool) | values, doubts


def parameters_of(run: Record, runs: Runs) -> tuple[dict[str, Any], str]:
    """The parameters, less the outputs so that nothing is overwritten; and words on what cannot be repeated."""
    parameters = run.parameters | {key: _source(run, key) or None for key in run.layers}
    model = runs.get(run.model)
    if model:
        parameters["MODEL"] = runs.path(model, "results.json")  # which moves each time the project is opened
    if "MODELS" in parameters:
        kept = [(runs.of_file(path), path) for path in run.parameters["MODELS"]]
        parameters["MODELS"] = [runs.path(rival, "results.json") if rival else path for rival, path in kept]
    lost = [key for key in run.layers if not _restore(run, key, runs)]
    places = _places_again(run, runs) if _PLACES in lost else None
    if places:
        parameters[_PLACES] = places
        lost.remove(_PLACES)
    doubts = [
        f"Run {run.number} had {counted(given['count'] or 0, 'feature')} under {key}, but that layer has changed or is"
        " gone. Check it before you run."
        for key, given in run.layers.items()
        if key in lost
    ]
    return parameters, in_labels(" ".join(doubts), TOOLS[run.tool])
