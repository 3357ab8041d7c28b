"""Counts and yes/no outcomes, against dense formulas."""

import dense
import numpy as np
import pytest
from dense_glm import Fit
from dense_panel import dummies
from fronts import table_of
from numpy.testing import assert_allclose
from samples import said, write_csv
from shown import MODEL, between, digits, p_words, problems, report, town_with
from town import FIELDS, W, a, b, e, n, one, q, r, xy

random, g, side = np.random.default_rng(3), FIELDS["g"], np.arange(n) % 4
people, size = np.exp(q / 2).round(3), np.exp(r / 2).round(3)
COUNTS = random.poisson(people * np.exp(0.5 + 0.5 * a - 0.3 * b + 0.2 * e))
YES = 1 * (a - 0.5 * b + random.logistic(size=n) > 0.3)
X = np.column_stack([one, a, b])


def given(run, family, **changes):
    fields = {"y": COUNTS if family == "poisson" else YES, "people": people, "size": size, "side": side} | changes
    return {
        "INPUT": town_with(run, **fields),
        "FAMILY": family,
        **({"EXPOSURE": "people"} if family == "poisson" else {}),
    }


def dense_fit(family, x=X, weights=1.0):
    return Fit(family, *((COUNTS, x, weights, np.log(people)) if family == "poisson" else (YES, x, weights)))


@pytest.mark.parametrize("family", ["poisson", "logit", "probit"])
def test_weights_levels_and_durbin_terms_with_their_marginal_effects(family, run):
    more = {"FORMULA": "y ~ a + C(side)", "K": 5, "DURBIN": ["a"], "CASE_WEIGHTS": "size", "SE": "classic"}
    got, fields = run.layer("glm", **given(run, family), **more)
    x = np.column_stack([one, a, dummies(side)[:, 1:], W @ a])
    fit = dense_fit(family, x, size)
    assert_allclose(table_of(got), fit.beta, rtol=1e-7)
    assert_allclose(got["covariance"], fit.classic, rtol=1e-6)

    def second_level(beta):
        base, level = x * [1, 1, 0, 0, 0, 1], np.eye(6)[3]
        return np.average(fit.mean(beta, base + level) - fit.mean(beta, base), weights=size)

    for name, effect in {
        "a": lambda c: fit.pace(c, 1),
        "W_a": lambda c: fit.pace(c, 5),
        "side[2]": second_level,
    }.items():
        own = got["marginal_effects"][name]
        assert_allclose([own["estimate"], own["se"]], fit.delta(effect, fit.classic), rtol=1e-6)

    densities, best = fit.log_densities(fit.mu), fit.log_densities(fit.y)
    null = dense_fit(family, one[:, None], size)
    assert got["fit"]["log_likelihood"] == pytest.approx(densities.sum())
    assert got["fit"]["aic"] == pytest.approx(12 - 2 * densities.sum())
    assert got["fit"]["deviance_r2"] == pytest.approx(
        1 - np.sum(best - densities) / np.sum(best - null.log_densities(null.mu))
    )
    deviance = np.sign(fit.y - fit.mu) * np.sqrt(2 * (best - densities))
    expected = {"fitted": fit.mu, "resid": fit.y - fit.mu, "resid_dev": deviance, "resid_lag": W @ deviance}
    expected |= {"resid_std": deviance / deviance.std(ddof=1), "leverage": fit.omega * np.diag(x @ fit.classic @ x.T)}
    for name, values in (expected | ({"rate": fit.mu / people} if fit.counts else {})).items():
        assert_allclose(fields[name], values, rtol=1e-6, atol=1e-8, err_msg=name)
    if fit.counts:
        assert got["fit"]["dispersion"] == pytest.approx(np.sum(size * (COUNTS - fit.mu) ** 2 / fit.mu) / (n - 6))
        assert got["rate_ratios"]["a"]["low"] == pytest.approx(np.exp(got["coefficients"]["a"]["low"]))


def sandwiches(scores, k):
    sums = dummies(side).T @ scores
    return {
        "hc1": ({"SE": "hc1"}, scores.T @ scores * n / (n - k)),
        "cluster": ({"CLUSTER": "side"}, sums.T @ sums * 4 / 3 * (n - 1) / (n - k)),
        "hac": ({"HAC_K": 12}, dense.hac(scores, one, dense.adaptive(xy, 12))),
    }


