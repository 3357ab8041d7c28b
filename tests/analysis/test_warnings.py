"""Each warning about an analysis is given just past its threshold, with the right numbers, and not just short of it."""

import dense
import numpy as np
import pytest
import textbook
import town
from scipy.sparse.csgraph import connected_components
from shown import MODEL, problems, remarks, town_with, two_files
from textbook import NOISE, process, residuals, tuned, z_of
from town import M, W, X, a, b, n, one, q, r, xy, y

DESIGN, APART = np.column_stack([one, X]), dense.distances(xy)
PAIRS = np.sort(APART[np.triu_indices(n, 1)])


def assert_warned(results, words, expected):
    assert len(problems(results, words)) == expected, results["warnings"]


@pytest.mark.parametrize("tool", ["ols", "lag", "error", "sarar", "auto"])
def test_a_sound_model_draws_no_warning_and_no_note(tool, run):
    got = run(tool, INPUT=town_with(run, y=process()), **MODEL)
    assert got["warnings"] == got["notes"] == []


@pytest.mark.parametrize("f", [9.9, 10.1])
def test_instruments_are_weak_below_an_f_of_ten(f, run):
    h = np.column_stack([DESIGN, q])
    strength = tuned(lambda strength: textbook.first_stage_f(strength * q + r, DESIGN, h), f, 0.1, 2)
    got = run("ols", INPUT=town_with(run, e=strength * q + r), **MODEL, ENDOGENOUS=["e"], INSTRUMENTS=["q"])
    assert_warned(got, "instruments are weak", f < 10)
    assert_warned(got, "(first-stage F = 9.9, below 10)", f < 10)


@pytest.mark.parametrize("tool, method", [("error", "hom"), ("lag", "ml")])
def test_methods_that_assume_equal_variance_are_warned_off_below_one_per_cent(tool, method, run):
    def fit(unequal, **more):
        return run(tool, INPUT=town_with(run, y=process(noise=NOISE * (1 + unequal * a**2))), **MODEL, **more)

    for p in (0.0105, 0.0095):
        unequal = tuned(lambda unequal: z_of(fit(unequal, METHOD=method)["tests"]["koenker"]["p"]), z_of(p), 0, 0.6)
        warning = f"variance is unequal (Koenker test), which METHOD={method} does not allow for"
        assert_warned(fit(unequal, METHOD=method), warning, p < 0.01)
    robust = fit(1)
    assert robust["tests"]["koenker"]["p"] < 0.001 and not problems(robust, "unequal")


@pytest.mark.parametrize("tool", ["ols", "lag"])
@pytest.mark.parametrize("sign, words", [(1, "are probably too small"), (-1, "are negatively correlated")])
def test_errors_that_ignore_correlated_residuals_are_warned_of_below_one_per_cent(tool, sign, words, run):
    for p in (0.0105, 0.0095):
        error = tuned(lambda error: textbook.residual_z(tool, process(error=error)), sign * z_of(p), -0.95, 0.7)
        given = {"INPUT": town_with(run, y=process(error=error)), **MODEL}
        got = run(tool, **given, SE="hc1")
        assert_warned(got, "Use calibrated errors", p < 0.01)
        assert_warned(got, words, p < 0.01)
    assert run(tool, **given, HAC_K=20)["warnings"] == run(tool, **given, CLUSTER="g")["warnings"] == []


@pytest.mark.parametrize("groups", [19, 20])
def test_fewer_than_twenty_clusters_are_too_few(groups, run):
    got = run("ols", INPUT=town_with(run, g=np.arange(n) % groups), **MODEL, CLUSTER="g")
    assert got["clusters_used"] == groups
    assert_warned(got, f"With only {groups} clusters, clustered standard errors tend to be too small", groups < 20)


@pytest.mark.parametrize("count, least", [(39, "0.05"), (998, "0.002"), (999, None), (0, None)])
def test_fewer_than_999_permutations_hide_clusters(count, least, run):
    got = run("moran", INPUT=town_with(run), FIELD="y", K=5, PERMUTATIONS=count)
    expected = f"With {count} permutations no p-value can be below {least}, which hides clusters. Use 999 or more."
    assert got["warnings"] == ([expected] if least else [])


