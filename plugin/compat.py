"""What differs between QGIS 3.22 and 4, and between installations."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsField
from qgis.PyQt import QtCore
from qgis.PyQt.QtGui import QIcon

RESOURCES = Path(__file__).parents[1] / "resources"
_TYPES = {
    "real": "Double",
    "integer": "Int",
    "long": "LongLong",
    "text": "QString",
    "moment": "QDateTime",
    "binary": "QByteArray",
}
_PACKAGES = ("numpy", "scipy", "shapely", "pyproj", "matplotlib", "jinja2")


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
    """NULL is a QVariant under Qt 5 and None under Qt 6. A null date is a type of its own."""
    return value is None or (hasattr(value, "isNull") and value.isNull())


def missing_packages() -> str | None:
    """A message with the command that installs what this QGIS lacks, if anything."""
    missing = [name for name in _PACKAGES if importlib.util.find_spec(name) is None]
    if not missing:
        return None
    if sys.platform == "win32":
        how = f"in the OSGeo4W Shell, run: python -m pip install {' '.join(missing)}"
    elif Path("/etc/debian_version").exists():
        how = f"run: sudo apt install {' '.join(f'python3-{name}' for name in missing)}"
    else:
        how = f"with the Python that QGIS uses, run: python3 -m pip install {' '.join(missing)}"
    return f"Spillover needs {', '.join(missing)}, which this QGIS lacks. To install, {how}. Then restart QGIS."
