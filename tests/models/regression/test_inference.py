"""z, p and the 95% interval of every coefficient and impact, and the tables that carry them."""

import dense
import numpy as np
import pytest
import town
from fronts import columns, table_of
from numpy.testing import assert_allclose
from samples import shapes_in, wkb
from scipy import stats
from shown import ENDOGENOUS, MODEL, PUBLISHED, two_files
from town import W, X, a, b, n, one, xy, y

# The unrelated r has a p-value that is far from 0.
WITH_NOISE = {"FORMULA": "y ~ a + b + r", "K": 5}


@pytest.fixture
def layer(tmp_path):
    return town.layer(tmp_path)


def assert_inference(entry, distribution):
    estimate, se = entry["estimate"], entry["se"]
    low, high = estimate + se * distribution.ppf([0.025, 0.975])
    expected = {"estimate": estimate, "se": se, "z": estimate / se, "low": low, "high": high}
    expected["p"] = 2 * distribution.sf(abs(estimate / se))
    assert {key: entry[key] for key in expected} == pytest.approx(expected, rel=1e-7, abs=0)
    assert entry["df"] == (None if distribution is stats.norm else distribution.args[0])


@pytest.mark.parametrize(
    "tool, more",
    [
        *(("ols", {"SE": kind}) for kind in ("hac", "hc0", "hc1", "hc2", "hc3")),
        ("ols", {"SE": "classic", "ENDOGENOUS": ["e"], "INSTRUMENTS": ["q"]}),
        ("lag", PUBLISHED),
        ("lag", {"SE": "classic"}),
        ("lag", {"METHOD": "ml"}),
        *(("error", {"METHOD": method}) for method in ("het", "het-short", "hom", "ml")),
        ("sarar", PUBLISHED),
        ("auto", PUBLISHED),
    ],
)
def test_coefficients_are_judged_by_the_normal_distribution(tool, more, layer, run):
    got = run(tool, INPUT=layer, **WITH_NOISE, **more)
    assert_allclose(table_of(got, "se"), np.diag(got["covariance"]) ** 0.5)
    for entry in got["coefficients"].values():
        assert_inference(entry, stats.norm)


@pytest.mark.parametrize("tool, more", [("ols", {}), ("auto", {}), ("error", {"SE": "calibrated"})])
def test_calibrated_errors_use_students_t_on_each_ones_own_degrees_of_freedom(tool, more, layer, run):
    got = run(tool, INPUT=town.layer(run.folder, "plain", y=2 * a + town.u), **WITH_NOISE, DURBIN=["a"], **more)
    assert_allclose(table_of(got, "se"), np.diag(got["covariance"]) ** 0.5)
    got["coefficients"].pop("spatial_error", None)
    for entry in [*got["coefficients"].values(), *got["impacts"]["a"].values()]:
        assert 3 <= entry["df"] < 20
        assert_inference(entry, stats.t(entry["df"]))


@pytest.mark.parametrize("formula, terms", [("y ~ a + b + r", 4), ("y ~ a + r - 1", 2), ("y ~ r + C(g)", 26)])
def test_classic_least_squares_uses_students_t(formula, terms, layer, run):
    got = run("ols", INPUT=layer, FORMULA=formula, SE="classic")
    assert len(got["coefficients"]) == terms
    for entry in got["coefficients"].values():
        assert_inference(entry, stats.t(n - terms))


@pytest.mark.parametrize("tool", ["error", "sarar"])
def test_a_coefficient_with_no_standard_error_has_no_test(tool, layer, run):
    found = run(tool, INPUT=layer, **WITH_NOISE, METHOD="kp", **PUBLISHED)["coefficients"]
    rho = found.pop("spatial_error")
    assert [rho[key] for key in ("se", "z", "p", "low", "high")] == [None] * 5
    for entry in found.values():
        assert_inference(entry, stats.norm)


@pytest.mark.parametrize(
    "tool, more, distribution",
    [
        ("ols", {"SE": "classic"}, stats.t(n - 7)),
        ("ols", PUBLISHED, stats.norm),
        ("lag", {"SE": "classic"}, stats.norm),
        ("error", PUBLISHED, stats.norm),
        ("sarar", PUBLISHED, stats.norm),
    ],
)
def test_impacts_are_judged_as_the_coefficients_are(tool, more, distribution, layer, run):
    impacts = run(tool, INPUT=layer, **WITH_NOISE, DURBIN=["a", "b", "r"], **more)["impacts"]
    assert set(impacts) == {"a", "b", "r"}
    for kinds in impacts.values():
        for kind in ("direct", "indirect", "total"):
            assert_inference(kinds[kind], distribution)


