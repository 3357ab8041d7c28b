"""Coordinates that only look right: distorted, mislabelled, swapped, failed or repeated."""

import numpy as np
import pytest
from pyproj import Transformer
from samples import UTM, N, assert_same, points, query, ring_file, said, taken, village, wkb, write_csv, write_gpkg
from shown import problems, remarks

pytestmark = pytest.mark.both
FIELDS = village()
DEGREES = np.column_stack(
    [10 + (np.array(FIELDS["east"]) % 1_000) / 1e3, 59 + (np.array(FIELDS["north"]) % 1_000) / 1e3]
)
LAG = {"FIELD": "a"}


def projected(crs, degrees=DEGREES):
    return np.column_stack(Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*degrees.T))


def layer_in(folder, crs, xy):
    return write_gpkg(folder / f"in{len(list(folder.glob('in*')))}.gpkg", FIELDS, points(xy), crs=crs)


def haversines(degrees):
    lon, lat = np.radians(degrees).T
    inner = (
        np.sin((lat - lat[:, None]) / 2) ** 2
        + np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    )
    return 2 * 6_371_008.8 * np.arcsin(inner**0.5)


@pytest.mark.parametrize(
    "crs", ["EPSG:3395", "EPSG:4087", "EPSG:6933", "EPSG:32639", "+proj=sinu +lon_0=60 +datum=WGS84"]
)
def test_a_projection_that_distorts_gives_true_distances(crs, run, tmp_path):
    layer = layer_in(tmp_path, crs, projected(crs))
    got = run("weights", INPUT=layer, DISTANCE=20_000)
    assert got["neighbours"]["links"] == (haversines(DEGREES) <= 20_000).sum() - N
    assert got["parameters"]["METRIC"] == "greatcircle" and "distorts distances here by up to" in said(got)
    assert bool(problems(got, "outside the area that it is meant for")) == (crs == "EPSG:32639")
    assert problems(run("weights", INPUT=layer, METRIC="euclidean"), "as flat, which distorts distances")


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:3035", "+proj=merc +lat_ts=59.5 +datum=WGS84 +units=us-ft"])
def test_a_projection_that_is_true_at_the_data_stays_planar(crs, run, tmp_path):
    got = run("weights", INPUT=layer_in(tmp_path, crs, projected(crs)))
    assert got["parameters"]["METRIC"] == "euclidean" and not said(got)


@pytest.mark.parametrize("tolerance, links", [(50, 0), (60, 2)])
def test_a_tolerance_is_in_true_metres_too(tolerance, links, run, tmp_path):
    """The gap is a thousandth of a degree at 60° north: 56 m, and 111 on this map."""
    rings = [[(x, 60), (x + 0.01, 60), (x + 0.01, 60.01), (x, 60.01), (x, 60)] for x in (10, 10.011)]
    shapes = [wkb(3, list(map(tuple, projected("EPSG:4087", np.array(ring))))) for ring in rings]
    layer = write_gpkg(tmp_path / "in.gpkg", {"a": [1, 2]}, shapes, crs="EPSG:4087")
    assert run("weights", INPUT=layer, TOLERANCE=tolerance)["neighbours"]["links"] == links


@pytest.mark.parametrize("wrong", ["EPSG:3857", UTM])
def test_degrees_labelled_as_metres(wrong, run, tmp_path):
    layer, model = layer_in(tmp_path, wrong, DEGREES), {"FORMULA": "y ~ a", "SE": "hc1"}
    assert problems(run("moran", INPUT=layer, **LAG), "small enough to be degrees")
    got, fitted = run.layer("lag", INPUT=layer, CRS="EPSG:4326", RESULTS=tmp_path / "model.json", **model)
    assert query(tmp_path / "out.gpkg", "select srs_id from gpkg_contents") == [(4326,)]
    assert_same(got, run("lag", INPUT=layer_in(tmp_path, "EPSG:4326", DEGREES), **model))
    assert remarks(got, "in place of the layer's own") and not problems(got, "degrees")
    again = run.layer("predict", INPUT=layer, MODEL=tmp_path / "model.json")[1]
    np.testing.assert_allclose(again["predicted"], fitted["predicted"], rtol=1e-6)


