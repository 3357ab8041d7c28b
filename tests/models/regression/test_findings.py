"""The direction and the numbers of each finding. Those of predict are in ../prediction/test_what_if.py."""

import json

import dense
import numpy as np
import pytest
import textbook
import town
from scipy import stats
from shown import (
    MODEL,
    PUBLISHED,
    SIMULATION,
    between,
    digits,
    interval_words,
    logged,
    p_words,
    problems,
    report_text,
    town_with,
    two_files,
)
from textbook import NOISE, p_of, process, residuals, tuned, with_t_values, z_of
from town import M, W, X, a, b, n, one, q, r, xy, y

DESIGN, H = np.column_stack([one, X]), dense.instruments(X, W)
APART = dense.distances(xy) + np.diag(np.full(n, np.inf))


def findings(run, tool, outcome, **parameters):
    run(tool, INPUT=town_with(run, y=outcome), **parameters)
    return logged(run.log)


def entry_of(run, *path):
    entry = json.loads((run.folder / "results.json").read_text(encoding="utf-8"))
    for key in path:
        entry = entry[key]
    return entry


def evidence(run, *path):
    """The interval and p-value of a coefficient or an impact of the last run. Other tests check their values."""
    entry, source = entry_of(run, *path), "total impact" if "total" in path else "from the coefficient"
    return f"(95% interval: {between(entry['low'], entry['high'])}; {p_words(entry['p'])}; {source})"


def impact_words(run, name, direct, total):
    """The finding on a regressor whose impacts should be these."""
    alone, way = entry_of(run, "impacts", name, "direct"), "rise" if total > 0 else "fall"
    return (
        f"A rise of 1 in {name} everywhere goes with a {way} of {abs(total):.3g} in y"
        f" {evidence(run, 'impacts', name, 'total')}. At one feature alone: {abs(direct):.3g}"
        f" {'higher' if direct > 0 else 'lower'} (95% interval: {between(alone['low'], alone['high'])})."
    )


def spatial_words(run, name, estimate):
    entry = entry_of(run, "coefficients", name)
    return f"({name} = {estimate:.3g}; {interval_words(entry['low'], entry['high'])}; {p_words(entry['p'])})"


def share(outcome, fitted):
    return f"{np.corrcoef(outcome, fitted)[0, 1] ** 2:.0%}"


def test_least_squares_gives_each_clear_effect_with_the_strongest_first(run):
    x, t = np.column_stack([one, a, b, q, r]), stats.t(n - 5)
    values = np.array([9, t.isf(0.049 / 2), t.ppf(0.0009 / 2), t.isf(0.051 / 2), t.isf(0.0011 / 2)])
    outcome, slopes = with_t_values(x, values)
    source = "from the coefficient"
    ends = [between(*pair) for pair in zip(*stats.t.interval(0.95, n - 5, slopes, slopes / values))]
    assert findings(run, "ols", outcome, FORMULA="y ~ a + b + q + r", K=5, SE="classic") == [
        f"A rise of 1 in b goes with a fall of {-slopes[2]:.3g} in y (95% interval: {ends[2]}; p < 0.001; {source}).",
        f"A rise of 1 in r goes with a rise of {slopes[4]:.3g} in y (95% interval: {ends[4]}; p = 0.001; {source}).",
        f"A rise of 1 in a goes with a rise of {slopes[1]:.3g} in y (95% interval: {ends[1]}; p = 0.049; {source}).",
        f"These data cannot tell whether q has an effect: with a rise of 1 in q, y may be {ends[3]} (95% interval;"
        f" p = 0.051; {source}).",
        f"The variables account for about {share(outcome, x @ slopes)} of the variation.",
    ]


def test_effects_past_the_fifth_are_only_named(run):
    x = np.random.default_rng(1).normal(size=(n, 7))
    outcome = with_t_values(np.column_stack([one, x]), [0, 3, -9, 8, -4, 7, 5, -6])[0]
    layer = town_with(run, y=outcome, **{f"x{j}": x[:, j] for j in range(7)})
    run("ols", INPUT=layer, DEPENDENT="y", EXPLANATORY=[f"x{j}" for j in range(7)], SE="classic")
    said = logged(run.log)
    assert [sentence.split()[5] for sentence in said[:5]] == ["x1", "x2", "x4", "x6", "x5"]
    assert said[5] == "Also clear: x3 and x0."


