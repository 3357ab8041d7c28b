"""Scripts written against a release keep working, and the files that it stored keep opening.

Each folder here is a release, as pin.py recorded it. A later version may add names, and lose none.
"""

import json
import re
from pathlib import Path

import interface
import numpy as np
import pytest
import runs
from fronts import TRACTS, columns, run_model
from samples import numbers

pytestmark = pytest.mark.both
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/runs.json"))
# The results that a release had wrong, by run.
CORRECTED = {
    "ols_durbin": "/(coefficients|impacts)/.*/(p|low|high|df)$",  # clustered tests were normal
    "lag_regimes": "/tests/chow/|/regimes/by_term/",  # the calibrated test went by the order of the terms
    **dict.fromkeys(["sarar", "sarar_kp", "panel_random"], "/impacts/.*/(se|z|df)$"),  # they were not calibrated
    "glm": "/fit/pseudo_r2",  # it credited the model with what the exposure explains
    "probit": "/fit/(aic|bic)",  # shares of unknown totals have no likelihood
    "error_regimes": "/tests/chow_calibrated/|/regimes/by_term/",
}


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def each(name):
    cases = [(release, key) for release in RELEASES for key in pinned(release, name)]
    return pytest.mark.parametrize("release, name", cases, ids=[f"{release.name}-{key}" for release, key in cases])


each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def broken(old, new, path=""):
    """How an interface fails to keep an older one. It may gain names, and choices at the end of a list."""
    if isinstance(old, dict):
        for key in old.keys() - new.keys():
            yield f"{path}/{key} is gone"
        for key in old.keys() & new.keys():
            yield from broken(old[key], new[key], f"{path}/{key}")
        # Old scripts do not set a new parameter, and QGIS calls an old model invalid if it lacks a required one.
        for key in new.keys() - old.keys():
            if isinstance(new[key], dict) and new[key].get("required") is True:
                yield f"{path}/{key} is new and required"
    elif path.endswith("/kind") and (old, new) == ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"):
        return
    elif old != (new[: len(old)] if isinstance(old, list) else new):
        yield f"{path} was {old}, and is {new}"


def keys(value, path=""):
    if isinstance(value, list):
        return {found for item in value for found in keys(item, f"{path}[]")}
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in {f"{path}/{key}", *keys(item, f"{path}/{key}")}}
    return set()


def sort_knots(slope_map):
    """GWR stores its places in an order that goes by numpy's build."""
    order = np.lexsort(slope_map["knots"])
    slope_map["knots"] = np.array(slope_map["knots"])[:, order].tolist()
    for term in slope_map["terms"].values():
        term |= {key: np.array(values)[order].tolist() for key, values in term.items() if isinstance(values, list)}


def test_names_may_be_added_and_not_lost_or_moved():
    old = {"k": {"required": False}, "se": {"choices": ["a", "b"]}}
    assert not list(broken(old, {**old, "se": {"choices": ["a", "b", "c"]}, "more": {"required": False}}))
    assert list(broken(old, {"se": old["se"]})) == ["/k is gone"]
    assert list(broken(old, {**old, "more": {"required": True}})) == ["/more is new and required"]
    assert len(list(broken(old, {"k": {"required": True}, "se": {"choices": ["c", "a", "b"]}}))) == 2


@each_release
@pytest.mark.parametrize("front", interface.FRONTS)
def test_every_name_default_and_choice_is_still_offered(front, release):
    assert list(broken(pinned(release, f"offers_{front}"), interface.FRONTS[front]())) == []


@each("runs")
def test_a_run_keeps_its_result_keys_fields_and_numbers(release, name, run):
    """But for 0.1.0's random draws, which went by numpy's build, and its local clusters, whose p-values were wrong.

    That version's models had the errors and the choice that now take the published settings.
    """
    case, old = pinned(release, "runs")[name], pinned(release, name)
    results, fields = runs.repeat(run, name, case["tool"], case["parameters"], case["outputs"], release)
    assert keys(old) - keys(results) == set()
    assert list(broken(case["fields"], fields)) == []
    for term, entry in old.get("coefficients", {}).items():
        assert results["coefficients"][term]["estimate"] == pytest.approx(entry["estimate"], rel=1e-6)

    if release.name == "0.1.0" and "coefficients" in old:
        parameters = {"SE": "published", **({"CHOOSE_BY": "lm"} if name == "auto" else {}), **case["parameters"]}
        results = runs.repeat(run, name, case["tool"], parameters, case["outputs"], release)[0]
    if "slope_map" in old:
        sort_knots(results["slope_map"])
        sort_knots(old["slope_map"])
    drawn = ()
    if release.name == "0.1.0":
        drawn = ("/clusters/", "/rejection", "/tests/moran/p_permutation", *["/hac/"] * (name == "simulate"))
    got, expected = numbers(results), {path: v for path, v in numbers(old).items() if not path.startswith(drawn)}
    expected = {path: value for path, value in expected.items() if not re.match(CORRECTED.get(name, "$"), path)}
    assert {path: got[path] for path in expected} == pytest.approx(expected, rel=1e-5, abs=1e-9, nan_ok=True)


@each_release
def test_a_choice_given_by_its_position_means_what_it_did(release, run):
    offered = pinned(release, "offers_qgis")["spillover:lag"]["parameters"]
    names = {"NEIGHBOURS": "delaunay", "SE": "hac", "HAC_KERNEL": "tricube", "NORMALISE": "minmax", "UNITS": "mi"}
    positions = {key: offered[key]["choices"].index(name) for key, name in names.items()}
    got = run("lag", **runs.located(runs.TERMS, release), **positions)["parameters"]
    assert {key: got[key] for key in names} == names


@each("predictions")
def test_a_stored_model_predicts_what_it_did(release, name, run):
    got = runs.predictions(run, name, release)
    for field, values in pinned(release, "predictions")[name].items():
        np.testing.assert_allclose(got[field], values, rtol=1e-9, atol=1e-10)


@each("links")
def test_a_stored_weights_file_gives_the_links_that_it_did(release, name, run):
    got, old = runs.links(run, name, release), pinned(release, "links")[name]
    assert (got["origin"], got["target"]) == (old["origin"], old["target"])
    np.testing.assert_allclose([got["weight"], got["distance"]], [old["weight"], old["distance"]], rtol=1e-12)


@pytest.mark.qgis
@each_release
@pytest.mark.parametrize(
    "name, layer, others, field",
    [
        ("residual_clusters", "clusters:Residual clusters", ["lag:Fitted layer", "lag:Report"], "lisa_class"),
        ("ripple_effect", "predict:Ripple effect", ["fit:Report"], "effect"),
    ],
)
def test_a_stored_qgis_model_is_valid_and_runs(name, layer, others, field, release, tmp_path):
    from qgis.core import QgsProcessingModelAlgorithm

    model, path = QgsProcessingModelAlgorithm(), release / f"{name}.model3"
    assert model.fromFile(str(path)) and model.validate() == (True, [])
    values = {p.name(): p.defaultValue() for p in model.parameterDefinitions() if not p.isDestination()}
    values |= {"INPUT": TRACTS, layer: tmp_path / "out.gpkg"}
    values |= {key: tmp_path / ("report.html" if key.endswith("Report") else "fit.gpkg") for key in others}
    run_model(path, values)
    assert len(set(columns(tmp_path / "out.gpkg")[field])) > 1
