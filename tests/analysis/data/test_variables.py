"""Fields as they really come: numbers in text, odd names, redundant columns."""

import numpy as np
import pytest
from fronts import table_of
from samples import (
    FITTING,
    USING_VARIABLES,
    N,
    assert_same,
    least_squares,
    places,
    ring_file,
    said,
    settings,
    village,
    write_gpkg,
)


def as_text(values, form=str):
    return [form(value) for value in values]


def comma(value):
    return str(value).replace(".", ",")


@pytest.mark.parametrize("tool", USING_VARIABLES)
def test_numbers_stored_as_text(tool, run, tmp_path):
    fields, given = village(), settings(run, tool)
    expected = run(tool, INPUT=write_gpkg(tmp_path / "clean.gpkg", fields), **given)
    texts = {"id": as_text(fields["id"]), "y": as_text(fields["y"]), "a": as_text(fields["a"], comma)}
    got = run(tool, INPUT=write_gpkg(tmp_path / "text.gpkg", fields | texts), **given)
    assert_same(got, expected)
    assert "Field a is stored as text and was read as numbers with a decimal comma" in said(got)


@pytest.mark.parametrize(
    "form",
    [
        " {:.2f} ".format,
        "{:+.8E}".format,
        "{:,.2f}".format,
        lambda v: f"{v:,.2f}".replace(",", "'"),
        lambda v: f"{v:,.2f}".replace(",", "\u202f").replace(".", ",").replace("-", "\u2212"),
        lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,")),
    ],
)
def test_spellings_of_numbers(form, run, tmp_path):
    fields = village()
    values = np.round(np.array(fields["b"]) * 12_345, 2)
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields | {"b": as_text(values, form)}), FORMULA="y ~ b")
    np.testing.assert_allclose(table_of(got), least_squares(fields["y"], np.ones(N), values), rtol=1e-9)