def test_a_level_is_compared_with_the_base_level(run):
    zone = np.array(["east", "north", "west"])[np.arange(n) % 3]
    outcome = NOISE + 4 * (zone == "north") - 2 * (zone == "west")
    east, north, west = (outcome[zone == name].mean() for name in ("east", "north", "west"))
    run("ols", INPUT=town_with(run, y=outcome, zone=zone), FORMULA="y ~ zone", SE="classic")
    of_north, of_west = (evidence(run, "coefficients", f"zone[{name}]") for name in ("north", "west"))
    assert logged(run.log)[0] == (
        "y varies with zone (joint test of its 3 levels, p < 0.001)."
        f" Where zone is north, y is {north - east:.3g} higher than where it is east {of_north}."
        f" Where zone is west, y is {east - west:.3g} lower than where it is east {of_west}."
    )


@pytest.mark.parametrize("lag, own", [(0.4, "higher"), (-0.5, "lower")])
def test_a_lag_model_splits_each_effect_into_its_own_and_what_spills_over(lag, own, run):
    outcome = process(lag)
    z = np.column_stack([DESIGN, W @ outcome])
    c = textbook.two_stage(outcome, z, H)[0]
    of_a, of_b = (dense.impacts(slope, 0, c[3:], [W]) for slope in c[1:3])
    alone = np.linalg.solve(np.eye(n) - c[3] * W, DESIGN @ c[:3])
    assert findings(run, "lag", outcome, **MODEL, SE="classic") == [
        impact_words(run, "a", of_a[0], of_a[2]),
        impact_words(run, "b", of_b[0], of_b[2]),
        f"Neighbours matter: where their y is higher, a feature's own is {own}"
        f" {spatial_words(run, 'spatial_lag', c[3])}.",
        f"The variables account for about {share(outcome, alone)} of the variation, and {share(outcome, z @ c)} with"
        " the neighbours' outcomes.",
    ]


def test_an_effect_is_judged_and_signed_by_its_total(run):
    """Neighbours cancel the effect of a, reverse that of b, and r has none."""
    x = np.column_stack([one, a, b, r, W @ a, W @ b])
    u = residuals(NOISE, x)
    outcome, summed = x @ [0, 2, 1, 0, -2, -1.6] + u, np.array([0, 0, 1, 0, 0, 1])
    se = np.sqrt(summed @ np.linalg.inv(x.T @ x) @ summed * (u @ u) / (n - 6))
    said = findings(run, "ols", outcome, FORMULA="y ~ a + b + r", K=5, DURBIN=["a", "b"], SE="classic")
    ends, p = between(*stats.t.interval(0.95, n - 6, -0.6, se)), p_words(2 * stats.t.sf(0.6 / se, n - 6))
    assert said[0] == impact_words(run, "b", 1, -0.6) and f"{ends}; {p}; total impact" in said[0]
    assert said[1].startswith("A rise of 1 in a at one feature alone goes with a rise of 2 in y")
    assert "The total impact of that change everywhere is not clear" in said[1]
    assert said[2].startswith("These data cannot tell whether r has an effect")


def test_an_effect_at_the_feature_itself_is_judged_by_the_direct_impact(run):
    """Neither total is clear. Of a only the direct impact is, and of b only the indirect one."""
    outcome = with_t_values(np.column_stack([one, a, b, W @ a, W @ b]), [0, 2.5, -1.5, -0.5, 2.2])[0]
    said = findings(run, "ols", outcome, **MODEL, DURBIN=["a", "b"], SE="classic")
    assert (
        said[0].startswith("A rise of 1 in a at one feature alone goes with a rise of")
        and "p = 0.014; direct" in said[0]
    )
    assert entry_of(run, "answer").startswith("y at the feature itself rises with a; effects may spill over")
    assert said[1].startswith("These data cannot tell whether b has an effect")


@pytest.mark.parametrize(
    "lag, error, about_lag, about_error",
    [
        (
            0.049,
            0.051,
            "Neighbours matter: where their y is higher, a feature's own is higher",
            "There is no clear sign that neighbours share unexplained influences",
        ),
        (
            0.051,
            0.049,
            "There is no clear sign that y depends on its neighbours' values",
            "What the variables leave unexplained is alike among neighbours, and the model allows for it",
        ),
    ],
)
def test_a_spatial_term_is_clear_only_below_five_per_cent(lag, error, about_lag, about_error, run):
    pair = textbook.tuned_pair(lambda *pair: textbook.spatial_terms(process(*pair), DESIGN, H)[1], z_of([lag, error]))
    estimates = textbook.spatial_terms(process(*pair), DESIGN, H)[0]
    assert findings(run, "sarar", process(*pair), **MODEL, **PUBLISHED)[2:4] == [
        f"{about_lag} {spatial_words(run, 'spatial_lag', estimates[0])}.",
        f"{about_error} {spatial_words(run, 'spatial_error', estimates[1])}.",
    ]
    assert f"p = {lag})" in logged(run.log)[2] and f"p = {error})" in logged(run.log)[3]


