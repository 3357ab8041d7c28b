"""REGIMES, against dense formulas on the split columns."""

import dense
import numpy as np
import pytest
import town
from fronts import table_of
from numpy.linalg import inv
from numpy.testing import assert_allclose
from samples import least_squares, said
from scipy import stats
from shown import ENDOGENOUS, MODEL, between, digits, p_words, problems, report, town_with
from textbook import NOISE, process, residuals
from town import W, X, a, b, e, n, one, q, r, xy, y

CODES = np.digitize(xy[:, 0], [1_700, 3_300])
LEVELS = np.array(["a west", "b_mid", "c$east$"])
ZONE, IN = LEVELS[CODES], CODES[:, None] == np.arange(3)
BY_ZONE = MODEL | {"REGIMES": "zone"}


def split(*columns):
    return np.hstack([np.column_stack(columns) * IN[:, [j]] for j in range(3)])


def names(*terms):
    return [f"zone[{level}]:{term}" for level in LEVELS for term in terms]


def squares(*regressors):
    return np.sum(residuals(y, *regressors) ** 2)


@pytest.fixture
def given(run):
    return {"INPUT": town_with(run, zone=ZONE), **BY_ZONE}


def test_the_classic_chow_test_compares_two_sums_of_squares(given, run):
    got, x = run("ols", **given, SE="classic"), split(one, a, b)
    assert list(got["coefficients"]) == names("const", "a", "b")
    assert_allclose(table_of(got), least_squares(y, x))
    assert_allclose(got["covariance"], inv(x.T @ x) * squares(x) / (n - 9), atol=1e-12)
    assert got["fit"]["r2"] == pytest.approx(1 - squares(x) / squares(one))
    chow, variance = got["tests"]["chow"], squares(x) / (n - 9)
    assert chow["statistic"] == pytest.approx((squares(one, X) - squares(x)) / variance)
    assert chow["df"] == 6 and chow["p"] == pytest.approx(stats.chi2.sf(chow["statistic"], 6))
    of_a = got["regimes"]["by_term"]["a"]
    assert of_a["statistic"] == pytest.approx((squares(split(one, b), a) - squares(x)) / variance)
    assert got["regimes"]["sizes"] == dict(zip(LEVELS, IN.sum(axis=0)))


def test_a_lag_with_durbin_terms_an_endogenous_regressor_and_islands(given, run, tmp_path):
    w = W * np.linspace(0.5, 1, n)[:, None] * (np.arange(n) % 20 > 0)[:, None]
    del given["K"]
    given |= {"WEIGHTS": town.gwt(tmp_path / "w.gwt", w), "NORMALISE": "none", "DURBIN": ["a"], "SE": "hc0"}
    got = run("lag", **given, **ENDOGENOUS)
    x = split(one, a, b, w @ a)
    z = np.column_stack([x, split(e), w @ y])
    t = dense.influence(z, dense.instruments(np.hstack([x[:, 1:], split(q, r)]), w))
    scores = t * (y - z @ (y @ t))[:, None]
    assert list(got["coefficients"]) == [*names("const", "a", "b", "W_a"), *names("e"), "spatial_lag"]
    assert_allclose(table_of(got), y @ t, rtol=1e-6)
    assert_allclose(got["covariance"], scores.T @ scores, rtol=1e-5, atol=1e-10)
    assert got["tests"]["chow"]["df"] == 10
    for j, name in enumerate(names("a")):
        expected = dense.impacts(*(y @ t)[[4 * j + 1, 4 * j + 3]], (y @ t)[-1:], [w])
        assert_allclose([part["estimate"] for part in got["impacts"][name].values()], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "tool, more",
    [
        ("ols", {"CASE_WEIGHTS": "size"}),
        ("lag", {"ABSORB": ["g"], "SE": "cluster", "CLUSTER": "g"}),
        ("error", {"METHOD": "ml"}),
        ("sarar", {"SE": "calibrated"}),
    ],
)
def test_the_fit_is_that_of_the_interacted_formula(tool, more, run):
    given = {"INPUT": town_with(run, zone=ZONE, size=np.exp(q)), "K": 5, **more}
    got, same = run(tool, **given, FORMULA="y ~ a", REGIMES="zone"), run(tool, **given, FORMULA="y ~ zone + zone:a")
    assert got["fit"] == pytest.approx(same["fit"], rel=1e-6)
    for name in names("a"):
        for key in ("estimate", "se", "p"):
            assert got["coefficients"][name][key] == pytest.approx(same["coefficients"][name][key], rel=1e-4)
    assert got["tests"]["chow"]["df"] == 4


def test_a_term_that_is_constant_in_a_regime_does_not_make_the_intercepts_differ(run):
    x = np.where(CODES == 0, 7.0, b)
    got = run("ols", INPUT=town_with(run, zone=ZONE, b=x), **BY_ZONE, SE="classic")
    assert problems(got, "within a regime of zone: zone[a west]:b.") and len(got["coefficients"]) == 8
    free = squares(split(one, a, x))
    assert got["tests"]["chow"]["statistic"] == pytest.approx((squares(one, a, x) - free) / free * (n - 8))
    assert got["tests"]["chow"]["df"] == 5 and got["regimes"]["by_term"]["b"]["df"] == 1


