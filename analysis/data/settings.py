"""What a run starts from: its source, and what the steps are told, in groups. This module loads nothing heavy.

A setting has the name and the meaning of a tool's parameter. A tool that lacks one of a group's gets its default.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from ...core import Notes, SpilloverError, clipped
from ...core.space import wkt
from ...files.values.field_names import match_field, match_fields, match_group, similar_fields

if TYPE_CHECKING:
    from ...core.arrays import Array
    from ...files.layer import Layer
    from ...files.rasters import RasterLibrary
    from ...files.values.field_reading import FieldReading
    from ...files.weights.weights_file import WeightsFile

RECORD_KEYS = ("fid", "ogc_fid", "objectid", "wkt", "geometry", "geom")  # fields that a format adds


@dataclass(frozen=True)
class Needs:
    """What must be read besides the variables. A row that lacks one of the fields is left out."""

    numbers: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    map_distances: bool = False  # even where neighbours are found in FIELDS
    periods: bool = False  # whether a place may come once for each period
    panel_serves: bool = False  # whether the panel tool has all that this run was asked for
    repeats: bool = False  # whether several rows at one place do no harm at all

    def __add__(self, other: Needs) -> Needs:
        return Needs(
            self.numbers + other.numbers,
            self.groups + other.groups,
            self.files + other.files,
            self.map_distances or other.map_distances,
            self.periods or other.periods,
            self.panel_serves or other.panel_serves,
            self.repeats or other.repeats,
        )


def for_periods(needs: Needs) -> str:
    """What to do about places that come once for each period, as the end of a sentence."""
    if needs.panel_serves:
        return "filter the layer to one period, or use the panel tool"
    return "filter the layer to one period"


def present(*values: str | None) -> tuple[str, ...]:
    """The values that are given."""
    return tuple(value for value in values if value)


@dataclass(frozen=True)
class SampleSettings:
    """How a layer is read, how its rows are named and located, and how the distance between them is measured."""

    id: str | None = None
    coordinates: tuple[str, ...] = ()
    crs: str | None = None
    metric: str = "auto"
    units: str = "m"
    fields: tuple[str, ...] = ()
    no_data: tuple[float | str, ...] = ()
    encoding: str | None = None

    def __post_init__(self) -> None:
        # One entry may name both, which only the layer can settle.
        both = len(self.coordinates) == 1 and any(sign in self.coordinates[0] for sign in ";,")
        if len(self.coordinates) not in (0, 2) and not both:
            raise SpilloverError("COORDINATES takes two different fields: x, then y.")


@dataclass(frozen=True)
class NeighbourSettings:
    """Who the neighbours are and what they weigh. `neighbours` is `auto` only where that depends on the layer."""

    weights: str | tuple[str, ...] | None = None
    error_weights: str | None = None
    neighbours: str = "auto"
    k: int | None = None
    distance: float | None = None
    quartile: int | None = None
    order: int = 1
    tolerance: float = 0.0
    group: str | None = None
    mutual: bool = False
    join_islands: bool = False
    weight_values: str = "auto"
    power: float = 1.0
    kernel: str = "parzen"
    normalise: str = "row"

    def __post_init__(self) -> None:
        if self.neighbours == "group" and not self.group:
            raise SpilloverError("Neighbours by group need a GROUP field.")
        if self.weight_values == "weights" and not self.needs.files:
            raise SpilloverError("WEIGHT_VALUES=weights takes the values in a WEIGHTS file, and none is given.")

    @property
    def files(self) -> tuple[str, ...]:
        """The weights files, one for each matrix W."""
        return self.weights if isinstance(self.weights, tuple) else present(self.weights)

    @property
    def needs(self) -> Needs:
        return Needs(groups=present(self.group), files=present(*self.files, self.error_weights))


@dataclass(frozen=True)
class VariableSettings:
    dependent: str | None = None
    explanatory: tuple[str, ...] = ()
    log: bool = False
    log_fields: tuple[str, ...] = ()
    formula: str | None = None
    endogenous: tuple[str, ...] = ()
    instruments: tuple[str, ...] = ()
    instrument_order: int = 2
    durbin: tuple[str, ...] = ()
    absorb: tuple[str, ...] = ()
    case_weights: str | None = None
    regimes: str | None = None

    def __post_init__(self) -> None:
        if not self.formula and not (self.dependent and (self.explanatory or self.endogenous)):
            raise SpilloverError("Choose the DEPENDENT field and the EXPLANATORY fields, or write a FORMULA.")
        if self.dependent in self.explanatory:
            raise SpilloverError(
                f"{self.dependent} is the dependent variable, so it cannot also explain itself. Take it out of"
                " EXPLANATORY."
            )
        if self.endogenous and not self.instruments:
            raise SpilloverError(
                "ENDOGENOUS regressors need outside INSTRUMENTS: without them the model is not identified."
            )

    @property
    def needs(self) -> Needs:
        return Needs(panel_serves=not self.regimes)


@dataclass(frozen=True)
class PanelSettings:
    """The fields that say which unit and period a row is of. The layer MAP comes with the run's other layers."""

    unit: str = ""
    time: str = ""
    map_id: str | None = None

    def __post_init__(self) -> None:
        if self.unit and self.unit == self.time:
            raise SpilloverError(f"UNIT and TIME are both {self.unit}. One names the place, and the other the period.")


@dataclass(frozen=True)
class Source:
    """What a run starts from: a layer that is not yet read, how to read it, and where to leave word for the user.

    `opened` has the weights that need no reading, by the path or name that the settings know them by. `layers` has
    all the run's layers, by the names of their parameters. `named_by` is a field that is known to name the rows.
    `fitted` has how a saved model read the fields. `rasters` is the front end's library for them, and `sampled` has the
    values that some give to the layer's rows, which count as further fields.
    """

    layer: Layer
    settings: SampleSettings
    needs: Needs
    notes: Notes
    opened: Mapping[str, WeightsFile] = field(default_factory=dict)
    layers: Mapping[str, Layer] = field(default_factory=dict)
    named_by: str | None = None
    fitted: Mapping[str, FieldReading] = field(default_factory=dict)
    rasters: RasterLibrary | None = None
    sampled: Mapping[str, Array] = field(default_factory=dict)

    @property
    def field_names(self) -> list[str]:
        return [*self.layer.field_names, *self.sampled]

    def require_rasters(self) -> RasterLibrary:
        assert self.rasters
        return self.rasters

    def name(self, given: str) -> str:
        """The layer's own name for a field."""
        return match_field(given, self.field_names)

    def names(self, given: Iterable[str]) -> list[str]:
        return match_fields(given, self.field_names)

    def group_name(self, given: str) -> str:
        """The layer's own name for a field of groups, which may combine several, as region:year does."""
        return match_group(given, self.field_names)

    @cached_property
    def aliases(self) -> dict[str, str]:
        """The fields' aliases, fit for a sentence. One that could be taken for another field is left out."""
        given = {name: clipped(" ".join(alias.split())) for name, alias in self.layer.aliases.items()}
        uses = Counter([*given.values(), *self.layer.field_names])
        return {name: alias for name, alias in given.items() if alias and uses[alias] == 1}

    def alias(self, name: str) -> str:
        """What a sentence calls a field: its alias, or else its name."""
        return self.aliases.get(name, name)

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
        return list(map(self.group_name, self.needs.groups))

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
