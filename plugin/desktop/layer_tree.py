"""Making sure that the map on the screen is the one whose legend is open."""

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsProject, QgsSettings, QgsVectorLayer, QgsWkbTypes

from .runs import Runs

_GROUP = "Processing/Configuration/RESULTS_GROUP_NAME"


def add(layer: Any) -> None:
    """Add the layer to the project, in the group for results if Processing's options name one."""
    project, name = QgsProject.instance(), QgsSettings().value(_GROUP)
    project.addMapLayer(layer, not name)
    if name:
        root = project.layerTreeRoot()
        (root.findGroup(name) or root.insertGroup(0, name)).insertLayer(0, layer)


def put_on_top(layer: Any) -> None:
    """Move the layer above all others, or to the top of the group for results if Processing's options name one."""
    root = QgsProject.instance().layerTreeRoot()
    node = root.findLayer(layer.id())
    if node is None:
        return
    parent = node.parent() if QgsSettings().value(_GROUP) else root
    if parent.children()[0] is not node:
        parent.insertChildNode(0, node.clone())
        node.parent().removeChildNode(node)


def switch_off(layers: Iterable[Any]) -> None:
    root = QgsProject.instance().layerTreeRoot()
    ids = {layer.id() for layer in layers}
    for node in root.findLayers():
        if node.layerId() in ids:
            node.setItemVisibilityChecked(False)


def is_see_through(layer: Any) -> bool:
    """Whether it is of points or lines, between which the layers below it show."""
    return isinstance(layer, QgsVectorLayer) and layer.geometryType() != QgsWkbTypes.GeometryType.PolygonGeometry


def reveal(layer: Any, runs: Runs) -> None:
    """Show the layer and its legend. Runs' other maps are folded, and switched off if they would mix with it."""
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    above = True
    if layer.id() not in [node.layerId() for node in nodes]:
        return
    for node in nodes:
        if node.layerId() == layer.id():
            node.setItemVisibilityCheckedParentRecursive(True)
            node.setExpanded(False)  # a new layer counts as expanded before the view shows it so
            node.setExpanded(True)
            above = False
        elif runs.of_layer(node.layer()) and node.layer().isSpatial():
            node.setExpanded(False)
            if above or is_see_through(layer):
                node.setItemVisibilityChecked(False)
