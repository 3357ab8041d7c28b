"""How output layers look when they are loaded."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsProcessingLayerPostProcessorInterface,
    QgsProperty,
    QgsRectangle,
    QgsRenderContext,
    QgsRendererCategory,
    QgsRendererRange,
    QgsScaleCalculator,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..files.tables import Column, MapStyle, RasterStyle, Table
from ..reporting import colours

# QGIS does not keep the Python half of a post-processor alive.
_waiting: list[_Styler] = []
_KINDS = QgsWkbTypes.GeometryType
_DOT, _DENSE_DOT, _SMALLEST_DOT = 2.0, 1.4, 0.6  # in millimetres
_CANVAS, _DPI = 600, 96  # the pixels that a whole layer is taken to fill
_MOST_IN_TURNS = 200_000  # features, which QGIS holds in memory to draw them class by class


def _is_dense(layer: Any) -> bool:
    least = {_KINDS.PointGeometry: colours.DENSE_POINTS, _KINDS.PolygonGeometry: colours.DENSE_SHAPES}
    return bool(layer.featureCount() >= least.get(layer.geometryType(), np.inf))


def _dot_size(layer: Any) -> Any:
    """The size of dense points: small where the whole layer is in view, and up to the usual one on zooming in."""
    small = max(_DENSE_DOT * (colours.DENSE_POINTS / layer.featureCount()) ** 0.25, _SMALLEST_DOT)
    extent, scales = layer.extent(), QgsScaleCalculator(_DPI, layer.crs().mapUnits())
    side = max(extent.width(), extent.height())
    whole = scales.calculate(QgsRectangle.fromCenterAndSize(extent.center(), side, side), _CANVAS)
    return QgsProperty.fromExpression(f"clamp({small:.2f}, {small * whole:.6g} / nullif(@map_scale, 0), {_DOT})")


def _symbol(layer: Any, colour: str) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    drawn = symbol.symbolLayer(0)
    if layer.geometryType() == _KINDS.LineGeometry:
        symbol.setColor(QColor(colours.without_outline(colour)))
        symbol.setWidth(0.7)
    elif not _is_dense(layer):
        drawn.setStrokeColor(QColor("#7b8794"))
        drawn.setStrokeWidth(0.1)
    elif layer.geometryType() == _KINDS.PointGeometry:
        symbol.setColor(QColor(colours.without_outline(colour)))
        drawn.setStrokeStyle(Qt.PenStyle.NoPen)
        drawn.setDataDefinedProperty(QgsSymbolLayer.Property.PropertySize, _dot_size(layer))
    else:
        drawn.setStrokeStyle(Qt.PenStyle.NoPen)
    return symbol


def _strong_on_top(renderer: Any) -> None:
    """Draw the pale classes first, so that they do not hide those that matter."""
    symbols = renderer.symbols(QgsRenderContext())
    for symbol, turn in zip(symbols, colours.from_palest([symbol.color().name() for symbol in symbols])):
        symbol.symbolLayer(0).setRenderingPass(turn)
    renderer.setUsingSymbolLevels(True)


def _renderer(layer: Any, table: Table, column: Column, style: MapStyle) -> Any:
    if isinstance(style.colours, Mapping):
        kinds = [QgsRendererCategory(name, _symbol(layer, colour), name) for name, colour in style.colours.items()]
        kinds.append(QgsRendererCategory(None, _symbol(layer, colours.LEFT_OUT), "left out"))
        return QgsCategorizedSymbolRenderer(column.name, kinds)
    classes = style.colours(column.values)
    margin = 1 + 1e-6 * np.nanmax(np.abs(column.values))
    ends = [np.nanmin(column.values), *classes.breaks, np.nanmax(column.values)]
    edges = [min(ends) - margin, *classes.breaks, max(ends) + margin]
    ranges = [
        QgsRendererRange(float(a), float(b), _symbol(layer, colour), label)
        for a, b, colour, label in zip(edges, edges[1:], classes.colours, classes.labels)
    ][::-1]

    def apart(colour: str, label: str) -> float:
        """A value that no feature has, which gets a class of its own."""
        spare = float(round(ranges[-1].lowerValue() - 2 * margin))
        ranges.append(QgsRendererRange(spare - 0.25, spare + 0.25, _symbol(layer, colour), label))
        return spare

    value = quoted = QgsExpression.quotedColumnRef(column.name)
    if style.interval:
        by_role = {other.role: QgsExpression.quotedColumnRef(other.name) for other in table.columns}
        low, high = map(by_role.get, style.interval)
        value = f"if({low} <= 0 AND {high} >= 0, {apart(colours.MUTED, colours.MUTED_WORDS)}, {value})"
    if np.isnan(column.values).any():  # a graduated renderer draws nothing for NULL
        value = f"coalesce({value}, {apart(colours.LEFT_OUT, style.blank)})"
    return QgsGraduatedSymbolRenderer(column.name if value == quoted else value, ranges)


def _outline(renderer: Any, marking: Column) -> None:
    """Make the features stand out where the column is 1."""
    marked, keys = f"{QgsExpression.quotedColumnRef(marking.name)} = 1", QgsSymbolLayer.Property
    for symbol in renderer.symbols(QgsRenderContext()):
        stroke = {
            keys.PropertyStrokeWidth: "0.4",
            keys.PropertyStrokeColor: "'black'",
            keys.PropertyStrokeStyle: "'solid'",
        }
        if symbol.type() == QgsSymbol.SymbolType.Line:
            stroke = {keys.PropertyStrokeWidth: "1.6"}
        for key, value in stroke.items():
            expression = QgsProperty.fromExpression(f"if({marked}, {value}, NULL)")
            symbol.symbolLayer(0).setDataDefinedProperty(key, expression)


def _only_style(layer: Any, name: str) -> Any:
    """The layer's style manager, with one style of this name. An earlier run to its file may have left others."""
    styles = layer.styleManager()
    for other in set(styles.styles()) - {styles.currentStyle()}:
        styles.removeStyle(other)
    styles.renameStyle(styles.currentStyle(), name)
    return styles


