"""Which feature of a layer each of a run's rows is."""

import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsFeatureRequest

from ...core.arrays import Array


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


def spots(layer: Any, ids: Iterable[int]) -> dict[str, str]:
    """A checksum of each of these features that the layer has: of its place, or in a table of its values."""
    checksums = {}
    for feature in layer.getFeatures(QgsFeatureRequest().setFilterFids(list(ids))):
        mark = feature.geometry().boundingBox().toString(6) if layer.isSpatial() else str(feature.attributes()[:3])
        checksums[str(feature.id())] = f"{zlib.crc32(mark.encode()):x}"
    return checksums


def still_holds(layer: Any, known: dict[str, str]) -> bool:
    """Whether no id has passed to another feature. Features may have been deleted or filtered out."""
    now = spots(layer, map(int, known))
    return bool(now) and now.items() <= known.items()
