"""A run's tables, one at a time, under their interval plot."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QLocale, Qt
from qgis.PyQt.QtGui import QKeySequence

from ....files.formats import inert
from ..runs import Record
from ..widgets import Message, Page, laid_out, narrow
from .intervals import IntervalPlot

_NUMBER = re.compile(r"<?-?\d[\d,]*(\.\d+)?(e[-+]\d+)?")
_MOST_ROWS = 12  # in view at once


def for_spreadsheet(cell: str, is_name: bool) -> str:
    """The cell as it is pasted. A number is written as the user's settings have it, so that it arrives as one."""
    if _NUMBER.fullmatch(cell) and not is_name:
        return cell.replace(",", "").replace(".", QLocale().decimalPoint())
    if _NUMBER.fullmatch(cell.strip("()")) and cell.startswith("("):  # which accountants write for a negative number
        return f"'{cell}"
    return inert(" ".join(cell.split()))


class Table(QtWidgets.QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self._header: list[str] = []
        self.setEditTriggers(QtWidgets.QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollMode(QtWidgets.QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)

    def fill(self, table: dict[str, Any]) -> None:
        self._header, rows = table["header"], table["rows"]
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(len(rows[0]))
        self.setHorizontalHeaderLabels(self._header)
        self.horizontalHeader().setVisible(bool(self._header))
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                item = QtWidgets.QTableWidgetItem(cell)
                side = Qt.AlignmentFlag.AlignLeft if j in table["words"] else Qt.AlignmentFlag.AlignRight
                item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(i, j, item)
        self.resizeColumnsToContents()
        around = self.horizontalScrollBar().sizeHint().height() + 2 * self.frameWidth() + 2
        around += self.horizontalHeader().sizeHint().height() if self._header else 0
        self.setFixedHeight(min(len(rows), _MOST_ROWS) * self.rowHeight(0) + around)

    def copy(self, whole: bool = True) -> None:
        """Copy the whole table with its header, or the rows and columns that are selected."""
        chosen = [] if whole else self.selectedIndexes()
        rows = sorted({index.row() for index in chosen}) or range(self.rowCount())
        columns = sorted({index.column() for index in chosen}) or range(self.columnCount())
        lines = [[for_spreadsheet(self.item(i, j).text(), is_name=j == 0) for j in columns] for i in rows]
        if self._header and len(rows) == self.rowCount():
            lines.insert(0, [for_spreadsheet(self._header[j], is_name=True) for j in columns])
        text = io.StringIO()
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(lines)
        QtWidgets.QApplication.clipboard().setText(text.getvalue())

    def event(self, event: Any) -> bool:
        """QGIS would take Ctrl+C and Ctrl+A for its own shortcuts on features."""
        keys = (QKeySequence.StandardKey.Copy, QKeySequence.StandardKey.SelectAll)
        if event.type() == event.Type.ShortcutOverride and any(map(event.matches, keys)):
            event.accept()
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: Any) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(whole=False)
        else:
            super().keyPressEvent(event)


class Tables(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._run: Record | None = None
        self._wanted = "Coefficients"  # the last that the user chose, for comparing runs
        self.choice = narrow(QtWidgets.QComboBox())
        self.choice.setAccessibleName("Table")
        self.copy = QtWidgets.QPushButton("Copy")
        self.copy.setToolTip("Copies the table, to paste into a spreadsheet")
        self.plot, self.table, self.small_print = IntervalPlot(), Table(), Message()
        self.choice.activated.connect(self._chosen)
        self.copy.clicked.connect(lambda: self.table.copy())

        scroll = Page()
        laid_out(QtWidgets.QVBoxLayout(scroll.widget()), self.plot, self.table, self.small_print, None, margin=0)
        top = laid_out(QtWidgets.QHBoxLayout(), self.choice, self.copy, grows=self.choice)
        laid_out(QtWidgets.QVBoxLayout(self), top, scroll, margin=4)

    def show_run(self, run: Record | None) -> bool:
        """Show the run's tables, and say whether it has any."""
        if run is not self._run:
            self._run = run
            self.choice.clear()
            self.choice.addItems([table["title"] for table in run.tables] if run else [])
            self.choice.setCurrentIndex(min(1, self.choice.count() - 1))  # past the overview, if it lacks that one
            self.choice.setCurrentText(self._wanted)
            self._fill()
        return bool(self.choice.count())

    def _chosen(self) -> None:
        self._wanted = self.choice.currentText()
        self._fill()

    def _fill(self) -> None:
        if self._run and self._run.tables:
            table = self._run.tables[self.choice.currentIndex()]
            self.plot.show_intervals(table["intervals"])
            self.table.fill(table)
            self.small_print.say("\n\n".join(table["more"]))
