"""How output layers look when they are loaded."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ..files.tables import Column, Table
from ..reporting import colours

_LAYER_NAMES = {
    "resid_std": "Residuals of {}",
    "lisa_class": "Clusters of {}",
    "predicted": "Predicted {}",
    "effect": "Effect on {}",
}
# QGIS does not keep the Python half of a post-processor alive.
_waiting: list[_Styler] = []


def _symbol(layer: Any, colour: str) -> Any:
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(colour))
    if layer.geometryType() == QgsWkbTypes.GeometryType.LineGeometry:
        # The pale middle of a ramp would vanish on a white map, with no outline to carry it.
        symbol.setColor(QColor("#bbbbbb" if QColor(colour).lightness() > 230 else colour))
        symbol.setWidth(0.7)
    else:
        symbol.symbolLayer(0).setStrokeColor(QColor("#7b8794"))
        symbol.symbolLayer(0).setStrokeWidth(0.1)
    return symbol


def renderer(layer: Any, column: Column) -> Any:
    if column.role == "lisa_class":
        kinds = [QgsRendererCategory(name, _symbol(layer, colour), name) for name, colour in colours.CLUSTERS.items()]
        return QgsCategorizedSymbolRenderer(
            column.name, [*kinds, QgsRendererCategory(None, _symbol(layer, colours.LEFT_OUT), "left out")]
        )
    classes = colours.classes(column.role, column.values)
    breaks = classes.breaks
    margin = 1 + 1e-6 * np.nanmax(np.abs(column.values))
    edges = [
        min(np.nanmin(column.values), breaks[0]) - margin,
        *breaks,
        max(np.nanmax(column.values), breaks[-1]) + margin,
    ]
    ranges = [
        QgsRendererRange(float(a), float(b), _symbol(layer, colour), label)
        for a, b, colour, label in zip(edges, edges[1:], classes.colours, classes.labels)
    ]
    if not np.isnan(column.values).any():
        return QgsGraduatedSymbolRenderer(column.name, ranges[::-1])
    # A graduated renderer draws nothing for NULL, so rows left out are given a class of their own.
    spare = float(round(edges[0] - 2 * margin))
    left_out = QgsRendererRange(spare - 0.25, spare + 0.25, _symbol(layer, colours.LEFT_OUT), "left out")
    quoted = column.name.replace('"', '""')
    return QgsGraduatedSymbolRenderer(f'coalesce("{quoted}", {spare})', [*ranges[::-1], left_out])


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, table: Table, role: str) -> None:
        super().__init__()
        self.table: Table | None = table
        self.role = role

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        table, self.table = self.table, None
        if table is None:
            return
        by_role = {column.role: column for column in table.columns}
        for column in table.columns:
            if column.alias:
                layer.setFieldAlias(layer.fields().lookupField(column.name), column.alias)
        if table.lines is not None:
            layer.setRenderer(
                QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "33,102,172,190", "width": "0.12"}))
            )
        elif self.role and layer.isSpatial():
            if self.role == "resid_std" and "lisa_class" in by_role:
                layer.setRenderer(renderer(layer, by_role["lisa_class"]))
                styles = layer.styleManager()
                styles.addStyleFromLayer("Residual clusters")
                styles.renameStyle(styles.currentStyle(), "Residuals")
            layer.setRenderer(renderer(layer, by_role[self.role]))
        layer.triggerRepaint()


def style_on_load(context: Any, uri: str, table: Table, role: str, default_name: str, subject: str) -> None:
    """`role` is the new field that the map should show, if any, and `subject` the variable that it is about."""
    if context.willLoadLayerOnCompletion(uri):
        _waiting[:] = [*(styler for styler in _waiting if styler.table is not None), _Styler(table, role)]
        details = context.layerToLoadOnCompletionDetails(uri)
        details.setPostProcessor(_waiting[-1])
        if role and details.name == default_name:
            details.name = _LAYER_NAMES.get(role, "Spatial lags").format(subject)
