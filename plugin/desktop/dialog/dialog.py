"""A tool's dialog: its form, its help and the log of its runs.

Processing's dialog classes are no stable API, in Python or in `qgis.gui`, so this is a plain Qt dialog. Processing
calls `setParameters`, `exec` and `results` on it.
"""

from __future__ import annotations

import html
import time
from collections.abc import Mapping
from typing import Any

from qgis.core import Qgis, QgsSettings
from qgis.gui import QgsMessageBar, QgsPanelWidgetStack
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QByteArray, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QDialog, QDialogButtonBox, QPushButton

from ....processing_algorithms.definition import QUESTIONS
from ...algorithm import CANCELLED
from ...wording import tools_in
from ..launch import Launch, load_layers
from ..onward import Onward, carried_over
from ..questions import BY_TOOL
from ..runs import Runs
from ..widgets import alarm_colour, laid_out
from . import history, memory, rules
from .form import Form
from .from_project import DefaultRaster, KnownFeatures, ModelChoice, model_ticks, raster_ticks
from .preview import Preview, can_preview

_GEOMETRY = "Windows/SpilloverDialog/geometry"
_STAYS_OPEN = "Processing/Configuration/KEEP_DIALOG_OPEN"
_ON_ALIASES = (
    "The report calls a field by its alias, if it has one. Set those in the layer's properties, under Attributes Form."
)


