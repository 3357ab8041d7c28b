"""SE=calibrated: its numbers, when it is the default, and the layers that it must cope with."""

import dense
import dense_calibration
import dense_panel
import numpy as np
import pytest
import town
import years
from fronts import DATA, table_of
from numpy.testing import assert_allclose
from samples import assert_same, points, taken, write_gpkg
from scipy import stats
from shown import ENDOGENOUS, MODEL, problems, remarks, town_with, two_files
from textbook import process
from town import W, X, a, b, e, n, one, q, r, xy, y

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DESIGN = np.column_stack([one, X])


def assert_calibrated(entries, *regression, **options):
    se, df = dense_calibration.calibrated(*regression, **options)
    assert_allclose([[entry["se"] for entry in entries], [entry["df"] for entry in entries]], [se, df], rtol=2e-4)


@pytest.mark.parametrize(
    "tool, more, z, h",
    [
        ("ols", {}, DESIGN, None),
        ("ols", {"FORMULA": "y ~ a + b - 1"}, X, None),
        ("ols", ENDOGENOUS, np.column_stack([DESIGN, e]), np.column_stack([DESIGN, q, r])),
        ("lag", {}, np.column_stack([DESIGN, W @ y]), dense.instruments(X, W)),
    ],
)
def test_the_errors_and_their_degrees_of_freedom(tool, more, z, h, run):
    got = run(tool, INPUT=town_with(run), **MODEL | more)
    assert got["se"] == got["parameters"]["SE"] == "calibrated"
    assert_calibrated(got["coefficients"].values(), xy, y, z, np.eye(z.shape[1]), h)
    assert np.linalg.eigvalsh(got["covariance"])[0] > 0


def test_an_error_model_is_calibrated_on_its_filtered_regression(run):
    got = run("error", INPUT=town_with(run), **MODEL, METHOD="kp", SE="calibrated")
    filtering = np.eye(n) - table_of(got)[-1] * W
    assert_calibrated(list(got["coefficients"].values())[:3], xy, filtering @ y, filtering @ DESIGN, np.eye(3))


@pytest.mark.parametrize("tool", ["error", "sarar"])
def test_calibration_changes_no_estimate_and_not_the_spatial_errors_own_test(tool, run):
    published, got = (run(tool, INPUT=town_with(run), **MODEL, SE=se) for se in ("published", "calibrated"))
    assert table_of(got).tolist() == table_of(published).tolist()
    assert got["coefficients"]["spatial_error"] == pytest.approx(published["coefficients"]["spatial_error"])
    assert 0.7 < got["coefficients"]["a"]["se"] / published["coefficients"]["a"]["se"] < 1.4


def test_a_joint_test_is_an_f_on_the_least_degrees_of_freedom(run):
    got = run("multilag", INPUT=town_with(run), FORMULA="y ~ a + b", WEIGHTS=two_files(run), METHOD="ols")
    lags, df = table_of(got)[-2:], table_of(got, "df")[-2:].min()
    statistic = lags @ np.linalg.inv(np.array(got["covariance"])[-2:, -2:]) @ lags
    expected = {"statistic": statistic, "p": stats.f.sf(statistic / 2, 2, df), "df": 2, "df_residual": df}
    assert got["tests"]["wald_lags"] == pytest.approx(expected)


def test_an_impact_is_calibrated_as_a_contrast_of_its_own(run):
    impact = run("ols", INPUT=town_with(run), **MODEL, DURBIN=["a"])["impacts"]["a"]
    contrasts = np.array([[0, 1, 0, 0], [0, 0, 0, 1], [0, 1, 0, 1]])
    assert_calibrated(impact.values(), xy, y, np.column_stack([DESIGN, W @ a]), contrasts)


