"""A GeoPackage is read and indexed through SQLite. QGIS's own features and GDAL's own index say what is right."""

import contextlib
import sqlite3

import numpy as np
import pytest
from samples import N, points, query, village, wkb, write_gpkg

pytestmark = pytest.mark.qgis
RING = [(0.0, 0.0), (4.0, 0.0), (4.0, 2.0), (0.0, 0.0)]
SHAPES = [wkb(1, (1.5, 2.5)), None, wkb(1001, (3.0, 4.0, 5.0)), wkb(3, RING), wkb(8, RING[:3]), wkb(3)]
FIELDS = {
    "real": [0.1, None, -1e300, 2.0, 0.0, 5.0],
    "single": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6],
    "big": [2**53 + 1, None, -(2**62), 0, 1, 2],
    "small": [1, 2, 3, 4, 5, 6],
    'a "text"': ["é", "", None, "007", " x ", "NULL"],
    "mixed": [1.5, "2,5", "x", None, 1.0, 2.0],
    "wide": [2**40, 1, 2, 3, 4, 5],
    "flag": [1, 0, None, 1, 1, 1],
    "day": ["2020-02-03", None, "2020/02/04", None, None, None],
}
TYPES = {
    "single": "FLOAT",
    "small": "MEDIUMINT",
    "mixed": "REAL",
    "wide": "MEDIUMINT",
    "flag": "BOOLEAN",
    "day": "DATE",
}


def source_layer(source):
    from qgis.core import QgsProcessingContext, QgsProcessingFeatureSource, QgsVectorLayer
    from spillover.plugin.reading import SourceLayer

    layer, context = QgsVectorLayer(str(source)), QgsProcessingContext()
    found = SourceLayer(QgsProcessingFeatureSource(layer, context), layer, False)
    found.kept_alive = layer, context
    return found


def test_reading_in_bulk_gives_what_qgis_gives(tmp_path):
    fields = {name.replace('"', '""'): values for name, values in FIELDS.items()}
    path = write_gpkg(tmp_path / "in #1%.gpkg", fields, SHAPES, types=TYPES, table="in")
    quick, slow = source_layer(path), source_layer(path)
    slow.as_stored = False
    assert [name for name in FIELDS if quick._in_bulk([name], True)] == list(FIELDS)[:5]
    for name in FIELDS:
        got, expected = quick.read([name], False), slow.read([name], False)
        assert repr(got.values) == repr(expected.values) and quick.feature_ids == slow.feature_ids
        np.testing.assert_array_equal(got.geometry.centres, expected.geometry.centres)


def test_a_layer_chosen_by_its_number(tmp_path):
    for table in ("one", "two"):
        path = write_gpkg(tmp_path / "in.gpkg", {"name": [table]}, points([(0.0, 0.0)]), table=table)
    assert source_layer(f"{path}|layerid=1").columns(["name"])["name"].tolist() == ["two"]


def test_an_index_of_three_levels(tmp_path):
    from spillover.files.geopackage_index import add_index

    xy = np.random.default_rng(0).uniform(-1e6, 1e6, (2_700, 2))
    path = write_gpkg(tmp_path / "t.gpkg", {"a": [1] * len(xy)}, points(xy.tolist()))
    with contextlib.closing(sqlite3.connect(path)) as database:
        add_index(database, "t", "fid", "geom")
        database.commit()
    assert query(path, "select rtreecheck('rtree_t_geom')") == [("ok",)]
    boxes = np.array(query(path, "select minx, miny, maxx, maxy from rtree_t_geom order by id"))
    assert (boxes[:, :2] <= xy).all() and (xy <= boxes[:, 2:]).all() and (boxes[:, 2:] - boxes[:, :2] < 0.1).all()
    found = query(path, "select id from rtree_t_geom where minx > 0 and maxy < 0 order by id")
    assert found == [(row + 1,) for row in np.flatnonzero((xy[:, 0] > 0) & (xy[:, 1] < 0))]


def test_the_outputs_index_is_gdals_and_follows_edits(run, tmp_path):
    from osgeo import gdal, ogr

    shapes = SHAPES + points((float(i), float(i * i % 17)) for i in range(N - len(SHAPES)))
    source, ours, theirs = write_gpkg(tmp_path / "in.gpkg", village(), shapes), tmp_path / "o.gpkg", tmp_path / "t.gpkg"
    run("ols", INPUT=source, FORMULA="y ~ a", SE="classic", NEIGHBOURS="knn", OUTPUT=ours)
    gdal.VectorTranslate(str(theirs), str(source), layerName="o", datasetCreationOptions=["VERSION=1.2"])

    def edited(path):
        file = ogr.Open(str(path), 1)
        for sql in (
            "insert into o (geom) select geom from o where fid = 4",
            "update o set geom = (select geom from o where fid = 1) where fid = 2",
            "update o set geom = null where fid = 3",
            "update o set fid = 900 where fid = 7",
            "update o set fid = 901, geom = null where fid = 8",
            "delete from o where fid = 9",
        ):
            file.ExecuteSQL(sql)
        del file
        return query(path, "select * from rtree_o_geom order by id")

    np.testing.assert_allclose(edited(ours), edited(theirs), rtol=1e-6)
    for sql in ("select * from gpkg_extensions", "select name from sqlite_master"):
        assert {row for row in query(ours, sql) if "rtree" in str(row)} == {
            row for row in query(theirs, sql) if "rtree" in str(row)
        }
