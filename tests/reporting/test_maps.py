"""Each feature on the report's map has the colour that the legend gives to its value."""

import dense
import numpy as np
import pytest
import textbook
import town
from fronts import columns
from samples import UTM, wkb, write_csv, write_gpkg
from shown import MODEL, assert_in_stated_ranges, dot_colours, hue, legend_of, report, stated_range, town_with
from town import W, X, a, n, one, xy, y

pytestmark = pytest.mark.both


def labels_of(axes, colours):
    """What the legend says of each of these colours."""
    legend = legend_of(axes)
    assert len(dict(legend)) == len(legend)
    return [dict(legend)[colour] for colour in colours]


def title_of(axes):
    return " ".join(axes.get_legend().get_title().get_text().split())


def assert_hues_follow_the_sign(axes, above, below):
    for colour, label in legend_of(axes):
        low, high = stated_range(label)
        assert hue(colour) == (above if low > 0 else below if high < 0 else "grey"), label


def test_residuals_are_red_where_they_are_high(run):
    page, u = report(run, "ols", INPUT=town_with(run), **MODEL), textbook.residuals(y, one, X)
    axes = page.charts["Map"]
    assert title_of(axes) == "y, against what is expected"
    limits = [stated_range(label)[0] for _, label in legend_of(axes)[:-1]]
    assert limits == [float(f"{step * u.std(ddof=1):.2g}") for step in (2.5, 1.5, 0.5, -0.5, -1.5, -2.5)]
    assert_in_stated_ranges(u, labels_of(axes, dot_colours(axes)))
    assert_hues_follow_the_sign(axes, "red", "blue")
    assert page.small_print("Map")[0].startswith("Red is where y is higher than the model expects, and blue where")


@pytest.mark.parametrize("function, base", [("log", np.e), ("log10", 10)])
def test_after_a_logarithm_they_are_in_per_cent(function, base, run):
    layer = town_with(run, y=base ** (y / 20))
    axes = report(run, "ols", INPUT=layer, FORMULA=f"{function}(y) ~ a + b", rendered=False).charts["Map"]
    labels = labels_of(axes, dot_colours(axes))
    assert all(label.endswith("%") for label in labels) and len(set(labels)) > 4
    percents = 100 * (base ** textbook.residuals(y / 20, one, X) - 1)
    assert_in_stated_ranges(percents, [label.replace("%", "") for label in labels])


def test_a_spatial_lag_is_mapped_in_equal_classes_that_darken_as_it_rises(run):
    axes = report(run, "spatiallag", INPUT=town_with(run), FIELD=["a", "b"], K=5).charts["Map"]
    labels = labels_of(axes, dot_colours(axes))
    assert title_of(axes) == "Spatial lag of a"
    assert_in_stated_ranges(W @ a, labels)
    colours, classes = zip(*legend_of(axes))
    limits = [stated_range(label)[0] for label in classes[:-1]]
    assert limits == pytest.approx(np.quantile(W @ a, np.arange(6, 0, -1) / 7), rel=5e-4)
    assert (np.diff([sum(bytes.fromhex(colour[1:])) for colour in colours]) > 0).all()


def test_clusters_have_the_colours_of_their_kinds(run, tmp_path):
    layer = town_with(run, y=textbook.PATCHES)
    axes = report(run, "moran", INPUT=layer, FIELD="y", K=5, OUTPUT=tmp_path / "out.gpkg").charts["Map"]
    assert labels_of(axes, dot_colours(axes)) == columns(tmp_path / "out.gpkg")["lisa_class"].tolist()
    assert {label: hue(colour) for colour, label in legend_of(axes)} == {
        **{"high-high": "red", "high-low": "red", "low-low": "blue", "low-high": "blue"},
        **{"not significant": "grey", "no neighbours": "grey"},
    }


@pytest.mark.parametrize(
    "change, hues",
    [
        ({"CHANGE": 2}, {"green", "grey"}),
        ({"CHANGE": -2}, {"purple", "grey"}),
        ({"CHANGE": 0, "CHANGE_AS": "set"}, {"green", "purple", "grey"}),
    ],
)
def test_an_effect_is_green_where_the_prediction_rises(change, hues, run, tmp_path):
    layer, model, out = town_with(run), tmp_path / "model.json", tmp_path / "out.gpkg"
    run("lag", INPUT=layer, **MODEL, RESULTS=model)
    page = report(
        run, "predict", INPUT=layer, MODEL=model, OUTPUT=out, CHANGE_FIELD="a", CHANGE_WHERE="q > 1.5", **change
    )
    axes = page.charts["Map"]
    assert title_of(axes) == "Effect on y" and set(map(hue, dot_colours(axes))) == hues
    assert_in_stated_ranges(columns(out)["effect"], labels_of(axes, dot_colours(axes)))
    assert_hues_follow_the_sign(axes, "green", "purple")


