"""Numbers that mean "missing": taken out where that is sure, and pointed out where it is likely."""

import numpy as np
import pytest
from fronts import table_of
from samples import (
    TOOLS,
    USING_VARIABLES,
    N,
    assert_same,
    least_squares,
    said,
    settings,
    village,
    write_csv,
    write_gpkg,
)
from shown import problems
from spillover.files.values.no_data import suspects

RANDOM = np.random.default_rng(3)
NORMAL, INCOME = RANDOM.normal(10, 2, 64).round(2), RANDOM.integers(30_000, 120_000, 64)
SCALE, AGE = RANDOM.integers(1, 6, 64), RANDOM.integers(18, 80, 200)
MODEL = {"FORMULA": "y ~ a + b", "SE": "hc1"}


def coded(folder, codes, name="a", **more):
    fields = village() | more
    for row, code in zip((5, 40), codes):
        fields[name][row] = code
    return write_gpkg(folder / f"in{len(list(folder.glob('in*')))}.gpkg", fields)


@pytest.mark.parametrize(
    "codes, given",
    [
        ([-666_666_666.0, -999_999_999.0], {}),
        ([float(np.float32(-888_888_888)), -222_222_222.0], {}),
        ([-3.4028234663852886e38, 1.7976931348623157e308], {}),
        (["-666,666,666", "-3.40282e+38"], {}),
        ([-999.0, -998.0], {"NO_DATA": "-999,-998"}),
        ([97.0, float(np.float32(-9999.9))], {"NO_DATA": [97, -9999.9]}),
        (["-9999.9", "-1e30"], {"NO_DATA": "-9999,9; -1e30"}),
    ],
)
def test_a_sure_code_is_missing(codes, given, run, tmp_path):
    got, fields = run("ols", INPUT=coded(tmp_path, codes), **MODEL, **given), village()
    y, a, b = (np.delete(fields[name], [5, 40]) for name in "yab")
    np.testing.assert_allclose(table_of(got), least_squares(y, np.ones(N - 2), a, b), rtol=1e-9)
    assert got["dropped_by_cause"] == {"a is missing": 2} and "counted as no data, in 2 rows" in said(got)


@pytest.mark.parametrize("tool", TOOLS)
def test_every_tool_takes_no_data(tool, run, tmp_path):
    name = "a" if tool in USING_VARIABLES else "east"
    given = settings(run, tool) | {"COORDINATES": ["east", "north"]}
    found = []
    for code, more in ((-77, {"NO_DATA": -77}), (None, {})):
        fields = village()
        fields[name][4] = code
        found.append(run(tool, INPUT=write_csv(tmp_path / "in.csv", fields), **given, **more))
    assert_same(*found)
    assert found[0]["dropped"] == 1


def test_a_code_is_no_level(run, tmp_path):
    layer = coded(tmp_path, [9, 9], "kind", kind=[1, 2, 3] * (N // 3))
    got = run("ols", INPUT=layer, FORMULA="y ~ C(kind)", SE="hc1", NO_DATA=9)
    assert list(got["coefficients"]) == ["const", "kind[2]", "kind[3]"] and got["n"] == N - 2
    assert run("weights", INPUT=layer, GROUP="kind", NO_DATA=9)["n"] == N - 2


@pytest.mark.parametrize("tool", ["ols", "lag"])
def test_predict_keeps_the_models_codes(tool, run, tmp_path):
    layer, model = coded(tmp_path, [-999.0, -999.0]), tmp_path / "model.json"
    run(tool, INPUT=layer, RESULTS=model, NO_DATA=-999, **MODEL)
    assert np.flatnonzero(np.isnan(run.layer("predict", INPUT=layer, MODEL=model)[1]["predicted"])).tolist() == [5, 40]


def test_a_likely_code_is_kept_and_warned_of(run, tmp_path):
    got = run("moran", INPUT=coded(tmp_path, [-9999.0, -8888.0]), FIELD="a")
    (warning,) = problems(got, "Field a has the values -9999 and -8888, far from all the others")
    assert warning.endswith("set NO_DATA to -9999, -8888.") and got["n"] == N


def test_a_number_too_extreme_to_use_is_refused(run, tmp_path):
    run.refuses("too extreme.*NO_DATA", "ols", INPUT=coded(tmp_path, [1e200]), **MODEL)


@pytest.mark.parametrize(
    "rest, codes",
    [
        (NORMAL, [999]),
        (NORMAL, [97]),
        (NORMAL, [-99, -99]),
        (NORMAL, [-9999.9, 9999, 99]),
        (NORMAL, [float(np.float32(-999.99))]),
        (NORMAL, [-999.25, 996, 997, 998]),
        (NORMAL, [-32768, 255]),
        (NORMAL, [1e20, -(2.0**63)]),
        (NORMAL, [-9999] * 500),
        (INCOME, [-9999]),
        (INCOME, [-1, -1]),
        (INCOME, [9999]),
        (INCOME, [9_999_999, 9_999_998]),
        (INCOME, [-666_666_700]),
        (SCALE, [8, 9, 9]),
        (SCALE, [-9]),
        (AGE, [99, 99]),
        (np.r_[AGE, 85:100], [999]),
    ],
)
def test_codes_that_stand_apart(rest, codes):
    assert suspects(np.r_[rest, codes, np.nan]) == sorted(set(codes))


@pytest.mark.parametrize(
    "values",
    [
        np.arange(1_000),
        np.arange(-99, 100),
        np.r_[NORMAL, 1_234],
        np.r_[AGE, 88],
        np.r_[SCALE, -1],
        np.r_[np.zeros(90), np.ones(20), 2, 2, 3, 9],
        np.array([0, 255] * 20),
        np.r_[np.arange(200, 470, 10), [666] * 130],
        np.array([np.nan, np.inf]),
    ],
)
def test_values_that_could_well_be_real(values):
    assert suspects(values.astype(float)) == []
