"""The runs whose RESULTS and outputs are kept for each release. Files are named relative to its folder."""

import numpy as np
from fronts import columns
from samples import query

FILES = ("INPUT", "WEIGHTS", "ERROR_WEIGHTS", "HAC_FILE", "HAC_MORE_FILES", "MODEL", "MODELS", "KNOWN")
TERMS = {"FORMULA": "y ~ a + I(b^2) + zone"}
LAYERS = {"OUTPUT": "gpkg", "COEFFICIENTS": "gpkg"}
PANEL, PANEL_LAYERS = {**TERMS, "UNIT": "block", "TIME": "wave", "K": 4}, {**LAYERS, "UNIT_OUTPUT": "gpkg"}
POLICY = {"FORMULA": "y ~ a", "UNIT": "block", "TIME": "wave", "START": "began", "RINGS": 150}
WEIGHED = {"ID": "id", "K": 4, "WEIGHT_VALUES": "inverse"}

# Each has its tool, its parameters, and the extension of each output.
RUNS = {
    "gal": ("weights", {"ID": "id", "NEIGHBOURS": "delaunay"}, {"OUTPUT": "gal", "LINKS": "gpkg"}),
    "gwt": ("weights", WEIGHED, {"OUTPUT": "gwt"}),
    "kwt": ("weights", {"ID": "id", "K": 6, "KERNEL": "bisquare"}, {"OUTPUT": "kwt"}),
    "swm": ("weights", WEIGHED, {"OUTPUT": "swm"}),
    "distances": ("distances", {"ID": "id", "K": 12, "UNITS": "km"}, {"OUTPUT": "gwt", "LINKS": "gpkg"}),
    "inspect": ("inspect", {"WEIGHTS": "gwt.gwt"}, {"LINKS": "gpkg"}),
    "ols": ("ols", TERMS, LAYERS),
    "ols_durbin": ("ols", {**TERMS, "DURBIN": ["a", "zone"], "SE": "cluster", "CLUSTER": "block"}, LAYERS),
    "ols_instruments": ("ols", {**TERMS, "ENDOGENOUS": ["a"], "INSTRUMENTS": ["q", "east"], "HAC_K": 9}, LAYERS),
    "ols_files": ("ols", {**TERMS, "HAC_FILE": "distances.gwt", "HAC_MORE_FILES": ["distances.gwt"]}, LAYERS),
    "lag": ("lag", {**TERMS, "DURBIN": ["a"], "QUARTILE": 1, "NORMALISE": "spectral"}, LAYERS),
    "lag_ml": ("lag", {"DEPENDENT": "y", "EXPLANATORY": ["a", "zone"], "METHOD": "ml", "WEIGHTS": "swm.swm"}, LAYERS),
    "error": ("error", {**TERMS, "WEIGHTS": "kwt.kwt", "PREFIX": "e_"}, LAYERS),
    "sarar": ("sarar", {**TERMS, "WEIGHTS": "gwt.gwt", "ERROR_WEIGHTS": "gal.gal"}, LAYERS),
    "sarar_kp": ("sarar", {**TERMS, "METHOD": "kp", "COORDINATES": ["east", "north"], "CRS": "EPSG:32619"}, LAYERS),
    "multilag": ("multilag", {**TERMS, "WEIGHTS": ["gal.gal", "gwt.gwt"], "HAC_RULE": "semivariogram"}, LAYERS),
    "auto": ("auto", {**TERMS, "K": 5}, LAYERS),
    "lag_regimes": ("lag", {"FORMULA": "y ~ a", "REGIMES": "zone"}, LAYERS),
    "sarar_ml": ("sarar", {**TERMS, "METHOD": "ml"}, LAYERS),
    "glm": ("glm", {"FORMULA": "cases ~ a + zone", "EXPOSURE": "people"}, LAYERS),
    "ols_absorbed": ("ols", {**TERMS, "ABSORB": ["block"], "CASE_WEIGHTS": "people"}, LAYERS),
    "panel": ("panel", PANEL, PANEL_LAYERS),
    "predict": ("predict", {"MODEL": "lag.json", "CHANGE_FIELD": "a", "CHANGE": 1}, {"OUTPUT": "gpkg"}),
    "spatiallag": ("spatiallag", {"FIELD": ["a", "b"]}, {"OUTPUT": "gpkg"}),
    "bandwidth": ("bandwidth", TERMS, {}),
    "moran": ("moran", {"FIELD": "y", "PERMUTATIONS": 999}, {"OUTPUT": "gpkg"}),
    "simulate": ("simulate", {"DRAWS": 20}, {}),
    "ols_constants": (
        "ols",
        {"FORMULA": "y ~ poly(a, 2) + scale(b)", "HAC_FIELDS": ["q"], "HAC_FIELDS_DISTANCE": 0.2},
        LAYERS,
    ),
    "error_ml": ("error", {**TERMS, "METHOD": "ml"}, LAYERS),
    "error_regimes": ("error", {"FORMULA": "b ~ a + y", "REGIMES": "zone"}, LAYERS),
    "sarar_calibrated": (
        "sarar",
        {**TERMS, "SE": "calibrated", "ERROR_WEIGHTS": "gal.gal", "NORMALISE": "spectral"},
        LAYERS,
    ),
    "multilag_calibrated": ("multilag", {**TERMS, "WEIGHTS": ["gal.gal", "gwt.gwt"]}, LAYERS),
    "auto_unclear": ("auto", {"FORMULA": "north ~ a", "K": 5}, LAYERS),
    "auto_instruments": ("auto", {**TERMS, "ENDOGENOUS": ["a"], "INSTRUMENTS": ["q"]}, LAYERS),
    "logit": (
        "glm",
        {"INPUT": "survey.csv", "COORDINATES": ["east", "north"], "FORMULA": "flooded ~ a", "DURBIN": ["a"]},
        LAYERS,
    ),
    "lag_withheld": ("lag", {"FORMULA": "I(east + 100 * a) ~ a + north", "K": 3}, LAYERS),
    "probit": ("glm", {"FORMULA": "I(people / 500) ~ a + zone", "FAMILY": "probit"}, LAYERS),
    "panel_random": ("panel", {**PANEL, "FORMULA": "y ~ a", "EFFECTS": "random", "SPATIAL": "both"}, PANEL_LAYERS),
    "panel_ml": ("panel", {**PANEL, "FORMULA": "y ~ a", "SPATIAL": "lag", "METHOD": "ml"}, PANEL_LAYERS),
    "predict_counts": ("predict", {"MODEL": "glm.json", "CHANGE_FIELD": "a", "CHANGE": 1}, {"OUTPUT": "gpkg"}),
    "predict_filled": ("predict", {"MODEL": "error_regimes.json"}, {"OUTPUT": "gpkg"}),
    "kriging": ("kriging", {"DEPENDENT": "people", "LOG": True, "TITLE": "People"}, {**LAYERS, "SURFACE": "tif"}),
    "kriging_terms": ("kriging", {**TERMS, "TEST": "a = 1"}, LAYERS),
    "ols_logs": ("ols", {"DEPENDENT": "y", "EXPLANATORY": ["a", "people"], "LOG_FIELDS": ["people"]}, LAYERS),
    "local": ("local", {"FORMULA": "I(b + (a - 10) * (east - 330000) / 100) ~ a"}, LAYERS),
    "local_gwr": ("local", {"FORMULA": "y ~ a + b", "METHOD": "gwr"}, LAYERS),
    "local_mgwr": ("local", {"FORMULA": "y ~ a + b", "METHOD": "mgwr"}, LAYERS),
    "risk": ("risk", {"FORMULA": "cases ~ a", "EXPOSURE": "people", "ID": "id"}, LAYERS),
    "moran_rates": ("moran", {"FIELD": "cases", "EXPOSURE": "people"}, {"OUTPUT": "gpkg"}),
    "did": ("did", POLICY, PANEL_LAYERS),
    "predict_known": ("predict", {"MODEL": "kriging_terms.json", "KNOWN": "town.gpkg"}, {"OUTPUT": "gpkg"}),
    "compare": ("compare", {"MODELS": ["ols.json", "error_ml.json", "sarar_ml.json"]}, {"TABLE": "csv"}),
}


