"""The local tool's default method, on features whose true slopes are known."""

import dense_surface
import numpy as np
import pytest
import valley
from fronts import IN_QGIS, table_of
from numpy.testing import assert_allclose
from samples import assert_same, points, said, write_gpkg
from scipy import stats
from shown import digits, hue, legend_of, p_words, report_text
from valley import FORMULA, OLD, slopes

truth = valley.slope[OLD]


def fit(run, formula=FORMULA, layer=None, **parameters):
    return run.layer("local", INPUT=layer or valley.layer(run.folder), FORMULA=formula, **parameters)


@pytest.mark.both
def test_a_varying_slope_is_found_and_a_constant_one_is_one_number(run):
    got, table = fit(run, TEST="b = -0.5")
    assert (
        list(got["local"]) == ["a", "b"] and got["local"]["a"]["p_varies"] < 1e-4 < 0.05 < got["local"]["b"]["p_varies"]
    )
    values, low, high = slopes(got, table, "a")
    assert np.sqrt(np.mean((values - truth) ** 2)) < 0.1 and np.mean((low < truth) & (truth < high)) > 0.9
    assert np.median(high - low) < 0.5 and got["coefficients"]["a"]["estimate"] == pytest.approx(values.mean())
    constant = got["coefficients"]["b"]
    assert [set(column) for column in slopes(got, table, "b")] == [
        {constant[key]} for key in ("estimate", "low", "high")
    ]
    assert constant["low"] < -0.5 < constant["high"] and got["tests"]["restrictions"][0]["p"] > 0.05
    levels = table_of(got)[3] * (table["zone"] == "y") + table_of(got)[4] * (table["zone"] == "z")
    slopes_part = table["a"].mean() * values.mean() + (table["a"] - table["a"].mean()) * values
    whole = table_of(got)[0] + slopes_part + table["b"] * constant["estimate"] + levels + table["surface"]
    assert_allclose([table["fitted"], table["y"] - table["resid"]], [whole] * 2)

    assert got["answer"] == (
        f"The slope of a varies over the map: with a rise of 1 in a, y is from {digits(-values.min(), 3)} lower to"
        f" {digits(values.max(), 3)} higher. There is no evidence that the slope of b varies."
    )
    first, second = got["findings"][:2]
    assert first.startswith("The slope of a varies over the map (p < 0.001).")
    assert first.partition("highest in the ")[2].split()[0].endswith("east")
    assert first.partition("lowest in the ")[2].split()[0].endswith("west")
    assert f"clearly above 0 at {np.sum(low > 0)} and below 0 at {np.sum(high < 0)} of the 200 features" in first
    assert f"no evidence that the slope of b ({p_words(got['local']['b']['p_varies'])}) varies" in second
    validation = got["validation"]
    for way in ("near", "far"):
        assert validation[way]["rmse"] < 0.7 * validation["least_squares"][way]["rmse"]
        assert 0.88 < validation[way]["coverage"] <= 0.99
    assert got["fit"]["rmse"] < validation["near"]["rmse"] < validation["far"]["rmse"]
    assert not IN_QGIS or run.outputs["AICC"] == got["fit"]["aicc"]


def test_with_no_varying_slope_it_is_kriging(run):
    layer = valley.layer(run.folder, y=valley.y - valley.slope * valley.a)
    (got, table), expected = fit(run, layer=layer), run("kriging", INPUT=layer, FORMULA=FORMULA)
    assert_same(got["coefficients"], expected["coefficients"], rel=1e-5)
    assert got["validation"]["near"]["rmse"] == pytest.approx(expected["validation"]["near"]["rmse"])
    covariance = dense_surface.covariance(valley.xy[OLD], got["surface"])
    errors = table["surface"] + table["resid"]
    best = stats.multivariate_normal.logpdf(
        errors, cov=covariance * (errors @ np.linalg.solve(covariance, errors)) / 200
    )
    assert got["fit"]["aicc"] == pytest.approx(-2 * best + 2 * 200 * (7 + 1) / (200 - 7 - 2))
    of_slopes = expected["answer"].partition(" A typical")[0]
    assert got["answer"] == f"There is no evidence that the slopes of a and b vary over the map. {of_slopes}"
    assert "local tool" not in " ".join(expected["findings"])