class Dialog(QDialog):
    help_wanted = pyqtSignal(str)  # with a page of the manual
    onward_wanted = pyqtSignal(str, object)  # with the tool that a failure points to, and its parameters

    def __init__(self, algorithm: Any, iface: Any, runs: Runs, in_short: bool = False) -> None:
        """One that is `in_short` starts with the boxes of the tool's question, and closes once it has the answer."""
        super().__init__(iface.mainWindow())
        self._algorithm, self._iface, self._runs = algorithm, iface, runs
        self.launch: Launch | None = None  # while it runs
        self._results: dict[str, Any] = {}
        self._awaited = False
        self._place: Any = None  # from which it has stepped aside
        self._question = BY_TOOL.get(algorithm.name()) if in_short else None
        self.setWindowTitle(QUESTIONS[algorithm.tool.topic] if self._question else algorithm.displayName())
        self.messages = QgsMessageBar()
        self.form, self.onward = Form(algorithm, iface, self.messages), Onward()
        self.onward.chosen.connect(self._go_on)
        laid_out(QtWidgets.QVBoxLayout(self), self.messages, self._pages(), self._progress(), self._buttons())
        self.layout().setStretch(1, 1)
        self._show_busy(False)

        self.preview = None
        if can_preview(algorithm.tool):
            self.preview = Preview(self.form, iface.mapCanvas())
            self.preview.button.toggled.connect(self._step_aside)
            self.form.boxes[rules.NEIGHBOURS].add_button(self.preview.button, self.preview.message)
        self.models = ModelChoice(self.form.rows["model"], runs) if "model" in self.form.rows else None
        self.ticks = model_ticks(self.form.rows["models"], runs) if "models" in self.form.rows else None
        self.rasters = raster_ticks(self.form.rows["rasters"], runs) if "rasters" in self.form.rows else None
        self.known = KnownFeatures(self.form, runs) if "known" in self.form.rows else None
        if self._question:
            self.form.show_only(("input", *self._question.boxes, "title"))
            self._soon = QTimer(self, singleShot=True, interval=30, timeout=self._grow)  # once it is laid out
            self.form.changed.connect(self._soon.start)
            self.raster = DefaultRaster(self.form) if "surface" in self._question.boxes else None
        else:
            self.setParameters(memory.recall(algorithm.tool, runs, iface.activeLayer()))
        self.form.refresh()
        if self._question or not self.restoreGeometry(QgsSettings().value(_GEOMETRY, QByteArray())):
            room, letter = self.screen().availableGeometry(), self.fontMetrics().horizontalAdvance("n")
            self.resize(
                min(108 * letter, room.width()), min((66 if self._question else 105) * letter, room.height() - 60)
            )

    def _pages(self) -> Any:
        """The tabs of the form and the log, with the help beside them."""
        stack = QgsPanelWidgetStack()  # QGIS's list of fields opens over the form
        self.form.setDockMode(True)
        stack.setMainPanel(self.form)
        page = QtWidgets.QWidget()
        laid_out(QtWidgets.QVBoxLayout(page), stack, self.onward, margin=6)
        self.log = QtWidgets.QTextEdit(readOnly=True)
        self.tabs = QtWidgets.QTabWidget()
        self.tabs.addTab(page, "Parameters")
        self.tabs.addTab(self.log, "Log")
        self._help_pane = QtWidgets.QTextBrowser()
        paragraphs = self._help().replace("\n", "</p><p>")
        self._help_pane.setHtml(f"<h2>{html.escape(self.windowTitle())}</h2><p>{paragraphs}</p>")
        splitter = QtWidgets.QSplitter()
        splitter.addWidget(self.tabs)
        splitter.addWidget(self._help_pane)
        splitter.setCollapsible(0, False)
        splitter.setSizes([2_000, 900])
        return splitter

    def _help(self) -> str:
        """The help beside the form, as HTML with a line for each paragraph."""
        if not self._question:
            return str(self._algorithm.shortHelpString())
        of_boxes = self._algorithm.help_on(self._question.boxes)
        return "\n".join([html.escape(self._question.about), *of_boxes, _ON_ALIASES])

    def _progress(self) -> Any:
        self.progress = QtWidgets.QProgressBar(value=0)
        self.cancel = QPushButton("Cancel", autoDefault=False)
        self.cancel.clicked.connect(self._cancel)
        return laid_out(QtWidgets.QHBoxLayout(), self.progress, self.cancel)

    def _buttons(self) -> Any:
        box, roles = QDialogButtonBox(), QDialogButtonBox.ButtonRole
        self.help = box.addButton("Help", roles.HelpRole)
        self.dismiss = box.addButton("Close", roles.RejectRole)
        self.go = box.addButton("Run", roles.AcceptRole)
        self.everything, self.advanced = QPushButton("All options", self), QPushButton("Advanced", self)
        self.batch = QPushButton("Run as batch process…", self)
        for button in (*box.buttons(), self.everything, self.advanced, self.batch):
            button.setAutoDefault(False)
        for button in (self.advanced, self.batch) if self._question else (self.everything,):
            button.hide()
        self.go.setDefault(True)
        self.advanced.setMenu(history.ClipboardMenu(self.form))
        page = self._question.page if self._question else f"reference.md#{self._algorithm.name()}"
        self.help.clicked.connect(lambda: self.help_wanted.emit(page))
        self.everything.clicked.connect(self._show_everything)
        self.batch.clicked.connect(self._run_as_batch)
        self.dismiss.clicked.connect(self.reject)
        self.go.clicked.connect(self._run)
        return laid_out(QtWidgets.QHBoxLayout(), self.everything, self.advanced, self.batch, box)

    def _grow(self) -> None:
        """Make room for all that the form shows, as far as the screen has it."""
        height = min(self.height() + self.form.room_lacking(), self.screen().availableGeometry().height() - 60)
        if self.isVisible() and height > self.height():
            self.resize(self.width(), height)

    def _show_everything(self) -> None:
        self.form.show_only(())
        self.everything.hide()
        self.advanced.show()
        self.batch.show()

    def _go_on(self, tool: str) -> None:
        self.onward_wanted.emit(tool, carried_over(self.form.parameters(), self._algorithm.name(), tool))
        self.close()

    def setParameters(self, parameters: Mapping[str, Any]) -> None:
        self.form.fill(parameters)
        if self.known and "KNOWN" not in parameters:
            self.known.follow()

    def results(self) -> dict[str, Any]:
        """The outputs of the last run, by key."""
        return self._results

    def exec(self) -> int:
        """Wait until the dialog is closed. The map stays in reach meanwhile, as the dialog is shown first."""
        self._awaited = True
        self.show()
        outcome = int(super().exec())
        self._awaited = False
        self._delete_if_done()
        return outcome

    def done(self, outcome: int) -> None:
        """Close. A run that is under way goes on, and its layers are loaded."""
        self._end_preview()
        if not self._question:
            QgsSettings().setValue(_GEOMETRY, self.saveGeometry())
        super().done(outcome)
        self._delete_if_done()

    def _delete_if_done(self) -> None:
        if not (self.isVisible() or self.launch or self._awaited):
            self.deleteLater()

    def _step_aside(self, previewing: bool) -> None:
        """Uncover the map for a preview: drop the help, and move to the edge of the main window."""
        if previewing:
            self._place, left = self.geometry(), self._iface.mainWindow().geometry().left()
            width = self._place.width() - self._help_pane.width()
            self.setGeometry(left, self._place.top(), width, self._place.height())
        else:
            self.setGeometry(self._place)
        self._help_pane.setVisible(not previewing)

    def _end_preview(self) -> None:
        if self.preview:
            self.preview.button.setChecked(False)

    def _run_as_batch(self) -> None:
        try:
            from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog  # which has no public counterpart

            batch = BatchAlgorithmDialog(self._algorithm.create(), parent=self._iface.mainWindow())
        except (ImportError, TypeError):
            advice = "In this QGIS, right-click the tool in the Processing Toolbox to run it as a batch process."
            self.messages.pushMessage(advice, Qgis.MessageLevel.Info, 0)
            return
        self.close()
        batch.show()
        batch.exec()

    def _say(self, text: str, alarm: bool = False) -> None:
        colour = f"color: {alarm_colour(self)}" if alarm else ""
        self.log.append(f'<span style="white-space: pre-wrap; {colour}">{html.escape(text)}</span>')

    def _advance(self, percent: float) -> None:
        self.progress.setValue(round(percent))

    def _show_busy(self, busy: bool) -> None:
        self.cancel.setEnabled(busy)
        self.progress.setValue(0)
        for widget in (self.go, self.batch, self.form):
            widget.setEnabled(not busy)

    def _run(self) -> None:
        self.onward.offer(())
        if not self.form.is_ready():
            self.tabs.setCurrentIndex(0)
            return
        self._end_preview()
        parameters = self.form.parameters()
        launch = Launch(self._algorithm.name(), parameters)
        acceptable, problem = launch.algorithm.checkParameterValues(parameters, launch.context)
        if not acceptable:
            self._show_failure(problem)
            return
        memory.remember(self.form.tool, parameters, self.form.layer())
        history.record(launch.algorithm, parameters, launch.context)
        self.launch, self._started = launch, time.monotonic()
        launch.feedback.said.connect(self._say)
        launch.feedback.progressChanged.connect(self._advance)
        launch.ended.connect(self._finish)
        self._show_busy(True)
        self.tabs.setCurrentWidget(self.log)
        self.log.append(f"<b>{html.escape(self._algorithm.displayName())}, started at {time.strftime('%X')}</b>")
        launch.start()

    def _cancel(self) -> None:
        if self.launch:
            self.launch.cancel()

    def _finish(self) -> None:
        launch, self.launch = self.launch, None
        assert launch
        self._results = launch.results
        self._show_busy(False)
        if launch.failure:
            self._show_failure(launch.failure)
        elif launch.cancelled and launch.errand.draft:
            self._say("The run was cancelled after its files had been written. They were not loaded.", alarm=True)
        elif launch.cancelled and CANCELLED not in launch.feedback.textLog():  # before it began
            self._say(CANCELLED)
        elif not launch.cancelled:
            self._keep(launch)
        self._say("")
        self._delete_if_done()

    def _show_failure(self, failure: str) -> None:
        self.tabs.setCurrentIndex(0)
        self.form.show_failure(failure)
        self.onward.offer(name for name in tools_in(failure) if name not in (self._algorithm.name(), "predict"))
        self.show()  # if it was closed meanwhile

    def _keep(self, launch: Launch) -> None:
        assert launch.errand.draft
        run = self._runs.keep(launch.errand.draft)
        load_layers(launch.context, launch.feedback)
        for p in self.form.tool.parameters():
            if p.kind == "file_out" and launch.results.get(p.key):
                self._say(f"{p.label}: {launch.results[p.key]}")
        seconds = time.monotonic() - self._started
        self._say(
            f"Done in {seconds:.1f} s. The panel “Spillover results” has this as run {run.number}, with its report."
        )
        if self._question or not QgsSettings().value(_STAYS_OPEN, True, bool):
            self.close()
