"""A loaded output layer draws each feature as its legend says, and as the report's map does."""

from collections import Counter

import numpy as np
import pytest
import textbook
import town
import valley
from fronts import columns
from samples import village, write_gpkg
from shown import MODEL, assert_in_stated_ranges, dot_colours, hue, legend_of, report, report_text, town_with
from town import W, a, n, y

pytestmark = pytest.mark.qgis


@pytest.fixture
def loaded(run):
    """Runs a tool as its dialog does: the report's map, the output's columns, and the layer that joins the project."""
    from qgis.core import QgsProcessingFeedback, QgsProcessingOutputLayerDefinition, QgsProject
    from spillover.plugin.desktop.launch import load_layers

    def load(tool, **parameters):
        path, project = run.folder / "out.gpkg", QgsProject.instance()
        page = report(run, tool, OUTPUT=QgsProcessingOutputLayerDefinition(str(path), project), **parameters)
        load_layers(run.context, QgsProcessingFeedback())
        (layer,) = project.mapLayers().values()
        return page.charts["Map"], columns(path), layer

    yield load
    QgsProject.instance().clear()


def items(layer):
    return layer.renderer().legendSymbolItems()


def legend(layer):
    return [(item.symbol().color().name(), item.label()) for item in items(layer)]


def drawn(layer):
    """The colour of each feature, and the legend's label for that colour."""
    from qgis.core import QgsRenderContext

    renderer, context, colours = layer.renderer().clone(), QgsRenderContext(), []
    context.setExpressionContext(layer.createExpressionContext())
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        colours.append(renderer.symbolForFeature(feature, context).color().name())
    renderer.stopRender(context)
    return colours, [dict(legend(layer))[colour] for colour in colours]


def assert_as_in_the_report(layer, axes, values):
    colours, labels = drawn(layer)
    assert legend(layer) == legend_of(axes) and colours == dot_colours(axes)
    assert_in_stated_ranges(values, labels)


def test_a_model_shows_its_residuals_and_offers_their_clusters(loaded, run):
    axes, table, layer = loaded("ols", INPUT=town_with(run, y=9 * textbook.PATCHES + a), **MODEL, PREFIX="m_")
    assert_as_in_the_report(layer, axes, table["m_resid"])
    assert layer.name() == "Residuals of y" and sorted(layer.styleManager().styles()) == [
        "Fitted values",
        "Influence",
        "Residual clusters",
        "Residuals",
    ]
    assert layer.styleManager().setCurrentStyle("Residual clusters")
    assert drawn(layer)[1] == table["m_lisa_class"].tolist() and "high-high" in table["m_lisa_class"]
    assert layer.styleManager().setCurrentStyle("Residuals") and drawn(layer)[0] == dot_colours(axes)


def test_each_further_map_of_a_model_draws_its_own_field(loaded, run):
    _, table, layer = loaded("sarar", INPUT=town_with(run), **MODEL)
    fields = {"Filtered residuals": "innov", "Fitted values": "fitted", "Influence": "influence"}
    for style, field in {**fields, "Multiplier sent to others": "spill_out"}.items():
        assert layer.styleManager().setCurrentStyle(style)
        assert_in_stated_ranges(table[field], drawn(layer)[1])
    for style, field in {"Clusters of filtered residuals": "lisa_class", "Residual clusters": "raw_class"}.items():
        assert layer.styleManager().setCurrentStyle(style) and layer.renderer().classAttribute() == field
    layer.styleManager().setCurrentStyle("Filtered residuals")
    hues = np.array([hue(colour) for colour in drawn(layer)[0]])
    assert table["innov"][hues == "red"].min() > 0 > table["innov"][hues == "blue"].max()


def test_residuals_of_next_to_nothing_are_mapped_in_standard_deviations(loaded, run):
    smooth = np.sin(town.xy / np.ptp(town.xy, axis=0)).sum(axis=1) / 100
    _, table, layer = loaded("kriging", INPUT=town_with(run, y=a + smooth), FORMULA="y ~ a")
    assert layer.styleManager().setCurrentStyle("Residuals") and table["resid"].std() < 1e-5
    assert_in_stated_ranges(table["resid_std"], drawn(layer)[1])


def test_the_new_field_is_shown_and_not_an_older_one_of_its_name(loaded, run):
    axes, table, layer = loaded("ols", INPUT=town_with(run, resid_std=-y), **MODEL)
    assert_as_in_the_report(layer, axes, table["resid"])


def test_dense_points_are_small_dots_of_their_own_colours_with_the_strongest_on_top(loaded, run):
    from qgis.core import QgsExpressionContext, QgsExpressionContextUtils, QgsMapRendererSequentialJob, QgsMapSettings
    from qgis.PyQt.QtCore import QSize

    def pixels(zoom):
        settings, extent = QgsMapSettings(), layer.extent()
        extent.scale(1 / zoom)
        settings.setFlag(settings.Flag.Antialiasing, False)
        settings.setLayers([layer])
        settings.setDestinationCrs(layer.crs())
        settings.setOutputSize(QSize(600, 600))
        settings.setOutputDpi(96)
        settings.setExtent(extent)
        context = QgsExpressionContext()
        context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
        settings.setExpressionContext(context)
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        image, count = job.renderedImage(), len(list(layer.getFeatures(extent)))
        names = Counter(image.pixelColor(x, y).name() for x in range(0, 600, 2) for y in range(0, 600, 2))
        del names["#ffffff"]
        return names, 4 * sum(names.values()) / count

    axes, _, layer = loaded("ols", INPUT=write_gpkg(run.folder / "dense.gpkg", village(6_000)), FORMULA="y ~ a")
    (names, small), (_, large) = pixels(1), pixels(10)
    assert legend(layer) == legend_of(axes) and set(names) == set(dict(legend(layer)))
    assert 6 < small < 16 and 35 < large < 55  # pixels to a dot
    assert max(min(bytes.fromhex(name[1:])) for name in names) < 220
    turns = {item.symbol().color().name(): item.symbol().symbolLayer(0).renderingPass() for item in items(layer)}
    assert layer.renderer().usingSymbolLevels() and hue(min(turns, key=turns.get)) == "grey"


