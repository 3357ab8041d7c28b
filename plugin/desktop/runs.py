"""A project's runs. Their files are attached to the project, so QGIS saves, moves and opens them with it."""

from __future__ import annotations

import dataclasses
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import Qgis, QgsMessageLog, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...core import SpilloverError, clipped

if TYPE_CHECKING:
    from ...files.results_file import ResultsFile
    from ..drafts import Draft

SCOPE = "Spillover"
FORMAT = 1
_MOST_RIVALS = 3
_FILE = re.compile(r"spillover-(\d+)-([\w.]+)$")
# The maps of version 0.2.0, whose runs do not record their titles.
_EARLIER_TITLES = {
    "Residuals": "Residuals of {}",
    "Residual clusters": "Residual clusters of {}",
    "Filtered residuals": "Filtered residuals of {}",
    "Fitted values": "Fitted {}",
    "Expected rates": "Expected rate of {}",
    "Influence": "Influence on the fit of {}",
    "Multiplier sent to others": "Multiplier sent, in {}",
    "Unit effects": "Unit effects on {}",
    "Size of the residuals": "Size of the residuals of {}",
    "Mean residuals": "Mean residuals of {}",
    "Clusters": "Clusters of {}",
    "Prediction": "Predicted {}",
    "Observed minus predicted": "Observed minus predicted {}",
    "Observed or filled in": "{}, filled in",
    "Effect": "Effect on {}",
    "Prediction after the change": "Predicted {} after the change",
}


@dataclass
class Record:
    """What the panel shows of a run. `layers` says where its input layers are, and `outputs` has its own, by key.

    `parameters` are as RESULTS records them, but for the layers. A what-if has the number of its `model`. `spots`
    has, by key, what shows that a layer still has the features that the run knew.
    """

    number: int
    tool: str
    title: str
    about: str
    settings: str
    subject: str
    is_model: bool
    parameters: dict[str, Any]
    layers: dict[str, dict[str, Any]]
    answer: str
    findings: list[str]
    warnings: list[str]
    remarks: list[str]
    tables: list[dict[str, Any]]
    scatters: list[dict[str, Any]]
    has_neighbours: bool
    count: int
    units: int = 0  # of a panel
    table: str = ""  # the name of a comparison's file
    model: int | None = None
    window: list[float] = field(default_factory=list)  # round a what-if's ripple: x and y at the least, and at the most
    onward: dict[str, dict[str, Any]] = field(default_factory=dict)  # the tools that it points to, with any values
    outputs: dict[str, str] = field(default_factory=dict)
    spots: dict[str, dict[str, str]] = field(default_factory=dict)
    map_titles: dict[str, str] = field(default_factory=dict)  # what a layer is called under each of its styles

    @property
    def name(self) -> str:
        about = f": {clipped(self.about, 90)}" if self.about else ""
        return f"{self.number}. {self.title}{about}" + (f" [{clipped(self.settings, 90)}]" if self.settings else "")

    def layer(self, key: str) -> Any:
        """One of its inputs or outputs, if the project still has it."""
        return QgsProject.instance().mapLayer(self.outputs.get(key) or self.layers.get(key, {}).get("id") or "")

    def is_part(self, key: str) -> bool:
        """Whether it took only some of that layer's features."""
        given = self.layers[key]
        return bool(given["selected"] or given["limit"] >= 0 or given["filter"])

    def features(self) -> str:
        """The id of a layer, or else the file, with the features that it read, whatever is selected or filtered now."""
        for key in ["OUTPUT"] if self.is_part("INPUT") else ["INPUT", "OUTPUT"]:
            if self.layer(key) and self.layer(key).featureCount() == self.count:
                return str(self.layer(key).id())
        if self.layers["INPUT"]["whole"]:
            return str(self.layers["INPUT"]["file"])
        raise SpilloverError(
            f"No layer has just the {self.count:,} features that the model was fitted on. Run it again."
        )

    def maps(self) -> list[Any]:
        """Its outputs that are maps. A raster comes first, and so do a panel's units, as its rows overlap."""
        layers = [
            self.layer(key) for key in sorted(self.outputs, key=lambda key: key not in ("SURFACE", "UNIT_OUTPUT"))
        ]
        return [layer for layer in layers if layer and layer.isSpatial()]


