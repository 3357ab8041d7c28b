"""Processing's own dialog, with Spillover's form in it. The log, the history and batch mode are QGIS's."""

import inspect
from typing import Any

from processing.gui.AlgorithmDialog import AlgorithmDialog
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QDialogButtonBox, QDockWidget, QTextBrowser

from ...errands import Errand
from ..runs import Runs
from ..widgets import is_dark
from . import memory, rules
from .form import Form
from .model_choice import ModelChoice, ModelTicks
from .preview import Preview, can_preview

_OVERRIDDEN = {
    "__init__": ["self", "alg", "in_place", "parent"],
    "getParametersPanel": ["self", "alg", "parent"],
    "runAlgorithm": ["self"],
    "finish": ["self", "successful", "result", "context", "feedback", "in_place"],
}


def fits() -> bool:
    """Whether the class of Processing that the dialog extends, which is no stable API, is as it expects."""
    for name, arguments in _OVERRIDDEN.items():
        method = vars(AlgorithmDialog).get(name)
        if method is None or list(inspect.signature(method).parameters) != arguments:
            return False
    return True


class Dialog(AlgorithmDialog):
    help_wanted = pyqtSignal(str)  # with the tool's name

    def __init__(self, algorithm: Any, iface: Any, runs: Runs) -> None:
        self._algorithm, self._iface, self._runs = algorithm, iface, runs
        super().__init__(algorithm, False, iface.mainWindow())
        self.setObjectName("SpilloverDialog")  # QGIS remembers a window's size by this
        # QGIS has its own button only for help on the web.
        self.help = self.buttonBox().addButton("Help", QDialogButtonBox.ButtonRole.ActionRole)
        self.help.setAutoDefault(False)
        self.help.clicked.connect(self._ask_for_help)
        self.updateRunButtonVisibility()
        self._help_pane = self.findChild(QTextBrowser, "textShortHelp")
        if self._help_pane is not None and is_dark(self):  # QGIS writes it in dark grey, whatever the theme
            self._help_pane.document().setDefaultStyleSheet("")
            paragraphs = algorithm.shortHelpString().replace("\n", "</p><p>")
            self._help_pane.setHtml(f"<h2>{algorithm.displayName()}</h2><p>{paragraphs}</p>")
        self._back = QTimer(self, singleShot=True, interval=0, timeout=self.showParameters)
        self._place: Any = None  # from which it has stepped aside
        self.preview = None
        if can_preview(algorithm.tool):
            self.preview = Preview(self.form, iface.mapCanvas())
            self.preview.button.toggled.connect(self._step_aside)
            self.form.boxes[rules.NEIGHBOURS].add_button(self.preview.button, self.preview.message)
        self.models = ModelChoice(self.form.rows["model"], runs) if "model" in self.form.rows else None
        self.ticks = ModelTicks(self.form.rows["models"], runs) if "models" in self.form.rows else None
        self.form.setParameters(memory.recall(algorithm.tool, runs, iface.activeLayer()))
        self.form.refresh()
        room, letter = self.screen().availableGeometry(), self.fontMetrics().horizontalAdvance("n")
        self.resize(min(108 * letter, room.width()), min(105 * letter, room.height() - 60))

    def getParametersPanel(self, alg: Any, parent: Any) -> Form:
        self.form = Form(alg, self._iface, self.messageBar())
        return self.form

    def _ask_for_help(self) -> None:
        self.help_wanted.emit(self._algorithm.name())

    def _step_aside(self, previewing: bool) -> None:
        """Uncover the map for a preview: drop the help, and move to the edge of the main window."""
        help = self._help_pane
        if help is None:
            return
        if previewing:
            self._place, left = self.geometry(), self._iface.mainWindow().geometry().left()
            self.setGeometry(left, self._place.top(), self._place.width() - help.width(), self._place.height())
        else:
            self.setGeometry(self._place)
        help.setVisible(not previewing)

    def _end_preview(self) -> None:
        if self.preview:
            self.preview.button.setChecked(False)

    def runAlgorithm(self) -> None:
        if not self.form.is_ready():
            self.showParameters()
            return
        self._end_preview()
        memory.remember(self.form.tool, self.form.createProcessingParameters(), self.form.layer())
        self._algorithm.errand = Errand()
        super().runAlgorithm()

    def finish(self, successful: bool, result: Any, context: Any, feedback: Any, in_place: bool = False) -> None:
        errand = self._algorithm.errand
        if not successful or not errand.draft:
            self._fail(errand.failure)
            return
        run, report = self._runs.keep(errand.draft), self._algorithm.outputDefinition("REPORT")
        errand.draft = None
        if report:
            report.setDescription(run.name)  # under which the results viewer lists it
        # That viewer opens by itself, and would take half of the panel's room.
        viewer = self._iface.mainWindow().findChild(QDockWidget, "ResultsViewer")
        was_hidden = viewer is not None and viewer.isHidden()
        super().finish(successful, result, context, feedback, in_place)
        if was_hidden:
            viewer.hide()
        self._runs.arrived.emit(run.number)  # again, as the viewer may share a place with the panel
        self.setInfo(f"The panel “Spillover results” has this as run {run.number}, with its report.")

    def _fail(self, failure: str) -> None:
        """End a run that failed or, with no `failure`, was cancelled. QGIS 3.22 would go on to announce a report."""
        self.setExecuted(True)
        self.algorithmFinished.emit(False, {})
        self.resetGui()
        if failure:
            self.form.show_failure(failure)
            self._back.start()  # QGIS is about to turn to the log

    def hideEvent(self, event: Any) -> None:
        if not event.spontaneous():
            self._end_preview()
        super().hideEvent(event)
