"""Looking inside a weights file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.neighbours import LINK_HEADLINES, WEIGHTS_FILES, WEIGHTS_OUTPUT, Weighted, links_output
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class Inspect(Weighted):
    """Summarises a weights file, draws its links, and converts it to another format.

    It reports counts, islands, separate groups, symmetry, distances, the matrix norms and the range
    in which a spatial coefficient is stable. The layer is needed only for distances and the map.
    """

    name = "inspect"
    title = "Inspect or convert a weights file"
    section = "Neighbours"
    tags = ("GAL", "GWT", "KWT", "SWM", "connectivity", "islands", "convert")
    up_front = ("weights", "id")
    headlines = LINK_HEADLINES

    input: object = parameter("layer", "Input layer", "The layer that the file describes.")
    weights: str = parameter(
        "file", "Weights file", "A GAL, GWT, KWT or SWM file.", required=True, file_types=WEIGHTS_FILES
    )
    output: str | None = parameter(
        "file_out",
        "Converted file",
        "The same links and values, not normalised, in the format of this extension.",
        file_types=WEIGHTS_OUTPUT,
    )
    links: str | None = links_output()

    @property
    def weights_files(self) -> tuple[str, ...]:
        return (self.weights,)

    def run(self, study: Study) -> Outcome:
        from .steps.link_tools import inspect_file

        return inspect_file(self, study)
