"""The kriging tool's estimates, against R and against whole matrices."""

import dense_calibration
import dense_surface
import farm
import numpy as np
import pytest
from farm import OLD
from fronts import IN_QGIS, TRACTS, table_of
from numpy.testing import assert_allclose
from samples import points, said, write_gpkg
from scipy import linalg, stats
from shown import report

MEUSE = TRACTS.with_name("meuse.gpkg")
xy, x, y = farm.xy[OLD], farm.x[OLD], farm.y[OLD]


def fit(run, name="old", rows=OLD, formula="y ~ a + b", layer=None, **parameters):
    parameters.setdefault("SE", "classic")
    return run.layer("kriging", INPUT=layer or farm.layer(run.folder, name, rows), FORMULA=formula, **parameters)


@pytest.mark.both
def test_the_meuse_as_in_nlme_and_gstat(run):
    model = run.folder / "model.json"
    got = run("kriging", INPUT=MEUSE, FORMULA="log(zinc) ~ sqrt(dist)", SMOOTHNESS="rough", SE="classic", RESULTS=model)
    assert_allclose(table_of(got), [6.9854307, -2.5671635], rtol=1e-5)
    assert_allclose(table_of(got, "se"), [0.12484536, 0.23486116], rtol=1e-5)
    surface = [got["surface"][key] for key in ("range", "share", "smoothness", "variance")]
    assert_allclose(surface, [192.5141, 0.753655, 0.5, 0.1977375], rtol=1e-5)
    assert got["validation"]["near"]["model_scale"]["rmse"] == pytest.approx(0.3757027, rel=1e-5)
    if IN_QGIS:
        offered = [run.outputs[key] for key in ("RANGE", "SHARE", "RMSE_NEAR")]
        assert offered == [*surface[:2], got["validation"]["near"]["rmse"]]
    places = points([(179_660, 331_860), (178_820, 330_740)])
    new = write_gpkg(run.folder / "new.gpkg", {"dist": [0.124805, 0.0373395]}, places, "EPSG:28992")
    table = run.layer("predict", INPUT=new, MODEL=model, KNOWN=MEUSE)[1]
    assert_allclose(np.log(table["value"]), [5.6276536, 6.7319499], rtol=1e-5)
    assert_allclose(table["pred_se"] ** 2, [0.1307596, 0.1273801], rtol=1e-5)


