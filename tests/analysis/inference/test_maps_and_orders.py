"""A calibrated test suits the map's shape, and depends on neither its CRS nor the order and names of the terms."""

import numpy as np
import pytest
import town
from fronts import BOSTON, FORMULA, columns, table_of
from numpy.testing import assert_allclose
from pyproj import Transformer
from samples import points, shapes_in, write_gpkg
from scipy import stats
from shown import MODEL, problems, town_with

TRACTS = {name: columns(BOSTON)[name].tolist() for name in ("CMEDV", "CRIM", "RM", "LSTAT")}
XY = np.array([np.frombuffer(shape[5:21]) for shape in shapes_in(BOSTON, "boston")])


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:5070", "turned", "mirrored"])
def test_a_p_value_hardly_moves_with_the_crs_or_a_rotation(crs, run, tmp_path):
    def p_values(xy, crs):
        layer = write_gpkg(tmp_path / f"{len(list(tmp_path.iterdir()))}.gpkg", TRACTS, points(xy), crs)
        return table_of(run("ols", INPUT=layer, FORMULA=FORMULA), "p")[1:]

    if crs.startswith("EPSG"):
        moved = np.column_stack(Transformer.from_crs(32619, crs, always_xy=True).transform(*XY.T))
        assert_allclose(p_values(moved, crs), p_values(XY, "EPSG:32619"), rtol=0.02)
    else:
        turn = np.array([[0.6, 0.8], [-0.8, 0.6]]) * (1, -1 if crs == "mirrored" else 1)
        assert_allclose(p_values(XY @ turn, None), p_values(XY, None), rtol=1e-6)


def test_the_chow_test_depends_on_no_order_and_no_name(run, tmp_path):
    third = np.digitize(TRACTS["LSTAT"], np.quantile(TRACTS["LSTAT"], [1 / 3, 2 / 3]))
    names = {order: np.array(list(order))[third].tolist() for order in ("abc", "cab")}
    layer = write_gpkg(tmp_path / "in.gpkg", TRACTS | names, points(XY))
    first = run("ols", INPUT=layer, FORMULA="CMEDV ~ RM + LSTAT", REGIMES="abc")
    second = run("ols", INPUT=layer, FORMULA="CMEDV ~ LSTAT + RM", REGIMES="cab")
    assert first["tests"]["chow"] == pytest.approx(second["tests"]["chow"], rel=1e-6)
    for term, test in first["regimes"]["by_term"].items():
        assert test == pytest.approx(second["regimes"]["by_term"][term], rel=1e-6)


def two_towns(tmp_path, width, gap=0):
    """A layer of noise. In the second town x is higher by the `gap`."""
    random, second = np.random.default_rng(0), np.arange(200) % 2
    xy = random.uniform(0, width, (200, 2)) + 1e5 * second[:, None]
    y, x = random.normal(size=(2, 200))
    fields = {"y": y.tolist(), "x": (x + gap * second).tolist(), "town": ["ab"[at] for at in second]}
    return write_gpkg(tmp_path / "in.gpkg", fields, points(xy))


def test_on_two_towns_far_apart_the_kernel_is_narrowed(run, tmp_path):
    got = run("ols", INPUT=two_towns(tmp_path, 1_000), FORMULA="y ~ x")
    slope = got["coefficients"]["x"]
    assert got["hac"]["k"] == 200 // 3 and got["hac"]["median_distance"] < 1_000 and got["warnings"] == []
    assert slope["df"] > 3 and 0.7 < slope["se"] / got["other_se"]["classic"]["x"] < 1.4


def test_two_places_have_one_degree_of_freedom(run, tmp_path):
    assert run("ols", INPUT=two_towns(tmp_path, 0), FORMULA="y ~ x")["coefficients"]["x"]["df"] == pytest.approx(1, 0.1)


def test_a_slope_that_rests_on_the_gap_between_two_towns_is_warned_of(run, tmp_path):
    layer = two_towns(tmp_path, 1_000, gap=2)
    assert problems(run("ols", INPUT=layer, FORMULA="y ~ x"), "2 separate clusters, and the coefficient of x rests")
    assert run("ols", INPUT=layer, FORMULA="y ~ x + town")["warnings"] == []


@pytest.mark.parametrize("tool, more", [("ols", {"DURBIN": ["a"]}), ("lag", {}), ("glm", {"FORMULA": "I(y > 2) ~ a"})])
def test_clustered_tests_use_t_on_the_clusters_less_one(tool, more, run):
    got, df = run(tool, INPUT=town_with(run), **MODEL | more, CLUSTER="g"), len(set(town.FIELDS["g"])) - 1
    impacts = [part for impact in got.get("impacts", {}).values() for part in impact.values() if part["se"]]
    for c in [*got["coefficients"].values(), *impacts, *got.get("marginal_effects", {}).values()]:
        assert (c["df"], c["p"]) == pytest.approx((df, 2 * stats.t.sf(abs(c["estimate"]) / c["se"], df)))
        assert c["high"] - c["estimate"] == pytest.approx(stats.t.ppf(0.975, df) * c["se"])
