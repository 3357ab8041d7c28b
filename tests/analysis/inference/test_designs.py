"""The placebo designs of `simulate`."""

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from shown import logged, report, town_with
from spillover.core.simulation.designs import Designs
from spillover.core.space.index import Space
from spillover.core.space.metrics import Metric
from spillover.core.weights.matrix import Weights
from town import W, n, xy

NAMES = ["none", "sar 0.5", "sar 0.8", "sar 0.95", "exponential", "smooth", "faint", "random walk", "treated area"]
NAMES += ["uneven", "skewed", "regions"]
APART = dense.distances(xy) / np.median(dense.distances(xy))
EAST = np.exp(stats.zscore(xy[:, 0]) / 2)


def draws(name, batches=200):
    designs, rng = Designs(Space(xy, Metric()), Weights(sparse.csr_array(W))), np.random.default_rng(0)
    drawn = [designs.draw(name, rng) for _ in range(batches)]
    return np.hstack([x for (x,), _ in drawn]), np.hstack([u for _, u in drawn])


def autoregression(rho):
    spread = np.linalg.inv(np.eye(n) - rho * W)
    return spread @ spread.T


@pytest.mark.parametrize(
    "name, of_x, of_u",
    [
        ("none", np.eye(n), None),
        ("sar 0.95", autoregression(0.95), None),
        ("exponential", np.exp(-APART / 0.3), None),
        ("smooth", np.exp(-((APART / 0.5) ** 2)) + 0.09 * np.eye(n), None),
        ("faint", np.exp(-APART / 0.3), 0.3 * np.exp(-APART / 0.5) + 0.7 * np.eye(n)),
        ("uneven", autoregression(0.8) * np.outer(EAST, EAST), None),
    ],
)
def test_the_covariances_are_those_named(name, of_x, of_u):
    for values, expected in zip(draws(name), (of_x, of_x if of_u is None else of_u)):
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        assert_allclose(values @ values.T / values.shape[1] / scale, expected / scale, atol=0.09)


def test_a_random_walks_steps_have_a_variance_in_proportion_to_distance():
    x = draws("random walk", 50)[0]
    squares = np.mean((x[1:] - x[0]) ** 2, axis=1)
    assert np.corrcoef(squares, APART[0, 1:])[0, 1] > 0.98


def test_areas_regions_and_skewed_errors():
    x = draws("treated area", 1)[0]
    assert set(x.ravel()) == {0, 1} and set(x.sum(axis=0)) == {23}
    assert all(APART[np.ix_(treated, treated)].mean() < 0.45 for treated in x.T.astype(bool))
    x, u = draws("skewed")
    assert stats.skew(u.ravel()) > 4 and np.log(u[x > 1].std() / u[x < -1].std()) == pytest.approx(0.76, abs=0.1)
    x, u = draws("regions")
    assert [x.var(), u.var(), np.mean(x * u)] == pytest.approx([1.25, 2, 0], abs=0.05)


def test_all_runs_every_design_and_leads_with_the_worst(run):
    layer = town_with(run)
    page = report(run, "simulate", INPUT=layer, K=5, DESIGN="all", DRAWS=30)
    rates = {name: entry["rejection"] for name, entry in page.results["designs"].items()}
    assert list(rates) == NAMES and "found one up to" in logged(page.log)[0]
    for kind, worst in page.results["rejection"].items():
        assert worst == max(each[kind] for each in rates.values())
    assert page.table("False alarms")[8][:5] == ["random walk", *(f"{v:.1%}" for v in rates["random walk"].values())]
    drawn = {line.get_label(): list(line.get_xdata()) for line in page.charts["False alarms"].lines}
    assert drawn["Calibrated on this map"] == [each["calibrated"] for each in rates.values()]
    assert run("simulate", INPUT=layer, K=5, DESIGN="smooth", DRAWS=30)["rejection"] == rates["smooth"]


def test_the_calibrated_test_holds_where_the_others_fail(run):
    rates = run("simulate", INPUT=town_with(run), K=5, DESIGN="exponential", DRAWS=200)["rejection"]
    assert 0 < rates["calibrated"] < 0.07 < 0.12 < rates["hac"] < rates["hc1"]


def test_the_settings_of_the_first_design_are_refused_beside_another(run):
    run.refuses("RHO cannot be used here: DESIGN=smooth", "simulate", INPUT=town_with(run), DESIGN="smooth", RHO=0.2)
