"""What each of the report's charts draws, and what its axes and its legend call it."""

import dense
import numpy as np
import pytest
import textbook
from fronts import table_of
from numpy.testing import assert_allclose
from scipy import stats
from shown import MODEL, SIMULATION, report, town_with
from textbook import process
from town import W, X, a, b, n, one, xy, y

pytestmark = pytest.mark.both


def texts(labels):
    return [label.get_text() for label in labels]


def line(axes, label):
    (found,) = (drawn for drawn in axes.lines if drawn.get_label() == label)
    return found


def like(axes, model):
    """The lines that are drawn in the same colour and width as a legend's entry."""
    style = model.get_color(), model.get_linewidth()
    return [drawn for drawn in axes.lines if (drawn.get_color(), drawn.get_linewidth()) == style]


def assert_moran_scatter(axes, values, name):
    z, dots = stats.zscore(values), np.asarray(axes.collections[0].get_offsets())
    assert_allclose(dots[dots[:, 0].argsort()], np.column_stack([z, W @ z])[z.argsort()], atol=1e-9)
    slope, intercept = np.polyfit(z, W @ z, 1)
    ends, heights = line(axes, f"slope {slope:.3f}").get_data()
    assert_allclose([ends, heights], [[z.min(), z.max()], intercept + slope * np.array([z.min(), z.max()])])
    assert (axes.get_xlabel(), axes.get_ylabel()) == (f"Standardised {name}", "The same among its neighbours")


@pytest.mark.parametrize("formula", ["y ~ a + b", "y ~ a + b - 1"])
def test_the_intervals_are_standardised_and_stand_beside_their_names(formula, run):
    page = report(run, "lag", INPUT=town_with(run, a=3 * a + 5), FORMULA=formula, K=5, SE="hac")
    axes, got = page.charts["Coefficients"], page.results
    estimates, errors = table_of(got)[-3:], table_of(got, "se")[-3:]
    scales = np.array([3 * a.std() / y.std(), b.std() / y.std(), 1])
    assert dict(zip(axes.get_yticks(), texts(axes.get_yticklabels()))) == {0: "a", 1: "b", 2: "spatial_lag"}
    assert axes.get_xlabel().startswith("Standard deviations of the outcome per standard deviation of the term")
    assert texts(axes.get_legend().texts) == ["95% interval", "with classic errors"]

    dots = [drawn.get_xydata()[0] for drawn in axes.lines if drawn.get_marker() == "o"]
    assert_allclose(dots, np.column_stack([estimates * scales, range(3)]))
    classic = np.array(list(got["other_se"]["classic"].values())[-3:])
    for label, se, quantile in [
        ("95% interval", errors, stats.norm.ppf(0.975)),
        ("with classic errors", classic, 1.96),
    ]:
        bars = like(axes, line(axes, label))
        ends = np.column_stack([estimates - quantile * se, estimates + quantile * se]) * scales[:, None]
        assert_allclose([bar.get_xdata() for bar in bars], ends)
        assert [round(bar.get_ydata()[0]) for bar in bars] == [0, 1, 2]


def test_the_moran_scatter_plot_of_a_field(run):
    page = report(run, "moran", INPUT=town_with(run), FIELD="y", K=5)
    assert_moran_scatter(page.charts["Moran scatter plot"], y, "y")
    assert "a rising one, that they are alike" in page.small_print("Moran scatter plot")[0]


def test_the_moran_scatter_plot_of_least_squares_is_of_its_residuals(run):
    page = report(run, "ols", INPUT=town_with(run), **MODEL)
    assert_moran_scatter(page.charts["Moran scatter plot"], textbook.residuals(y, one, X), "residual")


def test_the_moran_scatter_plot_of_an_error_model_is_of_its_filtered_residuals(run):
    page = report(run, "error", INPUT=town_with(run), **MODEL)
    *beta, rho = table_of(page.results)
    u = y - np.column_stack([one, X]) @ beta
    assert_moran_scatter(page.charts["Moran scatter plot"], u - rho * W @ u, "filtered residual")
    assert "once the spatial error is taken out" in page.small_print("Moran scatter plot")[0]
    assert page.small_print("Map")[0].endswith("The model allows for such patches.")


def test_the_semivariogram_has_its_points_its_curve_and_its_range(run):
    given = {"FORMULA": "y ~ a + b", "RULES": ["semivariogram"], "MAX_DISTANCE": 2.4, "BINS": 12, "UNITS": "km"}
    page = report(run, "bandwidth", INPUT=town_with(run, y=process(error=0.5)), **given)
    axes, v = page.charts["Semivariogram"], page.results["semivariogram"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Distance (km)", "Semivariance")
    assert_allclose(line(axes, "residuals").get_data(), [v["distance"], v["gamma"]])
    h, curve = line(axes, "exponential fit").get_data()
    assert (h[0], h[-1]) == (0, 2.4)
    assert_allclose(curve, v["nugget"] + (v["sill"] - v["nugget"]) * (1 - np.exp(-3 * h / v["range"])))
    assert_allclose(line(axes, "range").get_xdata(), v["range"])


def test_the_charts_across_bandwidths(run):
    page = report(run, "bandwidth", INPUT=town_with(run), FORMULA="y ~ a + b", RULES=["plugin", "cv"])
    axes, cv = page.charts["Cross-validation"], page.results["cv"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Bandwidth in neighbours", "Sum of squared errors")
    assert_allclose(axes.lines[0].get_data(), [cv["tried"], cv["scores"]])
    best, lowest = cv["tried"][np.argmin(cv["scores"])], min(cv["scores"])
    assert_allclose(line(axes, f"best: {best}").get_xydata(), [[best, lowest]])
    assert axes.get_ylim()[0] < lowest < axes.get_ylim()[1]

    axes = page.charts["Standard errors by number of neighbours"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Bandwidth in neighbours", "HAC standard error ÷ robust one")
    assert {mark.get_text(): mark.xy[0] for mark in axes.texts} == {"plugin": int(n**0.35), "cv": best}
    t, u, legend = dense.influence(np.column_stack([one, X])), textbook.residuals(y, one, X), axes.get_legend()
    assert [name.strip() for name in texts(legend.texts)] == ["const", "a", "b"]
    for j, entry in enumerate(legend.get_lines()):
        (curve,) = like(axes, entry)
        variances = [dense.hac(t, u, dense.adaptive(xy, k))[j, j] for k in curve.get_xdata()]
        assert_allclose(curve.get_ydata(), np.sqrt(variances / (u**2 @ t[:, j] ** 2)))


def test_the_bars_of_false_alarms(run):
    page = report(run, "simulate", INPUT=town_with(run), **SIMULATION)
    axes, rates = (
        page.charts["False alarms"],
        np.array([page.results["rejection"][k] for k in ("classic", "hc1", "hac", "calibrated")]),
    )
    assert texts(axes.get_yticklabels()) == ["Classic", "Robust, HC1", "Spatial HAC (Conley)", "Calibrated on this map"]
    assert_allclose([bar.get_y() + bar.get_height() / 2 for bar in axes.patches], axes.get_yticks(), atol=1e-12)
    assert_allclose([bar.get_width() for bar in axes.patches], rates)
    margins = 1.96 * stats.binom.std(200, rates) / 200
    whiskers = np.array(axes.collections[0].get_segments())[:, :, 0]
    assert_allclose(whiskers, np.column_stack([rates - margins, rates + margins]))
    assert_allclose(line(axes, "what it should be").get_xdata(), 0.1)
    assert axes.get_xlabel() == "False alarms" and float(axes.xaxis.get_major_formatter()(0.25).rstrip("%")) == 25
