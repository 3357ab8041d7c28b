"""Building a weights file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .definition.neighbours import LINK_HEADLINES, WEIGHTS_OUTPUT, Neighbours, Weighted, links_output
from .definition.parameters import parameter

if TYPE_CHECKING:
    from .steps.outcome import Outcome
    from .steps.study import Study


@dataclass(frozen=True)
class BuildWeights(Neighbours, Weighted):
    """Finds each feature's neighbours and saves them as a GAL, GWT, KWT or SWM file.

    The models can find neighbours themselves; make a file to reuse them, to look at them, or to
    take them to GeoDa, R or ArcGIS. Choose an ID field, so that the file still fits after the layer
    is sorted or filtered.
    """

    name = "weights"
    title = "Build spatial weights"
    section = "Neighbours"
    tags = ("GAL", "GWT", "KWT", "SWM", "queen", "rook", "contiguity", "nearest", "Delaunay")
    up_front = ("id", "neighbours", "k", "distance", "units")
    headlines = LINK_HEADLINES

    output: str | None = parameter(
        "file_out",
        "Weights file",
        "The format follows the extension. GAL keeps only who is whose neighbour.",
        file_types=WEIGHTS_OUTPUT,
    )
    links: str | None = links_output()

    @property
    def kernel_by_default(self) -> bool:
        return self.weight_values == "auto" and (self.output or "").lower().endswith(".kwt")

    def run(self, study: Study) -> Outcome:
        from .steps.link_tools import build_weights

        return build_weights(self, study)
