"""The parameters of NeighbourSettings: who is whose neighbour, and what each link weighs."""

from ..definition import Clause, Condition, Parameter, Tool, is_, is_not_set, is_set, only_if, when
from .sample import FIELDS, LOCATION, MEASURE

WEIGHTS_FILES = "Weights files (*.gal *.gwt *.kwt *.swm *.csv *.GAL *.GWT *.KWT *.SWM *.CSV)"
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
_RULES = {
    "auto": "Automatic: queen for polygons, else nearest",
    "queen": "Queen: shapes that meet",
    "rook": "Rook: shapes that share a border",
    "knn": "The K nearest",
    "band": "All within a distance",
    "delaunay": "Delaunay triangulation",
    "soi": "Sphere of influence",
    "group": "Same group",
}


def _rule_is(*rules: str, or_else: tuple[Clause, ...] = ()) -> Condition:
    reason = "NEIGHBOURS is {neighbours}, which takes no such setting."
    return when(is_("neighbours", *rules), *or_else, otherwise=reason)


NEIGHBOURS = Parameter(
    "neighbours",
    "choice",
    "Neighbours",
    "Which features count as neighbours. Automatic follows K, DISTANCE, QUARTILE or GROUP if one is set; "
    "otherwise it is queen for polygons and the 8 nearest for anything else.",
    choices=_RULES,
    open_choices=("auto",),
    implied_by={
        "k": "knn",
        "distance": "band",
        "quartile": "band",
        "order": "queen",
        "tolerance": "queen",
        "group": "group",
        "fields": "knn",
    },
)
K = Parameter(
    "k",
    "integer",
    "K: number of nearest neighbours",
    "For the K nearest. 8 if not set.",
    least=1,
    applies=[_rule_is("knn")],
    prominent=True,
    hint="8",
)
DISTANCE = Parameter(
    "distance",
    "number",
    "Distance band",
    "Features this far apart or closer are neighbours. If not set, the smallest band that leaves no island.",
    above=0,
    applies=[_rule_is("band")],
    prominent=True,
    hint="The smallest that leaves no island",
    measured_in=("fields", "units"),
)
QUARTILE = Parameter(
    "quartile",
    "integer",
    "Distance band as a quartile",
    "1, 2 or 3: the band is that quartile of the distances of all pairs.",
    least=1,
    most=3,
    applies=[_rule_is("band"), when(is_not_set("distance"), otherwise="DISTANCE already sets the band.")],
)
ORDER = Parameter(
    "order",
    "integer",
    "Order of contiguity",
    "For queen and rook: 2 adds the neighbours' neighbours, and so on.",
    1,
    least=1,
    most=100,
    applies=[_rule_is("queen", "rook")],
)
TOLERANCE = Parameter(
    "tolerance",
    "number",
    "Gap tolerance",
    "For queen and rook: shapes this close, in the distance units, count as meeting.",
    0.0,
    least=0,
    applies=[_rule_is("queen", "rook")],
    measured_in=("units",),
)
GROUP = Parameter(
    "group",
    "field",
    "Group field",
    "For same group: features with the same value are neighbours.",
    applies=[_rule_is("group")],
    prominent=True,
)
WEIGHTS = Parameter(
    "weights",
    "file",
    "Weights file",
    "A GAL, GWT, KWT or SWM file, or a matrix or list of links in CSV, in place of finding neighbours.",
    file_types=WEIGHTS_FILES,
)
ERROR_WEIGHTS = Parameter(
    "error_weights",
    "file",
    "Separate weights file for the error",
    "The matrix M of the error process, where it is not W.",
    file_types=WEIGHTS_FILES,
)
MUTUAL = Parameter(
    "mutual", "flag", "Make links mutual", "Wherever A has B as a neighbour, also give B the neighbour A."
)
JOIN_ISLANDS = Parameter(
    "join_islands",
    "flag",
    "Join islands to their nearest feature",
    "Link each feature that has no neighbour with its nearest feature, both ways.",
)
WEIGHT_VALUES = Parameter(
    "weight_values",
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
POWER = Parameter(
    "power",
    "number",
    "Power of inverse distance",
    "For inverse distance: a link weighs 1/distance^power.",
    1.0,
    above=0,
    most=10,
    applies=[when(is_("weight_values", "inverse"), otherwise="it needs WEIGHT_VALUES=inverse.")],
    prominent=True,
)
NO_KERNEL = "it needs WEIGHT_VALUES=kernel. The kernel of HAC standard errors is HAC_KERNEL."
KERNEL = Parameter(
    "kernel",
    "choice",
    "Kernel for weights",
    "For kernel weights. The bandwidth is the band, or else each feature's farthest link.",
    choices=KERNELS,
    applies=[when(is_("weight_values", "kernel"), otherwise=NO_KERNEL)],
    prominent=True,
)
NORMALISE = Parameter(
    "normalise",
    "choice",
    "Normalisation",
    "By row, a spatial lag is the neighbours' average. Spectral and min-max divide all weights by one number, so"
    " they keep their ratios.",
    choices={"row": "Rows sum to 1", "spectral": "Spectral", "minmax": "Min-max", "none": "None"},
)

RULE = (NEIGHBOURS, K, DISTANCE, QUARTILE, ORDER, TOLERANCE, GROUP)
NO_FILE = when(
    is_not_set("weights"), otherwise="the WEIGHTS file already says who the neighbours are. Use one or the other."
)
FILE_OR_RULE = (WEIGHTS, *only_if(NO_FILE, *RULE))
MORE_LINKS = (MUTUAL, JOIN_ISLANDS)
WEIGHING = (WEIGHT_VALUES, POWER, KERNEL, NORMALISE)
ONE_MATRIX = (*FILE_OR_RULE, *MORE_LINKS, *WEIGHING)


def sample_for_rule(weighed: bool = True) -> list[Parameter]:
    """The parameters of SampleSettings beside RULE, where FIELDS apply only if something is measured in them."""
    others = (is_set("join_islands"), is_set("weight_values")) if weighed else (is_set("join_islands"),)
    return [*LOCATION, *MEASURE, *only_if(_rule_is("knn", "band", "delaunay", "soi", or_else=others), FIELDS)]


def has_neighbours(tool: Tool, on_map: bool, lacking: str = "the layer has") -> bool:
    """For a model that needs them only for its tests. With none, whatever would weigh them is refused."""
    if on_map or tool.given(*FILE_OR_RULE):
        return True
    tool.refuse(*WEIGHING, *MORE_LINKS, reason=f"{lacking} no geometry and no WEIGHTS file is given.")
    return False
