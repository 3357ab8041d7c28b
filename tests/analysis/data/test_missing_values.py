"""Rows that cannot be used are left out and counted, and change nothing else."""

import math
import re

import numpy as np
import pytest
from fronts import Refused
from samples import (
    ADDING_FIELDS,
    FITTING,
    TOOLS,
    USING_VARIABLES,
    N,
    assert_same,
    places,
    ring_file,
    said,
    settings,
    taken,
    village,
    wkb,
    write_gpkg,
)

GAPS = [0, 17, 18, 59]
REST = [i for i in range(N) if i not in GAPS]


def with_gaps(values, fillers):
    values = list(values)
    for row, filler in zip(GAPS, fillers):
        values[row] = filler
    return values


@pytest.mark.parametrize("tool", TOOLS)
def test_every_tool_gives_what_the_other_rows_alone_give(tool, run, tmp_path):
    fields, given = village(), settings(run, tool)
    shapes = with_gaps(places(fields), [None, wkb(1, (math.nan, math.nan)), None, None])
    causes = {"there is no geometry": 4}
    if tool in USING_VARIABLES:
        shapes[18], shapes[59] = places(fields)[18], places(fields)[59]
        fields["a"][18], fields["a"][59] = None, math.inf
        causes = {"a is missing": 2, "there is no geometry": 2}
    messy, clean = write_gpkg(tmp_path / "messy.gpkg", fields, shapes), tmp_path / "clean.gpkg"
    write_gpkg(clean, taken(fields, REST))
    go = run.layer if tool in ADDING_FIELDS else lambda tool, **parameters: (run(tool, **parameters), {})
    (got, layer), (expected, rest) = go(tool, INPUT=messy, **given), go(tool, INPUT=clean, **given)
    assert_same(got, expected)
    assert (got["n"], got["dropped"], got["dropped_by_cause"]) == (N - 4, 4, causes)
    assert "Left out 4 of 60 rows" in said(got)
    for name in set(rest) - {"fid", "geom", *fields}:
        assert layer["id"].tolist() == fields["id"]
        assert layer[name][REST].tolist() == rest[name].tolist(), name
        assert all(value is None or math.isnan(value) for value in layer[name][GAPS]), name


@pytest.mark.parametrize(
    "field, fillers, formula, cause",
    [
        ("y", [None] * 4, "y ~ a", "y is missing"),
        ("id", [None] * 4, "y ~ a + id", "id is missing"),
        ("a", ["", "  ", "NA", "#N/A"], "y ~ a", "a is missing"),
        ("a", ["NaN", "inf", "NULL", None], "y ~ a", "a is missing"),
        ("a", [math.inf, -math.inf] * 2, "y ~ a", "a is missing"),
        ("a", [math.inf] * 4, "y ~ exp(-a)", "a is missing"),
        ("a", [None] * 4, "y ~ I(a > 10)", "a is missing"),
        ("a", [None] * 4, "y ~ I(a^0) + b", "a is missing"),
        ("a", [0.0, 0.0, -1.0, -2.0], "y ~ log(a)", "log(a) is undefined"),
        ("a", [0.0] * 4, "y ~ I(1/a)", "I(1/a) is undefined"),
        ("zone", ["", " ", None, None], "y ~ a + zone", "zone is missing"),
        ("zone", ["", " ", None, None], "y ~ I(zone == 'west')", "zone is missing"),
    ],
)
def test_each_cause_is_named(field, fillers, formula, cause, run, tmp_path):
    fields = village()
    expected = run("lag", INPUT=write_gpkg(tmp_path / "clean.gpkg", taken(fields, REST)), FORMULA=formula)
    fields[field] = with_gaps(fields[field], fillers)
    got = run("lag", INPUT=write_gpkg(tmp_path / "messy.gpkg", fields), FORMULA=formula)
    assert_same(got, expected)
    assert got["dropped_by_cause"] == {cause: 4}


@pytest.mark.parametrize(
    "given",
    [
        {"SE": "cluster", "CLUSTER": "extra"},
        {"GROUP": "extra"},
        {"FIELDS": ["extra", "north"]},
        {"HAC_FIELDS": ["extra"], "HAC_FIELDS_DISTANCE": 1},
        {"ENDOGENOUS": ["b"], "INSTRUMENTS": ["extra"]},
        {"DURBIN": ["extra"]},
    ],
    ids=lambda given: list(given)[-1],
)
def test_a_gap_in_any_field_that_is_used(given, run, tmp_path):
    fields = {**village(), "extra": with_gaps([i % 7 for i in range(N)], [None] * 4)}
    got = run("lag", INPUT=write_gpkg(tmp_path / "messy.gpkg", fields), FORMULA="y ~ a + b", **given)
    clean = write_gpkg(tmp_path / "clean.gpkg", taken(fields, REST))
    assert_same(got, run("lag", INPUT=clean, FORMULA="y ~ a + b", **given))
    assert got["dropped_by_cause"] == {"extra is missing": 4}


def test_a_files_weights_are_cut_to_the_rest_and_normalised_again(run, tmp_path):
    fields = village()
    fields["a"][5] = None
    ring = ring_file(tmp_path / "ring.gal", fields["id"], 1)
    lag = run.layer("spatiallag", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), FIELD="a", WEIGHTS=ring)[1]["W_a"]
    a = fields["a"]
    np.testing.assert_allclose(lag[3:8], [(a[2] + a[4]) / 2, a[3], np.nan, a[7], (a[6] + a[8]) / 2])


def test_a_level_found_only_in_rows_left_out_gets_no_dummy(run, tmp_path):
    fields = village()
    fields["zone"][3], fields["y"][3] = "aaa", None
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), FORMULA="y ~ zone")
    assert list(got["coefficients"]) == ["const", "zone[north]", "zone[west]"]


@pytest.mark.parametrize("tool", TOOLS)
def test_an_empty_layer_is_refused(tool, run, tmp_path):
    run.refuses("empty", tool, INPUT=write_gpkg(tmp_path / "in.gpkg", taken(village(), [])), **settings(run, tool))


@pytest.mark.parametrize("tool", USING_VARIABLES)
def test_a_variable_with_no_values_is_named(tool, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", {**village(), "a": [None] * N})
    run.refuses("Too few rows.*60 where a is missing", tool, INPUT=layer, **settings(run, tool))


@pytest.mark.parametrize("tool", FITTING)
def test_a_constant_dependent_variable_and_too_few_rows_are_refused(tool, run, tmp_path):
    constant = write_gpkg(tmp_path / "constant.gpkg", {**village(), "y": [0.1] * N})
    run.refuses("y is constant", tool, INPUT=constant, **settings(run, tool))
    few = write_gpkg(tmp_path / "few.gpkg", taken(village(), range(9)))
    run.refuses("Too few rows: 9 can be used", tool, INPUT=few, **settings(run, tool, "y ~ a*b*east + north"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("tool", TOOLS)
def test_tiny_layers_give_a_result_or_a_message(tool, run, tmp_path):
    given = settings(run, tool, "y ~ a")
    for n in (1, 2, 3, 5):
        try:
            assert run(tool, INPUT=write_gpkg(tmp_path / f"{n}.gpkg", taken(village(), range(n))), **given)["n"] == n
        except Refused as refusal:
            assert re.search("few|at least|only|neighbour|identif", str(refusal))
