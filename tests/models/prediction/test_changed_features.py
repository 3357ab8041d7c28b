"""Which features a what-if changes: by a condition, or by another layer."""

import numpy as np
import pytest
import town
from fronts import TRACTS, columns
from numpy.testing import assert_allclose
from pyproj import Transformer
from samples import points, wkb, write_csv, write_gpkg
from shown import MODEL
from town import W, a, b, n, q, xy

pytestmark = pytest.mark.both
ROWS = np.arange(n)
NAMES = np.array(["Salem", "Salem West", "O'Hare", "Lynn", None], object)[ROWS % 5]
CODES = np.array(["02139", "2139", "7"], object)[ROWS % 3]
GAPS = np.where(ROWS % 4, q, None)
NAMED, KNOWN = ROWS % 5 < 4, ROWS % 4 > 0
IN_QGIS_NOTATION = {
    """"name" = 'Salem'""": NAMES == "Salem",
    """name = 'Salem'""": NAMES == "Salem",
    """'O''Hare' = "name" """: NAMES == "O'Hare",
    """"name" <> 'Salem'""": NAMED & (NAMES != "Salem"),
    """"name" != 'Salem'""": NAMED & (NAMES != "Salem"),
    """"name" > 'O'""": ROWS % 5 < 3,
    """"name" IN ('Lynn', 'Salem') and "a" > 0""": np.isin(ROWS % 5, (0, 3)) & (a > 0),
    """"name" not in ('Lynn', 'Salem')""": np.isin(ROWS % 5, (1, 2)),
    """"name" LIKE 'Sal%'""": ROWS % 5 < 2,
    """"name" ILIKE '%E_T' OR "name" like 'l%'""": ROWS % 5 == 1,
    """"name" IS NULL""": ~NAMED,
    """"code" = '02139'""": CODES == "02139",
    """"g" = '7' OR "g" IN (1, 2)""": np.isin(ROWS % 25, (1, 2, 7)),
    '"a" > 0': a > 0,
    '"a" > "b"': a > b,
    '"two words" IS NOT NULL AND NOT "two words" > 0': KNOWN & (q <= 0),
    '"two words" > 0 OR "a" > 1': (KNOWN & (q > 0)) | (a > 1),
    'NOT ("two words" > 0 AND "a" > 0)': (KNOWN & (q <= 0)) | (a <= 0),
    'a > 1 OR b > 0 AND "q" > 0': (a > 1) | ((b > 0) & (q > 0)),
    '("a" - -1) * 2 - "b" / 2 >= 2.5': (a + 1) * 2 - b / 2 >= 2.5,
}
OTHERS = {
    '"a" BETWEEN -0.5 AND 1 AND "b" > 0': (a >= -0.5) & (a <= 1) & (b > 0),  # from QGIS 3.26
    'name == "Salem" & a > 0': (NAMES == "Salem") & (a > 0),
    'name != "a"': NAMED,  # text, though a field has that name
    "abs(`two words`) > 1": KNOWN & (abs(q) > 1),
}


@pytest.fixture
def what_if(run, tmp_path):
    """The features that changed. By default the layer is the town, with a few more fields."""
    model = tmp_path / "model.json"
    layer = write_gpkg(tmp_path / "named.gpkg", fields(), points(xy))
    run("lag", INPUT=layer, **MODEL, SE="hc1", RESULTS=model)

    def changed(**more):
        changed.results, changed.table = run.layer("predict", **changed.given | more)
        return changed.table["changed"] == 1

    changed.given = {"INPUT": layer, "MODEL": model, "CHANGE_FIELD": "a", "CHANGE": 1}
    return changed


def fields(rows=ROWS):
    every = town.FIELDS | {"name": NAMES, "code": CODES, "two words": GAPS}
    return {name: values[rows].tolist() for name, values in every.items()}


def box(west, south, east, north):
    return wkb(3, [(west, south), (east, south), (east, north), (west, north), (west, south)])


def test_conditions_as_qgis_and_r_write_them(what_if):
    for condition, expected in (IN_QGIS_NOTATION | OTHERS).items():
        assert what_if(CHANGE_WHERE=condition).tolist() == expected.tolist(), condition


@pytest.mark.qgis
def test_qgis_itself_selects_the_same(what_if):
    from qgis.core import QgsVectorLayer

    layer = QgsVectorLayer(str(what_if.given["INPUT"]))
    for condition, expected in IN_QGIS_NOTATION.items():
        layer.selectByExpression(condition)
        assert sorted(layer.selectedFeatureIds()) == (np.flatnonzero(expected) + 1).tolist(), condition


