"""Shapes of every kind, in any CRS, give true centres and distances and come out as they went in."""

import math
import re

import numpy as np
import pytest
from fronts import IN_QGIS, Refused
from samples import (
    TOOLS,
    N,
    assert_same,
    convert,
    points,
    query,
    read_back,
    said,
    settings,
    shapes_in,
    village,
    wkb,
    write_gpkg,
)

pytestmark = pytest.mark.both
CELLS = [(330_000 + 10 * (i % 10), 4_690_000 + 10 * (i // 10)) for i in range(N)]


def square(x, y, *more, size=10):
    return [(x + dx * size, y + dy * size, *more) for dx, dy in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]


def circle(x, y):
    return wkb(10, wkb(8, (x + 1, y + 5), (x + 5, y + 9), (x + 9, y + 5), (x + 5, y + 1), (x + 1, y + 5)))


AROUND_A_CENTRE = {
    "point Z": lambda x, y: wkb(1001, (x + 5, y + 5, x % 77)),
    "point M": lambda x, y: wkb(2001, (x + 5, y + 5, x % 77)),
    "point ZM": lambda x, y: wkb(3001, (x + 5, y + 5, 1, 2)),
    "multipoint": lambda x, y: wkb(4, wkb(1, (x + 1, y + 5)), wkb(1, (x + 9, y + 5))),
    "line": lambda x, y: wkb(2, (x + 1, y + 1), (x + 9, y + 9)),
    "polygon ZM": lambda x, y: wkb(3003, square(x, y, 3, 4)),
    "multipolygon": lambda x, y: wkb(6, wkb(3, square(x, y, size=2)), wkb(3, square(x + 8, y + 8, size=2))),
    "single and multipart": lambda x, y: wkb(6, wkb(3, square(x, y))) if x % 20 else wkb(3, square(x, y)),
    "curve": circle,
    "collection": lambda x, y: wkb(7, wkb(3, square(x, y)), wkb(1, (x + 5, y + 5))),
}


@pytest.mark.parametrize("kind", AROUND_A_CENTRE)
def test_any_shape_stands_at_its_centre_and_is_kept(kind, run, tmp_path):
    shapes = [None, *(AROUND_A_CENTRE[kind](x, y) for x, y in CELLS[1:])]
    fields = village()
    layer = write_gpkg(tmp_path / "in.gpkg", fields, shapes)
    lag = run.layer("spatiallag", INPUT=layer, FIELD="a", DISTANCE=10.5)[1]["W_a"]
    xy = np.array(CELLS[1:])
    w = np.abs(xy[:, None] - xy).sum(axis=2) == 10
    np.testing.assert_allclose(lag, [np.nan, *(w @ fields["a"][1:] / w.sum(axis=1))])
    assert shapes_in(tmp_path / "out.gpkg") == shapes
    declared = "select geometry_type_name, srs_id, z > 0, m > 0 from gpkg_geometry_columns"
    # pyogrio has no name for a curved type, so the command line declares any geometry.
    expected = query(layer, declared) if IN_QGIS or kind != "curve" else [("GEOMETRY", 32619, 0, 0)]
    assert query(tmp_path / "out.gpkg", declared) == expected


@pytest.mark.parametrize("suffix", [".shp", ".geojson", ".fgb"])
@pytest.mark.parametrize("kind", ["point Z", "point ZM", "single and multipart", "curve", "collection"])
def test_other_formats_keep_the_shapes_or_say_what_they_lose(kind, suffix, run, tmp_path):
    shapes = [AROUND_A_CENTRE[kind](x, y) for x, y in CELLS]
    layer, out = write_gpkg(tmp_path / "in.gpkg", village(), shapes, key="row"), tmp_path / f"out{suffix}"
    if (kind, suffix) in [("collection", ".shp"), *[("single and multipart", ".fgb")] * IN_QGIS]:
        return run.refuses("cannot be written|not be written", "moran", INPUT=layer, FIELD="a", K=4, OUTPUT=out)
    got = run("moran", INPUT=layer, FIELD="a", K=4, OUTPUT=out)
    lost = {("curve", ".shp"): "curves", ("curve", ".geojson"): "curves", ("point ZM", ".geojson"): "M values"}
    if (kind, suffix) in lost:
        assert lost[kind, suffix] in said(got)
    elif (kind, suffix) == ("single and multipart", ".shp"):
        assert len(read_back(out)["id"]) == N
    else:
        assert shapes_in(convert(out, tmp_path / "back.gpkg"), "back") == shapes


def test_invalid_polygons_are_repaired_reported_and_kept(run, tmp_path):
    shapes = [wkb(3, square(x, y)) for x, y in CELLS]
    expected = run("moran", INPUT=write_gpkg(tmp_path / "clean.gpkg", village(), shapes), FIELD="a")
    x, y = CELLS[14]
    shapes[14] = wkb(3, [(x, y), (x + 10, y + 10), (x + 10, y), (x, y + 10), (x, y)])
    x, y = CELLS[30]
    shapes[30] = wkb(3, square(x, y)[:-1])
    got = run.layer("moran", INPUT=write_gpkg(tmp_path / "in.gpkg", village(), shapes), FIELD="a")[0]
    assert_same(got, expected)
    assert re.search(r"invalid shapes? \(rows? 15", said(got))
    assert shapes_in(tmp_path / "out.gpkg")[14] == shapes[14]


def test_shapes_with_no_area_or_no_vertices(run, tmp_path):
    shapes = [wkb(3, square(x, y)) for x, y in CELLS]
    shapes[:3] = wkb(3), wkb(3, square(*CELLS[1], size=0)), wkb(3, [CELLS[2], CELLS[3], CELLS[2], CELLS[2]])
    got = run("lag", INPUT=write_gpkg(tmp_path / "in.gpkg", village(), shapes), FORMULA="y ~ a")
    assert got["dropped_by_cause"] == {"there is no geometry": 1}


def haversine_km(lon, lat):
    (x1, x2), (y1, y2) = np.radians(lon), np.radians(lat)
    half = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * 6371.0088 * math.asin(half**0.5)


def mercator(lon, lat):
    return 6_378_137 * math.radians(lon), 6_378_137 * math.asinh(math.tan(math.radians(lat)))


@pytest.mark.parametrize(
    "crs, xy, km",
    [
        ("EPSG:4326", [(10, 60), (11, 61)], haversine_km((10, 11), (60, 61))),
        ("EPSG:4326", [(359.5, 60), (0.5, 61)], haversine_km((10, 11), (60, 61))),
        ("EPSG:4326", [(179.5, 60), (-179.5, 61)], haversine_km((10, 11), (60, 61))),
        ("EPSG:4326", [(0, 89.9), (180, 89.9)], haversine_km((0, 0), (0, 0.2))),
        ("EPSG:3857", [mercator(10, 60), mercator(11, 61)], haversine_km((10, 11), (60, 61))),
        ("EPSG:2249", [(700_000, 2_900_000), (703_000, 2_904_000)], 5 * 1200 / 3937),
        ("+proj=laea +lat_0=12 +lon_0=34 +ellps=GRS80 +units=km", [(0, 0), (3, 4)], 5),
    ],
)
def test_true_distances_and_the_same_crs_in_the_output(crs, xy, km, run, tmp_path):
    from pyproj import CRS

    layer = write_gpkg(tmp_path / "in.gpkg", {"a": [1.0, 2.0]}, points(xy), crs)
    assert run("distances", INPUT=layer, K=1, UNITS="km")["distances"]["max"] == pytest.approx(km, rel=1e-6)
    run.layer("spatiallag", INPUT=layer, FIELD="a")
    sql = "select definition from gpkg_spatial_ref_sys join gpkg_contents using (srs_id)"
    assert CRS(query(tmp_path / "out.gpkg", sql)[0][0]).equals(CRS(query(layer, sql)[0][0]), ignore_axis_order=True)


def test_geojson_says_that_it_cannot_name_a_custom_crs(run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", village(), crs="+proj=laea +lat_0=12 +lon_0=34 +ellps=GRS80")
    assert "CRS" in said(run("moran", INPUT=layer, FIELD="a", OUTPUT=tmp_path / "out.geojson"))


def test_a_polygon_cut_at_180_degrees_has_its_centre_there(run, tmp_path):
    cut = wkb(6, wkb(3, square(178, -1, size=2)), wkb(3, square(-180, -1, size=2)))
    layer = write_gpkg(tmp_path / "in.gpkg", {"a": [1, 2]}, [cut, wkb(6, wkb(3, square(169, -1, size=2)))], "EPSG:4326")
    got = run("distances", INPUT=layer, K=1, UNITS="km")["distances"]["max"]
    assert got == pytest.approx(haversine_km((170, 180), (0, 0)), rel=1e-6)


@pytest.mark.parametrize("scale, warned", [(1, True), (1000, False)])
def test_no_crs_is_planar(scale, warned, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", {"a": [1, 2]}, points([(0, 0), (3 * scale, 4 * scale)]), None)
    got = run("distances", INPUT=layer, K=1)
    assert (got["distances"]["max"], "could be degrees" in said(got)) == (5 * scale, warned)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("tool", TOOLS)
def test_all_features_at_one_place(tool, run, tmp_path):
    layer = write_gpkg(tmp_path / "in.gpkg", village(), points([CELLS[0]] * N))
    try:
        assert run(tool, INPUT=layer, **settings(run, tool))["n"] == N
    except Refused as refusal:
        assert re.search("same place|one place|coincident", str(refusal))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("rule", ["queen", "rook"])
def test_a_tolerance_is_a_true_distance_at_the_gap_and_crosses_180(crs, rule, run, tmp_path):
    """Two tall shapes lean towards each other, and come closest far from their centres."""
    rings = [[(s * 170, 0), (s * 179.99, 60), (s * 179.99, 60.2), (s * 160, 60.2), (s * 170, 0)] for s in (1, -1)]
    shapes = [wkb(3, [mercator(*p) if crs == "EPSG:3857" else p for p in ring]) for ring in rings]
    given = {"INPUT": write_gpkg(tmp_path / "in.gpkg", {"a": [1, 2]}, shapes, crs), "NEIGHBOURS": rule, "UNITS": "km"}
    gap = haversine_km((0, 0.02), (60, 60))
    assert [run("weights", **given, TOLERANCE=gap * share)["neighbours"]["links"] for share in (0.98, 1.02)] == [0, 2]
