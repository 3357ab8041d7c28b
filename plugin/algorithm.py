"""Any tool as a Processing algorithm."""

from __future__ import annotations

import html
import re
import threading
from collections.abc import Sequence
from typing import Any

from qgis import utils
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)
from qgis.PyQt.QtCore import QCoreApplication

from ..core.errors import Cancelled, SpilloverError
from ..core.notes import Notes
from ..core.progress import watched
from ..processing_algorithms.definition.tool import Tool
from ..reporting.outcome import Outcome
from ..reporting.summary import tables
from . import parameters as native
from . import requirements
from .compat import RESOURCES, icon


class Algorithm(QgsProcessingAlgorithm):
    def __init__(self, tool: type[Tool]) -> None:
        super().__init__()
        self.tool = tool
        self._files: list[str] = []  # the layers' files that the run wrote

    def createInstance(self) -> Algorithm:
        return Algorithm(self.tool)

    def name(self) -> str:
        return self.tool.name

    def displayName(self) -> str:
        return self.tool.title

    def group(self) -> str:
        return self.tool.section

    def groupId(self) -> str:
        return self.tool.section.lower()

    def tags(self) -> list[str]:
        shared = ["spatial", "regression"] if self.tool.section == "Models" else ["spatial"]
        return [*shared, *self.tool.tags]

    def icon(self) -> Any:
        return icon(self.groupId())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icons" / f"{self.groupId()}.svg")

    def shortDescription(self) -> str:
        return self.tool.help().partition("\n")[0]

    def shortHelpString(self) -> str:
        main = [
            f"<b>{html.escape(p.label)}</b>: {html.escape(p.help)}"
            for p in self.tool.parameters()
            if p.name in self.tool.up_front
        ]
        return "\n".join(
            [
                *map(html.escape, self.tool.help().split("\n\n")),
                *main,
                "Rest the pointer on any parameter for its help.",
            ]
        )

    def initAlgorithm(self, config: Any = None) -> None:
        for p in self.tool.parameters():
            self.addParameter(native.definition(self.tool, p))
        for name, headline in self.tool.headlines.items():
            kind = QgsProcessingOutputString if headline.text else QgsProcessingOutputNumber
            self.addOutput(kind(name, headline.label))

    def _configured(self, parameters: dict[str, Any], context: Any) -> Tool:
        return self.tool.create({p.name: native.value_of(self, p, parameters, context) for p in self.tool.parameters()})

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """Contradictions are reported before the run starts, while the dialog is still there to fix them."""
        try:
            self._configured(parameters, context)
        except SpilloverError as error:
            return False, str(error)
        return super().checkParameterValues(parameters, context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Runs on the main thread, the only one that may touch a project's layers."""
        missing = requirements.shortfall(requirements.installed(), requirements.system())
        if missing:
            raise QgsProcessingException(missing)
        from ..files.layer import Request
        from .opening import prepare, prepare_other

        try:
            self._tool, self._notes = self._configured(parameters, context), Notes()
            request = Request(self._notes, self._tool.sample.encoding, self._tool.mentioned)
            self._openers = {"input": prepare(self, parameters.get("INPUT"), context, request)}
            for p in self._tool.other_layers():
                self._openers[p.name] = prepare_other(self, p.key, parameters[p.key], context, self._notes)
            return True
        except SpilloverError as error:
            failure = str(error)
        raise QgsProcessingException(failure)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        from ..processing_algorithms.running import execute
        from .styles import style_on_load
        from .writing import SinkWriter

        last = ["", -1]

        def report(fraction: float, label: str) -> None:
            if label != last[0]:
                feedback.setProgressText(label)
            if int(100 * fraction) != last[1]:
                feedback.setProgress(100 * fraction)
            last[:] = label, int(100 * fraction)

        def cancelled() -> bool:
            # qgis_process hears Ctrl+C only when its events are handled, which it does every two seconds at best.
            if not utils.iface and threading.current_thread() is threading.main_thread():
                QCoreApplication.processEvents()
            return bool(feedback.isCanceled())

        try:
            tool, notes = self._tool, self._notes
            with watched(report, cancelled):
                layers = {name: opener() for name, opener in self._openers.items()}
                writer = SinkWriter(self, tool, layers["input"], parameters, context, notes)
                run = execute(tool, layers, notes, writer)
                results = run.results()
        except SpilloverError as error:
            failure = str(error)
        except Cancelled:
            return {}
        else:
            _log(run.outcome, feedback)
            writer.load_on_completion()
            self._files = [place.path for place in writer.places.values()]
            for key, (uri, table) in writer.written.items():
                role = run.outcome.style if key == "OUTPUT" else ""
                style_on_load(
                    context, uri, table, role, self.parameterDefinition(key).description(), run.outcome.subject
                )
            uris = {key: written.uri for key, written in writer.written.items()}
            headlines = {name: headline.value(results) for name, headline in tool.headlines.items()}
            return {**uris, **tool.destinations("file_out"), **headlines}
        finally:
            self._openers = {}
        # Raised out here so that QGIS shows the message alone, with no chain of causes.
        raise QgsProcessingException(failure)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Runs on the main thread, before the outputs are loaded. An empty result keeps the run's own."""
        if self._files and context.project():
            from .writing import reload_layers

            reload_layers(context.project(), self._files)
        return {}


def _log(outcome: Outcome, feedback: Any) -> None:
    text, notes = "\n\n".join(tables(outcome)) + "\n", outcome.sample.notes
    if outcome.answer:
        feedback.pushInfo(outcome.answer + "\n")
    _log_list("Findings", outcome.findings, feedback)
    # The dialog's log is HTML, which would fold the spaces that line up the columns.
    feedback.pushConsoleInfo(re.sub("  +", lambda gap: "\xa0" * len(gap[0]), text) if utils.iface else text)
    _log_list("Notes", notes.remarks, feedback)
    for warning in notes.warnings:
        feedback.pushWarning(warning)


def _log_list(title: str, items: Sequence[str], feedback: Any) -> None:
    if items:
        feedback.pushInfo("\n• ".join([title, *items]) + "\n")
