"""The parameters of tools on places over time: whose each row is, of when, and where the units are."""

from dataclasses import replace
from typing import Any

from ..definition import Parameter, is_not_set, is_set, parameter, when
from .sample import COORDINATES

UNIT = Parameter("unit", "field", "Unit field", "The field that names each row's place.", required=True)
TIME = Parameter(
    "time",
    "field",
    "Time field",
    "The field with each row's period: years or other numbers, dates, or text such as 2019Q3 and Jan 2020.",
    required=True,
)
MAP_ID = Parameter(
    "map_id",
    "field",
    "Unit field of those shapes",
    "The map layer's field with the values of the unit field. By default, the one of the same name.",
    applies=[when(is_set("map"), otherwise="no MAP is given.")],
    prominent=True,
    of_layer="map",
)
UNIT_OUTPUT = Parameter(
    "unit_output",
    "shapes_out",
    "Map of the units",
    "One feature for each unit, with its effect and its mean residual.",
    made_by_default=True,
    prominent=True,
)
_NO_MAP = when(is_not_set("map"), otherwise="the MAP already says where the units are.")


def map_of_units() -> Any:
    """The parameter MAP."""
    return parameter(
        "layer",
        "Shapes of the units",
        "For a table with no shapes: a map layer with one feature for each unit.",
        prominent_if=is_set("map"),
    )


def beside_map(*parameters: Parameter) -> list[Parameter]:
    """The parameters of the sample, in a tool that has a MAP."""
    return [replace(p, applies=[_NO_MAP]) if p is COORDINATES else p for p in parameters]
