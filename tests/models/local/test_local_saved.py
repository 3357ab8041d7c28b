"""A saved model with local slopes: predictions, known features, what-ifs and comparisons."""

import json

import numpy as np
import pytest
import valley
from numpy.testing import assert_allclose
from pyproj import Transformer
from samples import said
from valley import FORMULA, NEW, OLD, slopes


def fit(run, method="surface"):
    old, model = valley.layer(run.folder), run.folder / f"{method}.json"
    given = {} if method == "surface" else {"METHOD": method, "BANDWIDTHS": 40}
    return old, model, *run.layer("local", INPUT=old, FORMULA=FORMULA, RESULTS=model, **given)


@pytest.mark.parametrize("method", [pytest.param("surface", marks=pytest.mark.both), "gwr", "mgwr"])
def test_a_what_if_and_new_features_follow_the_local_slopes(method, run):
    old, model, fitted, fields = fit(run, method)
    got, table = run.layer("predict", INPUT=old, MODEL=model, CHANGE_FIELD="a", CHANGE=2)
    effects = [table[name] for name in ("effect", "eff_low", "eff_high")]
    assert_allclose(effects, 2 * np.array(slopes(fitted, fields, "a")), atol=1e-4)
    mean = fitted["coefficients"]["a"]
    totals = [got["change"][key] for key in ("total", "total_low", "total_high")]
    assert_allclose(totals, [400 * mean[key] for key in ("estimate", "low", "high")], rtol=0.02)
    assert_allclose(table["predicted"], fields["fitted"], atol=0.6 if method == "surface" else 1e-4)
    assert ("not calibrated" in " ".join(got["findings"])) == (method != "surface")

    new = valley.layer(run.folder, "new", NEW)
    got, table = run.layer("predict", INPUT=new, MODEL=model, KNOWN=old, CHANGE_FIELD="a", CHANGE=1)
    assert_allclose(table["effect"], valley.slope[NEW], atol=0.3 if method == "surface" else 0.8)
    assert got["accuracy"]["rmse"] < 1.3 * fitted["validation"]["near"]["rmse"] and got["accuracy"]["coverage"] > 0.85
    assert got["accuracy"]["rmse"] == pytest.approx(np.sqrt(np.mean((table["value"] - valley.y[NEW]) ** 2)))


def test_a_district_s_total_is_less_sure_than_its_share_of_the_map_s(run):
    old, model, fitted, _ = fit(run)
    marked = valley.layer(run.folder, "marked", east=(valley.slope > 1.5).astype(int))
    got, table = run.layer("predict", INPUT=marked, MODEL=model, CHANGE_FIELD="a", CHANGE=1, CHANGE_WHERE="east")
    change, mean = got["change"], fitted["coefficients"]["a"]
    width = change["total_high"] - change["total_low"]
    assert (
        1.2 * change["features"] * (mean["high"] - mean["low"]) < width < np.sum(table["eff_high"] - table["eff_low"])
    )
    assert change["total_low"] < valley.slope[OLD][table["east"] == 1].sum() < change["total_high"]


def test_known_features_are_valued_nearly_as_the_validation_has_them(run):
    old, model, fitted, _ = fit(run)
    got = run("predict", INPUT=old, MODEL=model, KNOWN=old)
    assert got["accuracy"]["rmse"] == pytest.approx(fitted["validation"]["near"]["rmse"], rel=0.04)


def test_another_crs_gives_the_same_and_a_wrong_one_a_warning(run):
    old, model, *_ = fit(run)
    degrees = np.column_stack(Transformer.from_crs(32619, 4326, always_xy=True).transform(*valley.xy.T))
    expected = run.layer("predict", INPUT=valley.layer(run.folder, "new", NEW), MODEL=model, KNOWN=old)[1]
    moved = valley.layer(run.folder, "moved", NEW, degrees, "EPSG:4326")
    got, table = run.layer("predict", INPUT=moved, MODEL=model, KNOWN=old)
    assert_allclose([table["predicted"], table["value"]], [expected["predicted"], expected["value"]], rtol=1e-6)
    assert not got["warnings"]
    wrong = valley.layer(run.folder, "wrong", NEW, crs="EPSG:32618")
    got, table = run.layer("predict", INPUT=wrong, MODEL=model, CHANGE_FIELD="a", CHANGE=1)
    assert "no local slopes anywhere near 30 features" in said(got) and np.ptp(table["effect"]) < 1e-9


def test_compare_says_which_slopes_vary(run):
    old, surface, first, _ = fit(run)
    run("ols", INPUT=old, FORMULA=FORMULA, RESULTS=run.folder / "ols.json")
    _, gwr, fitted, _ = fit(run, "gwr")
    run("compare", MODELS=[run.folder / "ols.json", surface, gwr])
    rows = [" ".join(line.split()) for line in run.log.splitlines()]
    assert (
        "Slopes that vary (shown as means) a a" in rows
        and f"AICc {first['fit']['aicc']:.4g} {fitted['fit']['aicc']:.4g}" in rows
    )


def test_a_damaged_model_is_refused(run):
    old, model, fitted, _ = fit(run, "gwr")
    whole, of_a = fitted["slope_map"], fitted["slope_map"]["terms"]["a"]
    changes = [{"knots": whole["knots"][:1]}, {"metric": "canberra"}, {"reach": None}, {"terms": {"a": of_a}}]
    changes += [{"terms": whole["terms"] | {"a": of_a | damage}} for damage in ({"errors": [1]}, {"departures": "x"})]
    for change in changes:
        model.write_text(json.dumps(fitted | {"slope_map": whole | change}))
        run.refuses("is damaged", "predict", INPUT=old, MODEL=model)
