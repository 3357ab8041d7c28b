"""The bandwidth rules, and the simulation that judges them."""

import itertools

import dense
import numpy as np
import pytest
import town
from fronts import BOSTON, table_of
from samples import least_squares, points, said, write_gpkg
from scipy import stats
from spillover.analysis.inference import bandwidth_study, calibrated, false_alarms
from spillover.core.bandwidth import crossvalidation, semivariogram
from spillover.core.simulation.rejections import rejections
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from town import X, n, one, xy, y

DESIGN = np.column_stack([one, X])
RESIDUALS = y - DESIGN @ least_squares(y, DESIGN)


@pytest.fixture
def given(tmp_path):
    return {"INPUT": town.layer(tmp_path), "FORMULA": "y ~ a + b"}


@pytest.fixture
def uncalibrated(monkeypatch):
    """Leaves out the calibrated test, which takes most of a simulation's time and changes no other rate."""
    monkeypatch.setattr(calibrated, "obstacle", lambda sample: "this test does not look at it")


@pytest.mark.parametrize("rho, most", [(0, 0.07), (0.5, 0.09), (0.8, 0.16)])
@pytest.mark.standalone  # thousands of draws, which the front end does not touch
def test_false_alarms_of_the_automatic_rule_on_boston(rho, most, run, uncalibrated):
    got = run("simulate", INPUT=BOSTON, K=8, RHO=rho, DRAWS=2_000)
    assert 0.035 < got["rejection"]["hac"] <= most
    # Measured independently for HC0, also with 2,000 draws.
    robust = {0: 0.049, 0.5: 0.095, 0.8: 0.408}[rho]
    assert got["rejection"]["hc1"] == pytest.approx(robust, abs=3 * 2**0.5 * got["rejection_se"]["hc1"])


def test_simulate_follows_its_seed_and_its_settings(given, run, uncalibrated):
    def rates(**more):
        return run("simulate", INPUT=given["INPUT"], RHO=0, DRAWS=400, **more)["rejection"]

    assert rates(SEED=1) == rates(SEED=1) != rates(SEED=2) != rates(SEED=2, DISTRIBUTION="lognormal")
    unequal = rates(HETEROSKEDASTICITY=1.5)
    assert unequal["classic"] > 0.15 > 0.1 > unequal["hc1"]
    assert rates(LEVEL=0.5)["classic"] == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("strength", [0.5, 1])
@pytest.mark.standalone  # thousands of draws, which the front end does not touch
def test_unequal_variance_misleads_classic_errors_by_the_known_factor(strength, run, uncalibrated):
    """With a variance of exp(hx) and a standard normal x, the slope's true variance is 1 + h² times the classic one."""
    got = run("simulate", INPUT=BOSTON, RHO=0, HETEROSKEDASTICITY=strength, DRAWS=2_000, HAC_K=4)
    expected = 2 * stats.norm.sf(1.96 / np.sqrt(1 + strength**2))
    assert got["rejection"]["classic"] == pytest.approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / 2_000))


def test_a_regressor_with_no_dependence_raises_no_false_alarms(run, uncalibrated):
    got = run("simulate", INPUT=BOSTON, K=8, RHO=0.8, RHO_X=0, DRAWS=1_000, HAC_K=4)
    assert got["rejection"]["classic"] == pytest.approx(0.05, abs=3 * stats.binom.std(1_000, 0.05) / 1_000)


