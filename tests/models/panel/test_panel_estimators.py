"""Each kind of panel model and of its errors, against dense formulas."""

import dense
import dense_panel
import numpy as np
import pytest
import years
from dense_panel import classic, clearing, clustered, cut, dummies, fit
from fronts import columns, table_of
from numpy.linalg import inv, matrix_rank, pinv
from numpy.testing import assert_allclose
from samples import points, write_gpkg
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree
from shown import ENDOGENOUS, problems
from years import ALL, GAPS, M2, MODEL, W2, M, N, P, W, X, a, e, one, period, q, r, size, unit, xy, y

FIXED = {"twoway": [unit, period], "unit": [unit], "time": [period], "none": []}
ROWS = pytest.mark.parametrize("rows", [ALL, GAPS], ids=["balanced", "gaps"])


def effects_of(effects, rows=ALL):
    return dummies(*(codes[rows] for codes in FIXED[effects])) if FIXED[effects] else np.zeros((len(rows), 1))


def design(lagged, intercept, rows=ALL, x=X, m=None):
    """Z and H, as they are before any effects."""
    w = cut(W2, rows)
    z = np.column_stack([one[rows], x[rows], *([w @ y[rows]] if lagged else [])])[:, not intercept :]
    return z, dense.instruments(x[rows], w, m=m) if lagged else None


def changed(matrix, *values):
    return [None if own is None else matrix @ own for own in values]


@ROWS
@pytest.mark.parametrize("spatial", ["none", "lag"])
@pytest.mark.parametrize("effects", FIXED)
def test_fixed_effects_with_errors_by_unit(effects, spatial, rows, run):
    got = run("panel", INPUT=years.layer(run.folder, rows), **MODEL, EFFECTS=effects, SPATIAL=spatial, SE="cluster")
    estimates, t, u = fit(
        *changed(clearing(effects_of(effects, rows)), y[rows], *design(spatial == "lag", effects == "none", rows))
    )
    assert_allclose(table_of(got), estimates, rtol=1e-8)
    counted = {"twoway": P, "unit": 1, "time": P, "none": 0}[effects]
    assert_allclose(got["covariance"], clustered(t, u, unit[rows], counted), rtol=1e-7)
    assert (got["clusters_used"], got["parameters"]["CLUSTER"]) == (N, "district")
    assert bool(problems(got, "neighbours were cut")) == (spatial == "lag" and rows is GAPS)


@ROWS
@pytest.mark.parametrize(
    "given",
    [
        {"HAC_K": 8},
        {"HAC_K": 8, "HAC_LAGS": 0},
        {"HAC_DISTANCE": 1_500, "HAC_LAGS": 2},
        {"HAC_K": 5, "HAC_LAGS": 40},
        {"SE": "driscoll-kraay"},
        {"SE": "driscoll-kraay", "HAC_LAGS": 3},
        {"CLUSTER": "county"},
        {"CLUSTER": "year"},
    ],
    ids=str,
)
def test_errors_in_space_and_time(given, rows, run):
    got, table = run.layer("panel", INPUT=years.layer(run.folder, rows), **MODEL, SPATIAL="lag", **given)
    _, t, u = fit(*changed(clearing(effects_of("twoway", rows)), y[rows], *design(True, False, rows)))
    who, apart, scores = unit[rows], np.abs(period[rows, None] - period[rows]), t * u[:, None]
    ratios = dense.adaptive(xy, given["HAC_K"]) if "HAC_K" in given else dense.distances(xy) / 1_500
    near, lasting = dense.parzen(ratios)[np.ix_(who, who)], np.maximum(1 - apart / (given.get("HAC_LAGS", 1) + 1), 0)
    if "CLUSTER" in given:
        groups, counted = {"county": (who % 6, P), "year": (period[rows], N)}[given["CLUSTER"]]
        assert_allclose(got["covariance"], clustered(t, u, groups, counted), rtol=1e-7)
        return
    if "SE" in given:
        kernel = lasting
        assert problems(got, "only 5 periods") and got["parameters"]["HAC_LAGS"] == given.get("HAC_LAGS", 1)
    else:
        kernel = np.where(apart == 0, near, lasting * (who[:, None] == who)) if "HAC_LAGS" in given else near
        assert table["hac_nbrs"].tolist() == ((ratios < 1).sum(axis=1) - 1)[who].tolist()
    assert_allclose(got["covariance"], scores.T @ (kernel + kernel.T) @ scores / 2, rtol=1e-7)


