"""The parameters of ErrorSettings: the kind of standard error, and the HAC bandwidth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...reporting import STANDARD_ERRORS as _KINDS
from ..definition import Clause, Condition, Parameter, is_, is_not, is_not_set, only_if, parameter, when
from .neighbours import KERNELS

HAC_RULES = {
    "auto": "From the residuals' range (automatic)",
    "plugin": "Plug-in: a power of the number of features",
    "semivariogram": "Range of the semivariogram",
    "cv": "Cross-validation",
}
GM_METHODS = {
    "het": "Generalised moments, allowing unequal variances",
    "het-short": "The same, without the extra efficiency step",
    "hom": "Generalised moments, equal variances",
    "kp": "Kelejian and Prucha (1999)",
    "kp-ols": "Kelejian and Prucha (1999), linear version",
}
_DISTANCE_FILES = "GWT files (*.gwt *.GWT)"
_NO_K = when(is_not_set("hac_k"), otherwise="HAC_K already sets the bandwidth.")
_NO_DISTANCE = when(is_not_set("hac_distance"), otherwise="HAC_DISTANCE already sets the bandwidth.")
_NO_FILE = when(
    is_not_set("hac_file"),
    otherwise="with a HAC_FILE the bandwidth is each feature's largest listed distance, or HAC_DISTANCE.",
)

HAC_KERNEL = Parameter(
    "hac_kernel",
    "choice",
    "HAC kernel",
    "How a pair's weight falls with distance, to 0 at the bandwidth.",
    choices=KERNELS,
    prominent=True,
)
HAC_K = Parameter(
    "hac_k",
    "integer",
    "HAC bandwidth in neighbours",
    "Each feature's kernel reaches its k-th nearest feature.",
    least=1,
    prominent=True,
    hint="By the rule",
)
HAC_DISTANCE = Parameter(
    "hac_distance",
    "number",
    "HAC bandwidth as a distance",
    "One bandwidth for all features, in the distance units, or in those of a distances file.",
    above=0,
    applies=[_NO_K],
    prominent=True,
    hint="By the rule",
    measured_in=("hac_file", "units"),
)
HAC_RULE = Parameter(
    "hac_rule",
    "choice",
    "HAC bandwidth rule",
    "How to choose the bandwidth from the data when none is given.",
    choices=HAC_RULES,
    applies=[_NO_K, _NO_DISTANCE],
    prominent=True,
)
HAC_EXPONENT = Parameter(
    "hac_exponent",
    "number",
    "Exponent of the plug-in rule",
    "The plug-in bandwidth is n^exponent neighbours.",
    0.35,
    above=0,
    below=1,
    applies=[_NO_K, _NO_DISTANCE, when(is_("hac_rule", "plugin"), otherwise="it needs HAC_RULE=plugin.")],
)
HAC_FILE = Parameter(
    "hac_file",
    "file",
    "HAC distances file",
    "A GWT file of distances, in place of the map. Only its pairs count.",
    file_types=_DISTANCE_FILES,
)
HAC_FIELDS = Parameter(
    "hac_fields",
    "fields",
    "Second HAC distance: fields",
    "Features that are close in these numeric fields may be correlated too, wherever they are.",
)
HAC_FIELDS_DISTANCE = Parameter(
    "hac_fields_distance",
    "number",
    "Second HAC distance: bandwidth",
    "The bandwidth for the straight-line distance in those fields.",
    above=0,
    measured_in=("hac_fields",),
)
HAC_MORE_FILES = Parameter(
    "hac_more_files",
    "files",
    "More HAC distances files",
    "Further GWT files of distances, each with its largest distance as bandwidth.",
    file_types=_DISTANCE_FILES,
)
_HAC = only_if(
    when(is_("se", "hac"), otherwise="SE is {se}. Set SE to hac, or clear the HAC settings."),
    HAC_KERNEL,
    *only_if(_NO_FILE, HAC_K),
    HAC_DISTANCE,
    *only_if(_NO_FILE, HAC_RULE, HAC_EXPONENT),
    HAC_FILE,
    HAC_FIELDS,
    HAC_FIELDS_DISTANCE,
    HAC_MORE_FILES,
)
SE = Parameter(
    "se",
    "choice",
    "Standard errors",
    "Calibrated errors keep a 5% test near 5% when nearby errors are correlated. Spatial HAC errors do so if the"
    " correlation is short; classic and robust ones do not. Automatic is calibrated, with a spatial error's published"
    " errors beside them; maximum likelihood keeps its own. Published gives the textbook's numbers: spatial HAC, or the"
    " method's own.",
    "auto",
    choices={
        **{kind: label for kind, label in _KINDS.items() if kind not in ("calibrated", "driscoll-kraay")},
        "auto": "Automatic: calibrated, or the method's own",
        "calibrated": _KINDS["calibrated"],
        "published": "Published: spatial HAC, or the method's own",
    },
    former_labels={"auto": "Automatic: spatial HAC, or the method's own"},
    open_choices=("auto", "published"),
    implied_by={"cluster": "cluster", **{p.name: "hac" for p in _HAC}},
    prominent=True,
)
CLUSTER = Parameter(
    "cluster",
    "field",
    "Cluster field",
    "For clustered errors: errors may be correlated within each value of this field. Write region:year for each pair"
    " of values.",
    combines=True,
    applies=[when(is_("se", "cluster"), otherwise="SE is {se}. Set SE to cluster.")],
    prominent=True,
)

TEST = Parameter(
    "test",
    "texts",
    "Your own tests",
    "Linear restrictions on the coefficients, by the terms' names, such as a + b = 1. Join equations with & to test"
    " them together, and part separate tests with semicolons. They use the same kind of errors as the findings.",
    hint="a = b; a = 0 & b = 0",
)

HAC_BANDWIDTH = (HAC_KERNEL, HAC_K, HAC_DISTANCE, HAC_RULE, HAC_EXPONENT)
SURFACE_SE = replace(
    SE,
    help="Calibrated errors keep a 5% test near 5% even where the surface is not just as the model has it. Classic ones"
    " are the textbook's, and take it to be. Automatic is calibrated, and published is classic.",
)
STANDARD_ERRORS = (SE, CLUSTER, *_HAC)


def _no_leverage(no_effects: Clause) -> Condition:
    reason = "SE={se} needs each row's leverage, which is not known beside fixed effects. Use SE=hc1."
    return when(no_effects, is_not("se", "hc2", "hc3"), otherwise=reason)


def beside_absorb(se: Parameter, *others: Parameter) -> list[Parameter]:
    """The standard errors of a tool that has ABSORB."""
    return [replace(se, applies=[*se.applies, _no_leverage(is_not_set("absorb"))]), *others]


def errors_under(*methods: str, calibrated: Sequence[str] = ()) -> list[Parameter]:
    """STANDARD_ERRORS, for a tool in which only these methods take them all. Some others may be `calibrated`."""
    reason = f"METHOD={{method}} brings its own standard errors. To choose them, use METHOD={methods[0]}."
    any_kind, its_own = is_("method", *methods), is_("se", "auto", "published")
    conditions = [when(any_kind, is_("se", "auto", "published", "calibrated"), otherwise=reason)]
    conditions.append(when(is_("method", *methods, *calibrated), its_own, otherwise=reason))
    se = replace(SE, applies=conditions if calibrated else conditions[1:])
    return [se, *only_if(when(any_kind, otherwise=reason), CLUSTER, *_HAC)]


def panel_errors(method: str) -> list[Parameter]:
    """Those of `errors_under` that method, and errors that follow time."""
    se, cluster, *hac = errors_under(method)
    se = replace(
        se,
        help="Calibrated errors allow for shocks that spread over the map and last. Clustered ones allow only for"
        " lasting, and Driscoll-Kraay ones need many periods. Automatic is calibrated, but maximum likelihood"
        " keeps its own. Published is spatial HAC, or the method's own.",
        choices={**se.choices, "driscoll-kraay": _KINDS["driscoll-kraay"]},
        implied_by={**se.implied_by, "hac_lags": "hac"},
        applies=[*se.applies, _no_leverage(is_("effects", "random", "none")), _no_leverage(is_not_set("absorb"))],
    )
    lags = Parameter(
        "hac_lags",
        "integer",
        "HAC reach in periods",
        "How many periods apart errors may be correlated. If it is not set, spatial HAC errors allow for any number,"
        " and Driscoll-Kraay ones for the fourth root of the periods.",
        least=0,
        applies=[cluster.applies[0], when(is_("se", "hac", "driscoll-kraay"), otherwise="SE is {se}. Set SE to hac.")],
        prominent=True,
    )
    return [se, replace(cluster, help=f"{cluster.help} The unit, if not set."), *hac, lags]


POLICY_ERRORS = (
    replace(
        SE,
        help="Calibrated errors allow for shocks that spread over the map and last. Clustered ones allow only for"
        " lasting, and match did2s. Spatial HAC ones need the treated to lie in many separate places. Automatic is"
        " calibrated, or with no map clustered.",
        choices={"auto": "Automatic: calibrated", **{kind: _KINDS[kind] for kind in ("calibrated", "cluster", "hac")}},
        former_labels={},
    ),
    replace(CLUSTER, help=f"{CLUSTER.help} The unit, if not set."),
    *_HAC,
)
GM_ERRORS = errors_under("kp", "kp-ols", calibrated=("het", "het-short", "hom"))


def gm_method() -> Any:
    """The METHOD of a tool that has a spatial error."""
    return parameter(
        "choice",
        "Method",
        "The default is valid when the errors' variance differs between features. Only the methods of 1999 take"
        " standard errors other than their own or calibrated ones.",
        choices={**GM_METHODS, "ml": "Maximum likelihood"},
        prominent=True,
    )
