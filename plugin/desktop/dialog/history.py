"""A dialog's settings as commands: in Processing's history, and on the clipboard."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

from qgis.core import Qgis
from qgis.gui import QgsGui
from qgis.PyQt.QtWidgets import QApplication, QMenu

from .form import Form

_HAS_REGISTRY = Qgis.QGIS_VERSION_INT >= 32400  # and settings as JSON, and commands for qgis_process


def _entry(algorithm: Any, parameters: dict[str, Any], context: Any) -> dict[str, Any]:
    """The run under the keys that Processing's history reads."""
    entry = {"algorithm_id": algorithm.id(), "python_command": algorithm.asPythonCommand(parameters, context)}
    if _HAS_REGISTRY:
        entry["parameters"] = algorithm.asMap(parameters, context)
        command, expressible = algorithm.asQgisProcessCommand(parameters, context)
        if expressible:
            entry["process_command"] = command
    return entry


def record(algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
    """Add a run to Processing's history, and its tool to those recently used."""
    QgsGui.processingRecentAlgorithmLog().push(algorithm.id())
    entry = _entry(algorithm, parameters, context)
    if _HAS_REGISTRY:
        QgsGui.historyProviderRegistry().addEntry("processing", entry)
        return
    with suppress(ImportError):  # QGIS 3.22 has no public way
        from processing.core.ProcessingLog import ProcessingLog

        ProcessingLog.addToLog(entry["python_command"])


class ClipboardMenu(QMenu):
    """Copying a form's settings as a command, and pasting them back."""

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self._form = form
        self.addAction("Copy as Python command", lambda: self._copy("python_command"))
        if _HAS_REGISTRY:
            self.addAction("Copy as qgis_process command", lambda: self._copy("process_command"))
            self.addAction("Copy as JSON", lambda: self._copy("parameters"))
            self.addAction("Paste settings", self._paste)

    def _copy(self, key: str) -> None:
        form = self._form
        value = _entry(form.algorithm, form.parameters(), form.context).get(key)
        if value is None:
            form.failure.say("A command cannot hold these settings. Use Copy as JSON.", alarm=True)
            return
        QApplication.clipboard().setText(
            value if isinstance(value, str) else json.dumps(value, indent=2, default=_null)
        )

    def _paste(self) -> None:
        try:
            inputs = dict(json.loads(QApplication.clipboard().text())["inputs"])
        except (ValueError, LookupError, TypeError):
            self._form.failure.say("The clipboard holds no settings. Use Copy as JSON first.", alarm=True)
            return
        self._form.failure.say("")
        self._form.fill(inputs)


def _null(variant: Any) -> None:
    """None, for the NULL of Qt 5, which JSON does not know."""
