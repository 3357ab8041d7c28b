"""Rasters as regressors, and the raster of values."""

import subprocess

import dense_surface
import farm
import numpy as np
import pytest
import rasters
from farm import NEW, OLD
from fronts import TRACTS, columns, command, table_of
from numpy.testing import assert_allclose
from pyproj import Transformer
from samples import said, wkb, write_gpkg
from scipy.spatial import Delaunay
from shown import report
from spillover.core import Cancelled, watched

pytestmark = pytest.mark.both
LEFT, TOP = 329_930, 4_691_070
HEIGHT = np.random.default_rng(0).normal(size=(23, 23)).astype(np.float32).astype(float)
TO_DEGREES = Transformer.from_crs(32619, 4326, always_xy=True).transform


def height_at(xy):
    return HEIGHT[((TOP - xy[..., 1]) // 50).astype(int), ((xy[..., 0] - LEFT) // 50).astype(int)]


def square(*corners, move=lambda x, y: (x, y)):
    left, bottom, right, top = corners
    return wkb(
        3, [move(*corner) for corner in ((left, bottom), (right, bottom), (right, top), (left, top), (left, bottom))]
    )


def fit(run, layer=None, **parameters):
    parameters = {"SURFACE": run.folder / "values.tif", "SE": "classic", "SMOOTHNESS": "rough", **parameters}
    return run("kriging", INPUT=layer or farm.layer(run.folder, "in", OLD), **parameters)


def test_each_cell_has_the_value_and_the_interval_of_a_new_sample(run):
    holed = HEIGHT.copy()
    holed[8:11, 5:7] = np.nan
    height = rasters.write(run.folder / "height.tif", holed, LEFT, TOP, 50)
    (run.folder / "values.tif.aux.xml").write_text("<PAMDataset/>")
    got = fit(run, FORMULA="log(price) ~ 1", RASTERS=[height], OUTPUT=run.folder / "out.gpkg")
    rows = OLD[
        np.isfinite(holed[((TOP - farm.xy[OLD, 1]) // 50).astype(int), ((farm.xy[OLD, 0] - LEFT) // 50).astype(int)])
    ]
    xy, y, x = farm.xy[rows], farm.y[rows], np.column_stack([np.ones(len(rows)), height_at(farm.xy[rows])])
    assert got["dropped_by_cause"] == {"height is missing": len(OLD) - len(rows)} and "that was added" in said(got)
    assert_allclose(columns(run.folder / "out.gpkg")["height"][rows], x[:, 1])

    bands, cells, names, crs = rasters.read(run.folder / "values.tif")
    assert (names, crs, got["raster"]["cell_size"]) == (["value", "value_low", "value_high"], 32619, 50)
    assert ((cells - (LEFT, TOP)) % 50 == 25).all()  # the regressor's own cells
    valued = np.isfinite(bands[0])
    in_hole = np.isin(height_at(cells), HEIGHT[8:11, 5:7])
    assert not valued[in_hole].any() and valued[(Delaunay(xy).find_simplex(cells) >= 0) & ~in_hole].all()
    at = cells[valued]
    values, variances = dense_surface.krige(
        xy, x, y, got["surface"], at, np.column_stack([np.ones(len(at)), height_at(at)])
    )
    others, of_others = dense_surface.left_out(xy, x, y, got["surface"])
    ends = dense_surface.interval(xy, (y - others) / of_others**0.5, at, values, variances**0.5)
    assert_allclose(bands[:, valued], np.exp([values, *ends]), rtol=1e-5)
    assert (run.folder / "values.qml").exists() and not (run.folder / "values.tif.aux.xml").exists()


def test_a_raster_and_a_mask_in_degrees_and_predictions_from_the_same_raster(run):
    west, north = np.round(TO_DEGREES(LEFT - 200, TOP + 200), 3)
    ramp = np.add.outer(np.arange(30.0), np.arange(30.0) ** 2 / 30)
    slope = rasters.write(run.folder / "slope.tif", ramp, west + 360, north, 0.001, "EPSG:4326")
    corners = 330_200, 4_690_300, 330_700, 4_690_600
    mask = write_gpkg(run.folder / "mask.gpkg", {"id": [1]}, [square(*corners, move=TO_DEGREES)], "EPSG:4326")
    model, known = run.folder / "model.json", farm.layer(run.folder, "known", OLD)
    got = fit(run, known, DEPENDENT="y", RASTERS=[slope], MASK=mask, CELL_SIZE=0.1, UNITS="km", RESULTS=model)

    def design(xy):
        longitude, latitude = TO_DEGREES(*xy.T)
        return np.column_stack(
            [
                np.ones(len(xy)),
                ramp[((north - latitude) // 0.001).astype(int), ((longitude - west) // 0.001).astype(int)],
            ]
        )

    def expected(xy):
        return dense_surface.krige(
            farm.xy[OLD] / 1_000, design(farm.xy[OLD]), farm.y[OLD], got["surface"], xy / 1_000, design(xy)
        )[0]

    bands, cells, *_ = rasters.read(run.folder / "values.tif")
    inside = ((cells > corners[:2]) & (cells < corners[2:])).all(axis=2)
    assert inside.sum() == 15 and (np.isfinite(bands[0]) == inside).all()
    assert_allclose(bands[0, inside], expected(cells[inside]), rtol=1e-5)
    new = {"INPUT": farm.layer(run.folder, "new", NEW), "MODEL": model, "KNOWN": known}
    assert_allclose(run.layer("predict", **new)[1]["value"], expected(farm.xy[NEW]), rtol=1e-6)
    slope.unlink()
    run.refuses("takes slope from the raster .*slope.tif, which is not there", "predict", **new)


@pytest.mark.standalone
def test_a_field_of_the_rasters_name_serves_for_the_fit(run):
    layer, other = farm.layer(run.folder, "in", OLD), rasters.write(run.folder / "A.tif", 100 * HEIGHT, LEFT, TOP, 50)
    (run.folder / "values.qml").write_text("the user's own")
    got, plain = fit(run, layer, FORMULA="y ~ a", RASTERS=[other]), fit(run, layer, FORMULA="y ~ a", SURFACE="")
    assert_allclose(table_of(got), table_of(plain))
    assert (run.folder / "values.qml").read_text() == "the user's own" and "values.qml was kept" in said(got)
    assert "Field a and A.tif disagree" in said(got) and "outside the features' values of a" in said(got)


@pytest.mark.standalone
def test_a_grid_in_degrees_crosses_180(run):
    degrees = np.array([179.5, 10]) + (farm.xy - farm.xy.min(axis=0)) / 1_000
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    layer, path = farm.layer(run.folder, "globe", OLD, degrees, "EPSG:4326"), run.folder / "values.tif"
    page = report(run, "kriging", False, INPUT=layer, DEPENDENT="y", SE="classic", SURFACE=path, CELL_SIZE=11_119.508)
    assert "--surface=surface.tif" in (run.folder / "report.html").read_text(encoding="utf-8")
    bands, cells, _, crs = rasters.read(run.folder / "values.tif")
    assert crs == 4326 and max(bands.shape) <= 12 and cells[0, 1, 0] - cells[0, 0, 0] == pytest.approx(0.1)
    assert cells[..., 0].min() < 180 < cells[..., 0].max() and np.isfinite(bands).mean() > 0.8
    shades = page.charts["Raster"].images[0].get_array()[::-1]
    assert (shades.mask == np.isnan(bands[0])).all() and shades.flat[np.nanargmax(bands[0])] == 6


def test_what_the_grid_cannot_have_is_refused_before_the_fit(run, monkeypatch):
    monkeypatch.setattr("spillover.models.kriging.fit.estimate", pytest.fail)
    folder, layer = run.folder, farm.layer(run.folder, "in", OLD)
    (folder / "words.tif").write_text("no raster")
    far = write_gpkg(folder / "far.gpkg", {"id": [1]}, [square(0, 0, 10, 10)])
    elsewhere = rasters.write(folder / "elsewhere.tif", HEIGHT, 0, 0, 50)
    for message, parameters in {
        "no raster of a and b. Give RASTERS a file such as a.tif": {"EXPLANATORY": ["a", "b"]},
        "more than the limit of 25,000,000. Set it to 0.2 m or more": {"CELL_SIZE": 0.01},
        "MASK has no polygons": {"MASK": layer},
        "MASK lies far from all the features": {"MASK": far},
        "words.tif cannot be read as a raster": {"RASTERS": [folder / "words.tif"]},
        "elsewhere.tif has no value at any feature": {"RASTERS": [elsewhere]},
        "SURFACE is the same file as RASTERS": {"RASTERS": [folder / "values.tif"]},
    }.items():
        run.refuses(message, "kriging", INPUT=layer, DEPENDENT="y", SURFACE=folder / "values.tif", **parameters)
    assert not list(folder.glob("values.*"))


@pytest.mark.standalone
def test_a_run_that_is_cancelled_between_two_strips_leaves_the_earlier_raster(tmp_path, monkeypatch):
    import spillover

    monkeypatch.setattr("spillover.models.rasters.raster._STRIP", 40)
    layer, path, writing = farm.layer(tmp_path, "in", OLD), tmp_path / "values.tif", []
    spillover.kriging(layer, "y ~ 1", se="classic", surface=path, cell_size=50)
    before, files = path.read_bytes(), sorted(tmp_path.iterdir())
    assert np.isfinite(rasters.read(path)[0]).any(axis=(0, 2)).all()
    with (
        pytest.raises(Cancelled),
        watched(
            lambda _, label: writing.extend(["raster of"] if "raster of" in label else []), lambda: len(writing) > 9
        ),
    ):
        spillover.kriging(layer, "a ~ 1", se="classic", surface=path, cell_size=50)
    assert path.read_bytes() == before and sorted(tmp_path.iterdir()) == files


@pytest.mark.qgis
def test_the_manuals_examples_by_qgis_process(tmp_path):
    from qgis.core import QgsRasterLayer, QgsVectorLayer

    data, model, zinc, valued = TRACTS.parent, tmp_path / "model.json", tmp_path / "zinc.tif", tmp_path / "zinc.gpkg"
    sales = data / "baltimore_sales.fgb"
    for tool, parameters in (
        (
            "kriging",
            {
                "INPUT": data / "meuse.gpkg",
                "FORMULA": "log(zinc) ~ sqrt(dist)",
                "RASTERS": data / "dist.tif",
                "SURFACE": zinc,
            },
        ),
        ("kriging", {"INPUT": sales, "FORMULA": "log(PRICE) ~ NBATH + log(SQFT) + log(LOTSZ)", "RESULTS": model}),
        ("predict", {"INPUT": data / "baltimore_houses.fgb", "MODEL": model, "KNOWN": sales, "OUTPUT": valued}),
    ):
        subprocess.run(command(tool, parameters), check=True, capture_output=True)
    layer, table = QgsRasterLayer(str(zinc)), columns(valued)
    assert layer.renderer().type() == "singlebandpseudocolor" and len(layer.renderer().legendSymbologyItems()) == 7
    assert QgsVectorLayer(str(valued)).renderer().type() == "singleSymbol"  # though it has the raster's name
    assert np.mean((table["value_low"] < table["PRICE"]) & (table["PRICE"] < table["value_high"])) > 0.85


@pytest.mark.qgis
def test_rasters_as_layers_of_the_project_and_as_a_temporary_output(run):
    from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer

    path = rasters.write(run.folder / "height.tif", HEIGHT, LEFT, TOP, 50)
    project, layer = QgsProject.instance(), farm.layer(run.folder, "in", OLD)
    height = project.addMapLayer(QgsRasterLayer(str(path), "Heights"))
    for given in ([height], height.id()):
        got = fit(
            run,
            layer,
            DEPENDENT="y",
            RASTERS=given,
            SURFACE=QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project),
        )
        assert list(got["coefficients"]) == ["const", "height"] and got["parameters"]["RASTERS"] == [str(path)]
        assert run.context.layerToLoadOnCompletionDetails(run.outputs["SURFACE"]).name == "Predicted y"
        assert rasters.read(run.outputs["SURFACE"])[2][0] == "value"
    project.removeMapLayer(height)