def test_clusters(loaded, run):
    axes, table, layer = loaded("moran", INPUT=town_with(run, y=textbook.PATCHES), FIELD="y", K=5)
    assert layer.name() == "Clusters of y" and legend(layer)[:-1] == legend_of(axes)
    assert drawn(layer) == (dot_colours(axes), table["lisa_class"].tolist())


@pytest.mark.parametrize(
    "values",
    [a, 1.0 * (a > 1), -1.0 * (a > 1), np.round(a), 0.3 * (a > -1.2), 4_690_000 + a],
    ids=["distinct", "mostly zero", "zero at the top", "tied about zero", "mostly the largest", "far from zero"],
)
def test_tied_values_and_exact_zeros_fall_in_the_reports_classes(values, loaded, run):
    axes, table, layer = loaded("spatiallag", INPUT=town_with(run, a=values), FIELD="a", K=5)
    assert_as_in_the_report(layer, axes, table["W_a"])
    pairs = set(zip((W @ values).round(8), drawn(layer)[0]))
    assert len(pairs) == len(dict(pairs)), "equal values have different colours"


@pytest.mark.parametrize("tool, change", [("lag", 2), ("lag", -2), ("ols", 2), ("ols", -2)])
def test_an_effect_and_the_features_that_it_does_not_reach(tool, change, loaded, run, tmp_path):
    source, model = town_with(run), tmp_path / "model.json"
    run(tool, INPUT=source, **MODEL, RESULTS=model)
    axes, table, layer = loaded(
        "predict", INPUT=source, MODEL=model, CHANGE_FIELD="a", CHANGE=change, CHANGE_WHERE="q > 2"
    )
    assert_as_in_the_report(layer, axes, table["effect"])
    hues = np.array([hue(colour) for colour in drawn(layer)[0]])
    assert set(hues[town.q > 2]) == {"green" if change > 0 else "purple"}
    assert set(hues[np.abs(table["effect"]) < 1e-3]) == {"grey"}
    assert layer.name() == "Effect on y"


def test_with_no_change_the_prediction_is_shown(loaded, run, tmp_path):
    source, model = town_with(run), tmp_path / "model.json"
    run("lag", INPUT=source, **MODEL, RESULTS=model)
    axes, table, layer = loaded("predict", INPUT=source, MODEL=model)
    assert_as_in_the_report(layer, axes, table["predicted"])
    assert layer.name() == "Predicted y"


@pytest.mark.parametrize("tool, given", [("ols", MODEL), ("moran", {"FIELD": "y", "K": 5})])
def test_rows_left_out_have_a_class_of_their_own(tool, given, loaded, run):
    usable = np.arange(n) % 10 > 0
    axes, _, layer = loaded(tool, INPUT=town_with(run, y=np.where(usable, y, None)), **given)
    colours, labels = drawn(layer)
    assert [label != "left out" for label in labels] == usable.tolist()
    assert np.where(usable, colours, None).tolist() == dot_colours(axes)


def test_each_new_field_has_its_own_alias(loaded, run):
    layer = loaded("sarar", INPUT=town_with(run), **MODEL, METHOD="kp", SE="hac")[2]
    aliases = {field.name(): field.alias() for field in layer.fields() if field.name() not in {"fid", *town.FIELDS}}
    assert len(set(aliases.values()) - {""}) == len(aliases) > 15
    assert "sent" in aliases["spill_out"] and "received" in aliases["spill_in"]


def test_a_slope_s_map_mutes_what_may_be_0_and_a_constant_slope_has_one_colour(run):
    from qgis.core import QgsProcessingFeedback, QgsProcessingOutputLayerDefinition, QgsProject
    from spillover.plugin.desktop.launch import load_layers

    path, project = run.folder / "out.gpkg", QgsProject.instance()
    layer = valley.layer(run.folder, y=np.r_[np.nan, valley.y[1:]])
    output = QgsProcessingOutputLayerDefinition(str(path), project)
    page = report_text(run, "local", INPUT=layer, FORMULA=valley.FORMULA, OUTPUT=output, PREFIX="m_")
    load_layers(run.context, QgsProcessingFeedback())
    (layer,), table = project.mapLayers().values(), columns(path)
    labels, muted = np.array(drawn(layer)[1]), (table["m_lo_a"] <= 0) & (table["m_hi_a"] >= 0)
    assert labels[0] == "left out" and muted.any() and ((labels == "cannot be told from 0") == muted).all()
    assert_in_stated_ranges(table["m_b_a"][~muted][1:], labels[~muted][1:])
    assert legend(layer)[:-1] == legend_of(page.charts["Slope of a"])
    assert layer.styleManager().setCurrentStyle("Slope of b")
    assert set(drawn(layer)[1][1:]) == {f"{table['m_b_b'][1]:.3g} everywhere"}
    project.clear()