@pytest.mark.parametrize("error, pattern", [(0.6, "alike"), (-0.6, "opposite")])
def test_an_error_model_says_whether_neighbours_are_alike_or_opposite(error, pattern, run):
    outcome = process(error=error)
    rho, _, c, _ = dense.kp(outcome, DESIGN, None, W, linear=False)
    assert findings(run, "error", outcome, **MODEL, METHOD="kp", SE="classic") == [
        f"A rise of 1 in a goes with a rise of {c[1]:.3g} in y {evidence(run, 'coefficients', 'a')}.",
        f"A rise of 1 in b goes with a fall of {-c[2]:.3g} in y {evidence(run, 'coefficients', 'b')}.",
        f"What the variables leave unexplained is {pattern} among neighbours, and the model allows for it"
        f" (spatial_error = {rho:.3g}).",
        f"The variables account for about {share(outcome, DESIGN @ c)} of the variation.",
    ]


def test_each_of_several_lags_has_its_own_sentence(run):
    outcome = np.linalg.solve(np.eye(n) - 0.5 * W + 0.4 * M, 2 * a - b + NOISE / 5)
    z = np.column_stack([DESIGN, W @ outcome, M @ outcome])
    c = textbook.two_stage(outcome, z, dense.instruments(X, W, M))[0]
    direct, _, total = dense.impacts(c[1], 0, c[3:], [W, M])
    opening = "Neighbours matter: where their y is higher, a feature's own is"
    said = findings(run, "multilag", outcome, FORMULA="y ~ a + b", WEIGHTS=two_files(run), SE="classic")
    assert [*said[2:4], said[0]] == [
        f"{opening} higher {spatial_words(run, 'spatial_lag', c[3])}.",
        f"{opening} lower {spatial_words(run, 'spatial_lag_2', c[4])}.",
        impact_words(run, "a", direct, total),
    ]


def test_auto_gives_the_findings_of_its_model_and_then_its_reason(run):
    layer = town_with(run, y=process(lag=0.4))
    reason = run("auto", INPUT=layer, **MODEL)["choice"]["explanation"]
    said = logged(run.log)
    run("lag", INPUT=layer, **MODEL)
    assert said == [*logged(run.log), reason] and len(said) == 5


@pytest.mark.parametrize(
    "se, allowed",
    [
        ("hac", "; the HAC standard errors allow for that"),
        ("auto", "; the calibrated standard errors allow for that"),
        ("hc1", ""),
    ],
)
@pytest.mark.parametrize("p", [0.049, 0.051])
@pytest.mark.parametrize("tool, advice", [("ols", "the auto tool"), ("lag", "the sarar tool")])
def test_correlation_left_in_the_residuals_is_told_below_five_per_cent(tool, advice, p, se, allowed, run):
    error = tuned(lambda error: textbook.residual_z(tool, process(error=error)), z_of(p), 0, 0.6)
    last = findings(run, tool, process(error=error), **MODEL, SE=se)[-1]
    told = f"The residuals of neighbours are still correlated{allowed}. To model the correlation, try {advice}."
    assert last == told if p < 0.05 else last.startswith("The variables account for")


@pytest.mark.parametrize(
    "z, pattern",
    [
        (z_of(0.049), "is clustered: neighbours are alike"),
        (z_of(0.051), "shows no clear spatial pattern"),
        (-z_of(0.051), "shows no clear spatial pattern"),
        (-z_of(0.049), "is dispersed: neighbours differ"),
    ],
)
def test_moran_names_the_pattern(z, pattern, run):
    values = process(tuned(lambda lag: textbook.moran(process(lag))[1], z, -0.9, 0.9))
    said = findings(run, "moran", values, FIELD="y", K=5)
    assert said[0] == f"y {pattern} (Moran's I = {textbook.moran(values)[0]:.3g}, {p_words(p_of(z))})."


def test_moran_goes_by_the_permutations_when_there_are_some(run):
    said = findings(run, "moran", xy[:, 0], FIELD="y", K=5, PERMUTATIONS=19)
    assert said[0] == f"y shows no clear spatial pattern (Moran's I = {textbook.moran(xy[:, 0])[0]:.3g}, p = 0.100)."


def test_moran_counts_the_features_of_each_kind_of_cluster(run):
    got, table = run.layer("moran", INPUT=town_with(run, y=textbook.PATCHES), FIELD="y", K=5)
    count = {kind: np.sum(table["lisa_class"] == kind) for kind in got["clusters"]}
    assert got["clusters"] == count and count["high-high"] != count["low-low"] and count["high-low"] * count["low-high"]
    assert logged(run.log)[1] == (
        f"Clusters of high values hold {count['high-high']} features and clusters of low values {count['low-low']}."
        f" Unlike their surroundings: {count['high-low'] + count['low-high']}."
    )