def test_the_map_of_a_what_if_is_of_its_ripple(run, tmp_path):
    layer, model, out = town_with(run), tmp_path / "model.json", tmp_path / "out.gpkg"
    run("lag", INPUT=layer, **MODEL, RESULTS=model)
    change = {"CHANGE_FIELD": "a", "CHANGE": 1, "CHANGE_WHERE": "id = 1"}
    axes = report(run, "predict", INPUT=layer, MODEL=model, OUTPUT=out, **change).charts["Map"]
    effect, (low, high) = columns(out)["effect"], axes.viewLim.get_points()
    in_view = ((low < xy) & (xy < high)).all(axis=1)
    assert in_view[effect > 0.01 * effect[0]].all() and 30 <= in_view.sum() < 0.7 * n
    assert all(np.array(dot_colours(axes))[in_view]) and axes.collections[-1].get_offsets().tolist() == [list(xy[0])]


def test_with_no_change_the_prediction_is_mapped(run, tmp_path):
    layer, model = town_with(run), tmp_path / "model.json"
    run("ols", INPUT=layer, **MODEL, RESULTS=model)
    axes = report(run, "predict", INPUT=layer, MODEL=model).charts["Map"]
    assert title_of(axes) == "Predicted y"
    assert_in_stated_ranges(y - textbook.residuals(y, one, X), labels_of(axes, dot_colours(axes)))


def test_polygons_of_any_size_get_their_own_colours_and_those_left_out_are_marked(run, tmp_path):
    from matplotlib.colors import to_hex

    halves, usable = np.linspace(5, 20, n), np.arange(n) % 10 > 0
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    squares = [wkb(3, list(map(tuple, place + half * corners))) for place, half in zip(xy, halves)]
    layer = write_gpkg(tmp_path / "squares.gpkg", {"a": np.where(usable, a, None).tolist()}, squares)
    axes = report(run, "spatiallag", INPUT=layer, FIELD="a", K=5).charts["Map"]
    (shapes,) = axes.collections
    rows = [
        np.linalg.norm(xy - path.get_extents().get_points().mean(axis=0), axis=1).argmin()
        for path in shapes.get_paths()
    ]
    labels = np.array(labels_of(axes, map(to_hex, shapes.get_facecolors())))[np.argsort(rows)]
    assert sorted(rows) == list(range(n)) and set(labels[~usable]) == {"left out"}
    assert_in_stated_ranges(dense.knn(xy[usable], 5) @ a[usable], labels[usable])


def test_a_large_layer_is_drawn_as_cells_with_north_at_the_top(run, tmp_path):
    from matplotlib.colors import to_hex

    east, north = np.argwhere(np.ones((200, 160))).T
    fields = {"east": east.tolist(), "north": north.tolist(), "a": (east + 3 * north).tolist()}
    given = {"INPUT": write_csv(tmp_path / "grid.csv", fields), "COORDINATES": ["east", "north"], "CRS": UTM}
    axes = report(run, "spatiallag", **given, FIELD="a", K=4).charts["Map"]
    (image,) = axes.images
    cells, (left, right, bottom, top) = image.to_rgba(image.get_array()), image.get_extent()
    assert image.origin == "lower" and (left, bottom) == (0, 0) and not axes.yaxis_inverted()
    cell = (right - left) / cells.shape[1]
    assert cell == pytest.approx((top - bottom) / cells.shape[0])
    assert (cells[..., 3] == 1).all(), "cells finer than the features' spacing leave holes"
    for x, y_ in [(10, 10), (190, 10), (10, 150), (190, 150), (100, 80)]:
        assert_in_stated_ranges([x + 3 * y_], labels_of(axes, [to_hex(cells[int(y_ / cell), int(x / cell)])]))


def test_the_map_of_links_joins_neighbours_and_marks_islands_in_red(run, tmp_path):
    w = W * (np.arange(n) % 30 > 0)[:, None]
    w[1] = np.eye(n)[2]  # one link is enough
    axes = report(run, "inspect", INPUT=town_with(run), WEIGHTS=town.gwt(tmp_path / "w.gwt", w)).charts["Map"]
    drawn = sorted(segment.tolist() for segment in axes.collections[0].get_segments())
    assert drawn == sorted(xy[np.argwhere(w)].tolist())
    assert [hue(colour) == "red" for colour in dot_colours(axes)] == (w.sum(axis=1) == 0).tolist()
    assert axes.get_title("left") == "Links, with islands in red"


def test_a_surface_that_leaves_no_noise_does_not_hide_what_the_variables_miss(run):
    layer = town_with(run, y=a + np.sin(3 * xy / np.ptp(xy, axis=0)).sum(axis=1))
    page = report(run, "local", INPUT=layer, FORMULA="y ~ a", OUTPUT=run.folder / "out.gpkg")
    table, axes = columns(run.folder / "out.gpkg"), page.charts["Map"]
    assert title_of(axes) == "y, against what is expected" and table["resid"].std() < table["surface"].std() / 100
    assert_in_stated_ranges(table["resid"] + table["surface"], labels_of(axes, dot_colours(axes)))
