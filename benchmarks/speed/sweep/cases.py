"""What the sweep runs: cases, each beside one that differs from it in one thing."""

from dataclasses import dataclass, replace

from ..data import REGRESSORS

FEATURES = 30_000
ALLOWED = 4  # times what the job needs
STRONG = (0.94, 0.99, -0.9)


@dataclass(frozen=True)
class Case:
    """A run of a tool. A panel's `n` counts its rows."""

    tool: str
    settings: tuple = ()
    n: int = FEATURES
    lag: float = 0.5
    error: float = 0.0
    layout: str = "uniform"
    shapes: str = "points"  # or "cells", "detailed" or "hub"
    links: str = ""  # a weights file: "nearest" or "hub"
    levels: int = 0  # of a text field among the regressors
    missing: float = 0.0
    periods: int = 10

    def given(self, **settings):
        return replace(self, settings=tuple(sorted((dict(self.settings) | settings).items())))

    @property
    def name(self):
        return " ".join([self.tool, *(f"{key.upper()}={value}" for key, value in self.settings if key != "draws")])


@dataclass(frozen=True)
class Pair:
    """`needs` is how many times the work of `beside` the case's job is, in links, columns or vertices."""

    label: str
    case: Case
    beside: Case
    needs: float = 1.0
    either_way: bool = False

    @property
    def allowed(self):
        return ALLOWED * self.needs


_ERROR, _BOTH = {"lag": 0.0, "error": 0.5}, {"error": 0.5}
_DEFAULTS = [
    Case("ols"),
    Case("lag"),
    Case("error", **_ERROR),
    Case("sarar", **_BOTH),
    Case("multilag", links="nearest"),
    Case("auto"),
    Case("kriging"),
    Case("local"),
    Case("glm"),
    Case("risk").given(exposure="size"),
    Case("panel"),
    Case("did").given(start="start"),
    Case("predict"),
    Case("compare"),
    Case("moran"),
    Case("spatiallag"),
    Case("weights"),
    Case("distances"),
    Case("inspect", links="nearest"),
    Case("bandwidth"),
    Case("simulate").given(draws=20),
]
DEFAULT = {case.tool: case for case in _DEFAULTS}
_LIKELIHOOD = [DEFAULT[tool].given(method="ml") for tool in ("lag", "error", "sarar")]
_SPATIAL_PANEL = Case("panel", **_BOTH).given(spatial="both")
_HAC = DEFAULT["ols"].given(se="hac")
_ABSORBING = [DEFAULT[tool].given(absorb=("many", "few")) for tool in ("ols", "glm")]
_ON_LAYERS = [case for case in _DEFAULTS if case.tool != "compare"]
_WITHOUT_WEIGHTS = ("kriging", "local", "risk", "did")
_WITH_LINKS = [
    *(case for case in _ON_LAYERS if case.tool not in ("bandwidth", *_WITHOUT_WEIGHTS)),
    *_LIKELIHOOD,
    _SPATIAL_PANEL,
]
_MODELS = [*(DEFAULT[tool] for tool in ("ols", "lag", "error", "sarar", "multilag", "auto", "glm", "panel", "predict"))]
SPATIAL_MODELS = [
    *(DEFAULT[tool] for tool in ("lag", "error", "sarar", "multilag", "auto")),
    _SPATIAL_PANEL,
    *_LIKELIHOOD,
    _SPATIAL_PANEL.given(method="ml"),
]
EVERY_KIND = [*_DEFAULTS, *_LIKELIHOOD, _SPATIAL_PANEL, _HAC, *_ABSORBING]
_BY_DISTANCE = [DEFAULT[tool] for tool in _WITHOUT_WEIGHTS]
_OTHER_MAPS = {"clustered points": {"layout": "clustered"}, "polygons": {"shapes": "cells"}}
ON_OTHER_MAPS = [replace(case, **changes) for case in _BY_DISTANCE for changes in _OTHER_MAPS.values()]


