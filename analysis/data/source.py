"""What a run starts from. This module loads nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...core import Notes, SpilloverError
from ...core.space import wkt
from ...files.values.field_names import match_field, match_fields, similar_fields
from .settings import Needs, SampleSettings

if TYPE_CHECKING:
    from ...files.layer import Layer
    from ...files.weights.weights_file import WeightsFile

RECORD_KEYS = ("fid", "ogc_fid", "objectid", "wkt", "geometry", "geom")  # fields that a format adds


@dataclass(frozen=True)
class Source:
    """What a run starts from: a layer that is not yet read, how to read it, and where to leave word for the user.

    `opened` has the weights that need no reading, by the path or name that the settings know them by. `layers` has
    all the run's layers, by the names of their parameters. `named_by` is a field that is known to name the rows.
    """

    layer: Layer
    settings: SampleSettings
    needs: Needs
    notes: Notes
    opened: Mapping[str, WeightsFile] = field(default_factory=dict)
    layers: Mapping[str, Layer] = field(default_factory=dict)
    named_by: str | None = None

    def name(self, given: str) -> str:
        """The layer's own name for a field."""
        return match_field(given, self.layer.field_names)

    def names(self, given: Iterable[str]) -> list[str]:
        return match_fields(given, self.layer.field_names)

    @property
    def coordinate_fields(self) -> list[str]:
        names = self.names(self.settings.coordinates)
        if len(names) not in (0, 2):
            raise SpilloverError("COORDINATES takes two different fields: x, then y.")
        return names

    @property
    def shape_fields(self) -> list[str]:
        """The fields that, by their names, may hold shapes as text."""
        return list(filter(wkt.may_hold_shapes, self.layer.field_names))

    @property
    def placing_fields(self) -> list[str]:
        """The fields that say which feature a row is, or where, and so are no variables unless they are named."""
        keys = [name for name in self.layer.field_names if name.lower() in RECORD_KEYS]
        return [*keys, *self.coordinate_fields, *filter(None, [self.id_field()])]

    @property
    def number_fields(self) -> list[str]:
        return self.names([*self.settings.coordinates, *self.settings.fields, *self.needs.numbers])

    @property
    def group_fields(self) -> list[str]:
        return [self.name(given) for given in self.needs.groups]

    @property
    def naming_field(self) -> str | None:
        """A field that helps a person to find a feature, where no ID is set."""
        likely = (name for name in self.layer.field_names if name.lower() in ("name", "name_long", "name_en"))
        return self.named_by or next(likely, None)

    def id_field(self, file: WeightsFile | None = None) -> str | None:
        if self.settings.id:
            return self.name(self.settings.id)
        if file and file.likely_field and similar_fields(file.likely_field, self.layer.field_names):
            return self.name(file.likely_field)
        if file is None or not file.id_field:
            return None
        if not similar_fields(file.id_field, self.layer.field_names):
            file.fail(
                1,
                f"the header names the id field '{file.id_field}', which the layer lacks. Set ID to the field with the"
                " file's ids.",
            )
        return self.name(file.id_field)