def _add_bands(layer: Any, look: RasterStyle) -> None:
    """Add a style for each band, all with one legend, and show the first."""
    first, *others = look.titles
    styles = _only_style(layer, first)
    document = QDomDocument()
    document.setContent(look.qml)
    layer.importNamedStyle(document)
    for band, name in enumerate(others, 2):
        layer.renderer().setBand(band)
        styles.addStyleFromLayer(name)
    layer.renderer().setBand(1)


def _add_styles(layer: Any, table: Table) -> None:
    """Add a style for each map, and show the first."""
    first, *others = table.maps()
    styles = _only_style(layer, first[1].name)

    def show(column: Column, style: MapStyle) -> None:
        renderer = _renderer(layer, table, column, style)
        if _is_dense(layer) and layer.featureCount() <= _MOST_IN_TURNS:
            _strong_on_top(renderer)
        for marking in table.columns:
            if marking.outlined:
                _outline(renderer, marking)
        layer.setRenderer(renderer)

    for column, style in others:
        if column.kind == "text" or not np.isnan(column.values).all():
            show(column, style)
            styles.addStyleFromLayer(style.name)
    show(*first)


def _style_table(layer: Any, table: Table) -> None:
    for column in table.columns:
        if column.alias:
            layer.setFieldAlias(layer.fields().lookupField(column.name), column.alias)
    if table.lines is not None:
        symbol = QgsLineSymbol.createSimple({"color": "33,102,172,190", "width": "0.12"})
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    elif table.maps() and layer.isSpatial():
        _add_styles(layer, table)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, look: Table | RasterStyle, then: Callable[[Any], None] | None) -> None:
        super().__init__()
        self.look: Table | RasterStyle | None = look
        self.then = then

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        look, then, self.look, self.then = self.look, self.then, None, None
        if look is None:
            return
        if isinstance(look, RasterStyle):
            _add_bands(layer, look)
        else:
            _style_table(layer, look)
        layer.triggerRepaint()
        if then:
            then(layer)


def style_on_load(details: Any, look: Table | RasterStyle, then: Callable[[Any], None] | None) -> None:
    """Give a layer that QGIS is to load, by its `details`, the maps of its bands, or those of its new columns."""
    _waiting[:] = [*(styler for styler in _waiting if styler.look is not None), _Styler(look, then)]
    details.setPostProcessor(_waiting[-1])
