"""Which feature of a layer each of a run's rows is."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsFeatureRequest

from ...core.arrays import Array
from ..compat import is_null


class Tie(NamedTuple):
    """A layer, and the feature `ids` of a run's rows, several of which may be of one feature."""

    layer: Any
    ids: Array

    def selected(self) -> Array:
        return np.isin(self.ids, np.array(self.layer.selectedFeatureIds(), np.int64))

    def select(self, chosen: Array) -> None:
        self.layer.selectByIds(self.ids[chosen].tolist())


def ids_in_order(layer: Any) -> list[int]:
    if layer.providerType() == "memory" or layer.storageType() == "GPKG":
        return sorted(layer.allFeatureIds())  # several times as fast
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setNoAttributes()
    return [feature.id() for feature in layer.getFeatures(request)]


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode()):x}"


def _spot(feature: Any, spatial: bool) -> str:
    """The feature's place, or in a table its first values, as text that is the same in every QGIS."""
    if not spatial:
        return f"[{', '.join('NULL' if is_null(value) else repr(value) for value in feature.attributes()[:3])}]"
    if feature.geometry().isEmpty():
        return "Null"
    box = feature.geometry().boundingBox()
    return f"{box.xMinimum():.6f},{box.yMinimum():.6f} : {box.xMaximum():.6f},{box.yMaximum():.6f}"


def spots(layer: Any, ids: Iterable[int]) -> dict[str, str]:
    """A checksum for each of these features that the layer has, by its id."""
    features = layer.getFeatures(QgsFeatureRequest().setFilterFids(list(ids)))
    return {str(feature.id()): _checksum(_spot(feature, layer.isSpatial())) for feature in features}


def still_holds(layer: Any, known: dict[str, str]) -> bool:
    """Whether no id has passed to another feature. Features may have been deleted or filtered out."""
    now, unknown = spots(layer, map(int, known)), _checksum("Empty")  # as version 0.2.0 saved points in older QGIS
    return bool(now) and all(known[id_] in (checksum, unknown) for id_, checksum in now.items())