def test_after_logs_it_speaks_in_per_cent_and_mutes_what_may_be_0(run):
    page = report_text(
        run, "local", INPUT=valley.layer(run.folder), FORMULA="log(price) ~ log(size) + b", OUTPUT=run.folder / "o.csv"
    )
    entry = page.results["local"]["log(size)"]
    low, high = (digits(abs(100 * (1.1 ** entry[end] - 1)), 2) for end in ("min", "max"))
    assert f"with 10% more size, price is from {low}% lower to {high}% higher." in page.results["answer"]
    assert entry["field"] == "b_log_size" and page.table("Local slopes")[1][:2] == ["log(size)", "yes"]
    *classes, muted = legend_of(page.charts["Slope of log(size)"])
    assert muted[1] == "cannot be told from 0" and hue(muted[0]) == "grey"
    assert [hue(colour) for colour, _ in classes] == ["red" if "+" in text else "blue" for _, text in classes]
    assert classes[0][1].startswith("above +") and classes[0][1].endswith("%")


@pytest.mark.parametrize("sign", [1, -1])
def test_colours_are_centred_on_0_only_where_the_sign_changes(sign):
    from spillover.reporting import colours

    classes = colours.of_slopes(sign * np.linspace(1.05, 1.95, 100), "{:g}".format)
    assert classes.breaks == pytest.approx(sorted(sign * np.array([1.2, 1.4, 1.6, 1.8])))
    assert sorted(classes.colours, key=colours.SEQUENTIAL.index) == classes.colours[::sign]
    centred = colours.of_slopes(sign * np.linspace(-0.45, 2.9, 100), "{:g}".format)
    assert centred.breaks == sorted([0, sign, 2 * sign])
    assert list(map(hue, centred.colours)) == ["blue"] * (2 - sign) + ["red"] * (2 + sign)


def test_varying_limits_the_slopes_and_frees_a_category(run):
    y = valley.y + 3 * valley.slope * (valley.zone == "z")
    got, table = fit(run, layer=valley.layer(run.folder, y=y), VARYING=["b", "ZONE"])
    assert {term: entry["varies"] for term, entry in got["local"].items() if entry["varies"]} == {"zone[z]": True}
    assert np.corrcoef(slopes(got, table, "zone[z]")[0], truth)[0, 1] > 0.95 and np.ptp(slopes(got, table, "a")[0]) == 0
    assert any(text.startswith("VARYING holds the slope of a (p") for text in got["findings"])


def test_intervals_are_wider_where_the_errors_are_larger(run):
    north, noise = valley.xy[:, 1] > 4_690_500, np.random.default_rng(0).normal(size=valley.n)
    ratios = []
    for noisy in (north, ~north):
        _, low, high = slopes(*fit(run, layer=valley.layer(run.folder, y=valley.y + noisy * noise)), "a")
        ratios.append(np.median((high - low)[north[OLD]]) / np.median((high - low)[~north[OLD]]))
    assert ratios[0] > 1.3 * ratios[1]


def test_a_curve_in_a_smooth_variable_is_pointed_out(run):
    a = 4 * valley.slope + valley.a
    got = fit(run, "y ~ a", valley.layer(run.folder, a=a, y=a**2 + valley.b))[0]
    assert "It is higher where a itself is high, so one curve" in got["findings"][0]


@pytest.mark.both
def test_results_name_the_fields_as_they_were_written(run):
    layer = valley.layer(run.folder, **{"a long name": valley.a, "my_b_b": valley.b})
    got = run(
        "local", INPUT=layer, DEPENDENT="y", EXPLANATORY=["a long name", "b"], PREFIX="my_", OUTPUT=run.folder / "o.shp"
    )
    names = [entry[key] for entry in got["local"].values() for key in ("field", "low_field", "high_field")]
    assert names == ["my_b_a_lon", "my_lo_a_lo", "my_hi_a_lo", "my_b_b_2", "my_lo_b", "my_hi_b"]
    assert all(name.encode() + b"\0" in (run.folder / "o.dbf").read_bytes() for name in names)