def test_in_a_table_with_no_types_a_field_of_numbers_is_compared_as_numbers(what_if, tmp_path):
    cells = fields() | {"east": xy[:, 0].tolist(), "north": xy[:, 1].tolist(), "two words": np.where(KNOWN, q, "NA")}
    table = {"INPUT": write_csv(tmp_path / "in.csv", cells), "COORDINATES": ["east", "north"], "CRS": "EPSG:32619"}
    for condition, expected in (IN_QGIS_NOTATION | OTHERS).items():
        assert what_if(CHANGE_WHERE=condition, **table).tolist() == expected.tolist(), condition


def test_a_condition_that_cannot_be_read_says_why(what_if, run):
    for condition, message in {
        '"name" = "Salem"': "no field 'Salem'. If it is text, put it in single quotes",
        """"nam" = 'Salem'""": "no field 'nam'. Did you mean name",
        """upper("name") = 'SALEM'""": r"'upper\(.*is not understood. It may have comparisons",
        '"a" >': "It ends too soon",
        '"a" = NULL': "write IS NULL",
        '"a" > 1 & "b" > 1 & q > 0': "join the comparisons by AND and OR",
        """"a" > 'many'""": "'many' where a number is needed",
        "0 < a < 1": "cannot be chained",
        "a > 1 -- or so": "begin a comment",
        "1 = 1": "It uses no field",
        "(" * 60 + '"a" = 1' + ")" * 60: "nested deeper",
        """"name" = 'salem'""": "No feature meets CHANGE_WHERE",
    }.items():
        run.refuses(f"^[^~]*{message}[^~]*$", "predict", **what_if.given, CHANGE_WHERE=condition)


def test_a_part_of_the_layer_marks_itself_and_the_ripple_reaches_the_rest(what_if, run, tmp_path):
    part = write_gpkg(tmp_path / "part.gpkg", fields(q > 1), points(xy[q > 1]))
    assert what_if(CHANGE_FEATURES=part).tolist() == (q > 1).tolist() and what_if.results["warnings"] == []
    assert what_if.results["parameters"]["CHANGE_FEATURES"].startswith(str(part))
    effect = what_if.table["effect"]
    fit = run("lag", INPUT=what_if.given["INPUT"], **MODEL, SE="hc1")["coefficients"]
    truth = np.linalg.solve(np.eye(n) - fit["spatial_lag"]["estimate"] * W, fit["a"]["estimate"] * (q > 1))
    assert_allclose(effect, truth, atol=1e-9)
    assert what_if(CHANGE_FEATURES=part, CHANGE_WHERE='"b" > 0').tolist() == ((q > 1) & (b > 0)).tolist()


def test_polygons_mark_what_lies_in_them_in_any_crs(what_if, tmp_path):
    inside = (xy[:, 0] < 2_000) & (xy[:, 1] > 1_000)
    areas = [box(-9, 1_000, 2_000, 5_009), box(9_000, 0, 9_500, 500)]
    assert what_if(CHANGE_FEATURES=write_gpkg(tmp_path / "a.gpkg", {"k": [1, 2]}, areas)).tolist() == inside.tolist()
    assert what_if.results["warnings"][0].startswith("Of the 2 features in CHANGE_FEATURES, 1 marked nothing")
    move = Transformer.from_crs(32619, 4326, always_xy=True).transform
    ring = [move(*corner) for corner in [(-9, 1_000), (2_000, 1_000), (2_000, 5_009), (-9, 5_009), (-9, 1_000)]]
    in_degrees = write_gpkg(tmp_path / "b.gpkg", {"k": [1]}, [wkb(3, ring)], "EPSG:4326")
    assert what_if(CHANGE_FEATURES=in_degrees).tolist() == inside.tolist()
    dots = write_gpkg(tmp_path / "c.gpkg", {"k": [1, 2]}, points(move(*p) for p in xy[[4, 9]]), "EPSG:4326")
    assert np.flatnonzero(what_if(CHANGE_FEATURES=dots)).tolist() == [4, 9]