@pytest.mark.parametrize("rule", ["auto", "plugin", "cv", "semivariogram"])
def test_a_bandwidth_rule_counts_units(rule, run):
    layer = years.layer(run.folder)
    got = run("panel", INPUT=layer, **MODEL, SE="hac", HAC_RULE=rule)
    hac = got["hac"]
    same = run(
        "panel", INPUT=layer, **MODEL, **({"HAC_K": hac["k"]} if hac["k"] else {"HAC_DISTANCE": hac["distance"]})
    )
    assert_allclose(got["covariance"], same["covariance"])
    assert hac["rule"] == rule and (rule != "plugin" or hac["k"] == int(N**0.35))


@ROWS
def test_durbin_terms_instruments_and_impacts_follow_the_stacked_weights(rows, run):
    given = {**MODEL, **ENDOGENOUS, "SPATIAL": "lag", "DURBIN": ["a"], "INSTRUMENT_ORDER": 1, "SE": "classic"}
    got, table = run.layer("panel", INPUT=years.layer(run.folder, rows), **given)
    w, d = cut(W2, rows), effects_of("twoway", rows)
    x = np.column_stack([X[rows], w @ a[rows]])
    z, h = (
        np.column_stack([x, e[rows], w @ y[rows]]),
        dense.instruments(np.column_stack([x, q[rows], r[rows]]), w, order=1),
    )
    estimates, t, u = fit(*changed(clearing(d), y[rows], z, h))
    assert_allclose(table_of(got), estimates, rtol=1e-8)
    assert_allclose(got["covariance"], classic(t, u, matrix_rank(d)), rtol=1e-7)
    impacts = [part["estimate"] for part in got["impacts"]["a"].values()]
    assert_allclose(impacts, dense.impacts(estimates[0], estimates[2], estimates[-1:], [w]), rtol=1e-7)
    spread = inv(np.eye(len(rows)) - estimates[-1] * w)
    assert_allclose(table["predicted"], y[rows] - spread @ u, atol=1e-6)
    assert_allclose(table["spill_out"], spread.sum(axis=0) - np.diag(spread), atol=1e-6)


@ROWS
@pytest.mark.parametrize("spatial", ["none", "lag"])
def test_random_effects_and_the_hausman_test(spatial, rows, run):
    """One regressor never changes, and one is the same in all units."""
    given = {
        **MODEL,
        "FORMULA": "y ~ a + size + I(year - 2001)",
        "EFFECTS": "random",
        "SPATIAL": spatial,
        "SE": "classic",
    }
    units = run.folder / "units.gpkg"
    got, table = run.layer("panel", INPUT=years.layer(run.folder, rows), UNIT_OUTPUT=units, **given)
    z, h = design(spatial == "lag", True, rows, np.column_stack([a, size, period]))
    effects, rest, change, split = dense_panel.swamy_arora(y[rows], z, h, unit[rows])
    estimates, t, u = fit(change @ y[rows], change @ z, split)
    assert [got["panel"]["variances"][key] for key in ("unit", "rest")] == pytest.approx([effects, rest])
    assert_allclose(table_of(got), estimates, rtol=1e-6)
    assert_allclose(got["covariance"], classic(t, u), rtol=1e-6)

    left, d = y[rows] - z @ table_of(got), dummies(unit[rows])
    effects, rest = (got["panel"]["variances"][key] for key in ("unit", "rest"))
    best = effects * d.T @ inv(effects * d @ d.T + rest * np.eye(len(rows))) @ left
    written = columns(units)
    assert_allclose(written["unit_eff"][np.argsort(written["district"])], best, atol=1e-8)
    assert_allclose(table["resid"], left - d @ best, atol=1e-8)

    within = run("panel", INPUT=years.layer(run.folder, rows), **given | {"EFFECTS": "unit"})
    shared = [list(got["coefficients"]).index(name) for name in within["coefficients"]]
    gap = table_of(within) - table_of(got)[shared]
    spread = np.array(within["covariance"]) - np.array(got["covariance"])[np.ix_(shared, shared)]
    statistic, test = gap @ inv(spread) @ gap, got["tests"]["hausman"]
    assert test["statistic"] == (pytest.approx(statistic, rel=1e-5) if statistic > 0 else None)
    assert bool(problems(got, "not positive definite")) == (np.linalg.eigvalsh(spread)[0] < 0)