@pytest.mark.parametrize("size", [5, 9, 15])
def test_the_automatic_bandwidth_is_eight_times_the_ring_at_which_likeness_ends(size, run, tmp_path):
    """Far-apart hamlets whose houses share a value, so the likeness ends with a hamlet's other houses."""
    random, hamlet = np.random.default_rng(0), np.arange(600 // size * size) // size
    places = np.column_stack([hamlet * 1_000, 0 * hamlet]) + random.uniform(0, 10, (len(hamlet), 2))
    # Hamlets side by side differ, so chance cannot carry the likeness farther.
    fields = {"y": ((-1.0) ** hamlet).tolist(), "a": random.normal(size=len(hamlet)).tolist()}
    got = run("ols", INPUT=write_gpkg(tmp_path / "in.gpkg", fields, points(places)), FORMULA="y ~ a", SE="hac")
    ring = {5: 4, 9: 9, 15: 14}[size]
    assert (got["residual_range"]["neighbours"], got["hac"]["k"]) == (ring, 8 * ring)


def test_each_rule_gives_a_model_the_errors_that_the_bandwidth_tool_shows(given, run):
    got, t = run("bandwidth", **given), dense.influence(DESIGN)
    assert got["rules"]["plugin"]["k"] == int(n**0.35)
    for rule, found in got["rules"].items():
        ratios = dense.adaptive(xy, found["k"]) if found["k"] else dense.distances(xy) / found["distance"]
        expected = np.diag(dense.hac(t, RESIDUALS, ratios)) ** 0.5
        assert list(found["se"].values()) == pytest.approx(expected)
        assert table_of(run("ols", **given, SE="hac", HAC_RULE=rule), "se") == pytest.approx(expected)
    curve = [dense.hac(t, RESIDUALS, dense.adaptive(xy, k))[1, 1] ** 0.5 for k in got["sensitivity"]["k"]]
    assert got["sensitivity"]["se"]["a"] == pytest.approx(curve) and got["sensitivity"]["conclusions"]["a"] == "always"


def test_cells_stand_in_only_on_a_large_layer_with_no_setting_changed(run, tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    places, (x, u) = random.random((700, 2)) * 1_000, random.normal(size=(2, 700))
    given = {"INPUT": write_gpkg(tmp_path / "wide.gpkg", {"x": x, "y": x + u}, points(places)), "FORMULA": "y ~ x"}
    small = run("bandwidth", **given)
    monkeypatch.setattr(bandwidth_study, "_MOST_EXACT", 699)
    quick, exact = run("bandwidth", **given), run("bandwidth", **given, BINS=14)
    assert ["sums of small cells" in " ".join(each["notes"]) for each in (small, quick, exact)] == [False, True, False]
    whole, by_cells = (np.array(each["sensitivity"]["se"]["x"]) for each in (small, quick))
    assert exact["sensitivity"]["se"]["x"] == pytest.approx(whole, rel=1e-12)
    assert by_cells == pytest.approx(whole, rel=0.05)
    assert np.isclose(by_cells, whole, rtol=1e-9).tolist() == [k <= 128 for k in small["sensitivity"]["k"]]


def test_a_rules_bandwidth_can_overturn_what_all_the_others_conclude(run, tmp_path):
    """The slope of b is significant at every bandwidth but the rule's, which is wider than the rest."""
    t, ladder, k = dense.influence(DESIGN), [4, 7, 11, 17, 28, 46, 75], int(n**0.92)
    *others, own = (dense.hac(t, RESIDUALS, dense.adaptive(xy, k))[2, 2] ** 0.5 for k in [*ladder, k])
    assert own > 1.001 * max(others)
    layer = town.layer(tmp_path, y=1.96 * (own + max(others)) / 2 * town.b + RESIDUALS)
    got = run("bandwidth", INPUT=layer, FORMULA="y ~ a + b", RULES=["plugin"], HAC_EXPONENT=0.92)
    assert got["sensitivity"]["k"] == ladder and got["sensitivity"]["conclusions"]["b"] == "depends"


def test_cross_validation_against_local_fits_one_by_one(monkeypatch):
    def score(k):
        roots = np.sqrt(dense.parzen(dense.adaptive(xy, k)) * (1 - np.eye(n)))
        return sum((y[i] - DESIGN[i] @ least_squares(y * w, DESIGN * w[:, None])) ** 2 for i, w in enumerate(roots))

    found = crossvalidation.cross_validate(Space(xy, Metric()), DESIGN, RESIDUALS, "parzen")
    assert found.scores[found.tried > 9][::9] == pytest.approx([score(k) for k in found.tried[found.tried > 9][::9]])
    assert score(found.k) <= min(score(found.k - 1), score(found.k + 1))

    monkeypatch.setattr(crossvalidation, "_COMPLETE", 120)
    monkeypatch.setattr(crossvalidation, "_SAMPLE", 100)
    sampled = crossvalidation.cross_validate(Space(xy, Metric()), DESIGN, RESIDUALS, "parzen")
    assert sampled.locations <= 100 and score(sampled.k) < 1.1 * score(found.k)


def test_cross_validation_with_a_dummy_that_is_constant_nearby(given, run, tmp_path):
    given |= {"INPUT": town.layer(tmp_path, "halves", b=1.0 * (xy[:, 0] > 2_500))}
    assert None not in run("bandwidth", **given, RULES=["cv"])["cv"]["scores"]


def test_the_semivariogram_recovers_a_known_range_from_all_pairs_or_a_sample(monkeypatch):
    random = np.random.default_rng(0)
    points = random.uniform(0, 100, (2_000, 2))
    values = np.linalg.cholesky(np.exp(-3 * dense.distances(points) / 8)) @ random.normal(size=2_000)
    whole = semivariogram.semivariogram(Space(points, Metric()), values, 25)
    monkeypatch.setattr(semivariogram, "_PAIRS", 150_000)
    part = semivariogram.semivariogram(Space(points, Metric()), values, 25)
    assert (whole.sampled, part.sampled) == (False, True) and whole.range_p < 0.001
    assert [whole.range, part.range, 8 * whole.sill] == pytest.approx([8] * 3, rel=0.25)


def test_a_flat_or_endless_semivariogram_is_a_finding(given, run, tmp_path):
    trend = run("ols", **given | {"INPUT": town.layer(tmp_path, "trend", y=xy[:, 0])}, HAC_RULE="semivariogram")
    assert trend["semivariogram"]["shape"] == "endless" and "does not level off" in said(trend)
    grid = np.argwhere(np.ones((30, 30))) * 1.0
    chequered = semivariogram.semivariogram(Space(grid, Metric()), (-1.0) ** grid.sum(axis=1), 4, 4)
    assert (chequered.shape, chequered.range, chequered.bandwidth) == ("flat", None, 1)


def test_simulate_takes_shorter_ways_only_with_no_setting_changed(run, tmp_path, monkeypatch):
    asked, given = [], {"INPUT": town.layer(tmp_path), "REPORT": tmp_path / "alarms.html"}

    def noted(batches, rule, kernel, shocks, level, exact):
        asked.append(exact)
        return rejections(itertools.islice(batches, 1), rule, kernel, None, level, exact)

    monkeypatch.setattr(false_alarms, "rejections", noted)
    for settings in ({}, {"DRAWS": 1_000}, {"DRAWS": 5}, {"SEED": 1}, {"HAC_K": 9}, {"K": 3}):
        run("simulate", **given, **settings)
    assert asked == [False, False, True, True, True, True]
