"""A tool's controls, in boxes. Only those that apply are shown, each with its mistake."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import QgsFields, QgsProcessingOutputLayerDefinition, QgsProcessingParameters, QgsProject
from qgis.gui import (
    QgsPanelWidget,
    QgsPanelWidgetStack,
    QgsProcessingContextGenerator,
    QgsProcessingParameterWidgetContext,
    QgsScrollArea,
)
from qgis.PyQt.QtCore import QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QVBoxLayout, QWidget

from ....analysis.data.settings import RECORD_KEYS
from ....processing_algorithms.definition import OUTPUTS, Parameter
from ... import parameters as native
from ...wording import in_labels, mentioned
from ..launch import new_context
from ..widgets import Message, laid_out
from . import rules
from .boxes import Box, Row
from .controls import control
from .fields import FieldChoice, FieldList
from .lists import Groups

TEMPORARY = "TEMPORARY_OUTPUT"
_ROLES = ("dependent", "exposure", "id", "unit", "start", "treated")


class _Contexts(QgsProcessingContextGenerator):
    def __init__(self) -> None:
        super().__init__()
        self.context = new_context()

    def processingContext(self) -> Any:
        return self.context


class Form(QgsPanelWidget):
    """A tool's form."""

    changed = pyqtSignal()

    def __init__(self, algorithm: Any, iface: Any, message_bar: Any) -> None:
        super().__init__()
        self.algorithm, self.tool = algorithm, algorithm.tool
        self._contexts = _Contexts()
        self.context = self._contexts.context
        self._surroundings = QgsProcessingParameterWidgetContext()
        self._surroundings.setProject(QgsProject.instance())
        self._surroundings.setMapCanvas(iface.mapCanvas())
        self._surroundings.setBrowserModel(iface.browserModel())
        self._surroundings.setMessageBar(message_bar)
        self._only: Sequence[str] = ()
        self._insisting = False  # until Run is pressed, what is not filled in yet is no mistake
        self._blamed: dict[str, str] = {}  # why the last run failed, under the parameter that it named
        self.failure = Message()  # the same where it named none, or what else must be read first
        self._soon = QTimer(self, singleShot=True, interval=0, timeout=self.refresh)

        self.rows = {p.name: self._row(p) for p in self.tool.parameters()}
        self.wrappers = {row.p.key: row.control.wrapper for row in self.rows.values() if row.control.wrapper}
        self.boxes = {
            heading: Box(heading, [self.rows[p.name] for p in parameters], self.tool)
            for heading, parameters in rules.boxes(self.tool).items()
        }
        self._lay_out()
        for wrapper in self.wrappers.values():
            wrapper.postInitialize(list(self.wrappers.values()))
        for row in self.rows.values():
            row.control.changed.connect(self._edited)
            if row.units is not None and "units" in self.rows:
                row.units.activated.connect(self.rows["units"].control.widget.setCurrentIndex)
        self._input = ""  # the layer's id
        self._watched: set[str] = set()
        if "input" in self.rows:
            self.rows["input"].control.changed.connect(self._follow_input)
            self._follow_input()

    def _row(self, p: Parameter) -> Row:
        def prepare(wrapper: Any) -> None:
            wrapper.setParent(self)
            wrapper.setWidgetContext(self._surroundings)
            wrapper.registerProcessingContextGenerator(self._contexts)

        return Row(p, control(self.tool, p, self.algorithm.parameterDefinition(p.key), prepare, self.context))

    def _lay_out(self) -> None:
        page = QWidget()
        laid_out(QVBoxLayout(page), *self.boxes.values(), None).setContentsMargins(0, 0, 4, 0)
        for box in self.boxes.values():
            box.more.toggled.connect(self.refresh)
        self._scroll = QgsScrollArea()
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setWidget(page)
        laid_out(QVBoxLayout(self), self.failure, self._scroll, margin=0)

    def show_only(self, names: Sequence[str]) -> None:
        """Show just these parameters, and any that is set or mistaken. With none, show the form as usual."""
        self._only = names
        self.refresh()

    def room_lacking(self) -> int:
        """The height, in pixels, that is out of view."""
        return int(self._scroll.verticalScrollBar().maximum())

    def layer(self, name: str = "input") -> Any:
        """The input or another, if QGIS can open it."""
        value = self.rows[name].control.get() if name in self.rows else None
        value = getattr(value, "source", value) if hasattr(value, "selectedFeaturesOnly") else value
        definition = self.algorithm.parameterDefinition(name.upper())
        return QgsProcessingParameters.parameterAsVectorLayer(definition, value, self.context) if value else None

    def _fields(self) -> list[str] | None:
        """The input's fields. None where the run may see others than QGIS does, as in a file that it reads itself."""
        layer = self.layer()
        if not layer or not QgsProject.instance().mapLayer(layer.id()) or layer.fields().names()[:1] == ["Field1"]:
            return None
        return list(layer.fields().names())

    def _follow_input(self) -> None:
        layer = self.layer()
        if layer and layer.id() != self._input:
            self._input = layer.id()
            for name in rules.OF_ONE_LAYER & set(self.rows):
                self.rows[name].control.set(None)
        if layer and layer.id() not in self._watched:
            self._watched.add(layer.id())
            for signal in (layer.updatedFields, layer.subsetStringChanged, layer.selectionChanged):
                signal.connect(self._follow_input)
        self._soon.start()
        for row in self.rows.values():
            if row.p.kind in ("field", "fields") and isinstance(row.control.widget, (FieldList, FieldChoice, Groups)):
                row.control.widget.offer_fields(layer.fields() if layer else QgsFields())

    def _trim_lists(self, layer: Any) -> None:
        """Leave out of the lists of variables the layer's key, and the fields that have another role."""
        fields = layer.fields() if layer else QgsFields()
        keys = {name for name in fields.names() if name.lower() in RECORD_KEYS}
        keys |= {fields.at(index).name() for index in (layer.primaryKeyAttributes() if layer else ())}
        held = {name: self.rows[name].control.get() for name in _ROLES if name in self.rows}
        for name, row in self.rows.items():
            widget = row.control.widget
            if isinstance(widget, FieldChoice):
                widget.leave_out(keys)
            elif name == "log_fields":
                ticked = set(self.rows["explanatory"].control.get()) - {held["dependent"]}
                numbers = {field.name() for field in fields if field.isNumeric()} or ticked  # a CSV file may have none
                widget.untick(set(widget.ticked()) - ticked)
                widget.leave_out(set(fields.names()) - (ticked & numbers))
            elif isinstance(widget, FieldList):
                widget.untick({held.get("dependent")})
                widget.leave_out({*keys, *held.values()})

    def _plain(self, row: Row, value: Any) -> Any:
        """The value in plain Python, without QGIS opening each file as a layer or making a temporary folder."""
        if row.p.kind == "files":
            return value
        if row.p.kind == "file_out" and is_temporary(value):
            return f"temporary.{row.control.definition.defaultFileExtension()}"
        return native.value_of(self.algorithm, row.p, {row.p.key: value}, self.context)

    def given(self) -> dict[str, Any]:
        """The values of the parameters that apply, by name."""
        every = {name: self._plain(row, row.control.get()) for name, row in self.rows.items()}
        shown = rules.applying(self.tool, every)
        return {name: value for name, value in every.items() if name in shown}

    def _mistakes(self, given: Mapping[str, Any]) -> dict[str, str]:
        mistakes = rules.mistakes(self.tool, given, self._fields())
        for name, row in self.rows.items():
            if row.p.kind in OUTPUTS and given.get(name) and self._insisting:
                usable, reason = row.control.definition.isSupportedOutputValue(row.control.get(), self.context)
                if not usable:
                    mistakes.setdefault(name, reason)
        return mistakes

    def _edited(self) -> None:
        self._blamed = {}
        self._soon.start()

    def refresh(self) -> None:
        layer = self.layer()
        self._trim_lists(layer)
        self._soon.stop()
        given = self.given()
        values, fields = rules.cleaned(self.tool, given), self._fields() or ()
        mistakes = self._mistakes(given) | self._blamed
        has_crs = bool(values.get("crs") or (layer and layer.crs().isValid() and not values.get("coordinates")))
        for name, row in self.rows.items():
            filled = given.get(name) not in (None, [], "")
            mistake = mistakes.get(name, "") if filled or self._insisting else ""
            row.mistake.say(in_labels(mistake, self.tool, fields), alarm=True)
            in_use = row.p.is_set(values[name]) and not (row.p.made_by_default and is_temporary(row.control.get()))
            for_table = name in ("coordinates", "crs", "map") and bool(layer) and not layer.isSpatial()
            called_for = row.p.prominent_if and row.p.prominent_if.holds(values, self.tool.set_in(values))
            row.applies, row.pinned = name in given, bool(mistake or in_use or for_table or called_for)
            if row.units is not None:
                row.show_units(rules.measure(self.tool, row.p, values, has_crs), values.get("units"))
        for box in self.boxes.values():
            box.refresh(self._only)
        self.changed.emit()

    def is_ready(self) -> bool:
        """Whether the form has no mistake. If it has, the first is brought into view."""
        self._insisting, self._blamed = True, {}
        self.failure.say("")
        for stack in self.window().findChildren(QgsPanelWidgetStack):
            stack.acceptAllPanels()  # a list of fields may be open over the form
        return not self._point_out()

    def show_failure(self, message: str) -> None:
        """Says why a run failed: at the control that the message names, or else above them all."""
        named = [p.name for p in mentioned(message, self.tool) if p.name in self.given()]
        self._blamed = dict.fromkeys(named[:1], message)
        if not self._point_out():
            self.failure.say(message, alarm=True)

    def _point_out(self) -> bool:
        self.refresh()
        wrong = [row for box in self.boxes.values() for row in box.rows if row.mistake.text()]
        if wrong:
            wrong[0].control.widget.setFocus()
            # The layout makes room for the message first.
            timer = QTimer(self, singleShot=True, timeout=lambda: self._scroll.ensureWidgetVisible(wrong[0].mistake))
            timer.start(50)
        return bool(wrong)

    def parameters(self) -> dict[str, Any]:
        """The values by key, with the default for a parameter that does not apply."""
        shown, parameters = self.given(), {}
        for name, row in self.rows.items():
            value, key = row.control.get(), row.p.key
            if isinstance(value, QgsProcessingOutputLayerDefinition):
                opened = row.control.wrapper.customProperties().get("OPEN_AFTER_RUNNING")
                value.destinationProject = QgsProject.instance() if opened else None
            if row.p.kind not in OUTPUTS:
                parameters[key] = value if name in shown else self.algorithm.parameterDefinition(key).defaultValue()
            elif value and name in shown:
                parameters[key] = value
        return parameters

    def fill(self, parameters: Mapping[str, Any]) -> None:
        """Fill in these values. The others return to their defaults, but for outputs and what a run needs."""
        if not parameters:
            return
        plain = {name: self._plain(row, parameters.get(row.p.key)) for name, row in self.rows.items()}
        settled = self.tool.settled(rules.cleaned(self.tool, plain))
        for name, row in self.rows.items():
            p = row.p
            if p.implied_by:
                row.control.set(settled[name])
            elif p.key in parameters and (parameters[p.key] is not None or not p.required):
                row.control.set(parameters[p.key] if row.control.wrapper else plain[name])
            elif p.kind not in OUTPUTS and name != "input" and not p.required:
                row.control.set(None)
        self.refresh()


def is_temporary(destination: Any) -> bool:
    if isinstance(destination, QgsProcessingOutputLayerDefinition):
        destination = destination.sink.staticValue()
    return bool(destination == TEMPORARY)
