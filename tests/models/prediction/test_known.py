"""Values at new places, from the known features."""

import json

import dense
import dense_surface
import farm
import numpy as np
import pytest
from farm import KNOWN, NEW, OLD, x, xy, y
from fronts import table_of
from numpy.testing import assert_allclose
from pyproj import Transformer
from samples import points, said, wkb, write_gpkg
from scipy.spatial.distance import cdist

ENDS = ("value", "value_low", "value_high")
BLANKED = np.where(np.arange(farm.n) < KNOWN, y, np.nan)


class Valuer:
    """A model of the old rows, and its values for others."""

    def __init__(self, run, tool, formula="y ~ a + b", known=None, **parameters):
        self.run, self.model = run, run.folder / "model.json"
        self.known = known or farm.layer(run.folder, "known", OLD)
        parameters.setdefault("SE", "published")
        self.fit = run(tool, INPUT=self.known, FORMULA=formula, RESULTS=self.model, **parameters)

    def __call__(self, rows=NEW, name="new", layer=None, **parameters):
        parameters = {"INPUT": layer or farm.layer(self.run.folder, name, rows), "KNOWN": self.known, **parameters}
        return self.run.layer("predict", MODEL=self.model, **{key: value for key, value in parameters.items() if value})


def toward_known(rows, k):
    """Equal weights on each row's k nearest known ones."""
    apart = cdist(xy[rows], xy[OLD])
    apart[apart == 0] = np.inf
    return (apart <= np.sort(apart)[:, k - 1 : k]) / k


def by_hand(fit, w_new, w_old, m_new=None):
    """xβ + λWy + ρMu at the new rows."""
    every = {name: c["estimate"] for name, c in fit["coefficients"].items()}

    def expected(rows, w):
        own = x[rows] @ [every["const"], every["a"], every["b"]]
        return own + w @ (every.get("spatial_lag", 0) * y[OLD] + every.get("W_a", 0) * farm.a[OLD])

    left = y[OLD] - expected(OLD, w_old)
    return expected(NEW, w_new) + every.get("spatial_error", 0) * (w_new if m_new is None else m_new) @ left


@pytest.mark.parametrize(
    "tool, more", [("ols", {"DURBIN": ["a"]}), ("lag", {}), ("error", {}), ("sarar", {"DURBIN": ["a"]})]
)
def test_new_rows_take_their_neighbours_from_the_known_ones_alone(tool, more, run):
    value = Valuer(run, tool, K=5, **more)
    (got, table), alone = value(), value(NEW[3:4], "one")[1]
    assert_allclose(table["value"], by_hand(value.fit, toward_known(NEW, 5), dense.knn(xy[OLD], 5)))
    blank = value(layer=farm.layer(run.folder, "blank", np.arange(farm.n), y=BLANKED), KNOWN=None)[1]
    for name in ENDS:
        assert_allclose(alone[name], table[name][3:4])
        assert_allclose(blank[name][NEW], table[name])
    misses, inside = y[NEW] - table["value"], (table["value_low"] < y[NEW]) & (y[NEW] < table["value_high"])
    found = [got["accuracy"][key] for key in ("rmse", "mae", "coverage")]
    assert_allclose(found, [np.sqrt(np.mean(misses**2)), np.abs(misses).mean(), inside.mean()])
    assert inside.mean() >= 0.85 and not got["warnings"] and set(table["outside"]) == {"no"}


@pytest.mark.both
@pytest.mark.parametrize("tool", ["kriging", "ols"])
def test_the_interval_is_for_the_rows_own_outcome_whatever_the_crs(tool, run):
    value = Valuer(run, tool, "log(price) ~ a + b")
    surface = value.fit.get("surface", {"range": 1, "share": 0, "smoothness": 0.5})
    values, variances = dense_surface.krige(xy[OLD], x[OLD], y[OLD], surface, xy[NEW], x[NEW])
    others, of_others = dense_surface.left_out(xy[OLD], x[OLD], y[OLD], surface)
    ends = dense_surface.interval(xy[OLD], (y[OLD] - others) / of_others**0.5, xy[NEW], values, variances**0.5)
    degrees = np.column_stack(Transformer.from_crs(32619, 4326, always_xy=True).transform(*xy.T))
    got, table = value(layer=farm.layer(run.folder, "new", NEW, degrees, "EPSG:4326", without=("price", "y")))
    assert_allclose([table[name] for name in ENDS], np.exp([values, *ends]), rtol=1e-6)
    assert "accuracy" not in got and got["answer"].startswith("A typical one of the 20 features has a predicted price")
    # A known feature among the input is valued by the others, and not by itself.
    for name, rows in (("mixed", np.r_[OLD[:30], NEW]), ("same", OLD)):
        assert_allclose(value(rows, name)[1]["value"][:30], np.exp(others[:30]), rtol=1e-6)


