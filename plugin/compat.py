"""What differs between QGIS 3.22 and 4."""

from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore
from qgis.PyQt.QtGui import QIcon

RESOURCES = Path(__file__).parents[1] / "resources"
_TYPES = {"real": "Double", "integer": "Int", "long": "LongLong", "text": "QString"}
_TYPES |= {"moment": "QDateTime", "binary": "QByteArray"}


def icon(name: str) -> Any:
    return QIcon(str(RESOURCES / "icons" / f"{name}.svg"))


def field_type(kind: str) -> Any:
    name = _TYPES[kind]
    if Qgis.QGIS_VERSION_INT >= 33800:
        return getattr(QtCore.QMetaType.Type, name)
    return getattr(QtCore.QVariant, name.removeprefix("Q"))


def new_field(name: str, kind: str) -> Any:
    return QgsField(name, field_type(kind))


def is_null(value: Any) -> bool:
    """Whether a value is NULL: a QVariant under Qt 5, None under Qt 6, or a null date."""
    return value is None or (hasattr(value, "isNull") and value.isNull())
