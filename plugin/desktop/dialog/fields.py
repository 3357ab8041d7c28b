"""Controls that choose variables among a layer's fields. Unlike QGIS's own, they can leave some fields out."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qgis.core import QgsFields
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox

from ....core import clipped
from ..widgets import narrow
from .lists import Checklist


class FieldList(Checklist):
    """Fields to tick."""

    def offer_fields(self, fields: Any) -> None:
        self.tips = {field.name(): field.displayName() for field in fields}
        self.offer(fields.names())


class FieldChoice(QComboBox):
    """One field or none, listed by its name and any alias."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._fields, self._name = QgsFields(), ""
        self._left_out: Collection[str] = ()
        narrow(self).setMaxVisibleItems(20)
        self.activated.connect(lambda: self.set_value(self.currentData()))

    def value(self) -> str | None:
        return self._name or None

    def set_value(self, name: str | None) -> None:
        """Choose a field. One that is not on offer is listed too, so that it is not dropped unseen."""
        self._name = name or ""
        self._list()
        self.changed.emit()

    def offer_fields(self, fields: Any) -> None:
        """List these fields. The choice stays if it is still among them."""
        if fields != self._fields:
            self._fields = QgsFields(fields)
            self.set_value(self._name if self._name in fields.names() else None)

    def leave_out(self, names: Collection[str]) -> None:
        if names != self._left_out:
            self._left_out = names
            self._list()

    def _list(self) -> None:
        self.clear()
        self.addItem("", "")
        for index, field in enumerate(self._fields):
            name, alias = field.name(), f" ({clipped(field.alias())})" if field.alias() else ""
            if name == self._name or name not in self._left_out:
                self.addItem(self._fields.iconForField(index), name + alias, name)
        if self.findData(self._name) < 0:
            self.addItem(self._name, self._name)
        self.setCurrentIndex(self.findData(self._name))

    def wheelEvent(self, event: Any) -> None:
        """Scrolling past it changes nothing."""
        event.ignore()