@pytest.mark.parametrize("margin", [0.01, -0.01])
def test_the_bandwidth_tool_sorts_the_terms_by_how_often_they_are_significant(margin, run):
    """The slope of a is about as large as its widest 95% interval needs, and that of b as small as its narrowest."""
    u, t = residuals(y, DESIGN), dense.influence(DESIGN)
    ladder = [4, 7, 11, 17, 28, 46, 75]
    errors = np.array([np.diag(dense.hac(t, u, dense.adaptive(xy, k))) ** 0.5 for k in [*ladder, 5]])
    slopes = z_of(0.05) * np.array([9, errors[:, 1].max() * (1 + margin), -errors[:, 2].min() * (1 - margin)])
    got = run("bandwidth", INPUT=town_with(run, y=DESIGN @ slopes + u), FORMULA="y ~ a + b", RULES=["plugin"])
    assert got["sensitivity"]["k"] == ladder and list(got["estimates"].values()) == pytest.approx(slopes)
    assert list(got["sensitivity"]["hc0"].values()) == pytest.approx(np.linalg.norm(t * u[:, None], axis=0))
    first, *verdicts = logged(run.log)
    typical = np.median(np.sort(APART)[:, 4])
    assert first == f"The plugin rule gives a bandwidth of 5 neighbours (typically {digits(typical, 3)} m)."
    if margin > 0:
        assert verdicts == ["Significant at 5% at every bandwidth tried: const and a.", "Significant at none: b."]
        assert not problems(got, "depends on the bandwidth")
    else:
        assert verdicts[1:] == ["Significant at some bandwidths only: a and b."]
        assert problems(got, "Significance at 5% depends on the bandwidth for a and b.")


def test_simulate_gives_each_rate_under_its_name(run):
    rates = run("simulate", INPUT=town_with(run), **SIMULATION)["rejection"]
    assert len(set(rates.values())) == 4
    assert logged(run.log)[0] == (
        f"In 200 draws with no true effect, a test at 10% found one {rates['classic']:.1%} of the time with classic"
        f" standard errors, {rates['hc1']:.1%} with robust ones, {rates['hac']:.1%} with spatial HAC and"
        f" {rates['calibrated']:.1%} with calibrated ones."
    )


def test_simulate_urges_caution_when_hac_surely_rejects_half_as_often_again_as_it_should(run):
    """The level is bisected towards the one at which the caution ends."""
    layer, low, high = town_with(run), 0.05, 0.7
    for _ in range(7):
        level = (low + high) / 2
        rate = run("simulate", INPUT=layer, K=5, RHO=0.8, DRAWS=200, LEVEL=level, HAC_K=20)["rejection"]["hac"]
        too_often = rate - 2 * stats.binom.std(200, rate) / 200 > 1.5 * level
        assert (
            any("spatial HAC errors are too small: use calibrated ones" in text for text in logged(run.log))
            == too_often
        )
        low, high = (level, high) if too_often else (low, level)
    assert 0.05 < low < high < 0.7


@pytest.mark.parametrize(
    "islands, ending", [(0, "Each has at least one."), (1, "There is 1 island."), (2, "There are 2 islands.")]
)
@pytest.mark.parametrize("tool", ["weights", "distances", "inspect"])
def test_the_link_tools_count_neighbours_and_islands(tool, islands, ending, run, tmp_path):
    band = float(np.sort(APART.min(axis=1))[-1 - islands] + 0.01)
    links = 1.0 * (band >= APART)
    given = {"WEIGHTS": town.gwt(tmp_path / "w.gwt", links)} if tool == "inspect" else {"DISTANCE": band}
    run(tool, INPUT=town_with(run), **given)
    assert logged(run.log) == [f"The 150 features have {links.sum() / n:.3g} neighbours on average. {ending}"]


def test_spatiallag_names_the_fields(run):
    table = run.layer("spatiallag", INPUT=town_with(run), FIELD=["b", "a"], K=5)[1]
    assert logged(run.log) == ["Worked out the spatial lag of b and a."]
    assert table["W_a"] == pytest.approx(W @ a) and table["W_b"] == pytest.approx(W @ b)


def test_the_report_and_the_log_say_the_same(run):
    page = report_text(run, "lag", INPUT=town_with(run), FORMULA="y ~ a + b", NEIGHBOURS="band", HAC_K=100)
    notes, warnings = page.results["notes"], page.results["warnings"]
    assert page.items("Findings") == logged(page.log) != []
    assert page.items("Notes") == logged(page.log, "Notes") == notes != []
    assert page.items("Warnings, and what to do") == warnings != []
    assert all(warning in " ".join(page.log.split()) for warning in warnings)