def test_an_impact_that_is_zero_by_construction_has_no_test(layer, run):
    indirect = run("ols", INPUT=layer, **MODEL, DURBIN=["a"])["impacts"]["b"]["indirect"]
    del indirect["df"]
    assert indirect == {"estimate": 0, "se": 0, "z": None, "p": None, "low": 0, "high": 0}


def assert_other_errors(got, t, u, kinds):
    k, scores = t.shape[1], t * u[:, None]
    expected = {"classic": t.T @ t * (u @ u) / (n - k), "hc1": scores.T @ scores * n / (n - k)}
    assert set(got["other_se"]) == kinds
    for kind in kinds:
        assert got["other_se"][kind] == pytest.approx(dict(zip(got["coefficients"], np.diag(expected[kind]) ** 0.5)))


@pytest.mark.parametrize("se, kinds", [("hac", {"classic", "hc1"}), ("classic", {"hc1"}), ("hc1", {"classic"})])
@pytest.mark.parametrize("tool", ["ols", "lag"])
def test_the_other_standard_errors(tool, se, kinds, layer, run):
    z = np.column_stack([one, a, b, W @ y] if tool == "lag" else [one, a, b])
    t = dense.influence(z, dense.instruments(X, W) if tool == "lag" else None)
    assert_other_errors(run(tool, INPUT=layer, **MODEL, SE=se), t, y - z @ (y @ t), kinds)


def test_the_other_standard_errors_of_an_error_model_are_of_its_filtered_regression(layer, run):
    got = run("error", INPUT=layer, **MODEL, METHOD="ml")
    filtering = np.eye(n) - table_of(got)[-1] * W
    z = filtering @ np.column_stack([one, a, b])
    t = dense.influence(z)
    assert_other_errors(got, t, filtering @ y - z @ (filtering @ y @ t), {"classic", "hc1"})
    assert run("lag", INPUT=layer, **MODEL, METHOD="ml")["other_se"] == {}


def test_several_lags_are_judged_by_the_normal_distribution_even_by_least_squares(layer, run):
    got = run("multilag", INPUT=layer, FORMULA="y ~ a + r", WEIGHTS=two_files(run), METHOD="ols", SE="classic")
    for entry in [*got["coefficients"].values(), *got["impacts"]["r"].values()]:
        assert_inference(entry, stats.norm)


def test_the_coefficient_table_holds_each_number_under_its_name(layer, run, tmp_path):
    got = run("sarar", INPUT=layer, **MODEL, **ENDOGENOUS, METHOD="kp", COEFFICIENTS=tmp_path / "terms.gpkg")
    table = columns(tmp_path / "terms.gpkg")
    assert table["term"].tolist() == ["const", "a", "b", "e", "spatial_lag", "spatial_error"]
    for key in ("estimate", "se", "z", "p", "low", "high", "df"):
        np.testing.assert_array_equal(table[key], table_of(got, key), err_msg=key)


def test_each_link_has_its_ends_its_weight_and_its_length(layer, run, tmp_path):
    run("weights", INPUT=layer, ID="id", K=5, WEIGHT_VALUES="inverse", UNITS="km", LINKS=tmp_path / "links.gpkg")
    table, (i, j) = columns(tmp_path / "links.gpkg"), W.nonzero()
    km = dense.distances(xy) / 1000
    closeness = (W > 0) / (km + np.eye(n))
    assert table["origin"].astype(int).tolist() == (i + 1).tolist()
    assert table["target"].astype(int).tolist() == (j + 1).tolist()
    assert_allclose(table["distance"], km[i, j])
    assert_allclose(table["weight"], (closeness / closeness.sum(axis=1, keepdims=True))[i, j])
    lines = [wkb(2, tuple(xy[origin]), tuple(xy[target])) for origin, target in zip(i, j)]
    assert shapes_in(tmp_path / "links.gpkg", "links") == lines


def test_the_links_of_a_file_keep_the_files_distances(layer, run, tmp_path):
    listed = dense.distances(np.column_stack([a, b])) * (W > 0)
    run("inspect", INPUT=layer, WEIGHTS=town.gwt(tmp_path / "d.gwt", listed, "distances"), LINKS=tmp_path / "l.gpkg")
    table = columns(tmp_path / "l.gpkg")
    assert_allclose(table["distance"], listed[W > 0])
    assert_allclose(table["weight"], 0.2)


def test_the_monte_carlo_error_of_a_rejection_rate_is_binomial(layer, run):
    got = run("simulate", INPUT=layer, K=5, RHO=0.7, DRAWS=80)
    assert set(got["rejection"]) == {"classic", "hc1", "hac", "calibrated"} and (got["draws"], got["level"]) == (
        80,
        0.05,
    )
    for kind, rate in got["rejection"].items():
        assert 0 < rate < 1 and rate * 80 == pytest.approx(round(rate * 80))
        assert got["rejection_se"][kind] == pytest.approx(stats.binom.std(80, rate) / 80)
