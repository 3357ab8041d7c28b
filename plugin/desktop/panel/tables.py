"""A run's tables, one at a time, under their interval plot."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtGui import QKeySequence

from ....files.formats import inert
from ..runs import Record
from ..widgets import Message, Page, laid_out, narrow
from .intervals import IntervalPlot

_NUMBER = re.compile(r"<?-?\d[\d,]*(\.\d+)?(e[-+]\d+)?")
_MOST_ROWS = 12  # in view at once
_WRAPPED, _WRAPPED_LAST = 17, 32  # letters, to which a column of words may shrink; the last has the sentences
# The titles of the columns that give way first where there is no room, in that order.
_MINOR = [
    re.compile(title) for title in (r".* s\.e\.", "Published\n.*", "(.*\n)?(df|t|z)", "(.*\n)?Std. error|Statistic")
]


def for_spreadsheet(cell: str, is_name: bool) -> str:
    """The cell as it is pasted. A number is written as the user's settings have it, so that it arrives as one."""
    if _NUMBER.fullmatch(cell) and not is_name:
        return cell.replace(",", "").replace(".", QLocale().decimalPoint())
    if _NUMBER.fullmatch(cell.strip("()")) and cell.startswith("("):  # which accountants write for a negative number
        return f"'{cell}"
    return inert(" ".join(cell.split()))


class Table(QtWidgets.QTableWidget):
    """A table that fits its width. Words are wrapped, and then columns are hidden, unless all are wanted."""

    fitted = pyqtSignal(int)  # with the number of columns that there is no room for

    def __init__(self) -> None:
        super().__init__()
        self._header: list[str] = []
        self._words: list[int] = []
        self._needed: list[int] = []  # each column's width, with nothing wrapped
        self._all_columns = False
        self.setEditTriggers(QtWidgets.QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setHorizontalScrollMode(QtWidgets.QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QtWidgets.QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setMinimumWidth(1)
        self.verticalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(1)

    def fill(self, table: dict[str, Any]) -> None:
        self._header, self._words, rows = table["header"], table["words"], table["rows"]
        self._needed = []  # so that nothing is fitted meanwhile
        self.setColumnCount(0)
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
        self.setWordWrap(False)
        self.resizeColumnsToContents()
        self.setWordWrap(True)
        self._needed = [self.columnWidth(j) for j in range(self.columnCount())]
        self._fit()

    def show_all_columns(self, wanted: bool) -> None:
        self._all_columns = wanted
        self._fit()

    def _giving_way(self) -> list[int]:
        """All columns but the first, in the order in which they are hidden."""
        others = range(self.columnCount() - 1, 0, -1)
        minor = [j for title in _MINOR for j in others if self._header and title.fullmatch(self._header[j])]
        return list(dict.fromkeys([*minor, *others]))

    def _fit(self) -> None:
        if not self._needed:
            return
        room = self.width() - 2 * self.frameWidth()
        room -= self.verticalScrollBar().sizeHint().width() * (self.rowCount() > _MOST_ROWS)
        widths = dict(enumerate(self._needed))
        for j in self._words:
            letters = _WRAPPED_LAST if j == self.columnCount() - 1 else _WRAPPED
            widths[j] = min(widths[j], letters * self.fontMetrics().averageCharWidth())
        shown = dict(widths)
        for j in self._giving_way():
            if sum(shown.values()) > room:
                del shown[j]
        widths = widths if self._all_columns else shown
        for j in sorted(widths, key=self._needed.__getitem__, reverse=True):  # spare room goes to the longest words
            widths[j] += max(min(self._needed[j] - widths[j], room - sum(widths.values())), 0)
        for j in range(self.columnCount()):
            self.setColumnHidden(j, j not in widths)
            self.setColumnWidth(j, widths.get(j, 0))
        self.resizeRowsToContents()
        around = 2 * self.frameWidth() + (self.horizontalHeader().sizeHint().height() if self._header else 0)
        around += self.horizontalScrollBar().sizeHint().height() * (sum(widths.values()) > room)
        self.setFixedHeight(sum(map(self.rowHeight, range(min(self.rowCount(), _MOST_ROWS)))) + around)
        self.fitted.emit(self.columnCount() - len(shown))

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit()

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
        self.copy.setToolTip("Copies the table with all its columns, to paste into a spreadsheet")
        self.plot, self.table, self.small_print = IntervalPlot(), Table(), Message()
        self.all_columns = QtWidgets.QCheckBox("Show the columns that do not fit")
        self.all_columns.toggled.connect(self.table.show_all_columns)
        self.table.fitted.connect(lambda hidden: self.all_columns.setVisible(bool(hidden)))
        self.choice.activated.connect(self._chosen)
        self.copy.clicked.connect(lambda: self.table.copy())

        scroll = Page()
        parts = self.plot, self.table, self.all_columns, self.small_print
        laid_out(QtWidgets.QVBoxLayout(scroll.widget()), *parts, None, margin=0)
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