class Runs(QObject):
    changed = pyqtSignal()
    arrived = pyqtSignal(int)  # with the number of a run that should be brought into view

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._project = QgsProject.instance()
        self._records: dict[int, Record] = {}
        self._project.readProject.connect(self._load)
        self._project.cleared.connect(self._load)
        self._load()

    def all(self) -> list[Record]:
        return sorted(self._records.values(), key=lambda run: run.number)

    def get(self, number: int | None) -> Record | None:
        return self._records.get(number or 0)

    def of_layer(self, layer: Any) -> Record | None:
        """The run that made the layer."""
        return next((run for run in self._records.values() if layer and layer.id() in run.outputs.values()), None)

    def starting_layer(self, active: Any) -> Any:
        """The active layer of features, or the top one, if any. A result stands for the layer that it came from."""
        for layer in [active, *(node.layer() for node in self._project.layerTreeRoot().findLayers())]:
            for run in self.all()[::-1]:
                if layer and layer.id() in run.outputs.values():
                    layer = run.layer("INPUT")
            if isinstance(layer, QgsVectorLayer):
                return layer
        return None

    def path(self, run: Record, name: str) -> str:
        return self._files().get((run.number, name), "")

    def results(self, model: Record) -> ResultsFile:
        from ...files.results_file import parse_results

        try:
            return parse_results(Path(self.path(model, "results.json")).read_bytes(), "this model")
        except OSError:
            raise SpilloverError("This model's results are missing from the project. Run it again.") from None

    def of_file(self, path: str) -> Record | None:
        """The run whose file this is, or was before the project was opened again."""
        match = _FILE.search(path)
        is_ours = match and (path in self._project.attachedFiles() or not Path(path).exists())
        return self.get(int(match[1])) if match and is_ours else None

    def to_compare(self, model: Record) -> list[str]:
        """The results files of a model and of the latest others with its outcome, in order."""
        others = [run for run in self.all() if run.is_model and run.subject == model.subject and run is not model]
        chosen = sorted([model, *others[-_MOST_RIVALS:]], key=lambda run: run.number)
        return [self.path(run, "results.json") for run in chosen]

    def _files(self) -> dict[tuple[int, str], str]:
        matches = {path: _FILE.search(path) for path in self._project.attachedFiles()}
        return {(int(match[1]), match[2]): path for path, match in matches.items() if match}

    def _load(self) -> None:
        self._records = {}
        for (number, name), path in self._files().items():
            if name != "run.json":
                continue
            try:
                saved = json.loads(Path(path).read_text(encoding="utf-8"))
                if saved.pop("format") != FORMAT:
                    raise ValueError("it was saved by a later version of Spillover")
                titles = {name: title.format(saved["subject"]) for name, title in _EARLIER_TITLES.items()}
                self._records[number] = Record(**{"map_titles": titles, **saved})
            except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
                QgsMessageLog.logMessage(f"Run {number} cannot be shown: {error}", SCOPE, Qgis.MessageLevel.Warning)
        self.changed.emit()

    def _write(self, run: Record, name: str, content: bytes) -> None:
        path = self.path(run, name) or self._project.createAttachedFile(f"spillover-{run.number}-{name}")
        Path(path).write_bytes(content)
        self._project.setDirty(True)

    def _save(self, run: Record) -> None:
        self._write(run, "run.json", json.dumps({"format": FORMAT, **dataclasses.asdict(run)}).encode())

    def keep(self, draft: Draft) -> Record:
        """The draft as a run of the project. It is kept once, however often it is offered."""
        if draft.number in self._records:
            return self._records[draft.number]
        # A number is not used twice, as the layers of a run that was removed still bear it.
        used = [self._project.readNumEntry(SCOPE, "runs")[0], *(number for number, _ in self._files())]
        draft.number = max(used) + 1
        self._project.writeEntry(SCOPE, "runs", draft.number)
        run = Record(draft.number, **json.loads(json.dumps(draft.record)))  # as it will be when it is read back
        model = _FILE.search(str(run.parameters.get("MODEL")))
        if model and run.parameters["MODEL"] in self._project.attachedFiles():
            run.model = int(model[1])
        for name, content in draft.files.items():
            self._write(run, name, content)
        self._records[run.number] = run
        for key, ids in draft.ids.items():
            if ids and run.layer(key):
                self._tie(run, key, ids)
        self._save(run)
        self.changed.emit()
        self.arrived.emit(run.number)
        return run

    def attach(self, run: Record, key: str, layer: Any, count: int | None) -> None:
        """Note one of a run's outputs. With a `count`, it should have so many features that the run knew, in order."""
        from .ties import ids_in_order

        for other in self._records.values():  # whose file this run has overwritten
            if layer.id() in other.outputs.values():
                other.outputs = {name: id_ for name, id_ in other.outputs.items() if id_ != layer.id()}
                self._save(other)
        run.outputs[key] = layer.id()
        ids = ids_in_order(layer) if count else []
        if len(ids) == count:
            self._tie(run, key, ids)
        self._save(run)
        self.changed.emit()

    def _tie(self, run: Record, key: str, ids: list[int]) -> None:
        from ..drafts import packed
        from .ties import spots

        self._write(run, f"{key}.npz", packed({"ids": ids}))
        run.spots[key] = spots(run.layer(key), ids[:: max(len(ids) // 20, 1)] + ids[-1:])

    def remove(self, run: Record) -> None:
        """Its layers stay."""
        for (number, _), path in self._files().items():
            if number == run.number:
                self._project.removeAttachedFile(path)
        del self._records[run.number]
        self._project.setDirty(True)
        self.changed.emit()