def test_a_what_if_starts_from_the_rows_own_value(run):
    value = Valuer(run, "kriging", "log(price) ~ a + b")
    table, factor = value(CHANGE_FIELD="a", CHANGE=1)[1], np.expm1(value.fit["coefficients"]["a"]["estimate"])
    assert_allclose([table["eff_value"], table["eff_pct"]], [table["value"] * factor, np.full(20, 100 * factor)])
    edited = value(layer=farm.layer(run.folder, "edited", OLD, a=farm.a + 1))[1]
    assert_allclose(edited["value"], value(OLD, "same")[1]["value"] * (1 + factor))


def test_a_change_at_a_known_feature_ripples_to_new_ones_but_not_back(run):
    value, rows = Valuer(run, "lag", K=5), np.r_[OLD[:10], NEW]
    _, slope, _, lag = table_of(value.fit)
    table = value(rows, CHANGE_FIELD="a", CHANGE=1, CHANGE_WHERE="id <= 10 OR id = 111")[1]
    among_known = np.linalg.solve(np.eye(KNOWN) - lag * dense.knn(xy[OLD], 5), slope * (OLD < 10))
    at_new = slope * (NEW == 110) + lag * toward_known(NEW, 5) @ among_known
    assert_allclose(table["effect"], np.r_[among_known[:10], at_new], atol=1e-10)
    assert (table["eff_low"][:11] < table["effect"][:11]).all() and (table["pred_low"] < table["predicted"]).all()


def test_polygons_take_the_known_ones_that_they_touch_or_else_the_nearest(run):
    corners = np.array([(column, row) for row in range(10) for column in range(13)], float)[::-1] * 100
    ring = np.array([(0, 0), (100, 0), (100, 100), (0, 100), (0, 0)])

    def layer(name, rows):
        fields = {key: values[rows].tolist() for key, values in farm.FIELDS.items()}
        return write_gpkg(
            run.folder / f"{name}.gpkg", fields, [wkb(3, list(map(tuple, ring + at))) for at in corners[rows]]
        )

    value = Valuer(run, "lag", known=layer("known", OLD))
    got, table = value(layer=layer("new", NEW))
    touching = (cdist(corners, corners[OLD], "chebyshev") == 100).astype(float)
    counts = touching.sum(axis=1, keepdims=True)
    w, linked = touching / np.maximum(counts, 1), counts[NEW, 0] > 0
    assert_allclose(table["value"][linked], by_hand(value.fit, w[NEW], w[OLD])[linked])
    assert f"link {np.sum(~linked)} new features to no known one" in said(got) and np.isfinite(table["value_low"]).all()


def test_a_weights_file_must_list_the_new_rows(run):
    def gwt(name, w):
        lines = [f"{i + 1} {j + 1} 1" for i, j in zip(*w.nonzero())]
        (run.folder / name).write_text("\n".join([f"0 {len(w)} farm id", *lines]))
        return run.folder / name

    whole = dense.knn(xy, 9)
    value = Valuer(run, "sarar", WEIGHTS=gwt("old.gwt", whole[:KNOWN, :KNOWN]))
    w = whole[:, OLD] / whole[:, OLD].sum(axis=1, keepdims=True)
    assert_allclose(value(WEIGHTS=gwt("all.gwt", whole))[1]["value"], by_hand(value.fit, w[NEW], w[OLD]))
    assert "does not seem to fit" in said(value(name="wrong", WEIGHTS=gwt("wrong.gwt", whole[::-1, ::-1]))[0])
    new = farm.layer(run.folder, "again", NEW)
    run.refuses("must list both the KNOWN and the new", "predict", INPUT=new, MODEL=value.model, KNOWN=value.known)


def test_absorbed_effects_come_from_the_known_rows(run):
    levels = np.where(np.arange(farm.n) == 129, 99, farm.FIELDS["g"])
    value = Valuer(run, "ols", ABSORB=["g"])
    got, table = value(layer=farm.layer(run.folder, "new", NEW, without=["g"], G=np.char.zfill(levels.astype(str), 3)))
    full, flat = np.column_stack([x[:, 1:], np.eye(7)[farm.FIELDS["g"]]]), {"range": 1, "share": 0, "smoothness": 0.5}
    values, variances = dense_surface.krige(xy[OLD], full[OLD], y[OLD], flat, xy[NEW], full[NEW])
    others, of_others = dense_surface.left_out(xy[OLD], full[OLD], y[OLD], flat)
    ends = dense_surface.interval(xy[OLD], (y[OLD] - others) / of_others**0.5, xy[NEW], values, variances**0.5)
    assert_allclose([table[name][:-1] for name in ENDS], np.array([values, *ends])[:, :-1], rtol=1e-6)
    assert table["value"][-1] == pytest.approx(
        y[OLD].mean() + (x[-1, 1:] - x[OLD, 1:].mean(axis=0)) @ table_of(value.fit)
    )
    assert table["outside"].tolist() == ["no"] * 19 + ["values"] and "No known feature shares its g" in said(got)
    run.refuses("absorbed effects .* Give KNOWN", "predict", INPUT=run.folder / "new.gpkg", MODEL=value.model)


