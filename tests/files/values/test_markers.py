"""Words that stand for a missing value among text, and Stata's labelled numbers."""

import numpy as np
import pytest
from fronts import table_of
from samples import UTM, N, least_squares, village, write_csv, write_gpkg
from shown import remarks
from spillover.files.values.markers import marking

pytestmark = pytest.mark.both
FIELDS = village()
y, a = np.array(FIELDS["y"]), np.array(FIELDS["a"])
LOCATED = {"COORDINATES": ["east", "north"], "CRS": UTM, "SE": "hc1"}
ROWS = np.arange(N)


@pytest.mark.parametrize(
    "levels, missing",
    [
        ("north|south|NA|#N/A|NULL|nan|n/a|.|?|<Null>", "NA|#N/A|NULL|nan|n/a|.|?|<Null>"),
        ("north|south|.a|:|...|NaT", ".a|:|...|NaT"),
        ("Y|N|NA", "NA"),
        ("YES|NO|NA", "NA"),
        ("SI|NO|NA", "NA"),
        ("RURAL|URBAN|NA", "NA"),
        ("MI|RM|NA|#N/A", "#N/A"),
        ("APAC|EMEA|NA", ""),
        ("None|Low|High", ""),
        ("Nan|Phrae|Tak", ""),
        ("+|++|-", ""),
        ("x|-", ""),
    ],
)
def test_which_words_mean_no_data(levels, missing):
    assert marking(levels.split("|")) == set(missing.split("|")) - {""}


@pytest.mark.parametrize("role", [{"FORMULA": "y ~ a + zone"}, {"FORMULA": "y ~ a", "ABSORB": ["zone"]}])
def test_a_marker_is_no_level(role, run, tmp_path):
    zone = np.array(["NA", "#N/A", "NULL"] * 3 + FIELDS["zone"][9:])
    got, table = run.layer("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", FIELDS | {"zone": zone.tolist()}), **role)
    expected = least_squares(y[9:], a[9:], *(zone[9:] == level for level in ("east", "north", "west")))[0]
    assert got["n"] == N - 9 and got["coefficients"]["a"]["estimate"] == pytest.approx(expected)
    assert remarks(got, "#N/A, NA and NULL counted as no data, in 9 rows") and table["zone"][0] == "NA"


def test_a_quoted_na_is_naples_and_a_bare_one_is_missing(run, tmp_path):
    provinces = ["NA"] * 4 + ['"NA"', '"MI"', '"RM"', '"TO"'] * 14
    lines = [f"{y},{a},{province}" for y, a, province in zip(FIELDS["y"], FIELDS["a"], provinces)]
    (tmp_path / "in.csv").write_text("\n".join(['"y","a","province"', *lines]))
    got, table = run.layer("ols", INPUT=tmp_path / "in.csv", FORMULA="y ~ a + province", SE="hc1")
    dummies = [ROWS[4:] % 4 == at for at in (0, 2, 3)]
    np.testing.assert_allclose(table_of(got), least_squares(y[4:], np.ones(N - 4), a[4:], *dummies))
    assert "province[NA]" in got["coefficients"] and table["province"][:5].tolist() == ["NA"] * 5


@pytest.mark.parametrize("given", ["Suppressed, not available, -9", ["suppressed", "Not available;-9"]])
def test_no_data_takes_words(given, run, tmp_path):
    fields = FIELDS | {"a": ["Suppressed", -9, *a[2:]], "zone": ["x", "x", "Not available", *FIELDS["zone"][3:]]}
    layer = write_csv(tmp_path / "in.csv", fields)
    run.refuses("'Suppressed' cannot be read.*NO_DATA", "ols", INPUT=layer, FORMULA="y ~ a", **LOCATED)
    got = run("ols", INPUT=layer, FORMULA="y ~ a + I(zone == 'west')", NO_DATA=given, **LOCATED)
    expected = least_squares(y[3:], np.ones(N - 3), a[3:], np.array(FIELDS["zone"][3:]) == "west")
    np.testing.assert_allclose(table_of(got), expected)
    assert remarks(got, "Field a: Suppressed counted as no data, in 1 row")


def stata(path, name, values, labels):
    import pandas as pd

    frame = pd.DataFrame(FIELDS).assign(**{name: np.array(values, np.int8)})
    frame.to_stata(path, write_index=False, value_labels={name: labels} if labels else None)
    return path


@pytest.mark.standalone
@pytest.mark.parametrize(
    "tool, formula, values, labels",
    [
        ("glm", "v ~ a", y > 20, {0: "insured", 1: "uninsured"}),
        ("glm", "v ~ a", y > 20, {0: "yes", 1: "no"}),
        ("glm", "v ~ a", ROWS % 4, {0: "none", 1: "one", 2: "two", 3: "three"}),
        ("ols", "v ~ a", ROWS % 3 * 5 + 1, {1: "poor", 6: "fair", 11: "good"}),
        ("ols", "y ~ v", ROWS % 4, {0: "none", 1: "1", 2: "2", 3: "3 or more"}),
        ("ols", "y ~ log(v)", ROWS % 3 + 1, {1: "one", 2: "two", 3: "three"}),
    ],
)
def test_statas_labels_do_not_change_its_numbers(tool, formula, values, labels, run, tmp_path):
    plain, labelled = (stata(tmp_path / f"{i}.dta", "v", values, own) for i, own in enumerate([None, labels]))
    expected = run(tool, INPUT=plain, FORMULA=formula, **LOCATED, RESULTS=tmp_path / "model.json")
    assert run(tool, INPUT=labelled, FORMULA=formula, **LOCATED)["coefficients"] == expected["coefficients"]
    tables = [run.layer("predict", INPUT=file, MODEL=tmp_path / "model.json")[1] for file in (plain, labelled)]
    assert tables[0]["pred_best"].tolist() == tables[1]["pred_best"].tolist()


@pytest.mark.standalone
def test_labelled_categories_are_known_again_by_their_numbers(run, tmp_path):
    labels = {1: "poor", 2: "fair", 3: "good", 9: "refused"}
    values = np.r_[9, ROWS[1:] % 3 + 1]
    model, layer = tmp_path / "model.json", stata(tmp_path / "in.dta", "v", values, labels)
    got, fitted = run.layer("ols", INPUT=layer, FORMULA="y ~ v", NO_DATA=9, **LOCATED, RESULTS=model)
    assert list(got["coefficients"]) == ["const", "v[fair]", "v[good]"] and remarks(got, "write I(v)")
    table = run.layer("predict", INPUT=write_csv(tmp_path / "new.csv", {"v": values.tolist()}), MODEL=model)[1]
    np.testing.assert_allclose(table["predicted"], fitted["fitted"])
    table = run.layer("predict", INPUT=layer, MODEL=model, CHANGE_FIELD="v", CHANGE=2, CHANGE_AS="set")[1]
    np.testing.assert_allclose(table["effect"][values == 1], got["coefficients"]["v[fair]"]["estimate"])


@pytest.mark.standalone
def test_a_labelled_outcome_does_not_cost_a_model_how_its_regressors_were_read(run, tmp_path):
    layer = stata(tmp_path / "in.dta", "v", y > 20, {0: "no", 1: "yes"})
    got = run("glm", INPUT=layer, FORMULA="v ~ a + zone", **LOCATED)
    assert got["design"]["readings"]["zone"] == {"levels": ["east", "north", "west"]}