@pytest.mark.parametrize("kind", ["hc1", "cluster", "hac"])
def test_robust_errors_with_and_without_effects(kind, run):
    more, expected = sandwiches(dense_fit("probit").influence, 3)[kind]
    assert_allclose(run("glm", **given(run, "probit"), **MODEL, **more)["covariance"], expected, rtol=1e-6)

    fit = dense_fit("poisson", np.column_stack([a, b, dummies(g)]), size)
    mean = np.average(fit.mu, weights=size)
    scores = mean * fit.influence[:, :2] + np.outer(size * (COUNTS - fit.mu) / size.sum(), fit.beta[:2])
    got = run("glm", **given(run, "poisson"), **MODEL, **more, ABSORB=["g"], CASE_WEIGHTS="size")
    assert_allclose(table_of(got), fit.beta[:2], rtol=1e-7)
    assert_allclose(got["covariance"], sandwiches(fit.influence[:, :2], 27)[kind][1], rtol=1e-6)
    errors = [own["se"] for own in got["marginal_effects"].values()]
    assert_allclose(errors, np.diag(sandwiches(scores, 27)[kind][1]) ** 0.5, rtol=1e-6)


def test_levels_with_no_event_are_left_out_but_stay_neighbours(run):
    y, kept = np.where(g < 3, 0, COUNTS), g >= 3
    more = {"FORMULA": "y ~ a + C(side)", "K": 5, "ABSORB": ["g"], "DURBIN": ["a"], "SE": "classic"}
    got = run("glm", **given(run, "poisson", y=y), **more)
    x = np.column_stack([a, dummies(side)[:, 1:], W @ a])[kept]
    fit = Fit("poisson", y[kept], np.hstack([x, dummies(g[kept])]), offset=np.log(people[kept]))
    assert got["dropped_by_cause"] == {"every count in their level of g is 0": 18} and got["absorbed"]["df"] == 22
    assert_allclose(table_of(got), fit.beta[:5], rtol=1e-7)
    assert "Fill in" not in said(got)
    assert list(got["marginal_effects"]) == ["a", "W_a"] and "no marginal effect beside fixed effects" in said(got)
    assert got["marginal_effects"]["a"]["se"] == pytest.approx(fit.delta(lambda c: fit.pace(c, 0), fit.classic)[1])


def test_calibrated_errors_are_those_of_the_last_weighted_regression(run):
    fit = dense_fit("poisson")
    working = {"y": X @ fit.beta + COUNTS / fit.mu - 1, "size": fit.omega}
    linear = run("ols", INPUT=town_with(run, **working), **MODEL, CASE_WEIGHTS="size")
    got = run("glm", **given(run, "poisson"), **MODEL)
    assert got["se"] == "calibrated"
    for key in ("estimate", "se", "df", "p"):
        assert_allclose(table_of(got, key), table_of(linear, key), rtol=1e-5)
    assert got["tests"]["robust_moran"]["z"] == pytest.approx(linear["tests"]["robust_moran"]["z"])
    effect, slope = got["marginal_effects"]["a"], got["coefficients"]["a"]
    assert effect["p"] == slope["p"] and effect["se"] == pytest.approx(slope["se"] * fit.mu.mean(), rel=0.5)


@pytest.mark.parametrize("more", [{}, {"ABSORB": ["side", "g"]}])
def test_units_offsets_and_the_scale_of_weights_change_no_test(more, run):
    model = MODEL | more | {"CASE_WEIGHTS": "size"}
    plain = run("glm", **given(run, "poisson"), **model)
    scaled = {"y": COUNTS * 10**9, "a": 1e-6 * a + 5, "people": people / 1e7, "size": size * 1e5}
    moved = run("glm", **given(run, "poisson", **scaled), **model)
    for name in ("a", "b"):
        assert moved["coefficients"][name]["z"] == pytest.approx(plain["coefficients"][name]["z"], rel=1e-5)
        assert moved["marginal_effects"][name]["z"] == pytest.approx(plain["marginal_effects"][name]["z"], rel=1e-5)