def test_repeated_places_far_from_0_and_other_units_change_nothing_but_the_scale(run):
    rows = np.r_[OLD, OLD[:150]]
    expected, fields = fit(run)
    layer = valley.layer(run.folder, "twice", rows, a=1e7 + 1e3 * valley.a)
    got, table = fit(run, layer=layer, UNITS="km")
    assert_allclose(1e3 * slopes(got, table, "a")[0][:200], slopes(expected, fields, "a")[0], atol=0.1)
    widths = [np.median(high - low) for _, low, high in (slopes(got, table, "a"), slopes(expected, fields, "a"))]
    assert 1e3 * widths[0] == pytest.approx(widths[1], rel=0.2) and "counted once" in said(got)


def test_a_large_layer_is_left_out_nearly_as_a_small_one_is(run, monkeypatch):
    from spillover.models.local import by_surfaces

    exact = fit(run)[0]["validation"]["near"]
    monkeypatch.setattr(by_surfaces, "_EXACT_MISSES", 10)
    assert 0 < abs(fit(run)[0]["validation"]["near"]["rmse"] / exact["rmse"] - 1) < 0.05


@pytest.mark.parametrize(
    ("message", "parameters"),
    [
        ("need an intercept", {"FORMULA": "y ~ 0 + a"}),
        ("categories are constant unless VARYING", {"FORMULA": "y ~ zone"}),
        ("VARYING has size, but no term", {"VARYING": "size"}),
        ("no field 'c'", {"VARYING": "c"}),
        ("only GWR and MGWR have bandwidths", {"BANDWIDTHS": 50}),
        ("GWR has one bandwidth", {"METHOD": "gwr", "BANDWIDTHS": "50,50"}),
        (
            "MGWR needs 3: one for the intercept, and then one for each of a and b",
            {"METHOD": "mgwr", "BANDWIDTHS": "50,60"},
        ),
        ("whole number", {"METHOD": "gwr", "BANDWIDTHS": 50.5}),
        ("only 200 features. They are counts", {"METHOD": "gwr", "BANDWIDTHS": 500}),
    ],
)
def test_what_cannot_be_fitted_is_refused(message, parameters, run):
    run.refuses(message, "local", INPUT=valley.layer(run.folder), **{"FORMULA": FORMULA, **parameters})


@pytest.mark.parametrize(("knots", "lost"), [(16, True), (400, False)])
def test_detail_that_the_knots_cannot_hold_is_warned_of(knots, lost, run, monkeypatch):
    monkeypatch.setattr("spillover.core.slopes.surfaces.MOST_KNOTS", knots)
    grid, random = np.argwhere(np.ones((20, 20))), np.random.default_rng(0)
    a = random.normal(size=400)
    y = np.sin(grid / 1.2).prod(axis=1) * a + 0.2 * random.normal(size=400)
    fields, places = {"y": y.tolist(), "a": a.tolist()}, points(valley.xy[0] + grid)
    got = run("local", INPUT=write_gpkg(run.folder / "waves.gpkg", fields, places, "EPSG:32619"), FORMULA="y ~ a")
    warned = "The slope of a changes over shorter distances than the map can draw" in " ".join(got["warnings"])
    assert got["local"]["a"]["varies"] and warned == lost


def test_few_places_are_refused(run):
    layer = valley.layer(run.folder, places=valley.xy[np.arange(valley.n) % 29])
    run.refuses("30 different places or more, and these lie at only 29", "local", INPUT=layer, FORMULA=FORMULA)


@pytest.mark.parametrize("tool", ["auto", "ols", "kriging"])
def test_models_with_one_slope_point_here(tool, run):
    layer = valley.layer(run.folder, y=valley.y - truth.mean() * valley.a)
    got = run(tool, INPUT=layer, FORMULA=FORMULA, VERBOSE=False)
    assert got["local"]["a"]["p_varies"] < 1e-4 < 0.05 < got["local"]["b"]["p_varies"]
    assert (
        "The slope of a varies over the map (p < 0.001), so one number is only an average, which may be why an effect"
        " cannot be told. The local tool shows"
    ) in " ".join(run.log.split())