@pytest.mark.parametrize("spatial, separate", [("error", False), ("both", False), ("both", True)])
@pytest.mark.parametrize("effects", [*FIXED, "random"])
def test_a_spatial_error_by_moments(effects, spatial, separate, run):
    given = {"INPUT": years.layer(run.folder), **MODEL, "EFFECTS": effects, "SPATIAL": spatial}
    m, m2 = (M, M2) if separate else (W, W2)
    if separate:
        given["ERROR_WEIGHTS"] = years.gwt(run.folder / "m.gwt", M)
    z, h = design(spatial == "both", effects in ("none", "random"), m=m2 if separate else None)
    change = clearing(effects_of("unit" if effects == "random" else effects))
    if effects == "random" and h is None:
        pooled = fit(y, z)[2]
        u, between = change @ pooled, pooled
    elif effects == "random":
        u, between = fit(*changed(change, y, z[:, 1:], h))[2], fit(*changed(np.eye(N * P) - change, y, z, h))[2]
    else:
        u = fit(*changed(change, y, z, h))[2]
    rho, variance = dense_panel.moments(u, m, P if effects in ("time", "none") else P - 1)
    filtering, instruments = np.eye(N * P) - rho * m2, changed(change, h)[0]
    if effects == "random":
        means = np.eye(N * P) - change
        theta = 1 - np.sqrt(variance / (np.sum((means @ filtering @ between) ** 2) / N))
        change, instruments = np.eye(N * P) - theta * means, None if h is None else np.hstack([change @ h, means @ h])
    estimates, t, u = fit(*changed(change @ filtering, y, z), instruments)

    got = run("panel", **given)
    assert got["se"] == "classic" and got["coefficients"]["spatial_error"]["se"] is None
    assert_allclose(table_of(got), [*estimates, rho], rtol=1e-6)
    assert_allclose(table_of(got, "se")[:-1], np.sqrt(variance * np.diag(t.T @ t)), rtol=1e-6)
    by_unit = clustered(t, u, unit, {"twoway": P, "unit": 1, "time": P}.get(effects, 0))
    assert_allclose(table_of(run("panel", **given, SE="cluster"), "se")[:-1], np.sqrt(np.diag(by_unit)), rtol=1e-6)


@pytest.mark.parametrize("spatial, separate", [("lag", False), ("error", False), ("both", False), ("both", True)])
@pytest.mark.parametrize("effects", FIXED)
def test_likelihood_is_that_of_lee_and_yus_transformation(effects, spatial, separate, run):
    given = {"ERROR_WEIGHTS": years.gwt(run.folder / "m.gwt", M)} if separate else {}
    got = run("panel", INPUT=years.layer(run.folder), **MODEL, EFFECTS=effects, SPATIAL=spatial, METHOD="ml", **given)
    w, m = None if spatial == "error" else W, None if spatial == "lag" else M if separate else W
    absorbed = effects in ("twoway", "unit"), effects in ("twoway", "time")
    estimates, covariance, likelihood, ratio = dense_panel.lee_yu(
        y, design(False, effects == "none")[0], w, m, P, *absorbed
    )
    assert_allclose(table_of(got), estimates, atol=2e-5)
    assert_allclose(got["covariance"], covariance, rtol=1e-3, atol=1e-7)
    assert (got["fit"]["log_likelihood"], got["tests"]["lr"]["statistic"]) == pytest.approx((likelihood, ratio))
    assert got["tests"]["lr"]["df"] == 1 + (spatial == "both")


@pytest.mark.parametrize("lag, error", [(-1.3, 0.5), (0.9, -1.2)])
def test_likelihood_looks_below_minus_one_where_the_weights_allow(lag, error, run):
    outcome = inv(np.eye(N * P) - lag * W2) @ (3 * a + inv(np.eye(N * P) - error * W2) @ years.shock)
    given = {"EFFECTS": "unit", "SPATIAL": "both", "METHOD": "ml"}
    got = table_of(run("panel", INPUT=years.layer(run.folder, y=outcome), **MODEL, **given))
    assert_allclose(got, dense_panel.lee_yu(outcome, X, W, W, P, True, False)[0], atol=2e-5)
    assert got.min() < -1


