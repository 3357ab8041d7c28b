"""Moran's I."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.models import MORAN_HEADLINES, AddsFields
from .definition.neighbours import FileOrNeighbours
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class Moran(FileOrNeighbours, AddsFields):
    """Tests whether neighbours have similar values, and maps where they do.

    The global Moran's I is about 0 when values are scattered at random, and rises towards 1 as
    they cluster. The output layer marks clusters of high and of low values, and features unlike
    their surroundings, with the false discovery rate held at 5%.
    """

    name = "moran"
    title = "Moran's I, global and local"
    section = "Diagnostics"
    tags = ("LISA", "autocorrelation", "cluster", "hot spot")
    up_front = ("field", "neighbours", "weights")
    headlines = MORAN_HEADLINES

    field: str = parameter("field", "Field", "The numeric field to test.", required=True)
    permutations: int = parameter(
        "integer",
        "Permutations",
        "If above 0, p-values come from this many shuffles and not from the normal distribution.",
        0,
        least=0,
        most=1_000_000,
    )
    seed: int = parameter("integer", "Random seed", "The same seed gives the same shuffles.", 0, least=0)

    def check(self) -> None:
        super().check()
        if not self.permutations:
            self.refuse("seed", "nothing is random unless PERMUTATIONS is above 0.")

    def run(self, study: Study) -> Outcome:
        from .steps.field_tools import moran

        return moran(self, study)