def test_levels_are_not_compared_with_a_regime_that_lacks_their_base(run):
    kind = np.where(CODES == 0, 1 + np.arange(n) % 2, np.arange(n) % 3)
    got = run("ols", INPUT=town_with(run, zone=ZONE, g=kind), FORMULA="y ~ C(g)", REGIMES="zone", SE="classic")
    dummies = kind[:, None] == np.arange(3)
    free = squares(split(dummies))
    assert got["tests"]["chow"]["statistic"] == pytest.approx((squares(dummies) - free) / free * (n - 8))
    assert [test["df"] for test in got["regimes"]["by_term"].values()] == [1, 1]
    model = (run.folder / "results.json").rename(run.folder / "model.json")
    assert problems(
        run("predict", INPUT=town_with(run, zone=ZONE, g=np.arange(n) % 3), MODEL=model), "zone[a west]:g[2]"
    )


def test_the_calibrated_test_and_intervals_ignore_where_a_variable_is_zero(run, tmp_path):
    found = []
    for shift in (0, 2_000):
        layer, model = town_with(run, zone=ZONE, a=a + shift), tmp_path / "model.json"
        chow = run("ols", INPUT=layer, **BY_ZONE, RESULTS=model)["tests"]["chow"]
        assert chow["p"] == pytest.approx(stats.f.sf(chow["statistic"] / 6, 6, chow["df_residual"]))
        fields = run.layer("predict", INPUT=layer, MODEL=model)[1]
        found.append(np.r_[chow["statistic"], fields["pred_low"], fields["pred_high"]])
    assert_allclose(*found, rtol=1e-5, atol=1e-6)
    x, margins = split(one, a, b), (fields["pred_high"] - fields["pred_low"]) / 2
    usual = 1.96 * np.sqrt(np.sum(x * dense.influence(x), axis=1) * squares(x) / (n - 9))
    assert np.corrcoef(margins, usual)[0, 1] > 0.6 and 1 < np.median(margins / usual) < 4


def test_only_a_calibrated_test_is_stated_as_a_finding(run):
    layer = town_with(run, zone=ZONE, y=process(error=0.3, signal=4 * a * (CODES == 1) + b, noise=NOISE / 2))
    page = report(run, "error", INPUT=layer, **BY_ZONE)
    tests = page.results["tests"]
    assert tests["chow"]["p"] < tests["chow_calibrated"]["p"] < 0.05
    (said,) = [text for text in page.items("Findings") if "The regimes of zone differ (calibrated Chow test" in text]
    assert said.endswith("clearly so in the coefficient of a.")
    assert page.items("Findings")[0].startswith("Where zone is b_mid, a rise of 1 in a goes")
    own = [page.results["calibrated"][name] for name in names("a")]
    sizes = [f"{digits(abs(c['estimate']), 3)} {'higher' if c['estimate'] > 0 else 'lower'}" for c in own]
    each = [
        f"{size} where zone is {level} (95% interval: {between(c['low'], c['high'])})"
        for size, level, c in zip(sizes, LEVELS, own)
    ]
    assert (
        f"The slope of a differs between the regimes of zone ({p_words(page.results['regimes']['by_term']['a']['p'])})."
        f" With a rise of 1 in a, y is {each[0]}, {each[1]}, and {each[2]}."
    ) in page.items("Findings")
    assert "These data cannot tell whether the slope of b differs" in " ".join(page.items("Findings"))
    assert page.table("Regimes")[0] == ["zone", *LEVELS, "p of no difference"]
    of_a = page.charts["Regimes"].figure.axes[1]
    for row, name in enumerate(names("a")):
        own = page.results["calibrated"][name]
        assert of_a.lines[1 + 2 * row].get_xydata().tolist() == [[own["low"], row], [own["high"], row]]

    page = report(run, "ols", INPUT=layer, **BY_ZONE, SE="hc1")
    assert page.results["tests"]["chow"]["p"] < 1e-9 and "the regimes differ" not in page.log
    assert "This run cannot say whether the regimes of zone differ" in " ".join(page.items("Findings"))
    assert "This run cannot say whether the slope of a differs" in " ".join(page.items("Findings"))
    reading = "not calibrated, so this may be a false alarm. Use calibrated errors (SE=calibrated)."
    assert page.table("Tests")[1][-1] == reading


def test_regimes_that_are_alike(given, run):
    run("ols", **given)
    assert "cannot tell whether the regimes of zone differ" in " ".join(run.log.split())


@pytest.mark.parametrize("tool", ["ols", "lag"])
def test_clusters_that_are_the_regimes_give_no_errors_and_no_test(tool, given, run):
    got = run(tool, **given, CLUSTER="zone")
    assert got["tests"]["chow"]["statistic"] is None and np.isnan(table_of(got, "p")[:9]).all()
    assert problems(got, "lies in one cluster has no clustered standard errors: a west, b_mid and c$east$")


