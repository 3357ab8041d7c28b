"""The tick-boxes for logarithms stand for a formula."""

import numpy as np
import pytest
from fronts import table_of
from samples import N, least_squares, said, village, write_gpkg

pytestmark = pytest.mark.both
TICKED = {"DEPENDENT": "sale price", "LOG": True, "EXPLANATORY": ["size", "b"], "LOG_FIELDS": ["size"]}


@pytest.fixture
def fields():
    made = village()
    more = {"sale price": np.exp(np.array(made["y"]) / 5).tolist(), "size": np.exp(made["a"]).tolist()}
    return made | more | {"sold": [i % 7 for i in range(N)]}


def test_the_coefficients_are_those_of_the_logarithms_and_values_come_back(fields, run, tmp_path):
    layer, model = write_gpkg(tmp_path / "in.gpkg", fields), tmp_path / "model.json"
    got = run("ols", INPUT=layer, RESULTS=model, **TICKED)
    x = [np.ones(N), fields["a"], fields["b"]]
    expected = least_squares(np.log(fields["sale price"]), *x)
    np.testing.assert_allclose(table_of(got), expected, rtol=1e-9)
    assert "10% more size goes with" in " ".join(got["findings"])
    values = run.layer("predict", INPUT=layer, MODEL=model)[1]["value"]
    np.testing.assert_allclose(values, np.exp(expected @ np.array(x)), rtol=1e-9)


@pytest.mark.parametrize("tool", ["auto", "kriging", "local", "glm", "risk"])
def test_a_run_is_that_of_the_formula(tool, fields, run, tmp_path):
    ticked, outcome = TICKED, "log(`sale price`)"
    if tool in ("glm", "risk"):
        ticked, outcome = {**TICKED, "DEPENDENT": "sold"}, "sold"
        del ticked["LOG"]
    given = {"INPUT": write_gpkg(tmp_path / "in.gpkg", fields), **({"EXPOSURE": "id"} if tool == "risk" else {})}
    got, written = run(tool, **given, **ticked), run(tool, **given, FORMULA=f"{outcome} ~ log(size) + b")
    assert all(got[key] == written[key] for key in ("design", "coefficients", "answer"))


def test_what_cannot_have_a_logarithm_is_named(fields, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", fields)
    assert "log(sold) is undefined" in said(run("ols", INPUT=layer, **TICKED | {"DEPENDENT": "sold"}))
    run.refuses("LOG_FIELDS has a, which is not among", "ols", INPUT=layer, **TICKED | {"LOG_FIELDS": ["a"]})
    run.refuses("zone", "ols", INPUT=layer, **TICKED | {"EXPLANATORY": ["zone"], "LOG_FIELDS": ["zone"]})
    run.refuses("LOG cannot be used here: FORMULA already", "ols", INPUT=layer, FORMULA="y ~ a", LOG=True)
