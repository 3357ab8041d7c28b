"""New rows are read as the fit's were, however they are spelt; and what the fit could not estimate is named."""

import json

import numpy as np
import pytest
from samples import N, said, taken, village, write_csv, write_gpkg

pytestmark = pytest.mark.both
FIELDS = village()
ROWS = np.arange(N)
SIZES = 400 + 37 * ROWS


@pytest.fixture
def fit(run, tmp_path):
    """Fits with these cells as the field v, and gives the fitted values."""

    def fit(cells, formula="y ~ a + v", **more):
        layer = write_csv(tmp_path / "fit.csv", FIELDS | {"v": list(cells)})
        given = {"FORMULA": formula, "SE": "hc1", "RESULTS": tmp_path / "model.json"}
        return run.layer("ols", INPUT=layer, **given, **more)[1]["fitted"]

    return fit


@pytest.fixture
def predict(run, tmp_path):
    """The results and the predictions for some of the rows, with these cells as v. Text goes by way of a CSV file."""

    def predict(rows, cells):
        fields = {"a": taken(FIELDS, rows)["a"], "v": cells}
        (tmp_path / "new.gpkg").unlink(missing_ok=True)
        is_text = isinstance(cells[0], str)
        layer = write_csv(tmp_path / "new.csv", fields) if is_text else write_gpkg(tmp_path / "new.gpkg", fields, None)
        results, table = run.layer("predict", INPUT=layer, MODEL=tmp_path / "model.json")
        return results, table["predicted"]

    return predict


def cycle(*cells):
    return [cells[row % len(cells)] for row in ROWS]


@pytest.mark.parametrize(
    "cells, term, rows, new",
    [
        (cycle("TRUE", "FALSE"), "v", [0, 2], ["TRUE", "true"]),
        (cycle("TRUE", "FALSE"), "C(v)", [0, 1], [1, 0]),
        (cycle(1, 0), "C(v)", [0, 1], ["True", "False"]),
        (cycle("01", "02", "03"), "C(v)", [1, 2], [2, 3]),
        (cycle(1, 2, 3), "C(v)", [1, 2], ["002", "3.0"]),
        (cycle("01", "02", "x"), "I(v == '02')", [0, 1], [1, 2]),
        (cycle("01", "1", "x"), "I(v == '1')", [0], ["01"]),
        (cycle("MI", "RM", "NA"), "v", [2, 5], ["NA", "NA"]),
        (cycle("MI", "RM", "NA"), "I(v == 'MI')", [2, 5], ["NA", "NA"]),
        ([f"{size:,}".replace(",", ".") for size in SIZES], "v", [20, 30], ["1.140", "1.510"]),
        ([f"{size:,}" for size in SIZES], "v", [20], ["1,140"]),
        ([f"{size / 1000:.3f}".replace(".", ",") for size in SIZES], "v", [20], ["1,140"]),
        ([f"{size:,}".replace(",", ".") for size in SIZES], "I(2 * v)", [20, 0], ["1140.0", "400.0"]),
        ([f"{size} acres" for size in SIZES], "v", [0, 1], ["400 acres", "437 acres"]),
    ],
)
def test_other_spellings_give_the_fits_own_values(cells, term, rows, new, fit, predict):
    fitted = fit(cells, f"y ~ a + {term}")
    results, predicted = predict(rows, new)
    np.testing.assert_allclose(predicted, fitted[rows])
    assert results["warnings"] == []


