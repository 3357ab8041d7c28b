"""A scatter plot that can be brushed. numpy draws its dots as one image, so their number hardly matters."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ....core.arrays import Array
from ....reporting import Scatter
from ..overlay import NEIGHBOUR
from .axes import Scale, inks

_REACH = 6  # in pixels, from a click to the dot that it takes
_CENTRED = Qt.AlignmentFlag.AlignCenter


def _dots(x: Array, y: Array, size: tuple[int, int], radius: float, colour: Any, opacity: float) -> Any:
    """Discs at these pixels, which darken where they overlap."""
    (width, height), reach = size, int(radius + 1)
    cells = np.clip(y.astype(np.int64), 0, height - 1) * width + np.clip(x.astype(np.int64), 0, width - 1)
    counts = np.pad(np.bincount(cells, minlength=width * height).reshape(height, width).astype(np.float32), reach)
    cover = np.zeros((height, width), np.float32)
    for down in range(2 * reach + 1):
        for across in range(2 * reach + 1):
            share = min(radius + 0.5 - float(np.hypot(down - reach, across - reach)), 1)
            if share > 0:
                cover += share * counts[down : down + height, across : across + width]
    pixels = np.empty((height, width, 4), np.uint8)
    pixels[..., :3] = colour.getRgb()[:3]
    pixels[..., 3] = 255 * (1 - np.exp(np.float32(np.log1p(-opacity)) * cover))
    return QImage(pixels.data, width, height, 4 * width, QImage.Format.Format_RGBA8888).copy()


class ScatterPlot(QWidget):
    brushed = pyqtSignal(object, bool)  # with the rows that are chosen, and whether the button has been let go

    def __init__(self, scatter: Scatter) -> None:
        super().__init__()
        self.scatter = scatter
        self.selected, self.neighbours = np.zeros(len(scatter.x), bool), np.zeros(0, int)
        self._ranges = [(float(values.min()), float(values.max())) for values in (scatter.x, scatter.y)]
        self._pixels: tuple[Array, Array] | None = None
        self._images: dict[str, Any] = {}
        self._start: Any = None
        self._box: Any = None
        self._kept = self.selected  # what a drag adds to
        self.setMinimumHeight(9 * self.fontMetrics().height())
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setAccessibleName(scatter.title)

    def light(self, selected: Array, neighbours: Array) -> None:
        self.selected, self.neighbours = selected, neighbours
        self._images.pop("selected", None)
        self.update()

    def scales(self) -> tuple[Scale, Scale]:
        line = self.fontMetrics().height()
        up = Scale.around(*self._ranges[1], self.height() - 2 * line - 4, line + 4)
        labels = max((self.fontMetrics().horizontalAdvance(label) for _, label in up.ticks(1.5 * line)), default=0)
        return Scale.around(*self._ranges[0], line + labels + 8, self.width() - 8), up

    def pixels(self) -> tuple[Array, Array]:
        if self._pixels is None:
            across, up = self.scales()
            self._pixels = across(self.scatter.x), up(self.scatter.y)
        return self._pixels

    def resizeEvent(self, event: Any) -> None:
        self._pixels, self._images = None, {}

    def changeEvent(self, event: Any) -> None:
        """The theme or the font may have changed."""
        if event.type() in (event.Type.PaletteChange, event.Type.FontChange, event.Type.StyleChange):
            self._pixels, self._images = None, {}

    def _image(self, name: str, rows: Any, colour: Any, opacity: float) -> Any:
        if name not in self._images:
            x, y = (values[rows] for values in self.pixels())
            ratio, radius = self.devicePixelRatioF(), 2.2 if len(x) < 3_000 else 1.2
            size = round(self.width() * ratio), round(self.height() * ratio)
            self._images[name] = _dots(x * ratio, y * ratio, size, radius * ratio, colour, opacity)
            self._images[name].setDevicePixelRatio(ratio)
        return self._images[name]

    def paintEvent(self, event: Any) -> None:
        painter, ink, (across, up) = QPainter(self), inks(self), self.scales()
        painter.fillRect(self.rect(), ink.paper)
        frame = QRectF(QPointF(across.start, up.end), QPointF(across.end, up.start))
        self._draw_axes(painter, frame)
        painter.setClipRect(frame)
        painter.setPen(ink.faint)
        painter.drawLine(QLineF(across.start, up(0), across.end, up(0)))
        if self.scatter.slope is not None:
            painter.drawLine(QLineF(across(0), up.start, across(0), up.end))
        opacity = 0.55 if len(self.selected) < 20_000 else 0.3
        painter.drawImage(0, 0, self._image("all", slice(None), ink.accent, opacity))
        if self.selected.any():
            painter.drawImage(0, 0, self._image("selected", self.selected, ink.selected, 0.97))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.scatter.slope is not None:
            middle, slope = float(self.scatter.y.mean()), self.scatter.slope
            ends = [QPointF(across(x), up(middle + slope * x)) for x in (across.low, across.high)]
            painter.setPen(QPen(ink.text, 1.2))
            painter.drawLine(*ends)
        self._ring(painter, self.neighbours, QColor(NEIGHBOUR))
        if self.selected.sum() == 1:
            self._ring(painter, np.flatnonzero(self.selected), ink.selected)
        if self._box is not None:
            painter.setPen(QPen(ink.text, 1, Qt.PenStyle.DashLine))
            painter.drawRect(self._box)

    def _ring(self, painter: Any, rows: Array, colour: Any) -> None:
        painter.setPen(QPen(colour, 2))
        for x, y in zip(*(values[rows].tolist() for values in self.pixels())):
            painter.drawEllipse(QPointF(x, y), 4.5, 4.5)

    def _draw_axes(self, painter: Any, frame: Any) -> None:
        ink, line, (across, up) = inks(self), self.fontMetrics().height(), self.scales()

        def write(box: Any, text: str) -> None:
            text = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
            painter.drawText(box, _CENTRED, text)

        painter.setPen(ink.faint)
        painter.drawRect(frame)
        painter.setPen(ink.text)
        for x, label in across.ticks(3.5 * line):
            write(QRectF(x - 50, frame.bottom() + 1, 100, line), label)
        for y, label in up.ticks(1.5 * line):
            painter.drawText(QRectF(0, y - line / 2, frame.left() - 4, line), Qt.AlignmentFlag.AlignRight, label)
        slope = "" if self.scatter.slope is None else f" (slope {self.scatter.slope:.3f})"
        write(QRectF(0, 2, self.width(), line), self.scatter.title + slope)
        write(QRectF(frame.left(), frame.bottom() + line + 2, frame.width(), line), self.scatter.x_label)
        painter.save()
        painter.rotate(-90)
        write(QRectF(-self.height(), 1, self.height(), line), self.scatter.y_label)
        painter.restore()

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            adds = event.modifiers() & (Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier)
            self._start, self._kept = QPointF(event.pos()), self.selected & bool(adds)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._start is None:
            return
        if self._box is not None or (QPointF(event.pos()) - self._start).manhattanLength() > 3:
            self._box = QRectF(self._start, QPointF(event.pos())).normalized()
            self.brushed.emit(self._kept | self._inside(), False)

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._start is not None and event.button() == Qt.MouseButton.LeftButton:
            chosen = self._nearest() if self._box is None else self._inside()
            self._start = self._box = None
            self.brushed.emit(self._kept | chosen, True)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._start = self._box = None
            self.brushed.emit(np.zeros_like(self.selected), True)
        else:
            super().keyPressEvent(event)

    def _inside(self) -> Array:
        (x, y), box = self.pixels(), self._box
        return (x >= box.left()) & (x <= box.right()) & (y >= box.top()) & (y <= box.bottom())

    def _nearest(self) -> Array:
        x, y = self.pixels()
        away, chosen = np.hypot(x - self._start.x(), y - self._start.y()), np.zeros_like(self.selected)
        chosen[away.argmin()] = away.min() <= _REACH
        return chosen