@pytest.mark.parametrize(
    "bandwidth, share",
    [
        ({"HAC_K": 74}, None),
        ({"HAC_K": 75}, "50%"),
        ({"HAC_DISTANCE": float(np.quantile(PAIRS, 0.495))}, None),
        ({"HAC_DISTANCE": float(np.quantile(PAIRS, 0.51))}, "51%"),
    ],
)
@pytest.mark.parametrize("tool, given", [("ols", MODEL), ("simulate", {"DRAWS": 2})])
def test_a_bandwidth_is_too_wide_past_half_of_all_pairs(tool, given, bandwidth, share, run):
    got = run(tool, INPUT=town_with(run), **given, **bandwidth)
    assert_warned(got, "covers most", bool(share))
    assert_warned(got, f"The HAC bandwidth covers most of the map ({share} of all pairs)", bool(share))


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_bandwidth_is_too_narrow_short_of_the_closest_pair(factor, run):
    closest = dense.distances(np.column_stack([q, r]))[np.triu_indices(n, 1)].min()
    in_fields = {"HAC_FIELDS": ["q", "r"], "HAC_FIELDS_DISTANCE": float(factor * closest)}
    got = run("ols", INPUT=town_with(run), **MODEL, HAC_DISTANCE=float(factor * PAIRS[0]), **in_fields)
    assert_warned(got, "The HAC bandwidth reaches almost no other feature", factor < 1)
    assert_warned(got, "HAC_FIELDS_DISTANCE reaches almost no other feature", factor < 1)


def test_a_bandwidth_must_lie_between_a_files_shortest_pair_and_twice_its_longest(run, tmp_path):
    listed = APART * (W > 0)
    given = {"INPUT": town_with(run), **MODEL, "HAC_FILE": town.gwt(tmp_path / "d.gwt", listed, "distances")}
    for factor in (0.99, 1.01):
        short, long = float(factor * PAIRS[0]), float(factor * 2 * listed.max())
        got = run("ols", **given, HAC_DISTANCE=short)
        assert_warned(got, "No pair in d.gwt lies inside the HAC bandwidth", factor < 1)
        assert_warned(got, f"the file's own units, which reach {listed.max():.4g}.", factor < 1)
        got = run("ols", **given, HAC_DISTANCE=long)
        assert_warned(got, f"HAC_DISTANCE is {long:g}, but d.gwt lists no pair beyond {listed.max():.4g}", factor > 1)


@pytest.mark.parametrize("distance, state", [(1_400, "sound"), (1_600, "negative"), (1_800, "indefinite")])
def test_a_hac_covariance_is_repaired_only_if_it_gives_a_negative_variance(distance, state, run):
    scores = dense.influence(DESIGN) * residuals(y, DESIGN)[:, None]
    plain = scores.T @ (distance > APART) @ scores
    assert (np.linalg.eigvalsh(plain)[0] > 0, plain.diagonal().min() < 0) == (state == "sound", state == "negative")
    got = run("ols", INPUT=town_with(run), **MODEL, HAC_KERNEL="rectangular", HAC_DISTANCE=distance)
    assert_warned(got, "not positive semi-definite, so joint tests may fail", state == "indefinite")
    assert_warned(got, "not positive semi-definite, and gave a negative variance", state == "negative")
    assert (got["hac"]["positive_semidefinite"], got["hac"]["repaired"]) == (state == "sound", state == "negative")
    assert np.allclose(got["covariance"], plain) == (state != "negative")


