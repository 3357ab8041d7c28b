"""How output layers look when they are loaded."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsExpression,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsProcessingLayerPostProcessorInterface,
    QgsProperty,
    QgsRenderContext,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ..files.tables import Column, Table
from ..reporting import colours


class Map(NamedTuple):
    """A style of an output layer: the new field that it shows, its name, and the layer's name while it is shown."""

    role: str
    name: str
    title: str


_PREDICTED = Map("predicted", "Prediction", "Predicted {}")
_RATE = Map("rate", "Expected rates", "Expected rate of {}")
_MISSED = Map("pred_error", "Observed minus predicted", "Observed minus predicted {}")
_UNIT_SPREAD = Map("resid_rms", "Size of the residuals", "Size of the residuals of {}")
_MAPS = {
    "resid_std": [
        Map("resid_std", "Residuals", "Residuals of {}"),
        Map("lisa_class", "Residual clusters", "Residual clusters of {}"),
        Map("innov", "Filtered residuals", "Filtered residuals of {}"),
        Map("fitted", "Fitted values", "Fitted {}"),
        _RATE,
        Map("influence", "Influence", "Influence on the fit of {}"),
        Map("spill_out", "Multiplier sent to others", "Multiplier sent, in {}"),
    ],
    "unit_eff": [Map("unit_eff", "Unit effects", "Unit effects on {}"), _UNIT_SPREAD],
    "resid_mean": [Map("resid_mean", "Mean residuals", "Mean residuals of {}"), _UNIT_SPREAD],
    "lisa_class": [Map("lisa_class", "Clusters", "Clusters of {}")],
    "predicted": [_PREDICTED, _RATE, _MISSED],
    "pred_best": [Map("pred_best", "Observed or filled in", "{}, filled in"), _PREDICTED, _MISSED],
    "effect": [
        Map("effect", "Effect", "Effect on {}"),
        _PREDICTED,
        Map("pred_new", "Prediction after the change", "Predicted {} after the change"),
    ],
}
MAPS = {own.name: own for maps in _MAPS.values() for own in maps}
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


def _outline(drawn: Any, changed: Column) -> None:
    """The features where a what-if made its change stand out."""
    there, keys = f"{QgsExpression.quotedColumnRef(changed.name)} = 1", QgsSymbolLayer.Property
    for symbol in drawn.symbols(QgsRenderContext()):
        own = symbol.symbolLayer(0)
        if symbol.type() == QgsSymbol.SymbolType.Line:
            own.setDataDefinedProperty(keys.PropertyStrokeWidth, QgsProperty.fromExpression(f"if({there}, 1.6, NULL)"))
        else:
            own.setDataDefinedProperty(keys.PropertyStrokeWidth, QgsProperty.fromExpression(f"if({there}, 0.4, NULL)"))
            own.setDataDefinedProperty(
                keys.PropertyStrokeColor, QgsProperty.fromExpression(f"if({there}, 'black', NULL)")
            )


def _maps(role: str) -> list[Map]:
    return _MAPS.get(role, [Map(role, "Spatial lags", "Spatial lags")])


def _add_styles(layer: Any, table: Table, role: str) -> None:
    """One for each map, of which the first is shown."""
    by_role, styles = {column.role: column for column in table.columns}, layer.styleManager()
    first, *others = _maps(role)
    for name in set(styles.styles()) - {styles.currentStyle()}:  # of an earlier run into the same file
        styles.removeStyle(name)
    styles.renameStyle(styles.currentStyle(), first.name)
    for own in [*others, first]:
        column = by_role.get(own.role)
        if column is None or (own is not first and column.kind != "text" and np.isnan(column.values).all()):
            continue
        drawn = renderer(layer, column)
        if "changed" in by_role:
            _outline(drawn, by_role["changed"])
        layer.setRenderer(drawn)
        if own is not first:
            styles.addStyleFromLayer(own.name)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, table: Table, role: str, then: Callable[[Any], None] | None) -> None:
        super().__init__()
        self.table: Table | None = table
        self.role, self.then = role, then

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        table, then, self.table, self.then = self.table, self.then, None, None
        if table is None:
            return
        for column in table.columns:
            if column.alias:
                layer.setFieldAlias(layer.fields().lookupField(column.name), column.alias)
        if table.lines is not None:
            layer.setRenderer(
                QgsSingleSymbolRenderer(QgsLineSymbol.createSimple({"color": "33,102,172,190", "width": "0.12"}))
            )
        elif self.role and layer.isSpatial():
            _add_styles(layer, table, self.role)
        layer.triggerRepaint()
        if then:
            then(layer)


def title(role: str, subject: str) -> str:
    """Of a layer that shows the new field `role`, which is about the variable `subject`."""
    return _maps(role)[0].title.format(subject)


def style_on_load(details: Any, table: Table, role: str, then: Callable[[Any], None] | None) -> None:
    """`details` are of a layer that QGIS is to load, and `role` is the new field that its map shows, if any."""
    _waiting[:] = [*(styler for styler in _waiting if styler.table is not None), _Styler(table, role, then)]
    details.setPostProcessor(_waiting[-1])