def located(parameters, folder):
    """With the release's layer as input, and with paths into its folder."""
    found = dict(parameters) if "MODELS" in parameters else {"INPUT": "town.gpkg", **parameters}
    for key in found.keys() & FILES:
        names = found[key]
        found[key] = [str(folder / name) for name in names] if isinstance(names, list) else str(folder / names)
    return found


def repeat(run, name, tool, parameters, outputs, folder):
    """RESULTS, and the type of each field of each output that is a layer."""
    paths = {key: run.folder / f"{name}.{extension}" for key, extension in outputs.items() if extension != "gpkg"}
    layers = {key: run.folder / f"{name}_{key}.gpkg" for key in outputs if key not in paths}
    results = run(tool, **located(parameters, folder), **paths, **layers, RESULTS=run.folder / f"{name}.json")
    return results, {key: _types(path) for key, path in layers.items()}


def _types(geopackage):
    declared = query(geopackage, f"select name, type from pragma_table_info('{geopackage.stem}')")
    return {name: kind.replace("MEDIUMINT", "INTEGER") for name, kind in declared if name not in ("fid", "geom")}


def predictions(run, model, folder):
    """What a stored RESULTS file gives for a what-if on the release's layer."""
    change = {"CHANGE_FIELD": "a", "CHANGE": 10, "CHANGE_AS": "percent", "CHANGE_WHERE": 'zone == "east" & b > 0'}
    given, names = {"MODEL": model, **change}, ["predicted", "effect"]
    if RUNS[model.removesuffix(".json")][0] in ("kriging", "local"):
        given["KNOWN"] = "town.gpkg"
        names.append("value")
    table = run.layer("predict", **located(given, folder))[1]
    return {name: np.nan_to_num(table[name]).tolist() for name in names}


def links(run, file, folder):
    """The links that a stored weights file gives on the release's layer."""
    path = run.folder / "links.gpkg"
    path.unlink(missing_ok=True)
    run("inspect", **located({"WEIGHTS": file, "NORMALISE": "none"}, folder), LINKS=path)
    table = columns(path)
    return {name: table[name].tolist() for name in ("origin", "target", "weight", "distance")}
