"""Saving a run's report as a file of the user's, whole or for a client."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtWidgets import QFileDialog, QMenu, QPushButton

from ....core import SpilloverError
from ..runs import SCOPE, Record, Runs


class SaveReport(QPushButton):
    def __init__(self, runs: Runs, messages: Any) -> None:
        super().__init__("Save")
        self._runs, self._messages = runs, messages
        self._run: Record | None = None
        self.setToolTip("Saves the report as one web page")
        self.setMenu(QMenu(self))
        self.menu().addAction("First page alone, for a client…", lambda: self._save(with_appendix=False))
        self.menu().addAction("Whole report…", lambda: self._save(with_appendix=True))

    def show_run(self, run: Record | None) -> None:
        self._run = run
        self.setEnabled(run is not None)

    def _save(self, with_appendix: bool) -> None:
        from ....reporting.report import without_appendix

        if self._run is None:
            return
        try:
            page = Path(self._runs.path(self._run, "report.html")).read_text(encoding="utf-8")
            page = page if with_appendix else without_appendix(page)
            path = self._chosen_path(f"report_{self._run.number}.html")
            if path:
                Path(path).write_text(page, encoding="utf-8")
                self._messages.pushSuccess(SCOPE, "The report was saved. A web browser opens it, and prints it to A4.")
        except (SpilloverError, OSError) as error:
            self._messages.pushWarning(SCOPE, f"The report was not saved. {error}")

    def _chosen_path(self, name: str) -> str:
        """Where the user wants it, or nothing."""
        dialog = QFileDialog(self, "Save the report", QgsProject.instance().homePath(), "Web pages (*.html)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("html")
        dialog.selectFile(name)
        chosen = dialog.selectedFiles()[0] if dialog.exec() else ""
        dialog.deleteLater()
        return str(chosen)
