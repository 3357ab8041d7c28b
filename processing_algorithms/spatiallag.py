"""The spatial lag of fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import AddsFields
from .definition.neighbours import FileOrNeighbours
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class SpatialLag(FileOrNeighbours, AddsFields):
    """Adds the spatial lag of fields: by default, the average of each feature's neighbours.

    The lag of a field named a is called W_a. A feature with no neighbours has a lag of 0.
    """

    name = "spatiallag"
    title = "Add the spatial lag of fields"
    section = "Neighbours"
    tags = ("neighbour average", "smooth", "WX")
    up_front = ("field", "neighbours", "weights")
    headlines = {"N": ("Features used", "n")}

    field: tuple[str, ...] = parameter(
        "fields", "Fields to lag", "Numeric fields. A row that lacks any of them is left out.", required=True
    )

    def run(self, study: Study) -> Outcome:
        from .steps.field_tools import add_lags

        return add_lags(self, study)