@pytest.mark.parametrize("trend", [True, False])
def test_the_automatic_bandwidth_says_when_a_trend_outruns_it(trend, run):
    got = run("ols", INPUT=town_with(run, y=process() + trend * xy[:, 0] / 500), **MODEL, SE="hac")
    assert got["hac"]["k"] == (n // 4 if trend else int(n**0.5))
    assert_warned(got, f"farther than the widest automatic HAC bandwidth ({got['hac']['k']} neighbours)", trend)


@pytest.mark.parametrize(
    "outcome, shape",
    [
        (np.random.default_rng(1).normal(size=n), "flat"),
        (process(error=0.5), "levels off"),
        (process() + xy[:, 0] / 500, "endless"),
    ],
    ids=["noise", "dependence", "trend"],
)
def test_each_shape_of_semivariogram_gives_the_bandwidth_that_its_warning_says(outcome, shape, run):
    given = {"FORMULA": "y ~ a + b", "RULES": ["semivariogram"], "MAX_DISTANCE": 2_400, "BINS": 12}
    got = run("bandwidth", INPUT=town_with(run, y=outcome), **given)
    curve = got["semivariogram"]
    assert curve["shape"] == shape
    assert_warned(got, "The semivariogram is flat", shape == "flat")
    assert_warned(got, "The semivariogram does not level off", shape == "endless")
    bandwidths = {"flat": PAIRS[PAIRS <= 200].mean(), "levels off": curve["range"], "endless": 2_400}
    assert got["hac"]["distance"] == pytest.approx(bandwidths[shape])


@pytest.mark.parametrize("end", [1, 1 / np.linalg.eigvals(W).real.min()], ids=["upper", "lower"])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_impacts_are_withheld_outside_the_stable_range(end, factor, run):
    got = run("lag", INPUT=town_with(run, y=process(factor * end, noise=NOISE / 1_000)), **MODEL)
    assert got["coefficients"]["spatial_lag"]["estimate"] == pytest.approx(factor * end, abs=1e-3)
    assert_warned(got, "Impacts and predictions are withheld: spatial_lag is outside its stable range", factor > 1)
    assert ("impacts" in got) == (factor < 1) and ("did not settle" in run.log) == (factor > 1)


@pytest.mark.parametrize("trend", [True, False])
def test_an_error_coefficient_on_its_bound_is_not_trusted(trend, run):
    outcome = process(error=0.7) + trend * (xy[:, 0] / 500) ** 3
    got = run("error", INPUT=town_with(run, y=outcome), **MODEL, METHOD="kp")
    assert (dense.kp(outcome, DESIGN, None, W, linear=False)[0] > 1) == trend
    assert_warned(got, "withheld: spatial_error lies on the bound of its search range", trend)


@pytest.mark.parametrize("size", [0.98, 1.02])
def test_several_lags_may_be_unstable_when_their_sizes_sum_to_one(size, run):
    outcome = np.linalg.solve(np.eye(n) - 0.6 * W + (size - 0.6) * M, 2 * a - b + NOISE / 1_000)
    got = run("multilag", INPUT=town_with(run, y=outcome), FORMULA="y ~ a + b", WEIGHTS=two_files(run))
    assert_warned(got, "may not be stable", size > 1)
    assert_warned(got, "the norms of their weights come to 1.02, not below 1", size > 1)


def test_lags_among_separate_sets_of_features_do_not_add_up(run, tmp_path):
    west = xy[:, 0] < 2_500
    parts = [W * np.outer(side, side) for side in (west, ~west)]
    outcome = np.linalg.solve(np.eye(n) - 0.7 * sum(parts), 2 * a - b + NOISE / 1_000)
    files = [town.gwt(tmp_path / f"{i}.gwt", part) for i, part in enumerate(parts)]
    got = run("multilag", INPUT=town_with(run, y=outcome), FORMULA="y ~ a + b", WEIGHTS=files, NORMALISE="none")
    assert_warned(got, "may not be stable", False)
    assert_warned(got, f"{np.sum(~parts[1].any(axis=1))} islands in 1.gwt", True)


@pytest.mark.parametrize(
    "tool, more, unused",
    [
        ("error", {"K": 5}, True),
        ("error", {}, False),
        ("error", {"K": 5, "DURBIN": ["a"]}, False),
        ("sarar", {"K": 5}, False),
    ],
)
def test_neighbours_that_the_error_model_does_not_use(tool, more, unused, run):
    got = run(tool, INPUT=town_with(run), FORMULA="y ~ a + b", ERROR_WEIGHTS=two_files(run)[1], **more)
    assert_warned(got, "K had no effect: with no Durbin term, the error model uses only ERROR_WEIGHTS", unused)


def test_islands_are_named_and_are_not_counted_as_a_split(run):
    loneliest = (APART + np.diag(np.full(n, np.inf))).min(axis=1).max()
    moved = np.vstack([xy[:-2], [(9e4, 0), (0, 9e4)]])
    layer = town_with(run, east=moved[:, 0], north=moved[:, 1], id=np.arange(n) + 501)
    got = run("moran", INPUT=layer, FIELD="y", COORDINATES=["east", "north"], DISTANCE=float(2 * loneliest), ID="id")
    assert_warned(got, "2 islands, with no neighbours and so a spatial lag of 0: id 649 and 650.", True)
    assert got["neighbours"]["components"] == 3 and got["notes"] == []


@pytest.mark.parametrize("k", [2, 5])
def test_separate_groups_of_neighbours_are_counted(k, run):
    count = connected_components(dense.knn(xy, k), directed=False)[0]
    got = run("moran", INPUT=town_with(run), FIELD="y", K=k)
    assert (count > 1) == (k == 2) and got["warnings"] == []
    assert got["notes"] == [f"The neighbours form {count} components, with no links between them."] * (k == 2)


@pytest.mark.parametrize(
    "rule, band", [({"NEIGHBOURS": "band"}, np.sort(APART)[:, 1].max()), ({"DISTANCE": 0.9}, None)]
)
def test_a_band_that_was_found_is_stated(rule, band, run):
    got = run("moran", INPUT=town_with(run), FIELD="y", UNITS="km", **rule)
    assert remarks(got, "band") == ([f"The distance band is {band / 1_000:.6g} km."] if band else [])


@pytest.mark.parametrize("field", ["same", "a"])
def test_a_change_in_a_term_that_the_fit_dropped_is_warned_of(field, run, tmp_path):
    layer, model = town_with(run, same=one), tmp_path / "model.json"
    run("ols", INPUT=layer, FORMULA="y ~ a + same", RESULTS=model)
    got = run("predict", INPUT=layer, MODEL=model, CHANGE_FIELD=field, CHANGE=1)
    assert_warned(got, "The effect leaves out", field == "same")
