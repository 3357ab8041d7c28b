"""Any tool as a Processing algorithm."""

from __future__ import annotations

import html
import re
import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from qgis import utils
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingUtils,
)
from qgis.PyQt.QtCore import QCoreApplication

from ..core import Cancelled, Notes, SpilloverError, watched
from ..processing_algorithms.definition import TOPICS, Tool
from . import parameters as native
from . import requirements
from .compat import RESOURCES, icon
from .errands import Errand, Job
from .wording import in_labels

if TYPE_CHECKING:
    from ..files.layer import Layer
    from ..files.tables import RasterStyle, Table
    from ..processing_algorithms.running import Run
    from .writing import Written

CANCELLED = "The run was cancelled. Nothing was written."
_RASTER = QgsProcessingUtils.LayerHint.Raster


class Algorithm(QgsProcessingAlgorithm):
    """A tool in QGIS. It has a `desktop` where QGIS has a window, and an `errand` if someone wants word of its run."""

    def __init__(self, tool: type[Tool], desktop: Any = None, errand: Errand | None = None) -> None:
        super().__init__()
        self.tool, self.desktop, self.errand = tool, desktop, errand
        self._files: list[str] = []  # the layers' files that the run wrote

    def createInstance(self) -> Algorithm:
        return Algorithm(self.tool, self.desktop, self.errand)

    def name(self) -> str:
        return self.tool.name

    def displayName(self) -> str:
        return self.tool.title

    def group(self) -> str:
        return TOPICS[self.tool.topic]

    def groupId(self) -> str:
        return self.tool.topic

    def tags(self) -> list[str]:
        shared = ["spatial", "regression"] if self.parameterDefinition("COEFFICIENTS") else ["spatial"]
        return [*shared, *self.tool.tags]

    def icon(self) -> Any:
        return icon(self.groupId())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icons" / f"{self.groupId()}.svg")

    def shortDescription(self) -> str:
        return self.tool.help().partition("\n")[0]

    def shortHelpString(self) -> str:
        paragraphs = map(html.escape, self._worded(self.tool.help()).split("\n\n"))
        main = self.help_on(self.tool.up_front)
        return "\n".join([*paragraphs, *main, "Rest the pointer on any parameter for its help."])

    def help_on(self, names: Sequence[str]) -> list[str]:
        """A paragraph of HTML on each of these parameters."""
        by_name = {p.name: p for p in self.tool.parameters()}
        return [
            f"<b>{html.escape(p.label)}</b>: {html.escape(self._worded(p.help))}"
            for p in map(by_name.__getitem__, names)
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        for p in self.tool.parameters():
            self.addParameter(native.definition(self.tool, p))
        for name, headline in self.tool.headlines.items():
            kind = QgsProcessingOutputString if headline.text else QgsProcessingOutputNumber
            self.addOutput(kind(name, headline.label))

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        """Spillover's dialog, or None for QGIS's standard one."""
        return self.desktop.dialog(self.create()) if self.desktop else None

    def _configured(self, parameters: dict[str, Any], context: Any) -> Tool:
        return self.tool.create({p.name: native.value_of(self, p, parameters, context) for p in self.tool.parameters()})

    def _worded(self, text: str, fields: Collection[str] = ()) -> str:
        """The message with labels for parameters' names. With no window, the names are what the user typed."""
        return in_labels(text, self.tool, fields) if utils.iface else text

    def _failed(self, message: str) -> Exception:
        if self.errand:
            self.errand.failure = message
        return QgsProcessingException(message)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        """Whether the values agree, and if not why, while the dialog is still there to mend them."""
        try:
            self._configured(parameters, context)
        except SpilloverError as error:
            return False, self._worded(str(error))
        return super().checkParameterValues(parameters, context)

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Take hold of the layers. This runs on the main thread, the only one that may touch a project's."""
        missing = requirements.shortfall(requirements.installed(), requirements.system())
        if missing:
            raise self._failed(missing)
        from ..files.layer import Request
        from .opening import prepare, prepare_other, whereabouts

        try:
            self._tool, self._notes = self._configured(parameters, context), Notes(wording=self._worded)
            request = Request(self._notes, self._tool.sample.encoding, self._tool.mentioned)
            self._openers = {"input": prepare(self, parameters.get("INPUT"), context, request)}
            for p in self._tool.other_layers():
                self._openers[p.name] = prepare_other(self, p.key, parameters[p.key], context, self._notes)
            given = [p.name for p in self.tool.parameters() if p.name in self._openers]
            self._layers = {name.upper(): whereabouts(parameters.get(name.upper()), context) for name in given}
            self._job = Job([layer["id"] for layer in self._layers.values()])
            if self.errand:
                self.errand.job = self._job
            return True
        except SpilloverError as error:
            failure = self._worded(str(error))
        raise self._failed(failure)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        try:
            with self._job.running(), watched(_reporter(feedback), lambda: self._cancelled(feedback)):
                return self._run(parameters, context, feedback)
        except SpilloverError as error:
            failure = self._notes.wording(str(error))
        except Cancelled:
            if not self._job.stopped:
                feedback.pushInfo(CANCELLED)
                return {}
            failure = "The run was stopped, as its layer was removed or the plugin unloaded. Nothing was written."
        finally:
            self._openers = {}
        # Raised out here so that QGIS shows the message alone, with no chain of causes.
        raise self._failed(failure)

    def _cancelled(self, feedback: Any) -> bool:
        # qgis_process hears Ctrl+C only when its events are handled, which it does every two seconds at best.
        if not utils.iface and threading.current_thread() is threading.main_thread():
            QCoreApplication.processEvents()
        return self._job.stopped or bool(feedback.isCanceled())

    def _run(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        from ..processing_algorithms.running import execute
        from .log import log
        from .rasters import Gdal
        from .writing import SinkWriter

        tool, notes = self._tool, self._notes
        layers = {name: opener() for name, opener in self._openers.items()}
        notes.wording = partial(self._worded, fields=_own_words(layers["input"]))
        writer = SinkWriter(self, tool, layers["input"], parameters, context, notes)
        run = execute(tool, layers, notes, writer, Gdal())
        with watched(lambda fraction, label: None):  # the outputs are written, so it is too late to cancel
            results = run.results()
            writer.load_on_completion()
            self._hand_over(run, results, writer.written, self._rasters(run, parameters, context), context)
        log(run.output, feedback, tool.outputs.verbose)
        self._files = [*(place.path for place in writer.places.values()), *tool.destinations("file_out").values()]
        uris = {key: written.uri for key, written in writer.written.items()}
        headlines = {name: headline.value(results) for name, headline in tool.headlines.items()}
        return {**uris, **tool.destinations("file_out"), **headlines}

    def _rasters(self, run: Run, parameters: dict[str, Any], context: Any) -> dict[str, tuple[str, RasterStyle]]:
        """The path and the style of each raster that was written, by its key. QGIS loads it if it has been asked to."""
        rasters = {}
        for name, style in run.output.rasters().items():
            key, path = name.upper(), run.tool.values[name]
            destination = parameters[key]
            if isinstance(destination, QgsProcessingOutputLayerDefinition) and destination.destinationProject:
                label = destination.destinationName or self.parameterDefinition(key).description()
                details = type(context).LayerDetails(label, destination.destinationProject, key, _RASTER)
                context.addLayerToLoadOnCompletion(path, details)
            rasters[key] = path, style
        return rasters

    def _hand_over(
        self,
        run: Run,
        results: dict[str, Any],
        written: Mapping[str, Written],
        rasters: Mapping[str, tuple[str, RasterStyle]],
        context: Any,
    ) -> None:
        """Style the layers that will be loaded. The project keeps the run if there are any, or it has an errand."""
        from . import styles
        from .drafts import draft

        every: dict[str, tuple[str, Table | RasterStyle]] = {**written, **rasters}
        loading = {key: (uri, look) for key, (uri, look) in every.items() if context.willLoadLayerOnCompletion(uri)}
        titles = {name: title for _, look in every.values() for name, title in look.titles.items()}
        kept = draft(run, results, self._layers, titles) if self.desktop and (self.errand or loading) else None
        if self.errand:
            self.errand.draft = kept
        for key, (uri, look) in loading.items():
            details = context.layerToLoadOnCompletionDetails(uri)
            name = None  # unless it is the user's own
            if details.name == self.parameterDefinition(key).description():
                name = details.name = next(iter(look.titles.values()), details.name)
                details.forceName = True  # or it would be called after its file
            then = partial(self.desktop.receive, kept, key, name) if kept else None
            styles.style_on_load(details, look, then)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Reload layers whose files were written, on the main thread. The empty result keeps the run's own."""
        if self._files and context.project():
            from .writing import reload_layers

            reload_layers(context.project(), self._files)
        return {}


def _own_words(layer: Layer) -> set[str]:
    """The names of the layer's fields and the words of their aliases, which are never taken for parameters."""
    return {*layer.field_names, *(word for alias in layer.aliases.values() for word in re.findall(r"\w+", alias))}


def _reporter(feedback: Any) -> Callable[[float, str], None]:
    """A function that passes progress on to QGIS when it has changed."""
    last = ["", -1]

    def report(fraction: float, label: str) -> None:
        if label != last[0]:
            feedback.setProgressText(label)
        if int(100 * fraction) != last[1]:
            feedback.setProgress(100 * fraction)
        last[:] = label, int(100 * fraction)

    return report