@pytest.mark.parametrize("family", ["poisson", "logit", "probit"])
def test_separation_is_refused_by_name(family, run):
    y = COUNTS if family == "poisson" else YES
    level = given(run, family, y=np.where(side == 2, 0, y))
    run.refuses(
        rf"Separation: y .* from side\[2\] in {np.sum(side == 2)} rows", "glm", **level, FORMULA="y ~ a + C(side)"
    )
    base = given(run, family, y=np.where(side == 0, 0, y))
    run.refuses(
        rf"Separation: .* from side\[0\] in {np.sum(side == 0)} rows \(rows 1, 5,",
        "glm",
        **base,
        FORMULA="y ~ a + C(side)",
    )
    if family == "poisson":
        hidden = given(run, family, b=np.where(COUNTS == 0, b**2, 0) + side)
        run.refuses("Separation: .* from b in", "glm", **hidden, **MODEL, ABSORB=["side"])
    else:
        run.refuses("Separation: .* from a", "glm", **given(run, family, y=1 * (a > 0.2)), **MODEL)


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_a_tiny_chance_or_a_narrow_overlap_is_no_separation(family, run):
    far = np.where(np.arange(n) == np.flatnonzero(YES == 0)[0], -5e4, a)
    got = run("glm", **given(run, family, a=far), **MODEL, SE="hc0")
    assert_allclose(table_of(got), Fit(family, YES[far == a], X[far == a]).beta, rtol=1e-6)
    y = 1 * (a > 0)
    y[np.argsort(np.abs(a))[:6]] ^= 1
    got = run("glm", **given(run, family, y=y), FORMULA="y ~ a", SE="hc0")
    assert 5 < got["coefficients"]["a"]["estimate"] < 100


@pytest.mark.parametrize(
    "y, more, family, reason",
    [
        (YES, {}, "logit", "y is only ever 0 or 1"),
        (COUNTS, {}, "poisson", f"y holds whole numbers from 0 to {COUNTS.max()}"),
        (1 * (COUNTS > 1), {"EXPOSURE": "people"}, "poisson", "y is counted against people"),
        (COUNTS / 100, {"CASE_WEIGHTS": "people"}, "logit", "y holds shares between 0 and 1"),
        (np.where(YES, "Flooded", "Not flooded"), {}, "logit", 'I(y=="Flooded") is only ever 0 or 1'),
        (np.where(YES, "Ja", "Nein"), {}, "logit", 'I(y=="Ja") is only ever 0 or 1'),
    ],
)
def test_the_family_follows_the_outcome_and_is_said(y, more, family, reason, run):
    got = run("glm", INPUT=town_with(run, y=y, people=people), **MODEL, **more, SE="hc0")
    assert got["family"] == got["parameters"]["FAMILY"] == family and got["coefficients"]["a"]["estimate"] > 0
    assert f"model was chosen, as {reason}." in " ".join(run.log.split()) and not got["warnings"]


@pytest.mark.parametrize(
    "y, more, message",
    [
        (a, {}, "neither whole counts nor yes/no. For a measured quantity, use the auto tool"),
        (YES + 1, {}, r"just two values, 1 and 2.*I\(y == 2\)"),
        (YES, {"ABSORB": ["g"]}, "ABSORB is only for counts"),
        (YES, {"FAMILY": "probit", "EXPOSURE": "q"}, "EXPOSURE cannot be used here: it is only for counts"),
        (COUNTS, {"FAMILY": "logit"}, "needs 0 and 1, or shares"),
        (COUNTS - 1, {"FAMILY": "poisson"}, "Counts cannot be negative"),
        (np.array(["no", "yes", "maybe"])[side % 3], {}, "just two words, and it has 'maybe', 'no' and 'yes'"),
        (np.exp(a - b), {"FAMILY": "poisson"}, "give y exactly"),
    ],
)
def test_outcomes_that_do_not_suit_are_refused(y, more, message, run):
    run.refuses(message, "glm", INPUT=town_with(run, y=y), **MODEL, **more)