@pytest.mark.parametrize("method, effects", [("ml", "twoway"), ("gm", "twoway"), ("gm", "random")])
def test_a_large_panel_finds_the_truth(method, effects, run):
    """It has too many units for exact traces, and a lag and an error that could be taken for each other."""
    random, count = np.random.default_rng(5), 2_500
    places, (x, shocks) = random.uniform(0, 9_000, (count, 2)), random.normal(size=(2, count, 4))
    near = cKDTree(places).query(places, 7)[1][:, 1:]
    w = sparse.csr_matrix((np.full(6 * count, 1 / 6), near.ravel(), np.arange(count + 1) * 6))
    spread = [(sparse.identity(count) - value * w).tocsc() for value in (-0.3, 0.7)]
    outcome = spsolve(spread[0], x + spsolve(spread[1], shocks + random.normal(size=(count, 1))))
    who, when = np.indices((count, 4)).reshape(2, -1)
    fields = {"y": outcome.ravel().tolist(), "x": x.ravel().tolist(), "who": who.tolist(), "when": when.tolist()}
    given = {"UNIT": "who", "TIME": "when", "K": 6, "SPATIAL": "both", "METHOD": method, "EFFECTS": effects}
    got = run("panel", INPUT=write_gpkg(run.folder / "in.gpkg", fields, points(places[who])), FORMULA="y ~ x", **given)
    assert (np.abs(table_of(got)[-3:] - [1, -0.3, 0.7]) < 3 * np.r_[table_of(got, "se")[-3:-1], 0.015]).all()
    assert got["fit"]["sigma2"] == pytest.approx(1, abs=0.06)


@ROWS
def test_the_effects_are_the_coefficients_of_the_dummies(rows, run):
    units = run.folder / "units.gpkg"
    got, table = run.layer("panel", INPUT=years.layer(run.folder, rows), **MODEL, UNIT_OUTPUT=units)
    z = np.column_stack([X[rows], effects_of("twoway", rows)])
    _, of_units, of_periods = np.split(pinv(z) @ y[rows], [2, 2 + N])
    written, u = columns(units), y[rows] - z @ pinv(z) @ y[rows]
    order = np.argsort(written["district"])
    assert_allclose(written["unit_eff"][order], of_units - of_units.mean(), atol=1e-9)
    assert_allclose([own["effect"] for own in got["panel"]["by_period"]], of_periods - of_periods.mean(), atol=1e-9)
    assert_allclose(table["resid"], u, atol=1e-9)
    assert_allclose(written["resid_rms"][order] ** 2, np.bincount(unit[rows], u**2) / written["periods"][order])
    assert not written["resid_mean"].any()


def test_what_a_method_cannot_fit_is_refused(run):
    whole, gaps = years.layer(run.folder), years.layer(run.folder, np.delete(ALL, [3, 33, 97]))
    missing = r"3 of 150 rows are missing \(d07 lacks 2004; d03 lacks 2001 and 2002\)"
    for given in ({"SPATIAL": "error"}, {"SPATIAL": "both"}, {"SPATIAL": "lag", "METHOD": "ml"}):
        run.refuses(f"needs every unit in every period, but {missing}", "panel", INPUT=gaps, **MODEL, **given)
    for message, given in (
        ("to sum to 1, and those of d.*NORMALISE=row", {"SPATIAL": "error", "NORMALISE": "none"}),
        ("fitted by moments", {"SPATIAL": "lag", "METHOD": "ml", "EFFECTS": "random"}),
        ("fitted by least squares", {"METHOD": "ml"}),
        ("own standard errors", {"SPATIAL": "lag", "METHOD": "ml", "SE": "cluster"}),
        ("leverage", {"SE": "hc3"}),
        ("SE is cluster", {"SE": "cluster", "HAC_LAGS": 1}),
        ("need size to vary within units", {"FORMULA": "size ~ a", "EFFECTS": "random"}),
    ):
        run.refuses(message, "panel", INPUT=whole, **MODEL | given)
    run.refuses(
        "from two they are 0", "panel", INPUT=years.layer(run.folder, ALL[: 2 * N]), **MODEL, SE="driscoll-kraay"
    )
