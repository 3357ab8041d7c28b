"""The parameters by which a saved model located its features and found their neighbours, applied to other layers."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from ...analysis.data.settings import Needs, NeighbourSettings, SampleSettings, Source
from ...core import SpilloverError, counted, listing
from ...files.values.field_names import similar_fields
from ..definition import Outputs, Parameter, Tool, group, only_if
from .neighbours import MORE_LINKS, NO_FILE, RULE, WEIGHING, WEIGHTS_FILES, sample_for_rule

if TYPE_CHECKING:
    from ...files.layer import Layer
    from ...models.prediction.predictor import Predictor
    from ...models.prediction.valuing import Neighbourhood

OWN_WEIGHTS = Parameter(
    "weights",
    "files",
    "Weights files for this layer",
    "In place of the model's own neighbours: one file for each of its lags. Beside known features, it lists those too.",
    file_types=WEIGHTS_FILES,
)


@dataclass(frozen=True)
class _Fitted(Tool):
    """The saved parameters as a tool, which checks them."""

    neighbours: NeighbourSettings = group(
        NeighbourSettings, OWN_WEIGHTS, *only_if(NO_FILE, *RULE), *MORE_LINKS, *WEIGHING
    )
    sample: SampleSettings = group(SampleSettings, *sample_for_rule())
    outputs: Outputs = group(Outputs)


@dataclass(frozen=True)
class AsFitted:
    """A model's `predictor` and its saved `parameters`. It came from `path`, and this run may have `weights` files."""

    predictor: Predictor
    parameters: dict[str, Any]
    path: str
    weights: tuple[str, ...]

    def neighbours(self, source: Source, of_error: bool = False) -> NeighbourSettings:
        """The settings for the lags' neighbours, or for the error's, with any of this run's files in their place."""
        values = self._values(source)
        files = () if of_error and self.predictor.has_spillovers else self.weights
        if not files:
            listed = (of_error and values.get("error_weights")) or values.get("weights")
            files = tuple(map(self._moved, OWN_WEIGHTS.clean(listed)))
        if files:
            values |= {**{p.name: None for p in RULE}, "weights": files}
        fitted, needed = _Fitted.create(values).neighbours, max(self.predictor.lags, 1)
        if max(len(fitted.files), 1) != needed:
            raise SpilloverError(f"The model needs {counted(needed, 'weights file')}: give WEIGHTS one for each lag.")
        return fitted

    def located(self, source: Source, *neighbours: NeighbourSettings | None) -> Source:
        """The source, located and measured as the model's was, and ready for finding these neighbours."""
        values, used = self._values(source), [each for each in neighbours if each]
        if not used and not self.predictor.by_place:  # so its places, if it has any, serve only the intervals
            values |= {"fields": None, "metric": None}
            if not _has_fields(source.layer, values.get("coordinates") or ()):
                values["coordinates"] = source.settings.coordinates
        if not any(each.files for each in used) and not _has_fields(source.layer, [values.get("id")]):
            values["id"] = source.settings.id
        settings = SampleSettings(**{p.name: p.clean(values.get(p.name)) for p in sample_for_rule()})
        needs = sum((each.needs for each in used), Needs(repeats=not used))
        return self._with_rasters(replace(source, settings=settings, needs=needs))

    def neighbourhood(self, source: Source, of_lags: NeighbourSettings | None) -> Neighbourhood:
        """The input and any known layer, with all that finding their neighbours needs, a spatial error's too."""
        from ...models.prediction.valuing import Neighbourhood

        of_error, known = None, source.layers.get("known")
        if self.predictor.spatial_error and (self.parameters.get("ERROR_WEIGHTS") or not of_lags):
            of_error = self.neighbours(source, of_error=True)
        located = self.located(source, of_lags, of_error)
        if known is None:
            return Neighbourhood(located, None, of_lags, of_error)
        settings = source.settings
        if known.crs != source.layer.crs or not _has_fields(known, settings.coordinates):
            settings = replace(settings, coordinates=(), crs=None)  # which were meant for the input alone
        of_known = self.located(replace(source, layer=known, settings=settings, sampled={}), of_lags, of_error)
        return Neighbourhood(located, of_known, of_lags, of_error)

    def _values(self, source: Source) -> dict[str, Any]:
        """The saved parameters by their names, but for those that this run gives anew."""
        values: dict[str, Any] = {key.lower(): value for key, value in self.parameters.items()}
        given, layer, located_by = source.settings, source.layer, values.get("coordinates")
        values |= {"input": layer, "id": given.id or values.get("id"), "no_data": given.no_data}
        values["encoding"] = given.encoding
        if values.get("distance"):
            values["quartile"] = None  # the band stays as it was fitted
        if given.coordinates or given.crs:
            values |= {"coordinates": given.coordinates, "crs": given.crs}
        elif isinstance(located_by, list) and _has_fields(layer, located_by):
            source.notes.remark(f"As in the model, the features are located by the fields {listing(located_by)}.")
        elif layer.crs and layer.source != self.parameters.get("INPUT"):
            values |= {"coordinates": None, "crs": None}
        return values

    def _with_rasters(self, source: Source) -> Source:
        """The source with the values of the model's rasters, where it has no field in their place."""
        from ...analysis.data.raster_fields import by_name, with_rasters

        saved = by_name(list(map(self._moved, OWN_WEIGHTS.clean(self.parameters.get("RASTERS")))))
        rasters = {name: path for name, path in saved.items() if not similar_fields(name, source.field_names)}
        for name, path in rasters.items():
            if not os.path.exists(path):
                raise SpilloverError(
                    f"The model takes {name} from the raster {path}, which is not there. Put it beside the results"
                    " file, or give the layer a field of that name."
                )
        return with_rasters(source, rasters)

    def _moved(self, path: str) -> str:
        """The path of a weights file or a raster, which may have moved together with the results file."""
        beside = Path(self.path).with_name(PureWindowsPath(path).name or "weights")
        return str(beside) if not os.path.exists(path) and os.path.exists(beside) else path


def _has_fields(layer: Layer, names: Any) -> bool:
    return all(similar_fields(str(name), layer.field_names) for name in names)