@pytest.mark.parametrize(
    "y, more, warning",
    [
        (COUNTS / people, {"EXPOSURE": "people"}, "EXPOSURE divides it by people again"),
        (COUNTS + 500, {}, "never below 500. If it is a measured quantity"),
        (COUNTS / 100, {}, "taken as shares, and each row counts alike"),
        (YES * (np.arange(n) < 25), {}, f"The rarer outcome occurs in only {YES[:25].sum()} rows"),
        (np.round(100 + 20 * a + 9 * e), {"EXPOSURE": "people"}, "If y is a rate already"),
        (np.round(people**4 * 9), {"EXPOSURE": "people"}, "and not its logarithm"),
        (np.where(np.arange(n) == 7, 4_321, COUNTS), {}, "Just 1 row (row 8) sways this fit"),
        (np.where(YES, "wet", "dry"), {}, """'wet' counts as yes, and 'dry' as no. For the other way round"""),
        (COUNTS * 5, {"SE": "classic"}, "(overdispersion), so they are too small"),
        (COUNTS, {"EXPOSURE": "q"}, f"{np.sum(q <= 0)} where the exposure q is not above 0"),
    ],
)
def test_doubts_are_said(y, more, warning, run):
    assert problems(run("glm", INPUT=town_with(run, y=y, people=people), **MODEL | {"SE": "hc1"} | more), warning)


def test_the_linear_tools_point_here(run):
    for tool, y, words in (("ols", YES, "For yes/no outcomes"), ("error", COUNTS, "If they are counts")):
        assert problems(run(tool, INPUT=town_with(run, y=y), **MODEL, SE="published"), f"{words}, use the glm tool")
    assert "glm" not in said(run("ols", INPUT=town_with(run, y=COUNTS + 40), **MODEL, SE="hc1"))
    run.refuses("holds text.*use the glm tool", "lag", INPUT=town_with(run, y=np.where(YES, "yes", "no")), **MODEL)


def test_findings_speak_in_ratios_and_points_per_round_step(run):
    page = report(run, "glm", **given(run, "poisson", a=80 * a), **MODEL)
    c = page.results["coefficients"]["a"]
    ratio, low, high = (np.exp(100 * c[key]) for key in ("estimate", "low", "high"))
    assert (
        f"A rise of 100 in a goes with a {100 * ratio - 100:.0f}% higher rate of y (95% interval:"
        f" {100 * low - 100:.0f}% to {100 * high - 100:.0f}% higher; {p_words(c['p'])}; from the coefficient):"
        f" a rate ratio of {ratio:.3g}."
    ) in page.items("Findings")
    assert page.table("Effects")[1][:2] == ["a", digits(np.exp(c["estimate"]), 5)] and "Fitted rates" in page.charts

    page = report(run, "glm", **given(run, "probit"), **MODEL, DURBIN=["b"], SE="classic")
    fit = dense_fit("probit", np.column_stack([X, W @ b]))
    points, se = 100 * np.array(
        fit.delta(lambda c: np.mean(fit.mean(c, fit.x + np.array([0, 0, 1, 1])) - fit.mean(c)), fit.classic)
    )
    assert (
        "These data cannot tell whether b has an effect: with a rise of 1 in b, the chance of y may be"
        f" {between(points - 1.96 * se, points + 1.96 * se, unit=' percentage points')} (95% interval;"
    ) in " ".join(page.items("Findings"))
    points, se = 100 * np.array(
        fit.delta(lambda c: np.mean(fit.mean(c, fit.x + np.eye(4)[1]) - fit.mean(c)), fit.classic)
    )
    assert (
        f"A rise of 1 in a goes with a rise of {points:.3g} percentage points in the chance of y (95% interval:"
        f" {points - 1.96 * se:.3g} to {points + 1.96 * se:.3g} percentage points higher;"
        f" {p_words(page.results['coefficients']['a']['p'])}; total impact)."
    ) in page.items("Findings")


