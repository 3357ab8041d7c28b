"""Parameters that say who is whose neighbour, and what each link weighs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ...core.errors import SpilloverError
from .parameters import parameter
from .tool import Tool

WEIGHTS_FILES = "Weights files (*.gal *.gwt *.kwt *.swm *.GAL *.GWT *.KWT *.SWM)"
WEIGHTS_OUTPUT = "GWT files (*.gwt);;GAL files (*.gal);;KWT files (*.kwt);;ArcGIS SWM files (*.swm)"
KERNELS = {
    "parzen": "Parzen",
    "rectangular": "Rectangular",
    "triangular": "Triangular (Bartlett)",
    "triangular2": "Triangular squared",
    "epanechnikov": "Epanechnikov",
    "bisquare": "Bisquare",
    "tricube": "Tricube",
    "tukey-hanning": "Tukey-Hanning",
    "quadratic-spectral": "Quadratic spectral",
}
NEIGHBOURS = {
    "auto": "Automatic: queen for polygons, else nearest",
    "queen": "Queen: shapes that meet",
    "rook": "Rook: shapes that share a border",
    "knn": "The K nearest",
    "band": "All within a distance",
    "delaunay": "Delaunay triangulation",
    "soi": "Sphere of influence",
    "group": "Same group",
}
RULE_PARAMETERS = "neighbours k distance quartile order tolerance group"
_OWN_PARAMETERS = {
    "knn": "k",
    "band": "distance quartile",
    "queen": "order tolerance",
    "rook": "order tolerance",
    "group": "group",
}


def links_output() -> Any:
    return parameter("lines_out", "Links", "A line from each feature to each of its neighbours.")


@dataclass(frozen=True)
class Measured(Tool):
    metric: str = parameter(
        "choice",
        "Distance metric",
        "How distance is measured. Automatic is great-circle for degrees and Web Mercator, else a straight line.",
        choices={
            "auto": "Automatic",
            "euclidean": "Straight line (Euclidean)",
            "greatcircle": "Great circle",
            "geodesic": "Geodesic, on the ellipsoid",
            "manhattan": "Manhattan",
            "chebyshev": "Chebyshev",
            "braycurtis": "Bray-Curtis",
            "canberra": "Canberra",
        },
    )
    units: str = parameter(
        "choice",
        "Distance units",
        "The unit of every map distance that is read or written. With no CRS, coordinates are taken as they are.",
        choices={"m": "Metres", "km": "Kilometres", "mi": "Miles", "ft": "Feet"},
    )
    fields: tuple[str, ...] = parameter(
        "fields",
        "Measure neighbours' distance in these fields",
        "Numeric fields that take the place of the map when finding neighbours (economic distance). They are not"
        " rescaled.",
    )


@dataclass(frozen=True)
class Linked(Measured):
    mutual: bool = parameter(
        "flag", "Make links mutual", "Wherever A has B as a neighbour, also give B the neighbour A."
    )
    join_islands: bool = parameter(
        "flag",
        "Join islands to their nearest feature",
        "Link each feature that has no neighbour with its nearest feature, both ways.",
    )


@dataclass(frozen=True)
class Neighbours(Linked):
    neighbours: str = parameter(
        "choice",
        "Neighbours",
        "Which features count as neighbours. Automatic follows K, DISTANCE, QUARTILE or GROUP if one is set; "
        "otherwise it is queen for polygons and the 8 nearest for anything else.",
        choices=NEIGHBOURS,
    )
    k: int | None = parameter("integer", "K: number of nearest neighbours", "For the K nearest. 8 if not set.", least=1)
    distance: float | None = parameter(
        "number",
        "Distance band",
        "Features this far apart or closer are neighbours. If not set, the smallest band that leaves no island.",
        above=0,
    )
    quartile: int | None = parameter(
        "integer",
        "Distance band as a quartile",
        "1, 2 or 3: the band is that quartile of the distances of all pairs.",
        least=1,
        most=3,
    )
    order: int = parameter(
        "integer",
        "Order of contiguity",
        "For queen and rook: 2 adds the neighbours' neighbours, and so on.",
        1,
        least=1,
        most=100,
    )
    tolerance: float = parameter(
        "number",
        "Gap tolerance",
        "For queen and rook: shapes this close, in the distance units, count as meeting.",
        0.0,
        least=0,
    )
    group: str | None = parameter(
        "field", "Group field", "For same group: features with the same value are neighbours."
    )

    @property
    def rule(self) -> str:
        """NEIGHBOURS, with `auto` settled as far as the other parameters settle it."""
        if self.neighbours != "auto":
            return self.neighbours
        implied = [rule for rule, own in _OWN_PARAMETERS.items() if self.given(*own.split())]
        return implied[0] if implied else "knn" if self.fields else "auto"

    def implied(self) -> dict[str, str]:
        return {**super().implied(), "neighbours": self.rule}

    def check(self) -> None:
        super().check()
        others = set(RULE_PARAMETERS.split()[1:]) - set(_OWN_PARAMETERS.get(self.rule, "").split())
        if self.rule in ("queen", "rook", "group") and not (self.join_islands or self.given("weight_values")):
            others.add("fields")
        self.refuse(" ".join(sorted(others)), f"the neighbours are '{self.rule}', which takes no such setting.")
        if self.distance:
            self.refuse("quartile", "DISTANCE already sets the band.")
        if self.rule == "group" and not self.group:
            raise SpilloverError("Neighbours by group need a GROUP field.")


@dataclass(frozen=True)
class Weighted(Linked):
    weight_values: str = parameter(
        "choice",
        "What a link weighs",
        "Automatic counts links equally, unless a file holds weights: it compares a GWT file's values with the map "
        "to tell weights from distances, and says what it decided.",
        choices={
            "auto": "Automatic",
            "binary": "All the same",
            "weights": "The file's values",
            "inverse": "Inverse distance",
            "distance": "Distance",
            "kernel": "Kernel of distance",
        },
    )
    power: float = parameter(
        "number",
        "Power of inverse distance",
        "For inverse distance: a link weighs 1/distance^power.",
        1.0,
        above=0,
        most=10,
    )
    kernel: str = parameter(
        "choice",
        "Kernel for weights",
        "For kernel weights. The bandwidth is the band, or else each feature's farthest link.",
        choices=KERNELS,
    )
    normalise: str = parameter(
        "choice",
        "Normalisation",
        "By row, a spatial lag is the neighbours' average. Spectral and min-max divide all weights by one number, so"
        " they keep their ratios.",
        choices={"row": "Rows sum to 1", "spectral": "Spectral", "minmax": "Min-max", "none": "None"},
    )

    @property
    def weights_files(self) -> tuple[str, ...]:
        return ()

    def check(self) -> None:
        super().check()
        if self.weight_values != "inverse":
            self.refuse("power", "it needs WEIGHT_VALUES=inverse.")
        if self.weight_values != "kernel" and not self.kernel_by_default:
            self.refuse("kernel", "it needs WEIGHT_VALUES=kernel. The kernel of HAC standard errors is HAC_KERNEL.")
        if self.weight_values == "weights" and not (self.weights_files or self.given("error_weights")):
            raise SpilloverError("WEIGHT_VALUES=weights takes the values in a WEIGHTS file, and none is given.")

    @property
    def kernel_by_default(self) -> bool:
        return False


@dataclass(frozen=True)
class FileOrNeighbours(Neighbours, Weighted):
    weights: str | None = parameter(
        "file",
        "Or a weights file",
        "A GAL, GWT, KWT or SWM file, in place of finding neighbours.",
        file_types=WEIGHTS_FILES,
    )

    @property
    def weights_files(self) -> tuple[str, ...]:
        return (self.weights,) if self.weights else ()

    def check(self) -> None:
        if self.weights:
            self.refuse(RULE_PARAMETERS, "the WEIGHTS file already says who the neighbours are. Use one or the other.")
        super().check()


LINK_HEADLINES = {
    "LINK_COUNT": ("Number of links", "neighbours/links"),
    "ISLANDS": ("Features with no neighbour", "neighbours/islands"),
    "COMPONENTS": ("Separate groups of features", "neighbours/components"),
    "MAX_DISTANCE": ("Longest link", "distances/max"),
}
