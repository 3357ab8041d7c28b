"""The neighbours that a form describes, drawn on the map before any run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsTask
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtWidgets import QPushButton

from ....analysis.data import neighbours, panel_rows
from ....analysis.data.sample import read_sample
from ....analysis.data.settings import NeighbourSettings, PanelSettings, SampleSettings, Source
from ....core import Cancelled, Notes, SpilloverError, counted, watched
from ....core.arrays import Array, origins
from ....core.space.geometry import link_ends
from ....files.layer import Layer, Request
from ....processing_algorithms.definition import Tool
from ....reporting import number
from ...errands import Job
from ...opening import prepare
from ...wording import in_labels
from ..launch import new_context
from ..overlay import Overlay
from ..widgets import Message
from . import rules
from .form import Form

MOST_LINES = 20_000
_tasks: set[_Search] = set()  # QGIS does not keep the Python half of a task alive


def can_preview(tool: type[Tool]) -> bool:
    """Whether the tool finds neighbours itself, and does not take them from a saved model."""
    return any(p.name == "neighbours" or p.required for p in tool.groups().get(NeighbourSettings, ()))


class _Web(NamedTuple):
    lines: Array  # x and y of both ends, one line for each pair of neighbours
    islands: Array
    crs: str
    words: str


class _Asked(NamedTuple):
    reading: SampleSettings
    neighbours: NeighbourSettings
    panel: PanelSettings | None


def _web(layers: Mapping[str, Layer], asked: _Asked) -> _Web:
    settings = asked.neighbours
    source = Source(layers["input"], asked.reading, settings.needs, Notes(), layers=layers)
    sample = panel_rows.read_units(source, asked.panel) if asked.panel else read_sample(source)
    if sample.geometry is None:
        raise SpilloverError("The layer has no geometry to draw links on. Give its COORDINATES.")
    weights = neighbours.raw_weights(sample, settings)[0]
    matrix, counts, centres = weights.matrix, weights.counts, sample.geometry.centres[sample.rows]
    pairs = (abs(matrix) + abs(matrix).T).tocsr()
    i, j = origins(pairs), pairs.indices
    lines = link_ends(centres[i[i < j]], centres[j[i < j]], sample.reading.reference.degrees)
    islands = centres[counts == 0]
    words = f"{counted(matrix.nnz, 'link')}: {number(counts.mean(), 3)} for each feature on average"
    words += f", from {counts.min():,} to {counts.max():,}."
    if len(islands):
        words += f" The red dots mark {counted(len(islands), 'feature')} with none."
    return _Web(lines, islands, sample.reading.crs or sample.source.layer.crs or "", words)


def _features(layer: Any, value: Any) -> object:
    """What changes when the input has other features."""
    if layer is None:
        return value
    selected = layer.selectedFeatureIds() if getattr(value, "selectedFeaturesOnly", False) else None
    return layer.id(), layer.subsetString(), getattr(value, "featureLimit", -1), selected


class _Search(QgsTask):
    def __init__(self, job: Job, work: Callable[[], _Web], context: Any) -> None:
        super().__init__("Finding neighbours", QgsTask.Flag.CanCancel)
        self.job, self._work = job, work
        self._context = context  # it owns a layer that was opened from a path
        self.result: _Web | str = ""

    def run(self) -> bool:
        def cancelled() -> bool:
            return self.job.stopped or self.isCanceled()

        try:
            with self.job.running(), watched(lambda done, stage: self.setProgress(100 * done), cancelled):
                self.result = self._work()
        except SpilloverError as error:
            self.result = str(error)
        except MemoryError:
            self.result = "There is not enough memory for so many links."
        except Cancelled:
            pass
        return True

    def finished(self, result: bool) -> None:
        _tasks.discard(self)


class Preview(QObject):
    """The preview's button and drawing. While the button is down, the drawing follows the form."""

    def __init__(self, form: Form, canvas: Any) -> None:
        super().__init__(form)
        self.form, self.canvas = form, canvas
        self.button = QPushButton("Preview on the map", checkable=True, autoDefault=False)
        self.button.setToolTip("Draws the links of all features. A run leaves out those that lack a value.")
        self.message = Message()
        self.overlay = Overlay(canvas)
        self._web: _Web | None = None
        self._search: _Search | None = None
        self._asked: object = None
        self._soon = QTimer(self, singleShot=True, interval=250, timeout=self._update)
        self.button.toggled.connect(self._update)
        form.changed.connect(self._soon.start)
        canvas.extentsChanged.connect(self._draw)
        canvas.destinationCrsChanged.connect(self._draw)

    def _update(self) -> None:
        if not self.button.isChecked():
            self._reset(None)
            return
        tool, given = self.form.tool, self.form.given()
        values, kinds = rules.cleaned(tool, given), (SampleSettings, NeighbourSettings, PanelSettings)
        relevant = [p.name for kind in kinds for p in tool.groups().get(kind, ())]
        try:
            if not given.get("input") or {"input", *relevant} & set(rules.mistakes(tool, given, None)):
                raise SpilloverError("There is nothing to draw until the input and these settings are complete.")
            panel = tool.settings(PanelSettings, values) if PanelSettings in tool.groups() else None
            asked = _Asked(tool.settings(SampleSettings, values), tool.settings(NeighbourSettings, values), panel)
            layers = {name: given[name] for name in ("input", "map") if given.get(name)}
            state = asked, [_features(self.form.layer(name), value) for name, value in layers.items()]
            if state != self._asked:
                self._reset(state)
                self._start(layers, asked)
        except SpilloverError as error:
            self._reset(None)
            self.message.say(in_labels(str(error), tool))

    def _reset(self, asked: object) -> None:
        if self._search is not None:
            self._search.job.stopped = True
        self._asked, self._search, self._web = asked, None, None
        self.overlay.clear()
        self.message.say("")

    def _start(self, layers: Mapping[str, Any], asked: _Asked) -> None:
        context, openers = new_context(), {}
        for name, value in layers.items():
            request = Request(Notes(), asked.reading.encoding if name == "input" else None)
            openers[name] = prepare(self.form.algorithm, value, context, request)
        job = Job([layer.id() for layer in map(self.form.layer, layers) if layer])
        search = _Search(job, lambda: _web({name: opener() for name, opener in openers.items()}, asked), context)
        search.taskCompleted.connect(self._show)
        self._search = search
        _tasks.add(search)
        self.message.say("Finding neighbours…")
        QgsApplication.taskManager().addTask(search)

    def _show(self) -> None:
        if self._search is None or self.sender() is not self._search:
            return
        result, self._search = self._search.result, None
        if isinstance(result, str):
            self.message.say(in_labels(result, self.form.tool), alarm=True)
        else:
            self._web = result
            self._draw()

    def _draw(self) -> None:
        web = self._web
        if web is None:
            return
        crs = QgsCoordinateReferenceSystem(web.crs)
        left, bottom, right, top = self.overlay.view(crs)
        x, y = web.lines[:, ::2], web.lines[:, 1::2]
        seen = np.flatnonzero((x.max(1) >= left) & (x.min(1) <= right) & (y.max(1) >= bottom) & (y.min(1) <= top))
        more = ""
        if len(seen) > MOST_LINES:
            away = np.hypot(x[seen, 0] - (left + right) / 2, y[seen, 0] - (bottom + top) / 2)
            seen = seen[np.argpartition(away, MOST_LINES)[:MOST_LINES]]
            more = " Only those in the middle of the view are drawn; pan or zoom to see the others."
        self.overlay.clear()
        self.overlay.add_lines(web.lines[seen], crs)
        self.overlay.add_dots(web.islands[:MOST_LINES], crs)
        self.message.say(web.words + more)
