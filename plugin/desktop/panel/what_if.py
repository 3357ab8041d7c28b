"""A change at the selected features, run through the predict tool."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QProgressBar, QPushButton

from ....core import SpilloverError, clipped, counted
from ....models.families import family_of, wants_known
from ....processing_algorithms import TOOLS
from ...algorithm import CANCELLED
from ...wording import in_labels
from ..launch import Launch, load_layers
from ..runs import Record, Runs
from ..widgets import Message, NumberBox, Page, narrow, select_button

_PREDICT = TOOLS["predict"]
_PARAMETERS = {p.name: p for p in _PREDICT.parameters()}
_NO_RIPPLE = "This model has no spatial lag or Durbin term, so a change stays where it is made."


class WhatIf(Page):
    """The what-if page. It stays with the model while the panel shows one of that model's ripples."""

    def __init__(self, iface: Any, runs: Runs) -> None:
        super().__init__()
        self.iface, self.runs = iface, runs
        self._run: Record | None = None
        self._model: Record | None = None
        self._ripple: Launch | None = None
        self._last_marks = ""
        self.select = select_button(iface, self._on_top)
        self.about, self.where, self.failure, self.warnings, self.result = (Message() for _ in range(5))
        self.variable, self.kind = narrow(QComboBox()), narrow(QComboBox())
        self.kind.addItems(list(_PARAMETERS["change_as"].choices.values()))
        self.amount = NumberBox(_PARAMETERS["change"])
        self.go, self.progress = QPushButton("Show the ripple"), QProgressBar()
        self.progress.hide()

        form = QFormLayout(self.widget())
        form.setContentsMargins(4, 4, 4, 4)
        for widget in (self.about, self.select, self.where):
            form.addRow(widget)
        for name, widget in (("change_field", self.variable), ("change", self.amount), ("change_as", self.kind)):
            form.addRow(_PARAMETERS[name].label, widget)
            widget.setToolTip(_PARAMETERS[name].help)
        for widget in (self.go, self.progress, self.failure, self.warnings, self.result):
            form.addRow(widget)

        self.go.clicked.connect(self._start_or_stop)
        self.amount.lineEdit().returnPressed.connect(self.go.click)
        iface.currentLayerChanged.connect(self._count)
        QgsProject.instance().layersAdded.connect(self._watch)
        self._watch(QgsProject.instance().mapLayers().values())

    def _watch(self, layers: Iterable[Any]) -> None:
        for layer in layers:
            if isinstance(layer, QgsVectorLayer):
                layer.selectionChanged.connect(self._count)

    def show_run(self, run: Record | None) -> bool:
        """Show the run's model, and say whether it has one: itself, or the kept one that it was made from."""
        self._run, model = run, run if run is None or run.is_model else self.runs.get(run.model)
        if model is not self._model:
            self._model = model
            self._offer_variables()
        ripple = run if run is not model else None
        self.warnings.say("\n\n".join(ripple.warnings) if ripple else "", alarm=True)
        self.result.say("\n\n".join(filter(None, [ripple.answer, *ripple.findings])) if ripple else "")
        self._count()
        return model is not None

    def _offer_variables(self) -> None:
        chosen = self.variable.currentText()
        self.variable.clear()
        self.failure.say("")
        if self._model is None:
            return
        try:
            file = self.runs.results(self._model)
            predictor = family_of(file).predictor(file)
            if predictor.design.withheld:
                raise SpilloverError(predictor.design.withheld)
        except SpilloverError as error:
            self.about.say(in_labels(str(error), _PREDICT))
            return
        numeric = [v for v in predictor.variables if v.name not in predictor.design.levels]
        self.variable.addItems(list(dict.fromkeys(name for variable in numeric for name in variable.fields)))
        self.variable.setCurrentText(chosen)
        about = f"By the model of run {self._model.number}."
        if not numeric:
            about = "This model has no numeric variable to change."
        elif not predictor.has_spillovers:
            about = _NO_RIPPLE
        self.about.say(about)

    def _layers(self) -> list[Any]:
        """The layers of the run in view and of its model, outputs first."""
        runs = [run for run in (self._run, self._model) if run]
        layers = [run.layer(key) for key in ("OUTPUT", "INPUT") for run in runs]
        return [layer for layer in layers if layer and layer.featureCount()]

    def _on_top(self) -> Any:
        return next((layer for layer in self._layers() if layer.isSpatial()), None)

    def _marks(self) -> Any:
        """The layer whose selection says where: the active one, or else the one that last did."""
        layers = [self.iface.activeLayer(), QgsProject.instance().mapLayer(self._last_marks), *self._layers()]
        vectors = (layer for layer in layers if isinstance(layer, QgsVectorLayer))
        return next((layer for layer in vectors if layer.selectedFeatureCount()), None)

    def _count(self) -> None:
        marks = self._marks() if self._model else None
        if marks:
            features = counted(marks.selectedFeatureCount(), "selected feature")
            self.where.say(f"At {features} of “{clipped(marks.name(), 40)}”")
        else:
            self.where.say("Select the features at which to make a change.")
        self.go.setEnabled(bool(self._ripple or (marks and self.variable.count())))

    def _start_or_stop(self) -> None:
        model, marks = self._model, self._marks()
        if self._ripple:
            self._ripple.cancel()
            return
        if not (model and marks):
            return
        try:
            if self.amount.value() is None:
                raise SpilloverError("Fill in CHANGE.")
            parameters = {"INPUT": model.features(), "CHANGE": _PARAMETERS["change"].clean(self.amount.value())}
            if wants_known(self.runs.results(model), on_new_rows=False):
                parameters["KNOWN"] = parameters["INPUT"]
        except SpilloverError as error:
            self.failure.say(in_labels(str(error), _PREDICT), alarm=True)
            return
        self._last_marks = marks.id()
        parameters |= {
            "MODEL": self.runs.path(model, "results.json"),
            "CHANGE_FIELD": self.variable.currentText(),
            "CHANGE_AS": self.kind.currentIndex(),
            "CHANGE_FEATURES": QgsProcessingFeatureSourceDefinition(marks.id(), True),
            "OUTPUT": QgsProcessingOutputLayerDefinition("memory:", QgsProject.instance()),
        }
        self.failure.say("")
        self.warnings.say("")
        self.result.say("")
        ripple = Launch(_PREDICT.name, parameters)
        ripple.feedback.progressChanged.connect(self._advance)
        ripple.ended.connect(self._finish)
        self._busy(ripple)
        ripple.start()

    def _advance(self, percent: float) -> None:
        self.progress.setValue(round(percent))

    def _busy(self, ripple: Launch | None) -> None:
        self._ripple = ripple
        self.go.setText("Cancel" if ripple else "Show the ripple")
        self.progress.reset()
        self.progress.setVisible(bool(ripple))
        self._count()

    def _finish(self) -> None:
        ripple = self._ripple
        if ripple is None:
            return
        self._busy(None)
        self.failure.say(ripple.failure, alarm=True)
        if ripple.cancelled:
            self.result.say(CANCELLED)
        elif ripple.results:
            load_layers(ripple.context, ripple.feedback)

    def shut(self) -> None:
        self._ripple = self._model = None
        QgsProject.instance().layersAdded.disconnect(self._watch)
        self.iface.currentLayerChanged.disconnect(self._count)