def _varied(bases, label, needs=1.0, **changes):
    return [Pair(label, replace(base, **changes), base, needs) for base in bases]


def _set(bases, needs=1.0, label=None, **settings):
    label = label or " ".join(f"{key.upper()}={value}" for key, value in settings.items())
    return [Pair(label, base.given(**settings), base, needs) for base in bases]


def _tools(*names):
    return [DEFAULT[name] for name in names]


def strong_dependence(bases):
    for base in bases:
        for kind in ("lag", "error"):
            if getattr(base, kind):
                for value in STRONG:
                    yield from _varied([base], f"{kind} {value}", **{kind: value})


def dependence():
    yield from strong_dependence([*SPATIAL_MODELS, DEFAULT["predict"]])
    yield from _varied([*_tools("ols", "glm", "moran", "bandwidth"), _HAC], "lag 0.99", lag=0.99)
    for rho in STRONG:
        yield from _set(_tools("simulate"), rho=rho)


def neighbours():
    by_rule = [case for case in _WITH_LINKS if not case.links]
    yield from _set(by_rule, needs=5, k=40)
    yield from _set(_tools("sarar", "moran", "weights"), k=1)
    yield from _set(_tools("sarar", "moran", "weights"), needs=2, neighbours="band")
    yield from _set(_tools("sarar", "moran"), weight_values="inverse", normalise="spectral")


def layout():
    bases = [*_ON_LAYERS, _LIKELIHOOD[0], _HAC]
    yield from _varied(bases, "clustered points", layout="clustered")
    yield from _varied(bases, "a fifth of the points coincide", layout="coincident")
    yield from _varied([*_tools("sarar", "weights"), _HAC], "longitude and latitude", layout="lonlat")


def hub():
    for base in _WITH_LINKS:
        if base.tool in ("weights", "distances"):
            yield from _varied([replace(base, shapes="cells")], "a polygon that meets a third of all", shapes="hub")
        else:
            yield from _varied([replace(base, links="nearest")], "a hub linked to a third of all", 1.1, links="hub")


def polygons():
    bases = _tools("sarar", "glm", "panel", "predict", "moran", "weights", "distances", "inspect", "simulate")
    bases += _BY_DISTANCE
    yield from _varied(bases, "polygons of 6 vertices", 2, shapes="cells")
    yield from _varied([replace(base, shapes="cells") for base in bases], "60 vertices", 10, shapes="detailed")


def dummies():
    bases = [*_MODELS, *_tools("compare", "bandwidth"), _LIKELIHOOD[2], _HAC]
    yield from _varied(bases, "40 dummies", 51 / 11, levels=41)


def durbin():
    yield from _set([*_MODELS, _LIKELIHOOD[0]], 21 / 11, "every Durbin term", durbin=tuple(REGRESSORS))


def missing():
    bases = [case for case in _ON_LAYERS if case.tool not in ("weights", "distances", "inspect", "simulate")]
    yield from _varied(bases, "a tenth of the rows lack a value", missing=0.1)


def options():
    for base in _LIKELIHOOD:
        yield Pair("METHOD=ml", base, DEFAULT[base.tool])
    for method in ("hom", "kp"):
        yield from _set(_tools("sarar"), method=method)
    yield from _set(_tools("ols", "lag", "glm"), absorb=("many", "few"))
    yield from _set(_tools("ols", "glm"), absorb=("tile", "shifted_tile"))
    yield from _set(_tools("ols", "lag", "error", "sarar"), 4, regimes="quarter")
    yield from _set(_tools("ols", "lag", "glm"), case_weights="size")
    for family in ("logit", "probit"):
        yield from _set(_tools("glm"), family=family)
    for setting in ({"effects": "random"}, {"spatial": "both"}):
        yield from _set(_tools("panel"), **setting)
    yield from _set([_SPATIAL_PANEL], effects="random")
    yield from _set([_SPATIAL_PANEL], method="ml")
    yield from _varied(_tools("panel"), "2 periods", periods=2)
    yield from _varied(_tools("panel"), "300 periods", periods=300)
    yield from _set(_tools("predict"), change_field="x0", change=1, change_where="x1 > 2")
    yield from _set(_tools("moran"), 10, permutations=999)
    for design in ("exponential", "random walk", "regions"):
        yield from _set(_tools("simulate"), design=design)


