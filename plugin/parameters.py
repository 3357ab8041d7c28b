"""A tool's parameters as native Processing parameters, and their values back again."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
)

from ..files.locations import Location
from ..processing_algorithms.definition import LAYER_OUTPUTS, LISTS, OUTPUTS, Parameter, Tool
from .compat import is_null


class NamedEnum(QgsProcessingParameterEnum):
    """A choice that takes its short name as well as its position. The tool checks the value."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        items = value if isinstance(value, list) else [value]
        return any(isinstance(item, str) for item in items) or super().checkValueIsAcceptable(value, context)

    def clone(self) -> Any:
        copy = NamedEnum(self.name())
        copy.fromVariantMap(self.toVariantMap())
        return copy


class SourceOrPath(QgsProcessingParameterFeatureSource):
    """A layer, or a file that GDAL cannot make sense of: Spillover may read it, and otherwise says why not."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        return as_file(value) is not None or super().checkValueIsAcceptable(value, context)

    def clone(self) -> Any:
        copy = SourceOrPath(self.name())
        copy.fromVariantMap(self.toVariantMap())
        return copy


class RastersOrPaths(QgsProcessingParameterMultipleLayers):
    """Raster layers, or files that may be none: the run then says why not."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        items = value if isinstance(value, list) else [value]
        return all(isinstance(item, str) for item in items) or super().checkValueIsAcceptable(value, context)

    def clone(self) -> Any:
        copy = RastersOrPaths(self.name())
        copy.fromVariantMap(self.toVariantMap())
        return copy


def as_file(value: Any) -> Location | None:
    """The file that a value names, if it is the path of one with no options but a layer's name."""
    if not isinstance(value, str) or "|" in value.replace("|layername=", "", 1):
        return None
    place = Location.parse(value)
    return place if os.path.isfile(place.path) else None


def definition(tool: type[Tool], p: Parameter) -> Any:
    made = _native(p)
    names = [f"<code>{name}</code>: {label}" for name, label in p.choices.items()]
    made.setHelp("<br>".join([p.help, *names]))
    if p.kind not in OUTPUTS and p.name not in ("input", *tool.up_front):
        made.setFlags(made.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return made


def _native(p: Parameter) -> Any:
    named, optional, types = (p.key, p.label), not p.required, QgsProcessing.SourceType
    if p.kind == "layer":
        return SourceOrPath(*named, [types.TypeVector], optional=optional)
    if p.kind in ("field", "fields"):
        parent = {"parentLayerParameterName": p.of_layer.upper()}
        return QgsProcessingParameterField(*named, **parent, allowMultiple=p.kind == "fields", optional=optional)
    if p.kind in ("choice", "choices"):
        names = list(p.choices)
        default = names.index(p.default) if p.kind == "choice" else [names.index(name) for name in p.default]
        return NamedEnum(*named, list(p.choices.values()), p.kind == "choices", default, p.added_later)
    if p.kind in ("integer", "number"):
        kinds = QgsProcessingParameterNumber.Type
        kind = kinds.Integer if p.kind == "integer" else kinds.Double
        made = QgsProcessingParameterNumber(*named, kind, p.default, p.default is None)
        for bound, apply in (
            (p.least, made.setMinimum),
            (p.above, made.setMinimum),
            (p.most, made.setMaximum),
            (p.below, made.setMaximum),
        ):
            if bound is not None:
                apply(bound)
        return made
    if p.kind == "flag":
        return QgsProcessingParameterBoolean(*named, False, p.added_later)
    if p.kind in ("text", "numbers", "texts"):
        return QgsProcessingParameterString(*named, optional=optional)
    if p.kind == "crs":
        return QgsProcessingParameterCrs(*named, optional=optional)
    if p.kind == "file":
        return QgsProcessingParameterFile(*named, optional=optional, fileFilter=p.file_types)
    if p.kind == "files" and p.is_raster:
        return RastersOrPaths(*named, types.TypeRaster, optional=optional)
    if p.kind == "files":
        return QgsProcessingParameterMultipleLayers(*named, types.TypeFile, optional=optional)
    if p.kind == "file_out" and p.is_raster:
        return QgsProcessingParameterRasterDestination(*named, optional=True, createByDefault=p.made_by_default)
    if p.kind == "file_out":
        return QgsProcessingParameterFileDestination(
            *named, p.file_types, optional=True, createByDefault=p.made_by_default
        )
    holds = {"lines_out": types.TypeVectorLine, "table_out": types.TypeVector}.get(p.kind, types.TypeVectorAnyGeometry)
    return QgsProcessingParameterFeatureSink(*named, holds, optional=True, createByDefault=p.made_by_default)


def value_of(algorithm: Any, p: Parameter, parameters: Mapping[str, Any], context: Any) -> Any:
    """The value in plain Python, for the tool to clean. A layer is read elsewhere."""
    value = parameters.get(p.key)
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if is_null(value) or (isinstance(value, str) and not value):
        return None
    if p.kind == "crs" and not (isinstance(value, str) and ":" in value):
        crs = algorithm.parameterAsCrs(parameters, p.key, context)
        return crs_text(crs) or (value if isinstance(value, str) else None)
    if p.kind == "file_out":
        return algorithm.parameterAsFileOutput(parameters, p.key, context)
    if p.kind == "files" and p.is_raster:
        return _raster_paths(value, context)
    if p.kind == "files":
        return algorithm.parameterAsFileList(parameters, p.key, context)
    if p.kind == "choices" and isinstance(value, str):
        return value.replace(";", ",").split(",")
    if p.kind in LISTS and isinstance(value, list):
        # A model hands over a list of lists when several of its inputs feed one parameter.
        return [item for entry in value for item in (entry if isinstance(entry, list) else [entry])]
    return str(value) if p.kind in LAYER_OUTPUTS else value


def _raster_paths(value: Any, context: Any) -> list[str]:
    """The files of rasters that are given as layers, by their ids or names, or by path."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if isinstance(value, list):
        return [path for item in value for path in _raster_paths(item, context)]
    if isinstance(value, str):
        value = QgsProcessingUtils.mapLayerFromString(value, context, False) or value
    return [value.source() if isinstance(value, QgsRasterLayer) else value]


def crs_text(crs: Any) -> str | None:
    if not crs.isValid():
        return None
    return str(crs.authid()) if crs.authid().startswith("EPSG:") else crs.toWkt(type(crs).WktVariant.WKT_PREFERRED)