def hamlets(size):
    """256 hamlets on a square grid, which are then the cells: each house's hamlet, a regressor and an outcome."""
    random, hamlet = np.random.default_rng(1), np.arange(256 * size) // size
    places = np.column_stack([hamlet % 16, 0.97 * (hamlet // 16)]) * 1_000 + random.uniform(0, 9, (len(hamlet), 2))
    x, outcome = random.normal(size=(2, len(hamlet))) + 2 * np.sin(places.T / [[3e3], [2e3]])
    return places, hamlet, x, outcome, random


def test_a_large_layer_is_summed_into_cells(run, tmp_path):
    """One dummy lies inside a hamlet."""
    places, hamlet, _, _, random = hamlets(4)
    x = np.column_stack([np.ones(1_024), random.normal(size=1_024) + np.sin(places[:, 0] / 3e3), np.arange(1_024) < 2])
    outcome = random.normal(size=1_024) + np.cos(places[:, 1] / 2e3)
    fields = {"y": outcome.tolist(), "a": x[:, 1].tolist(), "pair": x[:, 2].tolist()}
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields, points(places)), FORMULA="y ~ a + pair")
    assert_calibrated(got["coefficients"].values(), places, outcome, x, np.eye(3), cell=hamlet)
    assert got["coefficients"]["pair"]["se"] > 0.3  # the mean of two errors of variance 1 has 0.71


@pytest.mark.parametrize(
    "absorb, weighted", [(["area"], False), (["area", "pair"], False), ([], True), (["area"], True)]
)
def test_effects_enter_as_dummies_would_and_weights_as_moves_of_the_rows(absorb, weighted, run, tmp_path):
    """The borders of the areas cut through cells, and the rows of a pair lie anywhere."""
    places, hamlet, x, outcome, random = hamlets(3)
    groups = {"area": (places // [5_005, 4_000]) @ [1, 10], "pair": random.permutation(len(x)) // 2}
    weights = np.exp(random.normal(size=len(x))) if weighted else None
    fields = {"y": outcome, "a": x, **groups, "w": np.ones(len(x)) if weights is None else weights}
    layer = write_gpkg(tmp_path / "in.gpkg", {name: own.tolist() for name, own in fields.items()}, points(places))
    got = run("ols", INPUT=layer, FORMULA="y ~ a", ABSORB=absorb, **({"CASE_WEIGHTS": "w"} if weighted else {}))
    d = dense_panel.dummies(*(groups[name] for name in absorb)) if absorb else None
    working = dense_panel.clearing(np.zeros((len(x), 1)) if d is None else d, fields["w"] / fields["w"].mean())
    z = working @ np.column_stack([np.ones(len(x)), x])[:, bool(absorb) :]
    entries, contrasts = got["coefficients"].values(), np.eye(z.shape[1])
    assert_calibrated(entries, places, working @ outcome, z, contrasts, cell=hamlet, d=d, weights=weights)


def test_beside_effects_and_weights_a_lag_is_tested_by_the_lag_of_the_cleared_regressor(run, tmp_path):
    places, _, x, outcome, random = hamlets(3)
    area, weights = (places // [5_005, 4_000]) @ [1, 10], np.exp(random.normal(size=len(x)))
    cleared = dense_panel.clearing(dense_panel.dummies(area), weights) @ x / np.sqrt(weights)
    fields = {"y": outcome + x / 4, "a": x, "cleared": cleared, "area": area, "w": weights}
    layer = write_gpkg(tmp_path / "in.gpkg", {name: own.tolist() for name, own in fields.items()}, points(places))
    given = {"INPUT": layer, "FORMULA": "y ~ a", "ABSORB": ["area"], "CASE_WEIGHTS": "w"}
    added = run("ols", **given, DURBIN=["cleared"])["coefficients"]["W_cleared"]
    test = run("lag", **given)["lag_tests"]["spatial_lag"]
    assert (test["p"], test["df"]) == pytest.approx((added["p"], added["df"]), rel=1e-4)


@pytest.mark.parametrize("rows", [years.ALL, years.GAPS], ids=["balanced", "gaps"])
@pytest.mark.parametrize("effects", ["twoway", "unit", "time"])
def test_a_panel_has_a_field_for_each_pattern_in_time(effects, rows, run):
    got = run("panel", INPUT=years.layer(run.folder, rows), **years.MODEL, EFFECTS=effects)
    unit, period = years.unit[rows], years.period[rows]
    d = dense_panel.dummies(*{"twoway": [unit, period], "unit": [unit], "time": [period]}[effects])
    outcome, z = (dense_panel.clearing(d) @ values[rows] for values in (years.y, years.X))
    assert got["se"] == "calibrated"
    assert_calibrated(
        got["coefficients"].values(), years.xy[unit], outcome, z, np.eye(2), cell=unit, d=d, period=period
    )


def test_a_large_panel_is_summed_into_cells_of_units(run, tmp_path):
    places, hamlet, x, outcome, random = hamlets(2)
    unit, period = np.tile(np.arange(512), 3), np.repeat(np.arange(3), 512)
    x, outcome = (values[unit] * period**2 + random.normal(size=len(unit)) for values in (x, outcome))
    fields = {"y": outcome.tolist(), "a": x.tolist(), "house": unit.tolist(), "year": period.tolist()}
    layer = write_gpkg(tmp_path / "in.gpkg", fields, points(places[unit]))
    got = run("panel", INPUT=layer, FORMULA="y ~ a", UNIT="house", TIME="year")
    d = dense_panel.dummies(unit, period)
    outcome, z = (dense_panel.clearing(d) @ np.column_stack([outcome, x])).T
    options = {"cell": hamlet[unit], "d": d, "period": period}
    assert_calibrated(got["coefficients"].values(), places[unit], outcome, z[:, None], np.eye(1), **options)


def test_cells_of_unequal_counts_sum_their_own_features_alone():
    from spillover.core.calibration.cells import Cells
    from spillover.core.space.index import Space
    from spillover.core.space.metrics import Metric

    random = np.random.default_rng(2)
    cells, values = Cells(Space(random.uniform(size=(700, 2)), Metric())), random.normal(size=(700, 3))
    own = cells.spread(np.arange(256)) == np.arange(256)[:, None]
    assert set(own.sum(axis=1)) == {2, 3}
    whole, with_gaps = cells.products(values, values, values[:, :2])
    expected = np.array([values[rows].T @ values[rows] for rows in own])
    assert_allclose(whole, expected)
    assert_allclose(with_gaps, expected[:, :, :2])


def test_the_released_keys_and_fields_describe_the_calibrated_kernel(run):
    got, table = run.layer("ols", INPUT=town_with(run), FORMULA="y ~ a", K=5)
    apart = dense.distances(xy)
    reach = np.sort(apart)[:, n // 2]
    assert (got["hac"]["rule"], got["hac"]["k"], got["residual_range"]) == ("calibrated", n // 2, {"neighbours": None})
    assert got["hac"]["median_distance"] == pytest.approx(np.median(reach))
    under = apart < np.maximum(reach, reach[:, None]) * (1 - 1e-4)
    assert table["hac_nbrs"].tolist() == (under.sum(axis=1) - 1).tolist()
    scores = dense.influence(DESIGN[:, :2])[:, 1] * table["resid"]
    parts = scores * (dense_calibration.kernel(xy) @ scores)
    assert_allclose(table["hac_share"], parts / parts.sum(), atol=1e-9)


@pytest.mark.parametrize(
    "tool, more, kind, lag_is_tested",
    [
        ("ols", {"HAC_KERNEL": "parzen", "HAC_RULE": "auto", "HAC_EXPONENT": 0.35}, "calibrated", False),
        ("ols", {"HAC_KERNEL": "bisquare"}, "hac", False),
        ("ols", {"SE": "published"}, "hac", False),
        ("ols", {"SE": "published", "HAC_K": 9}, "hac", False),
        ("ols", {"SE": "published", "CLUSTER": "g"}, "cluster", False),
        ("ols", {"SE": "Automatic: spatial HAC, or the method's own"}, "calibrated", False),
        ("lag", {}, "calibrated", True),
        ("lag", {"HAC_K": 9}, "hac", False),
        ("lag", {"METHOD": "ml", "SE": "published"}, "ml", False),
        ("error", {}, "het", False),
        ("error", {"METHOD": "hom", "SE": "calibrated"}, "calibrated", False),
        ("sarar", {}, "het", True),
        ("sarar", {"METHOD": "kp"}, "classic", True),
        ("sarar", {"SE": "published"}, "het", False),
        ("auto", {}, "calibrated", True),
        ("auto", {"SE": "published"}, "het", False),
    ],
)
def test_what_each_choice_of_errors_means(tool, more, kind, lag_is_tested, run):
    got = run(tool, INPUT=town_with(run, y=process(0.5, 0.7, signal=6 * a - 3 * b)), **MODEL, **more)
    assert (got["se"], "lag_tests" in got) == (kind, lag_is_tested)


@pytest.mark.parametrize(
    "tool, more, message",
    [
        ("ols", {"HAC_K": 9}, "HAC_K cannot be used here: SE is calibrated"),
        ("lag", {"HAC_KERNEL": "bisquare"}, "HAC_KERNEL cannot be used"),
        ("lag", {"METHOD": "ml"}, "METHOD=ml brings its own"),
        ("error", {"METHOD": "ml"}, "METHOD=ml brings its own"),
    ],
)
def test_what_cannot_go_with_calibrated_errors_is_refused(tool, more, message, run):
    run.refuses(message, tool, INPUT=town_with(run), **MODEL, SE="calibrated", **more)


@pytest.mark.parametrize("tool, more", [("error", {"DURBIN": ["a"]}), ("sarar", {})])
def test_a_default_run_keeps_the_published_errors_and_rests_on_the_calibrated_ones(tool, more, run):
    given = {"INPUT": town_with(run), **MODEL, **more}
    got, ours, published = (run(tool, **given, SE=se) for se in ("auto", "calibrated", "published"))
    assert got["se"] == "het" and "calibrated" not in ours | published
    assert table_of(got, "se").tolist() == table_of(published, "se").tolist()
    for name, c in ours["coefficients"].items():
        assert got["calibrated"][name] == (c | {"z": None} if name == "spatial_lag" else c)
    for key in ("answer", "findings", "impacts", "uncertainty", "warnings"):
        assert got[key] == ours[key]


@pytest.mark.parametrize("count", [99, 100])
def test_a_small_layer_is_warned_of(count, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", {"y": y[:count].tolist(), "a": a[:count].tolist()}, points(xy[:count]))
    assert bool(problems(run("ols", INPUT=layer, FORMULA="y ~ a"), "no test can be trusted")) == (count < 100)


@pytest.mark.parametrize(
    "places, kind, reason",
    [(xy[:9], "hac", "fewer than 10 features"), (0 * xy, "hc1", "all at one place"), (None, "hc1", "no geometry")],
)
def test_where_it_cannot_apply_it_falls_back_and_says_so(places, kind, reason, run, tmp_path):
    rows = slice(n if places is None else len(places))
    fields = {"y": y[rows].tolist(), "a": a[rows].tolist()}
    layer = write_gpkg(tmp_path / "in.gpkg", fields, None if places is None else points(places))
    got = run("ols", INPUT=layer, FORMULA="y ~ a", SE="calibrated")
    assert got["se"] == kind and reason in problems(got, "could not be calibrated")[0]
    assert 0.3 < got["coefficients"]["a"]["se"] / got["other_se"]["classic"]["a"] < 3
    if "one place" in reason:
        run.refuses("all at one place, so spatial HAC", "ols", INPUT=layer, FORMULA="y ~ a", SE="hac")


def test_a_table_keeps_the_published_tests_and_says_so(run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", {key: values.tolist() for key, values in town.FIELDS.items()}, None)
    given = {"INPUT": layer, "FORMULA": "y ~ a + b", "WEIGHTS": town.gwt(tmp_path / "w.gwt", W)}
    got = run("sarar", **given)
    assert "lag_tests" not in got and remarks(got, "not calibrated, as the layer has no geometry")
    chosen = run("auto", **given, SE="hc1")
    assert chosen["choice"]["rule"] == "lm" and problems(chosen, "chosen by the LM tests, as the layer has no geometry")


def hard_layer(case):
    """Fields, places and parameters."""
    random, count = np.random.default_rng(2), 20 if case == "twenty" else 600
    places = random.uniform(0, 5_000, (count, 2))
    if case == "piles":
        places = places[np.arange(count) % 7]
    if case == "grid":
        places = 100.0 * np.column_stack(np.divmod(np.arange(count), 24))
    x = random.normal(size=(100 if case == "a hundred" else 2, count))
    fields = {f"x{j}": column.tolist() for j, column in enumerate(x)}
    given = {"FORMULA": "y ~ " + " + ".join(fields) + {"dummies": " + C(zone)", "no intercept": " - 1"}.get(case, "")}
    zone = dense.distances(places)[:40].argmin(axis=0)
    outcome = np.linalg.solve(
        np.eye(count) - 0.4 * dense.knn(places + random.normal(size=places.shape), 8),
        2 * x[0] + x[1] + random.normal(size=count),
    )
    fields |= {"y": outcome.tolist(), "zone": zone.tolist(), "q": (x[1] + random.normal(size=count)).tolist()}
    more = {"islands": {"DISTANCE": 150}, "instruments": {"ENDOGENOUS": ["x1"], "INSTRUMENTS": ["q"]}}
    return fields, places, given | more.get(case, {})


@pytest.mark.parametrize("tool", ["sarar", "auto"])
@pytest.mark.parametrize(
    "case", ["twenty", "piles", "grid", "islands", "dummies", "a hundred", "no intercept", "instruments"]
)
def test_hard_layers_give_sound_intervals_in_any_order_of_rows(case, tool, run, tmp_path):
    fields, places, given = hard_layer(case)
    got = run(tool, INPUT=write_gpkg(tmp_path / "in.gpkg", fields, points(places)), **given, SE="calibrated")
    slope = got["coefficients"]["x0"]
    assert got["se"] == "calibrated" and slope["low"] < 2 < slope["high"] < slope["low"] + 12 * len(places) ** -0.5
    assert np.isfinite(table_of(got, "se")).all() and (table_of(got, "se") > 0).all()
    for impact in (part for term in got.get("impacts", {}).values() for part in term.values() if part["p"] is not None):
        low, high = (-np.inf if impact["low"] is None else impact["low"]), impact["high"] or np.inf
        assert low <= impact["estimate"] <= high and (impact["p"] < 0.05) == (low > 0 or high < 0)
    if case in ("piles", "grid"):
        order = np.random.default_rng(0).permutation(len(places))
        shuffled = write_gpkg(tmp_path / "shuffled.gpkg", taken(fields, order), points(places[order]))
        assert_same(run(tool, INPUT=shuffled, **given, SE="calibrated"), got)


def test_on_the_sphere_the_kernel_crosses_the_date_line(run):
    """The earthquakes lie within 3,400 km of each other, on both sides of 180°."""
    got = run("ols", INPUT=DATA / "quakes.gpkg", FORMULA="mag ~ stations", UNITS="km")
    assert got["hac"]["units"] == "km" and 500 < got["hac"]["median_distance"] < 1_500
    assert 1 < got["coefficients"]["stations"]["se"] / got["other_se"]["hc1"]["stations"] < 3
