"""A control for each kind of parameter. Where QGIS's own widget serves, it is used."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QToolButton

from ....processing_algorithms.definition import OUTPUTS, Parameter, Tool
from ... import parameters as native
from ..widgets import NumberBox, narrow
from .fields import FieldChoice, FieldList
from .lists import Checklist, FileList, Groups
from .rules import clean_or_default

_VARIABLES = {"dependent", "explanatory", "log_fields", "varying", "durbin", "endogenous", "instruments", "field"}
_VARIABLES |= {"exposure", "case_weights", "regimes", "time", "start", "treated", "change_field"}


class Control(NamedTuple):
    """A widget, with functions to `get` its value as Processing takes it, and to `set` that or a clean value."""

    widget: Any
    get: Callable[[], Any]
    set: Callable[[Any], None]
    changed: Any  # a signal
    wrapper: Any = None
    definition: Any = None  # which the wrapper points to, and does not keep alive


def control(tool: type[Tool], p: Parameter, definition: Any, prepare: Callable[[Any], None], context: Any) -> Control:
    """The control for a parameter. `prepare` tells one of QGIS's wrappers about its surroundings."""
    if p.kind == "choice":
        return _choice(p)
    if p.kind in ("integer", "number"):
        box = NumberBox(p)
        return Control(box, box.value, box.set_value, box.changed)
    if p.kind == "flag":
        tick = QCheckBox(p.label)
        return Control(tick, tick.isChecked, lambda value: tick.setChecked(clean_or_default(p, value)), tick.toggled)
    if p.kind in ("text", "numbers", "texts"):
        line = QLineEdit()
        line.setPlaceholderText(p.hint)
        return Control(line, line.text, lambda value: line.setText(_as_text(p, value)), line.textChanged)
    if p.kind == "choices":
        return _choices(p)
    if p.combines:
        groups = Groups(several=p.kind == "fields")
        return Control(groups, groups.value, groups.set_value, groups.line.textChanged)
    if p.kind == "field" and p.name in _VARIABLES:
        field = FieldChoice()
        return Control(field, field.value, field.set_value, field.changed)
    if p.kind == "fields" and p.name in _VARIABLES:
        fields = FieldList()
        return Control(fields, fields.ticked, lambda value: fields.tick(clean_or_default(p, value)), fields.changed)
    if p.kind == "files":
        files = FileList(p)
        return Control(files, files.paths, lambda value: files.set_paths(clean_or_default(p, value)), files.changed)
    if p.kind == "field":
        definition = native.definition(tool, replace(p, required=False))  # so that it starts empty
    registry = QgsGui.processingGuiRegistry()
    wrapper = registry.createParameterWidgetWrapper(definition, QgsProcessingGui.WidgetType.Standard)
    prepare(wrapper)

    def put(value: Any) -> None:
        wrapper.setParameterValue(list(value) if isinstance(value, tuple) else value, context)

    widget = wrapper.createWrappedWidget(context)
    if p.kind == "layer":
        for button in widget.findChildren(QToolButton):
            if button.isCheckable():  # "Iterate over this layer", but a single feature has no neighbours
                button.hide()
    if p.kind in OUTPUTS:
        wrapper.widgetValueHasChanged.connect(partial(_offer_to_open, widget))
    return Control(widget, wrapper.parameterValue, put, wrapper.widgetValueHasChanged, wrapper, definition)


def _offer_to_open(widget: Any, wrapper: Any) -> None:
    """Tick "Open output file" once a skipped output is given a path. QGIS does so only if that is not typed."""
    for tick in widget.findChildren(QCheckBox):
        if not tick.isEnabledTo(widget) and wrapper.parameterValue():
            tick.setEnabled(True)
            tick.setChecked(True)


def _as_text(p: Parameter, value: Any) -> str:
    if p.kind == "texts":
        return "; ".join(clean_or_default(p, value))
    if isinstance(value, (list, tuple)):
        return ", ".join(str(item).removesuffix(".0") for item in value)
    return "" if value is None else str(value)


def _choice(p: Parameter) -> Control:
    box, names = narrow(QComboBox()), list(p.choices)
    box.addItems(list(p.choices.values()))
    box.setMaxVisibleItems(len(names))

    def put(value: Any) -> None:
        box.setCurrentIndex(names.index(clean_or_default(p, value)))

    put(p.default)
    return Control(box, box.currentIndex, put, box.currentIndexChanged)


def _choices(p: Parameter) -> Control:
    box, labels = Checklist(), list(p.choices.values())
    box.offer(labels)

    def put(value: Any) -> None:
        box.tick([p.choices[name] for name in clean_or_default(p, value)])

    put(p.default)
    return Control(box, lambda: [labels.index(label) for label in box.ticked()], put, box.changed)
