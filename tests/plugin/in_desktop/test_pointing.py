"""Plots that are linked to the map, and the what-if."""

import numpy as np
import pytest
from fronts import FORMULA
from hands import (
    SHIFT,
    choose,
    click,
    column,
    desktop,
    drag,
    fit,
    legend,
    on_map,
    picture,
    press,
    results,
    tab,
    touching,
    until,
    wait,
    write,
)
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.utils import iface


def plots_of(tool, **parameters):
    record, panel = fit(tool, **parameters), desktop().panel
    tab(panel.tabs, "Plots")
    return record.layer("OUTPUT"), panel.plots


def brush(plot, x, y, corner, other, **more):
    """Drags between two pairs of values, and gives the rows whose own values x and y lie between."""
    across, up = plot.scales()
    start, end = (QPoint(round(across(a)), round(up(b))) for a, b in (corner, other))
    drag(plot, start, end, **more)
    (left, right), (top, bottom) = sorted([start.x(), end.x()]), sorted([start.y(), end.y()])
    return (across(x) >= left) & (across(x) <= right) & (up(y) >= top) & (up(y) <= bottom)


def selected(layer):
    return np.isin(column(layer, "$id"), layer.selectedFeatureIds())


def is_lit(plot, x, y):
    """Whether the screen shows the colour of a selection at these values."""
    across, up = plot.scales()
    colour = plot.grab().toImage().pixelColor(int(across(x)), int(up(y)))
    return colour.red() > colour.blue() + 80


@pytest.mark.parametrize("output", ["TEMPORARY_OUTPUT", "fit.shp"])
def test_brushing_selects_features_also_where_rows_were_left_out(output, tracts, tmp_path):
    output = str(tmp_path / output) if "." in output else output
    layer, plots = plots_of("ols", FORMULA="CMEDV ~ RM", NO_DATA="50", OUTPUT=output)
    fitted, residual = column(layer, "fitted"), column(layer, "resid")
    moran, fit_plot = plots.plots
    assert np.isnan(fitted).sum() == 16

    def before_letting_go():
        until(layer.selectedFeatureCount)
        picture("brushing")

    high = brush(fit_plot, fitted, residual, (15, 5), (35, 20), midway=before_letting_go)
    assert 20 < high.sum() < 200 and (selected(layer) == high).all() and moran.selected.sum() == high.sum()
    assert plots.status.text() == f"{high.sum()} of 490 selected."

    z, lag = residual / np.nanstd(residual), column(layer, "resid_lag") / np.nanstd(residual)
    low = brush(moran, z, lag, (-0.5, -0.5), (-3, -2), keys=SHIFT)
    assert low.sum() > 20 and (selected(layer) == high | low).all()
    press(Qt.Key.Key_Escape)
    assert not layer.selectedFeatureCount() and not moran.selected.any()


def test_selecting_features_lights_their_dots_and_one_shows_its_neighbours(tracts):
    layer, plots = plots_of("ols", FORMULA=FORMULA)
    fitted, residual, canvas = column(layer, "fitted"), column(layer, "resid"), iface.mapCanvas().viewport()
    plot = plots.plots[1]
    click(plots.select)
    drag(canvas, on_map(layer, -71.3, 42.45), on_map(layer, -71.15, 42.3))
    chosen = selected(layer)
    assert 20 < chosen.sum() < 200 and sorted(plot.scatter.x[plot.selected]) == sorted(fitted[chosen])
    inside, outside = np.where(chosen, residual, -9).argmax(), np.where(chosen, -9, residual).argmax()
    assert is_lit(plot, fitted[inside], residual[inside]) and not is_lit(plot, fitted[outside], residual[outside])

    click(canvas, on_map(layer, -71.45, 42.3))
    (row,) = np.flatnonzero(selected(layer))
    near = touching(layer)[row] > 0
    picture("neighbours")
    assert sorted(plot.scatter.x[plot.neighbours]) == sorted(fitted[near])
    assert f"its {near.sum()} neighbours" in plots.status.text()
    outlines, links = (band.asGeometry() for band in plots.overlay.bands)
    areas = np.array([feature.geometry().area() for feature in layer.getFeatures()])
    assert outlines.area() == pytest.approx(areas[near].sum()) and links.constGet().numGeometries() == near.sum()

    across, up = plot.scales()
    click(plot, QPoint(round(across(fitted[outside])), round(up(residual[outside])) - 3))
    assert np.flatnonzero(selected(layer)).tolist() == [outside]
    desktop().panel.close()
    assert not plots.overlay.bands
    desktop().show_panel()
    tracts.selectByExpression("TOWN = 'Cambridge'")
    assert plots.status.text() == "30 of 506 selected."


