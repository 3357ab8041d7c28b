"""What a formula means, against plain numpy columns, and what it may not do."""

import contextlib
import json

import numpy as np
import pytest
from fronts import table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import N, least_squares, taken, village, write_csv, write_gpkg
from spillover.core.notes import Notes, SpilloverError
from spillover.files.values import model_matrix
from spillover.files.values.fields import Fields
from spillover.files.values.formula_parser import parse

FIELDS = village() | {"c": np.cos(np.arange(N)).tolist(), "k": [2, 10, 9] * (N // 3), "odd `name": [*range(N)]}
y, a, b, c, k, zone = (np.array(FIELDS[name]) for name in ("y", "a", "b", "c", "k", "zone"))
one, east, north, west = np.ones(N), zone == "east", zone == "north", zone == "west"
ZONES = {"zone[north]": north, "zone[west]": west}


def orthogonal(x):
    """R's poly( ), by its definition: the QR factors of the centred powers."""
    q, r = np.linalg.qr(np.vander(x - x.mean(), 4, increasing=True))
    return (q * np.sign(np.diag(r))).T


MEANINGS = {
    "1": {"const": one},
    "a + a + b": {"const": one, "a": a, "b": b},
    "a - 1": {"a": a},
    "0 + a": {"a": a},
    "-1 + a": {"a": a},
    "a:b + b:a": {"const": one, "a:b": a * b},
    "a*b": {"const": one, "a": a, "b": b, "a:b": a * b},
    "a*b - a": {"const": one, "b": b, "a:b": a * b},
    "(a + b):c": {"const": one, "a:c": a * c, "b:c": b * c},
    "(a + b + c)^2": {"const": one, "a": a, "b": b, "c": c, "a:b": a * b, "a:c": a * c, "b:c": b * c},
    "I(b ^ 2) + I(a * b - c / 2)": {"const": one, "I(b^2)": b**2, "I(a*b-c/2)": a * b - c / 2},
    "I(-b^2) + I(a^-1) + I(2**b**2)": {"const": one, "I(-b^2)": -(b**2), "I(a^-1)": 1 / a, "I(2**b**2)": 2 ** (b**2)},
    "I(a - b - c) + I(b / a / 2)": {"const": one, "I(a-b-c)": a - b - c, "I(b/a/2)": b / a / 2},
    "log(a + 1) + sqrt(abs(b))": {"const": one, "log(a+1)": np.log(a + 1), "sqrt(abs(b))": np.abs(b) ** 0.5},
    "I(a > 10 | b > 0 & c > 0)": {"const": one, "I(a>10|b>0&c>0)": (a > 10) | ((b > 0) & (c > 0))},
    "I(zone != 'west')": {"const": one, "I(zone!='west')": ~west},
    "zone": {"const": one, **ZONES},
    "C(zone) - 1": {"zone[east]": east, **ZONES},
    "factor(k)": {"const": one, "k[9]": k == 9, "k[10]": k == 10},
    "0 + zone + C(k)": {"zone[east]": east, **ZONES, "k[9]": k == 9, "k[10]": k == 10},
    "b*zone": {"const": one, "b": b, **ZONES, "b:zone[north]": b * north, "b:zone[west]": b * west},
    "b:zone": {"const": one, "b:zone[east]": b * east, "b:zone[north]": b * north, "b:zone[west]": b * west},
    "C(b > 0)": {"const": one, "b>0[1]": b > 0},
    "np.log(a) + Q('b')": {"const": one, "np.log(a)": np.log(a), "b": b},
    "scale(a) + center(c)": {"const": one, "scale(a)": (a - a.mean()) / a.std(ddof=1), "center(c)": c - c.mean()},
    "scale(a, center=T, scale=F)": {"const": one, "scale(a,center=T,scale=F)": a - a.mean()},
    "I(scale(b)^2)": {"const": one, "I(scale(b)^2)": (b - b.mean()) ** 2 / b.var(ddof=1)},
    "poly(a, 3)": {"const": one, **{f"poly(a,3)[{j}]": orthogonal(a)[j] for j in (1, 2, 3)}},
    "poly(b, degree=2, raw=TRUE)": {"const": one, **{f"poly(b,degree=2,raw=TRUE)[{j}]": b**j for j in (1, 2)}},
    "C(zone, Treatment('north'))": {"const": one, "zone[east]": east, "zone[west]": west},
    'relevel(factor(zone), ref = "west")': {"const": one, "zone[east]": east, "zone[north]": north},
    "C(k, Treatment(reference=9))": {"const": one, "k[2]": k == 2, "k[10]": k == 10},
    r". - id - east - north - k - `odd \`name`": {"const": one, "a": a, "b": b, **ZONES, "c": c},
    r"`odd \`name`": {"const": one, "odd `name": np.arange(N)},
}


@pytest.fixture(scope="module")
def layer(tmp_path_factory):
    return write_gpkg(tmp_path_factory.mktemp("formula") / "in.gpkg", FIELDS)


@pytest.mark.parametrize("terms", MEANINGS)
def test_meaning_in_the_fit_and_in_the_saved_model(terms, layer, run, tmp_path):
    columns, model = MEANINGS[terms], tmp_path / "model.json"
    got = run("ols", INPUT=layer, FORMULA=f"log(y) ~ {terms}", SE="classic", RESULTS=model)
    expected = least_squares(np.log(y), *columns.values())
    assert list(got["coefficients"]) == list(columns)
    np.testing.assert_allclose(table_of(got), expected, rtol=1e-8)
    predicted = run.layer("predict", INPUT=layer, MODEL=model)[1]["predicted"]
    np.testing.assert_allclose(predicted, np.column_stack(list(columns.values())) @ expected, rtol=1e-9)


def test_predict_repeats_a_formula_with_the_constants_of_the_fit(layer, run, tmp_path):
    model, formula = tmp_path / "model.json", "scale(y) ~ poly(a, 2):C(zone, Treatment('west')) + scale(b) + center(c)"
    fitted = run.layer("ols", INPUT=layer, FORMULA=formula, SE="classic", RESULTS=model)[1]
    few = write_gpkg(tmp_path / "few.gpkg", taken(FIELDS, range(7)))
    got = run.layer("predict", INPUT=few, MODEL=model)[1]
    np.testing.assert_allclose(
        [got["predicted"], got["pred_error"]], [fitted["fitted"][:7], fitted["resid"][:7]], atol=1e-12
    )
    slope = json.loads(model.read_text())["coefficients"]["scale(b)"]["estimate"]
    change = run("predict", INPUT=few, MODEL=model, CHANGE_FIELD="b", CHANGE=2)["change"]
    assert change["mean"] == pytest.approx(2 * slope / b.std(ddof=1))
    model.write_text(model.read_text().replace('"constants"', '"lost"'))
    run.refuses("damaged: 'constants'", "predict", INPUT=few, MODEL=model)


def test_a_dot_leaves_out_the_fields_that_name_and_place_the_rows(run, tmp_path):
    table = write_csv(tmp_path / "in.csv", village())
    got = run("ols", INPUT=table, FORMULA="y ~ . - zone - id", ID="id", COORDINATES="east;north", SE="hc1")
    assert list(got["coefficients"]) == ["const", "a", "b"]
    assert "With its dot written out, the formula has a and b." in got["notes"]


@pytest.mark.parametrize(
    "formula, message",
    [
        ("y = a", "Write ~"),
        ("a + b", "dependent variable, then ~"),
        ("y ~", "at its end"),
        ("y ~ log(.)", "all the other fields"),
        ("y ~ log(a, 2)", "check the function's arguments"),
        ("y ~ scale(a, center=FALSE)", "always centres"),
        ("y ~ poly(a, 1.5)", "whole number from 1 to 9"),
        ("y ~ poly(k, 3)", "at least 4 different values"),
        ("y ~ poly(a, 2)[3]", "from 1 to 2"),
        ("y ~ relevel(zone, 'south')", "no level 'south'.*east, north and west"),
        ("y ~ C(zone, Sum)", "base level is expected"),
        ("y ~ a b", "character 7"),
        ("y ~ log(a", "closing bracket"),
        ("y ~ a^2", r"I\(x\^2\)"),
        ("y ~ a / b", r"inside I\( \)"),
        ("y ~ a - b", r"I\(a - b\)"),
        ("y ~ a + b:(1)", "needs a field"),
        ("y ~ 0", "no terms"),
        ("y ~ y + a", "cannot also explain itself"),
        ("y ~ k + C(k):b", "k is used both as numbers and as categories"),
        ("y ~ log(poly(a, 2))", "poly.* is not allowed"),
        ("y ~ a.__class__", "no field"),
        ("y ~ I(__import__('os').getcwd())", "not allowed"),
        ("y ~ eval('1')", "not allowed"),
        ("y ~ I([a for a in b])", "not allowed"),
        ("y ~ I(a + 9^9^9^9)", "undefined"),
    ],
)
def test_refusal(formula, message, layer, run):
    run.refuses(message, "ols", INPUT=layer, FORMULA=formula)


NAMES = st.sampled_from(["a", "b", "K", "zone", r"`odd \`name`"])
ARITHMETIC = st.recursive(
    NAMES | st.sampled_from(["0", "2", ".5", "1e999", "'west'"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from([*"+-*/^<&|", "==", "**"]), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "log", "exp", "I"]), inner)
    ),
    max_leaves=4,
)
TERMS = st.recursive(
    NAMES | st.builds("{}({})".format, st.sampled_from(["I", "C", "sqrt", "scale", "poly", "np.log"]), ARITHMETIC),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+:*-"), inner)
        | st.builds(str.format, st.sampled_from(["({})", "({})^2", "{} - 1"]), inner)
    ),
    max_leaves=5,
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=250)
@given(TERMS, st.integers(0, 60), st.just("") | st.sampled_from("()[=`'\\~^-.,1\n\0é") | st.text(max_size=2))
def test_any_text_is_refused_or_reads_back_as_itself(terms, at, noise):
    fields = Fields({name: np.array(v, object if name == "zone" else None) for name, v in FIELDS.items()}, Notes())
    try:
        formula = parse(f"y ~ {terms[:at]}{noise}{terms[at:]}", list(FIELDS))
    except SpilloverError as error:
        assert str(error).isprintable() and len(str(error)) < 400
        return
    again = parse(formula.right_side, list(FIELDS), response=False)
    assert (again.terms, again.intercept) == (formula.terms, formula.intercept)
    for variable in formula.variables:
        with contextlib.suppress(SpilloverError):
            assert model_matrix.missing(model_matrix.evaluate(variable, fields, {})).shape == (N,)
