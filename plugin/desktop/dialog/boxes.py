"""How a form looks: a row for each parameter, and a box for each group of them."""

from __future__ import annotations

import html
from collections.abc import Sequence

from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt

from ....processing_algorithms.definition import Parameter, Tool
from ....processing_algorithms.groups.sample import UNITS
from ...wording import in_labels
from ..widgets import Message, laid_out
from .controls import Control
from .rules import is_main

_LABEL_LETTERS = 23


class Row(QtWidgets.QWidget):
    """A parameter's label, control and mistake. A `pinned` row stays in view while its box is folded."""

    def __init__(self, p: Parameter, control: Control) -> None:
        super().__init__()
        self.p, self.control = p, control
        self.applies, self.pinned = True, False
        self.label = QtWidgets.QLabel("" if p.kind == "flag" else p.label)
        self.label.setWordWrap(True)
        self.label.setFixedWidth(_LABEL_LETTERS * self.fontMetrics().horizontalAdvance("n"))
        self.label.setMinimumHeight(self.fontMetrics().height() + 8)
        self.label.setBuddy(control.widget)
        self.mistake = Message()
        self.units = QtWidgets.QComboBox() if p.measured_in else None
        control.widget.setAccessibleName(p.label)

        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self.label, 0, 0, Qt.AlignmentFlag.AlignTop)
        grid.addWidget(control.widget, 0, 1)
        if self.units is not None:
            self.units.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
            self.units.setToolTip(UNITS.help)
            grid.addWidget(self.units, 0, 2)
        grid.addWidget(self.mistake, 2, 1, 1, -1)

    def add_below(self, widget: QtWidgets.QWidget) -> None:
        self.layout().addWidget(widget, 1, 1, 1, -1)

    def show_units(self, fixed: str | None, chosen: str | None) -> None:
        """Show the words for a `fixed` measure, or else the choice of UNITS."""
        assert self.units is not None
        entries = [fixed] if fixed else list(UNITS.choices.values())
        if entries[0] != self.units.itemText(0):
            self.units.clear()
            self.units.addItems(entries)
        self.units.setEnabled(not fixed)
        self.units.setCurrentText(fixed or UNITS.choices[str(chosen)])


class Box(QtWidgets.QGroupBox):
    def __init__(self, heading: str, rows: Sequence[Row], tool: type[Tool]) -> None:
        super().__init__(heading)
        self._always = [row for row in rows if is_main(tool, row.p)]
        main = [row for row in rows if row in self._always or row.p.prominent_if]
        # What a choice calls up comes straight after it, before a file that could replace the choice.
        self._main = sorted(main, key=lambda row: row.p.name == "weights" and not row.p.required)
        self.rows = [*self._main, *(row for row in rows if row not in main)]
        self.more = QtWidgets.QToolButton()
        self.more.setCheckable(True)
        self.more.setAutoRaise(True)
        self.more.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._foot = laid_out(QtWidgets.QHBoxLayout(), self.more, None)

        column = laid_out(QtWidgets.QVBoxLayout(self), *self.rows, spacing=3)
        column.setContentsMargins(8, 4, 8, 2)
        for row in self.rows:
            help = f"<p>{html.escape(in_labels(row.p.help, tool))}</p><p>In commands: <code>{row.p.key}</code></p>"
            row.label.setToolTip(help)
            row.control.widget.setToolTip(help)
        column.insertLayout(len(self._main), self._foot)

    def add_button(self, button: QtWidgets.QWidget, message: QtWidgets.QWidget) -> None:
        self._foot.addWidget(button)
        self.layout().insertWidget(len(self._main) + 1, message)

    def refresh(self, only: Sequence[str]) -> None:
        """Show the rows that apply. Where `only` some are wanted, the others show just while they are pinned."""
        is_open = self.more.isChecked() and not only
        always = [row for row in self.rows if row.p.name in only] if only else self._always
        for row in self.rows:
            typing = row.isAncestorOf(self.window().focusWidget()) and row.isVisible()
            row.setVisible(row.applies and (row in always or is_open or row.pinned or typing))
        folded = [row.p.label for row in self.rows if row.applies and not (row.pinned or row in self._always)]
        self.more.setVisible(bool(folded and not only))
        self.more.setText("Fewer options" if is_open else f"More options ({len(folded)})")
        self.more.setToolTip("\n".join(folded))
        self.more.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        self.setVisible(any(not row.isHidden() if only else row.applies for row in self.rows))
