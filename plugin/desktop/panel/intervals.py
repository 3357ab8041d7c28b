"""Estimates and their 95% intervals on one axis."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from .axes import Scale, inks

_CENTRED = Qt.AlignmentFlag.AlignCenter


class IntervalPlot(QWidget):
    """A row for each estimate. An interval that is unbounded runs to the edge, and ends in an arrow."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Any] = []
        self._axis = ""

    def show_intervals(self, intervals: dict[str, Any] | None) -> None:
        self.rows, self._axis = (intervals["rows"], intervals["axis"]) if intervals else ([], "")
        self.setVisible(bool(self.rows))
        self.setFixedHeight(self._pitch() * len(self.rows) + 4 * self.fontMetrics().height() + 12)
        self.update()

    def _pitch(self) -> int:
        return int(self.fontMetrics().height()) + 2

    def scale(self) -> Scale:
        names = max(self.fontMetrics().horizontalAdvance(row[0]) for row in self.rows)
        values = [0.0, *(value for row in self.rows for value in row[1:] if value is not None and math.isfinite(value))]
        return Scale.around(min(values), max(values), min(names, 0.45 * self.width()) + 12, self.width() - 12)

    def height_of(self, row: int) -> float:
        return 4 + (row + 0.5) * self._pitch()

    def paintEvent(self, event: Any) -> None:
        if not self.rows:
            return
        painter, ink, scale, line = QPainter(self), inks(self), self.scale(), self.fontMetrics().height()
        painter.fillRect(self.rect(), ink.paper)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        bottom = self.height_of(len(self.rows)) - line / 2
        for x, label in scale.ticks(3 * line):
            painter.setPen(ink.text if label == "0" else ink.faint)
            painter.drawLine(QLineF(x, 4, x, bottom))
            painter.setPen(ink.text)
            painter.drawText(QRectF(x - 40, bottom, 80, line), _CENTRED, label)
        below = QRectF(4, bottom + line, self.width() - 8, 3 * line)
        painter.drawText(below, int(_CENTRED) | int(Qt.TextFlag.TextWordWrap), self._axis)

        for i, (name, estimate, low, high) in enumerate(self.rows):
            y, room = self.height_of(i), scale.start - 8
            painter.setPen(ink.text)
            name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, int(room))
            painter.drawText(QRectF(0, y - line / 2, room, line), Qt.AlignmentFlag.AlignRight, name)
            if low is not None and high is not None:
                painter.setPen(QPen(ink.accent, 3))
                painter.drawLine(QLineF(scale(max(low, scale.low)), y, scale(min(high, scale.high)), y))
                for end, x, back in ((low, scale.start, 6), (high, scale.end, -6)):
                    if math.isinf(end):
                        painter.drawPolyline(QPointF(x + back, y - 4), QPointF(x, y), QPointF(x + back, y + 4))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(ink.text)
            painter.drawEllipse(QPointF(scale(estimate), y), 3.5, 3.5)