def test_metres_labelled_as_degrees(run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", FIELDS, crs="EPSG:4326")
    run.refuses("look like metres or feet, not degrees.*Set CRS", "moran", INPUT=layer, **LAG)
    assert_same(
        run("moran", INPUT=layer, CRS=UTM, **LAG), run("moran", INPUT=write_gpkg(tmp_path / "utm.gpkg", FIELDS), **LAG)
    )


@pytest.mark.parametrize(
    "names, warned",
    [
        (["lat", "lon"], True),
        (["LATITUDE", "lng"], True),
        (["POINT_Y", "POINT_X"], True),
        (["lon", "lat"], False),
        (["u", "v"], False),
    ],
)
def test_latitude_first_by_name(names, warned, run, tmp_path):
    table = write_csv(tmp_path / "in.csv", {"a": FIELDS["a"], **dict(zip(names, DEGREES.T))})
    assert bool(problems(run("moran", INPUT=table, COORDINATES=names, CRS="EPSG:4326", **LAG), "come first")) == warned
    assert bool(problems(run("moran", INPUT=table, FIELDS=names, METRIC="greatcircle", **LAG), "come first")) == warned


def test_latitude_first_by_range(run, tmp_path):
    table = write_csv(tmp_path / "in.csv", {"a": FIELDS["a"], "u": DEGREES[:, 1], "v": DEGREES[:, 0] - 130})
    assert problems(run("moran", INPUT=table, COORDINATES="u;v", **LAG), "latitude or northing seems to come first")
    run.refuses("latitude seems to come first", "moran", INPUT=table, COORDINATES="u;v", CRS="EPSG:4326", **LAG)


WORLD = np.random.default_rng(0).uniform((-180, -60), (180, 70), (N, 2))
GRID = np.array([(1_000.0 * (i % 6), 1_000.0 * (i // 6)) for i in range(N)])


@pytest.mark.parametrize(
    "crs, xy, failed",
    [
        ("EPSG:4326", np.vstack([np.zeros((3, 2)), DEGREES[3:]]), "3 features (rows 1, 2 and 3)"),
        ("EPSG:32632", np.vstack([(0, 0), projected("EPSG:32632")[1:]]), "1 feature (row 1)"),
        ("EPSG:32632", projected("EPSG:32632", np.vstack([(0, 0), DEGREES[1:]])), "1 feature (row 1)"),
        ("EPSG:4326", np.vstack([np.zeros((2, 2)), WORLD[2:]]), "2 features (rows 1 and 2)"),
        ("EPSG:4326", np.vstack([(0, 0), WORLD[1:]]), None),
        (None, GRID, None),
    ],
)
def test_failed_geocodes(crs, xy, failed, run, tmp_path):
    found = problems(run("moran", INPUT=layer_in(tmp_path, crs, xy), **LAG), " at 0, 0")
    assert [text.partition(" at 0, 0")[0] for text in found] == ([failed] if failed else [])


@pytest.mark.parametrize(
    "rows, more, words",
    [
        ([*range(20)] * 3, {"jahr": [1] * 20 + [2] * 20 + [3] * 20}, "60 rows repeat 20 places, once for each jahr"),
        (
            [*range(30), *range(20), *range(10)],
            {"w": ["2019Q3"] * 30 + ["2019Q4"] * 20 + ["2020Q1"] * 10},
            "once for each w",
        ),
        ([*range(30)] * 2, {}, "60 rows repeat 30 places, as if stacked or duplicated"),
        ([*range(30), *range(20), *range(10)], {"year": [1990 + i % 30 for i in range(N)]}, None),
        ([*range(55), *range(5)], {"year": [2000] * 55 + [2001] * 5}, None),
    ],
)
def test_periods_stacked_in_one_layer(rows, more, words, run, tmp_path):
    fields = FIELDS | taken({name: FIELDS[name] for name in ("east", "north")}, rows) | more
    got, table = run.layer("moran", INPUT=write_gpkg(tmp_path / "in.gpkg", fields), **LAG)
    assert [words in text and "filter the layer to one period." in text for text in problems(got, "own neighbour")] == [
        True
    ] * bool(words)
    assert table["id"].tolist() == FIELDS["id"]


@pytest.mark.parametrize(
    "tool, more, advice",
    [
        ("ols", {}, "filter the layer to one period, or use the panel tool."),
        ("lag", {"CASE_WEIGHTS": "a"}, "filter the layer to one period, or use the panel tool."),
        ("lag", {"REGIMES": "year"}, "filter the layer to one period."),
        ("glm", {"FORMULA": "id ~ a", "DURBIN": ["a"]}, "filter the layer to one period."),
        ("ols", {"ABSORB": ["year"], "CASE_WEIGHTS": "a"}, None),
    ],
)
def test_stacked_periods_are_sent_to_the_panel_tool_only_if_it_has_the_options(tool, more, advice, run, tmp_path):
    places = taken({name: FIELDS[name] for name in ("east", "north")}, [*range(30)] * 2)
    given = {"INPUT": write_gpkg(tmp_path / "in.gpkg", FIELDS | places | {"year": [2000] * 30 + [2001] * 30})}
    given |= {"FORMULA": "y ~ b", "SE": "hc1"} | more
    warned = [text for text in run(tool, **given)["warnings"] if "repeat 30 places" in text]
    assert [text.partition("To mend that, ")[2] for text in warned] == ([advice] if advice else [])
    if advice:
        weights = ring_file(tmp_path / "ring.gal", FIELDS["id"], 1)
        run.refuses(f"If places come in several periods, {advice}", tool, **given, ID="year", WEIGHTS=weights)