def test_a_layer_whose_ids_have_moved_is_not_linked(tracts, tmp_path):
    layer, plots = plots_of("moran", FIELD="RM", OUTPUT=str(tmp_path / "clusters.shp"))
    assert [tie.layer for tie in plots.ties] == [layer, tracts]
    assert layer.startEditing() and layer.deleteFeature(3) and layer.commitChanges()  # a shapefile closes the gap
    wait()
    assert [tie.layer for tie in plots.ties] == [tracts]


def ripple(panel, variable, amount, kind="Add"):
    before = len(legend())
    choose(panel.what_if.variable, variable)
    choose(panel.what_if.kind, kind)
    write(panel.what_if.amount, amount)
    press(Qt.Key.Key_Return)
    until(lambda: len(legend()) > before or panel.what_if.failure.text())
    return iface.activeLayer()


def spread(found, layer, direct):
    """The lag model's reduced form, by a dense solve."""
    w = touching(layer)
    w = w / np.maximum(w.sum(axis=1, keepdims=True), 1)
    return np.linalg.solve(np.eye(len(w)) - found["coefficients"]["spatial_lag"]["estimate"] * w, direct)


def test_a_change_at_the_features_pointed_at_ripples_out(tracts):
    model, panel = fit("lag", FORMULA="log(CMEDV) ~ CRIM + log(LSTAT) + C(CHAS)"), desktop().panel
    found, what_if, canvas = results(model), panel.what_if, iface.mapCanvas().viewport()
    tab(panel.tabs, "What if")
    assert not what_if.go.isEnabled() and what_if.variable.count() == 2
    click(what_if.select)
    drag(canvas, on_map(tracts, -71.15, 42.39), on_map(tracts, -71.09, 42.36))
    there = selected(model.layer("OUTPUT"))
    assert what_if.where.text().startswith(f"At {there.sum()} selected features") and there.sum() > 20

    layer = ripple(panel, "CRIM", "-2")
    expected = spread(found, tracts, -2 * found["coefficients"]["CRIM"]["estimate"] * there)
    assert column(layer, "effect") == pytest.approx(expected, abs=1e-10)
    assert legend()[0] == (f"2. Effect on CMEDV: CRIM -2 at {there.sum()} features", True, True)
    assert (
        panel.tabs.currentWidget() is what_if
        and f"there is {column(layer, 'eff_value')[there].mean():.3g}, or" in what_if.result.text()
    )

    # The same features again, and then others, chosen on the ripple's own map.
    slope = found["coefficients"]["log(LSTAT)"]["estimate"]
    layer = ripple(panel, "LSTAT", "10", "Per cent")
    assert column(layer, "effect") == pytest.approx(spread(found, tracts, slope * np.log(1.1) * there), abs=1e-10)
    iface.zoomFull()
    click(canvas, on_map(tracts, -71.45, 42.3))
    one = selected(layer)
    assert one.sum() == 1 and (column(ripple(panel, "CRIM", "1"), "changed") == one).all()

    ripple(panel, "LSTAT", "-200", "Per cent")
    picture("what_if_failure")
    assert "log(LSTAT) is undefined" in what_if.failure.text() and len(legend()) == 5


@pytest.mark.parametrize("by_filter", [False, True])
def test_a_model_of_some_features_ripples_over_those(by_filter, tracts):
    tracts.selectByExpression("TRACT < 4100")
    count = tracts.selectedFeatureCount()
    tracts.setSubsetString("TRACT < 4100" if by_filter else "")
    model = fit("lag", INPUT=QgsProcessingFeatureSourceDefinition(tracts.id(), not by_filter), FORMULA=FORMULA)
    panel, found = desktop().panel, results(model)
    tracts.setSubsetString("")
    tracts.removeSelection()
    QgsProject.instance().layerTreeRoot().findLayer(tracts.id()).setItemVisibilityChecked(False)
    iface.setActiveLayer(tracts)
    tracts.selectByExpression("TOWN = 'Cambridge'")
    tab(panel.tabs, "What if")
    layer = ripple(panel, "RM", "1")
    direct = found["coefficients"]["RM"]["estimate"] * (column(layer, "TOWN") == "Cambridge")
    assert layer.featureCount() == count < 506 and direct.any()
    assert column(layer, "effect") == pytest.approx(spread(found, layer, direct), abs=1e-10)


def test_a_model_whose_results_are_missing_says_so(tracts):
    model, panel = fit("lag", FORMULA=FORMULA), desktop().panel
    fit("moran", FIELD="RM")
    QgsProject.instance().removeAttachedFile(desktop().runs.path(model, "results.json"))
    choose(panel.choice, "1.")
    assert panel.what_if.about.text() == "This model's results are missing from the project. Run it again."
    assert not panel.what_if.variable.count()


def test_a_model_with_no_ripple_says_so_beforehand(tracts):
    fit("error", FORMULA=FORMULA)
    panel = desktop().panel
    assert "a change stays where it is made" in panel.what_if.about.text()
    fit("moran", FIELD="RM")
    assert not panel.tabs.isTabEnabled(panel.tabs.indexOf(panel.what_if))
