"""Running a tool in the background and loading its layers, on the public API of `qgis.core` alone."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsExpressionContextUtils,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtCore import QEventLoop, QObject, pyqtSignal

from ..errands import Errand
from . import layer_tree

_running: set[Launch] = set()  # a task uses its context and feedback until it ends, even if its window is gone


def new_context() -> Any:
    """A Processing context for the open project."""
    context, project = QgsProcessingContext(), QgsProject.instance()
    context.setProject(project)
    context.expressionContext().appendScope(QgsExpressionContextUtils.globalScope())
    context.expressionContext().appendScope(QgsExpressionContextUtils.projectScope(project))
    return context


def load_layers(context: Any, feedback: Any) -> None:
    """Add to the project the layers that a finished run wants loaded, and have each one styled."""
    for uri, details in context.layersToLoadOnCompletion().items():
        layer = QgsProcessingUtils.mapLayerFromString(uri, context, typeHint=details.layerTypeHint)
        if layer is None:
            feedback.pushWarning(f"{uri} was written, but QGIS cannot open it as a layer.")
            continue
        details.setOutputLayerName(layer)
        if context.temporaryLayerStore().takeMapLayer(layer):  # or else the project has it from an earlier run
            layer_tree.add(layer)
        if details.postProcessor():
            details.postProcessor().postProcessLayer(layer, context, feedback)


class _Feedback(QgsProcessingFeedback):
    """Feedback that passes what a run says on to the main thread."""

    said = pyqtSignal(str, bool)  # with whether it is alarming

    def setProgressText(self, text: str) -> None:
        self.said.emit(text, False)

    def pushInfo(self, text: str) -> None:
        super().pushInfo(text)
        self.said.emit(text, False)

    def pushWarning(self, text: str) -> None:
        super().pushWarning(text)
        self.said.emit(text, True)

    def reportError(self, text: str, fatalError: bool = False) -> None:
        super().reportError(text, fatalError)
        self.said.emit(text, True)


class Launch(QObject):
    """One run of a tool. Once it has `ended`, it has a `failure`, was `cancelled`, or has `results`."""

    ended = pyqtSignal()

    def __init__(self, tool: str, parameters: dict[str, Any]) -> None:
        super().__init__()
        self.algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"spillover:{tool}")
        self.errand = self.algorithm.errand = Errand()
        self.parameters, self.context, self.feedback = parameters, new_context(), _Feedback()
        self.context.setFeedback(self.feedback)
        self.results: dict[str, Any] = {}
        self.failure, self.cancelled = "", False
        self._task: Any = None

    def start(self) -> None:
        self._task = QgsProcessingAlgRunnerTask(self.algorithm, self.parameters, self.context, self.feedback)
        if self._task.isCanceled():  # as it could not be prepared
            self.failure = self.errand.failure or self.feedback.textLog()
            self.ended.emit()
            return
        _running.add(self)
        self._task.executed.connect(self._end)
        QgsApplication.taskManager().addTask(self._task)

    def cancel(self) -> None:
        if self in _running:
            self._task.cancel()

    def _end(self, successful: bool, results: dict[str, Any]) -> None:
        _running.discard(self)
        if self.errand.draft and self.errand.job and self.errand.job.stopped:
            self.cancelled = True  # too late to stop it, but its project may be gone, and another open
        elif successful and self.errand.draft:
            self.results = results
        elif self.feedback.isCanceled() and not self.errand.failure:
            self.cancelled = True
        else:
            self.failure = self.errand.failure or self.feedback.textLog()
        self.ended.emit()


def wait_for_launches() -> None:
    """Return once every run has ended, and whoever started it has heard so."""
    while _running:
        QgsApplication.processEvents(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents, 50)
