"""The bandwidth rules, and the simulation that judges them."""

import dense
import numpy as np
import pytest
import town
from fronts import BOSTON, table_of
from samples import least_squares, said
from spillover.core.bandwidth import crossvalidation, semivariogram
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from town import X, n, one, xy, y

DESIGN = np.column_stack([one, X])
RESIDUALS = y - DESIGN @ least_squares(y, DESIGN)


@pytest.fixture
def given(tmp_path):
    return {"INPUT": town.layer(tmp_path), "FORMULA": "y ~ a + b"}


@pytest.mark.parametrize("rho, most", [(0, 0.07), (0.5, 0.09), (0.8, 0.16)])
def test_false_alarms_of_the_automatic_rule_on_boston(rho, most, run):
    got = run("simulate", INPUT=BOSTON, K=8, RHO=rho, DRAWS=2_000)
    assert 0.035 < got["rejection"]["hac"] <= most
    # Measured independently for HC0, also with 2,000 draws.
    robust = {0: 0.049, 0.5: 0.095, 0.8: 0.408}[rho]
    assert got["rejection"]["hc1"] == pytest.approx(robust, abs=3 * 2**0.5 * got["rejection_se"]["hc1"])


def test_simulate_follows_its_seed_and_its_settings(given, run):
    def rates(**more):
        return run("simulate", INPUT=given["INPUT"], RHO=0, DRAWS=400, **more)["rejection"]

    assert rates(SEED=1) == rates(SEED=1) != rates(SEED=2) != rates(SEED=2, DISTRIBUTION="lognormal")
    unequal = rates(HETEROSKEDASTICITY=1.5)
    assert unequal["classic"] > 0.15 > 0.1 > unequal["hc1"]
    assert rates(LEVEL=0.5)["classic"] == pytest.approx(0.5, abs=0.08)


def test_each_rule_gives_a_model_the_errors_that_the_bandwidth_tool_shows(given, run):
    got, t = run("bandwidth", **given), dense.influence(DESIGN)
    assert got["rules"]["plugin"]["k"] == int(n**0.35)
    for rule, found in got["rules"].items():
        ratios = dense.adaptive(xy, found["k"]) if found["k"] else dense.distances(xy) / found["distance"]
        expected = np.diag(dense.hac(t, RESIDUALS, ratios)) ** 0.5
        assert list(found["se"].values()) == pytest.approx(expected)
        assert table_of(run("ols", **given, HAC_RULE=rule), "se") == pytest.approx(expected)
    curve = [dense.hac(t, RESIDUALS, dense.adaptive(xy, k))[1, 1] ** 0.5 for k in got["sensitivity"]["k"]]
    assert got["sensitivity"]["se"]["a"] == pytest.approx(curve) and got["sensitivity"]["conclusions"]["a"] == "always"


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
