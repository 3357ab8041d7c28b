"""Formulas as R and fixest have them."""

import json

import numpy as np
import pytest
from fronts import table_of
from samples import N, least_squares, village, write_gpkg

ROWS = np.arange(N)
FIELDS = village() | {"pop": (100 + 7 * ROWS).tolist(), "cases": (ROWS * ROWS % 11).tolist()}
FIELDS |= {
    "cyl": [4, 6, 8] * 20,
    "grade": [0, 1, 2] * 20,
    "rank": [1, 2, 3] * 20,
    "fruit": ["apple", "Fig", "pear"] * 20,
}
FIELDS["gaps"] = [None] * 12 + FIELDS["b"][12:]
y, a, b = (np.array(FIELDS[name]) for name in ("y", "a", "b"))


@pytest.fixture
def given(tmp_path):
    return {"INPUT": write_gpkg(tmp_path / "in.gpkg", FIELDS), "SE": "hc1"}


@pytest.mark.both
@pytest.mark.parametrize(
    "tool, formula, plain, more",
    [
        ("glm", "cases ~ a + offset(log(pop))", "cases ~ a", {"EXPOSURE": "pop"}),
        ("glm", "cases ~ offset( np.log(`pop`) ) + a", "cases ~ 1 + a", {"EXPOSURE": "pop"}),
        ("ols", "y ~ a + I(a > 10 | b > 0) | zone + C(cyl)", "y ~ a + I(a > 10 | b > 0)", {"ABSORB": ["zone", "cyl"]}),
        ("lag", "y ~ a | zone", "y ~ a", {"ABSORB": ["zone"]}),
        ("glm", "cases ~ a + offset(log(pop)) | zone", "cases ~ a", {"EXPOSURE": "pop", "ABSORB": ["zone"]}),
    ],
)
def test_an_offset_and_a_bar_stand_for_parameters(tool, formula, plain, more, given, run):
    assert run(tool, FORMULA=formula, **given) == run(tool, FORMULA=plain, **more, **given)


@pytest.mark.parametrize(
    "tool, formula, more, message",
    [
        ("glm", "cases ~ a + offset(pop)", {}, "the same as EXPOSURE=pop"),
        ("glm", "cases ~ a + offset(log(pop))", {"EXPOSURE": "id"}, "EXPOSURE, which is set too"),
        ("glm", "cases ~ a + offset(log(pop))", {"FAMILY": "logit"}, "EXPOSURE cannot be used"),
        ("glm", "cases ~ a + offset(log(pop)) + offset(log(id))", {}, r"offset\( \) .*EXPOSURE"),
        ("ols", "y ~ a + offset(b)", {}, "only the glm and risk tools"),
        ("ols", "y ~ a | zone | b ~ pop", {}, "ENDOGENOUS"),
        ("ols", "y ~ a + b | a + pop", {}, "a on both sides"),
        ("ols", "y ~ a + (1 | zone)", {}, "ABSORB"),
        ("error", "y ~ a | zone", {}, "ABSORB, which this tool lacks"),
        ("ols", "y ~ I(9 < a < 10)", {}, "comparisons cannot be chained"),
        ("ols", "y ~ relevel(factor(grade), ref=1)", {}, r'relevel\(grade, "1"\) or relevel\(grade, "0"\)'),
        ("ols", "y ~ C(rank, contr.treatment(3))", {}, r'relevel\(rank, "3"\) or relevel\(rank, "1"\)'),
        ("ols", "y ~ relevel(fruit, ref=1)", {}, r'relevel\(fruit, "Fig"\) or relevel\(fruit, "apple"\)'),
        ("ols", "y ~ C(cyl, contr.treatment(2))", {}, "has 3 levels, and not 2"),
    ],
)
def test_what_would_be_misread_is_refused(tool, formula, more, message, given, run):
    run.refuses(message, tool, FORMULA=formula, **more, **given)


@pytest.mark.parametrize(
    "term, base",
    [
        ("relevel(factor(cyl), ref=2)", 6),
        ("relevel(factor(cyl), 3)", 8),
        ("relevel(cyl, ref=8)", 8),
        ("C(cyl, contr.treatment(3))", 4),
        ("C(cyl, contr.treatment(3, base=2))", 6),
        ("C(cyl, contr.treatment(base=6))", 6),
        ("C(cyl, contr.treatment)", 4),
        ("C(cyl, base=3)", 8),
        ("relevel(grade, '1')", 1),
        ("C(grade, Treatment(1))", 1),
        ("relevel(rank, ref=2)", 2),
    ],
)
def test_a_base_by_its_position(term, base, given, run):
    got = run("ols", FORMULA=f"y ~ {term}", **given)
    ((field, _),) = got["design"]["levels"].items()
    assert got["coefficients"]["const"]["estimate"] == pytest.approx(y[np.array(FIELDS[field]) == base].mean())


def test_one_known_side_can_settle_an_or_and_an_and(given, run):
    for sign, known, value in [("|", a > 10, (b > 0) | (a > 10)), ("&", a <= 10, (b > 0) & (a > 10))]:
        rows = known | (ROWS >= 12)
        got = run("ols", FORMULA=f"y ~ I(gaps > 0 {sign} (a > 10) == TRUE)", **given)
        assert N - 12 < got["n"] == rows.sum() < N
        np.testing.assert_allclose(table_of(got), least_squares(y[rows], np.ones(rows.sum()), value[rows]))


def test_a_saved_chain_of_comparisons_is_read_as_it_was_fitted(given, run, tmp_path):
    model = tmp_path / "model.json"
    fitted = run.layer("ols", FORMULA="y ~ I((0 < b) < 0.5)", **given, RESULTS=model)[1]["fitted"]
    model.write_text(json.dumps(json.loads(model.read_text())).replace("(0<b)<", "0<b<"))
    np.testing.assert_allclose(run.layer("predict", INPUT=given["INPUT"], MODEL=model)[1]["predicted"], fitted)
