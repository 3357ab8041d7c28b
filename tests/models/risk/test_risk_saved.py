"""A saved risk map, in the predict and compare tools."""

import json

import county
import numpy as np
import pytest
from county import MODEL, cases, people, truth
from numpy.testing import assert_allclose
from pyproj import Transformer
from samples import points, said, write_gpkg

RATES = ("rate", "rate_low", "rate_high", "rel_risk", "p_above")


def fitted(run, layer, **more):
    path = run.folder / "model.json"
    return path, *run.layer("risk", INPUT=layer, **(MODEL | more), RESULTS=path)


@pytest.mark.both
def test_on_its_own_layer_it_predicts_what_it_mapped(run):
    counts = county.with_text("<3", (cases > 0) & (cases < 3))
    counts[::17] = None
    layer = county.layer(run, cases=counts)
    model, _, mapped = fitted(run, layer)
    for known in ({}, {"KNOWN": layer}):
        fields = run.layer("predict", INPUT=layer, MODEL=model, **known)[1]
        assert_allclose([fields[name] for name in RATES], [mapped[name] for name in RATES], rtol=2e-3, atol=1e-3)
        expected = [fields[name] * people / 1e5 for name in RATES[:3]]
        assert_allclose([fields[name] for name in ("predicted", "pred_low", "pred_high")], expected)


def test_new_areas_in_another_crs_get_what_missing_counts_would(run):
    new = np.arange(county.n) % 5 == 0
    model, _, mapped = fitted(run, county.layer(run, cases=county.with_text("", new)))
    degrees = np.column_stack(Transformer.from_crs(32619, 4326, always_xy=True).transform(*county.xy.T))
    fields = {"people": (2 * people).tolist(), "x": county.x.tolist()}
    layer = write_gpkg(run.folder / "future.gpkg", fields, points(degrees), crs="EPSG:4326")
    got, valued = run.layer("predict", INPUT=layer, MODEL=model, KNOWN=county.layer(run, ~new))
    assert_allclose(valued["predicted"], 2 * people * mapped["rate"] / 1e5, rtol=2e-3)
    assert "160 known features, of which 160 are among these" in " ".join(got["findings"])

    got, blind = run.layer("predict", INPUT=layer, MODEL=model)
    assert "owe nothing to where the features are" in said(got)
    assert np.corrcoef(np.log(blind["rate"]), county.x)[0, 1] > 0.99
    assert np.mean((blind["rate_low"] < 1e5 * truth) & (1e5 * truth < blind["rate_high"])) > 0.9


def test_a_what_if_counts_the_cases_by_the_rate_ratio(run):
    layer = county.layer(run)
    model, fit, _ = fitted(run, layer)
    got, fields = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="x", CHANGE=-1, CHANGE_WHERE="x > 0")
    before, ratio, total = fields["predicted"] * (county.x > 0), fit["rate_ratios"]["x"], got["in_units"]["changed"]
    for field, key, of_ratio in (
        ("effect", "total", "estimate"),
        ("eff_low", "low", "high"),
        ("eff_high", "high", "low"),
    ):
        assert_allclose(fields[field], before * (1 / ratio[of_ratio] - 1), atol=1e-9)
        assert total[key] == pytest.approx(fields[field].sum())
    fields = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="people", CHANGE=10, CHANGE_AS="percent")[1]
    assert_allclose(fields["effect"], fields["predicted"] / 10)
    run.refuses("absurd rates", "predict", INPUT=layer, MODEL=model, CHANGE_FIELD="x", CHANGE=1e4)

    edited = run.layer("predict", INPUT=county.layer(run, x=county.x + 1), MODEL=model, KNOWN=layer)[1]
    assert_allclose(edited["predicted"], fields["predicted"] * ratio["estimate"])


def test_yes_and_no_are_predicted_as_chances(run):
    layer = county.layer(run, cases=np.where(cases / people > 0.0012, "yes", "no"))
    model = run.folder / "model.json"
    mapped = run.layer("risk", INPUT=layer, FORMULA="cases ~ x", FAMILY="binomial", RESULTS=model)[1]
    got, fields = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="x", CHANGE=1)
    assert_allclose(fields["predicted"], mapped["rate"] / 1e5, atol=3e-3)
    assert "percentage points" in got["answer"] and fields["pred_new"].max() < 1


def test_it_is_compared_with_a_glm_on_one_scale(run):
    layer, plain = county.layer(run), run.folder / "plain.json"
    model, fit, _ = fitted(run, layer)
    run("glm", INPUT=layer, **MODEL, RESULTS=plain)
    got = run("compare", MODELS=[model, plain])
    assert (
        not got["warnings"] and "Risk, Poisson" in run.log and f"{fit['coefficients']['x']['estimate']:.3f}" in run.log
    )


@pytest.mark.parametrize(
    "key, value", [("weight", [1] * 7), ("range", [0] * 7), ("root", [[[1]]] * 7), ("share", "x"), ("variance", [1])]
)
def test_damaged_settings_are_refused(key, value, run):
    layer = county.layer(run, slice(60))
    model, content, _ = fitted(run, layer)
    content["settings"][key] = value
    model.write_text(json.dumps(content))
    run.refuses("is damaged", "predict", INPUT=layer, MODEL=model)