@pytest.mark.parametrize("first, second", [".,", ",."])
def test_a_new_file_with_the_other_decimal_mark(first, second, run, tmp_path):
    def saved(name, mark, rows):
        cells = {"y": FIELDS["y"], "a": FIELDS["a"], "v": [f"{size / 1000:.3f}" for size in SIZES]}
        texts = {key: [str(cell).replace(".", mark) for cell in column] for key, column in taken(cells, rows).items()}
        return write_csv(tmp_path / name, texts, delimiter=";")

    model = {"FORMULA": "y ~ a + v", "SE": "hc1", "RESULTS": tmp_path / "model.json"}
    fitted = run.layer("ols", INPUT=saved("fit.csv", first, ROWS), **model)[1]["fitted"]
    table = run.layer("predict", INPUT=saved("new.csv", second, [20, 30]), MODEL=model["RESULTS"])[1]
    np.testing.assert_allclose(table["predicted"], fitted[[20, 30]])


def test_a_sign_that_may_have_changed_its_meaning_is_warned_of(fit, run, tmp_path):
    fit([f"{size:,}" for size in SIZES])
    new = write_csv(tmp_path / "new.csv", {"a": ["10,25"], "v": ["1,125"]}, delimiter=";")
    assert "Field v was read as in the model's" in said(run("predict", INPUT=new, MODEL=tmp_path / "model.json"))


def test_more_no_data_adds_to_the_models(fit, run, tmp_path):
    fitted = fit([-1, *SIZES[1:]], NO_DATA=-1)
    new = write_csv(tmp_path / "new.csv", {"a": FIELDS["a"][:3], "v": [-1, "Not known, withheld", SIZES[2]]})
    table = run.layer("predict", INPUT=new, MODEL=tmp_path / "model.json", NO_DATA="Not known, withheld")[1]
    np.testing.assert_allclose(table["predicted"], [np.nan, np.nan, fitted[2]])


@pytest.mark.parametrize("more", [{}, {"REGIMES": "zone"}])
def test_intervals_do_not_depend_on_where_a_regressor_is_0(more, fit, run, tmp_path):
    ends = []
    for shift in (0, 10**9):
        fit(ROWS % 7 + shift, **more)
        ends.append(run.layer("predict", INPUT=tmp_path / "fit.csv", MODEL=tmp_path / "model.json")[1]["pred_low"])
    np.testing.assert_allclose(*ends, atol=1e-5)


def test_a_marker_that_the_fit_left_out_is_left_out_again(fit, predict):
    fitted = fit(cycle("MI", "Rome", "Turin", "NA"))
    np.testing.assert_allclose(predict([0, 3], ["MI", "NA"])[1], [fitted[0], np.nan])


def test_what_cannot_be_read_as_it_was_names_the_field(fit, predict, run):
    fit([f"{size} m" for size in SIZES])
    with pytest.raises(Exception, match="Field v is given in km, but the model was fitted on values in m"):
        predict([0, 1], ["1.5 km", "2 km"])
    assert "Field v is given with no unit, but the model" in said(predict([0], [1.5])[0])
    fit([f"{size:,}".replace(",", ".") for size in SIZES])
    assert "Field v has small fractions here" in said(predict([20], [1.14])[0])
    fit(cycle("north", "south"), "y ~ a + I(v == 'north')")
    assert "v has values that the model never saw: North" in said(predict([0], ["North"])[0])


@pytest.mark.parametrize("cells", [[0.0] * N, [7.5] * N, [3 * a + 1e6 for a in FIELDS["a"]]], ids=["0", "7.5", "3a"])
def test_a_dropped_term_is_named_where_it_departs_from_the_fit(cells, fit, predict, tmp_path):
    fit(cells)
    assert predict([0, 1, 2], cells[:3])[0]["warnings"] == []
    (warning,) = predict([0, 1, 2], [cells[0], cells[1] + 0.01, cells[2]])[0]["warnings"]
    assert warning.startswith("The fit dropped v") and "the 1 row where that does not hold (row 2)" in warning

    earlier = json.loads((tmp_path / "model.json").read_text())
    del earlier["design"]["dropped"], earlier["design"]["readings"]
    (tmp_path / "model.json").write_text(json.dumps(earlier))
    assert "The fit dropped v" in said(predict([0], [cells[0] + 1])[0])