@pytest.mark.parametrize(
    "values, message",
    [
        ([f"{i + 1},{100 + i}" for i in range(N)], "'1,100' could have a decimal comma or a thousands separator"),
        ([*map(str, range(N - 1)), "<0.5"], "looks numeric, but '<0.5' cannot be read.*row 60"),
        ([*map(str, range(N - 1)), "1_000"], "looks numeric, but '1_000' cannot be read.*row 60"),
        (["1.5", "2,5"] * (N // 2), "looks numeric"),
        ([f"house {i}" for i in range(N)], "a has 60 different values in 60 rows"),
    ],
)
def test_doubtful_text_is_refused(values, message, run, tmp_path):
    run.refuses(message, "ols", INPUT=write_gpkg(tmp_path / "in.gpkg", village() | {"a": values}), FORMULA="y ~ a")


def test_text_where_numbers_are_needed(run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", village())
    for tool, given in [
        ("ols", {"FORMULA": "zone ~ a"}),
        ("ols", {"FORMULA": "y ~ log(zone)"}),
        ("moran", {"FIELD": "zone"}),
        ("spatiallag", {"FIELD": "zone"}),
        ("weights", {"FIELDS": "zone"}),
    ]:
        run.refuses("Field zone holds text such as", tool, INPUT=layer, **given)


@pytest.mark.parametrize(
    "kind, pair, term",
    [
        ("BOOLEAN", [0, 1], "flag"),
        ("TEXT", ["FALSE", "TRUE"], "flag"),
        ("TEXT", ["no", "yes"], "flag[yes]"),
        ("TEXT", ["EU", "NA"], "flag[NA]"),
        ("DATE", ["2020-01-31", "2021-06-01"], "flag[2021-06-01]"),
        ("DATETIME", ["2020-01-31T10:00:00.000Z", "2020-01-31T11:30:00.000Z"], "flag[2020-01-31T11:30:00]"),
    ],
)
def test_two_valued_fields_give_one_dummy(kind, pair, term, run, tmp_path):
    fields = village() | {"flag": [*pair * (N // 2 - 1), pair[0], None]}
    layer = write_gpkg(tmp_path / "in.gpkg", fields, types={"flag": kind})
    got = run("ols", INPUT=layer, DEPENDENT="y", EXPLANATORY=["flag"])
    assert list(got["coefficients"]) == ["const", term]
    np.testing.assert_allclose(table_of(got), least_squares(fields["y"][:-1], np.ones(N - 1), np.arange(N - 1) % 2))


def test_large_integers_stay_distinct_as_categories(run, tmp_path):
    fields = village() | {"code": [None, *(2**53 + i % 3 for i in range(N - 1))]}
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), FORMULA="y ~ C(code)")
    assert list(got["coefficients"]) == ["const", f"code[{2**53 + 1}]", f"code[{2**53 + 2}]"]


def test_an_accent_is_one_level_however_it_is_encoded(run, tmp_path):
    fields = village() | {"zone": ["Bern", "Z\u00fcrich", "Zu\u0308rich"] * (N // 3)}
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), FORMULA="y ~ zone")
    assert list(got["coefficients"]) == ["const", "zone[Z\u00fcrich]"]


def test_names_in_another_case_or_with_spaces_and_accents(run, tmp_path):
    fields = village()
    expected = table_of(run("ols", INPUT=write_gpkg(tmp_path / "clean.gpkg", fields), FORMULA="y ~ a + b"))
    renamed = {"Prix Médian": fields["y"], "人口": fields["a"], "rooms, 2020": fields["b"]}
    layer = write_gpkg(tmp_path / "in.gpkg", renamed, places(fields))
    for given in (
        {"FORMULA": "prix_median ~ 人口 + `ROOMS, 2020`"},
        {"DEPENDENT": "PRIX MÉDIAN", "EXPLANATORY": ["人口", "Rooms, 2020"]},
    ):
        got = run("ols", INPUT=layer, **given)
        assert (got["dependent"], list(got["coefficients"])) == ("Prix Médian", ["const", "人口", "rooms, 2020"])
        assert table_of(got).tolist() == expected.tolist()


def test_a_typo_or_an_ambiguous_name_gets_the_candidates(run, tmp_path):
    fields = village()
    layer = write_gpkg(tmp_path / "in.gpkg", fields | {"pop_a": fields["a"], "pop a": fields["b"]})
    run.refuses("no field 'nroth'. Did you mean north", "ols", INPUT=layer, FORMULA="y ~ nroth")
    run.refuses("no field 'nroth'. Did you mean north", "moran", INPUT=layer, FIELD="nroth")
    run.refuses("no field 'zome'. Did you mean zone", "weights", INPUT=layer, GROUP="zome")
    run.refuses("could be any of the fields pop_a and pop a", "ols", INPUT=layer, FORMULA="y ~ popa")


@pytest.mark.parametrize("tool", FITTING)
def test_constant_and_collinear_regressors_are_dropped_by_name(tool, run, tmp_path):
    fields = village()
    fields |= {"same": [0.1] * N, "mix": [0.3 * a - b for a, b in zip(fields["a"], fields["b"])]}
    layer = write_gpkg(tmp_path / "in.gpkg", fields)
    got = run(tool, INPUT=layer, **settings(run, tool, "y ~ same + a + b + mix"))
    assert_same(got, run(tool, INPUT=layer, **settings(run, tool)))
    assert "as constant: same" in said(got) and "collinear with the terms before: mix" in said(got)


def test_a_field_that_varies_only_by_rounding_is_constant(run, tmp_path):
    """As when shares are added up: the sum is 1, give or take its last few digits."""
    layer = write_gpkg(tmp_path / "in.gpkg", village() | {"whole": [1 + 2e-15 * (i % 5 - 2) for i in range(N)]})
    got = run("ols", INPUT=layer, **settings(run, "ols", "y ~ a + b + whole"))
    assert_same(got, run("ols", INPUT=layer, **settings(run, "ols")))
    assert "as constant: whole" in said(got)


def test_dummies_whose_lags_are_themselves(run, tmp_path):
    """Where the neighbours are the zones, W leaves a zone's dummy as it is."""
    fields = village()
    layer, zone = write_gpkg(tmp_path / "in.gpkg", fields), np.array(fields["zone"])
    w = (zone[:, None] == zone) - np.eye(N)
    w /= w.sum(axis=1, keepdims=True)
    x, y = np.column_stack([np.ones(N), fields["a"], zone == "north", zone == "west"]), np.array(fields["y"])
    h = np.column_stack([x, w @ x[:, 1], w @ w @ x[:, 1]])
    got = run("lag", INPUT=layer, FORMULA="y ~ a + zone", GROUP="zone")
    np.testing.assert_allclose(table_of(got), least_squares(y, x, h @ least_squares(w @ y, h)), rtol=1e-6)
    run.refuses("not identified", "lag", INPUT=layer, FORMULA="y ~ zone", GROUP="zone")


def test_an_unstable_lag_withholds_impacts_and_predictions(run, tmp_path):
    fields = village()
    w = (np.roll(np.eye(N), 1, 1) + np.roll(np.eye(N), -1, 1)) / 2
    fields["y"] = np.linalg.solve(np.eye(N) - 1.3 * w, np.array(fields["a"]) + 0.01 * np.array(fields["b"])).tolist()
    layer, ring = write_gpkg(tmp_path / "in.gpkg", fields), ring_file(tmp_path / "ring.gal", fields["id"], 1)
    got, table = run.layer("lag", INPUT=layer, FORMULA="y ~ a", WEIGHTS=ring, RESULTS=tmp_path / "model.json")
    assert got["coefficients"]["spatial_lag"]["estimate"] == pytest.approx(1.3, abs=0.01)
    assert "impacts" not in got and "withheld" in said(got) and "stable" in got["withheld"]
    assert np.isnan(table.get("predicted", np.nan)).all()
    run.refuses("withheld", "predict", INPUT=layer, MODEL=tmp_path / "model.json")
