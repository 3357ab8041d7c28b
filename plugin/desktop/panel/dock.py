"""The panel: a project's runs, and what each found."""

from __future__ import annotations

import html
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt, QTimer, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices, QIcon

from ....processing_algorithms import TOOLS
from ..onward import Onward
from ..runs import Record, Runs
from ..widgets import alarm_colour, laid_out, narrow
from .again import parameters_for, parameters_of
from .map_switch import MapSwitch
from .plots import Plots
from .save_report import SaveReport
from .tables import Tables
from .what_if import WhatIf

_NO_RUNS = (
    "<p>This project has no runs yet.</p><p>Press Spillover's button in the toolbar, or choose <b>Plugins ▸ Spillover ▸"
    " Ask a question</b>. Each run is listed here, and is saved with the project.</p>"
)


class Panel(QgsDockWidget):
    again_wanted = pyqtSignal(str, object, str)  # with a tool's name, its parameters, and a warning
    onward_wanted = pyqtSignal(str, object, str)  # the same for a tool that a finding points to

    def __init__(self, iface: Any, runs: Runs) -> None:
        super().__init__("Spillover results", iface.mainWindow())
        self.setObjectName("SpilloverResults")
        self.iface, self.runs = iface, runs
        self.run: Record | None = None

        self.choice = narrow(QtWidgets.QComboBox())
        self.choice.setAccessibleName("Run")
        self.remove = QtWidgets.QToolButton(
            icon=QgsApplication.getThemeIcon("/mActionDeleteSelected.svg"), autoRaise=True
        )
        self.remove.setToolTip("Remove this run from the project. Its layers stay.")
        self.maps = MapSwitch(runs)
        self.report, self.again = QtWidgets.QPushButton("Report"), QtWidgets.QPushButton("Change and run again…")
        self.report.setToolTip("Opens in the web browser, which prints it to A4 or as a PDF")
        self.save = SaveReport(runs, iface.messageBar())
        self.compare, self.table = QtWidgets.QPushButton("Compare…"), QtWidgets.QPushButton("Table")
        self.compare.setToolTip("Sets this model and others side by side, in a table for a paper")
        self.table.setToolTip("Opens a copy that the project keeps, in the program for its format")
        self.findings, self.tables = QtWidgets.QTextBrowser(), Tables()
        self.plots, self.what_if = Plots(iface, runs), WhatIf(iface, runs)
        self.tabs, self.onward, first = QtWidgets.QTabWidget(), Onward(), QtWidgets.QWidget()
        laid_out(QtWidgets.QVBoxLayout(first), self.findings, self.onward, margin=0, spacing=2)
        pages = {"Findings": first, "Tables": self.tables, "Plots": self.plots, "What if": self.what_if}
        for title, page in pages.items():
            self.tabs.addTab(page, title)
        self._lay_out()

        self.choice.activated.connect(self._chosen)
        self.remove.clicked.connect(self._remove)
        self.report.clicked.connect(lambda: self._open("report.html"))
        self.table.clicked.connect(lambda: self._open(self.run.table if self.run else ""))
        self.compare.clicked.connect(self._compare)
        self.onward.chosen.connect(self._go_on)
        self.again.clicked.connect(self._run_again)
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self._show)
        self._heard = [
            (runs.changed, self._list),
            (iface.currentLayerChanged, self._follow),
            (QgsProject.instance().layersWillBeRemoved["QStringList"], self._let_go),
            (self.visibilityChanged, self.plots.set_watched),
        ]
        for signal, slot in self._heard:
            signal.connect(slot)
        self._list()

    def _lay_out(self) -> None:
        top = laid_out(QtWidgets.QHBoxLayout(), self.choice, self.remove, grows=self.choice)
        actions = self.report, self.save, self.table, self.compare, self.again
        buttons = laid_out(QtWidgets.QHBoxLayout(), *actions, grows=self.again)
        body = QtWidgets.QWidget()
        laid_out(QtWidgets.QVBoxLayout(body), top, self.maps, buttons, self.tabs, margin=4, spacing=4, grows=self.tabs)
        self.setWidget(body)

    def make_room(self) -> None:
        width = max(self.width(), 52 * self.fontMetrics().horizontalAdvance("n"))
        self.iface.mainWindow().resizeDocks([self], [width], Qt.Orientation.Horizontal)

    def _list(self) -> None:
        every = self.runs.all()[::-1]
        self.choice.clear()
        for run in every:
            self.choice.addItem(run.name, run.number)
        self.choice.view().setMinimumWidth(min(self.choice.view().sizeHintForColumn(0) + 30, 900))
        if not any(run is self.run for run in every):
            self.run = next(iter(every), None)
        self._show()

    def show_run(self, number: int) -> None:
        if self.runs.get(number) is not self.run:
            self.run = self.runs.get(number)
            self._show()

    def _chosen(self) -> None:
        self.show_run(self.choice.currentData())
        layer = self.maps.reveal()
        if layer:
            self.iface.setActiveLayer(layer)

    def _follow(self, layer: Any) -> None:
        run = self.runs.of_layer(layer)
        if run and run is not self.run:
            self.run = run
            self._soon.start()  # QGIS may be in the middle of removing layers

    def _let_go(self) -> None:
        self.maps.show_run(None)
        self.plots.show_run(None)
        self._soon.start()

    def _show(self) -> None:
        self._soon.stop()
        run = self.run
        self.choice.setCurrentIndex(self.choice.findData(run.number) if run else -1)
        self.choice.setToolTip(html.escape(run.name).join(["<p>", "</p>"]) if run else "")
        for widget in (self.choice, self.remove, self.report, self.again):
            widget.setEnabled(run is not None)
        self.compare.setVisible(bool(run and run.is_model))
        self.table.setVisible(bool(run and run.table))
        self.findings.setHtml(_findings(run, alarm_colour(self)) if run else _NO_RUNS)
        self.onward.offer(run.onward if run else ())
        self.save.show_run(run)
        self.maps.show_run(run)
        self.tabs.setTabIcon(0, QgsApplication.getThemeIcon("/mIconWarning.svg") if run and run.warnings else QIcon())
        for page in (self.tables, self.plots, self.what_if):
            has_content = page.show_run(run)
            if not has_content and self.tabs.currentWidget() is page:
                self.tabs.setCurrentIndex(0)
            self.tabs.setTabEnabled(self.tabs.indexOf(page), has_content)

    def _remove(self) -> None:
        run = self.run
        if run is None:
            return
        question = f"Remove run {run.number}, with its tables and report, from the project? Its layers stay."
        if QtWidgets.QMessageBox.question(self, "Remove run", question) == QtWidgets.QMessageBox.StandardButton.Yes:
            self.runs.remove(run)

    def _open(self, name: str) -> None:
        if self.run:
            QDesktopServices.openUrl(QUrl.fromLocalFile(self.runs.path(self.run, name)))

    def _compare(self) -> None:
        if self.run:
            self.again_wanted.emit("compare", {"MODELS": self.runs.to_compare(self.run)}, "")

    def _run_again(self) -> None:
        if self.run and self.run.tool in TOOLS:
            self.again_wanted.emit(self.run.tool, *parameters_of(self.run, self.runs))

    def _go_on(self, tool: str) -> None:
        if self.run:
            self.onward_wanted.emit(tool, *parameters_for(tool, self.run, self.runs))

    def shut(self) -> None:
        """Let go of QGIS's signals, before the panel is deleted."""
        for signal, slot in self._heard:
            signal.disconnect(slot)
        self._soon.stop()
        self.maps.show_run(None)
        self.plots.show_run(None)
        self.what_if.shut()


def _findings(run: Record, alarm: str) -> str:
    parts = [f"<p>{html.escape(run.name)}</p>"]
    if run.answer:
        parts.append(f"<p><b>{html.escape(run.answer)}</b></p>")
    for title, items in (("Warnings", run.warnings), ("Findings", run.findings), ("Notes", run.remarks)):
        style = f' style="color: {alarm}"' if title == "Warnings" else ""
        if items:
            parts += [f"<h4{style}>{title}</h4>", *(f"<p{style}>{html.escape(item)}</p>" for item in items)]
    return "".join(parts)