def test_a_polygon_marks_neither_those_that_it_borders_nor_those_that_overlap_it(what_if, tmp_path):
    cells = [box(x, y, x + 10, y + 10) for x in range(0, 150, 10) for y in range(0, 100, 10)]
    cells[0] = box(52, 52, 58, 58)  # inside cell 55
    grid = write_gpkg(tmp_path / "grid.gpkg", fields(), cells)
    for i, (shapes, expected) in enumerate(
        [
            ([cells[55]], [55]),
            ([box(10, 10, 30, 20)], [11, 21]),
            (points([(15, 25)]), [12]),
            ([wkb(2, (15, 15), (35, 15))], [11, 21, 31]),
        ]
    ):
        marks = write_gpkg(tmp_path / f"marks{i}.gpkg", {"k": [1]}, shapes)
        assert np.flatnonzero(what_if(INPUT=grid, CHANGE_FEATURES=marks)).tolist() == expected


def test_of_the_features_at_one_place_only_the_marked_one_changes(what_if, tmp_path):
    places = xy[ROWS // 2]
    stacked = write_gpkg(tmp_path / "stacked.gpkg", fields(), points(places))
    one = write_gpkg(tmp_path / "one.gpkg", fields([7]), points(places[[7]]))
    assert np.flatnonzero(what_if(INPUT=stacked, CHANGE_FEATURES=one)).tolist() == [7]
    place = write_gpkg(tmp_path / "place.gpkg", {"k": [1]}, points(places[[7]]))
    assert np.flatnonzero(what_if(INPUT=stacked, CHANGE_FEATURES=place)).tolist() == [6, 7]


def test_a_table_marks_by_the_fields_that_it_shares(what_if, run, tmp_path):
    ids = write_csv(tmp_path / "ids.csv", {"id": [3, 40], "note": ["x", "y"]})
    assert np.flatnonzero(what_if(CHANGE_FEATURES=ids)).tolist() == [2, 39]
    towns = write_csv(tmp_path / "towns.csv", {"name": ["Lynn"], "note": ["x"]})
    assert what_if(CHANGE_FEATURES=towns).tolist() == (NAMES == "Lynn").tolist()
    strange = write_csv(tmp_path / "strange.csv", {"k": [3], "note": ["x"]})
    run.refuses("share no field", "predict", **what_if.given, CHANGE_FEATURES=strange)


def test_marks_that_miss_are_refused_and_are_never_overwritten(what_if, run, tmp_path):
    far = write_gpkg(tmp_path / "far.gpkg", {"k": [1]}, [box(9_000, 0, 9_500, 500)])
    run.refuses("CHANGE_FEATURES marks no feature of INPUT", "predict", **what_if.given, CHANGE_FEATURES=far)
    near = write_gpkg(tmp_path / "near.gpkg", {"k": [1]}, [box(0, 0, 2_000, 2_000)])
    run.refuses("OUTPUT is the same as CHANGE_FEATURES", "predict", **what_if.given, CHANGE_FEATURES=near, OUTPUT=near)
    assert list(columns(near)) == ["fid", "k", "geom"]


@pytest.mark.standalone
def test_a_data_frame_marks(tmp_path):
    import geopandas
    import spillover

    tracts, model = geopandas.read_file(TRACTS), tmp_path / "model.json"
    spillover.lag(tracts, formula="CMEDV ~ RM", se="hc1", results=model)
    there = tracts.TOWN == "Cambridge"
    done = spillover.predict(
        tracts, model=model, change_field="RM", change=1, change_features=tracts[there].to_crs(3857)
    )
    assert (done.layer.changed == 1).tolist() == there.tolist() and "CHANGE_FEATURES (a data frame)" in done.report()


@pytest.mark.qgis
def test_a_selection_marks_and_a_selected_input_is_warned_of(what_if):
    from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(what_if.given["INPUT"])))
    selection = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    try:
        layer.selectByExpression('"q" > 0.5')
        assert what_if(INPUT=layer, CHANGE_FEATURES=selection).tolist() == (q > 0.5).tolist()
        assert what_if.results["change"]["elsewhere"] > 1 and what_if.results["warnings"] == []
        assert what_if(INPUT=selection).tolist() == [True] * (q > 0.5).sum()
        (warning,) = what_if.results["warnings"]
        assert warning.startswith(f"Only {(q > 0.5).sum()} features of the layer") and "CHANGE_FEATURES" in warning
        layer.setSubsetString("q > 0.5")
        assert what_if(INPUT=layer).all() and what_if.results["warnings"] == [warning]
    finally:
        QgsProject.instance().clear()