def test_a_dummy_with_two_rows_in_a_regime_is_not_tested(run):
    dummy = (q > 0) & (CODES > 0)
    dummy[np.flatnonzero(CODES == 0)[:2]] = True
    got = run("ols", INPUT=town_with(run, zone=ZONE, b=dummy * 1.0), **BY_ZONE)
    assert [name for name, c in got["coefficients"].items() if c["p"] is None] == ["zone[a west]:b"]
    assert got["regimes"]["by_term"]["b"]["df"] == 1 and got["tests"]["chow"]["df"] == 5


def test_predictions_and_a_what_if_follow_each_features_regime(given, run, tmp_path):
    model = tmp_path / "model.json"
    fit, fitted = run.layer("lag", **given, DURBIN=["a"], RESULTS=model)
    assert "If all features were like those where zone is" in run.log
    *beta, lag = table_of(fit)
    change = {"CHANGE_FIELD": "a", "CHANGE": 2, "CHANGE_WHERE": "q > 1"}
    fields, new = run.layer("predict", INPUT=given["INPUT"], MODEL=model, **change)[1], a + 2 * (q > 1)
    assert_allclose(fields["predicted"], fitted["predicted"], atol=1e-6)
    assert_allclose(fields["pred_new"], inv(np.eye(n) - lag * W) @ split(one, new, b, W @ new) @ beta)
    other = town_with(run, zone=np.where(CODES == 0, "far", ZONE))
    run.refuses("The REGIMES field zone has values that the model never saw: far", "predict", INPUT=other, MODEL=model)


def test_fields_that_make_no_regimes(run):
    given = {"INPUT": town_with(run, same=one, lone=np.minimum(np.arange(n), 3) // 3, few=np.arange(n) // 140), **MODEL}
    run.refuses("same has only one value", "ols", **given, REGIMES="same")
    run.refuses(r"more rows than its 3 terms, and 0 \(3\) has too few", "ols", **given, REGIMES="lone")
    run.refuses("q has 150 values", "ols", **given, REGIMES="q")
    run.refuses("y makes the dependent variable", "ols", **given, REGIMES="y")
    assert "few rows for 3 terms: 1 (10)" in said(run("ols", **given, REGIMES="few"))


def test_a_row_with_no_regime_is_left_out(run):
    got = run("ols", INPUT=town_with(run, zone=np.where(np.arange(n) < 4, "", ZONE)), **BY_ZONE)
    assert got["dropped_by_cause"] == {"zone is missing": 4}


def test_a_regimes_slope_that_rests_on_a_few_clusters_is_warned_of(run):
    """In the west, b varies within only two of the clusters."""
    cluster = np.unique(CODES * 100 + np.arange(n) % 12, return_inverse=True)[1]
    layer = town_with(run, zone=ZONE, g=cluster * 1.0, b=b * ((CODES > 0) | (cluster < 2)))
    got = run("ols", INPUT=layer, **BY_ZONE, ABSORB=["g"], CLUSTER="g")
    assert problems(got, "clusters in effect decide the coefficient of zone[a west]:b, so")


@pytest.mark.parametrize("shift", [1e7, 1e9])
@pytest.mark.parametrize(
    "tool, more",
    [
        ("ols", {}),
        ("ols", {"SE": "hc1", "ABSORB": ["g"]}),
        ("lag", {}),
        ("lag", {"ABSORB": ["g"]}),
        ("lag", {"SE": "hac", "DURBIN": ["a"]}),
        ("lag", {"SE": "hc0", "ABSORB": ["g"]}),
        ("sarar", {}),
        ("error", {"METHOD": "ml"}),
    ],
)
def test_a_regressor_far_from_0_changes_no_slope_lag_or_test(shift, tool, more, run):
    exact = (a * 1024).round() / 1024  # which the shift does not round
    near, far = (run(tool, INPUT=town_with(run, zone=ZONE, a=exact + s), **BY_ZONE, **more) for s in (0, shift))
    assert list(far["coefficients"]) == list(near["coefficients"])
    for name, term in near["coefficients"].items():
        if ":const" not in name and not name.endswith("]"):
            for key in ("estimate", "se"):
                assert far["coefficients"][name][key] == pytest.approx(term[key], rel=1e-4), name
    for key in ("statistic", "df", "p"):
        assert far["tests"]["chow"][key] == pytest.approx(near["tests"]["chow"][key], rel=1e-4)
        assert far["regimes"]["by_term"]["a"][key] == pytest.approx(near["regimes"]["by_term"]["a"][key], rel=1e-4)
    assert far["warnings"] == near["warnings"]


def test_beside_fixed_effects_a_regimes_impact_is_tested_at_0_as_its_coefficient_is(run):
    got = run("lag", INPUT=town_with(run, zone=ZONE, a=a + 50), **BY_ZONE, ABSORB=["g"])
    level, direct = got["coefficients"]["zone[b_mid]"], got["impacts"]["zone[b_mid]"]["direct"]
    assert direct["low"] < direct["estimate"] < direct["high"]
    assert 0.5 < (direct["high"] - direct["low"]) / (level["high"] - level["low"]) < 2