@pytest.mark.parametrize("family", ["poisson", "logit"])
def test_predictions_and_a_what_if_are_on_the_outcomes_scale(family, run, tmp_path):
    layer, model, new = given(run, family), tmp_path / "model.json", a + 2 * (q > 1)
    run("glm", **layer, **MODEL, DURBIN=["a"], SE="classic", RESULTS=model)
    got, fields = run.layer(
        "predict", INPUT=layer["INPUT"], MODEL=model, CHANGE_FIELD="a", CHANGE=2, CHANGE_WHERE="q > 1"
    )
    fit, after = dense_fit(family, np.column_stack([X, W @ a])), np.column_stack([one, new, b, W @ new])
    eta, se = fit.delta(lambda c: fit.x @ c + fit.offset, fit.classic)
    effect, spread = fit.delta(lambda c: fit.mean(c, after) - fit.mean(c), fit.classic)
    expected = {"predicted": fit.mu, "pred_low": fit.curve(eta - 1.959964 * se), "pred_error": fit.y - fit.mu}
    expected |= {"effect": effect, "eff_high": effect + 1.959964 * spread}
    for name, values in (expected | ({"rate": fit.mu / people} if fit.counts else {})).items():
        assert_allclose(fields[name], values, rtol=1e-5, atol=1e-7, err_msg=name)
    total, se = fit.delta(lambda c: np.sum(fit.mean(c, after) - fit.mean(c)), fit.classic)
    assert got["change"]["total_low"] == pytest.approx(total - 1.959964 * se, rel=1e-5)
    if fit.counts:
        more = {"CHANGE_FIELD": "people", "CHANGE": 10, "CHANGE_AS": "percent"}
        assert_allclose(
            run.layer("predict", INPUT=layer["INPUT"], MODEL=model, **more)[1]["effect"], fit.mu / 10, rtol=1e-6
        )


def test_a_flag_is_reported_by_its_whole_step(run):
    flag = 1 * (a > 1)
    page = report(run, "glm", **given(run, "logit", a=flag), FORMULA="y ~ a", SE="classic")
    points = 100 * (YES[flag == 1].mean() - YES[flag == 0].mean())
    assert (
        f"Where a is 1, the chance of y is {points:.3g} percentage points higher than where it is 0"
        in page.items("Findings")[0]
    )
    assert page.table("Effects")[1][1] == digits(points)
    assert 100 * page.results["marginal_effects"]["a"]["estimate"] != pytest.approx(points, rel=0.02)


def test_a_handful_of_events_is_not_tested(run):
    got = run("glm", **given(run, "logit", y=1 * (np.arange(n) < 4)), **MODEL)
    assert problems(got, "too few for any test") and np.isnan(table_of(got, "p")).all()
    assert got["marginal_effects"]["a"]["p"] is None


def test_a_table_with_no_map_gets_robust_errors(run, tmp_path):
    got = run("glm", INPUT=write_csv(tmp_path / "t.csv", {"y": COUNTS.tolist(), "a": a.tolist()}), FORMULA="y ~ a")
    assert got["se"] == "hc1" and problems(got, "could not be calibrated, as the layer has no geometry")


def test_predict_takes_no_third_word_for_a_no_and_refuses_absurd_counts(run, tmp_path):
    model, words = tmp_path / "model.json", np.where(YES, "Yes", "No").astype(object)
    run("glm", INPUT=town_with(run, y=words), **MODEL, SE="hc0", RESULTS=model)
    words[:3] = "unknown"
    got, fields = run.layer("predict", INPUT=town_with(run, y=words), MODEL=model)
    assert problems(got, "y is neither 'Yes' nor 'No' in 3 rows")
    assert_allclose(fields["pred_best"], np.r_[fields["predicted"][:3], YES[3:]], atol=1e-12)
    layer = given(run, "poisson")
    run("glm", **layer, **MODEL, SE="hc0", RESULTS=model)
    run.refuses("absurdly large", "predict", INPUT=layer["INPUT"], MODEL=model, CHANGE_FIELD="a", CHANGE=5_000)


def test_a_count_whose_fitted_mean_is_tiny_does_not_stall_the_effects(run):
    y, x = np.round(np.exp(5 + a + np.sin(g) + side / 2)), np.where(np.arange(n) == 0, -150, a)
    y[0] = 1
    got, fields = run.layer(
        "glm", INPUT=town_with(run, y=y, a=x, side=side), FORMULA="y ~ a", ABSORB=["g", "side"], SE="hc0"
    )
    assert fields["fitted"][0] < 1e-50
    assert_allclose((y - fields["fitted"]) @ np.column_stack([x, dummies(g, side)]), 0, atol=1e-5)
    assert got["coefficients"]["a"]["estimate"] == pytest.approx(1, abs=0.02)