def test_an_unseen_level_has_room_for_any_effect(run):
    strong = y + 5 * farm.FIELDS["g"]
    value = Valuer(run, "ols", known=farm.layer(run.folder, "known", OLD, y=strong), ABSORB=["g"])
    table = value(layer=farm.layer(run.folder, "new", NEW, y=strong, g=np.full(farm.n, 99)))[1]
    assert ((table["value_low"] < strong[NEW]) & (strong[NEW] < table["value_high"])).mean() >= 0.9


def test_a_spatial_error_on_its_bound_withholds_no_value(run):
    value = Valuer(run, "error", K=5)
    value.fit["coefficients"]["spatial_error"]["estimate"] = 0.99
    value.model.write_text(json.dumps(value.fit | {"withheld": "spatial_error lies on the bound of its search range"}))
    table = value()[1]
    assert_allclose(table["value"], by_hand(value.fit, toward_known(NEW, 5), dense.knn(xy[OLD], 5)))
    assert np.isnan(table["predicted"]).all() and (table["value_low"] < table["value"]).all()
    run.refuses("are withheld.* Give KNOWN", "predict", INPUT=value.known, MODEL=value.model)


def test_rows_far_outside_are_flagged_and_have_wider_intervals(run):
    value, places, a = Valuer(run, "error"), xy.copy(), farm.a.copy()
    places[[110, 112]] += 5_000
    a[[111, 112]] = 9
    got, table = value(layer=farm.layer(run.folder, "far", NEW, places, a=a))
    assert table["outside"][:4].tolist() == ["place", "values", "place and values", "no"]
    assert got["outside"] == {"places": 2, "values": 2} and "far outside the known values of a" in said(got)
    widths = table["value_high"] - table["value_low"]
    assert widths[0] > 1.3 * np.median(widths) and "no known feature anywhere near 2 features" in said(got)


def test_without_known_new_rows_are_warned_of_or_refused(run):
    value = Valuer(run, "lag", K=5)
    got, table = value(KNOWN=None)
    *beta, lag = table_of(value.fit)
    assert_allclose(table["value"], np.linalg.solve(np.eye(20) - lag * dense.knn(xy[NEW], 5), x[NEW] @ beta))
    assert "each other's only neighbours" in got["warnings"][0] and got["accuracy"]["coverage"] is None
    assert "each other's only" in said(
        value(layer=farm.layer(run.folder, "as many", OLD, xy[::-1], y=-y), KNOWN=None)[0]
    )
    assert not value(OLD[::-1], "copy", KNOWN=None)[0]["warnings"]

    new = {"INPUT": run.folder / "new.gpkg", "MODEL": value.model}
    run("kriging", INPUT=value.known, DEPENDENT="y", SE="classic", RESULTS=value.model)
    run.refuses("A kriging model .* Give KNOWN", "predict", **new)
    bare = write_gpkg(run.folder / "bare.gpkg", {"id": [1, 2]}, points(xy[:2]))
    run.refuses("KNOWN cannot be used. The layer has no field 'y'", "predict", **new, KNOWN=bare)
    run("glm", INPUT=value.known, FORMULA="g ~ a", SE="hc1", RESULTS=value.model)
    run.refuses("for a model of a measurement", "predict", **new, KNOWN=value.known)


def test_python_supplies_the_known_rows_of_a_table():
    import pandas as pd
    import spillover

    frame = pd.DataFrame(farm.FIELDS).assign(east=xy[:, 0], north=xy[:, 1])
    fit = spillover.kriging(frame[:KNOWN], "y ~ a + b", coordinates=["east", "north"], crs="EPSG:32619", se="classic")
    expected = dense_surface.krige(xy[OLD], x[OLD], y[OLD], fit.to_dict()["surface"], xy[NEW], x[NEW])[0]
    assert_allclose(fit.predict(frame[KNOWN:].drop(columns="y")).layer["value"], expected)
    assert_allclose(fit.predict().layer["value"], fit.layer["value"])
    plain = spillover.ols(frame[:KNOWN], "y ~ a + b", se="hc1")
    assert plain.predict(frame[KNOWN:]).to_dict()["accuracy"]["coverage"] >= 0.85
    assert "Kriging" in spillover.compare(models=[fit, plain]).summary()