def errors():
    for setting in ({"se": "classic"}, {"se": "hc3"}, {"se": "hac"}, {"cluster": "many"}):
        yield from _set(_tools("ols", "lag", "glm"), **setting)
    for se in ("cluster", "hac", "driscoll-kraay"):
        yield from _set(_tools("panel"), se=se)
    yield from _set(_tools("panel"), se="hac", hac_lags=2)
    for rule in ("plugin", "semivariogram", "cv"):
        yield from _set([_HAC], hac_rule=rule)
    yield from _set([_HAC], hac_kernel="quadratic-spectral")
    yield from _set([_HAC], hac_fields=("x0", "x1"), hac_fields_distance=0.05)


def thresholds():
    """Both sides of each size at which the code changes its method."""
    lag, ml = DEFAULT["lag"], _LIKELIHOOD[2]
    for n, what, bases in (
        (256, "calibration's cells", [lag]),
        (300, "dense eigenvalues", [ml, DEFAULT["weights"]]),
        (600, "one tile", _tools("risk")),
        (909, "cross-validation's long ladder", _tools("bandwidth")),
        (1_000, "exact surfaces", _tools("kriging", "local")),
        (2_000, "validation on threads", _tools("kriging", "local")),
        (2_000, "exact traces", [lag, ml, *_tools("multilag", "predict")]),
        (3_000, "complete cross-validation, dots in plots", _tools("bandwidth", "moran")),
        (3_000, "dense equations of 300 levels", _ABSORBING[:1]),
        (5_000, "the semivariogram's closer look", _tools("bandwidth")),
        (5_000, "exact misses, the finest tiles", _tools("local", "risk")),
        (10_000, "shapes on maps", [replace(DEFAULT["moran"], shapes="cells")]),
        (20_000, "the precision of eigenvalues", [DEFAULT["weights"]]),
        (20_000, "cells for features, fine tiles", _tools("bandwidth", "risk")),
        (23_000, "sparse factors at once", [lag, ml, *_tools("multilag", "predict", "simulate")]),
        (30_000, "points on maps", _tools("moran")),
        (59_995, "single precision, a sample of the map", _tools("simulate")),
        (65_536, "subtrees", [lag]),
        (92_680, "determinants in pieces", [replace(lag, lag=0.94), _LIKELIHOOD[0]]),
        (187_500, "threaded products", [lag]),
    ):
        for base in bases:
            yield Pair(f"{n:,} features and ten more ({what})", replace(base, n=n + 10), replace(base, n=n), 1, True)
    yield Pair("K=41 (walks of four steps)", lag.given(k=41), lag.given(k=40), 1, True)
    moran = DEFAULT["moran"]
    yield Pair("K=33 (tables of tails)", moran.given(k=33), moran.given(k=32), 1, True)


def size():
    for base in EVERY_KIND:
        # From a third of the usual size where the larger run would take much of the sweep's time.
        small = replace(base, n=FEATURES // 3) if base in _LIKELIHOOD or base.tool == "bandwidth" else base
        yield Pair("ten times the features", replace(small, n=10 * small.n), small, 15 / ALLOWED)


def large_maps():
    """The models of surfaces and policies on other maps, at ten times the usual size."""
    bases = [replace(base, n=10 * FEATURES) for base in _BY_DISTANCE]
    for label, changes in _OTHER_MAPS.items():
        yield from _varied(bases, label, **changes)


FACTORS = {
    factor.__name__: factor
    for factor in (
        dependence,
        neighbours,
        layout,
        hub,
        polygons,
        dummies,
        durbin,
        missing,
        options,
        errors,
        thresholds,
        size,
        large_maps,
    )
}