@pytest.mark.parametrize("smoothness, repeated", [("smooth", False), ("rough", True)])
def test_the_fit_and_its_fields_follow_their_definitions(smoothness, repeated, run):
    places = (
        farm.xy[np.where(np.arange(farm.n) % 4, np.arange(farm.n), np.arange(farm.n) // 12)] if repeated else farm.xy
    )
    got, table = fit(
        run, layer=farm.layer(run.folder, "in", OLD, places), formula="log(price) ~ a + b", SMOOTHNESS=smoothness
    )
    surface, at = got["surface"], places[OLD]
    peak = dense_surface.reml(at, x, y, {"rough": 0.5, "smooth": 1.5}[smoothness], (150, 0.6))
    assert_allclose([surface["range"], surface["share"]], peak, rtol=1e-4)
    beta, unscaled, variance = dense_surface.gls(at, x, y, surface)
    assert_allclose([*table_of(got), surface["variance"]], [*beta, variance], rtol=1e-8)
    assert_allclose(got["covariance"], unscaled * variance, rtol=1e-7)
    smoothed = dense_surface.correlation(at, at, surface) @ np.linalg.solve(
        dense_surface.covariance(at, surface), y - x @ beta
    )
    assert_allclose(table["surface"], smoothed, atol=1e-8)
    assert_allclose(table["fitted"] + table["resid"], y)
    assert_allclose(table["fitted"], x @ beta + smoothed)

    values = dense_surface.left_out(at, x, y, surface)[0]
    near, misses = got["validation"]["near"], np.exp(y) - np.exp(values)
    assert_allclose(table["value"], np.exp(values), rtol=1e-8)
    assert_allclose([near["rmse"], near["mae"]], [np.sqrt(np.mean(misses**2)), np.abs(misses).mean()], rtol=1e-8)
    plain = dense_surface.left_out(at, x, y, surface | {"share": 0})[0]
    rival = got["validation"]["least_squares"]["near"]["model_scale"]["mae"]
    assert rival == pytest.approx(np.abs(y - plain).mean())
    assert_allclose([c["estimate"] for c in got["least_squares"].values()], np.linalg.lstsq(x, y, rcond=None)[0])


def test_far_validation_leaves_out_compact_tenths(run):
    from spillover.core.surface.places import blocks_of

    got, blocks = fit(run)[0], blocks_of(xy, 10)
    assert np.bincount(blocks).tolist() == [11] * 10
    assert max(np.ptp(xy[blocks == block], axis=0).prod() for block in range(10)) < 0.2 * 1_000**2
    for surface, found in (
        (got["surface"], got["validation"]),
        (got["surface"] | {"share": 0}, got["validation"]["least_squares"]),
    ):
        values = np.empty(len(y))
        for out in blocks == np.arange(10)[:, None]:
            values[out] = dense_surface.krige(xy[~out], x[~out], y[~out], surface, xy[out], x[out])[0]
        # The coefficients leave out the block's whitened rows, which is exact only for least squares.
        assert found["far"]["rmse"] == pytest.approx(
            np.sqrt(np.mean((y - values) ** 2)), rel=0.03 if surface["share"] else 1e-9
        )
        assert 0.9 < found["near"]["coverage"] < 0.99 and 0.88 < found["far"]["coverage"] <= 1
    assert got["validation"]["near"]["rmse"] < got["validation"]["far"]["rmse"]


def test_default_errors_are_calibrated_on_whitened_rows_and_wider_where_the_slope_has_a_pattern(run):
    patterned = farm.y + farm.b * np.sin(farm.xy[:, 0] / 120)
    got = fit(run, layer=farm.layer(run.folder, "in", OLD, y=patterned), SE="auto", TEST="a = 0.8")[0]
    root = linalg.inv(linalg.sqrtm(dense_surface.covariance(xy, got["surface"])).real)
    white = root @ (x - np.r_[0, x.mean(axis=0)[1:]])
    se, df = dense_calibration.calibrated(xy, root @ patterned[OLD], white, np.eye(3)[1:])
    ratios = (table_of(got, "high") - table_of(got))[1:] / (se * stats.t.ppf(0.975, df))
    assert got["se"] == "calibrated" and ratios[0] == pytest.approx(1, rel=1e-5) and 1.02 < ratios[1] < 1.5
    assert got["tests"]["restrictions"][0]["high"] == pytest.approx(got["coefficients"]["a"]["high"] - 0.8)


def test_with_no_dependence_it_is_least_squares(run):
    noise = np.random.default_rng(1).normal(size=farm.n)
    layer = farm.layer(run.folder, "noise", OLD, y=farm.a + noise)
    (got, table), plain = fit(run, layer=layer, SE="auto"), run("ols", INPUT=layer, FORMULA="y ~ a + b")
    assert (got["surface"]["share"], got["surface"]["range"]) == (0, 0) and not table["surface"].any()
    assert_allclose([table_of(got), table_of(got, "high")], [table_of(plain), table_of(plain, "high")])
    assert any(text.startswith("No surface was found") for text in got["findings"]) and not got["warnings"]


def test_rows_that_were_entered_twice_count_once(run):
    once, (twice, table) = fit(run)[0], fit(run, "twice", np.r_[OLD, OLD[:9]])
    assert twice["n"] == len(OLD) + 9 and "18 of the 119 rows" in said(twice)
    for key in ("range", "share", "variance"):
        assert twice["surface"][key] == pytest.approx(once["surface"][key], rel=1e-4)
    assert_allclose(table_of(twice), table_of(once), rtol=1e-4)
    assert np.abs(table["value"] - table["y"])[:9].mean() > 0.2  # and no copy tells on its twin


def test_on_the_sphere_distances_are_chords_across_180_degrees(run):
    degrees = np.array([175, -20]) + (farm.xy - farm.xy.min(axis=0)) / 100
    longitude, latitude = np.radians(degrees[OLD]).T
    space = 6_371.0088 * np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    got = fit(run, layer=farm.layer(run.folder, "globe", OLD, degrees, "EPSG:4326"), UNITS="km", SMOOTHNESS="rough")[0]
    assert_allclose(
        [got["surface"]["range"], got["surface"]["share"]], dense_surface.reml(space, x, y, 0.5, (200, 0.7)), rtol=1e-4
    )


def test_the_report_tells_a_slope_that_least_squares_gets_wrong(run):
    surface = farm.y - 0.8 * farm.a
    layer = farm.layer(
        run.folder,
        "confounded",
        OLD,
        b=3 * np.sin(farm.xy[:, 0] / 400) + farm.b / 2,
        y=surface + 3 * np.sin(farm.xy[:, 0] / 400),
    )
    page = report(run, "kriging", rendered=False, INPUT=layer, FORMULA="y ~ b")
    got, text = page.results, " ".join(page.results["findings"])
    assert got["coefficients"]["b"]["high"] < got["least_squares"]["b"]["estimate"]
    assert "the slope here is weaker for b." in text and "compares each place with its surroundings" in text
    dots, curve = page.charts["Surface"].lines[:2]
    h, fitted = curve.get_data()
    expected = got["surface"]["variance"] * (1 - dense_surface.correlation(h[:, None], [[0]], got["surface"])[:, 0])
    assert_allclose(fitted, expected)
    left = (
        surface[OLD]
        + 3 * np.sin(xy[:, 0] / 400)
        - got["coefficients"]["b"]["estimate"] * (3 * np.sin(xy[:, 0] / 400) + farm.b[OLD] / 2)
    )
    apart, halves = linalg.norm(xy[:, None] - xy, axis=2), (left[:, None] - left) ** 2 / 2
    nearest = np.argsort(apart[apart > 0])[: 2 * got["variogram"]["pairs"][0]]
    assert dots.get_data()[1][0] == pytest.approx(halves[apart > 0][nearest].mean())


@pytest.mark.parametrize(
    "changes, parameters, message",
    [
        ({"places": farm.xy[np.arange(farm.n) % 6]}, {}, "only 6 different places"),
        ({}, {"METRIC": "manhattan"}, "METRIC cannot be"),
        ({}, {"CELL_SIZE": 5}, "no SURFACE is asked for"),
        ({}, {"SURFACE": "values.png"}, "must end in .tif"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, parameters, message, run):
    run.refuses(message, "kriging", INPUT=farm.layer(run.folder, "in", OLD, **changes), DEPENDENT="y", **parameters)
